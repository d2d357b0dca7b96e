"""The parsed sources of one build, in every language, and the functions that are measured."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from msgspec import structs

from relbound.build.likeness import Likeness
from relbound.build.tools import Tools
from relbound.config import Config
from relbound.errors import ConfigError, suggest
from relbound.languages.base import Code, GuestCode, HostCode
from relbound.languages.calling import Exposure, OtherCode, Signature
from relbound.languages.exclusions import Exclusions
from relbound.languages.reading import deep_recursion
from relbound.languages.unit import Linked, Unit, link
from relbound.program.setup import ENTRY_POINTS
from relbound.program.structure import EXCLUDED

MAX_FRAMES = 200_000
"""The depth of recursion that the analysis of deeply nested code may need."""


@dataclass(frozen=True)
class Entry:
    """The functions that a test calls: the entry and target.init."""

    config: Config
    """The config, with the entry and target.init named as the host language declares them."""
    exposures: Sequence[Exposure]
    roots: Sequence[str]
    """The names by which units refer to the entry and target.init."""
    setup: dict[str, str]
    """What the entry points of guest languages add to the build's setup."""


@dataclass(frozen=True)
class Roots:
    """The names of the functions that run although no source calls them."""

    entry: str
    init: Sequence[str]
    automatic: Sequence[str]
    callbacks: Sequence[str]


class TargetCode:
    """The parsed sources. Lists of units hold the host language's first, then each guest's."""

    def __init__(self, tools: Tools, exclusions: Exclusions, scratch: Path) -> None:
        self.tools, self._exclusions = tools, exclusions
        self.parts = [files.read(exclusions, scratch) for files in (tools.host, *tools.guests)]
        assert isinstance(self.parts[0], HostCode)
        self.host = self.parts[0]
        self.guests = [part for part in self.parts if isinstance(part, GuestCode)]

    def units(self) -> list[Unit]:
        """Return every unit, with its loop bounds found and its calls resolved across languages."""

        def resolved(unit: Unit, home: Code) -> Unit:
            for part in self.parts:
                unit = part.resolve_calls(unit, is_foreign=part is not home)
            return unit

        return [resolved(unit, part) for part in self.parts for unit in part.with_loop_bounds()]

    def check_main(self, place: str) -> None:
        if not any(part.has_main(place) for part in reversed(self.parts)):
            raise ConfigError(f"{place}: the sources have no main program. Name a procedure.")

    def entry(self, config: Config, like: Signature | None) -> Entry:
        """Find the entry and target.init, and make them callable from the host language."""
        exposures = [g.expose(config, self._others(g, config), like) for g in self.guests]
        points = {key: point for e in exposures for key, point in e.entry_points.items()}
        target = structs.replace(config.target, **{key: p.declared for key, p in points.items()})
        named = {"entry": target.entry, "init": target.init}
        roots = [points[key].symbol if key in points else n for key, n in named.items() if n]
        setup = {f"target.{key}": point.function for key, point in points.items()}
        if points:
            setup[ENTRY_POINTS] = " ".join(roots)
        return Entry(replace(config, target=target), exposures, roots, setup)

    def plain_entry(self, config: Config) -> Entry:
        """The entry and target.init as functions of the units, for code that is never called."""
        named = {"entry": config.target.entry, "init": config.target.init}
        setup = {
            f"target.{key}": self._functions(
                name.partition("(")[0].strip().rpartition("::")[2], config.places[key]
            )[0]
            for key, name in named.items()
            if name
        }
        return Entry(config, (), list(setup.values()), setup)

    def _others(self, guest: Code, config: Config) -> OtherCode:
        others = [part for part in self.parts if part is not guest]
        return OtherCode(
            [name for part in others for name in part.function_names],
            [name for part in others for name in part.variable_names],
            lambda: self.host.parameter_names(config.target.entry, config.places["entry"]),
        )

    def _functions(self, pattern: str, place: str) -> list[str]:
        """Return the functions that match a pattern of the config. No match is an error."""
        found = [
            name
            for part in self.parts
            for name in part.function_names
            if Exclusions.matches_function(part.fold_case(pattern), name)
        ]
        known = [name for part in self.parts for name in part.function_names]
        _require_match(found, pattern, known, "function", place)
        return found

    def roots(self, config: Config, called: Sequence[str]) -> Roots:
        """`called` has the entry, followed by target.init if there is one."""
        automatic = [name for part in self.parts for unit in part.units for name in unit.automatic]
        callbacks = [
            name
            for part in self.parts
            for name in part.function_names
            for pattern in config.target.callbacks
            if Exclusions.matches_function(part.fold_case(pattern), name)
        ]
        return Roots(called[0], called[1:], automatic, callbacks)

    def likeness(self, called: Sequence[str]) -> Likeness:
        """The tokens of the code that `called` reach. They are empty if they cannot be read."""
        try:
            with deep_recursion(MAX_FRAMES):
                pieces = {key: piece for part in self.parts for key, piece in part.pieces().items()}
        except Exception:
            return Likeness()
        return Likeness.of(pieces, called[0], called[1:])

    def measured(self, config: Config, units: Sequence[Unit], roots: Sequence[str]) -> Linked:
        """Link the functions that the roots and the callbacks can reach."""
        target, places = config.target, config.places
        callbacks = [n for p in target.callbacks for n in self._functions(p, places["callbacks"])]
        for pattern in self._exclusions.functions:
            self._functions(pattern, places["exclude"])
        files = sorted({file for part in self.parts for file in part.function_files})
        for pattern in self._exclusions.files:
            found = [file for file in files if Exclusions.matches_file(pattern, file)]
            _require_match(found, pattern, files, "file", places["exclude"])
        linked = link(units, [*roots, *callbacks])
        if not any(linked.program.lengths()):
            raise ConfigError(
                f"{places['entry']}: '{target.entry}' reaches no statement to measure."
            )
        measured = {function.name for function in linked.program.functions}
        dead = {i.function for i in linked.program.left_out if i.reason != EXCLUDED} - measured
        escaping = (item for part in self.parts for s in part.escaping for item in s.items())
        used: Iterable[str] = {n for user, names in escaping if user not in dead for n in names}
        for part in self.parts:
            used = part.resolve_names(used)
        untraced = [*used, *callbacks]
        program = replace(linked.program, escaping=tuple(sorted(measured.intersection(untraced))))
        return replace(linked, program=program)


def _require_match(found: list[str], pattern: str, names: list[str], noun: str, place: str) -> None:
    if not found:
        hint = suggest(pattern, names, noun + "s")
        raise ConfigError(f"{place}: '{pattern}' names no {noun}. {hint}")
