"""Breaks a parameter or a global down into its scalars.

Sizes stay C expressions here. Only the compiler knows their values: see `facts`.
"""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pycparser import c_ast

from relbound.config import InputSpec
from relbound.errors import ConfigError
from relbound.languages.c import declarations
from relbound.languages.c.scope import FileScope
from relbound.languages.c.tree import expression

BUFFERS = "relbound_b"
INDEX = "relbound_i"
MAX_FIELDS = 20_000


@dataclass(frozen=True)
class Place:
    """An object, or the same member in each element of the arrays that contain it."""

    parts: tuple[tuple[str, tuple[str, ...]], ...]
    """The names on the way to the object, each with its extents."""
    lvalue: str
    """The object as C, with the subscripts INDEX0, INDEX1 and so on, one for each extent."""
    writable: bool
    """Whether the caller sees a change that the target makes to the object."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.parts)

    @property
    def name(self) -> str:
        return ".".join(self.names)

    @property
    def extents(self) -> list[str]:
        return [extent for _, extents in self.parts for extent in extents]

    def element(self, extent: str | None, array: str | None = None) -> "Place":
        """The elements of this array. With no extent, the single object that it points to."""
        if extent is None:
            return replace(self, lvalue=f"(*{array or self.lvalue})")
        *above, (name, extents) = self.parts
        lvalue = f"{array or self.lvalue}[{INDEX}{len(self.extents)}]"
        return Place((*above, (name, (*extents, extent))), lvalue, self.writable)

    def member(self, name: str, lvalue: str | None = None) -> "Place":
        parts = (*self.parts, (declarations.user_name(name), ()))
        return Place(parts, lvalue or f"{self.lvalue}.{name}", self.writable)


@dataclass(frozen=True)
class Leaf:
    """A scalar inside a root."""

    place: Place
    type_name: str
    enumerators: tuple[str, ...] = ()
    bit_field: tuple[str, str] | None = None
    """The declared type and the width, if the scalar is a bit field."""


@dataclass(frozen=True)
class Link:
    """A pointer that is given a buffer, if it is null."""

    place: Place
    buffer: int
    stride: str
    """The bytes of the buffer that each pointer gets."""


@dataclass(frozen=True)
class Pointer:
    """A pointer to a buffer of the harness."""

    place: Place
    """It has no lvalue if the pointer is a parameter."""
    buffer: int
    stride: str
    bytes: str
    """The size of the elements that the pointer points to."""
    is_open: bool
    """Whether it points to a text, and neither the declaration nor a `length` fixes the room."""
    dimensions: tuple[str, ...] = ()
    """The extents, as a parameter's declaration has them."""


@dataclass
class Root:
    """A parameter, a global or the returned value."""

    name: str
    source: int
    """The index of the source file in which the root is visible."""
    declaration: str = ""
    argument: str = ""
    leaves: list[Leaf] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    pointers: list[Pointer] = field(default_factory=list)
    """The outermost is the first."""
    buffers: dict[int, str] = field(default_factory=dict)
    """The size in bytes of each buffer that the root needs, by the buffer's index."""
    null_pointers: list[str] = field(default_factory=list)
    unbounded: list[str] = field(default_factory=list)
    """The pointers that are assumed to point to one element."""


