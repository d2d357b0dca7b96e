"""A whole method in one module: with no failure in T tests, the pfd is below about 3/T.

CONTRIBUTING.md explains it, and test_new_method.py registers it.
"""

from dataclasses import dataclass

from relbound.document.parts import Text
from relbound.methods.common.base import BoundingMethod, Method
from relbound.methods.common.options import Flag, option
from relbound.methods.table import register


@dataclass(frozen=True)
class RuleOptions:
    margin: float = option(1.0, Flag("--margin", "Rule of three: a safety factor.", "F", float))


class ByRule(Method, frozen=True, kw_only=True):
    numerator: float


class RuleOfThree(BoundingMethod):
    name = "rule-of-three"
    kind = "nominal-confidence-bound"
    summary = "The confidence is 95%, whatever was asked for."
    Options = RuleOptions

    def evaluate(self, question, options):
        reason = question.other_profile or question.unfixed
        return ByRule(
            **self.heading(question),
            checks=(question.same_profile(), *question.fixed_plan()),
            reason=reason,
            pfd=None if reason else self.pfd_after(question, options, question.test.counts.tests),
            numerator=3 * options.margin,
        )

    def pfd_after(self, question, options, tests):
        return min(1.0, 3 * options.margin / tests)

    def describe(self, result, references):
        yield Text(f"The rule of three divides {result.numerator:g} by the number of tests.")


register(RuleOfThree())
