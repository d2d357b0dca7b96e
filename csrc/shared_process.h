/* Runs many tests in one fork of the server, the shared process, which is restored after each.
 *
 * A test counts only if it exits. If it crashes, runs for long or makes a system call that cannot be
 * undone, the shared process ends. The server then runs that test in a process of its own, and
 * starts a new shared process. The includer defines the three functions that are declared below. */

#include <ucontext.h>

#include "kernel_state.h"
#include "snapshot.h"

/* Get a new shared process ready, before its memory is saved. Return its word of `activity`. */
static volatile uint64_t *enter_shared_process(void);
/* Prepare the next test, and return whether there is one. Private memory is restored after it. */
static int begin_shared_test(void);
/* Add a test to the results. `status` is as from wait. */
static void add_shared_test(uint64_t status);

#define CHECK_EVERY 128
/* These times, in nanoseconds, decide only where a test runs. */
#define LONG_TEST 50000000 /* beside this, a fork costs nothing */
#define GAIN_PER_TEST 300000
#define COST_OF_START 2000000
#define MAX_SAVED_TIME 500000000
#define RETRY_SHARE 50 /* after a loss, one part in so many of the time goes into trying again */

/* What the shared process is doing. In its nth test, that is RUNNING + n. */
enum activity { PREPARING, ADDING, STOPPED, RUNNING };

struct shared_process {
    struct registers registers;
    volatile uint64_t *activity;
    uint64_t tests;
    uint64_t *next_test; /* for the includer */
    struct kernel_state kernel;
    struct snapshot memory;
};

#define SHARED ((struct shared_process *)STATE_AREA)
_Static_assert(sizeof *SHARED <= STATE_SIZE, "the state must fit its area");

extern void __sanitizer_set_report_path(const char *) __attribute__((weak));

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
    if (!begin_shared_test())
        CALL(SYS_exit_group, 0);
    errno = 0;
    *SHARED->activity = RUNNING + SHARED->tests;
    relbound_resume(&SHARED->registers);
}

/* The server's own variables lie among the program's, so none is used before they are restored. */
__attribute__((noreturn)) static void end_test(int status)
{
    uint64_t test = SHARED->tests++;
    restore_kernel_state(&SHARED->kernel);
    restore_snapshot(&SHARED->memory, test == 1 || test == 16 || test == 128);
    require(__sync_bool_compare_and_swap(SHARED->activity, RUNNING + test, ADDING));
    add_shared_test(W_EXITCODE(status & 0xff, 0));
    *SHARED->activity = PREPARING;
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

__attribute__((noreturn)) static void run_shared_process(void)
{
    SHARED->activity = enter_shared_process();
    guard_kernel_state(&SHARED->kernel, test_folder, on_system_call);
    take_snapshot(&SHARED->memory, (uintptr_t)SHARED->registers.stack);
    run_next_test();
}

/* In the server */

/* Start a shared process, and wait for its end. Stop it well before a test would time out. */
static void await_shared_process(volatile uint64_t *activity, uint64_t time_limit)
{
    *activity = PREPARING;
    long child = start_child();
    if (child == 0)
        run_shared_process();
    struct timespec tick = {0, time_limit / 4 < LONG_TEST ? time_limit / 4 : LONG_TEST};
    for (uint64_t seen = PREPARING; !must(syscall(SYS_wait4, child, NULL, WNOHANG, NULL));) {
        if (syscall(SYS_rt_sigtimedwait, &child_ended, NULL, &tick, 8) > 0 || errno != EAGAIN)
            continue;
        if (seen >= RUNNING && __sync_bool_compare_and_swap(activity, seen, STOPPED))
            syscall(SYS_kill, child, SIGKILL);
        seen = *activity;
    }
    if (*activity == ADDING) /* it was killed from outside, and the results are incomplete */
        must((errno = EINTR, -1));
    empty(test_folder);
}

static int64_t now(void)
{
    struct timespec time;
    must(syscall(SYS_clock_gettime, CLOCK_MONOTONIC, &time));
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

/* Sharing goes on while the estimate of the time that it has saved is not negative. */
static int64_t saved_after_sharing(int64_t saved, uint64_t tests)
{
    saved += tests * GAIN_PER_TEST - COST_OF_START;
    return saved < MAX_SAVED_TIME ? saved : MAX_SAVED_TIME;
}

/* A shared process that has tried the same test has lost about as much time on it. */
static int64_t saved_after_forking(int64_t saved, int64_t began, int was_tried)
{
    int64_t taken = now() - began, lost = taken < 2 * LONG_TEST ? taken : 2 * LONG_TEST;
    return saved + taken / RETRY_SHARE - was_tried * lost;
}
