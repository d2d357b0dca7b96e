"""The mutants at the definition of a PARAMETER or a macro, which have a change at every use."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from relbound._files import readable
from relbound.languages.fortran.grammar import NAME
from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.expressions import NUMBER
from relbound.languages.fortran.mutants.initialisers import declarations
from relbound.languages.fortran.mutants.macros import Macro
from relbound.languages.fortran.mutants.numbers import LITERAL, converted
from relbound.languages.fortran.mutants.sites import GUARD, Use
from relbound.languages.fortran.mutants.source import MutatedSource
from relbound.languages.fortran.mutants.tables import Moved, Table
from relbound.languages.fortran.scopes import Scope, walk
from relbound.languages.fortran.statements import Statement
from relbound.languages.mutants import Change, Schema

_WORD = re.compile(rf"\.[a-z]+\.|{NUMBER}(?:_({NAME}))?|%{NAME}|({NAME})")
_BODY = re.compile(r"#\s*define\s+\w+\s+([\s(]*)([-+]?[\w.]+(?:[-+]\d+)?)[\s)]*(?:/\*.*)?")
_ONLY_TESTS_NAME = re.compile(r"#\s*(?:ifn?def|undef|define)\s+\w+|defined[\s(]*\w+")


@dataclass
class Mentions:
    """How often each PARAMETER, variable and macro is mentioned, by its key."""

    reached: Counter[object] = field(default_factory=Counter)
    """In the code that a test can run, and in its declarations."""
    fixed: set[object] = field(default_factory=set)
    """Those that some declaration or CASE mentions, reached or not."""

    def add(self, source: MutatedSource) -> None:
        for scope in source.scopes:
            is_reached = scope in source.reached
            for statement, keys in _mentioned(source, scope):
                self.reached.update(keys if is_reached else ())
                self.fixed.update(keys if statement.kind in ("unknown", "case") else ())


def _mentioned(source: MutatedSource, scope: Scope) -> Iterator[tuple[Statement, list[object]]]:
    def keys(inner: Scope, code: str, skipped: Iterable[int] = ()) -> list[object]:
        words = (w[1] or w[2] for w in _WORD.finditer(code) if w.start() not in skipped)
        return [key for word in words if word and (key := source.declared(inner, word))]

    for declaration in declarations(scope):
        statement = declaration.statement
        yield statement, keys(scope, statement.code, declaration.declared)
    for formula in scope.statement_functions.values():
        yield formula, keys(scope, formula.code)
    for node in walk(scope.body):
        for statement in node.statements if node.role == "statement" else ():
            code = statement.operands if statement.kind == "case" else statement.evaluated
            yield statement, keys(node.scope, code)
    macros = source.text.macros.defined
    for statement in scope.statements if macros else ():
        yield statement, [macros[name] for name in source.text.macros_in(statement)]


class Definitions:
    """Adds the mutants of definitions to a schema. `refused` has the moves that are not valid."""

    def __init__(
        self,
        schema: Schema,
        mentions: Mentions,
        uses: Iterable[Use],
        refused: set[tuple[object, bool]],
    ) -> None:
        self._schema, self._mentions, self._refused = schema, mentions, refused
        self._uses: defaultdict[object, list[Use]] = defaultdict(list)
        for use in uses:
            self._uses[use.key].append(use)

    def _is_traced(self, keys: Iterable[object]) -> bool:
        """Whether every mention that matters has a site."""
        mentions = self._mentions
        return all(
            key not in mentions.fixed and len(self._uses[key]) == mentions.reached[key]
            for key in keys
        )

    def _sites(self, keys: Iterable[object]) -> list[Use]:
        return [use for key in keys for use in self._uses[key] if use.site is not None]

    def _add(self, moved: Moved, uses: Sequence[Use], only_at: int | None) -> None:
        if any((use.key, moved.is_up) in self._refused for use in uses):
            return
        changes: dict[int, Change] = {}
        for use in uses:
            assert use.site is not None
            changes |= dict.fromkeys(use.guards, GUARD)
            changes[use.site] = Change(use.op, converted(moved.value, use.type), only_at)
        for site, change in changes.items():
            self._schema.add(moved.edit, site, change)

    def add_parameter(self, copies: Sequence[Table], everywhere: Sequence[object]) -> None:
        """Add a PARAMETER. An included file gives it a copy, and a key, in each scope."""
        table, uses = copies[0], self._sites(everywhere)
        source, initialiser = table.source, table.initialiser
        is_array = source.is_table(initialiser.scope, initialiser.names[0])
        left_out: list[tuple[int, int, str]] = []
        is_alike = len({copy.type_of(copy.initialiser.objects[0]) for copy in copies}) == 1
        is_counted = "enumerator" in initialiser.scope.symbols[initialiser.names[0]].attributes
        if not self._is_traced(everywhere) or not is_alike or is_counted:
            problem = table.problem or (reasons.ALSO_FIXED if uses else reasons.FIXED)
            left_out.append((initialiser.objects[0].start, initialiser.end, problem))
        elif len(uses) > (0 if is_array else 1) and table.problem:
            left_out.append((initialiser.objects[0].start, initialiser.end, table.problem))
        elif len(uses) > (0 if is_array else 1):
            for moved in table.mutants(left_out):
                self._add(moved, uses, moved.entry if initialiser.is_listed else None)
        for start, end, reason in left_out:
            source.leave_out(self._schema, initialiser.statement, start, end, reason)

    def add_macros(self, sources: Sequence[MutatedSource]) -> None:
        found = {
            macro: (source, name)
            for source in sources
            for name, macro in source.text.macros.defined.items()
            if self._mentions.reached[macro] and macro.body
        }
        for macro, (source, name) in found.items():
            if source.is_excluded(None, macro.file) or not source.text.file(macro.file).text:
                continue
            uses = self._sites([macro])
            is_number = bool(uses or LITERAL.fullmatch((macro.body or "").lower()))
            if is_number and any(_depends(each, name) for each in sources):
                problem = reasons.TESTED
            elif is_number and not self._is_traced([macro]):
                problem = reasons.ALSO_FIXED if uses else reasons.FIXED
            else:
                problem = self._add_macro(source, macro, uses) if len(uses) > 1 else ""
            if problem:
                text = f"#define {name} {macro.body}"
                self._schema.leave_out(readable(macro.file), macro.line, text, problem)

    def _add_macro(self, source: MutatedSource, macro: Macro, uses: Sequence[Use]) -> str:
        """Add the mutants of a macro, or return the reason why it has none."""
        file = source.text.file(macro.file)
        start, line = file.line(macro.line)
        body = _BODY.fullmatch(line.rstrip())
        literal = LITERAL.fullmatch(body[2].lower()) if body else None
        if not body or not literal or len({use.type for use in uses}) > 1:
            return reasons.NOT_NUMBER
        value = Decimal(re.sub("[dq]", "e", literal[1]))
        for text, moved in source.literals.moved(value, uses[0].type, literal[0]):
            typed = text if body[2] == literal[0] else text.upper()
            typed = f"({typed})" if text[0] == "-" and "(" not in body[1] else typed
            extent = start + body.start(2), start + body.end(2)
            edit = file.edit(*extent, typed, "constant", "", line[: body.end(2)])
            self._add(Moved(edit, 1, moved, moved > value), uses, None)
        return ""


def _depends(source: MutatedSource, name: str) -> bool:
    """Whether a directive, or another macro, reads the value of a macro."""
    macros, word = source.text.macros, re.compile(rf"\b{name}\b")
    texts = (source.text.file(file).text.replace("\\\n", "") for file in macros.files)
    directives = (line for text in texts for line in re.findall(r"^#.*", text, re.MULTILINE))
    return any(word.search(_ONLY_TESTS_NAME.sub("", line)) for line in directives) or any(
        word.search(macro.body or "") for macro in macros.defined.values()
    )
