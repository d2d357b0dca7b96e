/* Runs a function and its mutants, in a child that is replaced whenever a run ends it.
 *
 * A mutant may read what it never wrote, or write where it should not. So that no run depends on
 * those before it, each starts from the same variables, heap, stack and registers, and at addresses
 * that are the same in every process.
 *
 * RELBOUND_MUTANT_FILES names the request, and a file with a struct calls and then its arrays. */

#define _GNU_SOURCE
#undef _FORTIFY_SOURCE /* it forbids a longjmp to another stack */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <ucontext.h>
#include <unistd.h>

#define close(file) syscall(SYS_close, file)
#include "compare.h"
#include "float_state.h"
#include "state.h"
#include "mutants.h"

#define STACK_BYTES (8 << 20)
#define WIPED_BYTES 8192 /* at the top of the stack */
#define HEAP_BYTES (256 << 20)
#define BYTES_PER_STEP 256
#define TICKS 8

/* The sizes of the buffers, the rules and the rows follow it. Here, a test is all the calls from one
 * fresh start to the next. */
struct calls { uint64_t cycles, per_test, in_all, width, output_width, buffers; };

typedef void step(void **buffers, uint64_t *row);
step relbound_start, relbound_write, relbound_call, relbound_read;
step relbound_initialise __attribute__((weak));
unsigned long long *relbound_find_counters(void);

/* All of this lies far from the target's variables, and is not restored with them. */
struct runner {
    struct calls calls;
    const uint64_t *sizes;
    const rule *rules;
    uint64_t *rows, *expected, *actual, *row;
    void **buffers;
    char *stack, *heap;
    size_t heap_used;
    int is_running, is_forked, tables;
    void (*prepare_table[RELBOUND_SITES + 1])(void);
    float_state initial_floats, floats;
    state initial;
    jmp_buf into_target, out_of_target;
};
#define RUNNER ((struct runner *)STATE.runner)

/* `size` zeroed bytes that end at a guard page. The nth call gives the same address in any process. */
static void *allocate(size_t size, int sharing)
{
    size_t page = sysconf(_SC_PAGESIZE), rounded = (size + page - 1) / page * page;
    char *wanted = (char *)((uintptr_t)1 << (sizeof(void *) == 8 ? 36 : 28)) + STATE.allocated;
    int flags = MAP_ANONYMOUS | MAP_NORESERVE;
    char *all = mmap(wanted, rounded + 2 * page, PROT_NONE, MAP_PRIVATE | flags, -1, 0);
    relbound_must(all == MAP_FAILED ? -1 : 0);
    STATE.allocated += rounded + GUARD;
    if (rounded && mmap(all + page, rounded, PROT_READ | PROT_WRITE, sharing | flags | MAP_FIXED, -1, 0) == MAP_FAILED)
        relbound_must(-1);
    return all + page + rounded - size;
}

/* Read the request. This comes before the target's constructors, which may pass a site. */
__attribute__((constructor(1))) static void set_up(void)
{
    char *files = getenv("RELBOUND_MUTANT_FILES");
    if (!files)
        syscall(SYS_exit_group, 2);
    int file = strtol(relbound_start_mutants(files), NULL, 10);
    STATE.runner = allocate((sizeof(struct runner) + 63) / 64 * 64, MAP_PRIVATE);
    size_t size = relbound_must(syscall(SYS_lseek, file, 0L, SEEK_END));
    struct calls *calls = mmap(NULL, size, PROT_READ, MAP_PRIVATE, file, 0);
    relbound_must(calls == MAP_FAILED ? -1 : 0);
    close(file);
    RUNNER->calls = *calls;
    RUNNER->sizes = (uint64_t *)(calls + 1);
    RUNNER->rules = (rule *)(RUNNER->sizes + calls->buffers);
    RUNNER->rows = (uint64_t *)(RUNNER->rules + calls->output_width);
    STATE.steps = INT64_MAX;
}

void relbound_at_start(void (*prepare)(void)) { RUNNER->prepare_table[RUNNER->tables++] = prepare; }

#if RELBOUND_OWN_HEAP
/* The linker sends the target's allocations here. Each block has its size before it. */

void *__real_malloc(size_t), *__real_realloc(void *, size_t), __real_free(void *);

static int is_ours(void *block) { return RUNNER->heap && (uintptr_t)((char *)block - RUNNER->heap) < HEAP_BYTES; }

