"""Finds the functions that always return, exactly once.

The statements after any other call start a new block: after `exit`, `longjmp` or `fork` they do
not run as often as the statements before it.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Set
from dataclasses import dataclass
from typing import Any

from pycparser import c_ast

from relbound.languages.c.simplify import ASM
from relbound.languages.c.tree import descendants
from relbound.languages.reading import always_returning

_RETURNING_HEADERS = re.compile(
    r"/((sys-)?include|bits|newlib|\w+-linux-musl\w*)"
    r"/(c?math(calls.*)?|strings?(_fortified)?|w?ctype(-wchar)?|fenv|byteswap"
    r"|(stdio|wchar)(2|2-decl)?|errno|inttypes|\w*intrin|arm_neon)\.h$"
)
_RETURNING_FUNCTIONS = re.compile(
    r"l{0,2}(abs|div)|[mc]alloc|realloc|free|ato[ifl]l?|strto\w+|s?rand(om)?|getenv"
)
RETURNS_TWICE = re.compile(r"(__builtin_|_*)(sig)?setjmp|(get|swap)context")
_BUILTIN = re.compile(r"__(builtin|atomic|sync|c11_atomic)_")
_DIVERTING_BUILTIN = re.compile(r"trap|unreachable|abort|[eE]xit|jmp|fork|exec|apply|return$")


@dataclass(frozen=True)
class Names:
    """The names that a function declares and calls."""

    objects: frozenset[str]
    """The function's parameters and variables, whatever their scope."""
    callees: frozenset[str | None]
    """The functions that it calls. None stands for a pointer, assembly or a cleanup function."""


def survey(definition: Any, pointers: Set[str]) -> Names:
    """Collect a function's names. `pointers` are the file's variables, which a call may name."""
    objects: set[str] = set()
    called: list[Any] = []
    callees: set[str | None] = set()
    for node in descendants(definition):
        kind = type(node)
        if kind is c_ast.FuncCall:
            called.append(node)
        elif kind is c_ast.Decl and not isinstance(node.type, c_ast.FuncDecl):
            objects.add(node.name)
        elif kind is c_ast.FuncDef and node is not definition:
            objects.add(node.decl.name)
        elif kind is c_ast.ID and node.name == ASM:
            callees.add(None)
    parameters = definition.decl.type.args or ()
    objects.update(getattr(parameter, "name", "") for parameter in parameters)
    callees.update(callee(call, objects, pointers) for call in called)
    return Names(frozenset(objects), frozenset(callees))


def callee(call: Any, objects: Set[str], pointers: Set[str]) -> str | None:
    """The function that a call names, or None if it goes through a pointer."""
    if not isinstance(call.name, c_ast.ID):
        return None
    name: str = call.name.name
    return None if name in objects or name in pointers else name


def returning(defined: Mapping[str, Names | None], library: Mapping[str, str]) -> set[str]:
    """The functions that always return, among those that a file defines or calls.

    A value of `defined` is None if the function was not read, or if another can replace it.
    """
    callers: defaultdict[str | None, list[str]] = defaultdict(list)
    for name, names in defined.items():
        for called in names.callees if names else [None]:
            callers[called].append(name)
    from_library = (name for name in callers if name and _library_returns(name, library.get(name)))
    return always_returning([*defined, *from_library], callers)


def _library_returns(name: str, header: str | None) -> bool:
    if _BUILTIN.match(name):
        return not _DIVERTING_BUILTIN.search(name)
    if header is None:
        return False
    return bool(_RETURNING_HEADERS.search(header) or _RETURNING_FUNCTIONS.fullmatch(name))
