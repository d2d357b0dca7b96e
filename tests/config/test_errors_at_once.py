"""A config's independent errors come in one message, and no error causes another."""

import itertools
import pickle

import pytest
from support import make_project, write

from relbound.config import load
from relbound.errors import MAX_ERRORS_SHOWN, BuildError, ConfigError, ConfigErrors, each

GOOD = """\
[claims.safe]
operation = "plant"
method = "black-box"
pfd = 1e-4
failure_mode = "missed"

[target]
sources = ["t.c"]
entry = "f"
cycles = 2

[inputs]
x = { range = [0, 9] }

[oracle]
function = "spec.py:f"

[profiles.steady]
default = "normal"

[profiles.log]
file = "log.csv"
sheet = "May"

[profiles.plant]
mix = { steady = 0.5, log = 0.5 }

[failure_modes.missed]
demand = "x > 5"

[faults.one]
cflags = ["-DONE"]

[paths]
loop_iterations = 3

[modules.g]
cycles = 3
generator = "g.py:g"
batch_size = 8
"""
MISTAKES = [
    ('method = "black-box"', 'mehtod = "black-box"'),
    ("pfd = 1e-4", "pfd = 2"),
    ('failure_mode = "missed"', 'failure_mode = "mised"'),
    ("sources =", "sorces ="),
    ('entry = "f"', "entry = 1"),
    ("cycles = 2", "cycles = 0"),
    ("x = { range", "x = { rnage"),
    ("function =", "funtcion ="),
    ('"normal"', '"nromal"'),
    ("file =", "fiel ="),
    ('sheet = "May"', "sheet = 5"),
    ("steady = 0.5", "stedy = 0.5"),
    ("log = 0.5", "log = 5"),
    ("demand =", "demnad ="),
    ('["-DONE"]', '"-DONE"'),
    ("loop_iterations = 3", "loop_iterations = 0"),
    ("cycles = 3", "cycles = -3"),
    ("generator =", "genrator ="),
]


def error_of(folder, *mistakes):
    text = GOOD
    for old, new in mistakes:
        assert text.count(old) == 1
        text = text.replace(old, new)
    write(folder, {"relbound.toml": text})
    with pytest.raises(ConfigError) as raised:
        load(folder / "relbound.toml")
    return raised.value


def test_mistakes_together_give_the_errors_that_each_gives_alone(tmp_path):
    alone = {mistake: error_of(tmp_path, mistake) for mistake in MISTAKES}
    assert all(error.messages == (str(error),) for error in alone.values())
    for chosen in [*itertools.combinations(MISTAKES, 2), MISTAKES]:
        error = error_of(tmp_path, *chosen)
        assert error.messages == tuple(str(alone[mistake]) for mistake in chosen)
    head, *lines = str(error).split("\n  ")
    assert head == f"{tmp_path / 'relbound.toml'} has {len(MISTAKES)} errors:"
    assert tuple(lines) == error.messages == pickle.loads(pickle.dumps(error)).messages


@pytest.mark.parametrize("table", ["target", "failure_modes.missed", "profiles.steady"])
def test_what_a_misspelt_table_holds_is_not_said_to_be_missing(tmp_path, table):
    error = error_of(tmp_path, (f"[{table}]", f"[{table[1:]}]"))
    assert len(error.messages) == 1
    assert f"Did you mean '{table.split('.')[0]}'?" in str(error)


def test_a_long_list_is_cut_short(tmp_path):
    keys = "".join(f"key{number} = 1\n" for number in range(MAX_ERRORS_SHOWN + 5))
    error = error_of(tmp_path, ("cycles = 2", keys))
    assert len(error.messages) == MAX_ERRORS_SHOWN + 5
    assert str(error).count("unknown key") == MAX_ERRORS_SHOWN
    assert str(error).endswith("and 5 more.")


def test_an_error_that_is_found_twice_is_said_once():
    def refuse(line):
        raise ConfigError(f"a.toml:{line}: wrong.")

    with pytest.raises(ConfigError) as raised:
        each(lambda lines: each(refuse, lines), [[10, 9], [9], [10, 2]])
    assert raised.value.messages == ("a.toml:2: wrong.", "a.toml:9: wrong.", "a.toml:10: wrong.")


@pytest.mark.parametrize(("later", "seen"), [(BuildError, ConfigError), (KeyError, KeyError)])
def test_the_config_comes_before_a_later_error_but_hides_no_bug(later, seen):
    def check():
        with ConfigErrors() as errors:
            errors.add(ConfigError("a.toml:1: wrong."))
            raise later

    with pytest.raises(seen):
        check()


AGAINST_THE_CODE = """
[profiles.one]
inputs.x = { dist = "gama" }
inputs.y = { dist = "nrom" }
[profiles.two]
generator = "none.py:g"
[profiles.log]
file = "log.csv"
columns = { A = "xx", B = "yy" }
[profiles.both]
mix = { one = 0.5, two = 0.5 }
"""
MODES = """
[failure_modes.a]
demand = "z > 1"
when = "x > 1"
[failure_modes.b]
demand = "x >"
[execution]
once = ["g", "h"]
"""
CLAIMS = """
[claims.a]
operation = "nothing"
method = "blackbox"
pfd = 0.1
[claims.b]
operation = "nor-this"
method = "black-box"
pfd = 0.1
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rest", "command", "count"),
    [
        (AGAINST_THE_CODE, "build", 5),
        (AGAINST_THE_CODE, "run", 5),
        (AGAINST_THE_CODE + MODES, "build", 10),
        (CLAIMS, "check", 4),
    ],
    ids=["build", "run", "modes", "claims"],
)
def test_errors_that_need_the_code_come_together(tmp_path, rest, command, count):
    write(tmp_path, {"log.csv": "A,B\n1,2"})
    source, inputs = "int f(int x, int y) { return x; }", "x.range = [0, 9]\ny.range = [0, 9]"
    with pytest.raises(ConfigError) as raised:
        getattr(make_project(tmp_path, source, inputs, rest=rest), command)()
    lines = [int(message.split(":")[1]) for message in raised.value.messages]
    assert len(lines) == count and lines == sorted(lines)