void *__wrap_malloc(size_t size)
{
    if (!RUNNER->is_running || size > PTRDIFF_MAX)
        return __real_malloc(size);
    if ((STATE.steps -= size / BYTES_PER_STEP) < 0)
        relbound_endless();
    size_t whole = 16 + (size + 15) / 16 * 16;
    if (whole > HEAP_BYTES || RUNNER->heap_used > HEAP_BYTES)
        return __real_malloc(size);
    size_t at = __atomic_fetch_add(&RUNNER->heap_used, whole, __ATOMIC_RELAXED);
    if (at + whole > HEAP_BYTES)
        return __real_malloc(size);
    *(size_t *)(RUNNER->heap + at) = size;
    return memset(RUNNER->heap + at + 16, 0xfe, size);
}

void __wrap_free(void *block)
{
    if (!is_ours(block))
        __real_free(block);
    else if (((size_t *)((char *)block - 16))[1]++) /* freed twice */
        abort();
}

void *__wrap_calloc(size_t count, size_t size)
{
    void *block = __wrap_malloc(__builtin_mul_overflow(count, size, &size) ? SIZE_MAX : size);
    return block ? memset(block, 0, size) : NULL;
}

void *__wrap_realloc(void *block, size_t size)
{
    if (block && !is_ours(block))
        return __real_realloc(block, size);
    size_t old = block ? *(size_t *)((char *)block - 16) : 0;
    void *moved = block && !size ? NULL : __wrap_malloc(size);
    if (moved && block)
        memcpy(moved, block, old < size ? old : size);
    if (block && (moved || !size))
        __wrap_free(block);
    return moved;
}
#endif

static inline void run_code(step *code)
{
    enter_float_state(&RUNNER->floats);
    code(RUNNER->buffers, RUNNER->row);
    leave_float_state(&RUNNER->floats);
}

/* Make one test's calls, up to the first that gives other outputs. It keeps no value in a register
 * across a call, where the target could find it. */
static void __attribute__((noinline)) run_calls(void)
{
    for (STATE.call = 0; STATE.call < RUNNER->calls.per_test; STATE.call++) {
        uint64_t row = STATE.request->done * RUNNER->calls.per_test + STATE.call;
        if (row == RUNNER->calls.in_all)
            return;
        memcpy(RUNNER->row, RUNNER->rows + row * RUNNER->calls.width, 8 * RUNNER->calls.width);
        if (STATE.call == 0) {
            for (int table = 0; table < RUNNER->tables; table++)
                RUNNER->prepare_table[table]();
            relbound_start(RUNNER->buffers, RUNNER->row);
            if (relbound_initialise)
                run_code(relbound_initialise);
        }
        relbound_write(RUNNER->buffers, RUNNER->row);
        run_code(relbound_call);
        if (RUNNER->is_forked)
            syscall(SYS_exit_group, 0);
        size_t width = RUNNER->calls.output_width;
        uint64_t *expected = RUNNER->expected + STATE.call * width, *actual = RUNNER->actual;
        relbound_read(RUNNER->buffers, STATE.phase == REFERENCE ? expected : actual);
        uint32_t slot = STATE.phase == REFERENCE ? 0 : first_difference(RUNNER->rules, width, actual, expected);
        if (slot--) {
            STATE.effect = (struct effect){DIFFERENT, STATE.call * width + slot, expected[slot], actual[slot]};
            return;
        }
    }
}

/* Each run jumps in here, which puts the same values in the registers every time. It never returns,
 * so its own frame can be wiped with the target's. */
static void on_the_targets_stack(void)
{
    if (_setjmp(RUNNER->into_target)) {
        char above[WIPED_BYTES / 8]; /* room for a write past the end of a local array */
        __asm__ volatile("" : : "r"(above) : "memory");
        run_calls();
    }
    _longjmp(RUNNER->out_of_target, 1);
}

static void prepare_stack(void)
{
    ucontext_t context;
    getcontext(&context);
#ifdef __x86_64__
    memset(context.uc_mcontext.gregs, 0, sizeof context.uc_mcontext.gregs);
#endif
    context.uc_stack = (stack_t){.ss_sp = RUNNER->stack, .ss_size = STACK_BYTES};
    makecontext(&context, on_the_targets_stack, 0);
    if (!_setjmp(RUNNER->out_of_target))
        setcontext(&context);
}

static void tidy_up(void)
{
    struct runner *runner = RUNNER;
    relbound_undo_patches();
    restore_state(&runner->initial);
    memset(runner->stack + STACK_BYTES - WIPED_BYTES, 0, WIPED_BYTES);
    if (runner->heap_used) {
        size_t used = runner->heap_used + 256;
        memset(runner->heap, 0, used < HEAP_BYTES ? used : HEAP_BYTES);
        runner->heap_used = 0;
    }
    for (size_t at = 0; at < runner->calls.buffers; at++) { /* and what lies just before each */
        size_t before = (uintptr_t)runner->buffers[at] % 4096;
        memset((char *)runner->buffers[at] - (before < 256 ? before : 256), 0, before < 256 ? before : 256);
    }
}

