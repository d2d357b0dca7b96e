"""Reads declaration statements and the heads of procedures."""

import re
from collections.abc import Mapping
from string import ascii_lowercase
from typing import cast

from relbound.languages.fortran.grammar import GROUP, NAME, TYPE, inside, masked, split
from relbound.languages.fortran.scopes import Scope, ScopeKind, Signature, Symbol, Use
from relbound.languages.fortran.statements import Statement

_PREFIX = re.compile(rf"recursive|non_recursive|pure|impure|elemental|module|({TYPE})")
_HEAD = re.compile(
    rf"(?P<prefixes>(?:{_PREFIX.pattern})*?)(?P<kind>subroutine|function)"
    rf"(?P<signature>{NAME}(?:(?:\*\d+|\*{GROUP})?{GROUP}(?:result{GROUP}|bind{GROUP})*)?)"
)
_SIGNATURE = re.compile(rf"({NAME})(?:\*(\d+|{GROUP}))?({GROUP})?")
_TYPED = re.compile(rf"({TYPE}|procedure{GROUP}|procedure(?=[,:])|record/{NAME}/)(?:(.*?)::|,?)")
_ATTRIBUTE = re.compile(
    r"(allocatable|automatic|codimension|contiguous|dimension|external|intrinsic"
    rf"|optional|pointer|protected|save|static|target|value|virtual|enumerator"
    rf"|intent{GROUP}|bind{GROUP})(?:::)?"
)
_ENTITY = re.compile(rf"({NAME})(?:\*(\d+|{GROUP}))?({GROUP})?(?:\[#*\])?(?:\*(\d+|{GROUP}))?")
_USE = re.compile(rf"use(?:,(?:non_)?intrinsic)?(?:::)?({NAME})(,only:|,)?(.*)")
_IGNORED = re.compile(
    r"format\(|data|parameter|equivalence\(|namelist/|import|public|private|sequence$|enum,"
    r"|endenum|volatile|asynchronous"
)


def entities_start(flat: str) -> int | None:
    """Where the list of names starts, if a statement declares a type or an attribute."""
    found = _TYPED.match(flat) or _ATTRIBUTE.match(flat)
    return found.end() if found else None


