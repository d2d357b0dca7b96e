"""Only a change to the Python code that a function can depend on puts its results out of date."""

import re
import shlex

import pytest
from support import cli, make_project, write

import relbound
from relbound.profiles.script import Script

SCRIPT = '''\
"""Scenarios."""
import numpy as np
import helper
from limits import top as highest

LOW = 0
SPARE = 1
TABLE = [1, 2]
TABLE.append(3)

class Shape:
    def width(self):
        return 1

def draw(rng, n):
    return rng.integers(LOW, highest() + len(TABLE) + helper.offset() + Shape().width(), n)

def g(rng, n):
    return {"x": draw(rng, n)}

def other(rng, n):
    return {"x": np.full(n, SPARE)}
'''
FILES = {
    "s.py": SCRIPT,
    "helper.py": "def offset(): return _zero()\ndef _zero(): return 0\ndef spare(): pass\n",
    "limits.py": "def top():\n    return 5\n",
    "unused.py": "A = 1\n",
}


def is_changed(folder, file, old, new, first=""):
    """Whether an edit changes the code that `g` uses. With no `old`, `new` is appended."""
    write(folder, FILES | {"s.py": SCRIPT + first})
    before, text = Script.find("s.py:g", folder, ""), (folder / file).read_text()
    assert old in text
    write(folder, {file: text.replace(old, new) if old else f"{text}{new}\n"})
    after = Script.find("s.py:g", folder, "")
    assert after.fingerprint != before.fingerprint
    return after.used != before.used


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("s.py", "", "def unrelated():\n    pass"),
        ("s.py", "", "def integers(a: list[int], b=(1, -LOW)) -> None:\n    print(globals())"),
        ("s.py", "", "def x():\n    import unused"),
        ("s.py", "", "import math\nfrom scipy import stats\nLIMIT: int = 2 * 3"),
        ("s.py", "", "class Other:\n    size = 3\n    def f(self): pass"),
        ("s.py", "", 'if __name__ == "__main__":\n    print(other(None, 1))'),
        ("s.py", "np.full", "np.ones"),
        ("s.py", "SPARE = 1", "SPARE = 2"),
        ("s.py", "Scenarios.", "The scenarios."),
        ("helper.py", "spare(): pass", "spare(): return 1"),
        ("limits.py", "", "def bottom(): pass"),
    ],
)
def test_what_the_function_cannot_use_is_no_change(tmp_path, file, old, new):
    assert not is_changed(tmp_path, file, old, new)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("s.py", "LOW = 0", "LOW = 1"),
        ("s.py", "append(3)", "clear()"),
        ("s.py", "return 1", "return 2"),
        ("s.py", "rng.integers", "rng.uniform"),
        ("s.py", "", "LOW = 2"),
        ("s.py", "", "LOW += 1"),
        ("s.py", "", "def draw(rng, n): return 1"),
        ("s.py", "", "def len(table): return 0"),
        ("s.py", "", "from math import floor as len"),
        ("s.py", "", "from numpy import *"),
        ("s.py", "", "import some_library"),
        ("s.py", "", "import unused"),
        ("s.py", "", "def unrelated(a=TABLE.pop()): pass"),
        ("s.py", "", "def unrelated(a: TABLE.pop()): pass"),
        ("s.py", "", "@TABLE.append\ndef unrelated(): pass"),
        ("s.py", "", "class Other(Shape): pass"),
        ("s.py", "", "class Other:\n    TABLE.pop()"),
        ("s.py", "", "UNUSED = TABLE.pop()"),
        ("s.py", "", "helper.offset = other"),
        ("s.py", "", 'if __name__ != "__main__":\n    LOW = 1'),
        ("helper.py", "return 0", "return 1"),
        ("helper.py", "", "def __getattr__(name): pass"),
        ("limits.py", "return 5", "return 6"),
    ],
)
def test_what_the_function_can_use_is_a_change(tmp_path, file, old, new):
    assert is_changed(tmp_path, file, old, new)


@pytest.mark.parametrize(
    ("first", "file"),
    [
        ('def draw(rng, n): return globals()["sp" + "are"]()\ndef spare(): pass\n', "s.py"),
        ('def draw(rng, n): return eval("spare()")\ndef spare(): pass\n', "s.py"),
        ("def spare(): pass\nALIAS = spare\nTABLE.append(ALIAS)\n", "s.py"),
        ('def draw(rng, n): return getattr(helper, "spare")()\n', "helper.py"),
        ("import helper as h\nimport simulator\nsimulator.load(h)\n", "helper.py"),
        ("from helper import *\ndef draw(rng, n): return spare()\n", "helper.py"),
        ("def draw(rng, n):\n    from helper import spare as s\n    return s()\n", "helper.py"),
    ],
)
def test_a_function_that_is_reached_indirectly_is_used(tmp_path, first, file):
    assert is_changed(tmp_path, file, "spare(): pass", "spare(): return 1", first)


JUDGES = """
    def expected(v):
        return v["x"] > 5

    def is_high(inputs):
        return inputs["x"] > 5
    """
CONFIG = """
    [profiles.g]
    generator = "s.py:g"
    [profiles.mixed]
    mix = { g = 1 }
    [oracle]
    function = "judges.py:expected"
    [failure_modes.missed]
    demand = "judges.py:is_high"
    """


def project_in(folder):
    write(folder, FILES | {"judges.py": JUDGES})
    source = "int f(int x) { return x > 5; }"
    return make_project(folder, source, "x = { range = [0, 20] }", rest=CONFIG)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.slow
def test_results_outlast_unrelated_code_and_the_advice_on_a_real_change_works(tmp_path):
    project = project_in(tmp_path)
    project.run(tests=100, jobs=1)
    for name in ("s.py", "helper.py", "judges.py"):
        with (tmp_path / name).open("a") as file:
            file.write("\ndef unrelated():\n    pass\n")
    assert project.results().blocks("mixed").tests == 100
    assert project.run(["g"], tests=150, jobs=1).profiles["g"].new_tests == 50

    for file, old, new, command in [
        ("judges.py", 'v["x"] > 5', 'v["x"] >= 6', "rerun"),
        ("judges.py", 'inputs["x"] > 5', 'inputs["x"] > 6', "rerun"),
        ("limits.py", "5", "6", "run g"),
    ]:
        edit(tmp_path / file, old, new)
        with pytest.raises(relbound.ResultsError) as error:
            project.results().blocks("g")
        assert re.findall("`relbound (.*?)`", str(error.value)) == [command]
        cli(tmp_path, *shlex.split(command), "-j1", *(["--tests=150"] if "g" in command else []))
        assert project.results().blocks("g").tests == 150

    edit(tmp_path / "relbound.toml", "mixed", "renamed")
    edit(tmp_path / "t.c", "x > 5", "x >= 6")
    with pytest.raises(relbound.ResultsError, match="Put it back into the config"):
        project.results().blocks("mixed")


@pytest.mark.slow
def test_an_oracle_that_loads_the_generators_file_depends_on_all_of_it(tmp_path):
    project = project_in(tmp_path)
    edit(tmp_path / "judges.py", 'v["x"] > 5', 'v["x"] > 4 + runpy.run_path("s.py")["SPARE"]')
    edit(tmp_path / "judges.py", "def expected", "import runpy\ndef expected")
    assert project.run(["g"], tests=100, jobs=1).profiles["g"].failures == 0
    edit(tmp_path / "s.py", "SPARE = 1", "SPARE = 2")
    with pytest.raises(relbound.ResultsError, match=r"a change to the file s\.py"):
        project.results().blocks("g")
