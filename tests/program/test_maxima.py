"""q_max and the worst single path: never too low, and no number where they are not known.

RELBOUND_TEST_SEEDS=300 tries that many random programs.
"""

import math
import os
import re

import numpy as np
import pytest
from pytest import approx
from support import bounded_flow, make_project, marked, write

import relbound
from relbound.config import load
from relbound.program.maxima import Calling, Maxima
from relbound.program.stated import Stated
from relbound.studies.workspace import Workspace

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("RELBOUND_TEST_SEEDS", "12")))
UNKNOWN = math.inf


def test_no_run_exceeds_q_max_or_the_worst_single_path(tmp_path):
    known = attained = tighter = 0
    for seed in SEEDS:
        write(tmp_path, {"t.c": bounded_flow.program(seed)})
        program, counts = bounded_flow.counts_by_test(tmp_path, 2000)
        maxima, most = Maxima(program, Calling("f"), Stated()), counts.max(axis=0)
        assert (most <= maxima.rates).all(), seed
        finite = np.isfinite(maxima.rates)
        assert finite.all() or seed % 4 == 3, (seed, maxima.obstacles)
        known, attained = known + finite.sum(), attained + (most == maxima.rates)[most > 1].sum()
        rng = np.random.default_rng(seed)
        for share in (0.02, 0.05, 0.1, 0.3, 1):
            weights = rng.lognormal(0, 2, most.size) * finite * (rng.random(most.size) < share)
            path, loose = maxima.longest_path(weights), weights[finite] @ maxima.rates[finite]
            assert (counts @ weights).max() <= path * (1 + 1e-12) <= loose * (1 + 1e-9), seed
            tighter += path < 0.9 * loose
    # The limits are worth having: tests reach many of them, and one path is often much less.
    assert attained > known / 20 and tighter > len(SEEDS)


