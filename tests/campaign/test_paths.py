"""Which tests take the same path, and how paths are counted and kept."""

import itertools
import re
from collections import Counter, defaultdict

import numpy as np
import pytest
from support import RELBOUND, call, cli, drawn, make_project, walkers, write

import relbound
from relbound.campaign.job import Task
from relbound.campaign.measurements import PathList
from relbound.campaign.path_signatures import table
from relbound.config import load
from relbound.evidence.paths import UNFINISHED, Paths, merged, path_name
from relbound.evidence.store import Store
from relbound.studies.workspace import Workspace

pytestmark = pytest.mark.slow


def signatures(project, tests, profile="uniform"):
    workspace = Workspace(load(project.config_path))
    job = workspace.main.job(workspace.main.profile(profile), PathList(workspace.main.paths))
    with workspace.pool(1) as pool:
        return pool.run_task(job, Task(0, tests)).data.tolist()


def stored(project):
    store = Store(project.results_path)
    campaign = store.campaigns()[-1]
    return store, campaign, store.paths(campaign)


def partition(labels):
    groups = defaultdict(list)
    for index, label in enumerate(labels):
        groups[label].append(index)
    return sorted(groups.values())


def classes(folder, source, values, rest=""):
    """The values of x, grouped by their path."""
    write(folder, {"x.csv": "\n".join(["x", *map(str, values)])})
    rest = f'[profiles.uniform]\nfile = "x.csv"\n{rest}'
    project = make_project(folder, source, "x = { range = [-99, 99] }", rest=rest)
    return [[values[at] for at in group] for group in partition(signatures(project, len(values)))]


@pytest.mark.parametrize(
    ("iterations", "seeds"), [(2, range(50)), (1, range(50, 65)), (3, range(65, 80))]
)
def test_signatures_group_the_tests_as_full_traces_do_when_python_cuts_them(
    tmp_path, iterations, seeds
):
    programs = [walker for seed in seeds if (walker := walkers.Walker(f"w{seed}", seed)).is_quick()]
    cases = "".join(f"case {at}: {walker.name}(0); break;\n" for at, walker in enumerate(programs))
    source = (
        walkers.PRELUDE
        + "".join(walker.source for walker in programs)
        + f"void f(int which, const int x[{walkers.INPUTS}])"
        + f"{{ in = x; switch (which) {{{cases}}} }}"
    )
    project = make_project(
        tmp_path,
        source,
        f"which = {{ range = [0, {len(programs) - 1}] }}\nx = {{ range = [0, {iterations + 2}] }}",
        target='cflags = ["-O0"]',
        rest=f"[profiles.uniform]\n[paths]\nloop_iterations = {iterations}",
    )
    tests = 150 * len(programs)
    walks = [(which, *programs[which].walk(x)) for which, *x in drawn(project, tests)[0].tolist()]
    expected = partition(
        (w, walkers.cut(events, iterations), reached) for w, events, reached in walks
    )
    assert partition(signatures(project, tests)) == expected
    uncut = {(w, walkers.cut(events, 99), reached) for w, events, reached in walks}
    assert 10 * len(programs) < len(expected) < len(uncut) - len(programs)


LOOPS = {
    "for": "for (int i = 0; i < x; i++) s++;",
    "break": "for (int i = 0; ; i++) { s++; if (i >= x) break; }",
    "goto": "top: s++; if (x-- > 0) goto top;",
    "computed goto": "void *to[] = {&&out, &&top}; top: s++; goto *to[x-- > 0]; out:;",
    "jump into it": "switch (x < 0) { case 0: while (x-- > 0) { case 1: s++; } }",
    "computed exit": "void *to[] = {&&out, &&on}; for (;;) { goto *to[x-- > 0]; on: s++; } out:;",
}


@pytest.mark.parametrize("loop", LOOPS)
def test_three_iterations_or_more_are_one_path(tmp_path, loop):
    found = classes(tmp_path, f"int s;\nvoid f(int x) {{ {LOOPS[loop]} }}", [0, 1, 2, 3, 4, 50])
    assert found == [[0], [1], [2, 3, 4, 50]]


