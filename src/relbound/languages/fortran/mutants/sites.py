"""What every kind of site needs: the mutants that it proposes, its guards, and constants.

The comment above a method shows the code and its form with sites. `@(a, b)` is a site, which gives
`a` unless its operation is stated.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.expressions import (
    Expression,
)
from relbound.languages.fortran.mutants.kinds import Type
from relbound.languages.fortran.mutants.meanings import Meanings
from relbound.languages.fortran.mutants.numbers import moved_constants
from relbound.languages.fortran.mutants.rewrites import (
    Rewrite,
)
from relbound.languages.fortran.mutants.runtime import Runtime
from relbound.languages.fortran.mutants.statements import Parsed, Role
from relbound.languages.mutants import (
    Change,
    Op,
)
from relbound.program.mutants import Operator

GUARD = Change(Op.RIGHT)
"""What each mutant does at the guard sites around its own."""
INTEGER = Type("integer", 4)


class Candidate(NamedTuple):
    node: Expression | None
    """The expression that is edited. None if the statement is dropped."""
    rewrite: Rewrite
    operator: Operator
    changes: dict[int, Change]
    is_constant: bool = False
    """Whether the result is a constant. The compiler may refuse that, as in MOD(N, 0)."""


@dataclass
class Use:
    """A place where a named constant or a constant table is read, and the site there."""

    key: object
    site: int | None
    """None where only the type or the shape is read."""
    type: Type
    guards: tuple[int, ...]
    op: Op = Op.RIGHT
    """The operation that has the constant as its right operand."""
    moves: list[tuple[bool, Candidate]] = field(default_factory=list)
    """The mutants of this one use, and whether each makes the constant greater."""


class Sites(ABC):
    """Writes the sites of one statement. They matter only while the site `guard` is armed."""

    def __init__(self, parsed: Parsed, meanings: Meanings, runtime: Runtime) -> None:
        self.parsed, self._meanings, self._runtime = parsed, meanings, runtime
        self._code = parsed.statement.code
        self.candidates: list[Candidate] = []
        self.uses: list[Use] = []
        self.left_out = list(parsed.left_out)
        self.guard = runtime.site()
        self._guards = [self.guard]

    @abstractmethod
    def _spliced(self, node: Expression, role: Role = "value") -> str:
        """A node's code with sites."""

    def _propose(
        self,
        node: Expression | None,
        rewrite: Rewrite,
        operator: Operator,
        changes: dict[int, Change],
        result: Expression | None = None,
    ) -> Candidate:
        """Add a mutant. `result` is the operand that remains of the node, if only one does."""
        kept = result or node
        is_constant = bool(kept and self._meanings.answer(kept).is_constant)
        changes = dict.fromkeys(self._guards, GUARD) | changes
        self.candidates.append(Candidate(node, rewrite, operator, changes, is_constant))
        return self.candidates[-1]

    def _leave_out(self, node: Expression, reason: str) -> None:
        self.left_out.append((node.start, node.end, reason))

    def _text(self, node: Expression) -> str:
        return self._code[node.start : node.end]

    def _with(self, node: Expression, parts: Sequence[str]) -> str:
        """A node's code, with other code for each of its parts."""
        pieces, done = [], node.start
        for part, text in zip(node.parts, parts, strict=True):
            pieces += [self._code[done : part.start], text]
            done = part.end
        return "".join([*pieces, self._code[done : node.end]])

    def _each(self, node: Expression, role: Role = "value") -> str:
        return self._with(node, [self._spliced(part, role) for part in node.parts])

    def _fixed(self, node: Expression, reason: str) -> str:
        """Leave a node as it is."""
        if any(inner.kind in ("number", "binary") for inner in node.walk()):
            self._leave_out(node, reason)
        return self._text(node)

    # SQRT(2.0)   ->   @(SQRT(2.0), SQRT(@(2.0)))
    #
    # The compiler rounds some constants, and powers with a constant exponent, otherwise than the
    # library does. So the plain form gives the value, unless the chosen mutant is inside it.
    def _folded(self, node: Expression, spliced: Callable[[], str], plain: str = "") -> str:
        type_, plain = self._meanings.answer(node).type, plain or self._text(node)
        if not type_.is_supported:
            return self._fixed(node, reasons.of_type(type_))
        self._guards.append(site := self._runtime.site())
        code = spliced()
        self._guards.pop()
        return code if code == plain else self._runtime.binary(site, type_, plain, code)

    def _is_constant(self, node: Expression) -> bool:
        """Whether a node is a literal, or a name or a macro that stands for one."""
        has_value = self._meanings.answer(node).value is not None
        return has_value and (node.kind in ("number", "truth") or self._meanings.is_named(node))

    # 5   ->   @(5)
    def _constant(self, node: Expression, role: Role) -> str:
        type_ = self._meanings.answer(node).type
        if not type_.has_constants:
            self._leave_out(node, reasons.of_type(type_))
            return self._text(node)
        self._move(node, role, site := self._runtime.site(), Op.RIGHT)
        return self._runtime.unary(site, type_, self._text(node))

    def _move(self, node: Expression, role: Role, site: int, op: Op) -> None:
        """Propose other values for a constant, as the right operand of `op` at a site."""
        answer, is_named, moves = self._meanings.answer(node), self._meanings.is_named(node), []
        assert answer.value is not None
        literals, text = self._meanings.literals, self._text(node)
        for rewrite, moved in moved_constants(node, "" if is_named else text, answer, literals):
            is_by_one = answer.type.base == "integer" and abs(int(moved) - answer.value) == 1
            operator = role if is_by_one and role in ("index", "loop-limit") else "constant"
            candidate = self._propose(node, rewrite, operator, {site: Change(op, moved)})
            moves.append((moved > answer.value, candidate))
        if is_named and (key := self._meanings.key(node)):
            self.uses.append(Use(key, site, answer.type, tuple(self._guards), op, moves))

    # TABLE(i)   ->   @(TABLE(i), POSITIONS(i))
    def _table(self, node: Expression, name: Expression, subscripts: str) -> str:
        code = self._text(name) + subscripts
        bounds, type_ = self._meanings.table_bounds(name), self._meanings.answer(name).type
        if not bounds or not self._meanings.is_pure(node):
            return code
        site = self._runtime.site()
        self.uses.append(Use(self._meanings.key(name), site, type_, tuple(self._guards)))
        return self._runtime.unary(site, type_, code, self._runtime.array(bounds) + subscripts)
