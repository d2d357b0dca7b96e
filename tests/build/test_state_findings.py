"""A build names the state that it resets. Each variable's name says whether it must be named."""

import re

import pytest
from support import fortran, make_project, need, write
from support.remarks import named, remarks

import relbound
from relbound.build.effects import budget

pytestmark = pytest.mark.slow

C_STATE = """
    #include <string.h>
    typedef struct { int kept_member, scratch_member; } pair;
    static pair both;
    static int kept_sum, kept_branch, kept_case, kept_goto, kept_short, kept_last[4], kept_fir[4];
    static int kept_ring[4], kept_position, kept_latch[4], kept_passed, kept_alias, kept_table;
    static int kept_pointed, kept_by_init, kept_returned, kept_copy[2], kept_maybe, kept_excluded;
    static int kept_callback, kept_recursion, kept_moved[4];
    static int *pointer = &kept_pointed, *set_by_init, *table[] = {&kept_table};
    static int *place(void) { return &kept_returned; }
    static void bump(int *n) { ++*n; }
    static int hook(int x) { return kept_callback += x; }
    static int (*const hooks[])(int) = {hook};
    static int down(int n) { return n > 0 ? down(n - 1) : kept_recursion++; }
    int outside(void) { return kept_excluded++; }
    void start(void) { set_by_init = &kept_by_init; }
    int f(int x, int *kept_out) {
        static int kept_local;
        int r = 0, i, *p = &kept_alias, now[2] = {x, x};
        kept_sum += x, kept_local++, ++*p, ++*pointer, ++*set_by_init, ++*table[0], ++*place();
        both.scratch_member = x, both.kept_member += both.scratch_member;
        if (x) kept_branch = x;
        switch (x) { case 0: kept_case = 1; break; case 1: kept_case = 2; }
        if (x > 2) goto skip;
        kept_goto = 1;
    skip:
        r += x && (kept_short = 1);
        kept_last[x & 3] = x;
        kept_fir[0] = x;
        for (i = 3; i > 0; i--) kept_fir[i] = kept_fir[i - 1];
        kept_ring[kept_position++] = x, kept_position %= 4;
        for (i = 0; i < 4; i++) if (x > i) kept_latch[i] = 1;
        for (i = 0; i < x; i++) kept_maybe = i;
        memmove(kept_moved + 1, kept_moved, 3 * sizeof(int)), kept_moved[0] = x;
        for (i = 0; i < 4; i++) r += kept_last[i] + kept_ring[i] + kept_latch[i];
        r += kept_copy[1], memcpy(kept_copy, now, sizeof now);
        bump(&kept_passed);
        *kept_out |= x;
        r += hooks[0](x) + down(x) + outside();
        return r + kept_branch + kept_case + kept_goto + kept_short + kept_maybe;
    }"""
C_SCRATCH = """
    #include <stdio.h>
    #include <stdlib.h>
    #include <string.h>
    struct point { int x, y; };
    static int plain, arms, cases, called, other, filled[4], grid[2][3], cleared[4], walked[4];
    static int list[4], length, stack[4], top, each[3], chosen[4], gain, looped[4], checked, last;
    static int unused_state, shadowed, rows[2][3];
    static struct point point, points[2];
    static union { float real; unsigned bits; } pun;
    static char text[16];
    int drawn;
    static void set(int *to, int value) { *to = value; }
    static void fill(int *to, int n) { while (n--) *to++ = 1; }
    static void push(int value) { stack[top++] = value; }
    static int sum(const int *of, int n) {
        int s = 0;
        for (int i = 0; i < n; i++) s += of[i];
        return s;
    }
    static void row(int r) { for (int c = 0; c < 3; c++) rows[r][c] = r; }
    static void fail(void) { abort(); }
    int never_called(void) { return unused_state++; }
    void start(void) { gain += 3; }
    int f(int x, struct point *out, int *in_out) {
        int i = 0, shadowed = 0;
        struct point copy;
        plain = x, shadowed++, drawn++, ++*in_out;
        if (x) arms = 1; else arms = 2;
        switch (x) { case 0: cases = 1; break; case 1: default: cases = 2; }
        if (x >= 0) checked = 1; else fail();
        set(&called, x), set(&other, called);
        while (i < 4) { looped[i] = x; i++; }
        for (i = 0; i < 4; i++) filled[i] = last = x;
        for (i = 0; i < 2; i++) for (int j = 0; j < 3; j++) grid[i][j] = x;
        for (i = 0; i < 2; i++) points[i].x = x, row(i);
        memset(cleared, 0, sizeof cleared), cleared[x & 3]++;
        fill(walked, 4);
        length = top = 0;
        for (i = 0; i < 4; i++) if (x > i) list[length++] = i, push(i);
        each[0] = each[1] = each[2] = x;
        chosen[x & 3] = 1;
        point.x = point.y = x, copy = point;
        pun.real = x;
        snprintf(text, sizeof text, "%d", x);
        out->x = x, out->y = out->x + sizeof unused_state;
        return plain + arms + cases + checked + other + sum(filled, 4) + grid[x & 1][2] + last
            + sum(cleared, 4) + sum(walked, 4) + sum(list, length) + sum(stack, top) + copy.y
            + each[x % 3] + chosen[x & 3] + gain + sum(looped, 4) + pun.bits + strlen(text)
            + points[x & 1].x + sum(rows[1], 3);
    }"""
