"""Puts sites into the expressions of one statement. See sites.py for the notation."""

from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.calls import CallSites
from relbound.languages.fortran.mutants.expressions import (
    RELATION,
    SUM,
    Expression,
)
from relbound.languages.fortran.mutants.meanings import Meanings
from relbound.languages.fortran.mutants.operators import SYMBOLS
from relbound.languages.fortran.mutants.rewrites import (
    put,
    wrapped,
)
from relbound.languages.fortran.mutants.runtime import Runtime
from relbound.languages.fortran.mutants.sites import INTEGER
from relbound.languages.fortran.mutants.statements import Parsed, Role
from relbound.languages.mutants import (
    Change,
    Op,
)
from relbound.program.mutants import Operator


class MutatedStatement(CallSites):
    """`codes` has each root of the statement with its sites."""

    def __init__(self, parsed: Parsed, meanings: Meanings, runtime: Runtime) -> None:
        super().__init__(parsed, meanings, runtime)
        self.codes = [self._spliced(root, role) for root, role in parsed.roots]
        self.runs = ""
        """A condition that is false if the statement is dropped."""
        if parsed.can_be_dropped:
            site = runtime.site()
            self.runs = f"{runtime.unary(site, INTEGER, '1_4')}/=0"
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
            rewrite = wrapped(node, "", f" {SYMBOLS[op]} 1", SUM)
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
