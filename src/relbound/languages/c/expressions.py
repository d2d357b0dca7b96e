"""Finds the calls, `?:` decisions and statement expressions in C expressions, and probes them."""

from abc import ABC, abstractmethod
from typing import Any

from pycparser import c_ast

from relbound.languages.c.blocks import Blocks, FileFacts
from relbound.languages.c.calls import Names, callee
from relbound.languages.c.loop_cuts import CLoopCuts
from relbound.languages.c.simplify import ASM
from relbound.languages.c.tree import Choice, Statement, descendants
from relbound.program import Decision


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

    def _expression(self, block: int, expression: Any) -> bool:
        """Probe an expression, and return whether it always completes, exactly once."""
        facts, completes, pending = self._facts, True, [expression]
        while pending:
            node = pending.pop()
            kind = type(node)
            if node is None or kind is c_ast.Constant or is_unevaluated(node):
                continue
            if kind is c_ast.ID:
                if node.name == ASM:
                    completes = False
                    self.cuts.indirect_jump()
            elif kind is Choice and self._is_decision(node):
                completes &= self._choice(block, node)
            elif kind is Statement and node.kind == "LBRACE" and not facts.is_system_macro(node):
                self._statement_expression(node)
                completes = False
            else:
                if kind is c_ast.FuncCall:
                    name = callee(node, self._objects, facts.variables)
                    line = node.coord.line if node.coord else self.blocks.line_of(block)
                    self.blocks.add_call(block, line, name)
                    completes &= name in facts.returning
                pending += reversed(operands(node))
        return completes

    def _is_decision(self, node: Choice) -> bool:
        if self._facts.is_system(node.mark) or is_constant(node.cond):
            return False
        # The probed form of `a ?: y` would end the life of a compound literal in a.
        return node.iftrue is not None or not any(
            isinstance(inner, c_ast.CompoundLiteral) for inner in descendants(node.cond)
        )

    # a ? x : y   ->   ((a) ? (@,1) : (@,0)) ? x : y        (the arms keep their types)
    # a ?: y      ->   ({__auto_type t = 1 ? (a) : 0; if (t) @; else @; t;}) ?: y
    def _choice(self, block: int, node: Choice) -> bool:
        if node.iftrue is not None:
            before, after = "((", ")?(@,1):(@,0))"
        else:
            kept = f"relbound_kept{node.mark}"
            before = f"({{__auto_type {kept}=1?("
            after = f"):0;if({kept})@;else @;{kept};}})"
        blocks = self.blocks
        blocks.insert(blocks.start(node.first), before)
        completes = self._expression(block, node.cond)
        arms = blocks.new(node.mark, "then"), blocks.new(node.mark, "else")
        blocks.insert(blocks.start(node.mark), after, *arms)
        blocks.decisions.append(Decision(block, blocks.line(node.mark), arms))
        completes &= self._expression(arms[0], node.iftrue)
        return self._expression(arms[1], node.iffalse) and completes

    # ({ x; y; })   ->   ({ @; x; y; })
    def _statement_expression(self, compound: Statement) -> None:
        # It starts a block, because && may skip it, and && is not counted as a decision.
        self.blocks.current, self.blocks.follows = None, False
        self._statement(compound)
        self.blocks.follows = False


def is_constant(expression: Any) -> bool:
    """Whether an expression is a compile-time constant, which C may require it to stay."""
    pending = [expression]
    while pending:
        node = pending.pop()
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
