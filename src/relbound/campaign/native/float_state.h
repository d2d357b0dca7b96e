/* Switches the floating-point state: rounding, precision, flush to zero, traps and exception flags.
 *
 * The target and the oracle each have a state. relbound's code runs in the default state, except that
 * it neither reads nor clears the exception flags. */

#include <fenv.h>

#ifdef __x86_64__

/* Reading a register is much cheaper than writing it, so each is written only if it differs. */
typedef struct { unsigned mxcsr; unsigned short control, flags; } float_state;
enum { DEFAULT_MXCSR = 0x1f80, DEFAULT_CONTROL = 0x37f, EXCEPTION_FLAGS = 0x3f };

static inline void get_float_state(float_state *s)
{
    unsigned short status;
    __asm__ volatile("stmxcsr %0; fnstcw %1; fnstsw %2"
                     : "=m"(s->mxcsr), "=m"(s->control), "=a"(status) : : "memory");
    s->flags = status & EXCEPTION_FLAGS;
}

static inline void set_controls(const float_state *now, unsigned mxcsr, unsigned short control)
{
    if (now->mxcsr != mxcsr)
        __asm__ volatile("ldmxcsr %0" : : "m"(mxcsr) : "memory");
    if (now->control != control)
        __asm__ volatile("fldcw %0" : : "m"(control) : "memory");
}

/* Go from the default state to `s`. The x87 flags come first, or a stale one could cause a trap. */
static inline void enter_float_state(const float_state *s)
{
    float_state now;
    get_float_state(&now);
    if (now.flags != s->flags && s->flags == 0) {
        __asm__ volatile("fnclex" : : : "memory");
    } else if (now.flags != s->flags) {
        struct { unsigned control, status, rest[5]; } x87;
        __asm__ volatile("fnstenv %0" : "=m"(x87) : : "memory");
        x87.status = (x87.status & ~EXCEPTION_FLAGS) | s->flags;
        __asm__ volatile("fldenv %0" : : "m"(x87) : "memory");
    }
    set_controls(&now, s->mxcsr, s->control);
}

/* Save the state in `s`, and go to the default state. A pending x87 trap is delivered here. */
static inline void leave_float_state(float_state *s)
{
    get_float_state(s);
    set_controls(s, DEFAULT_MXCSR | (s->mxcsr & EXCEPTION_FLAGS), DEFAULT_CONTROL);
}

/* Whether a state is the default, apart from its exception flags. */
static inline int is_default_float_state(const float_state *s)
{
    return (s->mxcsr & ~EXCEPTION_FLAGS) == DEFAULT_MXCSR && s->control == DEFAULT_CONTROL;
}

/* Whether the present state is the default, apart from its exception flags. */
static inline int has_default_controls(void)
{
    float_state now;
    __asm__ volatile("stmxcsr %0; fnstcw %1" : "=m"(now.mxcsr), "=m"(now.control) : : "memory");
    return is_default_float_state(&now);
}

/* Go to the state in which a program starts. */
static void reset_float_state(void)
{
    float_state unused;
    leave_float_state(&unused);
    enter_float_state(&(float_state){DEFAULT_MXCSR, DEFAULT_CONTROL, 0});
}

#else

#include <string.h>

typedef struct { fenv_t environment; int is_default; } float_state;

static void reset_float_state(void) { fesetenv(FE_DFL_ENV); }
static inline int has_default_controls(void) { return 0; } /* there is no cheap way to tell */
static inline void enter_float_state(const float_state *s) { fesetenv(&s->environment); }
static inline int is_default_float_state(const float_state *s) { return s->is_default; }

static inline void leave_float_state(float_state *s)
{
    fenv_t controls[2];
    memset(controls, 0, sizeof controls);
    fegetenv(&s->environment);
    feclearexcept(FE_ALL_EXCEPT);
    fegetenv(controls);
    reset_float_state();
    fegetenv(controls + 1);
    s->is_default = !memcmp(controls, controls + 1, sizeof *controls);
}

#endif
