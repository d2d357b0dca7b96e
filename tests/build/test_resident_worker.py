"""A command that a resident worker runs does what it would have done in a process of its own."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import RELBOUND, call, write

import relbound

pytestmark = pytest.mark.slow

# It notes which process ran it, and what it inherited.
COMPILER = """#!/bin/sh
echo $PPID > "$PWD/parent"
[ -n "$HANG" ] && echo $$ > "$PWD/hanging" && exec sleep 60
[ -n "$EXTRA" ] && echo inherited > /dev/fd/$EXTRA
exec gcc "$@"
"""
SOURCE = "int f(int x) { int unused; return x > VALUE ? 1 : 2; }\n"
LINE = ("cc", "-Wall", "-DVALUE=3", "-MMD", "-c", "f.c")


@pytest.fixture
def env(tmp_path):
    """An environment that no other test's worker has."""
    write(tmp_path, {"gcc": COMPILER, "a/f.c": SOURCE, "b/f.c": SOURCE})
    (tmp_path / "gcc").chmod(0o755)
    return {"RELBOUND_CC": str(tmp_path / "gcc"), "PYTHON_TEST": str(tmp_path)}


def start(folder, env, *line, **settings):
    time.sleep(0.2)  # for the last command's worker to listen
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [*RELBOUND, *line]
    return subprocess.Popen(command, cwd=folder, env=os.environ | env, **streams | settings)


def compiled(folder, env, *line, given=None, **settings):
    """The status, the messages, and the worker that ran the command, if one did."""
    with start(folder, env, *line, **settings) as process:
        said = process.communicate(given)
    parent = int((folder / "parent").read_text())
    return process.returncode, said, None if parent == process.pid else parent


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] == "Z"
    except OSError:
        return True


def test_a_worker_takes_on_the_commands_folder_environment_and_streams(tmp_path, env):
    a, b = tmp_path / "a", tmp_path / "b"
    status, said, worker = compiled(a, env, *LINE)
    assert (status, worker) == (0, None) and b"unused" in said[1]
    alone = [(a / name).read_bytes() for name in ("f.o", "f.d")]
    *outcome, worker = compiled(a, env, *LINE)
    assert worker and outcome == [0, said]
    assert [(a / name).read_bytes() for name in ("f.o", "f.d")] == alone

    with (b / "extra").open("wb") as extra:
        more = {"EXTRA": str(extra.fileno())}
        line = "cc", "-x", "c", "-c", "-", "-o", "in.o"
        settings = {"pass_fds": [extra.fileno()], "umask": 0o077, "stdin": subprocess.PIPE}
        done = compiled(b, env | more, *line, given=b"int g(void) { return 1; }", **settings)
    assert done == (0, (b"", b""), worker)
    assert (b / "extra").read_text() == "inherited\n"
    assert (b / "in.o").stat().st_mode & 0o777 == 0o600

    status, said, by = compiled(b, env, "cc", "-c", "f.c")
    assert (status, by) == (1, worker) and b"VALUE" in said[1]
    for _ in range(2):  # each command has its own warnings
        (b / "s.s").write_text("")
        assert b"warning: s.s is not" in compiled(b, env, "cc", "-c", "s.s")[1][1]
    assert compiled(b, env, "cc", "--version", preexec_fn=lambda: os.nice(1))[2] != worker or (
        os.nice(0) == 19
    )
    assert compiled(b, env | {"RELBOUND_RESIDENT": "0"}, "cc", "--version")[2] is None
    wait_until(lambda: has_ended(worker))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_signal_to_the_command_ends_its_worker(tmp_path, env, number):
    folder, hanging = tmp_path / "a", tmp_path / "a/hanging"
    compiled(folder, env, "cc", "--version")
    with start(folder, env | {"HANG": "1"}, "cc", "--version") as process:
        wait_until(lambda: hanging.exists() and hanging.read_text())
        worker, compiler = int((folder / "parent").read_text()), int(hanging.read_text())
        assert worker != process.pid and os.getpgid(compiler) == os.getpgrp()
        process.send_signal(number)
        assert process.wait() == (128 + number if number == signal.SIGTERM else -number)
        wait_until(lambda: has_ended(worker))
        if number == signal.SIGKILL:
            os.kill(compiler, signal.SIGKILL)
        wait_until(lambda: has_ended(compiler))


def test_a_worker_of_changed_code_is_not_used(tmp_path, env):
    write(tmp_path, {"site/sitecustomize.py": ""})
    env["PYTHONPATH"] = f"{tmp_path / 'site'}:{Path(relbound.__file__).parents[1]}"
    line = tmp_path / "a", env, "cc", "--version"
    assert [bool(compiled(*line)[2]) for _ in range(2)] == [False, True]
    (tmp_path / "site/sitecustomize.py").write_text("pass\n")
    assert compiled(*line)[2] is None


def test_the_wrappers_start_without_the_large_libraries(tmp_path):
    script = "import sys, relbound.compilers, relbound.cli.resident.worker; print(*sys.modules)"
    loaded = call(tmp_path, sys.executable, "-c", script).stdout.split()
    assert "relbound.build.wrapper.run" in loaded and not {"numpy", "click"} & {*loaded}
