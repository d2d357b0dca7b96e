"""Parses the statements of a file that the compiler accepts into program units and constructs."""

import re
from collections.abc import Callable

from relbound.languages.fortran.declarations import Declarer
from relbound.languages.fortran.grammar import GROUP, NAME, inside, split
from relbound.languages.fortran.scopes import Arm, Node, Scope, ScopeKind, Signature, Use
from relbound.languages.fortran.statements import Statement, Statements

_UNIT = re.compile(rf"(program|module|blockdata|submodule{GROUP})({NAME})?")
_UNIT_KINDS: dict[str, ScopeKind] = {"program": "program", "blockdata": "data"}
_ENDS_UNIT = re.compile(r"end(?:$|program|subroutine|function|procedure|(?:sub)?module|blockdata)")
_INTERFACE = re.compile(rf"(abstract)?interface({NAME})?({GROUP})?")
_SPECIFICS = re.compile(r"(?:module)?procedure(?:::)?")
_TYPE = re.compile(rf"type(?:(,.*)?::)?({NAME})(?:{GROUP})?")
_BINDING = re.compile(rf"(procedure|generic|final)(?:{GROUP})?(?:.*::)?")
_FORMULA = re.compile(rf"({NAME})\((?:{NAME},?)*\)=(?!>)")
_DO_LABEL = re.compile(r"\d*")
_DECLARING = ("!threadprivate", "!declare", "!routine", "!requires")
_CONSTRUCTS = ("if", "select", "masked", "block", "associate", "critical")


class Unreadable(Exception):
    """A statement cannot be instrumented. `function` is the procedure that holds it, if known."""

    def __init__(self, statement: Statement, cause: str = "", function: str | None = None) -> None:
        self.statement, self.cause, self.function = statement, cause, function


