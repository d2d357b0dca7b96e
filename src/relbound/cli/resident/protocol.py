"""How a command finds a worker, and what they tell each other.

Every command imports this module, so it uses the built-in halves of `socket` and `signal`.
"""

import _socket
import marshal
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

MAX_DESCRIPTORS = 200
_MAX_WORKERS = 256
_INT = 4
_STATUS = (b"Uid", b"Gid", b"Groups", b"Cap", b"NoNewPrivs", b"Seccomp", b"TracerPid", b"SigBlk")
_STATUS_OF_SCHEDULING = (b"SigIgn", b"Cpus_allowed", b"Mems_allowed")
_READ_AT_START = (b"PYTHON", b"LD_", b"LC_", b"LANG", b"FAKE", b"PSEUDO_")
"""The environment variables that a running process cannot take on."""


def circumstances() -> bytes:
    """All that a process inherits and cannot hand over. A worker must have the same.

    That is its user, privileges, session, namespaces, limits and priority, and which relbound it
    runs. Raises OSError without /proc.
    """
    status = _read("status").splitlines()
    root = os.stat("/")  # noqa: PTH116
    facts = (
        [line for line in status if line.startswith((*_STATUS, *_STATUS_OF_SCHEDULING))],
        [os.readlink(f"/proc/self/ns/{n}") for n in sorted(os.listdir("/proc/self/ns"))],  # noqa: PTH115, PTH208
        [_read(name) for name in ("limits", "cgroup", "personality", "attr/current")],
        (root.st_dev, root.st_ino, os.getsid(0), os.nice(0), os.sched_getscheduler(0)),
        (sys.executable, tuple(sys.flags), __file__),
        sorted(item for item in os.environb.items() if item[0].startswith(_READ_AT_START)),
    )
    return ascii(facts).encode()


def _read(name: str) -> bytes:
    try:
        with open(f"/proc/self/{name}", "rb") as file:  # noqa: PTH123
            return file.read()
    except OSError:
        if name == "status":
            raise
        return b""


def addresses(key: bytes) -> list[str]:
    """The abstract socket names at which workers of some circumstances listen."""
    stem = f"\0relbound-{os.geteuid()}-{int.from_bytes(key) % (2**89 - 1):x}-"
    return [stem + str(slot) for slot in range(min(2 * (os.cpu_count() or 1) + 2, _MAX_WORKERS))]


def peer(connection: _socket.socket) -> int:
    """The process at the other end. Raises OSError if it is another user's."""
    data = connection.getsockopt(_socket.SOL_SOCKET, _socket.SO_PEERCRED, 3 * _INT)
    process, user, _ = memoryview(data).cast("I")
    if user != os.geteuid() or not process:
        raise PermissionError
    return process


def send(connection: _socket.socket, message: "Any", descriptors: "Sequence[int]" = ()) -> None:
    data = marshal.dumps(message)
    packed = b"".join(number.to_bytes(_INT, sys.byteorder) for number in descriptors)
    rights = [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, packed)] if packed else []
    connection.sendmsg([len(data).to_bytes(_INT)], rights)
    connection.sendall(data)


def receive(connection: _socket.socket) -> "tuple[Any, list[int]]":
    """A message, and the descriptors that came with it. Raises OSError if the peer has gone."""
    head, rights, _, _ = connection.recvmsg(_INT, _socket.CMSG_SPACE(MAX_DESCRIPTORS * _INT))
    data, size = b"", int.from_bytes(head)
    while len(data) < size and (more := connection.recv(size - len(data))):
        data += more
    if not data or len(data) < size:
        raise ConnectionResetError
    return marshal.loads(data), [n for _, _, packed in rights for n in memoryview(packed).cast("i")]
