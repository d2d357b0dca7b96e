/* Saves and restores all the private, writable memory of the process: the data of the program and of
 * its libraries, the heap, the thread-locals and the stack.
 *
 * A page that has been written is restored from a copy. Any other is dropped, after which it reads as
 * zeros or as its file again. Dropping costs a page fault in each test that uses the page, so the
 * pages that tests write are added to the copy now and then. */

#include <fcntl.h>

#define MAX_REGIONS 256
#define MAX_SPANS 1024
#define MAX_SAVED (2UL << 20) /* copying more would cost as much as a fork */
#define MAX_GAP (4 * PAGE) /* copying this much is cheaper than a call that drops it */
#define STACK_GROWTH (1UL << 20) /* how much more of the stack may be copied */

struct span {
    uintptr_t start, end;
    int is_copied;
};

struct plan {
    size_t count, copied_bytes;
    struct span spans[MAX_SPANS];
};

struct snapshot {
    uintptr_t heap_end;
    struct span below_stack; /* the stack may grow into this */
    size_t region_count;
    struct span regions[MAX_REGIONS];
    struct plan plans[2], *plan;
};

static uintptr_t read_hexadecimal(const char **text)
{
    uintptr_t value = 0;
    for (char c; (c = *(*text)++) != '-' && c != ' ';)
        value = 16 * value + (c <= '9' ? c - '0' : c - 'a' + 10);
    return value;
}

/* List the private, writable regions. `stack` is an address in the program's stack. */
static void find_regions(struct snapshot *s, uintptr_t stack)
{
    char text[1 << 16];
    long file = or_give_up(CALL(SYS_openat, AT_FDCWD, "/proc/self/maps", O_RDONLY)), size = 0;
    for (long more; (more = or_give_up(CALL(SYS_read, file, text + size, sizeof text - size)));)
        size += more;
    CALL(SYS_close, file);
    if (size == sizeof text)
        give_up();
    uintptr_t previous_end = 0;
    for (const char *at = text; at < text + size;) {
        uintptr_t start = read_hexadecimal(&at), end = read_hexadecimal(&at);
        if (start <= stack && stack < end) {
            start = start - previous_end > STACK_GROWTH ? start - STACK_GROWTH : previous_end;
            s->below_stack = (struct span){previous_end, start};
        }
        if (at[1] == 'w' && at[3] == 'p' && start - SERVER_AREA >= SERVER_AREA_SIZE) {
            if (s->region_count == MAX_REGIONS)
                give_up();
            s->regions[s->region_count++] = (struct span){start, end};
        }
        previous_end = end;
        while (*at++ != '\n')
            ;
    }
}

/* Add pages to a plan. Return whether there is room for them. */
static int add_span(struct plan *plan, uintptr_t start, uintptr_t end, int is_copied)
{
    struct span *next = plan->spans + plan->count;
    if (start == end)
        return 1;
    if (plan->count && next[-1].end == start && next[-1].is_copied == is_copied)
        next[-1].end = end;
    else if (plan->count++ < MAX_SPANS)
        *next = (struct span){start, end, is_copied};
    else
        return 0;
    return (plan->copied_bytes += is_copied * (end - start)) <= MAX_SAVED;
}

/* Whether an entry of /proc/self/pagemap has a page, in memory or swapped, that is not a file's. */
static int is_written(uint64_t entry) { return entry >> 62 && !(entry >> 61 & 1); }

static int plan_region(struct plan *plan, struct span region, long pagemap)
{
    uint64_t entries[512];
    uintptr_t planned = region.start;
    for (uintptr_t page = region.start; page < region.end;) {
        size_t pages = (region.end - page) / PAGE < 512 ? (region.end - page) / PAGE : 512;
        if (CALL(SYS_pread64, pagemap, entries, 8 * pages, page / PAGE * 8) != (long)(8 * pages))
            give_up();
        for (size_t at = 0; at < pages; at++, page += PAGE) {
            if (!is_written(entries[at]))
                continue;
            if (!add_span(plan, planned, page, page - planned <= MAX_GAP)
                || !add_span(plan, page, page + PAGE, 1))
                return 0;
            planned = page + PAGE;
        }
    }
    return add_span(plan, planned, region.end, region.end - planned <= MAX_GAP);
}

/* Plan to copy the pages that have been written by now. Return null if they are too many. */
static struct plan *next_plan(struct snapshot *s)
{
    struct plan *plan = s->plans + (s->plan == s->plans);
    long pagemap = or_give_up(CALL(SYS_openat, AT_FDCWD, "/proc/self/pagemap", O_RDONLY));
    int fits = 1;
    plan->count = plan->copied_bytes = 0;
    for (size_t at = 0; at < s->region_count && fits; at++)
        fits = plan_region(plan, s->regions[at], pagemap);
    CALL(SYS_close, pagemap);
    return fits ? plan : NULL;
}

/* Copy the pages of a plan, and make the copy read-only. */
static void save_pages(struct snapshot *s, struct plan *plan)
{
    char *saved = (char *)SAVED_AREA;
    or_give_up(CALL(SYS_mprotect, SAVED_AREA, MAX_SAVED, PROT_READ | PROT_WRITE));
    for (const struct span *span = plan->spans; span < plan->spans + plan->count; span++)
        if (span->is_copied) {
            copy_bytes(saved, (void *)span->start, span->end - span->start);
            saved += span->end - span->start;
        }
    or_give_up(CALL(SYS_mprotect, SAVED_AREA, MAX_SAVED, PROT_READ));
    s->plan = plan;
}

static void take_snapshot(struct snapshot *s, uintptr_t stack)
{
    s->heap_end = CALL(SYS_brk, 0);
    find_regions(s, stack);
    struct plan *plan = next_plan(s);
    if (!plan || !plan->copied_bytes || !map_at(SAVED_AREA, MAX_SAVED))
        give_up();
    save_pages(s, plan);
}

static void drop_pages(const struct span *span)
{
    long outcome = CALL(SYS_madvise, span->start, span->end - span->start, MADV_DONTNEED);
    if (outcome != -ENOMEM) /* which says only that the stack has not grown this far */
        or_give_up(outcome);
}

/* Restore the memory. With `learns`, the pages that the test has written are copied from now on. */
static void restore_snapshot(struct snapshot *s, int learns)
{
    if (CALL(SYS_brk, s->heap_end) != (long)s->heap_end)
        give_up();
    struct plan *next = learns ? next_plan(s) : NULL;
    const char *saved = (char *)SAVED_AREA;
    drop_pages(&s->below_stack);
    for (const struct span *span = s->plan->spans; span < s->plan->spans + s->plan->count; span++)
        if (span->is_copied) {
            copy_bytes((void *)span->start, saved, span->end - span->start);
            saved += span->end - span->start;
        } else {
            drop_pages(span);
        }
    if (next)
        save_pages(s, next);
}
