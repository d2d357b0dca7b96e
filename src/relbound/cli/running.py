"""Runs a command, and turns its warnings, errors and interruptions into messages and a status."""

import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress

from relbound.errors import RelboundError

BAD_INPUT = 2
_BY_SIGNAL = 128


class _Warnings(logging.Handler):
    """Says each warning once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            _say(f"warning: {message}")


def _say(message: str) -> None:
    shown = "".join(c if c.isprintable() or c in "\n\t" else ascii(c)[1:-1] for c in message)
    with suppress(OSError):  # the terminal may have hung up
        print(shown, file=sys.stderr)


class _Signals:
    """Makes SIGTERM and SIGHUP end a command as Ctrl-C does. One that is ignored stays so."""

    def __init__(self, ignores_repeats: bool) -> None:
        self.first: int | None = None
        self._ignores_repeats = ignores_repeats
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._interrupt)
        sys.unraisablehook = self._swallowed

    def _interrupt(self, number: int, _: object) -> None:
        # A terminal that closes sends SIGHUP twice, and the second must not cut the saving short.
        if self.first and (
            number == signal.SIGHUP or (self._ignores_repeats and number != signal.SIGALRM)
        ):
            return
        self.first = self.first or number
        raise KeyboardInterrupt

    def _swallowed(self, lost: "sys.UnraisableHookArgs") -> None:
        """An exception in a finaliser goes nowhere, so the interruption is raised again."""
        if lost.exc_type is KeyboardInterrupt:
            signal.signal(signal.SIGALRM, self._interrupt)
            signal.setitimer(signal.ITIMER_REAL, 0.01)
        else:
            sys.__unraisablehook__(lost)


def run(command: Callable[[], int], *, ignores_repeats: bool = False) -> int:
    """Return a command's status. With `ignores_repeats`, only the first signal interrupts it."""
    log = logging.getLogger("relbound")
    log.handlers = [each for each in log.handlers if not isinstance(each, _Warnings)]
    log.addHandler(_Warnings())
    signals = _Signals(ignores_repeats)
    try:
        return _status(command, signals)
    except (Exception, KeyboardInterrupt):
        # An interruption can come out as another error, for instance from an import.
        if not signals.first:
            raise
    _say("Interrupted. Finished tests are kept, and the same command carries on.")
    return _BY_SIGNAL + signals.first


def _status(command: Callable[[], int], signals: _Signals) -> int:
    try:
        return command()
    except RelboundError as error:
        _say(f"error: {error}")
    except OSError as error:
        if signals.first:
            raise
        place = (
            f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, (str, bytes)) else ""
        )
        _say(f"error: {place}{error.strerror or error}.")
    return BAD_INPUT
