"""Random C programs whose loops count between constants, and their block counts test by test."""

import random

import numpy as np

from relbound.languages.c.dialect import Dialect
from relbound.languages.c.loop_bounds import with_loop_bounds
from relbound.languages.c.probes import Probes
from relbound.languages.c.source import instrument
from relbound.languages.compiler import Compiler
from relbound.languages.counters import PlacedFunction, Recording
from relbound.languages.exclusions import Exclusions
from relbound.languages.unit import link
from support import call, control_flow, need

_PRELUDE = """\
unsigned draw(unsigned n);
void leave(void);
extern unsigned trace;
extern int fuel;
#define HEAD(e) e
"""
# Some tests mostly repeat their last draw, and so go far. One that goes too far is cut short.
_DRIVER = """\
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
unsigned long long counts[SIZE];
unsigned trace;
int fuel, steps;
static unsigned mood, last[101];
static jmp_buf back;
unsigned draw(unsigned n) { return last[n] = rand() % 8 < mood ? last[n] : rand() % n; }
void leave(void) { longjmp(back, 1); }
void spend(void) { if (!--steps) leave(); }
unsigned f(unsigned x);
int main(void) {
    for (volatile int test = 0; test < TESTS; test++) {
        memset(counts, 0, sizeof counts), mood = test % 8, fuel = 200, steps = 10000000 / TESTS;
        if (!setjmp(back)) f(rand());
        fwrite(counts, sizeof counts, 1, stdout);
    }
}
"""
_FUNCTIONS = 3


def program(seed):
    """Its entry is f. One in four has labels anywhere, and so jumps back or into loops."""
    rng, lines = random.Random(seed), []
    for index in range(_FUNCTIONS):
        name = "f" if index == _FUNCTIONS - 1 else f"f{index}"
        body = _Function(rng, index, is_tangled=seed % 4 == 3).body()
        lines += [f"unsigned {name}(unsigned x)", "{", *body, "}"]
    return _PRELUDE + "\n".join(lines)


def traced(folder, compiler="gcc", flags=()):
    """The unit of t.c, with its control flow and the bounds of its loops."""
    tool = Compiler([need(compiler)], folder)
    text = tool.preprocess("t.c", flags)
    settings = {"dialect": Dialect.of(tool, flags), "exclusions": Exclusions(), "traces_flow": True}
    source = instrument("t.c", text, neutral_text=text, **settings)
    return with_loop_bounds(source, tool, flags, folder / "loops.o")


def counts_by_test(folder, tests, compiler="gcc", flags=()):
    """The program in t.c, and a row of block counts for each call of its f."""
    unit = traced(folder, compiler, flags)
    linked = link([unit])
    starts, size = linked.offsets[0], linked.program.size
    probes = Probes("counts", "", Recording(0), atomic=False)
    placed = [
        PlacedFunction(function, range(start, size), probes.recording)
        for function, start in zip(unit.functions, starts, strict=True)
    ]
    text = unit.splice(
        "extern unsigned long long counts[]; void spend(void);",
        lambda f, mark: probes.text(placed[f], mark) + ",spend()" * isinstance(mark, int),
    )
    (folder / "probed.i").write_text(text)
    (folder / "driver.c").write_text(_DRIVER)
    call(folder, compiler, "-w", f"-DSIZE={size}", f"-DTESTS={tests}", "probed.i", "driver.c")
    rows = np.frombuffer(call(folder, "./a.out").stdout.encode("latin-1"), np.int64)
    return linked.program, rows.reshape(tests, size)


class _Function(control_flow._Function):
    def __init__(self, rng, index, *, is_tangled):
        super().__init__(rng, index)
        self.index = index
        self.at_end = [] if is_tangled else self.unplaced
        self.unplaced = self.unplaced if is_tangled else []

    def body(self):
        lines = [*self.loop(3, frozenset()), *self.sequence(3, frozenset())]
        ends = [f"{label}: x = {self.value()};" for label in (*self.unplaced, *self.at_end)]
        return [*(f"int i{index} = 0;" for index in range(self.loops)), *lines, *ends, "return x;"]

    def value(self):
        form = self.rng.randrange(6)
        if form == 0:
            return f"{self.condition()} ? {self.value()} : {self.value()}"
        if form < 3 and self.index:
            return f"{self.condition(0)} && f{self.rng.randrange(self.index)}(x + 1)"
        return self.rng.choice(["draw(3) ?: x", "draw(100)", "x * 3 + 1"])

    def jump(self, jumps):
        kind = self.rng.choice([*sorted(jumps) * 3, "return", "goto", "leave"])
        text = {
            "return": f"return {self.value()};",
            "goto": f"if (--fuel > 0) goto {self.rng.choice(['one', 'two', 'three'])};",
            "leave": "leave();",
        }.get(kind, f"{kind};")
        return [f"draw(2) || ({{ {text} 0; }});" if self.rng.random() < 0.2 else text]

    def loop(self, depth, jumps):
        i, self.loops = f"i{self.loops}", self.loops + 1
        low, high, step = self.rng.randint(-2, 1), self.rng.randint(1, 3), self.rng.randint(1, 2)
        form = self.rng.randrange(7)
        body = self.part(depth, frozenset({"break"} if form == 0 else {"break", "continue"}))
        return [
            ["{", f"{i} = {low};", f"while ({i} < {high}) {{", *body, f"{i} += {step};", "}}"],
            ["do", *body, "while (0);"],
            [f"for ({i} = {low}; {i} < {high}; {i} += {step})", *body],
            [f"for ({i} = {high}; {i} >= {low}; {i} = {i} - {step})", *body],
            [f"for (int {i} = {low}; {i} != {high}; ++{i})", *body],
            [f"for ({i} = 0; ({self.value()}) + 1 && {high} >= {i}; {i}++)", *body],
            [f"for ({i} = 0; {i} < {high}; {i}++, x += {self.value()})", *body],
        ][form]
