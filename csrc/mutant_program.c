/* Runs a whole program and its mutants, in shared processes or each run in a process of its own.
 *
 * It takes over before the program's constructors, as server.c does. RELBOUND_MUTANT_FILES names the
 * request and the tests, and says whether processes may be shared. The standard output is a file in
 * memory, which is read after each run. */

#define _GNU_SOURCE
#include <string.h>
#include <sys/personality.h>

#include "machine.h"

#include "invocation.h"
#include "mutants.h"
#ifdef CAN_RESTORE
#include "shared_process.h"
#define FAR(part) ((void *)(RESULTS_AREA + ((uintptr_t)(part) << 28)))
#else
#define FAR(part) NULL
#endif

enum { STDOUT_DIFFERS, STATUS_DIFFERS };

/* All the processes share these, far from the program's memory. */
static struct {
    char *output, *expected;
    size_t room, expected_size;
    int expected_status;
    uint64_t *test, *next_test, number; /* the present test is the request's `number` */
    int may_restore;
    volatile uint64_t activity;
    uint64_t restored; /* how many runs have ended in a shared process */
    uint64_t to_check; /* the digest of such a run that is not tallied yet, or 0 */
} *runs;

static long must(long outcome) { return relbound_must(outcome); }

void relbound_at_start(void (*prepare_table)(void)) { prepare_table(); }

/* A mutant may read an address that it finds on the stack. Where the system allows it, start again
 * with addresses that are the same every time. */
static void fix_addresses(char **given, char **environment)
{
    int now = personality(0xffffffff);
    if (now != -1 && !(now & ADDR_NO_RANDOMIZE) && personality(now | ADDR_NO_RANDOMIZE) != -1
        && personality(0xffffffff) & ADDR_NO_RANDOMIZE)
        syscall(SYS_execve, "/proc/self/exe", given, environment);
}

static size_t size_of_output(void) { return must(syscall(SYS_lseek, 1, 0L, SEEK_CUR)); }

static uint64_t hash_of_outputs(uint64_t status, size_t size)
{
    uint64_t hash = hashed(hashed(0, status), size);
    for (size_t at = 0; at < size; at += 8) {
        uint64_t word = 0;
        memcpy(&word, runs->output + at, size - at < 8 ? size - at : 8);
        hash = hashed(hash, word);
    }
    return hash;
}

/* Compare a finished run with the reference, or keep it as the reference. */
static void judge(int status)
{
    size_t size = size_of_output();
    if (STATE.phase == REFERENCE) {
        memcpy(runs->expected, runs->output, runs->expected_size = size);
        runs->expected_status = status;
        STATE.request->of_test[STATE.request->done].hash = hash_of_outputs(status, size);
    } else if (size != runs->expected_size || memcmp(runs->output, runs->expected, size)) {
        STATE.effect = (struct effect){DIFFERENT, STDOUT_DIFFERS};
    } else if (status != runs->expected_status) {
        STATE.effect = (struct effect){DIFFERENT, STATUS_DIFFERS, runs->expected_status, status};
    }
}

/* Set up the next run, or the same one again if it has not been tallied. Return 0 if there is none. */
static int begin_run(void)
{
    if (!relbound_begin_run())
        return 0;
    if (STATE.phase == SURVEY)
        STATE.infected_count = 0;
    if (runs->number != STATE.request->done)
        runs->number = STATE.request->done, runs->test = runs->next_test;
    cursor = runs->test;
    skip_test();
    runs->next_test = cursor;
    cursor = runs->test;
    STATE.writable = STATE.writable_end = NULL, STATE.patch_count = 0;
    must(syscall(SYS_lseek, 1, 0L, SEEK_SET));
    return 1;
}

static void tally_run(uint64_t status)
{
    if (status != TOO_SLOW && WIFEXITED(status) && STATE.effect.ending == SAME)
        judge(WEXITSTATUS(status));
    else
        relbound_note_status(status);
    relbound_end_run();
}

static uint64_t digest_of_run(uint64_t status)
{
    size_t size = size_of_output();
    uint64_t digest = hash_of_outputs(status, size < runs->room ? size : runs->room);
    return hashed(hashed(hashed(digest, STATE.effect.ending), STATE.steps), STATE.infected_count) | 1;
}

/* Make the run that has been set up in a process of its own. Return 0 in that process. */
static int fork_run(void)
{
    long child = start_test();
    if (child == 0)
        return 0;
    uint64_t status = await(child, STATE.request->nanoseconds);
    empty(test_folder);
    if (runs->to_check && runs->to_check != digest_of_run(status))
        STATE.request->problem = RESTORING_DIFFERS;
    else
        tally_run(status);
    runs->to_check = 0;
    return 1;
}

static void open_request(void)
{
    char *rest = relbound_start_mutants(getenv("RELBOUND_MUTANT_FILES"));
    open_tests(strtol(rest, &rest, 10));
    runs = map(FAR(0), sizeof *runs, MAP_SHARED | MAP_ANONYMOUS, -1);
    runs->may_restore = strtol(rest, NULL, 10);
    unsetenv("RELBOUND_MUTANT_FILES");
    size_t room = runs->room = must(syscall(SYS_lseek, 1, 0L, SEEK_END));
    runs->output = map(FAR(1), room, MAP_SHARED, 1);
    runs->expected = map(FAR(2), room, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    runs->test = cursor;
    if (runs->output != FAR(1) || runs->expected != FAR(2)) { /* then they are within a run's reach */
        must(syscall(SYS_madvise, runs->output, room, MADV_DONTFORK));
        must(syscall(SYS_madvise, runs->expected, room, MADV_DONTFORK));
        runs->may_restore = 0;
    }
}

/* Make the runs. This returns only in a child. */
static void fork_each_run(void)
{
    while (begin_run())
        if (!fork_run())
            return;
    syscall(SYS_exit_group, 0);
}

#ifdef CAN_RESTORE
static volatile uint64_t *enter_shared_process(void) { return &runs->activity; }

static int begin_shared_test(void) { return !runs->to_check && begin_run() && (prepare(), 1); }

/* A sampled run ends the shared process, so that the server makes it again. */
static void add_shared_test(uint64_t status)
{
    if (++runs->restored % CHECK_EVERY == CHECK_EVERY / 8)
        runs->to_check = digest_of_run(status);
    else
        tally_run(status);
}

static void serve_on_own_stack(void)
{
    open_request();
    for (int64_t saved_time = 10 * COST_OF_START;;) {
        int shares = runs->may_restore && saved_time >= 0;
        if (shares) {
            uint64_t before = runs->restored;
            await_shared_process(&runs->activity, STATE.request->nanoseconds);
            saved_time = saved_after_sharing(saved_time, runs->restored - before);
        }
        if (!begin_run())
            syscall(SYS_exit_group, 0);
        int64_t began = now();
        if (!fork_run())
            return;
        saved_time = saved_after_forking(saved_time, began, shares);
    }
}
#endif

__attribute__((constructor(1))) static void serve(int count, char **given, char **environment)
{
    if (!getenv("RELBOUND_MUTANT_FILES") || !count)
        syscall(SYS_exit_group, 2);
    fix_addresses(given, environment);
#ifdef CAN_RESTORE
    if (run_on_own_stack(serve_on_own_stack))
        return;
#endif
    open_request();
    fork_each_run();
}
