"""Random C programs of nested control flow, each fixed by a seed.

Every statement has a line to itself, so that gcov can check it. A program prints a hash of all
that it did, and always ends, because every loop, backward jump and call burns fuel.

gcov counts some heads of loops and switches too often: see docs/reference/c-support.md.
So, built with -DTALLY, a program counts those lines itself, and writes the counts to tally.txt.
"""

import random

_PRELUDE = """\
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
static unsigned state = {seed}u, trace;
static int fuel, rounds;
static jmp_buf back;
#ifdef TALLY
static unsigned tally[20000];
#define HEAD(e) (tally[__LINE__]++, e)
__attribute__((destructor)) static void write_tally(void)
{{
FILE *file = fopen("tally.txt", "w");
for (int line = 0; line < 20000; line++) fprintf(file, "%u ", tally[line]);
}}
#else
#define HEAD(e) e
#endif
static unsigned draw(unsigned n)
{{
state = state * 1664525u + 1013904223u;
trace = trace * 31u + n;
return (state >> 16) % n;
}}
static void report(void)
{{
printf("%u %u %d\\n", state, trace, rounds);
}}
"""
_MAIN = """\
int main(void)
{
atexit(report);
if (setjmp(back))
trace++;
while (rounds < 60) {
rounds++;
fuel = 80;
CALLS
}
return 0;
}
"""
_FUNCTIONS = 3
_LEAVES = 1
"""So many functions call nothing that can fail to return, and their callers' blocks run on."""
_DEPTH = 4


def program(seed):
    """The text of a whole program."""
    rng = random.Random(seed)
    heads = [f"static unsigned f{index}(unsigned x)" for index in range(_FUNCTIONS)]
    lines = [f"{head};" for head in heads]
    for index, head in enumerate(heads):
        lines += [head, "{", *_Function(rng, index).body(), "}"]
    calls = "\n".join(f"trace ^= f{index}(rounds);" for index in range(_FUNCTIONS))
    return _PRELUDE.format(seed=seed) + "\n".join([*lines, _MAIN.replace("CALLS", calls)])


class _Function:
    def __init__(self, rng, index):
        self.rng = rng
        self.is_leaf = index < _LEAVES
        self.unplaced = ["one", "two", "three"]
        self.loops = 0

    def body(self):
        lines = self.sequence(_DEPTH, frozenset())
        ends = [line for label in self.unplaced for line in (f"{label}:", "x++;")]
        counters = [f"unsigned i{index} = 0;" for index in range(self.loops)]
        return [*counters, "if (--fuel < 0)", "return x;", *lines, *ends, "return x;"]

    # Expressions. Operands with side effects are always sequenced.

    def condition(self, depth=2):
        form = self.rng.randrange(7 if depth else 3)
        if form < 3:
            return ["draw(2)", "draw(5) > 0", f"x % {self.rng.randint(2, 4)} == 1"][form]
        a, b = self.condition(depth - 1), self.condition(depth - 1)
        return [f"({a} && {b})", f"({a} || {b})", f"!({a})", f"(draw(2) ? {a} : {b})"][form - 3]

    def value(self):
        form = self.rng.randrange(6)
        if form == 0:
            return f"{self.condition()} ? draw(9) : {self.value()}"
        if form == 1:
            return f"f{self.rng.randrange(_LEAVES if self.is_leaf else _FUNCTIONS)}(x + 1)"
        return ["draw(3) ?: x", "draw(100)", "x * 3 + 1", self.condition()][form - 2]

    # Statements. `jumps` are those of break and continue that may stand here.

    def sequence(self, depth, jumps, most=3):
        count = self.rng.randint(1, most)
        return [line for _ in range(count) for line in self.statement(depth, jumps)]

    def part(self, depth, jumps):
        """What a condition or a loop controls."""
        form = self.rng.randrange(6)
        if form < 2:
            return self.statement(depth - 1, jumps)
        declared = [f"unsigned y = {self.value()};", "trace += y;"] if form == 2 else []
        ending = self.jump(jumps) * (form == 3)
        return ["{", *declared, *self.sequence(depth - 1, jumps), *ending, "}"]

    def statement(self, depth, jumps):
        labelled = self.unplaced and self.rng.random() < 0.08
        label = [f"{self.unplaced.pop()}:"] if labelled else []
        kinds = [self.assignment, self.guarded_jump]
        if depth > 0:
            kinds += [self.chain, self.chain, self.loop, self.switch]
        return [*label, *self.rng.choice(kinds)(depth, jumps)]

    def assignment(self, depth, jumps):
        return [f"x = {self.value()};"]

    def guarded_jump(self, depth, jumps):
        return ["if (draw(4) == 0)", *self.jump(jumps)]

    def jump(self, jumps):
        kinds = [
            *sorted(jumps) * 3,
            "return",
            "goto",
            *([] if self.is_leaf else ["longjmp", "exit"]),
        ]
        kind = self.rng.choice(kinds)
        return {
            "return": [f"return {self.value()};"],
            "goto": ["if (--fuel > 0)", f"goto {self.rng.choice(['one', 'two', 'three'])};"],
            "longjmp": ["if (draw(4) == 0)", "longjmp(back, 1);"],
            "exit": ["if (rounds > 50)", "exit(0);"],
        }.get(kind, [f"{kind};"])

    def chain(self, depth, jumps):
        lines = [f"if ({self.condition()})", *self.part(depth, jumps)]
        for _ in range(self.rng.choice([0, 0, 1, 2])):
            lines += [f"else if ({self.condition()})", *self.part(depth, jumps)]
        return [*lines, "else", *self.part(depth, jumps)] if self.rng.random() < 0.5 else lines

    def loop(self, depth, jumps):
        counter, self.loops = f"i{self.loops}", self.loops + 1
        test = f"--fuel > 0 && {self.condition(1)}"
        body = self.part(depth, frozenset({"break", "continue"}))
        return self.rng.choice(
            [
                [f"while (HEAD({test}))", *body],
                ["do", *body, f"while ({test});"],
                ["do", *body, "while (0);"],
                [f"for ({counter} = 0;", f"{counter} < 3 && --fuel > 0;", f"{counter}++)", *body],
                ["for (;;) {", f"if (!({test}))", "break;", *body, "}"],
            ]
        )

    def switch(self, depth, jumps):
        lines = ["switch (HEAD(draw(5))) {"]
        for label in self.rng.sample(["case 0:", "case 1:", "case 2 ... 3:", "default:"], 3):
            lines.append(label)
            if self.rng.random() < 0.8:
                lines += self.sequence(depth - 1, jumps | {"break"}, 2)
                if self.rng.random() < 0.6:
                    lines.append("break;")
        return [*lines, "x++;", "}"]
