"""Appends a profile to relbound.toml, and keeps the existing text byte for byte."""

import codecs
import json
import re
import tempfile
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from relbound.config.document import Document
from relbound.config.reader import load
from relbound.config.schema import Config
from relbound.errors import ConfigError
from relbound.models.distributions import SHAPES, Binned, Distribution, Weighted

_ENCODINGS = {codecs.BOM_UTF32_LE: "utf-32-le", codecs.BOM_UTF32_BE: "utf-32-be"} | {
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def quoted(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def as_key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else quoted(name)


def named_profiles() -> str:
    return "".join(f'\n[profiles.{shape}]\ndefault = "{shape}"\n' for shape in SHAPES)


def add_profile(
    config: Config, name: str, inputs: Sequence[tuple[str, Distribution, bool | None]]
) -> None:
    """Each input has its key, its distribution, and its `hold` if that is stated."""
    text = "\n# Found by `relbound fair`. Each input is flat between two edges.\n"
    for key, distribution, hold in inputs:
        text += f"[profiles.{as_key(name)}.inputs.{as_key(key)}]\n"
        if hold is not None:
            text += f"hold = {json.dumps(hold)}\n"
        if isinstance(distribution, Binned):
            text += _array("edges", map(repr, (*distribution.starts, distribution.high)))
        else:
            assert isinstance(distribution, Weighted)
            text += _array("values", map(repr, distribution.values))
        text += _array("weights", (f"{weight:.3g}" for weight in distribution.weights))
    _append(config, text)


def add_mix(config: Config, name: str, weights: Mapping[str, float]) -> None:
    listed = ", ".join(f"{as_key(scenario)} = {weight}" for scenario, weight in weights.items())
    remark = "# Found by `relbound fair`, to kill the mutants that any known profile kills often."
    _append(config, f"\n{remark}\n[profiles.{as_key(name)}]\nmix = {{ {listed} }}\n")


def _append(config: Config, text: str) -> None:
    # A config without profiles has the five default ones. Write them out, or they would be lost.
    text = text if Document(config.path).root.get("profiles") else named_profiles() + text
    path = config.path.resolve()
    before = path.read_bytes()
    encoding = next((e for mark, e in _ENCODINGS.items() if before.startswith(mark)), "utf-8")
    ending = "\r\n" if "\r".encode(encoding) in before else "\n"
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".relbound-") as scratch:
        draft = Path(scratch, path.name)
        draft.write_bytes(before + f"\n{text}".replace("\n", ending).encode(encoding))
        try:
            load(draft)
        except ConfigError:
            message = f"{config.path}: a table cannot be added to its profiles. Add this by hand:"
            raise ConfigError(f"{message}\n{text}") from None
        draft.chmod(path.stat().st_mode)
        draft.replace(path)


def _array(key: str, items: Iterable[str]) -> str:
    line = f"{key} = [{', '.join(items)}]"
    return textwrap.fill(line, 100, subsequent_indent="    ", break_on_hyphens=False) + "\n"
