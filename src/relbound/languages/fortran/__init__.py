"""Fortran: reading source, splicing probes into it, and exposing its procedures to the harness."""
