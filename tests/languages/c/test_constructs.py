"""Each kind of C behaves with probes as it does without, and counts right.

A comment such as /*= 1 4 3 */ gives the counts, worked out by hand, of the blocks that have a
statement on its line. Every other line that lies in one block must count as gcov does.
"""

import time

import pytest
from support import call, need, write
from support.gcov import run_probed, run_with_gcov
from support.snippets import marks, read_text, run

import relbound
from relbound.languages.c.source import MAX_NESTING

pytestmark = pytest.mark.slow


@pytest.fixture
def check(tmp_path):
    def check(source, *flags, compilers=("gcc", "clang"), others=None):
        write(tmp_path, {"t.c": source, **(others or {})})
        by_hand, by_gcov = marks((tmp_path / "t.c").read_text("latin-1")), {}
        assert by_hand
        for compiler in compilers:
            if compiler == "gcc":
                expected, by_gcov = run_with_gcov(tmp_path, ["t.c"], flags)
            else:
                call(tmp_path, need(compiler), *flags, "-w", "t.c", "-o", "plain", "-lm")
                expected = call(tmp_path, "./plain").stdout
            output, counts = run(tmp_path, compiler, flags)
            assert output == expected
            assert {at: counts.get(at) for at in by_hand} == by_hand
            compared = [at for at in counts.keys() & by_gcov.keys() if len(counts[at]) == 1]
            assert {
                at: (counts[at], by_gcov[at])
                for at in compared
                if at not in by_hand and counts[at] != [by_gcov[at]]
            } == {}

    return check


GCC = {"compilers": ["gcc"]}
CLANG = {"compilers": ["clang"]}


# Declarations


def test_old_style_definitions_and_implicit_int(check):
    source = r"""
    total; static *last, limit = 3;
    char *pick();
    add(a, b) register a; {
        auto sum = a + b;                       /*= 3 */
        register twice;
        twice = 2 * sum;
        return twice;
    }
    *where() { return &total; }
    char *pick(s, n) char *s; unsigned n; { return s + n; }
    int (*chooser(n))() int n; { return add; }
    main(argc, argv) char **argv; {
        static i;
        const inline = 0, restrict = 1, asm = 2, typeof = 3;
        for (i = 0; i < limit; i++)             /*= 1 4 3 */
            total += (*chooser(i))(i, restrict);
        last = where();
        printf("%d %s\n", *last + asm + typeof, pick("abc", 1));
        exit(inline);                           /*= 1 */
    }
    """
    check(source, "-std=c89", "-pedantic")


def test_typedef_names_may_be_hidden(check):
    check(r"""
    #include <stdio.h>
    typedef int T, U;
    typedef struct node { int T; struct node *node; } node;
    static int parameter(int T) { return T * 2; }
    static int prototype(int T, int a[T]);
    static int member(void) {
        node first = { .T = 4 }, *node = &first + sizeof *node - sizeof first;
        return node->T;                         /*= 1 */
    }
    static int same_declaration(void) {
        int T, x = (T = 3) * 2, U = x, y = U * 2;
        return T + y;                           /*= 1 */
    }
    int main(void) {
        T a = 2;
        { int T = 3; T * a; a += T * a; }
        { enum { U = 5 }; a += (U) - 1; }
        for (int T = 0; T < 2; T++)             /*= 1 3 2 */
            a += (T) + 1;
        T * b = &a;
        goto T;
    T:  printf("%d %d %d %d\n", *b, parameter(a), member(), same_declaration());
        return (U) + 0;
    }
    """)


def test_declarations_that_declare_nothing(check):
    check(r"""
    typedef int T;
    int; const; T; ;
    typedef struct s { int a;; int; };
    static struct t { int b };
    int main(void) {
        int; T; struct u;
        _Static_assert(sizeof(struct s) == sizeof(int), "one member");
        return 0;                               /*= 1 */
    };
    """)


