"""Joins the descriptions of the compilation units that some runs used into one program."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path, PurePath
from typing import TypeVar

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from relbound._files import digest, file_digest
from relbound.errors import DataError, listed
from relbound.evidence.block_mapping import block_indices, block_order, operand_hosts, union
from relbound.evidence.importers.base import Request, is_file, read_file
from relbound.evidence.matching import agree, moved_and_changed
from relbound.evidence.values import Counters, Subject
from relbound.languages.unit import Linked, link
from relbound.program import (
    WHOLE_PROGRAM,
    Block,
    Definition,
    Function,
    LeftOut,
    Program,
    SourceLine,
)
from relbound.program.description import SUFFIX, Description
from relbound.program.setup import COMPILER
from relbound.program.structure import EXCLUDED

Build = frozenset[str]
"""The names of the units that one run has used."""
Places = dict[str, NDArray[np.intp]]
"""For each counter of each unit, the index of its block in the program, or −1 if left out.

The counter of an operand that the program does not have gets the index after its last block.
"""
_InFile = TypeVar("_InFile", Block, Definition, Function, LeftOut, SourceLine)


@dataclass(frozen=True)
class Builds:
    subject: Subject
    places: dict[Build, Places]
    sources: dict[str, bytes]


def read_description(
    name: str, found: Mapping[str, Path], user: Path, request: Request
) -> Description:
    """Read a unit's description, and rename its files as the results file names them."""
    if (path := found.get(name)) is None:
        raise DataError(
            f"{user} needs {name}{SUFFIX}, which describes its code. Name the folder that holds it "
            "too: that of RELBOUND_COUNTS or of RELBOUND_UNITS, or relbound-units from the build."
        )
    if digest(data := read_file(path)) != name:
        raise DataError(f"{path} is damaged. Remove it, and run the program once more.")
    try:
        unit = Description.decode(data)
    except ValueError as error:
        raise DataError(f"{path} cannot be read: {error}. Upgrade relbound.") from None

    @cache
    def named(file: str) -> str:
        return request.name(unit.folder, file)

    def renamed(items: Iterable[_InFile]) -> tuple[_InFile, ...]:
        return tuple(replace(item, file=named(item.file)) for item in items)

    functions = (
        replace(f, blocks=renamed(f.blocks), uncounted=renamed(f.uncounted)) for f in unit.functions
    )
    return structs.replace(
        unit,
        functions=renamed(functions),
        left_out=renamed(unit.left_out),
        definitions=renamed(unit.definitions),
        file_digests={named(file): value for file, value in unit.file_digests.items()},
    )


def join(
    builds: Mapping[Build, Path],
    units: Mapping[str, Description],
    reached: Mapping[str, Counters],
    request: Request,
) -> Builds:
    """Join several builds into one program, matching functions whatever their folders.

    `builds` maps each build to one of its counts files, which messages name.
    """

    @cache
    def on_disk(file: str) -> str | None:
        path = request.home / file
        return file_digest(path) if is_file(path) else None

    def is_outdated(name: str) -> bool:
        return any(on_disk(file) != value for file, value in units[name].file_digests.items())

    described = units if _count_same_operands(units.values()) else _without_operands(units)
    kept = {name: _without_excluded(unit, request) for name, unit in described.items()}
    _check_same_code(builds, kept)
    ran = {name: list(_functions_that_ran(unit, reached[name])) for name, unit in units.items()}
    # If builds differ only in layout, the one that matches the files on disk gives the lines.
    ordered = sorted(map(sorted, builds), key=lambda names: (-sum(map(is_outdated, names)), names))
    linked = [_link([kept[n] for n in names], [ran[n] for n in names]) for names in ordered]
    program = linked[0].program
    for names, each in zip(ordered[1:], linked[1:], strict=True):
        if changed := moved_and_changed(program, each.program):
            raise _other_code(builds[frozenset(names)], "other runs", min(changed))
        program = union(program, each.program)
    places: dict[Build, Places] = {}
    for names, each in zip(ordered, linked, strict=True):
        order = np.append(block_order(program, each.program), -1)
        build = places[frozenset(names)] = {}
        for name, offsets in zip(names, each.offsets, strict=True):
            starts = dict(zip(map(id, kept[name].functions), offsets, strict=True))
            functions = described[name].functions
            found = order[block_indices(functions, (starts.get(id(f)) for f in functions))]
            build[name] = found if described is units else _spread(found, units[name], program.size)
    digests = {f: d for names in ordered for n in names for f, d in units[n].file_digests.items()}
    sources = {
        file: read_file(request.home / file)
        for file in program.files()
        if file in digests and on_disk(file) == digests[file]
    }
    setup = {COMPILER: listed(sorted({unit.compiler for unit in units.values()}))}
    return Builds(Subject(program, setup, units[ordered[-1][0]].command), places, sources)


