"""The parts of a document, and their renderers for the terminal and for HTML."""
