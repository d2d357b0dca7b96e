"""What follows from the stored measurements of mutants. No code is run."""