# Each loop, the most that its HIT can run by relbound, and how often it does run.
# HIT gives up at 1000, so that every one ends.
LOOPS = [
    ("for (int i = 0; i < 10; i++) HIT", 10, 10),
    ("for (int i = 10; i >= 0; --i) HIT", 11, 11),
    ("for (int i = -3; 9 >= i; i += 4) HIT", 4, 4),
    ("for (long i = 9; i != 0; i = i - 3) HIT", 3, 3),
    ("for (int i = 5; i < 5; i++) HIT", 0, 0),
    ("for (int i = 9; i > 0; i += -2) HIT", 5, 5),
    ("for (int i = 0; x && i < 7 && x; i++) HIT", 7, 7),
    ("int i, j; for (j = 0, i = 0; i < THREE; j++, i++) HIT", 3, 3),
    ("for (unsigned i = 0; i < sizeof table / sizeof *table; i++) HIT", 6, 6),
    ("for (int i = 0; i < five; i++) HIT", 5, 5),
    ("for (enum e i = 0; i <= THREE; i++) HIT", 4, 4),
    ("for (char c = 'a'; c <= (1 ? 'z' : 0); c++) HIT", 26, 26),
    ("int i = 0; while (i < 8) { HIT i += 2; }", 4, 4),
    ("for (int i = 0; i < 3; i++) for (int j = 0; j < 4; j++) HIT", 12, 12),
    ("for (int i = 0; i < 3; i++) for (int j = 0; j < 4; j++) if (x) { HIT break; }", 3, 3),
    ("for (int i = 0; i < 3; i++) while (x) if (x) { HIT return; }", 1, 1),
    ("int i = 0; while (i < 2) { HIT do continue; while (0); i++; }", 2, 2),
    ("do HIT while (0);", 1, 1),
    ("for (int i = 0; i < 4; i++) { table[i] = *&table[i]; HIT }", 4, 4),
    # The counter wraps round, or is compared as another number.
    ("for (unsigned char i = 255; i < 256; i--) HIT", UNKNOWN, 1000),
    ("for (unsigned char i = 0; i <= 255; i++) HIT", UNKNOWN, 1000),
    ("for (unsigned char i = 0; i < 255; i += 2) HIT", UNKNOWN, 1000),
    ("for (signed char i = 0; i < 200; i++) HIT", UNKNOWN, 1000),
    ("for (unsigned i = 3; i >= 0; i--) HIT", UNKNOWN, 1000),
    ("for (int i = 3; i >= 0u; i--) HIT", UNKNOWN, 1000),
    ("for (int i = -1; i > 5u; i--) HIT", UNKNOWN, 1000),
    ("for (unsigned i = 0; i < -1; i++) HIT", UNKNOWN, 1000),
    ("for (unsigned long i = 0; i < ~0ul; i++) HIT", UNKNOWN, 1000),
    ("for (long i = 0; i < (__int128)1 << 64; i++) HIT", UNKNOWN, 1000),
    ("for (unsigned char i = 300; i < 50; i++) HIT", 6, 6),
    ("for (_Bool i = 0; i < 2; i++) HIT", UNKNOWN, 1000),
    ("for (int i = 0; i != 7; i += 2) HIT", UNKNOWN, 1000),
    ("for (int i = 0; i < 7; i += 0) HIT", UNKNOWN, 1000),
    ("for (int i = 0; i < 7; i--) HIT", UNKNOWN, 1000),
    ("for (float i = 16777216; i < 16777218; i++) HIT", UNKNOWN, 1000),
    ("for (int i = 0; i < 2.5; i++) HIT", UNKNOWN, 3),
    ("for (int *p = table; p < table + 6; p++) HIT", UNKNOWN, 6),
    # Something else changes the counter, the limit or the stride.
    ("for (int i = 0; i < 7; i++) { HIT i = 0; }", UNKNOWN, 1000),
    ("for (int i = 0; i < 7; i++, i--) HIT", UNKNOWN, 1000),
    ("for (int i = 0; i-- < 7 && i < 7; i++) HIT", UNKNOWN, 1000),
    ("for (int i = 0; i < 7; i++) { int a[(i)-- + 1]; HIT }", UNKNOWN, 1000),
    ("int i, *p = &i; for (i = 0; i < 7; i++) { HIT *p = 0; }", UNKNOWN, 1000),
    ("for (int i = 0; i < 7; i++) { HIT clear(&i); }", UNKNOWN, 1000),
    ("for (int i = 0; i < 7; i++) { HIT clear(&_Generic(0, int: i)); }", UNKNOWN, 1000),
    ('for (int i = 0; i < 7; i++) { HIT __asm__("" : "=r"(i) : "0"(0)); }', UNKNOWN, 1000),
    ("for (shared = 0; shared < 7; shared++) { HIT spoil(); }", UNKNOWN, 1000),
    ("{ int shared; } for (shared = 0; shared < 7; shared++) { HIT spoil(); }", UNKNOWN, 1000),
    ("int n = 7; for (int i = 0; i < n; i++) { HIT n++; }", UNKNOWN, 1000),
    ("for (int i = 0; i < 7 || x; i++) HIT", UNKNOWN, 1000),
    ("int a[x + 8]; for (int i = 0; i < sizeof a; i += 4) HIT", UNKNOWN, 9),
    ("int i = 0; while (i < 7) { HIT if (x) continue; i++; }", UNKNOWN, 1000),
    ("int i = 0; while (i < 7) { int i = 0; HIT i++; }", UNKNOWN, 1000),
    ("int i = 0; while (i < 10) { int five = 1; HIT i += five; }", UNKNOWN, 10),
    ("int i = 0; while (i < 9) { enum { THREE = 1 }; HIT i += THREE; }", UNKNOWN, 9),
    ("int i = -9; if (!x) i = 0; while (i < 7) { HIT i++; }", UNKNOWN, 16),
    # Jumps
    ("int i = -9; goto in; for (i = 0; i < 7; i++) { in: HIT }", UNKNOWN, 16),
    ("int i = -9; switch (x) for (i = 0; i < 7; i++) { case 1: HIT }", UNKNOWN, 16),
    ("int i = 0; up: HIT if (++i < 3) goto up;", UNKNOWN, 3),
    ("x || ({ return; 0; }); HIT", 1, 1),
    ("_Generic(x, long: ({ return; 0; }), int: 0); HIT", 1, 1),
    ("for (int i = 0; i < 2; i++) while (({ if (!x) break; 0; })) {} HIT", UNKNOWN, 1),
]
AROUND_LOOPS = """\
enum e { THREE = 3 };
static const int five = 5;
static int table[6], shared, hits;
static void clear(int *p) { *p = 0; }
static void spoil(void) { shared = 0; }
"""


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_forms_of_loops(tmp_path, compiler):
    hit = "{\nif (++hits == 1000) /* hit */\nreturn; }"
    cases = [f"void g{n}(int x) {{ {c[0].replace('HIT', hit)} }}" for n, c in enumerate(LOOPS)]
    calls = " ".join(f"hits = 0, g{n}(1);" for n in range(len(LOOPS)))
    source = "\n".join([AROUND_LOOPS, *cases, f"unsigned f(unsigned x) {{ {calls} return 0; }}"])
    write(tmp_path, {"t.c": source})
    flags = ["-Wall", "-Werror"]
    program, (counts,) = bounded_flow.counts_by_test(tmp_path, 1, compiler, flags)
    rates = Maxima(program, Calling("f"), Stated()).rates
    lines = {n for n, text in enumerate(source.splitlines(), 1) if "/* hit */" in text}
    hits = [at for at, (_, _, b) in enumerate(program.blocks()) if lines.intersection(b.lines)]
    assert [(c[0], rates[at], counts[at]) for c, at in zip(LOOPS, hits, strict=True)] == LOOPS


