"""Splices the sites of mutants into an expression. In comments, s stands for a site's number.

The same walk first gathers the questions about types, and is repeated with the answers.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol

from pycparser import c_ast

from relbound.languages.c.mutants import syntax
from relbound.languages.c.mutants.edits import TRUTHS, Binary, Wording, Wordings, plus
from relbound.languages.c.mutants.kinds import INT, NUMBERS, POINTER, Answer, Kind, common
from relbound.languages.c.mutants.syntax import PRECEDENCE, UNARY, Extent, is_constant, is_pure
from relbound.languages.c.tree import descendants
from relbound.languages.mutants import RELATIONAL, SHIFTS, Change, Op, replacements
from relbound.program.mutants import Operator

Role = Literal["value", "condition", "loop-condition", "truth", "index", "loop-limit", "address"]
"""How a value is used. A `truth` is part of a condition. An `address` is converted to a pointer."""

_OPS = dict(
    zip(
        ["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>", "<", "<=", ">", ">=", "==", "!="],
        list(Op)[Op.ADD :],
        strict=True,
    )
)
_SYMBOLS = {op: symbol for symbol, op in _OPS.items()}
_COMMUTATIVE = (Op.ADD, Op.MULTIPLY, Op.AND, Op.OR, Op.XOR)
_UNARY: dict[str, tuple[Op, Operator]] = {
    "-": (Op.NEGATE, "arithmetic"),
    "~": (Op.COMPLEMENT, "bitwise"),
}
_TRUTH_ROLES = ("condition", "loop-condition", "truth")
_OFF_BY_ONE: dict[str, Operator] = {"index": "index", "loop-limit": "loop-limit"}
_A, _B = "relbound_a", "relbound_b"
_PLACE = "relbound_place"
_ARGUMENT = "it is an argument of _Generic, of a built-in or of a system macro such as assert"
_OTHER_TYPE = "operators on its type are not replaced"

DECLARATIONS = "".join(
    f'extern {declaration} __attribute__((__visibility__("hidden")));'
    for declaration in (
        "unsigned char relbound_armed[]",
        "long long relbound_steps",
        "void relbound_endless(void)",
        "int relbound_operation(int)",
        "void relbound_differing(int,int)",
        "void relbound_patch(void*,const void*,__SIZE_TYPE__)",
        "void relbound_at_start(void(*)(void))",
        *(f"{k.name} relbound_vary_{k.suffix}(int,{k.name},{k.name})" for k in NUMBERS),
    )
).replace("__SIZE_TYPE__", "__typeof__(sizeof 0)")


class Context(Protocol):
    """What an expression needs of the file that it is in."""

    extents: Mapping[Any, list[Extent]]
    wordings: Wordings

    def tokens(self, first: int, last: int) -> str: ...
    def ask(self, node: Any) -> Answer: ...

    def site(self, op: Op, wordings: Iterable[Wording]) -> int | None:
        """Make a site for some mutants, if there are any."""

    def cover(self, node: Any) -> None:
        """Note that a constant has been dealt with, whether or not it has mutants."""

    def skip(self, node: Any, reason: str) -> None:
        """List an expression as left out."""

    def use_of(self, name: str) -> str:
        """The text for a variable's name."""

    def is_arithmetic(self, type_: Any) -> bool: ...
    def is_mathematical(self, function: str) -> bool: ...


def armed(site: int) -> str:
    return f"__builtin_expect(relbound_armed[{site}],0)"


def _vary(kind: Kind, site: int, left: str, right: str = "0") -> str:
    return f"relbound_vary_{kind.suffix}({site},{left},{right})"


def _varied(kind: Kind, site: int | None, text: str, operator: str = "") -> str:
    # ({ T a = text; armed[s] ? vary(s, a, 0) : -a; })
    if site is None:
        return f"{operator} {text}"
    return f"({{{kind.name} {_A}=({text});{armed(site)}?{_vary(kind, site, _A)}:{operator}{_A};}})"


