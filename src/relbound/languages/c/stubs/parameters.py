"""Tells from a prototype what each parameter carries: a value, a buffer, a string or a handle."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

from pycparser import c_ast

from relbound.config.stubs import RESULT
from relbound.languages.c import declarations
from relbound.languages.c.scope import FileScope
from relbound.languages.c.stubs.prototypes import Prototype
from relbound.languages.c.tree import descendants, expression
from relbound.languages.calling import GUEST_PREFIX
from relbound.languages.stubs import SIZE_NAME, StubPlan

HIDDEN = "relbound_"
"""The prefix of a parameter that a guest's compiler adds, such as the length of a string."""
COUNT, CALLED, POSITION, TEXT = "calls", "called", "position", "text"
"""The names of the outputs that are not parameters."""
BYTE = c_ast.TypeDecl(None, [], None, c_ast.IdentifierType(["unsigned", "char"]))
_INDEX = re.compile(r"(\w*_)?(n|nb|num|number)", re.IGNORECASE)
"""Matches a name that, before a pointer, is as likely to be a channel's as a size's."""

Kind = Literal["value", "pointer", "string", "register", "handle", "opaque"]
"""A `register` points to volatile memory, and a `handle` to a struct that has pointers. What an
`opaque` parameter refers to cannot be copied."""


@dataclass(frozen=True)
class Parameter:
    """A parameter of a stub, or its result."""

    name: str
    variable: str
    """The name of its variable in the generated function."""
    declared: Any
    kind: Kind
    element: Any = None
    """The type of the value, or of what the pointer points to."""
    is_const: bool = True
    is_untyped: bool = False
    """Whether it is a pointer to void, whose elements are taken for bytes."""
    length: str | None = None
    """The extent that the declaration gives to an array, as C."""
    size: str | None = None
    """The parameter that seems to give the number of elements."""
    is_single: bool = False
    """Whether it is certain to point to one element."""
    passed_as: str = "void *"
    """The type that the generated function gives it, unless it is a value."""

    @property
    def is_pointer(self) -> bool:
        return self.kind != "value"

    @property
    def is_array(self) -> bool:
        return isinstance(self.declared, c_ast.ArrayDecl)

    def is_integer(self, scope: FileScope) -> bool:
        """Whether it is an integer or points to one."""
        resolved = self.element and scope.resolve(self.element)[0]
        names = set(getattr(resolved, "names", ["float"]))  # a struct has none
        return isinstance(resolved, c_ast.Enum) or names.isdisjoint(("float", "double"))

    @property
    def element_type(self) -> str:
        """`element` as C. The type behind a typedef of a pointer may have no name of its own."""
        is_named = not isinstance(self.declared, (c_ast.PtrDecl, c_ast.ArrayDecl))
        if self.is_pointer and is_named and not self.is_untyped:
            return f"__typeof__(**({declarations.base_name(self.declared)} *)0)"
        return f"__typeof__({declarations.spell(self.element, '', {})})"

    @property
    def value(self) -> str:
        """A scalar argument as C, whether it is passed by value or by reference."""
        if not self.is_pointer:
            return self.variable
        return f"(*({self.element_type} *){self.variable})"


def by_position(position: int) -> str:
    return f"arg{position + 1}"


def parameters_of(prototype: Prototype, like: StubPlan | None = None) -> list[Parameter]:
    """In a variant, the parameters take their names and their sizes from the target's plan."""
    names, buffers = (like.parameters, like.buffers) if like else ((), {})
    declared = prototype.parameters or ()
    own = [name for name, _ in declared]
    given = [
        by_position(at) if name in ("", COUNT, CALLED, POSITION, RESULT) else name
        for at, name in enumerate([*names, *own[len(names) :]][: len(own)])
    ]
    renamed = {old: new for old, new in zip(own, given, strict=True) if old}
    found = [
        _parameter(name, f"relbound_a{at}", node, prototype, renamed)
        for at, (name, (_, node)) in enumerate(zip(given, declared, strict=True))
    ]

    def like_target(each: Parameter) -> Parameter:
        length, size = buffers.get(each.name, (None, None))
        if each.kind not in ("pointer", "string") or not (length or size in given):
            return each
        return replace(each, length=length, size=size, is_single=False)

    return list(map(like_target, _with_sizes(found, prototype)))


def result_of(prototype: Prototype) -> Parameter | None:
    if declarations.is_void(prototype.scope.resolve(prototype.result)[0]):
        return None
    return _parameter(RESULT, "relbound_result", prototype.result, prototype, {})


