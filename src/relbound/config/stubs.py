"""The table [stubs]: what stands in for each function that no source defines."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from relbound.config.inputs import InputSpec, Value
from relbound.config.keys import Key

RESULT = "return"
INIT = "init"
"""The first name of the inputs and outputs that belong to the calls made by target.init."""


@dataclass(frozen=True)
class StubArgument:
    """A parameter that a stub's entry names, or its result."""

    name: str
    length: int | None = None
    size: str | None = None
    """The parameter that gives the number of elements. It is empty if the user says none does."""
    is_drawn: bool = False


@dataclass(frozen=True)
class Stub:
    """One entry of [stubs]."""

    name: str
    place: str
    returns: Value | None = None
    arguments: tuple[StubArgument, ...] = ()
    drawn: tuple[InputSpec, ...] = ()
    """The ranges. Each key starts with the name of a parameter, or with RESULT."""
    outputs: bool | tuple[str, ...] | None = None
    """Which arguments are outputs. None if not stated."""
    calls: int | None = None
    is_level: bool = False
    """Whether all calls of a cycle get one value, and only the latest arguments are outputs."""
    per: str | None = None
    """The parameter that selects a channel. Each channel has its own inputs and outputs."""
    channels: tuple[Value, ...] = ()
    is_ordered: bool = False
    fails: bool = False
    overrun_fails: bool = False

    @property
    def is_sink(self) -> bool:
        """Whether the entry says nothing of what the function gives to its caller."""
        return self.returns is None and not self.drawn and not self.fails

    @property
    def has_outputs(self) -> bool:
        if self.outputs is not None:
            return self.outputs is not False
        is_named = any(not a.is_drawn and a.name != RESULT for a in self.arguments)
        return self.is_sink or self.is_ordered or is_named

    @property
    def has_values(self) -> bool:
        """Whether the stub has any inputs or outputs."""
        return bool(self.drawn) or self.has_outputs

    @property
    def draws_only_result(self) -> bool:
        """If so, the input is named after the function alone."""
        return all(spec.key.names[0] == RESULT for spec in self.drawn)

    @property
    def layout(self) -> "Stub":
        """What the entry says about the generated code, as opposed to the distributions."""
        drawn = (InputSpec(spec.key, "") for spec in self.drawn)
        return replace(self, place="", drawn=tuple(sorted(drawn, key=lambda spec: str(spec.key))))

    def inputs(self) -> Iterator[InputSpec]:
        """The ranges under the names of the inputs, for the entry's calls and target.init's."""
        for spec in self.drawn:
            (_, at), *fields = spec.key.parts
            is_bare = self.draws_only_result
            parts = ((self.name, at), *fields) if is_bare else ((self.name, ()), *spec.key.parts)
            yield replace(spec, key=Key(parts))
            yield replace(spec, key=Key(((INIT, ()), *parts)), hold=True)


Stubs = dict[str, Stub]


def stub_of(key: Key, stubs: Stubs) -> Stub | None:
    """The stub whose inputs or outputs a key names, if any."""
    names = key.names
    is_of_init = names[0] == INIT and len(names) > 1 and names[1] in stubs
    stub = stubs.get(names[1] if is_of_init else names[0])
    return stub if stub and stub.has_values else None
