"""Writes a first relbound.toml, for `relbound init`."""

import os
import textwrap
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

from relbound.build.effects.findings import MAX_NAMES
from relbound.build.survey import survey
from relbound.config import CONFIG_NAME, Config, Target
from relbound.config.writer import as_key, named_profiles, quoted
from relbound.errors import ArgumentError, listed
from relbound.languages.calling import Candidate
from relbound.program import WHOLE_PROGRAM

_TARGET = """\
# Paths are relative to this file.

[target]
sources = {sources}
entry = {entry}
cflags = {cflags}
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
    sources: Sequence[str | PathLike[str]],
    *,
    entry: str,
    cflags: Sequence[str] = (),
    path: str | PathLike[str] = CONFIG_NAME,
) -> Path:
    """Write a commented config from the declaration of `entry`, and return its path.

    `sources` are relative to the current folder. An existing config is never overwritten.
    """
    file = Path(path) / CONFIG_NAME if Path(path).is_dir() else Path(path)
    if file.exists():
        raise ArgumentError(f"{file} exists already. Edit it, or move it away first.")
    given = [sources] if isinstance(sources, (str, PathLike)) else sources
    names = [str(s) if Path(s).is_absolute() else os.path.relpath(s, file.parent) for s in given]
    if not names:
        raise ArgumentError("Name at least one source file.")
    places = dict.fromkeys(("sources", "entry", "inputs"), "init")
    config = Config(file, Target(tuple(names), entry, tuple(cflags)), (), None, {}, places)
    candidates, state = survey(config)
    inputs = "\n".join(_input_lines(candidates))
    profiles = named_profiles().rstrip()
    text = _TARGET.format(sources=quoted(names), entry=quoted(entry), cflags=quoted(list(cflags)))
    if entry == WHOLE_PROGRAM:
        text += _PROGRAM + _CLAIM.format(mode="", profile="recorded")
    else:
        text += _FUNCTION.format(state=_state_comment(state), inputs=inputs, profiles=profiles)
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


def _state_comment(names: Sequence[str]) -> str:
    if not names:
        return ""
    said = (
        f"The code may carry state from one call to the next, in {listed(names, MAX_NAMES)}. "
        "relbound resets that state before each test. To test from other states, set `cycles` or "
        "`reset_every` above, or make the state an input."
    )
    return f"\n{textwrap.fill(said, 100, initial_indent='# ', subsequent_indent='# ')}\n"


def _input_lines(candidates: Sequence[Candidate]) -> Iterator[str]:
    by_name: dict[str, dict[str, Candidate]] = {}
    for candidate in candidates:
        by_name.setdefault(candidate.name, {})[candidate.role] = candidate
    for name, roles in sorted(by_name.items(), key=lambda item: _NEEDED.isdisjoint(item[1])):
        key = as_key(name)
        typed = next((c for c in roles.values() if c.type_name), None)
        remarks = [" ".join(typed.type_name.split())] if typed else []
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


_NEEDED = {"input", "null", "external"}
_REMARKS = {
    "null": "it cannot be drawn, so it is passed as null",
    "open": "needs `length = N`",
    "pointer": "add `length = N` if it points to an array",
    "output": "output, 0 at first unless it has a range",
    "global": "global, as initialised unless it has a range",
    "external": "no source defines it: give it a range, or add its file to the sources",
}