def test_types_that_only_another_machine_has():
    unit = read_text("typedef __Int8x8_t v; int f(v a, __SVBool_t *p) { v b = a; return 0; }")
    assert [block.length for block in unit.functions[0].blocks] == [2]


def test_attributes_in_every_position(check):
    check(r"""
    #include <stdio.h>
    #define A __attribute__((unused))
    struct __attribute__((aligned(16))) wide { char c A; int i : 3 A; };
    struct tight { char c; int i; } __attribute__((packed));
    enum __attribute__((packed)) small { ONE __attribute__((deprecated)) = 1 };
    typedef int four __attribute__((vector_size(16)));
    extern int renamed(int) __asm__("other_name") A;
    A static int A * A first(A int a A, int * A b) { return b; }
    int renamed(int n) { return n + 1; }
    int main(void) {
        A int x A = 1, A y = 2;
        four v = { 1, 2, 3, 4 };
        for (A int i = 0; i < 3; i++)
            switch (i) {
            case 0: x++;                        /*= 1 */
                __attribute__((fallthrough));
            case 1: x += (v + v)[1];            /*= 2 */
                if (x > 100) break;
                __attribute__((fallthrough));
            default: y++;                       /*= 3 */
            }
        printf("%zu %zu %zu\n", sizeof(struct wide), sizeof(struct tight), sizeof(enum small));
        printf("%d %d\n", *first(0, &x), renamed(y));
    }
    """)


def test_attribute_of_a_label_stays_with_it(check):
    # After a probe, `attribute x = 5;` would declare a new x.
    check(r"""
    #include <stdio.h>
    int main(void) {
        int x = 0;
        {
        one: __attribute__((unused)) x = 5;     /*= 1 */
        }
    two: __attribute__((unused)) __attribute__((unused));
        printf("%d\n", x);
    }
    """)


def test_calls_of_pure_functions_are_all_counted(check):
    source = r"""
    __attribute__((noinline, const)) static int square(int);
    static int square(int n) {
        return n * n;                           /*= 2 */
    }
    [[gnu::noinline, gnu::const]] static int cube(int n) {
        return n * n * n;                       /*= 2 */
    }
    int main(int argc, char **argv) {
        [[maybe_unused]] int sum = square(argc) + square(argc);
        return cube(argc) - cube(argc);
    }
    """
    check(source, "-std=gnu2x", "-O2")


def test_cleanup_runs_in_order_and_may_not_return(check):
    check(r"""
    #include <setjmp.h>
    #include <stdio.h>
    static jmp_buf back;
    static void show(int *p) { printf("%d\n", *p); if (*p == 2) longjmp(back, 1); }
    static void scoped(int n) {
        int held __attribute__((cleanup(show))) = n;
    }
    static void inner(int n) {
        {
            int a __attribute__((__cleanup__(show))) = n, b = 0;
            a += b;                             /*= 2 */
        }
        puts("left");                           /*= 1 */
    }
    static void outer(int n) {
        scoped(n);                              /*= 2 */
        puts("returned");                       /*= 1 */
    }
    int main(void) {
        if (!setjmp(back)) { inner(1); inner(2); }
        if (!setjmp(back)) { outer(1); outer(2); }
    }
    """)


def test_arrays_of_variable_length(check):
    check(r"""
    #include <stdio.h>
    static int last(int n, int m, int a[static n][m]) { return a[n - 1][m - 1]; }
    static int star(int, int [*]);
    int main(void) {
        int n = 1, sum = 0;
    again:;
        int a[n++][n > 0 ? 2 : 3];
        typedef char row[n];
        int (*p)[2] = a;                        /*= 3 */
        p[n - 2][1] = sizeof a + sizeof(row);
        sum += last(n - 1, 2, a);
        if (n < 4) goto again;
        printf("%d %zu\n", sum, sizeof(int[n++]));
    }
    """)


