/* Saves and restores the static and thread-local variables of a loaded library. */

#include <dlfcn.h>
#include <link.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* From this size on, dropping the pages that a test wrote is cheaper than copying all of them. */
#define LARGE_REGION (256 * 1024)
#define MOST_REGIONS 64

typedef struct { char *start, *copy; size_t size; } region; /* with no copy, it maps a file */
typedef struct {
    region regions[MOST_REGIONS];
    int count, failed;
    char *skip[2][2]; /* the counters, and what the loader has made read-only */
} state;

/* AddressSanitizer replaces memcpy with one that refuses to copy the gaps between variables. */
static void *(*plain_copy)(void *, const void *, size_t) = memcpy;

static void find_plain_copy(void)
{
    void *libc = dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD);
    void *found = libc ? dlsym(libc, "memcpy") : NULL;
    if (found)
        plain_copy = found;
}

static int is_zero(const uint64_t *words, size_t size)
{
    uint64_t any = 0;
    for (size_t at = 0; at < size / 8; at++)
        any |= words[at];
    return !any;
}

static void keep_copy(state *s, char *start, char *end, int mapped)
{
    size_t size = end - start;
    if (size == 0)
        return;
    char *copy = mapped ? NULL : malloc(size);
    if (s->count == MOST_REGIONS || (!mapped && !copy))
        s->failed = 1;
    else
        s->regions[s->count++] = (region){start, copy ? plain_copy(copy, start, size) : NULL, size};
}

/* Turn whole pages into a private mapping of a file that holds their present contents. */
static int map_from_file(char *start, size_t size, size_t page)
{
    int file = memfd_create("relbound-state", MFD_CLOEXEC);
    int good = file >= 0 && ftruncate(file, size) == 0;
    for (size_t at = 0; good && at < size; at += page)
        if (!is_zero((uint64_t *)(start + at), page))
            good = syscall(SYS_pwrite64, file, start + at, page, at) == (long)page;
    good = good && mmap(start, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_FIXED, file, 0) == start;
    close(file);
    return good;
}

static void keep(state *s, char *start, char *end, int skipped)
{
    if (start >= end)
        return;
    if (skipped < 2) {
        char *from = s->skip[skipped][0], *to = s->skip[skipped][1];
        keep(s, start, end < from ? end : from, skipped + 1);
        keep(s, start > to ? start : to, end, skipped + 1);
        return;
    }
    uintptr_t page = sysconf(_SC_PAGESIZE);
    char *first = start + (-(uintptr_t)start & (page - 1)), *last = end - (uintptr_t)end % page;
    if (end - start >= LARGE_REGION && map_from_file(first, last - first, page)) {
        keep_copy(s, start, first, 0);
        keep_copy(s, first, last, 1);
        start = last;
    }
    keep_copy(s, start, end, 0);
}

static int keep_if_ours(struct dl_phdr_info *library, size_t size, void *data)
{
    state *s = data;
    int ours = 0;
    (void)size;
    for (int pass = 0; pass < 2 && (pass == 0 || ours); pass++)
        for (const ElfW(Phdr) *p = library->dlpi_phdr; p < library->dlpi_phdr + library->dlpi_phnum; p++) {
            char *start = (char *)library->dlpi_addr + p->p_vaddr, *end = start + p->p_memsz;
            if (pass == 0 && p->p_type == PT_LOAD)
                ours |= start <= s->skip[0][0] && s->skip[0][0] < end;
            else if (pass == 0 && p->p_type == PT_GNU_RELRO)
                s->skip[1][0] = start, s->skip[1][1] = end;
            else if (pass == 1 && p->p_type == PT_LOAD && p->p_flags & PF_W)
                keep(s, start, end, 0);
            else if (pass == 1 && p->p_type == PT_TLS && p->p_memsz > 1) /* 1 is the runtime's */
                keep(s, library->dlpi_tls_data, (char *)library->dlpi_tls_data + p->p_memsz, 2);
        }
    return ours;
}

/* Save the variables of the library that holds the counters, except those. Return 0 on failure. */
static int save_state(state *s, void *counters, void *counters_end)
{
    find_plain_copy();
    *s = (state){.skip = {{counters, counters_end}}};
    return dl_iterate_phdr(keep_if_ours, s) && !s->failed;
}

static int count_library(struct dl_phdr_info *library, size_t size, void *count)
{
    (void)library, (void)size, ++*(size_t *)count;
    return 0;
}

/* The number of libraries in this process. */
static size_t count_libraries(void)
{
    size_t count = 0;
    dl_iterate_phdr(count_library, &count);
    return count;
}

static inline void restore_state(const state *s)
{
    for (const region *r = s->regions; r < s->regions + s->count; r++)
        if (r->copy)
            plain_copy(r->start, r->copy, r->size);
        else if (madvise(r->start, r->size, MADV_DONTNEED))
            abort();
}
