# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Draws the inputs of tests without running them."""

import numpy as np

from libc.stdint cimport uint64_t

cdef extern from "native/draw.h" nogil:
    ctypedef struct stream:
        pass
    ctypedef struct run:
        pass
    void seed_stream(stream *, const uint64_t *key, uint64_t test)
    void draw_row(stream *, const run *, size_t, const uint64_t *, const uint64_t *, uint64_t *)


def draw_rows(plan, const uint64_t[::1] key, size_t cycles, uint64_t first, uint64_t stop,
              const uint64_t[:, ::1] given):
    cdef const uint64_t[:, ::1] runs = plan.runs
    cdef const uint64_t[::1] tables = plan.tables
    cdef size_t test, cycle, k, at = 0, width = 0
    cdef bint needs_given = False
    cdef const uint64_t *source = NULL
    cdef stream random
    for k in range(<size_t>runs.shape[0]):
        width += runs[k, 1]
        needs_given |= runs[k, 0] == 0 and runs[k, 1] > 0
    if needs_given:
        if given is None or (given.shape[0], given.shape[1]) != (stop - first, cycles * width):
            raise ValueError("the given rows do not fit the tests")
        source = &given[0, 0]
    rows = np.empty((stop - first, cycles * width), dtype=np.uint64)
    cdef uint64_t[:, ::1] view = rows
    with nogil:
        for test in range(first, stop):
            seed_stream(&random, &key[0], test)
            for cycle in range(cycles):
                draw_row(&random, <const run *>&runs[0, 0], runs.shape[0], &tables[0], source + at,
                         &view[0, 0] + at)
                at += width
    return rows
