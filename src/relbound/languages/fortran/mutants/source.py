"""One source in a build with mutants: which of it is mutated, and what is known of its names."""

from collections.abc import Iterable, Mapping, Set

from relbound._files import readable
from relbound.languages.exclusions import Exclusions
from relbound.languages.fortran.mutants.attempts import Where
from relbound.languages.fortran.mutants.kinds import Answers
from relbound.languages.fortran.mutants.numbers import Literals
from relbound.languages.fortran.mutants.side_effects import SideEffects
from relbound.languages.fortran.mutants.user_text import UserText
from relbound.languages.fortran.scopes import UNIT_KINDS, Scope
from relbound.languages.fortran.source import function_name
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.fortran.statements import Statement
from relbound.languages.mutants import Schema

_DEFAULT_KINDS = ("1", "1.0", "1d0")
_MAX_SHOWN = 100


class MutatedSource:
    answers: Answers
    literals: Literals
    """These two are set by `ask`."""

    def __init__(
        self,
        code: FortranSources,
        index: int,
        reached: Set[str],
        modules: Mapping[str, Scope],
        side_effects: SideEffects,
    ) -> None:
        """`modules` has the modules of all the sources, by name."""
        self.code, self.index, self._modules = code, index, modules
        self.side_effects = side_effects
        self.parsed = code.sources[index]
        self._excluded: dict[tuple[Scope | None, str], bool] = {}
        self.names = self.parsed.names
        self.text = UserText(code.gfortran.of(self.parsed.unit.name), self.parsed)
        self.scopes = [scope for unit in self.parsed.scopes for scope in unit.descendants()]
        self.reached = [
            scope
            for scope in self.scopes
            if (function_name(scope) if scope.kind in UNIT_KINDS else self.names.key(scope))
            in reached
        ]

    def is_excluded(self, scope: Scope | None, file: str) -> bool:
        """Whether the user has excluded a file, or a procedure or its file."""
        if (scope, file) not in self._excluded:
            exclusions = self.parsed.exclusions
            is_excluded = Exclusions(exclusions.files)("", readable(file))
            if scope and scope.kind in UNIT_KINDS:
                is_excluded |= exclusions(function_name(scope), readable(scope.first.file))
            self._excluded[scope, file] = is_excluded
        return self._excluded[scope, file]

    def leave_out(
        self, schema: Schema, statement: Statement, start: int, end: int, reason: str
    ) -> None:
        """List a part of a statement as having no mutants, or not all of them."""
        text = self.text.shown(statement, start, end)
        text = text if len(text) <= _MAX_SHOWN else f"{text[: _MAX_SHOWN - 3]}..."
        schema.leave_out(readable(statement.file), statement.line_at(start), text, reason)

    def ask(self, questions: Iterable[tuple[Where, str]]) -> None:
        asked = list(questions)
        defaults = [(where, number) for where, _ in asked[:1] for number in _DEFAULT_KINDS]
        self.answers = Answers(self.code, self.index, [*defaults, *asked])
        self.literals = Literals(*filter(None, (self.answers(*q).type.kind for q in defaults)))

    def identity(self, statement: Statement) -> tuple[str, int, int]:
        """Where a statement was typed. The copies of an included statement have the same place."""
        start = statement.offsets[0]
        return statement.file, statement.line, start - self.parsed.unit.text.rfind("\n", 0, start)

    def declared(self, scope: Scope, name: str) -> tuple[Scope, str] | None:
        """The scope that declares what a name stands for, and its name there."""
        for each in scope.chain():
            if name in each.symbols:
                return each, name
            if export := self.names.export(each, name):
                module = self._modules.get(export.module)
                return (module, export.name) if module else None
        return None

    def is_table(self, scope: Scope, name: str) -> bool:
        """Whether a name is a PARAMETER array that one of the sources defines."""
        found = self.declared(scope, name)
        symbol = found[0].symbols.get(found[1]) if found else None
        return bool(symbol and symbol.extents and "parameter" in symbol.attributes)

    def is_string(self, word: str) -> bool:
        """Whether a word of code is a character constant, and not Hollerith or hexadecimal."""
        return (
            word.translate(self.parsed.literals).startswith(("'", '"')) and not word[-1].isascii()
        )
