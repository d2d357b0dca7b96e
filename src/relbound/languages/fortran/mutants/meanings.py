"""What the names and expressions of one statement stand for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

from relbound.languages.fortran import intrinsics
from relbound.languages.fortran.conditions import Conditions
from relbound.languages.fortran.mutants.expressions import LEVELS, Expression
from relbound.languages.fortran.mutants.kinds import Answer, inquiry
from relbound.languages.fortran.mutants.numbers import Literals
from relbound.languages.fortran.mutants.source import MutatedSource
from relbound.languages.fortran.mutants.statements import Parsed
from relbound.languages.mutants import MAX_TABLE

_INQUIRIES = frozenset(
    """
    allocated associated bit_size c_associated c_funloc c_loc c_sizeof digits epsilon
    extends_type_of huge is_contiguous kind lbound len maxexponent minexponent new_line null
    precision present radix range same_type_as shape size storage_size tiny ubound
    """.split()  # noqa: SIM905
)
_REDUCTIONS = (
    *("all", "any", "count", "iall", "iany", "iparity", "maxloc", "maxval", "minloc", "minval"),
    *("norm2", "parity", "product", "sum"),
)
_FIRST_FIXED = {
    **dict.fromkeys(("selected_int_kind", "selected_real_kind"), 0),
    **dict.fromkeys(("achar", "aint", "anint", "ceiling", "char", "floor", "iachar", "ichar"), 1),
    **dict.fromkeys(("int", "len_trim", "logical", "maskl", "maskr", "nint", "real"), 1),
    **dict.fromkeys((*_REDUCTIONS, *_INQUIRIES, "reshape", "spread", "transfer"), 1),
    **dict.fromkeys(("cmplx", "cshift", "findloc"), 2),
    **dict.fromkeys(("eoshift", "index", "scan", "verify"), 3),
}
"""For each intrinsic function: from which argument on an integer is a kind or gives a shape."""
_FIXED_KEYWORDS = ("kind", "dim", "shape", "order", "ncopies", "size", "mold", "p", "r", "radix")
_NOT_ASKED = ("keyword", "range")


@dataclass(frozen=True)
class Meanings:
    """Only `questions` may be used before the source has its answers."""

    source: MutatedSource
    parsed: Parsed

    @property
    def literals(self) -> Literals:
        return self.source.literals

    @property
    def is_masked(self) -> bool:
        """Whether an assignment is within a WHERE or a FORALL construct."""
        formulas = self.parsed.procedure.statement_functions.values()
        return self.parsed.form == "in place" and self.parsed.statement not in formulas

    def _text(self, node: Expression) -> str:
        return self.parsed.statement.code[node.start : node.end]

    def questions(self) -> Iterator[str]:
        """The expressions whose types are needed. Most of those that have none are left out."""
        for root, role in self.parsed.roots:
            callees = {root} if role == "call" else set()
            for node in root.walk():
                if node.kind == "apply" and (node in callees or not self._is_data(node.parts[0])):
                    callees.add(node.parts[0])
                if node not in callees and self._has_type(node):
                    yield self._text(node)
                if node.kind == "name" and self.source.is_table(self.parsed.scope, node.word):
                    yield from (inquiry(bound, node.word) for bound in ("lbound", "ubound"))

    def _has_type(self, node: Expression) -> bool:
        if self._is_assumed_size(node):
            return False
        if node.kind == "name":
            meaning = self.source.names.meaning(self.parsed.scope, node.word)
            signatures = (s for each in self.parsed.scope.chain() for s in each.signatures)
            is_result = any(node.word == signature.result for signature in signatures)
            return is_result or not meaning or meaning.kind in ("scalar", "record", "data")
        if node.kind == "text":
            return self.source.is_string(node.word)
        return node.kind not in _NOT_ASKED and not node.is_implied_do

    def _is_data(self, head: Expression) -> bool:
        names, scope = self.source.names, self.parsed.scope
        if head.kind == "member":
            return bool(names.components(scope, head.word))
        meaning = names.meaning(scope, head.word) if head.kind == "name" else None
        if head.kind == "name" and not meaning and head.word not in intrinsics.FUNCTIONS:
            return any(
                each.kind == "procedure" for each in scope.chain()
            )  # its dummies are elsewhere
        return head.kind == "apply" or bool(meaning and meaning.kind == "data")

    def answer(self, node: Expression) -> Answer:
        return self.source.answers(self.parsed.where, self._text(node))

    def is_subscripted(self, node: Expression) -> bool:
        """Whether the brackets of an `apply` hold subscripts or the limits of a substring."""
        head, *items = node.parts
        return self.is_array(head) or any(item.kind == "range" for item in items)

    def is_array(self, node: Expression) -> bool:
        return self._is_assumed_size(node) or (self._is_data(node) and self.answer(node).rank > 0)

    def _is_assumed_size(self, node: Expression) -> bool:
        """Whether a node names an array such as `X(*)`, which is no expression by itself."""
        found = self.source.declared(self.parsed.scope, node.word) if node.kind == "name" else None
        symbol = found[0].symbols.get(found[1]) if found else None
        is_dummy = symbol and "dummy" in symbol.attributes
        return bool(symbol and is_dummy and "".join(symbol.extents).endswith("*"))

    def is_pure(self, node: Expression) -> bool:
        """Whether an expression may be evaluated twice, or not at all."""
        is_defined = any(
            inner.kind in ("unary", "binary")
            and (
                inner.word not in (*LEVELS, ".not.")
                or any(self.answer(part).type.base in ("derived", "class") for part in inner.parts)
            )
            for inner in node.walk()
        )
        calls = self.source.names.in_expression(self.parsed.scope, self._text(node))
        return not is_defined and all(map(self.source.side_effects.is_pure, calls))

    # Named constants

    def _macro(self, node: Expression) -> str:
        return self.source.text.macro_of(self.parsed.statement, node.start, node.end)

    def is_named(self, node: Expression) -> bool:
        """Whether a node that has a constant value is a name or a macro."""
        return node.kind in ("name", "member") or bool(self._macro(node))

    def key(self, node: Expression) -> object:
        """What identifies the definition of a macro or a PARAMETER. None for other nodes."""
        if macro := self._macro(node):
            return self.source.text.macros.defined.get(macro)
        return self.source.declared(self.parsed.scope, node.word) if node.kind == "name" else None

    def table_bounds(self, node: Expression) -> list[tuple[int, int]]:
        """The bounds of a PARAMETER array whose values can be chosen at run time, or nothing."""
        type_, answers, where = self.answer(node).type, self.source.answers, self.parsed.where
        if node.kind != "name" or not type_.has_constants:
            return []
        lows, highs = (answers(where, inquiry(b, node.word)).values for b in ("lbound", "ubound"))
        bounds = list(zip(lows, highs, strict=False))
        return bounds if 0 < prod(high - low + 1 for low, high in bounds) <= MAX_TABLE else []

    # Calls

    def is_free(self, name: str) -> bool:
        """Whether a call of this name would reach the intrinsic function."""
        scope = self.parsed.scope
        variable = re.compile(rf"(?<![\w$%]){name}(?![\w$(])")
        is_variable = any(variable.search(s.evaluated) for s in self.parsed.procedure.statements)
        return not is_variable and Conditions(self.source.names, scope).is_intrinsic(name)

    def intrinsic(self, call: Expression) -> str:
        """The name of the intrinsic function that an `apply` calls, if it does."""
        head, conditions = call.parts[0], Conditions(self.source.names, self.parsed.scope)
        is_known = head.kind == "name" and head.word in intrinsics.FUNCTIONS
        return head.word if is_known and conditions.is_intrinsic(head.word) else ""

    @staticmethod
    def is_inquired(function: str, position: int) -> bool:
        """Whether an intrinsic function does not read the value of an argument."""
        is_first = not position or function in ("associated", "same_type_as", "extends_type_of")
        return (function in _INQUIRIES and is_first) or (function, position) == ("transfer", 1)

    def is_fixed(self, function: str, position: int, item: Expression) -> bool:
        """Whether an argument of an intrinsic function is a kind, or gives the result's shape."""
        if item.kind == "keyword":
            return item.word in _FIXED_KEYWORDS and function in _FIRST_FIXED
        is_late = position >= _FIRST_FIXED.get(function, position + 1)
        return is_late and self.answer(item).type.base == "integer"

    def takes_scalar(self, call: Expression, position: int) -> bool:
        """Whether an argument is known to be passed to a scalar."""
        head, item = call.parts[0], call.parts[position + 1]
        found = self.source.names.in_expression(self.parsed.scope, f"{head.word}()")
        keys = [key for reference in found for key in reference.keys] if head.kind == "name" else []
        for key in keys:
            if not (callee := self.source.code.procedures.get(key)):
                return False
            dummies = callee.signature.dummies[position : position + 1]
            symbol = callee.scope.symbols.get(
                item.word if item.kind == "keyword" else "".join(dummies)
            )
            if not symbol or symbol.extents:
                return False
        meaning = self.source.names.meaning(self.parsed.scope, head.word)
        return bool(keys) or bool(meaning and meaning.kind == "formula")

    def sections_of_any_shape(self) -> set[Expression]:
        """The array sections that need not agree in shape with another array."""
        roots = [root for root, _ in self.parsed.roots]
        found = {root for root, role in self.parsed.roots if role == "item"}
        is_assignment = self.parsed.form == "copy" and self.parsed.statement.kind == "assignment"
        if is_assignment and roots and not self.answer(roots[1]).rank:
            found.add(roots[0])
        for call in (node for root in roots for node in root.walk() if node.kind == "apply"):
            values = [item.parts[0] if item.kind == "keyword" else item for item in call.parts[1:]]
            arrays = [value for value in values if self.answer(value).rank]
            result = self.answer(call)  # a derived type may come from its constructor
            if len(arrays) == 1 and not result.rank and result.type.base != "derived":
                found.update(arrays)
        return found
