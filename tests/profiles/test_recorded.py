"""Each row of a file of recorded inputs is one test, run once."""

import math
import os
import pickle
import re

import numpy as np
import pytest
from support.tables import FORMS, delimited, refused, workbook

import relbound
from relbound.config import load
from relbound.errors import CampaignError, ConfigError
from relbound.profiles.resolve import resolve
from relbound.program import Interface, Scalar, Variable

INT = Scalar("int", "signed", 32)
REAL = Scalar("double", "real", 64)
BOOL = Scalar("bool", "boolean", 8)
MODE = Scalar("enum mode", "unsigned", 32, (("OFF", 0), ("RUN", 4)))
PLANT = (
    Variable((("flux", (2,)),), INT),
    Variable((("gain", ()),), REAL),
    Variable((("mode", ()),), MODE),
    Variable((("armed", ()),), BOOL),
)
ROWS = [
    ["time", "flux[0]", "flux[1]", "gain", "mode", "armed", "note"],
    ["10:00", 1200, -17, 1.125, "RUN", True, "café"],
    ["10:01", 4095, 0, -0.25, "OFF", False, "a, b; c"],
    ["10:02", 7, 3000, 1234.5, 4, 1, "ok"],
]
SOURCE = """
enum mode { OFF, RUN = 4 };
int trip(const int flux[2], double gain, enum mode mode, _Bool armed) {
    if (flux[0] > 1000)
        return 1;
    if (flux[1] == 3000 && gain == 1234.5 && mode == RUN && armed)
        return 2;
    return 0;
}
"""


def write(folder, data, *, target="", inputs="", options=""):
    (folder / "log.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    (folder / "relbound.toml").write_text(
        f'[target]\nsources = ["trip.c"]\nentry = "trip"\n{target}\n[inputs]\n{inputs}\n'
        f'[profiles.field]\nfile = "log.csv"\n{options}\n'
    )


def recorded(folder, data, variables=PLANT, **settings):
    write(folder, data, **settings)
    config = load(folder / "relbound.toml")
    return resolve(config, config.profiles["field"], Interface(variables, ()), seed=5)


def x(scalar):
    return (Variable((("x", ()),), scalar),)


def values(profile, dtype=np.int64):
    return profile.given(0, profile.size).view(dtype).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_tests(tmp_path, form):
    clean = recorded(tmp_path, delimited(ROWS)).source
    profile = recorded(tmp_path, FORMS[form](ROWS))
    whole = [row[:2] + row[3:] for row in values(profile)]
    assert whole == [[1200, -17, 4, 1], [4095, 0, 0, 0], [7, 3000, 4, 1]]
    assert [row[2] for row in values(profile, np.float64)] == [1.125, -0.25, 1234.5]
    assert profile.source == clean


def test_what_a_campaign_gets(tmp_path):
    profile = recorded(tmp_path, "x\n" + "\n".join(map(str, range(5000))), x(INT))
    assert (profile.seed, profile.size, profile.works_in_shards) == (0, 5000, False)
    assert (profile.source.kind, profile.source.reference) == ("file", "log.csv")
    sent = pickle.dumps(profile)
    assert len(sent) < 2000
    rows = pickle.loads(sent).given(10, 12)
    assert rows.tolist() == [[10], [11]]
    assert rows.flags.c_contiguous and not rows.flags.writeable


def test_fields_may_be_spelled_with_arrows(tmp_path):
    raw = Variable((("in", ()), ("channel", (2,)), ("raw", ())), INT)
    profile = recorded(tmp_path, "in->channel[1].raw,IN.Channel[ 0 ].raw\n1,2", (raw,))
    assert values(profile) == [[2, 1]]
    with refused("are both named 'in.channel[0].raw'"):
        recorded(tmp_path, "in->channel[0].raw,in.channel[0].raw\n1,2", (raw,))


def test_other_columns_get_one_warning_each_time(tmp_path, caplog):
    for _ in range(2):
        caplog.clear()
        recorded(tmp_path, delimited(ROWS))
        assert caplog.messages == ["log.csv: ignored columns, which are not inputs: time, note."]


