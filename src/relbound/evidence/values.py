"""The results of tests as values: counts, failures, and a description of what was tested."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from relbound.errors import listed
from relbound.evidence.block_mapping import block_order
from relbound.evidence.independence import Independence
from relbound.evidence.log_notes import LogNotes
from relbound.evidence.mode_counts import ModeCounts, ModeDefinition, added
from relbound.evidence.operands import not_counted
from relbound.findings import Finding
from relbound.models.checks import Floats
from relbound.models.distributions import Drawn
from relbound.program import WHOLE_PROGRAM, Interface, Program
from relbound.program.maxima import Calling, Maxima
from relbound.program.rows import of_one_test
from relbound.program.setup import ORACLE
from relbound.program.stated import Stated
from relbound.program.structure import SYSTEM_HEADER, UNREACHED

_HARMLESS_REASONS = UNREACHED, SYSTEM_HEADER
"""Leaving code out for these reasons does not weaken a result."""

Counters = NDArray[np.uint64]


@dataclass(frozen=True, eq=False)
class Counts:
    """The counts of each block over some tests. Adding them is associative and commutative."""

    tests: int
    total: Counters
    hit: Counters
    """The number of tests that reached each block."""
    most: Counters
    """Each block's maximum executions in one test."""
    modes: Mapping[str, ModeCounts] = field(default_factory=dict)

    @classmethod
    def zeros(cls, blocks: int) -> Self:
        return cls(0, *np.zeros((3, blocks), dtype=np.uint64))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.tests + other.tests,
            self.total + other.total,
            self.hit + other.hit,
            np.maximum(self.most, other.most),
            added(self.modes, other.modes),
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Counts)
            and (self.tests, self.modes) == (other.tests, other.modes)
            and np.array_equal(self.stacked(), other.stacked())
        )

    @property
    def blocks_reached(self) -> int:
        return int(np.count_nonzero(self.total))

    def demands(self, mode: str) -> int:
        return self.modes[mode].demands if mode in self.modes else 0

    def stacked(self) -> Counters:
        return np.stack([self.total, self.hit, self.most])

    def take(self, blocks: NDArray[np.intp]) -> "Counts":
        """The counts of some blocks, in a new order. The index −1 gives a block that never ran."""
        total, hit, most = np.pad(self.stacked(), ((0, 0), (0, 1)))[:, blocks]
        modes = {name: mode.take(blocks) for name, mode in self.modes.items()}
        return Counts(self.tests, total, hit, most, modes)

    def without_blocks(self, blocks: int) -> "Counts":
        """These tests and demands, on a number of blocks of which none was counted."""
        return self.take(np.full(blocks, -1, dtype=np.intp))


class Failure(Struct, frozen=True):
    """A test that failed."""

    test: int
    kind: Literal["crash", "exit", "timeout", "output", "sanitizer", "unjudged", "reported"]
    detail: str
    inputs: bytes
    """The rows of input slots, little-endian. For a whole program, the invocation as JSON."""
    path: int = 0
    visit: int = 0
    """The number of this visit to the path, from 1. `path` and `visit` are 0 if unknown."""
    modes: dict[str, int] = {}
    """The failure modes in which the test failed, each with the number of this demand, from 1."""

    def on(self, path: int, visit: int) -> Self:
        return structs.replace(self, path=path, visit=visit if path else 0)


class Traits(NamedTuple):
    """The properties of a kind of profile on which the methods may rely."""

    independent: bool
    """relbound drew each test by itself, so the tests are independent by construction."""
    has_density: bool
    """The distribution of every input is known."""
    seeded: bool
    """Another seed gives other tests."""
    origin: str
    """Tells the user where the tests come from. {} stands for the generator or the file."""


_TRAITS = {
    "distributions": Traits(True, True, True, "drawn from stated distributions"),
    "generator": Traits(False, False, True, "made by {}"),
    "file": Traits(False, False, False, "recorded in {}"),
    "imported": Traits(False, False, False, "imported from {}"),
}
"""The traits of each stored kind, so that a results file can be read without its project."""


