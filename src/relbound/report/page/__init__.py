"""The HTML report for an assessor, with one module for each section."""
