"""A build names the values that the code takes from elsewhere than its inputs."""

import re

import pytest
from support import fortran, make_project, write
from support.remarks import remarks

pytestmark = pytest.mark.slow

X = "x.range = [0, 999]"
HEADERS = "#include <stdio.h>\n#include <stdlib.h>\n#include <time.h>\n#include <unistd.h>\n"


def used(folder):
    found = remarks(folder)
    assert "source-not-checked" not in found
    lists = re.findall(r"The code uses (.*?)\. ", found.get("hidden-inputs", ""))
    return {name for names in lists for name in names.split(", ")}


def test_rand_is_named_and_independence_is_not_checked(tmp_path):
    project = make_project(tmp_path, HEADERS + "int f(int x) { return x / (rand() % 10); }", X)
    assert "same seed" in " ".join(project.run(tests=100, jobs=1).notes)
    bounds = project.results().bound(test="uniform", operation="uniform", faults=1)
    checks = {check.id: check for check in bounds.methods["black-box"].checks}
    assert checks["independent-tests"].status != "checked"


def test_c(tmp_path):
    source = """
        static long (*const draw[])(void) = {random};
        static int level;
        __attribute__((constructor)) static void early(void) { level = !getenv("LEVEL"); }
        static int excluded(void) { return getpid(); }
        int unreached(void) { return clock(); }
        int f(int x) {
            FILE *device = x < 0 ? fopen("/dev/urandom", "r") : 0;
            return draw[0]() + drand48() + time(0) + excluded() + (device ? fgetc(device) : level);
        }"""
    make_project(tmp_path, HEADERS + source, X, target='exclude.functions = ["excluded"]')
    functions = ("random", "getenv", "getpid", "drand48", "time", "fgetc")
    assert used(tmp_path) == {"/dev/urandom", *(f"{name}()" for name in functions)}


def test_the_users_own_names_are_no_alarm(tmp_path):
    source = """
        struct sample { int time; };
        int rand(void), read;
        static int clock(void) { return 1; }
        int f(int x) {
            struct sample s = {x};
            int random = 2, (*getpid)(void) = clock;
            return rand() + clock() + s.time + random + getpid() + read;
        }"""
    write(tmp_path, {"own.c": "int rand(void) { return 4; }"})
    make_project(tmp_path, source, X)
    config = tmp_path / "relbound.toml"
    config.write_text(config.read_text().replace('"t.c"', '"t.c", "own.c"'))
    assert used(tmp_path) == set()


def test_a_whole_program_may_read_files_and_keep_state(tmp_path):
    source = HEADERS + "int n; int main(void) { n += getchar(); return n + rand() % 2; }"
    make_project(tmp_path, source, entry="main", rest='[profiles.p]\nfile = "runs.txt"')
    assert used(tmp_path) == {"rand()"}
    assert set(remarks(tmp_path)) == {"hidden-inputs"}


def test_fortran(tmp_path):
    source = """
        real function f(x)
          integer x, now(8), time(2)
          character(4) text
          call random_number(r)
          call system_clock(n)
          call date_and_time(values=now)
          if (x < 0) read (*, *) k
          time = 1
          f = r + rand() + time(1) + second(x)
        contains
          real function second(i)
            second = i
          end function
        end"""
    fortran.project(tmp_path, {"t.f90": source}, "f", X)
    assert used(tmp_path) == {"RANDOM_NUMBER", "SYSTEM_CLOCK", "DATE_AND_TIME", "RAND", "READ"}
