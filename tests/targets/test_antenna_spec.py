"""The antenna example, compiled without probes, against cases worked from its SPEC.md."""

import re
import runpy
import subprocess
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

FOLDER = Path(__file__).parents[2] / "targets" / "antenna"
CONFIG = tomllib.loads((FOLDER / "relbound.toml").read_text())

ONE_METRE = "frequency 299792458 Hz;"  # with -w, positions are then in metres
ONE = "place at 0 m, 0 m, 0 m;"
FIVE = "place rectangular 5 spacing 1 m;"  # x = -2 … 2
H = 3**0.5 / 2

POSITION, XY, BORESIGHT, POLARISATION = slice(1, 4), slice(1, 3), slice(4, 7), slice(7, 10)
X, AMPLITUDE, PHASE = 1, 10, 11


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    program = tmp_path_factory.mktemp("antenna") / "antenna"
    target = CONFIG["target"]
    flags = [*target["cflags"], "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run(["cc", *flags, *target["sources"], "-lm", "-o", program], cwd=FOLDER, check=True)

    def run(text, *args, cwd=None):
        return subprocess.run(
            [program, *args], input=text, cwd=cwd, capture_output=True, encoding="utf-8", timeout=10
        )

    return run


@pytest.fixture
def listing(run):
    def listing(text, *args):
        result = run(ONE_METRE + text, "-w", *args)
        assert (result.returncode, result.stderr) == (0, "")
        return np.loadtxt(result.stdout.splitlines()[1:], ndmin=2)

    return listing


def close(actual, expected):
    assert_allclose(actual, np.array(expected, float), rtol=0, atol=1e-4, strict=True)


def test_the_example_in_the_specification(run):
    blocks = (FOLDER / "SPEC.md").read_text(encoding="utf-8").split("```\n")[1::2]
    assert run(blocks[1], "-w").stdout == blocks[2]


@pytest.mark.parametrize(
    ("grid", "sites"),
    [
        ("rectangular 3 spacing 2 m", [(-2, 0), (0, 0), (2, 0)]),
        ("rectangular 1 by 2 spacing 2 m", [(0, -1), (0, 1)]),
        ("rectangular 2 by 2 spacing 2 m by 4 m", [(-1, -2), (1, -2), (-1, 2), (1, 2)]),
        ("triangular 2 by 2 spacing 2 m", [(-1, -H), (1, -H), (0, H), (2, H)]),
        ("hexagonal 1 spacing 1 m", [(0, 0)]),
        (
            "hexagonal 2 spacing 1 m",
            [(-0.5, -H), (0.5, -H), (-1, 0), (0, 0), (1, 0), (-0.5, H), (0.5, H)],
        ),
        ("ring 4 radius 2 m", [(2, 0), (0, 2), (-2, 0), (0, -2)]),
    ],
)
def test_grids(listing, grid, sites):
    close(listing(f"place {grid};")[:, XY], sites)


@pytest.mark.parametrize(
    ("axis", "position", "boresight", "polarisation"),
    [
        ("x", (1, -3, 2), (0, -1, 0), (1, 0, 0)),
        ("y", (3, 2, -1), (1, 0, 0), (0, 0, -1)),
        ("z", (-2, 1, 3), (0, 0, 1), (0, 1, 0)),
    ],
)
def test_rotation_is_right_handed(listing, axis, position, boresight, polarisation):
    (element,) = listing(f"place at 1 m, 2 m, 3 m; rotate {axis} 90 deg;")
    close(element[POSITION], position)
    close(element[BORESIGHT], boresight)
    close(element[POLARISATION], polarisation)


def test_a_radial_ring_turns_its_copies(listing):
    table = listing(f"group on ring 4 radius 2 m radial {{ {ONE} move 1 m, 0 m, 0 m; }}")
    close(table[:, XY], [(3, 0), (0, 3), (-3, 0), (0, -3)])
    close(table[:, POLARISATION], [(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)])


def test_statements_reach_only_their_own_group_so_far(listing):
    table = listing(f"""
        {ONE}
        group on rectangular 2 spacing 20 m {{
            group {{ place rectangular 3 spacing 1 m; remove 1; gain 0.5; }}
            move 2 m, 0 m, 0 m;
            {ONE}
        }}
        gain 0.5;
    """)
    close(table[:, X], [0, -8, -7, -10, 12, 13, 10])
    close(table[:, AMPLITUDE], [0.5, 0.25, 0.25, 0.5, 0.25, 0.25, 0.5])


def test_an_inner_name_hides_an_outer_one(listing):
    place = "place at d, d, d;"
    close(listing(f"let d = 1 m; group {{ let d = 3 * d; {place} }} {place}")[:, X], [3, 1])


@pytest.mark.parametrize(
    ("removal", "left"),
    [
        ("1, 3 to 4, 3", [-1, 2]),
        ("1; remove 1", [0, 1, 2]),
        ("inside 1 m", [-2, -1, 1, 2]),
        ("outside 1 m", [-1, 0, 1]),
    ],
)
def test_removal(listing, removal, left):
    close(listing(f"{FIVE} remove {removal};")[:, X], left)


@pytest.mark.parametrize(
    ("expression", "metres"),
    [
        ("1 m + 2 * 30 cm - 100mm", 1.5),
        ("8 m / 4 / 2 - 3 m - -1 m", -1),
        ("(1 + 2) lambda * (1 kHz / 2e+3 Hz)", 1.5),
        ("abs(-2 m) * sqrt(9) * sin(30 deg) * cos(pi * rad)", -3),
        ("db(-20) m", 0.1),
    ],
)
def test_expressions(listing, expression, metres):
    close(listing(f"place at {expression}, 0 m, 0 m;")[:, X], [metres])


@pytest.mark.parametrize(
    ("taper", "halfway", "edge"),
    [
        ("linear edge 0.2", 0.6, 0.2),
        ("parabolic along x edge 0.2", 0.8, 0.2),
        ("cosine edge 0", 0.5**0.5, 0),
        ("gaussian edge 1 / 16", 0.5, 0.0625),
        ("linear along y edge 0.2", 1, 1),
    ],
)
def test_tapers(listing, taper, halfway, edge):
    close(listing(f"{FIVE} taper {taper};")[:, AMPLITUDE], [edge, halfway, 1, halfway, edge])


@pytest.mark.parametrize(
    ("text", "phases"),
    [
        ("place ring 4 radius 0.5 m; steer 30 deg;", [270, 0, 90, 0]),
        ("place ring 4 radius 0.5 m; steer 30 deg, 90 deg;", [0, 270, 0, 90]),
        ("place at 0 m, 0 m, 0.25 m; steer 0 deg;", [270]),
        ("place at 0.3 m, 0 m, 0 m; focus 0 m, 0 m, 0.4 m;", [36]),
        (f"{ONE} phase 40 deg; {ONE} phase 30 deg; quantise 2;", [90, 0]),
        (f"{ONE} phase 359.999 deg;", [0]),
    ],
)
def test_phases(listing, text, phases):
    close(listing(text)[:, PHASE], phases)


def test_normalising(listing, run):
    close(listing(f"{ONE} gain 0.5; {ONE} gain 0.1;", "-n")[:, AMPLITUDE], [0.5, 1])
    assert run(f"{ONE_METRE} {ONE} gain 0;", "-n").returncode == 3


def test_a_named_file_is_listed_in_millimetres(run, tmp_path):
    (tmp_path / "a.ant").write_text(f"{ONE_METRE} place at 2 cm, 0 m, 0 m;")
    assert run("", "a.ant", cwd=tmp_path).stdout.splitlines()[1].split()[X] == "20.0000"


@pytest.mark.parametrize("args", [["-x"], ["missing.ant"], ["a", "b"], ["."]])
def test_bad_command_lines(run, tmp_path, args):
    assert run(ONE_METRE + ONE, *args, cwd=tmp_path).returncode == 2


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ("gain 1", 1, "expected ';' at the end"),
        ("}", 1, "expected a statement before '}'"),
        ("group {", 1, "expected '}'"),
        ("\0", 1, "stray character 0x00"),
        ("é", 1, "stray character 0xc3"),
        ("let mm = 1;", 1, "expected a name"),
        ("gain 1 m;", 3, "expected a plain number, not a length"),
        ("let a = 1 m * 1 m;", 3, "expected a plain number"),
        ("let a = 1 deg + 1;", 3, "expected an angle"),
        ("gain 1 / 0;", 3, "division by zero"),
        ("gain sqrt(-1);", 3, "square root"),
        ("let a = 1; let a = 1;", 3, "already defined"),
        (f"group {{ let a = 1; {ONE} }} gain a;", 3, "'a' is not defined"),
        ("remove 2;", 3, "out of range"),
        ("remove 1;", 3, "no elements"),
        ("group { }", 3, "no elements"),
        ("quantise 2.5;", 3, "not a whole number"),
        ("taper gaussian edge 0;", 3, "cannot fall to 0"),
        (ONE_METRE, 3, "once"),
        ("gain 1e999;", 4, "beyond"),
        ("gain db(1e9);", 4, "beyond"),
        ("group on hexagonal 1024 spacing 1 m { place ring 1000 radius 1 m; }", 4, "elements"),
    ],
)
def test_errors(run, text, status, message):
    result = run(f"{ONE_METRE} # one\n{ONE}\n{text}\n\n")
    assert (result.returncode, result.stdout) == (status, "")
    assert re.fullmatch(f"antenna: line 3: .*{re.escape(message)}.*\n", result.stderr)


