"""Divides Fortran files into the code of their procedures and the declarations of their modules."""

import re
from collections.abc import Iterator, Sequence

from relbound._files import digest
from relbound.languages.fortran.grammar import NAME
from relbound.languages.fortran.listing import bindings
from relbound.languages.fortran.scopes import UNIT_KINDS, Scope, Symbol, walk
from relbound.languages.fortran.source import FortranSource, function_name
from relbound.languages.fortran.statements import Statement
from relbound.languages.pieces import Piece

_NAME = re.compile(NAME)
_NO_EFFECT = re.compile(r"public|private|contains$|use|external")
_REAL = ("real", "double", "complex")


def pieces(sources: Sequence[FortranSource]) -> dict[str, Piece]:
    bound, found = bindings(sources), {}
    defined = {key for source in sources for key in source.keyed}
    for source in sources:
        for scope in (each for unit in source.scopes for each in unit.descendants()):
            calls = [
                (reference.name, each)
                for node in walk(scope.body)
                if node.role == "statement"
                for statement in node.statements
                for reference in source.names.references(statement, node.scope)
                for key in reference.keys
                for each in bound(key) or [key]
                if not key.startswith(":")
            ]
            blank = {name for name, key in calls if key in defined} | {scope.name}
            codes = (
                _tokens(statement, source, blank)
                for statement in scope.statements[scope.has_head : -1]
                if statement.kind != "unknown" or not _NO_EFFECT.match(statement.code)
                if statement.kind != "contains"
            )
            key = source.names.key(scope)
            found[key] = Piece(
                function_name(scope),
                digest(_head(scope), *codes),
                (*(key for _, key in calls), *_surroundings(source, scope, defined)),
                is_function=scope.kind in UNIT_KINDS,
                has_reals=_has_reals(scope),
                forwards_to=calls[0][1] if len(calls) == 1 and _forwards(scope) else "",
                is_automatic=scope.kind == "data",
            )
        for key, (scope, _) in source.keyed.items():
            found[key] = found[source.names.key(scope)]
    return found


def _tokens(statement: Statement, source: FortranSource, blank: set[str]) -> str:
    code = statement.code.translate(source.literals)
    keyword, rest = code[: statement.rest], code[statement.rest :]
    if statement.kind == "unknown":  # a declaration, where the name may run on from its type
        rest = next(
            (rest.removesuffix(n) + "()" for n in sorted(blank) if n and rest.endswith(n)), rest
        )
    rest = _NAME.sub(lambda m: "()" if m[0].removeprefix("call") in blank else m[0], rest)
    return f"{statement.label} {keyword}{rest}"


def _head(scope: Scope) -> str:
    """What a unit's first statement says, apart from its name."""
    if not scope.signatures:
        return scope.kind
    signature = scope.signatures[0]
    result = scope.symbols.get(signature.result)
    type_ = scope.type_of(result) + result.length if result else ""
    return repr((scope.kind, sorted(scope.prefixes), signature.dummies, type_))


def _surroundings(source: FortranSource, scope: Scope, defined: set[str]) -> Iterator[str]:
    """The keys of a scope's host, of the modules that it uses, and of its operators."""
    if scope.host:
        yield source.names.key(scope.host)
    for each in (scope, *scope.blocks):
        yield from (re.split("[@.]", use.module)[0] + ":" for use in each.uses)
        for name in each.implied:
            meaning = source.names.meaning(each, name)
            yield from (key for key in (meaning.keys if meaning else ()) if key in defined)


def _has_reals(scope: Scope) -> bool:
    codes = [s.code for s in scope.statements if s.kind == "assignment"]
    assigned = (Symbol(_NAME.findall(code)[0]) for code in codes)
    is_implicit = not any(s.code == "implicitnone" for e in scope.chain() for s in e.statements)
    symbols = {s.name: s for s in assigned if is_implicit} | scope.symbols
    return any(
        scope.type_of(symbol).startswith(_REAL)
        for symbol in symbols.values()
        if "external" not in symbol.attributes
    ) or any(re.search(r"\d\.\d", code) for code in codes)


def _forwards(scope: Scope) -> bool:
    """Whether a procedure only calls another, with its own arguments in their order."""
    body = [node.statement for node in scope.body if node.statement.kind != "return"]
    if len(body) != 1 or not scope.signatures:
        return False
    signature = scope.signatures[0]
    arguments = re.escape(",".join(signature.dummies))
    start = f"{re.escape(signature.result)}=" if signature.result else "call"
    return bool(re.fullmatch(rf"{start}{NAME}(\({arguments}\))?", body[0].code))
