"""Reads the `loopbound` pragmas that tools for worst-case execution time use."""

import re
from collections.abc import Iterable

from relbound.program.flow import UNKNOWN, UNREADABLE

_PRAGMA = re.compile(r"#\s*pragma\s+loopbounds?\b(.*)")
_NUMBER = r"[\s(]+(0x[0-9a-f]{1,15}|[0-9]{1,18})[ul]{0,3}[\s)]*?"
_LIMITS = re.compile(rf"(?:\s*min{_NUMBER})?\s+max{_NUMBER}")


def stated_maximum(words: Iterable[str]) -> int:
    """The `max` of the pragma among some raw tokens, or UNKNOWN or UNREADABLE.

    Of several pragmas, the largest counts.
    """
    found = [_maximum(match[1]) for match in map(_PRAGMA.match, words) if match]
    return UNREADABLE if UNREADABLE in found else max(found, default=UNKNOWN)


def _maximum(text: str) -> int:
    if not (match := _LIMITS.fullmatch(text.lower())):
        return UNREADABLE
    least, most = (int(number, 16 if "x" in number else 10) for number in match.groups("0"))
    return most if least <= most else UNREADABLE
