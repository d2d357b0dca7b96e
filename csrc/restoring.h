/* Runs a campaign's batch in shared processes, and checks a sample of its tests in processes of their
 * own. The server stops at any difference. */

#include "shared_process.h"

#define MIN_TESTS 9 /* fewer do not repay the start of a shared process */

static size_t size_of_results(void)
{
    return sizeof *results + results->tests * sizeof *results->endings;
}

static volatile uint64_t *enter_shared_process(void)
{
    size_t size = size_of_results();
    require(map_at(RESULTS_AREA, size));
    or_give_up(CALL(SYS_mremap, results, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, RESULTS_AREA));
    results = (struct results *)RESULTS_AREA;
    SHARED->next_test = cursor;
    return &results->activity;
}

static int begin_shared_test(void)
{
    if (!goes_on())
        return 0;
    cursor = SHARED->next_test;
    prepare();
    SHARED->next_test = cursor;
    return 1;
}

static void add_shared_test(uint64_t status) { add_test(status); }

static uint64_t output_before(uint64_t test) { return test ? results->endings[test - 1].output : 0; }

/* Remove the output of a run that does not count. That fails harmlessly on /dev/null. */
static void discard_output(void)
{
    uint64_t end = output_before(results->done);
    syscall(SYS_fallocate, 1, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, end, 1L << 40);
    must(syscall(SYS_lseek, 1, end, SEEK_SET));
}

static uint64_t digest_of_output(uint64_t start, uint64_t end)
{
    unsigned char text[PAGE];
    uint64_t digest = end - start;
    for (long size = 1; start < end && size; start += size) {
        size = must(syscall(SYS_pread64, 1, text, end - start < PAGE ? end - start : PAGE, start));
        for (long at = 0; at < size; at++)
            digest = mixed(digest, text[at]);
    }
    return digest;
}

/* Compare a test of the shared process with the same test in a child. Exit if they differ. */
static void check(uint64_t test, long child)
{
    const struct ending real = drain(await(child, results->nanoseconds), 0);
    const struct ending *shared = results->endings + test;
    if (real.status != shared->status || real.digest != shared->digest
        || digest_of_output(output_before(results->done), real.output)
            != digest_of_output(output_before(test), shared->output)) {
        results->differing = 1 + test;
        syscall(SYS_exit_group, 0);
    }
    discard_output();
    empty(test_folder);
}

/* Pass the tests from `first` on, and check a sample. Return 0 in the child that runs a test.
 * The sample is denser while a worker has restored few tests. */
static int check_sample(uint64_t first)
{
    for (uint64_t test = first; test < results->done; test++) {
        uint64_t count = ++results->restored;
        if (count % CHECK_EVERY && count & (count - 1)) {
            skip_test();
            continue;
        }
        long child = start_test();
        if (child == 0)
            return 0;
        check(test, child);
    }
    return 1;
}

/* Run the batch, in shared processes as long as that saves time. Only a test's child returns. */
static void share_processes(void)
{
    while (goes_on()) {
        uint64_t first = results->done;
        int shares = results->saved_time >= 0 && results->tests - first >= MIN_TESTS;
        if (shares) {
            must(syscall(SYS_madvise, results, size_of_results(), MADV_DOFORK));
            await_shared_process(&results->activity, results->nanoseconds);
            must(syscall(SYS_madvise, results, size_of_results(), MADV_DONTFORK));
            drain(0, 0);
            discard_output();
            if (!check_sample(first))
                return;
            results->saved_time = saved_after_sharing(results->saved_time, results->done - first);
            if (!goes_on())
                break;
        }
        int64_t began = now();
        long child = start_test();
        if (child == 0)
            return;
        add_test(await(child, results->nanoseconds));
        empty(test_folder);
        results->saved_time = saved_after_forking(results->saved_time, began, shares);
    }
    syscall(SYS_exit_group, 0);
}
