"""Every kind of input arrives in the target, with no glue code. A wrong value aborts the test."""

import ctypes

import numpy as np
import pytest
from support import drawn, make_project, marked, need, write

import relbound

pytestmark = pytest.mark.slow

HEAD = "#include <assert.h>\n#include <stdint.h>\n#include <stdbool.h>\n#include <string.h>\n"
CASES = {
    "integers": (
        """void f(signed char a, unsigned short b, int64_t c, uint64_t d, __int128 e, char g) {
            assert(a == -128 && b == 65535 && c == INT64_MIN);
            assert(d == UINT64_MAX && e == -5 && g == 65);
        }""",
        """a.values = [-128]
        b.values = [65535]
        c.values = [-9223372036854775808]
        d.range = [18446744073709551615, 18446744073709551615]
        e.values = [-5]
        g.values = [65.0]""",
    ),
    "reals": (
        """#include <complex.h>
        void f(float a, double b, long double c, double complex z) {
            assert(a == 0.1f && b == -1e300 && c == 3 && creal(z) == 1.5 && cimag(z) == -2);
        }""",
        """a.values = [0.1]
        b.values = [-1e300]
        c.values = [3]
        z = { re.values = [1.5], im.values = [-2] }""",
    ),
    "enums and truth values": (
        """typedef enum { OFF = -1, ON = 1 << 4, TEST } mode;
        void f(mode a, mode b, bool c, bool d) {
            assert(a == TEST && (b == OFF || b == ON || b == TEST) && c && (d == 0 || d == 1));
        }""",
        'a.values = ["TEST"]\nc.values = [true]',
    ),
    "arrays and elements": (
        """enum { N = 2 };
        typedef double pair[2];
        void f(const int m[N + 1][sizeof(short)], const pair p, const short s[static 2]) {
            assert(m[0][0] == 1 && m[1][0] == 2 && m[1][1] == 3 && m[2][1] == 1);
            assert(p[0] == 4 && p[1] == 4 && s[1] == 5);
        }""",
        """ "m[1][1]".values = [3]
        "m[1]".values = [2]
        m.values = [1]
        p.values = [4]
        s.values = [5]""",
    ),
    "lengths": (
        """void f(int n, const int *p, const float a[], const double v[n][n + 1], const char *s,
                  const void *bytes, int *unused, void (*hook)(void)) {
            assert(p[2] == 7 && a[1] == 8 && v[1][2] == 9 && v[1][1] == 1 && !strcmp(s, "AAA"));
            assert(((const unsigned char *)bytes)[3] == 255 && !unused && !hook);
        }""",
        """n.values = [2]
        p = { length = 3, values = [7] }
        a = { length = 2, values = [8] }
        v = { length = [2, 3], values = [1] }
        "v[1][2]".values = [9]
        s = { length = 3, values = [65] }
        bytes = { length = 4, values = [255] }
        unused.length = 0
        hook.length = 0""",
    ),
    "structures": (
        """struct channel { short raw[2]; unsigned ok : 1; int bias : 3; };
        typedef struct __attribute__((packed)) {
            char range; struct channel c[3]; struct { double length; }; union { int i; float x; } u;
            const int fixed;
        } plant;
        void f(const plant *p, struct channel one) {
            assert(p->range == 1 && p->c[0].raw[1] == 2 && p->c[2].raw[0] == 3 && p->c[1].ok);
            assert(p->c[2].bias == -4 && p->length == 0.5 && p->u.x == 2.5f && p->fixed == 6);
            assert(one.raw[1] == 1 && one.ok && one.bias == 1);
        }""",
        """p.range.values = [1]
        p.c.raw.values = [2]
        "p->c[2].raw".values = [3]
        p.c.ok.values = [1]
        p.c.bias.values = [-4]
        p.length.values = [0.5]
        p.u.x.values = [2.5]
        p.fixed.values = [6]
        one.values = [1]""",
    ),
    "inner pointers": (
        """struct node { int v; struct node *next; };
        typedef struct { const int *table; struct node *head; } *handle;
        void f(handle h, const double *const *rows) {
            assert(h->table[3] == 4 && h->head->v == 5 && h->head->next->v == 6);
            assert(!h->head->next->next && rows[0][2] == 1 && rows[1][2] == 2);
        }""",
        """h.table = { length = 4, values = [4] }
        h.head.v.values = [5]
        h.head.next.v.values = [6]
        rows = { length = [2, 3], values = [1] }
        "rows[1]".values = [2]""",
    ),
    "globals": (
        """static int hidden = 9;
        volatile uint16_t adc[2];
        extern const volatile int device;
        struct { int set, kept; } state = {0, 8}, *current = &state;
        static void f(void) {
            assert(hidden == 1 && adc[1] == 2 && device == 3 && state.set == 4 && state.kept == 8);
        }""",
        "hidden.values = [1]\nadc.values = [2]\ndevice.values = [3]\ncurrent.set.values = [4]",
    ),
    "outputs start at zero": (
        """void f(int *out, int both[2], double *many) {
            assert(*out == 0 && both[1] == 3 && many[4] == 0);
            *out = both[1] = many[4] = 1;
        }""",
        "both.values = [3]\nmany.length = 5",
    ),
    "old style": (
        "f(a, b, c) float b; char *c; { assert(a == 1 && b == 2.5 && *c == 3); return 0; }",
        "a.values = [1]\nb.values = [2.5]\nc.values = [3]",
    ),
    "inline": ("inline int f(int x, ...) { assert(x == 1); return x; }", "x.values = [1]"),
}


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("case", CASES)
def test_the_values_arrive(tmp_path, case, compiler):
    source, inputs = CASES[case]
    target = f'compiler = "{need(compiler)}"\ncflags = ["-Wno-implicit-int"]'
    run = make_project(tmp_path, HEAD + source, inputs, target=target).run(tests=30)
    assert (run.profiles["uniform"].tests, run.profiles["uniform"].failures) == (30, 0)


