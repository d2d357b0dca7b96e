"""The manual's page of assumptions and warnings lists exactly the ids that the source can give."""

import ast
import re
from collections import Counter, defaultdict
from functools import cache
from itertools import product
from pathlib import Path

import pytest

from relbound.methods.verdict import _RESERVATIONS

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/reference/warnings.md"
KINDS = ("Assumption", "Prerequisite", "Finding")
COPIES = {
    ("relbound.methods.black_box", "same.id"),
    ("relbound.studies.growth.analysis", "found.id"),
    ("relbound.studies.growth.dated_reader", "found.id"),
}
"""Where an assumption or a finding is built again with the id that it had."""

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
COMPREHENSIONS = (ast.GeneratorExp, ast.ListComp, ast.SetComp, ast.DictComp)


class Unresolved(Exception):
    pass


class Source:
    """Follows each id back to its strings, through variables, tables, imports and helpers."""

    def __init__(self, texts):
        self.trees = {module: ast.parse(text) for module, text in texts.items()}
        self.uses = defaultdict(list)
        """The expressions that mention each name, whatever an import has renamed it to."""
        for module, tree in self.trees.items():
            nodes, tree.parent = list(ast.walk(tree)), None
            renamed = {n.asname: n.name for n in nodes if isinstance(n, ast.alias)}
            for node in nodes:
                node.origin = module
                for child in ast.iter_child_nodes(node):
                    child.parent = node
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
                    self.uses[renamed.get(node.id, node.id)].append(node)
                elif isinstance(node, ast.Attribute):
                    self.uses[node.attr].append(node)

    def ids(self, kind):
        calls = self.calls(self.uses[kind])
        return {id for call in calls for id in self.strings(argument(call, 0, "id"))}

    def calls(self, uses):
        """A class or helper that is passed on, renamed or subclassed could be given any id."""
        for use in uses:
            if getattr(use.parent, "func", None) is use:
                yield use.parent
            elif not is_type(use):
                raise unresolved(use.parent)

    def strings(self, expression):
        for node in self.values(expression):
            match node:
                case ast.Constant(str(text)):
                    yield text
                case ast.JoinedStr(parts):
                    yield from map("".join, product(*map(self.strings, parts)))
                case ast.FormattedValue(value, conversion=-1, format_spec=None):
                    yield from self.strings(value)
                case ast.Attribute(attr="id") if (node.origin, ast.unparse(node)) in COPIES:
                    pass
                case ast.Attribute(owner, "id"):
                    for call in self.values(owner):
                        if not (isinstance(call, ast.Call) and ast.unparse(call.func) in KINDS):
                            raise unresolved(node)
                        yield from self.strings(argument(call, 0, "id"))
                case _:
                    raise unresolved(node)

    def values(self, node):
        """The expressions, other than names, that an expression can stand for."""
        if isinstance(node, ast.IfExp):
            return [*self.values(node.body), *self.values(node.orelse)]
        if not isinstance(node, ast.Name):
            return [node]
        if found := visible(node):
            return [value for binding in found for value in self.bound(binding)]
        raise unresolved(node)

    def bound(self, target):
        match parent := target.parent:
            case ast.Assign() | ast.AnnAssign() | ast.NamedExpr():
                return self.values(parent.value)
            case ast.For() | ast.comprehension():
                return self.elements(parent.iter)
            case ast.Tuple(names):
                rows = self.bound(parent)
                if all(isinstance(r, ast.Tuple) and len(r.elts) == len(names) for r in rows):
                    return [v for row in rows for v in self.values(row.elts[names.index(target)])]
            case ast.ImportFrom(module) if module in self.trees:
                if found := bindings(self.trees[module], target.name):
                    return [value for binding in found for value in self.bound(binding)]
            case ast.arguments() if isinstance(parent.parent, ast.FunctionDef):
                return self.passed(target, parent.parent)
        raise unresolved(target)

    def elements(self, iterable):
        found = []
        for node in self.values(iterable):
            match node:
                case ast.Tuple(items) | ast.List(items):
                    found += (value for item in items for value in self.values(item))
                case ast.Call(ast.Attribute(owner, "items")):
                    for table in self.values(owner):
                        if not isinstance(table, ast.Dict) or None in table.keys:
                            raise unresolved(table)
                        found += map(ast.Tuple, zip(table.keys, table.values, strict=True))
                case _:
                    raise unresolved(node)
        return found

    def passed(self, parameter, helper):
        """What the callers of a helper give for one of its parameters."""
        positional, home = [*helper.args.posonlyargs, *helper.args.args], scope_of(helper)
        if isinstance(home, ast.ClassDef):
            positional = [each for each in positional if each.arg not in ("self", "cls")]
        at = positional.index(parameter) if parameter in positional else None
        uses = [use for use in self.uses[helper.name] if self.may_mean(use, helper)]
        if not (calls := list(self.calls(uses))):
            raise unresolved(parameter)
        return [v for call in calls for v in self.values(argument(call, at, parameter.arg))]

    def may_mean(self, use, helper):
        home = scope_of(helper)
        if isinstance(home, ast.ClassDef):
            return isinstance(use, ast.Attribute)
        while isinstance(use, ast.Attribute):  # as in `module.helper`
            use = use.value
        found = visible(use) if isinstance(use, ast.Name) else []
        is_imported = any(isinstance(binding, ast.alias) for binding in found)
        return helper in found or (is_imported and isinstance(home, ast.Module))


