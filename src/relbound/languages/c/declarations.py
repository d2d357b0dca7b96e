"""Reads C declarations from pycparser's nodes, and writes them as text."""

from collections.abc import Iterator, Sequence
from typing import Any

from pycparser import c_ast

from relbound.errors import ConfigError, listed, suggest
from relbound.languages.c.scope import FileScope
from relbound.languages.c.source import CSource
from relbound.languages.c.tree import descendants, expression
from relbound.languages.calling import GUEST_PREFIX


def user_name(name: str) -> str:
    """A declared name as the user writes it, without the prefix of a guest language."""
    return name.removeprefix(GUEST_PREFIX)


def find_function(sources: Sequence[CSource], name: str, place: str) -> int:
    """The index of the source that defines a function."""
    defining = [index for index, source in enumerate(sources) if name in source.scope.functions]
    public = [index for index in defining if name not in sources[index].scope.private]
    if not defining:
        known = [function for source in sources for function in source.scope.functions]
        hint = suggest(name, known, "functions that they define")
        raise ConfigError(f"{place}: the sources define no function '{name}'. {hint}")
    if len({str(sources[i].scope.functions[name].decl.coord.file) for i in public or defining}) > 1:
        files = listed(sources[index].unit.name for index in defining)
        raise ConfigError(f"{place}: '{name}' is defined more than once, in {files}. Keep one.")
    return (public or defining)[0]


def parameters(definition: Any, scope: FileScope) -> dict[str, Any]:
    """The type of each parameter. In an old-style definition, one that has none is an int."""
    declared = {decl.name: decl.type for decl in definition.param_decls or ()}
    implicit = c_ast.TypeDecl(None, [], None, c_ast.IdentifierType(["int"]))
    found = {}
    for parameter in scope.resolve(definition.decl.type)[0].args or ():
        if isinstance(parameter, c_ast.ID):
            found[parameter.name] = declared.get(parameter.name, implicit)
        elif getattr(parameter, "name", None):
            found[user_name(parameter.name)] = parameter.type
    return found


def parameters_of(
    sources: Sequence[CSource], function: str, place: str
) -> tuple[dict[str, Any], FileScope]:
    """The parameters of a function, and the file scope of the source that defines it."""
    scope = sources[find_function(sources, function, place)].scope
    return parameters(scope.functions[function], scope), scope


def is_void(resolved: Any) -> bool:
    return isinstance(resolved, c_ast.IdentifierType) and resolved.names == ["void"]


def is_variable(extent: Any, scope: FileScope, names: Sequence[str]) -> bool:
    """Whether an array's extent is missing, or depends on a parameter or a variable."""
    return extent is None or any(
        isinstance(node, c_ast.ID) and (node.name in names or node.name in scope.variables)
        for node in descendants(extent)
    )


def base_name(node: Any) -> str:
    """The type at the bottom of a declarator, without qualifiers, as the user wrote it."""
    while isinstance(node, (c_ast.TypeDecl, c_ast.Typename, c_ast.PtrDecl, c_ast.ArrayDecl)):
        node = node.type
    if isinstance(node, c_ast.IdentifierType):
        return " ".join(node.names)
    if isinstance(node, c_ast.TypeOf):
        return f"__typeof__{expression(node.expr)}"
    return f"{type(node).__name__.lower()} {node.name or ''}".rstrip()


def arrays(node: Any) -> Iterator[Any]:
    """The array types written in a declarator, outermost first."""
    while isinstance(node, (c_ast.PtrDecl, c_ast.ArrayDecl)):
        if isinstance(node, c_ast.ArrayDecl):
            yield node
        node = node.type


def spell(node: Any, name: str, extents: dict[Any, int]) -> str:
    """Declare `name` with the type `node`. `extents` overrides the sizes of some arrays."""
    declarator = node
    while isinstance(declarator, (c_ast.PtrDecl, c_ast.ArrayDecl)):
        if isinstance(declarator, c_ast.PtrDecl):
            name = f"(*{name})"
        else:
            name += f"[{extents.get(declarator) or expression(declarator.dim)}]"
        declarator = declarator.type
    if isinstance(declarator, c_ast.FuncDecl):
        return f"void {name}(void)"
    return f"{base_name(node)} {name}"
