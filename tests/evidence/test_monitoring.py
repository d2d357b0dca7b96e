"""Runs of probed programs leave exact counts, however they end, and these can join a campaign."""

import hashlib
import json
import platform
import re
import shlex
import shutil
import signal
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import call, need, write
from support.counts_files import with_run
from support.field import calls, cc, count_at, imported, observe, run

import relbound
from relbound.program.description import Description

pytestmark = pytest.mark.slow

MANUAL = (Path(__file__).parents[2] / "docs" / "guide" / "monitoring.md").read_text()
ACTOR = """
    /* Works three times; then does what each argument says, and works once more after each. */
    #include <errno.h>
    #include <signal.h>
    #include <stdio.h>
    #include <stdlib.h>
    #include <string.h>
    #include <sys/resource.h>
    #include <sys/wait.h>
    #include <unistd.h>
    extern char **environ;
    void work(void);
    void leave(void);
    int data[10], *places[100];
    static int fall(void)
    {
        int sum = 0;
        for (int i = 0; i < 10; i++)
            places[i] = data + i;
        for (int i = 0; i < 100; i++) {
            sum += *places[i]; /* @fall */
        }
        return sum;
    }
    __attribute__((constructor)) static void before(void) { data[0] = 0; }
    __attribute__((destructor)) static void after(void) { data[0] = 0; }
    #define ON(word) if (!strcmp(*next, word))
    int main(int argc, char **argv)
    {
        int found = errno, file = dup(0);
        printf("%d %d\\n", found, file), fflush(stdout);
        work(), work(), work();
        for (char **next = argv + 1; *next; next++) {
            ON("exit") exit(3);
            ON("_exit") _exit(3);
            ON("quick_exit") quick_exit(3);
            ON("leave") leave();
            ON("abort") abort();
            ON("segfault") exit(fall());
            ON("kill") raise(SIGKILL);
            ON("chdir") if (chdir("/")) abort();
            ON("no-files") setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, 0});
            ON("fork") if (fork()) { wait(0), work(); return 0; }
            ON("vfork") { if (!vfork()) execl(argv[0], "", (char *)0), _exit(1); wait(0); }
            ON("vfork-exit") { if (!vfork()) _exit(1); wait(0); }
            ON("system") if (system(getenv("SELF"))) abort();
            ON("exec") execv(argv[0], next);
            ON("execle") execle(argv[0], "", "exit", (char *)0, environ);
            ON("exec-other") execlp("echo", "echo", "a", "b", (char *)0);
            ON("exec-fails") execlp("/", "", (char *)0);
            work();
        }
    }
    """
WORK = "#include <unistd.h>\nvoid work(void) { ; }\nvoid leave(void) { _exit(3); }\n"


@pytest.fixture(scope="module")
def actor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("actor")
    write(folder, {"actor.c": ACTOR, "work.c": WORK})
    cc(folder, "-O2", "-shared", "-fPIC", "work.c", "-o", folder / "libwork.so")
    cc(folder, "-O2", "actor.c", folder / "libwork.so", "-o", "actor")
    call(folder, "gcc", "-O2", "actor.c", "work.c", "-o", "plain")
    return folder / "actor"


@pytest.mark.parametrize(
    ("actions", "status", "works", "failures"),
    [
        ("", 0, 3, 0),
        ("exit", 3, 3, 0),
        ("_exit", 3, 3, 0),
        ("quick_exit", 3, 3, 0),
        ("leave", 3, 3, 0),
        ("abort", -signal.SIGABRT, 3, 1),
        ("segfault", -signal.SIGSEGV, 3, 1),
        ("kill", -signal.SIGKILL, 3, 1),
        ("fork", 0, 5, 0),
        ("fork fork _exit", 0, 7, 0),
        ("fork abort", 0, 5, 1),
        ("fork exec-other", 0, 5, 0),
        ("vfork", 0, 7, 0),
        ("vfork-exit abort", -signal.SIGABRT, 4, 1),
        ("system", 0, 7, 0),
        ("exec", 0, 6, 0),
        ("execle", 3, 6, 0),
        ("exec abort", -signal.SIGABRT, 6, 1),
        ("exec-other", 0, 3, 0),
        ("exec-fails kill", -signal.SIGKILL, 4, 1),
        ("chdir fork system", 0, 10, 0),
    ],
)
def test_a_run_is_one_test_with_exact_counts(tmp_path, actor, actions, status, works, failures):
    def act(how, program):
        env = {"SELF": shlex.quote(str(program))}
        done = how(tmp_path, program, *actions.split(), status=status, env=env)
        return done.stdout, done.stderr

    plain = act(call, actor.with_name("plain"))
    assert act(call, actor) == plain
    assert not [path for path in tmp_path.iterdir() if not path.name.startswith("core")]
    assert act(run, actor) == plain
    report = imported(tmp_path)
    assert (report.tests, calls(report)["work"], report.failures) == (1, works, failures)
    assert report.notes == ()
    assert "after" in calls(report)  # a destructor is measured, also where it never ran