FORTRAN_STATE = """
    module store
      type pair
        integer :: kept_part = 0, scratch_part = 0
      contains
        procedure :: add
      end type
      type(pair) :: both
      integer :: kept_module, kept_shift(4), kept_where(4), kept_named, kept_host
      integer, target :: kept_pointed
      interface operator(.next.)
        module procedure next
      end interface
    contains
      integer function next(i)
        integer, intent(in) :: i
        integer :: kept_in_operator = 0
        kept_in_operator = kept_in_operator + i
        next = kept_in_operator
      end function
      subroutine add(self, x)
        class(pair) :: self
        integer x
        self%scratch_part = x
        self%kept_part = self%kept_part + self%scratch_part
      end subroutine
    end module
    subroutine bump(n)
      n = n + 1
    end
    integer function f(x, kept_argument)
      use store, renamed => kept_module
      integer :: x, kept_argument, kept_saved, kept_data, kept_common, kept_passed, kept_branch
      integer :: kept_initial = 0
      integer kept_old /0/
      integer, pointer :: p
      save kept_saved, kept_passed, kept_branch
      data kept_data /0/
      common /block/ kept_common
      kept_saved = kept_saved + x; kept_data = kept_data + x; kept_initial = kept_initial + x
      kept_common = kept_common + x; renamed = renamed + x; kept_old = kept_old + 1
      kept_argument = ior(kept_argument, x)
      call bump(kept_passed)
      call both%add(x)
      if (x > 1) kept_branch = x
      kept_shift(2:4) = kept_shift(1:3)
      where (kept_shift > 1) kept_where = 1
      associate (short => kept_named)
        short = short + 1
      end associate
      p => kept_pointed
      p = p + 1
      call inner
      f = kept_branch + sum(kept_where) + (.next. x)
    contains
      subroutine inner
        kept_host = kept_host + x
      end subroutine
    end"""
FORTRAN_SCRATCH = """
    SUBROUTINE F(K, OUT)
    INTEGER K, OUT(3), A, B(3), C(3, 2), D(3), E, TABLE(2), G(3), H
    INTEGER W(3), DRAWN, ALIAS
    CHARACTER*8 TEXT
    COMMON /WORK/ A, B, C, D, E, G, H, W, N, DRAWN
    EQUIVALENCE (ALIAS, H)
    SAVE
    DATA TABLE /1, 2/
    TWICE(I) = 2 * I + A
    DRAWN = DRAWN + 1
    CALL SET(A, K)
    DO 10 I = 1, 3
    10 B(I) = TWICE(K)
    DO 20 J = 1, 2
    CALL CLEAR(C(1, J), 3)
    20 CONTINUE
    I = 1
    30 D(I) = K
    I = I + 1
    IF (I .LE. 3) GO TO 30
    IF (K - 1) 40, 50, 50
    40 E = 1
    GO TO 60
    50 E = 2
    60 WRITE (TEXT, '(3I2)') K, K, K
    READ (TEXT, '(3I2)') (G(I), I = 1, 3)
    ALIAS = K
    N = 0
    DO 70 I = 1, 3
    IF (K .LT. I) GO TO 70
    N = N + 1
    W(N) = I
    70 CONTINUE
    DO 80 I = 1, 3
    OUT(I) = B(I) + C(I, 2) + D(I) + E + TABLE(1) + G(I) + H
    IF (I .LE. N) OUT(I) = OUT(I) + W(I) + LAST()
    80 CONTINUE
    END
    SUBROUTINE SET(I, J)
    I = J
    END
    SUBROUTINE CLEAR(L, N)
    DIMENSION L(N)
    DO 10 I = 1, N
    10 L(I) = 0
    END
    FUNCTION LAST()
    COMMON /WORK/ IFIRST
    LAST = IFIRST
    END"""
