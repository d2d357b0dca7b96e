# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""The loop that draws inputs, calls the target and drains its counters, with no Python in it."""

import os

import numpy as np

from cpython.buffer cimport PyBuffer_FillInfo
from libc.errno cimport errno
from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset
from posix.dlfcn cimport RTLD_LOCAL, RTLD_NOW, dlerror, dlopen, dlsym
from posix.mman cimport MAP_PRIVATE, MAP_SHARED
from posix.unistd cimport _exit, dup2, fork

cdef extern from "../profiles/native/draw.h" nogil:
    ctypedef struct stream:
        pass
    ctypedef struct run:
        pass
    uint64_t scramble(uint64_t)
    void seed_stream(stream *, const uint64_t *key, uint64_t test)
    void draw_row(stream *, const run *, size_t, const uint64_t *, const uint64_t *, uint64_t *)

cdef extern from "native/drain.h" nogil:
    ctypedef struct sums:
        uint64_t *counters
        unsigned char *touched
        size_t size
        const uint64_t *keys
        uint64_t *total
        uint64_t *hit
        uint64_t *most
        uint64_t *usual
        uint64_t *packed
        uint64_t *packed_tests
        uint64_t *list
    ctypedef uint64_t drainer(const sums *) noexcept nogil
    drainer *choose_drain(bint may_use_vectors, bint wants_set)
    void note_reached(const sums *, uint64_t *reached)
    void unpack(const sums *)

cdef extern from "native/table.h" nogil:
    ctypedef struct entry:
        uint64_t id
        uint32_t count, first
    entry *count_entries "count_signatures"(const uint64_t *, size_t, size_t *distinct)

cdef extern from "native/state.h" nogil:
    ctypedef struct state:
        pass
    bint save_state(state *, void *counters, void *counters_end)
    void restore_state(const state *)
    size_t count_libraries()

cdef extern from "native/float_state.h" nogil:
    ctypedef struct float_state:
        pass
    void enter_float_state(const float_state *)
    void leave_float_state(float_state *)
    void reset_float_state()
    bint has_default_controls()
    bint is_default_float_state(const float_state *)

cdef extern from "native/compare.h" nogil:
    ctypedef struct rule:
        pass
    uint32_t first_difference(const rule *, size_t, const uint64_t *actual, const uint64_t *expected)

cdef extern from "native/conditions.h" nogil:
    ctypedef struct instruction:
        pass
    bint holds(const instruction **, const uint64_t **rows)
    uint64_t mark_modes(const instruction *, size_t modes, const uint64_t **rows)

cdef extern from "native/memory.h" nogil:
    bint forked_by_target
    void *guarded(size_t size, int sharing, bint is_far)
    void release_guarded(char *memory, size_t size)
    bint share_counters(char *counters, size_t size, size_t margin)
    void die_with_parent()
    void become_child()
    bint short_of_files()

cpdef enum Phase:
    BETWEEN_TESTS, IN_TARGET, IN_ORACLE, PHASES = 4

cdef enum:
    OMP_PAUSE_SOFT = 1

ctypedef void step(void **buffers, uint64_t *row) noexcept nogil
ctypedef uint64_t *finder() noexcept nogil
ctypedef int pauser(int kind) noexcept nogil
ctypedef volatile uint64_t shared_word


def follow_parent():
    die_with_parent()


cdef class Sampler:
    cdef const uint64_t[:, ::1] runs
    cdef const uint64_t[::1] tables, key
    cdef readonly size_t width, cycles
    cdef bint needs_given

    def __init__(self, runs, tables, key, size_t cycles):
        self.runs, self.tables, self.key, self.cycles = runs, tables, key, cycles
        self.width = runs[:, 1].sum()
        self.needs_given = runs[runs[:, 0] == 0, 1].any()

    cdef const uint64_t *first_given(self, const uint64_t[:, ::1] given, size_t tests) except? NULL:
        if not self.needs_given:
            return NULL
        if given is None or (given.shape[0], given.shape[1]) != (tests, self.cycles * self.width):
            raise ValueError("the given rows do not fit the tests")
        return &given[0, 0]


