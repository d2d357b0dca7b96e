"""Damage to the results file is refused, or changes nothing that is read from it."""

import os
import random
import shutil
import signal
import sqlite3
import tempfile
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import cli, make_project

from relbound import ResultsError
from relbound.evidence import checksums, database, schema
from relbound.evidence.database import NoResults, transaction
from relbound.evidence.paths import Paths
from relbound.evidence.stamps import stamps
from relbound.evidence.store import Store
from relbound.evidence.values import Counts, Failure, Tally

FIXTURES = Path(__file__).parents[1] / "promises/fixtures"
RELEASED = [FIXTURES / "format-1.db", FIXTURES / "31857ab/relbound.db"]
TABLES = list(schema.tables())


def sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def query(path, statement):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(statement).fetchall()


def flip(path, place, mask):
    data = bytearray(path.read_bytes())
    data[place] ^= mask
    path.write_bytes(data)


def questions(path):
    """Everything that can be asked of a store like this one, as separate calls."""
    asked = [Store.campaigns, lambda store: [s.versions for s in stamps(store).values()]]
    for campaign in Store(path).campaigns():
        for name in ("failures", "failed_tests", "paths", "repeats", "parts", "sources"):
            asked.append(lambda store, c=campaign, name=name: getattr(store, name)(c))
    for (kind,) in query(path, "SELECT DISTINCT kind FROM documents"):
        asked.append(lambda store, kind=kind: list(store.documents(kind).items()))
    for *key, code in query(path, "SELECT fault, profile, seed, conditions, code FROM tallies"):
        asked.append(lambda store, key=key: store.tally(*key))
        asked.append(lambda store, key=key, code=code: store.first_detections(key[1], code))
    return asked


def answers(path, asked):
    return [ask(Store(path)) for ask in asked]


def is_refused(path, asked, right):
    """Whether any question is refused. Each of the others must get the right answer."""
    refused = False
    for ask, answer in zip(asked, right, strict=True):
        try:
            assert ask(Store(path)) == answer
        except ResultsError as error:
            assert str(path) in str(error) and not isinstance(error, NoResults)
            refused = True
    return refused


def add_tests(store, campaign, tests):
    """Add tests that all fail, each on its own path."""
    first = campaign.counts.tests
    counts = replace(Counts.zeros(campaign.subject.program.size), tests=tests)
    failures = [Failure(first + n, "output", "wrong", b"12345678", n + 1, 1) for n in range(tests)]
    paths = Paths.of(np.arange(1, tests + 1, dtype=np.uint64), first)
    return store.extend(campaign, counts, failures, {"t.c": b"int"}, paths=paths, path_rule="r")


def write_to_all(path, model):
    store = Store(path)
    add_tests(store, store.resume("failing", 0, model.subject, model.source), 3)
    store.add_tally(("new", "failing", 0, "c"), "code", Tally(9, 1), None)
    store.save_document("looks", "failing", b"2")


@pytest.fixture(scope="module")
def model():
    return Store(RELEASED[0]).campaigns()[0]


@pytest.fixture(scope="module")
def intact(tmp_path_factory, model):
    """A release's file with rows in every table, and enough failures for several ranges."""
    store = Store(Path(shutil.copy(RELEASED[0], tmp_path_factory.mktemp("intact"))))
    add_tests(store, store.resume("failing", 0, model.subject, model.source), 2100)
    assert all(query(store.path, f"SELECT 1 FROM {table}") for table in TABLES)
    asked = questions(store.path)
    return store.path, asked, answers(store.path, asked)


@pytest.fixture
def path(tmp_path, intact):
    return Path(shutil.copy(intact[0], tmp_path / "relbound.db"))


LATER_COLUMNS = {"modes", "plain"}


def columns_of_format_1(table):
    return [column for column in schema.tables()[table].columns if column not in LATER_COLUMNS]


def as_format_1(path):
    for name, table in schema.tables().items():
        for column in table.columns.keys() & LATER_COLUMNS:
            sql(path, f"ALTER TABLE {name} DROP COLUMN {column}")
    sql(path, "DROP TABLE checksums; PRAGMA user_version = 1")


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_a_damaged_index_does_not_hide_failures(tmp_path, version):
    project = make_project(tmp_path, "int f(int x){ return 100/(x-7); }", "x={range=[0,4999]}")
    project.run(tests=10_000, jobs=1)
    path = project.results_path
    if version == 1:
        as_format_1(path)
    bound = "bound", "--test=uniform", "--operation=uniform", "--faults=5", "--require=1e-3"
    assert "2 failures" in cli(tmp_path, *bound, status=1).stdout
    index = "SELECT rootpage FROM sqlite_master WHERE name = 'sqlite_autoindex_failures_1'"
    flip(path, (query(path, index)[0][0] - 1) * 4096 + 4, 2)  # the page's number of cells
    assert query(path, "SELECT count(*) FROM failures WHERE campaign = 1") == [(0,)]
    assert "It is damaged" in cli(tmp_path, *bound, status=2).stderr


