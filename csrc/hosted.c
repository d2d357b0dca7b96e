/* Under Linux: with RELBOUND_COUNTS set, the counters live in a file in that folder.
 *
 * The file is mapped into memory, so the counts are there however the process ends. Each
 * executable and shared library has its own copy of this code, and each process its own files.
 * RELBOUND_RUN, in the environment, ties together all that one run starts.
 *
 * The program may define its own open, write or malloc, and those may be probed. So this code makes
 * its system calls itself. */

#define _GNU_SOURCE
#include "relbound.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* This file is compiled at every link, and runs once in a process: optimising it wastes time. */
#ifdef __clang__
#pragma clang optimize off
#else
#pragma GCC optimize("O0")
#endif

extern char __libc_single_threaded __attribute__((weak));
/* pthread_atfork needs this, and a link with -nostartfiles lacks it. */
void *__dso_handle __attribute__((weak)) = &__dso_handle;

typedef struct { char text[PATH_MAX + 128]; unsigned long length; } path;
typedef struct { int file, failed; unsigned long size; } output;

static path folder;
static struct relbound_origin origin;
static struct relbound_header *header;
static long owner; /* the process that owns the mapped file */

static void add(path *p, const char *text)
{
    while (*text && p->length < sizeof p->text - 1)
        p->text[p->length++] = *text++;
    p->text[p->length] = 0;
}

static void add_hex(path *p, relbound_word word, int digits)
{
    while (digits--)
        add(p, (char[]){"0123456789abcdef"[word >> 4 * digits & 15], 0});
}

static void start_name(path *p, const relbound_word id[2])
{
    p->length = 0;
    add(p, folder.text);
    add(p, "/");
    add_hex(p, id[0], 16);
    add_hex(p, id[1], 16);
}

static int draw(void *bytes, long size) { return syscall(SYS_getrandom, bytes, size, 0) == size; }

static void stir(relbound_word state[2], unsigned char byte)
{
    state[0] = (state[0] ^ byte) * 0x9e3779b97f4a7c15u;
    state[1] = (state[1] ^ state[0] >> 29) * 0xbf58476d1ce4e5b9u;
}

static void put(const void *bytes, unsigned long size, void *context)
{
    output *out = context;
    while (size && !out->failed) {
        long written = syscall(SYS_write, out->file, bytes, size);
        if (written > 0)
            bytes = (const char *)bytes + written, size -= written, out->size += written;
        else
            out->failed = errno != EINTR;
    }
}

static void complain(void)
{
    path message = {"relbound: this run's counts cannot be written to ", 0};
    while (message.text[message.length])
        message.length++;
    add(&message, folder.text);
    add(&message, "\n");
    put(message.text, message.length, &(output){2, 0, 0});
}

/* A file is written under another name, so that it appears whole or not at all. */
static output start_draft(path *draft)
{
    relbound_word id[2];
    int file = -1, flags = O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC;
    if (draw(id, sizeof id)) {
        start_name(draft, id);
        add(draft, ".draft");
        file = syscall(SYS_openat, AT_FDCWD, draft->text, flags, 0666);
    }
    return (output){file, file < 0, 0};
}

static int end_draft(output out, const path *draft, const path *final)
{
    if (out.file < 0)
        return 0;
    syscall(SYS_close, out.file);
    if (!out.failed && !syscall(SYS_renameat2, AT_FDCWD, draft->text, AT_FDCWD, final->text, 0))
        return 1;
    syscall(SYS_unlinkat, AT_FDCWD, draft->text, 0);
    return 0;
}

/* Write a unit's description, unless an earlier run of this build has. */
static int describe(const struct relbound_unit *unit)
{
    path final, draft;
    start_name(&final, unit->id);
    add(&final, ".unit");
    if (!unit->description || !syscall(SYS_faccessat, AT_FDCWD, final.text, F_OK))
        return 1;
    output out = start_draft(&draft);
    put(unit->description, unit->description_size, &out);
    return end_draft(out, &draft, &final);
}

/* Identify a process. An exec keeps the process id, but gets new random bytes from the kernel. */
static relbound_word name_process(long id)
{
    relbound_word state[2] = {1, 1};
    const unsigned char *bytes = (const unsigned char *)getauxval(AT_RANDOM);
    for (int at = 0; bytes && at < 16; at++)
        stir(state, bytes[at]);
    return state[1] >> 32 << 32 | id;
}

static void move_counters(struct relbound_header *mapped)
{
    struct relbound_unit *unit;
    relbound_word *words = (relbound_word *)(mapped + 1);
    RELBOUND_EACH(unit) {
        unit->counts = words + 3;
        words += 3 + unit->size;
    }
    relbound_path = &mapped->path;
    if (header) /* the counts so far are the parent's */
        relbound_reset();
    header = mapped;
}

/* Write the counts so far to a new file, and count in it from now on. Every byte is really
 * written, so that a full disk shows here, and not as a signal later. */
