"""Writes a first relbound.toml, for `relbound init`."""

import os
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from msgspec import structs

from relbound.build.compile_commands.database import FILE_NAME
from relbound.build.effects.findings import MAX_NAMES
from relbound.build.needed_sources import needed_sources
from relbound.build.survey import survey
from relbound.config import CONFIG_NAME, Config, Target
from relbound.config.writer import as_key, named_profiles, quoted
from relbound.errors import ArgumentError, listed
from relbound.languages.calling import Candidate
from relbound.languages.stubs import SIZE_NAME
from relbound.program import WHOLE_PROGRAM

_TARGET = """\
# Paths are relative to this file.

[target]
sources = {sources}
entry = {entry}
cflags = {cflags}
"""
_DATABASE = """\
compile_commands = {database}    # the flags of each source; `cflags` are added to them
{compiler}{remarks}"""
_STUBS = """
[stubs]
# No source defines these functions. Each line is a guess from the declaration: check it.
#   {{ returns = 0 }}          a constant
#   {{ range = [0, 4095] }}    an input, drawn for each call; or `values`
#   {{}}                       a sink, whose arguments are outputs
{lines}
"""
_FUNCTION = """\
# init = "set_up"    # a function to call at the start of each test
# cycles = 10        # the calls in one test; they share state
{state}
[inputs]
# Give each input `range = [LOW, HIGH]`, with both ends included, or `values = [A, B, C]`.
# For example: level = {{ range = [0, 4095] }}. A name such as "level[2]" overrides one element.
# Values are equally likely under every shape, unless they have `weights = [...]`.
{inputs}
{stubs}
# A profile says how the inputs are distributed. Add one that describes operation, such as:
#   [profiles.startup]
#   default = "normal"
#   inputs.level = {{ dist = "uniform", range = [0, 400] }}    # or any dist of scipy.stats
#   [profiles.field]
#   file = "plant-log.csv"
{profiles}

# Without an oracle, only crashes and hangs are seen as failures.
# [oracle]
# sources = ["reference.c"]

# The return value and what the entry writes through its parameters are compared with the oracle's.
# Globals and COMMON variables are not. To compare one of those, list every output here:
# [outputs]
# return = {{}}

# A failure mode says which tests are demands, and which demands fail. Figures are then per demand.
# [failure_modes.missed]
# demand = "level > 3500"        # a condition on the inputs, or on the oracle's expected.OUTPUT
# when = "actual.return == 0"    # by default, any output that differs from the oracle's
"""
_CLAIM = """
# Write each claim before its tests run. `relbound check` then runs them, and gives the verdict.
# [claims.no-missed-trip]
# requirement = "SRS 4.2: trip on a high level"
{mode}# operation = "{profile}"    # the profile that describes operation
# method = "black-box"    # or "scenarios", for a profile that is a mix of others
# pfd = 1e-4
# confidence = 0.99
# justify.oracle = "Why the oracle can be trusted."
"""
_PROGRAM = """
# A test is one run of the program. Each profile has a file or a generator.

[profiles.recorded]
file = "commands.txt"    # the arguments of one run on each line, and perhaps `< input-file`

# [profiles.random]
# generator = "scenarios.py:runs"    # (rng, n) -> {"args": [...], "stdin": [...]}
"""


def init(
    sources: Sequence[str | PathLike[str]] = (),
    *,
    entry: str,
    cflags: Sequence[str] = (),
    path: str | PathLike[str] = CONFIG_NAME,
    compile_commands: str | PathLike[str] | None = None,
) -> Path:
    """Write a commented config from the declaration of `entry`, and return its path.

    `sources` are relative to the current folder. With `compile_commands`, the compilation database
    of your build, the other sources that the entry needs are added. An existing config is never
    overwritten.
    """
    file = Path(path) / CONFIG_NAME if Path(path).is_dir() else Path(path)
    if file.exists():
        raise ArgumentError(f"{file} exists already. Edit it, or move it away first.")
    names, database = _named_files(sources, compile_commands, file.parent)
    places = dict.fromkeys(("sources", "entry", "inputs", "compile_commands"), "init")
    target = Target(tuple(names), entry, tuple(cflags), compile_commands=database)
    config, more = Config(file, target, (), None, {}, places), ""
    if database:
        config, more = _from_database(config, database)
    candidates, state, lines = survey(config)
    stubs = _STUBS.format(lines="\n".join(lines)) if lines else ""
    text = _TARGET.format(
        sources=_sources(config.target.sources), entry=quoted(entry), cflags=quoted(list(cflags))
    )
    if entry == WHOLE_PROGRAM:
        text += more + stubs + _PROGRAM + _CLAIM.format(mode="", profile="recorded")
    else:
        text += more + _FUNCTION.format(
            state=_state_comment(state),
            inputs="\n".join(_input_lines(candidates)),
            stubs=stubs,
            profiles=named_profiles().rstrip(),
        )
        text += _CLAIM.format(mode='# failure_mode = "missed"\n', profile="uniform")
    try:
        content = text.encode()
        with file.open("xb") as written:
            written.write(content)
    except UnicodeEncodeError:
        raise ArgumentError(f"{file} cannot hold a name that is not UTF-8. Rename it.") from None
    except OSError as error:
        raise ArgumentError(f"{file} cannot be written: {error.strerror}.") from None
    return file


