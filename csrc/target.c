/* Linked into a campaign's target: its counters, and the reset of what the C library remembers
 * between calls.
 *
 * The build defines the layout of languages/counters.py, and a RELBOUND_USES_... for each part of the
 * C library that the target mentions. */

#define _DEFAULT_SOURCE
#include <errno.h>
#include <locale.h>
#include <stdlib.h>

#define EXPORTED __attribute__((visibility("default")))

/* Block j counts at RELBOUND_MARGIN + j. Before any test runs, the counters' pages are shared with
 * the children, and both margins are made inaccessible. An index that strays from one of the
 * target's arrays therefore crashes long before it reaches a count. The margins take no memory. */
__attribute__((visibility("hidden"), aligned(64))) unsigned long long
relbound_counters[RELBOUND_MARGIN + RELBOUND_LOG + RELBOUND_EVENTS + RELBOUND_MARGIN];

#if RELBOUND_EVENTS
/* Cutting a loop restores the signature, and so drops the later iterations from the log. */
__attribute__((visibility("hidden"))) void relbound_trace(unsigned long long key)
{
    unsigned long long *words = relbound_counters + RELBOUND_MARGIN;
    unsigned long long at = words[RELBOUND_SIGNATURE]++;
    if (at < RELBOUND_EVENTS)
        words[RELBOUND_LOG + at] = key;
}
#endif

static __thread volatile char anchor;

/* Return the counters. This also makes the loader allocate the thread-locals, to be saved. */
EXPORTED unsigned long long *relbound_find_counters(void)
{
    anchor = 0;
    return relbound_counters + RELBOUND_MARGIN;
}

void relbound_reset_library(void)
{
#ifdef RELBOUND_USES_RAND
    srand(1);
#endif
#ifdef RELBOUND_USES_RANDOM
    srandom(1);
#endif
#ifdef RELBOUND_USES_RAND48
    seed48((unsigned short[3]){0});
#endif
#ifdef RELBOUND_USES_LOCALE
    setlocale(LC_ALL, "C");
#endif
#ifdef RELBOUND_USES_ERRNO
    errno = 0;
#endif
}
