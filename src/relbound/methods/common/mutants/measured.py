"""The measured mutants of one version of the code, and the warnings on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from relbound.document.commands import command, replay_command
from relbound.errors import counted, listed
from relbound.evidence.mutant_selection import mutant_evidence
from relbound.evidence.mutants import FIRST_LOOK, Kills, MutantEvidence
from relbound.evidence.selection import Selection
from relbound.evidence.values import Failure, Subject
from relbound.findings import Finding
from relbound.models.mutation import KillCounts
from relbound.program.mutants import Mutant


class KillingTest(Struct, frozen=True):
    """The first test of a profile that kills a mutant."""

    profile: str
    seed: int
    test: int
    effect: str
    """How the mutant differs from the target in this test."""
    inputs: dict[str, object] | None = None
    """They are given for the mutant that sets R, unless they were too large to store."""

    @property
    def replay(self) -> str:
        return replay_command(self.profile, self.test, self.seed)


@dataclass(frozen=True)
class Measured:
    evidence: MutantEvidence
    subject: Subject

    @classmethod
    def of(cls, selection: Selection, subject: Subject) -> Self | None:
        """None if the mutants of this code were never listed."""
        evidence = None if subject.is_imported else mutant_evidence(selection, subject)
        return cls(evidence, subject) if evidence else None

    @property
    def mutants(self) -> Sequence[Mutant]:
        return self.evidence.code.catalogue.mutants

    @property
    def kills(self) -> dict[str, Kills]:
        return self.evidence.kills

    @cached_property
    def counted(self) -> NDArray[np.intp]:
        """The numbers of the mutants that count in scores and bounds."""
        return np.flatnonzero(self.evidence.counted)

    def counts(self, profile: str, *, of_all: bool = False) -> KillCounts:
        """The kills of the mutants that count. A last run that is cut short is no planned trial."""
        found, chosen = self.kills[profile], slice(None) if of_all else self.counted
        kills, trials = np.array([found.kills, found.trials], dtype=np.float64)[:, chosen]
        return KillCounts(kills, trials, max(1, found.tests // found.run), FIRST_LOOK)

    def text(self, mutant: Mutant) -> str:
        """The line that the mutant changes."""
        return self.evidence.code.lines.get(mutant.file, {}).get(mutant.line, "").strip()

    def killing_test(
        self, number: int, profiles: Sequence[str], *, with_inputs: bool = False
    ) -> KillingTest | None:
        """A test that kills a mutant, from the first of some profiles that has one."""
        return self._first([self.kills[name] for name in profiles], number, with_inputs)

    def _first(self, among: Sequence[Kills], number: int, with_inputs: bool) -> KillingTest | None:
        for kills in among:
            if (test := kills.first_kill[number]) is None:
                continue
            effect, inputs = kills.effects[number], None
            if with_inputs and (stored := kills.killing_inputs.get(test)) is not None:
                inputs = self.subject.inputs_of(Failure(test, "output", effect, stored))
            return KillingTest(kills.profile, kills.seed, test, effect, inputs)
        return None

    def unlike_plain(self, profiles: Sequence[str]) -> str | None:
        """How the build with the mutants is known to differ from the target, if it is."""
        if not (names := [repr(name) for name in profiles if not self.kills[name].is_like_plain]):
            return None
        return (
            f"With no mutant chosen, tests of {listed(names, 6)} gave other outputs than the plain "
            "build, so the kills may not be those of your code. Look for undefined behaviour, or "
            "for an output that depends on more than the inputs."
        )

    def is_rounded_otherwise(self, profiles: Sequence[str]) -> bool:
        return any(self.kills[name].is_rounded_otherwise for name in profiles)

    def findings(self, profiles: Sequence[str]) -> Iterator[Finding]:
        """The warnings on whatever rests on the measurements of these profiles."""
        if said := self.unlike_plain(profiles):
            yield Finding("mutant-build-differs", said)
        if self.is_rounded_otherwise(profiles):
            yield Finding(
                "mutants-rounded-otherwise",
                "Your build fuses or regroups real operations, and the mutants round each by "
                "itself, so their outputs differ from yours by rounding. With `-ffp-contract=off`, "
                "and without `-ffast-math`, the two would agree in every bit.",
            )
        yield from self._on_equivalents()
        if moved := self.evidence.moved:
            yield Finding(
                "mutants-moved",
                f"The layout of {listed(moved, 6)} has changed since the mutants were listed. "
                "Their rates hold, but their lines may be wrong. `relbound mutate` renews them.",
            )
        stopped = np.any([self.kills[name].timed_out for name in profiles], axis=0)
        if ids := [self.mutants[number].id for number in np.flatnonzero(stopped).tolist()]:
            yield Finding(
                "mutants-timed-out",
                f"{counted(len(ids), 'mutant')} reached target.timeout, and stopped at that test: "
                f"{listed(ids, 4)}. Such a rate may rest on one kill. The limits allow for that.",
            )

    def _on_equivalents(self) -> Iterator[Finding]:
        declared, every = self.evidence.equivalent, self.evidence.measurements
        killed = {
            mutant.id: test
            for number, mutant in enumerate(self.mutants)
            if mutant.id in declared and (test := self._first(every, number, with_inputs=False))
        }
        if killed:
            first, test = next(iter(killed.items()))
            yield Finding(
                "equivalent-mutant-killed",
                f"Declared equivalent, but killed, and so still counted: {listed(killed, 6)}. "
                f"`{test.replay}` shows a test that kills {first}. Correct [mutants] equivalent.",
            )
        known = {mutant.id for mutant in self.mutants}
        if unknown := [id for id in declared if id not in known]:
            yield Finding(
                "equivalent-mutant-unknown",
                f"[mutants] equivalent names no mutant of this code with {listed(unknown, 6)}. "
                "An id changes with the text that it mutates: take the new one from "
                "`relbound mutate`, or remove the entry.",
            )


def mutate(profiles: Sequence[str], tests: int | None = None) -> str:
    """The command that measures the mutants under some profiles."""
    return command("mutate", ["--tests", str(tests)] if tests else [], *dict.fromkeys(profiles))
