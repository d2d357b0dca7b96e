"""Tests that share a restored process give the results of a process for each test."""

import json
import random
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from msgspec import structs
from support import call, make_project, marked, need, write
from support.mutants import measured

from relbound.build.restorable import is_restorable
from relbound.build.target import build
from relbound.campaign.runners import fork_server
from relbound.campaign.runners.fork_server import ForkServer
from relbound.config import load
from relbound.profiles.invocations import Invocation

pytestmark = pytest.mark.slow

UNTIDY = Path(__file__).parents[1] / "programs" / "untidy.c"
RESTORABLE = [
    *("data", "leak", "grow", "map", "open", "file", "close", "reopen", "folder", "handler"),
    *("sigsys", "mask", "library", "floats", "stack", "atexit", "exit", "_exit", "arguments"),
    "overrun",
]
UNRESTORABLE = [
    *("abort", "null", "overflow", "slow", "raise", "alarm", "caught", "descriptors", "spare"),
    "proc",
]
FORTRAN = """
program untidy
  integer, save :: runs = 0
  integer, allocatable :: heap(:)
  integer :: n, status
  logical :: is_open, exists
  character(8) :: word
  inquire (unit=10, opened=is_open)
  inquire (file='left', exist=exists)
  runs = runs + 1
  read (*, *, iostat=status) n
  call get_command_argument(1, word)
  print *, runs, is_open, exists, status, irand()
  allocate (heap(50000))
  heap = 1
  open (10, file='left')
  write (10, *) sum(heap)
  write (*, '(a)', advance='no') word
  if (word == 'stop') stop 3
  if (word == 'exit') call exit(4)
  if (word == 'close') close (6)
  if (word == 'read') read (*, *) n
  if (word == 'abort') call abort
end program
"""


@pytest.fixture(autouse=True)
def as_in_a_worker(monkeypatch):
    monkeypatch.setattr(fork_server, "_sharing", {})
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGCHLD])
    yield
    signal.pthread_sigmask(signal.SIG_SETMASK, before)


def built(folder, name, text, more=""):
    config = f'[target]\nsources = ["{name}"]\nentry = "main"\n{more}'
    write(folder, {name: text, "relbound.toml": config})
    return build(load(folder / "relbound.toml"))[0]


@pytest.fixture(scope="module")
def untidy(tmp_path_factory):
    return built(tmp_path_factory.mktemp("untidy"), "untidy.c", UNTIDY.read_text())


def restored(product, batch, timeout=20):
    """Return the sums, the runs, and how many of them shared a process."""
    fork_server._sharing[product.folder] = fork_server._Sharing(0, 500_000_000)
    sums, runs = ForkServer(product, {}, timeout, True).run(batch, lambda _: None)
    sharing = fork_server._sharing[product.folder]
    assert sharing, "the server's own check has found a difference"
    return sums, runs, sharing.restored


def compared(product, batch, timeout=20):
    sums, runs, shared = restored(product, batch, timeout)
    forking = ForkServer(structs.replace(product, is_restorable=False), {}, timeout, True)
    forked_sums, forked_runs = forking.run(batch, lambda _: None)
    assert runs == forked_runs
    assert np.array_equal(sums, forked_sums)
    return runs, shared


def invocation(*words, stdin=b"", files=None):
    return Invocation(tuple(word.encode() for word in words), stdin, files or {})


def mixtures(count, seed):
    draw = random.Random(seed)
    words = [word for word in RESTORABLE if word != "floats"]  # which makes printf trap
    return [
        invocation(
            *draw.sample(words, draw.randrange(4)),
            stdin=draw.randbytes(draw.choice([0, 1, 9000])),
            files={"in/put": draw.randbytes(1)} if draw.random() < 0.3 else {},
        )
        for _ in range(count)
    ]


