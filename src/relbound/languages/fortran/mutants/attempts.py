"""Compiles a text with additions, and takes out those that the compiler refuses."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

from relbound.languages.compiler import CompilerFailed
from relbound.languages.fortran import facts
from relbound.languages.fortran.scopes import Scope
from relbound.languages.fortran.source import FortranSource
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.fortran.splicing import Splicer
from relbound.languages.fortran.statements import Statement
from relbound.languages.fortran.text import marker

_T = TypeVar("_T")
ALL_ERRORS = ("-fmax-errors=0", "-Wno-fatal-errors")
_CHECK = (*ALL_ERRORS, "-fsyntax-only", "-std=legacy", "-fno-openmp", "-fno-openmp-simd")
_PLACE = re.compile(r"^(.+?):(\d+):\d+", re.MULTILINE)
_TRIAL = "relbound-trial"
INQUIRY = "@"
"""Stands between an intrinsic function, whose name the user's code may hide, and its argument."""

Where = Statement | Scope
"""A place for statements: before an executable statement, or in a module or a BLOCK DATA."""


def accepted(
    additions: Iterable[_T],
    compile_with: Callable[[Sequence[_T]], str],
    at_line: Callable[[str, int], Iterable[_T]],
) -> tuple[list[_T], str]:
    """Return the additions that compile, and the compiler's output for them.

    `at_line` gives the additions that an error in a file and line is due to. Where it gives none,
    as when the compiler crashes, bisection finds the first addition that fails.
    """
    kept = list(additions)

    def fails(count: int) -> bool:
        try:
            compile_with(kept[:count])
        except CompilerFailed:
            return True
        return False

    while True:
        try:
            return kept, compile_with(kept)
        except CompilerFailed as failure:
            places = _PLACE.findall(failure.diagnostics)
            refused = {each for file, line in places for each in at_line(file, int(line))}
            if not refused.intersection(kept):
                if not (count := bisect_left(range(len(kept)), True, key=fails)):
                    raise
                refused = {kept[count - 1]}
            kept = [each for each in kept if each not in refused]


def try_statements(
    code: FortranSources, index: int, trials: Sequence[tuple[Where, str]], *flags: str
) -> tuple[set[int], str]:
    """Check lines in a source. Return the numbers of the valid ones, and the compiler's output."""
    source, folder = code.sources[index], code.new_folder()

    def compile_with(numbers: Sequence[int]) -> str:
        lines: dict[Where, list[str]] = {}
        for number in numbers:
            where, line = trials[number]
            line = line.translate(source.literals)
            lines.setdefault(where, []).extend([marker(number + 1, _TRIAL), line])
        text = _with_lines(source, lines)
        heading = f"{source.unit.name} does not compile:"
        return code.compile(index, text, [*_CHECK, *flags], heading, folder)

    def at_line(file: str, line: int) -> Iterator[int]:
        if file == _TRIAL:
            yield line - 1

    if not trials:
        return set(), ""
    valid, output = accepted(range(len(trials)), compile_with, at_line)
    return set(valid), output


def evaluating(number: int, expression: str) -> str:
    """A line that is valid if an expression of any type is. It names the value `relbound_N`."""
    name = f"relbound_trial{number}"
    function, is_inquiry, argument = expression.partition(INQUIRY)
    value = f"{function}({argument})" if is_inquiry else expression
    line = f"{name}:associate(relbound_{number}=>({value}));end associate {name}"
    return f"block;intrinsic {function};{line};end block" if is_inquiry else line


def as_subroutine(splicer: Splicer, data: Scope, name: str, lines: Sequence[str]) -> None:
    """Turn a BLOCK DATA into a subroutine with these statements."""
    head, end = data.statements[0], data.statements[-1]
    splicer.replace(head, 0, len(head.code), f"subroutine {name};")
    splicer.before(end, lines)
    splicer.replace(end, 0, len(end.code), "end;")


def _with_lines(source: FortranSource, lines: Mapping[Where, Sequence[str]]) -> str:
    splicer = Splicer(source.unit.text)
    scopes = (scope for unit in source.scopes for scope in unit.descendants())
    for end in (statement for scope in scopes for statement in scope.statements):
        # gfortran crashes when it dumps such a label.
        if (
            end.label
            and end.kind == "end"
            and end.operands.startswith(("if", "select", "critical"))
        ):
            splicer.before(end, [f"{end.label} continue"], keeps_label=False)
    for at, (where, statements) in enumerate(lines.items()):
        name = f"relboundtrials{at}"
        if isinstance(where, Statement):
            splicer.before(where, statements)
        elif where.kind == "data":
            as_subroutine(splicer, where, name, statements)
        else:
            whole = [f"subroutine {name}", *statements, marker(1, "relbound"), "end subroutine"]
            facts.with_procedures(splicer, where, name, whole)
    return splicer.text()