class Declarer:
    """Records declarations in scopes. `literals` has the text of each character constant."""

    def __init__(self, literals: Mapping[int, str]) -> None:
        self._literals = literals

    def procedure(self, statement: Statement, host: Scope | None) -> Scope | None:
        """The scope that a SUBROUTINE or FUNCTION statement opens, if this is one."""
        code = statement.code
        if statement.kind == "assignment" or not (head := _HEAD.fullmatch(statement.flat)):
            return None
        kind, rest = cast(ScopeKind, head["kind"]), code[head.start("signature") :]
        if kind == "function" and "(" not in rest:
            return None
        signature, length = self.signature(rest, is_function=kind == "function")
        if not all(re.fullmatch(rf"{NAME}|[*$&]", dummy) for dummy in signature.dummies):
            return None  # REAL FUNCTIONS(10) declares an array
        prefixes = list(_PREFIX.finditer(head["prefixes"]))
        scope = Scope(kind, signature.name, statement, host)
        scope.prefixes = frozenset(found[0] for found in prefixes if not found[1])
        self.enter(scope, signature)
        if signature.result:
            result = scope.symbol(signature.result)
            result.length = length
            result.type = next((code[slice(*found.span())] for found in prefixes if found[1]), "")
        return scope

    def signature(self, code: str, *, is_function: bool) -> tuple[Signature, str]:
        """Read a procedure's name and arguments. Also return its result's `*length`, if any."""
        flat = masked(code)
        found = _SIGNATURE.match(flat)
        name = found[1] if found else ""
        length, dummies = (code[slice(*found.span(n))] if found else "" for n in (2, 3))
        after = found.end() if found else 0
        result, bind = (flat.find(f"{word}(", after) for word in ("result", "bind"))
        default_result = name if is_function else ""
        signature = Signature(
            name,
            tuple(split(dummies[1:-1])),
            inside(code, result) if result >= 0 else default_result,
            self._label(code[bind:], name) if bind >= 0 else None,
        )
        return signature, length

    @staticmethod
    def enter(scope: Scope, signature: Signature) -> None:
        scope.signatures.append(signature)
        for name in signature.dummies:
            if name[0].isalpha():
                scope.symbol(name).attributes.add("dummy")
        if signature.result:
            scope.symbol(signature.result).attributes.add("result")

    def _label(self, bind: str, name: str) -> str:
        """The name in C that `bind(c, name=…)` gives."""
        given = inside(bind).partition("name=")[2].translate(self._literals)
        return re.sub(r"""['"/\s]""", "", given) if given else name

    def declare(self, statement: Statement, scope: Scope) -> bool:
        """Record a specification statement. Return False if the statement is not one."""
        code, flat = statement.code, statement.flat
        if statement.kind not in ("unknown", "end"):
            return False
        if _IGNORED.match(flat):
            if flat.startswith("parameter("):
                for item in split(inside(code)):
                    scope.symbol(item.partition("=")[0]).attributes.add("parameter")
            elif flat.startswith("volatile"):
                scope.volatile.update(split(code.removeprefix("volatile").removeprefix("::")))
        elif found := _USE.fullmatch(code):
            pairs = (item.partition("=>") for item in split(found[3]))
            names = tuple((local, remote or local) for local, _, remote in pairs)
            scope.uses.append(Use(found[1], found[2] == ",only:", names, code))
        elif flat.startswith("implicit"):
            self._implicit(code.removeprefix("implicit"), scope)
        elif flat.startswith("common"):
            self._common(code.removeprefix("common"), scope)
        elif flat.startswith("pointer("):  # Cray's
            for pair in split(code.removeprefix("pointer")):
                self._entities(split(inside(pair))[-1], scope, ["pointer"])
        elif found := _TYPED.match(flat):
            attributes = split(code[slice(*found.span(2))].removeprefix(","))
            self._entities(code[found.end() :], scope, attributes, code[: found.end(1)])
        elif found := _ATTRIBUTE.match(flat):
            scope.saves_all |= code == "save"
            self._entities(code[found.end() :], scope, [code[: found.end(1)]])
        else:
            return False
        return True

    def _entities(self, code: str, scope: Scope, attributes: list[str], type_: str = "") -> None:
        # An old-style initial value stands between slashes, and may have commas.
        is_old = "/" in (flat := masked(code)) and "=" not in flat and type_
        for item in split("".join(split(code, "/")[::2]) if is_old else code):
            if item.startswith("/") and attributes[0].startswith("bind("):
                scope.common_labels[item.strip("/")] = self._label(attributes[0], item.strip("/"))
            if not (found := _ENTITY.match(masked(item))):
                continue
            name, early, extents, late = (item[slice(*found.span(n))] for n in range(1, 5))
            symbol = scope.symbol(name)
            for attribute in attributes:
                self._attribute(symbol, attribute)
            if type_.startswith("procedure"):
                symbol.attributes.add("external")
                if (target := item.partition("=>")[2]) and target != "null()":
                    scope.implied.append(target)
            else:
                symbol.type = type_ or symbol.type
            symbol.length = early or late or symbol.length
            symbol.extents = tuple(split(extents[1:-1])) or symbol.extents

    def _attribute(self, symbol: Symbol, attribute: str) -> None:
        word = attribute.partition("(")[0]
        symbol.attributes.add(inside(attribute) if word == "intent" else word)
        if word == "dimension" and "(" in attribute:
            symbol.extents = tuple(split(inside(attribute)))
        elif word == "bind":
            symbol.label = self._label(attribute, symbol.name)

    def _common(self, code: str, scope: Scope) -> None:
        parts = split(code, "/")
        for block, members in zip(["", *parts[1::2]], parts[::2], strict=False):
            self._entities(members, scope, ["common"])
            for name in (item.partition("(")[0] for item in split(members) if item):
                scope.symbol(name).common = block
                scope.commons.setdefault(block, []).append(name)

    @staticmethod
    def _implicit(code: str, scope: Scope) -> None:
        for rule in [] if code.startswith(("none", "undefined")) else split(code):
            opening = masked(rule).rfind("(")
            for letters in split(inside(rule, opening)):
                for letter in ascii_lowercase:
                    if letters[0] <= letter <= letters[-1]:
                        scope.implicit[letter] = rule[:opening]
