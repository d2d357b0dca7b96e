"""The mutants of C: found in the preprocessed code, and worded in the user's own text."""
