"""Compiles the C sources of a target with all their mutants."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from relbound.languages.c.dialect import Dialect
from relbound.languages.c.mutants import kinds
from relbound.languages.c.mutants.file import MutatedFile
from relbound.languages.c.mutants.listing import add_mutants
from relbound.languages.c.mutants.sections import Section, compile_sections
from relbound.languages.c.mutants.spelling import Spelling
from relbound.languages.c.mutants.user_text import UserText
from relbound.languages.c.source import MAX_FRAMES
from relbound.languages.c.tokens import tokenize
from relbound.languages.compiler import Compiler, in_parallel
from relbound.languages.exclusions import Exclusions
from relbound.languages.mutants import Schema
from relbound.languages.reading import deep_recursion
from relbound.languages.runtime import CODE_FLAGS
from relbound.languages.unit import Unit

_LENIENT = ("-Wno-int-conversion",)
"""With a site in it, the 0 that stands for a null pointer is an ordinary number."""


@dataclass(frozen=True)
class Source:
    unit: Unit
    flags: Sequence[str]
    reached: set[str]
    appendix: str
    """The generated code that follows the user's."""


def compile_mutants(
    sources: Sequence[Source],
    compiler: Compiler,
    dialect: Dialect,
    exclusions: Exclusions,
    schema: Schema,
    scratch: Path,
) -> list[Path]:
    read = cache(partial(_read, compiler.folder))
    every_error = "-ferror-limit=0" if compiler.is_clang else "-fmax-errors=0"

    def compile_one(at: int, pieces: Sequence[str | Section], *more: str, end: str = "") -> Path:
        cflags = [*sources[at].flags, *CODE_FLAGS, *_LENIENT, every_error, "-fno-lto", *more]
        heading = f"{sources[at].unit.name} does not compile with mutants. Exclude the function:"
        output = scratch / f"mutants{at}.o"
        return compile_sections(
            pieces, lambda t: compiler.compile(t + end, output, cflags, heading)
        )

    def each(work: Callable[[int], Path]) -> list[Path]:
        return in_parallel(work, range(len(sources)))

    defined = in_parallel(
        lambda s: compiler.preprocess(s.unit.name, s.flags, more=["-dD"]), sources
    )
    with deep_recursion(2 * MAX_FRAMES):
        files = []
        for source, definitions in zip(sources, defined, strict=True):
            text, raw = source.unit.text, tokenize(source.unit.text)
            spelling = Spelling(raw, definitions, read)
            files.append(
                MutatedFile(text, raw, spelling, dialect, exclusions, source.reached, schema)
            )
        asking = [file.spliced(None) for file in files]
        asked = each(lambda at: compile_one(at, asking[at], "-O0", "-g0"))
        answers = (kinds.answers(path.read_bytes()) for path in asked)
        spliced = [file.spliced(found) for file, found in zip(files, answers, strict=True)]
    objects = each(lambda at: compile_one(at, spliced[at], end=sources[at].appendix))
    add_mutants(schema, list(zip(files, spliced, strict=True)), asking)
    return objects


def _read(folder: Path, name: str) -> UserText | None:
    path = folder / name
    return UserText(name, path.read_bytes().decode("latin-1")) if path.is_file() else None
