"""Asks the compiler for the sizes, types and enumerator values of the inputs and outputs."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal

from relbound.languages.c.layout import BUFFERS, INDEX, Leaf, Root
from relbound.languages.compiler import Compiler
from relbound.languages.constants import find_arrays, tagged
from relbound.program import Scalar, Variable

GENERATED = '\n# 1 "<relbound>"\n'
"""The line marker before code that relbound adds to a user's file."""

Facts = dict[str, int]


def ask(
    compiler: Compiler, cflags: Sequence[str], text: str, roots: Sequence[Root], scratch: Path
) -> Facts:
    """Evaluate the constant expressions that describe the roots, in the scope of `text`."""
    questions = list(dict.fromkeys(question for root in roots for question in _questions(root)))
    depth = max((len(leaf.place.extents) for root in roots for leaf in root.leaves), default=0)
    table = tagged((f"(long long)({question})\n" for question in questions), "LL")
    lines = [
        f"extern void **{BUFFERS};",
        *(f"extern long {INDEX}{level};" for level in range(depth + 1)),
        *(root.declaration for root in roots),
        f"const long long relbound_facts[] = {{{table}}};\n",
    ]
    heading = f"The types of {', '.join(root.name for root in roots)} cannot be used:"
    plain = [*cflags, "-O0", "-fno-lto", "-g0"]
    output = compiler.compile(text + GENERATED + "\n".join(lines), scratch, plain, heading)
    return dict(zip(questions, find_arrays(output.read_bytes(), len(questions))[0], strict=True))


def variable(leaf: Leaf, facts: Facts) -> Variable:
    """The variable that a leaf describes, given the compiler's answers."""
    bits, doubled_half, signed = (facts[question] for question in _about_type(leaf))
    mask = -1 if signed else (1 << 64) - 1
    kind: Literal["boolean", "signed", "unsigned", "real"] = "signed" if signed else "unsigned"
    if doubled_half:
        kind = "real" if doubled_half == 1 else "boolean"
    enumerators = tuple((name, facts[name] & mask) for name in leaf.enumerators)
    scalar = Scalar(leaf.type_name, kind, bits, enumerators)
    parts = ((name, tuple(facts[e] for e in extents)) for name, extents in leaf.place.parts)
    return Variable(tuple(parts), scalar)


def type_of(lvalue: str) -> str:
    """The type of an lvalue, without const or volatile."""
    return f"__typeof__(((void)0,{lvalue}))"


def _about_type(leaf: Leaf) -> tuple[str, str, str]:
    kind, bits = leaf.bit_field or (type_of(leaf.place.lvalue), f"sizeof({leaf.place.lvalue})*8")
    # Half of 1, doubled: 0 for an integer, 1 for a real, and 2 for a truth value.
    return bits, f"({kind})0.5*2", f"({kind})-1<0"


def _questions(root: Root) -> Iterable[str]:
    yield from root.buffers.values()
    yield from (pointer.bytes for pointer in root.pointers)
    for leaf in root.leaves:
        yield from (*leaf.place.extents, *_about_type(leaf), *leaf.enumerators)
