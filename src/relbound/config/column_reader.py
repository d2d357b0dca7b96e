"""Reads the `columns` of a profile, and its keys that say how cells are read."""

import sys
from dataclasses import fields
from typing import Annotated, Any, Literal

from msgspec import Meta

from relbound.config.columns import CellRules, Column, OutOfRange, Rounding, Substitute
from relbound.config.inputs import Value
from relbound.config.keys import Key
from relbound.config.schema import Text
from relbound.config.tables import Keys, Tables
from relbound.errors import ConfigErrors, each, nearest

_Finite = int | Annotated[float, Meta(ge=-sys.float_info.max, le=sys.float_info.max)]
_Values = Annotated[tuple[bool | _Finite | str, ...], Meta(min_length=1)]
_SETTINGS: dict[str, Any] = {
    "input": Text,
    "scale": _Finite,
    "offset": _Finite,
    "words": dict[str, Value],
    "round": Rounding,
    "out_of_range": OutOfRange,
    "bad": Literal["error", "skip", "hold"],
    "bad_values": _Values,
    "quality": Text,
    "good": _Values,
}
RULE_KEYS = tuple(field.name for field in fields(CellRules) if field.name in _SETTINGS)


def read_setting(tables: Tables, keys: Keys, value: Any) -> Any:
    """Read one key of a column, or one of a profile's `RULE_KEYS`."""
    if keys[-1] == "bad" and isinstance(value, dict) and list(value) == ["value"]:
        return Substitute(tables.value((*keys, "value"), value["value"], Value))
    found = tables.value(keys, value, _SETTINGS[keys[-1]])
    if keys[-1] == "scale" and not found:
        raise tables.error(keys, "a scale of 0 would ignore the readings. Correct it.")
    if keys[-1] == "words":
        meanings: dict[str, Value] = {}
        for word, meaning in found.items():
            if not word.strip():
                raise tables.error(keys, "an empty cell is no word. Use `bad` for it.")
            if meanings.setdefault(word.strip().casefold(), meaning) != meaning:
                message = f"the word '{word}' has two values, since case is ignored. Keep one."
                raise tables.error(keys, message)
        return tuple(found.items())
    return found


def read_columns(tables: Tables, keys: Keys, value: Any) -> tuple[Column, ...]:
    if not isinstance(value, dict):
        example = 'columns = { "PT-101 (bar)" = "pressure" }'
        raise tables.error(keys, f"`columns` gives the input of each column, as in {example}.")
    uses = [
        (tag, use)
        for tag, entry in value.items()
        for use in (entry if entry and isinstance(entry, list) else [entry])
    ]
    return tuple(each(lambda use: _column(tables, (*keys, use[0]), use[1]), uses))


def _column(tables: Tables, keys: Keys, value: Any) -> Column:
    tag, place = keys[-1], tables.place(*keys)
    if not tag.strip():
        raise tables.error(keys, "a column needs a name. Give it one in the file's header.")
    if value == "":
        return Column(tag, None)
    table = {"input": value} if isinstance(value, str) else value
    if not isinstance(table, dict):
        raise tables.error(
            keys,
            f"the column '{tag}' takes an input's name in quotes, or a table such as "
            f'{{ input = "pressure", scale = 10 }}, not {repr(value)[:60]}.',
        )
    if table and not any(nearest(key, _SETTINGS) for key in table):
        key = next(iter(table))
        raise tables.error(
            (*keys, key),
            f"unknown key '{key}' in the column '{tag}'. The keys are: {', '.join(_SETTINGS)}. "
            f'If the column is named {tag}.{key}, put that in quotes: "{tag}.{key}".',
        )
    found: dict[str, Any] = {}
    with ConfigErrors() as errors:
        tables.note_unknown(keys, table, _SETTINGS, errors)
        for key in filter(_SETTINGS.__contains__, table):
            with errors.caught():
                found[key] = read_setting(tables, (*keys, key), table[key])
    if (input := Key.parse(name := found.pop("input", tag))) is None:
        remedy = "Write the column's name on the left of =, and the input's on the right."
        raise tables.error(
            keys,
            f"'{name}' is not the name of an input, such as flux, state.mode or flux[2]. "
            f"{remedy if 'input' in table else 'Add `input` to this column.'}",
        )
    scale, offset = found.pop("scale", 1), found.pop("offset", 0)
    return Column(tag, input, scale, offset, CellRules(**found, place=place))
