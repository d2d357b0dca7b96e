"""The example in targets/sva: its SPEC.md, its oracle, its faults and its generators."""

import ctypes
import runpy
import shutil
import tomllib
from enum import IntFlag

import numpy as np
import pytest
from support import call, drawn, line_counts, write
from support.gcov import disagreements, gcov_counts

import relbound
from relbound._files import bundled
from relbound.campaign.job import Task
from relbound.campaign.measurements import PathList
from relbound.config import load
from relbound.studies.workspace import Workspace

pytestmark = pytest.mark.slow

SVA = bundled("targets") / "sva"
SOURCES = ["sva.c", "group.c"]
FAULTS = tomllib.loads((SVA / "relbound.toml").read_text())["faults"]

NARROW, WIDE = 0, 1
VALID, FAULT, OPERATOR = 1, 2, 3
Alarm = IntFlag("Alarm", "VALIDATION PAMI OFF_SCALE OUT_OF_RANGE REFUSED")
NOT_VALID = Alarm.VALIDATION | Alarm.PAMI
LETTERS = " GBSD"  # good, bad, suspect, deviant

# A row of numbers in, a row of numbers out. It is filled by hand, so it also checks the harness.
DRIVER = """
#include <stdio.h>
#include <string.h>
#include "sva.h"
void scan_rows(int64_t n, const int64_t *r, int64_t *w) {
    for (; n--; r += 24) {
        const sva_inputs in = {{r[0], r[1], r[2], r[3], r[4], r[5]}, {r[6], r[7], r[8], r[9]},
                               {r[10], r[11], r[12], r[13]}, r[14]};
        const sva_state before = {{r[15], r[16], r[17], r[18], r[19], r[20]}, r[21], r[22], r[23]};
        sva_state after;
        sva_display out;
        memset(&after, 0x55, sizeof after);
        memset(&out, 0x55, sizeof out);
        sva_scan(&in, &before, &after, &out);
        for (int s = 0; s < 6; s++) *w++ = after.status[s];
        *w++ = after.last_valid; *w++ = after.range; *w++ = after.selected;
        *w++ = out.value; *w++ = out.quality; *w++ = out.sensor; *w++ = out.pami; *w++ = out.alarms;
    }
}
int main(void) {
    int64_t r[24], w[14];
    while (fread(r, sizeof r, 1, stdin) == 1) scan_rows(1, r, w);
}
"""
OUTPUTS = ("last_valid", "range", "selected", "value", "quality", "sensor", "pami", "alarms")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sva")
    shutil.copytree(SVA, folder, dirs_exist_ok=True)
    config = folder / "relbound.toml"
    config.write_text(config.read_text().replace("cflags = [", 'cflags = ["-O0", '))
    write(folder, {"driver.c": DRIVER})
    return relbound.Project(folder)


def compiled(folder, name, *sources):
    """A plain build, as a function from rows of inputs to rows of outputs."""
    strict = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    call(folder, "gcc", *strict, "-shared", "-fPIC", "driver.c", *sources, "-o", f"{name}.so")
    library = ctypes.CDLL(str(folder / f"{name}.so"))

    def scan(rows):
        rows = np.ascontiguousarray(rows, dtype=np.int64)
        outputs = np.zeros((len(rows), 14), dtype=np.int64)
        library.scan_rows(ctypes.c_int64(len(rows)), rows.ctypes, outputs.ctypes)
        return outputs

    return scan


@pytest.fixture(scope="module")
def versions(project):
    sources = {"program": SOURCES, "oracle": ["reference.c"]}
    folder = project.config_path.parent
    return {name: compiled(folder, name, *files) for name, files in sources.items()}


def row(
    narrow=(300, 300, 300, 300),
    wide=(300, 300),
    *,
    ranges=(200, 400, 0, 1000),
    uncertainty=4,
    request=0,
    status="GGGG GG",
    last_valid=300,
    range=NARROW,
    selected=0,
):
    """The tolerances are 5 and 10. The margins are 4 and 8."""
    settings = (*ranges[:2], uncertainty, 3, *ranges[2:], 8, 6)
    statuses = map(LETTERS.index, status.replace(" ", ""))
    return [*narrow, *wide, *settings, request, *statuses, last_valid, range, selected]


def named(outputs):
    letters = "".join(LETTERS[status] for status in outputs[:6])
    rest = dict(zip(OUTPUTS, outputs[6:].tolist(), strict=True))
    return {"status": f"{letters[:4]} {letters[4:]}", **rest}


