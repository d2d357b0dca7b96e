"""The result of `components`. Its fields are the keys of `--json`."""

from typing import Literal

from msgspec import Struct

from relbound.findings import WithFindings
from relbound.methods.common.assumptions import Assumption

CHEUNG, KRISHNAMURTHY_MATHUR = "cheung", "krishnamurthy-mathur"
Origin = Literal["given", "default", "module-tests", "tests"]


class ComponentModel(Struct, frozen=True):
    """One model's estimate. Where there is none, `reason` says why."""

    reliability: float | None = None
    """The probability that one test passes, rounded down."""
    pfd: float | None = None
    reliability_at_most: float | None = None
    """Set if `reliability` is a lower limit on the model's value: the limit on the other side."""
    reason: str | None = None
    kind: Literal["estimate"] = "estimate"


class Component(Struct, frozen=True):
    name: str
    visits: float
    """The mean number of visits in one test."""
    reliability: float | None = None
    """The probability that one visit does not fail."""
    origin: Origin | None = None
    tests: int | None = None
    failures: int | None = None
    """The tests and failures from which `reliability` was computed, if it was."""
    share: float | None = None
    """The share of the program's failures that begin in this component, by Cheung's model."""
    sensitivity: float | None = None
    """The derivative of Cheung's reliability with respect to that of this component."""


class Transfer(Struct, frozen=True):
    """A transition of a table, or the calls from one component to another in a campaign."""

    source: str | None
    """None stands for the test harness."""
    target: str
    per_test: float


class ProfileComponents(Struct, frozen=True):
    tests: int | None
    """None for a table of transitions."""
    models: dict[str, ComponentModel]
    components: tuple[Component, ...]
    """Those that matter most come first."""
    transfers: tuple[Transfer, ...]


class ComponentsReport(WithFindings, frozen=True, kw_only=True):
    profile: str
    """The profile of `models` and `components`."""
    by: Literal["function", "file"] | None
    """None if all the components come from tables."""
    confidence: float
    """The level of each reliability that was computed from tests. It is not that of the result."""
    models: dict[str, ComponentModel]
    components: tuple[Component, ...]
    profiles: dict[str, ProfileComponents]
    checks: tuple[Assumption, ...]
