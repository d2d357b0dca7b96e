"""Takes one source through the stages of a build with mutants."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from pathlib import Path

from relbound.languages.fortran import facts, glue
from relbound.languages.fortran.mutants import reasons
from relbound.languages.fortran.mutants.attempts import (
    ALL_ERRORS,
    Where,
    accepted,
    as_subroutine,
    evaluating,
    try_statements,
)
from relbound.languages.fortran.mutants.definitions import Mentions
from relbound.languages.fortran.mutants.initialisers import Initialiser, declarations
from relbound.languages.fortran.mutants.meanings import Meanings
from relbound.languages.fortran.mutants.mutated import MutatedStatement
from relbound.languages.fortran.mutants.procedures import ProcedureSplicer, placed
from relbound.languages.fortran.mutants.rewrites import around, rewritten
from relbound.languages.fortran.mutants.runtime import MODULE, Runtime, armed
from relbound.languages.fortran.mutants.sites import GUARD, Candidate, Use
from relbound.languages.fortran.mutants.source import MutatedSource
from relbound.languages.fortran.mutants.statements import Parsed, parse_procedure
from relbound.languages.fortran.mutants.tables import COUNTERS, Patch, Table
from relbound.languages.fortran.mutants.unset import filling_flags
from relbound.languages.fortran.objects import FLAGS
from relbound.languages.fortran.scopes import UNIT_KINDS, Scope
from relbound.languages.fortran.source import function_name
from relbound.languages.fortran.splicing import Splicer
from relbound.languages.fortran.statements import Statement
from relbound.languages.mutants import Change, Edit, Schema

_HAS_NUMBER = re.compile(r"(?<![\w$])\d")

Addition = Scope | MutatedStatement | Patch
"""What is spliced in. A procedure stands for its steps, and for the room that the others need."""


class MutatedFile:
    """Call `ask`, `add_sites`, `check_edits` and `compile` in turn. The rest give the outcome."""

    def __init__(
        self, source: MutatedSource, schema: Schema, mentions: Mentions, commons: Set[str]
    ) -> None:
        """`commons` has the COMMON blocks that a test can use."""
        self.source, self._schema = source, schema
        self._procedures = [scope for scope in source.reached if scope.kind in UNIT_KINDS]
        self._parsed = [parsed for scope in self._procedures for parsed in parse_procedure(scope)]
        self.parameters: list[tuple[Table, bool]] = []
        """Every PARAMETER, and whether a test can use it."""
        self._variables: list[Table] = []
        for scope in source.scopes:
            self._read_declarations(scope, mentions, commons)
        self._mutated: list[MutatedStatement] = []
        self._patches: list[Patch] = []
        self._table_guards: dict[Scope, tuple[int, str]] = {}
        self._invalid: set[int] = set()
        """The ids of the candidates that are not valid Fortran."""
        self.at_start: list[str] = []
        """The procedures that change the tables of modules and of BLOCK DATA."""

    def _read_declarations(self, scope: Scope, mentions: Mentions, commons: Set[str]) -> None:
        source, is_reached = self.source, scope in self.source.reached

        def is_used(each: Initialiser) -> bool:
            if each.is_parameter or scope.kind == "module":
                if any(mentions.reached[scope, name] for name in each.names):
                    return True
            elif is_reached and scope.kind != "data":
                return True
            symbols = map(scope.symbols.get, each.names)
            return any(symbol and symbol.common in commons for symbol in symbols)

        for declaration in declarations(scope):
            statement = declaration.statement
            is_excluded = source.is_excluded(scope, statement.file)
            if is_reached and not is_excluded and _HAS_NUMBER.search(declaration.fixed_code):
                self._leave_out(statement, reasons.FIXED)
            for each in declaration.initialisers:
                if each.problem == reasons.INNER:
                    if is_reached and not is_excluded:
                        source.leave_out(
                            self._schema, statement, each.start, each.end, each.problem
                        )
                elif each.is_parameter:
                    self.parameters.append((Table(source, each), is_used(each) and not is_excluded))
                elif is_used(each):
                    self._variables.append(Table(source, each))

    def _leave_out(self, statement: Statement, reason: str) -> None:
        self.source.leave_out(self._schema, statement, 0, len(statement.code), reason)

    def _included_statements(self) -> Iterator[Parsed]:
        is_excluded = self.source.is_excluded
        return (p for p in self._parsed if not is_excluded(p.procedure, p.statement.file))

    def _included_variables(self) -> Iterator[Table]:
        for table in self._variables:
            if not self.source.is_excluded(
                table.initialiser.scope, table.initialiser.statement.file
            ):
                yield table

    def ask(self) -> None:
        questions: list[tuple[Where, str]] = [
            (parsed.where, code)
            for parsed in self._included_statements()
            for code in Meanings(self.source, parsed).questions()
        ]
        for table in (*self._included_variables(), *(t for t, used in self.parameters if used)):
            questions += table.questions()
        self.source.ask(questions)

    def add_sites(self, runtime: Runtime) -> None:
        for parsed in self._included_statements():
            mutated = MutatedStatement(parsed, Meanings(self.source, parsed), runtime)
            for extent in mutated.left_out:
                self.source.leave_out(self._schema, parsed.statement, *extent)
            if mutated.candidates or mutated.uses:
                self._mutated.append(mutated)
        for table in (table for table in self._included_variables() if table.is_numeric):
            initialiser, left_out = table.initialiser, list[tuple[int, int, str]]()
            if table.problem:
                left_out.append((initialiser.objects[0].start, initialiser.end, table.problem))
            elif mutants := list(table.mutants(left_out)):
                self._patches.append(table.patch(runtime, mutants))
                if initialiser.scope not in self._table_guards:
                    self._table_guards[initialiser.scope] = runtime.site(), runtime.flag()
            for extent in left_out:
                self.source.leave_out(self._schema, initialiser.statement, *extent)

    def check_edits(self) -> None:
        """Find the edits that the compiler would refuse, such as a constant divisor of 0."""
        doubtful = [(m.parsed, c) for m in self._mutated for c in m.candidates if c.is_constant]
        trials = [(p.where, _trial(at, p, c)) for at, (p, c) in enumerate(doubtful)]
        valid, _ = try_statements(self.source.code, self.source.index, trials)
        self._invalid = {id(c) for at, (_, c) in enumerate(doubtful) if at not in valid}

    # Compiling

    def compile(self, added: Mapping[Scope | None, Sequence[str]], folder: Path) -> None:
        """Compile into a folder, and forget what the compiler refuses. `added` has the glue."""
        source = self.source
        heading = f"{source.parsed.unit.name} does not compile with mutants. Exclude the function:"
        flags = [*FLAGS, *ALL_ERRORS, *filling_flags(source)]
        on_line: defaultdict[tuple[str, int], list[Addition]] = defaultdict(list)
        changed: list[MutatedStatement | Patch] = [*self._mutated, *self._patches]
        for each in changed:
            statement = _statement(each)
            for line in range(statement.line, statement.line_at(-1) + 1):
                on_line[statement.file, line].append(each)

        def compile_with(additions: Sequence[Addition]) -> str:
            text = self._text(set(additions), added)
            return source.code.compile(source.index, text, flags, heading, folder)

        additions: list[Addition] = [*self._procedures, *changed]
        kept = set(accepted(additions, compile_with, lambda *place: on_line[place])[0])
        for each in changed:
            if not _is_spliced(each, kept):
                self._leave_out(_statement(each), reasons.REFUSED)
        self._mutated = [each for each in self._mutated if _is_spliced(each, kept)]
        self._patches = [each for each in self._patches if _is_spliced(each, kept)]

    def _text(self, kept: Set[Addition], added: Mapping[Scope | None, Sequence[str]]) -> str:
        parsed = self.source.parsed
        splicer, self.at_start = Splicer(parsed.unit.text), []
        mutated = {each.parsed.statement: each for each in self._mutated if each in kept}
        patches: defaultdict[Scope, list[str]] = defaultdict(list)
        for patch in filter(kept.__contains__, self._patches):
            initialiser = patch.table.initialiser
            patches[initialiser.scope] += placed(initialiser.statement, patch.lines)
        for scope in filter(kept.__contains__, self._procedures):
            on_entry = self._once(scope, patches[scope]) if patches[scope] else []
            spliced = ProcedureSplicer(scope, splicer, mutated, parsed.literals)
            spliced.splice([COUNTERS] if on_entry else [], on_entry)
        for number, unit in enumerate(parsed.scopes):
            procedures = list(added.get(unit, ()))
            if patches[unit] and unit.kind not in UNIT_KINDS:
                name = f"{glue.NAME}tables{self.source.index}x{number}"
                procedures += self._add_start(splicer, unit, name, self._once(unit, patches[unit]))
            if procedures:
                facts.with_procedures(splicer, unit, glue.NAME, procedures)
        return splicer.text()

    def _once(self, scope: Scope, lines: Sequence[str]) -> list[str]:
        """Run some lines once in each run, if a table of the scope is armed."""
        site, flag = self._table_guards[scope]
        return [f"if({armed(site)}.and..not.{flag})then;{flag}=.true.", *lines, "end if"]

    def _add_start(self, splicer: Splicer, unit: Scope, name: str, lines: list[str]) -> list[str]:
        """Have some lines run before each test. Return a procedure to add, if it is a module."""
        if unit.kind == "module":
            # -std=f95 forbids BIND, and the linker name within a submodule is no name in C.
            self.at_start.append(name if unit.ancestor else f"__{unit.name}_MOD_{name}")
            head = f"subroutine {name}(){' bind(c)' if unit.ancestor else ''}"
            return [head, f"use {MODULE}", COUNTERS, *lines, "end subroutine"]
        # A BLOCK DATA keeps its name, which an EXTERNAL statement may mention.
        self.at_start.append(self.source.parsed.form.symbol(unit.name or name))
        splicer.before(unit.statements[1], [f"use {MODULE}"])
        as_subroutine(splicer, unit, unit.name or name, [COUNTERS, *lines])
        return []

    # The outcome

    def places(self) -> Iterator[object]:
        """The place of each statement and table that a test can use, excluded ones too."""
        yield from (self.source.identity(parsed.statement) for parsed in self._parsed)
        yield from map(self.place_of, self._variables)

    def place_of(self, table: Table) -> object:
        return self.source.identity(table.initialiser.statement), table.initialiser.start

    def edits(self) -> Iterator[tuple[object, Edit, dict[int, Change]]]:
        """Each edit, with the place of its statement or table, and its changes."""
        for mutated in self._mutated:
            statement, found = mutated.parsed.statement, dict[Edit, dict[int, Change]]()
            untraced = set()
            for candidate in (c for c in mutated.candidates if id(c) not in self._invalid):
                if edit := self._edit(mutated.parsed, candidate):
                    found.setdefault(edit, candidate.changes)
                else:
                    node = candidate.node
                    untraced.add((node.start, node.end) if node else (0, len(statement.code)))
            for start, end in _outermost(untraced):
                self.source.leave_out(self._schema, statement, start, end, reasons.UNTRACED)
            yield from ((self.source.identity(statement), *item) for item in found.items())
        for patch in self._patches:
            guard, _ = self._table_guards[patch.table.initialiser.scope]
            for edit, changes in patch.changes.items():
                yield self.place_of(patch.table), edit, {guard: GUARD} | changes

    def _edit(self, parsed: Parsed, candidate: Candidate) -> Edit | None:
        """Word an edit as the whole expression, if that is on one line."""
        node, statement, text = candidate.node, parsed.statement, self.source.text
        typed = text.typed(statement, node.start, node.end) if node else None
        is_whole = node and typed is not None and "\n" not in typed
        rewrite = (
            around(node, "", candidate.rewrite, "") if node and is_whole else candidate.rewrite
        )
        return text.edit(statement, rewrite, candidate.operator, function_name(parsed.procedure))

    def uses(self) -> Iterator[Use]:
        return (use for mutated in self._mutated for use in mutated.uses)

    def refused_moves(self) -> Iterator[tuple[object, bool]]:
        """The constants that cannot be moved up, or down, at one of their uses."""
        for use in self.uses():
            yield from ((use.key, is_up) for is_up, move in use.moves if id(move) in self._invalid)


def _statement(addition: MutatedStatement | Patch) -> Statement:
    if isinstance(addition, Patch):
        return addition.table.initialiser.statement
    return addition.parsed.statement


def _is_spliced(addition: MutatedStatement | Patch, kept: Set[Addition]) -> bool:
    if isinstance(addition, Patch):
        scope = addition.table.initialiser.scope
    else:
        scope = addition.parsed.procedure
    return addition in kept and (scope in kept or scope.kind not in UNIT_KINDS)


def _outermost(extents: Set[tuple[int, int]]) -> Iterator[tuple[int, int]]:
    done = 0
    for start, end in sorted(extents, key=lambda extent: (extent[0], -extent[1])):
        if end > done:
            yield start, (done := end)


def _trial(number: int, parsed: Parsed, candidate: Candidate) -> str:
    """A line that the compiler refuses if it would refuse an edit."""
    statement, node = parsed.statement, candidate.node
    assert node
    if statement.kind in ("assignment", "call", "output") and parsed.form == "copy":
        code = rewritten(statement.code, candidate.rewrite, 0, len(statement.code))
        return f"{code[: statement.rest]} {code[statement.rest :]}"
    roots = [root for root, _ in parsed.roots]
    root = next(root for root in roots if root.start <= node.start < root.end)
    is_step = statement.kind == "do" and root in roots[2:]
    while root.kind in ("keyword", "range") or root.is_implied_do:
        inner = next(part for part in root.parts if part.start <= node.start < part.end)
        root, is_step = inner, root.word == "stride" and inner is root.parts[-1]
    code = rewritten(statement.code, candidate.rewrite, root.start, root.end)
    return evaluating(number, f"1/({code})" if is_step else code)
