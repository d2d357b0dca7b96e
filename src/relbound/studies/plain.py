"""Checks what is asked of `run --plain`."""

from collections.abc import Sequence

from relbound.errors import ArgumentError, listed
from relbound.methods.table import METHODS
from relbound.studies.workspace import Workspace


def plain_profiles(workspace: Workspace, names: Sequence[str], *, are_named: bool) -> list[str]:
    """The names without those of modules, whose tests are evidence only by their counts."""
    if are_named and (modules := [name for name in names if name in workspace.config.modules]):
        raise ArgumentError(
            f"'{modules[0]}' holds module tests, which are evidence only by their counts of "
            "blocks. Run it without --plain."
        )
    return [name for name in names if name not in workspace.config.modules]


def check_plain_method(name: str) -> None:
    if METHODS[name].uses_counts:
        others = listed(each for each, method in METHODS.items() if not method.uses_counts)
        raise ArgumentError(
            f"The method {name} needs counts, and --plain records none. Leave out --plain, or "
            f"give a --method that needs none: {others}."
        )
