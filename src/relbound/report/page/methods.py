"""Every method side by side, and the assumptions of each."""

from relbound.document.parts import Part, Section, Text
from relbound.methods.case import Case
from relbound.methods.common.base import References
from relbound.report import bounds


def section(case: Case, references: References) -> Section:
    parts: list[Part] = [
        Text(
            "Each method answers under its own assumptions, so the lowest figure is not the best "
            "one. Choose a method by the assumptions that can be defended. The claim uses "
            f"`{case.method}`. Every figure is rounded up."
        ),
        bounds.figures(case.bounds, "Figures", case.method),
        bounds.assumptions(case.bounds.methods, case.method),
        *bounds.of_methods(case.bounds, references),
    ]
    return Section("Methods", "Every method, side by side", parts)
