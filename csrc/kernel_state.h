/* Keeps a test from changing anything in the kernel that cannot be restored.
 *
 * A seccomp filter lets through the system calls of the two lists below. Every other raises SIGSYS,
 * and goes to `perform`. That makes the call and notes what must be undone, or else gives up before
 * the call has had any effect. The filter is there for exactness, and is no sandbox.
 *
 * A test's signal handlers and mask are only noted. So a signal ends the shared process, and the
 * handlers run when the test has a process of its own. */

#include <fcntl.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stddef.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <time.h>

/* The server keeps the standard streams and the test's folder in the four descriptors from SPARE. */
#define SPARE 252
#define SPARE_FOLDER (SPARE + 3)
#define MAX_CALLS 256 /* that a test sends to `perform`; more would cost as much as a fork */
#define SIGNALS 64
#define UNBLOCKABLE (1UL << (SIGKILL - 1) | 1UL << (SIGSTOP - 1))
#define HAS_RESTORER 0x04000000
#define PROC_MAGIC 0x9fa0
#define LENGTH(array) (sizeof(array) / sizeof *(array))

/* These change only memory, or what `restore_kernel_state` resets. */
static const short HARMLESS[] = {
    SYS_brk, SYS_futex, SYS_umask, SYS_getcwd, SYS_stat, SYS_lstat, SYS_access, SYS_readlink,
    SYS_getuid, SYS_geteuid, SYS_getgid, SYS_getegid, SYS_uname, SYS_sysinfo, SYS_getrandom,
    SYS_time, SYS_gettimeofday,
};
/* These act on a file that the test has open, unless their first argument is a spare descriptor. */
static const short HARMLESS_ON_A_DESCRIPTOR[] = {
    SYS_read, SYS_write, SYS_lseek, SYS_close, SYS_fstat, SYS_newfstatat, SYS_readv, SYS_writev,
    SYS_pread64, SYS_pwrite64, SYS_ftruncate, SYS_fsync, SYS_fdatasync, SYS_getdents64,
    SYS_faccessat, SYS_fadvise64,
};

struct action { /* the kernel's struct sigaction */
    void *handler;
    unsigned long flags;
    void (*restorer)(void);
    uint64_t mask;
};

struct kernel_state {
    long umask;
    uint64_t first_mask, mask;
    uint64_t changed; /* a bit for each of the `actions` that the test has set */
    struct action actions[SIGNALS], first_action_of_sigsys;
    int highest_descriptor;
    uint8_t is_outside[SPARE]; /* whether a descriptor may be of a file outside the test's folder */
    size_t calls, mapping_count;
    struct mapping { long start, size; } mappings[MAX_CALLS];
};

