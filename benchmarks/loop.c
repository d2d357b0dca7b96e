/* The yardstick: draw each test's inputs as a campaign does, and call the target. Nothing else.
 *
 *   loop LIBRARY PLAN TESTS
 *
 * PLAN holds 64-bit words: the number of runs, of table words and of buffers, whether the target
 * has an init, and then the runs, the tables and the size of each buffer. */

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#include "draw.h"

typedef void step(void **buffers, uint64_t *row);

static uint64_t plan[1 << 20], row[1 << 12];
static void *buffers[64];

int main(int count, char **words)
{
    void *library = count == 4 ? dlopen(words[1], RTLD_NOW) : NULL;
    FILE *file = library ? fopen(words[2], "rb") : NULL;
    if (!file || !fread(plan, sizeof *plan, sizeof plan / sizeof *plan, file))
        return 1;
    step *start = (step *)dlsym(library, "relbound_start");
    step *initialise = (step *)dlsym(library, "relbound_initialise");
    step *write = (step *)dlsym(library, "relbound_write");
    step *call = (step *)dlsym(library, "relbound_call");
    const run *runs = (const run *)(plan + 4);
    const uint64_t *tables = (const uint64_t *)(runs + plan[0]), has_init = plan[3];
    for (uint64_t at = 0; at < plan[2]; at++)
        buffers[at] = calloc(1, tables[plan[1] + at]);
    stream random;
    seed_stream(&random, (uint64_t[]){1, 2, 3, 4}, 0);
    for (long test = 0, tests = atol(words[3]); test < tests; test++) {
        draw_row(&random, runs, plan[0], tables, NULL, row);
        if (has_init || !test)
            start(buffers, row);
        if (has_init)
            initialise(buffers, row);
        write(buffers, row);
        call(buffers, row);
    }
    return 0;
}
