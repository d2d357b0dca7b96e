"""Finds the sources of the user's build that an entry needs, for `relbound init`."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from msgspec import structs

from relbound.build.code import TargetCode
from relbound.build.compile_commands.database import read_database
from relbound.build.compile_commands.options import Command, read_command
from relbound.build.compile_commands.source_flags import shared_parts
from relbound.build.sources import Sources
from relbound.build.stubs.undefined import missing_symbols, undefined_names, used_names
from relbound.build.tools import Tools
from relbound.config import Config
from relbound.errors import BuildError, ConfigError, listed
from relbound.languages.base import SourceFiles
from relbound.languages.compiler import is_command_of
from relbound.languages.exclusions import Exclusions
from relbound.languages.table import HOST, LANGUAGES, language_of


@dataclass
class Needed:
    sources: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """What the user should know about the choice."""
    compiler: str | None = None


def needed_sources(config: Config) -> Needed:
    """Start from the config's sources, if it has any, and else from the file with the entry."""
    with tempfile.TemporaryDirectory() as scratch:
        return _Search(config, Path(scratch)).run()


class _Search:
    def __init__(self, config: Config, scratch: Path) -> None:
        self._config, self._scratch, self._needed = config, scratch, Needed()
        self._symbols: dict[str, dict[str, bool]] = {}
        self._errors: dict[str, BuildError] = {}
        self._home = Path(os.path.realpath(config.folder))
        database = config.folder / str(config.target.compile_commands)
        self._entries = {
            os.path.relpath(entry.file, self._home): entry
            for entry in reversed(read_database(database, config.places["compile_commands"]))
            if any(language.is_source(entry.named) for language in LANGUAGES)
            if entry.file.is_file()
        }
        first = next((name for name in reversed(self._entries) if language_of(name) is HOST), None)
        if first and not (command := self._command(first)).machine:
            self._prefer(command.compiler)

    def _prefer(self, compiler: str) -> None:
        """Take the build's compiler, if it is clang. The default is gcc."""
        if is_command_of(compiler, ["clang"]) and shutil.which(compiler):
            self._needed.compiler = compiler
            target = structs.replace(self._config.target, compiler=compiler)
            self._config = replace(self._config, target=target)

    def _command(self, name: str) -> Command:
        return read_command(self._entries[name], self._home)

    @cached_property
    def _texts(self) -> dict[str, str]:
        """The sources in lower case, to rule out most of them without a compiler."""
        folder = self._config.folder
        return {
            n: (folder / n).read_bytes().decode("latin-1").lower() for n in sorted(self._entries)
        }

    def run(self) -> Needed:
        config, found = self._config, self._needed
        given = Sources(config.target.sources, config.folder, config.places["sources"])
        found.sources = self._with_modules(given.measured or [self._entry_file()])
        searched: set[str] = set()
        while True:
            code = self._read(found.sources)
            roots = code.plain_entry(config).roots
            wanted = sorted(undefined_names(code, roots) - searched)
            searched.update(wanted)
            missing = missing_symbols(code.tools, config, wanted, self._scratch)
            added: list[str] = []
            for symbol in wanted:
                if not any(self._symbols[name].get(symbol) for name in added):
                    added += self._definer(symbol, is_missing=symbol in missing)
            used = used_names(code, roots)
            for name in found.sources:  # a weak definition gives way to any other
                weak = {s for s, strong in self._defined(name).items() if s in used and not strong}
                for symbol in sorted(weak - searched):
                    added += self._definer(symbol, is_missing=False, is_weak=True)
                searched |= weak
            if not added:
                found.sources += given.linked
                return found
            found.sources = self._with_modules([*found.sources, *added])

    def _entry_file(self) -> str:
        config = self._config
        entry = config.target.entry.rpartition("::")[2]
        files = [
            n
            for n in self._mentioning(entry)
            if entry in self._functions(n) or entry.lower() in self._functions(n)
        ]
        if len(files) > 1:
            files = [name for name in files if self._defined(name).get(entry, True)] or files
        if len(files) == 1:
            return files[0]
        if files:
            raise ConfigError(
                f"{config.places['entry']}: '{entry}' is defined in {listed(files)}. Name the one "
                "to test as a source."
            )
        if self._errors:
            raise next(iter(self._errors.values()))
        raise ConfigError(
            f"{config.places['entry']}: no source of {config.target.compile_commands} defines "
            f"'{entry}'. Check the name, and that the database is that of the whole build."
        )

    def _functions(self, name: str) -> list[str]:
        try:
            code = self._read(self._with_modules([name]))
        except BuildError as error:
            self._errors[name] = error
            return []
        units = (unit for part in code.parts for unit in part.units if unit.name == name)
        return [item.function for unit in units for item in unit.left_out]

    def _mentioning(self, symbol: str, *, is_likely: bool = False) -> Iterator[str]:
        """The sources that have a name. With `is_likely`, only where it seems to be defined."""
        word = symbol.lower().strip("_")
        tail = r"\s*\([^;{}]*\)\s*\{" if is_likely else ""
        found = re.compile(rf"(?<![\w$])_*{re.escape(word)}_*(?![\w$]){tail}").search
        return (name for name, text in self._texts.items() if word in text and found(text))

    def _definer(self, symbol: str, *, is_missing: bool, is_weak: bool = False) -> list[str]:
        """The source to add for a symbol, if there is one. `is_missing`: no library has it."""
        chosen = self._needed.sources
        files: list[str] = []
        for is_likely in (True, False) if is_missing else (True,):
            tried = [n for n in self._mentioning(symbol, is_likely=is_likely) if n not in chosen]
            files = [name for name in tried if symbol in self._defined(name)]
            if strong := [name for name in files if self._defined(name)[symbol]]:
                files = strong
                break
            files = [] if is_weak else files
            if is_likely and not files:
                self._note_failures(tried)
        if not files:
            return []
        outputs = [self._command(name).output for name in chosen if name in self._entries]
        best = max(
            files,
            key=lambda n: max(
                (shared_parts(self._command(n).output, o) for o in outputs), default=0
            ),
        )
        if self._is_for_hardware(best):
            self._remark(f"{best} is left out, because it seems to use the hardware's registers.")
            return []
        others = [name for name in files if name != best]
        if others:
            self._remark(f"{best} was chosen over {listed(others)}, with some of the same names.")
        return [best]

    def _is_for_hardware(self, name: str) -> bool:
        return bool(self._command(name).machine) and self._files_of(name).uses_registers(name)

    def _note_failures(self, names: Iterable[str]) -> None:
        for name in filter(self._errors.__contains__, names):
            lines = str(self._errors[name]).splitlines()
            cause = next((line for line in lines if "error" in line.lower()), lines[0]).strip()
            self._remark(f"{name} is left out, because it does not compile here: {cause}")

    def _remark(self, text: str) -> None:
        if text not in self._needed.remarks:
            self._needed.remarks.append(text)

    def _files_of(self, name: str) -> SourceFiles:
        tools = self._tools(self._with_modules([name]))
        return next(files for files in (tools.host, *tools.guests) if name in files.names)

    def _defined(self, name: str) -> dict[str, bool]:
        """The symbols that a source defines, and whether each is strong. None if it fails."""
        if name not in self._symbols:
            try:
                self._symbols[name] = self._files_of(name).symbols(name, self._folder())
            except BuildError as error:
                self._symbols[name], self._errors[name] = {}, error
        return self._symbols[name]

    @cached_property
    def _modules(self) -> dict[str, tuple[set[str], set[str]]]:
        return {name: language_of(name).modules(text) for name, text in self._texts.items()}

    def _with_modules(self, names: Sequence[str]) -> list[str]:
        """Add the sources without which some cannot be compiled, or lack their initial values."""
        found = list(dict.fromkeys(names))
        for name in found:
            for module in sorted(self._modules.get(name, (set(), set()))[1]):
                owners = [other for other, (has, _) in self._modules.items() if module in has]
                if module.endswith(":"):  # every submodule is needed
                    found += (other for other in owners if other not in found)
                elif owners and set(owners).isdisjoint(found):
                    found.append(max(owners, key=lambda other: shared_parts(other, name)))
        return found

    def _tools(self, names: Sequence[str]) -> Tools:
        config = self._config
        config = replace(config, target=structs.replace(config.target, sources=tuple(names)))
        return Tools(config, Sources(names, config.folder, config.places["sources"]))

    def _folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch))

    def _read(self, names: Sequence[str]) -> TargetCode:
        return TargetCode(self._tools(names), Exclusions(functions=("*",)), self._folder())
