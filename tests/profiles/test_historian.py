"""A historian's export becomes tests: tags, units, words, headings and bad readings."""

import math
import re
import tomllib
from fractions import Fraction

import numpy as np
import pytest
from support.tables import FORMS, delimited, refused, workbook

from relbound.config import load
from relbound.errors import ConfigError, DataError
from relbound.profiles.resolve import resolve
from relbound.program import Interface, Scalar, Variable

INT = Scalar("int", "signed", 32)
REAL = Scalar("double", "real", 64)
BOOL = Scalar("bool", "boolean", 8)
MODE = Scalar("enum mode", "unsigned", 32, (("OFF", 3), ("RUN", 4)))


def log(folder, data, keys="", *, inputs="", target="", name="log", **types):
    """`types` has each input's type, or its type and its length. The default is one int, x."""
    (folder / "log.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    (folder / "relbound.toml").write_text(
        f'[target]\nsources = ["t.c"]\nentry = "f"\n{target}\n[inputs]\n{inputs}\n'
        f'[profiles.{name}]\nfile = "log.csv"\n{keys}\n'
    )
    variables = tuple(
        Variable(((input, kind[1:]),), kind[0])
        if isinstance(kind, tuple)
        else Variable(((input, ()),), kind)
        for input, kind in (types or {"x": INT}).items()
    )
    config = load(folder / "relbound.toml")
    return resolve(config, config.profiles[name], Interface(variables, ()))


def values(profile, dtype=np.int64):
    return profile.given(0, profile.size).view(dtype).tolist()


def column(profile, dtype=np.int64):
    return [value for [value] in values(profile, dtype)]


def timed(*cells, header="x"):
    return delimited([["time", header], *([f"10:{at:02}", cell] for at, cell in enumerate(cells))])


def findings(profile):
    return {finding.id: finding.text for finding in profile.source.findings("log")}


def misconfigured(message):
    return pytest.raises(ConfigError, match=re.escape(message))


EXPORT = [
    ["Time", "PT-101 (bar)", "PT-102.PV", "RCP 1", "Mode", "Quality", "Spare"],
    ["", "bar", "bar", "-", "-", "-", "degC"],
    ["10:00", 155.25, 150.5, "ON", "Run", "Good", 1],
    ["10:01", "Bad", 151.5, "OFF", "RUN", "Good", 2],
    ["10:02", 100.05, "I/O Timeout", "off", "Stop", "Good", 3],
    ["10:03", 1.5, 2.5, "On", "RUN", "Uncertain", 4],
    ["10:04", 0.5, 0.25, "No", "OFF", "Good", "Bad"],
]
MAPPING = """
bad = "skip"
quality = "Quality"
[profiles.log.columns]
"PT-101 (bar)" = { input = "p[0]", scale = 10 }
"PT-102.PV" = { input = "p[1]", scale = 10, offset = -1, bad = "hold" }
"RCP 1" = "pump"
Mode = { words = { Stop = "OFF" }, input = "mode" }
"""


@pytest.mark.parametrize("form", [form for form in FORMS if "title with the" not in form])
def test_every_form_of_an_export_gives_the_same_tests(tmp_path, form):
    rows = [[cell or "-" for cell in row] for row in EXPORT]
    profile = log(tmp_path, FORMS[form](rows), MAPPING, p=(INT, 2), pump=BOOL, mode=MODE)
    assert values(profile) == [[1553, 1504, 1, 4], [1001, 1514, 0, 3], [5, 2, 0, 3]]
    notes = profile.log
    assert (notes.rows, notes.rows_left_out, notes.rows_changed, notes.rows_held) == (5, 2, 1, 1)
    assert findings(profile).keys() == {"rows-left-out", "readings-replaced"}


def test_a_mapping_that_changes_no_value_keeps_the_fingerprint(tmp_path):
    plain = log(tmp_path, timed(10, 20))
    mapped = log(
        tmp_path, timed(1, 2, header="T"), 'bad = "skip"\ncolumns.T = { input = "x", scale = 10 }'
    )
    assert mapped.fingerprint == plain.fingerprint
    assert (plain.log, findings(mapped)) == (None, {})
    with_gap = log(tmp_path, timed(10, "Bad", 20), 'bad = "skip"')
    assert column(with_gap) == [10, 20] and with_gap.fingerprint != plain.fingerprint


def away_from_zero(number):
    return int(math.copysign(math.floor(abs(number) + Fraction(1, 2)), number))


