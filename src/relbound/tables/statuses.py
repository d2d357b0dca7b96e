"""Knows the words that historians and spreadsheets write in place of a reading, or beside it."""

import re
from collections.abc import Collection, Sequence

_STATUS = re.compile(
    r"""(?:\[-?\d+\].*|\#[\w/]+[!?]?|\#+|[-+]?1\.\#\w+)  # error codes
    | (?:bad|uncertain|questionable|invalid|error|err|no[\W_]?good).*
    | i/?o\W?(?:time\W?out|error|fail\w*) | (?:arc\W)?off\W?line | (?:intf\W)?shut(?:down)?
    | (?:comm|scan|calc|sensor|device|equip)\w*\W(?:fail\w*|off|time\W?out|error)
    | no[\W_]?(?:data|value|sample|result) | not\W(?:connect(?:ed)?|available)
    | (?:over|under|out\Wof)\W?range | out\Wof\Wserv(?:ice)? | (?:pt|point)\Wcreated
    | tag\Wnot\Wfound | configure | time\W?out | stale | missing | null | [-+]?nan""",
    re.IGNORECASE | re.VERBOSE,
)
_NOTHING = re.compile(r"[-?*_.\u2013\u2014\s]*|n/?a|n\.a\.|none", re.IGNORECASE)
_GOOD = re.compile(r"good\b.*|good[_A-Z].*|ok|valid|192(?:[.,]0+)?|0xc0", re.IGNORECASE)
_POOR = re.compile(r"\s*(?:bad|uncertain|questionable|suspect|stale)(?:\W.*)?", re.IGNORECASE)
_QUALITY = re.compile(r"qual|status|flag|(?:^|[\W_])(?:q|sts)\W*$", re.IGNORECASE)


def is_status(cell: str) -> bool:
    """Whether a cell says why there is no reading.

    >>> [is_status(cell) for cell in ("I/O Timeout", "#DIV/0!", "Bad Input", "TRIP", "")]
    [True, True, True, False, False]
    """
    return bool(_STATUS.fullmatch(cell.strip()))


def is_placeholder(cell: str) -> bool:
    """Whether a cell is empty, or has a mark such as `-` or `N/A` for that."""
    return bool(_NOTHING.fullmatch(cell.strip()))


def is_good_quality(flag: str) -> bool:
    """192 is the code of OPC DA. OPC UA's is 0, which is bad in OPC DA, and so not assumed."""
    return bool(_GOOD.fullmatch(flag.strip()))


def poor_flags(name: str, flags: Collection[str]) -> set[str]:
    """The flags that are not good, if a column's name and cells show that it rates readings."""
    good = set(filter(is_good_quality, flags))
    if "qual" in name.casefold() and good:
        return {flag for flag in flags if flag not in good and flag.strip()}
    return set(filter(_POOR.fullmatch, flags))


def rating_columns(header: Sequence[str], rated: Collection[int]) -> list[int]:
    """The columns that seem to rate the quality of some others, by their names and places.

    >>> rating_columns(["a", "Quality", "b", "Quality", "a.Q"], {0})
    [1, 4]
    """
    named = [at for at, name in enumerate(header) if names_quality(name)]
    tags = {name: at for at, name in enumerate(header) if name and not names_quality(name)}

    def is_for_rated(at: int) -> bool:
        starts = (header[at][: mark.start()] for mark in re.finditer(r"[\W_]", header[at]))
        if owners := [tags[start] for start in starts if start in tags]:
            return owners[-1] in rated
        return at - 1 in rated if len(named) > 1 else bool(rated)

    return list(filter(is_for_rated, named))


def names_quality(name: str) -> bool:
    """Whether a column's name suggests that it holds quality flags."""
    return bool(_QUALITY.search(name))
