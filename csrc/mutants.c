/* Decides which runs each test needs, and tallies them.
 *
 *   REFERENCE  the unmutated target gives the expected outputs, and the number of steps
 *   SURVEY     it runs again with its sites armed, to find the mutants that change a value
 *   RECHECK    only if the survey gave other outputs: the target must repeat its own
 *   MUTANT     each mutant that was found runs, and is killed unless it gives the same outputs
 *
 * A run may end its process, so all that must outlive it is in STATE. */

#define _GNU_SOURCE
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "mutants.h"

#define STRING(x) #x
#define ALIAS(name, offset)                                                                        \
    __asm__(".globl " #name "\n.hidden " #name "\n.set " #name ", relbound_guarded+" STRING(offset))

struct guarded_state relbound_guarded __attribute__((aligned(65536)));
ALIAS(relbound_steps, GUARD);
ALIAS(relbound_armed, GUARD + 8);

long relbound_must(long outcome)
{
    if (outcome < 0) {
        if (STATE.request)
            STATE.request->problem = SYSTEM_ERROR, STATE.request->failure.detail = errno;
        syscall(SYS_exit_group, 1);
    }
    return outcome;
}

void relbound_endless(void)
{
    STATE.effect.ending = ENDLESS;
    for (;;)
        syscall(SYS_exit_group, 0);
}

static void find_live_sites(void)
{
    memset(STATE.live_sites, 0, sizeof STATE.live_sites);
    for (int at = 0; at < relbound_first_change[RELBOUND_MUTANTS]; at++)
        STATE.live_sites[relbound_changes[at].site] |= STATE.live[relbound_changes[at].mutant];
}

/* Share the state, and map the request. `files` starts with its number. Return the rest. */
char *relbound_start_mutants(char *files)
{
    int both = PROT_READ | PROT_WRITE, file = strtol(files, &files, 10);
    size_t size = relbound_guarded.after - (char *)&STATE;
    relbound_must(mprotect(&relbound_guarded, sizeof relbound_guarded, PROT_NONE));
    relbound_must((long)mmap(&STATE, size, both, MAP_SHARED | MAP_ANONYMOUS | MAP_FIXED, -1, 0));
    size = relbound_must(syscall(SYS_lseek, file, 0L, SEEK_END));
    STATE.request = (void *)relbound_must((long)mmap(NULL, size, both, MAP_SHARED, file, 0));
    syscall(SYS_close, file);
    for (int mutant = 0; mutant < RELBOUND_MUTANTS; mutant++)
        STATE.live[mutant] = STATE.request->tallies[mutant].live;
    find_live_sites();
    return files;
}

static void arm(int mutant, int is_armed)
{
    for (int at = relbound_first_change[mutant]; at < relbound_first_change[mutant + 1]; at++) {
        int change = relbound_changes_by_mutant[at], site = relbound_changes[change].site;
        STATE.armed[site] = is_armed, STATE.change_at[site] = change;
    }
}

/* Prepare the next run. Return 0 if there is none. */
int relbound_begin_run(void)
{
    if (STATE.request->problem || STATE.request->done == STATE.request->tests)
        return 0;
    STATE.run++;
    STATE.effect = (struct effect){SAME};
    STATE.steps = INT64_MAX;
    if (STATE.phase == SURVEY) {
        memcpy(STATE.armed, STATE.live_sites, sizeof STATE.armed);
        memcpy(STATE.watched, STATE.live, sizeof STATE.watched);
    } else if (STATE.phase == MUTANT) {
        arm(STATE.infected[STATE.position], 1);
        STATE.steps = RELBOUND_STEP_FACTOR * STATE.reference_steps + RELBOUND_SPARE_STEPS;
    }
    return 1;
}

/* Note how a run ended, from the wait status of its process. */
void relbound_note_status(uint64_t status)
{
    if (status == UINT64_MAX)
        STATE.effect = (struct effect){TIMED_OUT};
    else if (STATE.effect.ending == SAME && WIFSIGNALED(status))
        STATE.effect = (struct effect){CRASHED, WTERMSIG(status)};
    else if (STATE.effect.ending == SAME)
        STATE.effect = (struct effect){EXITED, WEXITSTATUS(status)};
}

static void tally(int mutant)
{
    struct request *request = STATE.request;
    struct tally *tally = request->tallies + mutant;
    tally->runs[STATE.effect.ending]++;
    if (STATE.effect.ending == SAME)
        return;
    request->of_test[request->done].score += tally->weight;
    if (!tally->first_kill)
        tally->first_kill = request->done + 1, tally->first_effect = STATE.effect;
    if (STATE.effect.ending == TIMED_OUT) {
        tally->timed_out_at = request->done + 1;
        STATE.live[mutant] = 0;
        find_live_sites();
    }
}

void relbound_end_run(void)
{
    struct request *request = STATE.request;
    int is_same = STATE.effect.ending == SAME;
    switch (STATE.phase) {
    case REFERENCE:
        if (!is_same)
            request->problem = REFERENCE_FAILED, request->failure = STATE.effect;
        STATE.reference_steps = INT64_MAX - STATE.steps;
        STATE.infected_count = STATE.position = 0;
        STATE.phase = SURVEY;
        return;
    case SURVEY:
        memset(STATE.armed, 0, sizeof STATE.armed);
        STATE.phase = is_same ? MUTANT : RECHECK;
        break;
    case RECHECK: /* the survey disturbed the target, as by a floating-point trap, so run them all */
        if (!is_same)
            request->problem = NOT_REPEATABLE, request->failure = STATE.effect;
        STATE.infected_count = 0;
        for (int mutant = 0; mutant < RELBOUND_MUTANTS; mutant++)
            if (STATE.live[mutant])
                STATE.infected[STATE.infected_count++] = mutant;
        STATE.phase = MUTANT;
        break;
    case MUTANT:
        arm(STATE.infected[STATE.position], 0);
        tally(STATE.infected[STATE.position++]);
        break;
    }
    if (STATE.phase == MUTANT && STATE.position == STATE.infected_count && !request->problem)
        STATE.phase = REFERENCE, request->done++;
}
