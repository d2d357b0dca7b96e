"""Lists the parameters and globals that could be inputs, for `relbound init`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, Literal

from pycparser import c_ast

from relbound.config import Config, InputSpec, Key
from relbound.languages.c import declarations
from relbound.languages.c.binding import Binding
from relbound.languages.c.layout import cannot_be_drawn
from relbound.languages.c.outline import Outline
from relbound.languages.c.source import CSource
from relbound.languages.c.tree import expression
from relbound.languages.calling import Candidate

_ENDS_HEAD = ("SEMI", "LBRACE", "LPAREN")


def parameters(
    config: Config, sources: Sequence[CSource], bind: Callable[[Config], Binding]
) -> list[Candidate]:
    types, scope = declarations.parameters_of(sources, config.target.entry, config.places["entry"])

    def is_open(node: Any) -> bool:
        return any(
            declarations.is_variable(a.dim, scope, list(types)) for a in declarations.arrays(node)
        )

    lengths: dict[str, tuple[int, ...]] = {}
    found = []
    for name, node in types.items():
        if cannot_be_drawn(scope.resolve(node)[0], scope):
            lengths[name] = (0,)
            found.append(Candidate(name, "null"))
        elif is_open(node):
            pointers = int(isinstance(node, c_ast.PtrDecl))
            lengths[name] = (1,) * (len([*declarations.arrays(node)]) + pointers)
            found.append(Candidate(name, "open"))
    specs = tuple(InputSpec(Key(((n, ()),)), "", length=length) for n, length in lengths.items())
    binding = bind(replace(config, inputs=specs))
    for root in binding.parameters:
        found += [Candidate(name, "pointer") for name in (*root.unbounded, *root.null_pointers)]
    for bound in (*binding.inputs, *binding.outputs):
        variable = bound.variable
        if bound.root is not binding.returned:
            type_name = variable.scalar.name if bound.root.name in lengths else variable.type_name
            role: Literal["input", "output"] = "output" if bound.leaf.place.writable else "input"
            found.append(Candidate(variable.name, role, type_name, variable.scalar))
    return found


def globals_used(sources: Sequence[CSource], functions: set[str]) -> Iterator[Candidate]:
    defined = {name for source in sources for name in source.scope.defined}
    found = {}
    for source in sources:
        references, scope = source.unit.references, source.scope
        for name in sorted({name for f in functions for name in references.get(f, ())}):
            if name in scope.variables and not (name in defined and scope.is_constant(name)):
                found[name] = _type_name(scope.variables[name].type)
    for name, type_name in found.items():
        yield Candidate(name, "global" if name in defined else "external", type_name)


def _type_name(node: Any) -> str:
    """A type with its extents, such as `int[2][3]`."""
    pointers, extents = "", ""
    while isinstance(node, (c_ast.PtrDecl, c_ast.ArrayDecl)):
        if isinstance(node, c_ast.PtrDecl):
            pointers += "*"
        else:
            extents += f"[{expression(node.dim)[1:-1] if node.dim else ''}]"
        node = node.type
    base = "function" if isinstance(node, c_ast.FuncDecl) else declarations.base_name(node)
    return f"{base} {pointers}".rstrip() + extents


def external_names(outlines: Sequence[Outline]) -> Iterator[str]:
    """The names that are declared at file scope or as extern, and those that are called."""
    for outline in outlines:
        scope, tokens = outline.scope, outline.stream.tokens
        names = {*outline.prototypes, *outline.library, *scope.variables}
        is_extern = False
        for token, after in pairwise(tokens):
            is_extern = token.type == "EXTERN" or (is_extern and token.type not in _ENDS_HEAD)
            if token.type == "ID" and (is_extern or after.type == "LPAREN"):
                names.add(token.value)
        yield from (name for name in names - scope.private if not name.startswith("__builtin"))
