"""Finds the constant tables that are only ever read as `table[index]`.

Such a read reports its index to the survey, so a test runs only the mutants of the rows that it
reads. Any other table's mutants must run wherever the table is used.
"""

from collections.abc import Sequence
from typing import Any

from pycparser import c_ast

from relbound.languages.c.scope import FileScope
from relbound.languages.c.tokens import Tokens
from relbound.languages.c.tree import External, descendants

_NUMBER_WORDS = {"_Bool", "char", "short", "int", "long", "signed", "unsigned", "float", "double"}


def lookups(
    declaration: Any,
    rows: Sequence[int],
    functions: Sequence[External],
    raw: Tokens,
    scope: FileScope,
) -> list[int] | None:
    """The raw `[` of each read of a table, or None if it has other uses.

    `rows` has the raw token that starts each item of the initialiser.
    """
    name, values = declaration.name, raw.values
    if not rows or any(values[at - 1] not in ("{", ",") for at in rows):  # it has designators
        return None
    element = _element(declaration, scope)
    if element is None or any(_hides(name, each, declaration) for each in functions):
        return None
    declared = max(at for at in range(rows[0]) if values[at] == name)
    found = []
    for at in (at for each in functions for at in range(each.first, each.last)):
        if values[at] != name or at == declared or values[at - 1] in (".", "->"):
            continue
        if values[at - 1] == "sizeof" or list(values[at - 2 : at]) == ["sizeof", "("]:
            continue
        if values[at + 1] != "[":
            return None
        if isinstance(element, c_ast.ArrayDecl) and values[raw.closing(at + 1) + 1] != "[":
            return None
        found.append(at + 1)
    return found


def _element(declaration: Any, scope: FileScope) -> Any:
    """The type of an array's elements, if the nth item of its initialiser is the nth of them."""
    array = scope.resolve(declaration.type)[0]
    if not isinstance(array, c_ast.ArrayDecl):
        return None
    element, items = scope.resolve(array.type)[0], declaration.init.exprs
    is_number = isinstance(element, c_ast.IdentifierType) and set(element.names) <= _NUMBER_WORDS
    return element if is_number or all(isinstance(item, c_ast.InitList) for item in items) else None


def _hides(name: str, function: External, declaration: Any) -> bool:
    """Whether a function declares the name anew, or takes an address within the table."""
    for node in descendants(function.nodes[0]):
        if isinstance(node, c_ast.Decl) and node.name == name and node is not declaration:
            return True
        if isinstance(node, c_ast.UnaryOp) and node.op == "&":
            base = node.expr
            while isinstance(base, (c_ast.ArrayRef, c_ast.StructRef)):
                base = base.name
            if isinstance(base, c_ast.ID) and base.name == name:
                return True
    return False
