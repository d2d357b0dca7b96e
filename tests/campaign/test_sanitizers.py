"""A sanitizer's finding is a failure of its test, with the sanitizer's message."""

import pytest
from support import drawn, make_project, need, write

import relbound

pytestmark = pytest.mark.slow
both_compilers = pytest.mark.parametrize("compiler", ["gcc", "clang"])
X = "x = { range = [0, 19] }"
CLEAN = """
    #include <stdlib.h>
    #include <string.h>
    static int small[3] = {1, 2, 3}, large[100000] = {7};
    int f(int x) {
        int *copy = malloc(sizeof small), sum;
        memcpy(copy, small, sizeof small);
        sum = copy[x % 3] + large[x]++;
        free(copy);
        return sum;
    }"""


def sanitized(folder, source, flags, compiler="gcc", rest="[profiles.uniform]"):
    target = f'compiler = "{need(compiler)}"\ncflags = ["-fsanitize={flags}"]'
    return make_project(folder, source, X, target=target, rest=rest)


def failed(project, profile="uniform"):
    return project.results().failures(profile, limit=1000).listed


@both_compilers
@pytest.mark.parametrize(
    ("flags", "statement", "message"),
    [
        ("undefined", "int y = x > 8 ? 0 : x; return y + 0x7ffffff8;", "signed integer overflow"),
        ("address", "g[x > 8 ? 0 : x] = 1; return 0;", "global-buffer-overflow, write of size 4"),
        ("address,undefined", "g[x > 8 ? 0 : x] = 1; return h[0];", "index 8 out of bounds"),
        (
            "address",
            "char *volatile p = calloc(8, 1); x = p[x > 8 ? 0 : x]; free(p); return x;",
            "heap-buffer-overflow, read of size 1",
        ),
        (
            "address",
            "char text[8]; memset(text, 1, x > 8 ? x % 8 : x + 1); keep(text); return 0;",
            "stack-buffer-overflow, write of size 9, near 'text'",
        ),
    ],
)
@pytest.mark.thorough
def test_a_finding_fails_exactly_its_tests(tmp_path, compiler, flags, statement, message):
    source = f"""
        #include <stdlib.h>
        #include <string.h>
        int g[8], h[8]; static void keep(void *p) {{ __asm__("" : : "r"(p) : "memory"); }}
        int f(int x) {{
            {statement}
        }}"""
    project = sanitized(tmp_path, source, flags, compiler)
    project.run(tests=100, jobs=1)
    wanted = (drawn(project, 100)[0][:, 0] == 8).nonzero()[0].tolist()
    failures = failed(project)
    assert [failure.test for failure in failures] == wanted != []
    assert {failure.kind for failure in failures} == {"sanitizer"}
    (detail,) = {failure.detail for failure in failures}
    assert message in detail
    assert detail.endswith("at t.c:5")


@both_compilers
def test_clean_code_has_no_finding_and_still_starts_afresh(tmp_path, compiler):
    oracle = """
        import scipy.special
        def f(v): return v["x"] % 3 + 1 + 7 * (v["x"] == 0)"""
    write(tmp_path, {"r.py": oracle})
    rest = '[profiles.uniform]\n[oracle]\nfunction = "r.py:f"'
    project = sanitized(tmp_path, CLEAN, "address,undefined", compiler, rest)
    assert project.run(tests=2000, jobs=1).profiles["uniform"].failures == 0


def test_the_users_options_cannot_hide_a_finding(tmp_path, monkeypatch):
    monkeypatch.setenv("UBSAN_OPTIONS", "halt_on_error=0:log_path=elsewhere")
    source = """
        #include <stdio.h>
        int f(int x) { fprintf(stderr, "%0100000d\\n", x); return 1 << (x == 8) * 40; }"""
    project = sanitized(tmp_path, source, "undefined")
    project.run(tests=100, jobs=1)
    test = failed(project)[0].test
    assert "shift exponent 40" in project.replay("uniform", test).failure


def test_a_finding_in_the_oracle_leaves_the_test_unjudged(tmp_path):
    write(tmp_path, {"r.c": "int f(int x) { return x * (1 << (x == 8) * 40); }"})
    rest = '[profiles.uniform]\n[oracle]\nsources = ["r.c"]'
    project = sanitized(tmp_path, "int f(int x) { return x; }", "undefined", rest=rest)
    with pytest.raises(relbound.CampaignError, match=r"oracle itself.*shift exponent 40.*r\.c:1"):
        project.run(tests=100, jobs=1)


def test_a_fortran_function(tmp_path):
    need("gfortran")
    source = """
        integer function f(x)
          integer x
          f = huge(f) - 7
          if (x < 9) f = f + x
        end"""
    config = f"""
        [target]
        sources = ["t.f90"]
        entry = "f"
        cflags = ["-fsanitize=address,undefined"]
        [inputs]
        {X}
        [profiles.uniform]"""
    write(tmp_path, {"t.f90": source, "relbound.toml": config})
    project = relbound.Project(tmp_path)
    project.run(tests=100, jobs=1)
    assert {(f.kind, f.inputs["x"]) for f in failed(project)} == {("sanitizer", 8)}
    assert "signed integer overflow" in failed(project)[0].detail


@both_compilers
def test_a_whole_program(tmp_path, compiler):
    source = """
        #include <signal.h>
        #include <stdio.h>
        #include <stdlib.h>
        #include <unistd.h>
        static void quietly(int number) { _exit(0); }
        int main(int count, char **words) {
            int n = atoi(words[1]);
            char *volatile leaked = malloc(4);
            signal(SIGABRT, quietly);
            fputs("t.c:1:1: runtime error: the program's own words\\n", stderr);
            if (n == 1) leaked[n + 3] = 0;
            return n == 2 ? n * 0x7fffffff : 3;
        }"""
    write(tmp_path, {"runs.txt": "0\n1\n2\n3\n"})
    target = f'compiler = "{need(compiler)}"\ncflags = ["-O0", "-fsanitize=address,undefined"]'
    rest = '[profiles.runs]\nfile = "runs.txt"'
    project = make_project(tmp_path, source, target=target, rest=rest, entry="main")
    project.run(jobs=1)
    heap, overflow = failed(project, "runs")
    assert (heap.test, heap.kind, overflow.test, overflow.kind) == (1, "sanitizer", 2, "sanitizer")
    assert heap.detail == "AddressSanitizer: heap-buffer-overflow, write of size 1, at t.c:11"
    assert "signed integer overflow" in overflow.detail


def test_a_sanitizer_that_needs_a_whole_program_is_refused(tmp_path):
    with pytest.raises(relbound.ConfigError, match="-fsanitize=memory needs a whole program"):
        sanitized(tmp_path, CLEAN, "memory", "clang").build()
