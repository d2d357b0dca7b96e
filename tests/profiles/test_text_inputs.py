"""Strings and buffers as inputs and outputs, from each kind of profile."""

import csv
from collections import Counter

import pytest
from support import cli, make_project, need, write

import relbound
from relbound.errors import ConfigError, DataError

pytestmark = pytest.mark.slow

PARSER = """
    #include <stddef.h>
    #include <stdint.h>
    #include <stdio.h>
    #include <string.h>
    int f(const char *frame, const uint8_t *packet, size_t n, char *reply) {
        int sum = 0;
        for (size_t i = 0; i < n; i++)
            sum += packet[i];
        if (frame[0] == '!')  /* the fault: it takes a second character for granted */
            sum += ((volatile const char *)frame)[2] & 0;
        if (n == 3 && packet[0] == 9)
            sum += ((volatile const uint8_t *)packet)[3] & 0;
        snprintf(reply, 21, "<%s>", frame);
        return sum + 1000 * strlen(frame);
    }"""
INPUTS = """
    frame = { text = 12 }
    packet = { bytes = 5, size = "n" }"""
AWKWARD = [
    *("", " a ", "a,b", '"', "=1+1", "1,500", "2.5", "b'x'", "a\\nb", "OK\r\n", "grüß", "Total"),
    *("frame", "\udcff", "a;b\tc", "$GP,*4F"),
]
SCRIPT = f"""
    import numpy as np
    def expected(inputs):
        frames, packets = inputs["frame"], inputs["packet"]
        assert [len(p) for p in packets] == inputs["n"].tolist()
        sizes = [len(f.encode("utf-8", "surrogateescape")) for f in frames]
        sums = [sum(p) + 1000 * size for p, size in zip(packets, sizes)]
        return {{"return": sums, "reply": [f"<{{f}}>" for f in frames]}}
    def awkward(rng, n):
        frames = {AWKWARD!a}
        packets = [rng.bytes(k) + bytes(k % 2) for k in rng.integers(0, 3, n) * 2]
        chosen = rng.integers(len(frames), size=n)
        return {{"frame": [frames[k] for k in chosen], "packet": packets}}
    def numbers(rng, n):
        return {{
            "frame": rng.integers(0, 3, (n, 12)) * 40,
            "packet": rng.integers(10, 256, (n, 5)),
            "n": rng.integers(0, 6, n),
        }}
    def too_long(rng, n):
        return {{"frame": ["x" * k for k in rng.integers(0, 14, n)], "packet": 5}}
    def with_zero(rng, n):
        return {{"frame": "a\\0b", "packet": [rng.bytes(2) for _ in range(n)]}}
    def other_size(rng, n):
        return {{"frame": "a", "packet": [rng.bytes(2) for _ in range(n)], "n": 3}}
    """
REST = """
    [outputs]
    return = {}
    reply = { text = 20 }
    [oracle]
    function = "s.py:expected"
    [failure_modes.late]
    demand = 'startswith(frame, "ab") && frame != "abc" || frame[0] == "b" && frame.size == 1'
    when = "actual.reply != expected.reply"
    [profiles.uniform]
    [profiles.short]
    inputs.frame = { alphabet = "!ab", size = { range = [0, 3] } }
    inputs."packet[0]" = { values = [9, 10] }
    [profiles.listed]
    inputs.frame = { values = ["", "ab", "abc", "b", "é"], weights = [1, 2, 3, 4, 0] }
    inputs.n = { values = [0, 5] }
    [profiles.awkward]
    generator = "s.py:awkward"
    [profiles.numbers]
    generator = "s.py:numbers"
    """


def parser(folder, more=""):
    write(folder, {"s.py": SCRIPT})
    return make_project(folder, PARSER, INPUTS, rest=REST + more)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return parser(tmp_path_factory.mktemp("parser"))


def reads_too_far(inputs):
    return inputs["frame"] == "!" or (inputs["n"] == 3 and inputs["packet"][0] == 9)


def is_demand(frame):
    return (frame[:2] == "ab" and frame != "abc") or frame == "b"


@pytest.mark.parametrize("profile", ["uniform", "short", "listed", "awkward", "numbers"])
def test_a_test_fails_just_if_it_reads_past_the_end(project, profile):
    run = project.run([profile], tests=300, jobs=1).profiles[profile]
    tests = project.sample(profile, tests=300).inputs
    failures = project.results().failures(profile, limit=300).listed
    assert [f.test for f in failures] == [at for at, t in enumerate(tests) if reads_too_far(t)]
    assert [f.inputs for f in failures] == [tests[f.test] for f in failures]
    assert failures or profile != "short"
    assert run.modes["late"].demands == sum(is_demand(test["frame"]) for test in tests)
    assert all(len(test["packet"]) == test["n"] for test in tests)


