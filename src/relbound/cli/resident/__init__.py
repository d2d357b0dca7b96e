"""Keeps `relbound cc` and `fc` loaded from one command of a build to the next.

Loading Python's modules takes longer than compiling a small file. So a command that has finished
leaves a copy of its process behind for a few seconds, and the next command hands its work to that
worker. A worker serves one command at a time, and listens only while it is idle. A command that
finds none does the work itself, so a parallel build ends up with as many workers as it needs.
"""
