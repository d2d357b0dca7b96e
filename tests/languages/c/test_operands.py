"""The operands of `?:`, `&&` and `||` are counted exactly, and the program keeps its meaning.

A comment such as /*? 3 1 */ gives the counts, worked out by hand, of the operands on its line.
No other line may have one.
"""

import os

import pytest
from support import call, conditions, need, write
from support.conditions import marked_counts, operand_counts
from support.gcov import run_probed
from support.snippets import read_text

from relbound.languages.c.source import MAX_NESTING

SEEDS = range(int(os.environ.get("RELBOUND_TEST_SEEDS", "2")))


def check(folder, source, compiler, *flags, expected=None):
    write(folder, {"t.c": source})
    call(folder, need(compiler), *flags, "-w", "t.c", "-o", "plain", "-lm")
    output, report = run_probed(folder, ["t.c"], [*flags, "-w"], compiler)
    assert output == call(folder, "./plain").stdout
    assert operand_counts(report) == (expected or marked_counts((folder / "t.c").read_text()))
    return report


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_random_expressions_count_as_their_model(tmp_path, seed):
    source, expected = conditions.program(seed, "c")
    assert len(expected) > 50
    check(tmp_path, source, ["gcc", "clang"][seed % 2], f"-O{seed % 3}", expected=expected)


PLACES = r"""
#include <iso646.h>
#include <stdio.h>
#define BOTH(a, b) ((a) && (b))
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
struct pair { int a; unsigned b : 3; };
static int id(int x) { return x; }
static int returned(int i) { return i < 3 || id(i) == 7; }          /*? 7 */
int main(int argc, char **argv) {
    long sum = 0;
    for (int i = 0; i < 10; i++) {
        int j = 0, initial = i > 7 && i % 2;                        /*? 2 */
        struct pair p = {i < 1 || i > 5, .b = i < 4 ? 1 : 2};       /*? 9 4 6 */
        int sized[(i > 3 && i < 6) + 1];                            /*? 6 */
        sum += initial + p.a + p.b + sizeof sized + returned(i);
        sum += id(i == 2 || p.b) + (i < 5 && argv);                 /*? 9 5 */
        if (i % 2 && i > 4) sum++;                                  /*? 5 */
        else if (i < 2 || i > 7) sum += id(2);                      /*? 5 */
        while (j < 2 && i > 8) j++;                                 /*? 11 */
        do j++; while (j < 2 && i);                                 /*? 9 */
        for (j = i > 6 && argc;                                     /*? 3 */
             j < 1 || j == 5;                                       /*? 10 */
             j += i < 2 ? 1 : 2)                                    /*? 2 5 */
            sum++;
        switch (i > 8 || i < 1) { case 1: sum++; }                  /*? 9 */
        sum += i % 5 ?: id(9);                                      /*? 2 */
        sum += (int[]){i % 5}[0] ?: id(9);                          /*? 2 */
        sum += i < 2 ? 1 : i < 5 ? i > 2 && i < 4 : 3;              /*? 2 8 3 5 2 */
        sum += i > 1 && i > 2 && (i > 7 || i == 3) || i == 0;       /*? 8 7 5 7 */
        sum += BOTH(i > 5, i < 8) + LARGER(i, 6);                   /*? 4 3 7 */
        sum += i > 2 and not (i > 4) or i == 9;                     /*? 7 8 */
        sum += i > 8 && ({ int k = i < 0 || i; k; });               /*? 1 1 */
        i > 6 && printf("%d\n", i);                                 /*? 3 */
        sum += i > 3
            && i < 9                                                /*? 6 */
            ? 10                                                    /*? 5 */
            : 20;                                                   /*? 5 */
    }
    printf("%ld\n", sum);
}
"""
MEANINGS = r"""
#include <stddef.h>
#include <stdio.h>
#define TYPE(e) _Generic((e), int: "int", long: "long", double: "double", int *: "int *", \
    void *: "void *", default: "other")
enum { ON = 1, OFF = 0, BOTH = ON && !OFF };
_Static_assert(ON || OFF, "");
static int table[ON ? 2 : 3] = {ON && OFF, [ON || OFF] = ON ? 5 : 6};
int missing(void);
int main(int n, char **argv) {
    static int kept = ON || OFF, *where = ON ? &kept : NULL;
    struct { unsigned bits : (ON && ON) + 2; char pad[ON || OFF]; } s = {5};
    int fixed[(ON && ON) + 1] = {[ON && ON] = 4}, calls = 0;
    __typeof__(n && calls++) same = sizeof(n || calls++) + _Alignof(int[ON || OFF]);
    switch (n) { case ON && ON: same++; }
    puts(_Generic(n && calls++, int: "int", default: "other"));
    printf("%d\n", _Generic(n, int: n > 5 || calls, default: 0));          /*? 1 */
    puts(TYPE(n && 2.5 * n)), puts(TYPE(n ? 1 : 2L)), puts(TYPE(n ? where : 0));
    __auto_type null = n ? where : (void *)(OFF && ON);                    /*? 1 0 */
    __auto_type wide = n ? s.bits : 0.5;                                   /*? 1 0 */
    __auto_type truth = n && 0.25 * n;                                     /*? 1 */
    __auto_type other = (int *[]){where}[0] ?: (void *)0;
    printf("%s %s %s %s %d\n", TYPE(null), TYPE(wide), TYPE(truth), TYPE(other), truth);
    n ? (void)0 : (void)calls++;                                           /*? 1 0 */
    if (OFF && missing()) missing();
    if (ON || missing()) same++;
    if (OFF && n && missing()) missing();                                  /*? 0 */
    same += __builtin_choose_expr(ON && ON, 1, 2) + __builtin_constant_p(n && calls);
    same += __builtin_object_size(table + (n && calls), 0) > 0;
    __builtin_prefetch(table, ON && OFF);
    printf("%d %d %d %d %d %zu\n", table[1], kept, fixed[1], same, calls, sizeof s);
}
"""


