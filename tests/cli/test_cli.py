"""The commands, as a user meets them."""

import json
import shutil
import sys
import tomllib

import pytest
from support import PROGRAMS, call, cli, cli_json, make_project, write

import relbound

FIVE = ["uniform", "normal", "bathtub", "shallow-normal", "shallow-bathtub"]


@pytest.fixture(scope="module")
def voter(tmp_path_factory):
    """init, ranges filled in, run."""
    folder = tmp_path_factory.mktemp("a voter")
    shutil.copy(PROGRAMS / "voter.c", folder)
    cli(folder, "init", "voter.c", "--entry", "voter")
    assert "the input in (int) has no range" in cli(folder, "run", status=2).stderr
    config = folder / "relbound.toml"
    config.write_text(config.read_text().replace("in = {}", "in = { range = [0, 4095] }"))
    run = cli_json(folder, "run", "--tests", "5e4", "--seed", "3", "--jobs", "2")
    assert {
        name: (p["tests"], p["failures"]) for name, p in run["profiles"].items()
    } == dict.fromkeys(FIVE, (50_000, 0))
    return folder


def test_build(voter):
    said = cli(voter, "build").stdout
    assert said.startswith("Up to date: 4 functions")
    assert "Inputs: in (int[16]).\nOutputs: power (double), return (int)." in said


def test_blocks(voter):
    report = cli_json(voter, "blocks", "uniform")
    first = report["blocks"][0]
    assert report["tests"] == 50_000
    assert {
        key: first[key]
        for key in ("id", "file", "function", "lines", "length", "count", "tests_hit")
    } == {
        "id": "scale:0",
        "file": "voter.c",
        "function": "scale",
        "lines": [6],
        "length": 1,
        "count": 800_000,
        "tests_hit": 50_000,
    }
    rows = [line.split() for line in cli(voter, "blocks", "uniform").stdout.splitlines()]
    assert ["scale:0", "voter.c:6", "1", "800,000", "16", "50,000", "16", "16"] in rows


@pytest.mark.slow
def test_compare(voter):
    comparison = cli_json(voter.parent, "compare", "--config", voter)
    assert {test: list(row) for test, row in comparison["scale"].items()} == dict.fromkeys(
        FIVE, FIVE
    )
    said = cli(voter, "compare").stdout
    assert "Safest to test with: bathtub." in said
    assert "Worst pair: test with normal, operate with bathtub" in said
    assert "trips |= 4;" in said


@pytest.mark.slow
def test_bound_and_its_exit_status(voter):
    bound = "bound", "--test", "bathtub", "--operation", "normal"
    methods = cli_json(voter, *bound, "--faults", "2")["methods"]
    assert list(methods) == [
        *("rescaled", "mutation", "input-ratio", "black-box", "scenarios", "likelihood-ratio"),
        *("stratified", "stratified-ehrenberger", "nodal", "flowpath"),
    ]
    for method in methods.values():
        assert method.keys() >= {"pfd", "kind", "confidence", "assumptions"}
        assert (method["pfd"] is None) == bool(method["reason"])
    assert ": met" in cli(voter, *bound, "--faults", "2", "--require", "1e-3").stdout
    assert "NOT met" in cli(voter, *bound, "--faults", "2", "--require", "1e-9", status=1).stdout
    assert "CANNOT be shown" in cli(voter, *bound, "--require", "1e-3", status=1).stdout
    cli(voter, *bound, "--faults", "2", "--require", "0.5", "--method", "black-box", status=1)


@pytest.mark.slow
def test_a_results_file_alone_can_be_read(voter, tmp_path):
    shutil.copy(voter / "relbound.db", tmp_path)
    assert cli_json(tmp_path, "compare") == cli_json(voter, "compare")


@pytest.mark.slow
def test_a_profile_gets_a_million_tests_unless_told_otherwise(tmp_path):
    make_project(tmp_path, "int f(_Bool x) { return x; }")
    assert cli_json(tmp_path, "run", "-j", "1")["profiles"]["uniform"]["tests"] == 1_000_000