def differences(const double[:, ::1] rules, const uint64_t[:, ::1] actual, const uint64_t[:, ::1] expected):
    if (actual.shape[0], actual.shape[1], actual.shape[1]) != (expected.shape[0], expected.shape[1], rules.shape[0]):
        raise ValueError("the outputs do not fit each other")
    found = np.zeros(actual.shape[0], dtype=np.uint32)
    cdef uint32_t[::1] view = found
    cdef Py_ssize_t at
    with nogil:
        for at in range(actual.shape[0]):
            view[at] = first_difference(<const rule *>&rules[0, 0], rules.shape[0], &actual[at, 0], &expected[at, 0])
    return found


def evaluate(const uint64_t[:, ::1] steps, size_t calls, *sides):
    cdef const uint64_t[:, ::1] view
    cdef const uint64_t *rows[3]
    cdef size_t widths[3]
    cdef size_t call, side
    cdef const instruction *first
    for side in range(3):
        rows[side], widths[side] = NULL, 0
        if sides[side] is not None:
            view = sides[side]
            if <size_t>view.shape[0] != calls:
                raise ValueError("the rows do not fit the calls")
            rows[side], widths[side] = &view[0, 0], view.shape[1]
    found = np.empty(calls, dtype=np.uint8)
    cdef unsigned char[::1] answers = found
    with nogil:
        for call in range(calls):
            first = <const instruction *>&steps[0, 0]
            answers[call] = holds(&first, rows)
            for side in range(3):
                rows[side] += widths[side]
    return found.view(np.bool_)


def count_signatures(const uint64_t[::1] signatures):
    cdef size_t at, distinct
    if signatures.shape[0] >> 32:
        raise ValueError("too many signatures at once")
    cdef entry *table = count_entries(&signatures[0], signatures.shape[0], &distinct)
    if table == NULL:
        raise MemoryError
    cdef uint64_t[:, ::1] view
    try:
        view = found = np.empty((3, distinct), dtype=np.uint64)
        for at in range(distinct):
            view[0, at], view[1, at], view[2, at] = table[at].id, table[at].count, table[at].first
    finally:
        free(table)
    return tuple(found)


def hash_rows(const uint64_t[:, ::1] rows):
    found = np.empty(rows.shape[0], dtype=np.uint64)
    cdef uint64_t[::1] view = found
    cdef Py_ssize_t row, slot
    cdef uint64_t word
    with nogil:
        for row in range(rows.shape[0]):
            word = 0
            for slot in range(rows.shape[1]):
                word = scramble(word + rows[row, slot] + 1)
            view[row] = word
    return found


cdef struct course:
    # The tests of one child, and what it reads and writes for each. A pointer may be null.
    uint64_t first, stop, count_from, reset_every
    const uint64_t *given
    uint64_t *outputs
    uint64_t *expected
    uint32_t *verdicts
    const double *weights
    double *scores
    uint64_t *signatures
    const instruction *conditions
    size_t modes
    uint64_t *marks
    uint64_t *reached


cdef void *allocate(size_t size, int sharing, bint is_far=True) except NULL:
    cdef void *memory = guarded(size, sharing, is_far)
    if memory == NULL:
        raise MemoryError
    return memory


cdef class SharedMemory:
    cdef char *start
    cdef size_t size

    def __cinit__(self, size_t size):
        self.start, self.size = <char *>allocate(size, MAP_SHARED), size

    def __getbuffer__(self, Py_buffer *view, int flags):
        PyBuffer_FillInfo(view, self, self.start, self.size, False, flags)

    def __dealloc__(self):
        if self.start != NULL:
            release_guarded(self.start, self.size)


cdef void *load(path, float_state *left) except NULL:
    """Load a library, and save the floating-point state that its constructors set up."""
    cdef bytes encoded = os.fsencode(path)
    reset_float_state()
    cdef void *handle = dlopen(encoded, RTLD_NOW | RTLD_LOCAL)
    leave_float_state(left)
    if handle == NULL:
        raise OSError(os.fsdecode(dlerror()))
    return handle


