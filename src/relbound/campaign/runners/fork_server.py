"""Runs batches of a whole program's tests through the server of csrc/server.c."""

import fcntl
import itertools
import math
import mmap
import os
import signal
import struct
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from relbound.build.product import Product
from relbound.campaign.restoring import DIFFERS, RestoringDiffers
from relbound.campaign.runners import sanitizers
from relbound.campaign.runners.shared import Ending, crashed, keys_of, timed_out
from relbound.errors import CampaignError
from relbound.evidence.paths import UNFINISHED, Words
from relbound.evidence.values import Counters
from relbound.profiles.invocations import Invocation

MAX_OUTPUT = 64 << 20
"""The limit on one test's standard output, where that is compared."""
_HEAD = (
    _TESTS,
    _TIME,
    _MOST_OUTPUT,
    _DONE,
    _ERROR,
    _MAY_RESTORE,
    _RESTORED,
    _SAVED,
    _DIFFERING,
    _,
) = range(10)
"""The words of `struct results` before the sums."""
_ENDING = 5
"""The words of `struct ending`: status, ends of the output and of the errors, path and digest."""
_TIMED_OUT = (1 << 64) - 1
_SECONDS_BETWEEN_REPORTS = 0.25
_REPEATS = 16
"""How often a test is run to see whether it always does the same."""
_WORD = struct.Struct("Q")
_PADDING = [bytes(8 - size) for size in range(8)]


class Run(NamedTuple):
    """The result of one test. An exit status is never a failure in itself."""

    failure: Ending | None
    status: int
    stdout: bytes
    path: int = UNFINISHED
    trace: Words | None = None


class _Sharing(NamedTuple):
    """What one server passes on to the next about its shared processes. See csrc/results.h."""

    restored: int = 0
    saved_nanoseconds: int = 100_000_000
    """It starts as the time that may be lost in trying."""


class _Served(NamedTuple):
    sums: Counters
    runs: list[Run]
    digests: Words
    sharing: _Sharing | None
    differing: int | None
    """The test that gave another result in a process of its own."""


_sharing: dict[str, _Sharing | None] = {}
"""By the folder of the build. None stands for a process for each test."""


