"""Counts and failures as values, and the results file that stores them."""
