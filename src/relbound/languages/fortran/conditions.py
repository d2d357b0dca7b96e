"""Decides which conditions a probe may evaluate a second time, without changing the program.

Such a condition is a scalar LOGICAL of constants, variables of intrinsic types and intrinsic
functions. Whatever is not known to be that is refused.
"""

import re
from typing import NamedTuple

from relbound.languages.fortran.grammar import GROUP, NAME, masked, split
from relbound.languages.fortran.module_files import Component
from relbound.languages.fortran.names import Names
from relbound.languages.fortran.scopes import Scope, base_type

_KIND = r"(?:_\w+)?"
_PRIMARY = re.compile(
    rf"(?P<truth>\.(?:true|false)\.{_KIND})"
    r"|(?P<relation>\.(?:eq|ne|lt|le|gt|ge)\.|[=/<>]=|[<>])"
    r"|(?P<connective>\.(?:and|or|not|eqv|neqv|xor)\.)"
    r"|(?P<arithmetic>[-+*/])"
    rf"|(?P<literal>(?:\d+(?:\.(?![a-z]+\.)\d*)?|\.\d+)(?:[edq][-+]?\d+)?{_KIND}|[^ -~]+)"
    rf"|(?P<group>{GROUP})"
    rf"|(?P<designator>{NAME}(?:{GROUP})*(?:%{NAME}(?:{GROUP})*)*)"
)
_PART = re.compile(rf"({NAME})({GROUP})?({GROUP})?")
_KEYWORD = re.compile(rf"{NAME}=(?!=)")
_NUMERIC = ("integer", "real", "complex", "doubleprecision", "doublecomplex", "byte")
_ELEMENTAL = frozenset(
    """
    abs achar acos adjustl adjustr aimag aint alog alog10 amax1 amin1 amod anint asin atan atan2
    bge bgt ble blt btest cabs ceiling char cmplx conjg cos cosh dabs dble dcos dexp dim dimag dlog
    dmax1 dmin1 dsign dsin dsqrt exp float floor hypot iabs iachar iand ibclr ibits ibset ichar
    idint ieee_is_finite ieee_is_nan ieor ifix index int ior is_iostat_end is_iostat_eor ishft
    isign isnan len_trim lge lgt lle llt log log10 max max0 min min0 mod modulo nint not real scan
    shifta shiftl shiftr sign sin sinh sngl sqrt tan tanh trim verify
    """.split()  # noqa: SIM905
)
_REDUCTIONS = ("all", "any", "count", "maxval", "minval", "norm2", "product", "sum")
_INQUIRIES = ("allocated", "associated", "epsilon", "huge", "len", "present", "size", "tiny")
_PREDICATE = re.compile(r"[bl][gl][et]|btest|(ieee_)?is_?\w+|all|any|allocated|associated|present")


class Value(NamedTuple):
    """What is known of an expression of an intrinsic type that has no side effect."""

    is_logical: bool
    is_scalar: bool = True
    is_constant: bool = False