def float_state_after_loading(path):
    cdef float_state left
    load(path, &left)
    return (<char *>&left)[:sizeof(left)]


cdef class Library:
    """A loaded target. It stays loaded until its worker process ends."""

    cdef step *start
    cdef step *invert
    cdef step *init
    cdef step *write
    cdef step *call
    cdef step *read
    cdef drainer *drain_into
    cdef uint64_t *counters
    cdef sums sums
    cdef shared_word *mark
    cdef uint64_t *row
    cdef uint64_t *outputs
    cdef void **buffers
    cdef size_t blocks, padded, log, words, width, output_width
    cdef pauser *pause_openmp
    cdef bint opens_files, uses_float_state, inverts
    cdef state initial
    cdef float_state initial_floats, floats
    cdef readonly bint dependencies_may_set_float_state

    def __init__(self, path, slots, size_t margin, keys, widths, buffers, bint opens_files,
                 bint uses_float_state):
        cdef size_t loaded = count_libraries()
        cdef void *handle = load(path, &self.initial_floats)
        self.dependencies_may_set_float_state = (
            count_libraries() > loaded + 1 and not is_default_float_state(&self.initial_floats)
        )
        self.start = <step *>dlsym(handle, "relbound_start")
        self.invert = <step *>dlsym(handle, "relbound_invert")
        self.init = <step *>dlsym(handle, "relbound_initialise")
        self.write = <step *>dlsym(handle, "relbound_write")
        self.call = <step *>dlsym(handle, "relbound_call")
        self.read = <step *>dlsym(handle, "relbound_read")
        self.counters = (<finder *>dlsym(handle, "relbound_find_counters"))()
        self.blocks, self.padded = slots.blocks + 1, slots.signature
        self.log, self.words = slots.log, slots.words
        self.width, self.output_width = widths
        self.opens_files, self.uses_float_state = opens_files, uses_float_state
        self.pause_openmp = <pauser *>dlsym(handle, "omp_pause_resource_all")
        self.drain_into = choose_drain("RELBOUND_NO_VECTORS" not in os.environ, keys is not None)
        cdef uint64_t *rows = <uint64_t *>allocate(8 * (7 * self.padded + 8), MAP_SHARED)
        cdef size_t n = self.padded, touched = slots.touched or 0
        self.sums.counters, self.sums.size = self.counters, n
        self.sums.touched = <unsigned char *>(self.counters + touched) if touched else NULL
        self.sums.total, self.sums.hit, self.sums.most = rows, rows + n, rows + 2 * n
        self.sums.usual, self.sums.packed = rows + 3 * n, rows + 4 * n
        self.sums.keys, self.sums.packed_tests = rows + 5 * n, rows + 6 * n
        self.sums.list = rows + 6 * n + 8
        if keys is not None:
            np.asarray(<uint64_t[:n]>(rows + 5 * n))[:len(keys)] = keys
        self.mark = <shared_word *>allocate(16, MAP_SHARED)
        self.row = <uint64_t *>allocate(8 * self.width, MAP_PRIVATE)
        self.outputs = <uint64_t *>allocate(8 * self.output_width, MAP_PRIVATE)
        self.buffers = <void **>allocate(sizeof(void *) * len(buffers), MAP_PRIVATE)
        for index, size in enumerate(buffers):
            self.buffers[index] = allocate(size, MAP_PRIVATE, is_far=False)
        if not (
            share_counters(<char *>self.counters, 8 * self.words, 8 * margin)
            and save_state(&self.initial, self.counters - margin, self.counters + self.words + margin)
        ):
            raise OSError("its variables could not be saved")

    def start_from(self, bytes floats):
        if len(floats) != sizeof(float_state):
            raise ValueError("this is not a floating-point state")
        memcpy(&self.initial_floats, <char *>floats, sizeof(float_state))

    @property
    def progress(self):
        cdef uint64_t mark = self.mark[0]
        return mark // PHASES, mark % PHASES

    def fork(self, Sampler sampler, uint64_t first, uint64_t stop, *, uint64_t count_from,
             uint64_t reset_every, given, uint64_t[:, ::1] outputs, uint64_t[:, ::1] expected,
             Library oracle, const double[:, ::1] rules, uint32_t[::1] verdicts,
             const double[::1] weights, double[::1] scores, uint64_t[::1] signatures,
             const uint64_t[:, ::1] conditions, uint64_t[::1] marks, uint64_t[:, ::1] reached,
             bint inverts, int stderr):
        cdef course c
        memset(&c, 0, sizeof(c))
        c.first, c.stop, c.count_from, c.reset_every = first, stop, count_from, reset_every
        cdef const rule *rule_table = NULL
        cdef int child
        c.given = sampler.first_given(given, stop - first)
        fits = sampler.width == self.width
        if outputs is not None:
            shape = outputs.shape[0], outputs.shape[1]
            fits &= shape == (stop - first, sampler.cycles * self.output_width)
            c.outputs = &outputs[0, 0]
        if expected is not None:
            shape = expected.shape[0], expected.shape[1]
            fits &= shape == (stop - first, sampler.cycles * self.output_width)
            c.expected = &expected[0, 0]
        if marks is not None:
            fits &= (marks.shape[0], reached.shape[1]) == (stop - first, self.padded)
            c.conditions, c.modes = <const instruction *>&conditions[0, 0], reached.shape[0]
            c.marks, c.reached = &marks[0], &reached[0, 0]
        if oracle is not None:
            fits &= (oracle.width, oracle.output_width) == (self.width, self.output_width)
            fits &= (rules.shape[0], verdicts.shape[0]) == (self.output_width, stop - first)
            rule_table, c.verdicts = <const rule *>&rules[0, 0], &verdicts[0]
        if weights is not None:
            fits &= (weights.shape[0], scores.shape[0]) == (self.blocks - 1, stop - first)
            c.weights, c.scores = &weights[0], &scores[0]
        if signatures is not None:
            fits &= <uint64_t>signatures.shape[0] == stop - first
            c.signatures = &signatures[0]
        if not fits:
            raise ValueError("the arrays do not fit the library")
        self.mark[0] = PHASES * first
        self.uses_float_state |= not is_default_float_state(&self.initial_floats)
        if oracle is not None:
            oracle.uses_float_state |= not is_default_float_state(&oracle.initial_floats)
        with nogil:
            child = fork()
            if child == 0:
                become_child()
                dup2(stderr, 2)
                self.inverts = inverts
                self.loop(sampler, c, oracle, rule_table)
                _exit(0)
        if child < 0:
            raise OSError(errno, os.strerror(errno))
        return child

    cdef void loop(self, Sampler sampler, course c, Library oracle, const rule *rules) noexcept nogil:
        cdef const run *runs = <const run *>&sampler.runs[0, 0]
        cdef stream random
        cdef uint64_t test, cycle, path, marks, mode, next_reset = c.first
        cdef const uint64_t *seen[3]
        cdef uint32_t verdict
        cdef bint fresh, judged = rules != NULL
        cdef bint opens_files = self.opens_files or (judged and oracle.opens_files)
        cdef bint share_threads = judged and self.pause_openmp != NULL and oracle.pause_openmp != NULL
        cdef size_t run_count = sampler.runs.shape[0]
        cdef const uint64_t *tables = &sampler.tables[0]
        seen[0], seen[1], seen[2] = self.row, oracle.outputs if judged else NULL, self.outputs
        seed_stream(&random, &sampler.key[0], c.first)
        draw_row(&random, runs, run_count, tables, c.given, self.row)
        for test in range(c.first, c.stop):
            fresh = test == next_reset
            if fresh:
                if opens_files and test != c.first and short_of_files():
                    return
                next_reset += c.reset_every - (test % c.reset_every if test == c.first else 0)
            verdict = marks = 0
            for cycle in range(sampler.cycles):
                if cycle:
                    draw_row(&random, runs, run_count, tables, c.given, self.row)
                c.given += self.width
                self.mark[0] = PHASES * test + IN_TARGET
                if share_threads:
                    self.end_threads_if(self.uses_float_state or oracle.uses_float_state)
                self.run_cycle(self.row, fresh and cycle == 0)
                if c.outputs != NULL:
                    self.read(self.buffers, c.outputs)
                    c.outputs += self.output_width
                if judged or c.modes:
                    self.read(self.buffers, self.outputs)
                if judged:
                    self.mark[0] = PHASES * test + IN_ORACLE
                    if share_threads:
                        self.end_threads_if(self.uses_float_state or oracle.uses_float_state)
                    oracle.run_cycle(self.row, fresh and cycle == 0)
                    oracle.read(oracle.buffers, oracle.outputs)
                    if verdict == 0:
                        verdict = first_difference(rules, self.output_width, self.outputs, oracle.outputs)
                    if c.expected != NULL:
                        memcpy(c.expected, oracle.outputs, 8 * self.output_width)
                        c.expected += self.output_width
                if c.modes:
                    marks |= mark_modes(c.conditions, c.modes, seen)
            if marks:
                c.marks[test - c.first] = marks
                for mode in range(c.modes if self.blocks > 1 else 0):
                    if marks >> mode & 1:
                        note_reached(&self.sums, c.reached + mode * self.padded)
            if verdict:
                c.verdicts[test - c.first] = verdict
            self.mark[0] = PHASES * (test + 1)
            if test + 1 < c.stop:  # Here, so that the probes' stores are done before the drain.
                seed_stream(&random, &sampler.key[0], test + 1)
                draw_row(&random, runs, run_count, tables, c.given, self.row)
            if c.weights != NULL:
                c.scores[test - c.first] = self.score(c.weights)
            path = self.finish(test >= c.count_from) if self.blocks > 1 else 0
            if c.signatures != NULL:
                c.signatures[test - c.first] = path + (path == 0)

    cdef double score(self, const double *weights) noexcept nogil:
        cdef double total = 0
        cdef size_t block
        for block in range(self.blocks - 1):
            total += weights[block] * self.counters[block]
        return total

    cdef inline void run_cycle(self, uint64_t *row, bint fresh) noexcept nogil:
        if fresh:
            self.end_threads_if(self.uses_float_state)
            restore_state(&self.initial)
            self.floats = self.initial_floats
            self.start(self.buffers, row)
            if self.inverts:
                self.invert(self.buffers, row)
            if self.init != NULL:
                self.run_code(self.init, row)
        self.write(self.buffers, row)
        self.run_code(self.call, row)
        if forked_by_target:
            _exit(0)

    cdef inline void run_code(self, step *code, uint64_t *row) noexcept nogil:
        """Run the user's code in its own floating-point state."""
        if self.uses_float_state:
            enter_float_state(&self.floats)
        code(self.buffers, row)
        # Most code never touches the state. It is checked all the same, for assembly and libraries.
        if self.uses_float_state or not has_default_controls():
            leave_float_state(&self.floats)
            self.uses_float_state = True

    cdef inline void end_threads_if(self, bint needed) noexcept nogil:
        """End OpenMP's idle threads, since each keeps the floating-point state of its last work."""
        if needed and self.pause_openmp != NULL:
            self.pause_openmp(OMP_PAUSE_SOFT)

    cdef inline uint64_t finish(self, bint counted) noexcept nogil:
        """Return the test's path: its decisions and its set of blocks."""
        cdef uint64_t decisions = self.counters[self.padded]
        self.mark[1], self.counters[self.padded] = decisions, 0
        if counted:
            return decisions + self.drain_into(&self.sums)
        memset(self.counters, 0, 8 * self.log)
        return 0

    def finish_test(self, bint counted):
        self.finish(counted)

    def trace(self):
        log = np.asarray(<uint64_t[:self.words]>self.counters)[self.log:]
        return log[:min(self.mark[1], self.words)].copy()

    def take_sums(self):
        unpack(&self.sums)
        view = np.asarray(<uint64_t[:4, :self.padded]>self.sums.total)
        found = view[:3, :self.blocks].copy()
        view[:] = 0
        return found
