"""Failure modes: which tests are demands, and which demands fail.

Each test has a word of marks. Bit m says that it is a demand of mode m, and bit 32 + m that the
mode's `when` holds for it. With `cycles`, both are judged call by call.
"""

import ast
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from relbound._files import digest
from relbound.campaign._loop import evaluate
from relbound.campaign.condition_code import TooComplex, steps_of
from relbound.config import Config
from relbound.config.reader import PYTHON_FUNCTION
from relbound.errors import ConfigError, DataError, each, listed
from relbound.evidence.mode_counts import ModeCounts
from relbound.evidence.paths import Words
from relbound.profiles.conditions import Condition
from relbound.profiles.plan import Slots
from relbound.profiles.script import Script, as_numbers
from relbound.program import WHOLE_PROGRAM, Interface, Scalar, Variable

PROGRAM_INTERFACE = Interface((), (Variable((("status", ()),), Scalar("int", "signed", 32)),))
"""What a condition can name of a whole program."""
_Flags = NDArray[np.bool_]
_OUTPUTS = ("expected", "actual")


class Values(NamedTuple):
    """The inputs or the outputs of some tests."""

    rows: Slots
    """A row of slots for each call."""
    by_name: Callable[[], Mapping[str, Any]]


class Observed(NamedTuple):
    """Some tests. `expected` is None without an oracle, and `actual` if only demands are sought."""

    tests: int
    inputs: Values
    expected: Values | None
    actual: Values | None = None


class Marked(NamedTuple):
    marks: Words
    reached: Sequence[_Flags]
    """For each mode, the blocks that its demands have run."""


class _Watched(dict[str, Any]):
    """Values by name, with a note of those that were looked up."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return super().__getitem__(name)


@dataclass(frozen=True)
class _Function:
    """A Python function, whose parameters `expected` and `actual` get those outputs."""

    script: Script
    parameters: tuple[str, ...]

    def __call__(self, seen: Observed, cycles: int) -> _Flags:
        sides = zip(_OUTPUTS, (seen.expected, seen.actual), strict=True)
        outputs = {side: _Watched(values.by_name()) for side, values in sides if values}
        dotted = {f"{side}.{n}": v for side, named in outputs.items() for n, v in named.items()}
        inputs = _Watched({**seen.inputs.by_name(), **dotted})
        array = as_numbers(self.script(*(outputs.get(name, inputs) for name in self.parameters)))
        if array is None or array.shape not in ((), (seen.tests,), (seen.tests, cycles)):
            raise DataError(
                f"{self.script.reference} must return an array with a truth value for each test."
            )
        by_test = array.reshape(seen.tests, -1) if array.shape else array
        holds = np.broadcast_to(by_test != 0, (seen.tests, cycles))
        expected, actual = (outputs.get(side, _Watched({})) for side in _OUTPUTS)
        read = [n for n in actual if n in actual.read or f"actual.{n}" in inputs.read]
        for name in read or list(actual):  # as in a condition, a stray NaN passes no comparison
            if isinstance(values := actual[name], np.ndarray) and values.dtype.kind == "f":
                stray = np.isnan(values) & ~np.isnan(expected.get(name, 0))
                holds = holds | stray.reshape(seen.tests, cycles, -1).any(axis=2)
        return holds


_Rule = Condition | _Function | bool


@dataclass(frozen=True)
class Mode:
    name: str
    demand: _Rule
    when: _Rule
    """False if the config has none. A demand then fails if any output differs from the oracle's."""


