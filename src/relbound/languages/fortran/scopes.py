"""Program units and the names that they declare. Expressions are kept as text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from relbound.languages.fortran.statements import Statement

UNIT_KINDS = ("program", "subroutine", "function", "procedure")
"""The scopes that have executable statements. A `procedure` has its interface in an ancestor."""
ScopeKind = Literal[
    "program", "subroutine", "function", "procedure", "module", "data", "block", "type"
]


@dataclass(eq=False)
class Symbol:
    name: str
    type: str = ""
    """The declared type, such as `real*8` or `type(state)`. Empty if it is implicit."""
    length: str = ""
    """The length that follows a star after the name."""
    extents: tuple[str, ...] = ()
    attributes: set[str] = field(default_factory=set)
    """The attributes. An intent is listed as `in`, `out` or `inout`."""
    common: str | None = None
    label: str | None = None
    """The name in C, if the symbol has bind(c)."""


@dataclass(frozen=True)
class Use:
    module: str
    only: bool = False
    names: tuple[tuple[str, str], ...] = ()
    """The listed names: the local name of each, and its name in the module."""
    code: str = ""

    def remote(self, name: str) -> str | None:
        """The module's name for what this USE may import as `name`, or None if it cannot."""
        found = dict(self.names).get(name)
        is_hidden = self.only or any(name == remote for _, remote in self.names)
        return found or (None if is_hidden else name)


@dataclass(frozen=True)
class Signature:
    """The name and arguments of a procedure, or of one of its ENTRY points."""

    name: str
    dummies: tuple[str, ...] = ()
    """The dummy arguments. An alternate return is a star."""
    result: str = ""
    label: str | None = None


@dataclass(eq=False)
class Arm:
    head: Statement
    body: list["Node"]


@dataclass(eq=False)
class Node:
    """An executable statement or construct, a label, or a loop formed by backward jumps."""

    statement: Statement
    scope: "Scope"
    role: Literal["statement", "label", "repeat"] = "statement"
    arms: list[Arm] = field(default_factory=list)
    end: Statement | None = None
    first: int = 0
    last: int = 0
    """Nodes are numbered in source order. `first` is this node, and `last` the last inside it."""

    @property
    def statements(self) -> list[Statement]:
        """The node's statement, and the heads of its later arms, such as ELSE IF."""
        return [self.statement, *(arm.head for arm in self.arms[1:])]

    @property
    def is_loop(self) -> bool:
        return self.role == "repeat" or (self.role == "statement" and self.statement.kind == "do")

    def repeats_from(self, label: "Node") -> bool:
        """Whether this is the loop that the backward jumps to a label make."""
        return self.role == "repeat" and label.role == "label" and label.statement is self.statement


def walk(body: list[Node]) -> Iterator[Node]:
    pending = body[::-1]
    while pending:
        yield (node := pending.pop())
        pending += (inner for arm in reversed(node.arms) for inner in reversed(arm.body))


@dataclass(eq=False)
class Scope:
    kind: ScopeKind
    name: str
    first: Statement
    host: "Scope | None" = None
    has_head: bool = True
    """False for a main program without a PROGRAM statement."""
    ancestor: str = ""
    """The module that a submodule descends from."""
    prefixes: frozenset[str] = frozenset()
    signatures: list[Signature] = field(default_factory=list)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    uses: list[Use] = field(default_factory=list)
    implicit: dict[str, str] = field(default_factory=dict)
    """The implicit type for each first letter."""
    commons: dict[str, list[str]] = field(default_factory=dict)
    common_labels: dict[str, str] = field(default_factory=dict)
    saves_all: bool = False
    volatile: set[str] = field(default_factory=set)
    """The names in VOLATILE statements, which another scope may declare."""
    types: dict[str, "Scope"] = field(default_factory=dict)
    parent_type: str = ""
    interfaces: dict[str, "Scope"] = field(default_factory=dict)
    contained: dict[str, "Scope"] = field(default_factory=dict)
    callable: dict[str, "Scope"] = field(default_factory=dict)
    """The contained procedures, also by the names of their ENTRY points."""
    blocks: list["Scope"] = field(default_factory=list)
    """The BLOCK constructs of a procedure, at any depth."""
    generics: dict[str, list[str]] = field(default_factory=dict)
    """The specific names of each generic name, and of each `%binding`."""
    implied: list[str] = field(default_factory=list)
    """The procedures that are called implicitly: operators, finalizers, initial targets."""
    statement_functions: dict[str, Statement] = field(default_factory=dict)
    statements: list[Statement] = field(default_factory=list)
    """All the scope's statements, without those of contained procedures."""
    body: list[Node] = field(default_factory=list)
    contains: Statement | None = None

    def symbol(self, name: str) -> Symbol:
        return self.symbols.get(name) or self.symbols.setdefault(name, Symbol(name))

    def chain(self) -> Iterator["Scope"]:
        """This scope and the scopes that enclose it, innermost first."""
        scope: Scope | None = self
        while scope:
            yield scope
            scope = scope.host

    def descendants(self) -> Iterator["Scope"]:
        """This scope and the procedures that it contains, at any depth."""
        yield self
        for inner in self.contained.values():
            yield from inner.descendants()

    def type_of(self, symbol: Symbol) -> str:
        return symbol.type or self.implicit_type(symbol.name)

    def implicit_type(self, name: str) -> str:
        letter = name[0]
        rules = (scope.implicit.get(letter) for scope in self.chain())
        default = "integer" if "i" <= letter <= "n" else "real"
        return next(filter(None, rules), default)

    @property
    def is_pure(self) -> bool:
        """Whether the procedure may be pure. For a MODULE PROCEDURE, only its interface says."""
        is_declared = self.prefixes & {"pure", "elemental"} and "impure" not in self.prefixes
        return bool(is_declared) or self.kind == "procedure"

    @property
    def closing(self) -> Statement:
        """The statement that follows the last executable one."""
        return self.contains or self.statements[-1]

    @property
    def opening(self) -> Statement:
        """The first executable statement, or `closing` if there is none."""
        return self.body[0].statement if self.body else self.closing


def base_type(type_: str) -> str:
    found = re.match(r"[a-z]*", type_)
    return found[0] if found else ""