def test_a_loop_that_crashes_keeps_its_counts(tmp_path, actor):
    report = observe(tmp_path, actor, "segfault", status=-signal.SIGSEGV)[1]
    assert count_at(report, actor.with_name("actor.c"), "fall") == 11


def test_constructors_and_destructors_are_counted(tmp_path, actor):
    entered = calls(observe(tmp_path, actor)[1])
    assert (entered["before"], entered["after"]) == (1, 1)


def test_runs_at_the_same_time_are_all_kept(tmp_path, actor):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: run(tmp_path, actor, "fork", counts="new/counts"), range(24)))
    report = imported(tmp_path, "new")
    assert (report.tests, calls(report)["work"], report.failures) == (24, 120, 0)
    assert calls(report, "tests_hit")["work"] == 24
    assert {path.suffix for path in (tmp_path / "new/counts").iterdir()} == {".counts", ".unit"}


def test_runs_with_one_name_are_one_test(tmp_path, actor):
    for name in ("monday", "monday", "tuesday"):
        run(tmp_path, actor, env={"RELBOUND_RUN": name})
    report = imported(tmp_path)
    assert (report.tests, calls(report)["work"]) == (2, 9)


def test_an_unwritable_folder_is_reported_and_the_program_goes_on(tmp_path, actor):
    write(tmp_path, {"file": ""})
    done = run(tmp_path, actor, "fork", counts="file/counts")
    assert done.stdout == call(tmp_path, actor, "fork").stdout
    assert f"cannot be written to {tmp_path}/file/counts\n" in done.stderr


def test_a_child_that_cannot_make_files_still_counts(tmp_path, actor):
    report = observe(tmp_path, actor, "no-files", "fork")[1]
    assert (report.tests, calls(report)["work"], report.failures) == (1, 6, 0)
    assert "shared its parent's counters" in report.notes[0]


@pytest.mark.parametrize("flags", [["-pthread"], []])
def test_threads_count_exactly_or_are_told_that_they_do_not(tmp_path, flags):
    source = """
        #include <pthread.h>
        void work(void);
        static void *loop(void *unused) { for (int i = 0; i < 500000; i++) work(); return 0; }
        int main(void)
        {
            pthread_t threads[4];
            for (int i = 0; i < 4; i++) pthread_create(threads + i, 0, loop, 0);
            for (int i = 0; i < 4; i++) pthread_join(threads[i], 0);
        }
        """
    write(tmp_path, {"main.c": source, "work.c": "void work(void) { return; }"})
    cc(tmp_path, "-O2", *flags, "main.c", "work.c", "-lpthread")
    report = observe(tmp_path, "./a.out")[1]
    if flags:
        assert (calls(report)["work"], report.notes) == (2_000_000, ())
    else:
        assert re.search(r"counts of \S*work.c may be too low.*-pthread", report.notes[0])


# The controller

