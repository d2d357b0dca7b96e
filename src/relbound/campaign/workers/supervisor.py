"""The process that workers are forked from, and the supervisor process of each worker.

A supervisor holds one end of a socket, the lifeline. The other end closes when the client ends,
even by kill -9. The supervisor then kills its worker and every process that the tests started, and
removes their temporary files.
"""

import ctypes
import gc
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from relbound.build.scratch import scratch_folder
from relbound.campaign.workers.worker import serve

_PR_SET_CHILD_SUBREAPER = 36
_ENDING_SIGNALS = {signal.SIGHUP, signal.SIGINT, signal.SIGTERM}


def _launch(requests: socket.socket) -> None:
    def start(work: int, lifeline: int) -> None:
        requests.close()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        _supervise(Connection(work), Connection(lifeline))

    gc.freeze()
    signal.signal(signal.SIGCHLD, lambda *_: _reap(os.WNOHANG))
    while handles := socket.recv_fds(requests, 1, 2)[1]:
        with suppress(OSError):  # the client sees the sockets close
            _fork(partial(start, *handles))
        for handle in handles:
            os.close(handle)
    _reap(0)


def _fork(work: Callable[[], None]) -> int:
    if child := os.fork():
        return child
    try:
        work()
        os._exit(0)
    finally:
        os._exit(1)


def _reap(options: int) -> bool:
    """Collect the children that have ended. Return whether any child is left."""
    try:
        while os.waitpid(-1, options)[0]:
            pass
    except ChildProcessError:
        return False
    return True


def _supervise(work: Connection, lifeline: Connection) -> None:
    """Run one worker. Send back its exit code, or the error that kept it from starting."""
    signal.pthread_sigmask(signal.SIG_SETMASK, _ENDING_SIGNALS)
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))
    folder, temporary, environment = lifeline.recv()

    def start(scratch: Path) -> None:
        lifeline.close()
        os.setsid()
        os.environ.clear()
        os.environ.update(environment, TMPDIR=str(scratch))
        tempfile.tempdir = str(scratch)
        signal.pthread_sigmask(signal.SIG_SETMASK, [signal.SIGCHLD])
        serve(work)

    try:
        os.chdir(folder)
        with scratch_folder(temporary, "relbound-worker-") as scratch:
            worker = _fork(partial(start, scratch))
            work.close()
            code = _wait_and_kill_orphans(worker, lifeline)
        lifeline.send(code)
    except OSError as error:
        lifeline.send(error)


def _wait_and_kill_orphans(worker: int, lifeline: Connection) -> int:
    def watch() -> None:
        lifeline.poll(None)
        os.kill(worker, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()
    while (ended := os.wait())[0] != worker:
        pass
    # Orphans come to this process, whatever group or session they have moved to.
    while _reap(os.WNOHANG) and (orphans := [pid for pid in _children() if _killed(pid)]):
        for orphan in orphans:
            os.waitpid(orphan, 0)
    return os.waitstatus_to_exitcode(ended[1])


def _killed(pid: int) -> bool:
    with suppress(PermissionError):
        os.kill(pid, signal.SIGKILL)
        return True
    return False


def _children() -> Iterator[int]:
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            if int((process / "stat").read_bytes().rpartition(b")")[2].split()[1]) == os.getpid():
                yield int(process.name)


if __name__ == "__main__":
    _launch(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)