RUNNING_MEAN = """
    static unsigned short sum; static unsigned n;
    int f(int x) { sum += x; n++; return sum / n > 100; }"""
X = "x.range = [0, 3]"


def state(folder):
    found = remarks(folder)
    assert set(found) <= {"state-reset"}
    return {name.rpartition(".")[2] for name in named(found, "state-reset")}


def test_every_kind_of_state_in_c_is_named(tmp_path):
    make_project(tmp_path, C_STATE, X, target='init = "start"\nexclude.functions = ["outside"]')
    assert state(tmp_path) == set(re.findall(r"kept_\w+", C_STATE))


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_scratch_variables_and_inputs_in_c_are_no_state(tmp_path, compiler):
    inputs = f"{X}\ndrawn.range = [0, 3]\nin_out.range = [0, 3]"
    make_project(
        tmp_path, C_SCRATCH, inputs, target=f'init = "start"\ncompiler = "{need(compiler)}"'
    )
    assert state(tmp_path) == set()


def test_every_kind_of_state_in_fortran_is_named(tmp_path):
    fortran.project(tmp_path, {"t.f90": FORTRAN_STATE}, "f", X)
    assert state(tmp_path) == set(re.findall(r"kept_\w+", FORTRAN_STATE))


def test_scratch_variables_and_inputs_in_fortran_are_no_state(tmp_path):
    fortran.project(
        tmp_path, {"t.f": FORTRAN_SCRATCH}, "f", "k.range = [0, 3]\nDRAWN.range = [0, 3]"
    )
    assert state(tmp_path) == set()


def test_state_is_followed_from_one_language_into_another(tmp_path):
    files = {
        "t.c": "static int n, s; void bump_(int *, int *);"
        "int f(int x) { bump_(&n, &s); return s; }",
        "b.f90": "subroutine bump(i, j)\ni = i + 1\nj = i\nend",
    }
    fortran.project(tmp_path, files, "f", X)
    assert state(tmp_path) == {"n"}


def test_every_result_names_the_state_and_assumes_the_restart(tmp_path):
    project = make_project(tmp_path, RUNNING_MEAN, X)
    assert "carry n, sum from" in " ".join(project.run(tests=100, jobs=1).notes)
    bounds = project.results().bound(test="uniform", operation="uniform", faults=1)
    assert "state-reset" in {finding.id for finding in bounds.findings}
    restart = next(c for c in bounds.methods["black-box"].checks if c.id == "restart")
    assert "n, sum" in repr(restart)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("cycles = 5", "before each test, which is every 5 calls.*raise target.cycles"),
        ("cycles = 5\nreset_every = 4", "every 4 tests, which is every 20 calls.*reset_every"),
    ],
)
def test_the_finding_says_how_many_calls_share_state(tmp_path, setting, words):
    make_project(tmp_path, RUNNING_MEAN, X, target=setting)
    assert re.search(words, remarks(tmp_path)["state-reset"])


def test_init_mentions_state_only_if_there_is_some(tmp_path):
    write(tmp_path, {"t.c": RUNNING_MEAN + "\nint g(int x) { sum = x; return sum; }"})
    f, g = (
        relbound.init([tmp_path / "t.c"], entry=name, path=tmp_path / f"{name}.toml").read_text()
        for name in "fg"
    )
    assert "# The code may carry state from one call to the next, in n, sum." in f
    assert "may carry" not in g


def test_code_that_cannot_be_followed_is_built_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(budget, "_SPARE_STEPS", -(10**6))
    make_project(tmp_path, RUNNING_MEAN + "\nint g(int x) { return f(x); }", X, entry="g")
    assert set(remarks(tmp_path)) == {"source-not-checked"}
