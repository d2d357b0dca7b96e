"""Finds the possible inputs of an entry, for `relbound init`."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from relbound.build.code import TargetCode
from relbound.build.effects.findings import state_variables
from relbound.build.sources import Sources
from relbound.build.stubs.undefined import missing_symbols, stub_lines, undefined_names
from relbound.build.tools import Tools
from relbound.config import Config
from relbound.languages.calling import Candidate
from relbound.languages.exclusions import Exclusions
from relbound.languages.unit import link
from relbound.program import WHOLE_PROGRAM


class Survey(NamedTuple):
    candidates: list[Candidate]
    """The entry's parameters and the globals that it uses."""
    state: list[str]
    stubs: list[str]
    """A line of [stubs] for each function that no source or library defines."""


def survey(config: Config) -> Survey:
    sources = Sources(config.target.sources, config.folder, config.places["sources"])
    with tempfile.TemporaryDirectory() as scratch:
        code = TargetCode(Tools(config, sources), Exclusions(), Path(scratch))
        if config.target.entry == WHOLE_PROGRAM:
            code.check_main(config.places["entry"])
            return Survey([], [], _stubs(code, config, [WHOLE_PROGRAM], Path(scratch)))
        entry = code.entry(config, None)
        parameters = code.host.survey_parameters(entry.config, entry.exposures)
        stubs = _stubs(code, config, entry.roots, Path(scratch))
    state = state_variables(code, config, code.roots(config, entry.roots), code.host.members)
    units = [unit for part in code.parts for unit in part.units]
    reached = {function.name for function in link(units, entry.roots).program.functions}
    hidden = {candidate.name.partition(".")[0] for candidate in parameters}
    used = (found for part in reversed(code.parts) for found in part.globals_used(reached))
    return Survey([*parameters, *(each for each in used if each.name not in hidden)], state, stubs)


def _stubs(code: TargetCode, config: Config, roots: Sequence[str], scratch: Path) -> list[str]:
    names = sorted(undefined_names(code, roots))
    return list(
        stub_lines(code, missing_symbols(code.tools, config, names, scratch), config).values()
    )
