"""Finds and probes the calls, conditional operands and statements in C expressions."""

from abc import ABC, abstractmethod
from collections import deque
from typing import Any, NamedTuple

from pycparser import c_ast

from relbound.languages.blocks import Host
from relbound.languages.c.blocks import Blocks, FileFacts
from relbound.languages.c.calls import Names, callee
from relbound.languages.c.loop_cuts import CLoopCuts
from relbound.languages.c.simplify import ASM
from relbound.languages.c.tree import Choice, Logical, Statement, descendants
from relbound.program import Decision

_NEVER_EVALUATING = ("__builtin_object_size", "__builtin_dynamic_object_size", "__builtin_assume")


class _RightOperand(NamedTuple):
    """The last operand of `&&`, `||` or `a ?: b`, from the token `first` to `last`."""

    node: Any
    first: int
    last: int


class _OperandEnd(NamedTuple):
    last: int


class ExpressionWalker(ABC):
    def __init__(self, facts: FileFacts, names: Names, function: int, body: Statement) -> None:
        self._facts, self._objects = facts, names.objects
        self.blocks = Blocks(facts, function)
        self.cuts = CLoopCuts(body, facts.stream.tokens, names)

    @abstractmethod
    def _statement(self, statement: Statement) -> None: ...

    def _evaluate(self, block: int, *expressions: Any) -> None:
        """Probe what `block` evaluates. End the block unless every expression always completes."""
        completes = [self._expression(block, expression) for expression in expressions]
        self.blocks.current = block if all(completes) else None

    def _expression(self, block: int, expression: Any, *, counts_operands: bool = True) -> bool:
        """Probe an expression, and return whether it always completes, exactly once."""
        facts, completes = self._facts, True
        pending: list[tuple[Any, Host | None]] = [(expression, block if counts_operands else None)]
        while pending:
            node, host = pending.pop()
            kind = type(node)
            if node is None or kind is c_ast.Constant or is_unevaluated(node):
                continue
            if kind is c_ast.ID:
                if node.name == ASM:
                    completes = False
                    self.cuts.indirect_jump()
            elif kind is Choice and self._is_decision(node):
                completes &= self._choice(block, node, counts_operands=host is not None)
            elif kind is _RightOperand and host is not None:
                mark = self.blocks.open_operand(host, node.first)
                pending += (_OperandEnd(node.last), None), (node.node, mark)
            elif kind is _OperandEnd:
                self.blocks.close_operand(node.last)
            elif host is not None and (parts := self._short_circuit(node)):
                pending += ((part, host) for part in reversed(parts))
            elif kind is Statement and node.kind == "LBRACE" and not facts.is_system_macro(node):
                self._statement_expression(node)
                completes = False
            else:
                if kind is c_ast.FuncCall:
                    name = callee(node, self._objects, facts.variables)
                    line = node.coord.line if node.coord else self.blocks.line_of(block)
                    self.blocks.add_call(block, line, name)
                    completes &= name in facts.returning
                    host = None if name in _NEVER_EVALUATING else host
                elif may_repeat(node) and host is not None:
                    # In a system header's macro. Its operands could run more often than `block`.
                    self._leave_uncounted(node)
                    host = None
                pending += ((part, host) for part in reversed(operands(node)))
        return completes

    # a && b   ->   a && (@, b)        (also for ||, and for a ?: b where that is no decision)
    def _short_circuit(self, node: Any) -> tuple[Any, _RightOperand] | None:
        """The two operands of a node, if the first decides whether the second runs.

        A constant is left alone, so that the compiler still drops the code that it makes dead.
        """
        is_system = self._facts.is_system
        if type(node) is Logical:
            left, right = node.left, _RightOperand(node.right, node.mark + 1, node.last)
            # With <iso646.h>, the operator alone is a system header's.
            if all(map(is_system, (node.first, node.mark - 1, node.mark, right.first, node.last))):
                return None
        elif type(node) is Choice and node.iftrue is None and not is_system(node.mark):
            left, right = node.cond, _RightOperand(node.iffalse, node.colon + 1, node.last)
        else:
            return None
        return None if is_constant(right.node) or is_constant(left) else (left, right)

    def _leave_uncounted(self, *expressions: Any) -> None:
        """Note the conditional operands of expressions that have no room for a probe."""
        pending = list(expressions)
        while pending:
            node = pending.pop()
            if node is None or is_unevaluated(node):
                continue
            if self._short_circuit(node) or (type(node) is Choice and self._is_decision(node)):
                self.blocks.uncounted.append(self.blocks.place(node.mark))
            pending += reversed(operands(node))

    def _is_decision(self, node: Choice) -> bool:
        if self._facts.is_system(node.mark) or is_constant(node.cond):
            return False
        # The probed form of `a ?: y` would end the life of a compound literal in a.
        return node.iftrue is not None or not any(
            isinstance(inner, c_ast.CompoundLiteral) for inner in descendants(node.cond)
        )

    # a ? x : y   ->   ((a) ? (@,-1) : (@,0)) ? x : y       (the arms keep their types)
    # a ?: y      ->   ({__auto_type t = 1 ? (a) : 0; if (t) @; else @; t;}) ?: y
    #
    # If a is a vector, clang selects by the highest bit of each element: hence -1.
    def _choice(self, block: int, node: Choice, *, counts_operands: bool) -> bool:
        if node.iftrue is not None:
            before, after = "((", ")?(@,-1):(@,0))"
        else:
            kept = f"relbound_kept{node.mark}"
            before = f"({{__auto_type {kept}=1?("
            after = f"):0;if({kept})@;else @;{kept};}})"
        blocks = self.blocks
        blocks.insert(blocks.start(node.first), before)
        completes = self._expression(block, node.cond, counts_operands=counts_operands)
        arms = blocks.new(node.mark, "then"), blocks.new(node.mark, "else")
        blocks.insert(blocks.start(node.mark), after, *arms)
        blocks.decisions.append(Decision(block, blocks.line(node.mark), arms))
        values = (node.iftrue, node.mark + 1), (node.iffalse, node.colon + 1)
        for arm, (value, first) in zip(arms, values, strict=True):
            if value is not None and counts_operands:
                is_same_file = blocks.place(first).file == blocks.place(node.mark).file
                blocks.make_operand(arm, block, blocks.line(first if is_same_file else node.mark))
            completes &= self._expression(arm, value, counts_operands=counts_operands)
        return completes

    # ({ x; y; })   ->   ({ @; x; y; })
    def _statement_expression(self, compound: Statement) -> None:
        # It starts a block, because && may skip it, and && is not counted as a decision.
        self.blocks.current, self.blocks.follows = None, False
        self._statement(compound)
        self.blocks.follows = False


