"""What the program model says of a piece of C: blocks, lengths, structure and fingerprints."""

import pytest
from support import write
from support.snippets import read, read_text

import relbound
from relbound.languages.c.dialect import Dialect
from relbound.languages.c.source import instrument
from relbound.languages.exclusions import Exclusions
from relbound.program import Call, Decision, LeftOut, Loop
from relbound.program.structure import EXCLUDED


def function(body, before=""):
    return read_text(f"{before} int f(int a, int b) {{ {body} }}").functions[-1]


def lengths(*source):
    return [block.length for block in function(*source).blocks]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("", [0]),
        ("a++; b++; return a;", [3]),
        ("a++, b++; ; {} { { a++; } }", [2]),
        ("int x; int y = 1; int z = 2, w = 3; static int s = 4; typedef int t;", [2]),
        ("int v[a]; a++;", [1]),
        ("if (a) b++; return b;", [1, 1, 0, 1]),
        ("if (a) { b++; b++; } else b--;", [1, 2, 1]),
        ("if (a) b++; else if (b) a++;", [1, 1, 1, 1, 0]),
        ("if (a && b || !a) ;", [1, 0, 0, 1, 1]),
        ("a = a && b; b = a || b;", [2, 1, 1]),
        ("a = 0 && b; b = a || 1;", [2]),
        ("a = b ? 1 : 2; return a;", [2, 1, 1]),
        ("a = b ?: 2;", [1, 0, 1]),
        ("a = sizeof a ? 1 : 2; b = sizeof(a ? 1 : 2);", [2]),
        ("while (a) a--; return b;", [0, 1, 1, 1]),
        ("do a--; while (a);", [0, 2]),
        ("for (a = 0; a < b; a++) b--;", [1, 1, 2]),
        ("for (; a < b; a++) continue;", [0, 1, 1, 1]),
        ("for (;;) break;", [0, 1]),
        ("switch (a) { case 1: case 2: b++; case 3: break; }", [1, 1, 1, 0]),
        ("switch (a) { default: b++; }", [1, 1]),
        ("a++; again: b++; goto again; a--;", [1, 2, 1]),
        ("a = ({ b++; b; }); return a;", [1, 2, 1]),
    ],
)
def test_blocks_and_their_lengths(body, expected):
    assert lengths(body) == expected
    assert lengths(body.replace(" ", "\n")) == expected


@pytest.mark.parametrize(
    ("before", "expected"),
    [
        ("void g(void) {}", [2]),
        ("void g(void) { g(); }", [2]),
        ("void g(void);", [1, 1]),
        ("void (*g)(void);", [1, 1]),
        ("void h(void); void k(void) { h(); } void g(void) { k(); }", [1, 1]),
        ("__attribute__((weak)) void g(void) {}", [1, 1]),
        ("\n#pragma weak g\nvoid g(void) {}", [1, 1]),
        ('void g(void) { asm("hlt"); }', [1, 1]),
    ],
)
def test_a_call_ends_its_block_unless_it_is_sure_to_return(before, expected):
    assert lengths("g(); a++;", before) == expected


def test_a_variable_is_no_constant_for_sharing_an_enumerators_name():
    before = "int mode; void g(void) { enum { mode }; }"
    assert lengths("return mode ? a : b;", before) == [1, 1, 1]
    assert lengths("enum { mode }; return mode ? a : b;", before) == [1]


def test_lines_are_where_statements_start():
    blocks = function("\n(a)++;\n*&\nb = 1; ++a;\nint\nc = 2;\nif (a\n&& b)\n\nreturn\nc;").blocks
    assert [block.lines for block in blocks] == [(2, 3, 4, 5, 7), (10,), (), (8,)]
    assert not blocks[-1].statement_lines


def test_decisions_loops_and_calls():
    found = function(
        """
        while (a--) {
            if (g(a)) continue;
            do b = b ? p() : 0; while (b);
        }
        switch (b) { case 1: return f(a, b); }
        do a++; while (0);
        """,
        "int g(int), (*p)(void);",
    )
    assert found.decisions == (
        Decision(2, 3, (3, 4)),
        Decision(5, 4, (6, 7)),
        Decision(9, 6, (10, 11), is_condition=False),
    )
    assert found.loops == (Loop(4, 5, 8, 5), Loop(2, 1, 8, 2))
    assert found.calls == (Call(2, 3, "g"), Call(6, 4, None), Call(10, 6, "f"))


# Fingerprints

ORIGINAL = """
#include <assert.h>
#define LIMIT 3
#pragma pack(1)
struct s { int n; };
int f(int a) { assert(a>0); return a > LIMIT ? __LINE__ : 0; }
int g(int a) { return a + 1; }
"""