FIRMWARE = """
    void report_counts(unsigned long long run);
    static void system_call(long number, long a, long b, long c)
    {
    #ifdef __x86_64__
        __asm__ volatile("syscall" : "+a"(number) : "D"(a), "S"(b), "d"(c)
                         : "rcx", "r11", "memory");
    #else
        number = number == 1 ? 4 : 1;
        __asm__ volatile("int $0x80" : "+a"(number) : "b"(a), "c"(b), "d"(c) : "memory");
    #endif
    }
    void send(const void *bytes, unsigned long size) { system_call(1, 1, (long)bytes, size); }
    static int trips(int level) { return level > 2; }
    __attribute__((force_align_arg_pointer)) void _start(void)
    {
        for (int run = 1; run <= 2; run++) {
            for (int level = 0; level < 3 * run; level++)
                trips(level);
            report_counts(run);
        }
        system_call(60, 0, 0, 0);
    }
    """


def build_firmware(folder, *flags):
    """The manual's example. The firmware sends two dumps to its standard output."""
    if platform.machine() != "x86_64":
        pytest.skip("the firmware makes the system calls of x86")
    (source,) = re.findall(r"```c\n(.*?)```", MANUAL, re.DOTALL)
    (script,) = re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL)
    build, _, load = script.replace("\\\n", "").splitlines()
    assert load == "relbound import counts dumps relbound-units --profile field"
    write(folder, {"report.c": source, "firmware.c": FIRMWARE})
    cc(folder, *flags, *build.split()[2:])
    assert call(folder, "nm", "--undefined-only", "firmware").stdout == ""
    try:
        sent = call(folder, "./firmware").stdout.encode("latin-1")
    except OSError:
        pytest.skip("this kernel does not run 32-bit programs")
    half = len(sent) // 2
    write(folder, {"dumps/1.counts": sent[:half], "dumps/2.counts": sent[half:]})
    return folder


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    return build_firmware(tmp_path_factory.mktemp("firmware"), "-O2", "-Wl,--gc-sections")


def check_dumps(folder, *paths):
    report = imported(folder, *paths)
    assert (report.tests, calls(report)["trips"], report.failures) == (2, 9, 0)


def test_dumps_import_and_their_copies_count_once(tmp_path, firmware):
    shutil.copy(firmware / "dumps/1.counts", tmp_path / "copy.counts")
    check_dumps(tmp_path, firmware / "dumps", "copy.counts", firmware / "relbound-units")


def test_dumps_of_a_32_bit_controller_with_a_linker_script(tmp_path):
    (placed,) = re.findall(r"`(relbound_units : .*) > FLASH`", MANUAL)
    code = ". = 0x8048000; .text : { *(.text* .rodata*) } . = ALIGN(4096);"
    write(
        tmp_path, {"script": f"ENTRY(_start) SECTIONS {{ {code} {placed} .bss : {{ *(.bss) }} }}"}
    )
    build_firmware(tmp_path, "-m32", "-fno-pie", "-T", "script", "-Wl,--gc-sections")
    check_dumps(tmp_path, "dumps", "relbound-units")


def test_big_endian_dumps(tmp_path, firmware):
    for dump in (firmware / "dumps").iterdir():
        data = dump.read_bytes()
        write(tmp_path, {dump.name: data[:8] + np.frombuffer(data[8:], "u8").byteswap().tobytes()})
    check_dumps(tmp_path, ".", firmware / "relbound-units")


def test_two_dumps_with_one_number_are_refused(tmp_path, firmware):
    first, second = ((firmware / f"dumps/{n}.counts").read_bytes() for n in (1, 2))
    write(tmp_path, {"1.counts": first, "2.counts": with_run(second, 1)})
    with pytest.raises(relbound.DataError, match="a number of its own"):
        imported(tmp_path, ".", firmware / "relbound-units")


def test_a_capture_of_several_dumps_imports_and_a_dump_sent_twice_counts_once(tmp_path, firmware):
    first, second = ((firmware / f"dumps/{n}.counts").read_bytes() for n in (1, 2))
    write(tmp_path, {"serial.log": first + first + second, "again.counts": second})
    check_dumps(tmp_path, "serial.log", "again.counts", firmware / "relbound-units")


