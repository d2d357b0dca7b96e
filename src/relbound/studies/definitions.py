"""Keeps the definitions of a project's profiles in its results file."""

from contextlib import suppress

from relbound.errors import ConfigError, DataError
from relbound.evidence.definitions import save_definitions
from relbound.studies.workspace import Workspace


def record_definitions(workspace: Workspace) -> None:
    """Logs and generators have no density, so they are read only as scenarios of a mix."""
    sources = {}
    for name, spec in workspace.config.profiles.items():
        with suppress(ConfigError, DataError):  # a fault in one profile need not stop another's run
            if not (spec.file or spec.generator) and (source := workspace.source_of(name)):
                sources[name] = source
    save_definitions(workspace.store, sources)
