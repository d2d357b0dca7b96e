"""Turns C expressions into the operations that they perform on memory."""

import re
from collections import ChainMap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from pycparser import c_ast

from relbound.languages import places
from relbound.languages.c import library
from relbound.languages.c.outline import Outline
from relbound.languages.c.simplify import ASM
from relbound.languages.c.tree import Statement
from relbound.languages.operations import (
    Argument,
    Assign,
    Branch,
    Call,
    Jump,
    Operation,
    Routine,
    Value,
)
from relbound.languages.places import ADDRESS, DEREF, ELEMENTS, FIRST, UNKNOWN, Place

_STEPS = ("++", "--", "p++", "p--")
_RECORDS = (c_ast.Struct, c_ast.Union)
_DEVICE = re.compile(r"/dev/u?random")
_INSTRUCTION = re.compile(r"\b(rdtscp?|rdrand|rdseed|cnt[pv]ct_el0)\b")


class Object(NamedTuple):
    """What an lvalue designates."""

    place: Place
    type: Any
    """The declared type, or None if it is unknown."""
    reads: tuple[Place, ...] = ()
    """The pointers and subscripts that are read to find it."""
    is_whole: bool = True
    in_union: bool = False
    """Whether `place` is a union that contains the object. Its members are not told apart."""


class Accesses:
    """Appends the operations of one function's expressions to `operations`."""

    def __init__(
        self, outline: Outline, routine: Routine, statement: Callable[[Statement], Value]
    ) -> None:
        """`statement` lowers a statement expression, and returns its value."""
        self._outline, self._scope, self._routine = outline, outline.scope, routine
        self._statement = statement
        self.operations: list[Operation] = []
        self.variables: ChainMap[str, Object | None] = ChainMap()
        """The names that the open blocks declare. None stands for a name of the file."""
        self.walking: set[str] = set()
        """The names of the variables that the function steps."""
        self._postponed: list[Operation] = []
        self._count = 0

    def new_local(self, name: str = "") -> str:
        self._count += 1
        return places.local(self._routine.key, f"{name}'{self._count}")

    @contextmanager
    def apart(self) -> Iterator[list[Operation]]:
        """Collect some operations in a list of their own."""
        outer, self.operations = self.operations, []
        yield self.operations
        self.operations = outer

    def full(self, node: Any) -> Value:
        """Evaluate a whole expression. Its postfix steps take effect at the end."""
        outer, self._postponed = self._postponed, []
        value = self._typed(node)[0]
        self.operations += self._postponed
        self._postponed = outer
        return value

    def _resolved(self, type_: Any) -> Any:
        return self._scope.resolve(type_)[0]

    def _typed(self, node: Any) -> tuple[Value, Any]:
        """The value of an expression, and its type if that is known."""
        if self._is_lvalue(node):
            found = self._object(node)
            return self._loaded(found) if found else (self._named_constant(node), None)
        if isinstance(node, c_ast.Constant):
            self._routine.sources.update(_DEVICE.findall(node.value))
            return Value(subscript=UNKNOWN if " " in node.value else f"[{node.value}"), None
        if isinstance(node, c_ast.UnaryOp):
            return self._unary(node)
        if isinstance(node, c_ast.BinaryOp):
            return self._binary(node)
        if isinstance(node, c_ast.Assignment):
            return self._assignment(node)
        if isinstance(node, c_ast.FuncCall):
            return self._call(node)
        if isinstance(node, c_ast.Cast):
            return self._typed(node.expr)[0], node.to_type
        if isinstance(node, c_ast.TernaryOp):
            return self._choice(self.full(node.cond), node.iftrue, node.iffalse), None
        if isinstance(node, Statement):
            return self._statement(node), None
        if isinstance(node, c_ast.ExprList):
            for earlier in node.exprs[:-1]:
                self.full(earlier)
            return self._typed(node.exprs[-1])
        if node is None or isinstance(node, c_ast.Typename):
            return Value(), None
        return _merged([self._typed(inner)[0] for inner in node]), None

    @staticmethod
    def _is_lvalue(node: Any) -> bool:
        is_deref = isinstance(node, c_ast.UnaryOp) and node.op == "*"
        return is_deref or isinstance(node, (c_ast.ID, c_ast.ArrayRef, c_ast.StructRef))

    def _named_constant(self, node: Any) -> Value:
        """The value of a name that is no variable: a function, or an asm statement."""
        if node.name == ASM:
            text = " ".join(self._outline.group_after(node.coord.column, "("))
            self._routine.sources.update(_INSTRUCTION.findall(text))
        else:
            self._routine.addressed.add(self._outline.key(node.name))
        return Value()

    def _loaded(self, found: Object) -> tuple[Value, Any]:
        resolved = self._resolved(found.type)
        if isinstance(resolved, c_ast.ArrayDecl):
            return Value(found.reads, ((*found.place, ELEMENTS),)), found.type
        may_point = resolved is None or isinstance(resolved, (c_ast.PtrDecl, *_RECORDS))
        step = places.as_subscript(found.place)
        pointers = (found.place,) if may_point else ()
        return Value((*found.reads, found.place), pointers, step), found.type

    def variable(self, name: str) -> Object | None:
        if found := self.variables.get(name):
            return found
        if name not in self._scope.variables:
            return None
        self._routine.mentions.add(root := self._outline.key(name))
        return Object((root,), self._scope.variables[name].type)

    def _object(self, node: Any) -> Object | None:
        if isinstance(node, c_ast.ID):
            return self.variable(node.name)
        if isinstance(node, c_ast.ArrayRef):
            return self._pointee(node.name, node.subscript)
        if isinstance(node, c_ast.StructRef):
            record = self._pointee(node.name) if node.type == "->" else self._held(node.name)
            return self._member(record, node.field.name)
        return self._pointee(node.expr) if self._is_lvalue(node) else None

    def _held(self, node: Any) -> Object:
        """An lvalue's object, or a temporary that holds the value of any other expression."""
        if self._is_lvalue(node) and (found := self._object(node)):
            return found
        if isinstance(node, c_ast.UnaryOp) and node.op == "+":  # __real__ or __imag__
            return self._held(node.expr)._replace(is_whole=False)
        value, type_ = self._typed(node)
        self.operations.append(Assign(place := (self.new_local(),), value))
        return Object(place, type_)

    def _pointee(self, pointer: Any, index: Any = None) -> Object:
        array = self._held(pointer) if self._is_lvalue(pointer) else None
        value, type_ = self._loaded(array) if array else self._typed(pointer)
        offset = self._typed(index)[0] if index is not None else Value(subscript=FIRST)
        stepped = getattr(getattr(pointer, "expr", pointer), "name", None)
        step = offset.subscript
        if isinstance(stepped, str) and stepped in self.walking and value.subscript != UNKNOWN:
            # The pointer is also the subscript of what it points to, like the i of a[i].
            step = places.subscript([value.subscript[1:], "+", step[1:]])
        resolved, reads = self._resolved(type_), value.reads + offset.reads
        is_pointer = isinstance(resolved, (c_ast.PtrDecl, c_ast.ArrayDecl))
        element = resolved.type if is_pointer else None
        if array and array.in_union and isinstance(resolved, c_ast.ArrayDecl):
            return array._replace(type=element, reads=reads)
        if len(pointers := value.pointers or offset.pointers) != 1:
            self.operations.append(Assign(held := (self.new_local(),), Value((), pointers)))
            pointers = (held,)
        return Object(places.join(pointers[0], (DEREF, step)), element, reads)

    def _member(self, record: Object, name: str) -> Object:
        resolved = self._resolved(record.type)
        type_ = self._member_type(resolved, name)
        if record.in_union:
            return record._replace(type=type_, is_whole=False)
        if isinstance(resolved, c_ast.Union):
            return record._replace(type=type_, in_union=True)
        return record._replace(place=(*record.place, name), type=type_)

    def _member_type(self, record: Any, name: str) -> Any:
        for member in getattr(record, "decls", None) or ():
            if getattr(member, "name", "") == name:
                return member.type
            is_anonymous = getattr(member, "name", "") is None
            if is_anonymous and (found := self._member_type(self._resolved(member.type), name)):
                return found
        return None

    def _unary(self, node: Any) -> tuple[Value, Any]:
        if node.op in _STEPS:
            target = self._held(node.expr)
            value, type_ = self._loaded(target)
            step = Assign(target.place, Value(value.reads), target.is_whole, is_step=True)
            (self._postponed if node.op[0] == "p" else self.operations).append(step)
            return value, type_
        if node.op == "&":
            target = self._held(node.expr)
            pointer = c_ast.PtrDecl([], target.type)
            return Value(target.reads, ((*target.place, ADDRESS),)), pointer
        if node.op not in ("+", "-", "~", "!"):  # sizeof and the like evaluate nothing
            return Value(), None
        return Value(self._typed(node.expr)[0].reads), None

    def _binary(self, node: Any) -> tuple[Value, Any]:
        if node.op in ("&&", "||"):
            return Value(self._choice(self.full(node.left), None, node.right).reads), None
        (left, left_type), (right, right_type) = self._typed(node.left), self._typed(node.right)
        reads = left.reads + right.reads
        if len(reads) > 8:  # so that a long sum is not copied once for each term
            self.operations.append(Assign(held := (self.new_local(),), Value(reads)))
            reads = (held,)
        if node.op in ("+", "-") and bool(left.pointers) != bool(right.pointers):
            pointer, offset = (left, right) if left.pointers else (right, left)
            step = offset.subscript if node.op == "+" else UNKNOWN
            moved = tuple((*places.join(p, (DEREF, step)), ADDRESS) for p in pointer.pointers)
            return Value(reads, moved), left_type if left.pointers else right_type
        words = ["(", *left.subscript[1:].split(), node.op, *right.subscript[1:].split(), ")"]
        return Value(reads, (), places.subscript(words if len(words) < 40 else ())), None

    def _choice(self, condition: Value, *operands: Any) -> Value:
        """The value of one of some operands. A missing operand stands for the condition."""
        result, arms = (self.new_local(),), []
        may_point = False
        for operand in operands:
            with self.apart() as arm:
                value = condition if operand is None else self.full(operand)
                arm.append(Assign(result, value))
            may_point |= bool(value.pointers)
            arms.append(arm)
        self.operations.append(Branch(condition.reads, arms))
        return Value((result,), (result,) if may_point else ())

    def _assignment(self, node: Any) -> tuple[Value, Any]:
        value = self._typed(node.rvalue)[0]
        target = self._held(node.lvalue)
        reads = target.reads + value.reads + ((target.place,) if node.op != "=" else ())
        step = is_step(node)
        assigned = Value(reads, () if step else value.pointers)
        self.operations.append(Assign(target.place, assigned, target.is_whole, step))
        return (value._replace(subscript=UNKNOWN) if node.op == "=" else Value(reads)), target.type

    def _call(self, node: Any) -> tuple[Value, Any]:
        name = node.name.name if isinstance(node.name, c_ast.ID) else ""
        if name and not self.variable(name):
            self._routine.mentions.add(key := self._outline.key(name))
            callees, chosen_by = (key,), Value()
        else:
            name, callees, chosen_by = "", None, self._typed(node.name)[0]
        definition = self._scope.functions.get(name)
        head = self._resolved(
            definition.decl.type if definition else self._outline.prototypes.get(name)
        )
        values = [self._typed(argument)[0] for argument in node.args or ()]
        arguments = [Argument(v, "", *self._use(name, head, at)) for at, v in enumerate(values)]
        result = (self.new_local(),)
        call = Call(callees, arguments, result[0])
        self.operations.append(call if callees else Branch(chosen_by.reads, [[call]]))
        returned = getattr(head, "type", None)
        may_point = isinstance(self._resolved(returned), (c_ast.PtrDecl, *_RECORDS))
        pointers: tuple[Place, ...] = (result,) if may_point or not name else ()
        if name and not definition:
            if library.plain_name(name) in library.NEVER_RETURN:
                self.operations.append(Jump(()))
            elif library.plain_name(name) in library.RETURN_FIRST and values:
                pointers = values[0].pointers
        return Value((result,), pointers), returned

    def _use(self, function: str, head: Any, position: int) -> tuple[bool, bool]:
        """Whether a function that has no source reads, and writes, what an argument points to."""
        parameters = list(getattr(head, "args", None) or ())
        known = library.use_of(function, position)
        if known[1] or position >= len(parameters) or function in self._outline.library:
            return known
        pointer = self._resolved(getattr(parameters[position], "type", None))
        is_pointer = isinstance(pointer, (c_ast.PtrDecl, c_ast.ArrayDecl))
        return True, is_pointer and not self._scope.resolve(pointer.type)[1]


def is_step(node: Any) -> bool:
    """Whether an expression only moves a variable on: i++, i += 2, i = i - 1."""
    if isinstance(node, c_ast.UnaryOp):
        return node.op in _STEPS
    if not isinstance(node, c_ast.Assignment):
        return False
    value = node.rvalue
    return node.op in ("+=", "-=") or (
        node.op == "="
        and isinstance(value, c_ast.BinaryOp)
        and value.op in ("+", "-")
        and isinstance(node.lvalue, c_ast.ID)
        and getattr(value.left, "name", None) == node.lvalue.name
        and isinstance(value.left, c_ast.ID)
    )


def _merged(values: list[Value]) -> Value:
    return Value(
        tuple(place for value in values for place in value.reads),
        tuple(place for value in values for place in value.pointers),
    )
