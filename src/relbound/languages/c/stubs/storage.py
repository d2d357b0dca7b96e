"""The globals in which stubs find their inputs and leave their outputs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

from pycparser import c_ast

from relbound.config import InputSpec, Key
from relbound.config.stubs import INIT, RESULT
from relbound.errors import ConfigError
from relbound.languages.c.layout import Root, RootBuilder
from relbound.languages.c.scope import FileScope
from relbound.languages.c.stubs.parameters import CALLED, COUNT, POSITION
from relbound.languages.c.stubs.roles import Field, Roles
from relbound.languages.stubs import StubPlan
from relbound.program import Text, Variable

_Parts = tuple[tuple[str, tuple[int, ...]], ...]


class Type(NamedTuple):
    node: Any
    text: str

    @classmethod
    def named(cls, text: str) -> Self:
        return cls(c_ast.TypeDecl(None, [], None, c_ast.IdentifierType(text.split())), text)


_NUMBER, _BYTE = Type.named("long long"), Type.named("unsigned char")


@dataclass(frozen=True)
class Store:
    """One global: an array with an element for each channel, each call and each buffer element."""

    symbol: str
    type: Type
    is_input: bool = False
    owner: _Parts = ()
    """The first names of its variables. The last has the extents of the channels and the calls."""
    name: str = ""
    """The next name. The result has none, if it is a stub's only input."""
    length: str | None = None
    content: Literal["argument", "number", "text", "size"] = "number"
    """A `number` is relbound's own. The `size` of a `text` is the global that follows it."""
    members: tuple[tuple[str, ...], ...] = ()
    """The members that the config names. They decide which member of a union is used."""

    @property
    def _extents(self) -> list[str]:
        outer = [str(extent) for _, extents in self.owner for extent in extents]
        return [*outer, *filter(None, [self.length])]

    @property
    def declaration(self) -> str:
        extents = "".join(f"[{extent}]" for extent in self._extents)
        return f"extern {self.type.text} {self.symbol}{extents};"

    def root(self, scope: FileScope, source: int, place: str) -> Root:
        node = self.type.node
        for _ in self._extents:
            node = c_ast.ArrayDecl(node, None, [])
        declared = c_ast.Decl(self.symbol, [], [], [], [], node, None, None)
        scope = replace(scope, variables={**scope.variables, self.symbol: declared})
        keys = (Key(tuple((name, ()) for name in (self.symbol, *names))) for names in self.members)
        builder = RootBuilder([InputSpec(key, place) for key in keys], place)
        root = builder.variable(self.symbol, scope, source)
        if root.links:
            member = root.links[0].place.names[-1]
            raise ConfigError(f"{place}: a stub cannot fill the pointer '{member}'. Leave it out.")
        root.declaration = self.declaration
        return root

    def variable(self, found: Variable) -> Variable:
        """A variable of the global, under the name that the user knows."""
        (_, extents), *fields = found.parts
        *above, (stub, outer) = self.owner
        own = ((stub, outer), (self.name, extents[len(outer) :]))
        parts = (*above, *(own if self.name else [(stub, extents)]), *fields)
        if self.content == "size":
            return Variable((*parts, ("size", ())), found.scalar, is_size=True)
        named = replace(found, parts=parts)
        if self.content == "text":
            return replace(named, text=Text("text", f"{named.name}.size", "size"))
        return named

    @property
    def size(self) -> "Store":
        """The global for the number of bytes of a text."""
        symbol = f"{self.symbol}_bytes"
        return Store(symbol, _NUMBER, owner=self.owner, name=self.name, content="size")


def plain_store(symbol: str, variable: Variable, *, is_input: bool) -> Store:
    """Storage for a variable of the target's stubs, in a variant that never declares that stub."""
    type_ = _NUMBER if variable.scalar.is_integer else Type.named("double")
    return Store(symbol, type_, is_input, length=str(variable.size))


@dataclass(frozen=True)
class Phase:
    """The storage for the calls of one stub, either in a cycle or in target.init."""

    symbol: str
    room: int
    """The calls of one channel that there is room for."""
    fields: list[tuple[Field, Store]]
    count: Store | None
    position: Store | None

    @property
    def stores(self) -> Iterator[Store]:
        yield from filter(None, [self.count])
        for field, store in self.fields:
            yield from (store, store.size) if field.is_text else (store,)
        yield from filter(None, [self.position])


def phase_of(roles: Roles, plan: StubPlan, symbol: str, *, is_init: bool) -> Phase | None:
    """Lay out the storage of one phase. There is none if no code calls the stub in it."""
    stub, room = roles.stub, plan.init_calls if is_init else plan.calls
    if not room:
        return None
    above = ((INIT, ()),) if is_init else ()
    channels = (len(plan.channels),) if plan.channels else ()
    of_channel = (*above, (stub.name, channels))
    of_call = (*above, (stub.name, (*channels, *([room] if room > 1 else []))))

    def store(at: int, field: Field) -> Store:
        type_ = Type(field.parameter.element, field.parameter.element_type)
        name = "" if field.name == RESULT and stub.draws_only_result else field.name
        type_ = _BYTE if field.is_text else _NUMBER if field.form == "address" else type_
        members = tuple(s.key.names[1:] for s in stub.drawn if s.key.names[0] == field.name)
        return Store(
            f"{symbol}_{at}",
            type_,
            field.is_input,
            of_call,
            name,
            field.length,
            content="text" if field.is_text else "argument",
            members=members,
        )

    count = Store(f"{symbol}_count", _NUMBER, owner=of_channel, name=COUNT)
    if stub.is_level:
        count = replace(count, type=Type.named("_Bool"), name=CALLED)
    position = Store(f"{symbol}_position", _NUMBER, owner=of_call, name=POSITION)
    return Phase(
        symbol,
        room,
        [(field, store(at, field)) for at, field in enumerate(roles.fields)],
        count if stub.has_outputs else None,
        position if stub.is_ordered else None,
    )