def _named_files(
    sources: Sequence[str | PathLike[str]], database: str | PathLike[str] | None, folder: Path
) -> tuple[list[str], str | None]:
    """The sources and the compilation database, relative to the config's folder.

    The database may be among the sources. If there are neither, it is looked for.
    """
    given = [sources] if isinstance(sources, (str, PathLike)) else sources
    databases = [*filter(None, [database]), *(s for s in given if Path(s).suffix == ".json")]
    if not (given or databases):
        databases.extend([usual for usual in _USUAL_DATABASES if Path(usual).is_file()][:1])
    if not (given or databases):
        raise ArgumentError(f"Name at least one source file, or your build's {FILE_NAME}.")
    if len(databases) > 1:
        raise ArgumentError(f"Name one compilation database, not {listed(map(str, databases))}.")

    def relative(name: str | PathLike[str]) -> str:
        return str(name) if Path(name).is_absolute() else os.path.relpath(name, folder)

    names = [relative(name) for name in given if name not in databases]
    return names, relative(databases[0]) if databases else None


def _from_database(config: Config, database: str) -> tuple[Config, str]:
    """The config with the sources that its entry needs, and the lines that say so in [target]."""
    needed = needed_sources(config)
    target = structs.replace(config.target, sources=tuple(needed.sources), compiler=needed.compiler)
    return replace(config, target=target), _DATABASE.format(
        database=quoted(database),
        compiler=f"compiler = {quoted(needed.compiler)}\n" if needed.compiler else "",
        remarks="".join(_comment(remark) + "\n" for remark in needed.remarks),
    )


def _sources(names: Sequence[str]) -> str:
    line = quoted(list(names))
    return line if len(line) < 90 else "[\n" + "".join(f"    {quoted(n)},\n" for n in names) + "]"


def _comment(text: str) -> str:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.fill(printable, 100, initial_indent="# ", subsequent_indent="# ")


def _state_comment(names: Sequence[str]) -> str:
    if not names:
        return ""
    said = (
        f"The code may carry state from one call to the next, in {listed(names, MAX_NAMES)}. "
        "relbound resets that state before each test. To test from other states, set `cycles` or "
        "`reset_every` above, or make the state an input."
    )
    return f"\n{_comment(said)}\n"


def _input_lines(candidates: Sequence[Candidate]) -> Iterator[str]:
    by_name: dict[str, dict[str, Candidate]] = {}
    for candidate in candidates:
        by_name.setdefault(candidate.name, {})[candidate.role] = candidate
    texts = dict(_texts(candidates, by_name))
    for size in filter(None, (size for _, size in texts.values())):
        del by_name[size]
    for name, roles in sorted(by_name.items(), key=lambda item: _NEEDED.isdisjoint(item[1])):
        key = as_key(name)
        typed = next((c for c in roles.values() if c.type_name), None)
        remarks = [" ".join(typed.type_name.split())] if typed else []
        if name in texts:
            yield f"{key} = {texts[name][0]}    # {remarks[0]}; check the most bytes"
            continue
        table = "{ length = 0 }" if "null" in roles else "{}"
        if typed and typed.scalar and "input" in roles:
            if typed.scalar.enumerators:
                table = f"{{ values = {quoted([n for n, _ in typed.scalar.enumerators])} }}"
            elif typed.scalar.kind == "boolean":
                table = "{ values = [false, true] }"
            else:
                remarks.append("needs a range")
        remarks += [_REMARKS[role] for role in roles if role in _REMARKS]
        needed = roles.keys() & _NEEDED
        yield f"{'' if needed else '# '}{key} = {table}    # {'; '.join(remarks)}"


def _texts(
    candidates: Sequence[Candidate],
    by_name: dict[str, dict[str, Candidate]],
) -> Iterator[tuple[str, tuple[str, str | None]]]:
    """The entry for each parameter that seems to be a string or a buffer, and its size if any."""
    names = list(dict.fromkeys(c.name for c in candidates if c.role == "input"))
    sizes = [
        name
        for name, roles in by_name.items()
        if roles.keys() == {"input"} and SIZE_NAME.fullmatch(name)
        if (scalar := roles["input"].scalar) and scalar.is_integer
    ]
    for name, roles in by_name.items():
        scalar = roles["input"].scalar if "input" in roles else None
        if not (scalar and scalar.bits == 8 and roles.keys() & {"pointer", "open"}):
            continue
        kind = "text" if scalar.name in ("char", "character") else "bytes"
        later = (size for size in sizes if names.index(size) == names.index(name) + 1)
        if size := None if scalar.name == "character" else next(later, None):
            sizes.remove(size)
            yield name, (f"{{ {kind} = {_USUAL_BYTES}, size = {quoted(size)} }}", size)
        elif kind == "text":
            yield name, (f"{{ text = {_USUAL_BYTES} }}", None)


_USUAL_BYTES = 80
_USUAL_DATABASES = (FILE_NAME, f"build/{FILE_NAME}")
_NEEDED = {"input", "null", "external"}
_REMARKS = {
    "null": "it cannot be drawn, so it is passed as null",
    "open": "needs `length = N`",
    "pointer": "add `length = N` if it points to an array",
    "output": "output, 0 at first unless it has a range",
    "global": "global, as initialised unless it has a range",
    "external": "no source defines it: give it a range, or add its file to the sources",
}
