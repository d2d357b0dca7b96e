"""The nodes that relbound adds to pycparser's syntax tree.

pycparser's coordinates have no end, and are wrong for some statements. So every statement is
wrapped in a `Statement`, which knows its first and last token.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from pycparser import c_ast
from pycparser.c_generator import CGenerator
from pycparser.c_lexer import Token

NAMES = ("ID", "TYPEID")
JUMPS = ("RETURN", "GOTO", "BREAK", "CONTINUE")


class Unreadable(Exception):
    """The code at the raw token `index` cannot be instrumented."""

    def __init__(self, index: int, function: str | None, cause: str | None = None) -> None:
        self.index = index
        self.function = function
        self.cause = cause


class Statement(c_ast.Node):
    """A statement, from the simplified token `first` to `last`.

    Its kind is the type of its first token, or EXPRESSION, DECLARATION, FUNCTION or LABELS.
    """

    __slots__ = ("first", "kind", "last", "node")

    def __init__(self, kind: str, node: Any, first: int, last: int) -> None:
        self.kind = kind
        self.node = node
        self.first = first
        self.last = last

    def __iter__(self) -> Iterator[c_ast.Node]:
        if self.node is not None:
            yield self.node


class Labels(Statement):
    """A run of labels that ends at `colon`, and the statement after them if there is one."""

    __slots__ = ("colon", "keywords")

    def __init__(self, keywords: list[str], colon: int, node: Any, first: int, last: int) -> None:
        super().__init__("LABELS", node, first, last)
        self.keywords = keywords
        self.colon = colon

    @property
    def ends_in_name(self) -> bool:
        return self.keywords[-1] in NAMES

    def names(self, tokens: Sequence[Token]) -> Iterator[Token]:
        """The tokens that name the labels, without `case` and `default`."""
        for at in range(self.first, self.colon):
            before, token, after = tokens[at - 1 : at + 2]
            starts_label = at == self.first or before.type == "COLON"
            if starts_label and token.type in NAMES and after.type == "COLON":
                yield token


class Choice(c_ast.TernaryOp):
    """A `?:` from the simplified token `first` to `last`. Its `?` is at `mark`."""

    __slots__ = ("colon", "first", "last", "mark")
    first: int
    mark: int
    colon: int
    last: int


class Logical(c_ast.BinaryOp):
    """A `&&` or `||` from the simplified token `first` to `last`. Its operator is at `mark`."""

    __slots__ = ("first", "last", "mark")
    first: int
    mark: int
    last: int


@dataclass(frozen=True)
class External:
    """A declaration or a function at file scope, from the raw token `first` to `last`."""

    nodes: list[Any]
    first: int
    last: int
    system: bool


@dataclass
class Tree:
    """A parsed file."""

    externals: list[External] = field(default_factory=list)
    library: dict[str, str] = field(default_factory=dict)
    """The system header that declares each function."""


def descendants(root: Any) -> Iterator[Any]:
    """A node and everything below it, to any depth, in no particular order."""
    pending = [root]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(node)


class _Generator(CGenerator):
    visit_Choice = CGenerator.visit_TernaryOp
    visit_Logical = CGenerator.visit_BinaryOp


def expression(node: Any) -> str:
    """An expression as text, for asking the compiler about it. User code is never regenerated."""
    return f"({_Generator().visit(node)})"
