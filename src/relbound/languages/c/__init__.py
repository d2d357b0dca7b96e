"""C: reading preprocessed source, splicing probes into it, and the harness that calls the entry."""