def test_a_damaged_capture_is_refused_at_the_dump_that_is_damaged(tmp_path, firmware):
    first, second = ((firmware / f"dumps/{n}.counts").read_bytes() for n in (1, 2))
    flipped = second[:-24] + b"\x07" + second[-23:]
    lost_byte = second[:100] + second[101:] + first
    for rest in (second[:-1], second[:-8], b"boot ok\r\n" + second, flipped, lost_byte):
        write(tmp_path, {"serial.counts": first + rest})
        with pytest.raises(relbound.DataError, match=rf"\(dump 2, from byte {len(first)}\)"):
            imported(tmp_path, "serial.counts", firmware / "relbound-units")
    write(tmp_path, {"serial.counts": first + with_run(second, 1)})
    with pytest.raises(relbound.DataError, match="Dumps 1 and 2 of"):
        imported(tmp_path, "serial.counts", firmware / "relbound-units")


def test_dumps_without_their_descriptions_say_where_those_are(tmp_path, firmware):
    with pytest.raises(relbound.DataError, match="relbound-units from the build"):
        imported(tmp_path, firmware / "dumps")


def test_the_files_are_as_the_manual_describes_them(firmware):
    data = (firmware / "dumps/2.counts").read_bytes()
    words = np.frombuffer(data, "u8").tolist()
    assert (data[:8], words[1:8]) == (b"RELBOUND", [2, 0xDF20DF20, 0, 2, 0, 0, 2])
    assert with_run(data, 2) == data  # which computes both checksums anew
    name = f"{words[9]:016x}{words[10]:016x}"
    packed = (firmware / "relbound-units" / f"{name}.unit").read_bytes()
    assert hashlib.sha256(len(packed).to_bytes(8, "little") + packed).hexdigest()[:32] == name
    unit = json.loads(zlib.decompress(packed))
    assert words[11] == sum(len(function["blocks"]) for function in unit["functions"])
    assert all(f"`{key}`" in MANUAL for key in Description.__struct_fields__)


@pytest.mark.parametrize("target", ["thumbv6m-none-eabi", "aarch64_be-none-elf"])
def test_a_cross_build_needs_nothing_and_keeps_its_units_in_flash(tmp_path, target):
    write(tmp_path, {"t.c": "int f(int x) { return x ? 1 : 2; }"})
    flags = [need("clang"), f"--target={target}", "-Os", "-c"]
    cc(tmp_path, *flags, "t.c")
    call(tmp_path, *flags, "-ffreestanding", Path(__file__).parents[2] / "csrc/core.c")
    symbols = call(tmp_path, "readelf", "-sW", "core.o").stdout
    assert re.findall(r"GLOBAL +\w+ +UND (\w+)", symbols) == []
    sections = call(tmp_path, "readelf", "-SW", "t.o").stdout
    size, kind = re.search(
        r" relbound_units +PROGBITS +\w+ \w+ (\w+) \w+ +(\w+)", sections
    ).groups()
    assert (int(size, 16) <= 56, "W" in kind) == (True, False)
    assert len(list((tmp_path / "relbound-units").iterdir())) == 1


# Joining a campaign

LOGIC = {
    "trip.c": """
        #include <assert.h>
        #include "trip.h"
        static const int margin[2];
        int trip(int level)
        {
            assert(level >= 0);
            if (level >= limits[HIGH] + margin[0])
                return 1;
            return 0;
        }
        static const int margin[2] = {0, 5};
        """,
    "trip.h": "enum { LOW, HIGH };\nextern const int limits[3];\nint trip(int level);\n",
    "limits.c": "const int limits[3] = {10, 90, 95};\n",
}
FIELD_MAIN = """
    #include <stdlib.h>
    #include "trip.h"
    static int level_of(const char *text) { return atoi(text); }
    int main(int argc, char **argv) { return trip(level_of(argv[1])); }
    """
CONFIG = """
    [target]
    sources = ["trip.c", "limits.c"]
    entry = "trip"
    [inputs]
    level = { range = [0, 99] }
    [profiles.uniform]
    """


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    write(folder, {**LOGIC, "relbound.toml": CONFIG})
    relbound.Project(folder).run(tests=2000, jobs=1)
    return folder


@pytest.fixture
def folder(tmp_path, campaign):
    shutil.copy(campaign / "relbound.db", tmp_path)
    return tmp_path


