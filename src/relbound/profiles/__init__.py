"""Profiles, which give each test its inputs: from distributions, a generator or a file."""
