"""A C mutant that is chosen at run time is the same as its edit in a build of its own."""

from collections import defaultdict
from typing import get_args

import pytest
from support import need, write
from support.mutable_programs import function, own_builds
from support.mutants import edited, listed, measured, own_build_kills

import relbound
from relbound.program.mutants import Operator

pytestmark = pytest.mark.slow


def project(folder, source, inputs="x = { range = [-20, 20] }", target="", **files):
    config = f'[target]\nsources = ["t.c"]\nentry = "entry"\n{target}\n[inputs]\n{inputs}\n'
    write(folder, {"t.c": source, "relbound.toml": config, **files})
    return folder


@pytest.mark.parametrize(("seed", "compiler"), [(1, "gcc"), (2, "gcc"), (3, "clang")])
def test_every_mutant_of_a_random_function_is_killed_as_its_own_build_is(tmp_path, seed, compiler):
    source, tests = function(seed), 40
    inputs = "x = { range = [-9, 20] }\nu = { range = [0, 40] }\nr = { range = [-4, 4] }"
    project(tmp_path, source, inputs, f'compiler = "{need(compiler)}"\ncflags = ["-fwrapv"]')
    catalogue, kills = measured(tmp_path, tests)
    drawn = relbound.Project(tmp_path).sample("uniform", tests=tests).inputs
    rows = [(test["x"], test["u"], test["r"]) for test in drawn]
    expected, *own = own_builds(tmp_path, source, catalogue.mutants, rows)
    assert kills.is_like_plain
    assert len(own) > 200 and not {"undefined", "endless"} & set(expected)
    exact = 0
    for mutant, outputs, found, trials in zip(
        catalogue.mutants, own, kills.kills, kills.trials, strict=True
    ):
        differing = sum(a != b for a, b in zip(outputs[:trials], expected, strict=False))
        undefined = outputs[:trials].count("undefined")
        assert differing - undefined <= found <= differing, mutant
        exact += not undefined
    assert exact > 0.9 * len(own)


SOURCE = """\
#include <assert.h>
#include <math.h>
#include <stdint.h>
#include "limits.h"
#define SIZE 3
#define ONCE 7
#define MODE 2
#define SQUARE(a) ((a) * (a))
struct flags { unsigned low : 3; int high : 5; };
static const double gains[SIZE] = { 0.5, 2.0f, TRIP_LEVEL };
static const double *const first = gains;
int offset = 11;
static int unused(int x) { return x + 12345; }
static int depth(int n) { return n <= 0 ? 0 : 1 + depth(n - 1); }
double entry(int x)
{
    int seen[SIZE] = { 0 }, *p = 0;
    struct flags f = { 1, -2 };
    assert(x > -100);
    if (x > TRIP_LEVEL && x != ONCE) x--;
    p = x > 3 ? &(int){ x } : 0;
    for (int i = 0; i < SIZE; i++) {
        if (i == x) continue;
        seen[i] = x & 0x0F;
    }
#if MODE == 2
    f.low += x + MODE * MODE;
#else
    f.low -= 999;
#endif
    switch (x) { case 4: f.high--; break; default: f.high ^= 3; }
    while (x < -15)
        x += 2;
    return SQUARE(x + 1) + pow(*first * x, 2) + gains[(x + 30) % 3] + seen[2] + f.low + f.high
        + (p != 0 ? *p : INT8_MAX) + offset + depth(x);
}
"""


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    files = {"limits.h": "/* limits */\r\n#define TRIP_LEVEL \\\r\n    10\r\n"}
    folder = project(tmp_path_factory.mktemp("mutants"), SOURCE, **files)
    return folder, *measured(folder, 300)


def replacements(catalogue):
    found = defaultdict(set)
    for mutant in catalogue.mutants:
        found[mutant.file, mutant.line, mutant.original].add(mutant.replacement)
    return found


def test_every_operator_is_applied_and_worded_in_the_users_text(example):
    folder, catalogue, kills = example
    assert {mutant.operator for mutant in catalogue.mutants} == set(get_args(Operator))
    assert kills.is_like_plain
    for mutant in catalogue.mutants:
        edited((folder / mutant.file).read_bytes(), mutant)
    found = replacements(catalogue)
    assert found["t.c", 20, "TRIP_LEVEL"] == {"(TRIP_LEVEL + 1)", "(TRIP_LEVEL - 1)"}
    assert found["limits.h", 3, "10"] == {"9", "11"}
    assert found["t.c", 8, "(a) * (a)"] >= {"(a) + (a)", "(a) / (a)", "(a)"}
    assert found["t.c", 10, "0.5"] == {"1.5", "(-0.5)", "0.505", "0.495"}
    assert found["t.c", 24, "0x0F"] == {"0x0E", "0x10"}
    assert found["t.c", 24, "i"] == {"i + 1", "i - 1"}
    assert found["t.c", 35, "INT8_MAX"] == {"(INT8_MAX + 1)", "(INT8_MAX - 1)"}
    assert found["t.c", 23, "continue"] == {""}


