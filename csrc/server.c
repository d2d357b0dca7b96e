/* Linked into a whole-program target: a fork server that runs a batch of tests.
 *
 * It takes over before the program's constructors, and each child goes on from there to main. The
 * worker starts it in an empty folder, with two open files named in RELBOUND_SERVER:
 *
 *   tests     as invocation.h describes them
 *   results   a struct results. For each test it has the wait status, where its standard output
 *             and its standard error end, and its path. */

#define _GNU_SOURCE
#include "invocation.h"

#define COUNTERS (RELBOUND_BLOCKS + 1)

struct results {
    uint64_t tests, nanoseconds; /* from the worker; the second is the time limit of a test */
    uint64_t most_output; /* the batch ends early when the tests have written this much */
    volatile uint64_t done;
    uint64_t error; /* the errno with which the server gave up */
    uint64_t total[COUNTERS], hit[COUNTERS], most[COUNTERS];
    uint64_t keys[COUNTERS]; /* from the worker */
    uint64_t events, log[RELBOUND_EVENTS]; /* the last test's trace */
    struct { uint64_t status, output, errors, path; } endings[];
};

unsigned long long *relbound_find_counters(void);

static struct results *results;

static long must(long outcome)
{
    if (outcome < 0) {
        if (results)
            results->error = errno;
        syscall(SYS_exit_group, 1);
    }
    return outcome;
}

/* Sum a test's counts, and return its path. A hung test's depend on timing, and are dropped. */
static uint64_t drain(volatile unsigned long long *counters, int counted)
{
    uint64_t path = results->events = counters[RELBOUND_SIGNATURE];
    counters[RELBOUND_SIGNATURE] = 0;
    for (uint64_t at = 0; at < path && at < RELBOUND_EVENTS; at++)
        results->log[at] = counters[RELBOUND_LOG + at];
    for (long j = 0; j < COUNTERS; j++) {
        uint64_t count = counters[j];
        if (count && counted) {
            results->total[j] += count;
            results->hit[j]++;
            path += results->keys[j];
            results->most[j] = count > results->most[j] ? count : results->most[j];
        }
        if (count)
            counters[j] = 0;
    }
    return path + !path;
}

static unsigned long long *share_counters(void)
{
    unsigned long long *counters = relbound_find_counters();
    uintptr_t page = sysconf(_SC_PAGESIZE), first = (uintptr_t)counters / page * page;
    uintptr_t end = ((uintptr_t)(counters + RELBOUND_LOG + RELBOUND_EVENTS) + page - 1) / page * page;
    uintptr_t margin = sizeof *counters * RELBOUND_MARGIN - page;
    must(mprotect((void *)(first - margin), end - first + 2 * margin, PROT_NONE));
    map((void *)first, end - first, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1);
    return counters;
}

/* Run the batch. This returns only in a child, or if no worker started the program. */
__attribute__((constructor(1))) static void serve(void)
{
    char *files = secure_getenv("RELBOUND_SERVER");
    if (!files)
        return;
    open_tests(strtol(files, &files, 10));
    results = map_file(strtol(files, NULL, 10), MAP_SHARED);
    unsetenv("RELBOUND_SERVER");
    unsigned long long *counters = share_counters();
    uint64_t written = 0;
    for (; results->done < results->tests && written < results->most_output; results->done++) {
        long child = start_test();
        if (child == 0)
            return;
        uint64_t at = results->done, status = await(child, results->nanoseconds);
        results->endings[at].status = status;
        written = results->endings[at].output = syscall(SYS_lseek, 1, 0L, SEEK_CUR);
        written += results->endings[at].errors = syscall(SYS_lseek, 2, 0L, SEEK_CUR);
        results->endings[at].path = drain(counters, status != TOO_SLOW);
        empty(test_folder);
        if (status == TOO_SLOW) /* end the batch, so that the worker can stop early */
            written = UINT64_MAX;
    }
    syscall(SYS_exit_group, 0);
}