@dataclass(frozen=True)
class FailureModes:
    modes: tuple[Mode, ...]
    cycles: int

    @classmethod
    def of(cls, config: Config, interface: Interface) -> Self | None:
        """Read the config's failure modes, if it has any."""
        if not config.failure_modes:
            return None
        if config.target.reset_every > 1:
            raise ConfigError(
                f"{config.places['reset_every']}: demands must be independent, so [failure_modes] "
                "cannot go with tests that share state. Use target.cycles for a sequence of calls."
            )
        if config.target.entry == WHOLE_PROGRAM:
            interface = PROGRAM_INTERFACE

        def mode(name: str) -> Mode:
            return Mode(name, *each(partial(_rule, config, interface, name), ("demand", "when")))

        return cls(tuple(each(mode, sorted(config.failure_modes))), config.target.cycles)

    @property
    def _rules(self) -> list[_Rule]:
        return [rule for mode in self.modes for rule in (mode.demand, mode.when)]

    @property
    def scripts(self) -> list[Script]:
        return [rule.script for rule in self._rules if isinstance(rule, _Function)]

    @property
    def fingerprint(self) -> str:
        def code(rule: _Rule) -> str:
            if isinstance(rule, _Function):
                return rule.script.fingerprint
            return str(rule) if isinstance(rule, bool) else rule.code

        return digest(*(mode.name for mode in self.modes), *map(code, self._rules))

    @cached_property
    def steps(self) -> Slots | None:
        """The conditions of all the modes, for the compiled loop. None if any is in Python."""
        rules = [rule for rule in self._rules if not isinstance(rule, _Function)]
        return None if self.scripts else np.concatenate(list(map(steps_of, rules)))

    @property
    def demands_need_oracle(self) -> bool:
        return any(_reads_expected(mode.demand) for mode in self.modes)

    def reads_expected(self, name: str) -> bool:
        """Whether one of the modes depends on the oracle's outputs."""
        rules = (rule for m in self.modes if m.name == name for rule in (m.demand, m.when))
        return any(map(_reads_expected, rules))

    def relocated(self, move: Callable[[Path], Path]) -> Self:
        def moved(rule: _Rule) -> _Rule:
            if isinstance(rule, _Function):
                return replace(rule, script=rule.script.relocated(move))
            return rule

        modes = (Mode(mode.name, moved(mode.demand), moved(mode.when)) for mode in self.modes)
        return replace(self, modes=tuple(modes))

    def marks(self, seen: Observed) -> Words:
        """The marks of some tests. A demand that cannot be decided without an oracle is one."""
        marks = np.zeros(seen.tests, dtype=np.uint64)
        for bit, mode in enumerate(self.modes):
            is_unknown = seen.expected is None and _reads_expected(mode.demand)
            demands = self._holds(is_unknown or mode.demand, seen._replace(actual=None))
            marks |= demands.any(axis=1).astype(np.uint64) << np.uint64(bit)
            if seen.actual and demands.any():
                failed = (demands & self._holds(mode.when, seen)).any(axis=1)
                marks |= failed.astype(np.uint64) << np.uint64(32 + bit)
        return marks

    def sorted_out(
        self, marked: Marked, start: int, aborted: Sequence[int], wrong: Sequence[int]
    ) -> tuple[dict[str, ModeCounts], dict[int, dict[str, int]]]:
        """Count the demands and failures of each mode, in the tests from `start` on.

        The `aborted` tests did not return, and the `wrong` ones differ from the oracle. Also return
        the modes in which each test failed, with its number among their demands, from 1.
        """
        marks, reached = marked
        counts, failed = {}, defaultdict[int, dict[str, int]](dict)
        for bit, mode in enumerate(self.modes):
            demands = np.flatnonzero(has_bit(marks, bit))
            fails = has_bit(marks[demands], 32 + bit)
            fails |= np.isin(start + demands, [*aborted, *wrong] if mode.when is False else aborted)
            for number in np.flatnonzero(fails).tolist():
                failed[start + int(demands[number])][mode.name] = number + 1
            counts[mode.name] = ModeCounts(len(demands), int(fails.sum()), reached[bit])
        return counts, failed

    def of_one_test(self, marks: int, *, is_aborted: bool, is_wrong: bool) -> dict[str, bool]:
        """The modes of which a test is a demand, each with whether it fails."""
        marked = Marked(np.array([marks], np.uint64), [np.zeros(0, bool)] * len(self.modes))
        counts = self.sorted_out(marked, 0, [0] if is_aborted else [], [0] if is_wrong else [])[0]
        return {name: bool(each.failures) for name, each in counts.items() if each.demands}

    def _holds(self, rule: _Rule, seen: Observed) -> _Flags:
        if isinstance(rule, _Function):
            return rule(seen, self.cycles)
        rows = (values and values.rows for values in seen[1:])
        return evaluate(steps_of(rule), seen.tests * self.cycles, *rows).reshape(-1, self.cycles)


def occurred(modes: Iterable[str]) -> str:
    """Describe a failure that no oracle has found."""
    return f"the failure mode {listed(map(repr, modes))} occurred"


def has_bit(marks: Words, bit: int) -> _Flags:
    return np.asarray(marks & np.uint64(1 << bit) != 0)


def _reads_expected(rule: _Rule) -> bool:
    if isinstance(rule, _Function):
        return "expected" in rule.parameters
    return isinstance(rule, Condition) and rule.reads("expected")


def _rule(config: Config, interface: Interface, name: str, key: str) -> _Rule:
    text = getattr(config.failure_modes[name], key)
    place = config.places[f"failure_modes.{name}.{key}"]
    if text is None:
        return key == "demand"
    rule: Condition | _Function
    if PYTHON_FUNCTION.fullmatch(text):
        script = Script.find(text, config.folder, place)
        rule = _Function(script, _parameters(script, place))
        reads_actual = "actual" in rule.parameters
    else:
        rule = Condition.read(text, interface, place, outputs=True)
        reads_actual = rule.reads("actual")
        _check_condition(rule, place, must_read_actual=key == "when" and text.strip() != "false")
    if key == "demand" and reads_actual:
        raise ConfigError(
            f"{place}: a demand cannot depend on `actual`, or a target that fails could make its "
            "own failures no demands. Use the inputs or `expected` here, and `actual` in `when`."
        )
    if _reads_expected(rule) and config.oracle is None:
        raise ConfigError(f"{place}: `expected` is the oracle's output, and there is no [oracle].")
    return rule


def _check_condition(condition: Condition, place: str, *, must_read_actual: bool) -> None:
    try:
        steps_of(condition)
    except TooComplex:
        raise ConfigError(f"{place}: the condition nests too deeply. Write it in Python.") from None
    if must_read_actual and not condition.reads("actual"):
        raise ConfigError(
            f"{place}: `when` says how the target fails, so it must read an output of the target, "
            "such as actual.trip. An output's name alone stands for the input of that name."
        )


def _parameters(script: Script, place: str) -> tuple[str, ...]:
    """The parameters that a function needs. One that no `def` defines is given the inputs."""
    function = script.reference.rpartition(":")[2]
    names: Sequence[str] = ["inputs"]
    for node in ast.parse(script.path.read_bytes()).body:
        if isinstance(node, ast.FunctionDef) and node.name == function:
            every = [argument.arg for argument in (*node.args.posonlyargs, *node.args.args)]
            names = every[: len(every) - len(node.args.defaults)]
            names = every if set(every[len(names) :]) <= set(_OUTPUTS) else names
    if len(set(names).difference(_OUTPUTS)) > 1:
        raise ConfigError(
            f"{place}: {function} has the parameters {', '.join(names)}. It may have one for the "
            "dict of inputs, one named `expected` and one named `actual`."
        )
    return tuple(names)