@dataclass(frozen=True)
class ForkServer:
    product: Product
    common: Mapping[str, bytes]
    timeout: float
    keeps_output: bool

    def run(
        self,
        batch: Sequence[Invocation],
        report: Callable[[int], None],
        max_hangs: float = math.inf,
    ) -> tuple[Counters, list[Run]]:
        """Run a batch, and return its sums and its runs. Stop after `max_hangs` timeouts."""
        sums = np.zeros((3, self.product.program.size + 1), dtype=np.uint64)
        runs: list[Run] = []
        hangs = 0
        while len(runs) < len(batch) and hangs < max_hangs:
            part = self._checked(batch[len(runs) :], lambda done: report(len(runs) + done))
            runs.extend(part.runs)
            hangs += runs[-1].failure == timed_out(self.timeout)
            sums[:2] += part.sums[:2]
            sums[2] = np.maximum(sums[2], part.sums[2])
        return sums, runs

    def _checked(self, batch: Sequence[Invocation], report: Callable[[int], None]) -> _Served:
        """Run a first part of a batch. If the server's check fails, stop sharing processes."""
        folder = self.product.folder
        before = _sharing.get(folder, _Sharing()) if self.product.may_restore() else None
        served = self._serve(batch, report, before)
        if served.differing is None:
            _sharing[folder] = served.sharing
            return served
        _sharing[folder] = None
        alone = self._serve([batch[served.differing]] * _REPEATS, lambda _: report(0), None)
        results = {(run.failure, run.status, run.stdout) for run in alone.runs}
        is_repeatable = len(results) == len(set(alone.digests.tolist())) == 1
        # A program that reads the clock may be repeatable for a while, but does not differ again.
        if is_repeatable and self._serve(batch, report, before).differing is not None:
            self.product.without_restoring()
            raise RestoringDiffers(DIFFERS)
        return self._serve(batch, report, None)

    def _serve(
        self, batch: Sequence[Invocation], report: Callable[[int], None], sharing: _Sharing | None
    ) -> _Served:
        """Start one server. It stops early after a timeout, or when the output buffer is full."""
        slots = self.product.slots
        end_of_sums = len(_HEAD) + 3 * (slots.blocks + 1)
        log = end_of_sums + slots.blocks + 2
        end_of_log = log + slots.words - slots.log
        is_sanitized = sanitizers.is_sanitized(self.product.binary)
        with (
            in_memory(8 * (end_of_log + _ENDING * len(batch))) as shared,
            in_memory(2 * MAX_OUTPUT) as stdout,
            in_memory(2 * MAX_OUTPUT) as stderr,
        ):
            words = np.frombuffer(mmap.mmap(shared.fileno(), 0), dtype=np.uint64)
            words[[_TESTS, _TIME, _MOST_OUTPUT]] = len(batch), int(self.timeout * 1e9), MAX_OUTPUT
            carried = words.view(np.int64)[_RESTORED : _SAVED + 1]
            if sharing:
                words[_MAY_RESTORE], carried[:] = 1, sharing
            if (keys := keys_of(self.product)) is not None:
                words[end_of_sums:][: len(keys)] = keys
            streams = stdout if self.keeps_output else None, stderr if is_sanitized else None
            status = self._execute(batch, shared, *streams, lambda: report(int(words[_DONE])))
            if status or not words[_DONE]:
                cause = (
                    os.strerror(int(words[_ERROR])) if words[_ERROR] else f"exit status {status}"
                )
                raise CampaignError(
                    f"The program's fork server stopped: {cause}. Check the names of the tests' "
                    "files, the free space, and that the program's shared libraries can be found."
                )
            endings = words[end_of_log:].reshape(-1, _ENDING)[: words[_DONE]].T
            statuses, ends, errors, paths = endings[:4].tolist()
            text = os.pread(stdout.fileno(), max(ends), 0)
            outputs = [text[start:end] for start, end in itertools.pairwise([0, *ends])]
            trace = words[log:end_of_log][: words[log - 1]].copy() if slots.traces else None
            runs = list(map(self._run, statuses, outputs, paths, itertools.repeat(trace)))
            for test, span in enumerate(itertools.pairwise([0, *errors]) if is_sanitized else ()):
                said = sanitizers.tail(stderr.fileno(), *span)
                if found := sanitizers.finding(said, self.product.binary):
                    runs[test] = Run(found, 0, outputs[test], trace=trace)
        return _Served(
            words[len(_HEAD) : end_of_sums].reshape(3, -1),
            runs,
            endings[4],
            _Sharing(*carried.tolist()) if sharing else None,
            int(words[_DIFFERING]) - 1 if words[_DIFFERING] else None,
        )

    def _execute(
        self,
        batch: Sequence[Invocation],
        results: BinaryIO,
        stdout: BinaryIO | None,
        stderr: BinaryIO | None,
        report: Callable[[], None],
    ) -> int:
        """Run the server in an empty folder, and return its exit status."""
        with tempfile.TemporaryDirectory() as folder, in_memory() as tests, in_memory() as stdin:
            tests.writelines(encoded_tests(batch, self.common))
            tests.flush()
            files = tests.fileno(), results.fileno()
            options = sanitizers.options(self.product.command) if stderr else {}
            server = subprocess.Popen(
                [self.product.binary],
                cwd=folder,
                env={**os.environ, **options, "RELBOUND_SERVER": f"{files[0]} {files[1]}"},
                pass_fds=files,
                stdin=stdin,
                stdout=stdout or subprocess.DEVNULL,
                stderr=stderr or subprocess.DEVNULL,
            )
            while server.poll() is None:  # the worker has blocked SIGCHLD
                if not signal.sigtimedwait([signal.SIGCHLD], _SECONDS_BETWEEN_REPORTS):
                    report()
        return server.returncode

    def _run(self, status: int, stdout: bytes, path: int, trace: Words | None) -> Run:
        if status == _TIMED_OUT:
            return Run(timed_out(self.timeout), 0, stdout, trace=trace)
        if os.WIFSIGNALED(status):
            return Run(crashed(os.WTERMSIG(status)), 0, stdout, trace=trace)
        if len(stdout) >= MAX_OUTPUT:
            return Run(
                ("output", f"printed the limit of {MAX_OUTPUT:,} bytes"), 0, b"", trace=trace
            )
        return Run(None, os.WEXITSTATUS(status), stdout, path, trace)


def encoded_tests(batch: Sequence[Invocation], common: Mapping[str, bytes]) -> list[bytes]:
    """The file of tests that csrc/invocation.h reads. Every test has the `common` files."""
    word = _WORD.pack
    parts = [word(1 + max(len(run.args) for run in batch))]
    for run in batch:
        files: list[bytes] = []
        for name, content in ({**common, **run.files} if common else run.files).items():
            files += os.fsencode(name), content
        for strings in ((b"program", *run.args), (run.stdin,), files):
            parts.append(word(len(strings)))
            for string in strings:
                parts += word(len(string)), string, _PADDING[len(string) % 8]
    return parts


def in_memory(size: int = 0) -> BinaryIO:
    """Create a file in memory. With a size, it cannot grow, and only written pages take memory."""
    file = os.fdopen(os.memfd_create("relbound", os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING), "r+b")
    if size:
        file.truncate(size)
        fcntl.fcntl(file, fcntl.F_ADD_SEALS, fcntl.F_SEAL_GROW)
    return file
