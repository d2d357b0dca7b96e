"""`python -m relbound`, forked from a process that has imported the libraries but not relbound.

Those imports would take most of the time of a short command.
"""

import atexit
import gc
import importlib
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from functools import cache
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

_LIBRARIES = ("numpy.random", "scipy.special", "click", "rich.console", "msgspec", "pycparser")
_SECONDS = 300
_lock = threading.Lock()


def launch(folder, arguments, env):
    """Like `subprocess.run`, with no input and the output captured."""
    with _lock, tempfile.TemporaryDirectory() as scratch:
        outputs = Path(scratch, "stdout"), Path(scratch, "stderr")
        _server().send((Path(folder).absolute(), arguments, env, outputs))
        status = _server().recv()
        return subprocess.CompletedProcess(arguments, status, *map(Path.read_bytes, outputs))


@cache
def _server():
    ours, theirs = Pipe()
    with theirs:
        process = subprocess.Popen(
            [sys.executable, "-P", __file__, str(theirs.fileno())],
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    atexit.register(process.wait)
    atexit.register(ours.close)
    return ours


def _serve(connection):
    """Fork for each request. This returns only in a child, with the command to run."""
    for name in _LIBRARIES:
        importlib.import_module(name)
    gc.freeze()
    while True:
        request = connection.recv()  # fails, and ends this process, when the tests are over
        if not (child := os.fork()):
            connection.close()
            return request
        connection.send(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))


def _become(folder, arguments, env, outputs):
    for number, path in enumerate(outputs, 1):
        with path.open("wb") as file:
            os.dup2(file.fileno(), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(env)
    signal.alarm(_SECONDS)
    sys.path.insert(0, str(folder))
    sys.argv[1:] = arguments
    runpy.run_module("relbound", run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _become(*_serve(Connection(int(sys.argv[1]))))
