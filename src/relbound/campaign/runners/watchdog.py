"""Waits for a child that runs tests, and kills it when a test hangs."""

import os
import signal
from collections.abc import Callable

from relbound.campaign._loop import Library, Phase
from relbound.campaign.runners.shared import Ending, crashed, timed_out

_MAX_TICK_SECONDS = 0.25
_TICKS_PER_TIMEOUT = 8
FINISHED: Ending = "exit", "called exit(0)"


def wait(child: int, library: Library, timeout: float, heartbeat: Callable[[int], None]) -> Ending:
    """Wait for a child, and return how it ended. SIGCHLD must be blocked.

    Time is counted in ticks, so that suspending the campaign causes no timeout.
    """
    tick = min(_MAX_TICK_SECONDS, timeout / _TICKS_PER_TIMEOUT)
    seen, waited = library.progress[0], 0.0
    while True:
        ended, status = os.waitpid(child, os.WNOHANG)
        if ended:
            return _ending(status)
        if signal.sigtimedwait([signal.SIGCHLD], tick):
            continue
        test = library.progress[0]
        seen, waited = test, waited + tick if test == seen else 0.0
        heartbeat(test)
        if waited >= timeout:
            os.kill(child, signal.SIGSTOP)
            status = os.waitpid(child, os.WUNTRACED)[1]
            if not os.WIFSTOPPED(status):
                return _ending(status)
            test, phase = library.progress
            if test == seen and phase != Phase.BETWEEN_TESTS:
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)
                return timed_out(timeout)
            os.kill(child, signal.SIGCONT)


def _ending(status: int) -> Ending:
    code = os.waitstatus_to_exitcode(status)
    return crashed(-code) if code < 0 else ("exit", f"called exit({code})")
