"""The sites of operators. See sites.py for the notation."""

from collections.abc import Sequence

from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.expressions import (
    AND,
    DOTTED_RELATIONS,
    EQUIVALENCE,
    LEVELS,
    OR,
    POWER,
    PRODUCT,
    RELATION,
    RELATIONS,
    SUM,
    Expression,
)
from relbound.languages.fortran.mutants.kinds import Type, common
from relbound.languages.fortran.mutants.rewrites import (
    only,
    with_operator,
)
from relbound.languages.fortran.mutants.runtime import conversion
from relbound.languages.fortran.mutants.sites import GUARD, INTEGER, Sites
from relbound.languages.fortran.mutants.statements import Role
from relbound.languages.mutants import (
    ARITHMETIC,
    RELATIONAL,
    Change,
    Op,
    replacements,
)

SYMBOLS = dict(zip(ARITHMETIC, "+-*/", strict=True))


class OperatorSites(Sites):
    def _unary(self, node: Expression, role: Role) -> str:
        (operand,) = node.parts
        type_ = self._meanings.answer(operand).type
        is_minus = node.word == "-" and type_.is_number
        if not is_minus and not (node.word == ".not." and type_.base == "logical"):
            if node.word in ("-", ".not."):
                self._leave_out(node, reasons.of_type(type_))
            return self._each(node, "argument")
        site, code = self._runtime.site(Op.NEGATE if is_minus else Op.NOT), self._spliced(operand)
        rewrite = only(node, operand, is_argument=role == "argument")
        self._propose(
            node, rewrite, "arithmetic" if is_minus else "negation", {site: Change(Op.LEFT)}
        )
        return self._runtime.unary(site, type_, code)

    def _binary(self, node: Expression, role: Role) -> str:
        left, right = (self._meanings.answer(part).type for part in node.parts)
        level, whole = node.level, self._meanings.answer(node).type
        are_numbers = left.is_number and right.is_number
        if level in (SUM, PRODUCT) and are_numbers and whole.is_number:
            return self._arithmetic(node, role)
        if level == POWER and are_numbers and whole.is_number:
            return self._power(node, role)
        if level == RELATION and are_numbers and "complex" in (left.base, right.base):
            return self._equality(node)
        if level == RELATION and (are_numbers or left == right == Type("character", 1)):
            return self._relation(node)
        if level in (AND, OR, EQUIVALENCE) and all(
            each.base == "logical" and each.is_supported for each in (left, right, whole)
        ):
            return (self._equivalence if level == EQUIVALENCE else self._connective)(node, role)
        if node.word in LEVELS and node.word != "//":
            self._leave_out(node, reasons.of_type(right if left.is_number else left))
        return self._each(node, "argument")

    def _site(self, site: int, type_: Type, operands: Sequence[Expression]) -> str:
        """A site whose two operands are converted to one type."""
        answers = [self._meanings.answer(operand) for operand in operands]
        left, right = (
            conversion(self._spliced(operand), answer.type, type_)
            for operand, answer in zip(operands, answers, strict=True)
        )
        in_order = not all(map(self._meanings.is_pure, operands)) and not any(
            answer.is_constant or answer.rank for answer in answers
        )
        return self._runtime.binary(site, type_, left, right, in_order=in_order)

    def _drop_operands(
        self,
        node: Expression,
        role: Role,
        operands: Sequence[Expression],
        changes: Sequence[dict[int, Change]],
    ) -> None:
        """Propose to keep each operand alone, if it has the type and the rank of the result."""
        whole = self._meanings.answer(node)
        for kept, other, change in zip(operands, operands[::-1], changes, strict=False):
            if self._meanings.answer(kept)[:2] != whole[:2]:
                continue
            if self._meanings.is_pure(other):
                rewrite = only(node, kept, is_argument=role == "argument")
                self._propose(node, rewrite, "operand", change, kept)
            else:
                self._leave_out(node, reasons.SIDE_EFFECT)

    def _drop_at(
        self, site: int, node: Expression, role: Role, parts: Sequence[Expression]
    ) -> None:
        self._drop_operands(node, role, parts, [{site: Change(op)} for op in (Op.LEFT, Op.RIGHT)])

    # a + b   ->   @+(a, b)
    def _arithmetic(self, node: Expression, role: Role) -> str:
        op = next(op for op, symbol in SYMBOLS.items() if symbol == node.word)
        site = self._runtime.site(op)
        for operator, other in replacements(op):
            self._propose(
                node, with_operator(node, SYMBOLS[other]), operator, {site: Change(other)}
            )
        self._drop_at(site, node, role, node.parts)
        return self._site(site, self._meanings.answer(node).type, node.parts)

    # a ** b   ->   @(a ** b, @*(a, b))
    def _power(self, node: Expression, role: Role) -> str:
        base, exponent = node.parts
        answers = [self._meanings.answer(each) for each in (node, base, exponent)]
        type_, is_pure = answers[0].type, self._meanings.is_pure(node)
        is_folded = type_.is_rounded and answers[2].is_constant
        if not is_pure or not self._text(node).isascii():
            self._leave_out(node, reasons.SIDE_EFFECT)
            kept = self._text(exponent) if is_folded else self._spliced(exponent)
            return self._with(node, [self._spliced(base), kept])
        if type_.is_rounded and answers[0].is_constant:
            power = self._folded(node, lambda: self._each(node))
        elif is_folded:
            code = self._spliced(base)
            plain = self._with(node, [code, self._text(exponent)])
            power = self._folded(node, lambda: f"{code}**{self._spliced(exponent)}", plain)
        else:
            power = self._each(node)
        # These mutants change nothing else, so their operands need no sites.
        choice, site = self._runtime.site(), self._runtime.site(Op.MULTIPLY)
        for op, symbol in SYMBOLS.items():
            changes = {choice: GUARD, site: Change(op)}
            self._propose(node, with_operator(node, symbol), "arithmetic", changes)
        self._drop_operands(node, role, node.parts, [{choice: GUARD, site: Change(Op.LEFT)}])
        left, right = (
            conversion(self._text(part), answer.type, type_)
            for part, answer in zip(node.parts, answers[1:], strict=True)
        )
        product = self._runtime.binary(site, type_, left, right)
        return self._runtime.binary(choice, type_, power, product)

    # a < b   ->   (@<(a, b) /= 0)
    def _relation(self, node: Expression) -> str:
        words = RELATIONS if node.word in RELATIONS else DOTTED_RELATIONS
        site = self._runtime.site(op := RELATIONAL[words.index(node.word)])
        for operator, other in replacements(op):
            rewrite = with_operator(node, words[RELATIONAL.index(other)])
            self._propose(node, rewrite, operator, {site: Change(other)})
        left, right = (self._meanings.answer(part).type for part in node.parts)
        if left.is_number and right.has_constants and self._is_constant(limit := node.parts[1]):
            # Here a moved threshold needs a run only if it changes the comparison's outcome.
            self._move(limit, "value", site, op)
            operands = [self._spliced(node.parts[0]), self._text(limit)]
            type_ = common(left, right)
            first, second = map(conversion, operands, (left, right), (type_, type_))
            return f"({self._runtime.binary(site, type_, first, second)}/=0)"
        if left.is_number:
            return f"({self._site(site, common(left, right), node.parts)}/=0)"
        order = f"relbound_order({','.join(map(self._spliced, node.parts))})"
        return f"({self._runtime.unary(site, INTEGER, order)}/=0)"

    # a == b, if either is complex   ->   @(a == b)
    def _equality(self, node: Expression) -> str:
        words, site = (
            RELATIONS if node.word in RELATIONS else DOTTED_RELATIONS,
            self._runtime.site(),
        )
        rewrite = with_operator(node, words[-1] if node.word == words[-2] else words[-2])
        self._propose(node, rewrite, "relational", {site: Change(Op.NOT)})
        return self._runtime.unary(site, self._meanings.answer(node).type, self._each(node))

    def _equivalence(self, node: Expression, role: Role) -> str:
        is_equal = node.word == ".eqv."
        site = self._runtime.site(Op.EQUAL if is_equal else Op.UNEQUAL)
        rewrite = with_operator(node, ".neqv." if is_equal else ".eqv.")
        self._propose(
            node, rewrite, "logical", {site: Change(Op.UNEQUAL if is_equal else Op.EQUAL)}
        )
        self._drop_at(site, node, role, node.parts)
        return self._site(site, self._meanings.answer(node).type, node.parts)

    # a .AND. b   ->   @(@(a) .AND. @(b))
    #
    # The operator stays, so that the compiler skips b where it would have. To negate all three
    # sites exchanges .AND. and .OR.
    def _connective(self, node: Expression, role: Role) -> str:
        is_and = node.level == AND
        whole, left, right = sites = [self._runtime.site() for _ in range(3)]
        rewrite = with_operator(node, ".or." if is_and else ".and.")
        self._propose(node, rewrite, "logical", dict.fromkeys(sites, Change(Op.NOT)))
        neutral = Change(Op.RIGHT, int(is_and))
        self._drop_operands(node, role, node.parts, [{right: neutral}, {left: neutral}])
        operands = [
            self._runtime.unary(site, self._meanings.answer(part).type, self._spliced(part))
            for site, part in zip((left, right), node.parts, strict=True)
        ]
        type_ = self._meanings.answer(node).type
        return self._runtime.unary(whole, type_, self._with(node, operands))
