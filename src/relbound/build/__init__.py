"""Builds an instrumented library or program from a config, and caches the result."""