class Parser:
    """Parses one file. `is_array` tells an array assignment from a statement function."""

    def __init__(self, statements: Statements, is_array: Callable[[Scope, str], bool]) -> None:
        self._pending = statements.found[::-1]
        self._declarer = Declarer(statements.literals)
        self._is_array = is_array
        self._owner: Scope | None = None
        self._nodes = 0
        self.last = Statement("", "", [0], [(0, 1)])
        """The statement that was read last."""

    def units(self) -> list[Scope]:
        found = []
        while self._pending:
            found.append(self._scope(self._head()))
        return found

    def _next(self) -> Statement:
        if not self._pending:
            raise Unreadable(self.last, "relbound cannot find the END of this program unit")
        return self._pending[-1]

    def _take(self) -> Statement:
        self.last = self._next()
        if self._owner:
            self._owner.statements.append(self.last)
        return self._pending.pop()

    def _head(self) -> Scope:
        first = self._next()
        found = first.kind != "assignment" and _UNIT.fullmatch(first.flat)
        if not found:
            scope = self._declarer.procedure(first, None)
            return scope or Scope("program", "main", first, has_head=False)
        scope = Scope(_UNIT_KINDS.get(found[1], "module"), found[2] or "", first)
        if found[1].startswith("submodule"):
            parents = inside(first.code)
            scope.ancestor = parents.partition(":")[0]
            scope.name = f"{scope.ancestor}@{scope.name}"
            scope.uses.append(Use(parents.replace(":", "@") + ".smod"))
        return scope

    def _scope(self, scope: Scope, *, is_interface: bool = False) -> Scope:
        """Parse a unit or procedure. An interface body's statements belong to the enclosing one."""
        outer = self._owner
        self._owner = outer if is_interface else scope
        if scope.has_head:
            self._take()
        self._specification(scope)
        scope.body = self._body(scope)
        if self._next().kind == "contains":
            scope.contains = self._take()
            while self._next().kind != "end":
                if self._next().kind == "directive":
                    self._take()
                    continue
                inner = self._scope(self._contained(scope))
                scope.contained[inner.name] = inner
                scope.callable |= {signature.name: inner for signature in inner.signatures}
        if not _ENDS_UNIT.match(self._next().code):
            raise Unreadable(self._next())
        scope.body += self._label(self._take(), scope)
        self._owner = outer
        return scope

    def _contained(self, host: Scope) -> Scope:
        first = self._next()
        if found := re.fullmatch(rf"moduleprocedure({NAME})", first.code):
            return Scope("procedure", found[1], first, host, signatures=[Signature(found[1])])
        if not (scope := self._declarer.procedure(first, host)):
            raise Unreadable(first)
        return scope

    # Declarations

    def _specification(self, scope: Scope) -> None:
        while True:
            statement = self._next()
            formula = statement.kind == "assignment" and _FORMULA.match(statement.code)
            if formula and scope.kind != "block" and not self._is_array(scope, formula[1]):
                scope.statement_functions[formula[1]] = self._take()
            elif statement.kind == "entry":
                self._entry(self._take(), scope)
            elif statement.kind == "directive" and self._directive_declares():
                self._take()
            elif not self._declaration(scope):
                return

    def _directive_declares(self) -> bool:
        following = (each.kind for each in reversed(self._pending) if each.kind != "directive")
        return self._next().code.startswith(_DECLARING) or next(following, None) == "unknown"

    def _entry(self, statement: Statement, scope: Scope) -> None:
        is_function = scope.kind == "function"
        signature, _ = self._declarer.signature(statement.operands, is_function=is_function)
        self._declarer.enter(scope, signature)

    def _declaration(self, scope: Scope) -> bool:
        statement = self._next()
        if statement.kind == "unknown" and (found := _INTERFACE.fullmatch(statement.flat)):
            self._interface(scope, found[2] or "", is_operator=bool(found[3]))
        elif statement.kind == "unknown" and (found := _TYPE.fullmatch(statement.flat)):
            self._type(scope, found[2])
        elif statement.code.startswith("structure/"):
            self._structure()
        elif self._declarer.declare(statement, scope):
            self._take()
        else:
            return False
        return True

    def _interface(self, scope: Scope, generic: str, *, is_operator: bool) -> None:
        self._take()
        specifics = []
        while self._next().kind != "end":
            if body := self._declarer.procedure(self._next(), scope):
                scope.interfaces[body.name] = self._scope(body, is_interface=True)
                specifics.append(body.name)
            elif found := _SPECIFICS.match(self._next().code):
                specifics += split(self._take().code[found.end() :])
            else:
                raise Unreadable(self._next())
        self._take()
        if is_operator:
            scope.implied += specifics
        elif generic:
            scope.generics.setdefault(generic, []).extend(specifics)

    def _type(self, scope: Scope, name: str) -> None:
        derived = scope.types[name] = Scope("type", name, self._take(), scope)
        if (at := derived.first.flat.find(",extends(")) >= 0:
            derived.parent_type = inside(derived.first.code, at)
        if derived.first.flat.endswith(")"):
            derived.prefixes = frozenset(["parameterized"])
        while not (statement := self._take()).code.startswith("endtype"):
            if statement.kind == "contains":
                derived.contains = statement
            elif derived.contains and (found := _BINDING.match(statement.flat)):
                self._bindings(scope, found[1], statement.code[found.end() :])
            else:
                self._declarer.declare(statement, derived)
        scope.implied += derived.implied

    @staticmethod
    def _bindings(scope: Scope, word: str, code: str) -> None:
        if word == "final":
            scope.implied += split(code)
        elif word == "generic":
            name, _, rest = code.partition("=>")
            specifics = scope.implied if "(" in name else scope.generics.setdefault(f"%{name}", [])
            specifics += (f"%{binding}" for binding in split(rest))
        else:
            for name, _, specific in (item.partition("=>") for item in split(code)):
                scope.generics.setdefault(f"%{name}", []).append(specific or name)

    def _structure(self) -> None:
        depth = 0
        while True:
            code = self._take().code
            depth += code.startswith("structure") - code.startswith("endstructure")
            if not depth:
                return

    # Executable statements

    def _node(self, statement: Statement, scope: Scope) -> Node:
        self._nodes += 1
        return Node(statement, scope, first=self._nodes, last=self._nodes)

    def _label(self, statement: Statement, scope: Scope) -> list[Node]:
        if not statement.label:
            return []
        node = self._node(statement, scope)
        node.role = "label"
        return [node]

    def _body(self, scope: Scope, until: int = 0) -> list[Node]:
        """Parse up to the end of a construct or arm, or through the statement labelled `until`."""
        body: list[Node] = []
        while not (until and body and self.last.label == until):
            if self._declaration(scope):
                continue
            if self._next().kind in ("end", "else", "else_if", "case", "contains"):
                break
            statement = self._take()
            body += self._label(statement, scope)
            body.append(node := self._executable(statement, scope))
            if node.end and statement.kind in ("if", "select"):
                body += self._label(node.end, scope)
        return body

    def _executable(self, statement: Statement, scope: Scope) -> Node:
        node = self._node(statement, scope)
        if statement.kind == "logical_if":
            action = statement.tail(statement.flat.index(")") + 1)
            node.arms = [Arm(statement, [self._executable(action, scope)])]
        elif statement.kind == "do":
            self._do(node)
        elif statement.kind in _CONSTRUCTS:
            self._construct(node)
        elif statement.kind == "entry":
            self._entry(statement, scope)
        node.last = self._nodes
        return node

    def _do(self, node: Node) -> None:
        label = do_label(node.statement)
        body = self._body(node.scope, int(label or 0))
        if not (label and body and self.last.label == int(label)):
            node.end = self._end()
            body += self._label(node.end, node.scope)
        node.arms = [Arm(node.statement, body)]

    def _construct(self, node: Node) -> None:
        head, scope = node.statement, node.scope
        if head.kind in ("block", "associate", "select") and self._owner:
            scope = Scope("block", "", head, scope)
            self._owner.blocks.append(scope)
            for item in split(inside(head.code, head.rest)):
                if found := re.match(rf"({NAME})=>", item):
                    scope.symbol(found[1]).extents = (":",)
        node.arms = [Arm(head, self._body(scope))]
        while self._next().kind in ("else", "else_if", "case"):
            node.arms.append(Arm(self._take(), self._body(scope)))
        node.end = self._end()
        if head.kind not in ("if", "select"):
            node.arms[-1].body += self._label(node.end, scope)

    def _end(self) -> Statement:
        if self._next().kind != "end" or self._next().code == "end":
            raise Unreadable(self._next())
        return self._take()


def do_label(statement: Statement) -> str:
    found = _DO_LABEL.match(statement.code, statement.rest)
    return found[0] if found else ""
