"""The number of paths in the code, against enumeration and against the paths that tests take."""

import itertools
import math
import random
from collections import defaultdict

import pytest
from support import bounded_flow, cli, drawn, make_project, need, walkers, write

import relbound
from relbound.campaign.job import Task
from relbound.campaign.measurements import PathList
from relbound.config import load
from relbound.program import Block, Function, Program
from relbound.program.flow import END, Flow, Step
from relbound.program.maxima import Calling
from relbound.program.path_total import paths_in_code
from relbound.studies.workspace import Workspace


def of_graph(successors):
    """Count the paths of a flowgraph whose nodes are listed before their successors."""
    steps = []
    for at, (node, targets) in enumerate(successors.items()):
        steps += Step("label", node), Step("run", at), Step("branch", targets=targets or (END,))
    blocks = (Block("t.c", 1, ()),) * len(successors)
    function = Function("f", "t.c", 1, "", blocks, flow=Flow(tuple(steps)))
    return paths_in_code(Program("", (function,)), Calling("f"), 2).at_most


def test_table_3_4_of_the_thesis():
    inner = {1: (2, 3), 2: (4, 5, 6), 3: (7, 8), 5: (10, 11), 6: (9,), 7: (9,), 9: (12, 13, 14)}
    assert of_graph({node: inner.get(node, ()) for node in range(1, 15)}) == 10


def test_random_flowgraphs_against_enumeration():
    rng = random.Random(0)
    for _ in range(100):
        graph = {n: tuple(m for m in range(n + 1, 12) if rng.random() < 0.4) for n in range(1, 12)}
        pending, found = [(1,)], 0
        while pending:
            route = pending.pop()
            found += not graph[route[-1]]
            pending += ((*route, node) for node in graph[route[-1]])
        assert of_graph(graph) == found


def seen_by_function(folder, source, names, inputs, tests, cut=2):
    """Run some functions, and return the paths seen in each with the limit on them."""
    cases = "".join(f"case {at}: {name}(0); break;\n" for at, name in enumerate(names))
    entry = (
        f"void entry(int which, const int x[{inputs[0]}]) {{ in = x; switch (which) {{{cases}}} }}"
    )
    project = make_project(
        folder,
        f"{source}\n{entry}",
        f"which = {{ range = [0, {len(names) - 1}] }}\nx = {{ range = [0, {inputs[1]}] }}",
        target='cflags = ["-O0", "-w"]',
        rest=f"[profiles.uniform]\n[paths]\nloop_iterations = {cut}",
        entry="entry",
    )
    workspace = Workspace(load(project.config_path))
    job = workspace.main.job(workspace.main.profile("uniform"), PathList(workspace.main.paths))
    with workspace.pool(1) as pool:
        signatures = pool.run_task(job, Task(0, tests)).data.tolist()
    seen = defaultdict(set)
    for which, signature in zip(drawn(project, tests)[0][:, 0].tolist(), signatures, strict=True):
        seen[names[which]].add(signature)
    program = workspace.main.subject.program
    return {n: (len(seen[n] - {0}), paths_in_code(program, Calling(n), cut)) for n in names}