class Conditions:
    def __init__(self, names: Names, scope: Scope) -> None:
        self._names, self._scope = names, scope

    def value(self, code: str) -> Value | None:
        """Describe an expression, or return None if it may not be evaluated twice."""
        terms = _terms(code)
        if terms == [code]:
            return self._term(code)
        known = [value for value in map(self._term, terms) if value and value.is_logical]
        return _combined(known, is_logical=True) if known and len(known) == len(terms) else None

    def _term(self, code: str) -> Value | None:
        """The `value` of an expression that has no logical operator outside brackets."""
        flat, at = masked(code), 0
        values: list[Value | None] = []
        operators = set()
        while found := _PRIMARY.match(flat, at):
            kind, text, at = found.lastgroup, code[at : found.end()], found.end()
            if kind in ("truth", "literal"):
                values.append(Value(kind == "truth", is_constant=True))
            elif kind == "group":
                values.append(self.value(text[1:-1]))
            elif kind == "designator":
                values.append(self._designator(text))
            else:
                operators.add(kind)
        known = [value for value in values if value]
        if at < len(code) or not known or len(known) < len(values) or code[0] in "*/":
            return None
        if not operators and len(known) > 1:
            return None
        # Any other mixture of types is an extension, or calls an operator that the user defines.
        if operators and any(value.is_logical for value in known):
            return None
        return _combined(known, is_logical="relation" in operators or known[0].is_logical)

    def is_intrinsic(self, name: str) -> bool:
        """Whether `name(…)` calls the intrinsic function of that name, if there is one."""
        meaning = self._names.meaning(self._scope, name)
        if meaning is None or meaning.kind == "intrinsic":
            return True
        symbol = meaning.scope.symbols.get(name) if meaning.scope else None
        if meaning.kind != "scalar" or not symbol or symbol.attributes:
            return False
        return base_type(symbol.type) != "character"

    def _designator(self, code: str) -> Value | None:
        is_scalar, found = True, None
        for position, part in enumerate(split(code, "%")):
            if not (parsed := _PART.fullmatch(masked(part))):
                return None
            name = parsed[1]
            lists = [part[slice(*parsed.span(n))][1:-1] for n in (2, 3) if parsed[n]]
            if position == 0 and lists and self.is_intrinsic(name):
                return self._function(name, split(lists[0])) if part == code else None
            found = self._component(name) if position else self._variable(name)
            if found is None:
                return None
            if found.is_array and lists:
                subscripts = lists.pop(0)
                if not (values := self._subscripts(subscripts)):
                    return None
                is_scalar &= ":" not in masked(subscripts) and all(v.is_scalar for v in values)
            else:
                is_scalar &= not found.is_array
            is_substring = found.type == "character" and all(":" in masked(each) for each in lists)
            if lists and not (is_substring and self._subscripts(lists[0])):
                return None
        if not found or found.type not in (*_NUMERIC, "logical", "character"):
            return None
        return Value(found.type == "logical", is_scalar, self._is_parameter(code))

    def _subscripts(self, code: str) -> list[Value] | None:
        values = [self.value(bound or "1") for item in split(code) for bound in split(item, ":")]
        known = [value for value in values if value]
        return known if len(known) == len(values) else None

    def _function(self, name: str, arguments: list[str]) -> Value | None:
        is_logical = bool(_PREDICATE.fullmatch(name))
        if name in _INQUIRIES and all(re.fullmatch(rf"{NAME}(%{NAME})*", a) for a in arguments):
            return Value(is_logical)
        values = [self.value(a[k.end() :] if (k := _KEYWORD.match(a)) else a) for a in arguments]
        known = [value for value in values if value]
        if not known or len(known) < len(values):
            return None
        if name in _INQUIRIES or (name in _REDUCTIONS and len(known) == 1):
            return Value(is_logical)
        if name == "merge":
            is_logical = all(value.is_logical for value in known)
        elif name not in _ELEMENTAL:
            return None
        return _combined(known, is_logical=is_logical)

    def _variable(self, name: str) -> Component | None:
        meaning = self._names.meaning(self._scope, name)
        if meaning and meaning.kind not in ("scalar", "record", "data"):
            return None
        for scope in self._scope.chain():
            if name in scope.volatile:
                return None
            if symbol := scope.symbols.get(name):
                # The type of an associate name is that of its selector.
                is_associated = scope.kind == "block" and not symbol.type
                if is_associated or "volatile" in symbol.attributes:
                    return None
                return Component(base_type(scope.type_of(symbol)), bool(symbol.extents))
            if export := self._names.export(scope, name):
                is_array = "DIMENSION" in export.attributes
                return None if "VOLATILE" in export.attributes else Component(export.type, is_array)
            if self._names.may_be_hidden(scope, name):
                return None
        return Component(base_type(self._scope.implicit_type(name)), is_array=False)

    def _component(self, name: str) -> Component | None:
        """A component, if all the types in sight that have one of this name agree on it."""
        found = self._names.components(self._scope, name)
        kinds = {c._replace(type="real") if c.type in _NUMERIC else c for c in found}
        return kinds.pop() if len(kinds) == 1 else None

    def _is_parameter(self, name: str) -> bool:
        for scope in self._scope.chain():
            if symbol := scope.symbols.get(name):
                return "parameter" in symbol.attributes
            if export := self._names.export(scope, name):
                return "PARAMETER" in export.attributes
        return False


def _combined(parts: list[Value], *, is_logical: bool) -> Value:
    return Value(is_logical, all(p.is_scalar for p in parts), all(p.is_constant for p in parts))


def _terms(code: str) -> list[str]:
    """The parts of an expression between its logical operators."""
    terms, start = [], 0
    for found in _PRIMARY.finditer(masked(code)):
        if found.lastgroup == "connective":
            terms.append(code[start : found.start()])
            start = found.end()
    return [term for term in (*terms, code[start:]) if term]
