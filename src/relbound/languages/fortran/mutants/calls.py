"""The sites of calls and subscripts. See sites.py for the notation."""

from functools import cached_property

from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.expressions import (
    PRODUCT,
    Expression,
)
from relbound.languages.fortran.mutants.kinds import Answer, Type
from relbound.languages.fortran.mutants.operators import SYMBOLS, OperatorSites
from relbound.languages.fortran.mutants.rewrites import (
    as_operator,
    only,
    put,
    wrapped,
)
from relbound.languages.fortran.mutants.sites import GUARD, Use
from relbound.languages.fortran.mutants.statements import Role
from relbound.languages.mutants import (
    Change,
    Op,
    replacements,
)

_BITWISE = {"iand": Op.AND, "ior": Op.OR, "ieor": Op.XOR}
_OPPOSITES = {"shiftl": "shiftr", "lshift": "rshift", "ibset": "ibclr"}
_OPPOSITES |= {other: name for name, other in _OPPOSITES.items()} | {"shifta": "shiftl"}


class CallSites(OperatorSites):
    @cached_property
    def _any_shape(self) -> set[Expression]:
        return self._meanings.sections_of_any_shape()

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
            self._propose(node, rewrite, "bitwise", {site: Change(Op.LEFT)})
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
            if other in SYMBOLS:
                self._propose(
                    node, as_operator(node, SYMBOLS[other]), operator, {site: Change(other)}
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
