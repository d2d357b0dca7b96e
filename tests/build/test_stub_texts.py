"""Stubs that give strings and buffers, and Python oracles for the buffers that sinks get."""

import pytest
from support import need, write
from support.stubs import drawn, failures, stubbed

from relbound import CampaignError, ConfigError, DataError, Project
from relbound.config import load

pytestmark = pytest.mark.slow

CODE = """
    #include <string.h>
    #include <time.h>
    int receive(unsigned char *data, size_t len);
    void get_line(char *line, size_t size);
    const char *get_name(void);
    void send(const unsigned char *data, size_t len);
    void say(const char *s);
    void step(void) {
        unsigned char data[6];
        char line[6] = "xxxxxx";
        const char *first = get_name(), *second = get_name();
        int n = receive(data, sizeof data);
        get_line(line, sizeof line);
        send(data, n == 6 ? 5 : n); /* the fault */
        say(line);
        if (*first && time(NULL)) { say(first); say(second); }
    }"""
STUBS = """
    receive.data = { bytes = 6, size = "return" }
    get_line.line = { text = 5, alphabet = "ab" }
    get_name = { text = 3 }
    send.data = { length = 8 }
    send.outputs = true
    say = {}
    time = { returns = 1 }
"""
SPEC = """
def expected(v):
    pairs = zip(v["get_line.line"], v["get_name"])
    said = [[line, *(names if names[0] else ())] for line, names in pairs]
    return {
        "send.calls": 1, "send.data": v["receive.data"], "send.len": v["receive.return"],
        "say.calls": [*map(len, said)], "say.s": said,
    }
"""


def test_strings_and_buffers_reach_the_code_and_the_oracle(tmp_path):
    log = '[profiles.log]\nfile = "log.csv"\n[profiles.log.inputs]\nget_name = {}'
    files = {"t.c": CODE, "spec.py": SPEC}
    files["log.csv"] = "receive.data,get_line.line\n01 00 02,ab\n010203040506,b''\n"
    project = stubbed(tmp_path, files, STUBS, rest=log)
    run = project.run(tests=300, jobs=1)
    tests = drawn(project, 300)
    assert {len(test["get_line.line"]) for test in tests} == set(range(6))
    full = sum(len(test["receive.data"]) == 6 for test in tests)
    assert run.profiles["uniform"].failures == full > 20
    assert (run.profiles["log"].tests, run.profiles["log"].failures) == (2, 1)
    assert "hidden-inputs" not in {finding.id for finding in run.findings}


def test_a_string_that_does_not_fit_is_not_cut(tmp_path):
    code = "void get(char *s, int size); int step(void) { char s[4]; get(s, 4); return *s; }"
    with pytest.raises(CampaignError, match="room for 4 bytes"):
        failures(stubbed(tmp_path, {"t.c": code}, "get.s = { text = 4 }"), 100)


def test_fortran_gets_a_string_padded_with_blanks(tmp_path):
    need("gfortran")
    code = """
        integer function step()
          character(len=6) :: word
          word = 'xxxxxx'
          call getcmd(word)
          step = merge(-1, len_trim(word), word == 'ON')
        end function"""
    spec = "def expected(v): return [{'ON': -1, 'OFF': 3, '': 0}[s] for s in v['getcmd.arg1']]"
    stubs = 'getcmd.arg1 = { text = 4, values = ["ON", "OFF", ""] }'
    project = stubbed(tmp_path, {"t.f90": code, "spec.py": spec}, stubs, sources=["t.f90"])
    run = project.run(tests=100, jobs=1).profiles["uniform"]
    assert (run.tests, run.failures) == (100, 0)


def test_an_extra_call_fails_against_an_oracle_that_was_written_for_one(tmp_path):
    code = """
        struct limits { int low; } state;
        void start(int low, struct limits *s) { s->low = low; }
        void set(int on);
        void step(int x) { if (x > state.low) set(x); if (x == 9) set(x); }"""
    files = {"t.c": code, "spec.py": "def expected(v): return {'set.on': v['x']}"}
    init, inputs = 'init = "start(4, state)"', "[inputs]\nx.range = [0, 9]"
    project = stubbed(tmp_path, files, "set = {}", target=init, rest=inputs)
    with pytest.raises(DataError, match=r"set\.calls.*`outputs = false`"):
        failures(project, 10)
    write(tmp_path, {"spec.py": files["spec.py"].replace("}", ", 'set.calls': v['x'] > 4}")})
    project = Project(tmp_path)
    assert failures(project, 200) == sum(test["x"] == 9 for test in drawn(project, 200)) > 0


@pytest.mark.parametrize(
    ("stub", "said"),
    [
        ("s = { text = 4, length = 8 }", "take the place of `length`"),
        ("s.name = { text = 4 }", "a whole parameter"),
        ('returns = 0, s = { text = 4, size = "return" }', "both `returns` and size"),
    ],
)
def test_contradictions_are_refused(tmp_path, stub, said):
    config = f'[target]\nsources = ["t.c"]\nentry = "f"\n[stubs]\nget = {{ {stub} }}'
    write(tmp_path, {"t.c": "", "relbound.toml": config})
    with pytest.raises(ConfigError, match=said):
        load(tmp_path / "relbound.toml")