class RootBuilder:
    """Builds the roots of one target. An inner pointer is followed only if the config names it."""

    def __init__(self, specs: Sequence[InputSpec], place: str) -> None:
        self._place = place
        self._named = {s.key.names[:n] for s in specs for n in range(1, len(s.key.names) + 1)}
        self._lengths = {spec.key.names: spec for spec in specs if spec.length is not None}
        self._left = {names: list(spec.length or ()) for names, spec in self._lengths.items()}
        self._texts: dict[tuple[str, ...], InputSpec] = {}
        """The entry that needs the most room, for each text. An input comes before an output."""
        self._grows: set[tuple[str, ...]] = set()
        """The texts that are longer as an output than as an input."""
        for spec in (spec for spec in specs if spec.capacity):
            if (spec.capacity or 0) > (self._texts.setdefault(spec.key.names, spec).capacity or 0):
                self._texts[spec.key.names] = spec
                self._grows.add(spec.key.names)
        self.buffer_count = 0
        self._scope = FileScope()
        self._root = Root("", 0)

    def parameter(self, name: str, types: dict[str, Any], scope: FileScope, source: int) -> Root:
        root, node = self._begin(name, scope, source), types[name]
        place = Place(((name, ()),), "", writable=False)
        resolved, const = scope.resolve(node)
        alias = f"relbound_type{self.buffer_count}"
        if self._is_null(place, resolved):
            root.argument = "0"
            return root
        # Each array that has no fixed extent takes the next `length`.
        given = self._left.get(place.names, [])
        extents = {}
        room = self._room(place, resolved)
        if isinstance(resolved, c_ast.ArrayDecl) and room:
            is_variable = declarations.is_variable(resolved.dim, scope, list(types))
            room = room if is_variable else None
        for at, array in enumerate(declarations.arrays(node), isinstance(node, c_ast.PtrDecl)):
            if at < len(given):
                extents[array] = given[at]
            elif room:
                extents[array] = room
            elif declarations.is_variable(array.dim, scope, list(types)):
                raise self._error(
                    place,
                    f"the declaration does not fix the size of the array '{name}'. Give its "
                    f"`length` in [inputs], such as {name} = {{ length = 8 }}, with a `range` if "
                    "it is an input. For a string or a buffer, give `text` or `bytes` instead.",
                )
        root.declaration = f"typedef {declarations.spell(node, alias, extents)};"
        if not isinstance(resolved, (c_ast.PtrDecl, c_ast.ArrayDecl)):
            root.argument = f"(*({alias} *){self._buffer(f'sizeof({alias})')})"
            self._walk(node, replace(place, lvalue=root.argument))
            return root
        element = self._element_type(resolved, f"(*({alias} *)0)")
        extent = str(room) if room else self._length(place)
        if extent is None and isinstance(resolved, c_ast.ArrayDecl):
            extent = f"(sizeof({alias})/sizeof({element}))"
        del given[: len(extents) - (node in extents)]
        self._note_pointer(place, resolved, element, extent, room, _dimensions(node))
        root.argument = self._buffer(self._bytes(resolved, element, extent))
        place = replace(place, writable=not (const and isinstance(resolved, c_ast.ArrayDecl)))
        self._pointee(resolved, place, f"(({element} *){root.argument})", extent)
        return root

    def variable(self, name: str, scope: FileScope, source: int) -> Root:
        root = self._begin(name, scope, source)
        node = scope.variables[name]
        type_, lvalue = node.type, name
        if node.name != name:  # a guest's variable is declared as a pointer to it
            type_, lvalue = node.type.type, f"(*{node.name})"
        self._walk(type_, Place(((name, ()),), lvalue, writable=True))
        return root

    def returned(self, call: str, node: Any, scope: FileScope, source: int) -> Root:
        """The root of the result. Its `argument` stores the value, unless void or a pointer."""
        root, resolved = self._begin("return", scope, source), scope.resolve(node)[0]
        if not (declarations.is_void(resolved) or isinstance(resolved, c_ast.PtrDecl)):
            root.declaration = f"typedef __typeof__({call}) relbound_returned;"
            root.argument = f"(*(relbound_returned *){self._buffer('sizeof(relbound_returned)')})"
            self._walk(node, Place((("return", ()),), root.argument, writable=True))
        return root

    def unused_lengths(self, roots: Container[str]) -> Iterator[ConfigError]:
        for names, left in self._left.items():
            if left and names[0] in roots:
                spec = self._lengths[names]
                yield ConfigError(
                    f"{spec.place}: '{spec.key}' has no pointer or open array for the `length` "
                    f"{left[0]}. Its declaration fixes its shape, so leave that out."
                )

    def _begin(self, name: str, scope: FileScope, source: int) -> Root:
        self._scope, self._root = scope, Root(name, source)
        return self._root

    def _error(self, place: Place, message: str) -> ConfigError:
        spec = self._lengths.get(place.names)
        return ConfigError(f"{spec.place if spec else self._place}: {message}")

    def _buffer(self, size: str) -> str:
        self._root.buffers[self.buffer_count] = size
        self.buffer_count += 1
        return f"{BUFFERS}[{self.buffer_count - 1}]"

    def _length(self, place: Place) -> str | None:
        left = self._left.get(place.names)
        return str(left.pop(0)) if left else None

    def _room(self, place: Place, pointer: Any) -> int | None:
        """The elements for a text that has no `length`, with one for a zero byte after a string."""
        spec = self._texts.get(place.names)
        if not spec or self._left.get(place.names):
            return None
        if not isinstance(pointer, (c_ast.PtrDecl, c_ast.ArrayDecl)):
            return None
        is_innermost = isinstance(self._scope.resolve(pointer.type)[0], c_ast.IdentifierType)
        return (spec.text + 1 if spec.text else spec.bytes) if is_innermost else None

    def _note_pointer(
        self,
        place: Place,
        pointer: Any,
        element: str,
        extent: str | None,
        room: int | None,
        dimensions: tuple[str, ...] = (),
    ) -> None:
        """Record a pointer that gets the next buffer."""
        is_open = bool(room) and place.names not in self._grows
        sizes = self._bytes(pointer, element, extent), f"(sizeof({element})*{extent or 1})"
        self._root.pointers.append(Pointer(place, self.buffer_count, *sizes, is_open, dimensions))

    def _is_null(self, place: Place, resolved: Any) -> bool:
        """Whether the config asks for a null pointer. A pointer that cannot be drawn must be."""
        if not isinstance(resolved, (c_ast.PtrDecl, c_ast.ArrayDecl, c_ast.FuncDecl)):
            return False
        if self._left.get(place.names, [])[:1] == [0]:
            return self._length(place) is not None
        if what := cannot_be_drawn(resolved, self._scope):
            raise self._error(
                place,
                f"'{place.name}' points to {what}, "
                f'which cannot be drawn. Write "{place.name}" = {{ length = 0 }} in [inputs] to '
                "pass a null pointer, or choose a caller as the entry.",
            )
        return False

    def _element_type(self, pointer: Any, lvalue: str) -> str:
        is_void = declarations.is_void(self._scope.resolve(pointer.type)[0])
        return "unsigned char" if is_void else f"__typeof__(*{lvalue})"

    def _bytes(self, pointer: Any, element: str, extent: str | None) -> str:
        """The size of a pointer's buffer. A char buffer has one more byte, to end the string."""
        is_text = getattr(self._scope.resolve(pointer.type)[0], "names", None) == ["char"]
        return f"(sizeof({element})*{extent or 1}+{int(is_text)})"

    def _pointee(self, pointer: Any, place: Place, array: str, extent: str | None) -> None:
        if extent is None:
            self._root.unbounded.append(place.name)
        self._walk(pointer.type, place.element(extent, array))

    def _walk(self, node: Any, place: Place) -> None:
        resolved, const = self._scope.resolve(node)
        place = replace(place, writable=place.writable and not const)
        if isinstance(resolved, c_ast.ArrayDecl):
            extent = f"(sizeof({place.lvalue})/sizeof({place.lvalue}[0]))"
            self._walk(resolved.type, place.element(extent))
        elif isinstance(resolved, c_ast.PtrDecl):
            self._pointer(resolved, place)
        elif isinstance(resolved, (c_ast.Struct, c_ast.Union)):
            self._members(resolved, place)
        elif "_Complex" in getattr(resolved, "names", ()):
            real = " ".join(word for word in resolved.names if word != "_Complex")
            self._add(Leaf(place.member("re", f"(__real__ {place.lvalue})"), real))
            self._add(Leaf(place.member("im", f"(__imag__ {place.lvalue})"), real))
        else:
            name = "unsigned char" if declarations.is_void(resolved) else None
            self._add(Leaf(place, name or declarations.base_name(node), _enumerators(resolved)))

    def _add(self, leaf: Leaf) -> None:
        self._root.leaves.append(leaf)
        if len(self._root.leaves) > MAX_FIELDS:
            message = f"'{self._root.name}' has more fields than the limit of {MAX_FIELDS:,}."
            raise self._error(leaf.place, message)

    def _pointer(self, pointer: Any, place: Place) -> None:
        if place.names not in self._named:
            self._root.null_pointers.append(place.name)
        elif not self._is_null(place, pointer):
            element, room = self._element_type(pointer, place.lvalue), self._room(place, pointer)
            extent = str(room) if room else self._length(place)
            self._note_pointer(place, pointer, element, extent, room)
            stride = self._bytes(pointer, element, extent)
            self._root.links.append(Link(place, self.buffer_count, stride))
            self._buffer("*".join([stride, *place.extents]))
            array = f"(({element} *){place.lvalue})"
            self._pointee(pointer, replace(place, writable=True), array, extent)

    def _members(self, record: Any, place: Place) -> None:
        members = [m for m in record.decls or () if isinstance(m, c_ast.Decl)]
        if isinstance(record, c_ast.Union):  # the members that are named, or else the first
            members = [m for m in members if self._is_named(m, place)] or members[:1]
        for member in members:
            resolved = self._scope.resolve(member.type)[0]
            if member.name is None:
                if isinstance(resolved, (c_ast.Struct, c_ast.Union)):
                    self._members(resolved, place)
            elif member.bitsize is not None:
                name = declarations.base_name(member.type)
                declared = "unsigned" if name == "enum" else name
                bits = declared, expression(member.bitsize)
                self._add(Leaf(place.member(member.name), name, _enumerators(resolved), bits))
            elif not (isinstance(resolved, c_ast.ArrayDecl) and resolved.dim is None):
                self._walk(member.type, place.member(member.name))

    def _is_named(self, member: Any, place: Place) -> bool:
        if member.name is not None:
            return (*place.names, member.name) in self._named
        inner = getattr(self._scope.resolve(member.type)[0], "decls", None) or ()
        return any(self._is_named(m, place) for m in inner if isinstance(m, c_ast.Decl))


def _dimensions(node: Any) -> tuple[str, ...]:
    """The extents of a parameter that is declared as an array, if all are given."""
    found = []
    while isinstance(node, c_ast.ArrayDecl):
        if node.dim is None:
            return ()
        found.append(expression(node.dim))
        node = node.type
    return tuple(found)


def _enumerators(resolved: Any) -> tuple[str, ...]:
    is_listed = isinstance(resolved, c_ast.Enum) and resolved.values is not None
    return tuple(item.name for item in resolved.values.enumerators) if is_listed else ()


def cannot_be_drawn(resolved: Any, scope: FileScope) -> str | None:
    """Describe what a pointer points to if a test cannot create one, or else return None."""
    if isinstance(resolved, (c_ast.PtrDecl, c_ast.ArrayDecl)):
        resolved = scope.resolve(resolved.type)[0]
    if isinstance(resolved, (c_ast.Struct, c_ast.Union)) and resolved.decls is None:
        return "an incomplete type"
    return "a function" if isinstance(resolved, c_ast.FuncDecl) else None
