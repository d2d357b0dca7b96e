/* Draws a row of inputs. profiles/plan.py writes the runs and their tables.
 *
 * Every test has a xoshiro256++ stream of its own (D. Blackman and S. Vigna, ACM TOMS 47, 2021),
 * seeded from the profile's key and the test's number. So any test can be drawn by itself. */

#include <math.h>
#include <stdint.h>
#include <string.h>

typedef unsigned __int128 wide;
typedef struct { uint64_t s[4]; } stream;
typedef struct { uint64_t kind, count, low, high, table, detail; } run;
enum { GIVEN, TABLE, UNIFORM_INTEGER, UNIFORM_REAL, BELL_INTEGER, BELL_REAL, BINNED_INTEGER, BINNED_REAL,
       END_TEXT };

static inline double as_real(uint64_t slot) { double x; memcpy(&x, &slot, 8); return x; }
static inline uint64_t as_slot(double x) { uint64_t slot; memcpy(&slot, &x, 8); return slot; }
static inline uint64_t rotate(uint64_t x, int bits) { return x << bits | x >> (64 - bits); }
static inline double fraction(uint64_t bits) { return (double)(int64_t)(bits >> 11) * 0x1p-53; }

static inline uint64_t scramble(uint64_t z)
{
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return z ^ z >> 31;
}

/* Each word is one output of a SplitMix64 generator. */
static inline void seed_stream(stream *g, const uint64_t *key, uint64_t test)
{
    for (int i = 0; i < 4; i++)
        g->s[i] = scramble(key[i] + test * 0x9e3779b97f4a7c15u);
}

static inline uint64_t next(stream *g)
{
    uint64_t *s = g->s, result = rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = rotate(s[3], 45);
    return result;
}

/* A uniform number below `span`, where 0 stands for 2^64 (D. Lemire, ACM TOMACS 29, 2019). */
static inline uint64_t below(stream *g, uint64_t span)
{
    if (span == 0)
        return next(g);
    wide product = (wide)next(g) * span;
    while (__builtin_expect((uint64_t)product < span, 0) && (uint64_t)product < -span % span)
        product = (wide)next(g) * span;
    return product >> 64;
}

/* Four uniform numbers from one word: the digits, in base `span`, of a number below span^4. */
static inline void four_below(stream *g, uint64_t low, uint64_t span, uint64_t *into)
{
    const uint64_t all = span * span * span * span;
    uint64_t rest;
    do {
        rest = next(g);
        for (int i = 0; i < 4; i++) {
            wide product = (wide)rest * span;
            into[i] = low + (uint64_t)(product >> 64);
            rest = (uint64_t)product;
        }
    } while (__builtin_expect(rest < all, 0) && rest < -all % all);
}

/* A value from an alias table. */
static inline uint64_t pick(stream *g, const uint64_t *table, uint64_t columns)
{
    wide product = (wide)next(g) * columns;
    const uint64_t *column = table + 3 * (size_t)(product >> 64);
    return column[1 + ((uint64_t)product >= column[0])];
}

/* A position from 0 to 1 under a bell, or under its swapped halves. */
static inline double bell(stream *g, const uint64_t *table, uint64_t swapped)
{
    uint64_t bits;
    double x;
    for (;;) {
        bits = next(g);
        const uint64_t *strip = table + 1 + 3 * (bits & 255);
        double start = as_real(strip[0]), width = as_real(strip[1]), core = as_real(strip[2]);
        double level = fraction(bits);
        if (__builtin_expect(level < core, 1)) {
            x = start + width * (level / core);
            break;
        }
        double sigmas = as_real(table[0]);
        x = start + width * fraction(next(g));
        if (level < exp(sigmas * sigmas * (start * start - x * x) / 2))
            break;
    }
    uint64_t side = bits >> 8 & 1;
    return (swapped ? (double)side : 0.5) + as_real(as_slot(x / 2) ^ side << 63);
}

/* The bin of a position. Where bins are finer than a double, the last bits are random, and so are
 * 64 more below them: without those, some bins would get twice the share of their neighbours. */
static inline uint64_t bin(stream *g, double position, uint64_t span)
{
    uint64_t fixed = position < 1 ? (uint64_t)(int64_t)(position * 0x1p63) << 1 : UINT64_MAX;
    if (__builtin_expect(span - 1 <= UINT32_MAX, 1))
        return (wide)fixed * span >> 64;
    fixed ^= next(g) >> 40;
    return span ? (uint64_t)(((wide)fixed * span + below(g, span)) >> 64) : fixed;
}

static inline uint64_t between(double position, double low, double high)
{
    double x = low * (1 - position) + high * position;
    x = x < low ? low : x;
    return as_slot(x > high ? high : x);
}

/* Zero the slots after a text. A size beyond `width` is the code of one of the listed strings. */
static void end_text(uint64_t *text, uint64_t width, uint64_t *size, const uint64_t *list,
                     const uint64_t *tables)
{
    if (*size > width && list[0]) {
        const uint64_t *entry = list + 1;
        for (uint64_t left = list[0]; left > 1; left -= left / 2)
            if (entry[3 * (left / 2)] <= *size)
                entry += 3 * (left / 2);
        memcpy(text, tables + entry[2], 8 * (*size = entry[1]));
    }
    if (*size < width)
        memset(text + *size, 0, 8 * (width - *size));
}

static inline void draw_row(stream *shared, const run *runs, size_t run_count,
                            const uint64_t *tables, const uint64_t *given, uint64_t *row)
{
    stream g = *shared;
    size_t at = 0;
    for (size_t k = 0; k < run_count; k++) {
        const run r = runs[k];
        const uint64_t *table = tables + r.table, span = r.high - r.low + 1;
        const size_t end = at + r.count;
        switch (r.kind) {
        case GIVEN:
            for (; at < end; at++)
                row[at] = given[at];
            break;
        case TABLE:
            for (; at < end; at++)
                row[at] = pick(&g, table, r.detail);
            break;
        case BINNED_INTEGER:
            for (; at < end; at++) {
                const uint64_t *ends = table + pick(&g, table, r.detail);
                row[at] = ends[0] + below(&g, ends[1] - ends[0] + 1);
            }
            break;
        case BINNED_REAL:
            for (; at < end; at++) {
                const uint64_t *ends = table + pick(&g, table, r.detail);
                row[at] = between(fraction(next(&g)), as_real(ends[0]), as_real(ends[1]));
            }
            break;
        case UNIFORM_INTEGER:
            for (; span - 1 < 1 << 14 && at + 4 <= end; at += 4)
                four_below(&g, r.low, span, row + at);
            for (; at < end; at++)
                row[at] = r.low + below(&g, span);
            break;
        case UNIFORM_REAL:
            for (; at < end; at++)
                row[at] = between(fraction(next(&g)), as_real(r.low), as_real(r.high));
            break;
        case BELL_INTEGER:
            for (; at < end; at++)
                row[at] = r.low + bin(&g, bell(&g, table, r.detail), span);
            break;
        case BELL_REAL:
            for (; at < end; at++)
                row[at] = between(bell(&g, table, r.detail), as_real(r.low), as_real(r.high));
            break;
        case END_TEXT:
            end_text(row + r.low, r.detail, row + r.high, table, tables);
            break;
        }
    }
    *shared = g;
}
