"""Finds the functions that no source and no library defines, and suggests a stub for each."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from relbound.build.code import TargetCode
from relbound.build.sources import Sources
from relbound.build.tools import Tools
from relbound.config import Config
from relbound.errors import BuildError, ConfigError, listed
from relbound.languages.compiler import CompilerFailed, as_path
from relbound.languages.stubs import External
from relbound.languages.unit import reach
from relbound.program import WHOLE_PROGRAM

_UNDEFINED = re.compile(r"undefined (?:reference to|symbol:?|hidden symbol:?) .?([\w$]+)")


def undefined_symbols(diagnostics: str) -> list[str]:
    """The symbols that a linker's output says are missing."""
    return list(dict.fromkeys(_UNDEFINED.findall(diagnostics)))


def used_names(code: TargetCode, roots: Sequence[str]) -> set[str]:
    """Every name that is mentioned in the code that some functions reach."""
    units = [unit for part in code.parts for unit in part.units]
    reached = reach(units, roots)
    return {name for at, user in reached for name in units[at].references[user]}


def undefined_names(code: TargetCode, roots: Sequence[str]) -> set[str]:
    """The symbols that some functions may use and no source defines, among a few other names."""
    units = [unit for part in code.parts for unit in part.units]
    defined = {name for unit in units for name in unit.references}
    defined |= {definition.name for unit in units for definition in unit.definitions}
    linked = {name for part in code.parts for name in part.external_names()}
    return (used_names(code, roots) & linked) - defined


def missing_symbols(tools: Tools, config: Config, names: Sequence[str], scratch: Path) -> set[str]:
    """Those of some symbols that no library of the build has."""
    declared = "".join(f'extern char s{at} __asm__("{name}");' for at, name in enumerate(names))
    table = f"void *relbound_uses[] = {{{''.join(f'&s{at}, ' for at in range(len(names)))}0}};"
    uses = tools.host.compiler.compile(declared + table, scratch / "uses.o", ["-fPIC"], "")
    linked = Sources(config.target.sources, config.folder, "").linked
    arguments = [
        str(uses),
        *map(as_path, linked),
        *tools.linking.flags,
        *config.target.ldflags,
        "-lm",
    ]
    try:
        tools.linking.compiler.run(
            ["-shared", "-Wl,--no-undefined", *arguments, "-o", scratch / "uses"], ""
        )
    except CompilerFailed as failure:
        return set(undefined_symbols(failure.diagnostics)).intersection(names)
    return set()


def stub_lines(code: TargetCode, symbols: Collection[str], config: Config) -> dict[str, str]:
    """A line of [stubs] for each of the symbols that is a function."""
    externals: dict[str, External] = {}
    for guest in code.guests:
        for name, symbol in guest.undefined().items():
            with suppress(ConfigError, BuildError):  # it is then named without a line
                externals |= guest.externals({name: ""}) if symbol in symbols else {}
    names = {external.symbol: name for name, external in externals.items()}
    is_program = config.target.entry == WHOLE_PROGRAM
    others = set(symbols) - names.keys()
    lines = code.host.suggest_stubs(others, externals, are_constant=is_program)
    ordered = sorted(symbols, key=lambda symbol: names.get(symbol, symbol))
    return {s: lines[name] for s in ordered if (name := names.get(s, s)) in lines}


def link_error(config: Config, code: TargetCode, symbols: list[str]) -> BuildError:
    lines = stub_lines(code, symbols, config)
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
