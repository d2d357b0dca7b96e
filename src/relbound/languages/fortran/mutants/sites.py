"""Puts sites into the expressions of one statement, and proposes the mutants of each.

The comment above a method shows the code and its form with sites. `@(a, b)` is a site, which gives
`a` unless its operation is stated.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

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
from relbound.languages.fortran.mutants.kinds import Answer, Type, common
from relbound.languages.fortran.mutants.meanings import Meanings
from relbound.languages.fortran.mutants.numbers import moved_constants
from relbound.languages.fortran.mutants.rewrites import (
    Rewrite,
    as_operator,
    only,
    put,
    with_operator,
    wrapped,
)
from relbound.languages.fortran.mutants.runtime import Runtime, conversion
from relbound.languages.fortran.mutants.statements import Parsed, Role
from relbound.languages.mutants import (
    ARITHMETIC,
    RELATIONAL,
    Change,
    Op,
    replacements,
)
from relbound.program.mutants import Operator

GUARD = Change(Op.RIGHT)
"""What each mutant does at the guard sites around its own."""
_INTEGER = Type("integer", 4)
_SYMBOLS = dict(zip(ARITHMETIC, "+-*/", strict=True))
_BITWISE = {"iand": Op.AND, "ior": Op.OR, "ieor": Op.XOR}
_OPPOSITES = {"shiftl": "shiftr", "lshift": "rshift", "ibset": "ibclr"}
_OPPOSITES |= {other: name for name, other in _OPPOSITES.items()} | {"shifta": "shiftl"}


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


class MutatedStatement:
    """`codes` has each root with its sites. They matter only while the site `guard` is armed."""

    def __init__(self, parsed: Parsed, meanings: Meanings, runtime: Runtime) -> None:
        self.parsed, self._meanings, self._runtime = parsed, meanings, runtime
        self._code = parsed.statement.code
        self.candidates: list[Candidate] = []
        self.uses: list[Use] = []
        self.left_out = list(parsed.left_out)
        self.guard = runtime.site()
        self._guards = [self.guard]
        self._any_shape = meanings.sections_of_any_shape()
        self.codes = [self._spliced(root, role) for root, role in parsed.roots]
        self.runs = ""
        """A condition that is false if the statement is dropped."""
        if parsed.can_be_dropped:
            site = runtime.site()
            self.runs = f"{runtime.unary(site, _INTEGER, '1_4')}/=0"
            dropped = put(0, len(self._code), "continue")
            self._propose(None, dropped, "statement", {site: Change(Op.RIGHT, 0)})
        elif parsed.statement.kind == "assignment" and parsed.roots and meanings.is_masked:
            self.left_out.append((0, len(self._code), reasons.MASKED))

    @property
    def can_hold_limits(self) -> bool:
        """Whether the limits of a DO can be evaluated before it, in any order."""
        return self._code.isascii() and all(
            self._meanings.answer(root).type.base == "integer" and self._meanings.is_pure(root)
            for root, _ in self.parsed.roots
        )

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

    def _spliced(self, node: Expression, role: Role = "value") -> str:
        answer = self._meanings.answer(node)
        if node.kind == "keyword":
            return self._each(node, "loop-limit" if role == "header" else role)
        if node.kind == "range":
            return self._each(node, role)
        if self._is_constant(node):
            code = self._constant(node, role)
            return self._negatable(node, code) if role == "condition" else code
        is_rounded = answer.type.base == "complex" or (
            answer.type.is_rounded and node.kind == "apply"
        )
        if answer.is_constant and is_rounded and node.kind in ("apply", "binary"):
            code = self._folded(node, lambda: self._inner(node, role))
        else:
            code = self._inner(node, role)
        if role in ("condition", "header") and answer.type.base == "logical":
            return self._negatable(node, code)
        if role in ("index", "loop-limit") and answer.type.is_number and not answer.rank:
            return self._off_by_one(node, code, role)
        return code

    def _inner(self, node: Expression, role: Role) -> str:
        match node.kind:
            case "binary":
                return self._binary(node, role)
            case "unary":
                return self._unary(node, role)
            case "apply":
                return self._apply(node, role)
            case "name":
                return self._table(node, node, "")
            case "tuple" if node.is_implied_do:
                return self._implied_do(node, role)
            case "tuple":
                return self._complex(node)
            case "member":
                return self._each(node, "variable")
        return self._each(node)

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

    # (1.0, 2.0)   ->   CMPLX(@(1.0), @(2.0))
    def _complex(self, node: Expression) -> str:
        type_ = self._meanings.answer(node).type
        if not type_.is_supported:
            return self._fixed(node, reasons.of_type(type_))
        return f"relbound_complex({','.join(map(self._spliced, node.parts))},{type_.kind})"

    def _negatable(self, node: Expression, code: str) -> str:
        type_ = self._meanings.answer(node).type
        if node.word == ".not." or not type_.is_supported or type_.base != "logical":
            return code
        site = self._runtime.site()
        rewrite = wrapped(node, ".not. ", "", RELATION + 1)
        self._propose(node, rewrite, "negation", {site: Change(Op.NOT)})
        return self._runtime.unary(site, type_, code)

    def _off_by_one(self, node: Expression, code: str, operator: Operator) -> str:
        site = self._runtime.site()
        for op in (Op.ADD, Op.SUBTRACT):
            rewrite = wrapped(node, "", f" {_SYMBOLS[op]} 1", SUM)
            self._propose(node, rewrite, operator, {site: Change(op, 1)})
        return self._runtime.unary(site, self._meanings.answer(node).type, code)

    def _implied_do(self, node: Expression, role: Role) -> str:
        count = next(at for at, part in enumerate(node.parts) if part.kind == "keyword")
        items = [self._spliced(part, role) for part in node.parts[:count]]
        limits = [
            self._spliced(part, "loop-limit")
            if role == "item"
            else self._fixed(part, reasons.SHAPE)
            for part in node.parts[count:]
        ]
        return self._with(node, [*items, *limits])

    # Operators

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
        self._propose(node, rewrite, "negation", {site: Change(Op.LEFT)})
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
        op = next(op for op, symbol in _SYMBOLS.items() if symbol == node.word)
        site = self._runtime.site(op)
        for operator, other in replacements(op):
            self._propose(
                node, with_operator(node, _SYMBOLS[other]), operator, {site: Change(other)}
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
        for op, symbol in _SYMBOLS.items():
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
        return f"({self._runtime.unary(site, _INTEGER, order)}/=0)"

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

    # Calls and subscripts

    def _apply(self, node: Expression, role: Role) -> str:
        head, *items = node.parts
        if role != "call" and (name := self._meanings.intrinsic(node)):
            return self._intrinsic(node, name, role)
        if role == "call" or not self._meanings.is_subscripted(node):
            codes = [self._argument(node, at) for at in range(len(items))]
            start = self._text(head) if head.kind != "member" else self._spliced(head, "variable")
            return self._with(node, [start, *codes])
        is_string = not self._meanings.answer(node).rank or not self._meanings.is_array(head)
        is_free = is_string or node in self._any_shape
        codes = [
            self._spliced(item, "index")
            if item.kind != "range" or (is_free and not item.word)
            else self._fixed(item, reasons.SHAPE)
            for item in items
        ]
        if head.kind != "name":
            return self._with(node, [self._spliced(head, "variable"), *codes])
        subscripts = f"({','.join(codes)})"
        if role == "variable":
            return self._text(head) + subscripts
        return self._table(node, head, subscripts)

    def _argument(self, call: Expression, position: int) -> str:
        """An element of a table stays a variable if it may stand for the rest of the table."""
        item = call.parts[position + 1]
        value = item.parts[0] if item.kind == "keyword" else item
        is_element = value.kind == "apply" and bool(self._meanings.table_bounds(value.parts[0]))
        if is_element and not self._meanings.takes_scalar(call, position):
            return self._spliced(item, "variable")
        return self._spliced(item, "argument")

    def _intrinsic(self, node: Expression, name: str, role: Role) -> str:
        head, *items = node.parts
        answer = self._meanings.answer(node)
        is_plain = answer.type.base == "integer" and answer.type.is_supported
        is_plain &= not any(item.kind in ("keyword", "text") for item in items)
        if is_plain and (name in _BITWISE or name == "mod"):
            return self._function_operator(node, name, role, answer)
        if is_plain and name in _OPPOSITES and self._meanings.is_pure(node):
            return self._opposite(node, name, answer)
        if is_plain and name == "not":
            site = self._runtime.site(Op.COMPLEMENT)
            rewrite = only(node, items[0], is_argument=role == "argument")
            self._propose(node, rewrite, "negation", {site: Change(Op.LEFT)})
            return self._runtime.unary(site, answer.type, self._spliced(items[0]))
        codes = []
        for at, item in enumerate(items):
            if self._meanings.is_inquired(name, at):
                if key := self._meanings.key(item):
                    self.uses.append(Use(key, None, Type(), ()))
                codes.append(self._fixed(item, reasons.SHAPE))
            elif self._meanings.is_fixed(name, at, item):
                codes.append(self._fixed(item, reasons.FIXED))
            else:
                codes.append(
                    self._spliced(item, "condition" if (name, at) == ("merge", 2) else "value")
                )
        if is_plain and name in ("ishft", "ishftc"):
            site, shift = self._runtime.site(), items[1]
            is_negative = shift.kind == "unary" and shift.word == "-"
            rewrite = (
                only(shift, shift.parts[0]) if is_negative else wrapped(shift, "-", "", PRODUCT)
            )
            self._propose(node, rewrite, "bitwise", {site: Change(Op.NEGATE)})
            codes[1] = self._runtime.unary(site, self._meanings.answer(shift).type, codes[1])
        return self._with(node, [self._text(head), *codes])

    # IAND(a, b)   ->   @&(a, b)
    def _function_operator(self, node: Expression, name: str, role: Role, answer: Answer) -> str:
        head, *items = node.parts
        site = self._runtime.site(op := _BITWISE.get(name, Op.REMAINDER))
        for operator, other in replacements(op):
            if other in _SYMBOLS:
                self._propose(
                    node, as_operator(node, _SYMBOLS[other]), operator, {site: Change(other)}
                )
            elif self._meanings.is_free(word := next(w for w in _BITWISE if _BITWISE[w] == other)):
                self._propose(
                    node, put(head.start, head.end, word), operator, {site: Change(other)}
                )
        self._drop_at(site, node, role, items)
        return self._site(site, answer.type, items)

    # SHIFTL(a, b)   ->   @(SHIFTL(a, b), SHIFTR(a, b))
    def _opposite(self, node: Expression, name: str, answer: Answer) -> str:
        head, *items = node.parts
        code, other = self._with(node, [name, *map(self._spliced, items)]), _OPPOSITES[name]
        if not self._meanings.is_free(other) or not code.isascii():
            return code
        site = self._runtime.site()
        self._propose(node, put(head.start, head.end, other), "bitwise", {site: GUARD})
        opposite = other + self._code[head.end : node.end]
        return self._runtime.binary(site, answer.type, code, opposite)
