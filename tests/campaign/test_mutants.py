"""Measuring mutants: the same for any workers and interruptions, and for every kind of target."""

import shutil

import numpy as np
import pytest
from support import make_project, write
from support.mutants import measured, own_build_kills

import relbound
from relbound.campaign.mutants import rounds
from relbound.evidence.mutants import FIRST_LOOK
from relbound.studies import mutation

pytestmark = pytest.mark.slow

CARELESS = """
    #include <stdlib.h>
    int f(int x) {
        int near[3] = { 4, 5, 6 }, *far = malloc(3 * sizeof *far), sum = 0;
        for (int i = 0; i < 3; i++) far[i] = near[i] + x;
        for (int i = 0; i < 3; i++) sum += far[i] > 900;
        free(far);
        if (x == 1000) exit(3);
        return sum;
    }"""


def by_text(catalogue, values):
    return {(m.original, m.replacement): v for m, v in zip(catalogue.mutants, values, strict=True)}


@pytest.fixture(scope="module")
def careless(tmp_path_factory):
    folder = tmp_path_factory.mktemp("careless")
    make_project(folder, CARELESS, "x.range = [0, 999]")
    catalogue, kills = measured(folder, 3000)
    (folder / "relbound.db").unlink()
    return folder, catalogue, kills


def test_mutants_that_read_and_write_astray_give_one_result_however_the_run_is_cut(
    careless, tmp_path, monkeypatch
):
    folder, _, unbroken = careless
    folder = shutil.copytree(folder, tmp_path / "copy")
    assert measured(folder, 777, jobs=3)[1].tests == 777

    def interrupt(_name, done, _total):
        if done > 1500:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        relbound.Project(folder).mutate(
            tests=3000, progress=lambda n, *r: "mutants" in n and interrupt(n, *r)
        )
    starts = []
    monkeypatch.setattr(
        mutation, "extend_kills", lambda *a: starts.append(a[2].tests) or rounds.extend_kills(*a)
    )
    assert measured(folder, 3000, jobs=2)[1] == unbroken
    assert starts[0] >= 1280


def test_a_mutant_is_dropped_only_at_a_look_and_with_enough_kills(careless):
    _, catalogue, kills = careless
    looks = {FIRST_LOOK * 2**k for k in range(10)}
    for trials, found, slow, dropped in zip(
        kills.trials, kills.kills, np.add(kills.crashes, kills.endless), kills.dropped, strict=True
    ):
        assert trials in looks if dropped else trials == 3000
        assert not dropped or found + 9 * slow >= rounds.ENOUGH_KILLS
    effects, trials = by_text(catalogue, kills.effects), by_text(catalogue, kills.trials)
    assert (effects["x == 1000", "x != 1000"], trials["x == 1000", "x != 1000"]) == (
        "called exit(3)",
        160,
    )
    assert by_text(catalogue, kills.kills)["free(far)", ""] == 0


def test_a_sorted_log_is_not_judged_by_its_start(tmp_path):
    write(tmp_path, {"log.csv": "x\n" + "".join(f"{x}\n" for x in range(20_000))})
    rest = '[profiles.log]\nfile = "log.csv"'
    make_project(
        tmp_path, "int f(int x) { return x < 4000 ? 7 : 0; }", "x.range = [0, 19999]", rest=rest
    )
    catalogue, kills = measured(tmp_path, 1, "log")
    assert by_text(catalogue, kills.dropped)["7", "8"]
    assert by_text(catalogue, kills.rates)["7", "8"] == pytest.approx(0.2, rel=0.1)
    assert by_text(catalogue, kills.first_kill)["x < 4000", "x <= 4000"] == 4000


def test_state_is_carried_through_cycles_and_tests_and_tolerances_apply(tmp_path):
    source = "static int calls; double f(int x) { calls++; return calls == 6 ? x * 100.0 : 0; }"
    rest = '[profiles.uniform]\n[oracle]\nsources = ["t.c"]\ntolerance.return = { relative = 0.02 }'
    make_project(
        tmp_path, source, "x.range = [1, 9]", target="cycles = 2\nreset_every = 3", rest=rest
    )
    catalogue, kills = measured(tmp_path, 29)
    found = by_text(catalogue, kills.kills)
    assert (kills.tests, kills.all_trials, kills.is_like_plain) == (30, 10, True)
    assert (found["6", "7"], found["6", "5"], found["100.0", "101.0"]) == (10, 10, 0)
    assert by_text(catalogue, kills.effects)["6", "5"].endswith("not 0.0 after call 5")


def test_kills_by_an_output_do_not_outlive_its_comparison(tmp_path):
    source = "int out[2]; void f(int x) { out[0] = x; out[1] = 7; }"

    def comparing(element):
        rest = f'[outputs]\n"out[{element}]" = {{}}\n[profiles.uniform]'
        return make_project(tmp_path, source, "x.range = [1, 5]", rest=rest)

    project = comparing(1)
    measured(tmp_path, 10)
    assert project.results().mutants().score["uniform"] > 0
    with pytest.raises(relbound.ResultsError, match="no measurement"):
        comparing(0).results().mutants()


def test_a_whole_program_is_killed_by_its_output_or_its_status(tmp_path):
    source = """
        #include <stdio.h>
        #include <stdlib.h>
        int limit = 5;
        int main(int count, char **words) {
            int n = atoi(words[1]), c;
            while ((c = getchar()) != EOF) putchar(c + (n > limit));
            return n == 2;
        }"""
    script = """
        def g(rng, n):
            return {"args": [[str(x)] for x in rng.integers(9, size=n)], "stdin": ["ab"] * n}"""
    write(tmp_path, {"g.py": script})
    make_project(tmp_path, source, entry="main", rest='[profiles.uniform]\ngenerator = "g.py:g"')
    catalogue, kills = measured(tmp_path, 30)
    effects = by_text(catalogue, kills.effects)
    assert kills.is_like_plain and not any(kills.timed_out)
    assert effects["5", "6"] == "the standard output differs"
    assert effects["n == 2", "n > 2"].startswith("the exit status is ")
    assert effects["EOF", "(EOF + 1)"] == "does not end"
    wanted = [at for at, m in enumerate(catalogue.mutants) if m.original in ("5", "2")]
    own = own_build_kills(tmp_path, [(catalogue.mutants[at], {"uniform": 30}) for at in wanted[:3]])
    assert list(own) == [[kills.kills[at]] for at in wanted[:3]]


def test_a_mutant_that_waits_outside_the_counted_code_is_stopped_by_the_clock_once(tmp_path):
    source = "#include <unistd.h>\nint f(int x) { if (x == 77) pause(); return x; }"
    make_project(tmp_path, source, "x.range = [0, 9]", target="timeout = 0.2")
    catalogue, kills = measured(tmp_path, 100)
    at = by_text(catalogue, range(len(kills.kills)))["x == 77", "x < 77"]
    assert (kills.timed_out[at], kills.kills[at], kills.trials[at]) == (True, 1, 1)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return x == 3 ? *(volatile int *)0 : 1;", r"fails test \d+ of 'uniform': SIGSEGV"),
        ("struct timespec t; timespec_get(&t, 1); return t.tv_nsec + x;", "does not repeat"),
    ],
)
def test_a_target_that_is_no_reference_is_refused(tmp_path, body, message):
    make_project(tmp_path, f"#include <time.h>\nint f(int x) {{ {body} }}", "x.range = [0, 9]")
    with pytest.raises(relbound.CampaignError, match=message):
        measured(tmp_path, 100)
