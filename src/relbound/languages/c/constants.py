"""Has the compiler evaluate macros, enumerators and const variables by name. Nothing is run."""

import math
import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

from relbound.languages import flags
from relbound.languages.base import SourceFiles
from relbound.languages.calling import Constant
from relbound.languages.compiler import Compiler, CompilerFailed, as_path, in_parallel
from relbound.languages.constants import find_arrays, tagged

_MARK = "relbound_constant"
_RECORD = """
const struct {{ long long head[6]; double real; long long tail; }} {mark}{number} = {{
    {{{head}, {number}, (__typeof__({value}))0.5*2 == 1, ({value}) < 0,
     (__typeof__({value}))0.5*2 == 1 ? 0 : (long long)({value})}}, ({value}), {tail} }};
"""
"""Between the tags: the name's number, whether it is real, its sign, and its value in two forms."""


def macro_definitions(files: SourceFiles) -> list[str]:
    """The macros that are defined at the end of each source."""

    def of(source: str) -> str:
        arguments = [*flags.for_preprocessing(files.flags), "-w", "-dM", "-E", "-x", "c"]
        return files.compiler.run([*arguments, as_path(source)], f"{source} does not compile:")

    return in_parallel(of, files.names)


def evaluate(files: SourceFiles, names: Sequence[str], entry: str, scratch: Path) -> list[Constant]:
    """Look in the source that defines the entry, and in the others for what that one lacks."""
    head = re.compile(rf"\b{re.escape(entry)}\s*\([^;{{}}]*\)\s*\{{")
    has_entry = [bool(head.search(text)) for text in files.contents()]

    def look(wanted: Sequence[str], is_at_entry: bool) -> list[Constant]:
        def of(index: int) -> list[Constant]:
            source, output = files.names[index], scratch / f"constants{index}.o"
            found = _values(files.compiler, source, files.flags, wanted, output)
            return [Constant(name, value, source, is_at_entry) for name, value in found]

        chosen = [at for at, has in enumerate(has_entry) if wanted and has == is_at_entry]
        return [constant for found in in_parallel(of, chosen) for constant in found]

    seen = look(names, True)
    return seen + look(sorted(set(names) - {constant.name for constant in seen}), False)


def _values(
    compiler: Compiler, source: str, cflags: Sequence[str], names: Sequence[str], output: Path
) -> Iterator[tuple[str, int | float]]:
    """Those of some identifiers that are numbers at the end of a source."""
    asked = "".join(f"{_MARK} {name}\n" for name in names)
    whole = compiler.preprocess("-", [*cflags, "-include", as_path(source)], given=asked)
    text, *expansions = whole.split(_MARK)
    values = [" ".join(re.sub(r"(?m)^#.*", "", expansion).split()) for expansion in expansions]
    words = set(re.findall(r"[\w$]+", text))
    head, _, tail = tagged([], "LL").rpartition(",")
    plain = [*cflags, "-O0", "-fno-lto", "-g0"]

    def answers(numbers: list[int]) -> list[tuple[int, ...]]:
        """Halve the names until those that are no constants stand alone."""
        records = (
            _RECORD.format(mark=_MARK, number=at, value=values[at], head=head, tail=tail)
            for at in numbers
        )
        try:
            compiler.compile(text + "".join(records), output, plain, "")
        except CompilerFailed:
            half = len(numbers) // 2
            return answers(numbers[:half]) + answers(numbers[half:]) if half else []
        return find_arrays(output.read_bytes(), 5)

    known = [at for at, name in enumerate(names) if values[at] != name or name in words]
    for at, is_real, is_negative, integer, bits in answers(known) if known else ():
        (real,) = struct.unpack("=d", struct.pack("=q", bits))
        if math.isfinite(real):
            yield names[at], real if is_real else integer if is_negative else integer % (1 << 64)
