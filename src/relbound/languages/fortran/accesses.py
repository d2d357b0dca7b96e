"""Turns Fortran expressions and calls into the operations that they perform on memory."""

import re
from collections import ChainMap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from relbound.languages import places
from relbound.languages.fortran import intrinsics
from relbound.languages.fortran.grammar import NAME, inside, masked, split
from relbound.languages.fortran.scopes import Scope, base_type
from relbound.languages.fortran.source import FortranSource
from relbound.languages.fortran.storage import Variables
from relbound.languages.operations import Argument, Assign, Call, Operation, Routine, Value
from relbound.languages.places import ADDRESS, ALL, DEREF, ELEMENTS, FIRST, UNKNOWN, Place

_TOKEN = re.compile(rf"\.[a-z]+\.|\d+\.?\d*(?:[edq][-+]?\d+)?(?:_\w+)?|({NAME})(=(?![=>]))?|.")
_COMPONENT = re.compile(rf"%({NAME})")
_DESIGNATOR = re.compile(rf"{NAME}(?:\(#*\)|%{NAME})*")
_KEYWORD = re.compile(rf"({NAME})=(?!=)")
_INQUIRIES = frozenset(
    ("size", "shape", "lbound", "ubound", "len", "kind", "huge", "tiny", "epsilon", "bit_size")
)
_FILL_ALL = frozenset(
    (*intrinsics.SUBROUTINES, "itime", "idate", "fdate", "etime", "dtime", "getenv", "getarg")
) - {"mvbits", "random_seed", "c_f_pointer", "c_f_procpointer"}
_ONLY_READ = frozenset(("exit", "abort", "flush", "srand", "sleep", "rand", "irand", "random_seed"))


class Object(NamedTuple):
    """What a designator such as `a(i)%b` stands for."""

    place: Place
    reads: tuple[Place, ...] = ()
    """What its subscripts read."""
    address: Place = ()
    """What is passed for it as an argument, if that is not the address of `place`."""
    is_whole: bool = True
    is_array: bool = False
    type: str = ""
    subscript: str = UNKNOWN
    """Its value when it is used as a subscript."""


