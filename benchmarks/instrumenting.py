"""How fast C is instrumented, and how the time grows with the source.

Run it with no arguments. It times reading the preprocessed text and splicing the probes in, as
CPU time, and leaves out the compiler's own work.
"""

import random
import tempfile
import time
from pathlib import Path

from relbound.languages.c.dialect import Dialect
from relbound.languages.c.probes import Probes
from relbound.languages.c.source import instrument
from relbound.languages.compiler import Compiler
from relbound.languages.counters import PlacedFunction, Recording
from relbound.languages.exclusions import Exclusions

SIZES = (5_000, 50_000)
REPEATS = 3
HEAD = """\
#include <assert.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CLAMP(x, low, high) ((x) < (low) ? (low) : (x) > (high) ? (high) : (x))

typedef struct {
    uint16_t raw[8];
    double gain, offset;
    enum { IDLE, ARMED, TRIPPED } state;
} channel;
"""
FUNCTION = """
/* Filter the samples of one channel, and vote on them. */
static const int limits_{n}[] = {{ {limit}, {limit} + 40, {limit} + 90 }};

int step_{n}(channel *c, size_t count, double *mean)
{{
    double sum = 0.0;
    int votes = 0;

    assert(c != NULL);
    for (size_t i = 0; i < count; i++) {{
        double value = c->gain * c->raw[i % 8] + c->offset;

        if (isnan(value) || value < 0.0)
            continue;
        if (value > limits_{n}[c->state]) {{
            votes++;
        }} else if (fabs(value - *mean) > {limit}.5) {{
            fprintf(stderr, "channel {n}: sample %zu jumps\\n", i);
            value = CLAMP(value, 0.0, 4095.0);
        }}
        sum += value;
    }}

    switch (c->state) {{
    case IDLE:
        c->state = votes > 0 ? ARMED : IDLE;
        break;
    case ARMED:
        while (votes > 2 && step_{callee}(c, count / 2, mean))
            votes--;
        break;
    default:
        memset(c->raw, 0, sizeof c->raw);
    }}
    *mean = sum / (double)(count + 1);
    return votes;
}}
"""


def source(lines: int) -> str:
    rng = random.Random(0)
    return HEAD + "".join(
        FUNCTION.format(n=n, limit=rng.randrange(4000), callee=rng.randint(0, n))
        for n in range(lines // FUNCTION.count("\n"))
    )


def seconds(path: Path) -> float:
    """The least CPU time of a few tries."""
    compiler = Compiler.find(None, path.parent)
    text, neutral = (compiler.preprocess(path.name, [], neutral=fixed) for fixed in (False, True))
    dialect = Dialect.of(compiler, [])
    times = []
    for _ in range(REPEATS):
        started = time.process_time()
        read = instrument(
            path.name, text, neutral_text=neutral, dialect=dialect, exclusions=Exclusions()
        )
        probes = Probes("counts", "path", Recording(2), atomic=False)
        placed = [
            PlacedFunction(f, range(len(f.blocks)), probes.recording) for f in read.unit.functions
        ]
        read.unit.splice("", lambda at, mark: probes.text(placed[at], mark))  # noqa: B023
        times.append(time.process_time() - started)
    return min(times)


def main() -> None:
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            path, text = Path(folder, "channels.c"), source(size)
            path.write_text(text)
            lines, taken = text.count("\n"), seconds(path)
            print(f"{lines:7,} lines  {taken:6.2f} s  {lines / taken:7,.0f} lines a second")
            times.append(taken)
    print(f"Ten times the source takes {times[1] / times[0]:.1f} times as long.")


if __name__ == "__main__":
    main()
