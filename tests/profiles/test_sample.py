"""`relbound sample` writes the tests of a campaign, in a form that reads back."""

import csv
import os
import subprocess

import numpy as np
import pytest
from support import RELBOUND, cli, cli_json, drawn, make_project, write

from relbound.config import load
from relbound.errors import ArgumentError, DataError
from relbound.studies.workspace import Workspace

SOURCE = """
    #include <stdbool.h>
    #include <stdint.h>
    enum mode { OFF = -1, RUN = 4, GO = 4, TEST };
    struct in { struct { float raw[2]; bool ok; } channel[2]; uint64_t big; };
    int f(const struct in *in, enum mode mode, double gain, int64_t grid[2][2]) {
        return mode == RUN && gain > in->channel[1].raw[0];
    }
"""
INPUTS = """
    "in.channel.raw" = { range = [-1e-7, 1e20] }
    "in.big" = { range = [0, 18446744073709551615] }
    gain = { range = [-5, 5], hold = true }
    grid = { range = [-9223372036854775808, 9223372036854775807] }
"""
COPY = '\n[profiles.copy]\nfile = "copy.csv"\n'


@pytest.mark.slow
def test_a_sample_reads_back_to_the_tests_of_the_campaign(tmp_path):
    rest = "[profiles.normal]\n[profiles.bathtub]\n[profiles.plant]\n"
    rest += f"mix = {{ normal = 0.5, bathtub = 0.5 }}{COPY}"
    project = make_project(tmp_path, SOURCE, INPUTS, target="cycles = 2", rest=rest)
    report = project.sample("plant", tests=4200, seed=3, out=tmp_path / "copy.csv")
    assert (report.tests, report.cycles, report.inputs) == (4200, 2, None)
    assert np.array_equal(drawn(project, 4200, "copy")[0], drawn(project, 4200, "plant", 3)[0])
    text = (tmp_path / "copy.csv").read_text()
    assert {row["mode"] for row in csv.DictReader(text.splitlines())} == {"OFF", "RUN", "TEST"}
    assert cli(tmp_path, "sample", "copy").stdout == text
    shown = cli_json(tmp_path, "sample", "plant", "--tests", 3, "--seed", 3)["inputs"]
    assert shown[2] == project.replay("plant", 2, seed=3).inputs
    assert not project.results_path.exists()


@pytest.mark.slow
@pytest.mark.parametrize("values", ["1.125, -2.375", "np.inf, -np.inf, np.nan, -0.0, 5e-324"])
def test_awkward_reals_read_back(tmp_path, values):
    generator = f"""
        import os, numpy as np
        def made(rng, n):
            print("not a test", flush=True)
            os.environ["DRAWN_HERE"] = "1"
            return {{"x": rng.choice([{values}], n)}}
    """
    write(tmp_path, {"gen.py": generator})
    rest = f'[profiles.g]\ngenerator = "gen.py:made"{COPY}'
    project = make_project(tmp_path, "int f(double x) { return x > 0; }", rest=rest)
    text = cli(tmp_path, "sample", "g", "--tests", 50).stdout
    assert "\n-inf" not in text
    (tmp_path / "copy.csv").write_text(text)
    inputs = [test["x"] for test in project.sample("g", tests=50).inputs]
    assert np.array(inputs).tobytes() == drawn(project, 50, "copy")[0].tobytes()
    assert "DRAWN_HERE" not in os.environ


@pytest.mark.slow
def test_a_closed_pipe_is_no_error(tmp_path):
    make_project(tmp_path, "int f(int x) { return x; }", "x = { range = [0, 9] }")
    command = [*RELBOUND, "sample", "uniform", "--tests", "1e12"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=-1, stderr=-1) as process:
        assert process.stdout.readline() == b"x\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_no_file_of_the_project_is_overwritten(tmp_path):
    write(tmp_path, {"copy.csv": "x\n1\n"})
    source, inputs = "int f(int x) { return x; }", "x = { range = [0, 9] }"
    project = make_project(tmp_path, source, inputs, rest=f"[profiles.uniform]{COPY}")
    for name in ("copy.csv", "t.c", "relbound.toml"):
        with pytest.raises(ArgumentError, match="would be lost"):
            project.sample("uniform", tests=5, out=tmp_path / name)
    with pytest.raises(ArgumentError, match="cannot be written"):
        project.sample("uniform", tests=5, out=tmp_path / "missing" / "x.csv")
    with pytest.raises(ArgumentError, match="too many to hold"):
        project.sample("uniform", tests=10**9)


def program(folder, made):
    generator = f"""
        WORDS = ["=1+1", "-v", "a b", "it's", "", "x,=2", "#", "$A", "é", b"\\xff", "a\\\\b", "<"]
        def words(rng): return [WORDS[at] for at in rng.integers(len(WORDS), size=rng.integers(3))]
        def made(rng, n): return {made}
    """
    write(folder, {"gen.py": generator})
    rest = '[profiles.g]\ngenerator = "gen.py:made"\n[profiles.copy]\nfile = "copy.txt"'
    return make_project(folder, "int main(void) { return 0; }", entry="main", rest=rest)


@pytest.mark.slow
@pytest.mark.parametrize(
    "made",
    [
        '{"args": [words(rng) for _ in range(n)], "stdin": [rng.bytes(at % 3) for at in range(n)]}',
        '{"args": [["./first", *words(rng)] for _ in range(n)]}',
    ],
)
def test_command_lines_read_back(tmp_path, made):
    project = program(tmp_path, made)
    project.sample("g", tests=300, out=tmp_path / "copy.txt")
    built = Workspace(load(project.config_path)).main
    original, copy = (list(built.profile(name).invocations(0, 300)) for name in ("g", "copy"))
    assert copy == original
    lines = (tmp_path / "copy.txt").read_text("latin-1").splitlines()
    assert not [cell for row in csv.reader(lines) for cell in row if cell[:1] in tuple("=+-@")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("made", "cause"),
    [
        ('{"args": [[f"{x}\\n"] for x in rng.random(n)]}', "line break"),
        ('{"files": [{"in": str(x)} for x in rng.random(n)]}', "it has files"),
    ],
)
def test_what_no_command_line_can_hold_is_refused(tmp_path, made, cause):
    project = program(tmp_path, made)
    with pytest.raises(DataError, match=cause):
        project.sample("g", tests=5, out=tmp_path / "copy.txt")
    assert not list(tmp_path.glob("*copy*")) + list(tmp_path.glob(".relbound-sample*"))
    assert len(project.sample("g", tests=5).inputs) == 5
