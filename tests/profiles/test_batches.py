"""How much a generator is asked for, and that a short campaign is still tested for independence."""

import numpy as np
import pytest
from support import drawn, make_project, write

from relbound.config import load
from relbound.errors import ConfigError, DataError
from relbound.studies.workspace import Workspace

GENERATOR = """
    import numpy as np
    def made(rng, n):
        with open("calls.log", "a") as file:
            print(n, file=file)
        return {"x": %s}
"""


def generated(folder, values="rng.random(n)", more=""):
    write(folder, {"gen.py": GENERATOR % values})
    rest = f'[profiles.g]\ngenerator = "gen.py:made"\n{more}'
    return make_project(folder, "int f(double x) { return x > 0.5; }", rest=rest)


def calls(folder):
    sizes = list(map(int, (folder / "calls.log").read_text().split()))
    (folder / "calls.log").unlink()
    return sizes


def is_dependent(report):
    return "dependent-tests" in {finding.id for finding in report.findings}


@pytest.mark.slow
def test_a_short_campaign_draws_one_batch_and_a_small_sample(tmp_path):
    project = generated(tmp_path)
    assert not is_dependent(project.run(tests=100, jobs=1))
    assert calls(tmp_path) == [400] * 9 + [4096]
    project.run(tests=1000, seed=1, jobs=1)
    assert calls(tmp_path) == [4096] * 10
    project.run(tests=100, seed=2, jobs=1)
    assert calls(tmp_path) == [4096]


def test_a_profile_sets_its_batch_size(tmp_path, monkeypatch):
    def fingerprint(more):
        config = load(generated(tmp_path, more=more).config_path)
        return Workspace(config).source_of("g").fingerprint

    assert fingerprint("") == fingerprint("batch_size = 4096") != fingerprint("batch_size = 100")
    project = generated(tmp_path, more="batch_size = 100")
    project.run(tests=100, jobs=1)
    assert calls(tmp_path) == [100] * 10
    monkeypatch.chdir(tmp_path)
    assert len(np.unique(drawn(project, 1050, "g")[0])) == 1050


@pytest.mark.slow
@pytest.mark.parametrize("more", ["", "batch_size = 8"])
def test_a_short_campaign_is_still_tested_for_independence(tmp_path, more):
    project = generated(tmp_path, "rng.random() + 0.1 * rng.random(n)", more)
    assert is_dependent(project.run(tests=100, jobs=1))


def test_a_generator_that_needs_the_whole_batch_is_examined_in_full(tmp_path):
    assert not is_dependent(generated(tmp_path, "rng.random(4096)").run(tests=100, jobs=1))


def test_batches_of_one_test_raise_no_false_alarm(tmp_path):
    project = generated(tmp_path, "float(rng.random() < 0.1)", "batch_size = 1")
    assert not is_dependent(project.run(tests=200, jobs=1))


def test_a_short_campaign_refuses_what_it_cannot_reproduce(tmp_path):
    project = generated(tmp_path, "np.random.random(n)")
    with pytest.raises(DataError, match="could not be reproduced"):
        project.run(tests=10, jobs=1)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("batch_size = 0", "from 1 to 65,536"),
        ("[profiles.u]\nbatch_size = 5", "goes with `generator` only"),
    ],
)
def test_a_bad_batch_size_is_refused(tmp_path, more, cause):
    with pytest.raises(ConfigError, match=cause):
        load(generated(tmp_path, more=more).config_path)
