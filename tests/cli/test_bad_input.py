"""Bad input gets one message with the file, the place and the remedy, and nothing is lost."""

import re
import sqlite3
from contextlib import closing

import pytest
from support import cli, make_project, marked, write

import relbound

pytestmark = pytest.mark.slow

SOURCE = """
    const int fixed = 1;
    struct pair { unsigned char low; _Bool ok; };
    int trip(unsigned char level, float gain, const struct pair pairs[2]) {
        return level * gain + pairs[0].low; /* @sum */
    }"""
GOOD = """\
[target]
sources = ["t.c"]
entry = "trip"

[inputs]
level = { range = [0, 255] }
gain = { range = [0, 1] }
"pairs.low" = { values = [1, 2] }

[profiles.uniform]
default = "uniform"
"""
DEFAULT = 'default = "uniform"'


def project_with(folder, old="", new="", source=SOURCE):
    assert old in GOOD
    write(folder, {"t.c": source, "relbound.toml": GOOD.replace(old, new, 1)})
    return relbound.Project(folder)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("sources", "sorces", ":2: unknown key 'sorces' in target. Did you mean 'sources'?"),
        ("[inputs]", "[input]", ":5: unknown key 'input'. Did you mean 'inputs'?"),
        ("range", "rnage", ":6: unknown key 'rnage' in inputs.level. Did you mean 'range'?"),
        ("default", "defualt", ":11: unknown key 'defualt' in profiles.uniform. Did you mean 'def"),
        ('"uniform"', '"bathtube"', ":11: unknown shape 'bathtube'. Did you mean 'bathtub'?"),
        ('"trip"', '"trips"', ":3: the sources define no function 'trips'. Did you mean 'trip'?"),
        ('entry = "trip"', "", ":1: [target] needs `entry`"),
        ('"t.c"', '"tt.c"', ":2: there is no source file 'tt.c'. Did you mean 't.c'?"),
        ('["t.c"]', '"t.c"', ":2: target.sources must be a list of files"),
        ('"trip"', '"trip"\ncycles = 0', ":4: target.cycles must be a whole number, 1 or more"),
        ('"trip"', '"trip"\ninit = "none"', ":4: the sources define no function 'none'"),
        ('"trip"', '"trip"\nexclude.files = ["u.c"]', ":4: 'u.c' names no file"),
        ('"trip"', '"trip"\ncycles = 100000000', "more values than the limit of 16,777,216"),
        ("level =", "levle =", ":6: 'levle' is neither a parameter of the entry nor a global. Did"),
        (
            "pairs.low",
            "pairs.lo",
            ":8: there is no value named 'pairs.lo'. Did you mean 'pairs.low'",
        ),
        ("pairs.low", "pairs[2].low", ":8: 'pairs[2].low' lies outside pairs[2].low"),
        ('"pairs.low"', "pairs[0].low", ":8: this is not valid TOML"),
        ("gain = { range = [0, 1] }", "", ":5: the input gain (float) has no range"),
        ("{ range = [0, 1] }", "{}", ":7: the input gain (float) has no range"),
        ("pairs.low", "pairs[0].low", "the input pairs[1].low (unsigned char) has no range"),
        ("255", "256", ":6: level is of type unsigned char, which cannot hold 256. Keep to whole"),
        ("[0, 255]", "[-1, 5]", "cannot hold -1"),
        ("255", "2.5", "cannot hold 2.5"),
        ("[0, 1]", "[0, 1e39]", ":7: gain is of type float, which cannot hold 1e+39"),
        ("[0, 1]", "[0, inf]", ":7: 'gain' has a number that is not finite"),
        ("[0, 255]", "[9, 3]", ":6: the range of level runs backwards. Write [3, 9]."),
        ("[0, 255]", "[0, 1, 2]", ":6: inputs.level.range must be the least and the greatest"),
        ("[0, 255]", '["0", "9"]', "Write numbers without quotes"),
        ("{ range = [0, 255] }", "[0, 255]", ":6: write 'level' as a table"),
        ("[1, 2]", "[1, 2], weights = [1]", ":8: pairs.low has 2 values but 1 weights"),
        ("[1, 2]", "[1, 2], range = [1, 2]", ":8: 'pairs.low' has both `values` and `range`"),
        ("255]", "255], length = 3", ":6: 'level' has no pointer or open array"),
        ("gain =", "fixed = { values = [2] }\ngain =", ":7: 'fixed' is const"),
        (DEFAULT, 'inputs.gian = { dist = "normal" }', ":11: among the inputs, there is no value"),
        (DEFAULT, 'inputs.gain = { dist = "gama" }', "unknown dist 'gama'. Did you mean 'gamma'?"),
        (DEFAULT, 'inputs.gain = { dist = "gamma" }', ":11: gain: gamma needs a."),
        (DEFAULT, 'inputs.gain = { dist = "normal", mean = 1 }', 'Use dist = "norm" with loc'),
        (DEFAULT, "inputs.level = { range = [0, 999] }", ":11: level is of type unsigned char"),
        (
            DEFAULT,
            f'{DEFAULT}\nfile = "a.csv"',
            ":10: the profile 'uniform' mixes default and file",
        ),
        (DEFAULT, 'generator = "g.py:g"', ":11: there is no file 'g.py'"),
        ("[target]", f"a{'.a' * 99} = 1\n[target]", "nests more than 64 levels"),
        ("[0, 255]", "[" * 5000, "nests more than 64 levels"),
    ],
)
@pytest.mark.thorough
def test_a_wrong_config_is_named_by_line(tmp_path, old, new, said):
    with pytest.raises(relbound.ConfigError, match=re.escape(said)) as error:
        project_with(tmp_path, old, new).run(tests=10)
    assert str(error.value).startswith(str(tmp_path / "relbound.toml"))
    assert not (tmp_path / "relbound.db").exists()


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("return 1 / 0", "g.py:3: g raised ZeroDivisionError"),
        ("return (", "g.py:3: '(' was never closed"),
        ("return []", "must return a dict of arrays, not list"),
        ("return {'x': rng.integers(0, 9, n)}", "returned nothing for y"),
        ("return {'x': rng.integers(0, 9, n), 'yy': 0}", "Did you mean 'y'?"),
        ("return {'x': rng.integers(0, 9, 3), 'y': 0}", "the shape (3,) for 'x'"),
        ("return {'x': rng.integers(0, 99, n), 'y': 0}", "must be a whole number from 0 to 9"),
        ("return {'x': rng.random(n), 'y': 0}", "must be a whole number from 0 to 9"),
        ("return {'x': np.random.randint(0, 9, n), 'y': 0}", "could not be reproduced"),
        ("return {'x': np.arange(n) % 9, 'y': 0}", "each would count many times"),
    ],
)
@pytest.mark.thorough
def test_a_wrong_generator_is_refused(tmp_path, body, said):
    write(tmp_path, {"g.py": f"import numpy as np\ndef g(rng, n):\n    {body}\n"})
    rest = '[profiles.g]\ngenerator = "g.py:g"'
    project = make_project(
        tmp_path, "int f(int x, int y) { return x; }", "x.range = [0, 9]", rest=rest
    )
    with pytest.raises(relbound.DataError, match=re.escape(said)):
        project.run(tests=10)


