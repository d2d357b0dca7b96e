"""The claims of a report, judged as `check --no-run` judges them. Nothing is stored."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from msgspec import structs

from relbound.document.parts import Text
from relbound.errors import RelboundError, ResultsError, listed
from relbound.evidence.claims import ClaimRecord, stored_records
from relbound.evidence.mode_counts import ModeDefinition
from relbound.evidence.recorded_project import as_last_recorded
from relbound.evidence.selection import Outdated, Selection
from relbound.evidence.values import InputSource
from relbound.methods.case import Case
from relbound.methods.claims import ClaimVerdict, Judgement, arguments_of, judgements
from relbound.studies.claims.validation import chosen_claims, method_problem
from relbound.studies.workspace import Workspace

_CHANGED = (
    "The results file shows that the code, the oracle, a failure mode or a profile has changed "
    "since these tests ran. Run `relbound check`."
)


@dataclass(frozen=True)
class JudgedClaim:
    verdict: ClaimVerdict
    record: ClaimRecord
    case: Case | None
    """None if the results lack the claim's tests."""
    mode: ModeDefinition | None
    operation: InputSource | None
    """It and `mode` are None if neither the project nor the results define them."""
    is_current: bool | None
    """Whether its tests ran on the project as it is. None if they were not compared with it."""


@dataclass(frozen=True)
class Judged:
    selection: Selection
    claims: dict[str, JudgedClaim]
    shown: tuple[str, ...]
    """The profiles with results on this code that a claim uses, or that have ever failed."""
    alerts: list[Text]
    is_current: bool | None
    """Whether the claims' results are those of the project as it is. None if unchecked."""


def judged(selection: Selection) -> Judged | None:
    """None if there are no claims. A claim that `check` refuses is refused here too."""
    project = selection.project
    if project is None:
        return _from_records(selection, None)
    if not project.claims:
        return None
    try:
        selection.changes()
        for claim in project.claims.values():
            project.subject_of(claim.operation)
    except RelboundError as error:
        if found := _from_records(Selection(selection.store), cannot_be_checked(error)):
            return found
        raise
    if isinstance(project, Workspace):
        chosen_claims(project, None)
    every = judgements(selection)
    alerts = list(_outdated(selection, every))
    return _judged(selection, every, {}, alerts, is_current=True)


def cannot_be_checked(error: RelboundError) -> Text:
    cause = str(error).splitlines()[0]
    return Text(f"These results may be out of date: the project cannot be checked. {cause}", "bad")


def _from_records(stored: Selection, doubt: Text | None) -> Judged | None:
    """With a `doubt` about the present code, no claim is met."""
    records = stored_records(stored.store)
    standing = {name: record for name, record in records.items() if not record.is_withdrawn}
    if not standing:
        return None
    for name, record in standing.items():
        if problem := method_problem(record.claim):
            raise ResultsError(f"{stored.store.path}: in the claim '{name}', {problem[1]}")
    selection, changed = as_last_recorded(stored, standing)
    every = {name: Judgement(selection, name, records) for name in standing}
    objections = {}
    for name, judgement in every.items():
        unjudged = [p.text for p in judgement.verdict.open_points if p.id == "no-oracle"]
        if doubt:
            objections[name] = doubt.text
        elif judgement.evaluation and name in changed:
            objections[name] = _CHANGED
        elif unjudged:
            objections[name] = f"Nothing can judge the outputs for this claim. {unjudged[0]}"
    alerts = [doubt] if doubt else []
    return _judged(selection, every, objections, alerts, is_current=False if doubt else None)


def _judged(
    selection: Selection,
    every: Mapping[str, Judgement],
    objections: Mapping[str, str],
    alerts: list[Text],
    *,
    is_current: bool | None,
) -> Judged:
    """`is_current` is for the tests that `selection` admits."""
    used = {name for judgement in every.values() for name in _profiles(judgement)}
    used |= {campaign.profile for campaign in selection.stored if campaign.failures}
    shown = tuple(n for n in selection.names if n in used and not _is_outdated(selection, n))
    claims = {}
    for name, judgement in every.items():
        verdict, claim, case = judgement.verdict, judgement.record.claim, None
        if name in objections:
            verdict = structs.replace(
                verdict, met=False, reason=objections[name], pfd=None, sil=None
            )
        if judgement.evaluation:
            case = Case(selection, judgement.evaluation, arguments_of(claim), (), name, shown)
            mode = judgement.evaluation.question.mode
            operation: InputSource | None = judgement.evaluation.question.operation.source
        else:
            project, operation = selection.project, selection.definition(claim.operation)
            modes = project.subject_of(claim.operation).failure_modes if project else {}
            mode = modes.get(claim.failure_mode or "")
        is_run = case and not case.selection.evidence(case.scope).subject.is_imported
        matches = None if is_current and not is_run else is_current
        claims[name] = JudgedClaim(verdict, judgement.record, case, mode, operation, matches)
    is_compared = any(claim.is_current for claim in claims.values())
    return Judged(selection, claims, shown, alerts, False if alerts else is_compared or None)


def _profiles(judgement: Judgement) -> Iterator[str]:
    yield from judgement.record.tested
    yield judgement.record.claim.operation
    if evaluation := judgement.evaluation:
        pair = evaluation.question.pair
        yield from evaluation.question.names
        yield from (module.profile for module in (pair.modules if pair else ()))


def _is_outdated(selection: Selection, name: str) -> bool:
    try:
        selection.campaigns(name)
    except Outdated:
        return True
    return False


def _outdated(selection: Selection, every: Mapping[str, Judgement]) -> Iterator[Text]:
    """An old sample of operation is no matter to a claim that could be judged without it."""
    needed = (name for each in every.values() if not each.evaluation for name in _profiles(each))
    ran = (name for name in dict.fromkeys(needed) if name in selection.names)
    if names := [name for name in ran if _is_outdated(selection, name)]:
        said = f"The results of {listed(names, 6)} are OUT OF DATE, and count for no claim."
        yield Text(f"{said} `relbound check` renews them.", "bad")