def test_generic_complex_atomic_and_typeof(check):
    check(r"""
    #include <complex.h>
    #include <stdatomic.h>
    #include <stdio.h>
    #include <tgmath.h>
    static _Atomic(long) hits; static _Thread_local _Alignas(16) int mine;
    static int one(void) {
        return 1;                               /*= 1 */
    }
    static int never(void) {
        return 0;                               /*= 0 */
    }
    int main(int argc, char **argv) {
        double complex z = 3 + 4 * I;
        __complex__ float w = 2.0if;
        _Atomic int n = 1;
        unsigned __int128 big = (__uint128_t)1 << 100;
        __auto_type size = fabs(z);
        typeof(typeof(char *)[2]) names = { "a", argc ? "b" : "c" };
        __typeof__(never() ? 1 : 2.0) half = 0.5;
        __real__ w = n++ + atomic_fetch_add(&hits, 2) + mine + (int)(big >> 99);
        n += _Generic(never() ? z : z, double complex: one(), default: never());
        printf("%g %g %g %d %s %g\n", size, __real__ w, __imag__ w, n, names[1], half);
    }
    """)


def test_compound_literals_live_as_long_as_before(check):
    source = r"""
    #include <stdio.h>
    struct pair { int a, b; };
    int main(int argc, char **argv) {
        int *p, *q, *r;
        p = (int[]){ 1, 2 };
    label:
        q = (int[]){ 3, 4 };
        r = argc ? (int[]){ 5, 6 } : (int[]){ 7, 8 };
        struct pair *s = &(struct pair){ b: 9, .a = argc > 1 ? 1 : 2 };
        int *t = (int[4]){ [0 ... 2] = 7, [3] 1 } ?: p;
        if (argc > 5) argc = 0;
        else if ((p = (int[]){ p[1], argc })[0])
            argc += p[1];                       /*= 1 */
        printf("%d %d %d %d %d\n", argc, q[1], r[1], s->b, t[2]);
    }
    """
    check(source, "-fsanitize=address", "-fsanitize-address-use-after-scope", **GCC)


# Expressions


def test_choices_that_must_stay_constant(check):
    check(r"""
    #include <stdio.h>
    #define MAX(a, b) ((a) > (b) ? (a) : (b))
    #define PLACE(member) ((unsigned long)&((struct s *)0)->member)
    struct s { int a, b; };
    enum { LOW = 2, HIGH = MAX(LOW, 3) };
    int main(int argc, char **argv) {
        static int kept = MAX(1, 2), *where = &kept ? &kept : 0;
        enum { LOCAL = MAX(HIGH, 4) };
        struct { int bits : MAX(2, 3); } field = { 1 };
        int table[MAX(LOCAL, sizeof argc)] = { [MAX(0, 1)] = 7 };
        int placed[MAX(PLACE(a), 4)];
        int typed = __builtin_choose_expr(__builtin_classify_type(argc) == 1 ? 1 : 0, 5, 6.0);
        int *null = argc ? &kept : (void *)(LOW ? 0 : 0);
        switch (argc) {
        case MAX(0, 1): argc += *where;         /*= 1 */
        }
        printf("%d %d %zu %d %zu\n", argc, table[1], sizeof placed, typed, sizeof *null);
    }
    """)


def test_extent_that_only_clang_folds(check):
    source = r"""
    int main(void) {
        const int n = 3;
        int a[n > 2 ? n : 2] = { 0 };           /*= 1 */
        return a[2];
    }
    """
    check(source, **CLANG)


def test_choices_keep_their_types_and_evaluate_once(check):
    check(r"""
    #include <stdio.h>
    static int calls;
    static int next(void) {
        return calls++;                         /*= 3 */
    }
    static void nothing(void) {}
    int main(int argc, char **argv) {
        struct { unsigned bit : 1; } s = { 1 }, t = { 0 };
        double half = 0.5;
        char *none = 0;
        argc ? nothing() : (void)0;
        int a = next() ?: 7, b = next() ?: 8, c = next() ? half ? 1 : 2 : 3;
        printf("%d %d %d %d %g\n", a, b, c, (argc ? s : t).bit, half ?: 1);
        printf("%s %d %d\n", none ?: "none", (s.bit ?: 2) - 2 < 0, (t.bit ?: 0 ?: 4));
    }
    """)


