"""The functions, variables and types that a C file declares at file scope."""

from dataclasses import dataclass, field
from typing import Any, Self

from pycparser import c_ast

from relbound.languages.c.tree import Tree, descendants


@dataclass
class FileScope:
    """The declarations at file scope, as pycparser's nodes by name."""

    functions: dict[str, Any] = field(default_factory=dict)
    """The heads of the function definitions. Bodies are dropped, since they are most of a tree."""
    variables: dict[str, Any] = field(default_factory=dict)
    defined: set[str] = field(default_factory=set)
    """The variables that have their storage here."""
    private: set[str] = field(default_factory=set)
    typedefs: dict[str, Any] = field(default_factory=dict)
    tags: dict[str, Any] = field(default_factory=dict)
    """The complete structs, unions and enums."""

    @classmethod
    def of(cls, tree: Tree) -> Self:
        scope = cls()
        for external in tree.externals:
            for node in external.nodes:
                scope._add(node)
        return scope

    def _add(self, node: Any) -> None:
        if isinstance(node, c_ast.FuncDef):
            self.functions[node.decl.name] = c_ast.FuncDef(node.decl, node.param_decls, None)
            node = node.decl
        for inner in descendants(node.type):
            is_complete = (
                inner.values is not None
                if isinstance(inner, c_ast.Enum)
                else isinstance(inner, (c_ast.Struct, c_ast.Union)) and inner.decls is not None
            )
            if is_complete and inner.name:
                self.tags[inner.name] = inner
        if isinstance(node, c_ast.Typedef):
            self.typedefs.setdefault(node.name, node.type)
            return
        if node.name is None:
            return
        if "static" in node.storage:
            self.private.add(node.name)
        if not isinstance(self.resolve(node.type)[0], c_ast.FuncDecl):
            self.variables[node.name] = node
            if node.init is not None or "extern" not in node.storage:
                self.defined.add(node.name)

    def resolve(self, node: Any) -> tuple[Any, bool]:
        """Resolve typedefs, tags and typeof. Return the type, and whether it is const."""
        const = False
        while True:
            if isinstance(node, (c_ast.TypeDecl, c_ast.Typename)):
                const |= isinstance(node, c_ast.TypeDecl) and "const" in (node.quals or ())
                node = node.type
            elif isinstance(node, c_ast.IdentifierType) and node.names[0] in self.typedefs:
                node = self.typedefs[node.names[0]]
            elif isinstance(node, c_ast.TypeOf) and isinstance(node.expr, c_ast.Typename):
                node = node.expr
            elif isinstance(node, c_ast.TypeOf) and getattr(node.expr, "name", 0) in self.variables:
                node = self.variables[node.expr.name].type
            elif isinstance(node, (c_ast.Struct, c_ast.Union, c_ast.Enum)):
                return self.tags.get(node.name, node), const
            else:
                return node, const or (isinstance(node, c_ast.PtrDecl) and "const" in node.quals)

    def is_constant(self, name: str) -> bool:
        """Whether a variable is const or an array of const. A pointer never counts."""
        node, const = self.resolve(self.variables[name].type)
        while isinstance(node, c_ast.ArrayDecl) and not const:
            node, const = self.resolve(node.type)
        return const and not isinstance(node, c_ast.PtrDecl)
