/* Compares a row of outputs with the oracle's. campaign/oracle.py writes the rules. */

#include <math.h>
#include <stdint.h>
#include <string.h>

typedef struct { double kind, absolute, relative; } rule;
enum { SIGNED, UNSIGNED, REAL, IGNORED };

/* NaN agrees only with NaN, and an infinity only with itself. 0 agrees with -0. */
static int agree(const rule *r, uint64_t actual, uint64_t expected)
{
    double gap, size;
    if (r->kind == IGNORED)
        return 1;
    if (r->kind == REAL) {
        double a, e;
        memcpy(&a, &actual, 8), memcpy(&e, &expected, 8);
        if (!isfinite(a) || !isfinite(e))
            return a == e || (isnan(a) && isnan(e));
        gap = fabs(a - e), size = fabs(e);
    } else {
        int below = r->kind == SIGNED ? (int64_t)actual < (int64_t)expected : actual < expected;
        gap = below ? expected - actual : actual - expected;
        size = r->kind == SIGNED ? fabs((double)(int64_t)expected) : expected;
    }
    return gap <= r->absolute + r->relative * size;
}

/* Return 0 if all slots agree, or else 1 + the first slot that does not. */
static inline uint32_t first_difference(const rule *rules, size_t width, const uint64_t *actual,
                                        const uint64_t *expected)
{
    /* Not memcmp: the rows end at guard pages, where its masked loads take hundreds of cycles. */
    uint64_t differing = 0;
    for (size_t at = 0; at < width; at++)
        differing |= actual[at] ^ expected[at];
    for (size_t at = 0; differing && at < width; at++)
        if (actual[at] != expected[at] && !agree(rules + at, actual[at], expected[at]))
            return at + 1;
    return 0;
}