def seeded_flips(data, number, seed):
    """Half are in the headers and cell pointers of pages, and the others in bytes that are used."""
    rng, used = random.Random(seed), np.flatnonzero(np.frombuffer(data, np.uint8))
    for _ in range(number // 2):
        yield rng.randrange(0, len(data), 4096) + rng.randrange(16), 1 << rng.randrange(8)
        yield int(rng.choice(used)), 1 << rng.randrange(8)


@pytest.mark.slow
def test_flipped_bits_are_refused_or_change_nothing(path, intact):
    data, refused = path.read_bytes(), 0
    for place, mask in seeded_flips(data, 60, seed=1):
        path.write_bytes(data)
        flip(path, place, mask)
        refused += is_refused(path, *intact[1:])
    assert refused > 30


@pytest.mark.slow
@pytest.mark.thorough
def test_writing_does_not_make_flipped_bits_pass(path, model):
    data = path.read_bytes()
    write_to_all(path, model)
    asked = questions(path)
    right, written = answers(path, asked), 0
    for place, mask in seeded_flips(data, 40, seed=2):
        path.write_bytes(data)
        flip(path, place, mask)
        with suppress(ResultsError):
            write_to_all(path, model)
            written += 1
            is_refused(path, asked, right)
    assert written > 10


def edits():
    for name, table in schema.tables().items():
        last = f"rowid = (SELECT max(rowid) FROM {name})"
        yield f"DELETE FROM {name} WHERE {last}"
        yield f"DELETE FROM {name}"
        yield f"DROP TABLE {name}"
        yield f"UPDATE {name} SET {list(table.columns)[-1]} = '77' WHERE {last}"
    yield "DELETE FROM failures WHERE test = 1000"
    yield "INSERT INTO failures VALUES (1, 1000000, 'crash', '', x'', '0', 0, '')"
    yield "INSERT INTO documents SELECT kind, name || '2', body FROM documents"
    yield "UPDATE documents SET rowid = -rowid"
    yield "UPDATE campaigns SET tests = tests * 10"
    yield "UPDATE path_parts SET data = zeroblob(length(data))"
    yield "DELETE FROM failures; DELETE FROM checksums"
    yield "INSERT INTO checksums SELECT * FROM checksums"
    yield "DROP TABLE checksums"
    yield "PRAGMA user_version = 1"
    yield "PRAGMA user_version = 0"


@pytest.mark.slow
@pytest.mark.parametrize("edit", list(edits()))
@pytest.mark.thorough
def test_an_edit_is_refused_also_after_more_is_written(path, intact, model, edit):
    sql(path, edit)
    assert is_refused(path, *intact[1:])
    with pytest.raises(ResultsError, match="It is damaged"):
        write_to_all(path, model)
        answers(path, intact[1])


@pytest.mark.parametrize("size", [1, 50, 100, 4096, 50_000, -4096, -1])
def test_a_file_that_is_cut_short_is_refused(path, intact, size):
    path.write_bytes(path.read_bytes()[:size])
    assert is_refused(path, *intact[1:])


def test_a_file_that_has_lost_its_schema_is_not_taken_for_a_new_one(path):
    sql(path, "PRAGMA writable_schema = ON; DELETE FROM sqlite_master")
    with pytest.raises(ResultsError, match="It is damaged"):
        Store(path).campaigns(missing_ok=True)


def test_housekeeping_is_no_damage(path, intact):
    sql(path, "VACUUM; REINDEX; ANALYZE; CREATE INDEX by_kind ON failures (kind, campaign)")
    assert not is_refused(path, *intact[1:])


def test_random_changes_agree_with_a_dictionary(tmp_path, monkeypatch):
    monkeypatch.setattr(checksums, "MAX_ROWS", 4)
    rng, expected = random.Random(3), {}
    for step in range(40):
        with transaction(tmp_path / "db", write=True) as tables:
            table, campaign = tables["imported_parts"], rng.randrange(4)
            if rng.random() < 0.2:
                table.delete(campaign=campaign)
                expected = {key: value for key, value in expected.items() if key[0] != campaign}
            else:
                new = [
                    (campaign, rng.choice("aZé€😀") * rng.randrange(5), str(step)) for _ in "abcdef"
                ]
                table.add_all("campaign, name, content", new, or_update="content")
                expected |= {row[:2]: row[2] for row in new}
        with transaction(tmp_path / "db") as tables:
            for campaign in range(4):
                rows = sorted((key[1], v) for key, v in expected.items() if key[0] == campaign)
                table = tables["imported_parts"]
                assert list(table.select("name, content", campaign=campaign)) == rows
                assert table.count(campaign=campaign) == len(rows)


def test_opening_and_saving_read_few_of_many_failures(path, model, monkeypatch):
    store, summed, checksum = Store(path), [], checksums.msgpack.encode
    campaign = add_tests(store, store.resume("failing", 0, model.subject, model.source), 30_000)
    monkeypatch.setattr(
        checksums.msgpack,
        "encode",
        lambda rows: summed.append(len(rows)) or checksum(rows),
    )
    assert add_tests(store, campaign, 1).failures == store.campaigns()[-1].failures == 32_101
    assert len(store.failures(campaign, 5)) == 5
    assert 0 < sum(summed) < 12_000


# Older files


@pytest.fixture(params=RELEASED, ids=["format-1", "31857ab"])
def old(request, tmp_path):
    return Path(shutil.copy(request.param, tmp_path / "relbound.db"))


def rows_of(path):
    """The values in the columns of format 1."""
    return {
        table: query(
            path, f"SELECT rowid, {', '.join(columns_of_format_1(table))} FROM {table} ORDER BY 1"
        )
        for table in TABLES
    }


def test_the_first_write_converts_an_old_file_and_changes_no_row(old):
    before, asked = old.read_bytes(), questions(old)
    right, rows = answers(old, asked), rows_of(old)
    assert old.read_bytes() == before
    with transaction(old, write=True):
        pass
    assert query(old, "PRAGMA user_version") == [(2,)]
    assert (answers(old, asked), rows_of(old)) == (right, rows)
    sql(old, "UPDATE campaigns SET tests = tests + 1")
    assert is_refused(old, asked, right)


def test_an_old_file_is_read_without_the_permission_to_write(old):
    asked = questions(old)
    right, user = answers(old, asked), os.geteuid()
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        path = Path(shutil.copy(old, folder))
        path.chmod(0o444)
        path.parent.chmod(0o555)
        os.seteuid(user or 65534)  # permissions do not bind root
        try:
            assert answers(path, asked) == right
            with pytest.raises(ResultsError, match="permissions"):
                Store(path).save_document("looks", "p", b"1")
        finally:
            os.seteuid(user)


@pytest.mark.parametrize(
    "edit",
    [
        "DELETE FROM campaigns WHERE id IN (SELECT campaign FROM failures)",
        "UPDATE campaigns SET tests = 'many'",
        "DROP TABLE failures",
        "ALTER TABLE failures RENAME COLUMN visit TO visiu",
        "PRAGMA user_version = 2",
    ],
)
def test_a_damaged_old_file_is_neither_read_nor_converted(old, edit):
    sql(old, edit)
    before = old.read_bytes()
    for action in (Store(old).campaigns, lambda: Store(old).save_document("looks", "p", b"1")):
        with pytest.raises(ResultsError, match="It is damaged"):
            action()
    assert old.read_bytes() == before


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_conversion_that_is_killed_leaves_the_old_file(old):
    before, save = old.read_bytes(), checksums.save

    def save_and_die(connection, sums):
        connection.execute("PRAGMA cache_size = 1")  # so that pages reach the file
        save(connection, sums)
        connection.execute("INSERT INTO documents VALUES ('k', 'n', zeroblob(3000000) || 'x')")
        os.kill(os.getpid(), signal.SIGKILL)

    if not (child := os.fork()):
        try:
            checksums.save = save_and_die
            Store(old).save_document("looks", "p", b"1")
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
    assert old.read_bytes() != before
    assert Store(old).campaigns()
    assert old.read_bytes() == before


@pytest.mark.parametrize("version", [1, 2])
def test_a_new_table_and_column_need_only_the_schema(path, intact, monkeypatch, version):
    if version == 1:
        as_format_1(path)
    text = schema.SCHEMA.read_text().replace(
        "visit INTEGER NOT NULL,", "visit INTEGER NOT NULL, mode TEXT NOT NULL DEFAULT 'any',"
    )
    (later := path.with_name("schema.sql")).write_text(f"{text} CREATE TABLE rates (rate REAL);")
    with monkeypatch.context() as patch:
        patch.setattr(schema, "SCHEMA", later)
        extended = schema.tables.__wrapped__()
        patch.setattr(schema, "tables", lambda: extended)
        for write in (False, True):
            with transaction(path, write=write) as tables:
                assert set(tables["failures"].select("mode")) == {("any",)}
                assert tables["rates"].count() == 0
        with transaction(path, write=True) as tables:
            tables["rates"].add(rate=0.5)
        assert not is_refused(path, *intact[1:])
        sql(path, "UPDATE rates SET rate = 0.25; UPDATE failures SET mode = 'other'")
        for name, column in (("rates", "rate"), ("failures", "mode")):
            with pytest.raises(ResultsError, match="It is damaged"), transaction(path) as tables:
                tables[name].first(column)
    with pytest.raises(ResultsError, match="Upgrade relbound"):
        Store(path).campaigns()


def test_an_interrupt_in_the_middle_of_a_read_leaves_no_lock(path, monkeypatch):
    as_format_1(path)
    monkeypatch.setattr(database, "_SECONDS_TO_WAIT", 0)
    with pytest.raises(KeyboardInterrupt), transaction(path) as tables:
        rows = tables["failures"].select("test")
        next(rows)
        raise KeyboardInterrupt
    Store(path).save_document("looks", "p", b"1")
