"""A damaged counts file is refused by name, and an intact one never is."""

import re
import shutil
import signal
import zlib
from pathlib import Path

import msgspec
import numpy as np
import pytest
from support import call, write
from support.counts_files import count_places, is_sealed, packed, words_of
from support.field import calls, cc, imported, run

import relbound
from relbound._files import digest
from relbound.evidence.importers.counts_file import CountsFile
from relbound.program.description import Description

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parents[1] / "promises/fixtures/31857ab/counts"
PROGRAM = """
    #include <dlfcn.h>
    #include <pthread.h>
    #include <stdlib.h>
    #include <string.h>
    #include <sys/resource.h>
    #include <unistd.h>
    void call_at_the_end(void (*function)(void)), in_library(void);
    static volatile int spins;
    static void work(void) { ; }
    static void *spin(void *unused) { for (;;) spins = 1; }
    #define ON(word) if (!strcmp(*next, word))
    int main(int argc, char **argv)
    {
        pthread_t thread;
        work();
        for (char **next = argv + 1; *next; next++) {
            ON("_exit") _exit(0);
            ON("quick_exit") at_quick_exit(work), quick_exit(0);
            ON("abort") abort();
            ON("exec") execlp("true", "true", (char *)0);
            ON("exec-fails") execl("/", "", (char *)0), work();
            ON("fork") if (fork()) return 0;
            ON("no-files") setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0});
            ON("sleep") usleep(100000), work();
            ON("thread") { pthread_create(&thread, 0, spin, 0); while (!spins); }
    #ifdef LIBRARIES
            ON("late") call_at_the_end(work);
            ON("late-library") call_at_the_end(in_library);
            ON("dlopen") dlopen("./plugin.so", RTLD_NOW);
            ON("dlclose") dlclose(dlopen("./plugin.so", RTLD_NOW));
    #endif
        }
    }
    """
LIBRARIES = {
    "late.c": """
        static void (*last)(void);
        void call_at_the_end(void (*function)(void)) { last = function; }
        __attribute__((destructor)) static void end(void) { if (last) last(); }
        """,
    "library.c": "void in_library(void) { ; }",
    "plugin.c": "__attribute__((destructor)) static void in_plugin(void) { ; }",
}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    write(folder, {"main.c": PROGRAM, **LIBRARIES})
    call(folder, "gcc", "-shared", "-fPIC", "late.c", "-o", "late.so")
    for name in ("library", "plugin"):
        cc(folder, "-shared", "-fPIC", f"{name}.c", "-o", f"{name}.so")
    cc(folder, "main.c", "-lpthread", "-o", "alone")
    linked = "./library.so", "./late.so", "-lpthread", "-ldl"
    cc(folder, "-DLIBRARIES", "main.c", *linked, "-o", "linked")
    return folder


def files_of(built, folder, command, status=0):
    run(built, *f"./{command}".split(), counts=folder / "counts", status=status)
    return sorted((folder / "counts").glob("*.counts"))


@pytest.mark.parametrize(
    ("command", "function", "count"),
    [
        ("alone", "work", 1),
        ("alone _exit", "work", 1),
        ("alone quick_exit", "work", 2),
        ("alone exec", "work", 1),
        ("alone exec-fails exec-fails", "work", 3),
        ("alone exec-fails fork sleep", "work", 3),
        ("alone no-files", "work", 1),
        ("linked late", "work", 2),
        ("linked late-library", "in_library", 1),
        ("linked dlopen", "in_plugin", 1),
        ("linked dlclose dlclose", "in_plugin", 2),
    ],
)
def test_a_process_that_ends_on_purpose_seals_its_exact_counts(
    built, tmp_path, command, function, count
):
    assert {is_sealed(path.read_bytes()) for path in files_of(built, tmp_path, command)} == {True}
    report = imported(tmp_path)
    assert (calls(report)[function], report.failures) == (count, 0)


def test_a_thread_that_runs_during_the_exit_does_not_break_the_seal(built, tmp_path):
    for ending in ("", "_exit", "quick_exit") * 10:
        files = files_of(built, tmp_path, f"alone thread {ending}")
    assert all(is_sealed(path.read_bytes()) for path in files)
    assert imported(tmp_path).tests == 30


def test_a_child_that_outlives_its_parent_in_a_shared_file_still_counts(built, tmp_path):
    files_of(built, tmp_path, "alone no-files fork sleep")
    assert calls(imported(tmp_path))["work"] == 2


def flips(data):
    for bit in range(8 * len(data)):
        changed = bytearray(data)
        changed[bit // 8] ^= 1 << bit % 8
        yield bit // 64, bytes(changed)


def is_read(path, data):
    path.unlink()  # overwriting a file makes some file systems flush it
    path.write_bytes(data)
    try:
        CountsFile.read(path)
    except relbound.DataError as error:
        assert str(path) in str(error)
        return False
    return True


@pytest.mark.parametrize("is_big_endian", [False, True])
def test_every_flipped_bit_and_every_cut_of_a_sealed_file_is_refused(
    built, tmp_path, is_big_endian
):
    (path,) = files_of(built, tmp_path, "alone")
    data = path.read_bytes()
    if is_big_endian:
        data = data[:8] + np.frombuffer(data[8:], "u8").byteswap().tobytes()
    assert is_read(path, data)
    assert not any(is_read(path, changed) for _, changed in flips(data))
    assert not any(is_read(path, data[:size]) for size in range(len(data)))


def test_a_crashed_run_is_protected_apart_from_its_counts(built, tmp_path):
    (path,) = files_of(built, tmp_path, "alone exec-fails abort", -signal.SIGABRT)
    report, data = imported(tmp_path), path.read_bytes()
    assert (calls(report)["work"], report.failures, is_sealed(data)) == (2, 1, False)
    unseen = {word for word, changed in flips(data) if is_read(path, changed)}
    assert unseen == set(count_places(data))


def test_damage_does_not_unseal_a_file(built, tmp_path):
    (path,) = files_of(built, tmp_path, "alone")
    words = words_of(path.read_bytes())
    running = 0x01010101 ^ 0xFF00FF00
    for changed in (
        [words[0], 1, *words[2:]],
        [words[0], 1, 0, *words[3:]],
        [words[0], 1, *words[2:-2]],
        [*words[:2], running, *words[3:]],
        [*words[:2], 0, *words[3:-1], 0],
        [*words[:-1], 0],
    ):
        assert not is_read(path, packed(changed))


def test_a_damaged_description_is_refused_by_name(built, tmp_path):
    files_of(built, tmp_path, "alone")
    (unit,) = (tmp_path / "counts").glob("*.unit")
    for _, changed in list(flips(unit.read_bytes()))[::997]:
        unit.write_bytes(changed)
        with pytest.raises(relbound.DataError, match=re.escape(f"{unit} is damaged")):
            imported(tmp_path)


def test_a_newer_description_asks_for_an_upgrade(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "counts")
    for unit in list(folder.glob("*.unit")):
        older = msgspec.json.decode(zlib.decompress(unit.read_bytes()))
        assert Description.decode(unit.read_bytes()).version == 1
        newer = zlib.compress(msgspec.json.encode({**older, "version": 3}))
        write(folder, {f"{digest(newer)}.unit": newer})
        ids = (np.frombuffer(bytes.fromhex(n), ">u8") for n in (unit.stem, digest(newer)))
        old, new = (words.astype("<u8").tobytes() for words in ids)
        for path in folder.glob("*.counts"):
            path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(relbound.DataError, match=r"version 3, .* version 2\. Upgrade"):
        imported(tmp_path)
