"""A build names what the code writes and nothing compares. Such names start with `lost`."""

import re

import pytest
from support import fortran, make_project, write
from support.remarks import named, remarks

pytestmark = pytest.mark.slow

ORACLE = '[profiles.uniform]\n[oracle]\nfunction = "r.py:expected"\n'
C = """
    #include <stdio.h>
    #include <string.h>
    int lost_plain, lost_passed, lost_array[2], lost_copied[2], lost_pointed, lost_logged;
    int lost_log, lost_next, lost_printed, lost_scanned, lost_selector;
    int compared, scratch, decides, returned_early, set_up, clamped, through, by_alias;
    struct { int compared, lost_field, untouched; } record;
    union { int word; short halves[2]; } both;
    static int *pointer = &lost_pointed, *alias = &by_alias;
    static void set(int *to, int value) { *to = value; }
    static int get(const int *from) { return *from; }
    void start(void) { set(&set_up, 1); }
    int f(int x, int *out, int *lost_parameter, int *work, int *unwritten) {
        int now[2] = {x, x}, *element = lost_array, before = lost_next;
        lost_plain = element[1] = *pointer = *lost_parameter = lost_next = x;
        set(&lost_passed, x), set(&through, x), set(&lost_selector, x);
        memcpy(lost_copied, now, sizeof now), sscanf("1", "%d", &lost_scanned);
        lost_logged = lost_printed = x > 1;
        if (lost_logged) lost_log = 1;
        switch (lost_selector) { case 1: lost_log = 2; break; default: break; }
        printf("%d", lost_printed);
        record.compared = record.lost_field = both.halves[0] = compared = x;
        scratch = decides = returned_early = *work = *alias = x;
        if (clamped > 2) clamped = 2;
        *out = scratch + *work + get(&through) + clamped + by_alias + before;
        if (decides) ++*out;
        if (returned_early) return 1;
        return 0;
    }"""
FORTRAN = """
    module plant
      integer :: lost_module, lost_read, compared, scratch
    end module
    subroutine set(i, j)
      i = j
    end
    subroutine f(x, out, lost_argument)
      use plant
      integer x, out
      character(4) text
      common /results/ lost_common, lost_passed(2), kept, lost_logged
      lost_module = x; lost_common = x; lost_argument = x; compared = x; lost_logged = x
      call set(lost_passed(2), lost_logged)
      call set(scratch, x)
      text = '1'
      read (text, *) lost_read
      call other(scratch)
      out = 1
    end
    subroutine other(i)
      common /results/ lost_common, lost_passed(2), known_here_by_another_name, lost_logged
      integer known_here_by_another_name
      known_here_by_another_name = i
    end"""
CYCLE = "int trip_out; int f(int x) { trip_out = x > LIMIT; return 0; }"
X = "x.range = [0, 999]\n"


def lost(folder):
    write(folder, {"r.py": "def expected(inputs): return 0"})
    found = remarks(folder)
    assert "source-not-checked" not in found
    return {name.rpartition(".")[2] for name in named(found, "uncompared-variables")}


def test_c(tmp_path):
    inputs = X + "clamped.range = [0, 9]\nlost_next.range = [0, 9]"
    outputs = ("return", "out", "compared", '"record.compared"', '"both.word"')
    rest = "[outputs]\n" + "".join(f"{name} = {{}}\n" for name in outputs) + ORACLE
    make_project(tmp_path, C, inputs, target='init = "start"', rest=rest)
    assert lost(tmp_path) == set(re.findall(r"lost_\w+", C))


def test_fortran(tmp_path):
    outputs = "[outputs]\nout = {}\nCOMPARED = {}\nkept = {}\n"
    fortran.project(tmp_path, {"t.f90": FORTRAN}, "f", X + outputs + ORACLE)
    assert lost(tmp_path) == set(re.findall(r"lost_\w+", FORTRAN))


@pytest.mark.parametrize(("cycles", "expected"), [(1, {"previous"}), (2, set())])
def test_state_is_observed_only_if_a_later_call_reads_it(tmp_path, cycles, expected):
    source = "int previous; int f(int x) { int step = x - previous; previous = x; return step; }"
    make_project(tmp_path, source, X, target=f"cycles = {cycles}", rest=ORACLE)
    assert lost(tmp_path) == expected


def test_the_remedy_shows_the_failures_and_ends_the_warning(tmp_path):
    write(tmp_path, {"r.c": CYCLE.replace("LIMIT", "900")})

    def run(rest):
        source = CYCLE.replace("LIMIT", "950")
        done = make_project(tmp_path, source, X, rest=f"[profiles.uniform]\n{rest}").run(tests=1000)
        is_warned = any("writes trip_out" in note for note in done.notes)
        return is_warned, done.profiles["uniform"].failures > 0

    assert run("") == (False, False)
    assert run('[oracle]\nsources = ["r.c"]') == (True, False)
    assert run('[oracle]\nsources = ["r.c"]\n[outputs]\ntrip_out = {}') == (False, True)
