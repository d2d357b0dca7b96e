"""The table reader gives the values that were meant, or names the row and the remedy."""

import csv
import io
import os
import tracemalloc
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pytest
from support.tables import FORMS, refused, workbook

from relbound.errors import ArgumentError, DataError
from relbound.tables import MAX_COLUMNS, Options, open_table
from relbound.tables.integers import plain_integers
from relbound.tables.numbers import Notation
from relbound.tables.options import MAX_LINE_LENGTH

NAMES = ["block", "count", "share"]
ROWS = [
    ["when", "block", "count", "share", "note"],
    ["10:00", "main", 1200, 1.125, "café"],
    ["10:01", "trip", 0, -0.25, "a, b; c"],
    ["10:02", "vote", 7, 1234.5, "ok"],
]


# Each turns rows, the header first, into a file as people save it.


def opened(folder, data, names, **options):
    path = folder / "log.csv"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return open_table(path, names, Options(**options), label="log.csv")


def read(folder, data, dtype=np.int64, **options):
    """The column x."""
    table = opened(folder, data, ["x"], **options)
    [x] = table.columns(["x"])
    parts = (c.reals(x) if dtype is float else c.integers(x, dtype) for c in table.chunks([x]))
    return [value for part in parts for value in part.tolist()]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_values(tmp_path, form):
    table = opened(tmp_path, FORMS[form](ROWS), NAMES)
    block, count, share = columns = table.columns(NAMES)
    [chunk] = table.chunks(columns)
    assert chunk.texts(block) == ["main", "trip", "vote"]
    assert chunk.integers(count, np.uint64).tolist() == [1200, 0, 7]
    assert chunk.reals(share).tolist() == [1.125, -0.25, 1234.5]


def test_rows_keep_their_numbers_and_the_reading_is_described(tmp_path):
    table = opened(tmp_path, 'Log\n\nx;"a\nnote"\n1,5;"two\nlines"\n;\n2;b\n', ["x"])
    [chunk] = table.chunks([0])
    assert (chunk.rows, chunk.reals(0).tolist(), table.others) == ([5, 8], [1.5, 2], ["a note"])
    assert table.description == (
        "log.csv: text, separated by semicolons, header in row 3, decimal comma, "
        "1 empty row skipped"
    )


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[(cell, 12) for cell in ("12", "+12", " 012 ", "12.0", "12,00", "12.", "120e-1", "0xC")],
        *[(cell, 1200) for cell in ("1.2E+3", "1,2e3", "1\u00a0200", "1'200", "1,200.0")],
        ("−5", -5),
        ("1.234.567", 1234567),
        ("9007199254740993.0", 2**53 + 1),
        ("9.223372036854775807e18", 2**63 - 1),
        ("-9223372036854775808", -(2**63)),
    ],
)
@pytest.mark.parametrize("neighbour", ["1", "0x1"])
def test_integers_are_exact(tmp_path, cell, value, neighbour):
    assert read(tmp_path, f"x;y\n{cell};a\n{neighbour};b") == [value, 1]


def test_the_fast_path_for_integers_agrees_with_the_exact_one():
    rng, accepted = np.random.default_rng(3), 0
    pieces = [*"0017..--+ eExXfb", "0x", "00", "e+0", "e-", "9" * 7, "0" * 7, "9007199254740993"]
    for _ in range(4000):
        mark = str(rng.choice([".", ","]))
        cell = "".join(rng.choice(pieces, rng.integers(1, 6))).replace(".", mark)
        text = f"{cell}\n{rng.choice(['1', '0x1', '1e0'])}"
        with suppress(ValueError):
            quick = plain_integers(text, mark if mark in text else None)
            accepted += 1
            if abs(quick[0]) < 1e20:
                assert quick == [Notation(Options(decimal=mark), str).integer(cell), 1], cell
    assert accepted > 400
    assert plain_integers("0x1F\n-0XA\n012", None) == [31, -10, 12]
    assert plain_integers("1,2E+3\n5,000000e+00\n7", ",") == [1200, 5, 7]


@pytest.mark.parametrize(
    "data", ["Log of x y z\nx,y\n5,6", "Log of x y z\n\nx\n5", "y x\nx y\n5 6", "z x y\nx;y\n5;6"]
)
def test_the_words_of_a_title_are_no_header(tmp_path, data):
    table = opened(tmp_path, data, ["x", "y", "z"])
    [chunk] = table.chunks(table.columns(["x"]))
    assert chunk.integers(table.found["x"], np.int64).tolist() == [5]


def test_unsigned_integers_have_all_64_bits(tmp_path):
    assert read(tmp_path, "x\n18446744073709551615", np.uint64) == [2**64 - 1]
    assert read(tmp_path, "x\n0xFFFFFFFFFFFFFFFF", np.uint64) == [2**64 - 1]
    for cell in ("-1", "18446744073709551616", "1.5", "1e-9999", "1." + "0" * 40 + "1", "9" * 5000):
        with refused("is not a whole number from 0 to 18446744073709551615"):
            read(tmp_path, f"x\n{cell}", np.uint64)