def test_a_wrong_value_would_be_seen(tmp_path):
    project = make_project(
        tmp_path, HEAD + "void f(int x) { assert(x == 1); }", "x.values = [1, 2]"
    )
    assert project.run(tests=30).profiles["uniform"].failures > 0


def outputs_of(project):
    rows, product = drawn(project, 1)
    library = ctypes.CDLL(str(product.binary))
    memory = [ctypes.create_string_buffer(size) for size in product.buffers]
    buffers = (ctypes.c_void_p * len(memory))(*map(ctypes.addressof, memory))
    row = np.zeros(product.interface.output_width, dtype=np.uint64)
    for step, slots in (("start", rows[0]), ("write", rows[0]), ("call", rows[0]), ("read", row)):
        getattr(library, f"relbound_{step}")(buffers, slots.ctypes)
    found = {}
    for variable in product.interface.outputs:
        found[variable.name] = row[: variable.output_slots].view(variable.scalar.dtype).tolist()
        row = row[variable.output_slots :]
    return found


OUTPUTS = """
    struct result { float level; signed flag : 2; };
    unsigned char alarms[2];
    struct result f(int x, const int *unused, long double *wide, short pair[2]) {
        *wide = 1.5L, pair[1] = -x, alarms[1] = 200;
        return (struct result){x / 4.0, -1};
    }"""


def test_the_outputs_are_the_result_and_what_writable_pointers_point_to(tmp_path):
    project = make_project(tmp_path, OUTPUTS, "x.values = [3]\nunused.values = [0]")
    assert outputs_of(project) == {
        "wide": [1.5, 0.0],
        "pair": [0, -3],
        "return.level": [0.75],
        "return.flag": [-1],
    }


def test_outputs_can_be_named(tmp_path):
    rest = "[outputs]\nalarms = {}\nreturn.flag = {}\n[profiles.uniform]"
    project = make_project(tmp_path, OUTPUTS, "x.values = [3]\nunused.values = [0]", rest=rest)
    assert outputs_of(project) == {"return.flag": [-1], "alarms": [0, 200]}


def test_several_sources_with_headers_and_flags(tmp_path):
    files = {
        "my inc/limits h.h": "static inline int over(int x) {\n    return x > LIMIT;\n}\n",
        "src/a.c": '#include "limits h.h"\nint g(int);\nint f(int x) {\n return over(x) + g(x);\n}',
        "src/b.c": '#include "limits h.h"\nstatic int gain;\nint g(int x) {\n if (gain == 7)\n'
        "  return over(x);\n return 0;\n}\nint dead(void) { return 1; }",
        "relbound.toml": """
            [target]
            sources = ["src/*.c"]
            entry = "f"
            cflags = ["-I", "my inc", "-DLIMIT=5", "-std=c99", "-Werror", "-pedantic-errors"]
            [inputs]
            x.range = [0, 9]
            gain.values = [7]""",
    }
    write(tmp_path, files)
    project = relbound.Project(tmp_path)
    assert list(project.run(tests=100).profiles) == [
        *("uniform", "normal", "bathtub", "shallow-normal", "shallow-bathtub")
    ]
    report = project.results().blocks("normal")
    assert [(b.file, b.lines, b.count) for b in report.blocks if b.length] == [
        ("my inc/limits h.h", (2,), 200),
        ("src/a.c", (4,), 100),
        ("src/b.c", (4,), 100),
        ("src/b.c", (5,), 100),
        ("src/b.c", (6,), 0),
    ]
    assert [(item.function, item.line) for item in report.left_out] == [("dead", 8)]


def test_the_target_may_define_names_of_the_c_library(tmp_path):
    source = """
        int time, y1;
        int read(int x) { return x + 1; }
        int rand(void) { return 4; }
        int main(void) { return 0; }
        int f(int x) {
            if (read(x) == 2 && rand() == 4 && time + y1 == 0)
                return 1; /* @user */
            return 0;
        }"""
    project = make_project(tmp_path, source, "x.values = [1]")
    project.run(tests=10)
    assert marked(project) == {"user": 10}


def test_a_build_is_cached_until_something_changes(tmp_path):
    write(tmp_path, {"k.h": "#define K 1\n"})
    source = '#include "k.h"\nconst char *t = __TIME__;\nint f(int x) { return x > K; }'
    project = make_project(tmp_path, source, "x.range = [0, 1]")
    assert project.build().compiled
    make_project(tmp_path, source, "x.range = [0, 99]")
    assert not project.build().compiled
    write(tmp_path, {"k.h": "#define K 2\n"})
    assert project.build().compiled
    make_project(tmp_path, source, "x.range = [0, 99]", target='cflags = ["-O1"]')
    assert project.build().compiled
    next(tmp_path.glob(f".relbound/build/{project.build().binary.split('/')[-2]}/target")).unlink()
    assert project.build().compiled
