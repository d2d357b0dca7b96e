"""An oracle that is the target's own code counts as none."""

import pytest
from support import call, fortran, make_project, need, write
from support.remarks import remarks

pytestmark = pytest.mark.slow

X = "x.range = [0, 999]\n"
C = """
    #include <assert.h>
    #ifndef LIMIT
    #define LIMIT 950
    #endif
    enum { GAIN = 2 };
    static const int offsets[] = {0, 1};
    static int scale(int x) { assert(x >= 0); return GAIN * x + offsets[x & 1]; }
    int above(int x) { return scale(x) > 2 * LIMIT; }
    int f(int x) { return above(x); }"""
SELF, SHARES = {"self-oracle"}, {"oracle-shares-code"}
C_ORACLES = {
    "layout": ("/* mine */\n\n" + C.replace("x >= 0", "x>=0").replace("{ ", "{\n"), "", SELF),
    "included": ('#include "t.c"', "", SELF),
    "extra": (C + "\nint x; int unrelated(void) { return x; }", "", SELF),
    "renamed": (C.replace("f(", "g(").replace("above", "over"), 'entry = "g"', SELF),
    "wrapper": ('#include "t.c"\nint g(int y) { int r = f(y); return r; }', 'entry = "g"', SELF),
    "inner": (C, 'entry = "above"', SELF),
    "macro": (C, 'cflags = ["-DLIMIT=900"]', SHARES),
    "table": (C.replace("{0, 1}", "{0, 2}"), "", SHARES),
    "enumerator": (C.replace("GAIN = 2", "GAIN = 3"), "", SHARES),
    "same machine code": ("int f(int x) { return 2 * x + (x & 1) > 1900; }", "", set()),
}
FORTRAN = """
    module limits
      integer, parameter :: limit = 950
    end module
    integer function twice(i)
      twice = 2 * i
    end function twice
    integer function f(x)
      use limits
      integer x, twice
      f = merge(1, 0, twice(x) > 2 * limit)
    end function f"""
RENAMED = FORTRAN.replace("function f", "function g").replace(" f =", " g =")
WRAPPER = "\ninteger function g(k)\ninteger f\ng = f(k)\nend"
FORTRAN_ORACLES = {
    "layout": ("! mine\n" + FORTRAN.upper().replace(" * ", "*"), "", SELF),
    "renamed": (RENAMED.replace("limits", "bounds"), 'entry = "g"', SELF),
    "wrapper": (FORTRAN + WRAPPER, 'entry = "g"', SELF),
    "constant": (FORTRAN.replace("950", "900"), "", SHARES),
    "other": ("integer function f(k)\nf = merge(1, 0, k > 900)\nend", "", set()),
}


def with_oracle(file, more=""):
    return f'[profiles.uniform]\n[oracle]\nsources = ["{file}"]\n{more}'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One folder for several oracles, so that their target is built once."""
    return tmp_path_factory.mktemp("oracles")


@pytest.mark.parametrize("case", C_ORACLES)
def test_c(folder, case):
    source, more, expected = C_ORACLES[case]
    write(folder, {"r.c": source})
    make_project(folder, C, X, rest=with_oracle("r.c", more))
    assert set(remarks(folder)) == expected


@pytest.mark.parametrize("case", FORTRAN_ORACLES)
def test_fortran(folder, case):
    source, more, expected = FORTRAN_ORACLES[case]
    files = {"t.f90": FORTRAN, "r.f90": source}
    fortran.project(folder, files, "f", X + with_oracle("r.f90", more), sources=["t.f90"])
    assert set(remarks(folder)) == expected


def test_shared_functions_are_named(folder):
    write(folder, {"r.c": C.replace("> 2 * LIMIT", ">= 1801").replace("above(x)", "!!above(x)")})
    make_project(folder, C, X, rest=with_oracle("r.c"))
    assert "target for scale, so" in remarks(folder)["oracle-shares-code"]


def test_results_count_it_as_no_oracle_and_faults_are_still_measured(tmp_path):
    faults = '[faults]\nlow = { cflags = ["-DLIMIT=900"] }'
    project = make_project(tmp_path, C, X, rest=with_oracle("t.c", faults))
    assert project.faults(tests=2000, jobs=1).rates["low"]["uniform"] == pytest.approx(
        0.05, abs=0.02
    )
    bounds = project.results().bound(test="uniform", operation="uniform", faults=1)
    assert {"self-oracle", "no-oracle"} <= {finding.id for finding in bounds.findings}


def test_it_is_still_run(tmp_path):
    source = "int f(int x) { return (char)x < 0; }"
    rest = with_oracle("t.c", 'cflags = ["-funsigned-char"]')
    run = make_project(tmp_path, source, X, target='cflags = ["-fsigned-char"]', rest=rest).run(
        tests=100
    )
    assert "self-oracle" in remarks(tmp_path)
    assert run.profiles["uniform"].failures > 0


def test_whole_programs(tmp_path):
    source = "int main(int n, char **words) { return n > 2; }"
    rest = '[profiles.p]\nfile = "runs.txt"\n[oracle]\nsources = ["r.c"]'
    for oracle, expected in (
        (f"/* copy */ {source}", SELF),
        (source.replace("> 2", ">= 3"), set()),
    ):
        write(tmp_path, {"r.c": oracle})
        make_project(tmp_path, source, entry="main", rest=rest)
        assert set(remarks(tmp_path)) == expected


def test_module_tests(folder):
    module = '[modules.above]\ninputs.x.range = [0, 9]\noracle.sources = ["t.c"]'
    make_project(folder, C, X, rest=f"[profiles.uniform]\n{module}")
    assert (set(remarks(folder)), set(remarks(folder, "above"))) == (set(), SELF)


def test_the_same_caller_of_another_library_is_an_oracle(tmp_path):
    for name, limit in (("a", 950), ("b", 900)):
        write(tmp_path, {f"{name}.c": f"int limit(void) {{ return {limit}; }}"})
        call(tmp_path, need("gcc"), "-fPIC", "-c", f"{name}.c")
    source = "int limit(void); int f(int x) { return x > limit(); }"
    rest = with_oracle("t.c", 'ldflags = ["b.o"]')
    make_project(tmp_path, source, X, target='ldflags = ["a.o"]', rest=rest)
    assert set(remarks(tmp_path)) == SHARES


@pytest.mark.parametrize(
    ("flags", "more", "factor", "is_named"),
    [
        (["-ffast-math"], "", "0.5", True),
        (["-ffast-math"], "cflags = []", "0.5", False),
        (["-ffast-math"], "", "2", False),
        (["-Ofast", "-O2", "-ffp-contract=off"], "", "0.5", False),
    ],
)
def test_inherited_flags_that_change_reals(folder, flags, more, factor, is_named):
    write(folder, {"r.c": f"int f(int x) {{ return x * {factor}; }}"})
    source = "int f(int x) { return x / 2; }"
    make_project(folder, source, X, target=f"cflags = {flags}", rest=with_oracle("r.c", more))
    assert set(remarks(folder)) == ({"oracle-shares-flags"} if is_named else set())
