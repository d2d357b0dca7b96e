/* What the code at a site calls. See languages/mutants.py.
 *
 * In a mutant's run, only its own sites are armed, and they give its values. In a survey, every
 * site with a live mutant is armed. It gives the unmutated value, and notes the mutants that would
 * have given another. Only those need to be run. */

#define _GNU_SOURCE
#include <math.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "mutants.h"

static void infect(int mutant)
{
    if (__atomic_exchange_n(&STATE.watched[mutant], 0, __ATOMIC_RELAXED))
        STATE.infected[__atomic_fetch_add(&STATE.infected_count, 1, __ATOMIC_RELAXED)] = mutant;
}

/* Note each of a site's mutants for which DIFFERS holds, and disarm the site when none is left. */
#define SURVEY_SITE(site, change, DIFFERS)                                                         \
    do {                                                                                           \
        int left = 0;                                                                              \
        for (int at = relbound_sites[site].first; at < relbound_sites[site].end; at++) {           \
            const struct change *change = relbound_changes + at;                                   \
            if (!STATE.watched[change->mutant])                                                    \
                continue;                                                                          \
            if (DIFFERS)                                                                           \
                infect(change->mutant);                                                            \
            else                                                                                   \
                left = 1;                                                                          \
        }                                                                                          \
        STATE.armed[site] = left;                                                                  \
    } while (0)

#define COMMON_CASES                                                                               \
    case LEFT: return a;                                                                           \
    case RIGHT: return b;                                                                          \
    case NOT: return !a;                                                                           \
    case NEGATE: return -a;                                                                        \
    case ADD: return a + b;                                                                        \
    case SUBTRACT: return a - b;                                                                   \
    case MULTIPLY: return a * b;                                                                   \
    case DIVIDE: return a / b;                                                                     \
    case LESS: return a < b;                                                                       \
    case LESS_EQUAL: return a <= b;                                                                \
    case GREATER: return a > b;                                                                    \
    case GREATER_EQUAL: return a >= b;                                                             \
    case EQUAL: return a == b;                                                                     \
    case UNEQUAL: return a != b;

#define INTEGER_CASES                                                                              \
    COMMON_CASES                                                                                   \
    case COMPLEMENT: return ~a;                                                                    \
    case REMAINDER: return a % b;                                                                  \
    case AND: return a & b;                                                                        \
    case OR: return a | b;                                                                         \
    case XOR: return a ^ b;                                                                        \
    case SHIFT_LEFT: return a << (b & (8 * sizeof a - 1));                                         \
    case SHIFT_RIGHT: return a >> (b & (8 * sizeof a - 1));

#define INTEGER_TRAPS ((op == DIVIDE || op == REMAINDER) && (b == 0 || (b == -1 && a && a == -a)))
#define INTEGER_SAME (found == value)
#define REAL_TRAPS 0
#define REAL_SAME (found == value && !signbit(found) == !signbit(value))

#define VARY(name, type, member, CASES, TRAPS, IS_SAME)                                            \
    static inline type apply_##name(enum op op, type a, type b)                                    \
    {                                                                                              \
        switch (op) { CASES default: return a; }                                                   \
    }                                                                                              \
    static inline int differs_##name(const struct change *change, type a, type b, type value)      \
    {                                                                                              \
        enum op op = change->op;                                                                   \
        if (change->has_only_at && b != change->only_at)                                           \
            return 0;                                                                              \
        if (change->has_right)                                                                     \
            b = change->member;                                                                    \
        if (TRAPS)                                                                                 \
            return 1;                                                                              \
        type found = apply_##name(op, a, b);                                                       \
        return !IS_SAME;                                                                           \
    }                                                                                              \
    type relbound_vary_##name(int site, type a, type b)                                            \
    {                                                                                              \
        if (STATE.armed[site] && STATE.phase == MUTANT) {                                          \
            const struct change *change = relbound_changes + STATE.change_at[site];                \
            if (!change->has_only_at || b == change->only_at)                                      \
                return apply_##name(change->op, a, change->has_right ? (type)change->member : b);  \
        }                                                                                          \
        type value = apply_##name(relbound_sites[site].op, a, b);                                  \
        if (STATE.armed[site] && STATE.phase == SURVEY)                                            \
            SURVEY_SITE(site, change, differs_##name(change, a, b, value));                        \
        return value;                                                                              \
    }

VARY(i32, int32_t, integer, INTEGER_CASES, INTEGER_TRAPS, INTEGER_SAME)
VARY(u32, uint32_t, integer, INTEGER_CASES, INTEGER_TRAPS, INTEGER_SAME)
VARY(i64, int64_t, integer, INTEGER_CASES, INTEGER_TRAPS, INTEGER_SAME)
VARY(u64, uint64_t, integer, INTEGER_CASES, INTEGER_TRAPS, INTEGER_SAME)
VARY(f32, float, real, COMMON_CASES, REAL_TRAPS, REAL_SAME)
VARY(f64, double, real, COMMON_CASES, REAL_TRAPS, REAL_SAME)
VARY(wide, long double, real, COMMON_CASES, REAL_TRAPS, REAL_SAME)

/* For a site that decides what is evaluated, such as && or a statement that may be dropped. It asks
 * which operation applies, and afterwards gives a bit for each that might have had another effect. */

int relbound_operation(int site)
{
    int is_chosen = STATE.armed[site] && STATE.phase == MUTANT;
    return is_chosen ? relbound_changes[STATE.change_at[site]].op : relbound_sites[site].op;
}

void relbound_differing(int site, int operations)
{
    if (STATE.armed[site] && STATE.phase == SURVEY)
        SURVEY_SITE(site, change, operations >> change->op & 1);
}

/* A table's initialiser is evaluated again, with its sites, and the result replaces the table. */

static void make_writable(char *start, size_t size)
{
    if (STATE.writable <= start && start + size <= STATE.writable_end)
        return;
    char *first = start - (uintptr_t)start % sysconf(_SC_PAGESIZE);
    size_t length = start + size - first;
    /* A page of constants may also hold code. */
    if (syscall(SYS_mprotect, first, length, PROT_READ | PROT_WRITE | PROT_EXEC))
        relbound_must(syscall(SYS_mprotect, first, length, PROT_READ | PROT_WRITE));
    STATE.writable = first, STATE.writable_end = start + size;
}

void relbound_patch(void *table, const void *values, size_t size)
{
    if (STATE.phase != MUTANT)
        return;
    if (STATE.patch_count == MAX_PATCHES)
        relbound_must(-1);
    struct patch *patch = STATE.patches + STATE.patch_count++;
    make_writable(table, size);
    patch->table = table, patch->size = size;
    memcpy(patch->old, table, size);
    memcpy(table, values, size);
}

void relbound_undo_patches(void)
{
    while (STATE.patch_count) {
        struct patch *patch = STATE.patches + --STATE.patch_count;
        memcpy(patch->table, patch->old, patch->size);
    }
}