def fingerprints(folder, source):
    write(folder, {"t.c": source})
    unit = read(folder)
    return {"unit": unit.fingerprint} | {f.name: f.fingerprint for f in unit.functions}


def test_comments_and_layout_leave_fingerprints_alone(tmp_path):
    edited = """
    /* Reformatted. */
    #include <assert.h>
    #define MOST 3
    #  pragma pack( 1 )
    struct s
    {
        int n;  // a count
    };
    int g(int a) <% return a+1; %>;

    int
    f (int a)
    {
        assert(a > 0);
        return a > MOST
            ? __LINE__ : 0;
    }
    """
    assert fingerprints(tmp_path, edited) == fingerprints(tmp_path, ORIGINAL)


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("LIMIT 3", "LIMIT 4", {"unit", "f"}),
        ("a>0", "a>=0", {"unit", "f"}),
        ("a + 1", "a - 1", {"unit", "g"}),
        ("int g", "__attribute__((cold)) int g", {"unit", "g"}),
        ("int n", "long n", {"unit"}),
        ("pack(1)", "pack(2)", {"unit"}),
    ],
)
def test_an_edit_changes_only_the_fingerprints_that_it_touches(tmp_path, old, new, changed):
    before, after = (fingerprints(tmp_path, s) for s in (ORIGINAL, ORIGINAL.replace(old, new)))
    assert {name for name in before if before[name] != after[name]} == changed


# What is not measured


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_code_in_system_headers_is_not_measured(tmp_path, compiler):
    files = {
        "t.c": '#include <old.h>\nint f(void) { return 1; }\n#include "user.h"',
        "user.h": "static inline int user(void) { return 2; }",
        "system/old.h": "static inline int theirs(a) int a; { return a; }",
    }
    write(tmp_path, files)
    unit = read(tmp_path, compiler, ["-isystem", "system"])
    assert [(f.name, f.file) for f in unit.functions] == [("f", "t.c"), ("user", "user.h")]


def test_a_system_macro_is_one_statement_under_gcc(tmp_path):
    write(tmp_path, {"t.c": "#include <assert.h>\nvoid f(int a) { assert(a); }"})
    assert [block.length for block in read(tmp_path).functions[0].blocks] == [1]


def test_comments_that_clang_leaves_in_c89(tmp_path):
    write(tmp_path, {"t.c": "#include <stdint.h>\nint f(void) {\n// it's {\nreturn 1; }"})
    (found,) = read(tmp_path, "clang", ["-std=c89"]).functions
    assert [block.lines for block in found.blocks] == [(4,)]


def test_exclusions_are_listed(tmp_path):
    files = {
        "t.c": '#include "lib/log.h"\nvoid debug_dump(void) {}\nvoid f(void) { debug_dump(); ; }',
        "lib/log.h": "static void note(void) {}",
    }
    write(tmp_path, files)
    unit = read(tmp_path, files=("lib",), functions=("debug_*",))
    assert [f.name for f in unit.functions] == ["f"]
    assert unit.left_out == (
        LeftOut("note", "lib/log.h", 1, EXCLUDED),
        LeftOut("debug_dump", "t.c", 2, EXCLUDED),
    )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("void f(void) {\n\nvoid (^block)(void) = ^{}; }", r"t\.c:3: .* cannot read the C"),
        ('\n__attribute__((naked)) void f(void) { asm("ret"); }', r"t\.c:2: a naked function"),
        ('void f(void) __attribute__((naked));\nvoid f(void) { asm(""); }', r"t\.c:2: a naked"),
    ],
)
def test_a_refusal_names_the_line_and_a_remedy_that_works(source, message):
    with pytest.raises(relbound.BuildError, match=f"{message}.* exclude the function 'f'"):
        read_text(source)
    assert [item.function for item in read_text(source, functions=("f",)).left_out] == ["f"]


def test_a_refusal_outside_any_function():
    with pytest.raises(relbound.BuildError, match=r"t\.c:2: .* compile this file by itself"):
        read_text("int a;\nvoid (^block)(void);")


@pytest.mark.parametrize(
    "code",
    [
        "#pragma omp for collapse(2)\n\nfor (i = 0; i < 2; i++) for (j = 0; j < 2; j++) ;",
        "#pragma omp parallel\n#pragma omp atomic\ni++;",
    ],
)
def test_openmp_that_leaves_no_room_for_a_probe_is_refused(code):
    text = f'# 1 "t.c"\nvoid f(int i, int j) {{\n{code}\n}}'
    with pytest.raises(relbound.BuildError, match=r"t\.c:4: the OpenMP .* function 'f'"):
        instrument(
            "t.c", text, neutral_text=text, dialect=Dialect(openmp=True), exclusions=Exclusions()
        )
