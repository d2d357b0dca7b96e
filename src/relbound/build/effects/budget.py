"""Keeps the time of the analysis linear in the size of the code."""

_STEPS_PER_OPERATION = 200
_SPARE_STEPS = 300_000


class TooCostly(Exception):
    """The analysis would take more steps than the size of the code allows."""


class Budget:
    def __init__(self, operations: int) -> None:
        self._left = _SPARE_STEPS + _STEPS_PER_OPERATION * operations

    def spend(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise TooCostly
