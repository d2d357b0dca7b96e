"""Reads what a compiled module exports from gfortran's .mod file.

A file that cannot be read is treated as empty. Its names are then assumed to be external functions,
which splits more blocks than needed but counts every statement correctly.
"""

import gzip
import re
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

_SYMBOL = re.compile(r"(\d+) '([^']*)' '([^']*)' '([^']*)' \d+ \(\(([^()]*)\)(?: \(\) \(([A-Z]+))?")
_LISTED = re.compile(r"'([^']*)' \d+ (\d+)")
_GENERIC = re.compile(r"\('([^']*)' '([^']*)'((?: \d+)+)\)")
_COMPONENT = re.compile(r"\(\d+ '([a-z][^']*)' \(")
_TYPED_COMPONENT = re.compile(r"\(\d+ '([a-z][^']*)' \(([A-Z]+) .*?\(\S+ UNKNOWN-INTENT([^()]*)\)")
_BINDING = re.compile(r"\('([^']*)' \(\S+ (?:OVERRIDABLE|NON_OVERRIDABLE|DEFERRED)")
_POINTER_COMPONENT = re.compile(r"\(\d+ '([a-z][^']*)' \((?:(?!\(\d+ ').)*? PPC ")


@dataclass(frozen=True)
class Export:
    name: str
    module: str
    """The module that declares `name`."""
    label: str
    attributes: frozenset[str]
    """gfortran's attributes, such as VARIABLE, DIMENSION, PROCEDURE, EXTERNAL and PURE."""
    type: str = ""
    """The type in lower case, without its kind: `logical`, `real`, `derived` and so on."""


class Component(NamedTuple):
    """The type of a component or a variable, without its kind, and whether it is an array."""

    type: str
    is_array: bool


@dataclass(frozen=True)
class Module:
    exports: dict[str, Export] = field(default_factory=dict)
    generics: dict[str, list[Export]] = field(default_factory=dict)
    """The specific procedures of each generic name."""
    components: frozenset[str] = frozenset()
    bindings: frozenset[str] = frozenset()
    """The names that can follow a %: `components` are data, and `bindings` are procedures."""
    component_types: dict[str, set[Component]] = field(default_factory=dict)
    """What each of `components` is, in all the types that have it."""


class ModuleFiles:
    """The compiled modules in some folders. The first folder that has a module wins."""

    def __init__(self, folders: Iterable[Path]) -> None:
        self._folders = list(folders)
        self._read: dict[str, Module] = {}

    def __getitem__(self, name: str) -> Module:
        """Read a module. A name that ends in `.smod` gives what a submodule inherits."""
        if name not in self._read:
            file = name if name.endswith(".smod") else f"{name}.mod"
            paths = (folder / file for folder in self._folders if (folder / file).is_file())
            try:
                self._read[name] = _parse(gzip.decompress(next(paths).read_bytes()))
            except (StopIteration, OSError, EOFError, zlib.error):
                self._read[name] = Module()
        return self._read[name]


def _parse(data: bytes) -> Module:
    text = re.sub(r"(?<=\() | (?=\))", "", " ".join(data.decode("latin-1").split()))
    symbols = {
        number: Export(
            name.lower(), module.partition(".")[0], label, frozenset(words.split()), type_.lower()
        )
        for number, name, module, label, words, type_ in _SYMBOL.findall(text)
    }
    types: dict[str, set[Component]] = {}
    for name, type_, words in _TYPED_COMPONENT.findall(text):
        component = Component(type_.lower(), "DIMENSION" in words.split())
        types.setdefault(name, set()).add(component)
    listed = _LISTED.findall(text, text.rfind("("))
    return Module(
        {name.lower(): symbols[number] for name, number in listed if number in symbols},
        {
            name: [symbols[number] for number in numbers.split() if number in symbols]
            for name, _, numbers in _GENERIC.findall(text)
        },
        frozenset(_COMPONENT.findall(text)),
        frozenset([*_BINDING.findall(text), *_POINTER_COMPONENT.findall(text)]),
        types,
    )
