"""Finds what the source shows that a test cannot: hidden state, inputs and outputs."""
