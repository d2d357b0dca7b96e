/* Adds one test's counters to a campaign's sums. languages/counters.py gives their layout. */

#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum { GROUP = 8, HIT_BITS = 16 };

/* Each row has a word for each counter, and is aligned to 64 bytes. */
typedef struct {
    uint64_t *counters;
    unsigned char *touched; /* a byte for each group, in whole lines of 64, or null */
    size_t size; /* a multiple of GROUP */
    const uint64_t *keys;
    uint64_t *total, *hit, *most;
    /* Most counts are no more than `usual`. They go to `packed`, as total << HIT_BITS | hit. */
    uint64_t *usual, *packed, *packed_tests;
    uint64_t *list; /* room to list the touched groups */
} sums;

/* A drainer returns the sum of the keys of the blocks that the test reached. */
typedef uint64_t drainer(const sums *);

static __attribute__((noinline)) uint64_t drain_group(const sums *s, size_t first)
{
    uint64_t set = 0;
    for (size_t j = first; j < first + GROUP; j++) {
        uint64_t count = s->counters[j], reached = -(uint64_t)(count != 0);
        s->counters[j] = 0;
        s->total[j] += count;
        s->hit[j] -= reached;
        set += s->keys[j] & reached;
        if (count > s->most[j]) {
            s->most[j] = count;
            s->usual[j] = count < UINT32_MAX ? count : UINT32_MAX;
        }
    }
    return set;
}

static uint64_t drain_plain(const sums *s)
{
    uint64_t set = 0;
    for (size_t group = 0; group < s->size / GROUP; group++) {
        uint64_t eight;
        if (s->touched && group % 8 == 0 && (memcpy(&eight, s->touched + group, 8), !eight)) {
            group += 7;
        } else if (!s->touched || s->touched[group]) {
            set += drain_group(s, group * GROUP);
            if (s->touched)
                s->touched[group] = 0;
        }
    }
    return set;
}

/* Before a drain: note in `reached`, a row like the others, which blocks the test has run. */
static inline void note_reached(const sums *s, uint64_t *restrict reached)
{
    const uint64_t *restrict counters = s->counters;
    for (size_t group = 0; group < s->size / GROUP; group++)
        if (!s->touched || s->touched[group])
            for (size_t j = group * GROUP; j < (group + 1) * GROUP; j++)
                reached[j] |= counters[j];
}

static void unpack(const sums *s)
{
    for (size_t j = 0; j < s->size; j++) {
        s->total[j] += s->packed[j] >> HIT_BITS;
        s->hit[j] += s->packed[j] & ((1 << HIT_BITS) - 1);
        s->packed[j] = 0;
    }
    *s->packed_tests = 0;
}

#ifdef __x86_64__
#include <immintrin.h>

#define AVX2 __attribute__((target("avx2,bmi,popcnt")))
#define AT(row, j) (*(__m256i *)((row) + (j)))

static inline __attribute__((always_inline)) AVX2 __m256i
pack_group(const sums *s, const sums copy, size_t j, __m256i set, const int wants_set)
{
    const __m256i zero = _mm256_setzero_si256();
    const __m256i low = AT(copy.counters, j), high = AT(copy.counters, j + 4);
    /* The sign of a difference says which is larger. */
    const __m256i room = (AT(copy.usual, j) - low) | (AT(copy.usual, j + 4) - high);
    if (__builtin_expect(_mm256_movemask_pd((__m256d)room), 0))
        return set + _mm256_set_epi64x(0, 0, 0, drain_group(s, j));
    const __m256i in_low = _mm256_cmpgt_epi64(low, zero), in_high = _mm256_cmpgt_epi64(high, zero);
    AT(copy.counters, j) = AT(copy.counters, j + 4) = zero;
    AT(copy.packed, j) += _mm256_slli_epi64(low, HIT_BITS) - in_low;
    AT(copy.packed, j + 4) += _mm256_slli_epi64(high, HIT_BITS) - in_high;
    if (wants_set)
        set += (AT(copy.keys, j) & in_low) + (AT(copy.keys, j + 4) & in_high);
    return set;
}

/* List the touched groups. They are unpredictable, so this seldom branches on them. It may write
 * up to four entries past the end of the list. */
static inline __attribute__((always_inline)) AVX2 size_t list_touched(const sums copy)
{
    size_t count = 0;
    for (size_t group = 0; group < copy.size / GROUP; group += 64) {
        const __m256i low = AT(copy.touched, group), high = AT(copy.touched, group + 32);
        uint64_t bits = (uint32_t)_mm256_movemask_epi8(_mm256_slli_epi64(low, 7))
            | (uint64_t)_mm256_movemask_epi8(_mm256_slli_epi64(high, 7)) << 32;
        uint64_t *next = copy.list + count;
        AT(copy.touched, group) = AT(copy.touched, group + 32) = _mm256_setzero_si256();
        count += __builtin_popcountll(bits);
        do
            for (int k = 0; k < 4; k++, bits &= bits - 1)
                *next++ = (group + _tzcnt_u64(bits)) * GROUP;
        while (bits);
    }
    return count;
}

static inline __attribute__((always_inline)) AVX2 uint64_t pack(const sums *s, const int wants_set)
{
    const sums copy = *s;
    const __m256i zero = _mm256_setzero_si256();
    __m256i set = zero;
    if (!copy.touched)
        for (size_t j = 0; j < copy.size; j += GROUP)
            set = pack_group(s, copy, j, set, wants_set);
    else
        for (size_t at = 0, count = list_touched(copy); at < count; at++)
            set = pack_group(s, copy, copy.list[at], set, wants_set);
    if (++*copy.packed_tests == (1 << HIT_BITS) - 1)
        unpack(s);
    return (uint64_t)set[0] + set[1] + set[2] + set[3];
}

static AVX2 uint64_t drain_avx2(const sums *s) { return pack(s, 0); }
static AVX2 uint64_t drain_avx2_with_set(const sums *s) { return pack(s, 1); }
#endif

static drainer *choose_drain(int may_use_vectors, int wants_set)
{
#ifdef __x86_64__
    if (may_use_vectors && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi"))
        return wants_set ? drain_avx2_with_set : drain_avx2;
#endif
    (void)may_use_vectors, (void)wants_set;
    return drain_plain;
}