def test_dead_code_null_pointers_and_duplicates_have_no_mutants(example):
    _, catalogue, _ = example
    lines = {line for file, line, _ in replacements(catalogue) if file == "t.c"}
    assert not lines & {6, 13, 29}
    assert [m.column for m in catalogue.mutants if (m.line, m.original) == (17, "0")] == [24, 24]
    assert len({mutant.id for mutant in catalogue.mutants}) == len(catalogue.mutants)


def test_what_cannot_be_chosen_at_run_time_is_listed(example):
    left_out = {(each.line, each.text): each.reason for each in example[1].left_out}
    assert "size of an array" in left_out[17, "SIZE"]
    assert "size of an array" in left_out[31, "4"]
    assert "also expanded" in left_out[5, "3"]
    assert "#if" in left_out[7, "2"]


def test_tables_definitions_bit_fields_and_literals_agree_with_their_own_builds(example):
    folder, catalogue, kills = example
    wanted = [
        ("limits.h", "10", "11"),
        ("t.c", "0.5", "0.505"),
        ("t.c", "11", "12"),
        ("t.c", "x + 1", "x - 1"),
        ("t.c", "f.low += x + MODE * MODE", "f.low -= x + MODE * MODE"),
        ("t.c", "x > 3", "x >= 3"),
    ]
    chosen = {(m.file, m.original, m.replacement): at for at, m in enumerate(catalogue.mutants)}
    places = [chosen[key] for key in wanted]
    own = own_build_kills(
        folder, [(catalogue.mutants[at], {"uniform": kills.trials[at]}) for at in places]
    )
    assert list(own) == [[kills.kills[at]] for at in places]
    assert all(kills.kills[at] for at in places)


def test_endless_loops_and_recursion_are_killed_by_counting(example):
    _, catalogue, kills = example
    at = {(m.original, m.replacement): at for at, m in enumerate(catalogue.mutants)}
    assert kills.endless[at["x += 2", ""]] == kills.kills[at["x += 2", ""]] > 0
    assert kills.endless[at["n - 1", "n"]] > 0
    assert not any(kills.timed_out)


def test_a_mutant_is_run_only_where_it_changes_a_value(example):
    folder, catalogue, kills = example
    drawn = [test["x"] for test in relbound.Project(folder).sample("uniform", tests=300).inputs]
    runs = {(m.line, m.replacement): n for m, n in zip(catalogue.mutants, kills.runs, strict=True)}
    assert runs[20, "x >= TRIP_LEVEL"] == drawn.count(10) > 0
    assert runs[31, "f.high++"] == drawn.count(4) > 0


def test_an_id_outlives_changes_to_other_lines_but_never_passes_to_another_mutant(tmp_path):
    def ids(*lines):
        source = "int entry(int x)\n{\n" + "\n".join(lines) + "\nreturn x;\n}\n"
        mutants = listed(project(tmp_path, source)).mutants
        return [m.id for m in mutants if m.original == "x *= 3" and not m.replacement]

    (alone,) = ids("x *= 3;")
    assert ids("/* first */", "x -= 3;", "  x *= 3; // moved") == [alone]
    assert alone not in ids("x *= 3;", "x *= 3;")


def test_a_dropped_assignment_leaves_a_variable_with_no_value_of_its_own(tmp_path):
    source = """
        int entry(int x) {
            signed char mode;
            int declared(void);
            if (x) mode = 2; else mode = 3;
            return mode;
        }"""
    catalogue, kills = measured(project(tmp_path, source, "x = { values = [1] }"), 10)
    effects = {
        m.original: e
        for m, e in zip(catalogue.mutants, kills.effects, strict=True)
        if not m.replacement
    }
    assert effects == {"mode = 2": "return is -2, not 2", "mode = 3": ""}


