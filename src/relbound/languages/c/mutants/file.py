"""One C file on its way to a build with mutants."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pycparser import c_ast

from relbound.languages.c.dialect import Dialect
from relbound.languages.c.mutants import kinds, tables
from relbound.languages.c.mutants.edits import Wording, Wordings
from relbound.languages.c.mutants.expressions import DECLARATIONS
from relbound.languages.c.mutants.kinds import INT, Answer
from relbound.languages.c.mutants.lookups import lookups
from relbound.languages.c.mutants.sections import Section
from relbound.languages.c.mutants.spelling import Spelling
from relbound.languages.c.mutants.statements import (
    FullExpression,
    Statements,
    can_be_bypassed,
    fillings,
    is_static,
    registers,
    statements_of,
    steps,
)
from relbound.languages.c.mutants.syntax import Extent, ExtentParser, is_constant
from relbound.languages.c.mutants.tables import Table
from relbound.languages.c.scope import FileScope
from relbound.languages.c.simplify import simplify
from relbound.languages.c.tokens import Tokens
from relbound.languages.c.tree import External, descendants
from relbound.languages.exclusions import Exclusions
from relbound.languages.mutants import Op, Schema
from relbound.languages.unit import prelude_offset

MAX_TOKENS = 2000
"""The most tokens that one expression may have and be mutated."""
_INLINE = ("inline", "__inline", "__inline__")


class MutatedFile:
    """It is spliced twice: with questions about types, and then with sites."""

    def __init__(
        self,
        text: str,
        raw: Tokens,
        spelling: Spelling,
        dialect: Dialect,
        exclusions: Exclusions,
        reached: set[str],
        schema: Schema,
    ) -> None:
        self.raw, self.spelling, self._text, self._schema = raw, spelling, text, schema
        self._stream = simplify(raw, dialect)
        parser = ExtentParser(raw, self._stream, exclusions)
        tree = parser.read()
        self.extents: Mapping[Any, list[Extent]] = parser.extents
        self.wordings = Wordings(spelling, self.extents)
        self._scope, self._library = FileScope.of(tree), tree.library
        users = [external for external in tree.externals if not external.system]
        self.used = [external for external in users if _is_used(external, reached)]
        """The declarations that can affect a test."""
        self.excluded = [e for e in self.used if _body(e) and _body(e).kind == "SKIPPED"]
        self._functions = [e for e in self.used if _body(e) and e not in self.excluded]
        self._values = [f"\n{value}\n" if value[0] == "#" else value for value in raw.values]
        for external in self._functions:
            body = _body(external)
            for at in registers(body, self._stream, raw.values):
                self._values[at] = "auto"
            filled = list(fillings(body, self._stream, self._values))
            for at, added in (*filled, *steps(body, self._stream).items()):
                self._values[at] += f" {added}"
        self.covered: set[int] = set()
        """The raw tokens of the constants that need not be listed as left out."""
        self.skipped: list[tuple[Extent, str]] = []
        """Code that has no mutants, with the reason."""
        nodes = (node for external in self.used for node in external.nodes)
        self._at_file_scope = [node for node in nodes if isinstance(node, c_ast.Decl) and node.init]
        self._tables = self._find_tables()
        self._uses: dict[str, str] = {}
        self._numbers: dict[Any, int] = {}
        self._answers: Mapping[int, Answer] | None = None
        self._asked: dict[Any, int] = {}
        self._found: list[tuple[int, Wording]] = []

    # What expressions ask for

    def tokens(self, first: int, last: int) -> str:
        return " ".join(self._values[first : last + 1])

    def ask(self, node: Any) -> Answer:
        number = self._numbers.setdefault(node, len(self._numbers))
        if self._answers is None:
            self._asked[node] = number
            is_zero = self.raw.values[self.extents[node][0][1]].strip("0xXuUlL") == ""
            return Answer(INT, 0 if is_zero else 1)
        return self._answers.get(number, Answer(None, 1))

    def site(self, op: Op, wordings: Iterable[Wording]) -> int | None:
        if not (wordings := list(wordings)):
            return None
        site = 0 if self._answers is None else self._schema.site(op)
        self._found += ((site, wording) for wording in wordings)
        return site

    def cover(self, node: Any) -> None:
        if self._answers is not None:
            first, last = self.extents[node][-1]
            self.covered.update(range(first, last + 1))

    def skip(self, node: Any, reason: str) -> None:
        self.skipped.append((self.extents[node][0], reason))

    def use_of(self, name: str) -> str:
        return self._uses.get(name, name)

    def is_arithmetic(self, type_: Any) -> bool:
        resolved = self._scope.resolve(type_)[0]
        is_void = isinstance(resolved, c_ast.IdentifierType) and "void" in resolved.names
        return not (is_void or isinstance(resolved, c_ast.PtrDecl))

    def is_mathematical(self, function: str) -> bool:
        return "math" in self._library.get(function, "")

    # Tables

    def _find_tables(self) -> dict[Any, Table]:
        """The initialised static variables, by their declarations."""
        at_file_scope = self._at_file_scope
        local = [node for external in self._functions for _, node in self._statics(external)]
        # A table that other data points to, or that excluded code uses, has no first use to see.
        elsewhere = [self.extents[node.init][-1] for node in (*at_file_scope, *local)]
        elsewhere += ((external.first, external.last) for external in self.excluded)
        unseen = Counter(v for first, last in elsewhere for v in self.raw.values[first : last + 1])
        found, scalars = {}, dict[str, frozenset[str]]()
        obstacles = self._obstacles([*at_file_scope, *local])
        for node in (*at_file_scope, *local):
            read = tables.names_read(node.init) & scalars.keys()
            sources = frozenset(read).union(*(scalars[name] for name in read))
            if reason := obstacles.get(node):
                self.skipped.append((self.extents[node.init][-1], reason))
            elif sources or tables.has_constants(node):
                is_private = node in at_file_scope and node.name in self._scope.private
                is_lazy = (
                    is_private and self._scope.is_constant(node.name) and not unseen[node.name]
                )
                found[node] = Table(node, self._schema.site(Op.LEFT), is_lazy, sources)
                is_local_constant = (
                    node in local and "const" in node.quals and not unseen[node.name]
                )
                if (is_lazy or is_local_constant) and not sources:
                    found[node] = self._reporting_rows(found[node])
                if tables.is_scalar(node):
                    scalars[node.name] = sources | scalars.get(node.name, frozenset())
        return found

    def _reporting_rows(self, table: Table) -> Table:
        """Have each read of a table report its row, if the table has no other use."""
        node, start = table.declaration, self.extents[table.declaration.init][-1][0]
        functions = [e for e in self._functions if table.is_lazy or e.first < start < e.last]
        if (brackets := lookups(node, self._rows(node), functions, self.raw, self._scope)) is None:
            return table
        for at in brackets:
            self._values[at], self._values[self.raw.closing(at)] = table.around_index()
        return replace(table, reports_rows=True)

    def _rows(self, declaration: Any) -> list[int]:
        """The raw token that starts each item of an initialiser in braces."""
        items = () if tables.is_scalar(declaration) else declaration.init.exprs
        return [self.extents[item][-1][0] for item in items]

    def _obstacles(self, statics: Sequence[Any]) -> dict[Any, str | None]:
        """For each variable, why it cannot be patched, if that is so."""
        found = {node: tables.obstacle(node) for node in statics}
        fixed = set[str]()  # the names whose values the compiler has built in
        for external in self._functions:
            body = _body(external)
            for each in descendants(body):
                if isinstance(each, c_ast.ArrayDecl) and each.dim:
                    fixed |= tables.names_read(each.dim)
                elif getattr(each, "kind", "") == "DECLARATION":
                    for node in (node for node in each.node.decls if node in found):
                        if can_be_bypassed(each, node.name, body, self._stream):
                            found[node] = "a jump can pass the declaration of the variable"
        for node in reversed(statics):
            if tables.is_scalar(node) and node.name in fixed:
                found[node] = "the size of an array, or a value that is fixed, depends on it"
            if found[node]:
                fixed |= tables.names_read(node.init)
        return found

    def _statics(self, external: External) -> Iterator[tuple[int, Any]]:
        """A function's initialised static variables, each after the raw token that ends it."""
        for statement in statements_of(_body(external)):
            if statement.kind == "DECLARATION":
                end = self._stream.tokens[statement.last].column
                yield from ((end, node) for node in statement.node.decls if is_static(node))

    def _table(self, table: Table, statements: Statements) -> Section:
        first, last = self.extents[table.declaration.init][-1]
        outer = (self._tables[node] for node in self._at_file_scope if node in self._tables)
        self._uses = {name: tables.opaque(name) for name in table.sources}
        self._uses |= {t.name: t.use(is_early=True) for t in outer if t.name in table.sources}
        gates = [t.gate for t in self._tables.values() if t is table or table.name in t.sources]
        items = [
            self._section(item, statements)
            for item in statements.initialisers(table.declaration.init)
        ]
        pieces = self._pieces(first, last, items)
        text = "".join(p if isinstance(p, str) else "".join(map(str, p.pieces)) for p in pieces)
        mutants = [mutant for item in items for mutant in item.mutants]
        rows = {}
        if table.reports_rows:
            starts = self._rows(table.declaration)
            rows = {s: bisect_right(starts, i.first) - 1 for i in items for s, _ in i.mutants}
        return Section([table.patching(text)], "", first, last, table.name, mutants, gates, rows)

    # The text

    def spliced(self, answers: Mapping[int, Answer] | None) -> list[str | Section]:
        """The file's text. Without answers, it has the questions in place of the sites."""
        self._answers, statements = answers, Statements(self, self._stream, self.spelling.spans)
        outer = {n: self._tables[n] for n in self._at_file_scope if n in self._tables}
        prototypes = "".join(f"static void {table.function}(void);" for table in outer.values())
        uses = {node.name: tables.opaque(node.name) for node in self._at_file_scope}
        uses |= {table.name: table.use() for table in outer.values()}
        done = prelude_offset(self._text)
        pieces: list[str | Section] = [self._text[:done], DECLARATIONS, prototypes, "\n"]
        for external in self._functions:
            start, end = self.raw.starts[external.first], self.raw.ends[external.last]
            self._uses = uses
            pieces += [self._text[done:start], self._function(external, statements)]
            done = end
        pieces.append(self._text[done:])
        for table in outer.values():
            before, after = table.at_file_scope()
            pieces += ["\n", before, self._table(table, statements), after]
        return pieces

    def _function(self, external: External, statements: Statements) -> Section:
        definition, uses = external.nodes[0], self._uses
        statics = [
            (end, self._tables[n]) for end, n in self._statics(external) if n in self._tables
        ]
        patches = [(end, self._table(table, statements)) for end, table in statics]
        self._uses = {n.name: tables.opaque(n.name) for _, n in self._statics(external)} | uses
        sections = [self._section(each, statements) for each in statements.of_function(definition)]
        for section in sections:
            section.owner = definition.decl.name
        for at in range(external.first, self._stream.tokens[definition.body.first].column):
            if self.raw.values[at] in _INLINE:  # C99 emits no code for it, and so no answers
                self._values[at] = "" if self._answers is None else self.raw.values[at]
        pieces = self._pieces(external.first, external.last, sections, patches)
        plain = self._text[self.raw.starts[external.first] : self.raw.ends[external.last]]
        return Section(pieces, plain, external.first, external.last, definition.decl.name)

    def _section(self, expression: FullExpression, statements: Statements) -> Section:
        first, last = expression.extent
        unspliced, plain = self._values[first : last + 1], self.tokens(first, last)
        if last - first >= MAX_TOKENS:
            self.skipped.append(((first, last), f"the expression has over {MAX_TOKENS:,} tokens"))
            return Section([plain], plain, first, last)
        self._found = []
        text = self._spliced(expression, statements)
        self._values[first : last + 1] = unspliced
        return Section([text], plain, first, last, mutants=self._found)

    def _spliced(self, expression: FullExpression, statements: Statements) -> str:
        """Statements within the expression are spliced first, and put in place of their tokens."""
        for inner in statements.within(expression):
            first, last = inner.extent
            self._values[first : last + 1] = [
                self._spliced(inner, statements),
                *[""] * (last - first),
            ]
        self._asked = {}
        text = expression.splice()
        if self._answers is not None:
            return text
        plain = self.tokens(*expression.extent)
        questions = [
            (number, self.tokens(*self.extents[node][0]), is_constant(node))
            for node, number in self._asked.items()
        ]
        return f"({kinds.asking(questions)},{plain})" if questions else plain

    def _pieces(
        self,
        first: int,
        last: int,
        sections: Sequence[Section],
        additions: Sequence[tuple[int, Section]] = (),
    ) -> list[str | Section]:
        """Some tokens, with sections in place of theirs, and additions after others."""
        places = [(section.first, section.last + 1, section) for section in sections]
        places += ((after + 1, after + 1, section) for after, section in additions)
        pieces: list[str | Section] = []
        for start, following, section in sorted(places, key=lambda place: place[:2]):
            pieces += [f" {self.tokens(first, start - 1)} ", section]
            first = following
        return [*pieces, f" {self.tokens(first, last)} "]


def _body(external: External) -> Any:
    is_function = external.nodes and isinstance(external.nodes[0], c_ast.FuncDef)
    return external.nodes[0].body if is_function else None


def _is_used(external: External, reached: set[str]) -> bool:
    """Whether a declaration is a type, or else a function or a variable that a test can use."""
    if _body(external):
        return external.nodes[0].decl.name in reached
    initialised = [n.name for n in external.nodes if isinstance(n, c_ast.Decl) and n.init]
    return not initialised or not reached.isdisjoint(initialised)
