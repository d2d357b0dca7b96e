"""Resolves the places that [execution] names to the blocks, loops and functions of a program."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import PurePath

from relbound.config.schema import Config, Execution
from relbound.errors import ConfigError, ConfigErrors, suggest
from relbound.program import Program
from relbound.program.flow import UNKNOWN
from relbound.program.stated import Stated

_LINES = re.compile(r"(.+):(\d{1,9})(?:-(\d{1,9}))?")


def stated(config: Config, program: Program) -> Stated:
    """Resolve [execution]. A place is a function, a block id, `file:line` or `file:first-last`."""
    execution = config.execution
    if execution == Execution():
        return Stated()
    names = [function.name for function in program.functions]
    blocks = list(program.blocks())
    ids = {name: index for index, (name, _, _) in enumerate(blocks)}

    def error(key: str, place: str, what: str) -> ConfigError:
        hint = suggest(place, names, "functions")
        if ":" in place:
            hint = "`relbound blocks` lists the places."
        line = config.places[f"execution.{key}"]
        return ConfigError(f"{line}: '{place}' names no {what}. {hint}")

    def functions_at(key: str, place: str) -> list[int]:
        if place not in names:
            raise error(key, place, "measured function")
        return [index for index, name in enumerate(names) if name == place]

    def blocks_at(key: str, place: str) -> list[int]:
        if place in ids:
            return [ids[place]]
        found = [
            index
            for index, (_, function, block) in enumerate(blocks)
            if function.name == place
            or any(_covers(place, block.file, line) for line in block.statement_lines)
        ]
        if not found:
            raise error(key, place, "statement that is measured")
        return found

    def loops_at(place: str) -> list[tuple[int, int]]:
        found = [
            (index, at)
            for index, function in enumerate(program.functions)
            for at, step in enumerate(function.flow.steps)
            if step.kind in ("while", "do")
            if _covers(place, function.file, step.line)
            or (function.name == place and step.number == UNKNOWN)
        ]
        if not found:
            raise error("loops", place, "loop that needs a bound")
        return found

    lookups: dict[str, Callable[[str], object]] = {
        **{key: partial(blocks_at, key) for key in ("unreachable", "once", "max_executions")},
        "calls": partial(functions_at, "calls"),
        "loops": loops_at,
    }
    with ConfigErrors() as errors:
        for key, look_up in lookups.items():
            for place in getattr(execution, key):
                with errors.caught():
                    look_up(place)
    once = execution.once
    return Stated(
        unreachable=tuple(
            b for place in execution.unreachable for b in blocks_at("unreachable", place)
        ),
        once=tuple(b for place in once if place not in names for b in blocks_at("once", place)),
        called_once=tuple(
            f for place in once if place in names for f in functions_at("once", place)
        ),
        most=tuple(
            (b, n)
            for place, n in execution.max_executions.items()
            for b in blocks_at("max_executions", place)
        ),
        calls=tuple(
            (f, n) for place, n in execution.calls.items() for f in functions_at("calls", place)
        ),
        loops=tuple((*loop, n) for place, n in execution.loops.items() for loop in loops_at(place)),
    )


def _covers(place: str, file: str, line: int) -> bool:
    match = _LINES.fullmatch(place)
    if not match or not int(match[2]) <= line <= int(match[3] or match[2]):
        return False
    named = PurePath(match[1]).parts
    return PurePath(file).parts[-len(named) :] == named