class Expressions:
    def __init__(self, context: Context) -> None:
        self._context, self._extents, self._wordings = context, context.extents, context.wordings
        self._constant_sites: list[int] = []

    def plain(self, node: Any) -> str:
        return self._context.tokens(*self._extents[node][-1])

    def spliced(self, node: Any, role: Role = "value", least: int = 0) -> str:
        """An expression and its brackets, with sites. It must bind as tightly as `least`."""
        inner, outer = self._extents[node][0], self._extents[node][-1]
        if role in ("address", *_TRUTH_ROLES) and self._is_idiom(node, role):
            self._context.cover(node)
            return self.plain(node)
        if syntax.has_literal(node):
            return self._around_literal(node)
        text = self._operation(node, role, least if inner == outer else 0)
        if is_constant(node):
            text = self._constant(node, role, text)
        elif role in _OFF_BY_ONE:
            text = self._off_by_one(node, _OFF_BY_ONE[role], least, text)
        elif role in _TRUTH_ROLES:
            text = self._negated(node, role, text)
        before = self._context.tokens(outer[0], inner[0] - 1)
        return f"{before}{text}{self._context.tokens(inner[1] + 1, outer[1])}"

    def _around_literal(self, node: Any) -> str:
        """A site is a block, and a compound literal would not outlive it."""
        if isinstance(node, (c_ast.BinaryOp, c_ast.TernaryOp)):
            self._context.skip(node, "it has a compound literal as an operand")
        return f"({self._with_operands(node)})"

    def _is_idiom(self, node: Any, role: Role) -> bool:
        """Whether a constant is no setting, but a null pointer or the 1 of `while (1)`."""
        if role == "address" or not is_constant(node):
            return is_constant(node)
        spans = (w.span for each in syntax.evaluated(node) for w in self._wordings.written(each))
        return not any(span.text.isidentifier() and span.text not in TRUTHS for span in spans)

    def joined(self, node: Any, parts: Mapping[Any, str]) -> str:
        """A node's own tokens, with new text for some of its operands."""
        (at, last), pieces = self._extents[node][0], []
        for (start, end), text in sorted((self._extents[p][-1], t) for p, t in parts.items()):
            pieces += [self._context.tokens(at, start - 1), text]
            at = end + 1
        return " ".join([*pieces, self._context.tokens(at, last)])

    def _operation(self, node: Any, role: Role, least: int) -> str:
        match node:
            case c_ast.ID():
                return self._context.use_of(node.name)
            case c_ast.BinaryOp() if node.op in _OPS:
                return self._binary(node, role, least)
            case c_ast.BinaryOp():
                return self._logical(node, role, least)
            case c_ast.Assignment():
                return self._assignment(node)
            case c_ast.UnaryOp() if node.op in syntax.STEPS:
                return self._step(node)
            case c_ast.UnaryOp() if node.op == "!":
                return self._not(node, role)
            case c_ast.UnaryOp() if node.op in _UNARY:
                return self._unary(node)
            case c_ast.FuncCall() | c_ast.GenericSelection() if not syntax.operands(node):
                self.leave_out_operators(node)
            case c_ast.FuncCall():
                return self._call(node)
        return self._with_operands(node)

    def leave_out_operators(self, node: Any) -> None:
        """List the user's operators within code that the system has written."""
        for each in descendants(node):
            if isinstance(each, c_ast.BinaryOp) and self._wordings.binary(each.left, each.right):
                self._context.skip(each, _ARGUMENT)

    def _with_operands(self, node: Any) -> str:
        """A node that has no site of its own."""
        parts = [part for part in syntax.operands(node) if part in self._extents]
        least = UNARY if isinstance(node, (c_ast.Cast, c_ast.UnaryOp, c_ast.BinaryOp)) else 0
        return self.joined(node, {p: self.spliced(p, self._role(node, p), least) for p in parts})

    def _role(self, node: Any, part: Any) -> Role:
        if isinstance(node, c_ast.ArrayRef) and part is node.subscript:
            return "index"
        if isinstance(node, c_ast.TernaryOp) and part is node.cond:
            return "condition" if node.iftrue else "value"
        if isinstance(node, c_ast.TernaryOp):
            return self._beside(node.iffalse if part is node.iftrue else node.iftrue, part)
        is_cast = isinstance(node, c_ast.Cast) and is_constant(part)
        return "address" if is_cast and not self._context.is_arithmetic(node.to_type) else "value"

    def _beside(self, other: Any, node: Any) -> Role:
        """The role of a value that is converted to the type of another."""
        may_be_null = other and is_constant(node) and not self._context.ask(node).value
        return "address" if may_be_null and self._kind(other) == POINTER else "value"

    def _kind(self, node: Any) -> Kind | None:
        return self._context.ask(node).kind

    def _constant(self, node: Any, role: Role, text: str) -> str:
        if not self._wordings.constants(node):
            return text
        kind, value = self._context.ask(node)
        if kind is None or kind == POINTER:
            return text
        self._context.cover(node)
        moves = self._wordings.moved(node, kind, value, _OFF_BY_ONE.get(role, "constant"))
        site = self._context.site(Op.LEFT, moves)
        self._constant_sites += [] if site is None else [site]
        return _varied(kind, site, text)

    def _off_by_one(self, node: Any, role: Operator, least: int, text: str) -> str:
        has_offset = (
            isinstance(node, c_ast.BinaryOp) and node.op in "+-" and is_constant(node.right)
        )
        kind, written = self._kind(node), self._wordings.outermost(node)
        if has_offset or not (written and kind and kind.is_integer):
            return text
        sums = {move: plus(written.bracketed(PRECEDENCE["+"]), move) for move in (1, -1)}
        is_bare = least <= PRECEDENCE["+"] and not written.span.copy.macro
        wordings = (
            Wording(written.span, sum_[1:-1] if is_bare else sum_, role, Change(Op.ADD, move))
            for move, sum_ in sums.items()
        )
        return _varied(kind, self._context.site(Op.LEFT, wordings), text)

    def _negated(self, node: Any, role: Role, text: str) -> str:
        """A part of a condition is not negated if another of its mutants does just that."""
        operator = getattr(node, "op", "")
        is_covered = operator == "!" or (role == "truth" and _OPS.get(operator) in RELATIONAL)
        if is_covered or not (written := self._wordings.outermost(node)):
            return text
        wording = Wording(written.span, f"!{written.bracketed(UNARY)}", "negation", Change(Op.NOT))
        return _varied(INT, self._context.site(Op.LEFT, [wording]), f"!!({text})")

    def _not(self, node: Any, role: Role) -> str:
        if _is_compound(node.expr):  # as a truth, it would be negated too, to the same effect
            operand = f"({self._operation(node.expr, 'truth', 0)})"
        else:
            operand = self.spliced(node.expr, least=UNARY)
        wordings = self._without_operator(node, "negation", "" if role in _TRUTH_ROLES else "!!")
        site = self._context.site(Op.NOT, wordings)
        return _varied(INT, site, operand if site is None else f"!!({operand})", "!")

    def _unary(self, node: Any) -> str:
        operand, (op, name) = self.spliced(node.expr, least=UNARY), _UNARY[node.op]
        if (kind := self._kind(node.expr)) is None:
            return f"{node.op} {operand}"
        site = self._context.site(op, self._without_operator(node, name, ""))
        return _varied(kind, site, operand, node.op)

    def _without_operator(self, node: Any, name: Operator, instead: str) -> list[Wording]:
        if not (found := self._wordings.beside(node.expr, self._extents[node][0][0])):
            return []
        span = found[0]._replace(end=found[1].span.end)
        return [Wording(span, instead + found[1].span.text, name, Change(Op.LEFT))]

    def _binary(self, node: Any, role: Role, least: int) -> str:
        # ({ T a = left, b = right; armed[s] ? vary(s, a, b) : a + b; })
        op, level = _OPS[node.op], PRECEDENCE[node.op]
        kinds = self._kind(node.left), self._kind(node.right)
        kind = kinds[0] if op in SHIFTS and kinds[1] else common(*kinds)
        roles = self._operand_roles(node, role, kind)
        left = self.spliced(node.left, roles[0], level)
        right = self.spliced(node.right, roles[1], level + 1)
        binary, site = self._wordings.binary(node.left, node.right), None
        if binary and kind and (op in RELATIONAL or kind != POINTER):
            wordings = [
                Wording(*binary.with_operator(_SYMBOLS[new], least), name, Change(new))
                for name, new in replacements(op)
                if kind != POINTER or (new >= Op.EQUAL) == (op >= Op.EQUAL)
            ]
            if op not in RELATIONAL:
                keeps = kinds[0] == kind, kinds[1] == kind and op in _COMMUTATIVE
                can_drop = is_pure(node.right) and keeps[0], is_pure(node.left) and keeps[1]
                wordings += _dropping(binary, can_drop, lambda side: side.span.text)
            site = self._context.site(op, wordings)
        elif binary and not kind:
            self._context.skip(node, _OTHER_TYPE)
        if site is None or kind is None:
            return f"{left} {node.op} {right}"
        name = "__typeof__(sizeof 0)" if kind == POINTER else kind.name
        varied = ("(int)" if op in RELATIONAL else "") + _vary(kind, site, _A, _B)
        operands = f"{name} {_A}=({name})({left}),{_B}=({name})({right})"
        return f"({{{operands};{armed(site)}?{varied}:{_A} {node.op} {_B};}})"

    def _operand_roles(self, node: Any, role: Role, kind: Kind | None) -> tuple[Role, Role]:
        if kind == POINTER:
            other: Role = "address" if _OPS[node.op] in RELATIONAL else "index"
            return other, other
        if role == "loop-condition" and _OPS[node.op] in RELATIONAL:
            return "value", "loop-limit"
        is_offset = role in _OFF_BY_ONE and node.op in "+-" and is_constant(node.right)
        return "value", role if is_offset else "value"

    def _logical(self, node: Any, role: Role, least: int) -> str:
        """The site decides which operands are evaluated, so it asks for its operation first."""
        op, other = (Op.AND, "||") if node.op == "&&" else (Op.OR, "&&")
        level, swapped = PRECEDENCE[node.op], Op(Op.AND + Op.OR - op)
        part: Role = "loop-condition" if role == "loop-condition" else "truth"
        left, right = (
            self.spliced(node.left, part, level),
            self.spliced(node.right, part, level + 1),
        )
        if not (binary := self._wordings.binary(node.left, node.right)):
            return f"{left} {node.op} {right}"
        truths = {binary.left: _is_truth(node.left), binary.right: _is_truth(node.right)}

        def alone(side: Any) -> str:
            is_enough = role in _TRUTH_ROLES or truths[side]
            return str(side.span.text if is_enough else f"!!{side.bracketed(UNARY)}")

        wordings = [Wording(*binary.with_operator(other, least), "logical", Change(swapped))]
        site = self._context.site(op, wordings + _dropping(binary, (True, True), alone))
        assert site is not None
        # Without the right operand's value, what it would have given is unknown.
        undecided = 1 << swapped | 1 << Op.RIGHT
        effects = 0 if is_pure(node.left) else 1 << Op.RIGHT
        either = 1 << swapped | 1 << Op.LEFT
        same = effects | (0 if is_pure(node.right) else either)
        is_short, asked = f"{_A}=={op == Op.OR:d}", "relbound_op"
        return (
            f"({{int {asked}={armed(site)}?relbound_operation({site}):{op.value},"
            f"{_A}={asked}!={Op.RIGHT.value}&&({left}),"
            f"{_B}={asked}=={Op.RIGHT.value}||{asked}==({_A}?{Op.AND.value}:{Op.OR.value})"
            f"?!!({right}):{_A};if({armed(site)})relbound_differing({site},"
            f"{is_short}?{undecided}:{_A}!={_B}?{either | effects}:{same});{_B};}})"
        )

    def _assignment(self, node: Any) -> str:
        # (armed[s] ? (left = vary(s, left, right)) : (left += right))
        left = self.spliced(node.lvalue)
        if node.op == "=":
            return f"{left} = {self.spliced(node.rvalue, self._beside(node.lvalue, node.rvalue))}"
        op, kinds = _OPS[node.op[:-1]], (self._kind(node.lvalue), self._kind(node.rvalue))
        kind = kinds[0] if op in SHIFTS and kinds[1] else common(*kinds)
        right = self.spliced(node.rvalue, "index" if kind == POINTER else "value")
        binary, plain = self._wordings.binary(node.lvalue, node.rvalue), f"{left} {node.op} {right}"
        if not (binary and self._can_store(node, node.lvalue, kind) and kind):
            return plain
        others = [(name, f"{_SYMBOLS[new]}=", new) for name, new in replacements(op)]
        if op not in SHIFTS:
            others.append(("operand", "=", Op.RIGHT))
        wordings = (Wording(*binary.with_operator(s, 0), n, Change(new)) for n, s, new in others)
        site = self._context.site(op, wordings)
        assert site is not None
        once, left = _evaluated_once(node.lvalue, left)
        varied = f"{left}={_vary(kind, site, left, right)}"
        return f"({armed(site)}?({{{once}{varied};}}):({plain}))"

    def _can_store(self, node: Any, variable: Any, kind: Kind | None) -> bool:
        """Whether the operator of `node`, which updates a variable, can be exchanged."""
        if kind is None:
            self._context.skip(node, _OTHER_TYPE)
        elif kind != POINTER and isinstance(variable, c_ast.StructRef) and not is_pure(variable):
            self._context.skip(node, "it updates a field that is found by a call or a side effect")
            return False
        return kind not in (None, POINTER)

    def _step(self, node: Any) -> str:
        """`++` and `--` are exchanged."""
        operand, is_after = self.spliced(node.expr), node.op[0] == "p"
        symbol, kind = node.op[-2:], self._kind(node.expr)
        plain = f"{operand} {symbol}" if is_after else f"{symbol} {operand}"
        found = self._wordings.beside(node.expr, self._extents[node][0][is_after])
        if not (found and self._can_store(node, node.expr, kind) and kind):
            return plain
        op, new, other = (
            (Op.ADD, Op.SUBTRACT, "--") if symbol == "++" else (Op.SUBTRACT, Op.ADD, "++")
        )
        place, text = found[0], found[1].span.text
        span = (
            place._replace(start=found[1].span.start)
            if is_after
            else place._replace(end=found[1].span.end)
        )
        wording = Wording(
            span, text + other if is_after else other + text, "arithmetic", Change(new)
        )
        site = self._context.site(op, [wording])
        assert site is not None
        once, operand = _evaluated_once(node.expr, operand)
        stored = f"{operand}={_vary(kind, site, _A, '1')};{_A if is_after else operand};"
        return f"({armed(site)}?({{{once}{kind.name} {_A}={operand};{stored}}}):({plain}))"

    def _call(self, node: Any) -> str:
        """A compiler rounds pow(x, 2) otherwise than the library, so it must still see the 2."""
        known = len(self._constant_sites)
        parts = {part: self.spliced(part) for part in syntax.operands(node)}
        text, sites = self.joined(node, parts), self._constant_sites[known:]
        name = node.name.name if isinstance(node.name, c_ast.ID) else ""
        constants = [part for part in parts if is_constant(part)]
        is_folded = constants and (name.startswith("pow") or len(constants) == len(parts) - 1)
        if not (is_folded and sites and self._context.is_mathematical(name)):
            return text
        folded = self.joined(node, parts | {part: self.plain(part) for part in constants})
        return f"({'||'.join(map(armed, sites))}?{text}:{folded})"


def _evaluated_once(variable: Any, text: str) -> tuple[str, str]:
    """A declaration, and then a text for the variable that has no side effect."""
    return ("", text) if is_pure(variable) else (f"__auto_type {_PLACE}=&({text});", f"*{_PLACE}")


def _dropping(
    binary: Binary, can_keep: Sequence[bool], text: Callable[[Any], str]
) -> list[Wording]:
    """The mutants that keep only the left operand, or only the right."""
    sides = zip((binary.left, binary.right), (Op.LEFT, Op.RIGHT), can_keep, strict=True)
    return [Wording(binary.span, text(s), "operand", Change(op)) for s, op, can in sides if can]


def _is_compound(node: Any) -> bool:
    return isinstance(node, c_ast.BinaryOp) and node.op in ("&&", "||")


def _is_truth(node: Any) -> bool:
    """Whether an expression is always 0 or 1."""
    operator = node.op if isinstance(node, (c_ast.BinaryOp, c_ast.UnaryOp)) else ""
    return operator in ("!", "&&", "||") or _OPS.get(operator) in RELATIONAL