def test_a_missing_column_gets_a_suggestion(tmp_path):
    with refused("log.csv, row 1: the header has no column for gain. Did you mean 'gian'?"):
        recorded(tmp_path, delimited(ROWS).replace("gain", "gian"))


def test_the_ends_of_wide_types(tmp_path):
    profile = recorded(tmp_path, f"x\n{2**64 - 1}", x(Scalar("uint64_t", "unsigned", 64)))
    assert values(profile, np.uint64) == [[2**64 - 1]]
    [[nan], [low]] = values(recorded(tmp_path, "x\nNaN\n-Inf", x(REAL)), np.float64)
    assert math.isnan(nan) and low == -math.inf


@pytest.mark.parametrize(
    ("scalar", "declared", "cell", "message"),
    [
        (INT, "range = [0, 9]", "10", "'10' is not a whole number from 0 to 9 ("),
        (INT, "values = [1, 3]", "2", "'2' is not one of the values in"),
        (INT, "", "2147483648", "2147483647 (its type, int)"),
        (INT, "", "1.5", "'1.5' is not a whole number"),
        (INT, "", "true", "'true' is not a whole number"),
        (INT, "", "", "the cell is empty"),
        (BOOL, "", "2", "from 0 to 1"),
        (REAL, "range = [0, 1]", "nan", "'nan' is not a number from 0.0 to 1.0"),
        (Scalar("float", "real", 32), "", "1e39", "'1e39' is not a number of its type, float."),
    ],
)
def test_a_value_outside_its_domain(tmp_path, scalar, declared, cell, message):
    with refused("log.csv, row 4, column 'x': ") as caught:
        recorded(tmp_path, f"t,x\na,1\n\nb,{cell}", x(scalar), inputs=f"x = {{ {declared} }}")
    assert message in str(caught.value)
    assert not list((tmp_path / ".relbound/inputs").iterdir())


def test_each_element_has_its_own_domain(tmp_path):
    with refused("row 4, column 'flux[1]'"):
        recorded(tmp_path, delimited(ROWS), inputs='"flux[1]" = { range = [-20, 20] }')


def test_cycles_join_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("relbound.tables.table._CHUNK_CELLS", 2)
    data = "x\n1\n2\n3\n4\n5\n6"
    assert values(recorded(tmp_path, data, x(INT), target="cycles = 3")) == [[1, 2, 3], [4, 5, 6]]
    with refused("row 7: the last test has only 2 of its 4 rows"):
        recorded(tmp_path, data, x(INT), target="cycles = 4")


def test_no_rows(tmp_path):
    with refused("has no rows"):
        recorded(tmp_path, "x\n\n", x(INT))


