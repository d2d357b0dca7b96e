"""Counts the operands of .AND., .OR. and MERGE in one statement.

Fortran may evaluate these operands or not, as it likes. So an operand counts when the result
depends on it, and the lines before the statement find that out from a copy of the condition. The
statement itself is not changed. In comments, @ stands for a probe.
"""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from relbound._files import readable
from relbound.languages.blocks import BlockRecorder, Host
from relbound.languages.fortran.conditions import Conditions, Value
from relbound.languages.fortran.grammar import NAME, items, masked
from relbound.languages.fortran.names import Names
from relbound.languages.fortran.scopes import Scope
from relbound.languages.fortran.statements import Statement
from relbound.languages.unit import Mark
from relbound.program import SourceLine

_CONDITIONAL = re.compile(r"\.(?:and|or)\.|(?<![a-z0-9_$%])merge\(")
_DOTTED = r"\.[a-z]+\."
_TOKEN = re.compile(rf"{_DOTTED}|[=/<>]=|=>|[,:=]")
_SEPARATORS = (",", ":", "=", "=>", ".eqv.", ".neqv.", ".xor.")
_INTRINSIC = re.compile(r"\.(and|or|not|n?eqv|xor|eq|ne|[lg][te]|true|false)\.")
_BRACKETS = re.compile(rf"(%?{NAME})?[(\[](#*)[)\]]")
_IMPLIED_DO = re.compile(rf",{NAME}=(?!=)")
_MERGE_ARGUMENTS = ("tsource", "fsource", "mask")


class _Part(NamedTuple):
    """Some of a statement's code, and the position at which it starts."""

    at: int
    code: str


def has_operands(statement: Statement) -> bool:
    return bool(_CONDITIONAL.search(statement.evaluated))


class OperandWalker:
    """Adds the operands of a statement to `blocks`. `emit` takes the lines that count them."""

    def __init__(
        self,
        statement: Statement,
        scope: Scope,
        names: Names,
        blocks: BlockRecorder,
        emit: Callable[[str | Mark], None],
    ) -> None:
        self._statement, self._blocks, self._emit = statement, blocks, emit
        self._conditions = Conditions(names, scope)
        code = statement.evaluated
        self._whole = _Part(statement.code.find(code, statement.rest), code)

    def count(self, host: int) -> None:
        statement, whole = self._statement, self._whole
        flat = masked(whole.code)
        if statement.kind in ("masked", "masked_statement", "input") or (
            statement.kind == "do" and "concurrent(" in statement.flat
        ):
            self.leave_uncounted()
        elif statement.kind == "call":  # a subroutine may be called MERGE
            opening = flat.rfind("(") if flat.endswith(")") else len(flat)
            self._list(_Part(whole.at + opening + 1, whole.code[opening + 1 : -1]), host)
            self._uncounted(_Part(whole.at, re.sub("^merge$", "", whole.code[:opening])))
        elif statement.kind in ("output", "computed_goto") and flat.startswith("("):
            closing = flat.index(")") + 1
            self._list(_Part(whole.at + 1, whole.code[1 : closing - 1]), host)
            self._list(_Part(whole.at + closing, whole.code[closing:]), host)
        else:
            self._list(whole, host)

    def leave_uncounted(self) -> None:
        self._uncounted(self._whole)

    def _uncounted(self, part: _Part) -> None:
        for found in _CONDITIONAL.finditer(part.code):
            if found[0][0] == "." or self._conditions.is_intrinsic("merge"):
                self._blocks.uncounted.append(self._place(part.at + found.start()))

    def _place(self, at: int) -> SourceLine:
        return SourceLine(readable(self._statement.file), self._statement.line_at(at))

    def _condition(self, part: _Part) -> Value | None:
        value = self._conditions.value(part.code)
        return value if value and value.is_logical and value.is_scalar else None

    def _list(self, part: _Part, host: Host) -> None:
        """Count in code whose parts are all evaluated."""
        if not _CONDITIONAL.search(part.code):
            return
        for item in _split(part, *_SEPARATORS):
            # An operator that the user defines may bind more loosely than .OR. does.
            if all(map(_INTRINSIC.fullmatch, re.findall(_DOTTED, masked(item.code)))):
                self._chain(item, host, ".or.")
            else:
                self._uncounted(item)

    # a .AND. b .AND. c   ->   IF (a) THEN; @; IF (b) THEN; @; END IF; END IF
    # a .OR. b            ->   IF (.NOT. (a)) THEN; @; END IF
    def _chain(self, part: _Part, host: Host, operator: str) -> None:
        terms, opened, is_constant = list(_split(part, operator)), 0, True
        for term, following in zip(terms, [*terms[1:], None], strict=True):
            if operator == ".or.":
                self._chain(term, host, ".and.")
            else:
                self._brackets(term, host)
            if following is None:
                break
            if not (value := self._condition(term)):
                end = term.at + len(term.code)
                self._uncounted(_Part(end, part.code[end - part.at :]))
                break
            self._emit(f"if({'.not.' if operator == '.or.' else ''}({term.code}))then")
            opened, is_constant = opened + 1, is_constant and value.is_constant
            next_value = self._conditions.value(following.code)
            if not is_constant and not (next_value and next_value.is_constant):
                (host,) = self._blocks.add_operands(host, self._place(following.at))
                self._emit(host)
        for _ in range(opened):
            self._emit("end if")

    def _brackets(self, part: _Part, host: Host) -> None:
        flat = masked(part.code)
        for found in _BRACKETS.finditer(flat):
            inner = _Part(part.at + found.start(2), part.code[slice(*found.span(2))])
            if found[1] == "merge" and self._conditions.is_intrinsic("merge"):
                self._merge(inner, host)
            elif not found[1] and _IMPLIED_DO.search(masked(inner.code)):
                self._uncounted(inner)
            else:
                self._list(inner, host)

    # MERGE(x, y, a)   ->   IF (a) THEN; @; ELSE; @; END IF
    def _merge(self, arguments: _Part, host: Host) -> None:
        given = {}
        listed = items(arguments.code, start=arguments.at)
        for name, (at, code) in zip(_MERGE_ARGUMENTS, listed, strict=False):
            keyword = re.match(rf"({NAME})=(?!=)", code)
            skipped = keyword.end() if keyword else 0
            given[keyword[1] if keyword else name] = _Part(at + skipped, code[skipped:])
        if given.keys() != set(_MERGE_ARGUMENTS) or not (value := self._condition(given["mask"])):
            self._blocks.uncounted.append(self._place(arguments.at - 1))
            self._uncounted(arguments)
            return
        *sources, mask = (given[name] for name in _MERGE_ARGUMENTS)
        self._list(mask, host)
        places = [self._place(source.at) for source in sources]
        marks = [] if value.is_constant else self._blocks.add_operands(host, *places)
        for index, opening in enumerate((f"if({mask.code})then", "else")):
            self._emit(opening)
            if marks:
                self._emit(marks[index])
            self._list(sources[index], marks[index] if marks else host)
        self._emit("end if")


def _split(part: _Part, *separators: str) -> Iterator[_Part]:
    """The pieces of some code between the separators that are outside brackets."""
    start = 0
    for found in _TOKEN.finditer(masked(part.code)):
        if found[0] in separators:
            yield _Part(part.at + start, part.code[start : found.start()])
            start = found.end()
    yield _Part(part.at + start, part.code[start:])
