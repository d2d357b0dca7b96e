/* Under Linux: with RELBOUND_COUNTS set, the counters live in a file in that folder.
 *
 * The file is mapped into memory, so the counts are there however the process ends. Each
 * executable and shared library has its own copy of this code, and each process its own files.
 * RELBOUND_RUN, in the environment, ties together all that one run starts.
 *
 * When the process ends on purpose, the file is sealed with a checksum of its counts.
 *
 * The program may define its own open, write or malloc, and those may be probed. So this code makes
 * its system calls itself. */

#define _GNU_SOURCE
#include "relbound.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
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
int __cxa_atexit(void (*function)(void *), void *argument, void *library);

typedef struct { char text[PATH_MAX + 128]; unsigned long length; } path;
typedef struct { int file, failed; unsigned long size; } output;
typedef struct { output *out; unsigned long size; char bytes[4096]; } buffer;

static path folder;
static struct relbound_origin origin;
/* The file is mapped twice, so that it can be taken from the probes and still be sealed. */
static struct relbound_header *header, *probed;
static unsigned long file_size;
static int stays_loaded; /* whether this executable or library is known to stay until the exit */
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

static void put_buffered(const void *bytes, unsigned long size, void *context)
{
    buffer *held = context;
    for (unsigned long at = 0; at < size; at++) {
        if (held->size == sizeof held->bytes)
            put(held->bytes, held->size, held->out), held->size = 0;
        held->bytes[held->size++] = ((const char *)bytes)[at];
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
    probed = mapped;
}

static void *map(void *place, int flags, int file)
{
    flags |= place ? MAP_FIXED : 0;
    void *mapped = mmap(place, file_size, PROT_READ | PROT_WRITE, flags, file, 0);
    return mapped == MAP_FAILED ? NULL : mapped;
}

static int map_twice(int file)
{
    void *first = map(NULL, MAP_SHARED, file);
    void *second = first ? map(probed == header ? NULL : probed, MAP_SHARED, file) : NULL;
    if (!second)
        return 0;
    move_counters(second);
    if (header) { /* the counts so far are the parent's */
        relbound_reset();
        syscall(SYS_munmap, header, file_size);
    }
    header = first;
    return 1;
}

/* Set and clear flags in one step, since a thread or a child may do the same. Nothing changes if
 * one of the flags `unless` is set, or if a stray write has damaged them. */
static int change_flags(unsigned set, unsigned clear, unsigned unless)
{
    volatile unsigned *state = (unsigned *)&header->state + (__BYTE_ORDER == __BIG_ENDIAN);
    for (;;) {
        unsigned old = *state, flags = old & 255;
        if (flags & unless || old != RELBOUND_STATE(flags))
            return 0;
        if (__sync_bool_compare_and_swap(state, old, RELBOUND_STATE((flags & ~clear) | set)))
            return 1;
    }
}

/* Write the counts so far to a new file, and count in it from now on. Every byte is really
 * written, so that a full disk shows here, and not as a signal later. */
static int count_in_file(void)
{
    path final, draft;
    buffer held;
    long id = syscall(SYS_getpid);
    output out = start_draft(&draft);
    origin.process = name_process(id);
    out.failed |= !draw(&origin.file, sizeof origin.file);
    held.out = &out, held.size = 0;
    relbound_dump_as(put_buffered, &held, &origin, RELBOUND_STATE(RELBOUND_RUNNING));
    put(held.bytes, held.size, &out);
    if (!out.failed) {
        file_size = out.size;
        if (!(out.failed = !map_twice(out.file)))
            owner = id;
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
        change_flags(RELBOUND_SHARED, 0, 0);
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

/* After vfork, the file is the parent's. */
static int owns_file(void) { return header && owner == syscall(SYS_getpid); }

static int has_threads(void) { return &__libc_single_threaded && !__libc_single_threaded; }

static struct relbound_trailer *trailer(void)
{
    return (struct relbound_trailer *)((char *)header + file_size) - 1;
}

/* Make the counts final. The probes get other memory first, since threads and signal handlers may
 * still run them. The file is valid at every step, in case the process is killed. */
static int seal(void)
{
    unsigned unless = RELBOUND_SEALING | RELBOUND_SEALED | RELBOUND_SHARED;
    if (!owns_file() || probed == header || !change_flags(RELBOUND_SEALING, 0, unless))
        return 0;
    if (!map(probed, MAP_PRIVATE | MAP_ANONYMOUS, -1)) {
        change_flags(0, RELBOUND_SEALING, 0);
        return 0;
    }
    unsigned long crc = 0;
    for (relbound_word *word = header->origin.run; word < &trailer()->layout; word++)
        crc = relbound_crc(crc, *word);
    trailer()->seal = crc;
    change_flags(RELBOUND_SEALED, RELBOUND_SEALING, 0);
    return 1;
}

/* Go on counting in the file, after an exec has failed. */
static void unseal(void)
{
    int kept = errno;
    change_flags(RELBOUND_SEALING, RELBOUND_SEALED, 0);
    trailer()->seal = 0;
    change_flags(0, RELBOUND_SEALING, 0);
    if (syscall(SYS_mremap, header, 0L, file_size, MREMAP_MAYMOVE | MREMAP_FIXED, probed) == -1)
        move_counters(header); /* with one mapping left, the file cannot be sealed again */
    errno = kept;
}

static void seal_at_exit(void *unused) { (void)unused, seal(); }
static void seal_at_quick_exit(void) { seal(); }

/* Gives 1 if this code is in the executable, or in a library that is listed before the dynamic
 * linker. A library from dlopen comes after it. */
static int find_self(struct dl_phdr_info *object, size_t size, void *unused)
{
    unsigned long linker = getauxval(AT_BASE), self = (unsigned long)&owner - object->dlpi_addr;
    (void)size, (void)unused;
    for (int at = 0; at < object->dlpi_phnum; at++) {
        const ElfW(Phdr) *part = &object->dlpi_phdr[at];
        if (part->p_type == PT_LOAD && self - part->p_vaddr < part->p_memsz)
            return 1;
    }
    return !linker || object->dlpi_addr == linker ? -1 : 0;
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
    if (good && count_in_file()) {
        pthread_atfork(NULL, NULL, after_fork);
        at_quick_exit(seal_at_quick_exit);
        stays_loaded = dl_iterate_phdr(find_self, NULL) > 0;
    } else
        complain();
    errno = kept;
}

static void note(unsigned state)
{
    unsigned threads = has_threads() ? RELBOUND_THREADED : 0;
    if (owns_file())
        change_flags(state | threads, RELBOUND_RUNNING | RELBOUND_LEFT, 0);
}

/* The destructors of other libraries may still call this code. A handler that is registered now
 * runs after all of them, but must not outlive its library. */
__attribute__((destructor(101))) static void end(void)
{
    note(0);
    if (owns_file() && (!stays_loaded || __cxa_atexit(seal_at_exit, NULL, NULL)))
        seal();
}

/* The linker sends here the calls that end a program on purpose, but without its destructors.
 * A program that wraps one of them itself keeps its own wrapper. */
#define WRAP_SEALING_IF(is_final, name, parameters, arguments) \
    int __real_##name parameters;                              \
    __attribute__((weak)) int __wrap_##name parameters         \
    {                                                          \
        note(RELBOUND_LEFT);                                   \
        int is_sealed = (is_final) && seal();                  \
        int result = __real_##name arguments;                  \
        if (is_sealed)                                         \
            unseal();                                          \
        note(RELBOUND_RUNNING);                                \
        return result;                                         \
    }
WRAP_SEALING_IF(1, _exit, (int status), (status))
WRAP_SEALING_IF(1, _Exit, (int status), (status))
WRAP_SEALING_IF(0, quick_exit, (int status), (status)) /* its handlers have yet to run */

/* Other threads would lose counts during an exec that fails. */
#define WRAP(name, parameters, arguments) \
    WRAP_SEALING_IF(!has_threads(), name, parameters, arguments)
typedef char *const *list;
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
