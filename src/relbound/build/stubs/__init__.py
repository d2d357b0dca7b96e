"""Builds the stubs of a target: counts their calls, checks them, and suggests missing ones."""
