"""`fair --method mutation` lowers R where S sees nothing to gain."""

import numpy as np
import pytest
from support import cli_json, make_project, write

import relbound
from relbound.studies.fair_mutants import best_mix

LIMITS = "int f(int x, int y) { return (x > 990) + 2 * (y < 10); }"
INPUTS = "x.range = [0, 999]\ny.range = [0, 999]"


def test_the_best_mix_is_that_of_a_search_over_all_weights():
    random = np.random.default_rng(1)
    rates = dict(zip("abc", random.random((3, 30)) ** 6, strict=True))
    targets = np.max([*rates.values()], axis=0)

    def worst(weights):
        return (targets / sum(weights.get(name, 0) * row for name, row in rates.items())).max()

    grid = [(a / 200, b / 200) for a in range(201) for b in range(201 - a)]
    least = min(worst({"a": a, "b": b, "c": 1 - a - b}) for a, b in grid)
    found = best_mix(rates, targets)
    assert sum(found.values()) == pytest.approx(1)
    assert worst(found) <= 1.01 * min(least, 3)


@pytest.mark.slow
def test_a_mix_of_two_profiles_is_at_most_twice_as_bad_as_either(tmp_path):
    rest = "[profiles.high]\ninputs.x.range = [980, 999]\n[profiles.low]\ninputs.y.range = [0, 19]"
    make_project(tmp_path, LIMITS, INPUTS, rest=rest)
    report = cli_json(tmp_path, "fair", "--method", "mutation", "--tests", "20000")
    assert (report["objective"], report["profile"]) == ("worst-known-mutant", "fair")
    assert min(report["scales"]["high"], report["scales"]["low"]) > 30
    assert report["scales"]["fair"] < 2.5
    assert "mix = { high = 0." in (tmp_path / "relbound.toml").read_text()


@pytest.mark.slow
def test_against_a_log_the_distributions_are_searched(tmp_path):
    random = np.random.default_rng(2)
    rows = zip(random.integers(980, 1000, 2000), random.integers(0, 20, 2000), strict=True)
    write(tmp_path, {"log.csv": "x,y\n" + "".join(f"{x},{y}\n" for x, y in rows)})
    rest = '[profiles.uniform]\n[profiles.plant]\nfile = "log.csv"'
    report = make_project(tmp_path, LIMITS, INPUTS, rest=rest).fair(method="mutation", tests=20_000)
    assert report.scales["uniform"] > 40
    assert report.scales["fair"] < report.scales["uniform"] / 5


def test_another_method_is_refused(tmp_path):
    with pytest.raises(relbound.ArgumentError, match="'rescaled' or 'mutation'"):
        make_project(tmp_path, LIMITS, INPUTS).fair(method="nodal")