static void install_filter(void)
{
    struct sock_filter code[LENGTH(HARMLESS) + LENGTH(HARMLESS_ON_A_DESCRIPTOR) + 13];
    enum { ALLOW = LENGTH(code) - 1, TRAP = ALLOW - 1, CALLER = TRAP - 4, DESCRIPTOR = CALLER - 3 };
    uint64_t caller = (uintptr_t)relbound_called;
    int at = 0;
#define EMIT(...) (code[at] = (struct sock_filter){__VA_ARGS__}, at++)
#define LOAD(field, skip) \
    EMIT(BPF_LD | BPF_W | BPF_ABS, 0, 0, offsetof(struct seccomp_data, field) + skip)
#define IF_EQUAL(value, then, otherwise) \
    EMIT(BPF_JMP | BPF_JEQ, then - at - 1, otherwise - at - 1, value)
#define NEXT (at + 1)
    LOAD(arch, 0);
    IF_EQUAL(AUDIT_ARCH_X86_64, NEXT, TRAP);
    LOAD(nr, 0);
    for (size_t k = 0; k < LENGTH(HARMLESS_ON_A_DESCRIPTOR); k++)
        IF_EQUAL(HARMLESS_ON_A_DESCRIPTOR[k], DESCRIPTOR, NEXT);
    for (size_t k = 0; k < LENGTH(HARMLESS); k++)
        IF_EQUAL(HARMLESS[k], ALLOW, NEXT);
    EMIT(BPF_JMP | BPF_JA, 0, 0, CALLER - at - 1);
    LOAD(args, 0); /* DESCRIPTOR */
    EMIT(BPF_ALU | BPF_AND, 0, 0, ~3U);
    IF_EQUAL(SPARE, CALLER, ALLOW);
    LOAD(instruction_pointer, 0); /* CALLER */
    IF_EQUAL((uint32_t)caller, NEXT, TRAP);
    LOAD(instruction_pointer, 4);
    IF_EQUAL(caller >> 32, ALLOW, TRAP);
    EMIT(BPF_RET, 0, 0, SECCOMP_RET_TRAP);
    EMIT(BPF_RET, 0, 0, SECCOMP_RET_ALLOW);
    struct sock_fprog program = {at, code};
    or_give_up(CALL(SYS_prctl, PR_SET_NO_NEW_PRIVS, 1));
    or_give_up(CALL(SYS_prctl, PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

/* Note the present state, and send the calls that may change it to a handler on the server's stack. */
static void guard_kernel_state(struct kernel_state *k, int folder, void *handler)
{
    for (int file = 0; file < 4; file++)
        if (CALL(SYS_fcntl, file < 3 ? file : folder, F_DUPFD, SPARE + file) != SPARE + file)
            give_up();
    CALL(SYS_close, folder);
    CALL(SYS_umask, k->umask = CALL(SYS_umask, 0));
    uint64_t none = 0;
    or_give_up(CALL(SYS_rt_sigprocmask, SIG_SETMASK, &none, &k->first_mask, 8));
    k->mask = k->first_mask;
    stack_t stack = {(void *)SERVER_AREA, 0, STACK_SIZE}, earlier;
    or_give_up(CALL(SYS_sigaltstack, &stack, &earlier));
    if (earlier.ss_flags != SS_DISABLE)
        give_up();
    struct action action = {
        handler, SA_SIGINFO | SA_ONSTACK | SA_NODEFER | HAS_RESTORER, relbound_return_from_signal};
    or_give_up(CALL(SYS_rt_sigaction, SIGSYS, &action, &k->first_action_of_sigsys, 8));
    install_filter();
}

static void restore_kernel_state(struct kernel_state *k)
{
    for (; k->mapping_count; k->mapping_count--) {
        const struct mapping *last = k->mappings + k->mapping_count - 1;
        or_give_up(CALL(SYS_munmap, last->start, last->size));
    }
    for (; k->highest_descriptor > 2; k->highest_descriptor--)
        CALL(SYS_close, k->highest_descriptor);
    for (int file = 0; file < 3; file++)
        or_give_up(CALL(SYS_dup2, SPARE + file, file));
    or_give_up(CALL(SYS_fchdir, SPARE_FOLDER));
    CALL(SYS_umask, k->umask);
    k->mask = k->first_mask;
    k->changed = k->calls = 0;
}

static int is_spare(int file) { return file >= SPARE && file <= SPARE_FOLDER; }

static int is_named(const char *path, const char *name)
{
    for (; *path == *name; path++, name++)
        if (!*name)
            return 1;
    return 0;
}

/* Whether a path stays in the test's folder, which holds no link. A test that changed anything
 * outside it could not be run again from the same start. */
static int is_inside(int from, long path)
{
    const char *text = (const char *)path;
    for (const char *at = text; *at; at++)
        if (at[0] == '.' && at[1] == '.')
            return 0;
    return from == AT_FDCWD && *text != '/';
}

static long new_descriptor(struct kernel_state *k, long file, int is_outside)
{
    require(file < SPARE && file != -EMFILE);
    if (file >= 0)
        k->is_outside[file] = is_outside;
    if (file > k->highest_descriptor)
        k->highest_descriptor = file;
    return file;
}

/* The files of /proc would show that the process is not the test's own. Reading from a pipe or a
 * terminal would use up what it holds. */
static long open_file(struct kernel_state *k, int from, long path, int flags, long mode)
{
    require(!is_spare(from));
    if (is_inside(from, path) || (flags & O_TMPFILE) == O_TMPFILE)
        return new_descriptor(k, CALL(SYS_openat, from, path, flags, mode), 0);
    if (!is_named((char *)path, "/dev/null") && !is_named((char *)path, "/dev/urandom")) {
        struct stat file;
        require(!(flags & (O_ACCMODE | O_CREAT | O_TRUNC)));
        int is_missing = CALL(SYS_newfstatat, from, path, &file, 0) < 0;
        require(is_missing || S_ISREG(file.st_mode) || S_ISDIR(file.st_mode));
    }
    struct statfs system;
    long file = CALL(SYS_openat, from, path, flags, mode);
    require(file < 0 || (!CALL(SYS_fstatfs, file, &system) && system.f_type != PROC_MAGIC));
    return new_descriptor(k, file, 1);
}

/* Note a new mapping. A call that failed might have succeeded without the server's memory. */
static long mapped(struct kernel_state *k, long start, long size)
{
    require(start > 0);
    k->mappings[k->mapping_count++] = (struct mapping){start, size};
    return start;
}

/* A test may remove or resize only the whole of a mapping that it has made. */
static void forget_mapping(struct kernel_state *k, long start, long size)
{
    for (size_t at = k->mapping_count; at--;)
        if (k->mappings[at].start == start && k->mappings[at].size == size) {
            k->mappings[at] = k->mappings[--k->mapping_count];
            return;
        }
    give_up();
}

/* The kernel checks and cleans the wanted action, and is then given its present one back. */
static long note_action(struct kernel_state *k, int signal, const void *wanted, struct action *old)
{
    struct action real, before;
    long error = CALL(SYS_rt_sigaction, signal, wanted, &real, 8);
    if (error)
        return error;
    struct action *noted = k->actions + signal - 1;
    uint64_t bit = 1UL << (signal - 1);
    before = k->changed & bit ? *noted : signal == SIGSYS ? k->first_action_of_sigsys : real;
    if (wanted) {
        or_give_up(CALL(SYS_rt_sigaction, signal, &real, noted, 8));
        k->changed |= bit;
    }
    if (old)
        *old = before;
    return 0;
}

static long note_mask(struct kernel_state *k, int how, const uint64_t *given, uint64_t *old)
{
    uint64_t before = k->mask;
    if (given) {
        require(how == SIG_BLOCK || how == SIG_UNBLOCK || how == SIG_SETMASK);
        k->mask = how == SIG_BLOCK ? before | *given : how == SIG_UNBLOCK ? before & ~*given : *given;
        k->mask &= ~UNBLOCKABLE;
    }
    if (old)
        *old = before;
    return 0;
}

/* Make a test's system call, which has the arguments `a`, and return its outcome. */
static long perform(struct kernel_state *k, long number, const long a[6])
{
#define AS_ASKED() relbound_call(number, a[0], a[1], a[2], a[3], a[4], a[5])
    const int first = a[0], second = a[1];
    require(++k->calls <= MAX_CALLS);
    switch (number) {
    case SYS_openat:
        return open_file(k, first, a[1], a[2], a[3]);
    case SYS_open:
        return open_file(k, AT_FDCWD, a[0], second, a[2]);
    case SYS_creat:
        return open_file(k, AT_FDCWD, a[0], O_WRONLY | O_CREAT | O_TRUNC, second);
    case SYS_dup2:
    case SYS_dup3:
        require(second < SPARE);
        /* fall through */
    case SYS_dup:
        require(!is_spare(first));
        return new_descriptor(k, AS_ASKED(), 1);
    case SYS_rename:
        require(is_inside(AT_FDCWD, a[1]));
        /* fall through */
    case SYS_unlink:
    case SYS_mkdir:
    case SYS_rmdir:
    case SYS_chdir:
    case SYS_chmod:
    case SYS_chown:
    case SYS_truncate:
        require(is_inside(AT_FDCWD, a[0]));
        return AS_ASKED();
    case SYS_utimensat:
        if (a[1]) {
            require(is_inside(first, a[1]));
            return AS_ASKED();
        }
        /* fall through */
    case SYS_fchmod:
    case SYS_fchown:
        require(first > 2 && first < SPARE && !k->is_outside[first]);
        return AS_ASKED();
    case SYS_fcntl:
        require(!is_spare(first) && (second == F_GETFD || second == F_SETFD || second == F_GETFL));
        return AS_ASKED();
    case SYS_ioctl:
        require(!is_spare(first) && (second == TCGETS || second == TIOCGWINSZ));
        return AS_ASKED();
    case SYS_mmap:
        require(!a[0] && !is_spare(a[4]));
        require(!(a[3] & ~(MAP_PRIVATE | MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE)));
        return mapped(k, AS_ASKED(), a[1]);
    case SYS_munmap:
        forget_mapping(k, a[0], a[1]);
        return or_give_up(AS_ASKED());
    case SYS_mremap:
        require(!(a[3] & ~MREMAP_MAYMOVE));
        forget_mapping(k, a[0], a[1]);
        return mapped(k, AS_ASKED(), a[2]);
    case SYS_rt_sigaction:
        require(a[3] == 8);
        return note_action(k, first, (void *)a[1], (void *)a[2]);
    case SYS_rt_sigprocmask:
        require(a[3] == 8);
        return note_mask(k, first, (void *)a[1], (void *)a[2]);
    case SYS_prlimit64:
        require(!a[2]);
        return AS_ASKED();
    case SYS_clock_gettime:
    case SYS_clock_nanosleep:
        require(first == CLOCK_REALTIME || first == CLOCK_MONOTONIC);
        return AS_ASKED();
    }
    give_up();
}
