"""What one stored profile tells about the components, and which assumptions it refutes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from relbound.errors import ResultsError, counted, listed
from relbound.evidence.calls import call_counts
from relbound.evidence.selection import Selection
from relbound.findings import Finding
from relbound.models.black_box import lower_limit
from relbound.studies.components.ratings import Rating, lowest
from relbound.studies.components.results import ProfileComponents
from relbound.studies.components.tested import TestedFunction, Trials, tested_functions
from relbound.studies.components.usage import component_names, of_campaign

_FALSE_ALARM = 1e-3
"""The chance that failures seem to refute reliabilities which are right."""


class MeasuredProfile:
    """`test` names a profile whose tests rate the functions that no module test ran."""

    def __init__(
        self,
        selection: Selection,
        name: str,
        test: str | None,
        by: str,
        confidence: float,
        *,
        modules: bool,
    ) -> None:
        self._selection = selection
        self._pair = pair = selection.pair(test or name, name, modules=modules)
        self.name, self.evidence = name, pair.operation
        self.subject = self.evidence.subject
        if self.subject.unit != "blocks":
            raise ResultsError(
                f"'{name}' counts {self.subject.unit}, which do not show the calls between "
                "functions. Use a campaign, the counts of `relbound cc`, or --transitions."
            )
        self._calls = call_counts(self.evidence)
        if not self._calls.calls.any():
            raise ResultsError(f"The tests of '{name}' called no measured function.")
        self.names = component_names(self.subject.program, by)
        self.usage = of_campaign(self._calls, self.names, self.evidence.counts.tests)
        sources = (*pair.modules, pair.test) if test else pair.modules
        self._trials = [Trials.of(selection, source) for source in sources]
        self._tested = tested_functions(self.evidence, self._calls, self._trials, confidence)
        self._functions: defaultdict[str, list[int]] = defaultdict(list)
        """The functions of each component that the profile calls, or all if it calls none."""
        for index, component in enumerate(self.names):
            if self._calls.calls[index] or component not in self.usage.visits:
                self._functions[component].append(index)

    def ratings(self, default: Rating | None) -> dict[str, Rating]:
        """A file has the lowest reliability of its functions, and none if one of them has none."""
        found = {}
        for component, functions in self._functions.items():
            each = [self._tested[i].rating if i in self._tested else default for i in functions]
            if None not in each:
                found[component] = lowest([rating for rating in each if rating])
        return found

    def relied_on(self, given: Mapping[str, Rating]) -> dict[int, TestedFunction]:
        """The functions that the profile calls, and whose reliability comes from stored tests."""
        return {
            index: tested
            for index, tested in self._tested.items()
            if self._calls.calls[index] and self.names[index] not in given
        }

    def untested(self, given: Mapping[str, Rating]) -> Iterator[str]:
        """The places that the profile ran, but that the tests of their function did not."""
        for index, tested in self.relied_on(given).items():
            blocks = self.subject.program.functions[index].blocks
            yield from (f"{blocks[at].file}:{blocks[at].line}" for at in tested.untested)

    def refutations(
        self, result: ProfileComponents, ratings: Mapping[str, Rating]
    ) -> Iterator[str]:
        """Say where more tests failed than the reliabilities allow for."""
        failures, tests = self.evidence.failures, self.evidence.counts.tests
        pfds = [model.pfd for model in result.models.values() if model.pfd is not None]
        if pfds and min(pfds) < _least_pfd(failures, tests):
            yield f"{failures:,} of {counted(tests, 'test')} of '{self.name}' failed."
        for source in self._trials:
            module = source.evidence
            if module.failures and module.subject.is_module:
                visits = defaultdict[str, float](float)
                for name, calls in zip(self.names, call_counts(module).calls.tolist(), strict=True):
                    visits[name] += calls / module.counts.tests
                expected = sum(
                    count * (1 - ratings[name].reliability if name in ratings else 1)
                    for name, count in visits.items()
                )
                if expected < _least_pfd(module.failures, module.counts.tests):
                    run = counted(module.counts.tests, "module test")
                    yield f"{module.failures:,} of {run} of '{module.profile}' failed."

    def findings(self, given: Mapping[str, Rating]) -> Iterator[Finding]:
        relied_on, functions = self.relied_on(given), self.subject.program.functions
        # How the profile's own outputs were judged has no bearing on its calls.
        yield from (f for f in self.subject.findings() if f.id in ("not-measured", "shared-state"))
        yield from (Finding("import-caution", text) for text in self.evidence.source.cautions)
        yield from self.evidence.source.findings(self.evidence.profile)
        yield from self._pair.remarks
        yield from self._selection.open_failures(self._selection.evidence(self._pair.scope).subject)
        for source in self._trials:
            if any(source is used for tested in relied_on.values() for used in tested.sources):
                yield from source.findings()
        if outside := self._pair.outside:
            said = f"Only one of the profiles has these functions: {listed(outside, 6)}."
            yield Finding("components-left-out", f"{said} They are left out.")
        if longer := [
            f"{functions[index].name} ({tested.length:,.1f} times)"
            for index, tested in relied_on.items()
            if tested.length > 1
        ]:
            yield Finding(
                "calls-longer-than-tests",
                f"Under '{self.name}', a call runs more blocks than a test of its function did: "
                f"{listed(longer, 6)}. The reliability is applied that many times to each call.",
            )
        if self.evidence.failures:
            yield Finding(
                "traces-cut-short",
                f"Tests of '{self.name}' failed. One that crashed or hung counts with the calls "
                "that it had made by then.",
            )

    @property
    def shared_out(self) -> list[str]:
        """The functions whose calls could not be assigned to their callers exactly."""
        return [self.subject.program.functions[index].name for index in self._calls.shared_out]


def _least_pfd(failures: int, tests: int) -> float:
    return float(lower_limit(failures, tests, _FALSE_ALARM)) if failures else 0.0
