"""Starts workers, by forking them from one fresh interpreter: see `supervisor`.

That interpreter imports what workers need once, and serves this process until it ends. This module
imports little, so that it can be started while other imports go on.
"""

import atexit
import os
import resource
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

_READ_AT_START = ("LD_", "PYTHON", "LC_", "LANG", "TZ", "GLIBC_", "MALLOC_", "NPY_")
_LIMITS = sorted(name for name in dir(resource) if name.startswith("RLIMIT_"))
_SECONDS_TO_END = 2
_SUPERVISOR = "relbound.campaign.workers.supervisor"


def environment() -> dict[str, str]:
    return {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(str(Path(p).absolute()) for p in sys.path),
        "PYTHONHASHSEED": "0",
        "OPENBLAS_NUM_THREADS": "1",
    }


def _inherited_state() -> object:
    """Return the process state that a worker inherits, and that cannot be set after the fork."""
    return (
        {name: text for name, text in environment().items() if name.startswith(_READ_AT_START)},
        [resource.getrlimit(getattr(resource, name)) for name in _LIMITS],
        os.sched_getaffinity(0),
        os.getpriority(os.PRIO_PROCESS, 0),
        os.geteuid(),
    )


class _Launcher:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._running: tuple[subprocess.Popen[bytes], socket.socket] | None = None
        self._inherited: object = None
        self._is_used = False

    def prepare(self) -> socket.socket:
        """Start the interpreter unless it is running, without waiting for it."""
        with self._lock:
            inherited = _inherited_state()
            if self._running and (inherited, None) == (self._inherited, self._running[0].poll()):
                return self._running[1]
            self.stop()
            ours, theirs = socket.socketpair()
            with theirs:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", _SUPERVISOR, str(theirs.fileno())],
                    cwd="/",
                    env=environment(),
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
            self._running, self._inherited, self._is_used = (process, ours), inherited, False
            return ours

    def launch(self) -> tuple[socket.socket, socket.socket]:
        """Start a worker. Return the sockets to the worker and to its supervisor."""
        (work, their_work), (lifeline, their_lifeline) = socket.socketpair(), socket.socketpair()
        with self._lock, their_work, their_lifeline, suppress(ConnectionError):
            socket.send_fds(self.prepare(), [b"+"], [their_work.fileno(), their_lifeline.fileno()])
            self._is_used = True
        return work, lifeline

    def stop(self) -> None:
        """End the interpreter. Workers that are running continue."""
        with self._lock:
            if self._running:
                (process, requests), self._running = self._running, None
                requests.close()
                # If it ends by itself, the workers' time and memory count as this process's.
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_SECONDS_TO_END * self._is_used)
                process.kill()
                process.wait()

    def forget(self) -> None:
        """Drop the interpreter in a fork of this process, since it belongs to the parent."""
        self._lock = threading.RLock()
        if self._running:
            (process, requests), self._running = self._running, None
            process.poll()
            requests.close()


launcher = _Launcher()
atexit.register(launcher.stop)
os.register_at_fork(after_in_child=launcher.forget)