def test_dead_code_still_needs_no_definition(check):
    check(r"""
    #define DEBUG 0
    int missing(void);
    int main(int argc, char **argv) {
        if (DEBUG) missing();
        else if (DEBUG) missing();
        else if (DEBUG && argc) missing();
        else if (!DEBUG || missing()) argc++;
        else missing();
        while (DEBUG) missing();
        while (DEBUG && missing()) argc++;
        do argc++; while (DEBUG && missing());
        argc += DEBUG ? missing() : 1;
        argc += DEBUG && argc ? missing() : 1;
        argc += (__builtin_constant_p(argc) && argc > 1) ? missing() : 1;
        switch (sizeof argc) { case sizeof(int): break; default: missing(); }
        return argc - 6;                        /*= 1 */
    }
    """)


def test_statement_expressions(check):
    check(r"""
    #include <stdio.h>
    #define TRY(e) ({ __label__ out; int v = (e); if (v >= 0) goto out; return -1; out: v; })
    static int twice(int n) {
        int v2 = 2 * TRY(n);
        return v2;                              /*= 3 */
    }
    int main(void) {
        int sum = 0;
        for (int i = -1; i < 5; i++) {
            sum += ({                           /*= 6 */
                if (i == 1) continue;
                if (i == 4) break;
                int t = twice(i);               /*= 4 */
                t + 1;                          /*= 4 */
            });
            sum++;                              /*= 4 */
        }
        while (({ int more = sum > 12; more; }))
            sum--;                              /*= 5 */
        printf("%d\n", __extension__ ({ ; sum; }));
    }
    """)


def test_continue_in_the_head_of_a_loop(check):
    source = r"""
    int main(void) {
        int i = 0, n = 0;
        while (({ if (++i == 1) continue; i < 4; }))
            n++;                                /*= 2 */
        return n - 2;
    }
    """
    check(source, **CLANG)


def test_nested_functions(check):
    source = r"""
    #include <stdio.h>
    static void each(void (*visit)(int)) { for (int i = 0; i < 9; i++) visit(i); }
    int main(void) {
        __label__ done;
        int sum = 0;
        auto int twice(int);
        void add(int n) {
            if (n == 3)
                goto done;                      /*= 1 */
            sum += twice(n);                    /*= 3 */
        }
        int twice(int n) { return 2 * n; }
        for (int i = 0; i < 9; i++) {
            add(i);                             /*= 4 */
            sum++;                              /*= 3 */
        }
    done:
        printf("%d\n", sum);
    }
    """
    check(source, **GCC)


# Jumps


def test_every_shape_of_switch(check):
    check(r"""
    #include <stdio.h>
    static int duff(int n) {
        int count = (n + 3) / 4, done = 0;
        switch (n % 4) {
        case 0: do {
                    done++;                     /*= 3 */
        case 3:     done++;                     /*= 3 */
        case 2:     done++;                     /*= 4 */
        case 1:     done++;                     /*= 4 */
                } while (--count);
        }
        return done;
    }
    static int shapes(int n) {
        int r = 0;
        switch (n) {
            int early = 5;                      /*= 0 */
            static int kept = 7;
        case 0 ... 1: early = 1; r += early + kept;
        default: r++;                           /*= 3 */
            break;
        case 'a' ... 'z': case 3: r = 9;
        }
        switch (n) case 1: case 2: r += 10;
        switch (n) default: if (n) case 0: r += 100; else case 3: r += 1000;
        switch (n) ;
        switch (n) {}
        switch (n) while (r < 5000) { case 2: r *= 2; if (r > 999) break; continue; }
        switch (n) { case 1: switch (r) { default: r++; } case 2: { r++; case 3: r++; } }
        return r;                               /*= 4 */
    }
    int main(void) {
        printf("%d %d\n", duff(6), duff(8));
        for (int n = 0; n < 4; n++) printf("%d\n", shapes(n));
    }
    """)