def mean(value, range=NARROW, **changes):
    """All outputs of a scan that shows a validated mean."""
    usual = {"status": "GGGG GG", "quality": VALID, "sensor": 0, "selected": 0, "pami": 1}
    return usual | {"value": value, "last_valid": value, "range": range, "alarms": 0} | changes


def reading(sensor, value, **changes):
    """All outputs of a scan that falls back on one reading."""
    usual = {"status": "SSSS SS", "last_valid": 300, "pami": 0, "alarms": NOT_VALID}
    return mean(value, quality=FAULT, sensor=sensor) | usual | changes


def chosen(sensor, value, **changes):
    return reading(sensor, value, quality=OPERATOR, selected=sensor) | changes


SPREAD, APART = (220, 280, 330, 390), (100, 700)
NO_PAMI = {"pami": 0, "alarms": Alarm.PAMI}
CASES = {
    # The three scans that the thesis shows, in Figure 7-2 and Appendix 7.7.
    "thesis, narrow": (row((209, 207, 205, 202), (200, 198), last_valid=0), mean(205)),
    "thesis, wide": (
        row((202, 200, 200, 200), (209, 199)),
        mean(204, WIDE, alarms=Alarm.OFF_SCALE),
    ),
    "thesis, wide again": (
        row((200, 204, 203, 200), (208, 189), range=WIDE),
        mean(198, WIDE, alarms=Alarm.OFF_SCALE),
    ),
    # Section 2
    "at the tolerance": (row((295, 300, 300, 305)), mean(300)),
    "past the tolerance": (row((299, 299, 299, 306)), mean(299, status="GGGS GG")),
    "half an odd uncertainty": (
        row((299, 299, 299, 306), uncertainty=5),
        mean(299, status="GGGS GG"),
    ),
    "two are dropped": (row((390, 302, 240, 304)), mean(303, status="SGSG GG")),
    "a tie drops the farther from the last value": (
        row((290, 290, 310, 310), last_valid=295),
        mean(290, status="GGSS GG"),
    ),
    "a double tie drops the first": (row((290, 290, 310, 310)), mean(310, status="SSGG GG")),
    "a second failure": (row((300, 300, 300, 350), status="SGGS GG"), mean(300, status="GGGB GG")),
    "the bad are left out": (
        row((305, 306, 300, 300), status="BBGG GG"),
        mean(300, status="SBGG GG"),
    ),
    "too few are left": (
        row((304, 304, 350, 301), (298, 300), status="BBBG BD"),
        mean(303, status="GGBG GG"),
    ),
    "a negative mean": (row(SPREAD, (-3, -4)), mean(-3, WIDE, status="SSSS GG", alarms=8)),
    # Section 3
    "at the low margin": (row((204,) * 4, (204, 204)), mean(204)),
    "at the high margin": (row((396,) * 4, (396, 396)), mean(396)),
    "past the high margin": (row((397,) * 4), mean(300, WIDE, alarms=Alarm.OFF_SCALE)),
    "not yet back": (row((207,) * 4, range=WIDE), mean(300, WIDE, alarms=Alarm.OFF_SCALE)),
    "back": (row((208,) * 4, (208, 208), range=WIDE), mean(208)),
    "a margin of 4.2": (
        row((204,) * 4, ranges=(200, 410, 0, 1000)),
        mean(300, WIDE, alarms=Alarm.OFF_SCALE),
    ),
    "nothing wider below": (row((200,) * 4, (200, 200), ranges=(200, 400, 200, 1000)), mean(200)),
    "nothing wider above": (
        row((401,) * 4, (400, 400), ranges=(200, 400, 0, 400)),
        mean(401, alarms=Alarm.OUT_OF_RANGE),
    ),
    "PAMI at its tolerance": (row(wide=(310, 310)), mean(300)),
    "PAMI past it": (row(wide=(311, 311)), mean(300, status="GGGG DD", **NO_PAMI)),
    "the wide group disagrees": (row(wide=APART), mean(300, status="GGGG SS", **NO_PAMI)),
    "the narrow group disagrees": (row(SPREAD, (500, 510)), mean(505, WIDE, status="SSSS GG")),
    "both disagree": (row(SPREAD, APART), reading(2, 280)),
    "the nearest is bad": (row(SPREAD, APART, status="GBGG GG"), reading(3, 330, status="SBSS SS")),
    "two are as near": (row(SPREAD, APART, last_valid=305), reading(2, 280, last_valid=305)),
    "both disagree, on the wide range": (
        row(SPREAD, APART, range=WIDE),
        reading(5, 100, range=WIDE),
    ),
    "off scale with no wide mean": (
        row((400,) * 4, (700, 450)),
        reading(6, 450, range=WIDE, status="GGGG SS", alarms=NOT_VALID | Alarm.OFF_SCALE),
    ),
    # Section 4
    "granted": (row(SPREAD, APART, request=4, selected=1, range=WIDE), chosen(4, 390)),
    "granted over a valid mean": (
        row((310,) * 4, (1001, 1003), request=5),
        chosen(5, 1001, range=WIDE, status="GGGG DD", last_valid=310, alarms=2 + 8),
    ),
    "refused with PAMI": (row(request=1), mean(300, alarms=Alarm.REFUSED)),
    "refused for a bad sensor": (
        row(SPREAD, APART, status="BGGG GG", request=1, selected=3),
        chosen(3, 330, status="BSSS SS", alarms=NOT_VALID | Alarm.REFUSED),
    ),
    "no such sensor": (row(SPREAD, APART, request=7, selected=6), chosen(6, 700, range=WIDE)),
    "a negative request": (row(request=-1), mean(300)),
    "released by PAMI": (row(selected=2), mean(300)),
    "released by going bad": (
        row((300, 350, 300, 300), APART, status="GSGG GG", selected=2),
        mean(300, status="GBGG SS", **NO_PAMI),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_cases_worked_from_the_specification(versions, case):
    given, expected = CASES[case]
    for name, scan in versions.items():
        assert named(scan([given])[0]) == expected, name


def test_a_sensor_fails_and_recovers_over_five_scans(versions):
    state, seen = row()[15:], []
    for fourth in (350, 350, 350, 300, 300):
        [outputs] = versions["program"]([[*row((300, 300, 300, fourth))[:15], *state]])
        state = outputs[:9]
        seen.append(LETTERS[state[3]])
    assert "".join(seen) == "SBBSG"


@pytest.mark.parametrize("most", [6, 60, 32767])
def test_the_oracle_agrees_far_outside_the_profiles(versions, most):
    """Small numbers give ties and edges; large ones would show an overflow."""
    rng, n = np.random.default_rng(most), 50_000
    wide_low, low, high, wide_high = np.sort(rng.integers(-most, most, (4, n)), axis=0)
    criteria = rng.integers(most // 2, size=(4, n))
    columns = [
        *rng.integers(-most - 1, most + 1, (6, n)),
        *(low, high, *criteria[:2], wide_low, wide_high, *criteria[2:]),
        rng.integers(-2, 9, n),
        *rng.integers(1, 5, (6, n)),
        *(rng.integers(-most, most, n), rng.integers(2, size=n), rng.integers(7, size=n)),
    ]
    ours, theirs = (scan(np.column_stack(columns)) for scan in versions.values())
    assert np.array_equal(ours, theirs)
    assert set(ours[:, 10]) == {VALID, FAULT, OPERATOR}


TESTS = 20_000


@pytest.fixture(scope="module")
def campaigns(project):
    return project.run(tests=TESTS, jobs=1).profiles


@pytest.fixture(scope="module")
def rows(project):
    return drawn(project, TESTS)[0]


def test_no_test_fails_and_the_uniform_ones_reach_every_block(campaigns):
    assert [run.failures for run in campaigns.values()] == [0, 0]
    assert campaigns["uniform"].blocks_reached == campaigns["uniform"].blocks


@pytest.mark.usefixtures("campaigns")
def test_statement_counts_equal_those_of_gcov(project, rows):
    folder = project.config_path.parent
    call(folder, "gcc", "-O0", "--coverage", "driver.c", *SOURCES)
    call(folder, "./a.out", stdin=rows.tobytes())
    report = project.results().blocks("uniform")
    compared, differing = disagreements(report, gcov_counts(folder))
    assert differing == {}
    assert compared == len(line_counts(report)) > 100


@pytest.mark.usefixtures("campaigns")
def test_every_loop_has_a_bound(project):
    comparison = project.results().compare()
    assert comparison.max_scale["uniform"] >= comparison.scale["uniform"]["gaussian"]


@pytest.fixture(scope="module")
def failing(project, versions, rows):
    """Which of the uniform tests each fault fails."""
    folder, right, found = project.config_path.parent, versions["oracle"](rows), {}
    for name, fault in FAULTS.items():
        text = (folder / fault["file"]).read_text()
        assert text.count(fault["old"]) == 1, name
        write(folder, {"faulty.c": text.replace(fault["old"], fault["new"])})
        scan = compiled(folder, name, "faulty.c", *set(SOURCES) - {fault["file"]})
        found[name] = (scan(rows) != right).any(axis=1)
    return found


def test_every_fault_builds_and_shows(failing):
    assert [name for name, fails in failing.items() if not 0 < fails.sum() < TESTS] == []
    assert len({fails.tobytes() for fails in failing.values()}) == 12


def test_seven_faults_fail_every_visit_to_their_paths_and_five_only_some(project, failing):
    workspace = Workspace(load(project.config_path))
    job = workspace.main.job(workspace.main.profile("uniform"), PathList(workspace.main.paths))
    with workspace.pool(1) as pool:
        paths = pool.run_task(job, Task(0, TESTS)).data
    mixed = [bool(np.isin(paths[~fails], paths[fails]).any()) for fails in failing.values()]
    assert mixed == [False] * 7 + [True] * 5


def generated(name):
    made = runpy.run_path(str(SVA / "scenarios.py"))[name](np.random.default_rng(1), 100_000)
    return {key.partition(".")[2]: values for key, values in made.items()}


def assert_shares(values, shares):
    """Each value turns up as often as stated, within 4.5 standard errors, and no other does."""
    found, counts = np.unique(values, return_counts=True)
    assert found.tolist() == list(shares)
    expected = np.size(values) * np.array(list(shares.values()))
    assert np.abs((counts - expected) / np.sqrt(expected)).max() < 4.5


def assert_uniform(values, low, high):
    """On the integers from low to high, which may differ from test to test."""
    assert (values - low).min() == 0 == (high - values).min()
    place = (values - low + np.random.default_rng(2).random(values.shape)) / (high - low + 1)
    assert_shares((20 * place).astype(int), dict.fromkeys(range(20), 0.05))


def test_the_uniform_generator_has_the_stated_distributions():
    made = generated("uniform")
    low, high = made["narrow.low"], made["narrow.high"]
    assert_uniform(low, 200, 350)
    assert_uniform(high, low, 400)
    for values in (*made["reading"].T[:4], made["last_valid"]):
        assert_uniform(values, low, high)
    below, above = made["wide.low"] < low, made["wide.high"] > high
    assert_uniform(made["wide.low"][below], 0, low[below] - 1)
    assert_uniform(made["wide.high"][above], high[above] + 1, 1000)
    assert below.mean() == pytest.approx(0.5, abs=0.01) == above.mean()
    both = below & above
    for values in made["reading"].T[4:]:
        assert_uniform(values[both], made["wide.low"][both], made["wide.high"][both])
    for criterion in ("uncertainty", "variation"):
        assert_uniform(made[f"narrow.{criterion}"], 1, 20)
        assert_uniform(made[f"wide.{criterion}"], 5, 100)


def test_the_gaussian_generator_has_the_stated_distributions():
    made = generated("gaussian")
    fixed = ("narrow.low", "narrow.high", "narrow.uncertainty", "narrow.variation")
    assert [made[name] for name in fixed] == [200, 400, 4, 3]
    assert (made["wide.uncertainty"], made["wide.variation"]) == (8, 6)
    arrangements = made["wide.high"] + made["wide.low"]
    assert_shares(arrangements, dict.fromkeys([400, 600, 1000, 1200], 0.25))
    narrow, wide = np.column_stack([made["last_valid"], made["reading"][:, :4]]), made["reading"]
    centres = []
    for group, low, high, variance in ((narrow, 200, 400, 10), (wide[:, 4:], 0, 1000, 20)):
        # Rounding adds a twelfth to the variance. A normal's fourth moment is 3 variances squared.
        assert group.var(axis=1, ddof=1).mean() == pytest.approx(variance + 1 / 12, rel=0.02)
        difference = group[:, 0] - group[:, 1]
        assert np.mean(difference**4) / difference.var() ** 2 == pytest.approx(3, abs=0.1)
        centres.append(group.mean(axis=1))
        tenths = np.arange(1, 10) / 10
        places = (np.quantile(centres[-1], tenths) - low) / (high - low)
        assert places == pytest.approx(tenths, abs=0.01)
    assert abs(np.corrcoef(*centres)[0, 1]) < 0.015


@pytest.mark.parametrize("name", ["uniform", "gaussian"])
def test_each_test_draws_its_own_request_and_old_state(name):
    made = generated(name)
    assert_uniform(made["request"], 0, 6)
    assert_shares(made["status"][:, :4], {1: 0.8, 2: 0.1, 3: 0.1})
    assert_shares(made["status"][:, 4:], {1: 0.7, 2: 0.1, 3: 0.1, 4: 0.1})
    assert_shares(made["range"], {0: 0.75, 1: 0.25})
    assert_shares(made["selected"], {0: 0.7} | dict.fromkeys(range(1, 7), 0.05))
    for values in (made["reading"][:, 0], made["wide.low"], made["last_valid"]):
        assert abs(np.corrcoef(values[:-1], values[1:])[0, 1]) < 0.015