def test_users_text_stays_text(tmp_path):
    name = "[bold]x'; DROP TABLE campaigns; --"
    source = 'int f(int x) {\n if (x)\n  return "[red]\x1b[2J"[0];\n return 0;\n}'
    rest = f"[profiles.{json.dumps(name)}]\n[profiles.b]\ninputs.x.values = [0]"
    make_project(tmp_path, source, "x.range = [0, 1]", rest=rest).run(tests=100)
    said = cli(tmp_path, "compare").stdout
    assert name in said
    assert 'return "[red]?[2J"[0];' in said


@pytest.mark.slow
def test_failures_are_listed_with_their_inputs(tmp_path):
    make_project(tmp_path, "void f(int x) { if (x == 7) __builtin_abort(); }", "x.range = [0, 99]")
    done = cli(tmp_path, "run", "--tests", "1000")
    assert "failed: SIGABRT" in done.stderr
    assert "`relbound failures uniform`" in done.stdout
    assert "  x = 7\n" in cli(tmp_path, "failures", "uniform", "--limit", "1").stdout


def test_init_describes_every_kind_of_parameter(tmp_path):
    source = """
        typedef enum { OFF, ON } mode;
        struct in { short raw[N]; _Bool ok; };
        int tuning;
        extern volatile int device;
        static const int table[] = {1};
        int f(const struct in *in, mode m, const float open[], int (*hook)(int), double *out) {
            return tuning + device + table[0];
        }"""
    write(tmp_path, {"src/my t.c": source})
    cli(tmp_path, "init", "src/my t.c", "--entry", "f", "-DN=3")
    text = (tmp_path / "relbound.toml").read_text()
    config = tomllib.loads(text)
    assert config["target"] == {"sources": ["src/my t.c"], "entry": "f", "cflags": ["-DN=3"]}
    assert config["inputs"] == {
        "in.raw": {},
        "in.ok": {"values": [False, True]},
        "m": {"values": ["OFF", "ON"]},
        "open": {},
        "hook": {"length": 0},
        "device": {},
    }
    assert all(
        hint in text for hint in ("short[3]", "needs `length = N`", "# out = {}", "# tuning = {}")
    )
    text = text.replace("open = {}", "open = { length = 2, range = [0, 1] }")
    write(tmp_path, {"relbound.toml": text.replace("{}", "{ range = [0, 1] }")})
    assert relbound.Project(tmp_path).run(["normal"], tests=10).profiles["normal"].failures == 0


def test_the_demo_overwrites_nothing(tmp_path):
    write(tmp_path, {"mine/trip.c": "mine"})
    assert "Choose another --out" in cli(tmp_path, "demo", "--out", "mine", status=2).stderr
    assert [path.name for path in (tmp_path / "mine").iterdir()] == ["trip.c"]
    assert "Did you mean 'trip'?" in cli(tmp_path, "demo", "trap", status=2).stderr


def test_help_imports_nothing_heavy(tmp_path):
    done = call(tmp_path, sys.executable, "-X", "importtime", "-m", "relbound", "--help")
    assert "compare" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "scipy", "pycparser", "rich"))


@pytest.mark.slow
def test_users_can_add_build_targets_to_their_setup_py(tmp_path):
    setup = """
        from setuptools import setup
        from relbound.build.setuptools import BuildTargets
        setup(name="plant", packages=[], cmdclass={"build_targets": BuildTargets})"""
    write(tmp_path, {"setup.py": setup})
    project = make_project(tmp_path / "targets/a", "int f(void) { return 0; }")
    assert (
        "targets/a: 1 block, built"
        in call(tmp_path, sys.executable, "setup.py", "build_targets").stdout
    )
    assert not project.build().compiled
    write(tmp_path, {"targets/a/t.c": "int f(void) { return }"})
    assert (
        "t.c:1:22: error"
        in call(tmp_path, sys.executable, "setup.py", "build_targets", status=1).stderr
    )