def operate(folder, *flags, edit=("", ""), rename=("", "")):
    """Build the logic with another main, and run it with levels of which one in two trips."""
    files = {
        name.replace(*rename): text.replace(*edit)
        for name, text in {**LOGIC, "main.c": FIELD_MAIN}.items()
    }
    write(folder, files)
    cc(folder, *flags, *(name for name in files if name.endswith(".c")))
    for level in (1, 99):
        run(folder, "./a.out", level, status=None)
    return folder / "counts"


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return operate(tmp_path_factory.mktemp("plant"), "-O0", "-g")


def scale_of(folder, results=None):
    """S from `compare`, once it has been checked against the formula and against `bound`."""
    results = results or relbound.Results.open(folder / "relbound.db")
    tested, field = results.blocks("uniform"), results.blocks("field")
    rates = {block.id: block.count / field.tests for block in field.blocks}
    assert (rates["trip:0"], 0.5 in (rates[block.id] for block in tested.blocks)) == (1, True)
    never = tested.tests / field.tests
    ratios = [rates[b.id] * tested.tests / b.count if b.count else never for b in tested.blocks]
    scale = np.average(ratios, weights=[block.length for block in tested.blocks])
    assert results.compare().scale["uniform"]["field"] == pytest.approx(scale)
    bounds = results.bound(test="uniform", operation="field", faults=1)
    assert bounds.methods["rescaled"].pfd == pytest.approx(scale / np.e / 2000, rel=1e-3)
    assert any("not for" in note and "level_of" in note for note in bounds.notes)
    return scale


def test_field_counts_bound_a_campaign(tmp_path, campaign, plant):
    folder = shutil.copytree(campaign, tmp_path / "project")
    imported(folder, plant)
    assert scale_of(folder, relbound.Project(folder).results()) > 1
    with pytest.raises(relbound.ArgumentError, match="a profile that relbound runs"):
        imported(folder, plant, profile="uniform")


def test_builds_in_other_folders_and_layouts_are_the_same_code(folder, plant):
    edit = "level >= 0);", "level>=0 ) ;\n\n/* reviewed */"
    other = operate(folder / "site", "-O2", edit=edit)
    report = imported(folder, plant, other)
    assert (report.tests, calls(report)["trip"]) == (4, 4)
    scale_of(folder)
    imported(folder, plant, profile="stepwise")
    stepwise = imported(folder, plant, other, profile="stepwise")
    assert {b.id: b.count for b in stepwise.blocks} == {b.id: b.count for b in report.blocks}


def test_builds_by_gcc_and_by_clang_are_the_same_code(tmp_path):
    """Without the assertion: only gcc says which code came from a system header's macro."""
    builds = [operate(tmp_path / name, need(name), "-DNDEBUG") for name in ("gcc", "clang")]
    assert calls(imported(tmp_path, *builds))["trip"] == 4


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"edit": (">= limits", "> limits")}, "trip"),
        ({"edit": (">= limits", "> limits"), "rename": ("trip.c", "trip2.c")}, "trip"),
        ({"edit": ("90", "91")}, "limits"),
        ({"edit": ("90", "91"), "rename": ("limits", "site")}, "limits"),
        ({"edit": ("{0, 5}", "{1, 5}")}, "margin"),
        ({"edit": ("{ LOW", "{ OFF, LOW")}, "type (LOW|OFF)"),
    ],
)
def test_other_code_is_neither_compared_nor_pooled(folder, plant, change, name):
    changed = operate(folder / "site", **change)
    imported(folder, changed)
    results = relbound.Results.open(folder / "relbound.db")
    with pytest.raises(relbound.ResultsError, match=f"differ in the code of {name}"):
        results.bound(test="uniform", operation="field")
    with pytest.raises(relbound.ResultsError, match=f"differ in the code of {name}"):
        results.compare(["field", "uniform"])
    with pytest.raises(relbound.DataError, match=f"differ in the code of {name}"):
        imported(folder, plant, changed, profile="both")
    with pytest.raises(relbound.DataError, match=f"differ in the code of {name}"):
        imported(folder, plant)


def test_field_counts_without_the_entry_are_refused(folder, plant):
    imported(folder, plant, exclude_functions=["trip"])
    with pytest.raises(relbound.ResultsError, match="the code of trip"):
        relbound.Results.open(folder / "relbound.db").bound(test="uniform", operation="field")
