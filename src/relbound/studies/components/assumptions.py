"""What both models assume, and the findings on their results."""

from collections.abc import Iterator, Mapping, Sequence

from relbound.errors import counted, listed
from relbound.findings import Finding
from relbound.methods.common.assumptions import Assumption, about_tests, left_to_user
from relbound.studies.components.campaigns import MeasuredProfile
from relbound.studies.components.ratings import Rating
from relbound.studies.components.results import CHEUNG, KRISHNAMURTHY_MATHUR, ProfileComponents

_APART = 1.1
"""The models disagree if one pfd is this many times the other."""


def assumptions(
    results: Mapping[str, ProfileComponents],
    measured: Sequence[MeasuredProfile],
    given: Mapping[str, Rating],
    refutations: Sequence[str],
) -> Iterator[Assumption]:
    yield left_to_user(
        "independent-failures",
        "Each visit to a component fails independently of every other visit, and any such failure "
        "fails the test. No fault lies between the components.",
    )
    yield left_to_user(
        "markov-transitions",
        "For Cheung's model: the next component depends on the present one alone.",
    )
    visit = "visit, which is one call of a function" if measured else "visit"
    yield left_to_user(
        "component-reliabilities",
        f"Each reliability holds for one {visit}, with the inputs of operation.",
        unless=" ".join(dict.fromkeys(refutations)) or None,
    )
    yield left_to_user("component-usage", "Operation uses the components as the profile does.")
    every = (component for result in results.values() for component in result.components)
    if perfect := dict.fromkeys(each.name for each in every if each.reliability == 1):
        text = "The components with a reliability of 1 cannot fail."
        yield left_to_user("perfect-components", text, f"That is {listed(perfect, 6)}.")
    yield from _about_campaigns(measured, given)


def _about_campaigns(
    measured: Sequence[MeasuredProfile], given: Mapping[str, Rating]
) -> Iterator[Assumption]:
    if not measured:
        return
    outside = dict.fromkeys(name for profile in measured for name in _not_measured(profile))
    if outside:
        yield left_to_user(
            "unmeasured-code",
            "Code that is not measured is no component: the reliability of its caller covers it.",
            f"That is {listed(outside, 6)}.",
        )
    sources = {
        member.profile: member
        for profile in measured
        for tested in profile.relied_on(given).values()
        for source in tested.sources
        for member in source.members
    }
    if not sources:
        return
    missed = [
        f"'{profile.name}' runs code that those tests did not: {listed(places, 4)}."
        for profile in measured
        if (places := dict.fromkeys(profile.untested(given)))
    ]
    yield left_to_user(
        "component-tests",
        "The tests of each function are like its calls in operation, and would show its failure.",
        f"They are the tests of {listed(f'{name!r}' for name in sources)}.",
        unless=" ".join(missed[:3]) or None,
    )
    for source in sources.values():
        yield from about_tests(source, counts_runs=True)


def _not_measured(profile: MeasuredProfile) -> Iterator[str]:
    functions = profile.subject.program.functions
    names = {function.name for function in functions}
    yield from profile.subject.unmeasured
    for function in functions:
        callees = (call.callee for call in function.calls if call.callee not in names)
        yield from (name for name in callees if name and not name.startswith("__"))


def findings(
    results: Mapping[str, ProfileComponents], measured: Sequence[MeasuredProfile]
) -> Iterator[Finding]:
    yield Finding(
        "estimate-only",
        "These are estimates that assume independent failures. They are not confidence bounds, "
        "and can meet no requirement or claim.",
    )
    every = (component for result in results.values() for component in result.components)
    if names := dict.fromkeys(each.name for each in every if each.origin == "default"):
        said = f"{counted(len(names), 'component')} took the default reliability: "
        yield Finding("default-reliability", f"{said}{listed(names, 6)}.")
    if names := dict.fromkeys(name for profile in measured for name in profile.shared_out):
        yield Finding(
            "callers-estimated",
            f"The counts do not show exactly who made each call of {listed(names, 6)}. The calls "
            "are shared among the possible callers, and their number is exact.",
        )
    if apart := [name for name, result in results.items() if _is_optimistic(result)]:
        yield Finding(
            "models-disagree",
            f"Under {listed(apart, 6)}, Cheung's estimate is the higher. Its chain forgets the "
            "route so far, so its runs vary more in length than tests do. Use the lower estimate.",
        )


def _is_optimistic(result: ProfileComponents) -> bool:
    chain, traces = result.models[CHEUNG].pfd, result.models[KRISHNAMURTHY_MATHUR].pfd
    return chain is not None and traces is not None and traces > _APART * chain