@pytest.mark.parametrize(
    "content",
    [
        GOOD.replace("\n", "\r\n").encode("utf-8-sig"),
        GOOD.replace("\n", "\r\n").encode("utf-16"),
        f"# d\u00e9bit \u00b0C\n{GOOD}".encode("cp1252"),
    ],
)
def test_a_config_as_editors_save_it_is_the_same_config(tmp_path, content):
    project = project_with(tmp_path)
    project.run(tests=10)
    write(tmp_path, {"relbound.toml": content})
    assert project.run(tests=10).profiles["uniform"].new_tests == 0


def refused(folder, *arguments, **settings):
    done = cli(folder, *arguments, status=2, **settings)
    assert done.stdout == ""
    assert done.stderr.startswith("error: ")
    return done.stderr


@pytest.mark.thorough
def test_the_commands_exit_with_2_and_leave_earlier_results_intact(tmp_path):
    project = project_with(tmp_path)
    project.run(tests=10)
    stored = (tmp_path / "relbound.db").read_bytes()
    assert "Did you mean 'uniform'?" in refused(tmp_path, "run", "unifrom", "--json")
    assert "tests must be a whole number, 1 or more" in refused(tmp_path, "run", "--tests", "0")
    assert "no results for 'normal'" in refused(tmp_path, "blocks", "normal")
    assert "exists already" in refused(tmp_path, "init", "t.c", "--entry", "trip")
    bound = "bound", "--test", "uniform", "--operation", "uniform"
    assert "confidence must lie between 0 and 1" in refused(tmp_path, *bound, "--confidence", "95")
    assert "faults must be a number above 0" in refused(tmp_path, *bound, "--faults", "0")
    assert "Did you mean 'black-box'?" in refused(tmp_path, *bound, "--method", "blackbox")
    assert "apt install gcc" in refused(tmp_path, "run", env={"PATH": "/nowhere", "CC": ""})
    assert "'no-cc' was not found" in refused(tmp_path, "build", env={"CC": "no-cc"})
    project_with(tmp_path, source=SOURCE.replace("level * gain", "level * gian"))
    assert re.search(r"t\.c:4:\d+: error: 'gian' undeclared", refused(tmp_path, "run"))
    project_with(tmp_path, source="int lost(void);\n" + SOURCE.replace("level *", "lost() *"))
    assert "uses lost, which no source defines" in refused(tmp_path, "run")
    project_with(tmp_path, source='#include "gone.h"\n')
    assert "t.c:1:10: fatal error: gone.h" in refused(tmp_path, "run")
    project_with(tmp_path, source=SOURCE.replace("+", "-"))
    assert "there has been a change to the code of trip" in refused(tmp_path, "compare")
    assert (tmp_path / "relbound.db").read_bytes() == stored
    assert marked(project_with(tmp_path)) == {"sum": 10}


def test_an_empty_folder_says_how_to_start(tmp_path):
    assert "`relbound init SOURCE --entry FUNCTION`" in refused(tmp_path, "run")
    assert "`relbound run` makes it" in refused(tmp_path, "compare", "--db", "none.db")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("PRAGMA user_version = 7", "format version 7, but this relbound reads version 2"),
        ("PRAGMA application_id = 7", "another program's database"),
        ("UPDATE campaigns SET counts = x'00'", "damaged"),
        ("UPDATE subjects SET body = '{'", "damaged"),
        (None, "damaged, or not a results file"),
    ],
)
def test_a_results_file_that_cannot_be_used_is_left_as_it_is(tmp_path, statement, said):
    project = project_with(tmp_path)
    project.run(tests=10)
    if statement:
        with closing(sqlite3.connect(project.results_path, isolation_level=None)) as connection:
            connection.execute(statement)
    else:
        project.results_path.write_text("Dear assessor, " * 50)
    before = project.results_path.read_bytes()
    for action in (project.results, lambda: project.run(tests=20)):
        with pytest.raises(relbound.ResultsError, match=said):
            action()
    assert project.results_path.read_bytes() == before
