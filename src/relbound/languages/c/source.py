"""Turns the preprocessed text of one C file into its unit."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from pycparser import c_ast

from relbound._files import digest
from relbound.errors import BuildError
from relbound.languages.c import calls
from relbound.languages.c.blocks import FileFacts
from relbound.languages.c.dialect import Dialect
from relbound.languages.c.flow import FlowTracer, LoopQuestion
from relbound.languages.c.parser import Parser
from relbound.languages.c.scope import FileScope
from relbound.languages.c.simplify import Stream, simplify
from relbound.languages.c.statements import StatementWalker
from relbound.languages.c.tokens import Tokens, is_name, same_code, tokenize
from relbound.languages.c.tree import External, Tree, Unreadable
from relbound.languages.exclusions import Exclusions
from relbound.languages.reading import deep_recursion, refusal
from relbound.languages.unit import Edit, Unit
from relbound.program import Definition, Function, LeftOut
from relbound.program.flow import Flow
from relbound.program.structure import EXCLUDED

MAX_NESTING = 10_000
"""The levels of brackets, statements or else-if arms that can always be read."""
MAX_FRAMES = 15 * MAX_NESTING
_WEAK = re.compile(r"#\s*pragma\s+weak\s+(\w+)")


@dataclass(frozen=True)
class CSource:
    """A unit, and the declarations that a harness needs in order to call into it."""

    unit: Unit
    scope: FileScope
    questions: tuple[LoopQuestion, ...] = ()
    escaping: dict[str, frozenset[str]] = field(default_factory=dict)
    """For each function or variable: the names that it uses other than in a traced call."""


def instrument(
    name: str,
    text: str,
    *,
    neutral_text: str,
    dialect: Dialect,
    exclusions: Exclusions,
    name_file: Callable[[str], str] = os.path.normpath,
    traces_flow: bool = False,
) -> CSource:
    """Read the preprocessed `text` of a file that the compiler accepts.

    `neutral_text` is the same with __LINE__, __FILE__ and the date held fixed. The fingerprints
    are taken from it, so that moving code does not change them.
    """
    with deep_recursion(MAX_FRAMES):
        raw = tokenize(text, name_file)
        stream = simplify(raw, dialect)
        words = raw.values if same_code(text, neutral_text) else tokenize(neutral_text).values
        try:
            tree = Parser(raw, stream, exclusions).read()
            reader = _Reader(raw, stream, tree, words, traces_flow=traces_flow)
            return reader.read(name, _without_purity(text, raw, stream), dialect)
        except Unreadable as stop:
            message = refusal(raw.place(stop.index), _cause(raw, stop), stop.function)
    raise BuildError(message)  # outside the handler, so that it holds no deep traceback


def _cause(raw: Tokens, stop: Unreadable) -> str:
    if isinstance(stop.__cause__, RecursionError):
        return f"the code nests more than {MAX_NESTING:,} levels deep"
    return stop.cause or f"relbound cannot read the C near '{raw.values[stop.index][:40]}'"


def _without_purity(text: str, raw: Tokens, stream: Stream) -> str:
    """Misspell the attributes `const` and `pure`, which let a compiler drop calls and counts."""
    changed = bytearray(text, "latin-1")
    for at in (*stream.attributes.get("const", ()), *stream.attributes.get("pure", ())):
        if not raw.origins[at].system_file:
            changed[raw.starts[at]] = ord("X")
    return changed.decode("latin-1")


class _Reader:
    def __init__(
        self, raw: Tokens, stream: Stream, tree: Tree, words: list[str], *, traces_flow: bool
    ) -> None:
        """`words` are the tokens of the neutral text."""
        self._raw, self._stream, self._tree, self._traces_flow = raw, stream, tree, traces_flow
        self._words = words if len(words) == len(raw.values) else raw.values
        self._scope = FileScope.of(tree)
        self._questions: list[LoopQuestion] = []
        self._user_code = [external for external in tree.externals if not external.system]
        self._definitions = list(filter(_is_function, self._user_code))

    def read(self, name: str, text: str, dialect: Dialect) -> CSource:
        functions, edits, left_out = self._functions(dialect)
        declarations = [e for e in self._user_code if e.nodes and not _is_function(e)]
        # The order of the declarations can matter, but not that of the functions.
        codes = [*map(self._code, declarations), *sorted(map(self._code, self._definitions))]
        codes += filter(None, (self._code(e) for e in self._user_code if not e.nodes))
        unit = Unit(
            name=name,
            text=text,
            functions=tuple(functions),
            edits=tuple(edits),
            left_out=tuple(left_out),
            definitions=tuple(self._defined(declarations)),
            fingerprint=digest(*codes),
            system_fingerprint=digest(*(self._code(e) for e in self._tree.externals if e.system)),
            references=self._references(),
            private=frozenset(self._scope.private),
            automatic=tuple(sorted(self._names_with("constructor", "destructor"))),
        )
        escaping = self._escaping() if self._traces_flow else {}
        return CSource(unit, self._scope, tuple(self._questions), escaping)

    def _defined(self, declarations: list[External]) -> Iterator[Definition]:
        """The types and variables defined here. Prototypes and extern declarations do not count."""
        for external in declarations:
            file, code = self._raw.origins[external.last].file, digest(self._code(external))
            for node in external.nodes:
                is_storage = node.name in self._scope.variables and "extern" not in node.storage
                if is_storage or isinstance(node, c_ast.Typedef) or node.init is not None:
                    yield Definition(node.name, file, code)
                elif node.name is None:
                    tag = node.type
                    if members := getattr(tag, "decls", None) or getattr(tag, "values", None):
                        yield Definition(f"type {tag.name or next(iter(members)).name}", file, code)

    def _functions(self, dialect: Dialect) -> tuple[list[Function], list[Edit], list[LeftOut]]:
        variables = self._scope.variables.keys()
        surveys = [self._survey(external) for external in self._definitions]
        naked, weak = self._names_with("naked"), self._names_with("weak")
        weak.update(m[1] for v in self._raw.values if v[0] == "#" and (m := _WEAK.match(v)))
        defined = {
            _names(e)[0]: None if _names(e)[0] in weak else names
            for e, names in zip(self._definitions, surveys, strict=True)
        }
        returning = calls.returning(defined, self._tree.library)
        facts = FileFacts(self._raw, self._stream, variables, returning, dialect.openmp)
        functions: list[Function] = []
        edits: list[Edit] = []
        left_out = []
        for external, names in zip(self._definitions, surveys, strict=True):
            definition = external.nodes[0]
            name, place = definition.decl.name, definition.decl.coord
            if names is None:
                left_out.append(LeftOut(name, place.file, place.line, EXCLUDED))
                continue
            if name in naked:
                raise Unreadable(place.column, name, "a naked function has no room for a probe")
            try:
                walker = StatementWalker(facts, names, len(functions), definition.body)
                walker.walk()
                tracer = FlowTracer(facts, names, walker.blocks, len(functions))
                flow = tracer.trace(definition) if self._traces_flow else Flow()
                self._questions += tracer.questions
            except Unreadable as stop:
                raise Unreadable(stop.index, name, stop.cause) from None
            except RecursionError as error:
                raise Unreadable(place.column, name) from error
            code, cuts = self._code(external), walker.cuts.lines
            functions.append(walker.blocks.function(name, place.file, place.line, code, flow, cuts))
            edits += walker.blocks.edits
        return functions, edits, left_out

    def _survey(self, external: External) -> calls.Names | None:
        if external.nodes[0].body.kind == "SKIPPED":
            return None
        names = calls.survey(external.nodes[0], self._scope.variables.keys())
        if self._stream.has("cleanup", external.first, external.last):
            return replace(names, callees=names.callees | {None})
        return names

    def _code(self, external: External) -> str:
        """The tokens of a declaration, normalised so that layout does not matter."""
        words = self._words[external.first : external.last + 1]
        for at, word in enumerate(words):
            if word == "__assert_fail" and at + 2 < len(words) and words[at + 2].endswith('"'):
                words[at + 2] = '""'  # the assertion as it was typed, spaces and all
            elif word[0] == "#":
                words[at] = " ".join(tokenize(word[1:]).values)
        return "" if words == [";"] else "\n".join(words)

    def _has_attribute(self, external: External, *attributes: str) -> bool:
        """Whether a declaration, or the head of a definition, carries any of the attributes."""
        last = external.last
        if _is_function(external):
            last = self._stream.tokens[external.nodes[0].body.first].column
        return any(self._stream.has(name, external.first, last) for name in attributes)

    def _names_with(self, *attributes: str) -> set[str]:
        marked = (e for e in self._user_code if self._has_attribute(e, *attributes))
        return {name for external in marked for name in _names(external)}

    def _is_alias(self, external: External) -> bool:
        return self._has_attribute(external, "alias", "ifunc")

    def _with_code(self) -> Iterator[External]:
        """The user's functions, aliases and initialised variables: all that can use a name."""
        for external in self._user_code:
            values = self._raw.values[external.first : external.last + 1]
            if _is_function(external) or self._is_alias(external) or "=" in values:
                yield external

    def _escaping(self) -> dict[str, frozenset[str]]:
        found: defaultdict[str, frozenset[str]] = defaultdict(frozenset)
        for external in self._with_code():
            values = self._raw.values[external.first : external.last + 1]
            if self._is_alias(external) or not {"asm", "__asm", "__asm__"}.isdisjoint(values):
                values = [value.strip('"') for value in values]
            survey = self._survey(external) if _is_function(external) else None
            is_opaque = _is_function(external) and survey is None
            local = survey.objects if survey else frozenset()
            names = _names(external)
            neighbours = zip(["", *values], values, [*values[1:], ""], strict=False)
            used = {
                value
                for before, value, after in neighbours
                if before not in (".", "->")
                # A local name that is called may still mean a function, in another scope.
                and (value not in names if is_opaque else (after == "(") == (value in local))
            }
            for name in names:
                found[name] |= used
        return found

    def _references(self) -> dict[str, frozenset[str]]:
        references: dict[str, frozenset[str]] = {}
        for external in self._with_code():
            values = self._raw.values[external.first : external.last + 1]
            if self._is_alias(external):
                values = [value.strip('"') for value in values]
            pairs = zip(["", *values], values, strict=False)
            mentioned = {value for before, value in pairs if before not in (".", "->")}
            for name in _names(external):
                known = references.get(name, frozenset())
                references[name] = known.union(filter(is_name, mentioned))
        return references


def _is_function(external: External) -> bool:
    return bool(external.nodes) and isinstance(external.nodes[0], c_ast.FuncDef)


def _names(external: External) -> list[str]:
    declarations: list[Any] = [getattr(node, "decl", node) for node in external.nodes]
    return [declaration.name for declaration in declarations if declaration.name]
