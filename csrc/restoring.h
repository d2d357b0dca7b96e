/* Runs many tests in one fork of the server, the shared process, which is restored after each.
 *
 * The shared process adds a test to the results only if the test exits. If it crashes, runs for long
 * or makes a system call that cannot be undone, the shared process ends. The server then runs that
 * test in a process of its own, and starts a new shared process. The server also runs a sample of the
 * other tests again, and stops at any difference. */

#include <ucontext.h>

#include "kernel_state.h"
#include "snapshot.h"

#define CHECK_EVERY 128
#define MIN_TESTS 4 /* fewer do not repay the start of a shared process */
/* These times, in nanoseconds, decide only where a test runs. */
#define LONG_TEST 50000000 /* beside this, a fork costs nothing */
#define GAIN_PER_TEST 200000
#define COST_OF_START 2000000
#define MAX_SAVED_TIME 500000000
#define RETRY_SHARE 50 /* after a loss, one part in so many of the time goes into trying again */

/* The values of results->activity. While test n runs, it is RUNNING + n. */
enum { PREPARING, ADDING, STOPPED, RUNNING };

struct shared_process {
    struct registers registers;
    uint64_t *next_test, tests;
    struct kernel_state kernel;
    struct snapshot memory;
};

#define SHARED ((struct shared_process *)STATE_AREA)
_Static_assert(sizeof *SHARED <= STATE_SIZE, "the state must fit its area");

extern void __sanitizer_set_report_path(const char *) __attribute__((weak));
extern char _end[] HIDDEN;
extern void *__curbrk __attribute__((weak));
extern void *__libc_malloc(size_t) __attribute__((weak));
extern void __libc_free(void *) __attribute__((weak));

/* The server stays off the program's stack, so that every test finds the same stale values there.
 * Return whether that was possible. A sanitizer must know of each stack. */
static int run_on_own_stack(void (*server)(void))
{
    if (__sanitizer_set_report_path || !map_at(SERVER_AREA, STACK_SIZE + STATE_SIZE))
        return 0;
    relbound_switch(&SHARED->registers, server, SERVER_AREA + STACK_SIZE);
    return 1;
}

/* In the shared process */

__attribute__((noreturn)) static void run_next_test(void)
{
    if (!goes_on())
        CALL(SYS_exit_group, 0);
    cursor = SHARED->next_test;
    prepare();
    SHARED->next_test = cursor;
    errno = 0;
    results->activity = RUNNING + results->done;
    relbound_resume(&SHARED->registers);
}

/* The server's own variables lie among the program's, so none is used before they are restored. */
__attribute__((noreturn)) static void end_test(int status)
{
    uint64_t tests = ++SHARED->tests;
    restore_kernel_state(&SHARED->kernel);
    restore_snapshot(&SHARED->memory, tests == 2 || tests == 16 || tests == 128);
    require(__sync_bool_compare_and_swap(&results->activity, RUNNING + results->done, ADDING));
    add_test(W_EXITCODE(status & 0xff, 0));
    results->activity = PREPARING;
    empty(SPARE_FOLDER);
    run_next_test();
}

static void on_system_call(int signal, siginfo_t *call, ucontext_t *context)
{
    enum { FROM_FILTER = 1 };
    greg_t *r = context->uc_mcontext.gregs;
    const long given[] = {r[REG_RDI], r[REG_RSI], r[REG_RDX], r[REG_R10], r[REG_R8], r[REG_R9]};
    require(call->si_code == FROM_FILTER && call->si_arch == AUDIT_ARCH_X86_64);
    if (call->si_syscall == SYS_exit_group)
        end_test(given[0]);
    r[REG_RAX] = perform(&SHARED->kernel, call->si_syscall, given);
}

/* Do now what each test's first malloc would do, so that the heap's pages stay mapped. The heap must
 * be at a random place, or an overrun of the last variable would reach it instead of crashing. */
