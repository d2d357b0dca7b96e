/* Linked into a whole-program target: a server that runs a batch of tests.
 *
 * It takes over before the program's constructors, and each test goes on from there to main. A test
 * runs in a fork of its own, or in the one that shared_process.h shares among many. The worker
 * starts the server in an empty folder, with two open files named in RELBOUND_SERVER:
 *
 *   tests     as invocation.h describes them
 *   results   a struct results, as in results.h */

#define _GNU_SOURCE
#include "machine.h"

#include "invocation.h"
#include "results.h"
#ifdef CAN_RESTORE
#include "restoring.h"
#endif

unsigned long long *relbound_find_counters(void);

static void share_counters(void)
{
    counters = relbound_find_counters();
    uintptr_t page = sysconf(_SC_PAGESIZE), first = (uintptr_t)counters / page * page;
    uintptr_t end = ((uintptr_t)(counters + RELBOUND_LOG + RELBOUND_EVENTS) + page - 1) / page * page;
    uintptr_t margin = sizeof *counters * RELBOUND_MARGIN - page;
    must(mprotect((void *)(first - margin), end - first + 2 * margin, PROT_NONE));
    map((void *)first, end - first, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1);
}

static void open_batch(void)
{
    char *files = secure_getenv("RELBOUND_SERVER");
    open_tests(strtol(files, &files, 10));
    results = map_file(strtol(files, NULL, 10), MAP_SHARED);
    unsetenv("RELBOUND_SERVER");
    share_counters();
}

/* Run each test in a process of its own. This returns only in those. */
static void fork_each_test(void)
{
    for (long child; goes_on(); empty(test_folder)) {
        if (!(child = start_test()))
            return;
        add_test(await(child, results->nanoseconds));
    }
    syscall(SYS_exit_group, 0);
}

#ifdef CAN_RESTORE
static void serve_on_own_stack(void)
{
    open_batch();
    if (results->may_restore)
        share_processes();
    else
        fork_each_test();
}
#endif

/* Run the batch. This returns only for a test, or if no worker started the program. */
__attribute__((constructor(1))) static void serve(void)
{
    if (!secure_getenv("RELBOUND_SERVER"))
        return;
#ifdef CAN_RESTORE
    if (run_on_own_stack(serve_on_own_stack))
        return;
#endif
    open_batch();
    fork_each_test();
}
