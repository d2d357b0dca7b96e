"""Guesses from the text of a file, without a compiler, which other files it needs."""

import re

_NAME = r"([a-z][\w$]*)"
_MODULE = re.compile(rf"^[ \t]*module[ \t]+{_NAME}[ \t\r]*(?:[!;]|$)", re.MULTILINE)
_SUBMODULE = re.compile(rf"^[ \t]*submodule[ \t]*\([ \t]*{_NAME}", re.MULTILINE)
_USE = re.compile(rf"(?:^|;)[ \t]*use(?:[ \t]+|[^\n!]*?::[ \t]*){_NAME}", re.MULTILINE)
_BLOCK_DATA = re.compile(r"^[ \t]*block[ \t]*data", re.MULTILINE)
_COMMON = re.compile(rf"/[ \t]*{_NAME}[ \t]*/")


def outline(text: str) -> tuple[set[str], set[str]]:
    """What a file in lower case provides, and what it needs.

    A module is named plainly, its submodules as `name:`, and the initial values of a COMMON block
    as `/name/`. A COMMON block may come from an included file, so every BLOCK DATA with an INCLUDE
    counts as `include:`.
    """
    modules, ancestors = set(_MODULE.findall(text)), set(_SUBMODULE.findall(text))
    commons = {f"/{name}/" for name in _COMMON.findall(text)}
    commons |= {"include:"} if re.search(r"(?m)^[ \t#]*include\b", text) else set()
    provides = {*modules, *(f"{name}:" for name in ancestors)}
    needs = {*_USE.findall(text), *ancestors, *(f"{name}:" for name in modules), *commons}
    return provides | (commons if _BLOCK_DATA.search(text) else set()), needs
