"""Finds the possible inputs of an entry, for `relbound init`."""

import tempfile
from pathlib import Path

from relbound.build.code import TargetCode
from relbound.build.effects.findings import state_variables
from relbound.build.sources import Sources
from relbound.build.tools import Tools
from relbound.config import Config
from relbound.languages.calling import Candidate
from relbound.languages.exclusions import Exclusions
from relbound.languages.unit import link
from relbound.program import WHOLE_PROGRAM


def survey(config: Config) -> tuple[list[Candidate], list[str]]:
    """Return the entry's parameters and the globals that it uses, and the names of its state."""
    sources = Sources(config.target.sources, config.folder, config.places["sources"])
    with tempfile.TemporaryDirectory() as scratch:
        code = TargetCode(Tools(config, sources), Exclusions(), Path(scratch))
        if config.target.entry == WHOLE_PROGRAM:
            code.check_main(config.places["entry"])
            return [], []
        entry = code.entry(config, None)
        parameters = code.host.survey_parameters(entry.config, entry.exposures)
    state = state_variables(code, config, code.roots(config, entry.roots), code.host.members)
    units = [unit for part in code.parts for unit in part.units]
    reached = {function.name for function in link(units, entry.roots).program.functions}
    hidden = {candidate.name.partition(".")[0] for candidate in parameters}
    used = (found for part in reversed(code.parts) for found in part.globals_used(reached))
    return [*parameters, *(candidate for candidate in used if candidate.name not in hidden)], state
