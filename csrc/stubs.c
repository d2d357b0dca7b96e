/* Linked into a target that has stubs: what the generated stubs share. */

#define _DEFAULT_SOURCE
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

/* The number of the present cycle, which is 0 in target.init, and the ordered calls made in it. */
unsigned long long relbound_stub_cycle, relbound_stub_order;

/* The children that run the tests share this with the worker. */
static volatile struct { long long reason, value; } *stopped;

__attribute__((constructor)) static void share(void)
{
    stopped = mmap(NULL, sizeof *stopped, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (stopped == MAP_FAILED)
        abort();
}

void relbound_stub_stop(int reason, long long value)
{
    stopped->value = value;
    stopped->reason = reason + 1;
    _exit(1);
}

/* Return the length of the whole text, which is 0 if it cannot be formatted. */
unsigned relbound_stub_format(char *text, unsigned long size, const char *format, va_list values)
{
    int length = vsnprintf(text, size, format, values);
    return length < 0 ? 0 : length;
}

/* Return the reason of the latest stop, and forget it. Return -1 if there has been none. */
__attribute__((visibility("default"))) int relbound_stub_stopped(long long *value)
{
    int reason = stopped->reason - 1;
    *value = stopped->value;
    stopped->reason = 0;
    return reason;
}
