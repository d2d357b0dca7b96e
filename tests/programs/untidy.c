/* Prints the state that it starts from, and then spoils it in the ways that its arguments name. */
#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fenv.h>
#include <locale.h>
#include <setjmp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define ON(name) if (!strcmp(word, name))

static int started, table[4] = {1, 2, 3, 4};
static __thread int own = 5;
static volatile char big[64 << 20];
static sigjmp_buf back;

__attribute__((constructor)) static void before(void) { started++; }
__attribute__((destructor)) static void after(void) { printf("destructor %d\n", started); }
static void at_end(void) { puts("atexit"); }
static void handle(int number) { printf("signal %d\n", number); }
static void escape(int number) { siglongjmp(back, number); }

static int dive(int depth, int status)
{
    volatile char frame[1000];
    frame[depth % 1000] = frame[0] = 77;
    if (!depth && status)
        exit(status);
    return depth ? dive(depth - 1, status) + frame[0] : 0;
}

/* Far below the frames of the loader, a new process has only zeros. */
__attribute__((noinline)) static int stale_stack(void)
{
    volatile char frame[2 << 20];
    int found = 0;
    for (int at = 0; at < 2000000; at += 100003)
        for (int k = 0; k < 1100; k += 8)
            found += frame[at + k] != 0;
    return found;
}

static void describe(int error)
{
    struct sigaction action;
    sigset_t mask;
    char *block = malloc(3000);
    int entries = 0, file = dup(0);
    sigaction(SIGUSR1, NULL, &action);
    sigprocmask(SIG_BLOCK, NULL, &mask);
    for (DIR *folder = opendir("."); readdir(folder);)
        entries++;
    printf("%d %d %d %d %d\n", error, started, table[1], own, big[0] + big[5 << 20] + big[60 << 20]);
    printf("%d %d %o %d %d\n", file, entries, umask(022), block[2000], fcntl(1, F_GETFD));
    printf("%d %d %d\n", action.sa_handler == SIG_DFL, sigismember(&mask, SIGUSR1), optind);
    printf("%d %d %d %s\n", rand(), fegetround(), fetestexcept(FE_DIVBYZERO), setlocale(LC_ALL, NULL));
    printf("%d %d %d\n", !getenv("SPOILT"), getchar(), fcntl(2, F_GETFD));
    memset(block, 1, 3000);
}

/* The runtime has its variables among those of the program. */
static void overrun(volatile char *middle)
{
    for (int at = 0; at < 256; at++)
        middle[at] = -1;
    _exit(5);
}

static void restorable(char *word, int count, char **words)
{
    ON("data") table[1]++, own++, big[0] = big[5 << 20] = big[60 << 20] = 1;
    ON("leak") for (int k = 0; k < 40; k++) memset(malloc(10000 + 5000 * k), 1, 10000);
    ON("grow") free(realloc(memset(malloc(1 << 20), 1, 1 << 20), 3 << 20));
    ON("map") *(char *)mmap(NULL, 1L << 28, PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) = 1;
    ON("open") fputs("unflushed", fopen("left", "w")), tmpfile(), open("/dev/null", O_WRONLY);
    ON("file") printf("%d\n", fopen("in/put", "r") ? getc(fopen("in/put", "r")) : remove("left"));
    ON("close") fclose(stdout), close(0), close(2);
    ON("reopen") freopen("other", "w", stdout), freopen("other", "r", stdin), fcntl(2, F_SETFD, 1);
    ON("folder") mkdir("inner", 0700), chdir("inner"), creat("deep", 0), umask(077);
    ON("handler") printf("%d\n", signal(SIGUSR1, handle) == SIG_DFL && signal(SIGUSR1, SIG_IGN) == handle);
    ON("sigsys") printf("%d %d\n", signal(SIGSYS, SIG_IGN) == SIG_DFL, signal(SIGKILL, handle) == SIG_ERR);
    ON("mask") {
        sigset_t all;
        sigfillset(&all);
        sigprocmask(SIG_BLOCK, &all, NULL), sigprocmask(SIG_BLOCK, NULL, &all);
        printf("%d %d\n", sigismember(&all, SIGUSR1), sigismember(&all, SIGKILL));
    }
    ON("library") srand(7), setlocale(LC_ALL, "C.UTF-8"), setenv("SPOILT", "", 1), optind = 9, errno = 3;
    ON("floats") fesetround(FE_UPWARD), feraiseexcept(FE_DIVBYZERO), feenableexcept(FE_INEXACT);
    ON("stack") printf("%d\n", stale_stack()), dive(3000, 0);
    ON("atexit") atexit(at_end);
    ON("exit") dive(50, 300);
    ON("_exit") _exit(3);
    ON("arguments") memset(words[count - 1], 'x', 60), exit(4); /* into the next test */
    ON("overrun") overrun((char *)&started);
}

static void unrestorable(char *word)
{
    ON("abort") abort();
    ON("null") *(volatile int *)0 = 1;
    ON("overflow") *(volatile char *)__builtin_alloca(1L << 40) = 1;
    ON("hang") for (;;) big[1]++;
    ON("slow") usleep(150000);
    ON("raise") signal(SIGUSR1, handle), raise(SIGUSR1);
    ON("alarm") alarm(1);
    ON("caught") if (signal(SIGSEGV, escape), !sigsetjmp(back, 1)) *(volatile int *)0 = 1;
    ON("descriptors") for (int k = 0; k < 300; k++) printf("%d ", dup(0));
    ON("spare") printf("%d\n", close(253));
    ON("proc") printf("%d\n", open("/proc/self/status", O_RDONLY));
    ON("lock") if (!mkdir(getenv("LOCK"), 0700)) abort(); /* only the first run of it crashes */
}

int main(int count, char **words)
{
    describe(errno);
    for (int at = 1; at < count; at++)
        restorable(words[at], count, words), unrestorable(words[at]);
    return count;
}
