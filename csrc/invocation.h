/* Runs a whole program's test in a child: its arguments, its standard input and its files.
 *
 * The tests are in a file. It starts with the most arguments of any test, and has for each test three
 * lists of strings: its arguments, its standard input, and the names and contents of its files. A
 * list is a count and its strings. A string is a size, its bytes and a NUL, padded to a multiple of 8.
 *
 * The program may define its own open, write or remove, so this code makes its system calls itself.
 * The includer defines `must`, which gives up if a system call has failed. */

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

#define TICKS 8
#define TOO_SLOW UINT64_MAX

int __real_main(int count, char **arguments, char **environment);
static long must(long outcome);

static uint64_t *cursor;
static char **arguments;
static int argument_count, test_folder;
static sigset_t child_ended;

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
    size = *cursor;
    must(syscall(SYS_lseek, 0, 0L, SEEK_SET));
    write_next_string(0);
    must(syscall(SYS_ftruncate, 0, size));
    must(syscall(SYS_lseek, 0, 0L, SEEK_SET));
    for (uint64_t files = *cursor++ / 2; files; files--)
        write_next_file();
}

static void skip_test(void)
{
    uint64_t size;
    for (int list = 0; list < 3; list++)
        for (uint64_t strings = *cursor++; strings; strings--)
            next_string(&size);
}

/* Wait for a test and for all that it has started. Time is counted in ticks, so that a
 * suspended campaign causes no timeout. */
static uint64_t await(long child, uint64_t nanoseconds)
{
    uint64_t each = nanoseconds / TICKS, outcome = 0;
    struct timespec tick = {each / 1000000000, each % 1000000000};
    for (int ticks = 0, status;;) {
        if (ticks < TICKS && sigtimedwait(&child_ended, NULL, &tick) < 0 && errno == EAGAIN)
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
            return TOO_SLOW;
        }
    }
}

/* Get ready to run the tests in a file, in the present folder. */
static void open_tests(int file)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    cursor = map_file(file, MAP_PRIVATE);
    arguments = map(NULL, (*cursor++ + 1) * sizeof *arguments, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    test_folder = must(syscall(SYS_openat, AT_FDCWD, ".", O_DIRECTORY));
    sigemptyset(&child_ended);
    sigaddset(&child_ended, SIGCHLD);
    sigprocmask(SIG_BLOCK, &child_ended, NULL);
}

static long start_child(void)
{
    long child = must(fork());
    syscall(SYS_setpgid, child, child);
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        sigprocmask(SIG_UNBLOCK, &child_ended, NULL);
    }
    return child;
}

/* Fork for the test at the cursor. The child gets 0, and is to go on to main. */
static long start_test(void)
{
    prepare();
    long child = start_child();
    if (child == 0) {
        syscall(SYS_close, test_folder);
        errno = 0;
    }
    return child;
}

/* The linker sends the call of main here. */
int __wrap_main(int count, char **given, char **environment)
{
    return __real_main(arguments ? argument_count : count, arguments ? arguments : given, environment);
}