# Each A is a free choice, so random tests take every path that the control flow allows.
FREE = """
#include <assert.h>
#include <stdlib.h>
static const int *in;
static int at, s;
#define A (at++, in[at % 24] & (at < 99))
#define N (at++, in[at % 24] % 5)
static int two(void) { if (A) s++; return A; }
static int one(void) { return A; }
"""
EXACT = [
    "if (A) s++; if (A) s--; else if (A) s++;",
    "switch (N) { case 0: s++; case 1: case 2: s++; break; case 3: return; } s += A ? 1 : 2;",
    "two(); two(); one();",
    "if (A && A) s++; s += A || A;",
    "s = A && two();",
    "s = A || one();",
    "s = A && (A ? s : 2);",
    "if (A) goto out; if (A) return; s++; out: two();",
    "assert(N + 1); two(); assert(N + 1);",
    "if (s < 0) abort(); if (s < 0) exit(0); two();",
    "while (A) s++;",
    "do s++; while (A);",
    "do { if (A) break; two(); } while (0);",
    "for (int i = N; i > 0; i--) one(); while (A) s++;",
    "for (int i = 0; i < 1 && A; i++) two();",
]
ABOVE = [
    "if (A && two()) s++;",
    "while (A) if (A) s++;",
    "while (A) { if (A) break; s++; }",
    "while (A) { if (A) continue; if (A) return; } two();",
    "do { if (A) goto out; } while (A); s++; out: s++;",
    "for (;;) { if (!A) break; two(); }",
    "while (two()) s++;",
    "while (A) while (A) s++;",
    "while (A) s += A && one();",
    "while (A) if (A) return (void)(two() + two());",
    "while (A) { s = A || ({ break; 0; }); s++; }",
    "for (int i = 0; i < 3; i++) if (A) s++;",
]


@pytest.mark.slow
@pytest.mark.parametrize("cut", [1, 2])
def test_each_construct_against_every_path_that_it_takes(tmp_path, cut):
    bodies = {f"g{at}": body for at, body in enumerate([*EXACT, *ABOVE])}
    source = FREE + "".join(f"static void {n}(int u) {{\n{b}\n}}\n" for n, b in bodies.items())
    found = seen_by_function(tmp_path, source, list(bodies), (24, 9), 60_000, cut)
    for name, (seen, total) in found.items():
        if bodies[name] in EXACT:
            assert total.at_most == seen, bodies[name]
        else:
            assert seen <= total.at_most <= 25 * seen, bodies[name]


@pytest.mark.slow
@pytest.mark.parametrize("cut", [1, 2])
def test_generated_programs_take_no_more_paths(tmp_path, cut):
    every = (walkers.Walker(f"w{seed}", seed) for seed in itertools.count(1000 * cut))
    plain = (w for w in every if "depth + 1" not in w.source and "goto top" not in w.source)
    programs = list(itertools.islice(filter(walkers.Walker.is_quick, plain), 60))
    source = walkers.PRELUDE + "".join(walker.source for walker in programs)
    names = [walker.name for walker in programs]
    found = seen_by_function(tmp_path, source, names, (walkers.INPUTS, 4), 60_000, cut).values()
    assert all(math.log10(seen) <= total.log10 for seen, total in found)
    assert sum(seen == total.at_most for seen, total in found) > 10
    assert sum(seen > 20 for seen, _ in found) > 5


@pytest.mark.slow
@pytest.mark.thorough
def test_generated_programs_with_calls_and_counted_loops(tmp_path):
    source, names = "static const int *in; static unsigned at, trace; static int fuel = 50;\n", []
    source += "#define draw(n) (in[at++ % 16] % (n))\n#define leave() trace++\n#define HEAD(e) e\n"
    for seed in (seed for seed in range(8) if seed % 4 != 3):
        text = bounded_flow.program(seed).split("#define HEAD(e) e\n")[1]
        text = text.replace("f0(", f"a{seed}(").replace("f1(", f"b{seed}(")
        source += text.replace(" f(", f" c{seed}(") + "\n"
        names += f"a{seed}", f"b{seed}"
    found = seen_by_function(tmp_path, source, names, (16, 59), 4000).values()
    assert all(math.log10(seen) <= total.log10 for seen, total in found)


def counted(folder, source, **settings):
    project = make_project(folder, source, "x = { range = [0, 255] }", **settings)
    project.run(tests=4000, jobs=1)
    return project.results().paths("uniform")


