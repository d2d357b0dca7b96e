"""`loopbound` pragmas give loops their limits, unless a test exceeds them."""

import pytest
from support import call, make_project, marked, need, write
from support.field import cc, imported, run

import relbound

pytestmark = pytest.mark.slow

FIVE = '_Pragma("loopbound min 0 max 5")'
TWO = '_Pragma("loopbound min 0 max 2")'
# Each loop with n from 0 to 5, the q_max of its HIT, and whether its pragma is dropped.
LOOPS = [
    (f"{FIVE} for (int i = 0; i < n; i++) HIT", 5, False),
    ("\n#pragma loopbound min 1 max 7\nwhile (k < n) { k++; HIT }", 7, False),
    (f"{FIVE} do {{ HIT }} while (++k < n);", 5, False),
    ('_Pragma("loopbound min 0 max 0") do { HIT } while (n > 9);', 1, False),
    ('_Pragma("loopbounds min 0 max 0x10") while (k++ < n) HIT', 16, False),
    ('_Pragma("loopbound max (6u)") _Pragma("marker m") while (k++ < n) HIT', 6, False),
    (f"if (n > 1) {FIVE} while (k++ < n) HIT", 5, False),
    (f"{FIVE} one: while (k++ < n) HIT", 5, False),
    (f"two: {FIVE} while (k++ < n) HIT", 5, False),
    (f"{FIVE} for (int i = 0; i < n; i++) {FIVE} for (int j = 0; j < n; j++) HIT", 25, False),
    (f"{FIVE} while (k++ < n) {{ switch (k) {{ case 2: break; }} HIT }}", 5, False),
    # The pragma leaves out a last iteration that leaves the loop.
    (f"{FIVE} while (1) {{ HIT if (k++ == n) break; }}", 6, False),
    (f"{FIVE} for (;;) {{ HIT if (k++ == n) return; }}", 6, False),
    (f"{FIVE} for (;;) {{ HIT if (k++ == n) goto out; }} out:;", 6, False),
    # A limit that the code shows needs no assumption.
    (f"{FIVE} for (int i = 0; i < 9; i++) HIT", 9, False),
    # A pragma is for the next statement alone.
    (f"{FIVE} while (k < n) k++; while (k--) HIT", None, False),
    (f"{FIVE} k = 0; while (k++ < n) HIT", None, False),
    ('_Pragma("loopbound min 0 max 4") while (k++ < n) HIT', None, True),
    ('_Pragma("loopbound min 0 max 3") for (;;) { HIT if (k++ == n) break; }', None, True),
    ('_Pragma("loopbound min 0 max 4") for (k = n > 9 ? 1 : 0; k < n; k++) HIT', None, True),
    # The total is within 9 × 2, but the one start of the loop was not within 2.
    (f"for (int i = 9; i > 0; i--) if (!k) {TWO} while (k++ < n) HIT", None, True),
    ('_Pragma("loopbound min 0 max LIMIT") while (k++ < n) HIT', None, True),
    ('_Pragma("loopbound min 0 max 5 * 2") while (k++ < n) HIT', None, True),
    ('_Pragma("loopbound min 9 max 5") while (k++ < n) HIT', None, True),
]  # fmt: skip


def finding(result, id):
    return next((found.text for found in result.findings if found.id == id), "")


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_the_forms_of_pragmas(tmp_path, compiler):
    source = "int hits;\n"
    for number, (loop, _, _) in enumerate(LOOPS):
        body = loop.replace("HIT", f"{{\nhits++; /* @{number} */\n}}")
        source += f"void f{number}(int n) {{ int k = 0; {body} }}\n"
    source += f"void f(int n) {{ {' '.join(f'f{at}(n);' for at in range(len(LOOPS)))} }}\n"
    target = f'compiler = "{need(compiler)}"'
    project = make_project(tmp_path, source, "n = { range = [0, 5] }", target=target)
    said = finding(project.run(tests=100, jobs=1), "loopbound-dropped")
    limits, most = marked(project, field="q_max"), marked(project, field="max_per_test")
    assert list(limits.values()) == [limit for _, limit, _ in LOOPS]
    assert all(limit is None or most[mark] <= limit for mark, limit in limits.items())
    assert sum(dropped for _, _, dropped in LOOPS) == said.count("t.c:") + 1
    assert " and 1 more" in said


