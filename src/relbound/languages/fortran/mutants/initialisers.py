"""Reads the values that declarations give: PARAMETER, DATA, and initialised variables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from relbound.languages.fortran.declarations import entities_start
from relbound.languages.fortran.grammar import NAME, items, masked
from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.expressions import Expression, NotParsed, parse, parse_list
from relbound.languages.fortran.scopes import Scope
from relbound.languages.fortran.statements import Statement

_NAME = re.compile(NAME)
_INTERFACE = re.compile(r"(?:abstract)?interface|(end)interface")
_NAMES_ONLY = ("use", "public", "private", "import", "format(")


class Entry(NamedTuple):
    """A value in a list. `repeats` is the code of its count in a DATA statement."""

    value: Expression
    repeats: str = "1"


@dataclass(eq=False)
class Initialiser:
    """Some objects, and the values that fill them in order. The extent is that of the values."""

    statement: Statement
    scope: Scope
    objects: list[Expression]
    start: int
    end: int
    entries: list[Entry] = field(default_factory=list)
    is_listed: bool = True
    """False if the only entry is an expression, which gives its value to every element."""
    problem: str = ""

    @property
    def names(self) -> list[str]:
        return [variable_name(each) for each in self.objects]

    @property
    def is_parameter(self) -> bool:
        symbol = self.scope.symbols.get(self.names[0])
        return bool(symbol and symbol.attributes & {"parameter", "enumerator"})


@dataclass
class Declaration:
    statement: Statement
    initialisers: list[Initialiser] = field(default_factory=list)
    declared: set[int] = field(default_factory=set)
    """The positions of the names that the statement declares, and does not use."""

    @property
    def fixed_code(self) -> str:
        """The code that gives sizes, lengths and kinds."""
        code = self.statement.code
        if code.startswith(("data", "implicit", *_NAMES_ONLY)):
            return ""
        for each in reversed(self.initialisers):
            code = code[: each.start] + code[each.end :]
        return code


def variable_name(node: Expression) -> str:
    """The variable that a designator or an implied DO starts with."""
    while node.parts:
        node = node.parts[0]
    return node.word


def declarations(scope: Scope) -> Iterator[Declaration]:
    """The statements of a scope that are not executable, without those that only list names."""
    types = {each.first for outer in (scope, *scope.blocks) for each in outer.types.values()}
    first_block = min((block.first.offsets[0] for block in scope.blocks), default=None)
    is_in_type, interfaces = False, 0
    for statement in scope.statements:
        is_in_type = statement in types or (is_in_type and not statement.code.startswith("endtype"))
        if statement.kind in ("unknown", "end") and (found := _INTERFACE.match(statement.flat)):
            interfaces += -1 if found[1] else 1
        if statement.kind != "unknown" or statement.code.startswith(_NAMES_ONLY):
            continue
        declaration = Declaration(statement)
        if statement is not scope.first or not scope.has_head:
            try:
                _read(declaration, scope)
            except NotParsed:
                declaration.initialisers = []
        is_in_block = first_block is not None and statement.offsets[0] > first_block
        for each in declaration.initialisers if is_in_type or is_in_block else ():
            each.problem = reasons.INNER
        if interfaces:
            declaration.initialisers = []
        yield declaration


def _read(declaration: Declaration, scope: Scope) -> None:
    statement = declaration.statement
    code, flat = statement.code, statement.flat
    if flat.startswith("data"):
        parts = list(items(code[len("data") :], "/", len("data")))
        for (at, objects), values in zip(parts[::2], parts[1::2], strict=False):
            listed = parse_list(code, at + objects.startswith(","), at + len(objects))
            declaration.initialisers.append(_between_slashes(statement, scope, listed, *values))
        return
    is_bracketed = flat.startswith("parameter(")
    start = len("parameter(") if is_bracketed else entities_start(flat)
    if start is None:
        return
    listed_code = code[start : len(code) - is_bracketed]
    is_old = "=" not in masked(listed_code)
    parts = list(items(listed_code, "/", start)) if is_old else [(start, listed_code)]
    for (at, entities), slashed in zip(parts[::2], [*parts[1::2], None], strict=False):
        name = None
        for position, entity in items(entities, ",", at):
            if not (found := _NAME.match(entity)):
                continue
            declaration.declared.add(position)
            name = Expression("name", position, position + found.end(), word=found[0])
            equals = masked(entity).find("=")
            if equals > 0 and not entity.startswith("=>", equals):
                extent = position + equals + 1, position + len(entity)
                declaration.initialisers.append(_assigned(statement, scope, name, *extent))
        if name and slashed:
            declaration.initialisers.append(_between_slashes(statement, scope, [name], *slashed))


def _between_slashes(
    statement: Statement, scope: Scope, objects: list[Expression], start: int, values: str
) -> Initialiser:
    if not objects:
        raise NotParsed
    found = Initialiser(statement, scope, objects, start, start + len(values))
    try:
        for at, item in items(values, ",", start):
            star = masked(item).find("*")
            value = parse(statement.code, at + star + 1, at + len(item))
            found.entries.append(Entry(value, item[:star] if star > 0 else "1"))
    except NotParsed:
        found.problem = reasons.NOT_PARSED
    return found


def _assigned(
    statement: Statement, scope: Scope, name: Expression, start: int, end: int
) -> Initialiser:
    found = Initialiser(statement, scope, [name], start, end)
    try:
        value = parse(statement.code, start, end)
    except NotParsed:
        found.problem = reasons.NOT_PARSED
        return found
    if value.kind == "apply" and value.parts[0].word == "reshape" and len(value.parts) == 3:
        value = value.parts[1] if value.parts[1].kind == "list" else value
    found.is_listed = value.kind == "list"
    found.entries = [Entry(each) for each in _flattened(value)]
    return found


def _flattened(node: Expression) -> Iterator[Expression]:
    if node.kind != "list":
        yield node
    for part in node.parts if node.kind == "list" else ():
        yield from _flattened(part)