@pytest.mark.parametrize("dtype", [np.int64, float])
@pytest.mark.parametrize(
    "cell",
    [
        *["", " ", "n/a", "nan", "inf", "#DIV/0!", "1_000", "1 2", "(5)", "5-", "5%", "1²", "."],
        *["1e999", "1.2.3", "1.0.0", "--1", '"1\n2"', "1\0", "31.01.2024"],
    ],
)
def test_a_bad_cell_is_named(tmp_path, cell, dtype):
    with refused("log.csv, row 3, column 'x': "):
        read(tmp_path, f"x;y\n1;a\n{cell};b\n", dtype)


def test_reals_survive_printing(tmp_path):
    rng = np.random.default_rng(1)
    values = (rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, 500)).tolist()
    text = "x\n" + "\n".join(map(repr, values))
    for form in (text, text.replace(".", ","), text.replace("\n-", "\n−")):
        assert read(tmp_path, form, float) == values


@pytest.mark.parametrize("dtype", [np.int64, float])
@pytest.mark.parametrize(
    "text",
    ["x;y\n1.000;a", "x\ty\n1,000\ta", 'x,y\n"1,000",a', "x\n1,000", "x;y\n1.000;a\n2,0;b"],
)
def test_what_could_be_thousands_needs_the_option(tmp_path, text, dtype):
    with pytest.raises(DataError, match=r"row 2, column 'x'.*--decimal '\.'.*--decimal ','"):
        read(tmp_path, text, dtype)


def test_the_option_settles_the_decimal_mark(tmp_path):
    assert read(tmp_path, "x\n1.234\n1,234", float, decimal=".") == [1.234, 1234]
    assert read(tmp_path, "x\n1.234\n1,234", float, decimal=",") == [1234, 1.234]
    assert read(tmp_path, "x\n1.000", decimal=",") == [1000]
    with refused("--decimal ',' calls for a decimal comma"):
        read(tmp_path, "x\n1.5", float, decimal=",")


def test_the_file_settles_the_decimal_mark(tmp_path, monkeypatch):
    monkeypatch.setattr("relbound.tables.table._CHUNK_CELLS", 4)
    assert read(tmp_path, "x,y\n1.234,a", float) == [1.234]
    assert read(tmp_path, "x\n" + "1,234\n" * 9 + "0,500", float) == [1.234] * 9 + [0.5]
    with refused("row 11, column 'x': '2.5' needs a decimal point, but another cell"):
        read(tmp_path, "x\n" + "1,5\n" * 9 + "2.5", float)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "log.csv is empty"),
        ("1,2\n3,4", "has no header"),
        ("x,y\n1,2\n3", "row 3: it has 1 cell, but the header has 2"),
        ("x,y\n1,2\n3,5,4", "row 3: it has 3 cells, but the header has 2"),
        ("x,y,\n1,5,2", "row 2: it has 3 cells"),
        ("y,x,note\n1,2,\n1,5,2,", "row 3: it has 4 cells, but the first row has 3"),
        ("y,x,note\n1,5,2,\n1,2,", "row 3: it has 3 cells, but the first row has 4"),
        ('x,y\n1,"\n2,a\n3,"\n4,b', "row 2: a quotation mark opens here and closes in row 4"),
        ('x y\n1 "\n2 "\n4 b', "row 2: a quotation mark opens here"),
        ('x,y\n1,"a\n2,b\n', "row 2: a quotation mark is not closed"),
        ("1,a\nx,y\n2,b", "row 1: this looks like a row of values"),
        ("0x1F,a\nx,y\n2,b", "row 1: this looks like a row of values"),
        ("1\nx\nRUN", "row 1: this looks like a row of values"),
        ("RUN,1\nx,y\nOFF,2", "row 1: this looks like a row of values"),
        ("x,y\n1,a\nx,y\n2,b", "row 3, column 'x': the header is repeated here"),
        ("y,x\na,1\nb,2\nTotal,3\n\n", "row 4: 'Total' looks like the label of a summary"),
        ("x,y\nmV,s\n1,2", "If this row holds units, remove it"),
        ("x,y,x\n1,2,3", "columns 1 and 3 are both named 'x'"),
        (b"x\n1\xa0200", "name its code page, as in --encoding"),
        ("x\n1\n".encode("utf-16")[:-1], "is not valid utf-16"),
        (b"\xd0\xcf\x11\xe0", "is an .xls workbook"),
        (b"PK\x03\x04", "cannot be read as an .xlsx workbook"),
    ],
)
def test_an_ambiguous_file_is_refused(tmp_path, data, message):
    with refused(message):
        read(tmp_path, data)


@pytest.mark.parametrize("data", ["Log of x\nx\n5", "Log of x\ny,x\n0,5", "\tx\n0\t5"])
def test_one_name_is_enough_to_find_the_header(tmp_path, data):
    assert read(tmp_path, data) == [5]


