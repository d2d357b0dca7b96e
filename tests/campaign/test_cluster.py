"""A real Dask cluster on loopback, whose workers cannot see the projects, gives local results."""

import json
import os
import signal
import socket
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack, suppress

import pytest
from distributed import Client
from support import RELBOUND, cli_json, make_project, write
from support.campaigns import can_mount, eventually, mounting, stored

import relbound
from relbound.campaign import schedule
from relbound.campaign.cluster import pool as pools
from relbound.campaign.cluster import versions

pytestmark = pytest.mark.slow


class Cluster(ExitStack):
    """Where the system allows it, an empty disk hides `projects` from all its processes."""

    def __init__(self, root):
        super().__init__()
        self.root, self.projects, self.temporary = root, root / "projects", root / "tmp"
        self.projects.mkdir()
        self.temporary.mkdir()
        self.workers = []

    def start(self, **variables):
        where = "--port", "0", "--scheduler-file", "scheduler.json"
        self.scheduler = self._dask("scheduler", *where, **variables)

        def address():
            with suppress(OSError, ValueError):
                return json.loads((self.root / "scheduler.json").read_text())["address"]

        self.address = eventually(address)
        self.client = self.enter_context(Client(self.address, set_as_default=False))

    def _dask(self, *arguments, **variables):
        hidden = mounting(self.projects) if can_mount() else []
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        process = subprocess.Popen(
            [*hidden, sys.executable, "-m", "dask", *arguments, *local],
            cwd=self.root,
            env={**os.environ, "TMPDIR": str(self.temporary), "ON_THE_CLUSTER": "1", **variables},
            stderr=subprocess.DEVNULL,
        )
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def have(self, workers):
        for worker in self.workers[workers:]:
            worker.kill()
            worker.wait()
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < workers:
            self.add_worker()
        eventually(lambda: len(self.client.nthreads()) == len(self.workers))

    def add_worker(self, **variables):
        options = "--no-nanny", "--nthreads", "1"
        self.workers.append(self._dask("worker", self.address, *options, **variables))

    def is_clean(self):
        return not list(self.temporary.glob("relbound-*"))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.start()
        yield cluster


@pytest.fixture
def folder(cluster, request):
    return cluster.projects / request.node.name


def both_ways(project, cluster, action="run", progress=None, **settings):
    """Do it locally and on the cluster, each from no results."""
    local = getattr(project, action)(jobs=1, **settings)
    expected = stored(project)
    project.results_path.unlink()
    remote = getattr(project, action)(scheduler=cluster.address, progress=progress, **settings)
    assert stored(project) == expected
    return local, remote


def test_a_mix_with_a_generator_and_a_held_input(cluster, folder):
    generator = """
        def made(rng, n):
            return {"x": rng.integers(9, size=n), "y": rng.integers(9, size=(n, 2))}
    """
    write(folder, {"gen.py": generator})
    rest = '[profiles.a]\n[profiles.b]\ngenerator = "gen.py:made"\n[profiles.plant]\n'
    project = make_project(
        folder,
        "int f(int x, int y) { if (x < 9) return y; return 0; }",
        "x = { range = [0, 999], hold = true }\ny.range = [0, 9]",
        target="cycles = 2",
        rest=rest + "mix = { a = 0.7, b = 0.3 }",
    )
    cluster.have(1)
    remote = both_ways(project, cluster, profiles=["plant"], tests=10_000)[1]
    assert remote.profiles["plant"].tests == 10_000


FRAGILE = """
    int f(int x, int y) {
        if (x == 0 && y < 3) return *(volatile int *)0;
        if (x % 2) y++;
        if (x % 3) y += 2;
        return y + (x == FAULTY);
    }"""
INPUTS = "x.range = [0, 999]\ny.range = [0, 9]"


def fragile(folder, rest="[profiles.uniform]", inputs=INPUTS):
    return make_project(folder, FRAGILE, inputs, target='cflags = ["-DFAULTY=7"]', rest=rest)


def test_with_no_worker_it_says_so(cluster, folder, monkeypatch):
    cluster.have(0)
    monkeypatch.setattr(pools, "SECONDS_WITHOUT_WORKERS", 0)
    with pytest.raises(relbound.CampaignError, match=r"no worker .* `dask worker tcp://127"):
        fragile(folder).run(scheduler=cluster.address)


