"""Random C functions with macros and tables, and a driver that builds each edit by itself."""

import random
import re

from support import call, need
from support.mutants import edited

_HEAD = """\
#define LIMIT {limit}
#define MASK (0x0{mask:x}u | 16u)
#define GAIN 1.5
#define ABOVE(a, b) ((a) > (b))
#define TWICE(a) ((a) + (a))
#define BARE(a, b) a + b * 2
#define ADD_TO(v, n) do {{ (v) += (n); }} while (0)
enum {{ LOW = 2, HIGH = 9 }};
static const int table[4] = {{ 3, LIMIT, -7, {entry} }};
static const struct {{ double gain; unsigned char bits; }} rows[2] = {{
{{ GAIN, 3 }}, {{ .bits = 200 }} }};
static long helper(long a) {{ static const short by[] = {{ 2, 5 }}; return a * by[a & 1]; }}
double entry(int x, unsigned u, double r)
{{
int i = 0, n = 1;
unsigned char c = 250;
float f = 0.25f;
"""
_TAIL = """\
return n + 3.0 * x + 7.0 * u + 11 * r + 13 * c + 17 * f;
}
"""
_INTEGERS = ("x", "n", "u", "c", "LIMIT", "MASK", "HIGH", "1", "2u", "300", "'a'", "table[x & 3]")
_REALS = ("r", "f", "GAIN", "0.5", "2.f", "rows[u % 2].gain")
_SHARED_NAMES = r"\b(LIMIT|MASK|GAIN|ABOVE|TWICE|BARE|ADD_TO|LOW|HIGH|table|rows|helper|entry)\b"


class _Writer:
    def __init__(self, seed):
        self.random = random.Random(seed)

    def pick(self, *choices):
        return self.random.choice(choices)

    def integer(self, depth):
        if depth <= 0:
            return self.pick(*_INTEGERS)
        a, b = self.integer(depth - 1), self.integer(depth - self.pick(1, 2))
        return self.pick(
            f"{a} {self.pick('+', '-', '*', '&', '|', '^')} {b}",
            f"({a}){self.pick('+', '-', '*')}({b})",
            f"({a}) {self.pick('/ 3', '% 5', '>> 2', '/ LOW')}",
            f"{self.pick('-', '~', '!')}({a})",
            f"({self.condition(depth - 1)} ? {a} : {b})",
            self.pick(f"TWICE({a})", f"BARE({a}, {b})", f"(int)helper({a})"),
        )

    def real(self, depth):
        if depth <= 0:
            return self.pick(*_REALS)
        other = self.pick(self.real(depth - 1), f"({self.integer(depth - 1)})")
        return f"{self.pick('', '-')}{self.pick(*_REALS)} {self.pick('+', '-', '*')} {other}"

    def condition(self, depth):
        a, b = (f"({self.pick(self.integer, self.real)(d)})" for d in (depth - 1, 0))
        if depth <= 0 or self.random.random() < 0.4:
            return self.pick(f"{a} {self.pick('<', '<=', '>', '==', '!=')} {b}", f"ABOVE({a}, {b})")
        one, other = self.condition(depth - 1), self.pick(self.condition(0), "n++ & 1", "x")
        return self.pick(f"{one} && {other}", f"{one} ||\n{other}", f"!({one} && {other})")

    def statement(self, depth):
        variable = self.pick("n", "x", "u", "c")
        if depth <= 0:
            return self.pick(
                f"{variable} {self.pick('=', '+=', '-=', '|=', '^=')} {self.integer(2)};",
                f"{self.pick('r', 'f')} {self.pick('=', '+=', '*=')} {self.real(1)};",
                self.pick(f"{variable}++;", f"--{variable};", f"ADD_TO({variable}, 4);"),
                f"n += ({{ int t = {self.integer(1)}; if (t > 5) t = 5; t; }});",
            )
        body, condition = self.statement(depth - 1), self.condition(2)
        jump = f"if ({self.condition(0)}) {self.pick('break', 'continue')};"
        return self.pick(
            f"if ({condition})\n{body}\nelse\n{self.statement(0)}",
            f"for (i = 0; i < (x & 3); i++) {{\n{jump}\n{self.statement(0)}\n}}",
            f"i = 3;\nwhile (i-- > 0 && ({condition}))\n{self.statement(0)}" if depth > 1 else body,
        )


def function(seed):
    writer = _Writer(seed)
    numbers = {name: writer.random.randrange(2, 15) for name in ("limit", "mask", "entry")}
    body = "".join(writer.statement(depth) + "\n" for depth in (2, 0, 1, 0, 2))
    return _HEAD.format(**numbers) + body + _TAIL


_DRIVER = """
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
static sigjmp_buf back;
static long blocks;
void __sanitizer_cov_trace_pc(void) {{ if (++blocks > 100000) siglongjmp(back, 2); }}
static void undefined(int number) {{ siglongjmp(back, 1); }}
typedef double function(int, unsigned, double);
function {names};
static function *const all[] = {{{names}}};
static const struct {{ int x; unsigned u; double r; }} tests[] = {{{tests}}};
int main(void) {{
    signal(SIGILL, undefined), signal(SIGTRAP, undefined), signal(SIGFPE, undefined);
    for (volatile unsigned m = 0; m < sizeof all / sizeof *all; m++, puts(""))
        for (volatile unsigned t = 0; t < sizeof tests / sizeof *tests; t++) {{
            blocks = 0;
            switch (sigsetjmp(back, 1)) {{
            case 0: printf("%a ", all[m](tests[t].x, tests[t].u, tests[t].r) + 0.0); break;
            case 1: printf("undefined "); break;
            case 2: printf("endless "); break;
            }}
        }}
}}
"""


def own_builds(folder, source, mutants, tests):
    """The outputs of the source and of each edit, for each test, with no part of relbound.

    An output is "undefined" where C gives it no meaning.
    """
    texts = [source, *(edited(source.encode(), mutant).decode() for mutant in mutants)]
    apart = (re.sub(_SHARED_NAMES, rf"\1_{at}", text) for at, text in enumerate(texts))
    (folder / "edits.c").write_text("".join(apart))
    names = ",".join(f"entry_{at}" for at in range(len(texts)))
    rows = ",".join(f"{{{x},{u},{r.hex()}}}" for x, u, r in tests)
    (folder / "driver.c").write_text(_DRIVER.format(names=names, tests=rows))
    checks = "-fsanitize=bounds,shift-exponent,integer-divide-by-zero,float-cast-overflow"
    flags = "-w", "-fwrapv", checks, "-fsanitize-undefined-trap-on-error"
    call(folder, need("gcc"), *flags, "-fsanitize-coverage=trace-pc", "-c", "edits.c")
    call(folder, "gcc", "driver.c", "edits.o", "-o", "driver")
    lines = call(folder, "./driver").stdout.splitlines()
    return [line.replace("-nan", "nan").split() for line in lines]
