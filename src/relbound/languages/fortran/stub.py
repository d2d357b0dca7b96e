"""Generates C declarations for Fortran procedures and variables, so that one harness serves both.

Every name from the user's code gets a prefix, because it may be a C keyword.
"""

import platform
from collections.abc import Callable, Sequence
from dataclasses import replace

from relbound.languages.calling import GUEST_PREFIX, OPEN_EXTENT
from relbound.languages.fortran.shapes import Shape
from relbound.program import Scalar

NAME = "<fortran>"
_QUAD = "__float128" if platform.machine() in ("x86_64", "i686") else "long double"
_INTEGERS = {1: "char", 2: "short", 4: "int", 8: "long long", 16: "__int128"}
_REALS = {4: "float", 8: "double", 16: _QUAD, 10: "long double"}
_C_TYPES = {
    **{("integer", kind): f"signed {name}" for kind, name in _INTEGERS.items()},
    **{("logical", kind): f"unsigned {name}" for kind, name in _INTEGERS.items()},
    **{("real", kind): name for kind, name in _REALS.items()},
    **{("complex", kind): f"{name} _Complex" for kind, name in _REALS.items() if kind != 16},
    ("logical", 1): "_Bool",
    ("character", 1): "unsigned char",
}
_FORTRAN_TYPES = {name: type_ for type_, name in _C_TYPES.items()}


def as_fortran(scalar: Scalar) -> Scalar:
    base, kind = _FORTRAN_TYPES[scalar.name]
    name = base if base == "character" else f"{base}({kind})"
    return replace(scalar, name=name, kind="boolean" if base == "logical" else scalar.kind)


def has_c_type(shape: Shape) -> bool:
    if shape.base == "type":
        return all(map(has_c_type, shape.fields))
    return (shape.base, shape.kind) in _C_TYPES


class Stub:
    """Collects the C declarations. `spell` gives a Fortran name the letter case of the config."""

    def __init__(self, spell: Callable[[str], str], *, is_packed: bool) -> None:
        self._spell = spell
        self._attribute = "__attribute__((__packed__))" if is_packed else ""
        self._lines = [f'# 1 "{NAME}"', f"extern int {OPEN_EXTENT};"]
        self._structs: dict[object, str] = {}
        self._start: list[str] = []

    def _type(self, shape: Shape) -> str:
        if shape.base != "type":
            return _C_TYPES[shape.base, shape.kind]
        if shape.type_key not in self._structs:
            fields = "".join(self._field(field, shape) for field in shape.fields)
            name = self._structs[shape.type_key] = f"struct relbound_{len(self._structs)}"
            self._lines.append(f"{name} {{{fields}}} {self._attribute};")
        return self._structs[shape.type_key]

    def _field(self, field: Shape, whole: Shape) -> str:
        """Declare a component. The components of a parent type become members of its child."""
        if whole.type_key and field.name == whole.type_key.parent_type:
            inner = "".join(self._field(each, field) for each in field.fields)
            return f"struct {{{inner}}} {self._attribute};"
        return self._declared(field, GUEST_PREFIX + self._spell(field.name)) + ";"

    def _declared(self, shape: Shape, declarator: str) -> str:
        extents = "".join(f"[{OPEN_EXTENT if n is None else n}]" for n in shape.row_major)
        return f"{self._type(shape)} {declarator}{extents}"

    def glue(self, name: str, symbol: str) -> str:
        """Declare a subroutine that the linker knows as `symbol`."""
        self._lines.append(f'void {name}(void) __asm__("{symbol}");')
        return name

    def function(
        self,
        name: str,
        glue: str,
        arguments: Sequence[tuple[Shape, str, bool]],
        result: Shape | None,
        lengths: Sequence[int | str],
    ) -> None:
        """Define a C function that calls `glue`.

        Each argument comes with its name and whether it can be changed. `lengths` are the lengths
        of the strings, or the variables that hold them.
        """
        parameters, given = [], []
        for shape, argument, is_changed in arguments:
            pointer, const = "" if shape.row_major else "*", "" if is_changed else "const "
            parameters.append(const + self._declared(shape, pointer + GUEST_PREFIX + argument))
            given.append(f"(void *){GUEST_PREFIX}{argument}")
        returned = "void"
        if result and result.row_major:
            returned = f"struct relbound_result_{glue}"
            self._lines.append(f"{returned} {{{self._declared(result, 'value')};}};")
        elif result:
            returned = self._type(result)
        if result:
            given.append("&result")
        types = ["void *"] * len(given) + ["unsigned long"] * len(lengths)
        typed = f"((void (*)({','.join(types) or 'void'}))callee)"
        call = f"{typed}({','.join([*given, *map(str, lengths)])});"
        call = f"void (*volatile callee)(void) = {glue}; {call}"
        body = f"{returned} result = {{0}}; {call} return result;" if result else call
        head = f"{returned} {GUEST_PREFIX}{name}({','.join(parameters) or 'void'})"
        self._lines.append(f"{head} {{ {body} }}")

    def length(self, name: str, initial: int) -> str:
        """Declare a variable for the length of a string, which the harness sets for each call."""
        self._lines.append(f"static unsigned long relbound_length_{name} = {initial};")
        return f"relbound_length_{name}"

    def variable(self, shape: Shape, name: str, receiver: str) -> None:
        """Declare a pointer to a variable, which the glue sets by calling `receiver`."""
        self._lines += [
            f"static {self._declared(shape, f'(*{GUEST_PREFIX}{name})')};",
            f"void {receiver}(void *address) {{ {GUEST_PREFIX}{name} = address; }}",
        ]

    def on_load(self, statement: str) -> None:
        """Run a C statement when the library is loaded."""
        self._start.append(statement)

    def text(self) -> str:
        start = (
            f"__attribute__((__constructor__)) static void start(void) {{{''.join(self._start)}}}"
        )
        return "\n".join([*self._lines, start, ""])