class InputSource(Struct, frozen=True):
    """How a profile made its inputs."""

    kind: Literal["distributions", "generator", "file", "imported", "mix"]
    fingerprint: str
    """Changes whenever the inputs would."""
    reference: str = ""
    """The generator, the file, or the names of the scenarios."""
    drawn: tuple[Drawn, ...] = ()
    totals_only: bool = False
    """Only totals are known, so `hit` and `most` of the counts are meaningless."""
    cautions: tuple[str, ...] = ()
    scenarios: tuple["Scenario", ...] = ()
    """The parts of a mix. None of them is a mix whose weights are ranges."""
    log: LogNotes | None = None
    """How a file's rows became tests, unless each is one as it stands."""

    def logs(self, profile: str) -> dict[str, LogNotes]:
        """The notes on this log, or on those in a mix, by the name of the profile."""
        if self.log:
            return {profile: self.log}
        return {n: log for each in self.scenarios for n, log in each.source.logs(each.name).items()}

    def findings(self, profile: str) -> Iterator[Finding]:
        for name, log in self.logs(profile).items():
            yield from log.findings(name)

    @property
    def traits(self) -> Traits:
        if self.kind != "mix":
            return _TRAITS[self.kind]
        each = [scenario.source.traits for scenario in self.scenarios]
        return Traits(
            independent=all(traits.independent for traits in each),
            has_density=all(traits.has_density for traits in each),
            seeded=all(traits.seeded for traits in each),
            origin="drawn from a mix of {}",
        )

    @property
    def can_run(self) -> bool:
        """Whether tests can be drawn. From a mix they can if it has no range and no log."""
        return all(each.low == each.high and each.source.traits.seeded for each in self.scenarios)

    @property
    def origin(self) -> str:
        return self.traits.origin.format(self.reference)


class Scenario(Struct, frozen=True):
    """One profile of a mix, with the least and the greatest share of tests that it may have."""

    name: str
    low: float
    high: float
    source: InputSource


class Tally(Struct, frozen=True):
    """The number of tests and failures measured for a known fault."""

    tests: int
    failures: int


class FirstDetection(Struct, frozen=True):
    """The first test that detected a known fault, and its path through the target."""

    test: int
    path: int
    visit: int
    """The number of that test's visit to the path, from 1."""
    visits: int
    failures: int
    """`visits` and `failures` are counted on that path, in the tests that were examined."""


class Subject(Struct, frozen=True, dict=True):
    """What was tested: the code, and how it was built and called."""

    program: Program
    setup: dict[str, str]
    command: tuple[str, ...] = ()
    interface: Interface = Interface((), ())
    unit: Literal["blocks", "lines", "table rows"] = "blocks"
    """What is counted."""
    stated: Stated = Stated()
    is_module: bool = False
    """Whether the tests are module tests, which add to the evidence of every test profile."""
    oracle: str = ""
    """Describes the oracle for the user: its sources or function, and its tolerances."""
    remarks: tuple[Finding, ...] = ()
    """What the build found in the code, such as a variable that nothing compares."""
    failure_modes: dict[str, ModeDefinition] = {}

    @cached_property
    def lengths(self) -> Floats:
        """The statements in each block, or 0 for a block that is declared unreachable."""
        lengths = np.array(self.program.lengths(), dtype=np.float64)
        lengths[list(self.program.with_their_operands(self.stated.unreachable))] = 0
        return lengths

    @cached_property
    def maxima(self) -> Maxima:
        init = self.setup.get("target.init") or None
        calling = Calling(self.setup["target.entry"], init, self.cycles, self.reset_every)
        return Maxima(self.program, calling, self.stated)

    @property
    def is_imported(self) -> bool:
        return "target.entry" not in self.setup

    @property
    def has_oracle(self) -> bool:
        """Whether anything but a copy of the target has judged the outputs."""
        return ORACLE in self.setup and not self.remark("self-oracle")

    def remark(self, id: str) -> str | None:
        """The text of one of the `remarks`, if the build made it."""
        return next((remark.text for remark in self.remarks if remark.id == id), None)

    @property
    def cycles(self) -> int:
        return int(self.setup.get("target.cycles", 1))

    @property
    def reset_every(self) -> int:
        return int(self.setup.get("target.reset_every", 1))

    @property
    def unmeasured(self) -> list[str]:
        """The user's functions and files that a test may run, but that are not counted."""
        left_out = (item for item in self.program.left_out if item.reason not in _HARMLESS_REASONS)
        return [item.file if item.function == "*" else item.function for item in left_out]

    def findings(self) -> Iterator[Finding]:
        """The findings that apply to every result on this subject."""
        yield from self.remarks
        if not (self.is_imported or self.has_oracle):
            judged = [repr(name) for name, mode in self.failure_modes.items() if mode.when]
            seen = f"crashes, hangs and the failure mode {listed(judged)}"
            yield Finding(
                "no-oracle",
                f"There is no oracle, so only {seen if judged else 'crashes and hangs'} could have "
                "been seen. The bounds cover wrong outputs only if you have checked the outputs of "
                "these same tests.",
            )
        if self.reset_every > 1:
            yield Finding(
                "shared-state",
                f"State is carried across {self.reset_every} tests: they are not independent.",
            )
        if self.unit == "blocks" and (finding := not_counted(self.program)):
            yield finding
        if names := self.unmeasured:
            yield Finding(
                "not-measured", f"Not measured: {listed(names, 6)}. `relbound blocks` says why."
            )

    def inputs_of(self, failure: Failure) -> dict[str, object]:
        """The inputs of a failed test, by name."""
        if self.is_imported:
            return {}
        if self.setup["target.entry"] == WHOLE_PROGRAM:
            return dict(json.loads(failure.inputs))
        slots = np.frombuffer(failure.inputs, "<u8").astype(np.uint64)
        return of_one_test(self.interface.inputs, slots, self.cycles)


