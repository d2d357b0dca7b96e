"""Placeholders of formulas and summary rows are refused, and their clean look-alikes are read."""

import io
import re
import zipfile

import pytest
from openpyxl.worksheet.formula import ArrayFormula
from support.tables import FORMS, refused, workbook

from relbound.tables import open_table

STALE = '<calcPr calcId="124519" fullCalcOnLoad="1"/>'
CALCULATED = '<calcPr calcId="191029"/>'
LOG = [["time", "x", "y"], ["09:00", 2, 1.5], ["09:01", 9, 0.5], ["09:02", 4, 7.0]]
CASES = [["case", "x", "y"], ["idle", 2, 1.5], ["surge", 9, 0.5], ["leak", 4, 7.0]]


def read(folder, data):
    (folder / "log").write_bytes(data)
    table = open_table(folder / "log", ["x", "y"])
    columns = table.columns(["x", "y"])
    return [x for chunk in table.chunks(columns) for x in chunk.reals(columns[0]).tolist()]


def with_results(rows, value, settings):
    """A workbook in which every formula has the stored result `value`."""
    original, data = zipfile.ZipFile(io.BytesIO(workbook(A=rows))), io.BytesIO()
    with zipfile.ZipFile(data, "w") as changed:
        for name in original.namelist():
            text = re.sub(r"<v ?/>|<v></v>", f"<v>{value}</v>", original.read(name).decode())
            changed.writestr(name, re.sub(r"<calcPr[^>]*>", settings, text))
    return data.getvalue()


@pytest.mark.parametrize(
    "settings",
    [STALE, '<calcPr fullCalcOnLoad="true"/>', '<calcPr calcMode="manual" calcOnSave="0"/>'],
)
@pytest.mark.parametrize("value", ["0", ""])
def test_a_placeholder_is_refused(tmp_path, settings, value):
    with refused("row 3, cell B3: its formula was never calculated"):
        read(tmp_path, with_results([["y", "x"], [0, 0], [1, "=A3+1"]], value, settings))


@pytest.mark.parametrize(("value", "settings"), [(2, STALE), (0, CALCULATED), (0, "")])
def test_a_calculated_formula_keeps_its_value(tmp_path, value, settings):
    data = with_results([["y", "x"], [0, 0], [1, "=A3*A2"]], value, settings)
    assert read(tmp_path, data) == [0, value]


def test_a_placeholder_in_an_ignored_column_does_no_harm(tmp_path):
    assert read(tmp_path, with_results([["x", "y", "z"], [0, 1, "=B2"]], 0, STALE)) == [0]


def test_an_array_formula_covers_its_range(tmp_path):
    rows = [["z", "x", "y"], [ArrayFormula("A2:B2", "=C2*{1,2}"), 0, 1]]
    with refused("cell B2"):
        read(tmp_path, with_results(rows, 0, STALE))


@pytest.mark.parametrize(
    "label",
    ["Min", "MAX", "mean", "Avg.", "Median", "StdDev", "Std. dev.", "Count", "Sum:", "Sub-total"],
)
@pytest.mark.parametrize("at", [1, 3, 4])
def test_a_label_among_times_is_refused_in_any_row(tmp_path, label, at):
    with refused(f"row {at + 1}: '{label}' looks like the label of a summary"):
        read(tmp_path, FORMS["clean"]([*LOG[:at], [label, 3, 3], *LOG[at:]]))


@pytest.mark.parametrize("form", ["clean", "decimal commas", "reversed columns", "xlsx"])
@pytest.mark.parametrize(
    "row", [["min", 2, 0.5], ["Max", 9, 7.0], ["median", 4, 1.5], ["stdev", 3.61, 3.5]]
)
def test_a_label_among_names_is_refused_for_its_numbers(tmp_path, form, row):
    with refused(f"row 5: '{row[0]}' looks like the label of a summary"):
        read(tmp_path, FORMS[form]([*CASES, row]))


def test_test_cases_may_be_named_after_statistics(tmp_path):
    rows = [*CASES, ["Min", 0, 0.0], ["max", 99, 99.0], ["mean", 50, 50.0]]
    assert read(tmp_path, FORMS["clean"](rows)) == [2, 9, 4, 0, 99, 50]


def test_a_note_is_no_label(tmp_path):
    rows = [[*row, note] for row, note in zip(LOG, ["note", "", "", "max"], strict=True)]
    assert read(tmp_path, FORMS["clean"](rows)) == [2, 9, 4]
