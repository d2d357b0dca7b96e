"""Reads the table [stubs]."""

import math
from dataclasses import replace
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from relbound.config.inputs import InputSpec, Value
from relbound.config.keys import Key
from relbound.config.schema import Text
from relbound.config.specs import read_specs
from relbound.config.stubs import RESULT, Stub, StubArgument, Stubs
from relbound.config.tables import Keys, Tables
from relbound.errors import ConfigErrors, each

MAX_CALLS = 1_000_000
MAX_CHANNELS = 4096

_Count = Annotated[int, Meta(ge=1, le=MAX_CALLS)]
_Channels = (
    Annotated[int, Meta(ge=1, le=MAX_CHANNELS)]
    | Annotated[tuple[int | str, ...], Meta(min_length=1, max_length=MAX_CHANNELS)]
)
_DRAWING = ("range", "values", "weights")
_SETTINGS: dict[str, tuple[Any, str]] = {
    "returns": (Value, "a number, or a name in quotes"),
    "outputs": (bool | tuple[Text, ...], 'true, false, or a list of parameters such as ["level"]'),
    "calls": (_Count, f"a whole number from 1 to {MAX_CALLS:,}"),
    "each": (Literal["call", "cycle"], '"call" or "cycle"'),
    "per": (
        Annotated[dict[str, _Channels], Meta(min_length=1, max_length=1)],
        "a parameter with a count or a list, such as { channel = 4 } or { address = [16, 18] }",
    ),
    "overrun": (Literal["error", "failure"], '"error" or "failure"'),
    **dict.fromkeys(("hold", "ordered", "fails"), (bool, "true or false")),
}
_ARGUMENT_SETTINGS: dict[str, tuple[Any, str]] = {
    "length": (_Count, f"a number of elements from 1 to {MAX_CALLS:,}"),
    "size": (str, "the name of a parameter, in quotes"),
}


def read_stubs(tables: Tables, value: Any) -> Stubs:
    """The stubs in the order of their names, so that the order of the keys changes no result."""
    table = tables.table(("stubs",), value)
    stubs = each(lambda name: _stub(tables, ("stubs", name), table[name]), sorted(table))
    return {stub.name: stub for stub in stubs}


def _stub(tables: Tables, keys: Keys, table: Any) -> Stub:
    name = keys[-1]
    if (key := Key.parse(name)) is None or key.parts != ((name, ()),):
        raise tables.error(keys, f"'{name}' is not the name of a function.")
    if not isinstance(table, dict):
        example = f"{name} = {{ returns = 0 }}, {{ range = [0, 100] }} or {{}}"
        raise tables.error(keys, f"write '{name}' as a table: {example}.")
    # As in [inputs], a key that holds a table is a part of the function, and others are settings.
    named = {k: v for k, v in table.items() if isinstance(v, dict) and k != "per"}
    settings = {k: v for k, v in table.items() if k not in named}
    if drawing := {k: settings.pop(k) for k in _DRAWING if k in settings}:
        named[RESULT] = named.get(RESULT, {}) | drawing
    with ConfigErrors() as errors:
        if "length" in settings or "size" in settings:
            example = f"{name} = {{ buffer = {{ length = 8 }} }}"
            raise tables.error(keys, f"`length` and `size` belong to a parameter: {example}.")
        tables.note_unknown(keys, settings, (*_SETTINGS, *_DRAWING), errors)
        with errors.caught():
            found = _converted(tables, keys, settings, _SETTINGS)
        arguments, drawn = _arguments(tables, keys, named)
    per, channels = next(iter(found.get("per", {None: ()}).items()))
    hold = found.get("hold")
    stub = Stub(
        name,
        tables.place(*keys),
        returns=found.get("returns"),
        arguments=arguments,
        drawn=tuple(replace(spec, hold=hold) for spec in drawn),
        outputs=found.get("outputs"),
        calls=found.get("calls"),
        is_level=found.get("each", "cycle" if hold else "call") == "cycle",
        per=per,
        channels=tuple(range(channels)) if isinstance(channels, int) else channels,
        is_ordered=found.get("ordered", False),
        fails=found.get("fails", False),
        overrun_fails=found.get("overrun") == "failure",
    )
    if problem := _contradiction(stub, table):
        raise tables.error(keys, f"the stub '{name}' {problem}")
    return stub


def _converted(
    tables: Tables, keys: Keys, table: dict[str, Any], kinds: dict[str, tuple[Any, str]]
) -> dict[str, Any]:
    def convert(key: str) -> tuple[str, Any]:
        kind, wanted = kinds[key]
        try:
            return key, msgspec.convert(table[key], kind)
        except msgspec.ValidationError:
            message = f"{'.'.join(keys)}.{key} must be {wanted}, not {repr(table[key])[:60]}."
            raise tables.error((*keys, key), message) from None

    return dict(each(convert, [k for k in table if k in kinds]))


def _arguments(
    tables: Tables, keys: Keys, named: dict[str, dict[str, Any]]
) -> tuple[tuple[StubArgument, ...], list[InputSpec]]:
    """Read the parameters that an entry names, and the ranges among them."""
    shapes, rest = {}, {}
    for name, table in named.items():
        own = {
            k: v for k, v in table.items() if k in _ARGUMENT_SETTINGS and not isinstance(v, dict)
        }
        shapes[name] = _converted(tables, (*keys, name), own, _ARGUMENT_SETTINGS)
        rest[name] = {k: v for k, v in table.items() if k not in own}
    specs = read_specs(tables, keys[:-1], {keys[-1]: rest}, keys[-1], _DRAWING)
    drawn = [spec for spec in specs if spec.range or spec.values or spec.weights]
    filled = {spec.key.names[0] for spec in drawn}
    arguments = (
        StubArgument(name, is_drawn=name in filled, **shapes.get(name, {}))
        for name in sorted({spec.key.names[0] for spec in specs})
    )
    return tuple(arguments), drawn


def _contradiction(stub: Stub, table: dict[str, Any]) -> str | None:
    if stub.fails and len(table) > 1:
        return "has `fails`, which ends the test, so it takes no other key."
    if stub.returns is not None and any(a.name == RESULT for a in stub.arguments):
        return "has both `returns` and a drawn result. Keep one."
    if any(a.name == RESULT and not a.is_drawn for a in stub.arguments):
        return "needs a `range` or `values` for its result."
    if isinstance(stub.returns, float) and not math.isfinite(stub.returns):
        return "returns a number that is not finite. Only a generator or a file can give those."
    if "hold" in table and not stub.drawn:
        return "has `hold`, but draws nothing. Give it a `range` or `values`."
    if stub.is_level and ((stub.calls or 1) > 1 or stub.is_ordered):
        key = "ordered" if stub.is_ordered else "calls"
        return f'has one value for all its calls, so `{key}` does not apply. Write each = "call".'
    if stub.is_ordered and not stub.has_outputs:
        return "has `ordered`, which makes outputs, and `outputs = false`. Keep one."
    if not stub.has_values and (keys := table.keys() & {"calls", "each", "per", "overrun"}):
        return f"has neither inputs nor outputs, so `{min(keys)}` does not apply."
    return None