def test_whatever_a_test_leaves_behind_is_restored(untidy):
    batch = [*map(invocation, RESTORABLE), *mixtures(130, 1)]
    assert compared(untidy, batch)[1] > 110  # a busy machine may stall a few


def test_the_results_are_those_of_the_plain_program(untidy, tmp_path):
    call(tmp_path, "gcc", "-w", UNTIDY, "-lm")
    words = [word for word in RESTORABLE if word not in ("arguments", "overrun")]
    runs = restored(untidy, [*map(invocation, words)] * 2)[1]
    for word, run in zip(words, runs[len(words) :], strict=True):
        (tmp_path / word).mkdir()
        plain = subprocess.run(
            ["../a.out", word], cwd=tmp_path / word, input=b"", capture_output=True
        )
        assert (word, run.status, run.stdout) == (word, plain.returncode, plain.stdout)


def test_what_cannot_be_restored_runs_in_a_process_of_its_own(untidy):
    tidy = mixtures(4 * len(UNRESTORABLE) + 4, 2)
    batch = [tidy.pop() for _ in range(4)]
    for word in UNRESTORABLE:
        batch += [invocation("data", "open", word), *(tidy.pop() for _ in range(4))]
    runs, shared = compared(untidy, batch)
    assert len(batch) / 3 < shared <= len(batch) - len(UNRESTORABLE)
    crashes = [run.failure[1].split()[0] for run in runs if run.failure]
    assert crashes == ["SIGABRT", "SIGSEGV", "SIGSEGV"]


@pytest.mark.parametrize(("word", "timeout"), [("hang", 0.3), ("slow", 0.14)])
def test_a_test_that_takes_too_long_times_out(untidy, word, timeout):
    batch = [*[invocation()] * 4, invocation(word), *[invocation()] * 10]
    runs = restored(untidy, batch, timeout)[1]
    assert runs[4].failure[0] == "timeout"
    assert runs[-1] == runs[0]


def test_a_test_changes_nothing_outside_its_folder_before_it_runs_again(
    untidy, tmp_path, monkeypatch
):
    monkeypatch.setenv("LOCK", str(tmp_path / "lock"))
    runs = restored(untidy, [invocation(), invocation("lock"), *[invocation()] * 10])[1]
    assert runs[1].failure[0] == "crash"


def test_fortran_units_and_stop(tmp_path):
    need("gfortran")
    words = ["", "stop", "exit", "close", "", "read", "stop"] * 6 + ["abort", "", "", "", ""]
    batch = [invocation(word, stdin=b"1\n2\n" * (at != 5)) for at, word in enumerate(words)]
    runs, shared = compared(built(tmp_path, "untidy.f90", FORTRAN), batch)
    assert [run.status for run in runs[:7]] == [0, 3, 4, 0, 0, 2, 3]
    assert runs[0].stdout.split()[:3] == [b"1", b"F", b"F"]
    assert shared > 30


@pytest.mark.parametrize(
    ("statement", "flags", "expected"),
    [
        ('printf("%f", cos(n)); qsort(w, 0, 1, 0); exit(atoi(*w))', [], True),
        ('printf("%f", cos(n)); sscanf(*w, "%d", &n)', ["-O2", "-D_FORTIFY_SOURCE=2", "-s"], True),
        ('system("true")', [], False),
        ('dlopen("a", 1)', ["-ldl"], False),
        ("syscall(1)", [], False),
        ("pthread_create(0, 0, 0, 0)", ["-pthread"], False),
        ("", ["-static"], False),
        ("", ["-Wl,--no-as-needed", "-lresolv"], False),
    ],
)
def test_the_imports_decide(tmp_path, statement, flags, expected):
    headers = "".join(
        f"#include <{name}.h>\n"
        for name in ("dlfcn", "math", "pthread", "stdio", "stdlib", "unistd")
    )
    write(tmp_path, {"a.c": f"{headers}int main(int n, char **w) {{ {statement}; }}"})
    call(tmp_path, "gcc", "-w", "a.c", *flags, "-lm")
    assert is_restorable(tmp_path / "a.out") == expected


