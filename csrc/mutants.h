/* The runtime of `relbound mutate`. It is linked with the target into one executable.
 *
 *   mutant_sites.c     what the spliced code calls
 *   mutants.c          which runs each test needs, and their tallies
 *   mutant_function.c  one run of a function
 *   mutant_program.c   one run of a whole program
 *
 * The build defines the RELBOUND_... sizes and limits. The target may define its own open, close or
 * kill, so this code makes its system calls itself. */

#include <stddef.h>
#include <stdint.h>

/* The tables, which languages/mutants.py writes. */

enum op {
    LEFT, RIGHT, NOT, NEGATE, COMPLEMENT,
    ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER,
    AND, OR, XOR, SHIFT_LEFT, SHIFT_RIGHT,
    LESS, LESS_EQUAL, GREATER, GREATER_EQUAL, EQUAL, UNEQUAL
};
struct site { int op, first, end; /* its changes */ };
struct change {
    int site, mutant;
    char op, has_right, has_only_at;
    unsigned long long integer; /* the right operand, for each kind of site */
    double real;
    long long only_at;
};
extern const struct site relbound_sites[];
extern const struct change relbound_changes[];
extern const int relbound_changes_by_mutant[], relbound_first_change[];

/* The request and its results: a file that campaign/mutants/runner.py shares with this process. */

enum ending { SAME, DIFFERENT, CRASHED, EXITED, ENDLESS, TIMED_OUT, ENDINGS };
enum problem { NONE, REFERENCE_FAILED, NOT_REPEATABLE, SYSTEM_ERROR, RESTORING_DIFFERS };

/* How a run ended. `detail` is a signal, an exit status, or the place of the first difference. */
struct effect { uint64_t ending, detail, expected, actual; };
struct tally {
    uint64_t live; /* from the worker; cleared at a timeout */
    double weight; /* from the worker: what a kill adds to its test's score */
    uint64_t runs[ENDINGS];
    uint64_t first_kill, timed_out_at; /* tests, counted from 1 */
    struct effect first_effect;
};
struct request {
    uint64_t tests, nanoseconds; /* from the worker; the second is the time limit of a run */
    volatile uint64_t done;
    uint64_t problem;
    struct effect failure; /* of the unmutated target, or an errno */
    struct tally tallies[RELBOUND_MUTANTS];
    struct { double score; uint64_t hash; /* of the unmutated outputs */ } of_test[];
};

/* The state of the present run. It is shared among the processes, and lies between guard pages. */

enum phase { REFERENCE, SURVEY, RECHECK, MUTANT };

#define MAX_PATCHES 256
struct patch { void *table; size_t size; char old[RELBOUND_TABLE_BYTES]; };

struct mutation_state {
    long long steps; /* relbound_steps: those that are left */
    unsigned char armed[RELBOUND_SITES + 1]; /* relbound_armed */
    unsigned char live_sites[RELBOUND_SITES + 1], live[RELBOUND_MUTANTS];
    unsigned char watched[RELBOUND_MUTANTS]; /* live, and not yet seen to change a value */
    int change_at[RELBOUND_SITES + 1]; /* the chosen mutant's */
    int infected[RELBOUND_MUTANTS], infected_count, position;
    enum phase phase;
    long long reference_steps;
    volatile uint64_t run; /* counts all runs, from 1 */
    struct effect effect;
    struct request *request;
    void *runner; /* this and the next three are for mutant_function.c */
    size_t allocated;
    volatile uint64_t call;
    volatile int is_in_run;
    char *writable, *writable_end; /* constants that the running process can write to */
    int patch_count;
    struct patch patches[MAX_PATCHES];
};

#define GUARD (1 << 20)
struct guarded_state {
    char before[GUARD];
    struct mutation_state state;
    char after[GUARD] __attribute__((aligned(65536)));
};
extern struct guarded_state relbound_guarded;
#define STATE (relbound_guarded.state)

char *relbound_start_mutants(char *files);
int relbound_begin_run(void);
void relbound_end_run(void);
void relbound_note_status(uint64_t status);
void relbound_undo_patches(void);
void relbound_endless(void) __attribute__((noreturn));
long relbound_must(long outcome);

/* One step of `hash_rows` in campaign/_loop.pyx, with which the plain build's outputs are hashed. */
static inline uint64_t hashed(uint64_t hash, uint64_t word)
{
    hash += word + 1;
    hash = (hash ^ hash >> 30) * 0xbf58476d1ce4e5b9u;
    hash = (hash ^ hash >> 27) * 0x94d049bb133111ebu;
    return hash ^ hash >> 31;
}
