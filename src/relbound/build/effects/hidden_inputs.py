"""Finds the values that code takes from elsewhere than its inputs."""

import re
from collections.abc import Iterator, Mapping

from relbound.build.effects.reach import Reach
from relbound.errors import listed
from relbound.findings import Finding

_SEEDED = "rand|random|[dlm]rand48|irand|ran|random_number"
_RANDOM = (
    r"getrandom|getentropy|arc4random\w*|random_init|/dev/u?random|rdrand\w*|rdseed\w*"
    r"|tmpnam|mkstemp|mkdtemp"
)
_CLOCK = (
    r"time|time8|times|clock|clock_gettime|gettimeofday|timespec_get|ftime|getrusage|rdtscp?"
    r"|cnt[pv]ct_el0|readcyclecounter|omp_get_wtime|system_clock|date_and_time|cpu_time"
    r"|second|secnds|[edi]time|[fi]date|mclock8?"
)
_PROCESS = (
    r"(secure_)?getenv|get_environment_variable|getp?pid|gettid|gete?[ug]id|getlog(in)?"
    r"|gethostname|hostnm|gethostid|uname|sched_getcpu|system|popen|execute_command_line"
)
_FILES = (
    r"(f?getw?c|getw?char|fgets|fread)(_unlocked)?|gets|getline|getdelim|v?f?scanf|p?read(64|v)?"
    r"|readdir|recv(from|msg)?|fget"
)
_ARGUMENTS = r"getarg|iargc|get_command(_argument)?"
_DECORATION = re.compile(r"^_*(builtin_(ia32_)?)?")

_EVERYWHERE = {
    _SEEDED: "Random numbers restart from the same seed in every test, so unless the code seeds "
    "them from its inputs, all tests get the same ones",
    _RANDOM: "The system's random numbers follow no profile, and a test cannot be repeated",
    _CLOCK: "The tests see only the times at which they ran, and cannot be repeated",
    _PROCESS: "The tests see only the environment and the process in which they ran",
}
_IN_FUNCTIONS = {
    _FILES: "No profile varies what a function reads from files or standard input",
    _ARGUMENTS: "No profile gives a function a command line",
}
"""What it means to use each group of names. A whole program may use the latter groups."""


def hidden_inputs(
    reach: Reach, spellings: Mapping[str, str], *, is_whole_program: bool
) -> Iterator[Finding]:
    """`spellings` has the name in the source of each key that differs from it."""
    routines = (*reach.routines, *reach.initialisers)
    used = {name: name.lower() for r in routines for name in r.sources | r.reads_files}
    for key in reach.undefined:
        if key in spellings:
            used[spellings[key]] = spellings[key].lower()
        else:
            used[f"{key}()"] = _DECORATION.sub("", key)
    sentences = []
    for pattern, meaning in (_EVERYWHERE | ({} if is_whole_program else _IN_FUNCTIONS)).items():
        matches = re.compile(pattern).fullmatch
        if names := [shown for shown, name in sorted(used.items()) if matches(name)]:
            sentences.append(f"The code uses {listed(names)}. {meaning}.")
    if sentences:
        remedy = (
            "The result holds only if other such values cannot cause a failure. To test them, "
            "pass them to the code as inputs."
        )
        yield Finding("hidden-inputs", " ".join([*sentences, remedy]))