def may_repeat(node: Any) -> bool:
    """Whether a node is a loop, other than `do … while (0)`."""
    if type(node) is not c_ast.DoWhile:
        return type(node) in (c_ast.While, c_ast.For)
    return not (isinstance(node.cond, c_ast.Constant) and node.cond.value == "0")


def is_constant(expression: Any) -> bool:
    """Whether an expression is a compile-time constant, which C may require it to stay."""
    pending = deque([expression])
    while pending:
        node = pending.popleft()  # breadth first, or each link of a chain would walk all the rest
        if isinstance(node, (c_ast.ID, Statement, c_ast.CompoundLiteral)):
            return False
        if not is_unevaluated(node):
            pending += operands(node)
    return True


def operands(node: Any) -> list[Any]:
    """The parts of an expression that may be evaluated when the program runs."""
    kind = type(node)
    if kind is c_ast.StructRef:
        return [node.name]
    if kind is c_ast.GenericSelection:
        return list(node.associations)
    if kind is c_ast.FuncCall and getattr(node.name, "name", None) == "__builtin_choose_expr":
        return list(node.args)[1:]
    return list(node)


def is_unevaluated(node: Any) -> bool:
    if type(node) is c_ast.UnaryOp:
        return bool(node.op == "sizeof" or "lignof" in node.op)
    return type(node) in (c_ast.Typename, c_ast.TypeOf)


def variable_extents(declaration: Any) -> list[Any]:
    """The array sizes in a declaration that are evaluated at run time."""
    extents, declarator = [], declaration.type
    while getattr(declaration, "init", None) and isinstance(declarator, c_ast.ArrayDecl):
        declarator = declarator.type  # an array with an initialiser has a fixed size
    while isinstance(declarator, (c_ast.ArrayDecl, c_ast.PtrDecl)):
        if isinstance(declarator, c_ast.ArrayDecl) and declarator.dim is not None:
            extents.append(declarator.dim)
        declarator = declarator.type
    return [extent for extent in extents if not is_constant(extent)]