def test_a_later_iteration_that_reaches_other_code_makes_another_path(tmp_path):
    source = "int s;\nvoid f(int x) { for (int i = 0; i < x; i++) if (i == 6) s++; }"
    assert classes(tmp_path, source, [2, 6, 7, 9]) == [[2, 6], [7, 9]]


def test_order_matters_but_logical_operators_do_not(tmp_path):
    source = """
        int s;
        static void g(int a) { if (a & 1 || a & 4) s++; }
        void f(int x) { g(x); g(x >> 1); }"""
    assert classes(tmp_path, source, [0, 1, 2, 3, 4, 8]) == [[0], [1, 4], [2, 8], [3]]


def test_loops_are_left_uncut_beside_a_setjmp(tmp_path):
    source = """
        #include <setjmp.h>
        jmp_buf back; int s;
        void f(int x) { if (!setjmp(back)) for (int i = 0; i < x; i++) s++; }"""
    assert classes(tmp_path, source, [2, 3, 3, 4]) == [[2], [3, 3], [4]]


def test_conditions_on_the_inputs_split_paths(tmp_path):
    rest = '[paths]\nsplit = ["x > 5 && !(x == 9)", "abs(x) % 2 == 1"]'
    found = classes(tmp_path, "int f(int x) { return x; }", [0, 2, -1, 9, 6, 8, 7], rest)
    assert found == [[0, 2], [-1, 9], [6, 8], [7]]


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("y > 1", "no value named 'y'"),
        ("a > 1", "has 2 values"),
        ("a[2] > 1", "lies outside"),
        ("x >", "is not a condition"),
        ("x ** 9 ** 9", "is not a condition"),
        ("__import__('os')", "no value named"),
    ],
)
def test_a_bad_condition_is_refused(tmp_path, condition, said):
    inputs, rest = (
        "x = { range = [0, 9] }\na = { range = [0, 9] }",
        f'[paths]\nsplit = ["{condition}"]',
    )
    project = make_project(
        tmp_path, "int f(int x, const int a[2]) { return x; }", inputs, rest=rest
    )
    with pytest.raises(relbound.ConfigError, match=said):
        project.build()


BITS = "int s;\nvoid f(int x) {\n" + "".join(f"if (x & {1 << b}) s++;\n" for b in range(12)) + "}"
WIDE = "x = { range = [0, 4095] }"


def test_the_table_is_the_same_however_the_tests_were_run(tmp_path):
    rest = "[profiles.uniform]\n[paths]\nmax_paths = 1000"
    whole, pieces = (make_project(tmp_path / name, BITS, WIDE, rest=rest) for name in "ab")
    whole.run(tests=20_000, jobs=1)
    pieces.run(tests=300, jobs=1)
    pieces.run(tests=7000, jobs=1, paths=False)
    assert stored(pieces)[2].tests == 300
    pieces.run(tests=20_000, jobs=2)
    every = Paths.of(np.array(signatures(whole, 20_000), dtype=np.uint64))
    assert every.distinct == len(np.unique(drawn(whole, 20_000)[0]))
    assert stored(whole)[2] == stored(pieces)[2] == every.capped(1000)
    assert stored(whole)[1].counts == stored(pieces)[1].counts
    assert stored(whole)[2].unkept == every.counts[1000:].sum() > 0


def test_other_settings_record_the_paths_afresh_and_repeats_are_found(tmp_path):
    source = "int s;\nvoid f(int x) { while (x-- > 0) s++; }"
    make_project(tmp_path, source, "x = { range = [0, 9] }").run(tests=900, jobs=1)
    rest = "[profiles.uniform]\n[paths]\nturns = 4"
    project = make_project(tmp_path, source, "x = { range = [0, 9] }", rest=rest)
    assert stored(project)[2].distinct == 3
    assert project.run(tests=900, jobs=1).profiles["uniform"].new_tests == 0
    store, campaign, paths = stored(project)
    assert (paths.tests, paths.distinct, campaign.path_rule) == (900, 5, "loops cut after 4 turns")
    repeats = store.repeats(campaign)
    assert (repeats.tests, repeats.distinct) == (900, 10)
    assert sorted(repeats.visits.counts) == [1, 1, 1, 1, 6]


