"""Builds variants of the target, without probes: the oracle and the known faults."""

import re
from collections.abc import Iterator
from pathlib import Path

from relbound._files import digest
from relbound.build.cache import work_folder
from relbound.build.likeness import SELF_ORACLE, shared_code, shared_float_flags
from relbound.build.product import Product
from relbound.build.sources import Sources
from relbound.build.target import build
from relbound.build.variant_config import oracle_config, variant_config
from relbound.config import Config
from relbound.config.schema import Fault, Oracle
from relbound.errors import BuildError, ConfigError, suggest
from relbound.findings import Finding
from relbound.languages.table import language_of
from relbound.program.setup import LINKED_FILES


def build_oracle(config: Config, oracle: Oracle, like: Product) -> Product:
    return build(oracle_config(config, oracle), like)[0]


def oracle_findings(config: Config, target: Product, built: Product) -> Iterator[Finding]:
    """What a compiled oracle has in common with the target."""
    links_alike = built.setup[LINKED_FILES] == target.setup[LINKED_FILES]
    is_readable = target.likeness.pieces and built.likeness.pieces
    if is_readable:
        yield from shared_code(target.likeness, built.likeness, links_alike=links_alike)
    elif links_alike and _code_of(built) == _code_of(target):
        yield SELF_ORACLE
    inherited = [
        flag
        for key in ("cflags", "ldflags")
        if getattr(config.oracle, key) is None
        for flag in getattr(config.target, key)
    ]
    inherited = [*built.source_flags, *inherited]
    yield from shared_float_flags(inherited, built.likeness)


def _code_of(product: Product) -> tuple[str, str]:
    return product.program.fingerprint, product.setup["target.entry"]


def build_fault(config: Config, name: str, like: Product) -> Product:
    fault, place = config.faults[name], config.places[f"faults.{name}"]
    sources, cflags = fault.sources or config.target.sources, (*config.target.cflags, *fault.cflags)
    originals = {}
    if fault.file:
        found = Sources(sources, config.folder, place)
        same = [n for n in found.measured if Path(n) == Path(fault.file)]
        if not same:
            hint = suggest(fault.file, found.measured, "sources")
            raise ConfigError(f"{place}: '{fault.file}' is not one of the sources. {hint}")
        edited = _edited(config.folder, same[0], fault, place)
        originals[edited] = same[0]
        sources = (*(edited if n in same else n for n in found.measured), *found.linked)
        cflags = (language_of(same[0]).include_flag, str(Path(fault.file).parent), *cflags)
    places = dict.fromkeys(("sources", "entry", "init"), place)
    try:
        variant = variant_config(config, places, originals, sources=sources, cflags=cflags)
        return build(variant, like)[0]
    except BuildError as error:
        raise BuildError(f"{place}: with the fault '{name}', {error}") from None


def _edited(folder: Path, name: str, fault: Fault, place: str) -> str:
    """Write a copy of a source with the fault in it. Compiler messages still name the original."""
    old, new = (str(text).encode() for text in (fault.old, fault.new))
    text = re.sub(rb"\r\n?", b"\n", (folder / name).read_bytes().removeprefix(b"\xef\xbb\xbf"))
    if (times := text.count(old)) != 1:
        raise ConfigError(
            f"{place}: the text of `old` occurs {times} times in {name}. It must occur once."
        )
    content = language_of(name).line_marker(name) + b"\n" + text.replace(old, new)
    path = work_folder(folder, "faults") / f"{digest(content)}{Path(name).suffix}"
    if not path.exists() or path.read_bytes() != content:
        path.write_bytes(content)
    return str(path.relative_to(folder))
