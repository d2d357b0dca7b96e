"""Runs batches of a whole program's tests through the fork server of csrc/server.c."""

import fcntl
import itertools
import math
import mmap
import os
import signal
import struct
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from relbound.build.product import Product
from relbound.campaign.runners import sanitizers
from relbound.campaign.runners.shared import Ending, crashed, keys_of, timed_out
from relbound.errors import CampaignError
from relbound.evidence.paths import UNFINISHED, Words
from relbound.evidence.values import Counters
from relbound.profiles.invocations import Invocation

MAX_OUTPUT = 64 << 20
"""The limit on one test's standard output, where that is compared."""
_HEAD = 5
"""The words of `struct results` before the sums: tests, time, output limit, done, error."""
_TIMED_OUT = (1 << 64) - 1
_SECONDS_BETWEEN_REPORTS = 0.25


@dataclass(frozen=True, slots=True)
class Run:
    """The result of one test. An exit status is never a failure in itself."""

    failure: Ending | None
    status: int
    stdout: bytes
    path: int = UNFINISHED
    trace: Words | None = None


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
        hang = timed_out(self.timeout)
        while len(runs) < len(batch) and sum(run.failure == hang for run in runs) < max_hangs:
            part = self._serve(batch[len(runs) :], runs, lambda done: report(len(runs) + done))
            sums[:2] += part[:2]
            sums[2] = np.maximum(sums[2], part[2])
        return sums, runs

    def _serve(
        self, batch: Sequence[Invocation], runs: list[Run], report: Callable[[int], None]
    ) -> Counters:
        """Start one server. It stops early after a timeout, or when the output buffer is full."""
        slots = self.product.slots
        end_of_sums = _HEAD + 3 * (slots.blocks + 1)
        log = end_of_sums + slots.blocks + 2
        end_of_log = log + slots.words - slots.log
        with (
            tempfile.TemporaryDirectory() as folder,
            in_memory() as encoded,
            in_memory(8 * (end_of_log + 4 * len(batch))) as shared,
            in_memory() as stdin,
            in_memory(2 * MAX_OUTPUT) as stdout,
            in_memory(2 * MAX_OUTPUT) as stderr,
        ):
            encoded.writelines(encoded_tests(batch, self.common))
            encoded.flush()
            words = np.frombuffer(mmap.mmap(shared.fileno(), 0), dtype=np.uint64)
            words[:3] = len(batch), int(self.timeout * 1e9), MAX_OUTPUT
            if (keys := keys_of(self.product)) is not None:
                words[end_of_sums:][: len(keys)] = keys
            files = encoded.fileno(), shared.fileno()
            is_sanitized = sanitizers.is_sanitized(self.product.binary)
            options = sanitizers.options(self.product.command) if is_sanitized else {}
            server = subprocess.Popen(
                [self.product.binary],
                cwd=folder,
                env={**os.environ, **options, "RELBOUND_SERVER": f"{files[0]} {files[1]}"},
                pass_fds=files,
                stdin=stdin,
                stdout=stdout if self.keeps_output else subprocess.DEVNULL,
                stderr=stderr if is_sanitized else subprocess.DEVNULL,
            )
            while server.poll() is None:  # the worker has blocked SIGCHLD
                if not signal.sigtimedwait([signal.SIGCHLD], _SECONDS_BETWEEN_REPORTS):
                    report(int(words[3]))
            if server.returncode or not words[3]:
                error = int(words[4])
                cause = os.strerror(error) if error else f"exit status {server.returncode}"
                raise CampaignError(
                    f"The program's fork server stopped: {cause}. Check the names of the tests' "
                    "files, the free space, and that the program's shared libraries can be found."
                )
            statuses, ends, errors, paths = words[end_of_log:].reshape(-1, 4)[: words[3]].T.tolist()
            text = os.pread(stdout.fileno(), max(ends), 0)
            findings = [
                sanitizers.finding(sanitizers.tail(stderr.fileno(), *span), self.product.binary)
                for span in itertools.pairwise([0, *errors])
            ]
        trace = words[log:end_of_log][: words[log - 1]].copy() if slots.traces else None
        spans = itertools.pairwise([0, *ends])
        for status, (start, end), found, path in zip(statuses, spans, findings, paths, strict=True):
            run = Run(found, 0, text[start:end]) if found else self._run(status, text[start:end])
            runs.append(replace(run, path=UNFINISHED if run.failure else path, trace=trace))
        return words[_HEAD:end_of_sums].reshape(3, -1)

    def _run(self, status: int, stdout: bytes) -> Run:
        if status == _TIMED_OUT:
            return Run(timed_out(self.timeout), 0, stdout)
        if os.WIFSIGNALED(status):
            return Run(crashed(os.WTERMSIG(status)), 0, stdout)
        if len(stdout) >= MAX_OUTPUT:
            return Run(("output", f"printed the limit of {MAX_OUTPUT:,} bytes"), 0, b"")
        return Run(None, os.WEXITSTATUS(status), stdout)


def encoded_tests(batch: Sequence[Invocation], common: Mapping[str, bytes]) -> Iterator[bytes]:
    """The file of tests that csrc/invocation.h reads. Every test has the `common` files."""
    yield struct.pack("Q", 1 + max(len(run.args) for run in batch))
    for run in batch:
        files = {**common, **run.files}.items()
        pairs = [part for name, content in files for part in (os.fsencode(name), content)]
        for strings in ([b"program", *run.args], [run.stdin], pairs):
            yield struct.pack("Q", len(strings))
            for string in strings:
                yield struct.pack("Q", len(string)) + string + bytes(8 - len(string) % 8)


def in_memory(size: int = 0) -> BinaryIO:
    """Create a file in memory. With a size, it cannot grow, and only written pages take memory."""
    file = os.fdopen(os.memfd_create("relbound", os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING), "r+b")
    if size:
        file.truncate(size)
        fcntl.fcntl(file, fcntl.F_ADD_SEALS, fcntl.F_SEAL_GROW)
    return file
