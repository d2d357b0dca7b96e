"""Finds the values that code takes from elsewhere than its inputs."""

import re
from collections.abc import Iterable, Iterator, Mapping

from relbound.build.effects.reach import Reach
from relbound.build.effects.summary import flattened
from relbound.errors import listed
from relbound.findings import Finding
from relbound.languages.operations import Assign, Call, Label, Operation
from relbound.languages.places import ELEMENTS, Place
from relbound.languages.stubs import StubReport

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
    reach: Reach, spellings: Mapping[str, str], stubs: StubReport, *, is_whole_program: bool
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
    remedies = ["pass them to the code as inputs"] if sentences else []
    if about_stubs := list(_from_stubs(reach, stubs)):
        remedies.append("give them a `range` or `values` in [stubs]")
    if remedies:
        remedy = (
            "The result holds only if other such values cannot cause a failure. To test them, "
            f"{', or '.join(remedies)}."
        )
        yield Finding("hidden-inputs", " ".join([*sentences, *about_stubs, remedy]))


def _from_stubs(reach: Reach, stubs: StubReport) -> Iterator[str]:
    """The values that stubs give to the code although the config does not state them."""
    operations = [operation for routine in reach.routines for operation in flattened(routine.body)]
    read = {place[0] for operation in operations for place in _reads(operation)}
    calls = (each for each in operations if isinstance(each, Call) and each.result in read)
    addressed = (
        key for routine in (*reach.routines, *reach.initialisers) for key in routine.addressed
    )
    used = {*addressed, *(key for call in calls for key in call.callees or ())}
    if names := [f"{stubs.listing.routines[k].name}()" for k in stubs.implied_results if k in used]:
        yield f"The code uses the result of {listed(names)}, which [stubs] leaves at 0."
    arrays = {
        stubs.first_elements[key, at]: None
        for call in operations
        if isinstance(call, Call)
        for key in call.callees or ()
        for at, argument in enumerate(call.arguments)
        if (key, at) in stubs.first_elements
        if any(pointer[-1] == ELEMENTS for pointer in argument.value.pointers)
    }
    if arrays:
        yield f"With no `length`, only the first element of the array {listed(arrays)} is filled."
    if stubs.unfilled:
        yield f"No stub fills {listed(stubs.unfilled)}, so the code sees what was there before."


def _reads(operation: Operation) -> Iterable[Place]:
    if isinstance(operation, Assign):
        return operation.value.reads
    if isinstance(operation, Call):
        values = [argument.value for argument in operation.arguments]
        return (place for value in values for place in (*value.reads, *value.pointers))
    return () if isinstance(operation, Label) else operation.reads
