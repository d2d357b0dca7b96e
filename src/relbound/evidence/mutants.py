"""What `mutate` stores: the mutants of the code, and how often each profile kills them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import msgspec
import numpy as np
from msgspec import Struct, structs
from numpy.typing import NDArray

from relbound._files import digest
from relbound.errors import ResultsError
from relbound.evidence.store import Store
from relbound.evidence.values import InputSource, Subject
from relbound.program.mutants import Catalogue
from relbound.program.setup import FAILURE_MODES, FLOAT_STATE, ORACLE

FIRST_LOOK = 10
"""Whether a mutant is measured well enough is decided after 10, 20, 40, ... trials."""
_CODE, _KILLS = "mutants", "mutant-kills"
_T = TypeVar("_T")


class MutantSettings(Struct, frozen=True):
    """What the config says about mutants."""

    tolerances: str = ""
    """A digest of the outputs and their tolerances, which decide what counts as a kill."""
    equivalent: dict[str, str] = {}
    """The user's reason for each mutant that is declared equivalent, by its id."""


class MutatedCode(Struct, frozen=True):
    """The mutants of one version of the code."""

    catalogue: Catalogue
    settings: MutantSettings
    files: dict[str, str]
    """The digest of each file that has mutants. After a change of layout, their lines are stale."""
    lines: dict[str, dict[int, str]]
    """The text of each line that has mutants, by file."""


class Kills(Struct, frozen=True):
    """One profile's measurement of the mutants. Each tuple has an item for each mutant.

    A trial is one test. If tests share state, it is all the tests from one fresh start to the next.
    """

    profile: str
    seed: int
    code: str
    """The key of the code that was mutated: see `code_key`."""
    inputs: str
    """The fingerprint of the profile."""
    catalogue: str
    tolerances: str
    tests: int
    run: int
    """The tests in a trial."""
    trials: tuple[int, ...]
    """The trials that the mutant was measured on. They are fewer if it was dropped early."""
    runs: tuple[int, ...]
    """The trials in which it changed a value, and so had to be run."""
    kills: tuple[int, ...]
    crashes: tuple[int, ...]
    """The kills by a signal, or by a function's call of exit."""
    endless: tuple[int, ...]
    """The kills by the limit on steps."""
    timed_out: tuple[bool, ...]
    """Whether its last trial hit target.timeout. That kills it, and drops it between two looks."""
    dropped: tuple[bool, ...]
    first_kill: tuple[int | None, ...]
    """The first test that kills it."""
    effects: tuple[str, ...]
    """What that test shows, such as "out.trip is 0, not 1"."""
    killing_inputs: dict[int, bytes]
    """The inputs of such tests, as a failure holds them. Very large inputs may be missing."""
    is_like_plain: bool = True
    """Whether a sample of tests gave the plain build's outputs, with no mutant chosen."""
    is_rounded_otherwise: bool = False
    """Whether it did so only once the plain build, too, rounded each operation by itself."""

    @property
    def all_trials(self) -> int:
        return math.ceil(self.tests / self.run)

    @property
    def rates(self) -> NDArray[np.float64]:
        return np.array(self.kills, dtype=np.float64) / np.maximum(self.trials, 1)


@dataclass(frozen=True)
class MutantEvidence:
    """The stored measurements that apply to the code and the profiles as they are."""

    code: MutatedCode
    kills: dict[str, Kills]
    """By profile. A profile that has not been measured is absent."""
    equivalent: Mapping[str, str]
    unreachable: frozenset[tuple[str, int]]
    """The lines that hold only code which [execution] declares unreachable."""
    moved: tuple[str, ...] = ()
    """The files whose layout has changed since the mutants were listed."""
    superseded: tuple[Kills, ...] = ()
    """The measurements with other seeds. They give no rates, but show what is not equivalent."""

    @property
    def measurements(self) -> list[Kills]:
        return [*self.kills.values(), *self.superseded]

    @cached_property
    def killed(self) -> NDArray[np.bool_]:
        """For each mutant, whether any profile has killed it."""
        none = [0] * len(self.code.catalogue.mutants)
        return np.asarray(np.any([none, *(each.kills for each in self.measurements)], axis=0))

    @cached_property
    def counted(self) -> NDArray[np.bool_]:
        """For each mutant, whether it counts in scores and bounds. One that was killed does."""
        is_set_aside = [
            mutant.id in self.equivalent or (mutant.file, mutant.line) in self.unreachable
            for mutant in self.code.catalogue.mutants
        ]
        return self.killed | ~np.array(is_set_aside, dtype=np.bool_)


def code_key(subject: Subject) -> str:
    """A digest of all that decides what the unmutated target does. The oracle plays no part."""
    setup = {
        k: v for k, v in subject.setup.items() if k not in (ORACLE, FAILURE_MODES, FLOAT_STATE)
    }
    return digest(subject.program.fingerprint, repr(sorted(setup.items())))


def save_code(store: Store, subject: Subject, code: MutatedCode) -> None:
    store.save_document(_CODE, code_key(subject), msgspec.json.encode(code))


def save_kills(store: Store, kills: Kills) -> None:
    key = digest(kills.profile, str(kills.seed), kills.code, kills.inputs, kills.tolerances)
    store.save_document(_KILLS, key, msgspec.json.encode(kills))


def record_settings(store: Store, subject: Subject, settings: MutantSettings) -> None:
    """Keep the stored settings up to date, so that the results file alone gives the same R."""
    if (code := stored_code(store, subject)) and code.settings != settings:
        save_code(store, subject, structs.replace(code, settings=settings))


def has_mutants(store: Store) -> bool:
    return store.path.exists() and bool(store.documents(_CODE))


def copy_mutants(store: Store, to: Store) -> None:
    for kind in (_CODE, _KILLS):
        for name, body in store.documents(kind).items():
            to.save_document(kind, name, body)


def stored_code(store: Store, subject: Subject) -> MutatedCode | None:
    body = store.documents(_CODE).get(code_key(subject))
    return None if body is None else _decoded(store, body, MutatedCode)


class _OfProfile(Struct):
    profile: str


def measured_profiles(store: Store) -> set[str]:
    """The profiles under which the mutants of any code were measured."""
    return {_decoded(store, body, _OfProfile).profile for body in store.documents(_KILLS).values()}


def stored_kills(
    store: Store,
    subject: Subject,
    sources: Mapping[str, InputSource | None],
    catalogue: Catalogue,
    tolerances: str,
) -> list[Kills]:
    """The measurements of these mutants under these profiles, with every seed."""
    wanted = code_key(subject), catalogue.fingerprint, tolerances
    return [
        kills
        for kills in (_decoded(store, body, Kills) for body in store.documents(_KILLS).values())
        if (kills.code, kills.catalogue, kills.tolerances) == wanted
        and (source := sources.get(kills.profile))
        and source.fingerprint == kills.inputs
    ]


def _decoded(store: Store, body: bytes, kind: type[_T]) -> _T:
    try:
        return msgspec.json.decode(body, type=kind)
    except msgspec.DecodeError as error:
        raise ResultsError(f"{store.path}: the stored mutants are damaged ({error}).") from None