def test_a_failure_knows_its_visit_and_a_crash_has_no_path(tmp_path):
    source = "int f(int x) { if (x == 7) *(volatile int *)0 = 0; if (x > 50) return x; return 0; }"
    write(tmp_path, {"r.c": "int f(int x) { return x > 50 && x != 60 ? x : 0; }"})
    rest = '[profiles.uniform]\n[oracle]\nsources = ["r.c"]'
    project = make_project(tmp_path, source, "x = { range = [0, 99] }", rest=rest)
    for tests in (500, 3000):
        project.run(tests=tests, jobs=1)
    x = drawn(project, 3000)[0][:, 0]
    store, campaign, paths = stored(project)
    expected = [
        (t, int((x[: t + 1] > 50).sum()) * (x[t] == 60))
        for t in np.flatnonzero((x == 60) | (x == 7))
    ]
    assert [(f.test, f.visit) for f in store.failures(campaign)] == expected
    assert (paths.ids[0], paths.counts[0]) == (UNFINISHED, (x == 7).sum())


def test_the_known_faults_are_seen_on_the_paths_of_the_target(tmp_path):
    rest = """
        [profiles.uniform]
        [faults]
        always = { file = "t.c", old = "return x", new = "return 0" }
        seldom = { file = "t.c", old = "> 50", new = "> 51" }"""
    source = "int f(int x) { if (x > 50) return x; return 0; }"
    project = make_project(tmp_path, source, "x = { range = [0, 99] }", rest=rest)
    project.faults(tests=2000, jobs=1)
    x = drawn(project, 2000)[0][:, 0]
    store, campaign, _ = stored(project)
    seen = store.first_detections("uniform", campaign.subject.program.fingerprint)
    first, visits = np.argmax(x == 51), (x > 50).sum()
    assert (seen["always"].visit, seen["always"].visits, seen["always"].failures) == (
        1,
        visits,
        visits,
    )
    assert (seen["seldom"].test, seen["seldom"].visit) == (first, (x[: first + 1] > 50).sum())
    assert (seen["seldom"].path, seen["seldom"].failures) == (seen["always"].path, (x == 51).sum())


def test_counting_and_merging_agree_with_a_dictionary():
    random = np.random.default_rng(1)
    for size, distinct in ((0, 1), (1, 1), (5000, 3), (200_000, 150_000)):
        pool = np.append(random.integers(0, 1 << 64, distinct, np.uint64), np.uint64(2**64 - 1))
        ids = random.choice(pool, size)
        edges = [0, *sorted(random.integers(0, size + 1, 5).tolist()), size]
        parts = [table(ids[start:stop], start) for start, stop in itertools.pairwise(edges)]
        whole = merged(parts)
        assert whole == merged(parts[::-1]) == table(ids, 0) == Paths.of(ids)
        assert dict(zip(whole.ids.tolist(), whole.counts.tolist(), strict=True)) == Counter(
            ids.tolist()
        )
        assert merged([part.capped(100) for part in parts]).capped(100) == whole.capped(100)


SPELT = """\
int s;
int f(int x) {
    for (int i = 0; i < x; i++)
        if (i == 1)
            s++;
    switch (x) {
    case 5:
        return 1;
    }
    return 0;
}
"""


def test_replay_spells_a_path_out(tmp_path):
    project = make_project(tmp_path, SPELT, "x = { values = [5] }")
    replay = project.replay("uniform", 0)
    assert [(step.line, step.outcome, step.source) for step in replay.steps] == [
        (4, "false", "if (i == 1)"),
        (4, "true", "if (i == 1)"),
        (3, "loop ends after 2 iterations or more", "for (int i = 0; i < x; i++)"),
        (6, "to line 8", "switch (x) {"),
    ]
    assert replay.path == path_name(signatures(project, 1)[0])
    assert f"Path {replay.path}" in cli(tmp_path, "replay", "uniform", 0).stdout


def test_replay_tells_cases_on_one_line_apart(tmp_path):
    source = "int f(int x) { switch (x) { case 1: return 4; case 5: return 6; } return 0; }"
    (step,) = make_project(tmp_path, source, "x = { values = [5] }").replay("uniform", 0).steps
    assert step.outcome == "way 2 of 3"