static void start_heap(void)
{
    enum { UNCACHED = 1048 }; /* free gives a block of this size straight back to the heap */
    int is_unused = &__curbrk && !__curbrk && __libc_malloc;
    int is_apart = CALL(SYS_brk, 0) - (long)_end > 1 << 20;
    char *block = is_unused && is_apart ? __libc_malloc(UNCACHED) : NULL;
    if (block) {
        __libc_free(block);
        *(volatile size_t *)(block + UNCACHED) = 0; /* the stale size of the rest of the heap */
    }
}

static size_t size_of_results(void)
{
    return sizeof *results + results->tests * sizeof *results->endings;
}

__attribute__((noreturn)) static void run_shared_process(void)
{
    size_t size = size_of_results();
    require(map_at(RESULTS_AREA, size));
    or_give_up(CALL(SYS_mremap, results, size, size, MREMAP_MAYMOVE | MREMAP_FIXED, RESULTS_AREA));
    results = (struct results *)RESULTS_AREA;
    start_heap();
    SHARED->next_test = cursor;
    guard_kernel_state(&SHARED->kernel, test_folder, on_system_call);
    take_snapshot(&SHARED->memory, (uintptr_t)SHARED->registers.stack);
    run_next_test();
}

/* In the server */

/* Start a shared process, and wait for its end. Stop it well before a test would time out. */
static void await_shared_process(void)
{
    results->activity = PREPARING;
    must(syscall(SYS_madvise, results, size_of_results(), MADV_DOFORK));
    long child = start_child();
    if (child == 0)
        run_shared_process();
    must(syscall(SYS_madvise, results, size_of_results(), MADV_DONTFORK));
    uint64_t quarter = results->nanoseconds / 4;
    struct timespec tick = {0, quarter < LONG_TEST ? quarter : LONG_TEST};
    for (uint64_t seen = PREPARING; !must(syscall(SYS_wait4, child, NULL, WNOHANG, NULL));) {
        if (syscall(SYS_rt_sigtimedwait, &child_ended, NULL, &tick, 8) > 0 || errno != EAGAIN)
            continue;
        if (seen >= RUNNING && __sync_bool_compare_and_swap(&results->activity, seen, STOPPED))
            syscall(SYS_kill, child, SIGKILL);
        seen = results->activity;
    }
    if (results->activity == ADDING) /* it was killed from outside, and the sums are incomplete */
        must((errno = EINTR, -1));
}

static uint64_t output_before(uint64_t test) { return test ? results->endings[test - 1].output : 0; }

/* Remove what a run that does not count has left. The output may be /dev/null. */
static void discard_run(void)
{
    uint64_t end = output_before(results->done);
    syscall(SYS_fallocate, 1, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, end, 1L << 40);
    must(syscall(SYS_lseek, 1, end, SEEK_SET));
    empty(test_folder);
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
    discard_run();
}

/* Pass the tests from `first` on, and check a sample. Return 0 in the child that runs a test.
 * The sample is dense while a worker has restored few tests. */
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

static int64_t now(void)
{
    struct timespec time;
    must(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, &time));
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

static void add_saved_time(int64_t gain)
{
    gain += results->saved_time;
    results->saved_time = gain < MAX_SAVED_TIME ? gain : MAX_SAVED_TIME;
}

/* Run the batch, in shared processes as long as that saves time. Only a test's child returns. */
static void share_processes(void)
{
    while (goes_on()) {
        uint64_t first = results->done;
        int shares = results->saved_time >= 0 && results->tests - first >= MIN_TESTS;
        if (shares) {
            await_shared_process();
            drain(0, 0);
            discard_run();
            if (!check_sample(first))
                return;
            add_saved_time((results->done - first) * GAIN_PER_TEST - COST_OF_START);
            if (!goes_on())
                break;
        }
        int64_t began = now();
        long child = start_test();
        if (child == 0)
            return;
        add_test(await(child, results->nanoseconds));
        empty(test_folder);
        int64_t taken = now() - began; /* the shared process has lost about as much on this test */
        add_saved_time(taken / RETRY_SHARE - (shares ? taken < 2 * LONG_TEST ? taken : 2 * LONG_TEST : 0));
    }
    syscall(SYS_exit_group, 0);
}
