"""Adds the mutants of the spliced files to the schema, and lists what was left out.

An edit to a macro changes every expansion of it. So it is a mutant only if each expansion that a
test can reach has a site for it.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from relbound.languages.c.mutants.edits import Wording, apart
from relbound.languages.c.mutants.file import MutatedFile
from relbound.languages.c.mutants.sections import Section
from relbound.languages.c.mutants.spelling import Span
from relbound.languages.c.mutants.user_text import as_typed
from relbound.languages.mutants import Change, Edit, Op, Schema

_NUMBER = re.compile(r"\.?[0-9]|(u8|[uUL])?'")
_TYPE_OF = re.compile(r"sizeof|(__)?typeof(__)?|__builtin_constant_p")
_MAX_SHOWN = 60
FIXED = "it cannot be chosen at run time, like the size of an array or a case label"
REPEATED = "the macro is also expanded where this cannot be chosen at run time"
TESTED = "an #if depends on the macro"
REFUSED = "the compiler refuses it with mutants spliced in"
UNTRACED = "it could not be traced to the text that was preprocessed"

Spliced = tuple[MutatedFile, Sequence[str | Section]]


def add_mutants(
    schema: Schema, files: Sequence[Spliced], asking: Sequence[Sequence[str | Section]]
) -> None:
    """`asking` has each file's text with the questions, of which some may have been refused."""
    expansions = Counter[tuple[str, int]]()
    found = defaultdict[Edit, list[tuple[int, Wording, Section]]](list)
    tested = {name for file, _ in files for name in file.spelling.tested_macros()}
    for (file, pieces), asked in zip(files, asking, strict=True):
        expansions.update(_expansions(file))
        expansions.update(file.spelling.consumed)
        _refuse_tables_of_refused_code(file, pieces)
        refused = (section for section, _ in _sections([*asked, *pieces]) if section.is_refused)
        file.skipped += (((section.first, section.last), REFUSED) for section in refused)
        for section, is_refused in _sections(pieces):
            for site, wording in () if is_refused else section.mutants:
                found[_edit(wording, section.owner)].append((site, wording, section))
        _list_left_out(schema, file)
    for edit, sites in found.items():
        span = sites[0][1].span
        times = expansions[span.copy.file.name, span.start]
        if times == 1 and sites[0][1].needs_repeats:
            continue
        if span.copy.macro in tested or len(sites) < times:
            schema.withdraw(edit, TESTED if span.copy.macro in tested else REPEATED)
        for site, wording, section in sites:
            schema.add(edit, site, wording.change)
            row = section.rows.get(site)
            for gate in section.gates:
                schema.add(edit, gate, Change(Op.LEFT) if row is None else Change(Op.ADD, 1, row))


def _sections(pieces: Sequence[str | Section]) -> Iterator[tuple[Section, bool]]:
    return (each for piece in pieces if isinstance(piece, Section) for each in piece.sections())


def _refuse_tables_of_refused_code(file: MutatedFile, pieces: Sequence[str | Section]) -> None:
    """Code that is compiled as it was written may have a table's values built in."""
    every = [section for section, _ in _sections(pieces)]
    refused = [section for section in every if section.is_refused]
    while refused:
        names = {v for s in refused for v in file.raw.values[s.first : s.last + 1]}
        refused = [s for s in every if s.gates and s.owner in names and not s.is_refused]
        for section in refused:
            section.is_refused = True


def _edit(wording: Wording, owner: str) -> Edit:
    span = wording.span
    text, line = span.copy.file, span.copy.file.line_of(span.start)
    before, after = text.text[span.start - 1 : span.start], text.text[span.end : span.end + 1]
    whole = apart(apart(before, wording.replacement), after) if wording.replacement else ""
    replacement = whole[len(before) : len(whole) - len(after)]
    return Edit(
        text.name,
        line,
        text.column_of(span.start),
        as_typed(span.text),
        as_typed(replacement),
        wording.operator,
        "" if span.copy.macro else owner,
        text.code_on(line),
    )


def _expansions(file: MutatedFile) -> Iterator[tuple[str, int]]:
    """The text that each token starts, unless only its type matters."""
    values = file.raw.values
    for external in file.used:
        typed_to = bracket_to = -1
        for at in range(external.first, external.last + 1):
            if at > typed_to and _TYPE_OF.fullmatch(values[at]) and values[at + 1] == "(":
                typed_to = file.raw.closing(at + 1)
                yield from _starts(file, at)
            elif at <= typed_to and at > bracket_to and values[at] == "[":
                bracket_to = file.raw.closing(at)
            elif at > typed_to or at <= bracket_to:
                yield from _starts(file, at)


def _starts(file: MutatedFile, at: int) -> Iterator[tuple[str, int]]:
    token = file.spelling.tokens[at]
    return ((copy.file.name, offset) for copy, offset in (token.starts if token else ()))


def _list_left_out(schema: Schema, file: MutatedFile) -> None:
    raw, listed = file.raw, set(file.covered)
    for (first, last), reason in file.skipped:
        listed.update(range(first, last + 1))
        spans = file.spelling.spans(first, last)
        text = spans[-1].text if spans else " ".join(raw.values[first : last + 1][:_MAX_SHOWN])
        schema.leave_out(raw.origins[first].file, raw.lines[first], _short(text), reason)
    for external in (each for each in file.used if each not in file.excluded):
        for at in range(external.first, external.last + 1):
            if file.spelling.tokens[at] is None and raw.values[at][0] != "#":
                schema.leave_out(raw.origins[at].file, raw.lines[at], "", UNTRACED)
            elif at not in listed and _is_constant(raw.values, at) and (span := _named(file, at)):
                place = span.copy.file.name, span.copy.file.line_of(span.start)
                schema.leave_out(*place, _short(span.text), FIXED)


def _is_constant(values: Sequence[str], at: int) -> bool:
    is_label = values[at - 1] == "case" and values[at].isidentifier()
    return is_label or bool(_NUMBER.match(values[at]))


def _named(file: MutatedFile, at: int) -> Span | None:
    """A number where it is used, by the name that it has there."""
    spans = file.spelling.spans(at, at)
    return next((s for s in reversed(spans) if s.text not in s.copy.parameters), None)


def _short(text: str) -> str:
    words = " ".join(as_typed(text).split())
    return words if len(words) <= _MAX_SHOWN else words[: _MAX_SHOWN - 3] + "..."
