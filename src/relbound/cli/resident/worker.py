"""Runs the commands that clients hand over, each as if it were that client."""

import fcntl
import gc
import os
import signal
import socket
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from typing import NoReturn

from relbound.cli import running
from relbound.cli.resident import protocol

IDLE_SECONDS = 3
_MAX_BYTES = 300 << 20
"""A worker that a large source has grown beyond this ends."""
_INTERRUPTED = 128


def run_and_stay(arguments: list[str], key: bytes | None) -> int:
    """Run a command in this process. With a `key`, leave a worker for those circumstances."""
    began = time.time_ns()
    status = _run(arguments)
    if key and status < _INTERRUPTED:
        with suppress(OSError):
            _flush()
            if not os.fork():
                _stay(key, began)
            os._exit(status)  # freeing each object would copy the pages that the worker shares
    return status


def _run(arguments: list[str], *, ignores_repeats: bool = False) -> int:
    def command() -> int:
        from relbound.compilers import cc, fc

        return (cc if arguments[0] == "cc" else fc)(arguments[1:])

    return running.run(command, ignores_repeats=ignores_repeats)


def _flush() -> None:
    sys.stdout.flush()
    sys.stderr.flush()


def _stay(key: bytes, began: int) -> NoReturn:
    try:
        gc.freeze()
        sys.path[:] = [os.path.abspath(folder) for folder in sys.path]  # noqa: PTH100
        _let_go([int(name) for name in os.listdir("/proc/self/fd")])  # noqa: PTH208
        code = _LoadedCode(began)
        while _resident_bytes() < _MAX_BYTES:
            code.note_modules()
            if not _serve(_next_client(key), key, code):
                break
    finally:
        os._exit(0)


def _resident_bytes() -> int:
    with open("/proc/self/statm") as file:  # noqa: PTH123
        return int(file.read().split()[1]) * os.sysconf("SC_PAGESIZE")


class _LoadedCode:
    """The files of the loaded modules. A worker ends once any of them has changed."""

    def __init__(self, began: int) -> None:
        self._began = began
        self._files: dict[str, tuple[int, int]] = {}

    def note_modules(self) -> None:
        for module in list(sys.modules.values()):
            if (file := getattr(module, "__file__", None)) and file not in self._files:
                self._files[file] = self._stamp(file)

    def is_current(self) -> bool:
        return all(
            stamp == self._stamp(file) and stamp[1] < self._began
            for file, stamp in self._files.items()
        )

    @staticmethod
    def _stamp(file: str) -> tuple[int, int]:
        status = os.stat(file)  # noqa: PTH116
        return status.st_ino, status.st_ctime_ns


def _let_go(descriptors: list[int]) -> None:
    """Give up all that belongs to a client, so that nothing waits for this process."""
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(each) != signal.SIG_IGN:
            signal.signal(each, signal.SIG_DFL)
    os.setpgid(0, 0)
    os.chdir("/")
    nothing = os.open(os.devnull, os.O_RDWR)
    for number in (0, 1, 2):
        os.dup2(nothing, number)
    for number in {nothing, *descriptors} - {0, 1, 2}:
        with suppress(OSError):
            os.close(number)


def _next_client(key: bytes) -> socket.socket:
    """Wait at the first free address. Raises OSError if there is none, or if no client comes."""
    with socket.socket(socket.AF_UNIX) as listener:
        for address in protocol.addresses(key):
            with suppress(OSError):
                listener.bind(address)
                break
        listener.listen()
        listener.settimeout(IDLE_SECONDS)
        return listener.accept()[0]


def _serve(accepted: socket.socket, key: bytes, code: _LoadedCode) -> bool:
    """Run one client's command. Return whether this worker can take another."""
    with accepted:
        accepted.settimeout(IDLE_SECONDS)
        protocol.peer(accepted)
        request, received = protocol.receive(accepted)
        if request[0] != key or not code.is_current():
            return False
        _, arguments, environment, mask, group, numbers = request
        connection = socket.socket(fileno=_moved_above(accepted.detach(), numbers))
    with connection:
        connection.settimeout(None)  # the client may be stopped for a while, and still count on us
        *descriptors, folder = (_moved_above(each, numbers) for each in received)
        os.fchdir(folder)
        os.close(folder)
        for descriptor, number in zip(descriptors, numbers, strict=True):
            os.dup2(descriptor, number)
            os.close(descriptor)
        os.umask(mask)
        os.setpgid(0, group)  # for the terminal, and for signals to the whole build
        _take_environment(environment)
        protocol.send(connection, "ready")
        protocol.receive(connection)
        _end_with(connection, True)
        status, is_sound = _run_for_client(arguments)
        _let_go(numbers)
        _end_with(connection, False)
        protocol.send(connection, status)
    return is_sound


def _moved_above(descriptor: int, numbers: list[int]) -> int:
    moved = fcntl.fcntl(descriptor, fcntl.F_DUPFD_CLOEXEC, max(numbers) + 1)
    os.close(descriptor)
    return moved


def _take_environment(environment: dict[bytes, bytes]) -> None:
    if list(environment.items()) != list(os.environb.items()):
        os.environb.clear()
        os.environb.update(environment)
    tempfile.tempdir = None


def _end_with(connection: socket.socket, is_on: bool) -> None:
    """Have the kernel end this process, by SIGIO, if the client is killed."""
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC if is_on else 0)


def _run_for_client(arguments: list[str]) -> tuple[int, bool]:
    """The command's status, and whether it has left this process as it was."""
    encoding, errors = sys.stdout.encoding, sys.stdout.errors
    # New streams, since the old ones remember what kind of file they were.
    sys.stdin = os.fdopen(0, closefd=False)
    sys.stdout = os.fdopen(1, "w", encoding=encoding, errors=errors, closefd=False)
    sys.stderr = os.fdopen(2, "w", 1, sys.stderr.encoding, "backslashreplace", closefd=False)
    try:
        # A signal to the process group comes twice: directly, and from the client.
        status = _run(arguments, ignores_repeats=True)
        _flush()
    except Exception:
        traceback.print_exc()
        return 1, False
    return status, status < _INTERRUPTED
