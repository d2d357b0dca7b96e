"""What a release answered and stored holds for this code too. record.py wrote the fixtures."""

import json
import shlex
import shutil
import sqlite3
from contextlib import closing
from dataclasses import fields
from functools import reduce
from operator import getitem

import msgspec
import pytest
from promises import record
from support import cli_json, need

import relbound
from relbound.evidence.reduction import without_operands
from relbound.evidence.store import Store
from relbound.methods.common.known_faults import Experiment
from relbound.methods.table import METHODS
from relbound.program.setup import COMPILER, ORACLE, SYSTEM_HEADERS
from relbound.studies.growth.records import Record

RELEASE = record.FIXTURES / "31857ab"


def recorded(name):
    return json.loads((RELEASE / f"{name}.json").read_text())


def with_operands(name):
    """The recorded answers, as a new campaign gives them."""
    answers = recorded(name)
    for *keys, last, value in recorded("operands")[name]:
        reduce(getitem, keys, answers)[last] = value
    return answers


def in_project(answers):
    """The answers beside plant.csv, whose periodic rows are no independent sample."""
    claim = next(command for command in answers if "--operation plant --faults" in command)
    answers[claim]["requirement"] |= {"met": False, "met_with_upper_limit": False}
    return answers


def ask(folder, command):
    return cli_json(folder, *shlex.split(command), status=None)


def assert_keeps(now, then, place=""):
    """Every key and number of `then` is in `now`, which may have more keys."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), place
        for key, value in then.items():
            check = assert_keeps_checks if key == record.CHECKS else assert_keeps
            check(now[key], value, f"{place} {key}")
    elif isinstance(then, (list, tuple)):
        assert len(now) == len(then), place
        for at, pair in enumerate(zip(now, then, strict=True)):
            assert_keeps(*pair, f"{place}[{at}]")
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-6, abs=0), place
    else:
        assert now == then, place


def assert_keeps_checks(now, then, place):
    """The recorded assumptions are still there in their order, with their status."""
    count, *kept = then if then and isinstance(then[0], int) else [len(then), *then]
    remaining = iter(now)
    assert len(now) >= count, place
    assert all(any(check.items() <= other.items() for other in remaining) for check in kept), place


def reduced(campaign):
    return campaign.laid_out_as(without_operands(campaign.subject))


@pytest.fixture
def stored(tmp_path):
    """A folder with nothing but the release's results file."""
    shutil.copy(RELEASE / "relbound.db", tmp_path)
    return tmp_path


@pytest.mark.slow
def test_the_results_file_gives_the_answers_of_its_release(stored):
    assert_keeps(record.ask_all(stored, ask, record.QUESTIONS), recorded("questions"))
    assert (stored / "relbound.db").read_bytes() == (RELEASE / "relbound.db").read_bytes()


def test_every_stored_field_is_still_read(stored):
    """A field that was renamed would otherwise take its default without a word."""
    store = Store(stored / "relbound.db")
    with closing(sqlite3.connect(store.path)) as database:
        query = (
            "SELECT campaigns.id, body, source FROM campaigns, subjects WHERE subject = subjects.id"
        )
        rows = {number: rest for number, *rest in database.execute(query)}
    for campaign in store.campaigns():
        read = json.loads(msgspec.json.encode([campaign.subject, campaign.source]))
        assert_keeps(read, list(map(json.loads, rows.pop(campaign.id))))
    assert not rows
    for kind, structure in (("growth", Record), ("known-faults", Experiment)):
        assert store.documents(kind)
        for body in store.documents(kind).values():
            read = msgspec.json.encode(msgspec.json.decode(body, type=structure))
            assert_keeps(json.loads(read), json.loads(body))


def test_its_counts_files_are_imported(tmp_path):
    db = tmp_path / "relbound.db"
    relbound.import_counts("counts", [RELEASE / "counts"], profile="field", db=db)
    assert_keeps(
        record.ask_all(tmp_path, ask, ["paths field"]),
        {"paths field": recorded("questions")["paths field"]},
    )


@pytest.mark.slow
def test_the_same_project_gives_the_same_results_and_fingerprints(tmp_path):
    assert_keeps(record.make_results(tmp_path, ask), with_operands("making"))
    assert_keeps(
        record.ask_all(tmp_path, ask, record.QUESTIONS), in_project(with_operands("questions"))
    )

    def identities(path):
        """What decides whether stored results are still current, and their blocks and counts."""
        return [
            (
                c.subject.program.fingerprint,
                {
                    k: v
                    for k, v in c.subject.setup.items()
                    if k not in (COMPILER, SYSTEM_HEADERS, ORACLE)
                },
                c.source.fingerprint,
                c.path_rule,
                c.path_settings,
                c.subject.program.functions,
                c.subject.stated,
                c.counts,
            )
            for c in sorted(map(reduced, Store(path).campaigns()), key=lambda c: c.id)
        ]

    assert identities(tmp_path / "relbound.db") == identities(RELEASE / "relbound.db")
    ours, theirs = (
        Store(f / "relbound.db").campaigns()[0].subject.setup for f in (tmp_path, RELEASE)
    )
    if ours[COMPILER] == theirs[COMPILER]:  # the oracle's fingerprint includes the compiler
        shutil.copy(RELEASE / "relbound.db", tmp_path)
        assert_keeps(
            record.ask_all(tmp_path, ask, record.QUESTIONS), in_project(recorded("questions"))
        )
        assert "operands-not-counted" in str(ask(tmp_path, "blocks uniform")["findings"])
        assert all(
            run["new_tests"] == run["tests"] for run in ask(tmp_path, "rerun")["profiles"].values()
        )
        again = record.ask_all(tmp_path, ask, record.QUESTIONS)
        assert_keeps(again, in_project(with_operands("questions")))
        assert "operands-not-counted" not in str(ask(tmp_path, "blocks uniform")["findings"])


@pytest.mark.slow
@pytest.mark.parametrize("name", record.EXAMPLES)
def test_the_examples_draw_the_same_tests_and_name_the_same_paths(tmp_path, name, monkeypatch):
    if name == "trip-fortran":
        need("gfortran")
    assert_keeps(record.try_example(name, tmp_path, ask), with_operands(name))
    campaigns = Store.campaigns
    monkeypatch.setattr(Store, "campaigns", lambda store: list(map(reduced, campaigns(store))))
    compared = relbound.Results.open(tmp_path / "relbound.db").compare()
    then = next(iter(recorded(name).values()))["comparison"]
    assert_keeps(record.essentials(json.loads(msgspec.json.encode(compared))), then)


def test_every_name_keyword_and_flag_is_still_there():
    now, then = record.interface(), recorded("interface")
    options = [field.name for method in METHODS.values() for field in fields(method.Options)]
    now["calls"]["relbound.Results.bound"] += options
    for kind in ("calls", "flags"):
        lost = {name: set(words) - set(now[kind][name]) for name, words in then[kind].items()}
        assert {name: words for name, words in lost.items() if words} == {}