@pytest.mark.parametrize(
    ("rounding", "rounded"),
    [("nearest", away_from_zero), ("down", math.floor), ("up", math.ceil), ("toward-zero", int)],
)
@pytest.mark.parametrize(("scale", "offset"), [("100", "0"), ("20.475", "-0.5"), ("-0.1", "0.15")])
def test_scaling_is_exact(tmp_path, rounding, rounded, scale, offset):
    cells = [f"{n / 1000:.3f}" for n in range(-1500, 1500, 5)] + ["20", "-60", "1e1"]
    exact = [Fraction(cell) * Fraction(scale) + Fraction(offset) for cell in cells]
    entry = f"columns.x = {{ scale = {scale}, offset = {offset} }}"
    whole = log(tmp_path, timed(*cells), f'round = "{rounding}"\n{entry}')
    assert column(whole) == list(map(rounded, exact))
    assert column(log(tmp_path, timed(*cells), entry, x=REAL), np.float64) == [*map(float, exact)]


def test_only_a_scale_or_round_rounds(tmp_path):
    with refused('To round it, write round = "nearest"'):
        log(tmp_path, timed(1.5))
    assert column(log(tmp_path, timed(1.5, -2.5), 'round = "nearest"')) == [2, -3]
    wide = log(tmp_path, timed(2**63 + 1), "columns.x.offset = -2", x=Scalar("long", "signed", 64))
    assert column(wide) == [2**63 - 1]


def test_readings_outside_the_range(tmp_path):
    data, limits = timed(-0.04, 10.04, 10.05, -3, "1e300"), "x.range = [0, 100]"
    entry = "columns.x.scale = 10\n"
    with refused("row 4, column 'x': '10.05' is scaled to 100.5, which is not a whole number from"):
        log(tmp_path, data, entry, inputs=limits)
    clamped = log(tmp_path, data, entry + 'out_of_range = "clamp"', inputs=limits)
    assert (column(clamped), clamped.log.rows_clamped) == ([0, 100, 100, 0, 100], 3)
    skipped = log(tmp_path, data, entry + 'out_of_range = "skip"', inputs=limits)
    assert (column(skipped), skipped.log.rows_left_out) == ([0, 100], 3)
    with refused("is scaled to"):
        log(tmp_path, data, entry + 'bad = "skip"', inputs=limits)
    with refused("is not one of the values"):
        log(tmp_path, timed(2), 'out_of_range = "clamp"', inputs="x.values = [1, 3]")


def test_one_column_feeds_several_inputs(tmp_path):
    keys = 'columns.T = ["a", { input = "b", scale = 2 }]'
    assert values(log(tmp_path, timed(3, header="T"), keys, a=(INT, 2), b=INT)) == [[3, 3, 6]]
    swapped = log(tmp_path, "a,b\n1,2", 'columns = { a = "b", b = "a" }', a=INT, b=INT)
    assert values(swapped) == [[2, 1]]
    with refused("no column for a"):
        log(tmp_path, "a,c\n1,2", 'columns.a = "b"', a=INT, b=INT)


@pytest.mark.parametrize(("kind", "inputs"), [(BOOL, ""), (INT, "x.range = [0, 1]")])
def test_truth_values(tmp_path, kind, inputs):
    data = timed("ON", "off", "Yes", "NO", "TRUE", "0")
    profile = log(tmp_path, data, inputs=inputs, x=kind)
    assert (column(profile), findings(profile)) == ([1, 0] * 3, {})
    inverted = log(tmp_path, data, "columns.x = { scale = -1, offset = 1 }", inputs=inputs, x=kind)
    assert column(inverted) == [0, 1] * 3
    by_number = log(tmp_path, timed(0, "1.0"), "words = { 0 = 1, 1 = 0 }", inputs=inputs, x=kind)
    assert column(by_number) == [1, 0]


def test_open_and_closed(tmp_path):
    data, keys = timed("OPEN", "Closed", header="T"), 'columns.T = "{}"\n'
    assumed = log(tmp_path, data, keys.format("x"), x=BOOL)
    assert column(assumed) == [1, 0]
    assert "OPEN is taken as 1 and CLOSED as 0 for 'T'" in findings(assumed)["open-closed-assumed"]
    assert findings(log(tmp_path, data, keys.format("valveOpen"), valveOpen=BOOL)) == {}
    with refused("OPEN would be 1, but the input is named is_closed"):
        log(tmp_path, data, keys.format("is_closed"), is_closed=BOOL)
    stated = log(tmp_path, data, keys.format("x") + "words = { OPEN = 0, CLOSED = 1 }", x=BOOL)
    assert (column(stated), findings(stated)) == ([0, 1], {})
    with refused("'Closed' is not"):  # or both words would be 0
        log(tmp_path, data, keys.format("x") + "words = { OPEN = 0 }", x=BOOL)


