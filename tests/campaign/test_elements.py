"""Single elements of arrays as outputs and in the report, and errors of binding."""

import re

import pytest
from support import cli, fortran, make_project, write

from relbound.errors import CampaignError, ConfigError, DataError
from relbound.program import Scalar, Variable

SOURCE = """
    int raw[2][3];
    int out[2];
    struct { short level[2]; } side[2];
    void f(void) {
        out[0] = raw[0][0] > 5, out[1] = raw[1][2] > 105;
        side[1].level[0] = raw[0][1];
    }"""
INPUTS = '"raw[0]".range = [0, 9]\n"raw[1]".range = [100, 109]\n"raw[1][1]".values = [1, 2]'
SCRIPT = """
    import numpy as np
    def first(inputs):
        return inputs["raw"][:, 0, 0] > 5
    def padded(inputs):
        return np.stack([first(inputs), np.full(len(first(inputs)), np.nan)], 1)
    def named(inputs):
        return {"out[0]": first(inputs), "side[1].level[0]": inputs["raw"][:, 0, 1]}
    def wrong(inputs):
        return np.stack([inputs["raw"][:, 0, 0] > 6, first(inputs)], 1)
    """


def elements(folder, oracle, outputs='"out[0]" = {}'):
    write(folder, {"s.py": SCRIPT, "second.c": "int raw[2][3], out[2];\n" + SECOND})
    rest = f"[outputs]\n{outputs}\n[oracle]\n{oracle}\n[profiles.uniform]"
    return make_project(folder, SOURCE, INPUTS, rest=rest)


SECOND = "void f(void) { out[0] = raw[0][0] >= 6; out[1] = 77; }"


@pytest.mark.slow
def test_only_the_named_elements_are_compared(tmp_path):
    def failures(*arguments):
        run = elements(tmp_path, *arguments).run(tests=300, jobs=1)
        assert "unwritten-outputs" not in [finding.id for finding in run.findings]
        return run.profiles["uniform"].failures

    tests = elements(tmp_path, 'sources = ["second.c"]').sample("uniform", tests=300).inputs
    assert failures('function = "s.py:wrong"') == sum(test["raw"][0][0] == 6 for test in tests) > 0
    with pytest.raises(CampaignError, match=r"out\[1\] differs"):
        failures('sources = ["second.c"]', "out = {}")
    assert failures('function = "s.py:named"', '"out[0]" = {}\n"side[1].level[0]" = {}') == 0
    with pytest.raises(DataError, match=r"returned nothing for side\.level"):
        elements(tmp_path, 'function = "s.py:named"', '"out[0]" = {}\nside = {}').run(tests=9)
    for oracle in ('sources = ["second.c"]', 'function = "s.py:first"', 'function = "s.py:padded"'):
        assert failures(oracle) == 0
    cli(tmp_path, "report", "--test", "uniform", "--operation", "uniform")
    page = (tmp_path / "relbound-report.html").read_text()
    assert set(re.findall(r"raw(?:\[[\d.]+\])+", page)) >= {"raw[0]", "raw[1][0]", "raw[1][2]"}
    assert not re.search(r"raw\[\d\.\.", page) and "only out[0]" in page


def test_consecutive_elements_are_named_by_their_subscripts():
    variable = Variable((("ch", (3,)), ("raw", (4,))), Scalar("int", "signed", 32))
    spans = range(12), range(4, 8), range(8), range(5, 8), range(6, 7), range(3, 9)
    assert [variable.span(elements) for elements in spans] == [
        *("ch.raw", "ch[1].raw", "ch[0..1].raw", "ch[1].raw[1..3]", "ch[1].raw[2]"),
        "ch[0].raw[3] to ch[2].raw[0]",
    ]


def subjects(project):
    with pytest.raises(ConfigError) as error:
        project.build()
    return [message.split(": ", 1)[1] for message in error.value.messages]


def starts(messages, *wanted):
    return len(messages) == len(wanted) and all(map(str.startswith, messages, wanted))


@pytest.mark.slow
def test_the_errors_of_binding_come_all_at_once(tmp_path):
    source = """
        const int fixed = 1;
        int table[2], count;
        char name[4];
        int f(int n, const int open[], unsigned char small, const int *p, int level) {
            return n;
        }"""
    inputs = """
        nn = { range = [0, 1] }
        fixed = { range = [0, 1] }
        "table[2]" = { range = [0, 1] }
        small = { range = [0, 300] }
        count = { text = 3 }
        name = { text = 4 }
        p = { length = 2, size = "m", values = [1] }
        n = { length = 2 }"""
    assert starts(
        subjects(make_project(tmp_path, source, inputs, rest="[outputs]\nnone = {}")),
        *("the declaration does not fix", "the input level (int) has no range"),
        *("'nn' is neither", "'fixed' is const"),
        *("'table[2]' lies outside", "small is of type", "'count' is of type int"),
        *(
            "'name' has room for 4",
            "the size 'm' of 'p'",
            "'n' has no pointer",
            "'none' is neither",
        ),
    )
    inputs = 'open = { length = 1, values = ["NONE"] }\nsmall.range = [2, 1]\nn.values = [1]'
    assert starts(
        subjects(make_project(tmp_path, source, inputs + "\np.values = [0.5]")),
        *("the input level (int) has no range", "open is of type int, which has no 'NONE'"),
        *("the range of small runs backwards", "p is of type int, which cannot hold 0.5"),
    )
    inputs = "a = { range = 1, hold = 2 }\nb = 3\nc = { text = 1, bytes = 1 }\nd.e = { sise = 1 }"
    assert len(subjects(make_project(tmp_path, source, inputs))) == 5


@pytest.mark.slow
def test_those_of_fortran_too(tmp_path):
    source = "SUBROUTINE S(A, B, C, N)\nREAL A(N), B(3), C(N, N)\nA(1) = B(1) + C(1, 1)\nEND"
    config = "b = { length = 4 }\nc = { length = 2 }\nnn = {}\nzz = {}"
    assert starts(
        subjects(fortran.project(tmp_path, {"s.f": source}, "s", config)),
        *("the declaration does not fix", "this `length` does not", "this `length` does not"),
        *("'nn' is neither", "'zz' is neither"),
    )


@pytest.mark.slow
def test_and_those_of_a_generator(tmp_path):
    script = "def g(rng, n):\n return {'a': rng.integers(5, 9, n), 'b': [1, 2]}"
    write(tmp_path, {"s.py": script})
    source, rest = "int f(int a, int b, int c) { return a; }", '[profiles.g]\ngenerator = "s.py:g"'
    with pytest.raises(DataError, match=r"(?s)for a, which must.*shape \(2,\).*nothing for c"):
        make_project(tmp_path, source, "a.range = [0, 1]", rest=rest).run(tests=5)
