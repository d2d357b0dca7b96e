"""The mutants of Fortran: found in the loaded text, and described in the user's own."""