def test_an_enumerator_is_not_a_truth_value(tmp_path):
    assert column(log(tmp_path, timed("OFF"), x=MODE)) == [3]
    with refused("'ON' is not an enumerator"):
        log(tmp_path, timed("ON"), x=MODE)


BAD = ["Bad", "I/O Timeout", "", "#DIV/0!", "[-11059] No Good Data", "NaN", "Comm Fail", "-", "N/A"]


@pytest.mark.parametrize("kind", [INT, BOOL, MODE, REAL])
def test_a_bad_reading_is_an_error_unless_the_user_says_what_to_do(tmp_path, kind):
    good = 4 if kind is MODE else 1
    inputs = "x.range = [0, 1]" if kind is REAL else ""
    for cell in BAD:
        with refused("row 2, column 'x': ") as caught:
            log(tmp_path, timed(cell, good), inputs=inputs, x=kind)
        assert 'bad = "skip"' in str(caught.value)
    profile = log(tmp_path, timed(*BAD, good), 'bad = "skip"', x=kind)
    assert (profile.size, profile.log.rows_left_out) == (1, len(BAD))


@pytest.mark.parametrize(
    ("kind", "cell"), [(BOOL, "TRIPPED"), (MODE, "SCRAM"), (REAL, ">200"), (INT, "12 bar")]
)
def test_a_cell_that_may_be_a_demand_is_not_taken_for_a_bad_reading(tmp_path, kind, cell):
    data = timed("4" if kind is MODE else "1", cell)
    with refused("list it in `bad_values`"):
        log(tmp_path, data, 'bad = "skip"', x=kind)
    assert log(tmp_path, data, f'bad = "skip"\nbad_values = ["{cell}"]', x=kind).size == 1


def test_a_number_can_stand_for_a_bad_reading(tmp_path):
    data = timed(1, "-9999.0", 2)
    assert column(log(tmp_path, data, "bad_values = [-9999]\nbad.value = 7")) == [1, 7, 2]
    with refused("'-9999.0' is in `bad_values`"):
        log(tmp_path, data, "bad_values = [-9999]")


def test_a_word_for_a_bad_reading_counts_as_a_substitute(tmp_path):
    assert log(tmp_path, timed(1, "Bad"), "words.Bad = 0", x=BOOL).log.rows_substituted == 1
    profile = log(tmp_path, timed(1, "HIGH"), "columns.x.words.HIGH = 9", x=REAL)
    assert (column(profile, np.float64), profile.log.rows_substituted) == ([1, 9], 1)


def test_a_log_with_no_good_row_is_refused(tmp_path):
    with refused("every test is left out, for 'Bad' in x"):
        log(tmp_path, timed("Bad", "Bad"), 'bad = "skip"')


@pytest.mark.parametrize("cycles", [1, 3])
@pytest.mark.parametrize("cells_at_once", [7, 1 << 17])
def test_bad_readings_against_a_plain_loop(tmp_path, monkeypatch, cycles, cells_at_once):
    monkeypatch.setattr("relbound.tables.table._CHUNK_CELLS", cells_at_once)
    rng = np.random.default_rng(cycles)
    cells = rng.integers(0, 50, (300, 3)).astype(object)
    cells[rng.random(cells.shape) < [0.05, 0.3, 0.1]] = "Bad"
    cells[:2, 1] = "Bad"
    rows, last = [], None
    for number, (a, b, c) in enumerate(cells, 2):
        last = last if b == "Bad" else b
        is_kept = a != "Bad" and last is not None
        rows.append(is_kept and ([a, last, -1 if c == "Bad" else c], number, "Bad" in (b, c)))
    tests = [rows[at : at + cycles] for at in range(0, len(rows), cycles)]
    kept = list(filter(all, tests))
    keys = 'bad = "skip"\ncolumns = { b.bad = "hold", c.bad.value = -1 }'
    data = delimited([["a", "b", "c"], *cells])
    profile = log(tmp_path, data, keys, target=f"cycles = {cycles}", a=INT, b=INT, c=INT)
    assert values(profile) == [[v for row in test for v in row[0]] for test in kept]
    assert list(map(profile.row_of, range(profile.size))) == [test[0][1] for test in kept]
    notes = profile.log
    assert notes.rows_left_out == cycles * (len(tests) - len(kept))
    assert notes.rows_changed == sum(row[2] for test in kept for row in test)
    assert (notes.rows, notes.first_left_out) == (300, 2)


