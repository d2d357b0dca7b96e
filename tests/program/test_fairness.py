"""The fair rates of equation 9, from C."""

import math
import re

import numpy as np
import pytest
from pytest import approx
from support import bounded_flow, make_project, write

from relbound.languages.unit import link
from relbound.models import scale_factor
from relbound.program.fairness import fair
from relbound.program.maxima import Calling, Maxima
from relbound.program.stated import Stated


def expanded(source):
    """<9> stands for nine statements."""
    return "int y;" + re.sub(r"<(\d+)>", lambda count: "y++; " * int(count[1]), source)


# A decision is a statement too. That of A has no segment in the paper.
FIGURE_4 = expanded("""
    void f(int path) {
        if (path == 0) { <30> } else { <19>
            if (path == 1) { <10> } else { <9>
                if (path == 2) { <10> } else { <90> }
            }
        }
    }""")
TABLE_5 = ["0.176471", "0.823529", "0.068627", "0.754902", "0.075490", "0.679412"]
PATHS = {
    "ideal": [180, 70, 77, 693],  # the fair rates, in 1020 tests
    "shortest": [1, 0, 0, 0],
    "longest": [0, 0, 0, 1],
    "even": [4, 2, 1, 1],
}


def test_figure_4_gives_table_5_and_a_scale_factor_of_1(tmp_path):
    for name, counts in PATHS.items():
        rows = "".join(f"{path}\n" * count for path, count in enumerate(counts))
        write(tmp_path, {f"{name}.csv": f"path\n{rows}"})
    rest = "".join(f'[profiles.{name}]\nfile = "{name}.csv"\n' for name in PATHS)
    project = make_project(tmp_path, FIGURE_4, rest=rest)
    report, results = project.fair(jobs=1), project.results()
    blocks = results.blocks("ideal").blocks
    assert [block.length for block in blocks] == [1, 30, 20, 10, 10, 10, 90]
    assert [f"{report.fair_rates[block.id]:.6f}" for block in blocks[1:]] == TABLE_5
    assert [block.count / 1020 for block in blocks] == approx(list(report.fair_rates.values()))
    comparison = results.compare()
    assert comparison.scale["ideal"] == approx(dict.fromkeys(PATHS, 1))
    assert comparison.worst_path["ideal"] == approx(1)
    assert report.fairest == "ideal"
    assert "Only a smaller number of tests puts shortest, longest" in " ".join(report.notes)
    assert [decision.shortfall for decision in report.decisions] == approx([1, 1, 1])


def fair_rates(folder, source, max_iterations=None):
    """The rates of the blocks with statements. `max_iterations` is stated for every loop."""
    write(folder, {"t.c": expanded(source)})
    program = link([bounded_flow.traced(folder)]).program
    loops = tuple(
        (index, at, max_iterations)
        for index, function in enumerate(program.functions)
        for at, step in enumerate(function.flow.steps)
        if max_iterations and step.kind in ("while", "do")
    )
    lengths = np.array(program.lengths(), dtype=float)
    rates = fair(Maxima(program, Calling("f"), Stated(loops=loops)), lengths).rates
    return lengths[lengths > 0], rates[lengths > 0]


@pytest.mark.parametrize(
    ("source", "max_iterations", "expected"),
    [
        (
            "void f(int x) { switch (x) { case 0: <1> break; case 1: <5> break; default: <2> } }",
            None,
            [1, 0.2, 0.6, 0.2],
        ),
        ("void f(int x) { if (x) return; <3> }", None, [1, 0.25, 0.75]),
        (
            "void g(void) { <8> } void f(int x) { if (x) { g(); } else { <10> } g(); }",
            None,
            [4 / 3, 1, 1 / 3, 2 / 3, 1],
        ),
        (
            "void f(int x) { for (int i = 0; i < 4; i++) if (x) { <1> } else { <3> } }",
            None,
            [1, 5, 4, 1, 3, 4],
        ),
        ("void f(int x) { do { <2> } while (--x); <5> }", 6, [6, 1]),
        ("void f(int x) { while (x--) { <2> } <5> }", 6, [7, 6, 1]),
        ("void f(int x) { while (x--) { <2> } <5> }", None, [math.nan, math.nan, 1]),
    ],
    ids=["switch", "early return", "subroutine", "for", "do", "while", "no bound"],
)
def test_rates_worked_by_hand(tmp_path, source, max_iterations, expected):
    assert fair_rates(tmp_path, source, max_iterations)[1] == approx(expected, nan_ok=True)


@pytest.mark.parametrize("seed", range(3))
def test_in_a_random_tree_of_decisions_every_path_scales_to_1(tmp_path, seed):
    rng = np.random.default_rng(seed)

    def tree(depth):
        statements = f"<{rng.integers(1, 9)}>"
        if not depth or (depth < 4 and rng.random() < 0.3):
            return statements
        return f"{statements} if (draw(2)) {{ {tree(depth - 1)} }} else {{ {tree(depth - 1)} }}"

    source = f"unsigned draw(unsigned); void f(unsigned x) {{ {tree(5)} }}"
    lengths, rates = fair_rates(tmp_path, source)
    paths = np.unique(bounded_flow.counts_by_test(tmp_path, 500)[1], axis=0)
    assert len(paths) > 5
    assert [scale_factor(lengths, rates, path) for path in paths] == approx([1] * len(paths))