def test_scripts_modules_data_and_recorded_rows_are_sent(cluster, folder):
    cluster.have(2)
    rest = """
        [profiles.uniform]
        [profiles.made]
        generator = "scripts/g.py:g"
        [profiles.log]
        file = "log.csv"
        [oracle]
        function = "../oracle.py:expected"
    """
    generator = """
        from pathlib import Path
        from helpers.limits import LIMIT
        def g(rng, n):
            least = int((Path(__file__).parent / "data" / "least").read_text())
            return {"x": rng.integers(least, LIMIT, n), "y": int(open("y.txt").read())}
    """
    files = {
        "scripts/g.py": generator,
        "scripts/helpers/limits.py": "LIMIT = 500",
        "scripts/data/least": "3",
        "y.txt": "4",
        "log.csv": "x,y\n" + "".join(f"{n % 997},{n % 10}\n" for n in range(5000)),
        "../oracle.py": "def expected(v): return v['y'] + v['x'] % 2 + 2 * (v['x'] % 3 > 0)",
    }
    write(folder, files)
    remote = both_ways(fragile(folder, rest), cluster, tests=6000)[1]
    assert [run.tests for run in remote.profiles.values()] == [6000, 6000, 5000]
    assert all(run.failures for run in remote.profiles.values())
    assert all(worker.poll() is None for worker in cluster.workers)
    eventually(cluster.is_clean)


def test_state_is_carried_through_recorded_rows_and_a_function_finds_its_file(cluster, folder):
    cluster.have(2)
    source = """
        #include <stdio.h>
        static int sum;
        int f(int x) {
            FILE *file = fopen("tables/limit.txt", "r");
            int limit = getc(file);
            fclose(file);
            return (sum += x) > limit ? 1 : 0;
        }"""
    rows = "x\n" + "".join(f"{n % 11}\n" for n in range(400))
    write(folder, {"tables/limit.txt": "A", "log.csv": rows})
    rest = '[profiles.log]\nfile = "log.csv"'
    project = make_project(
        folder, source, "x.range = [0, 10]", target="reset_every = 17", rest=rest
    )
    assert both_ways(project, cluster)[1].profiles["log"].failures == 0


READER = """
    #include <stdio.h>
    int main(int argc, char **argv) {
        for (int i = 1; i < argc; i++)
            for (FILE *file = fopen(argv[i], "r"); getc(file) == 'a';)
                putchar('.');
        return getchar() == 'x' ? 3 : 0;
    }"""


def test_a_whole_program_gets_its_files_and_large_ones_travel_once(cluster, folder, monkeypatch):
    cluster.have(2)
    common, large = b"aab" * 20_000, b"aaab" * 20_000
    files = {
        "common": common,
        "runs/large": large,
        "runs/small": "x",
        "runs/all.txt": "large common\nsmall < small\n" * 60 + "missing\n",
        "g.py": "def g(rng, n): return {'stdin': list(map(str, rng.choice(['x', 'y'], n)))}",
    }
    write(folder, files)
    rest = '[profiles.lines]\nfile = "runs/all.txt"\n[profiles.made]\ngenerator = "g.py:g"'
    project = make_project(folder, READER, entry="main", target='files = ["common"]', rest=rest)
    submit, sent, inline = Client.submit, Counter(), []

    def counted_submit(client, function, *arguments, **settings):
        if function is bytes:
            sent.update(arguments)
        else:
            inline.append(sum(len(part) for part in arguments if isinstance(part, bytes)))
        return submit(client, function, *arguments, **settings)

    monkeypatch.setattr(Client, "submit", counted_submit)
    assert (
        both_ways(project, cluster, tests=30, profiles=["lines"])[1].profiles["lines"].failures == 1
    )
    assert sent[common] == sent[large] == 1
    assert max(inline) < len(common)
    project.results_path.unlink()
    both_ways(project, cluster, tests=30, profiles=["made"])


def test_a_file_that_the_workers_lack_is_an_error_and_no_result(cluster, folder):
    if not can_mount():
        pytest.skip("this user cannot hide a folder from the workers")
    cluster.have(2)
    write(folder, {"data": "aa", "runs.txt": f"{folder}/data"})
    project = make_project(folder, READER, entry="main", rest='[profiles.a]\nfile = "runs.txt"')
    with pytest.raises(relbound.CampaignError, match="/data, which is missing or different here"):
        project.run(scheduler=cluster.address)
    assert not stored(project)


