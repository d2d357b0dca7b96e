"""Results are out of date once a file that their tests read has changed."""

import pytest
from support import call, make_project, write

import relbound

X = "x = { range = [0, 999] }"
TARGET = "int f(int x) { return x > 500; }"
READS = """
    #include <stdio.h>
    int f(int x) {
        int limit = 0;
        FILE *file = fopen("limit.txt", "r"), *log = fopen("log.txt", "a");
        fscanf(file, "%d", &limit), fputs(".", log), fclose(file), fclose(log);
        return x > limit;
    }"""
PYTHON = '[profiles.p]\n[oracle]\nfunction = "s.py:f"'
COMPILED = '[profiles.p]\n[oracle]\nsources = ["r.c"]'
SCRIPTS = {
    "data": """
        def f(v):
            open("log.txt", "a").write(".")
            return v["x"] > int(open("limit.txt").read())""",
    "import": """
        import sys
        sys.path.append("../common")
        from limits import LIMIT
        def f(v): return v["x"] > LIMIT""",
    "generator": 'def g(rng, n): return {"x": rng.integers(0, int(open("limit.txt").read()), n)}',
}


def set_limit(folder, limit):
    write(folder, {"limit.txt": str(limit), "cal.c": f"int limit(void) {{ return {limit}; }}"})
    write(folder.parent, {"common/limits.py": f"LIMIT = {limit}"})
    call(folder, "gcc", "-shared", "-fPIC", "cal.c", "-o", "libcal.so")


def project_that_reads(folder, kind):
    write(folder, {"s.py": SCRIPTS.get(kind, ""), "r.c": "int f(int x) { return x >= 501; }"})
    set_limit(folder, 500)
    if kind == "library":
        write(folder, {"lim.c": "int limit(void); int high(int x) { return x > limit(); }"})
        link = f"-L{folder}", f"-Wl,-rpath,{folder}"
        call(folder, "gcc", "-shared", "-fPIC", "lim.c", *link, "-lcal", "-o", "liblim.so")
        source, flags = "int high(int); int f(int x) { return high(x); }", [*link, "-llim"]
        return make_project(folder, source, X, target=f"ldflags = {flags}", rest=COMPILED)
    if kind == "target":
        return make_project(folder, READS, X, rest=COMPILED)
    rest = '[profiles.p]\ngenerator = "s.py:g"' if kind == "generator" else PYTHON
    return make_project(folder, TARGET, X, rest=rest)


@pytest.mark.parametrize("kind", [*SCRIPTS, "target", "library"])
@pytest.mark.thorough
def test_a_changed_file_outdates_the_results_and_they_run_again(tmp_path, kind):
    project = project_that_reads(folder := tmp_path / "project", kind)
    assert project.run(tests=300, jobs=1).profiles["p"].failures == 0
    set_limit(folder, 500)
    assert project.run(tests=400, jobs=1).profiles["p"].new_tests == 100
    assert project.results().blocks("p").tests == 400

    set_limit(folder, 700)
    with pytest.raises(relbound.ResultsError, match=r"a change to the file \S*(limit|libcal)"):
        project.results().blocks("p")
    assert relbound.Results.open(project.results_path).blocks("p").tests == 400
    run = project.run(tests=400, jobs=1).profiles["p"]
    assert (run.tests, run.new_tests, run.failures > 0) == (400, 400, kind != "generator")
