/* Linked into a whole-program target: a fork server that runs a batch of tests.
 *
 * It takes over before the program's constructors, and each child goes on from there to main. The
 * worker starts it in an empty folder, with two open files named in RELBOUND_SERVER:
 *
 *   tests     for each test three lists of strings: its arguments, its standard input, and the
 *             names and contents of its files. A list is a count and its strings. A string is a
 *             size, its bytes and a NUL, padded to a multiple of 8.
 *   results   a struct results. For each test it has the wait status, where its standard output
 *             and its standard error end, and its path.
 *
 * The program may define its own open, write or remove, so this code makes its system calls itself. */

#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define COUNTERS (RELBOUND_BLOCKS + 1)
#define TICKS 8
#define TIMED_OUT UINT64_MAX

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
int __real_main(int count, char **arguments, char **environment);

static struct results *results;
static uint64_t *cursor;
static char **arguments;
static int argument_count;

static long must(long outcome)
{
    if (outcome < 0) {
        if (results)
            results->error = errno;
        syscall(SYS_exit_group, 1);
    }
    return outcome;
}

static void *map(void *where, size_t size, int flags, int file)
{
    void *mapped = mmap(where, size, PROT_READ | PROT_WRITE, flags, file, 0);
    must(mapped == MAP_FAILED ? -1 : 0);
    return mapped;
}

static void *map_file(int file, int sharing)
{
    size_t size = must(syscall(SYS_lseek, file, 0L, SEEK_END));
    void *mapped = map(NULL, size, sharing, file);
    if (sharing == MAP_SHARED) /* keep the results out of the tests' reach */
        must(syscall(SYS_madvise, mapped, size, MADV_DONTFORK));
    syscall(SYS_close, file);
    return mapped;
}

static char *next_string(uint64_t *size)
{
    char *text = (char *)(cursor + 1);
    *size = *cursor;
    cursor += 2 + *size / 8;
    return text;
}

static void write_next_string(int file)
{
    uint64_t size;
    char *text = next_string(&size);
    for (uint64_t at = 0; at < size;)
        at += must(syscall(SYS_write, file, text + at, size - at));
}

static void write_next_file(void)
{
    uint64_t size;
    char *name = next_string(&size);
    for (char *end = name; *end; end++)
        if (*end == '/') {
            *end = 0;
            syscall(SYS_mkdirat, AT_FDCWD, name, 0777);
            *end = '/';
        }
    int file = must(syscall(SYS_openat, AT_FDCWD, name, O_WRONLY | O_CREAT | O_TRUNC, 0666));
    write_next_string(file);
    syscall(SYS_close, file);
}

/* Remove all that a test has left in a folder. No link is followed. */
static void empty(int folder)
{
    char entries[1024] __attribute__((aligned(8)));
    for (int removed = 1; removed;) {
        long size;
        removed = 0;
        must(syscall(SYS_lseek, folder, 0L, SEEK_SET));
        while (!removed && (size = must(syscall(SYS_getdents64, folder, entries, sizeof entries))))
            for (long at = 0; at < size; at += ((struct dirent64 *)(entries + at))->d_reclen) {
                char *name = ((struct dirent64 *)(entries + at))->d_name;
                if (name[0] == '.' && (!name[1] || (name[1] == '.' && !name[2])))
                    continue;
                removed = 1;
                if (!syscall(SYS_unlinkat, folder, name, 0))
                    continue;
                syscall(SYS_fchmodat, folder, name, 0700);
                int inner = must(syscall(SYS_openat, folder, name, O_DIRECTORY | O_NOFOLLOW));
                empty(inner);
                syscall(SYS_close, inner);
                must(syscall(SYS_unlinkat, folder, name, AT_REMOVEDIR));
            }
    }
}

/* Set up the next test's arguments, standard input and files. */
static void prepare(void)
{
    uint64_t size;
    argument_count = *cursor++;
    for (int i = 0; i < argument_count; i++)
        arguments[i] = next_string(&size);
    arguments[argument_count] = NULL;
    cursor++;
    must(syscall(SYS_ftruncate, 0, 0L));
    must(syscall(SYS_lseek, 0, 0L, SEEK_SET));
    write_next_string(0);
    must(syscall(SYS_lseek, 0, 0L, SEEK_SET));
    for (uint64_t files = *cursor++ / 2; files; files--)
        write_next_file();
}

/* Wait for a test and for all that it has started. Time is counted in ticks, so that a
 * suspended campaign causes no timeout. */
static uint64_t await(long child, const sigset_t *ended)
{
    uint64_t each = results->nanoseconds / TICKS, outcome = 0;
    struct timespec tick = {each / 1000000000, each % 1000000000};
    for (int ticks = 0, status;;) {
        if (ticks < TICKS && sigtimedwait(ended, NULL, &tick) < 0 && errno == EAGAIN)
            ticks++;
        long gone;
        while ((gone = syscall(SYS_wait4, -child, &status, WNOHANG, NULL)) > 0)
            outcome = gone == child ? (uint64_t)status : outcome;
        if (gone < 0)
            return outcome;
        if (ticks == TICKS) {
            syscall(SYS_kill, -child, SIGKILL);
            while (syscall(SYS_wait4, -child, &status, 0, NULL) > 0)
                ;
            return TIMED_OUT;
        }
    }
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
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    cursor = map_file(strtol(files, &files, 10), MAP_PRIVATE);
    results = map_file(strtol(files, NULL, 10), MAP_SHARED);
    unsetenv("RELBOUND_SERVER");
    arguments = map(NULL, (*cursor++ + 1) * sizeof *arguments, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    unsigned long long *counters = share_counters();
    int folder = must(syscall(SYS_openat, AT_FDCWD, ".", O_DIRECTORY));
    sigset_t ended;
    sigemptyset(&ended);
    sigaddset(&ended, SIGCHLD);
    sigprocmask(SIG_BLOCK, &ended, NULL);
    uint64_t written = 0;
    for (; results->done < results->tests && written < results->most_output; results->done++) {
        prepare();
        long child = must(fork());
        syscall(SYS_setpgid, child, child);
        if (child == 0) {
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            sigprocmask(SIG_UNBLOCK, &ended, NULL);
            syscall(SYS_close, folder);
            errno = 0;
            return;
        }
        uint64_t at = results->done, status = results->endings[at].status = await(child, &ended);
        written = results->endings[at].output = syscall(SYS_lseek, 1, 0L, SEEK_CUR);
        written += results->endings[at].errors = syscall(SYS_lseek, 2, 0L, SEEK_CUR);
        results->endings[at].path = drain(counters, status != TIMED_OUT);
        empty(folder);
        if (status == TIMED_OUT) /* end the batch, so that the worker can stop early */
            written = UINT64_MAX;
    }
    syscall(SYS_exit_group, 0);
}

/* The linker sends the call of main here. */
int __wrap_main(int count, char **given, char **environment)
{
    return __real_main(arguments ? argument_count : count, arguments ? arguments : given, environment);
}
