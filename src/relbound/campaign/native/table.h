/* Counts equal signatures. A signature's top bits are its index in the hash table, so the table
 * comes out nearly sorted. */

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

typedef struct { uint64_t id; uint32_t count, first; } entry;

/* The table of 2^bits places does not wrap round, so it has room for `size` more after them. */
static size_t fill(entry *table, int bits, size_t most, const uint64_t *ids, size_t size)
{
    size_t distinct = 0;
    for (size_t at = 0; at < size && distinct <= most; at++) {
        if (at + 16 < size)
            __builtin_prefetch(table + (ids[at + 16] >> (64 - bits)));
        entry *place = table + (ids[at] >> (64 - bits));
        while (place->count && place->id != ids[at])
            place++;
        if (!place->count++)
            place->id = ids[at], place->first = at, distinct++;
    }
    return distinct;
}

/* Return the distinct signatures in order, or null if memory runs out. `size` is below 2^32.
 * The caller frees them. */
static entry *count_signatures(const uint64_t *ids, size_t size, size_t *distinct)
{
    for (int bits = 12;; bits += 3) {
        while (bits > 1 && (size_t)1 << (bits - 2) >= size)
            bits--;
        const size_t places = (size_t)1 << bits, most = places / 2;
        entry *table = calloc(places + most + 2, sizeof *table);
        if (!table || (*distinct = fill(table, bits, most, ids, size)) > most) {
            if (!table)
                return NULL;
            free(table);
            continue;
        }
        for (size_t at = 0, kept = 0; kept < *distinct; at++) {
            const entry next = table[at];
            table[kept] = next;
            kept += next.count != 0;
        }
        for (size_t at = 1; at < *distinct; at++) {
            const entry next = table[at];
            size_t to = at;
            for (; to && table[to - 1].id > next.id; to--)
                table[to] = table[to - 1];
            table[to] = next;
        }
        return table;
    }
}
