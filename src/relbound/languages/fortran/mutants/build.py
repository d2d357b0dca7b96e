"""Compiles the Fortran sources of a target with all their mutants.

The compiler runs three times on each source. It gives the type of every expression, it rules out
the edits that are not valid Fortran, and it compiles the text with sites. Whatever it refuses in
that last run loses its mutants, and the rest is compiled again.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from relbound.languages.compiler import in_parallel
from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.definitions import Definitions, Mentions
from relbound.languages.fortran.mutants.file import MutatedFile
from relbound.languages.fortran.mutants.runtime import AT_START, SUPPORT, Runtime
from relbound.languages.fortran.mutants.side_effects import SideEffects
from relbound.languages.fortran.mutants.source import MutatedSource
from relbound.languages.fortran.mutants.statements import MAX_LENGTH
from relbound.languages.fortran.mutants.tables import Table
from relbound.languages.fortran.objects import compile_glue, options
from relbound.languages.fortran.scopes import Scope
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.mutants import Change, Edit, Schema
from relbound.languages.reading import deep_recursion
from relbound.languages.runtime import Probing

_MAX_FRAMES = 5 * MAX_LENGTH


def compile_mutants(
    code: FortranSources,
    schema: Schema,
    reached: Sequence[set[str]],
    glue: Mapping[Scope | None, Sequence[str]],
    probing: Probing,
) -> list[Path]:
    modules = {s.name: s for source in code.sources for s in source.scopes if s.kind == "module"}
    runtime, mentions, folder = Runtime(schema), Mentions(), code.new_folder()
    with deep_recursion(_MAX_FRAMES):
        effects = SideEffects(code)
        sources = [
            MutatedSource(code, at, names, modules, effects) for at, names in enumerate(reached)
        ]
        for source in sources:
            mentions.add(source)
        commons = {block for s in sources for scope in s.reached for block in scope.commons}
        files = [MutatedFile(source, schema, mentions, commons) for source in sources]
        in_parallel(MutatedFile.ask, files)
        for file in files:  # in turn, so that the sites have the same numbers in every build
            file.add_sites(runtime)
        in_parallel(MutatedFile.check_edits, files)
        objects = [runtime.compile(code.gfortran, folder)]
        code.in_order(lambda index: files[index].compile(glue, folder))
        _add_edits(schema, files)
        _add_definitions(schema, files, mentions)
    objects += [folder / f"{index}.o" for index in range(len(files))]
    starts = (AT_START.format(name=name) for file in files for name in file.at_start)
    support = "".join([SUPPORT, options(code), *starts])
    objects.append(probing.compile_support(support, folder / "support.o"))
    return [*objects, *compile_glue(code, glue, folder)]


def _add_edits(schema: Schema, files: Sequence[MutatedFile]) -> None:
    """An edit to an included file is a mutant only if every copy of its statement can make it."""
    copies = Counter(place for file in files for place in file.places())
    found: defaultdict[Edit, list[tuple[object, dict[int, Change]]]] = defaultdict(list)
    for place, edit, changes in (each for file in files for each in file.edits()):
        found[edit].append((place, changes))
    for edit, made in found.items():
        if len(made) < copies[made[0][0]]:
            schema.withdraw(edit, reasons.REPEATED)
        for site, change in (item for _, changes in made for item in changes.items()):
            schema.add(edit, site, change)


def _add_definitions(schema: Schema, files: Sequence[MutatedFile], mentions: Mentions) -> None:
    refused = {move for file in files for move in file.refused_moves()}
    uses = (use for file in files for use in file.uses())
    definitions = Definitions(schema, mentions, uses, refused)
    keys: defaultdict[object, list[object]] = defaultdict(list)
    copies: defaultdict[object, list[Table]] = defaultdict(list)
    for file in files:
        for table, is_used in file.parameters:
            initialiser = table.initialiser
            place = file.place_of(table)
            keys[place].append((initialiser.scope, initialiser.names[0]))
            if is_used and table.is_numeric:
                copies[place].append(table)
    for place, tables in copies.items():
        definitions.add_parameter(tables, keys[place])
    definitions.add_macros([file.source for file in files])