def unresolved(node):
    place = f"{node.origin}, line {node.lineno}"
    return Unresolved(f"{place}: no id can be read from `{ast.unparse(node)}`. Write it out.")


def argument(call, at, name):
    if at is not None and at < len(call.args):
        if any(isinstance(each, ast.Starred) for each in call.args[:at]):
            raise unresolved(call)
        return call.args[at]
    for keyword in call.keywords:
        if keyword.arg == name:
            return keyword.value
    raise unresolved(call)


def is_type(node):
    """Whether a name stands in an annotation, or in a type such as list[Finding]."""
    parent = node.parent
    if isinstance(parent, ast.Tuple | ast.BinOp | ast.List):
        return is_type(parent)
    return any(getattr(parent, part, None) is node for part in ("annotation", "returns", "slice"))


def scope_of(node):
    while node := node.parent:
        if isinstance(node, (*FUNCTIONS, *COMPREHENSIONS, ast.ClassDef, ast.Module)):
            return node
    return None


def visible(name):
    """The bindings of a name in the nearest scope that has any."""
    scope = name
    while scope := scope_of(scope):
        if found := bindings(scope, name.id):
            return found
    return []


@cache
def bindings(scope, name):
    return [n for n in ast.walk(scope) if name_bound_by(n) == name and scope_of(n) is scope]


def name_bound_by(node):
    match node:
        case ast.Name(name, ast.Store()) | ast.arg(name) | ast.FunctionDef(name):
            return name
        case ast.alias(name, renamed):
            return renamed or name
    return None


@cache
def ids_in_source():
    files = (ROOT / "src/relbound").rglob("*.py")
    names = {".".join(f.relative_to(ROOT / "src").with_suffix("").parts): f for f in files}
    source = Source({n.removesuffix(".__init__"): file.read_text() for n, file in names.items()})
    return {kind: source.ids(kind) for kind in KINDS}


def rows_under(heading):
    """The cells of each row of ids, from a heading up to the next of its level or above."""
    level = heading.index(" ")
    section = f"\n{PAGE.read_text()}".split(f"\n{heading}\n")[1]
    section = re.split(rf"\n#{{1,{level}}} ", section)[0]
    lines = (line for line in section.splitlines() if line.startswith("| `"))
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def ids_under(heading):
    return {row[0].strip("`") for row in rows_under(heading)}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "heading"),
    [
        ("Assumption", "## Assumptions"),
        ("Prerequisite", "## Prerequisites"),
        ("Finding", "## Warnings"),
    ],
)
def test_the_page_has_every_id_and_no_other(kind, heading):
    found, listed = ids_in_source()[kind], ids_under(heading)
    assert found
    assert {"missing": found - listed, "gone": listed - found} == {"missing": set(), "gone": set()}


@pytest.mark.parametrize("heading", ["## Assumptions", "## Prerequisites", "## Warnings"])
def test_each_id_has_one_row_with_its_meaning_its_check_and_its_remedy(heading):
    rows = rows_under(heading)
    assert rows
    assert [row[0] for row in rows if len(row) != 4 or not all(row)] == []
    assert [id for id, count in Counter(row[0] for row in rows).items() if count > 1] == []


def test_the_page_says_which_warnings_qualify_a_verdict():
    assert ids_under("### Warnings that qualify a verdict") == set(_RESERVATIONS)


def findings_of(text):
    other = "ID = 'imported'\ndef note(text, id): return Finding(id, text)\nnote('', 'z')"
    return Source({"other": other, "m": text}).ids("Finding") - {"z"}


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("Finding('a', ''); findings.Finding(text='', id='b')", "a b"),
        ("from findings import Finding as F\nF('a' if x else 'b', '')", "a b"),
        ("from other import ID\nFinding(ID, '')", "imported"),
        ("name = 'z2'\ndef f():\n name, text = 'a', ''\n Finding(name, text)", "a"),
        ("for role, n in (('a', 1), ('b', 2)): Finding(f'{role}-c', '')", "a-c b-c"),
        ("T = {'a': '', 'b': ''}\n[Finding(k, v) for k, v in T.items()]", "a b"),
        ("from other import note as n\ndef f(id): n('', id)\nf('a'); f(id='b')", "a b"),
        ("import other\nother.note('', 'a')\ndef f(x): x.note('', 'b')", "a"),
        ("class C:\n def f(self, id): Finding(id, '')\n def g(self): self.f('a')", "a"),
        ("def f():\n def g(id): Finding(id, '')\n g('a')\ndef h(g): g('b')", "a"),
        ("def f(x: list[Finding]) -> Finding | None: return list[Finding]()", ""),
    ],
)
def test_ids_are_followed(text, ids):
    assert findings_of(text) == set(ids.split())


@pytest.mark.parametrize(
    "text",
    [
        "Finding(name(), '')",
        "Finding(unknown, '')",
        "Finding(*pair)",
        "block = next(blocks)\nFinding(block.id, '')",
        "id = 'a'\nid += 'b'\nFinding(id, '')",
        "for id in ids(): Finding(id, '')",
        "partial(Finding, 'a')",
        "class Special(Finding): pass",
        "def f(id): Finding(id, '')",
        "def f(id='a'): Finding(id, '')\nf()",
        "from other import note\nmap(note, texts, ids)",
    ],
)
def test_an_id_that_cannot_be_followed_is_an_error(text):
    with pytest.raises(Unresolved, match="m, line"):
        findings_of(text)