def test_quality_flags(tmp_path):
    data = "a,Quality,b,Quality\n1,Good,2,192\n3,Bad,4,Good\n5,Good,junk 6,0"
    both = {"a": INT, "b": INT}
    assert values(log(tmp_path, data, 'quality = "Quality"\nbad = "hold"', **both)) == [
        [1, 2],
        [1, 4],
        [5, 4],
    ]
    with refused("row 3, column 'a': its quality is 'Bad'"):
        log(tmp_path, data, 'quality = "Quality"', **both)
    data = "x,Code\n1,0\n2,8\n3,0"
    assert column(log(tmp_path, data, 'quality = "Code"\ngood = [0]\nbad = "skip"')) == [1, 3]


@pytest.mark.parametrize(
    ("data", "flagged"),
    [
        ("x,Status\n1,Good\n2,Bad\n3,Uncertain", 2),
        ("x,x.Quality\n1,192\n2,24", 1),
        ("x,Status\n1,open\n2,bad_input_case", 0),
        ("x,x.Q,y,y.Q\n1,Good,1,Bad\n2,Good,2,Bad", 0),
    ],
)
def test_poor_flags_in_an_ignored_column_are_found(tmp_path, data, flagged):
    said = findings(log(tmp_path, data)).get("quality-ignored", "0 of")
    assert said.startswith(f"{flagged} of")


@pytest.mark.parametrize(
    "heading",
    [
        ",bar,°C",
        "s,[furlong],(m3/h)",
        "min,%,-",
        ",Pressure,Coolant temperature\n,psig,deg F",
        "Units,furlongs,",
    ],
)
def test_rows_of_units_are_skipped(tmp_path, heading):
    data = f"time,a,b\n{heading}\n10:00,1,2\n10:01,3,4"
    for form in (data, data.encode("cp1252"), workbook(L=[r.split(",") for r in data.split("\n")])):
        assert values(log(tmp_path, form, a=INT, b=INT)) == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    "first", ["10:00,Bad,Bad", ",Bad,Bad", ",bar,I/O Timeout", "10:00,bar,bar", "10:00,,", ",bar,1"]
)
def test_a_first_row_of_bad_readings_is_no_row_of_units(tmp_path, first):
    data = f"time,a,b\n{first}\n10:01,3,4"
    with refused("row 2, column"):
        log(tmp_path, data, a=INT, b=INT)
    assert log(tmp_path, data, 'bad = "skip"', a=INT, b=INT).log.rows_left_out == 1


def test_an_unknown_word_heads_a_column_only_if_its_row_lacks_the_time(tmp_path, caplog):
    with refused("row 2, column 'x': 'Kaputt'"):
        log(tmp_path, "x\nKaputt\n1")
    assert column(log(tmp_path, "time,x\n,Kaputt\n10:00,1")) == [1]
    assert "row 2: skipped as part of the header" in caplog.text


def test_exports_may_follow_one_another(tmp_path):
    part = "\ufeffUnit 2\nTime,101,102\n,bar,bar\n10:00,{},2\n"
    keys, both = 'bad = "skip"\ncolumns = { 101 = "a", 102 = "b" }', {"a": INT, "b": INT}
    profile = log(tmp_path, part.format(1) + part.format(3), keys, **both)
    assert (values(profile), findings(profile)) == ([[1, 2], [3, 2]], {})
    with refused("row 7: these units are not those below the first header"):
        log(tmp_path, part.format(1) + part.format(3).replace("bar", "psi"), keys, **both)
    with refused("row 6: this is a second header"):
        log(tmp_path, part.format(1) + part.format(3).replace("101,102", "102,101"), keys, **both)


@pytest.mark.parametrize("second", ["time,b,a", "TIME,B,A", "time,c,d", "date,c,a"])
def test_a_second_header_with_other_columns_is_no_bad_row(tmp_path, second):
    with refused("row 3: this is a second header"):
        log(tmp_path, f"time,a,b\n10:00,1,2\n{second}\n10:01,3,4", 'bad = "skip"', a=INT, b=INT)