def _count_same_operands(units: Iterable[Description]) -> bool:
    """Whether all the units count operands, and the same ones in each function that they share."""
    seen: dict[tuple[str, str], list[int | None]] = {}
    for function in (function for unit in units for function in unit.functions):
        hosts = operand_hosts(function)
        first = seen.setdefault((function.name, function.fingerprint), hosts)
        if not function.counts_operands or hosts != first:
            return False
    return True


def _without_operands(units: Mapping[str, Description]) -> dict[str, Description]:
    return {
        name: structs.replace(unit, functions=tuple(f.without_operands() for f in unit.functions))
        for name, unit in units.items()
    }


def _spread(places: NDArray[np.intp], unit: Description, unused: int) -> NDArray[np.intp]:
    """The places of all a unit's counters, given those that it has without operands."""
    found = np.full(unit.size, unused, dtype=np.intp)
    found[Program(unit.fingerprint, unit.functions).path_blocks()] = places
    return found


def _check_same_code(builds: Mapping[Build, Path], units: Mapping[str, Description]) -> None:
    """Refuse builds whose code differs, since a run of one is no test of the other."""
    earlier: defaultdict[tuple[str, str], dict[frozenset[str], Path]] = defaultdict(dict)
    for build, path in builds.items():
        for key, fingerprints in _versions(units[name] for name in build).items():
            for other, other_path in earlier[key].items():
                if not agree(fingerprints, other):
                    raise _other_code(path, other_path, key[1])
            earlier[key].setdefault(frozenset(fingerprints), path)


def _other_code(path: Path, other: Path | str, name: str) -> DataError:
    return DataError(
        f"{path} and {other} are from builds that differ in the code of {name}. Import the runs "
        "of one build at a time, or leave test drivers out with --exclude-file."
    )


def _versions(units: Iterable[Description]) -> dict[tuple[str, str], set[str]]:
    """The fingerprints by file and name. A public name has no file, as for the linker."""
    found = defaultdict(set)
    for unit in units:
        public = unit.references.keys() - unit.private - {WHOLE_PROGRAM}
        code: list[Function | Definition] = [*unit.functions, *unit.definitions]
        for item in code:
            file = "" if item.name in public else PurePath(item.file).name
            found[file, item.name].add(item.fingerprint)
    return dict(sorted(found.items()))


def _link(units: Sequence[Description], ran: Iterable[list[str]]) -> Linked:
    """Link a build without the code that is unreachable and never ran, which would dilute S."""
    public = {name for unit in units for name in unit.references.keys() - unit.private}
    entries = [WHOLE_PROGRAM] if WHOLE_PROGRAM in public else public
    automatic = (name for unit in units for name in unit.automatic)
    return link(units, [*entries, *automatic, *(name for names in ran for name in names)])


def _functions_that_ran(unit: Description, totals: Counters) -> Iterable[str]:
    start = 0
    for function in unit.functions:
        if totals[start : start + len(function.blocks)].any():
            yield function.name
        start += len(function.blocks)


def _without_excluded(unit: Description, request: Request) -> Description:
    excluded = [f for f in unit.functions if request.exclusions(f.name, f.file)]
    dropped = set(map(id, excluded))
    # A file with data alone is listed too, since its tables are no longer compared.
    data = {d.file for d in unit.definitions} - {function.file for function in unit.functions}
    left_out = [
        *(LeftOut(f.name, f.file, f.line, EXCLUDED) for f in excluded),
        *(LeftOut("*", file, 1, EXCLUDED) for file in sorted(filter(request.excludes_file, data))),
    ]
    return structs.replace(
        unit,
        functions=tuple(function for function in unit.functions if id(function) not in dropped),
        left_out=(*unit.left_out, *left_out),
        definitions=tuple(d for d in unit.definitions if not request.excludes_file(d.file)),
    )
