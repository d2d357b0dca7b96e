"""The estimates from the reliabilities of the functions, which support no claim."""

from collections.abc import Sequence

from relbound._files import readable
from relbound.document.commands import command
from relbound.document.parts import Commands, OnRequest, Part, Section, Text
from relbound.errors import RelboundError
from relbound.methods.case import Case
from relbound.report import common, components
from relbound.studies.components.analysis import Settings, analyse


def section(cases: Sequence[Case]) -> Section | None:
    """Each function is rated by its module tests, or else by the tests of the claim."""
    case = next((c for c in cases if c.pair and c.pair.operation.subject.unit == "blocks"), None)
    if case is None:
        return None
    selection, test, operation = case.selection, case.bounds.test, case.bounds.operation
    title = "Reliability estimated from the components"
    profiles = list(dict.fromkeys([operation, *case.comparable[0]]))
    settings = Settings(test=test, modules=case.modules, confidence=case.confidence)
    try:
        report = analyse(selection, profiles, settings)
    except RelboundError as error:
        return Section("Components", title, [OnRequest([Text(f"There is no estimate. {error}")])])
    options = ["--db", readable(selection.store.path.name), "--test", test]
    options += [] if case.modules else ["--no-modules"]
    options += ["--confidence", str(case.confidence)]
    parts: list[Part] = [
        Text(
            f"These estimates for {operation} are no part of the claim, and are per test. Each "
            f"function is a component, rated by its module tests or else by the tests of "
            f"{test} that ran it."
        ),
        *components.estimates(report),
        *common.notes(report),
        components.ranking(report),
        *components.other_profiles(report),
        components.assumptions(report),
        Commands([command("components", options, *profiles)]),
    ]
    return Section("Components", title, [OnRequest(parts)])