def test_limits(tmp_path):
    with refused("row 3: the line is longer than the limit"):
        read(tmp_path, "x\n1\n" + "1" * (MAX_LINE_LENGTH + 1))
    with refused("and the limit is 65,536"):
        read(tmp_path, "x" + ",y" * MAX_COLUMNS)


def test_a_pipe_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with refused("not an ordinary file"):
        open_table(tmp_path / "pipe", ["x"])


def test_case_matters_only_where_it_tells_names_apart(tmp_path):
    assert opened(tmp_path, "X,x,Y", ["x", "X", "y"]).found == {"X": 0, "x": 1, "y": 2}
    assert opened(tmp_path, "X,x", ["x"]).found == {"x": 1}
    with refused("no column for X"):
        opened(tmp_path, "x,y", ["x", "X"]).columns(["x", "X"])
    with refused("could be 'ab' or 'AB'"):
        opened(tmp_path, "Ab", ["ab", "AB"])


def test_a_code_page_is_needed_only_for_text_that_is_used(tmp_path):
    data = "\n".join(["block", "датчик"]).encode("cp1251")
    with refused("--encoding"):
        next(opened(tmp_path, data, ["block"]).chunks([0])).texts(0)
    [chunk] = opened(tmp_path, data, ["block"], encoding="cp1251").chunks([0])
    assert chunk.texts(0) == ["датчик"]


@pytest.mark.parametrize("options", [{"decimal": ";"}, {"encoding": "ansi?"}, {"encoding": "hex"}])
def test_bad_options(options):
    with pytest.raises(ArgumentError):
        Options(**options)


def test_sheets(tmp_path):
    assert read(tmp_path, workbook(About=[["A log"]], Blank=[], May=[["x"], [1]])) == [1]
    data = workbook(May=[["x"], [1]], June=[["x"], [2]])
    assert read(tmp_path, data, sheet="june") == [2]
    with refused("several sheets that fit: May, June. Choose one, as in --sheet 'May'"):
        read(tmp_path, data)
    with refused("Did you mean 'June'?"):
        read(tmp_path, data, sheet="Juni")


def test_numbers_in_a_workbook(tmp_path):
    assert read(tmp_path, workbook(A=[["x"], [1.234], ["2,5"]]), float) == [1.234, 2.5]
    assert read(tmp_path, workbook(A=[["x"], [str(2**63 - 1)]])) == [2**63 - 1]
    with refused("sheet 'A', row 4, column 'x': '1.234' is 1.234 with --decimal"):
        read(tmp_path, workbook(A=[["x"], [1.234], [0.5], ["1.234"]]), float)
    with refused("may have been rounded"):
        read(tmp_path, workbook(A=[["x"], [2**53 + 1]]))


def test_a_row_of_formulas_is_not_taken_for_an_empty_one(tmp_path):
    with refused("row 3, cell A3: its formula was never calculated"):
        read(tmp_path, workbook(A=[["x"], [1], ["=A2+1"]]))
    book, data = openpyxl.load_workbook(io.BytesIO(workbook(A=[["x"], [], [1]]))), io.BytesIO()
    book["A"]["A2"].number_format = "0.00"
    book.save(data)
    assert read(tmp_path, data.getvalue()) == [1]


def test_a_sheet_that_understates_its_size_is_read_whole(tmp_path):
    data = io.BytesIO()
    original = zipfile.ZipFile(io.BytesIO(workbook(A=[["x"], [1], [2], [3]])))
    assert b"A1:A4" in original.read("xl/worksheets/sheet1.xml")
    with zipfile.ZipFile(data, "w") as changed:
        for name in original.namelist():
            changed.writestr(name, original.read(name).replace(b"A1:A4", b"A1:A2"))
    assert read(tmp_path, data.getvalue()) == [1, 2, 3]


def test_no_row_is_lost_between_blocks_or_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr("relbound.tables.text._BLOCK", 13)
    monkeypatch.setattr("relbound.tables.table._CHUNK_CELLS", 7)
    notes = np.random.default_rng(2).choice(["", "a;b", 'say "x"', "two\r\nlines"], 500)
    text = io.StringIO()
    csv.writer(text).writerows([("x", "note"), *enumerate(notes)])
    assert read(tmp_path, text.getvalue()) == list(range(500))


def test_memory_does_not_grow_with_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr("relbound.tables.text._BLOCK", 1000)
    monkeypatch.setattr("relbound.tables.table._CHUNK_CELLS", 500)
    table = opened(tmp_path, "x,y\n" + "1234,abcdefghijklmnopqrstuvwxyz\n" * 40_000, ["x"])
    tracemalloc.start()
    try:
        total = sum(int(chunk.integers(0, np.int64).sum()) for chunk in table.chunks([0]))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert total == 1234 * 40_000
    assert peak < 500_000