def test_options(tmp_path):
    with refused('decimal = "," beside `file`'):
        recorded(tmp_path, "x\n1.000", x(INT))
    assert values(recorded(tmp_path, "x\n1.000", x(INT), options='decimal = ","')) == [[1000]]
    assert values(recorded(tmp_path, "x\n1.000", x(INT), options='decimal = "."')) == [[1]]
    data = "x\n1\u00a0000".encode("cp1252")
    assert values(recorded(tmp_path, data, x(INT), options='encoding = "cp1252"')) == [[1000]]
    data = workbook(May=[["x"], [1]], June=[["x"], [2]])
    assert values(recorded(tmp_path, data, x(INT), options='sheet = "June"')) == [[2]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ('decimal = "comma"', 'decimal must be "." or ","'),
        ('encoding = "klingon"', "unknown encoding"),
        ("sheet = 2", "a name in quotes"),
        ('default = "normal"', "mixes file and default"),
        ('[profiles.other]\ndecimal = ","', "goes with `file` only"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        recorded(tmp_path, "x\n1", x(INT), options=options)


def test_a_conversion_is_kept_until_something_changes(tmp_path):
    first = recorded(tmp_path, "x\n1\n2", x(INT))
    made = first.path.stat().st_ino
    assert recorded(tmp_path, "x\n1\n2", x(INT)).path.stat().st_ino == made
    assert recorded(tmp_path, "x\n1\n3", x(INT)).source != first.source
    assert values(recorded(tmp_path, "x\n1\n2", x(REAL)), np.float64) == [[1.0], [2.0]]
    with refused("from 0 to 1"):
        recorded(tmp_path, "x\n1\n2", x(INT), inputs="x = { range = [0, 1] }")


def test_old_conversions_are_removed(tmp_path):
    folder = recorded(tmp_path, "x\n9", x(INT)).path.parent
    (folder / "unfinished-long-ago").mkdir()
    os.utime(folder / "unfinished-long-ago", (0, 0))
    for value in range(4):
        profile = recorded(tmp_path, f"x\n{value}", x(INT))
    assert len(list(folder.iterdir())) == 2
    assert values(profile) == [[3]]


@pytest.mark.parametrize("kept", [slice(0), slice(12), slice(8, None)])
def test_a_damaged_conversion_is_made_again(tmp_path, kept):
    path = recorded(tmp_path, "x\n1\n2", x(INT)).path
    path.write_bytes(path.read_bytes()[kept])
    profile = recorded(tmp_path, "x\n1\n2", x(INT))
    assert values(profile) == [[1], [2]]
    path.unlink()
    with pytest.raises(CampaignError, match="was removed"):
        values(profile)


def returns(project):
    """How often trip.c returned 1, 2 and 0."""
    blocks = project.results().blocks("field").blocks
    return [next(b.count for b in blocks if line in b.lines) for line in (5, 7, 8)]


def test_no_row_counts_twice(tmp_path):
    (tmp_path / "trip.c").write_text(SOURCE)
    write(tmp_path, delimited(ROWS))
    project = relbound.Project(tmp_path)
    assert project.run(jobs=1).profiles["field"].tests == 3
    write(tmp_path, FORMS["xlsx"](ROWS))
    assert project.run(tests=100, seed=7, jobs=1).profiles["field"].new_tests == 0
    assert returns(project) == [2, 1, 0]
    write(tmp_path, delimited([*ROWS, ["10:03", 0, 0, 0, "OFF", 0, ""]]))
    assert project.run(jobs=1).profiles["field"].tests == 4
    assert returns(project) == [2, 1, 1]


def test_an_enumeration_takes_other_integers_only_with_a_range(tmp_path):
    with refused("row 3, column 'x': '2' is not an enumerator of enum mode"):
        recorded(tmp_path, "x\n4\n2", x(MODE))
    with refused("Did you mean 'RUN'?"):
        recorded(tmp_path, "x\nRUNN", x(MODE))
    profile = recorded(tmp_path, "x\n2\nRUN", x(MODE), inputs="x = { range = [0, 7] }")
    assert values(profile) == [[2], [4]]


def test_the_results_of_a_log_outlive_its_file(tmp_path, caplog):
    (tmp_path / "trip.c").write_text(SOURCE)
    write(tmp_path, delimited(ROWS))
    project = relbound.Project(tmp_path)
    project.run(jobs=1)
    (tmp_path / "log.csv").unlink()
    assert returns(project) == [2, 1, 0]
    assert "There is no file 'log.csv', so 'field' stands as it was last run." in caplog.text
    with pytest.raises(ConfigError, match=r"there is no file 'log\.csv'"):
        project.run()
    project.config_path.write_text(project.config_path.read_text().replace("log.csv", "new.csv"))
    with pytest.raises(ConfigError, match=r"there is no file 'new\.csv'"):
        returns(project)


@pytest.mark.slow
def test_workers_share_out_the_rows(tmp_path):
    (tmp_path / "trip.c").write_text(SOURCE)
    flux = np.random.default_rng(3).integers(0, 4096, 6000)
    rows = [["", value, 0, 0.5, "RUN", 1, ""] for value in flux]
    write(tmp_path, delimited([ROWS[0], *rows]), target="cycles = 2")
    project = relbound.Project(tmp_path)
    assert project.run(jobs=2).profiles["field"].tests == 3000
    assert returns(project) == [(flux > 1000).sum(), 0, (flux <= 1000).sum()]
