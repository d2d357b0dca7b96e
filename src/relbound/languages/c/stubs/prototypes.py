"""Finds how the sources declare a function that they do not define."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pycparser import c_ast

from relbound.languages.c import declarations
from relbound.languages.c.dialect import Dialect
from relbound.languages.c.parser import Parser
from relbound.languages.c.scope import FileScope
from relbound.languages.c.simplify import simplify
from relbound.languages.c.source import CSource
from relbound.languages.c.tokens import tokenize
from relbound.languages.c.tree import Unreadable
from relbound.languages.calling import GUEST_PREFIX
from relbound.languages.stubs import External
from relbound.languages.unit import Unit

INT = c_ast.TypeDecl(None, [], None, c_ast.IdentifierType(["int"]))
_ASM = ("asm", "__asm", "__asm__")


@dataclass(frozen=True)
class Prototype:
    """A function's type, as pycparser's nodes."""

    symbol: str
    source: int | None
    """The index of the source whose types it uses. It is None for a guest's procedure."""
    scope: FileScope
    result: Any = INT
    parameters: tuple[tuple[str, Any], ...] | None = None
    """The name, which may be empty, and the type of each. None if they are not declared."""
    is_variadic: bool = False
    never_returns: bool = False
    external: External | None = None

    @property
    def detail(self) -> tuple[bool, int, int]:
        """A sort key: of several declarations, the one that tells the most is used."""
        pointers = (self.scope.resolve(node)[0] for _, node in self.parameters or ())
        pointees = (self.scope.resolve(p.type)[0] for p in pointers if isinstance(p, c_ast.PtrDecl))
        complete = sum(getattr(pointee, "decls", True) is not None for pointee in pointees)
        named = sum(bool(name) for name, _ in self.parameters or ())
        return self.parameters is not None, complete, named


def find(
    sources: Sequence[CSource], names: Set[str], dialect: Dialect, externals: Mapping[str, External]
) -> dict[str, Prototype]:
    """The prototypes of those of the names that are declared, in any scope, or that are called."""
    found = {name: _of_external(external) for name, external in externals.items()}
    names = names - found.keys()
    for has_bodies in (False, True):
        for index, source in enumerate(sources):
            wanted = {
                name
                for name in names - source.scope.private - source.scope.variables.keys()
                if name not in found
                or (found[name].parameters is None if has_bodies else _may_improve(found[name]))
                if name in source.unit.text
            }
            for name, each in _read(source, index, wanted, dialect, has_bodies=has_bodies):
                found[name] = max(found.get(name, each), each, key=lambda p: p.detail)
    for name in names - found.keys():  # an implicit declaration
        for index, source in enumerate(sources):
            if name not in source.scope.private and _calls(source.unit, name):
                found.setdefault(name, Prototype(name, index, source.scope))
    return found


def _calls(unit: Unit, name: str) -> bool:
    """Whether a unit calls a function. Of an excluded function, only the text is known."""
    if any(call.callee == name for function in unit.functions for call in function.calls):
        return True
    is_mentioned = any(name in unit.references.get(item.function, ()) for item in unit.left_out)
    return is_mentioned and bool(re.search(rf"(?<![\w$.>]){re.escape(name)}\s*\(", unit.text))


def _may_improve(prototype: Prototype) -> bool:
    pointers = sum(
        isinstance(prototype.scope.resolve(node)[0], c_ast.PtrDecl)
        for _, node in prototype.parameters or ()
    )
    return prototype.detail != (True, pointers, len(prototype.parameters or ()))


def _of_external(external: External) -> Prototype:
    raw = tokenize(f"{external.types}\n{external.prototype}\n")
    tree = Parser(raw, simplify(raw, Dialect()), lambda *_: True).read()
    scope, node = FileScope.of(tree), tree.externals[-1].nodes[0]
    assert node.name == GUEST_PREFIX
    parameters = tuple(_parameters(node.type.args.params, scope))
    return Prototype(external.symbol, None, scope, node.type.type, parameters, external=external)


def _parameters(nodes: Iterable[Any], scope: FileScope) -> Iterator[tuple[str, Any]]:
    for node in nodes:
        if isinstance(node, (c_ast.Decl, c_ast.Typename)):
            is_void = declarations.is_void(scope.resolve(node.type)[0])
            if not is_void or node.name or "va_list" in declarations.base_name(node.type):
                yield declarations.user_name(node.name or ""), node.type


def _read(
    source: CSource, index: int, names: Set[str], dialect: Dialect, *, has_bodies: bool
) -> Iterator[tuple[str, Prototype]]:
    if not names:
        return
    users = {user for user, used in source.unit.references.items() if has_bodies and used & names}
    raw = tokenize(source.unit.text)
    stream = simplify(raw, dialect)
    parser = _Finder(raw, stream, lambda name, _: name not in users)
    parser.names, parser.declared = names, []
    with suppress(Unreadable):  # in a function that the user has excluded
        parser.read()
    for node, first, last in parser.declared:
        function = source.scope.resolve(node.type)[0]
        if not isinstance(function, c_ast.FuncDecl):
            continue
        words = raw.values[first:last]
        label = next((at for at, word in enumerate(words) if word in _ASM), None)
        symbol = node.name
        if label is not None:
            symbol = "".join(word.strip('"') for word in words[label + 2 : words.index(")", label)])
        nodes = function.args.params if function.args else None
        yield (
            node.name,
            Prototype(
                symbol,
                index,
                source.scope,
                function.type,
                None if nodes is None else tuple(_parameters(nodes, source.scope)),
                is_variadic=any(isinstance(each, c_ast.EllipsisParam) for each in nodes or ()),
                never_returns="_Noreturn" in words or stream.has("noreturn", first, last),
            ),
        )


class _Finder(Parser):
    """Notes each declaration of some names, with its raw tokens. It reads system headers' too."""

    names: Set[str]
    declared: list[tuple[Any, int, int]]

    def _parse_declaration(self) -> list[c_ast.Node]:
        first = self._simplified[self._mark() - 1].column + 1
        nodes: list[Any] = super()._parse_declaration()
        last = self._simplified[self._mark() - 1].column
        wanted = (n for n in nodes if isinstance(n, c_ast.Decl) and n.name in self.names)
        self.declared += ((node, first, last) for node in wanted)
        return nodes

    def _read_system(self) -> list[c_ast.Node]:
        start = self._mark()
        nodes = super()._read_system()
        end = self._mark()
        if not nodes and any(token.value in self.names for token in self._simplified[start:end]):
            self._reset(start)
            try:
                self._parse_declaration()
            except Unreadable:
                self._function = None
                while len(self._hidden) > 1:
                    self._pop_scope()
            self._reset(end)
        return nodes
