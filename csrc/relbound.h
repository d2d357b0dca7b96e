/* The counting core of programs that are built with `relbound cc`.
 *
 * It needs no C library, no heap and no start-up code. docs/guide/monitoring.md says how its counts
 * come back from a controller, and gives their layout. */

#ifndef RELBOUND_H
#define RELBOUND_H

typedef unsigned long long relbound_word;

/* Each probed source file puts one of these into the section "relbound_units". Its size is a
 * multiple of 8 on every machine, so the linker leaves no gaps between them. */
struct __attribute__((aligned(8))) relbound_unit {
    relbound_word id[2]; /* names the file's description */
    relbound_word size;
    relbound_word description_size;
    volatile relbound_word *counts; /* one for each block */
    const char *description; /* null where it was written to a file at compile time */
    const char *core; /* a symbol of core.c, whose name explains the error if that is not linked */
};

/* Identifies a counts file, so that a copy of it is not counted twice. */
struct relbound_origin {
    relbound_word run[2]; /* shared by the files of one run */
    relbound_word process; /* shared by an executable and its libraries, until a fork or an exec */
    relbound_word file;
};

#define RELBOUND_VERSION 2

struct relbound_header {
    char magic[8];
    relbound_word version; /* it also shows the byte order */
    relbound_word state; /* see RELBOUND_STATE */
    struct relbound_origin origin;
    relbound_word units;
    relbound_word path;
};

/* The end of a counts file. Both checksums start at the header's `origin`. */
struct relbound_trailer {
    relbound_word layout; /* of all but the path and the counts */
    relbound_word seal; /* of everything, or 0 while the counts may change */
};

/* Where the probes keep the signature of the decisions since the last reset. */
extern relbound_word *relbound_path __attribute__((visibility("hidden")));

enum {
    RELBOUND_RUNNING = 1, /* this executable or library has not reached its destructors */
    RELBOUND_LEFT = 2, /* it has called _exit or exec, which the others in its process miss */
    RELBOUND_THREADED = 4, /* the process has had more than one thread */
    RELBOUND_SHARED = 8, /* a child could not make a file of its own, and counts in this one */
    RELBOUND_SEALING = 16, /* the seal is being written or removed */
    RELBOUND_SEALED = 32 /* the counts are final, and the seal holds their checksum */
};

/* Flags change in one store, which leaves no time to update a checksum. So they are kept four times
 * in 32 bits, twice inverted. */
#define RELBOUND_STATE(flags) ((unsigned long)(flags) * 0x01010101 ^ 0xff00ff00)

typedef void relbound_writer(const void *bytes, unsigned long size, void *context);

/* Hand all the counts to `write`, piece by piece. Together the pieces are one counts file.
 * `run` identifies the period since the last reset. It must be unique across all controllers. */
void relbound_dump(relbound_writer *write, void *context, relbound_word run);

/* Set all the counts to 0, and start a new path. */
void relbound_reset(void);

/* For a runtime that is built on the core. */
void relbound_dump_as(relbound_writer *write, void *context, const struct relbound_origin *origin,
                      unsigned long state);
unsigned long relbound_crc(unsigned long crc, relbound_word word);
extern struct relbound_unit __start_relbound_units[] __attribute__((weak, visibility("hidden")));
extern struct relbound_unit __stop_relbound_units[] __attribute__((weak, visibility("hidden")));
#define RELBOUND_EACH(unit) \
    for (unit = __start_relbound_units; unit < __stop_relbound_units; unit++)

#endif
