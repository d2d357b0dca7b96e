"""Keeps the definitions of a project's profiles and Python functions in its results file."""

from contextlib import suppress

from relbound.config.reader import PYTHON_FUNCTION
from relbound.errors import ConfigError, DataError
from relbound.evidence.definitions import save_definitions
from relbound.evidence.scripts import save_fingerprints
from relbound.profiles.script import Script
from relbound.studies.workspace import Workspace


def record_definitions(workspace: Workspace) -> None:
    """Logs and generators have no density, so they are read only as scenarios of a mix."""
    sources = {}
    for name, spec in workspace.config.profiles.items():
        with suppress(ConfigError, DataError):  # a fault in one profile need not stop another's run
            if not (spec.file or spec.generator) and (source := workspace.source_of(name)):
                sources[name] = source
    save_definitions(workspace.store, sources)


def record_scripts(workspace: Workspace) -> None:
    """Store the fingerprint of each of the project's Python functions, whether it runs or not."""
    found = {}
    for config in (workspace.config, *workspace.config.modules.values()):
        references = (
            config.oracle.function if config.oracle else None,
            *(profile.generator for profile in config.profiles.values()),
            *(text for mode in config.failure_modes.values() for text in (mode.demand, mode.when)),
        )
        for reference in (r for r in references if r and PYTHON_FUNCTION.fullmatch(r)):
            with suppress(ConfigError, DataError):
                script = Script.find(reference, config.folder, reference)
                found[script.used] = script.fingerprint
    save_fingerprints(workspace.store, found)
