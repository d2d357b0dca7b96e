/* What the server of a whole program returns to the worker, and how a test is added to it. */

#define COUNTERS (RELBOUND_BLOCKS + 1)

struct ending {
    uint64_t status; /* as from wait */
    uint64_t output, errors; /* where the test's standard output and standard error end */
    uint64_t path;
    uint64_t digest; /* of the test's counts and signature */
};

struct results {
    uint64_t tests, nanoseconds; /* from the worker; the second is the time limit of a test */
    uint64_t most_output; /* the batch ends early when the tests have written this much */
    volatile uint64_t done;
    uint64_t error; /* the errno with which the server gave up */
    uint64_t may_restore; /* from the worker, which also passes the next two on to its next server */
    uint64_t restored; /* how many tests have run in a shared process */
    int64_t saved_time; /* an estimate of what that has gained, in nanoseconds */
    uint64_t differing; /* 1 + the test that gave another result in a process of its own, or 0 */
    volatile uint64_t activity; /* of the shared process */
    uint64_t total[COUNTERS], hit[COUNTERS], most[COUNTERS];
    uint64_t keys[COUNTERS]; /* from the worker */
    uint64_t events, log[RELBOUND_EVENTS]; /* the last test's trace */
    struct ending endings[];
};

static struct results *results;
static volatile unsigned long long *counters;

static long must(long outcome)
{
    if (outcome < 0) {
        if (results)
            results->error = errno;
        syscall(SYS_exit_group, 1);
    }
    return outcome;
}

static uint64_t mixed(uint64_t digest, uint64_t word)
{
    digest = (digest + word) * 0x9E3779B97F4A7C15;
    return digest << 32 | digest >> 32;
}

/* Describe the test that has just ended, and clear its counters. They are summed if `counted`. */
static struct ending drain(uint64_t status, int counted)
{
    uint64_t path = results->events = counters[RELBOUND_SIGNATURE], digest = path;
    counters[RELBOUND_SIGNATURE] = 0;
    for (uint64_t at = 0; at < path && at < RELBOUND_EVENTS; at++)
        results->log[at] = counters[RELBOUND_LOG + at];
    for (long j = 0; j < COUNTERS; j++) {
        uint64_t count = counters[j];
        if (!count)
            continue;
        counters[j] = 0;
        digest = mixed(digest, count ^ (uint64_t)j << 40);
        if (counted) {
            results->total[j] += count;
            results->hit[j]++;
            path += results->keys[j];
            results->most[j] = count > results->most[j] ? count : results->most[j];
        }
    }
    uint64_t output = syscall(SYS_lseek, 1, 0L, SEEK_CUR), errors = syscall(SYS_lseek, 2, 0L, SEEK_CUR);
    return (struct ending){status, output, errors, path + !path, digest};
}

/* Add the test that has just ended. A hung test's counts depend on timing, and are dropped. */
static void add_test(uint64_t status)
{
    results->endings[results->done] = drain(status, status != TOO_SLOW);
    results->done++;
}

/* Whether to run another test. A timeout ends the batch, so that the worker can stop early. */
static int goes_on(void)
{
    if (!results->done)
        return results->tests > 0;
    const struct ending *last = results->endings + results->done - 1;
    return results->done < results->tests && last->status != TOO_SLOW
        && last->output + last->errors < results->most_output;
}