def test_goto_into_loops_and_blocks(check):
    check(r"""
    #include <stdio.h>
    int main(void) {
        static const int offsets[] = { &&even - &&even, &&odd - &&even };
        int i = 0, n = 0;
        goto in_for;
        for (i = 9; i < 3; i++) {
            n += 1;                             /*= 2 */
        in_for:
            n += 10;                            /*= 3 */
        }
        goto in_else;
        if (n)
            n = 0;                              /*= 0 */
        else
        in_else: n++;                           /*= 1 */
        goto in_do;
        do {
            n += 2;                             /*= 1 */
            { in_do: i++; }
        } while (i < 5);                        /*= 2 */
    next:
        goto *(&&even + offsets[i & 1]);        /*= 3 */
    even:
        n *= 2;                                 /*= 1 */
    odd:
        if (++i < 8) goto next;
        while (i--) inside: if (i == 20) goto inside;
        printf("%d\n", n);
    }
    """)


def test_asm_goto(check):
    if call(".", "uname", "-m").stdout.strip() != "x86_64":
        pytest.skip("the assembly is for x86-64")
    check(r"""
    #include <stdio.h>
    __asm__(".globl marker; .set marker, 1");
    static int is_odd(int n) {
        register int copy asm("ebx") = n;
        if (n > 9) asm volatile(""); else asm("" : "+r"(copy));
        asm goto("testl $1, %0; jnz %l[odd]" : : "r"(copy) : "cc" : odd);
        return 0;                               /*= 1 */
    odd:
        return 1;                               /*= 2 */
    }
    int main(void) { printf("%d\n", is_odd(1) + is_odd(2) + is_odd(3)); }
    """)


def test_calls_that_return_twice_or_never(check):
    source = r"""
    #include <setjmp.h>
    #include <stdio.h>
    #include <stdlib.h>
    #include <string_tools.h>
    static jmp_buf back;
    static _Noreturn void fail(int n) { longjmp(back, n); }
    static void deep(int n) { if (n < 3) fail(n); }
    static void (*pointer)(int) = deep;
    static void finish(void) {
        puts("finishing");                      /*= 1 */
        give_up();                              /*= 1 */
        puts("unreached");                      /*= 0 */
    }
    int main(void) {
        static int count;
        setjmp(back);                           /*= 1 */
        count++;                                /*= 3 */
        pointer(count);                         /*= 3 */
        printf("%d\n", count);                  /*= 1 */
        switch (setjmp(back)) {
        case 0: deep(1);                        /*= 1 */
        case 2: abort();                        /*= 0 */
        }
        finish();
        return 1;                               /*= 0 */
    }
    """
    library = {"system/string_tools.h": "static inline void give_up(void) { exit(0); }"}
    check(source, "-isystem", "system", "-O2", others=library)


# What the preprocessor leaves in the text


def test_pragmas_wherever_they_stand(check):
    source = r"""
    #include <stdio.h>
    #define QUIET(x) _Pragma("GCC diagnostic push") x _Pragma("GCC diagnostic pop")
    #pragma GCC diagnostic error "-Wdeclaration-after-statement"
    #pragma pack(push, 1)
    struct tight { char c;
    #pragma unknown
        int i; };
    #pragma pack(pop)
    static double sum(double a, double b) {
    #pragma STDC FP_CONTRACT OFF
        double r = a * b + a;
        if (r > 0) {
    #pragma STDC FP_CONTRACT OFF
            r = r * b + a;                      /*= 1 */
        }
        return r;
    }
    int main(void) {
        int i, n = 1 +
    #pragma unknown
            2;
    #pragma GCC unroll 4
        for (i = 0; i < 6; i++)                 /*= 1 7 6 */
            QUIET(n += i;)
        if (n)
    #pragma GCC unroll 2
            while (i--)                         /*= 7 */
                n++;
        else
            _Pragma("unknown") if (i) n = 0;
        switch (n) {
    #pragma unknown
        default:
    #pragma GCC unroll 2
            do n++; while (n < 30);             /*= 6 */
    #pragma unknown
        }
        printf("%d %zu %g\n", n, sizeof(struct tight), sum(1, 2));
        return 0;
    }
    """
    check(source, "-O2")


