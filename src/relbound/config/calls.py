"""Reads `init = "logic_start(0, state)"`. The text is parsed, and never pasted into code."""

import codecs
import re
from dataclasses import dataclass

from relbound.errors import ConfigError, each
from relbound.models.distributions import Number
from relbound.program.formula import Formula

_NAME = r"(?:[^\W\d]|\$)[\w$]*"
_CALL = re.compile(rf"\s*((?:{_NAME}::)?{_NAME})\s*\((.*)\)\s*;?\s*", re.DOTALL)
_QUOTED = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'"""
_ESCAPE = re.compile(rb"""\\(?:[abfnrtv\\'"]|x[\da-fA-F]{2}|[0-3]?[0-7]{1,2})""")
_WORDS = {"true": 1, "false": 0, ".true.": 1, ".false.": 0, "null": 0, "nullptr": 0}


@dataclass(frozen=True)
class Argument:
    """An argument of target.init. A name may stand for a parameter, a global or a constant."""

    text: str
    name: str | None = None
    """The name, if the argument is one."""
    is_address: bool = False
    """Whether the name follows an `&`."""
    value: Number | bytes | None = None
    """The value of a constant, once the code has given those of its names."""
    formula: Formula | None = None


def read_call(text: str, place: str) -> tuple[str, tuple[Argument, ...] | None]:
    """Return the function's name, and its arguments. A name without brackets has None."""
    if "(" not in text:
        return text, None
    if not (call := _CALL.fullmatch(text)):
        raise ConfigError(f'{place}: {text!r} is not a call such as "logic_start(0, state)".')
    return call[1], tuple(each(lambda word: _argument(word, place), _split(call[2])))


def _split(text: str) -> list[str]:
    words, depth = [""], 0
    for token in re.findall(rf"{_QUOTED}|.", text, re.DOTALL):
        depth += (token == "(") - (token == ")")
        if token == "," and not depth:
            words.append("")
        else:
            words[-1] += token
    return [word.strip() for word in words] if text.strip() else []


def _argument(text: str, place: str) -> Argument:
    if named := re.fullmatch(rf"(&?)\s*({_NAME})", text):
        value = None if named[1] else _WORDS.get(text.lower())
        return Argument(text, named[2], bool(named[1]), value, Formula.parse(text))
    if text.lower() in _WORDS:
        return Argument(text, value=_WORDS[text.lower()])
    if re.fullmatch(_QUOTED, text):
        string = _ESCAPE.sub(lambda escape: _unescaped(escape[0]), text[1:-1].encode())
        return Argument(text, value=string[0] if text[0] == "'" and len(string) == 1 else string)
    if formula := Formula.parse(text):
        return Argument(text, formula=formula)
    raise ConfigError(
        f"{place}: the argument {text!r} is not a constant, a parameter of the entry or a global. "
        "Constants may be combined with + - * / only."
    )


def _unescaped(escape: bytes) -> bytes:
    return codecs.decode(escape, "unicode_escape").encode("latin-1")
