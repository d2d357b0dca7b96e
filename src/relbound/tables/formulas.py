"""Tells from a workbook's XML whether it has formulas, and whether they await calculation."""

import re
from xml.etree import ElementTree
from zipfile import ZipFile

_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_BLOCK = 1 << 20
_LONGEST_TAG = 64
_YES, _NO = ("1", "true"), ("0", "false")


def may_have_formulas(archive: ZipFile) -> bool:
    """Whether any part has a formula's tag. This is much quicker than parsing the sheets."""
    for name in archive.namelist():
        if name.endswith(".xml"):
            with archive.open(name) as part:
                end = b""
                while block := part.read(_BLOCK):
                    if _FORMULA.search(end + block):
                        return True
                    end = block[-_LONGEST_TAG:]
    return False


def awaits_calculation(archive: ZipFile) -> bool:
    """Whether the workbook says that its formulas were not calculated when it was saved.

    Libraries such as XlsxWriter say so, and store 0 for each result. openpyxl cannot answer this,
    because it reads an absent `fullCalcOnLoad` as true.
    """
    parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(
        settings.get("fullCalcOnLoad") in _YES
        or settings.get("calcCompleted") in _NO
        or (settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _NO)
        for name in parts
        for settings in ElementTree.fromstring(archive.read(name)).iterfind("{*}calcPr")
    )
