"""For tests that disturb a campaign: what it stored, the processes it left, and waiting."""

import os
import sqlite3
import subprocess
import time
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

from relbound.evidence.store import Store

MAX_SECONDS = 240


def stored(project):
    """Check the results file's integrity, and return all that it says about tests."""
    with closing(sqlite3.connect(project.results_path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    store = Store(project.results_path)
    return {
        (c.profile, c.seed): (c.counts, store.failures(c), store.paths(c), store.repeats(c))
        for c in store.campaigns(missing_ok=True)
    }


def eventually(condition):
    deadline = time.monotonic() + MAX_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def processes_under(temporary):
    """Return the processes whose TMPDIR is this folder, or one inside it."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if b"TMPDIR=" + os.fsencode(temporary) in (process / "environ").read_bytes():
                found.append(int(process.name))
    return found


@cache
def can_mount():
    with suppress(OSError):
        return not subprocess.run([*mounting("/mnt"), "true"], capture_output=True).returncode
    return False


def mounting(folder, size="1m"):
    """Return a command prefix that mounts an empty disk at a folder, for that command only."""
    script = f'mount -t tmpfs -o size={size} none "$0" && exec "$@"'
    return ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", script, str(folder)]
