"""The constants and symbols that probed code shares with the runtime in csrc/."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from relbound.languages import flags
from relbound.languages.compiler import Compiler
from relbound.languages.counters import Recording, Slots
from relbound.languages.unit import Unit

PAGE = os.sysconf("SC_PAGESIZE")
MARGIN = (64 << 20) // 8
"""The number of unused counters on each side of the real ones. A write to them is a crash."""
CODE_FLAGS = ("-fPIC", "-fvisibility=hidden", "-ffunction-sections", "-fdata-sections")
"""The flags for every object file of a campaign's target."""
DECLARATIONS = (
    'extern unsigned long long relbound_counters[] __attribute__((__visibility__("hidden")));'
    'extern void relbound_trace(unsigned long long) __attribute__((__visibility__("hidden")));'
)
"""Declares the counters, and the function that logs a key in a build for replay."""
STARTS_THREADS = ("pthread_create", "thrd_create", "timer_create", "clone")
_THREAD_FLAGS = ("-pthread", "-lpthread", "-fopenmp", "-fsanitize=thread")


@dataclass(frozen=True)
class Probing:
    """Where and how the probes of a campaign's target count."""

    slots: Slots
    recording: Recording
    atomic: bool
    runtime_compiler: Compiler
    runtime_flags: Sequence[str]

    def compile_support(self, text: str, output: Path) -> Path:
        """Compile a language's additions to the runtime. They can use DECLARATIONS."""
        cflags = [*flags.for_runtime(self.runtime_flags), "-O2", *CODE_FLAGS]
        heading = "relbound's runtime does not compile:"
        return self.runtime_compiler.compile(DECLARATIONS + text, output, cflags, heading)


def is_threaded(units: Iterable[Unit], words: Sequence[str]) -> bool:
    """Whether the code or the compiler's flags show that several threads may count at once."""
    return any(word.startswith(_THREAD_FLAGS) for word in words) or any(
        unit.mentions(STARTS_THREADS) for unit in units
    )
