"""`relbound components`: the reliability of a program from those of its components."""
