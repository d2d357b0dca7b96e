"""The inputs and outputs of one test, as `replay` shows them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from relbound.document import columns
from relbound.document.parts import Heading, Items, Part, Table, Text
from relbound.document.text import shortened
from relbound.errors import counted
from relbound.studies.replay import Replay

_LONGEST_VALUE = 2000
_TABLE_WIDTH = 110
_CALLS_IN_TABLE = 60
_CALLS_IN_FULL = 8
_TITLES = ("Inputs", "Outputs", "The oracle's outputs")

_Shown = dict[str, list[str]]
"""Each variable's value in each call."""


def values(report: Replay) -> Iterator[Part]:
    sides = report.inputs, report.outputs, report.oracle_outputs
    inputs, actual, expected = (_shown(report, side or {}) for side in sides)
    if report.cycles == 1:
        for title, side in zip(_TITLES, (inputs, actual, expected), strict=True):
            if side:
                yield Heading(title)
                yield Items(_of_call(side, 0))
        return
    if (wrong := report.first_wrong_cycle) is not None:
        yield Text(f"The outputs first differ in call {wrong + 1:,} of {report.cycles:,}.")
    if held := {name: calls for name, calls in inputs.items() if len(set(calls)) == 1}:
        yield Heading("Inputs that are the same in every call")
        yield Items(_of_call(held, 0))
    varying = {name: calls for name, calls in inputs.items() if name not in held}
    others = {name: calls for name, calls in expected.items() if calls != actual.get(name)}
    every = varying | _prefixed("actual", actual) | _prefixed("expected", others)
    if sum(max(map(len, [name, *calls])) + 2 for name, calls in every.items()) <= _TABLE_WIDTH:
        calls = _calls(report, _CALLS_IN_TABLE)
        header = [columns.number("call"), *map(columns.name, every)]
        rows = [(at + 1, *(shown[at] for shown in every.values())) for at in calls]
        yield Table("Calls", header, rows if every else [], most=_CALLS_IN_TABLE)
    else:
        for at in (calls := _calls(report, _CALLS_IN_FULL)):
            same = {f"expected.{n}" for n in others if actual and actual[n][at] == others[n][at]}
            yield Heading(f"Call {at + 1:,}")
            yield Items(_of_call({n: shown for n, shown in every.items() if n not in same}, at))
    if len(calls) < report.cycles:
        yield Text(f"These are the calls {calls[0] + 1:,} to {calls[-1] + 1:,}. --json has all.")
    if expected and actual:
        yield Text("The oracle's outputs are shown as `expected` where they are not the target's.")


def _calls(report: Replay, most: int) -> range:
    """The calls to show: the first, or those that lead up to the first wrong one."""
    stop = min(report.cycles, max(most, (report.first_wrong_cycle or 0) + 2))
    return range(max(0, stop - most), stop)


def _prefixed(prefix: str, side: _Shown) -> _Shown:
    return {f"{prefix}.{name}": calls for name, calls in side.items()}


def _of_call(side: _Shown, call: int) -> list[tuple[str, str]]:
    return [(f"{name} =", calls[call]) for name, calls in side.items()]


def _shown(report: Replay, side: Mapping[str, Any]) -> _Shown:
    def spelt(name: str, value: Any) -> str:
        if report.is_whole_program:
            return repr(_as_text(value))
        if name in report.buffers:
            return _hexadecimal(value)
        names = {number: word for word, number in reversed(report.names.get(name, {}).items())}
        return _named(value, names) if names else repr(value)

    return {
        name: [
            shortened(spelt(name, item), _LONGEST_VALUE)
            for item in (value if report.cycles > 1 else [value])
        ]
        for name, value in side.items()
    }


def _named(value: Any, names: Mapping[float, str]) -> str:
    if isinstance(value, list):
        return f"[{', '.join(_named(item, names) for item in value)}]"
    return f"{names[value]} ({value!r})" if value in names else repr(value)


def _hexadecimal(value: list[Any]) -> str:
    if value and isinstance(value[0], list):
        return f"[{', '.join(map(_hexadecimal, value))}]"
    return f"{bytes(value).hex(' ')} ({counted(len(value), 'byte')})".lstrip()


def _as_text(value: object) -> object:
    """A whole program's bytes come as Latin-1. They are shown as UTF-8 where they are that."""
    if isinstance(value, str):
        with suppress(UnicodeError):
            return value.encode("latin-1").decode()
    if isinstance(value, dict):
        return {_as_text(key): _as_text(item) for key, item in value.items()}
    return list(map(_as_text, value)) if isinstance(value, list) else value