class Accesses:
    """Appends the operations of one procedure's expressions to `operations`."""

    def __init__(
        self,
        source: FortranSource,
        variables: Variables,
        routine: Routine,
        bound: Callable[[str], tuple[str, ...]],
    ) -> None:
        """`bound` gives the keys of the procedures that a `%binding` may stand for."""
        self._source, self._variables, self._routine = source, variables, routine
        self._bound = bound
        self.operations: list[Operation] = []
        self.associated: ChainMap[str, Object] = ChainMap()
        """The names of the open ASSOCIATE constructs, and the arguments of statement functions."""
        self._count = 0

    @contextmanager
    def apart(self) -> Iterator[list[Operation]]:
        """Collect some operations in a list of their own."""
        outer, self.operations = self.operations, []
        yield self.operations
        self.operations = outer

    @contextmanager
    def associating(self, names: dict[str, Object]) -> Iterator[None]:
        self.associated.maps.insert(0, names)
        yield
        self.associated.maps.pop(0)

    def _new_local(self) -> str:
        self._count += 1
        return places.local(self._routine.key, f"'{self._count}")

    def value(self, scope: Scope, code: str) -> Value:
        reads: list[Place] = []
        words, at = [], 0
        while token := _TOKEN.match(code, at):
            at, word = token.end(), token[0]
            if token[1] and not token[2]:
                found, at = self._primary(scope, code, token)
                if found:
                    reads += (*found.reads, found.place)
                    word = found.subscript[1:]
                elif at > token.end():
                    word = "?"
            words += word.split()
        if len(words) == 1 and words[0].isdigit():  # subscripts start at 0
            words = [str(int(words[0]) - 1)]
        return Value(tuple(reads), (), places.subscript(words if len(words) < 40 else ()))

    def object(self, scope: Scope, code: str) -> Object | None:
        """The variable or the part of one that some code names, or None for other expressions."""
        if not _DESIGNATOR.fullmatch(masked(code)) or not (token := _TOKEN.match(code)):
            return None
        return self._primary(scope, code, token)[0]

    def held(self, scope: Scope, code: str) -> Object:
        """The object that some code names, or a temporary that holds its value."""
        if found := self.object(scope, code):
            return found
        is_evaluated = _DESIGNATOR.fullmatch(masked(code))
        value = (
            Value(subscript=UNKNOWN if "(" in code else f"[{code}")
            if is_evaluated
            else self.value(scope, code)
        )
        self.operations.append(Assign(place := (self._new_local(),), value))
        return Object(place, subscript=value.subscript)

    def _primary(self, scope: Scope, code: str, token: re.Match[str]) -> tuple[Object | None, int]:
        """Read a designator or a function reference. Also return where it ends."""
        name, at = token[1], token.end()
        found = self.associated.get(name) or self._variable(scope, name)
        if code[at : at + 1] == "(" and not (found and self._is_indexed(found, code, at)):
            arguments = inside(code, at)
            return self._function(scope, name, arguments), at + len(arguments) + 2
        if not found:
            meaning = self._source.names.meaning(scope, name)
            self._routine.addressed.update(meaning.keys if meaning else ())
            while component := _COMPONENT.match(code, at):  # of a named constant
                at = component.end()
            return None, at
        while True:
            if code[at : at + 1] == "(":
                found = self._element(scope, found, subscripts := inside(code, at))
                at += len(subscripts) + 2
            elif not (component := _COMPONENT.match(code, at)):
                return found, at
            elif code[(at := component.end()) : at + 1] == "(" and self._bound(component[0]):
                arguments = inside(code, at)
                result = self.call(scope, self._bound(component[0]), arguments, passed=found)
                return result, at + len(arguments) + 2
            else:
                found = self._component(found, component[1])

    @staticmethod
    def _component(record: Object, name: str) -> Object:
        every = (ALL,) if record.is_array and record.place[-1] != ALL else ()
        place = (*record.place, *every, name)
        step = UNKNOWN if record.subscript == UNKNOWN else places.as_subscript(place)
        return Object(place, record.reads, is_whole=record.is_whole, subscript=step)

    @staticmethod
    def _is_indexed(found: Object, code: str, at: int) -> bool:
        """Whether brackets after a variable hold subscripts, and not a function's arguments."""
        return found.is_array or not found.type or ":" in masked(inside(code, at))

    def _variable(self, scope: Scope, name: str) -> Object | None:
        if not (variable := self._variables.find(scope, name)):
            return None
        place = variable.place
        self._routine.mentions.add(place[0])
        step = UNKNOWN if variable.is_array else places.as_subscript(place)
        found = Object(place, (), (), variable.is_whole, variable.is_array, variable.type, step)
        if not variable.is_indirect:
            return found._replace(address=(*place, ELEMENTS)) if variable.is_array else found
        return found._replace(
            place=(*place, DEREF, ALL if variable.is_array else FIRST), address=place
        )

    def _element(self, scope: Scope, array: Object, subscripts: str) -> Object:
        items = [(item, self.value(scope, item)) for item in reversed(split(subscripts))]
        reads = (*array.reads, *(place for _, value in items for place in value.reads))
        if base_type(array.type) == "character" and not array.is_array:  # a substring
            return array._replace(reads=reads, is_whole=subscripts.startswith((":", "1:")))
        steps = [ALL if ":" in masked(item) else value.subscript for item, value in items]
        is_open = array.is_array and array.place[-1] == ALL
        base = array.place[:-1] if is_open else array.place
        address: Place = ()
        if steps[-1:] == [ALL]:
            address = (*base, *steps[:-1], ELEMENTS)
        return Object((*base, *steps), reads, address, array.is_whole, ALL in steps, array.type)

    def _function(self, scope: Scope, name: str, arguments: str) -> Object | None:
        meaning = self._source.names.meaning(scope, name)
        if meaning and meaning.kind == "formula" and meaning.scope:
            formula = meaning.scope.statement_functions[name]
            actual = (self.held(scope, argument) for argument in split(arguments))
            with self.associating(dict(zip(split(inside(formula.code)), actual, strict=False))):
                value = self.value(meaning.scope, formula.code[formula.flat.index("=") + 1 :])
        elif (keys := self.keys(scope, name)) != ():
            return self.call(scope, keys, arguments)
        elif name in _INQUIRIES:
            return None
        else:
            value = self.value(scope, arguments)
        self.operations.append(Assign(place := (self._new_local(),), value))
        return Object(place)

    def keys(self, scope: Scope, name: str) -> tuple[str, ...] | None:
        """The procedures that a call may reach: None for a pointer, and none if it only reads."""
        reference = next(self._source.names.in_expression(scope, f"{name}()"), None)
        return () if reference is None else reference.keys or None

    def call(
        self,
        scope: Scope,
        keys: tuple[str, ...] | None,
        arguments: str,
        passed: Object | None = None,
    ) -> Object:
        """Add a call, and return its result. `passed` is the object of a type-bound procedure."""
        name = keys[0].strip(":_") if keys else ""
        use = (name not in _FILL_ALL, name not in _ONLY_READ)
        found = [Argument(self._address(passed))] if passed else []
        for item in split(arguments):
            keyword = _KEYWORD.match(item)
            code = item[keyword.end() :] if keyword else item
            actual = self.held(scope, inside(code) if code.startswith("%") else code)
            found.append(Argument(self._address(actual), keyword[1] if keyword else "", *use))
        self._routine.mentions.update(keys or ())
        self.operations.append(Call(keys, found, result := self._new_local()))
        return Object((result,))

    @staticmethod
    def _address(actual: Object) -> Value:
        return Value(actual.reads, (actual.address or (*actual.place, ADDRESS),), actual.subscript)

    def assign(self, scope: Scope, code: str, value: Value, *, is_whole: bool = True) -> None:
        if target := self.object(scope, code):
            assigned = Value(value.reads + target.reads)
            self.operations.append(Assign(target.place, assigned, is_whole and target.is_whole))

    def point(self, scope: Scope, pointer: str, target: str) -> None:
        """Add a pointer assignment. A pointer that is a component is not followed."""
        address, found = self._address(self.held(scope, target)), self.object(scope, pointer)
        if found and found.address and DEREF in found.place[len(found.address) :]:
            self.operations.append(Assign(found.address, address))
        elif found:
            self.operations.append(Assign(found.place, Value(address.reads)))