static int is_short_of_files(void)
{
#if RELBOUND_OPENS_FILES
    long lowest = syscall(SYS_fcntl, 0, F_DUPFD, 0);
    close(lowest);
    return lowest < 0 || lowest > 128;
#else
    return 0;
#endif
}

static void note_fork(void) { RUNNER->is_forked = 1; }
static void leave(int status, void *unused) { (void)unused, syscall(SYS_exit_group, status); }

static void __attribute__((noreturn)) run_tests(const sigset_t *blocked)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    sigprocmask(SIG_UNBLOCK, blocked, NULL);
    pthread_atfork(NULL, NULL, note_fork);
    on_exit(leave, NULL);
    STATE.writable = STATE.writable_end = NULL, STATE.patch_count = 0;
    while (!is_short_of_files() && relbound_begin_run()) {
        RUNNER->floats = RUNNER->initial_floats;
        errno = 0;
        STATE.is_in_run = RUNNER->is_running = 1;
        if (!_setjmp(RUNNER->out_of_target))
            _longjmp(RUNNER->into_target, 1);
        tidy_up();
        if (STATE.phase == REFERENCE) {
            uint64_t *hash = &STATE.request->of_test[STATE.request->done].hash;
            for (size_t at = 0; at < RUNNER->calls.cycles * RUNNER->calls.output_width; at++)
                *hash = hashed(*hash, RUNNER->expected[at]);
        }
        STATE.is_in_run = RUNNER->is_running = 0;
        relbound_end_run();
    }
    for (;;)
        syscall(SYS_exit_group, 0);
}

/* Wait for the child, and kill it if one run takes too long. Time is counted in ticks, so that a
 * suspended campaign causes no timeout. */
static uint64_t await(long child, const sigset_t *ended)
{
    uint64_t each = STATE.request->nanoseconds / TICKS, seen = STATE.run;
    struct timespec tick = {each / 1000000000, each % 1000000000};
    for (int ticks = 0, status;;) {
        if (relbound_must(syscall(SYS_wait4, child, &status, WNOHANG, NULL)))
            return status;
        if (sigtimedwait(ended, NULL, &tick) >= 0 || errno != EAGAIN)
            continue;
        ticks = STATE.run == seen ? ticks + 1 : 0, seen = STATE.run;
        if (ticks < TICKS)
            continue;
        syscall(SYS_kill, child, SIGSTOP);
        relbound_must(syscall(SYS_wait4, child, &status, WUNTRACED, NULL));
        if (!WIFSTOPPED(status))
            return status;
        int hangs = STATE.run == seen && STATE.is_in_run;
        syscall(SYS_kill, child, hangs ? SIGKILL : SIGCONT);
        if (hangs && syscall(SYS_wait4, child, &status, 0, NULL))
            return UINT64_MAX;
    }
}

/* The linker sends the call of main here. */
int __wrap_main(void)
{
    struct runner *runner = RUNNER;
    leave_float_state(&runner->initial_floats);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    runner->stack = allocate(STACK_BYTES, MAP_PRIVATE);
    runner->heap = allocate(HEAP_BYTES, MAP_PRIVATE);
    runner->buffers = allocate(sizeof(void *) * runner->calls.buffers, MAP_PRIVATE);
    for (size_t at = 0; at < runner->calls.buffers; at++)
        runner->buffers[at] = allocate(runner->sizes[at], MAP_PRIVATE);
    runner->row = allocate(8 * runner->calls.width, MAP_PRIVATE);
    runner->actual = allocate(8 * runner->calls.output_width, MAP_PRIVATE);
    runner->expected = allocate(8 * runner->calls.output_width * runner->calls.per_test, MAP_SHARED);
    prepare_stack();
    relbound_find_counters(); /* see target.c */
    if (!save_state(&runner->initial, &relbound_guarded, &relbound_guarded + 1))
        relbound_must(-1);
    sigset_t ended;
    sigemptyset(&ended);
    sigaddset(&ended, SIGCHLD);
    sigprocmask(SIG_BLOCK, &ended, NULL);
    while (!STATE.request->problem && STATE.request->done < STATE.request->tests) {
        long child = relbound_must(fork());
        if (child == 0)
            run_tests(&ended);
        uint64_t status = await(child, &ended);
        if (STATE.is_in_run) {
            STATE.is_in_run = 0;
            relbound_note_status(status);
            relbound_end_run();
        } else if (status) {
            errno = ECHILD, relbound_must(-1);
        }
    }
    return syscall(SYS_exit_group, 0);
}
