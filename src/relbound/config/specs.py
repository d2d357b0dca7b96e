"""Reads the tables that have an entry for each input or output."""

import math
from collections.abc import Iterator
from typing import Annotated, Any

from msgspec import Meta

from relbound.config.document import MAX_DEPTH
from relbound.config.inputs import InputSpec, Value
from relbound.config.keys import Key
from relbound.config.schema import Text
from relbound.config.tables import Keys, Tables
from relbound.errors import ConfigError, ConfigErrors, each
from relbound.models.distributions import SHAPES, Number
from relbound.program.formula import Formula

_Length = Annotated[int, Meta(ge=0)]
_SETTINGS: dict[str, Any] = {
    "range": tuple[Value, Value],
    "values": Annotated[tuple[Value, ...], Meta(min_length=1)],
    "weights": tuple[Annotated[float, Meta(ge=0, le=1e300)], ...],
    "length": _Length | Annotated[tuple[_Length, ...], Meta(min_length=1)],
    "edges": Annotated[tuple[Number, ...], Meta(min_length=2)],
    **dict.fromkeys(("absolute", "relative"), Annotated[float, Meta(ge=0, le=1e300)]),
    "dist": Text,
    "hold": bool,
    **dict.fromkeys(("text", "bytes"), Annotated[int, Meta(ge=1)]),
    **dict.fromkeys(("size", "alphabet"), Text),
}


def read_specs(
    tables: Tables, above: Keys, parent: dict[str, Any], key: str, allowed: Keys
) -> tuple[InputSpec, ...]:
    """Read the table `key` of `parent`. `allowed` lists the settings that an entry may have."""
    keys = (*above, key)
    specs: dict[Key, InputSpec] = {}
    with ConfigErrors() as errors:
        for name, table in tables.table(keys, parent.get(key, {})).items():
            if not isinstance(table, dict) and "absolute" not in allowed:
                example = "{ range = [0, 100] }" if "range" in allowed else "{}"
                message = f"write '{name}' as a table: {name} = {example}"
                errors.add(tables.error((*keys, name), message))
                continue
            for spec in _nested(tables, keys, (name,), table, allowed, errors):
                if specs.setdefault(spec.key, spec) is not spec:
                    errors.add(ConfigError(f"{spec.place}: '{spec.key}' is given twice. Keep one."))
    return tuple(specs.values())


def _nested(
    tables: Tables, above: Keys, names: Keys, table: Any, allowed: Keys, errors: ConfigErrors
) -> Iterator[InputSpec]:
    """Read an entry and its fields. A key that holds a table is a field; others are settings."""
    if len(names) > MAX_DEPTH:
        raise tables.error(above + names, f"it nests more than {MAX_DEPTH} levels deep.")
    if "absolute" in allowed:  # a number alone is an absolute tolerance
        table = table if isinstance(table, dict) else {"absolute": table}
        table = {
            k: v if k in allowed or isinstance(v, dict) else {"absolute": v}
            for k, v in table.items()
        }
    settings = {key: value for key, value in table.items() if not isinstance(value, dict)}
    if settings or not table:
        with errors.caught():
            yield _spec(tables, above + names, ".".join(names), settings, allowed)
    for name, value in table.items():
        if name not in settings:
            yield from _nested(tables, above, (*names, name), value, allowed, errors)


def _spec(tables: Tables, keys: Keys, name: str, table: dict[str, Any], allowed: Keys) -> InputSpec:
    if (key := Key.parse(name)) is None:
        raise tables.error(keys, f"'{name}' is not a name such as flux, state.mode or flux[2].")
    from_scipy = "dist" in allowed and table.get("dist", "uniform") not in SHAPES
    found: dict[str, Any] = {}
    parameters = {}

    def read(setting: str) -> None:
        value = table[setting]
        if setting in allowed:
            found[setting] = tables.value((*keys, setting), value, _SETTINGS[setting])
        elif from_scipy and not isinstance(value, list):
            parameters[setting] = tables.value((*keys, setting), value, Number)
        elif setting == "dist" and "range" in allowed:
            message = f"`dist` belongs to a profile: write inputs.{name} under [profiles.NAME]."
            raise tables.error(keys, message)
        elif setting in ("loc", "scale", "mean", "sd", "sigma") and "dist" in allowed:
            message = f'a named shape has no `{setting}`. Use dist = "norm" with loc and scale.'
            raise tables.error(keys, message)
        else:
            raise tables.unknown(keys, setting, allowed)

    each(read, table)
    if alphabet := found.pop("alphabet", None):
        if found.keys() & {"range", "values"}:
            raise tables.error(keys, f"'{name}' has an `alphabet`, so it takes no range or values.")
        if not alphabet.isascii():
            message = f"the `alphabet` of '{name}' must be ASCII. Give other bytes as `values`."
            raise tables.error(keys, message)
        found["values"] = tuple(alphabet.encode())
    if isinstance(found.get("length"), int):
        found["length"] = (found["length"],)
    spec = InputSpec(key, tables.place(*keys), parameters=parameters, **found)
    if problem := _contradiction(spec):
        raise tables.error(keys, f"'{name}' {problem}")
    return spec


def _contradiction(spec: InputSpec) -> str | None:
    numbers = [
        *(spec.range or ()),
        *(spec.values or ()),
        *(spec.edges or ()),
        *spec.parameters.values(),
    ]
    if spec.text and spec.bytes:
        return "has both `text` and `bytes`. Keep one."
    if (spec.capacity or spec.size) and any(at for _, at in spec.key.parts):
        return "is an element, but `text`, `bytes` and `size` apply to a whole array."
    if spec.size and not (size := Formula.parse(spec.size)):
        return f'has the `size` {spec.size!r}, which is not a name or a formula such as "2*n + 1".'
    if spec.size and spec.capacity and size and not size.name:
        return "needs one name as its `size`, since that is set to the number of bytes."
    if spec.values and (spec.range or spec.dist):
        return f"has both `values` and `{'range' if spec.range else 'dist'}`. Keep one."
    if spec.edges and (spec.range or spec.values or spec.dist):
        return "has `edges`, which take `weights` and nothing else."
    if spec.edges and len(spec.edges) != len(spec.weights or ()) + 1:
        return f"has {len(spec.edges)} edges, so it needs {len(spec.edges) - 1} weights."
    if spec.weights is not None and (spec.range or spec.dist):
        return "has `weights`, which go with `values` or `edges` only."
    if spec.weights is not None and not any(spec.weights):
        return "needs a weight above 0."
    if any(isinstance(number, float) and not math.isfinite(number) for number in numbers):
        return "has a number that is not finite. Only a generator or a file can give those."
    return None
