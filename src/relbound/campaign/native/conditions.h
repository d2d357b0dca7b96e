/* Evaluates the conditions of failure modes. campaign/condition_code.py writes their steps.
 *
 * A condition runs on a stack. The type of each value is known when the steps are written:
 * integers have 128 bits, so that any two slots compare exactly, and a truth value is 0 or 1. */

#include <math.h>
#include <stdint.h>
#include <string.h>

#define MAX_STACK 256

typedef struct { uint64_t kind, low, high; } instruction; /* a load has its row in `high` */
typedef union { __int128 i; double r; } number;
enum { INPUTS, EXPECTED, ACTUAL };
enum {
    END, INTEGER, REAL_NUMBER, LOAD_SIGNED, LOAD_UNSIGNED, LOAD_FLOAT, LOAD_DOUBLE, TO_REAL,
    AND, OR, ADD, SUBTRACT, MULTIPLY, REMAINDER, MINIMUM, MAXIMUM, LESS, AT_MOST, EQUAL,
    REAL_ADD, REAL_SUBTRACT, REAL_MULTIPLY, REAL_REMAINDER, REAL_MINIMUM, REAL_MAXIMUM, REAL_LESS,
    REAL_AT_MOST, REAL_EQUAL, REAL_DIVIDE, NOT, ABSOLUTE, REAL_ABSOLUTE
};

static inline double real_of(uint64_t slot)
{
    double value;
    return memcpy(&value, &slot, 8), value;
}

/* Evaluate the condition at `*next`, and move on to the one after it. `rows` has the inputs, the
 * oracle's outputs or null, and the target's outputs. A NaN that the target should not have given
 * makes the condition hold, since it would otherwise pass every comparison unnoticed. */
static inline int holds(const instruction **next, const uint64_t *const rows[3])
{
    number stack[MAX_STACK], *top = stack;
    int stray_nan = 0;
#define a top[-1]
#define b top[0]
#define TWO(kind, member, value) case kind: a.member = (value), top--; break
    for (const instruction *step = *next;; step++)
        switch (step->kind) {
        case END:
            *next = step + 1;
            return b.i != 0 || stray_nan;
        case INTEGER: (++top)->i = (unsigned __int128)step->high << 64 | step->low; break;
        case REAL_NUMBER: (++top)->r = real_of(step->low); break;
        case LOAD_SIGNED: (++top)->i = (int64_t)rows[step->high][step->low]; break;
        case LOAD_UNSIGNED: (++top)->i = rows[step->high][step->low]; break;
        case LOAD_FLOAT: (++top)->r = (float)real_of(rows[step->high][step->low]); break;
        case LOAD_DOUBLE:
            (++top)->r = real_of(rows[step->high][step->low]);
            if (isnan(b.r) && step->high == ACTUAL)
                stray_nan |= !rows[EXPECTED] || !isnan(real_of(rows[EXPECTED][step->low]));
            break;
        case TO_REAL: b.r = b.i == (int64_t)b.i ? (double)(int64_t)b.i : (double)b.i; break;
        case NOT: b.i = !b.i; break;
        case ABSOLUTE: b.i = b.i < 0 ? -(unsigned __int128)b.i : (unsigned __int128)b.i; break;
        case REAL_ABSOLUTE: b.r = fabs(b.r); break;
        TWO(AND, i, a.i & b.i);
        TWO(OR, i, a.i | b.i);
        TWO(ADD, i, (unsigned __int128)a.i + b.i);
        TWO(SUBTRACT, i, (unsigned __int128)a.i - b.i);
        TWO(MULTIPLY, i, (unsigned __int128)a.i * b.i);
        TWO(REMAINDER, i, b.i == 0 || b.i == -1 ? 0 : a.i % b.i);
        TWO(MINIMUM, i, a.i < b.i ? a.i : b.i);
        TWO(MAXIMUM, i, a.i > b.i ? a.i : b.i);
        TWO(LESS, i, step->low ? b.i < a.i : a.i < b.i); /* `low` swaps the operands */
        TWO(AT_MOST, i, step->low ? b.i <= a.i : a.i <= b.i);
        TWO(EQUAL, i, a.i == b.i);
        TWO(REAL_ADD, r, a.r + b.r);
        TWO(REAL_SUBTRACT, r, a.r - b.r);
        TWO(REAL_MULTIPLY, r, a.r * b.r);
        TWO(REAL_DIVIDE, r, a.r / b.r);
        TWO(REAL_REMAINDER, r, fmod(a.r, b.r));
        TWO(REAL_MINIMUM, r, a.r < b.r || isnan(a.r) ? a.r : b.r);
        TWO(REAL_MAXIMUM, r, a.r > b.r || isnan(a.r) ? a.r : b.r);
        TWO(REAL_LESS, i, step->low ? b.r < a.r : a.r < b.r);
        TWO(REAL_AT_MOST, i, step->low ? b.r <= a.r : a.r <= b.r);
        TWO(REAL_EQUAL, i, a.r == b.r);
        }
#undef a
#undef b
#undef TWO
}

/* Add one call to a test's marks: a bit for each mode of which it is a demand, and 32 places
 * higher, a bit for each mode in which it fails. Each mode has two conditions, `demand` and `when`. */
static inline uint64_t mark_modes(const instruction *next, size_t modes, const uint64_t *const rows[3])
{
    uint64_t marks = 0;
    for (size_t mode = 0; mode < modes; mode++) {
        uint64_t is_demand = holds(&next, rows), fails = is_demand & holds(&next, rows);
        marks |= (is_demand | fails << 32) << mode;
    }
    return marks;
}