def test_restoring_can_be_turned_off(tmp_path):
    assert not built(
        tmp_path, "a.c", "int main(void) { return 0; }", "restore = false"
    ).is_restorable


GENERATED = '[profiles.uniform]\ngenerator = "g.py:g"'
GENERATOR = "def g(rng, n):\n    return {'args': rng.integers(30, size=(n, 1))}"
# A descriptor of the server shows in /proc, which gives the sampled check something to find.
INEXACT = r"""
    #include <stdlib.h>
    #include <unistd.h>
    int main(int count, char **words) {
        int test = atoi(words[1]); /* @all */
        if (getenv("DIFFERS") && test >= 2 && !access("/proc/self/fd/253", F_OK))
            return 1; /* @shared */
        if (test == 1)
            abort();
        return 0;
    }"""


def test_a_difference_starts_the_campaign_again_with_a_process_for_each_test(
    tmp_path, caplog, monkeypatch
):
    project = make_project(tmp_path, INEXACT, entry="main", rest=GENERATED)
    write(tmp_path, {"g.py": GENERATOR})
    stored = project.run(tests=100, jobs=1).profiles["uniform"]
    assert stored.failures and "starts again" not in caplog.text
    monkeypatch.setenv("DIFFERS", "")
    run = project.run(tests=200, jobs=1).profiles["uniform"]
    assert "starts again from its first test" in caplog.text
    assert marked(project) == {"all": 200, "shared": 0}
    failures = project.results().failures("uniform").listed
    assert run.failures == len(failures) >= stored.failures
    assert not build(load(project.config_path))[0].is_restorable


def test_mutants_share_processes_and_start_again_after_a_difference(tmp_path, monkeypatch):
    source = r"""
        #include <stdio.h>
        #include <stdlib.h>
        #include <unistd.h>
        int is_shared(void) { return getenv("DIFFERS") && !access("/proc/self/fd/253", F_OK); }
        int calls, table[2] = {3, 4};
        int main(int count, char **words) {
            for (int at = 0; at < 2; at++)
                printf("%d\n", table[at]++ / (atoi(words[1]) + 1) + calls++);
            return is_shared();
        }"""
    unmutated = 'exclude.functions = ["is_shared"]'
    make_project(tmp_path, source, entry="main", rest=GENERATED, target=unmutated)
    write(tmp_path, {"g.py": GENERATOR})
    shared = measured(tmp_path, 16)[1]
    assert shared.is_like_plain and any(shared.crashes)
    assert not list(tmp_path.glob(".relbound/build/*/never-restore"))
    monkeypatch.setenv("DIFFERS", "")
    (tmp_path / "relbound.db").unlink()
    forked = measured(tmp_path, 16)[1]
    assert list(tmp_path.glob(".relbound/build/*/never-restore"))
    assert forked == shared


def test_a_program_that_does_not_repeat_itself_just_gets_a_process_for_each_test(tmp_path):
    source = (
        '#include <stdio.h>\nint main(void) { printf("%d", getw(fopen("/dev/urandom", "r"))); }'
    )
    product = built(tmp_path, "a.c", source)
    runs = ForkServer(product, {}, 20, True).run([invocation()] * 10, lambda _: None)[1]
    assert len({run.stdout for run in runs}) == 10
    assert fork_server._sharing == {product.folder: None}
    assert product.may_restore()


def test_the_json_of_a_run_is_as_released():
    every = bytes(range(256))
    run = Invocation((every[1:], b""), every, {'é"': every, "b": b""})
    text = every.decode("latin-1")
    fields = {"args": [text[1:], ""], "stdin": text, "files": {'Ã©"': text, "b": ""}}
    assert run.to_json() == json.dumps(fields).encode()
    assert Invocation().to_json() == b'{"args": [], "stdin": "", "files": {}}'