@pytest.mark.slow
def test_cycles_init_and_splits_multiply_the_paths(tmp_path):
    source = "int s; void start(void) { if (s) s++; }\nvoid f(int x) { if (x & 1) s++; }"
    rest = '[profiles.uniform]\n[paths]\nsplit = ["x > 99", "x & 2"]'
    report = counted(tmp_path, source, target='cycles = 2\ninit = "start"', rest=rest)
    assert (report.distinct, report.in_code.at_most) == (64, 128)
    assert "in the code is at most 128." in cli(tmp_path, "paths", "uniform").stdout


@pytest.mark.slow
def test_a_huge_number_is_a_logarithm(tmp_path):
    total = counted(tmp_path, "int s; void f(int x) { if (x & 1) s++; }", target="cycles = 400")
    assert total.in_code.at_most is None
    assert total.in_code.log10 == pytest.approx(400 * math.log10(2))
    assert "at most 2.59e120." in cli(tmp_path, "paths", "uniform").stdout


@pytest.mark.slow
def test_a_pointer_leads_to_any_function_whose_address_is_taken(tmp_path):
    source = """
        int s;
        static void a(int x) { if (x & 2) s++; }
        static void b(int x) { s--; }
        static void (*const table[])(int) = {a, b};
        void f(int x) { table[x & 1](x); }"""
    report = counted(tmp_path, source)
    assert (report.distinct, report.in_code.at_most) == (3, 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("int f(int x) { return x ? f(x / 2) : 0; }", "t.c:1: f may be recursive"),
        ("void f(int x) { top: if (x--) goto top; }", "t.c:1: the count cannot follow a backward"),
        (
            "#include <stdlib.h>\nstatic int order(const void *a, const void *b) { return 1; }\n"
            "void f(int x) { int v[2] = {x}; qsort(v, 2, sizeof x, order); }",
            "such as qsort, may call order",
        ),
    ],
)
def test_the_number_is_withheld_with_a_reason(tmp_path, source, reason):
    total = counted(tmp_path, source).in_code
    assert (total.at_most, total.log10) == (None, None)
    assert reason in total.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loop", "paths"), [("", 3), ("while (n--) if (n == 7) exit(0);", None)], ids=["exit", "loop"]
)
def test_a_whole_program_may_end_in_any_call(tmp_path, loop, paths):
    source = f"""
        #include <stdlib.h>
        static void check(int n) {{ if (n > 20) exit(0); }}
        int main(int argc, char **argv) {{
            int n = atoi(argv[1]);
            check(n); {loop}
            return n & 1 ? 0 : n - n;
        }}"""
    config = """
        [target]
        sources = ["t.c"]
        entry = "main"
        [profiles.uniform]
        generator = "g.py:make"
    """
    generator = (
        "def make(rng, n):\n    return {'args': [[str(x)] for x in rng.integers(30, size=n)]}"
    )
    write(tmp_path, {"t.c": source, "relbound.toml": config, "g.py": generator})
    project = relbound.Project(tmp_path)
    project.run(tests=60, jobs=1)
    report = project.results().paths("uniform")
    assert report.in_code.at_most == paths
    assert report.distinct == paths if paths else "not cut" in report.in_code.reason


@pytest.mark.slow
def test_fortran(tmp_path):
    need("gfortran")
    source = """
        subroutine f(x, s)
          integer, intent(in) :: x
          integer, intent(out) :: s
          integer :: i
          s = 0
          do i = 1, mod(x, 4)
            s = s + 1
          end do
          call g(x / 4, s)
          select case (mod(x / 16, 3))
          case (0)
            return
          case (1)
            s = s + 2
          end select
        end
        subroutine g(x, s)
          integer :: x, s
          if (mod(x, 2) == 1) s = s + 1
        end
    """
    config = """
        [target]
        sources = ["t.f90"]
        entry = "f"
        [inputs]
        x = { range = [0, 255] }
        [profiles.uniform]
    """
    write(tmp_path, {"t.f90": source, "relbound.toml": config})
    project = relbound.Project(tmp_path)
    project.run(tests=4000, jobs=1)
    report = project.results().paths("uniform")
    assert report.distinct == report.in_code.at_most == 18
