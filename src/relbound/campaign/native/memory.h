/* Memory that a target's stray writes cannot change, and the start of a child process. */

#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#define GIGABYTES(n) ((uintptr_t)(n) << 30)

static size_t whole_pages(size_t size)
{
    size_t page = sysconf(_SC_PAGESIZE);
    return (size + page - 1) / page * page;
}

/* Reserve addresses for memory that holds results. They lie far below the libraries, the stack and
 * the target's buffers, so that no 32-bit index into one of those reaches them. */
static char *reserve_far(size_t size)
{
    static uintptr_t offset;
    uintptr_t top = (uintptr_t)&offset / GIGABYTES(1) * GIGABYTES(1) - GIGABYTES(64);
    for (int tries = 64;; tries--) {
        offset = (offset + size) % GIGABYTES(64);
        char *wanted = (char *)(top - offset);
        char *found = mmap(wanted, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (found == wanted || found == MAP_FAILED || tries == 0)
            return found;
        munmap(found, size);
        offset += GIGABYTES(1) / 4;
    }
}

/* `size` zeroed bytes that end at a guard page, so that an overrun is a crash. */
static void *guarded(size_t size, int sharing, int is_far)
{
    size_t page = whole_pages(1), rounded = whole_pages(size), whole = rounded + 2 * page;
    int flags = MAP_PRIVATE | MAP_ANONYMOUS;
    char *all = is_far ? reserve_far(whole) : mmap(NULL, whole, PROT_NONE, flags, -1, 0);
    if (all == MAP_FAILED)
        return NULL;
    flags = sharing | MAP_ANONYMOUS | MAP_FIXED;
    if (rounded && mmap(all + page, rounded, PROT_READ | PROT_WRITE, flags, -1, 0) == MAP_FAILED) {
        munmap(all, whole);
        return NULL;
    }
    return all + page + rounded - size;
}

static void release_guarded(char *memory, size_t size)
{
    size_t page = whole_pages(1), rounded = whole_pages(size);
    munmap(memory + size - rounded - page, rounded + 2 * page);
}

/* Zero the counters, share them so that they outlive a crash, and close the margins around them. */
static int share_counters(char *counters, size_t size, size_t margin)
{
    uintptr_t page = whole_pages(1), at = (uintptr_t)counters;
    uintptr_t low = whole_pages(at - margin), high = (at + size + margin) / page * page;
    uintptr_t first = at / page * page, end = whole_pages(at + size);
    int flags = MAP_ANONYMOUS | MAP_FIXED, both = PROT_READ | PROT_WRITE;
    return mmap((void *)low, high - low, PROT_NONE, MAP_PRIVATE | flags, -1, 0) != MAP_FAILED
        && mmap((void *)first, end - first, both, MAP_SHARED | flags, -1, 0) != MAP_FAILED;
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
