"""Gives each source of a build its flags from the compilation database."""

import os
import re
import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import takewhile
from pathlib import Path

from relbound.build.compile_commands.database import Entry, read_database
from relbound.build.compile_commands.options import Command, is_driver_run, read_command
from relbound.build.sources import Sources
from relbound.build.variant_config import VariantConfig
from relbound.config import Config
from relbound.errors import ConfigError, listed
from relbound.findings import Finding
from relbound.languages import flags
from relbound.languages.base import Language
from relbound.languages.compiler import Compiler, CompilerFailed
from relbound.languages.flags import Option
from relbound.languages.table import flags_for, language_of

_FOR_ALL = re.compile(r"-pthread$|-fopenmp(=.*)?$")
"""The options that the linker needs too."""


class SourceFlags:
    """The commands for some sources. One that the build lacks takes that of the nearest."""

    def __init__(self, config: Config, sources: Sources) -> None:
        self._place = config.places["compile_commands"]
        self._folder, self._file = config.folder, str(config.target.compile_commands)
        self._home = Path(os.path.realpath(config.folder))
        self._entries: defaultdict[str, list[Entry]] = defaultdict(list)
        for entry in read_database(config.folder / self._file, self._place):
            self._entries[re.split(r"[\\/]", entry.named)[-1]].append(entry)
        self._read: dict[str, list[Command]] = {}
        originals: Mapping[str, str] = {}
        of_target = sources.measured
        if isinstance(config, VariantConfig):
            originals = config.originals
            of_target = Sources(config.target_sources, config.folder, self._place).measured
        listed_names = [name for name in of_target if self._commands(name)]
        if not listed_names:
            raise ConfigError(
                f"{self._place}: {self._file} has no command for {listed(of_target, 3)}. Name the "
                "database of the build that compiles them."
            )
        self._unlisted = [name for name in sources.measured if not self._commands(name)]
        self._differing: dict[str, list[Option]] = {}
        self._refused: dict[Option, None] = {}
        self._chosen = {
            name: self._choose(originals.get(name, name), listed_names) for name in sources.measured
        }

    def _commands(self, name: str) -> list[Command]:
        if name not in self._read:
            file = Path(os.path.realpath(self._folder / name))
            alike = (e for n in {file.name, Path(name).name} for e in self._entries.get(n, ()))
            entries = (entry for entry in alike if entry.file == file)
            found = [read_command(entry, self._home) for entry in entries if is_driver_run(entry)]
            self._read[name] = [command for command in found if command.compiles] or found
        return self._read[name]

    def _choose(self, name: str, listed_names: Sequence[str]) -> Command:
        """Of several commands, take the one whose object lies among those of the other sources."""
        if not (commands := self._commands(name)):
            alike = [other for other in listed_names if language_of(other) is language_of(name)]
            return self._choose(nearest_file(name, alike or listed_names), listed_names)
        outputs = (
            [c.output for n in listed_names if n != name for c in self._commands(n)]
            if len(commands) > 1
            else []
        )
        chosen = max(commands, key=lambda c: sum(shared_parts(c.output, o) for o in outputs))
        others = (command.options for command in commands)
        if differing := {o for options in others for o in set(options) ^ set(chosen.options)}:
            self._differing[name] = sorted(differing, key=lambda o: (o not in chosen.options, o))
        return chosen

    @property
    def common(self) -> list[str]:
        """The flags that every step of the build needs, if any source has them."""
        options = (option for command in self._chosen.values() for option in command.options)
        return list(dict.fromkeys(option[0] for option in options if _FOR_ALL.match(option[0])))

    def of(self, name: str, language: Language, compiler: Compiler) -> list[str]:
        """The flags of a source, without those that the compiler on this machine refuses."""
        words = flags_for(
            language, [word for option in self._chosen[name].options for word in option]
        )
        doubtful = tuple(
            o for o in flags.options(words) if not o[0].startswith(("-I", "-D", "-U", "-i"))
        )
        refused = _refused(compiler.command, self._folder, language.x_names[0], doubtful)
        self._refused |= dict.fromkeys(refused)
        return [word for option in flags.options(words) if option not in refused for word in option]

    def findings(self) -> Iterator[Finding]:
        """What is not as in the user's build. Call `of` for each source first."""
        commands = self._chosen.values()
        left_out = {**dict.fromkeys(o for c in commands for o in c.left_out), **self._refused}
        without = f", without {listed(map(shlex.join, left_out))}" if left_out else ""
        if machines := dict.fromkeys(command.machine for command in commands if command.machine):
            yield Finding(
                "cross-compiled",
                f"Your build is for {listed(machines)}, but the tests run code that is compiled "
                f"for this machine{without}. The sizes of int, long and pointers, the byte order, "
                "floating point and the faults of the compiler may differ. Argue that they do not "
                "matter, or compare some tests with the controller's.",
            )
            left_out = {}
        if said := list(self._deviations(left_out)):
            yield Finding("flags-differ", " ".join(said))

    def _deviations(self, left_out: Iterable[Option]) -> Iterator[str]:
        if left_out:
            yield (
                f"The target is built without {listed(map(shlex.join, left_out))} of {self._file}, "
                "which cannot be used here. If another compiler takes them, name it in "
                "target.compiler."
            )
        if self._unlisted:
            yield (
                f"{self._file} has no command for {listed(self._unlisted)}, so the flags are those "
                "of the nearest source that it has. Add the file to your build."
            )
        for name, options in self._differing.items():
            used = [option for option in options if option in self._chosen[name].options]
            unused = [option for option in options if option not in used]
            ways = (
                f"{word} {listed(map(shlex.join, o), 6)}"
                for word, o in (("with", used), ("without", unused))
                if o
            )
            yield (
                f"Your build compiles {name} in several ways. It is tested {' and '.join(ways)}. "
                "If that is not the code that you ship, remove that command from a copy of the "
                "database."
            )


@cache
def _refused(
    command: tuple[str, ...], folder: Path, language: str, options: tuple[Option, ...]
) -> tuple[Option, ...]:
    def accepts(tried: Iterable[Option]) -> bool:
        words = [word for option in tried for word in option]
        try:
            Compiler(command, folder).run(
                [*words, "-w", "-fsyntax-only", "-x", language, os.devnull], ""
            )
        except CompilerFailed:
            return False
        return True

    if not options or accepts(options):
        return ()
    kept: list[Option] = []
    for option in options:
        if accepts([*kept, option]):
            kept.append(option)
    return tuple(option for option in options if option not in kept)


def shared_parts(one: str, other: str) -> int:
    """The number of folders with which two paths start alike."""
    pairs = zip(Path(one).parent.parts, Path(other).parent.parts, strict=False)
    return sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], pairs))


def nearest_file(name: str, others: Sequence[str]) -> str:
    """The first of some files that has the same name, or else that is in the nearest folder."""
    return max(
        others, key=lambda other: (Path(other).name == Path(name).name, shared_parts(name, other))
    )
