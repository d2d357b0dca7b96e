"""Decides whether two sets of counts are of the same code, ignoring comments and layout."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Set
from operator import eq

from msgspec import structs

from relbound.errors import listed
from relbound.evidence.block_mapping import base_name, counterparts
from relbound.evidence.values import Subject
from relbound.program import WHOLE_PROGRAM, Definition, Function, LeftOut, Program
from relbound.program.setup import (
    COMPILER,
    FAILURE_MODES,
    FLAGS,
    LINKED_FILES,
    ORACLE,
    STUBS,
    SYSTEM_HEADERS,
    describe,
)

_HEADER = re.compile(r"\.h[^./]*$", re.IGNORECASE)
_Versions = dict[tuple[str, str], set[str]]


def difference(old: Subject, new: Subject) -> str | None:
    """Describe the difference that prevents pooling or comparing two subjects, if any."""
    if old is new:
        return None
    if old.unit != new.unit:
        return f"what is counted ({old.unit} against {new.unit})"
    if old.is_imported or new.is_imported:
        changed = _conflicts(old, new)
    elif old.program.fingerprint != new.program.fingerprint:
        before, after = identities(_code(old.program)), identities(_code(new.program))
        changed = sorted({name for name, _ in before ^ after})
        if not changed:
            return "the code"
    else:
        keys = old.setup | new.setup
        return listed(describe(k) for k in keys if old.setup.get(k) != new.setup.get(k)) or None
    return f"the code of {listed(changed, 5)}" if changed else None


def judging_difference(old: Subject, new: Subject) -> str | None:
    """Describe the changes, other than to the code, that could let a failed test pass."""
    keys = [key for key in old.setup if key.startswith("target.") or key in (ORACLE, STUBS)]
    has_more_modes = old.failure_modes.items() < new.failure_modes.items()
    if old.failure_modes and not has_more_modes:
        keys.append(FAILURE_MODES)
    return listed(describe(key) for key in keys if old.setup[key] != new.setup.get(key)) or None


def module_difference(subject: Subject, module: Subject) -> str | None:
    """The `difference` for module tests, which may cover only some of the functions."""
    return difference(structs.replace(subject, setup={}), structs.replace(module, setup={}))


def build_key(subject: Subject) -> tuple[str | None, ...]:
    """Identifies the code and how it was compiled, but not how it was called."""
    keys = COMPILER, FLAGS, SYSTEM_HEADERS, LINKED_FILES
    return subject.program.fingerprint, *map(subject.setup.get, keys)


def is_other_build(old: Subject, new: Subject) -> bool:
    return build_key(old) != build_key(new)


def identities(code: Iterable[Function | Definition]) -> set[tuple[str, str]]:
    """The name and the fingerprint of each function or definition."""
    return {(item.name, item.fingerprint) for item in code}


def rewritten(old: Program, new: Program) -> list[str]:
    """The names of the functions whose code differs between two programs, in any file."""
    before, after = identities(old.functions), identities(new.functions)
    names = {name for name, _ in before - after} & {name for name, _ in after - before}
    return sorted(names - {WHOLE_PROGRAM})


def agree(one: Set[str], other: Set[str]) -> bool:
    """Whether two builds' fingerprints for a name are compatible. One may have more copies."""
    return one <= other or other <= one


def _code(program: Program) -> list[Function | Definition]:
    return [*program.functions, *program.definitions]


def _versions(code: Iterable[Function | Definition]) -> _Versions:
    """The fingerprints of some code, by file and name."""
    found: _Versions = defaultdict(set)
    for item in code:
        found[base_name(item.file), item.name].add(item.fingerprint)
    return found


def _conflicts(one: Subject, other: Subject) -> list[str]:
    """The names whose code differs. Imports are of other builds, so each is compared alone."""
    ours, theirs = _versions(_code(one.program)), _versions(_code(other.program))
    fit = agree if one.unit == "blocks" else eq
    names = [key[1] for key in ours.keys() & theirs.keys() if not fit(ours[key], theirs[key])]
    names += moved_and_changed(one.program, other.program)
    names += _unequal_copies(one.program, other.program)
    for campaign, imported in ((one, other), (other, one)):
        if not campaign.is_imported:
            found = counterparts(imported.program, campaign.program)
            pairs = zip(campaign.program.functions, found, strict=True)
            names += [function.name for function, index in pairs if index is None]
    if one.unit != "blocks":  # there is no preprocessed code to compare, so be stricter
        first, second = _contents(one.program), _contents(other.program)
        names += [n for file in first.keys() & second.keys() for n in first[file] ^ second[file]]
    if not names and all(index is None for index in counterparts(other.program, one.program)):
        names = [function.name for function in one.program.functions]  # they share no code
    return sorted(set(names))


def moved_and_changed(one: Program, other: Program) -> list[str]:
    """The data and types that seem to have changed while being moved or renamed."""
    ours, theirs = _versions(one.definitions), _versions(other.definitions)
    only_theirs = theirs.keys() - ours.keys()
    by_name: defaultdict[str, set[str]] = defaultdict(set)
    for file, name in only_theirs:
        by_name[name] |= theirs[file, name]
    # Two different main programs may be in files of the same name.
    drivers = {base_name(item.file) for p in (one, other) for item in _mains(p)}
    files = {file for file, _ in only_theirs} - drivers
    return [
        name
        for file, name in ours.keys() - theirs.keys()
        if file in files or not agree(ours[file, name], by_name[name])
    ]


def _mains(program: Program) -> list[Function | LeftOut]:
    return [
        *(function for function in program.functions if function.name == WHOLE_PROGRAM),
        *(item for item in program.left_out if item.function == WHOLE_PROGRAM),
    ]


def _unequal_copies(one: Program, other: Program) -> list[str]:
    """The functions with more copies in one program, whose extra counts would be lost."""
    ours, theirs = (
        Counter((f.name, f.fingerprint, base_name(f.file)) for f in program.functions)
        for program in (one, other)
    )
    return [key[0] for key in ours.keys() & theirs.keys() if ours[key] != theirs[key]]


def _contents(program: Program) -> dict[str, set[str]]:
    """The functions of each file, except headers: those hold only what a build used."""
    found = defaultdict(set)
    items: list[Function | LeftOut] = [*program.functions, *program.left_out]
    for item in items:
        if not _HEADER.search(item.file):
            name = item.name if isinstance(item, Function) else item.function
            found[base_name(item.file)].add(name)
    return found
