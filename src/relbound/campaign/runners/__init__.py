"""Runs tests inside a worker: a function in forked children, or a whole program."""
