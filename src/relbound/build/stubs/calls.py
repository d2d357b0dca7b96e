"""Finds how often a test can call each stub, from the control flow of the sources."""

import math
from collections.abc import Mapping, Sequence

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
    program = code.measured(config, units, entry.roots).program
    maxima = {
        key: Maxima(program, Calling(entry.setup.get(f"target.{key}", name)), Stated())
        for key, name in (("entry", config.target.entry), ("init", config.target.init))
        if name
    }
    callbacks = code.roots(config, entry.roots).callbacks
    of_entry, of_init = (_reached(units, roots) for roots in (entry.roots[:1], entry.roots[1:]))
    of_entry |= _reached(units, callbacks)

    def calls(key: str) -> Calls:
        if key not in of_entry | of_init:
            return Calls()
        weights = np.array([float(_is_stub(f, key)) for _, f, _ in program.blocks()])
        in_cycle = _count(maxima["entry"], weights, is_reached=key in of_entry)
        return Calls(in_cycle, key in of_init and _count(maxima["init"], weights, is_reached=True))

    return {name: calls(key) for name, key in keys.items()}


def _count(maxima: Maxima, weights: np.ndarray, *, is_reached: bool) -> float:
    most = maxima.longest_path(weights)
    # A function that is mentioned, yet seems never to be called, may be in dead code.
    return max(1.0, math.ceil(most - 1e-9) if math.isfinite(most) else most) * bool(
        most or is_reached
    )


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
