"""Orders files for compilation, each after the modules that it uses."""

import re
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

from relbound.errors import BuildError, listed
from relbound.languages.fortran.grammar import NAME
from relbound.languages.fortran.statements import Statements
from relbound.languages.fortran.text import Loaded

_MODULE = re.compile(rf"module(?!procedure|subroutine|function)({NAME})")
_SUBMODULE = re.compile(rf"submodule\((({NAME})(?::{NAME})?)\)({NAME})")
_USE = re.compile(rf"use(?:,non_intrinsic)?(?:::)?({NAME})")


def stages(files: Sequence[Loaded]) -> list[list[int]]:
    """Group the files into stages, each of which needs only the modules of earlier stages."""
    owners: dict[str, int] = {}
    needs: list[set[str]] = [set() for _ in files]
    for index, file in enumerate(files):
        for code in (s.code for s in Statements(file.text, file.form).found if s.kind == "unknown"):
            if found := _SUBMODULE.fullmatch(code):
                needs[index].add(found[1])
                owners[f"{found[2]}:{found[3]}"] = index
            elif (found := _MODULE.fullmatch(code)) and owners.setdefault(found[1], index) != index:
                raise BuildError(
                    f"The module {found[1]} is in both {files[owners[found[1]]].name} and "
                    f"{file.name}. Keep one in the sources."
                )
            elif code.startswith("module"):
                owners.setdefault(code.removeprefix("module"), index)
            elif found := _USE.match(code):
                needs[index].add(found[1])
    graph = {i: {owners.get(module, i) for module in used} - {i} for i, used in enumerate(needs)}
    sorter = TopologicalSorter(graph)
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = listed(files[index].name for index in error.args[1][1:])
        raise BuildError(
            f"{cycle} use each other's modules, so none can be compiled first. Move one module "
            "into a file of its own."
        ) from None
    found_stages = []
    while ready := sorted(sorter.get_ready()):
        found_stages.append(ready)
        sorter.done(*ready)
    return found_stages