static int count_in_file(void)
{
    path final, draft;
    long id = syscall(SYS_getpid);
    output out = start_draft(&draft);
    origin.process = name_process(id);
    out.failed |= !draw(&origin.file, sizeof origin.file);
    relbound_dump_as(put, &out, &origin, RELBOUND_RUNNING);
    if (!out.failed) {
        int flags = MAP_SHARED | (header ? MAP_FIXED : 0);
        void *mapped = mmap(header, out.size, PROT_READ | PROT_WRITE, flags, out.file, 0);
        if (!(out.failed = mapped == MAP_FAILED))
            move_counters(mapped), owner = id;
    }
    start_name(&final, origin.run);
    add(&final, "-");
    add_hex(&final, origin.file, 16);
    add(&final, ".counts");
    return end_draft(out, &draft, &final);
}

/* Give a child its own file, with counts from zero. A child that may not create files goes on
 * counting in its parent's. */
static void after_fork(void)
{
    int kept = errno;
    if (!count_in_file()) {
        if (owner == syscall(SYS_getpid))
            complain();
        header->flags |= RELBOUND_SHARED;
    }
    errno = kept;
}

static void find_folder(const char *given)
{
    if (*given != '/' && syscall(SYS_getcwd, folder.text, PATH_MAX) > 0) {
        while (folder.text[folder.length])
            folder.length++;
        add(&folder, "/");
    }
    add(&folder, given);
    for (unsigned long end = 1; end <= folder.length; end++) {
        char kept = folder.text[end];
        if (kept == '/' || !kept) {
            folder.text[end] = 0;
            syscall(SYS_mkdirat, AT_FDCWD, folder.text, 0777);
            folder.text[end] = kept;
        }
    }
    if (*given != '/')
        setenv("RELBOUND_COUNTS", folder.text, 1);
}

static int find_run(void)
{
    path name = {"", 0};
    const char *text = secure_getenv("RELBOUND_RUN");
    if (!text || !*text) {
        if (!draw(origin.run, sizeof origin.run))
            return 0;
        add_hex(&name, origin.run[0], 16);
        add_hex(&name, origin.run[1], 16);
        if (setenv("RELBOUND_RUN", text = name.text, 1))
            return 0;
    }
    for (origin.run[0] = origin.run[1] = 1; *text; text++)
        stir(origin.run, *text);
    return 1;
}

__attribute__((constructor(101))) static void begin(void)
{
    struct relbound_unit *unit;
    const char *given = secure_getenv("RELBOUND_COUNTS");
    if (!given || !*given || &__start_relbound_units[0] == &__stop_relbound_units[0])
        return;
    int kept = errno;
    find_folder(given);
    int good = find_run();
    RELBOUND_EACH(unit)
        good = good && describe(unit);
    if (good && count_in_file())
        pthread_atfork(NULL, NULL, after_fork);
    else
        complain();
    errno = kept;
}

static void note(relbound_word state)
{
    if (!header || owner != syscall(SYS_getpid)) /* after vfork, this is the parent's */
        return;
    header->flags = (header->flags & ~(relbound_word)(RELBOUND_RUNNING | RELBOUND_LEFT)) | state;
    if (&__libc_single_threaded && !__libc_single_threaded)
        header->flags |= RELBOUND_THREADED;
}

__attribute__((destructor(101))) static void end(void) { note(0); }

/* The linker sends here the calls that end a program on purpose, but without its destructors.
 * A program that wraps one of them itself keeps its own wrapper. */
#define WRAP(name, parameters, arguments)               \
    int __real_##name parameters;                       \
    __attribute__((weak)) int __wrap_##name parameters  \
    {                                                   \
        note(RELBOUND_LEFT);                            \
        int result = __real_##name arguments;           \
        note(RELBOUND_RUNNING);                         \
        return result;                                  \
    }
typedef char *const *list;
WRAP(_exit, (int status), (status))
WRAP(_Exit, (int status), (status))
WRAP(quick_exit, (int status), (status))
WRAP(execv, (const char *file, list words), (file, words))
WRAP(execvp, (const char *file, list words), (file, words))
WRAP(execve, (const char *file, list words, list variables), (file, words, variables))
WRAP(execvpe, (const char *file, list words, list variables), (file, words, variables))
WRAP(fexecve, (int file, list words, list variables), (file, words, variables))

#define WRAP_LISTED(name, call)                                                 \
    __attribute__((weak)) int __wrap_##name(const char *file, char *first, ...) \
    {                                                                           \
        va_list rest;                                                           \
        int count = 1;                                                          \
        va_start(rest, first);                                                  \
        for (char *word = first; word; word = va_arg(rest, char *))             \
            count++;                                                            \
        va_end(rest);                                                           \
        char *words[count];                                                     \
        va_start(rest, first);                                                  \
        for (int at = 0; at < count; at++)                                      \
            words[at] = at ? va_arg(rest, char *) : first;                      \
        int result = call;                                                      \
        va_end(rest);                                                           \
        return result;                                                          \
    }
WRAP_LISTED(execl, __wrap_execv(file, words))
WRAP_LISTED(execlp, __wrap_execvp(file, words))
WRAP_LISTED(execle, __wrap_execve(file, words, va_arg(rest, list)))