SOURCE = """
    int f(int n)
    {
        int sum = 0;
        _Pragma("loopbound min 0 max 5")
        for (int i = 0; i < n; i++)
            sum += i; /* @body */
        return sum;
    }
    """
PROFILES = """
    [profiles.short]
    inputs.n = { range = [0, 5] }
    [profiles.long]
    inputs.n = { range = [0, 8] }
    """


def project_with(folder, rest=""):
    return make_project(folder, SOURCE, "n = { range = [0, 8] }", rest=PROFILES + rest)


def assumptions(bounds):
    return {check.id: check.status for check in bounds.methods["rescaled"].checks}


def test_a_result_rests_on_a_pragma_until_a_test_of_any_profile_exceeds_it(tmp_path):
    project = project_with(tmp_path)
    assert not finding(project.run(["short"], tests=200, jobs=1), "loopbound-dropped")
    for results in (project.results(), relbound.Results.open(tmp_path / "relbound.db")):
        bounds = results.bound(test="short", operation="short", faults=1)
        assert bounds.max_scale and bounds.methods["rescaled"].pfd_any_profile
        assert assumptions(bounds)["loopbound"] == "user"
        for result in (results.blocks("short"), results.compare()):
            assert "t.c:5" in finding(result, "loopbound-assumed")

    said = finding(project.run(["long"], tests=200, jobs=1), "loopbound-dropped")
    assert "t.c:5 ('long' ran at least 8 iterations)" in said
    bounds = project.results().bound(test="short", operation="short", faults=1)
    assert (bounds.max_scale, finding(bounds, "loopbound-dropped")) == (None, said)
    assert bounds.methods["rescaled"].pfd and "loopbound" not in assumptions(bounds)
    assert marked(project, "short", "q_max") == {"body": None}

    # [execution] comes before the pragma, and it is an error to exceed it.
    project = project_with(tmp_path, '[execution]\nloops = { "t.c:5" = 8 }')
    assert marked(project, "short", "q_max") == {"body": 8}
    assert not [f for f in project.results().compare().findings if "loopbound" in f.id]
    with pytest.raises(relbound.ConfigError, match="Correct"):
        project_with(tmp_path, "[execution]\nloops = { f = 7 }").results().compare()


def test_a_run_in_the_field_refutes_a_pragma(tmp_path):
    project = project_with(tmp_path)
    project.run(["short"], tests=200, jobs=1)
    write(tmp_path, {"main.c": "int f(int);\nint main(int n, char **v) { f(2); f(7 * n - 7); }"})
    cc(tmp_path, "main.c", "t.c")
    run(tmp_path, "./a.out")
    imported(tmp_path)
    assert project.results().compare().max_scale["short"]
    run(tmp_path, "./a.out", "and", "more", counts="later")
    imported(tmp_path, "later", profile="plant")
    compared = project.results().compare(["short", "field"])
    assert compared.max_scale["short"] is None
    assert "'plant' ran at least 8 iterations" in finding(compared, "loopbound-dropped")


def test_calls_that_the_code_does_not_show_drop_a_pragma_and_are_no_error(tmp_path):
    source = """
        void again(void);
        int hits;
        void hit(void) { hits++; }
        void f(int n) { _Pragma("loopbound max 2") while (n--) hit(); again(); }
        """
    write(tmp_path, {"again.c": "void hit(void);\nvoid again(void) { hit(); }"})
    call(tmp_path, "gcc", "-fPIC", "-c", "again.c")
    project = make_project(
        tmp_path, source, "n = { range = [0, 2] }", target='ldflags = ["again.o"]'
    )
    assert "t.c:4" in finding(project.run(tests=50, jobs=1), "loopbound-dropped")
    assert project.results().compare().max_scale["uniform"] is None
