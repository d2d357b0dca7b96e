"""Generates the functions of [stubs] as C, with their inputs and outputs as plain globals."""