def _parameter(
    name: str, variable: str, node: Any, prototype: Prototype, renamed: dict[str, str]
) -> Parameter:
    scope = prototype.scope
    resolved, is_const_array = scope.resolve(node)
    if declarations.is_void(resolved):  # which is what the parser makes of a va_list
        return Parameter(name, variable, node, "opaque", passed_as="__builtin_va_list")
    if isinstance(resolved, c_ast.FuncDecl):
        return Parameter(name, variable, node, "opaque")
    if not isinstance(resolved, (c_ast.PtrDecl, c_ast.ArrayDecl)):
        return Parameter(name, variable, node, "value", node, is_single=True)
    element, is_const = _innermost(resolved.type, scope)
    is_untyped, is_array = declarations.is_void(element), isinstance(resolved, c_ast.ArrayDecl)
    is_const |= is_array and is_const_array
    is_variable = any(
        declarations.is_variable(array.dim, scope, _both_spellings(renamed))
        for array in declarations.arrays(resolved.type)
    )
    members = list(_members(resolved.type, scope))
    kind: Kind = "pointer"
    if (
        isinstance(element, (c_ast.PtrDecl, c_ast.FuncDecl))
        or is_variable
        or not _is_whole(element)
    ):
        return Parameter(name, variable, node, "opaque")
    if any(isinstance(member, c_ast.PtrDecl) for member in members):
        kind = "handle"
    elif any("volatile" in (getattr(member, "quals", None) or ()) for member in members):
        kind = "register"
    elif is_const and getattr(element, "names", None) == ["char"]:
        kind = "string"
    length = size = None
    if (dim := getattr(resolved, "dim", None)) is not None:
        if not declarations.is_variable(dim, scope, _both_spellings(renamed)):
            length, kind = expression(dim), "pointer" if kind == "string" else kind
        elif isinstance(dim, c_ast.ID):
            size = renamed.get(declarations.user_name(dim.name))
    is_record = isinstance(element, (c_ast.Struct, c_ast.Union, c_ast.Enum))
    return Parameter(
        name,
        variable,
        node,
        kind,
        BYTE if is_untyped else resolved.type,
        is_const=is_const,
        is_untyped=is_untyped,
        length=length,
        size=size,
        is_single=not is_array and (is_record or prototype.external is not None),
    )


def _both_spellings(renamed: dict[str, str]) -> list[str]:
    return [prefix + name for name in renamed for prefix in ("", GUEST_PREFIX)]


def _innermost(node: Any, scope: FileScope) -> tuple[Any, bool]:
    """The type of the elements of an array at any depth, and whether they are const."""
    resolved, is_const = scope.resolve(node)
    while isinstance(resolved, c_ast.ArrayDecl):
        resolved, is_inner_const = scope.resolve(resolved.type)
        is_const |= is_inner_const
    return resolved, is_const


def _is_whole(resolved: Any) -> bool:
    return getattr(resolved, "decls", True) is not None


def _members(node: Any, scope: FileScope, seen: set[str] | None = None) -> Iterator[Any]:
    """Every node of a type, with those of the typedefs and tags that it names."""
    seen = set() if seen is None else seen
    for inner in descendants(node):
        yield inner
        name = inner.names[0] if isinstance(inner, c_ast.IdentifierType) else None
        known = scope.typedefs
        if isinstance(inner, (c_ast.Struct, c_ast.Union)) and inner.decls is None:
            name, known = inner.name, scope.tags
        if name in known and (key := f"{type(inner).__name__} {name}") not in seen:
            seen.add(key)
            yield from _members(known[name], scope, seen)


def _with_sizes(parameters: list[Parameter], prototype: Prototype) -> Iterator[Parameter]:
    """Pair each buffer with an integer that is named like a size: the next, or the one before."""

    def is_size(other: Parameter) -> bool:
        return (other.is_single and other.is_integer(prototype.scope)) and bool(
            SIZE_NAME.fullmatch(other.name) or declarations.base_name(other.declared) == "size_t"
        )

    def may_be_buffer(each: Parameter) -> bool:
        return each.kind in ("pointer", "string") and not (each.is_single or each.length)

    for at, each in enumerate(parameters):
        size = each.size
        if may_be_buffer(each) and not size:
            # In (address, data, length, context), the length is that of the data alone.
            is_taken = at > 1 and may_be_buffer(parameters[at - 2])
            before = (p for p in parameters[:at][-1:] if not (is_taken or _INDEX.fullmatch(p.name)))
            beside = [*parameters[at + 1 : at + 2], *before]
            size = next((other.name for other in beside if is_size(other)), None)
        yield replace(each, size=size)
