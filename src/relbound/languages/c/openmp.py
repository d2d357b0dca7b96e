"""Classifies OpenMP directives, which fix the form of a statement and change how often it runs."""

import re
from collections.abc import Iterable
from typing import Literal

_DIRECTIVE = re.compile(r"#\s*pragma\s+omp\s+(?!cancel|declare|ordered\s+depend)([a-z_ ]*)")
_LOOP_NEST = re.compile(r"\b(collapse|ordered)\s*\((?!\s*1\s*\))")
_LOOPS = {"for", "simd", "loop", "taskloop", "distribute"}
_REGIONS = {
    *("parallel", "single", "master", "masked", "critical", "ordered", "section", "task"),
    *("taskgroup", "teams"),
}


def classify(
    tokens: Iterable[str], *, is_loop: bool
) -> Literal["unsupported", "atomic", "loop", "sections", "region"] | None:
    """What the directives among `tokens` make of the next statement, or None for nothing."""
    directives = [match for token in tokens if (match := _DIRECTIVE.match(token))]
    words = {word for directive in directives for word in directive[1].split()}
    if any(_LOOP_NEST.search(directive.string) for directive in directives):
        return "unsupported"
    if "atomic" in words:
        return "unsupported" if words & _REGIONS else "atomic"
    if is_loop and words & _LOOPS:
        return "loop"
    if "sections" in words:
        return "sections"
    return "region" if words & _REGIONS else None
