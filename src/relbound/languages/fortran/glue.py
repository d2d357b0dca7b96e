"""Generates the Fortran glue that C calls, to run the user's procedures and locate variables.

Each subroutine takes plain addresses, so that the compiler deals with descriptors and results.
The glue for a module's contents goes into that module, where private names are visible too.
"""

from collections.abc import Iterator, Sequence

from relbound.languages.fortran.grammar import split
from relbound.languages.fortran.scopes import Scope, Symbol, base_type
from relbound.languages.fortran.shapes import Declared, Shape
from relbound.languages.fortran.source import Procedure

NAME = "relboundglue"
"""The prefix of glue subroutines. It has no underscore, so a linker symbol ends in at most one."""
RESET = "relbound_reset_fortran"
_NAMES_IN_LINE = 100
_PASSING = ("value", "optional", "target", "contiguous")
_SEEDING = (
    "call random_seed(size=n)",
    "call random_seed(put=[(k*104729,k=1,n)])",
    "call srand(1)",
)
_CLOSING = (
    "do k=-41,99",
    "if(k>-10.and.k<=0.or.k==5.or.k==6)cycle",
    "inquire(k,opened=is_open,iostat=n)",
    "if(n==0.and.is_open)close(k,iostat=n)",
    "end do",
)


def is_assumed_shape(symbol: Symbol) -> bool:
    return bool(symbol.extents) and split(symbol.extents[-1], ":")[-1] == ""


def calling(
    name: str, procedure: Procedure, arguments: Sequence[Shape], result: Shape | None
) -> Iterator[str]:
    """A subroutine that calls a procedure. It takes the same arguments, and then the result.

    `arguments` leaves out alternate returns. If there are any, the result is the one taken.
    """
    scope, signature = procedure.scope, procedure.signature
    dummies = {shape.name: f"relbound_{at}" for at, shape in enumerate(arguments)}
    parameters = [*dummies.values(), "relbound_result"] if result else dummies.values()
    yield f"subroutine {name}({','.join(parameters)})"
    yield from _uses(scope)
    for shape in arguments:
        symbol = scope.symbols[shape.name]
        is_bytes = not scope.host and not _needs_type(shape, symbol, scope)
        dummy = dummies[shape.name]
        yield f"integer(1) {dummy}(*)" if is_bytes else _variable(shape, dummy)
        if "optional" in symbol.attributes:
            yield f"optional {dummy}"
    if result:
        yield _variable(result, "relbound_result")
    if not scope.host:
        yield from _interface(procedure, arguments, result, dummies)
    stars = iter(range(1, len(signature.dummies) + 1))
    actual = ",".join(dummies.get(dummy) or f"*{next(stars)}" for dummy in signature.dummies)
    call = f"{signature.name}({actual})"
    if scope.kind == "function":
        yield f"relbound_result={call}"
    else:
        if result:
            yield "relbound_result=0"
        yield f"call {call}"
        for star in range(1, len(signature.dummies) - len(dummies) + 1):
            yield from ("return", f"{star} relbound_result={star}")
    yield "end subroutine"


def _uses(scope: Scope) -> list[str]:
    return [use.code.replace("use", "use ", 1) for use in scope.uses]


def _needs_type(shape: Shape, symbol: Symbol, scope: Scope) -> bool:
    """Whether the glue must declare the real type, or can pass the argument as bytes.

    Bytes are preferred, because a type defined inside an external procedure has no name outside.
    """
    is_class = base_type(scope.type_of(symbol)) == "class"
    return (
        shape.base != "type" or is_class or is_assumed_shape(symbol) or "value" in symbol.attributes
    )


def _type(shape: Shape) -> str:
    if shape.base == "type":
        return f"type({shape.type_name})"
    if shape.base == "character":
        return f"character({'*' if shape.length is None else shape.length})"
    return f"{shape.base}({shape.kind})"


def _variable(shape: Shape, name: str) -> str:
    extents = "*" if None in shape.extents else ",".join(map(str, shape.extents))
    return f"{_type(shape)} {name}" + (f"({extents})" if extents else "")


def _interface(
    procedure: Procedure, arguments: Sequence[Shape], result: Shape | None, dummies: dict[str, str]
) -> Iterator[str]:
    scope, signature = procedure.scope, procedure.signature
    bind = f' bind(c,name="{signature.label}")' if signature.label else ""
    listed = ",".join(dummies.get(dummy, "*") for dummy in signature.dummies)
    yield from ("interface", f"{scope.kind} {signature.name}({listed}){bind}", *_uses(scope))
    for shape in arguments:
        symbol, type_ = scope.symbols[shape.name], _type(shape)
        bounds = ",".join(":" * len(shape.extents)) if is_assumed_shape(symbol) else "*"
        extents = f"({bounds})" if shape.extents else ""
        if not _needs_type(shape, symbol, scope):
            type_, extents = "integer(1)", "(*)"
        elif base_type(scope.type_of(symbol)) == "class":
            type_ = f"class({shape.type_name})"
        attributes = "".join(f",{word}" for word in _PASSING if word in symbol.attributes)
        yield f"{type_}{attributes}::{dummies[shape.name]}{extents}"
    if result and scope.kind == "function":
        yield _variable(result, signature.name)
    yield from (f"end {scope.kind}", "end interface")


def locating(name: str, variables: Sequence[Declared], common: Sequence[Shape]) -> Iterator[str]:
    """A subroutine that passes the address of each variable to the C function `receiver` names.

    The variables are of one module, or of one COMMON block, whose members are then in `common`.
    """
    scope, symbol = variables[0].scope, variables[0].symbol
    members = {shape.name: f"relbound_{at}" for at, shape in enumerate(common)}
    yield f"subroutine {name}"
    if common:
        yield from _uses(scope)
        yield from (_variable(shape, members[shape.name]) for shape in common)
        listed = list(members.values())
        for at in range(0, len(listed), _NAMES_IN_LINE):
            yield f"common/{symbol.common}/{','.join(listed[at : at + _NAMES_IN_LINE])}"
        if (label := scope.common_labels.get(str(symbol.common))) is not None:
            yield f'bind(c,name="{label}")::/{symbol.common}/'
    yield from (f"external {receiver(name, at)}" for at in range(len(variables)))
    for at, declared in enumerate(variable.symbol.name for variable in variables):
        yield f"call {receiver(name, at)}({members.get(declared, declared)})"
    yield "end subroutine"


def receiver(name: str, index: int) -> str:
    return f"{name}at{index}"


def resetting(*, seeds: bool, closes: bool) -> Iterator[str]:
    """A subroutine that resets libgfortran's state: its random numbers and its open units."""
    yield from (f"subroutine {RESET}() bind(c)", "integer k,n", "logical is_open")
    yield from _SEEDING if seeds else ()
    yield from _CLOSING if closes else ()
    yield "end subroutine"
