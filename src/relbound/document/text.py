"""Users' text, made safe to show and to open in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# Some spreadsheets start a cell at every semicolon, whatever the quotes say.
_FORMULA = re.compile(r"""(?:^|(?<=;)(?!\s))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
_MAX_DIFFERENCES = 2


def visible(text: str) -> str:
    r"""With control characters spelt out, so that none can hide or reorder what stands near it.

    >>> print(visible("a\u202eb\tc"))
    a\u202eb c
    """
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in text)


def shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[:longest]}..."


def in_one(texts: Sequence[str]) -> str:
    """Several texts with nothing lost. Those that differ in a word or two become one sentence.

    >>> in_one(["The log 'a' has 5,000 rows in all.", "The log 'b' has 7 rows in all."])
    "The log 'a' / 'b' has 5,000 / 7 rows in all."
    >>> in_one(["One test failed.", "None failed.", "None failed."])
    'One test failed. None failed.'
    """
    texts = list(dict.fromkeys(texts))
    split = [re.split(r"([,.]?(?: |$))", text) for text in texts]
    if len({len(words) for words in split}) == 1:
        places = list(zip(*split, strict=True))
        if sum(len(set(words)) > 1 for words in places) <= _MAX_DIFFERENCES:
            return "".join(" / ".join(w) if len(set(w)) > 1 else w[0] for w in places)
    return " ".join(texts)


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Numbers keep all their digits. An apostrophe goes before text that looks like a formula."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerows([_cell(value) for value in row] for row in (header, *rows))
    return out.getvalue()


def _cell(value: object) -> object:
    if value is None or isinstance(value, (int, float)):
        return value
    return _FORMULA.sub("'", visible(str(value)))
