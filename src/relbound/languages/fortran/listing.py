"""Lists the procedures and variables of Fortran files, with the operations of each statement."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from relbound.languages.fortran.accesses import Accesses
from relbound.languages.fortran.grammar import NAME, inside, masked, split
from relbound.languages.fortran.jumps import Jumps
from relbound.languages.fortran.names import mentioned
from relbound.languages.fortran.scopes import Node, Scope, base_type, walk
from relbound.languages.fortran.shapes import Declared
from relbound.languages.fortran.source import FortranSource, function_name
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.fortran.storage import Variables
from relbound.languages.operations import (
    END,
    Assign,
    Branch,
    Jump,
    Label,
    Listing,
    Loop,
    Operation,
    Routine,
    Value,
)
from relbound.languages.places import Place

_DEVICE = re.compile(r"/dev/u?random")
_CONTROL = re.compile(rf"({NAME})=(?!=)(.*)")
_RETURNED = ("iostat", "iomsg", "size", "stat", "errmsg", "newunit")
"""The specifiers that a statement assigns."""


def listing(code: FortranSources, named: Iterable[tuple[str, Declared]]) -> Listing:
    """`named` has the globals that the config names."""
    variables = Variables(code.sources)
    if "-fno-automatic" in code.gfortran.words:
        variables.save_all()
    found, bound = Listing(storage=variables.storage), bindings(code.sources)
    for source in code.sources:
        for scope in dict.fromkeys(scope for scope, _ in source.keyed.values()):
            routine = _Procedure(source, scope, variables, bound).read()
            found.routines[routine.key] = routine
        for key in (source.names.key(unit) for unit in source.scopes if unit.kind == "module"):
            implied = {k for each in source.escaping.get(key, ()) for k in bound(each) or [each]}
            found.initialisers[key] = Routine(key, key, (), (), _modules(source, key), implied)
        for key, (scope, signature) in source.keyed.items():
            main = found.routines[source.names.key(scope)]
            if signature.name != scope.name and scope.kind != "program":
                start = Jump((f"entry {signature.name}",))
                parts = main.mentions, main.addressed, main.sources, main.reads_files
                body = [start, *main.body]
                found.routines[key] = Routine(main.key, main.name, signature.dummies, body, *parts)
            else:
                found.routines[key] = main
    located = ((name, variables.find(v.scope, v.symbol.name)) for name, v in named)
    found.named = {name: variable.place for name, variable in located if variable}
    keys = {key for routine in found.routines.values() for key in routine.mentions}
    found.library_names = {key: key.strip(":_").upper() for key in keys if key != key.strip(":_")}
    return found


def _modules(source: FortranSource, user: str) -> set[str]:
    """The keys of the modules that a unit uses, and whose operators it may call."""
    return {key for key in source.unit.references.get(user, ()) if key.endswith(":")}


def bindings(sources: Sequence[FortranSource]) -> Callable[[str], tuple[str, ...]]:
    """A function that gives the keys of the procedures that a `%binding` may stand for."""
    table: defaultdict[str, set[str]] = defaultdict(set)
    for source in sources:
        for binding, keys in source.bindings.items():
            table[binding] |= keys

    @cache
    def bound(binding: str) -> tuple[str, ...]:
        keys = table.get(binding, set())
        specific = keys.union(*(table.get(key, ()) for key in keys))
        return tuple(sorted(key for key in specific if not key.startswith("%")))

    return bound


class _Procedure:
    def __init__(
        self,
        source: FortranSource,
        scope: Scope,
        variables: Variables,
        bound: Callable[[str], tuple[str, ...]],
    ) -> None:
        self._source, self._scope, self._bound = source, scope, bound
        dummies = scope.signatures[0].dummies if scope.signatures else ()
        self._routine = Routine(source.names.key(scope), function_name(scope), dummies)
        self._code = Accesses(source, variables, self._routine, bound)
        self._jumps = Jumps(scope.body)
        self._open: list[Node] = []
        """The constructs that enclose the present statement."""

    def read(self) -> Routine:
        routine = self._routine
        for statement in self._scope.statements:
            routine.sources.update(_DEVICE.findall(statement.code.translate(self._source.literals)))
        # Operators and finalizers are called where no statement names them.
        for key in sorted(self._source.escaping.get(routine.name, ())):
            routine.addressed.update(self._bound(key) or [key])
        routine.mentions |= _modules(self._source, routine.name)
        routine.body = self._arm(self._jumps.body)
        return routine

    def _add(self, *operations: Operation) -> None:
        self._code.operations += operations

    def _arm(self, body: Sequence[Node]) -> list[Operation]:
        with self._code.apart() as operations:
            for node in body:
                self._node(node)
        return operations

    def _reads(self, node: Node, code: str) -> tuple[Place, ...]:
        return self._code.value(node.scope, code).reads

    def _node(self, node: Node) -> None:
        statement, kind = node.statement, node.statement.kind
        if node.role == "label":
            self._add(Label(str(statement.label)))
        elif node.role == "repeat":
            self._repeat(node)
        elif node.arms:
            self._open.append(node)
            self._construct(node)
            self._add(Label(f"exit {self._open.pop().first}"))
        elif kind == "assignment":
            self._assignment(node, statement.code)
        elif kind == "masked_statement":
            mask = inside(statement.operands)
            with self._code.apart() as assigning:
                self._assignment(node, statement.operands[len(mask) + 2 :])
            self._masked(node, mask, assigning)
        elif kind in ("exit", "cycle"):
            name = statement.operands
            meant = (n for n in self._open[::-1] if n.statement.name == name or not name)
            self._add(Jump((f"{kind} {next(n for n in meant if name or n.is_loop).first}",)))
        elif kind in ("return", "stop"):
            self._add(
                Jump((END,) if kind == "return" else (), self._reads(node, statement.operands))
            )
        elif kind == "entry":
            self._add(Label(f"entry {re.findall(NAME, statement.operands)[0]}"))
        else:
            self._action(node)

    def _action(self, node: Node) -> None:
        statement, kind = node.statement, node.statement.kind
        labels = tuple(map(str, self._jumps.targets(statement)))
        reads: tuple[Place, ...] = ()
        if kind == "call":
            self._call(node)
        elif kind in ("input", "output"):
            self._transfer(node)
        elif kind == "action":
            self._allocation(node)
        else:
            reads = self._reads(node, statement.evaluated)
        if kind in ("goto", "assigned_goto", "arithmetic_if"):
            self._add(Jump(labels, reads))
        elif labels:
            self._add(Branch(reads, [[Jump(labels)], []]))

    def _assignment(self, node: Node, code: str) -> None:
        at = masked(code).find("=")
        target, expression = code[:at], code[at + 1 :]
        if expression.startswith(">"):
            self._code.point(node.scope, target, expression[1:])
            return
        value = self._code.value(node.scope, expression)
        self._code.assign(node.scope, target, value)
        last = self._code.operations[-1] if self._code.operations else None
        if expression.startswith((f"{target}+", f"{target}-")) and isinstance(last, Assign):
            self._code.operations[-1] = last._replace(is_step=True)

    def _call(self, node: Node) -> None:
        code = node.statement.operands
        opening = masked(code).rfind("(") if code.endswith(")") else len(code)
        receiver, percent, name = code[:opening].rpartition("%")
        arguments = inside(code, opening)
        if percent:
            passed = self._code.object(node.scope, receiver)
            self._code.call(node.scope, self._bound(f"%{name}") or None, arguments, passed)
        else:
            keys = self._code.keys(node.scope, name)
            self._code.call(node.scope, (f":{name}",) if keys == () else keys, arguments)

    def _allocation(self, node: Node) -> None:
        for item in split(inside(node.statement.operands)):
            if control := _CONTROL.fullmatch(item):
                self._specifier(node, control[1], control[2])
            else:
                name = item.rpartition("::")[2]
                opening = masked(name).rfind("(") if name.endswith(")") else len(name)
                bounds = self._code.value(node.scope, name[opening:])
                self._code.assign(node.scope, name[:opening], bounds)

    def _specifier(self, node: Node, name: str, code: str) -> tuple[Place, ...]:
        if name in _RETURNED:
            self._code.assign(node.scope, code, Value())
            return ()
        self._add(Branch(reads := self._reads(node, code), [[]]))
        return reads

    def _transfer(self, node: Node) -> None:
        """Add an input or output statement. A character variable as its unit is no file."""
        statement, scope = node.statement, node.scope
        verb, code = statement.code[: statement.rest], statement.operands
        control = inside(code) if code.startswith("(") and verb != "print" else ""
        items = split(code[len(control) + 2 :].lstrip(",")) if control else split(code)[1:]
        given = {}
        for at, item in enumerate(split(control)):
            found = _CONTROL.fullmatch(item)
            given[found[1] if found else "fmt" if at else "unit"] = found[2] if found else item
        unit = self._code.object(scope, given.get("unit", ""))
        is_internal = unit and self._is_text(scope, given["unit"], unit.type)
        written = given.pop("unit") if is_internal and verb == "write" else None
        reads = tuple(p for name, item in given.items() for p in self._specifier(node, name, item))
        if verb == "read" and not is_internal:
            self._routine.reads_files.add("READ")
        items += self._namelist(scope, given.get("nml") or given.get("fmt", ""))
        reads += self._items(node, items, reads if verb == "read" else None)
        self._add(Branch(reads, [[]]))
        if written:
            self._code.assign(scope, written, Value(reads))

    @staticmethod
    def _is_text(scope: Scope, code: str, type_: str) -> bool:
        if type_:
            return base_type(type_) == "character"
        name = re.findall(NAME, masked(code))[-1]  # a component
        types = (each for outer in scope.chain() for each in outer.types.values())
        return any(t.symbols[name].type.startswith("char") for t in types if name in t.symbols)

    @staticmethod
    def _namelist(scope: Scope, group: str) -> list[str]:
        if not re.fullmatch(NAME, group):
            return []
        codes = (s.code for each in scope.chain() for s in each.statements if s.kind == "unknown")
        parts = [p for code in codes if code.startswith("namelist/") for p in code.split("/")[1:]]
        lists = (
            names for name, names in zip(parts[::2], parts[1::2], strict=True) if name == group
        )
        return [name for names in lists for name in names.split(",") if name]

    def _items(
        self, node: Node, items: list[str], source: tuple[Place, ...] | None
    ) -> tuple[Place, ...]:
        """Assign the items of a list from `source`. Without one, return what the items read."""
        reads: tuple[Place, ...] = ()
        for item in items:
            inner = split(inside(item)) if item.startswith("(") else []
            at = next((at for at, part in enumerate(inner) if _CONTROL.fullmatch(part)), None)
            if at is not None:  # an implied DO
                with self._code.apart() as body:
                    reads += self._items(node, inner[:at], source)
                self._counted(node, ",".join(inner[at:]), body)
            elif source is None:
                reads += self._reads(node, item)
            else:
                self._code.assign(node.scope, item, Value(source))
        return reads

    def _construct(self, node: Node) -> None:
        statement, kind = node.statement, node.statement.kind
        if kind in ("if", "logical_if"):
            self._if(node, 0)
        elif kind == "do":
            self._do(node)
        elif kind == "masked":
            bodies = [self._arm(arm.body) for arm in node.arms]
            masks = ",".join(inside(arm.head.code, arm.head.rest) for arm in node.arms)
            if "(" not in node.arms[-1].head.flat:  # a last ELSEWHERE: each element has one arm
                self._add(Branch(self._reads(node, masks), bodies))
            else:
                self._masked(node, masks, [operation for body in bodies for operation in body])
        else:
            names = {}
            reads: tuple[Place, ...] = ()
            for item in split(inside(statement.code, statement.rest)):
                name, arrow, selector = item.partition("=>")
                if arrow:
                    names[name] = self._code.held(node.scope, selector)._replace(type="")
                else:
                    reads += self._reads(node, item)
            with self._code.associating(names):
                arms = [self._arm(arm.body) for arm in node.arms[kind == "select" :]]
            lacks_default = kind == "select" and all("(" in arm.head.flat for arm in node.arms)
            self._add(Branch(reads, [*arms, []] if lacks_default else arms))

    def _masked(self, node: Node, mask: str, body: list[Operation]) -> None:
        """Add a WHERE, which may assign no element, or a FORALL, which is a loop."""
        if node.statement.code[: node.statement.rest].endswith("forall"):
            self._concurrent(node, mask, body)
        else:
            self._add(Branch(self._reads(node, mask), [body, []]))

    def _if(self, node: Node, at: int) -> None:
        arm = node.arms[at]
        if arm.head.kind == "else":
            self._add(*self._arm(arm.body))
            return
        reads = self._reads(node, arm.head.evaluated)
        with self._code.apart() as otherwise:
            if at + 1 < len(node.arms):
                self._if(node, at + 1)
        self._add(Branch(reads, [self._arm(arm.body), otherwise]))

    def _do(self, node: Node) -> None:
        control = node.statement.evaluated
        body = [*self._arm(node.arms[0].body), Label(f"cycle {node.first}")]
        if not control:
            self._add(Loop(self._tested(node), body, always_runs=True), Jump(()))
        elif _CONTROL.fullmatch(control):
            self._counted(node, control, body)
        elif "concurrent(" in node.statement.flat:
            self._concurrent(node, inside(control), body)
        else:
            test = Branch(reads := self._reads(node, control), [[]])
            self._add(test, Loop(reads, [*body, test], always_runs=False))

    def _concurrent(self, node: Node, header: str, body: list[Operation]) -> None:
        for item in reversed(split(header.rpartition("::")[2])):
            with self._code.apart() as outer:
                if _CONTROL.fullmatch(item):
                    self._counted(node, item, body)
                else:
                    self._add(Branch(self._reads(node, item), [body, []]))
            body = outer
        self._add(*body)

    def _counted(self, node: Node, control: str, body: list[Operation]) -> None:
        name, _, limits = control.partition("=")
        value = self._code.value(node.scope, limits)
        counter = self._code.held(node.scope, name).place
        step = Assign(counter, Value((counter,)), is_step=True)
        self._add(Assign(counter, value), Loop((counter,), [*body, step], not value.reads))

    def _repeat(self, node: Node) -> None:
        self._add(Loop(self._tested(node), self._arm(node.arms[0].body), always_runs=True))

    def _tested(self, loop: Node) -> tuple[Place, ...]:
        """The variables that decide whether a loop without a condition is left or repeated."""
        deciding = (
            node
            for node in loop.arms[0].body
            if node.role == "statement" and node.statement.kind.endswith("if")
            if any(n.statement.kind in ("goto", "exit", "arithmetic_if") for n in walk([node]))
        )
        found = (
            self._code.object(node.scope, name)
            for node in deciding
            for name in sorted(mentioned(node.statement.evaluated))
        )
        return tuple(variable.place for variable in found if variable)
