"""Classifies statements by their code, which has no blanks. Fortran has no reserved words."""

import re
from collections.abc import Iterator
from typing import Literal, cast

Kind = Literal[
    "assignment",
    "arithmetic_if",
    "if",
    "logical_if",
    "else_if",
    "else",
    "do",
    "select",
    "case",
    "masked",
    "masked_statement",
    "block",
    "associate",
    "critical",
    "end",
    "computed_goto",
    "goto",
    "assigned_goto",
    "assign",
    "call",
    "return",
    "stop",
    "exit",
    "cycle",
    "continue",
    "output",
    "input",
    "action",
    "entry",
    "contains",
    "directive",
    "unknown",
]
"""Declarations and procedure heads are `unknown` here: only their context identifies them."""

NAME = r"[a-z][a-z0-9_$]*+"
GROUP = r"\(#*\)"
TYPE = (
    rf"(?:(?:integer|real|complex|logical|character)(?:\*\d+|\*?{GROUP})?"
    rf"|double(?:precision|complex)|byte|(?:type|class){GROUP})"
)
_FORMS: dict[Kind, str] = {
    "assignment": rf"(?={NAME}(?:{GROUP}|\[#*\]|[%.]{NAME})*=[^,]*$)",
    "arithmetic_if": rf"if(?={GROUP}\d+,\d+,\d+$)",
    "if": rf"if(?={GROUP}then$)",
    "logical_if": rf"if(?={GROUP}.)",
    "else_if": rf"elseif(?={GROUP}then)",
    "else": "else(?:where(?=[(]))?",
    "do": rf"do(?=\d*,?(?:$|while{GROUP}$|concurrent{GROUP}|{NAME}=))",
    "select": r"select(?:case|type|rank)(?=\()",
    "case": r"(?:case|rank|typeis|classis)(?=\()|(?:case|rank|class)default",
    "masked": rf"(?:where|forall)(?={GROUP}$)",
    "masked_statement": rf"(?:where|forall)(?={GROUP})",
    "block": "block$",
    "associate": r"associate(?=\()",
    "critical": r"critical(?=\(|$)",
    "input": "read|open|close|inquire|backspace|rewind|endfile|flush|wait|pause",
    "end": "end",
    "computed_goto": r"goto(?=\()",
    "goto": r"goto(?=\d)",
    "assigned_goto": "goto",
    "assign": r"assign(?=\d)",
    "call": "call",
    "return": "return",
    "stop": "stop|errorstop|failimage",
    "exit": "exit",
    "cycle": "cycle",
    "continue": "continue$",
    "output": rf"write|print|type(?=[*\d]|[^ -~]|{NAME},)",
    "action": (
        r"(?:(?:de)?allocate|nullify|(?:un)?lock|event(?:post|wait)|syncimages)(?=\()"
        r"|sync(?:all|memory)"
    ),
    "entry": "entry",
    "contains": "contains$",
    "directive": "!",
}
_STATEMENT = re.compile(
    rf"(?:(?P<name>{NAME}):(?=if\(|do|select|block$|associate|critical|where|forall))?(?:"
    + "|".join(f"(?P<_{kind}>{form})" for kind, form in _FORMS.items())
    + ")"
)
_BRACKET = re.compile(r"[][()]")


def classify(flat: str) -> tuple[Kind, str, int]:
    """The kind of a statement, the name of its construct, and where its keyword ends."""
    if not (found := _STATEMENT.match(flat)):
        return "unknown", "", 0
    return cast(Kind, str(found.lastgroup)[1:]), found["name"] or "", found.end()


def masked(code: str) -> str:
    """The code with a # for each character inside brackets.

    >>> masked("a(i,(j))=b,c")
    'a(#####)=b,c'
    """
    pieces, done, depth = [], 0, 0
    for found in _BRACKET.finditer(code):
        if found[0] in "([":
            depth += 1
            if depth == 1:
                pieces.append(code[done : found.end()])
                done = found.end()
        elif depth:
            depth -= 1
            if depth == 0:
                pieces.append("#" * (found.start() - done))
                done = found.start()
    return "".join([*pieces, code[done:]])


def items(code: str, separator: str = ",", start: int = 0) -> Iterator[tuple[int, str]]:
    """The items of a list, each with its position. The first is at `start`."""
    at = 0
    for part in masked(code).split(separator) if code else ():
        yield start + at, code[at : at + len(part)]
        at += len(part) + len(separator)


def split(code: str, separator: str = ",") -> list[str]:
    return [part for _, part in items(code, separator)]


def inside(code: str, opening: int = 0) -> str:
    """The contents of the first pair of brackets at or after `opening`, or an empty string."""
    depth, start = 0, 0
    for found in _BRACKET.finditer(code, opening):
        start = start or found.end()
        depth += 1 if found[0] in "([" else -1
        if depth == 0:
            return code[start : found.start()]
    return ""
