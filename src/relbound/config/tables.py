"""Checks the keys and values of TOML tables, with errors that name the line."""

from collections.abc import Iterable
from functools import partial
from typing import Any, TypeVar

import msgspec
from msgspec import Struct

from relbound.config.document import Document
from relbound.config.schema import MAX_BATCH_SIZE
from relbound.errors import ConfigError, ConfigErrors, nearest, suggest
from relbound.program.structure import MAX_CUT

_S = TypeVar("_S", bound=Struct)
Keys = tuple[str, ...]
_WANTED = {
    "sources": 'a list of files, such as ["trip.c"]',
    "cflags": 'a list of flags, such as ["-DCHANNELS=4", "-Iinclude"]',
    "ldflags": 'a list of flags, such as ["-lz"]',
    **dict.fromkeys(("callbacks", "files", "functions"), 'a list of names, such as ["log_*"]'),
    "entry": "the name of a function, in quotes",
    "init": 'a function or a call, such as "start" or "start(0, state)"',
    **dict.fromkeys(("text", "bytes"), "a number of bytes, 1 or more"),
    "size": 'the name of a parameter, such as "n"',
    "alphabet": 'characters in quotes, such as "0123456789"',
    **dict.fromkeys(("cycles", "reset_every"), "a whole number, 1 or more"),
    "timeout": "a number of seconds above 0",
    "range": "the least and the greatest value, such as [0, 4095]",
    "values": "a list of one value or more, such as [0, 1, 4]",
    "weights": "a list of numbers, none below 0",
    "batch_size": f"a whole number from 1 to {MAX_BATCH_SIZE:,}",
    "hold": "true or false",
    "length": "a number of elements, or a list of them",
    **dict.fromkeys(("compiler", "default", "dist", "file", "generator"), "a name in quotes"),
    **dict.fromkeys(("encoding", "sheet"), "a name in quotes"),
    "edges": "a rising list of numbers, one more than the weights",
    **dict.fromkeys(("absolute", "relative"), "a number, not below 0"),
    **dict.fromkeys(("function", "old", "new"), "text in quotes"),
    **dict.fromkeys(("unreachable", "once"), 'a list of places, such as ["trip.c:118", "set_up"]'),
    **dict.fromkeys(
        ("loops", "max_executions"), 'places with whole numbers, such as { "trip.c:40" = 8 }'
    ),
    "calls": "functions with whole numbers, such as { descend = 8 }",
    **dict.fromkeys(("demand", "when"), 'a condition such as "x > 900", or "spec.py:function"'),
    **dict.fromkeys(("operation", "failure_mode"), "a name in quotes"),
    "test": 'the name of a profile, or a list of them such as ["steady", "leak"]',
    "method": 'the name of a method, such as "black-box"',
    "pfd": "a probability between 0 and 1, such as 1e-4",
    "confidence": "a probability between 0 and 1, such as 0.99",
    "requirement": "text in quotes",
    "documents": 'a list of files, such as ["SRS.pdf"]',
    "sil": "true or false",
    "faults": "a number above 0",
    "allowed_failures": "a whole number, 0 or more",
    "justify": 'texts by id, such as justify.oracle = "Written by another team."',
    "equivalent": 'reasons by id, such as equivalent.3fa4c1d207 = "The limit is never reached."',
    "decimal": '"." or ","',
    "input": 'the name of an input, such as "pressure[0]"',
    "words": "words with their values, such as { TRIPPED = 1, NORMAL = 0 }",
    "round": '"nearest", "down", "up" or "toward-zero"',
    "out_of_range": '"error", "skip" or "clamp"',
    "bad": '"error", "skip", "hold" or a substitute such as { value = 0 }',
    "bad_values": 'a list of words and numbers, such as ["Stuck", -9999]',
    "quality": "the name of a column, in quotes",
    "good": 'a list of flags, such as ["Good", 0]',
    "loop_iterations": f"a whole number from 1 to {MAX_CUT:,}",
    "max_paths": "a whole number from 1 to 40,000,000",
}
_OLDER_NAMES: dict[Keys, str] = {
    ("execution", "max_executions"): "most",
    ("paths", "loop_iterations"): "turns",
    ("paths", "max_paths"): "most",
}
"""The released names of keys that now have a plainer one. Both names work."""


class Tables(Document):
    """A document whose tables can be checked. `keys` is the path to a value from the root."""

    def error(self, keys: Keys, message: str) -> ConfigError:
        return ConfigError(f"{self.place(*keys)}: {message}")

    def table(self, keys: Keys, value: Any, known: Iterable[str] | None = None) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise self.error(keys, f"{'.'.join(keys)} must be a table.")
        if known is not None:
            with ConfigErrors() as errors:
                self.note_unknown(keys, value, known, errors)
        return value

    def note_unknown(
        self, keys: Keys, table: dict[str, Any], known: Iterable[str], errors: ConfigErrors
    ) -> set[str]:
        """Note an error for each unknown key. Return the keys that may have been meant."""
        names = list(known)
        unknown = [key for key in table if key not in names]
        for key in unknown:
            errors.add(self.unknown(keys, key, names))
        return {meant for key in unknown if (meant := nearest(key, names))}

    def unknown(self, keys: Keys, key: str, known: Iterable[str]) -> ConfigError:
        where = f" in {'.'.join(keys)}" if keys else ""
        return self.error(
            (*keys, key), f"unknown key '{key}'{where}. {suggest(key, known, 'keys')}"
        )

    def value(self, keys: Keys, value: Any, kind: Any, *, name: str = "") -> Any:
        """Convert a value to a type. `name` is the key's present name, if it has an older one."""
        if keys[-1] in ("cycles", "reset_every") and isinstance(value, float) and value % 1 == 0:
            value = int(value)
        try:
            return msgspec.convert(value, kind)
        except msgspec.ValidationError:
            wanted = _WANTED.get(name or keys[-1], "a number")
            message = f"{'.'.join(keys)} must be {wanted}, not {repr(value)[:60]}."
            raise self.error(keys, message) from None

    def spelling(self, keys: Keys, table: Any, name: str) -> str:
        """Return the name that a table uses for a key: the present name, or the older one."""
        older = _OLDER_NAMES.get((*keys, name))
        if not (older and isinstance(table, dict) and older in table):
            return name
        if name in table:
            raise self.error((*keys, older), f"`{older}` is another name for `{name}`. Keep one.")
        return older

    def struct(self, keys: Keys, value: Any, kind: type[_S]) -> _S:
        table, found = self.table(keys, value), {}
        spelt = {name: self.spelling(keys, table, name) for name in kind.__struct_fields__}
        with ConfigErrors() as errors:
            misspelt = self.note_unknown(keys, table, spelt.values(), errors)
            for field in msgspec.structs.fields(kind):
                if (key := spelt[field.name]) in table:
                    is_table = isinstance(field.type, type) and issubclass(field.type, Struct)
                    read = self.struct if is_table else partial(self.value, name=field.name)
                    with errors.caught():
                        found[field.name] = read((*keys, key), table[key], field.type)
                elif field.required and key not in misspelt:
                    message = f"[{'.'.join(keys)}] needs `{field.name}`: {_WANTED[field.name]}."
                    errors.add(self.error(keys, message))
        return kind(**found)