def test_loops_that_promise_independent_iterations(check):
    # Counters break that promise: a vector of iterations must not count as one.
    source = r"""
    int a[1024], b[1024];
    __attribute__((noinline)) void add(int *to, int *from, int n) {
    #pragma GCC ivdep
    #pragma clang loop vectorize(assume_safety)
        for (int i = 0; i < n; i++)             /*= 1 1025 1024 */
            if (from[i] > 0)                    /*= 1024 */
                to[i] += from[i];               /*= 512 */
    }
    int main(int argc, char **argv) {
        for (int i = 0; i < 1024; i++) b[i] = i & 1;
        add(a, b, 1024 * argc);
    }
    """
    check(source, "-O3", "-fno-strict-aliasing")


def test_openmp(check):
    source = r"""
    #include <stdio.h>
    int main(void) {
        int sum = 0, count = 0;
    #pragma omp parallel for reduction(+: sum) num_threads(2)
        for (int i = 0; i < 10; i++) {          /*= 1 11 10 */
            if (i % 2) continue;                /*= 10 5 */
            sum += i;                           /*= 5 */
        }
    #pragma omp parallel num_threads(3)
        {
    #pragma omp atomic
            count++;                            /*= 3 */
    #pragma omp barrier
    #pragma omp single
            sum++;                              /*= 1 */
    #pragma omp critical (name)
            sum++;                              /*= 3 */
    #pragma omp sections
            {
                sum += 0;                       /*= 1 */
    #pragma omp section
                count += 0;                     /*= 1 */
            }
        }
    #pragma omp parallel num_threads(2)
        if (count) {                            /*= 2 */
    #pragma omp master
            sum++;                              /*= 1 */
        }
    #pragma omp parallel num_threads(2)
    #pragma omp single
        sum++;                                  /*= 1 */
    #pragma omp parallel num_threads(2)
    #pragma omp for ordered
        for (int i = 0; i < 4; i++)             /*= 1 5 4 */
    #pragma omp ordered
            sum += i;                           /*= 4 */
    #pragma omp parallel num_threads(2)
        {
    #pragma omp cancellation point parallel
            int mine = 1;                       /*= 2 */
    #pragma omp atomic
            count += mine;                      /*= 2 */
        }
        printf("%d %d\n", sum, count);          /*= 1 */
    }
    """
    check(source, "-fopenmp", **GCC)


def test_system_macros_do_not_hide_the_users_statements(check):
    source = r"""
    #include <assert.h>
    #include <errno.h>
    #include <stddef.h>
    #include <sys/queue.h>
    struct item { SLIST_ENTRY(item) link; } items[3], *each;
    int main(void) {
        SLIST_HEAD(, item) head = SLIST_HEAD_INITIALIZER(head);
        for (int i = 0; i < 3; i++)
            SLIST_INSERT_HEAD(&head, &items[i], link);
        SLIST_FOREACH(each, &head, link)
            errno = 0;                          /*= 3 */
        SLIST_FOREACH(each, &head, link)
            assert(each);
    }
    """
    check(source)