def test_distributions_of_text(project):
    usual = project.sample("uniform", tests=2000).inputs
    assert {len(test["frame"]) for test in usual} == set(range(13))
    assert {c for test in usual for c in test["frame"]} == set(map(chr, range(32, 127)))
    assert {byte for test in usual for byte in test["packet"]} == set(range(256))
    listed = Counter(test["frame"] for test in project.sample("listed", tests=5000).inputs)
    shares = {frame: count / 5000 for frame, count in listed.items()}
    assert shares == pytest.approx({"": 0.1, "ab": 0.2, "abc": 0.3, "b": 0.4}, abs=0.025)


@pytest.mark.parametrize("profile", ["uniform", "awkward"])
def test_a_sample_is_read_back_unchanged(project, profile):
    folder = project.config_path.parent
    project.sample(profile, tests=300, out=folder / f"{profile}.csv")
    copy = parser(folder, f'[profiles.log]\nfile = "{profile}.csv"')
    assert copy.sample("log", tests=300).inputs == project.sample(profile, tests=300).inputs
    with (folder / f"{profile}.csv").open(newline="") as file:
        assert not any(cell[0] in "=+-@" for row in csv.reader(file) for cell in row)
    parser(folder)


def test_a_log_has_text_as_it_stands_and_buffers_in_hexadecimal(project):
    folder, log = project.config_path.parent, '[profiles.log]\nfile = "log.csv"\n'
    rows = ['" a\\n,",7E 01', ",0x00ff", "Bad,", "b'\\r',01:02"]
    write(folder, {"log.csv": "\n".join(["RX,packet", *rows, ""])})
    tests = parser(folder, log + 'columns = { RX = "frame" }').sample("log").inputs
    assert [(test["frame"], test["packet"]) for test in tests] == [
        *((" a\\n,", [126, 1]), ("", [0, 255]), ("Bad", []), ("\r", [1, 2]))
    ]
    write(folder, {"log.csv": "frame\nabc\n"})
    (test,) = parser(folder, log + "inputs.packet = { values = ['xy'] }").sample("log").inputs
    assert test == {"frame": "abc", "packet": [120, 121], "n": 2}
    for text, said in {
        "frame,packet\na,1\n": "row 2, column 'packet': '1' is not bytes in hexadecimal",
        "frame,packet\na,01\nb,010203040506\n": "row 3, .* has 6 bytes, more than `bytes = 5`",
        "frame,packet,n\na,01,2\n": "row 2, .* it has 1 bytes, but its size n is 2",
        "frame,packet,n\na,01,1\nb,02,1\nTotal,0102,2\n": "row 4: 'Total' looks like the label",
    }.items():
        write(folder, {"log.csv": text})
        with pytest.raises(DataError, match=said):
            parser(folder, log).sample("log")
    parser(folder)


@pytest.mark.parametrize(
    ("table", "error", "said"),
    [
        ('generator = "s.py:too_long"', DataError, "has 13 bytes, more than `text = 12`"),
        ('generator = "s.py:with_zero"', DataError, "has a zero byte"),
        ('generator = "s.py:other_size"', DataError, "gave packet 2 bytes, but its size n is 3"),
        ("inputs.n = { range = [0, 6] }", ConfigError, "n can be 6, but it is the size of packet"),
        ("inputs.frame = { range = [0, 9] }", ConfigError, "a zero byte would end the string"),
        ("inputs.frame.values = ['1234567890123']", ConfigError, "at most 12 bytes"),
        ("inputs.frame = { values = ['a'], size.values = [1] }", ConfigError, "cannot be drawn"),
    ],
)
def test_what_does_not_fit_is_refused(project, table, error, said):
    folder = project.config_path.parent
    with pytest.raises(error, match=said):
        parser(folder, f"[profiles.bad]\n{table}").sample("bad", tests=5)
    parser(folder)


def test_replay_and_the_report_show_strings(project):
    folder = project.config_path.parent
    project.run(["listed", "uniform"], tests=300, jobs=1)
    tests = project.sample("listed", tests=50).inputs
    at = next(at for at, test in enumerate(tests) if test["frame"] == "abc" and test["n"])
    shown = cli(folder, "replay", "listed", at).stdout
    assert "frame = 'abc'" in shown and "reply = '<abc>'" in shown
    assert f"packet = {bytes(tests[at]['packet']).hex(' ')} (5 bytes)" in shown
    cli(folder, "report", "--test", "uniform", "--operation", "listed")
    page = (folder / "relbound-report.html").read_text().replace("&#x27;", "'")
    assert "'abc' (30%)" in page.replace("&#39;", "'") and "bytes of packet" in page