def test_what_the_compiler_refuses_costs_only_its_own_mutants(tmp_path):
    source = """\
typedef int four __attribute__((vector_size(16)));
static const int TERMS = 6; static int total(int x) {
    int sum = 0;
#pragma omp simd reduction(+:sum)
    for (int i = 0; i < TERMS; i++) sum += x;
    return sum;
}
int entry(int x) {
    four v = { x, x, x, x };
    v = v + v;
    return v[0] - total(x);
}
"""
    catalogue, kills = measured(project(tmp_path, source, target='cflags = ["-fopenmp-simd"]'), 20)
    assert {each.line for each in catalogue.left_out if "refuses" in each.reason} >= {2, 10}
    assert ("t.c", 2, "6") not in replacements(catalogue)
    assert "v[0] + total(x)" in replacements(catalogue)["t.c", 11, "v[0] - total(x)"]
    assert kills.is_like_plain


AWKWARD = """\
#include <assert.h>
#include "twice.h"
static const int base = 20, high = base * 2, same = high, size = 2;
static const short by[2] = { 31, 32 };
static int jumps(int x) {
    if (x > 50) goto out;
    static const int passed = 41;
    switch (x) { static int skipped = 42; case 'a': x += passed; default: x += skipped; }
out:
    return x;
}
int entry(int x) {
    static const int above = same + 1;
    static const int placed[2] = { [1] = 60, [0] = 61 }; int seen[size], at = 0;
    register int n;
    assert(x + 1 > 0);
    n = 0;
    seen[0] = seen[1] = 7;
    seen[at++] += 5;
    n += --seen[at++] + ((__int128)x << 70 > 0);
    return 1000 * above + 100 * at + seen[0] + by[x] + placed[x] + twice(n) + jumps(x);
}
"""


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    files = {"twice.h": "inline int twice(int x) { return x * 51; }\n"}
    files["o.c"] = '#include "twice.h"\nextern inline int twice(int);\n'
    files["relbound.toml"] = f"""
        [target]
        sources = ["t.c", "o.c"]
        entry = "entry"
        compiler = "{need("clang")}"
        [inputs]
        x.values = [1]"""
    catalogue, kills = measured(project(folder, AWKWARD, **files), 1)
    edits = ((m.original, m.replacement) for m in catalogue.mutants)
    return catalogue, dict(zip(edits, kills.effects, strict=True)), kills.runs


@pytest.mark.parametrize(
    ("original", "replacement", "change"),
    [
        ("20", "21", 2000),  # a constant from which others are computed
        ("32", "33", 1),  # a table and a function for which the compiler may emit no code
        ("51", "52", 7),
        ("60", "59", -1),
        ("41", "42", 0),
        ("seen[at++] += 5", "seen[at++] -= 5", -10),  # the side effect happens once
        ("--seen[at++]", "++seen[at++]", 2 * 51),
        ("n = 0", "", -0x01010102 * 51),
    ],
)
def test_awkward_code_has_the_mutants_that_it_should(awkward, original, replacement, change):
    unmutated = 41_000 + 200 + 12 + 32 + 60 + 7 * 51 + 43
    effect = f"return is {unmutated + change}, not {unmutated}"
    assert awkward[1][original, replacement] == (effect if change else "")


def test_a_table_that_is_only_looked_up_runs_the_mutants_of_the_rows_that_are_read(awkward):
    catalogue, _, runs = awkward
    found = {(m.original, n) for m, n in zip(catalogue.mutants, runs, strict=True) if m.line == 4}
    assert found == {("31", 0), ("32", 1)}


def test_no_operator_or_constant_of_awkward_code_is_passed_over_in_silence(awkward):
    left_out = {(each.line, each.text): each.reason for each in awkward[0].left_out}
    assert "size of an array" in left_out[3, "2"]
    assert "jump" in left_out[8, "42"]
    assert "case label" in left_out[8, "'a'"]
    assert "assert" in left_out[16, "x + 1 > 0"]
    assert "type" in left_out[20, "(__int128)x << 70"]


def test_the_rounding_of_fast_math_kills_no_mutant_and_is_no_fault_of_the_build(tmp_path):
    source = "double entry(int x) { return x / 10.0 + (x > 99); }"
    project(tmp_path, source, target='cflags = ["-freciprocal-math"]')
    catalogue, kills = measured(tmp_path, 100)
    assert kills.is_like_plain and kills.is_rounded_otherwise
    at = [m.replacement for m in catalogue.mutants].index("x / 10.0")
    assert (kills.runs[at], kills.kills[at]) == (0, 0)
