"""Reads the compilation database of the user's build, which has the flags of each source."""
