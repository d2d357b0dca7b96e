"""The errors that relbound raises. Each message names the cause, the place and the remedy."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Self, TypeVar

MAX_ERRORS_SHOWN = 20
_PLACE = re.compile(r"(.+?)(?::(\d+))?: ")
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class RelboundError(Exception):
    """The base of every error that relbound raises on purpose."""


class ArgumentError(RelboundError, ValueError):
    """An argument of a function or a command is outside its domain."""


class ConfigError(RelboundError):
    """relbound.toml is wrong, or does not fit the code that it describes."""

    _messages: tuple[str, ...] = ()

    @property
    def messages(self) -> tuple[str, ...]:
        """The message of each error that was found, in the order of the file."""
        return self._messages or (str(self),)


class BuildError(RelboundError):
    """The target could not be compiled or measured."""


class DataError(RelboundError):
    """A data file or a generator gave something that cannot be used."""


class CampaignError(RelboundError):
    """A campaign could not go on."""


class ResultsError(RelboundError):
    """The results file cannot answer: it is missing, damaged, or from other code."""


class ConfigErrors:
    """Collects independent errors of a config, and raises them as one when its `with` block ends.

    Each independent check goes in a `with errors.caught()`. Code that needs their results goes
    after the whole block, where it runs only if all went well, so that no error causes another.
    Collectors can be nested.
    """

    def __init__(self) -> None:
        self._found: dict[tuple[str, ...], ConfigError] = {}

    def __bool__(self) -> bool:
        return bool(self._found)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, ConfigError):
            self.add(error)
        # An error of the build or of a data file may follow from those of the config.
        if self and (error is None or isinstance(error, RelboundError)):
            raise self._joined() from None

    def add(self, error: ConfigError) -> None:
        self._found.setdefault(error.messages, error)

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Note a ConfigError that the block raises, and carry on after the block."""
        try:
            yield
        except ConfigError as error:
            self.add(error)

    def _joined(self) -> ConfigError:
        if len(self._found) == 1:
            return next(iter(self._found.values()))
        messages = sorted(dict.fromkeys(m for found in self._found for m in found), key=_line)
        lines = [message.replace("\n", "\n  ") for message in messages[:MAX_ERRORS_SHOWN]]
        if more := len(messages) - len(lines):
            lines.append(f"and {more:,} more.")
        file = next((found[1] for found in map(_PLACE.match, messages) if found), "The config")
        error = ConfigError("\n  ".join([f"{file} has {len(messages):,} errors:", *lines]))
        error._messages = tuple(messages)
        return error


def _line(message: str) -> int:
    place = _PLACE.match(message)
    return int(place[2] or 0) if place else 0


def each(function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """Apply a function to every item, and raise all its ConfigErrors as one."""
    results = []
    with ConfigErrors() as errors:
        for item in items:
            try:
                results.append(function(item))
            except ConfigError as error:
                errors.add(error)
    return results


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name of which a wrong one may be a misspelling."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return by_folded[close[0]] if close else None


def suggest(name: str, known: Iterable[str], noun: str) -> str:
    """A sentence that offers the known name nearest to a wrong one, or else lists them.

    >>> suggest("sorces", ["entry", "sources"], "keys")
    "Did you mean 'sources'?"
    """
    by_folded = {candidate.casefold(): candidate for candidate in known}
    if close := nearest(name, by_folded.values()):
        return f"Did you mean '{close}'?"
    if not by_folded:
        return f"There are no {noun}."
    return f"The {noun} are: {listed(by_folded.values())}."


def counted(number: int, noun: str) -> str:
    """A number with its noun, such as `1 test` or `1,000 tests`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(names: Iterable[str], most: int = 12) -> str:
    """Names with commas between them, cut short where there are many."""
    every = list(names)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more