@pytest.mark.slow
@pytest.mark.parametrize("build", [("gcc", "-O0"), ("gcc", "-O2"), ("clang", "-O1")], ids=" ".join)
@pytest.mark.parametrize("source", [PLACES, MEANINGS], ids=["places", "meanings"])
def test_every_place_is_counted_and_keeps_its_meaning(tmp_path, source, build):
    assert "operands-not-counted" not in {f.id for f in check(tmp_path, source, *build).findings}


def test_a_vector_condition_still_selects_by_element(tmp_path):
    source = r"""
    #include <stdio.h>
    typedef int four __attribute__((ext_vector_type(4)));
    int main(int n, char **argv) {
        four a = {n, 0, -n, 5}, b = {7, 7, 0, 9};
        four both = a && b;                          /*? 1 */
        four chosen = a > 0 ? a : b;                 /*? 1 1 */
        for (int i = 0; i < 4; i++) printf("%d %d\n", both[i], chosen[i]);
    }
    """
    check(tmp_path, source, "clang")


def test_operands_that_openmp_leaves_no_room_for_are_named(tmp_path):
    source = r"""
    #include <stdio.h>
    int main(int n, char **argv) {
        int sum = 0;
        #pragma omp parallel for num_threads(2)
        for (int i = 0; i < (n ? 100 : 5); i++) {
            int odd = i > 9 && i % 2;                /*? 90 */
            #pragma omp atomic
            sum += odd || i == 4;
        }
        printf("%d\n", sum);
    }
    """
    findings = {f.id: f.text for f in check(tmp_path, source, "gcc", "-fopenmp").findings}
    assert "at t.c:5, t.c:8." in findings["operands-not-counted"]


def test_only_a_real_loop_in_a_system_macro_hides_its_operands(tmp_path):
    macros = "#define ONCE(e) do (void)(e); while (0)\n#define UNTIL(e) while (!(e)) {}\n"
    write(tmp_path, {"system/m.h": macros})
    source = """
    #include <m.h>
    int main(int n, char **argv) {
        ONCE(n && n++);                              /*? 1 */
        UNTIL(n++ > 5 && argv);
    }
    """
    findings = check(tmp_path, source, "gcc", "-isystem", "system").findings
    assert any("safely at t.c:4." in finding.text for finding in findings)


@pytest.mark.slow
def test_long_and_deep_conditions_are_read():
    for body in ("x" + " && x" * MAX_NESTING, "x || (" * MAX_NESTING + "x" + ")" * MAX_NESTING):
        (function,) = read_text(f"int f(int x) {{ return {body}; }}").functions
        assert len(function.operands) == MAX_NESTING
