"""Runs tests: in worker processes, with a compiled loop inside them."""
