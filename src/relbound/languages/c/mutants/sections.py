"""Compiles spliced text. Whatever the compiler refuses is put back as it was, and tried again."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from relbound.languages.c.mutants.edits import Wording
from relbound.languages.compiler import CompilerFailed

_MAX_TRIES = 20
_ERROR = re.compile(r"^<relbound (\d+)>:[\d:]+ (?:fatal )?error", re.MULTILINE)


@dataclass(eq=False)
class Section:
    """Spliced text that can be given up as a whole: an expression, a table or a function."""

    pieces: list["str | Section"]
    plain: str
    """The text without the splices."""
    first: int
    last: int
    """Its raw tokens."""
    owner: str = ""
    """The function or the table that it is part of."""
    mutants: list[tuple[int, Wording]] = field(default_factory=list)
    """Each with its site."""
    gates: Sequence[int] = ()
    """The sites that each of its mutants also arms."""
    rows: Mapping[int, int] = field(default_factory=dict)
    """The row of each site, in a table whose reads report their rows."""
    is_refused: bool = False

    def sections(self) -> Iterator[tuple["Section", bool]]:
        """This section and those within it, each with whether it or one around it is refused."""
        yield self, self.is_refused
        for piece in self.pieces:
            if isinstance(piece, Section):
                yield from ((inner, self.is_refused or out) for inner, out in piece.sections())


def compile_sections(pieces: Sequence[str | Section], compile_: Callable[[str], Path]) -> Path:
    """Each section has a file name of its own, by which an error is traced to it."""
    numbered = [
        each for piece in pieces if isinstance(piece, Section) for each, _ in piece.sections()
    ]
    markers = {section: f'\n# 1 "<relbound {at}>"\n' for at, section in enumerate(numbered)}

    def text(parts: Sequence[str | Section], outer: str) -> Iterator[str]:
        for part in parts:
            if isinstance(part, str):
                yield part
            elif part.is_refused:
                yield part.plain
            else:
                yield from (markers[part], *text(part.pieces, markers[part]), outer)

    for _ in range(_MAX_TRIES):
        try:
            return compile_("".join(text(pieces, '\n# 1 "<relbound>"\n')))
        except CompilerFailed as failure:
            if not (refused := _ERROR.findall(failure.diagnostics)):
                raise
            for number in refused:
                numbered[int(number)].is_refused = True
    return compile_("".join(text(pieces, '\n# 1 "<relbound>"\n')))
