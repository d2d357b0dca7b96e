/* The counting core: see relbound.h. */

#include "relbound.h"

#define ONE_COPY __attribute__((noinline)) /* flash is scarce */

const char link_with_relbound_cc_1[8] = {'R', 'E', 'L', 'B', 'O', 'U', 'N', 'D'};

static relbound_word path;
relbound_word *relbound_path = &path;

/* The CRC-32 of zlib, over a word's bytes from the lowest up, whatever the machine's byte order. */
ONE_COPY unsigned long relbound_crc(unsigned long crc, relbound_word word)
{
    static const unsigned long of_nibble[16] = {
        0x00000000, 0x1db71064, 0x3b6e20c8, 0x26d930ac, 0x76dc4190, 0x6b6b51f4,
        0x4db26158, 0x5005713c, 0xedb88320, 0xf00f9344, 0xd6d6a3e8, 0xcb61b38c,
        0x9b64c2b0, 0x86d3d2d4, 0xa00ae278, 0xbdbdf21c
    };
    int nibble;
    crc ^= 0xffffffff;
    for (nibble = 0; nibble < 16; nibble++, word >>= 4)
        crc = crc >> 4 ^ of_nibble[(crc ^ (unsigned long)word) & 15];
    return crc ^ 0xffffffff;
}

/* Words are copied before they are summed and sent, since an interrupt may change a count. */
struct dump {
    relbound_writer *write;
    void *context;
    unsigned long layout, seal, held;
    relbound_word words[8];
};

static void flush(struct dump *dump)
{
    if (dump->held)
        dump->write(dump->words, dump->held * sizeof *dump->words, dump->context);
    dump->held = 0;
}

ONE_COPY static void add_word(struct dump *dump, relbound_word word)
{
    dump->words[dump->held++] = word;
    if (dump->held == sizeof dump->words / sizeof *dump->words)
        flush(dump);
}

ONE_COPY static void add_count(struct dump *dump, relbound_word word)
{
    dump->seal = relbound_crc(dump->seal, word);
    add_word(dump, word);
}

/* Add a word that stays the same while the program runs. */
ONE_COPY static void add_fixed(struct dump *dump, relbound_word word)
{
    dump->layout = relbound_crc(dump->layout, word);
    add_count(dump, word);
}

/* The header; then for each unit its id, its size and its counts; then the checksums. */
void relbound_dump_as(relbound_writer *write, void *context, const struct relbound_origin *origin,
                      unsigned long state)
{
    struct dump dump;
    struct relbound_unit *unit;
    unsigned long block;
    volatile unsigned long units = 0; /* so that the loop becomes no call of a division routine */
    volatile unsigned long zero = 0; /* so that clearing three fields becomes no call of memset */
    RELBOUND_EACH(unit)
        units++;
    dump.write = write;
    dump.context = context;
    dump.layout = dump.seal = dump.held = zero;
    write(link_with_relbound_cc_1, sizeof link_with_relbound_cc_1, context);
    add_word(&dump, RELBOUND_VERSION);
    add_word(&dump, state);
    add_fixed(&dump, origin->run[0]);
    add_fixed(&dump, origin->run[1]);
    add_fixed(&dump, origin->process);
    add_fixed(&dump, origin->file);
    add_fixed(&dump, units);
    add_count(&dump, *relbound_path);
    RELBOUND_EACH(unit) {
        add_fixed(&dump, unit->id[0]);
        add_fixed(&dump, unit->id[1]);
        add_fixed(&dump, unit->size);
        for (block = 0; block < unit->size; block++)
            add_count(&dump, unit->counts[block]);
    }
    add_word(&dump, dump.layout);
    add_word(&dump, state & RELBOUND_SEALED ? dump.seal : 0);
    flush(&dump);
}

void relbound_dump(relbound_writer *write, void *context, relbound_word run)
{
    static struct relbound_origin origin; /* clearing one on the stack could call memset */
    origin.run[1] = run;
    relbound_dump_as(write, context, &origin, RELBOUND_STATE(RELBOUND_SEALED));
}

void relbound_reset(void)
{
    struct relbound_unit *unit;
    unsigned long block;
    *relbound_path = 0;
    RELBOUND_EACH(unit)
        for (block = 0; block < unit->size; block++)
            unit->counts[block] = 0;
}
