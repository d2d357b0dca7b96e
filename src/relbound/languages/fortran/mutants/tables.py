"""The mutants of the values that declarations give, and the code that changes a variable's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.attempts import Where
from relbound.languages.fortran.mutants.expressions import Expression
from relbound.languages.fortran.mutants.initialisers import Initialiser, variable_name
from relbound.languages.fortran.mutants.kinds import Answer, Type, inquiry
from relbound.languages.fortran.mutants.numbers import converted
from relbound.languages.fortran.mutants.rewrites import put
from relbound.languages.fortran.mutants.runtime import Runtime
from relbound.languages.fortran.mutants.source import MutatedSource
from relbound.languages.fortran.scopes import UNIT_KINDS
from relbound.languages.mutants import MAX_TABLE, Change, Edit, Op

_MAX_DEPTH = 7
COUNTERS = f"integer(4) {','.join(f'relbound_i{depth}' for depth in range(_MAX_DEPTH + 1))}"
"""Declares the variables that go through an implied DO."""


class Moved(NamedTuple):
    """A mutant of the entry with this number, which counts from 1."""

    edit: Edit
    entry: int
    value: int | float
    is_up: bool


class Table:
    """An initialiser, with what the compiler says of it. A scalar is a table of one value."""

    def __init__(self, source: MutatedSource, initialiser: Initialiser) -> None:
        self.source, self.initialiser = source, initialiser
        scope = initialiser.scope
        self._where = scope.opening if scope.kind in UNIT_KINDS else scope

    def _text(self, node: Expression) -> str:
        return self.initialiser.statement.code[node.start : node.end]

    def _answer(self, code: str) -> Answer:
        return self.source.answers(self._where, code)

    def questions(self) -> Iterator[tuple[Where, str]]:
        initialiser = self.initialiser
        if initialiser.problem or len(initialiser.entries) > MAX_TABLE:
            return
        codes = [code for e in initialiser.entries for code in (self._text(e.value), e.repeats)]
        for each in initialiser.objects:
            codes += [listed := f"(/{self._text(each)}/)", inquiry("size", listed)]
            codes += [] if each.is_implied_do else [self._text(each)]
        yield from ((self._where, code) for code in codes)

    def type_of(self, node: Expression) -> Type:
        return self._answer(f"(/{self._text(node)}/)").type

    def _size(self, node: Expression) -> int:
        return int(self._answer(inquiry("size", f"(/{self._text(node)}/)")).value or 0)

    def _counts(self) -> list[int]:
        """How many elements each entry fills."""
        if not self.initialiser.is_listed:
            return [self._size(self.initialiser.objects[0])]
        return [int(self._answer(entry.repeats).value or 0) for entry in self.initialiser.entries]

    @property
    def is_numeric(self) -> bool:
        """Whether there is anything in the values that a mutant could change."""
        initialiser = self.initialiser
        values = [entry.value for entry in initialiser.entries]
        is_text = bool(values) and all(value.kind == "text" for value in values)
        return not is_text and self.type_of(initialiser.objects[0]).base != "character"

    @property
    def problem(self) -> str:
        """Why the values cannot be chosen at run time, if they cannot."""
        initialiser, sizes = self.initialiser, list(map(self._size, self.initialiser.objects))
        if initialiser.problem:
            return initialiser.problem
        if max(sum(sizes), len(initialiser.entries)) > MAX_TABLE:
            return reasons.too_large(MAX_TABLE)
        if not any(map(self._is_mutated, initialiser.objects)):
            return reasons.of_type(self.type_of(initialiser.objects[0]))
        values = [entry.value for entry in initialiser.entries]
        is_nested = any(v.is_implied_do or self._answer(self._text(v)).rank for v in values)
        if is_nested or not all(sizes) or sum(sizes) != sum(self._counts()):
            return reasons.NOT_LISTED
        symbols = map(initialiser.scope.symbols.get, initialiser.names)
        is_shared = any(symbol and symbol.common is not None for symbol in symbols)
        is_early = initialiser.scope.kind not in ("subroutine", "function", "procedure")
        return reasons.SHARED if is_shared and not is_early else ""

    def _is_mutated(self, node: Expression) -> bool:
        return self.type_of(node).has_constants

    def _numbers(self) -> list[list[int]]:
        """For each object: the number of the entry that fills each of its elements."""
        numbers = (n for n, count in enumerate(self._counts(), 1) for _ in range(count))
        return [list(islice(numbers, self._size(each))) for each in self.initialiser.objects]

    def mutants(self, left_out: list[tuple[int, int, str]]) -> Iterator[Moved]:
        """The mutants of every entry. The entries that have none are added to `left_out`."""
        source, statement = self.source, self.initialiser.statement
        filled = {
            number: each
            for each, numbers in zip(self.initialiser.objects, self._numbers(), strict=True)
            for number in numbers
        }
        for number, each in filled.items():
            node = self.initialiser.entries[number - 1].value
            type_, _, _, value, _ = self._answer(self._text(node))
            if value is None or not self._is_mutated(each) or not type_.has_constants:
                if node.kind != "text":
                    named = type_ if self._is_mutated(each) else self.type_of(each)
                    left_out.append((node.start, node.end, reasons.of_type(named)))
                continue
            old = converted(value, self.type_of(each))
            for text, moved in source.literals.moved(value, type_, self._text(node)):
                rewrite = put(node.start, node.end, text)
                edit = source.text.edit(statement, rewrite, "constant", variable_name(each))
                if edit is None:
                    left_out.append((node.start, node.end, reasons.UNTRACED))
                elif converted(moved, self.type_of(each)) not in (None, old):
                    yield Moved(edit, number, moved, moved > value)

    # DATA a /1, 2*5/   ->   a = @(a, [1, 2, 2])
    def patch(self, runtime: Runtime, mutants: Sequence[Moved]) -> "Patch":
        """The lines that give the variables the values of the chosen mutant."""
        patch = Patch(self, [], {})
        for each, numbers in zip(self.initialiser.objects, self._numbers(), strict=True):
            if not self._is_mutated(each):
                continue
            site, type_, code = runtime.site(), self.type_of(each), self._text(each)
            if each.is_implied_do:
                at = f"{runtime.array([(1, len(numbers))], numbers)}(relbound_i0)"
                lines = [
                    "relbound_i0=0",
                    *self._loop(each, {}, runtime.unary(site, type_, "{0}", at)),
                ]
            elif self._answer(code).rank:
                array = runtime.array([(1, len(numbers))], numbers)
                at = f"relbound_reshape({array},relbound_shape({code}))"
                lines = [f"{code}={runtime.unary(site, type_, code, at)}"]
            else:
                lines = [f"{code}={runtime.unary(site, type_, code, f'{numbers[0]}_4')}"]
            patch.lines.extend(lines)
            for moved in (m for m in mutants if m.entry in numbers):
                change = Change(Op.RIGHT, converted(moved.value, type_), only_at=moved.entry)
                patch.changes.setdefault(moved.edit, {})[site] = change
        return patch

    def _loop(self, node: Expression, counters: dict[str, str], value: str) -> Iterator[str]:
        """The lines of an implied DO. It has new variables, and leaves the user's alone."""
        count = next(at for at, part in enumerate(node.parts) if part.kind == "keyword")
        control, counter = node.parts[count], f"relbound_i{len(counters) + 1}"
        limits = (
            self._renamed(each, counters) for each in (*control.parts, *node.parts[count + 1 :])
        )
        yield f"do {counter}={','.join(limits)}"
        counters = counters | {control.word: counter}
        for part in node.parts[:count]:
            if part.is_implied_do:
                yield from self._loop(part, counters, value)
            else:
                element = self._renamed(part, counters)
                yield f"relbound_i0=relbound_i0+1;{element}={value.format(element)}"
        yield "end do"

    def _renamed(self, node: Expression, names: dict[str, str]) -> str:
        code = self._text(node)
        found = [each for each in node.walk() if each.kind == "name" and each.word in names]
        for each in sorted(found, key=lambda each: -each.start):
            code = (
                code[: each.start - node.start] + names[each.word] + code[each.end - node.start :]
            )
        return code


@dataclass(eq=False)
class Patch:
    """The lines that change a table at run time, and what each of its mutants does there."""

    table: Table
    lines: list[str]
    changes: dict[Edit, dict[int, Change]]
