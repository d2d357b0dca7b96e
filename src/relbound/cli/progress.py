"""Progress on standard error: bars on a terminal, and now and then a line in a log."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from relbound.studies.workspace import Progress

_SECONDS_BETWEEN_LINES = (2.0, 30.0)


@contextmanager
def shown() -> Iterator[Progress]:
    if not sys.stderr.isatty():
        yield _lines()
        return

    from rich import progress as rich
    from rich.console import Console

    columns = (
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TextColumn("{task.completed:,} of {task.total:,} tests"),
        rich.TimeRemainingColumn(),
    )
    with rich.Progress(*columns, console=Console(stderr=True), transient=True) as bars:
        tasks: dict[str, rich.TaskID] = {}

        def update(profile: str, done: int, total: int) -> None:
            if profile not in tasks:
                tasks[profile] = bars.add_task(profile, total=total, completed=done)
            bars.update(tasks[profile], completed=done)

        yield update


def _lines() -> Progress:
    pause, longest = _SECONDS_BETWEEN_LINES
    due = time.monotonic() + pause

    def update(profile: str, done: int, total: int) -> None:
        nonlocal due, pause
        if time.monotonic() >= due:
            print(f"{profile}: {done:,} of {total:,} tests", file=sys.stderr, flush=True)
            pause = min(2 * pause, longest)
            due = time.monotonic() + pause

    return update
