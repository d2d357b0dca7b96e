"""Asks the compiler for the type of each operand, and for the value of each whole constant."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from relbound.languages.constants import find_arrays, tagged


class Kind(NamedTuple):
    """A type after the integer promotions. `suffix` names the runtime's function for it."""

    name: str
    suffix: str
    rank: int

    @property
    def is_real(self) -> bool:
        return self.rank >= FLOAT.rank

    @property
    def is_integer(self) -> bool:
        return not self.is_real and self != POINTER


INT, UNSIGNED = Kind("int", "i32", 1), Kind("unsigned", "u32", 2)
LONG, UNSIGNED_LONG = Kind("long long", "i64", 3), Kind("unsigned long long", "u64", 4)
POINTER = Kind("__UINTPTR_TYPE__", "u64", 5)
FLOAT, DOUBLE = Kind("float", "f32", 6), Kind("double", "f64", 7)
LONG_DOUBLE = Kind("long double", "wide", 8)
NUMBERS = (INT, UNSIGNED, LONG, UNSIGNED_LONG, FLOAT, DOUBLE, LONG_DOUBLE)

_BY_RANK = {kind.rank: kind for kind in (*NUMBERS, POINTER)}
_LONG = (LONG, UNSIGNED_LONG) if struct.calcsize("l") == 8 else (INT, UNSIGNED)
_RANKS = ",".join(
    [
        *(f"{kind.name}:{kind.rank}" for kind in NUMBERS),
        f"long:{_LONG[0].rank},unsigned long:{_LONG[1].rank}",
    ]
)
_POINTER_CLASS = 5


class Answer(NamedTuple):
    kind: Kind | None
    """None for a type that is not mutated, such as a complex number."""
    value: int


def common(one: Kind | None, other: Kind | None) -> Kind | None:
    """The type to which a binary operator converts its operands."""
    return max(one, other, key=lambda kind: kind.rank) if one and other else None


def asking(questions: Sequence[tuple[int, str, bool]]) -> str:
    """An expression that leaves answers in the object file.

    Each question has a number, the text of an expression, and whether that is constant.
    """
    lines = []
    for number, text, is_constant in questions:
        example, reals = f"*(relbound_type{number}*)0", "float:0,double:0,long double:0"
        is_pointer = f"__builtin_classify_type({example})=={_POINTER_CLASS}"
        rank = f"_Generic({example},{_RANKS},default:({is_pointer})*{POINTER.rank})"
        value = f"(long long)_Generic({example},{reals},default:({text}))" if is_constant else "0"
        lines.append(
            f"typedef __typeof__(1?({text}):0) relbound_type{number};"
            f"static const long long relbound_answer{number}[] __attribute__((__used__))="
            f"{{{tagged([str(number), rank, value], 'LL')}}};"
        )
    return f"({{{''.join(lines)}}})"


def answers(object_code: bytes) -> dict[int, Answer]:
    found = {}
    for number, rank, value in find_arrays(object_code, 3):
        kind = _BY_RANK.get(rank)
        found[number] = Answer(kind, value % (1 << 64) if kind == UNSIGNED_LONG else value)
    return found
