"""Finds the calls of procedures that no source defines, and the types of what they pass."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from relbound.languages.fortran.names import Reference
from relbound.languages.fortran.scopes import Node, Scope, Symbol, walk
from relbound.languages.fortran.shapes import Declared
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.fortran.splicing import Splicer
from relbound.languages.fortran.statements import Statement

_TYPED = re.compile(
    r"symbol: 'relbound_typed(\d+)'\s+type spec : \((\w+) ([^\n]*)\)\n\s+attributes: \(([^\n]*)"
)
"""A name that stands for an expression, in the output of -fdump-fortran-original."""
_ONE_STATEMENT = ("logical_if", "masked", "masked_statement")


@dataclass(frozen=True)
class Site:
    """A use of a procedure."""

    source: int
    scope: Scope
    before: Statement
    """A statement before which others can be put, and that has the same names in scope."""
    reference: Reference
    is_function: bool

    def variable(self, symbol: Symbol) -> Declared:
        """A variable as if it were declared here. An ASSOCIATE has no place for declarations."""
        scope = next(each for each in self.scope.chain() if each.body or each.statements)
        return Declared(self.source, scope, symbol)


def sites(code: FortranSources) -> dict[str, list[Site]]:
    """The uses of each external procedure that no Fortran source defines, by its linker symbol."""
    found: defaultdict[str, list[Site]] = defaultdict(list)
    for index, source in enumerate(code.sources):
        for scope in (each for unit in source.scopes for each in unit.descendants()):
            for node, outer in _nodes(scope):
                for statement in node.statements:
                    called = (
                        re.match(r"[\w$]+", statement.operands)
                        if statement.kind == "call"
                        else None
                    )
                    for reference in source.names.references(statement, node.scope):
                        is_function = not (called and called[0] == reference.name)
                        site = Site(index, node.scope, outer.statement, reference, is_function)
                        for key in reference.keys:
                            found[key].append(site)
    return {k: v for k, v in found.items() if k not in code.procedures and not {":", "%"} & set(k)}


def _nodes(scope: Scope) -> Iterator[tuple[Node, Node]]:
    """Each statement, with the outermost construct around it that has no room for a BLOCK."""
    outer: dict[Node, Node] = {}
    for node in walk(scope.body):
        if node.role == "statement":
            if node.statement.kind in _ONE_STATEMENT and node not in outer:
                outer |= dict.fromkeys(walk([node]), node)
            yield node, outer.get(node, node)


def typed(code: FortranSources, asked: Sequence[tuple[Site, str]]) -> list[Declared | None]:
    """For each expression, a variable of its type, with the extent `*` if it is an array."""
    found = [assumed_size(site, expression) for site, expression in asked]
    for index, source in enumerate(code.sources):
        wanted = [
            at for at, (site, _) in enumerate(asked) if site.source == index and not found[at]
        ]
        if not wanted:
            continue
        splicer = Splicer(source.unit.text)
        for at in wanted:
            site, expression = asked[at][0], asked[at][1].translate(source.literals)
            splicer.before(
                site.before, [f"associate(relbound_typed{at}=>{expression})", "end associate"]
            )
        more = ["-fsyntax-only", "-std=legacy", "-fdump-fortran-original"]
        heading = "The arguments of a stub cannot be read. Give the procedure an interface:"
        dump = code.compile(index, splicer.text(), more, heading, code.new_folder())
        for number, base, detail, attributes in _TYPED.findall(dump):
            site, extents = asked[int(number)][0], ("*",) * ("DIMENSION" in attributes.split())
            type_ = {"DERIVED": f"type({detail.lower()})", "CHARACTER": "character"}.get(base)
            if type_ or detail.split()[0].isdigit():
                type_ = type_ or f"{base.lower()}({detail.split()[0]})"
                symbol = Symbol("argument", type_, extents=extents)
                found[int(number)] = site.variable(symbol)
    return found


def assumed_size(site: Site, expression: str) -> Declared | None:
    """The variable, if an expression is a whole array of assumed size. That takes no other name."""
    symbols = (scope.symbols.get(expression) for scope in site.scope.chain())
    symbol = next(filter(None, symbols), None)
    if symbol and symbol.extents and symbol.extents[-1].endswith("*"):
        copy = Symbol("argument", site.scope.type_of(symbol), symbol.length, ("*",))
        return site.variable(copy)
    return None
