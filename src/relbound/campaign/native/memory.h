/* Memory with guard pages, and the start of a child process. */

#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

/* `size` zeroed bytes that end at a guard page, so that an overrun is a crash. */
static void *guarded(size_t size, int sharing)
{
    size_t page = sysconf(_SC_PAGESIZE), rounded = (size + page - 1) / page * page;
    char *all = mmap(NULL, rounded + 2 * page, PROT_NONE, sharing | MAP_ANONYMOUS, -1, 0);
    if (all == MAP_FAILED || mprotect(all + page, rounded, PROT_READ | PROT_WRITE))
        return NULL;
    return all + page + rounded - size;
}

/* Zero the counters, share them so that they outlive a crash, and add guard pages. */
static int share_counters(void *counters, size_t size)
{
    uintptr_t page = sysconf(_SC_PAGESIZE);
    uintptr_t first = (uintptr_t)counters / page * page;
    uintptr_t end = ((uintptr_t)counters + size + page - 1) / page * page;
    int flags = MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED;
    return mmap((void *)first, end - first, PROT_READ | PROT_WRITE, flags, -1, 0) != MAP_FAILED
        && !mprotect((void *)(first - page), page, PROT_NONE)
        && !mprotect((void *)end, page, PROT_NONE);
}

static void die_with_parent(void) { prctl(PR_SET_PDEATHSIG, SIGKILL); }

/* Set in a process that the target itself has forked. It must not go on to the next test. */
static volatile int forked_by_target;
static void note_fork(void) { forked_by_target = 1; }

/* End a test that calls exit, without running the destructors of the worker's libraries. */
static void leave(int status, void *unused) { (void)unused, _exit(status); }

/* Give a child the signals of a plain C program. */
static void become_child(void)
{
    sigset_t none;
    die_with_parent();
    for (int number = 1; number < NSIG; number++)
        signal(number, SIG_DFL);
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    pthread_atfork(NULL, NULL, note_fork);
    on_exit(leave, NULL);
}

/* Whether tests have left so many files open that the next ones need a fresh process. */
static int short_of_files(void)
{
    int lowest = dup(0);
    close(lowest);
    return lowest < 0 || lowest > 128;
}
