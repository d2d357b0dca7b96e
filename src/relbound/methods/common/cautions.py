"""The findings that go with every number for a question, whichever command shows it."""

from relbound.errors import counted, listed
from relbound.findings import Finding, distinct
from relbound.methods.common.assumptions import is_own_judge
from relbound.methods.common.bayesian import repeats
from relbound.methods.common.question import Question

_LESS_THAN_ONE_FAULT = Finding(
    "fault-count-below-one",
    "N is less than 1, so it presumes that the program probably had no fault before testing. "
    "The tests are no evidence for that.",
)


def cautions(question: Question) -> tuple[Finding, ...]:
    selection, test, faults = question.selection, question.test, question.options.faults
    if question.pair:
        both = (*test.findings(), *question.operation.findings()) if test.plain_tests else ()
        on_evidence = distinct(selection.findings_on([question.pair]), both)
    else:
        failures = selection.open_failures(test.subject)
        on_evidence = distinct(test.findings(), question.operation.findings(), failures)
    answered = {"outputs-alike"} if question.failure_mode else set()
    if is_own_judge(test.subject, question.failure_mode):
        answered.add("no-oracle")
    on_evidence = tuple(finding for finding in on_evidence if finding.id not in answered)
    few_faults = _LESS_THAN_ONE_FAULT if faults is not None and faults < 1 else None
    return distinct(
        on_evidence,
        repeats(question),
        [few_faults, _not_exact(question), _not_run(question), _crashes_only(question)],
    )


def _crashes_only(question: Question) -> Finding | None:
    mode = question.test.subject.failure_modes.get(name := question.failure_mode or "")
    if not (mode and mode.is_crashes_only):
        return None
    return Finding("crashes-only", f"Only crashes and hangs fail in '{name}', and no wrong output.")


def _not_run(question: Question) -> Finding | None:
    if not question.not_run:
        return None
    names = listed(map(repr, question.not_run), 6)
    return Finding("profiles-not-run", f"There are no results for {names}. Run `relbound run`.")


def _not_exact(question: Question) -> Finding | None:
    operation = question.operation
    if question.no_sample or not (
        question.options.operation_exact and operation.source.traits.seeded
    ):
        return None
    return Finding(
        "operation-not-exact",
        f"--operation-exact takes the counts of '{operation.profile}' as the profile itself, but "
        f"they are a random sample of {counted(operation.counts.tests, 'demand')} that relbound "
        "drew. The bounds ignore whatever that sample missed.",
    )
