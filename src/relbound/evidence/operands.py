"""Warns where counts do not see the operands that are evaluated only under a condition."""

from relbound.errors import listed
from relbound.findings import Finding
from relbound.program import Program

_ID = "operands-not-counted"
_EFFECT = "S, the worst block and the maximum would miss one that the tests seldom evaluated."


def not_counted(program: Program) -> Finding | None:
    """The finding on a program whose blocks relbound found, if it lacks any operand."""
    if not program.counts_operands:
        return Finding(
            _ID,
            "These figures leave out the operands of ?:, &&, ||, MERGE, .AND. and .OR., because "
            f"some of the counts come from an earlier relbound or another compiler. {_EFFECT} "
            "`relbound rerun` counts them in every campaign. For imported counts, build again "
            "with this relbound and one compiler, and import the new runs with --replace.",
        )
    if lines := program.uncounted():
        places = listed((f"{each.file}:{each.line}" for each in lines), 10)
        return Finding(
            _ID,
            f"Conditional operands cannot be counted safely at {places}. {_EFFECT} Write the "
            "condition as an `if` statement, or assign it to a scalar variable first.",
        )
    return None