def subject_of(project):
    return Workspace(load(project.config_path)).main.subject


def maxima_at_marks(project):
    """q_max of the lines of t.c that end in a comment such as /* @name */, with no test run."""
    subject = subject_of(project)
    blocks = zip(subject.program.blocks(), subject.maxima.rates, strict=True)
    rates = {line: rate for (_, _, b), rate in blocks if b.file == "t.c" for line in b.lines}
    lines = enumerate(project.config_path.with_name("t.c").read_text().splitlines(), 1)
    return {text.split("/* @")[1].split()[0]: rates[n] for n, text in lines if "/* @" in text}


def test_calls_add_along_a_path_and_multiply_in_loops_and_cycles(tmp_path):
    source = """
        int sum;
        static int leaf(void) { return sum++; } /* @leaf */
        static void twice(void) { leaf(); leaf(); } /* @twice */
        static int operand(void) { return 0; } /* @operand */
        void start(void) { leaf(); } /* @start */
        void f(_Bool x) {
            if (x) twice(); else leaf();
            for (int i = 0; i < 4; i++) x ? twice() : (void)0;
            rest();
        }
        void rest(void) { __asm__("" :: "r"(operand())); }"""
    target = 'init = "start"\ncycles = 3\nreset_every = 10'
    project = make_project(tmp_path, "void rest(void);" + source, target=target)
    # The direct call of leaf and the most calls of twice are not known to exclude each other.
    expected = {"leaf": 3 * (1 + 5 * 2) + 1 / 10, "twice": 3 * 5, "operand": 3, "start": 1 / 10}
    assert maxima_at_marks(project) == approx(expected)
    project.run(tests=1000, jobs=1)
    assert marked(project, field="max_per_test") == {
        "leaf": 31,
        "twice": 15,
        "operand": 3,
        "start": 1,
    }


def test_a_weak_function_does_not_hide_the_one_that_replaces_it(tmp_path):
    other = """
        static int local(void) { return 1; }
        __attribute__((weak)) int hook(void) { return 0; }
        int other(void) { return hook() + hook() + local() + local() + local(); }"""
    source = """
        int other(void);
        static int local(void) { return 2; } /* @local */
        int hook(void) { return 1; } /* @hook */
        int f(_Bool x) { return other() + local(); }"""
    project = make_project(tmp_path, source)
    config = project.config_path.read_text().replace('"t.c"', '"t.c", "u.c"')
    write(tmp_path, {"u.c": other, "relbound.toml": config})
    assert maxima_at_marks(project) == {"local": 1, "hook": 2}


def test_a_variable_hides_a_function_only_in_its_scope(tmp_path):
    source = """
        static int one(int n) { return n + 1; } /* @one */
        static int two(void) { return 2; } /* @two */
        static int apply(int (*g)(int)) { int two = 2; return g(1) + g(two); }
        int f(_Bool x) { if (x) { int one = 1; return one; } return apply(one) + two(); }"""
    assert maxima_at_marks(make_project(tmp_path, source)) == {"one": UNKNOWN, "two": 1}


UNBOUNDED = """
    #include <stdlib.h>
    static int down(int n) { return n ? down(n - 1) : 0; } /* @down */
    static int one(int n) { return n + 1; } /* @one */
    static int order(const void *a, const void *b) { return *(int *)a - *(int *)b; } /* @order */
    static int again(int n) {
        up: if (n-- > 0) goto up; /* @again */
        return n;
    }
    int f(int n) {
        int (*volatile call)(int) = one, pair[] = {n, 2}, sum = down(n) + again(n);
        qsort(pair, 2, sizeof *pair, order);
        while (n--)
            sum += call(n); /* @iteration */
        if (sum > 1000)
            return -1; /* @never */
        return sum;
    }"""