def test_a_worker_on_which_tests_give_other_results_is_refused(cluster, folder):
    cluster.have(2)
    source = '#include <stdlib.h>\nint f(void) { return getenv("ON_THE_CLUSTER") ? 1 : 2; }'
    project = make_project(folder, source)
    with pytest.raises(relbound.CampaignError, match=r"On the worker tcp.* give other results"):
        project.run(scheduler=cluster.address)
    assert not stored(project)


def test_workers_with_other_versions_get_one_message_with_the_versions(cluster, folder):
    cluster.have(2)
    for name, version in (("numpy", "2.0.99"), ("dask", "2024.1.99")):
        metadata = f"Name: {name}\nVersion: {version}\n"
        write(cluster.root, {f"other/{name}-{version}.dist-info/METADATA": metadata})
    cluster.add_worker(PYTHONPATH=os.pathsep.join([str(cluster.root / "other"), *sys.path]))
    cluster.have(3)
    with pytest.raises(relbound.CampaignError) as refusal:
        fragile(folder).run(scheduler=cluster.address)
    heading, difference, remedy = str(refusal.value).splitlines()
    assert "versions do not fit" in heading
    assert difference.count("tcp://") == 1
    assert f"dask 2024.1.99 (client: {versions.here()['dask']})" in difference
    assert f"numpy 2.0.99 (client: {versions.here()['numpy']})" in difference
    assert "same versions" in remedy


@pytest.mark.parametrize("key", ["relbound's code", "page size"])
def test_each_task_checks_what_dask_cannot_tell(cluster, monkeypatch, key):
    cluster.have(2)
    theirs = versions.here()[key]
    monkeypatch.setitem(versions.here(), key, "other")
    with pytest.raises(relbound.CampaignError, match=rf"tcp.*: {key} {theirs} \(client: other\)"):
        fragile(cluster.projects / "kinds").run(scheduler=cluster.address)


@pytest.mark.thorough
def test_dask_spreads_the_tasks_over_the_workers(cluster, folder):
    cluster.have(3)
    source = "#include <unistd.h>\nint f(int x) { return usleep(1000) + x; }"
    project = make_project(folder, source, "x.range = [0, 9]")

    def executed():
        return cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)

    before = executed()
    project.run(tests=10_000, scheduler=cluster.address)
    tasks = [count - before[worker] for worker, count in executed().items()]
    assert min(tasks) >= 2, tasks


def test_a_task_whose_process_is_killed_runs_again(cluster, folder):
    cluster.have(2)
    generator = f"""
        import os
        def g(rng, n):
            if os.getenv("ON_THE_CLUSTER") and not os.path.exists("{cluster.root}/" + "killed"):
                open("{cluster.root}/" + "killed", "w").close()
                os.kill(os.getpid(), 9)
            return {{"x": rng.integers(1, 999, n), "y": 4}}
    """
    write(folder, {"g.py": generator})
    both_ways(fragile(folder, '[profiles.made]\ngenerator = "g.py:g"'), cluster, tests=2000)
    assert (cluster.root / "killed").exists()


def test_known_faults_are_measured_on_the_cluster(cluster, folder):
    cluster.have(2)
    rest = '[profiles.uniform]\n[faults]\nlate = { file = "t.c", old = "y++", new = "y += x > 9" }'
    project = fragile(folder, rest, "x.range = [1, 999]\ny.range = [0, 9]")
    local, remote = both_ways(project, cluster, "faults", tests=3000)
    assert remote == local
    assert remote.rates["late"]["uniform"] > 0


@pytest.mark.thorough
def test_killing_the_client_ends_its_tests_on_the_workers(cluster, folder):
    cluster.have(2)
    source = """
        #include <stdio.h>
        #include <stdlib.h>
        #include <unistd.h>
        void f(int x) {
            if (x == 0 && getenv("ON_THE_CLUSTER"))
                fclose(fopen("reached", "w")), pause();
        }"""
    project = make_project(folder, source, "x.range = [0, 99999]", target="timeout = 1000")
    command = [*RELBOUND, "run", "--tests", "1e9", "--scheduler", cluster.address]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as client:
        try:
            eventually(lambda: any("reached" in files for *_, files in os.walk(cluster.temporary)))
        finally:
            client.kill()
    eventually(cluster.is_clean)
    assert all(failures == [] for _, failures, *_ in stored(project).values())


