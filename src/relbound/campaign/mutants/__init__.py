"""Runs mutants: the process that runs a task, and the rounds that drop mutants early."""