@pytest.mark.parametrize("text", ["", ONE, f"let d = lambda; {ONE_METRE} {ONE}"])
def test_the_frequency_is_needed(run, text):
    assert run(text).stderr == "antenna: line 1: the frequency has not been given\n"


@pytest.mark.parametrize(
    ("limit", "write"),
    [
        (16384, lambda n: " " * (n - len(ONE_METRE + ONE))),
        (31, lambda n: f"let {'a' * n} = 1;"),
        (1024, lambda n: f"place ring {n - 1} radius 1 m;"),
        (8, lambda n: "group {" * n + ONE + "}" * n),
        (16, lambda n: f"gain {'(' * n}1{')' * n};"),
        (16, lambda n: f"let a = {'-' * n}1;"),
        (32, lambda n: "".join(f"let a{i} = 1;" for i in range(n))),
        (10**15, lambda n: f"let a = {n};"),
    ],
)
def test_limits(run, limit, write):
    assert run(ONE_METRE + ONE + write(limit)).returncode == 0
    assert run(ONE_METRE + ONE + write(limit + 1)).returncode == 4


@pytest.mark.slow
@pytest.mark.parametrize("profile", ["P1", "P2"])
def test_generators_give_mostly_valid_descriptions(run, tmp_path, profile):
    file, name = CONFIG["profiles"][profile]["generator"].split(":")
    generate = runpy.run_path(str(FOLDER / file))[name]
    n = 300
    tests = generate(np.random.default_rng(1), n)
    assert tests == generate(np.random.default_rng(1), n)
    assert tests != generate(np.random.default_rng(2), n)
    assert all(any(tests[key]) for key in ("args", "stdin", "files"))

    statuses = Counter()
    for args, text, files in zip(tests["args"], tests["stdin"], tests["files"], strict=True):
        for path, content in files.items():
            (tmp_path / path).write_text(content)
        result = run(text, *args, cwd=tmp_path)
        assert not re.search("nan|inf", result.stdout)
        statuses[result.returncode] += 1
    assert set(statuses) <= {0, 1, 2, 3, 4}
    assert 0.8 * n < statuses[0] < n
