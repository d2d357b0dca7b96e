"""Turns the rows of a log, such as a historian's export, into tests."""