MAIN = "#include <stdlib.h>\nint f(int);\nint main(int n, char **w) { return f(atoi(w[1])); }"


def test_a_path_has_one_name_in_a_campaign_a_whole_program_and_the_field(tmp_path):
    values = [0, 1, 2, 3, 5, 9]
    write(tmp_path, {"main.c": MAIN, "runs.txt": "\n".join(map(str, values))})
    assert classes(tmp_path, SPELT, values) == [[0], [1], [2, 3, 9], [5]]
    of_function = signatures(relbound.Project(tmp_path), 6)
    config = """
        [target]
        sources = ["t.c", "main.c"]
        entry = "main"
        exclude.functions = ["main"]
        [profiles.uniform]
        file = "runs.txt"
    """
    write(tmp_path, {"relbound.toml": config})
    assert signatures(relbound.Project(tmp_path), 6) == of_function
    assert len(relbound.Project(tmp_path).replay("uniform", 4).steps) == 4
    call(tmp_path, *RELBOUND, "cc", "--exclude-function=main", "-O2", "t.c", "main.c")
    for value in values:
        call(tmp_path, "./a.out", value, env={"RELBOUND_COUNTS": "field"}, status=None)
    relbound.import_counts(
        "counts", [tmp_path / "field"], profile="field", db=tmp_path / "relbound.db"
    )
    paths = stored(relbound.Project(tmp_path))[2]
    assert dict(zip(paths.ids.tolist(), paths.counts.tolist(), strict=True)) == Counter(of_function)


def test_threads_leave_no_paths_and_the_run_says_so(tmp_path):
    project = make_project(tmp_path, BITS, WIDE, target='cflags = ["-pthread"]')
    assert "No paths are recorded" in " ".join(project.run(tests=10, jobs=1).notes)
    assert stored(project)[2] is None


@pytest.mark.parametrize("cases", [40, 700])
@pytest.mark.thorough
def test_every_form_of_the_drain_gives_the_same_sums(tmp_path, monkeypatch, cases):
    """Small targets are drained whole and large ones where touched, with vectors or without."""
    arms = "".join(f"case {k}: s += {k}; break;\n" for k in range(cases))
    source = f"int s;\nvoid f(int x, int n) {{ while (n--) switch (x + n) {{ {arms} }} }}"
    inputs = f"x = {{ range = [0, {cases}] }}\nn = {{ range = [0, 3] }}"
    project = make_project(tmp_path, source, inputs, target='cflags = ["-O0"]')
    project.run(tests=70_000, jobs=1)
    x, n = drawn(project, 70_000)[0].astype(int).T
    expected = [int(((x <= k) & (k < x + n)).sum()) for k in range(cases)]
    blocks = project.results().blocks("uniform").blocks
    assert [(b.count, b.tests_hit) for b in blocks if b.length == 2] == [(k, k) for k in expected]
    monkeypatch.setenv("RELBOUND_NO_VECTORS", "1")
    other = make_project(tmp_path / "plain", source, inputs, target='cflags = ["-O0"]')
    other.run(tests=70_000, jobs=1)
    assert stored(other)[1].counts == stored(project)[1].counts
    assert stored(other)[2] == stored(project)[2]


def test_a_proof_is_about_one_version_of_the_code(tmp_path):
    def version(limit, settings=""):
        source = f"const int limit[] = {{{limit}}};\nint f(int x) {{ return x < *limit ? 1 : 2; }}"
        rest = "[profiles.uniform]\n[profiles.low]\ninputs.x = { range = [0, 9] }\n[paths]\n"
        return make_project(tmp_path, source, WIDE, rest=rest + settings)

    version(50).run(tests=2000, jobs=1)
    marked = f'proven = ["{version(50).results().paths("low").paths[0].id}"]\n'
    with pytest.raises(relbound.ConfigError, match="write proven_for") as refusal:
        version(50, marked).build()
    marked += re.search(r'proven_for = "\w+"', str(refusal.value))[0]
    bounds = (
        version(50, marked).results().bound(test="uniform", operation="low", operation_exact=True)
    )
    assert bounds.methods["stratified"].pfd < 1e-100
    with pytest.raises(relbound.ConfigError, match="have changed"):
        version(70, marked).build()
