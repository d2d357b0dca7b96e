"""Asks gfortran for the type and rank of expressions, and for the value of constant ones."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from relbound.languages.compiler import CompilerFailed
from relbound.languages.fortran.mutants.attempts import INQUIRY, Where, evaluating, try_statements
from relbound.languages.fortran.sources import FortranSources

_VALUE = re.compile(r"ASSOCIATE +relbound_(\d+) = (.*)")
_SYMBOL = re.compile(
    r"symbol: 'relbound_(\d+)'.*\n\s*type spec : \((\w+) ?(.*)\)\n"
    r".*\n(?:\s*Array spec:\((\d+))?"
)
_CONSTANT = re.compile(r"[-\d'.]|\(/ (?:[-\d'.]|\(complex)|\(complex")
_NUMBER = re.compile(r"(-?[\d.]+(?:e[-+]?\d+)?)(?:_\d+)?")
_SUPPORTED = {"integer": (1, 2, 4, 8), "logical": (1, 2, 4, 8), "real": (4, 8, 10)}
_SUPPORTED["complex"] = _SUPPORTED["real"]
_MAX_CONSTANT_KIND = 8


class Type(NamedTuple):
    """A type such as `real`, `character` or `derived`. It is empty if it is not known."""

    base: str = ""
    kind: int = 0

    @property
    def is_supported(self) -> bool:
        """Whether a site can have this type."""
        return self.kind in _SUPPORTED.get(self.base, ())

    @property
    def is_number(self) -> bool:
        return self.is_supported and self.base != "logical"

    @property
    def is_rounded(self) -> bool:
        return self.base in ("real", "complex")

    @property
    def has_constants(self) -> bool:
        """Whether the runtime can hold a constant of this type: it has integers and doubles."""
        return self.is_supported and self.base != "complex" and self.kind <= _MAX_CONSTANT_KIND

    def __str__(self) -> str:
        return f"{self.base}({self.kind})"


class Answer(NamedTuple):
    type: Type = Type()
    rank: int = 0
    is_constant: bool = False
    value: Decimal | None = None
    """The value of a scalar constant. It is 0 or 1 for a logical one."""
    values: tuple[int, ...] = ()
    """The values of a constant array of integers."""


def inquiry(function: str, argument: str) -> str:
    """The question for what an intrinsic function such as SIZE gives."""
    return f"{function}{INQUIRY}{argument}"


def common(one: Type, other: Type) -> Type:
    """The type to which an operator converts two numbers that are not complex."""
    return max(one, other, key=lambda each: (each.base == "real", each.kind))


class Answers:
    """The answers for one source. An expression that the compiler refuses has an empty answer."""

    def __init__(
        self, code: FortranSources, index: int, questions: Iterable[tuple[Where, str]]
    ) -> None:
        asked = list(dict.fromkeys(questions))
        trials = [(where, evaluating(n, text)) for n, (where, text) in enumerate(asked)]
        try:
            _, dump = try_statements(code, index, trials, "-fdump-fortran-original")
        except CompilerFailed:  # it cannot dump every construct
            dump = ""
        values = dict(_VALUE.findall(dump))
        self._found = {
            asked[int(number)]: _answer(base.lower(), details, rank, values.get(number, ""))
            for number, base, details, rank in _SYMBOL.findall(dump)
        }

    def __call__(self, where: Where, expression: str) -> Answer:
        return self._found.get((where, expression), Answer())


def _answer(base: str, details: str, rank: str, value: str) -> Answer:
    kind = re.search(r"(?:^| )(\d+)(?: [A-Z_]+)*$", details)
    type_ = Type(base, int(kind[1]) if kind and base not in ("derived", "class") else 0)
    answer = Answer(type_, int(rank or 0), bool(_CONSTANT.match(value)))
    if number := _NUMBER.fullmatch(value.strip()):
        return answer._replace(value=Decimal(number[1]))
    if value.startswith((".true.", ".false.")):
        return answer._replace(value=Decimal(value.startswith(".true.")))
    if base == "integer" and answer.is_constant:
        return answer._replace(values=tuple(map(int, re.findall(r" (-?\d+)", value))))
    return answer