@dataclass(frozen=True)
class Evidence:
    """All the tests of one profile on one subject."""

    profile: str
    subject: Subject
    source: InputSource
    counts: Counts
    failures: int
    campaigns: int = 1
    independence: Independence | None = None
    """The outcome of the tests of independence, if the inputs were examined."""
    remarks: tuple[Finding, ...] = ()
    """What a sample of the outputs has shown, and where the two builds differ."""
    plain_tests: int = 0
    """How many of the tests ran in the plain build, which has no probes."""
    uncounted_tests: int = 0
    """How many ran in that build only. The counts of blocks do not cover them."""

    @property
    def instrumented_tests(self) -> int:
        return self.counts.tests - self.uncounted_tests

    @property
    def _trials(self) -> int:
        return -(-self.counts.tests // self.subject.reset_every)

    @property
    def effective_tests(self) -> int | None:
        """The number of independent tests that these are worth, or None if it is unknown."""
        if self.independence:
            return self.independence.effective_of(self._trials)
        return self._trials if self.source.traits.independent else None

    @property
    def dependence(self) -> str | None:
        """How the tests have failed a test of independence, if they have."""
        found = self.independence
        return found.violation(self.profile, self._trials) if found else None

    @property
    def rows_left_out(self) -> dict[str, int]:
        """The number of rows that were left out, for each log that has any."""
        logs = self.source.logs(self.profile)
        return {name: log.rows_left_out for name, log in logs.items() if log.rows_left_out}

    def independence_findings(self) -> Iterator[Finding]:
        if self.independence:
            yield from self.independence.findings(self.profile, self._trials)

    def campaign_findings(self) -> Iterator[Finding]:
        """The findings on the inputs and the outputs of these tests."""
        yield from self.source.findings(self.profile)
        yield from self.independence_findings()
        yield from self.remarks

    def findings(self) -> Iterator[Finding]:
        yield from self.subject.findings()
        yield from self.campaign_findings()
        yield from (Finding("import-caution", caution) for caution in self.source.cautions)

    def on(self, scope: Subject) -> "Evidence":
        """This evidence on the blocks of `scope`. Blocks that it lacks have counts of 0."""
        if scope is self.subject:
            return self
        counts = self.counts.take(block_order(self.subject.program, scope.program))
        subject = structs.replace(self.subject, program=scope.program, stated=scope.stated)
        return replace(self, subject=subject, counts=counts)
