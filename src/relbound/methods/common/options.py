"""Options that are declared once, and serve as keyword arguments and as command-line flags.

A set of options is a frozen dataclass whose fields are made by `option`. Each field is a keyword.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from relbound.errors import ArgumentError
from relbound.models.checks import names_of


@dataclass(frozen=True)
class Flag:
    name: str
    help: str
    metavar: str | None = None
    type: type = str
    """`bool` makes a switch. If its default is True, --no-NAME turns it off."""
    values: int = 1
    """How many values follow it."""
    repeats: bool = False
    choices: tuple[str, ...] = ()
    part: str | None = None
    """Where the keyword takes a dataclass: the field that this flag sets."""

    @property
    def key(self) -> str:
        return self.name.removeprefix("--").replace("-", "_")


class Declared(NamedTuple):
    keyword: str
    default: Any
    flag: Flag


@dataclass(frozen=True)
class NoOptions:
    pass


def option(default: object, *flags: Flag) -> Any:
    return field(default=default, metadata={"flags": flags})


def declared(*classes: Any) -> list[Declared]:
    """The flags of some sets of options, each once."""
    found = {
        flag.name: Declared(keyword.name, keyword.default, flag)
        for options in classes
        for keyword in fields(options)
        for flag in keyword.metadata.get("flags", ())
    }
    return list(found.values())


def from_flags(flags: Iterable[Declared], values: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments for a command line. `values` are by key, and None if not given."""
    arguments: dict[str, Any] = {}
    set_by: dict[tuple[str, str], str] = {}
    for keyword, default, flag in flags:
        if (value := values[flag.key]) is None:
            continue
        if flag.part:
            if (rival := set_by.setdefault((keyword, flag.part), flag.name)) != flag.name:
                raise ArgumentError(f"{rival} and {flag.name} say the same thing. Give only one.")
            value = replace(arguments.get(keyword, default), **{flag.part: value})
        arguments[keyword] = value
    return arguments


def to_flags(flags: Iterable[Declared], arguments: Mapping[str, Any]) -> Iterator[str]:
    """The words of a command line that says the same as some keyword arguments."""
    for keyword, default, flag in flags:
        if (value := arguments.get(keyword)) is None:
            continue
        if flag.part:
            value, default = getattr(value, flag.part), getattr(default, flag.part)
        if value == default:
            continue
        if flag.type is bool:
            yield flag.name if value else flag.name.replace("--", "--no-")
        elif flag.repeats:
            yield from (word for name in names_of(value) for word in (flag.name, name))
        elif len(values := value if isinstance(value, tuple) else (value,)) == flag.values:
            yield from (flag.name, *map(_word, values))


def _word(value: object) -> str:
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
