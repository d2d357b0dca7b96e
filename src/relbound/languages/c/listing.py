"""Lists the functions and variables of C files, with the operations of each statement."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count, pairwise
from typing import Any

from pycparser import c_ast

from relbound.languages import places
from relbound.languages.c import declarations
from relbound.languages.c.accesses import Accesses, Object, is_step
from relbound.languages.c.outline import Outline
from relbound.languages.c.tokens import is_name
from relbound.languages.c.tree import Labels, Statement, descendants
from relbound.languages.operations import (
    END,
    RESULT,
    Assign,
    Branch,
    Call,
    Jump,
    Label,
    Listing,
    Loop,
    Operation,
    Routine,
    Storage,
    Value,
)
from relbound.languages.places import ADDRESS, ELEMENTS, Place


def listing(outlines: Sequence[Outline], names: Iterable[str]) -> Listing:
    """`names` are those that the config gives to inputs and outputs."""
    found, named = Listing(), {}
    for outline in outlines:
        for name in outline.scope.variables:
            found.storage[outline.key(name),] = Storage(name)
            if name in outline.scope.defined or name not in named:
                named[name] = (outline.key(name),)
        for external in outline.externals:
            if isinstance(external.nodes[0], c_ast.FuncDef):
                routine = _Function(outline, found, external.nodes[0]).read(outline.words(external))
                found.routines[routine.key] = routine
                continue
            for node in external.nodes:
                if getattr(node, "init", None) is not None:
                    root = outline.key(node.name)
                    found.initialisers[root] = _initialiser(outline, root, node)
    found.named = {name: named[name] for name in names if name in named}
    return found


def _initialiser(outline: Outline, root: str, node: Any) -> Routine:
    """The initial value of a variable. A table is not parsed, so its members are not told apart."""
    routine = Routine(root, node.name)
    accesses = Accesses(outline, routine, lambda _: Value())
    pointers = list(accesses.full(node.init).pointers)
    if isinstance(node.init, c_ast.InitList):
        for before, name in pairwise(outline.group_after(node.coord.column, "=")):
            if not is_name(name) or before == ".":
                continue
            if not (variable := accesses.variable(name)):
                routine.addressed.add(outline.key(name))
            elif isinstance(outline.scope.resolve(variable.type)[0], c_ast.ArrayDecl):
                pointers.append((*variable.place, ELEMENTS))
            elif before == "&":
                pointers.append((*variable.place, ADDRESS))
    routine.body = [Assign((root,), Value((), tuple(pointers)))]
    return routine


class _Function:
    def __init__(self, outline: Outline, found: Listing, definition: Any) -> None:
        self._outline, self._found, self._definition = outline, found, definition
        name = definition.decl.name
        self._routine = Routine(outline.key(name), name)
        self._code = Accesses(outline, self._routine, self._statement)
        self._numbers = count()
        self._labels: list[str] = []
        self._exits: dict[str, str] = {}
        """The labels to which BREAK and CONTINUE jump."""
        self._cases: dict[str, bool] = {}
        """The labels of the open switch, and whether each is its default."""

    def read(self, words: list[str]) -> Routine:
        routine, code, body = self._routine, self._code, self._definition.body
        parameters = declarations.parameters(self._definition, self._outline.scope)
        routine.parameters = list(parameters)
        for name, type_ in parameters.items():
            resolved = self._outline.scope.resolve(type_)[0]
            is_array = isinstance(resolved, c_ast.ArrayDecl)
            adjusted = c_ast.PtrDecl([], resolved.type) if is_array else type_
            code.variables[name] = Object((places.local(routine.key, name),), adjusted)
        if body.kind == "SKIPPED":
            self._calls_in(words[words.index("{") :])
        for node in descendants(body):
            if is_step(node) and isinstance(moved := next(iter(node)), c_ast.ID):
                code.walking.add(moved.name)
            elif isinstance(node, Labels):
                self._labels += (name.value for name in node.names(self._outline.stream.tokens))
        self._statement(body)
        routine.body = code.operations
        return routine

    def _calls_in(self, words: list[str]) -> None:
        """Find the calls of a function that could not be parsed."""
        for before, name, after in zip(words, words[1:], words[2:], strict=False):
            if after == "(" and is_name(name) and before not in (".", "->"):
                self._routine.mentions.add(key := self._outline.key(name))
                self._add(Branch((), [[Call((key,), (), self._code.new_local())], []]))

    def _add(self, *operations: Operation) -> None:
        self._code.operations += operations

    def _new_label(self) -> str:
        return str(next(self._numbers))

    @contextmanager
    def _block(self, **exits: str) -> Iterator[None]:
        """Open a scope, in which `break` and `continue` may have new targets."""
        variables, outer = self._code.variables, self._exits
        self._exits = outer | exits
        variables.maps.insert(0, {})
        yield
        variables.maps.pop(0)
        self._exits = outer

    def _arm(self, statement: Statement | None) -> list[Operation]:
        with self._code.apart() as operations:
            self._statement(statement)
        return operations

    def _statement(self, statement: Statement | None) -> Value:
        """Add a statement's operations. Return its value, for a statement expression."""
        value = Value()
        if statement is None:
            return value
        kind, node, code = statement.kind, statement.node, self._code
        if isinstance(statement, Labels):
            self._label(statement)
            value = self._statement(node)
        elif kind == "EXPRESSION":
            value = code.full(node)
        elif kind == "LBRACE":
            with self._block():
                for item in node.block_items or ():
                    value = self._statement(item)
        elif kind == "DECLARATION":
            self._declare(node)
        elif kind == "IF":
            reads = code.full(node.cond).reads
            self._add(Branch(reads, [self._arm(node.iftrue), self._arm(node.iffalse)]))
        elif kind in ("FOR", "WHILE", "DO"):
            self._loop(kind, node)
        elif kind == "SWITCH":
            self._switch(node)
        elif kind == "RETURN":
            result = (places.local(self._routine.key, RESULT),)
            self._add(Assign(result, code.full(node.expr)), Jump((END,)))
        elif kind == "GOTO":
            name = self._outline.stream.tokens[statement.first + 1].value
            reads = code.full(node).reads
            self._add(Jump((name,) if node is None else tuple(self._labels), reads))
        elif kind in self._exits:
            self._add(Jump((self._exits[kind],)))
        elif kind == "FUNCTION":  # a nested function: it may run, with its host's variables
            with self._block():
                self._add(Branch((), [self._arm(node.body), []]))
        return value

    def _label(self, labels: Labels) -> None:
        self._add(*(Label(name.value) for name in labels.names(self._outline.stream.tokens)))
        if not {"CASE", "DEFAULT"}.isdisjoint(labels.keywords):
            self._cases[label := self._new_label()] = "DEFAULT" in labels.keywords
            self._add(Label(label))

    def _declare(self, declared: Any) -> None:
        code, scope = self._code, self._outline.scope
        for node in declared.decls:
            if not isinstance(node, c_ast.Decl) or not node.name:
                continue
            place: Place = (code.new_local(node.name),)
            if isinstance(scope.resolve(node.type)[0], c_ast.FuncDecl):
                code.variables[node.name] = None
                continue
            if "extern" in node.storage:
                place = (self._outline.key(node.name),)
                self._found.storage[place] = Storage(node.name)
                self._routine.mentions.add(place[0])
            elif "static" in node.storage:
                place = (place[0][1:],)
                owner = f"of {self._routine.name}"
                self._found.storage[place] = Storage(node.name, owner, is_global=False)
                self._routine.mentions.add(place[0])
            code.variables[node.name] = Object(place, node.type)
            if node.init is None:
                continue
            initial = Assign(place, code.full(node.init))
            if places.is_local(place):
                self._add(initial)
            else:
                self._found.initialisers[place[0]] = Routine(place[0], node.name, body=[initial])

    def _switch(self, node: Any) -> None:
        reads, end = self._code.full(node.cond).reads, self._new_label()
        outer, self._cases = self._cases, {}
        with self._block(BREAK=end):
            body = self._arm(node.stmt)
        labels = (*self._cases, *([] if any(self._cases.values()) else [end]))
        self._cases = outer
        self._add(Branch(reads, [[Jump(labels), *body, Label(end)]]))

    def _loop(self, kind: str, node: Any) -> None:
        code, onward, end = self._code, self._new_label(), self._new_label()
        with self._block(BREAK=end, CONTINUE=onward):
            with code.apart() as start:
                init = getattr(node, "init", None)
                init = init.node if isinstance(init, Statement) else init
                (self._declare if isinstance(init, c_ast.DeclList) else code.full)(init)
            with code.apart() as test:
                reads = code.full(node.cond).reads
            with code.apart() as body:
                self._statement(node.stmt)
                self._add(Label(onward))
                code.full(getattr(node, "next", None))
                self._add(*test, Branch(reads, [[]]))
        if kind == "DO" and _is_zero(node.cond):  # the body of a macro
            self._add(*body, Label(end))
            return
        self._add(*start)
        if kind != "DO":
            self._add(*test, Branch(reads, [[]]))
        constants = {op.target for op in start if isinstance(op, Assign) and not op.value.reads}
        always_runs = kind == "DO" or constants.issuperset(reads)
        tested = (p for op in test for p in _tested(op))
        self._add(Loop((*reads, *tested), body, always_runs))
        if not reads and kind != "DO" and not _is_zero(node.cond):
            self._add(Jump(()))  # only a jump leaves this loop
        self._add(Label(end))


def _tested(operation: Operation) -> Iterator[Place]:
    """What the operands of && and || in a condition read."""
    if isinstance(operation, Assign):
        yield from operation.value.reads
    elif isinstance(operation, Branch):
        yield from operation.reads
        yield from (place for arm in operation.arms for inner in arm for place in _tested(inner))


def _is_zero(condition: Any) -> bool:
    return getattr(condition, "value", None) == "0"
