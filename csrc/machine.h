/* What restoring needs of the processor: a system call of its own, and a stack of its own.
 *
 * Restoring is written for x86-64 with glibc. It calls no function of the C library once a test has
 * run, since the test may have damaged the library's data, or may define the function itself. */

#include <errno.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#if defined __x86_64__ && defined __LP64__ && defined __GLIBC__
#define CAN_RESTORE 1

/* All that the server keeps in a test's process is here, terabytes away from the program's memory.
 * A stray index therefore does not reach it, and no pointer to it can be overwritten. */
#define SERVER_AREA 0x200000000000UL
#define SERVER_AREA_SIZE (4UL << 30)
#define STACK_SIZE (8UL << 20)
#define STATE_AREA (SERVER_AREA + STACK_SIZE)
#define STATE_SIZE (1UL << 20)
#define SAVED_AREA (SERVER_AREA + (1UL << 30))
#define RESULTS_AREA (SERVER_AREA + (2UL << 30))
#define PAGE 4096UL

struct registers {
    char floats[512];
    void *stack;
} __attribute__((aligned(16)));

#define HIDDEN __attribute__((visibility("hidden")))
/* Make a system call. An error is returned as its negative number. */
HIDDEN long relbound_call(long number, long, long, long, long, long, long);
/* The address after the one instruction whose system calls the filter lets through unseen. */
HIDDEN extern char relbound_called[];
HIDDEN void relbound_return_from_signal(void);
/* Save the registers, and run a function on another stack. */
HIDDEN void relbound_switch(struct registers *, void (*function)(void), uintptr_t top);
/* Return from relbound_switch once more. The program's stack must have been restored. */
HIDDEN __attribute__((noreturn)) void relbound_resume(const struct registers *);

/* The assembly is within a function, where the braces can undo its first line for -masm=intel. */
__attribute__((used)) static void assemble(void)
{
    __asm__ volatile(".att_syntax\n"
                     ".pushsection .text.relbound_machine, \"ax\", @progbits\n"
                     "relbound_return_from_signal:\n"
                     "    mov $15, %%eax\n"
                     "    jmp .Lrelbound_enter_kernel\n"
                     "relbound_call:\n"
                     "    mov %%rdi, %%rax; mov %%rsi, %%rdi; mov %%rdx, %%rsi; mov %%rcx, %%rdx\n"
                     "    mov %%r8, %%r10; mov %%r9, %%r8; mov 8(%%rsp), %%r9\n"
                     ".Lrelbound_enter_kernel:\n"
                     "    syscall\n"
                     "relbound_called:\n"
                     "    ret\n"
                     "relbound_switch:\n"
                     "    push %%rbx; push %%rbp; push %%r12; push %%r13; push %%r14; push %%r15\n"
                     "    fxsave64 (%%rdi)\n"
                     "    mov %%rsp, 512(%%rdi)\n"
                     "    mov %%rdi, %%rbx\n"
                     "    mov %%rdx, %%rsp\n"
                     "    call *%%rsi\n"
                     "    mov %%rbx, %%rdi\n"
                     "relbound_resume:\n"
                     "    fxrstor64 (%%rdi)\n"
                     "    mov 512(%%rdi), %%rsp\n"
                     "    pop %%r15; pop %%r14; pop %%r13; pop %%r12; pop %%rbp; pop %%rbx\n"
                     "    .irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n"
                     "    xor %%\\r, %%\\r\n"
                     "    .endr\n"
                     "    ret\n"
                     ".popsection\n"
                     "{|.intel_syntax noprefix}" ::: "memory");
}

#define CALL_WITH_SIX(number, a, b, c, d, e, f, ...) \
    relbound_call(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define CALL(...) CALL_WITH_SIX(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)

static long with_errno(long outcome) { return outcome < 0 ? errno = -outcome, -1 : outcome; }

#undef syscall
#define syscall(...) with_errno(CALL(__VA_ARGS__))

static void copy_bytes(void *to, const void *from, size_t size)
{
    __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(size) : : "memory");
}

/* Map zeroed memory at this very address. Return whether that was possible. */
static int map_at(uintptr_t address, size_t size)
{
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    long mapped = CALL(SYS_mmap, address, size, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (mapped > 0 && mapped != (long)address)
        CALL(SYS_munmap, mapped, size);
    return mapped == (long)address;
}

/* End the shared process. The server then runs the present test in a process of its own. */
__attribute__((noreturn)) static void give_up(void)
{
    for (;;)
        CALL(SYS_exit_group, 1);
}

static void require(int condition)
{
    if (!condition)
        give_up();
}

static long or_give_up(long outcome)
{
    require(outcome >= 0);
    return outcome;
}
#endif
