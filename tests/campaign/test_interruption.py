"""An interrupted run leaves nothing behind, and resuming it gives the uninterrupted result."""

import os
import random
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from support import RELBOUND, call, make_project, write
from support.campaigns import MAX_SECONDS, can_mount, eventually, mounting, processes_under, stored

import relbound
from relbound.campaign import run, schedule
from relbound.evidence.store import Store

pytestmark = pytest.mark.slow

BRANCHY = """
    int f(int x, int y) {
        int sum = 0;
        if (x < 5 && y % 2) return 1;
        if (x == 5 && y < 4) __builtin_abort();
        BIT(0) BIT(1) BIT(2) BIT(3) BIT(4) BIT(5) BIT(6) BIT(7) BIT(8) BIT(9)
        return sum < 0;
    }"""
BRANCHY = "\n    #define BIT(n) if (x >> n & 1) sum++;" + BRANCHY
ORACLE = '[profiles.uniform]\n[oracle]\nsources = ["r.c"]\nentry = "f"\n'
TESTS = 30_000


def branchy(folder, more=""):
    """A thousand paths. Some tests crash, and some give a wrong output."""
    write(folder, {"r.c": "int f(int x, int y) { return x == 900 && y == 0; }"})
    inputs = "x.range = [0, 1023]\ny.range = [0, 9]"
    return make_project(folder, BRANCHY, inputs, rest=ORACLE + more)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    project = branchy(tmp_path_factory.mktemp("unbroken"))
    project.run(tests=TESTS, jobs=1)
    (failures,) = (campaign[1] for campaign in stored(project).values())
    assert {failure.kind for failure in failures} == {"crash", "output"}
    assert max(failure.visit for failure in failures) > 1
    return project


@pytest.fixture
def project(unbroken, tmp_path):
    """Built, with no results."""
    ignore = shutil.ignore_patterns("relbound.db")
    return relbound.Project(
        shutil.copytree(unbroken.config_path.parent, tmp_path / "p", ignore=ignore)
    )