@pytest.fixture
def short_ttl_cluster(tmp_path):
    """A cluster whose scheduler drops a silent worker after seconds, and not after minutes."""
    with Cluster(tmp_path) as cluster:
        cluster.start(DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL="2s")
        cluster.have(2)
        yield cluster


@pytest.mark.thorough
def test_losing_the_scheduler_keeps_the_finished_tests(short_ttl_cluster, monkeypatch):
    monkeypatch.setattr(schedule, "_MAX_SIGNATURES", 1000)
    monkeypatch.setattr(pools, "SECONDS_TO_CONNECT", 2)
    project = fragile(short_ttl_cluster.projects)

    def kill(profile, done, total):
        if done > 5000 and short_ttl_cluster.scheduler.poll() is None:
            short_ttl_cluster.client.close()
            short_ttl_cluster.scheduler.kill()
            short_ttl_cluster.scheduler.wait()

    with pytest.raises(relbound.CampaignError, match=r"connection to the scheduler .* was lost"):
        project.run(tests=30_000, scheduler=short_ttl_cluster.address, progress=kill)
    assert project.run(tests=30_000).profiles["uniform"].new_tests < 30_000
    unbroken = fragile(short_ttl_cluster.root / "unbroken")
    unbroken.run(tests=30_000)
    assert stored(project) == stored(unbroken)


@pytest.mark.thorough
def test_dask_moves_the_tasks_of_a_frozen_worker(short_ttl_cluster, monkeypatch):
    cluster, folder = short_ttl_cluster, short_ttl_cluster.projects
    monkeypatch.setattr(schedule, "_MAX_SIGNATURES", 1000)
    frozen = cluster.workers[0]

    def freeze(profile, done, total):
        if done > 3000:
            frozen.send_signal(signal.SIGSTOP if done < total else signal.SIGCONT)

    try:
        both_ways(fragile(folder), cluster, progress=freeze, tests=15_000)
    finally:
        frozen.send_signal(signal.SIGCONT)


def test_a_worker_that_is_killed_mid_run_loses_nothing(cluster, folder, monkeypatch):
    cluster.have(2)
    monkeypatch.setattr(schedule, "_MAX_SIGNATURES", 1000)
    project, killed_at = fragile(folder), []

    def kill(profile, done, total):
        if done > 5000 and not killed_at:
            killed_at.append(done)
            cluster.workers[0].kill()

    assert both_ways(project, cluster, progress=kill, tests=30_000)[1].profiles["uniform"].failures
    assert killed_at[0] < 30_000
    assert [worker.poll() for worker in cluster.workers] == [-signal.SIGKILL, None]
    eventually(cluster.is_clean)
    more = cli_json(folder, "run", "--tests", "30100", "--scheduler", cluster.address)
    assert more["profiles"]["uniform"]["new_tests"] == 100


def test_a_scheduler_that_does_not_answer_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{closed.getsockname()[1]}", "nonsense://"):
            with pytest.raises(relbound.CampaignError, match="No Dask scheduler answers at"):
                fragile(tmp_path).run(scheduler=address)
    with pytest.raises(relbound.ArgumentError, match="must be an address"):
        fragile(tmp_path).run(scheduler="")


def test_dask_is_needed_only_for_a_cluster(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, pools.__name__)
    assert fragile(tmp_path).run(tests=10).profiles["uniform"].tests == 10
    with pytest.raises(relbound.ArgumentError, match=r"pip install 'relbound\[dask\]'"):
        fragile(tmp_path).run(scheduler="tcp://127.0.0.1:0")


def test_mutants_are_measured_as_they_are_here_also_under_a_log(cluster, folder):
    write(folder, {"log.csv": "x,y\n" + "".join(f"{n % 997},{n % 7}\n" for n in range(50))})
    source = "int f(int x, int y) { return x > 500 ? y / (x - 400) : y; }"
    rest = '[profiles.uniform]\n[profiles.log]\nfile = "log.csv"'
    cluster.have(2)
    local, remote = both_ways(
        make_project(folder, source, INPUTS, rest=rest), cluster, "mutate", tests=80
    )
    assert remote == local and 0 < remote.score["uniform"] < 1


def test_the_plain_build_runs_on_the_cluster(cluster, folder):
    cluster.have(1)
    project = fragile(folder, inputs="x.range = [0, 19]\ny.range = [0, 9]")
    remote = both_ways(project, cluster, tests=500, plain=True)[1].profiles["uniform"]
    assert remote.failures and (remote.plain_tests, remote.instrumented_tests) == (500, 0)