PLACES = """
    #include <assert.h>
    #include <string.h>
    struct message { const unsigned char *data; short len; char tag[4]; };
    char line[9];
    const char *cursor;
    int f(struct message *m, const char *const *argv, char *word, char *out, short cap, int far) {
        assert(strlen(m->tag) <= 3 && strlen(line) <= 8 && !strcmp(argv[1], "go"));
        if (far == 1) return ((volatile const char *)m->data)[m->len];
        if (far == 2) return ((volatile const char *)argv[0])[strlen(argv[0]) + 1];
        if (far == 3) return ((volatile const char *)cursor)[strlen(cursor) + 1];
        if (far == 4) out[cap] = 0;
        if (far == 5) strcat(word, "x");
        int sum = m->len ? m->data[m->len - 1] : 0;
        while (*cursor)
            sum += *cursor++;
        strncpy(out, line, cap - 1);
        out[cap - 1] = 0;
        word[strlen(word) / 2] = 0;
        return sum;
    }"""
SECOND = """
    #include <stdio.h>
    #include <string.h>
    struct message { const unsigned char *data; short len; char tag[4]; };
    char line[9];
    const char *cursor;
    int f(struct message *a, char **b, char *c, char *d, unsigned e, int g) {
        int sum = 0;
        for (int i = 0; cursor[i]; i++)
            sum += cursor[i];
        snprintf(d, e, "%s", line);
        size_t size = strlen(c);
        memset(c + size / 2, 0, size - size / 2);
        return sum + (a->len > 0 ? a->data[a->len - 1] : 0);
    }"""


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_text_in_structures_globals_and_arrays_with_a_compiled_oracle(tmp_path, compiler):
    inputs = """
        "m.data" = { bytes = 6, size = "len" }
        "m.tag" = { text = 3 }
        argv = { length = 2, text = 4, values = ["go"] }
        word = { text = 7, hold = true }
        line = { text = 8 }
        cursor = { text = 5 }
        cap = { range = [1, 6] }
        far = { range = [0, 5], hold = true }"""
    rest = """
        [outputs]
        return = {}
        word = {}
        out = { text = 6, size = "cap" }
        [oracle]
        sources = ["second.c"]
        [profiles.uniform]"""
    write(tmp_path, {"second.c": SECOND})
    target = f'cycles = 3\ncompiler = "{need(compiler)}"'
    project = make_project(tmp_path, PLACES, inputs, target=target, rest=rest)
    project.run(tests=100, jobs=1)
    tests = project.sample("uniform", tests=100).inputs
    failures = project.results().failures("uniform", limit=100).listed
    assert [f.test for f in failures] == [at for at, test in enumerate(tests) if test["far"][0]]
    assert {f.kind for f in failures} == {"crash"}
    assert all(len(set(test["word"])) == 1 for test in tests)


def test_only_the_bytes_in_use_of_an_output_are_compared(tmp_path):
    source = """
        int f(const unsigned char *in, int n, unsigned char *out) {
            int k = 0;
            for (int i = 0; i < n; i++)
                if ((out[k] = in[i]) > 1)
                    k++;
            return k;
        }"""
    script = """
        def expected(inputs):
            kept = [bytes(b for b in data if b > 1 and b != 9) for data in inputs["in"]]
            return {"out": kept, "return": [len(each) for each in kept]}"""
    rest = """
        [outputs]
        return = {}
        out = { bytes = 4, size = "return" }
        [oracle]
        function = "s.py:expected"
        [profiles.uniform]
        [profiles.other]
        inputs.in.values = [1, 2]"""
    write(tmp_path, {"s.py": script})
    project = make_project(
        tmp_path, source, 'in = { bytes = 4, size = "n", range = [0, 9] }', rest=rest
    )
    run = project.run(tests=300, jobs=1)
    tests = project.sample("uniform", tests=300).inputs
    assert run.profiles["uniform"].failures == sum(9 in test["in"] for test in tests) > 0
    assert run.profiles["other"].failures == 0


def test_fair_adjusts_the_bytes_and_the_size_of_a_text(tmp_path):
    source = """
        int f(const char *s) {
            if (!s[0] || !s[1])
                return 0;
            if (s[0] == 'a')
                return 1;
            return 2;
        }"""
    make_project(tmp_path, source, 's = { text = 3, alphabet = "abcdefgh" }')
    cli(tmp_path, "fair", "--tests", 2000, "-j1")
    tests = relbound.Project(tmp_path).sample("fair", tests=500).inputs
    assert {c for test in tests for c in test["s"]} <= set("abcdefgh")
    assert sum(test["s"][:1] == "a" for test in tests) > 500 / 8