def test_inputs_that_the_log_lacks(tmp_path, monkeypatch):
    data, types = timed(*range(6000)), {"x": INT, "n": (INT, 2), "mode": MODE, "k": INT}
    settings = {"inputs": "n.range = [0, 3]\nk.values = [9]", "target": "cycles = 2", **types}
    keys = 'inputs = { n = {}, "n[1]".hold = true, mode.values = ["RUN"] }'
    profile = log(tmp_path, data, keys, **settings)
    tests = np.array(values(profile)).reshape(3000, 2, 5)
    assert (tests[:, :, 0].ravel() == np.arange(6000)).all() and (tests[:, :, 3:] == [4, 9]).all()
    assert (tests[:, 0, 2] == tests[:, 1, 2]).all()
    cells = np.bincount(16 * tests[:, 0, 1] + 4 * tests[:, 1, 1] + tests[:, 0, 2], minlength=64)
    assert ((cells - 3000 / 64) ** 2 / (3000 / 64)).sum() < 110  # χ² with 63 degrees of freedom
    said = findings(profile)["inputs-not-logged"]
    assert "Drawn: n[0], n[1], which assumes independence" in said and "Fixed: mode," in said

    monkeypatch.setattr("relbound.profiles.converted._SLOTS_AT_ONCE", 1234)
    assert log(tmp_path, data, keys, name="renamed", **settings).fingerprint == profile.fingerprint
    other = np.array(values(log(tmp_path, timed(*range(1, 6001)), keys, **settings)))
    assert (other[:, 1] != tests[:, 0, 1]).mean() > 0.7


def test_the_log_has_the_last_word_on_what_it_holds(tmp_path):
    assert values(log(tmp_path, "x[1]\n5", "inputs.x.values = [7]", x=(INT, 3))) == [[7, 5, 7]]
    with misconfigured("log.csv has a column for x, so it is not drawn"):
        log(tmp_path, "x,y\n5,6", "inputs.x.values = [7]", x=INT, y=INT)
    keys = 'inputs.x.values = [7]\ncolumns.X = ""'
    assert values(log(tmp_path, "X,y\n5,6", keys, x=INT, y=INT)) == [[7, 6]]


@pytest.mark.parametrize("form", ["clean", "semicolons", "title", "utf-16", "xlsx with title"])
def test_unknown_tags_get_a_table_to_paste(tmp_path, form):
    rows = [["Time", 'PT "A"\\1', "Level (%)", "Quality"], ["10:00", 1.5, 2, "Good"]]
    with pytest.raises(DataError, match="has no column for p, level") as caught:
        log(tmp_path, FORMS[form](rows), p=REAL, level=REAL)
    table = str(caught.value).split("\n\n")[1]
    columns = tomllib.loads(table)["profiles"]["log"]["columns"]
    assert columns == {'PT "A"\\1': "", "Level (%)": "level"}
    filled = log(tmp_path, FORMS[form](rows), table.replace('= ""', '= "p"'), p=REAL, level=REAL)
    assert values(filled, np.float64) == [[1.5, 2]]


def test_other_tables_that_do_not_fit(tmp_path):
    with refused("no column 'PT-110', which") as caught:
        log(tmp_path, timed(1, header="PT-101"), 'columns.PT-110 = "x"')
    assert "Did you mean 'PT-101'?" in str(caught.value)
    long = "Tag,Time,Value\nA1,10:00,1\nB1,10:00,2\nA1,10:01,3\nB1,10:01,4"
    for keys in ("", 'columns = { A1 = "a", B1 = "b" }'):
        with refused("has a row for each reading"):
            log(tmp_path, long, keys, a=INT, b=INT)
    with refused("has no header"):
        log(tmp_path, "10:00,1,ON\n10:01,2,OFF")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('columns = ["x"]', ":9: `columns` gives the input of each column"),
        ("columns.x = 3", "takes an input's name in quotes"),
        ('columns.x = "PT-1 (bar)"', "the column's name on the left"),
        ("columns.PT-1.scale = 2", "Add `input`"),
        ('columns.PT1.PV = "x"', 'put that in quotes: "PT1.PV"'),
        ("columns.x.scael = 2", "Did you mean 'scale'?"),
        ("columns.x.scale = 0", "a scale of 0"),
        ("columns.x.scale = inf", "scale must be a number"),
        ('columns.x = "xx"', ":9: among the inputs, there is no value named 'xx'"),
        ('columns = { x = "x", time = "x" }', "x comes from 'x' and from 'time'"),
        ('bad = "drop"', 'must be "error", "skip", "hold" or a substitute'),
        ("bad.value = 10", ":9: x must be a whole number from 0 to 9"),
        ("words = { A = 1, a = 2 }", "has two values"),
        ("words.A = 10", "no logged input can be 10"),
        ('columns.x.words.A = "RUN"', "which has no 'RUN'"),
        ('quality = "tiem"', "Did you mean 'time'?"),
        ("good = [0]", "`good` lists flags of `quality`"),
        ('[profiles.other]\nbad = "skip"', "`bad` goes with `file` only"),
    ],
)
def test_a_wrong_mapping(tmp_path, keys, message):
    with misconfigured(message):
        log(tmp_path, timed(1), keys, inputs="x.range = [0, 9]")