def test_digraphs_trigraphs_and_odd_tokens(check):
    source = r"""
    %:include <stdio.h>
    ??=define TWICE(x) ((x) + ??/
        (x))
    int main(void) <%
        int a<:2:> = ??< 1, 0x1e +1 ??>, cost$ = '"', caf\u00e9 = '\'';
        if (a??(0??) ??!??! a<:1:>) <% a<:0:> = TWICE(cost$); %> else ??< ??>
        pri\
    ntf("%d %d ?\?/ @ } /* %s\n", a[0], caf\u00e9, "\\");
        return (int)0x0p+0 + sizeof L"{" * 0;   /*= 1 */
    %>
    """
    check(source, "-std=c11")


def test_line_directives_and_included_statements(tmp_path):
    source = """
    int main(void) {
        int n = 0;
    #include "steps.inc"
    #line 70 "grammar.y"
        while (n < 5)
            n++;
        return 0;
    }
    """
    write(tmp_path, {"t.c": source, "steps.inc": "\n\nn += 2;\n"})
    for compiler in ("gcc", "clang"):
        assert run(tmp_path, compiler, [])[1] == {
            ("t.c", 2): [1],
            ("steps.inc", 1): [1],
            ("grammar.y", 70): [4],
            ("grammar.y", 71): [3],
            ("grammar.y", 72): [1],
        }


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_encodings_line_ends_and_odd_paths(tmp_path, compiler):
    name, header = 'a "b" \\ größe/l\'été 1.c', 'a "b" \\ größe/tête à.h'
    source = (
        b'\xef\xbb\xbf#include <stdio.h>\r\n#include "t\xc3\xaate \xc3\xa0.h"\r\n'
        b"int main(void) { /* \xe9\xff\x85 */\r\n\x0c  for (int i = 0; i < 3; i++)\r\n"
        b'    printf("\xe9\x85\xa0%d\\n", \\\r\n twice(i));\r\n  return 0;\r\n}'
    )
    write(tmp_path, {name: source, header: b"static int twice(int n) {\r\nreturn 2 * n; }\r\n"})
    output, report = run_probed(tmp_path, [name], ["-w"], need(compiler))
    assert output == "\xe9\x85\xa00\n\xe9\x85\xa02\n\xe9\x85\xa04\n"
    counts = {(b.file, line): b.count for b in report.blocks for line in b.lines}
    assert (counts[header, 2], counts[name, 5], counts[name, 7]) == (3, 3, 1)


# Depth


def nested(kind, depth):
    body = {
        "brackets": "x = " + "(" * depth + "x" + ")" * depth + ";",
        "calls": "x = " + "f(" * depth + "x" + ")" * depth + ";",
        "statements": "if (x) {" * depth + "x++;" + "}" * depth,
        "arms": "if (x) x++; else " * depth + "x--;",
        "choices": "x = " + "x ? 1 : " * depth + "0;",
    }[kind]
    return f"int f(int x) {{\n{body}\nreturn x; }}"


@pytest.mark.parametrize("kind", ["brackets", "calls", "statements", "arms", "choices"])
def test_nesting_up_to_the_limit_is_read(kind):
    (function,) = read_text(nested(kind, MAX_NESTING)).functions
    assert len(function.decisions) == (0 if kind in ("brackets", "calls") else MAX_NESTING)


@pytest.mark.parametrize("kind", ["brackets", "statements"])
def test_nesting_far_past_the_limit_is_refused_quickly(kind):
    started = time.process_time()
    with pytest.raises(relbound.BuildError, match=r"t\.c:2: .* 10,000 levels .* function 'f'"):
        read_text(nested(kind, 2 * MAX_NESTING))
    assert time.process_time() - started < 5


def test_a_long_sum_is_not_nesting():
    (function,) = read_text("int f(int x) { return x" + "+x" * 130_000 + "; }").functions
    assert len(function.blocks) == 1


def test_the_nesting_that_the_standard_promises_compiles(check):
    check("int main(int x, char **v) {\n" + "if (x) {\n" * 200 + "x++; /*= 1 */\n" + "}" * 201)
