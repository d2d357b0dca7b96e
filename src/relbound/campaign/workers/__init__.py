"""Starts, feeds and ends the worker processes on this machine."""
