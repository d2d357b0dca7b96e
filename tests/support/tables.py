"""One table in the many forms in which users save it."""

import csv
import io
import re

import openpyxl
import pytest

from relbound.errors import DataError


def delimited(rows, delimiter=",", end="\n", **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end, **dialect).writerows(rows)
    return out.getvalue()


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def _commas(rows):
    return [[str(c).replace(".", ",") if isinstance(c, float) else c for c in row] for row in rows]


def _aligned(rows):
    return "".join(
        " " + line.replace(" ", "   ") + " \n" for line in delimited(rows, " ").splitlines()
    )


_TEXTS = {
    "clean": delimited,
    "semicolons": lambda rows: delimited(rows, ";"),
    "tabs": lambda rows: delimited(rows, "\t"),
    "bars": lambda rows: delimited(rows, "|"),
    "spaces": lambda rows: delimited(rows, " "),
    "aligned": _aligned,
    "space after comma": lambda rows: delimited(rows).replace(",", ", "),
    "sep line": lambda rows: "sep=^\n" + delimited(rows, "^"),
    "decimal commas": lambda rows: delimited(_commas(rows), ";"),
    "quoted decimal commas": lambda rows: delimited(_commas(rows)),
    "all quoted": lambda rows: delimited(rows, quoting=csv.QUOTE_ALL),
    "title": lambda rows: f'"Unit 2, north\n{rows[0][1]},3\n\n' + delimited(rows),
    "title with the names": lambda rows: f"Log of {' '.join(rows[0])}\n" + delimited(rows, " "),
    "commented header": lambda rows: "# " + delimited(rows, " "),
    "header in capitals": lambda rows: delimited([[f" {c.upper()} " for c in rows[0]], *rows[1:]]),
    "reversed columns": lambda rows: delimited([row[::-1] for row in rows]),
    "empty rows": lambda rows: delimited(rows, end="\n\n  \n,,,\n"),
    "empty columns": lambda rows: delimited([[*row, "", ""] for row in rows]),
    "comma after each row": lambda rows: delimited([rows[0], *([*row, ""] for row in rows[1:])]),
    "crlf": lambda rows: delimited(rows, end="\r\n"),
    "cr": lambda rows: delimited(rows, end="\r"),
    "mixed line ends": lambda rows: delimited(rows[:2], end="\r\n") + delimited(rows[2:]),
    "no last line end": lambda rows: delimited(rows).rstrip(),
}


_ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "gbk")


FORMS = {
    **{name: lambda rows, make=make: make(rows).encode() for name, make in _TEXTS.items()},
    **{name: lambda rows, name=name: delimited(rows).encode(name) for name in _ENCODINGS},
    "xlsx": lambda rows: workbook(Log=rows),
    "xlsx with title": lambda rows: workbook(Log=[["Unit 2"], [], *([None, *r] for r in rows)]),
    "xlsx of text": lambda rows: workbook(Log=[list(map(str, row)) for row in _commas(rows)]),
}


def refused(message):
    return pytest.raises(DataError, match=re.escape(message))
