"""Lets a controller's code that uses the limits of stdint.h have the fingerprints of the host's.

C fixes the values of `INT16_MAX` and the like, but each library spells them in its own way. The
host's spellings are used only for fingerprints, never in the code that is compiled.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from relbound.languages.unit import Unit

_SUFFIXES = {8: ("", ""), 16: ("", ""), 32: ("", "U"), 64: ("L", "UL")}
"""The suffixes of signed and unsigned constants of each width, on a 64-bit host."""


def spelling_flags(scratch: Path) -> list[str]:
    """The flags for the spellings of glibc, or those of gcc itself under -ffreestanding."""
    lines = (
        "#include_next <stdint.h>",
        "#if __STDC_HOSTED__",
        *_definitions(is_hosted=True),
        "#elif !defined __clang__",
        *_definitions(is_hosted=False),
        "#endif\n",
    )
    (folder := scratch / "spellings").mkdir(exist_ok=True)
    (folder / "stdint.h").write_text("\n".join(lines))
    return [f"-I{folder}"]


def _definitions(*, is_hosted: bool) -> Iterator[str]:
    number = "({}{})" if is_hosted else "{:#x}{}"
    for bits, (signed, unsigned) in _SUFFIXES.items():
        most = number.format(2 ** (bits - 1) - 1, signed)
        macros = {
            f"INT{bits}_MAX": f" {most}",
            f"INT{bits}_MIN": " (-128)" if most == "(127)" else f" (-{most.strip('()')}-1)",
            f"UINT{bits}_MAX": f" {number.format(2**bits - 1, unsigned)}",
            f"INT{bits}_C": f"(c) c ## {signed}" if signed else "(c) c",
            f"UINT{bits}_C": f"(c) c ## {unsigned}" if unsigned else "(c) c",
        }
        yield from (f"#undef {name}\n#define {name}{text}" for name, text in macros.items())


def with_fingerprints_of(spelled: Unit, unit: Unit) -> Unit:
    """The unit with the fingerprints of its respelled copy, if that has the same blocks."""

    def shape(each: Unit) -> list[object]:
        return [(f.name, [block.length for block in f.blocks]) for f in each.functions]

    if shape(spelled) != shape(unit):
        return unit
    pairs = zip(unit.functions, spelled.functions, strict=True)
    return replace(
        unit,
        functions=tuple(replace(own, fingerprint=other.fingerprint) for own, other in pairs),
        definitions=spelled.definitions,
        fingerprint=spelled.fingerprint,
    )
