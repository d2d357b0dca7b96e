"""Recorded rows that led to a fix are no fresh evidence, in whatever file they come back."""

import numpy as np
import pytest
from support import make_project, write

from relbound.models import black_box_pfd

pytestmark = pytest.mark.slow

FUNCTION = "int f(int x) {{ if ({}) __builtin_abort(); return 0; }}"
PROGRAM = """
    #include <stdlib.h>
    int main(int n, char **v) {{ int x = atoi(v[1]); if ({}) abort(); return 0; }}"""


def after_a_fix(folder, old, modulus, source=FUNCTION):
    """Run a log on faulty code and fix it. Return a function that bounds the pfd from a log."""
    entry, header = ("f", ["x"]) if source == FUNCTION else ("main", [])

    def run(name, rows, fault="0"):
        write(folder, {f"{name}.csv": "\n".join(map(str, [*header, *rows]))})
        rest = f'[profiles.{name}]\nfile = "{name}.csv"'
        project = make_project(folder, source.format(fault), rest=rest, entry=entry)
        project.run(jobs=1)
        return project.results().bound(test=name, operation=name).methods

    run("may", old, f"x % {modulus} == 7")

    def bound(name, rows):
        methods = run(name, rows)
        assert methods["stratified"].pfd >= methods["black-box"].pfd
        return methods["black-box"].pfd

    return bound


@pytest.mark.parametrize(
    ("source", "size", "space"),
    [(FUNCTION, 4000, 10**9), (FUNCTION, 4000, 100), (PROGRAM, 100, 10**9)],
    ids=["large space", "small space", "command lines"],
)
@pytest.mark.thorough
def test_the_original_failures_count_under_any_name_and_order(tmp_path, source, size, space):
    rng = np.random.default_rng(5)
    old, new = rng.integers(0, space, (2, size))
    modulus = 100 if size > 100 else 30
    bound, failed = after_a_fix(tmp_path, old, modulus, source), old % modulus == 7
    failures = int(failed.sum())
    assert failures
    for name, rows in {
        "longer": [*old, 1],
        "shuffled": rng.permutation(old),
        "cleaned": old[~failed],
        "doubled": rng.permutation([*old, *new[new % modulus != 7]]),
    }.items():
        assert bound(name, rows) == black_box_pfd(tests=len(rows), failures=failures), name
    assert bound("half", old[~failed][: size // 2]) >= black_box_pfd(tests=size, failures=failures)
    for name in ("june", "may"):
        assert bound(name, new) == black_box_pfd(tests=size)


def test_a_larger_log_of_a_small_space_loses_only_the_rows_that_may_be_old(tmp_path):
    rng = np.random.default_rng(6)
    bound = after_a_fix(tmp_path, rng.integers(0, 20, 400), 20)
    assert bound("june", rng.integers(0, 20, 4000)) == black_box_pfd(tests=3600)


def test_failed_rows_are_found_in_a_log_that_is_too_long_to_keep(tmp_path):
    rng = np.random.default_rng(7)
    old, new = rng.integers(0, 10**9, 1000), rng.integers(0, 10**9, 200_000)
    bound, failed = after_a_fix(tmp_path, old, 100), old[old % 100 == 7]
    rows = rng.permutation([*failed, *new])
    assert bound("june", rows) == black_box_pfd(tests=len(rows), failures=len(failed))
