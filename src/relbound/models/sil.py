"""The safety integrity levels of IEC 61508, for a function in low demand mode."""

_UPPER_ENDS = {4: 1e-4, 3: 1e-3, 2: 1e-2, 1: 1e-1}
"""Each band runs from a tenth of its upper end to just below that end."""


def sil_band(pfd: float) -> int | None:
    """The highest level whose band a pfd lies in or below, or None if it lies above them all.

    >>> [sil_band(pfd) for pfd in (1e-7, 9.99e-5, 1e-4, 0.05, 0.1)]
    [4, 4, 3, 1, None]
    """
    return next((level for level, end in _UPPER_ENDS.items() if pfd < end), None)


def is_below_every_band(pfd: float) -> bool:
    return pfd < _UPPER_ENDS[4] / 10
