"""Finds the statements of the user's Python files on which one function can depend.

A statement is left out only if running it does nothing but bind a name, and no other statement
that counts mentions that name.
"""

import ast
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

_REFLECTION = {
    *("globals", "locals", "vars", "dir", "eval", "exec", "getattr", "hasattr", "attrgetter"),
    *("methodcaller", "modules", "inspect", "importlib", "runpy", "query", "evaluate", "f_globals"),
    *("pickle", "allow_pickle", "read_pickle", "cloudpickle", "dill", "joblib", "shelve"),
    *("__dict__", "__doc__", "__getattribute__", "__globals__", "__import__", "__subclasses__"),
    *("get_type_hints", "resolve_name", "unsafe_load"),
}
"""The names by which code can reach a definition without mentioning it."""
_PLAIN_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "pandas"} - {"__future__"}
"""The libraries whose import changes nothing else."""
_PLAIN_NODES = (
    *(ast.Constant, ast.Name, ast.Attribute, ast.Tuple, ast.List, ast.Set, ast.UnaryOp, ast.BinOp),
    *(ast.Dict, ast.expr_context, ast.operator, ast.unaryop),
)


def local_imports(code: ast.AST, folder: Path) -> Iterator[Path]:
    """The files in a folder that some code may import."""
    for node in ast.walk(code):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            module = getattr(node, "module", None)
            for name in [module] if module else [alias.name for alias in node.names]:
                top = folder / name.partition(".")[0]
                yield from filter(Path.is_file, [top.with_suffix(".py")])
                yield from top.rglob("*.py")


@dataclass
class _Mentions:
    names: set[str]
    attributes: set[str] = field(default_factory=set)
    values: set[str] = field(default_factory=set)
    """The names that are used other than to take an attribute."""
    imports: list[ast.alias] = field(default_factory=list)

    def add(self, statement: ast.stmt) -> None:
        nodes = list(ast.walk(statement))
        owners = {node.value for node in nodes if isinstance(node, ast.Attribute)}
        for node in nodes:
            if isinstance(node, ast.Name):
                self.names.add(node.id)
                if node not in owners:
                    self.values.add(node.id)
            elif isinstance(node, ast.Attribute):
                self.attributes.add(node.attr)
                if node not in owners:
                    self.values.add(node.attr)
            elif isinstance(node, ast.keyword) and node.arg == "allow_pickle":
                self.attributes.add(node.arg)
            elif isinstance(node, ast.ImportFrom):
                self.attributes.update((node.module or "").split("."))
            elif isinstance(node, ast.alias):
                self.attributes.update(node.name.split("."))
                self.imports.append(node)

    def hides_uses(self, files: set[Path]) -> bool:
        """Whether the code looks names up as it runs, or hands a whole local module to others."""
        local = {file.parent.name if file.stem == "__init__" else file.stem for file in files}
        renamed = {each.asname for each in self.imports if each.name.split(".")[-1] in local}
        reflects = not _REFLECTION.isdisjoint(self.names | self.attributes)
        return reflects or not self.values.isdisjoint(local | renamed)


def used_code(function: str, script: Path, trees: Mapping[Path, ast.Module]) -> list[str] | None:
    """The text on which a function of `script` can depend, by file. None if that is not clear."""
    parts = {
        path: [part for statement in tree.body for part in _parts(statement, script.parent)]
        for path, tree in trees.items()
    }
    mentions, imported, used = _Mentions({function}), set[Path](), set[ast.stmt]()

    def counts(path: Path, name: str | None) -> bool:
        if name is None or name.startswith("__") or name in mentions.names:
            return True
        return path in imported and name in mentions.attributes

    while more := [
        statement
        for path in {script, *imported}
        for name, statement in parts[path]
        if statement not in used and counts(path, name)
    ]:
        used.update(more)
        for statement in more:
            mentions.add(statement)
            imported.update(local_imports(statement, script.parent))
    if mentions.hides_uses(imported):
        return None
    return [
        "\n".join([name, *(ast.unparse(part) for _, part in parts[path] if part in used)])
        for path in sorted({script, *imported})
        for name in ["" if path == script else str(path.relative_to(script.parent))]
    ]


def _parts(statement: ast.stmt, folder: Path) -> Iterator[tuple[str | None, ast.stmt]]:
    """A statement with the name that it binds, or with None if it may do more than that."""
    if isinstance(statement, (ast.Import, ast.ImportFrom)):
        yield from _imports(statement, folder)
    elif not _does_nothing(statement):
        yield _bound_name(statement), statement


def _imports(
    statement: ast.Import | ast.ImportFrom, folder: Path
) -> Iterator[tuple[str | None, ast.stmt]]:
    """An import, name by name. Importing a local module or an unknown library always counts."""
    for alias in statement.names:
        module, name = alias.name, alias.asname or alias.name.partition(".")[0]
        single: ast.stmt = ast.Import([alias])
        if isinstance(statement, ast.ImportFrom):
            module = statement.module or alias.name
            single = ast.ImportFrom(statement.module, [alias], statement.level)
        is_plain = module.partition(".")[0] in _PLAIN_LIBRARIES
        is_plain &= not any(local_imports(single, folder))
        yield (name if is_plain and name != "*" else None), single


def _does_nothing(statement: ast.stmt) -> bool:
    """Whether a statement is a docstring, `pass`, or code for when the file is the main program."""
    if isinstance(statement, ast.If):
        return not statement.orelse and ast.unparse(statement.test) == "__name__ == '__main__'"
    is_text = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
    return is_text or isinstance(statement, ast.Pass)


def _bound_name(statement: ast.stmt) -> str | None:
    """The name that a statement binds, if that is all that it does."""
    match statement:
        case ast.FunctionDef(decorator_list=[], args=arguments, returns=returns):
            defaults = (*arguments.defaults, *arguments.kw_defaults)
            types = (node.annotation for node in ast.walk(arguments) if isinstance(node, ast.arg))
            if all(map(_is_plain, defaults)) and all(map(_is_type, (returns, *types))):
                return statement.name
        case ast.ClassDef(decorator_list=[], bases=[], keywords=[], body=body):
            if all(_does_nothing(inner) or _bound_name(inner) for inner in body):
                return statement.name
        case ast.Assign(targets=[ast.Name(id=name)], value=value) if _is_plain(value):
            return name
        case ast.AnnAssign(target=ast.Name(id=name), annotation=kind, value=value):
            if _is_plain(value) and _is_type(kind):
                return name
    return None


def _is_plain(value: ast.expr | None, *also: type[ast.AST]) -> bool:
    """Whether evaluating an expression calls nothing."""
    return value is None or all(isinstance(n, (*_PLAIN_NODES, *also)) for n in ast.walk(value))


def _is_type(annotation: ast.expr | None) -> bool:
    return _is_plain(annotation, ast.Subscript)