@pytest.fixture
def small_steps(monkeypatch):
    monkeypatch.setattr(run, "_SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr(schedule, "_MAX_SIGNATURES", 1000)


@contextmanager
def started(command, folder, temporary):
    temporary.mkdir(exist_ok=True)
    with subprocess.Popen(
        list(map(str, command)),
        cwd=folder,
        env={**os.environ, "TMPDIR": str(temporary)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def nothing_is_left(temporary):
    return not processes_under(temporary) and not any(temporary.iterdir())


# Forks of one interpreter run the command, and each signals itself at some line of those that hand
# out and store the tests. One that gets to the end says so.
AT_RANDOM_LINES = """
    import os, signal, sys
    import relbound.project
    from relbound.campaign import run, schedule
    from relbound.cli import main
    run._SECONDS_BETWEEN_SAVES, schedule._MAX_SIGNATURES = 0, 250
    FILES = ("run.py", "schedule.py", "pool.py", "store.py", "database.py", "path_parts.py")

    def trace(frame, event, _):
        global lines
        if not frame.f_code.co_filename.endswith(FILES):
            return None
        if (lines := lines - 1) == 0:
            os.kill(os.getpid(), number)
        return trace

    tests, *moments = sys.argv[1:]
    for moment in moments:
        number, lines = map(int, moment.split(":"))
        if not (child := os.fork()):
            sys.argv[1:] = "run", "--tests", tests, "--jobs", "2"
            sys.settrace(trace)
            main()
        print("ended", os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), file=sys.stderr)
"""


@pytest.mark.thorough
def test_runs_that_are_killed_at_random_moments_add_up_to_the_unbroken_one(
    project, unbroken, tmp_path
):
    rng, folder = random.Random(8), project.config_path.parent
    numbers = [signal.SIGKILL, signal.SIGINT, signal.SIGKILL, signal.SIGTERM, signal.SIGHUP] * 2
    moments = [
        f"{number:d}:{rng.randrange(1, 1200 * (at + 1))}" for at, number in enumerate(numbers)
    ]
    write(tmp_path, {"driver.py": AT_RANDOM_LINES})
    command = [sys.executable, tmp_path / "driver.py", TESTS, *moments]
    with started(command, folder, tmp_path / "tmp") as driver:
        said = driver.communicate(timeout=MAX_SECONDS)[1]
    assert "Traceback" not in said
    ends = [int(line.split()[1]) for line in said.splitlines() if line.startswith("ended")]
    assert ends == [-9 if number == signal.SIGKILL else 128 + number for number in numbers], said
    eventually(lambda: nothing_is_left(tmp_path / "tmp"))
    assert 0 < stored(project)["uniform", 0][0].tests < TESTS
    project.run(tests=TESTS, jobs=2)
    assert stored(project) == stored(unbroken)


@pytest.mark.parametrize("is_committed", [False, True])
def test_a_save_that_is_interrupted_neither_loses_nor_doubles_tests(
    project, unbroken, small_steps, monkeypatch, is_committed
):
    extend, reached = Store.extend, []

    def interrupted(store, campaign, counts, *rest, **settings):
        if campaign.counts.tests < 5000 or reached:
            return extend(store, campaign, counts, *rest, **settings)
        reached.append(campaign.counts.tests + counts.tests)
        if is_committed:
            extend(store, campaign, counts, *rest, **settings)
        raise KeyboardInterrupt

    monkeypatch.setattr(Store, "extend", interrupted)
    with pytest.raises(KeyboardInterrupt):
        project.run(tests=TESTS)
    assert [stored(project)["uniform", 0][0].tests] == reached
    project.run(tests=TESTS)
    assert stored(project) == stored(unbroken)


def test_past_the_cap_on_paths_the_result_is_still_the_same(tmp_path, monkeypatch):
    found = []
    for step in (1 << 20, 1000):
        monkeypatch.setattr(schedule, "_MAX_SIGNATURES", step)
        monkeypatch.setattr(run, "_SECONDS_BETWEEN_SAVES", step - 1000)
        project = branchy(tmp_path, "[paths]\nmost = 5")
        project.run(tests=TESTS)
        found.append(stored(project))
        project.results_path.unlink()
    assert found[0] == found[1]


def test_a_file_that_cannot_grow_stays_whole(project, unbroken, tmp_path):
    project.run(tests=100)
    limit = project.results_path.stat().st_size
    command = ["prlimit", f"--fsize={limit}", *RELBOUND, "run", "--tests", TESTS]
    with started(command, project.config_path.parent, tmp_path / "tmp") as process:
        said = process.communicate(timeout=MAX_SECONDS)[1]
    assert process.returncode == 2
    assert "Check the free space" in said.splitlines()[-1]
    eventually(lambda: nothing_is_left(tmp_path / "tmp"))
    assert 100 <= stored(project)["uniform", 0][0].tests < TESTS
    project.run(tests=TESTS)
    assert stored(project) == stored(unbroken)


# While GATE exists, the second test fills a file, starts a daemon and waits.
DAEMON = r"""
    #include <stdio.h>
    #include <unistd.h>
    int main(int argc, char **argv) {
        if (argc > 1 && !access(GATE, F_OK)) {
            fclose(fopen("large", "w"));
            if (!fork()) {
                setsid();
                fclose(fopen(GATE ".reached", "w"));
            }
            pause();
        }
        return 0;
    }"""


def daemon(folder):
    write(folder, {"runs.txt": "< /dev/null\nwait\n", "gate": ""})
    target = f"""timeout = 1000\ncflags = ['-DGATE="{folder}/gate"']"""
    rest = '[profiles.uniform]\nfile = "runs.txt"'
    return make_project(folder, DAEMON, entry="main", target=target, rest=rest)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_nothing_that_a_whole_program_starts_outlives_the_run(tmp_path, number):
    project = daemon(tmp_path)
    with started([*RELBOUND, "run"], tmp_path, tmp_path / "tmp") as process:
        eventually((tmp_path / "gate.reached").exists)
        assert list(tmp_path.glob("tmp/*/*/large"))
        os.killpg(process.pid, number)
        process.wait()
        assert number == signal.SIGKILL or nothing_is_left(tmp_path / "tmp")
    eventually(lambda: nothing_is_left(tmp_path / "tmp"))
    (tmp_path / "gate").unlink()
    done = project.run().profiles["uniform"]
    assert (done.tests, done.failures) == (2, 0)


def test_a_whole_program_is_not_run_on_a_full_disk(tmp_path):
    if not can_mount():
        pytest.skip("this user cannot mount a small disk")
    project = daemon(tmp_path)
    (tmp_path / "gate").unlink()
    project.build()
    (small := tmp_path / "small").mkdir()
    command = [*mounting(small, "64k"), *RELBOUND, "run"]
    done = call(tmp_path, *command, status=2, env={"TMPDIR": str(small)})
    assert "where the tests keep their files, is full" in done.stderr
    assert not stored(project)


def test_a_killed_build_is_removed_by_the_next_but_a_running_one_is_not(tmp_path):
    compiler = """
        #!/bin/sh
        case "$*" in *-shared*) mv gate gate.reached 2> /dev/null && sleep 1000;; esac
        exec gcc "$@"
    """
    write(tmp_path, {"cc": compiler, "gate": ""})
    (tmp_path / "cc").chmod(0o755)

    def build(body):
        make_project(tmp_path, f"int f(void) {{ {body} }}", target='compiler = "./cc"').build()
        return list(tmp_path.glob(".relbound/build/unfinished-*"))

    make_project(tmp_path, "int f(void) { return 0; }", target='compiler = "./cc"')
    with started([*RELBOUND, "run"], tmp_path, tmp_path / "tmp") as process:
        try:
            eventually((tmp_path / "gate.reached").exists)
            assert len(build("return 1;")) == 1
        finally:
            os.killpg(process.pid, signal.SIGKILL)
    eventually(lambda: nothing_is_left(tmp_path / "tmp"))
    assert not build("return 0;")
    assert relbound.Project(tmp_path).run(tests=10).profiles["uniform"].tests == 10


def test_of_two_commands_at_once_one_at_least_succeeds(project, unbroken, tmp_path):
    command, folder = [*RELBOUND, "run", "--tests", TESTS], project.config_path.parent
    shutil.rmtree(folder / ".relbound")
    with (
        started(command, folder, tmp_path / "tmp") as one,
        started(command, folder, tmp_path / "tmp") as two,
    ):
        ends = [(p.communicate(timeout=MAX_SECONDS)[1], p.returncode) for p in (one, two)]
    assert min(status for _, status in ends) == 0
    assert all(status == 0 or "Another run has added" in said for said, status in ends)
    assert stored(project) == stored(unbroken)
