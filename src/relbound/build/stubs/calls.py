"""Finds how often a test can call each stub, from the control flow of the sources."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from relbound.build.code import Entry, TargetCode
from relbound.languages.stubs import Calls
from relbound.languages.unit import Unit, link
from relbound.program import Block, Function, Program
from relbound.program.flow import Flow, Step
from relbound.program.maxima import Calling, Maxima
from relbound.program.stated import Stated

_FILE = "<stubs>"


def most_calls(
    code: TargetCode, units: Sequence[Unit], entry: Entry, keys: Mapping[str, str]
) -> dict[str, Calls]:
    """`keys` has the name by which units refer to each stub."""
    config = entry.config
    units = [*units, _unit_of(list(keys.values()))]
    whole = code.measured(config, units, entry.roots).program
    callbacks = code.roots(config, entry.roots).callbacks
    of_entry = _reached(units, [entry.roots[0], *callbacks])
    of_init = _reached(units, entry.roots[1:])
    # The entry may call through a pointer that target.init has set, but not the other way round.
    early = replace(link(units, entry.roots[1:]).program, escaping=whole.escaping)
    in_cycle, in_init = (
        Maxima(program, Calling(entry.setup.get(f"target.{key}", name or "")), Stated())
        for key, name, program in (
            ("entry", config.target.entry, whole),
            ("init", config.target.init, early),
        )
    )

    def calls(key: str) -> Calls:
        if key not in of_entry | of_init:
            return Calls()
        # A function that is mentioned, yet seems never to be called, gets room for one call.
        return Calls(
            max(key in of_entry, _most(in_cycle, key)),
            max(1, _most(in_init, key)) if key in of_init else 0,
        )

    return {name: calls(key) for name, key in keys.items()}


def _most(maxima: Maxima, key: str) -> float:
    weights = [float(_is_stub(function, key)) for _, function, _ in maxima.program.blocks()]
    return maxima.longest_path(np.array(weights))


def reached_stubs(
    units: Sequence[Unit], roots: Sequence[str], keys: Mapping[str, str]
) -> list[str]:
    """The stubs that some functions may call, directly or not."""
    found = _reached([*units, _unit_of(list(keys.values()))], roots)
    return [name for name, key in keys.items() if key in found]


def _reached(units: Sequence[Unit], roots: Sequence[str]) -> set[str]:
    program: Program = link(units, roots).program
    return {function.name for function in program.functions if function.file == _FILE}


def _is_stub(function: Function, key: str) -> bool:
    return (function.file, function.name) == (_FILE, key)


def _unit_of(keys: Sequence[str]) -> Unit:
    """A unit that defines each stub as one block, which then runs once for each call."""
    blocks, flow = (Block(_FILE, 1, ()),), Flow((Step("run", 0),))
    return Unit(
        name=_FILE,
        text="",
        functions=tuple(Function(key, _FILE, 1, "", blocks, flow=flow) for key in keys),
        edits=(),
        left_out=(),
        definitions=(),
        fingerprint="",
        system_fingerprint="",
        references=dict.fromkeys(keys, frozenset()),
        private=frozenset(),
        automatic=(),
    )