OBSTACLES = {
    "calls.down = 6": "t.c:2: a recursive call of down (`calls`)",
    "calls.one = 5": "t.c:3: one may be called through a pointer, as at t.c:13 (`calls`)",
    "calls.order = 1": "t.c:4: order may be called through a pointer, as at t.c:13 (`calls`)",
    "max_executions.again = 6": "t.c:6: a backward goto (`max_executions`)",
    'loops."t.c:12" = 5': "t.c:12: a loop with no known bound (`loops`)",
}


@pytest.fixture(scope="module")
def stating(tmp_path_factory):
    """The results of one campaign, under other statements in [execution]."""
    folder = tmp_path_factory.mktemp("unbounded")

    def project(*lines):
        rest = "\n".join(["[profiles.uniform]", "[execution]", *lines])
        return make_project(folder, UNBOUNDED, "n.range = [0, 5]", rest=rest)

    project().run(tests=1000, jobs=1)
    return project


def test_what_has_no_bound_is_named_and_gives_no_number(stating):
    results = stating().results()
    bounds = results.bound(test="uniform", operation="uniform", faults=1)
    assert bounds.max_scale is bounds.worst_path is None
    assert bounds.methods["rescaled"].pfd_any_profile is None
    assert results.compare().max_scale == {"uniform": None}
    assert all(said in bounds.max_scale_reason for said in OBSTACLES.values())


@pytest.mark.parametrize("missing", OBSTACLES)
def test_only_what_is_still_unstated_is_named(stating, missing):
    project = stating(*(line for line in OBSTACLES if line != missing))
    assert project.results().compare().max_scale_reason.endswith(f"brackets: {OBSTACLES[missing]}.")


def test_stated_limits_give_the_maximum(stating):
    project = stating(*OBSTACLES, 'unreachable = ["t.c:15"]')
    stated = {"down": 6, "one": 5, "order": 1, "again": 6, "iteration": 5, "never": 0}
    assert maxima_at_marks(project) == stated
    results = project.results()
    blocks = [b for b in results.blocks("uniform").blocks if b.length and b.q_max]
    by_hand = sum(b.length * b.q_max * 1000 / b.count for b in blocks)
    comparison = results.compare()
    assert comparison.max_scale["uniform"] == approx(by_hand / sum(b.length for b in blocks))
    assert 1 < comparison.worst_path["uniform"] <= comparison.max_scale["uniform"]


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("calls.down = 5", "t.c:2 (down:0) can run 5 times per test"),
        ('loops."t.c:12" = 4', "t.c:12 (f:1) can run 5 times per test"),
        ("loops.f = 4", "and 6 times in one. Correct [execution]"),
        ('most."t.c:13" = 4', "t.c:13 (f:2) can run 4 times per test"),
        ('once = ["one"]', "t.c:3 (one:0) can run 1 times per test"),
        ('unreachable = ["order"]', "t.c:4 (order:0) is declared unreachable, but 'uniform' ran"),
        ('unreachable = ["t.c:1"]', "'t.c:1' names no statement that is measured"),
        ('unreachable = ["xt.c:15"]', "'xt.c:15' names no statement"),
        ("calls.dwon = 1", "Did you mean 'down'?"),
        ('loops."t.c:13" = 1', "'t.c:13' names no loop"),
        ("loops.f = -1", "relbound.toml:9"),
        ("calls.down = 1.5", "relbound.toml:9"),
        ("loop.f = 1", "Did you mean 'loops'?"),
    ],
)
def test_a_wrong_statement_is_an_error(stating, line, said):
    with pytest.raises(relbound.ConfigError, match=re.escape(said)):
        stating(line).results().compare()


def test_the_papers_three_blocks_in_c(tmp_path):
    """Ten statements each, tested at the rates 1, 0.99 and 0.01."""
    ten = "y++; " * 10
    source = f"int y;\nvoid f(_Bool x) {{ {ten[5:]} if (x) {{ {ten} }} else {{ {ten} }} }}"
    write(tmp_path, {"a.csv": "x\n" + "1\n" * 99 + "0\n", "b.csv": "x\n0\n1\n", "c.csv": "x\n0\n"})
    rest = "".join(f'[profiles.{name}]\nfile = "{name}.csv"\n' for name in "abc")
    project = make_project(tmp_path, source, rest=rest)
    project.run(jobs=1)
    found = project.results().compare()
    figures = found.scale["a"]["b"], found.max_scale["a"], found.worst_path["a"]
    assert [f"{figure:.6g}" for figure in figures] == ["17.1684", "34.0034", "33.6667"]
    assert found.scale["a"]["c"] == approx(found.worst_path["a"])
