"""Hands a compiler's command line to an idle worker, or else runs it and leaves a worker."""

import _signal  # type: ignore[import-not-found]
import _socket
import os
import sys

from relbound.cli.resident import protocol

_SECONDS_TO_ANSWER = 2
_BY_SIGNAL = 128


def compile_command(arguments: list[str]) -> int:
    """Run `relbound cc` or `relbound fc`, and return its status."""
    key = None
    if os.environ.get("RELBOUND_RESIDENT") != "0":
        try:
            key = protocol.circumstances()
            connection = _engage(key, arguments)
        except OSError:
            key = connection = None
        if connection:
            return _wait(connection)
    from relbound.cli.resident import worker

    return worker.run_and_stay(arguments, key)


def _inherited_descriptors() -> list[int]:
    """The standard streams, and others such as those of make's job server."""
    listed = sorted(map(int, os.listdir("/proc/self/fd")))  # noqa: PTH208
    numbers = [n for n in listed if os.access(f"/proc/self/fd/{n}", os.F_OK)]
    if numbers[:3] != [0, 1, 2] or len(numbers) >= protocol.MAX_DESCRIPTORS:
        raise OSError
    return numbers


def _engage(key: bytes, arguments: list[str]) -> _socket.socket | None:
    """Find a worker that accepts the command. It does nothing until it is told to start."""
    numbers = _inherited_descriptors()
    os.umask(mask := os.umask(0))
    request = (key, arguments, dict(os.environb), mask, os.getpgrp(), numbers)
    folder = os.open(".", os.O_PATH)
    try:
        for address in protocol.addresses(key):
            connection = _socket.socket(_socket.AF_UNIX)
            try:
                connection.settimeout(_SECONDS_TO_ANSWER)
                connection.connect(address)
                protocol.peer(connection)
                protocol.send(connection, request, [*numbers, folder])
                protocol.receive(connection)
            except OSError:
                connection.close()
            else:
                return connection
    finally:
        os.close(folder)
    return None


def _wait(connection: _socket.socket) -> int:
    """Start the worker, pass signals on to it, and return the command's status."""
    worker = protocol.peer(connection)
    received = []

    def forward(number: int, _: object) -> None:
        received.append(number)
        try:  # noqa: SIM105
            os.kill(worker, number)
        except ProcessLookupError:
            pass

    for number in (_signal.SIGINT, _signal.SIGTERM, _signal.SIGHUP):
        if _signal.getsignal(number) != _signal.SIG_IGN:
            _signal.signal(number, forward)
    connection.settimeout(None)
    try:
        protocol.send(connection, "start")
        return int(protocol.receive(connection)[0])
    except OSError:
        if received:
            return _BY_SIGNAL + received[0]
        print(
            "error: The process that ran this command for relbound was killed. Run the command "
            "again, or set RELBOUND_RESIDENT=0 to do without that process.",
            file=sys.stderr,
        )
        return _BY_SIGNAL + int(_signal.SIGKILL)
