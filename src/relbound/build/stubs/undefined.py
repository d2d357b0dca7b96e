"""Finds the functions that no source and no library defines, and suggests a stub for each."""

import re
from collections.abc import Collection
from contextlib import suppress

from relbound.build.code import TargetCode
from relbound.config import Config
from relbound.errors import BuildError, ConfigError, listed
from relbound.languages.stubs import External

_UNDEFINED = re.compile(r"undefined (?:reference to|symbol:?|hidden symbol:?) .?([\w$]+)")


def undefined_symbols(diagnostics: str) -> list[str]:
    """The symbols that a linker's output says are missing."""
    return list(dict.fromkeys(_UNDEFINED.findall(diagnostics)))


def stub_lines(code: TargetCode, symbols: Collection[str]) -> dict[str, str]:
    """A line of [stubs] for each of the symbols that is a function."""
    externals: dict[str, External] = {}
    for guest in code.guests:
        for name, symbol in guest.undefined().items():
            with suppress(ConfigError):
                externals |= guest.externals({name: ""}) if symbol in symbols else {}
    names = {external.symbol: name for name, external in externals.items()}
    lines = code.host.suggest_stubs(set(symbols) - names.keys(), externals)
    ordered = sorted(symbols, key=lambda symbol: names.get(symbol, symbol))
    return {s: lines[name] for s in ordered if (name := names.get(s, s)) in lines}


def link_error(config: Config, code: TargetCode, symbols: list[str]) -> BuildError:
    lines = stub_lines(code, symbols)
    names = [lines[s].partition(" ")[0] if s in lines else s for s in symbols]
    message = (
        f"{config.places['sources']}: the code uses {listed(names)}, which no source defines. Add "
        "the file to target.sources, or the library to target.ldflags."
    )
    if len(lines) < len(symbols):
        message += " A variable can be named in [inputs] instead."
    if lines:
        where = "to [stubs]" if config.stubs else f"to {config.path.name}"
        heading = [] if config.stubs else ["[stubs]"]
        message += (
            f" To test without {'it' if len(lines) == 1 else 'them'}, add these lines {where}, "
            "and check each against what the real function does:\n\n"
        ) + "\n".join([*heading, *lines.values()])
    return BuildError(message)
