"""Has gfortran evaluate constant expressions in the scope where they occur. Nothing is run."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from relbound.languages.constants import tagged
from relbound.languages.fortran.scopes import Scope
from relbound.languages.fortran.source import FortranSource
from relbound.languages.fortran.splicing import Splicer
from relbound.languages.fortran.statements import Statement

FLAGS = ("-c", "-O0", "-g0", "-std=legacy", "-fkeep-static-functions", "-fno-lto", "-fno-openmp")
_RECEIVER = (
    "interface",
    "pure subroutine relbound_fact(values)",
    "integer(8),intent(in)::values(*)",
    "end subroutine",
    "end interface",
)


@dataclass(frozen=True)
class Question:
    """An integer expression to evaluate before a statement or in a module, or a type's kind."""

    where: Statement | Scope
    code: str
    is_type: bool = False


def with_procedures(splicer: Splicer, module: Scope, name: str, lines: Sequence[str]) -> None:
    """Add procedures to a module. Those whose names start with `name` can be called from C."""
    if not module.ancestor:
        names = re.findall(rf"subroutine ({name}\w*)", "\n".join(lines))
        splicer.before(module.closing, [f"public {procedure}" for procedure in names])
    splicer.before(module.statements[-1], lines if module.contains else ["contains", *lines])


def asking(source: FortranSource, questions: Sequence[Question]) -> str:
    """The source with a tagged array for each question. Only a constant answer yields one."""
    lines: defaultdict[Statement | Scope, list[str]] = defaultdict(list)
    for number, question in enumerate(questions):
        code = question.code.translate(source.literals)
        declared = [f"{code}::relbound_typed"] if question.is_type else []
        table = tagged([str(number), "relbound_typed%kind" if question.is_type else code], "_8")
        call = f"call relbound_fact([integer(8)::{table}])"
        lines[question.where] += ["block", *declared, *_RECEIVER, call, "end block"]
    splicer = Splicer(source.unit.text)
    for at, (where, statements) in enumerate(lines.items()):
        if isinstance(where, Statement):
            splicer.before(where, statements)
        else:
            whole = [f"subroutine relboundfacts{at}", *statements, "end subroutine"]
            with_procedures(splicer, where, "relboundfacts", whole)
    return splicer.text()
