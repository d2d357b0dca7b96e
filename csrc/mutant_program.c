/* Runs a whole program and its mutants, each run in a process of its own.
 *
 * It takes over before the program's constructors, as server.c does. RELBOUND_MUTANT_FILES names the
 * request and the tests. The standard output is a file in memory, which is read after each run. */

#define _GNU_SOURCE
#include <string.h>
#include <sys/personality.h>

#include "invocation.h"
#include "mutants.h"

enum { STDOUT_DIFFERS, STATUS_DIFFERS };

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

/* Compare a finished run with the reference, or keep it as the reference. */
static void judge(int status, const char *output, char *expected)
{
    static size_t expected_size;
    static int expected_status;
    size_t size = must(syscall(SYS_lseek, 1, 0L, SEEK_CUR));
    if (STATE.phase == REFERENCE) {
        uint64_t *hash = &STATE.request->of_test[STATE.request->done].hash;
        memcpy(expected, output, expected_size = size);
        *hash = hashed(hashed(0, expected_status = status), size);
        for (size_t at = 0; at < size; at += 8) {
            uint64_t word = 0;
            memcpy(&word, output + at, size - at < 8 ? size - at : 8);
            *hash = hashed(*hash, word);
        }
    } else if (size != expected_size || memcmp(output, expected, size)) {
        STATE.effect = (struct effect){DIFFERENT, STDOUT_DIFFERS};
    } else if (status != expected_status) {
        STATE.effect = (struct effect){DIFFERENT, STATUS_DIFFERS, expected_status, status};
    }
}

/* Make the runs. This returns only in a child. */
__attribute__((constructor(1))) static void serve(int count, char **given, char **environment)
{
    char *files = getenv("RELBOUND_MUTANT_FILES");
    if (!files || !count)
        syscall(SYS_exit_group, 2);
    fix_addresses(given, environment);
    open_tests(strtol(relbound_start_mutants(files), NULL, 10));
    unsetenv("RELBOUND_MUTANT_FILES");
    size_t room = must(syscall(SYS_lseek, 1, 0L, SEEK_END));
    char *output = map(NULL, room, MAP_SHARED, 1);
    char *expected = map(NULL, room, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    must(syscall(SYS_madvise, output, room, MADV_DONTFORK));
    must(syscall(SYS_madvise, expected, room, MADV_DONTFORK));
    uint64_t *test = cursor;
    while (relbound_begin_run()) {
        if (STATE.phase == REFERENCE)
            test = cursor;
        cursor = test;
        STATE.writable = STATE.writable_end = NULL, STATE.patch_count = 0;
        must(syscall(SYS_lseek, 1, 0L, SEEK_SET));
        long child = start_test();
        if (child == 0)
            return;
        uint64_t status = await(child, STATE.request->nanoseconds);
        if (status != TOO_SLOW && WIFEXITED(status) && STATE.effect.ending == SAME)
            judge(WEXITSTATUS(status), output, expected);
        else
            relbound_note_status(status);
        empty(test_folder);
        relbound_end_run();
    }
    syscall(SYS_exit_group, 0);
}
