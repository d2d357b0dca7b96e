"""Turns the loaded text of one Fortran file into its unit."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from relbound._files import digest, readable
from relbound.errors import BuildError
from relbound.languages.exclusions import Exclusions
from relbound.languages.fortran.blocks import Blocks
from relbound.languages.fortran.constructs import StatementWalker
from relbound.languages.fortran.counted_loops import CountedLoop
from relbound.languages.fortran.module_files import ModuleFiles
from relbound.languages.fortran.names import Names, Reference
from relbound.languages.fortran.parser import Parser, Unreadable
from relbound.languages.fortran.scopes import UNIT_KINDS, Scope, Signature, walk
from relbound.languages.fortran.splicing import Splicer
from relbound.languages.fortran.statements import Statements
from relbound.languages.fortran.text import Form, Loaded
from relbound.languages.reading import always_returning, deep_recursion, refusal
from relbound.languages.unit import Unit
from relbound.program import WHOLE_PROGRAM, Definition, Function, LeftOut
from relbound.program.flow import Flow
from relbound.program.structure import EXCLUDED

MAX_NESTING = 1_000
"""The levels of constructs, and of loops formed by jumps, that can always be read."""
_FRAMES_PER_LEVEL = 8
_TOO_DEEP = f"the code nests more than {MAX_NESTING:,} levels deep"


@dataclass(frozen=True)
class FortranSource:
    """A unit, whose calls still name keys, and the declarations that are needed to call into it."""

    unit: Unit
    form: Form
    splicer: Splicer
    """The text, with the places of its probes."""
    scopes: tuple[Scope, ...]
    """The file's program units."""
    names: Names
    literals: Mapping[int, str]
    counted: tuple[CountedLoop, ...]
    keyed: dict[str, tuple[Scope, Signature]]
    bindings: dict[str, frozenset[str]]
    """The keys that each `%binding` may stand for."""
    indirect: dict[Scope, set[str]]
    """The dummy procedures and pointers that each procedure calls."""
    escaping: dict[str, frozenset[str]]
    """For each function or module: the keys that it uses other than in a traced call."""
    exclusions: Exclusions
    """The user's, with the names of procedures in lower case."""

    def procedures(self) -> Iterator["Procedure"]:
        """The file's procedures, one for each key."""
        return (Procedure(self, key, *found) for key, found in self.keyed.items())


@dataclass(frozen=True)
class Procedure:
    source: FortranSource
    key: str
    scope: Scope
    signature: Signature

    @property
    def function(self) -> str:
        return function_name(self.scope)

    @property
    def place(self) -> str:
        return self.scope.first.place


def function_name(scope: Scope) -> str:
    """The name of a procedure in results. Only a main program is called `main`."""
    if scope.kind == "program":
        return WHOLE_PROGRAM
    return f"{scope.name}_" if scope.name == WHOLE_PROGRAM else scope.name


def instrument(loaded: Loaded, modules: ModuleFiles, exclusions: Exclusions) -> FortranSource:
    """Read a file that the compiler accepts, and whose module files it has written."""
    text, neutral_text, form = loaded.text, loaded.neutral_text, loaded.form
    statements, names = Statements(text, form), Names(form, modules)
    neutral = statements if neutral_text == text else Statements(neutral_text, form)
    parser = Parser(statements, names.is_array)
    with deep_recursion(MAX_NESTING * _FRAMES_PER_LEVEL):
        try:
            reader = _Reader(parser.units(), statements, neutral, names)
            return reader.read(loaded, exclusions)
        except Unreadable as stop:
            code = re.sub(r"[^ -~]", "'…'", stop.statement.code[:40])
            cause = stop.cause or f"relbound cannot read the Fortran statement '{code}'"
            message = refusal(stop.statement.place, cause, stop.function)
        except RecursionError:
            message = refusal(parser.last.place, _TOO_DEEP, None)
    raise BuildError(message)  # outside the handler, so that it holds no deep traceback


def _walk(scope: Scope, blocks: Blocks) -> list[CountedLoop]:
    """Split a procedure into `blocks`, and return its counted loops."""
    try:
        walker = StatementWalker(scope, blocks)
        walker.walk()
    except Unreadable as stop:
        raise Unreadable(stop.statement, stop.cause, function_name(scope)) from None
    except RecursionError:
        raise Unreadable(scope.first, _TOO_DEEP, function_name(scope)) from None
    return walker.counted


class _Reader:
    def __init__(
        self, units: list[Scope], statements: Statements, neutral: Statements, names: Names
    ) -> None:
        self._units, self._names, self._literals = units, names, statements.literals
        if len(neutral.found) != len(statements.found):
            neutral = statements
        self._codes = {
            statement: f"{other.label or ''} {other.code.translate(neutral.literals)}"
            for statement, other in zip(statements.found, neutral.found, strict=True)
        }
        self._scopes = [scope for unit in units for scope in unit.descendants()]
        self._procedures = [scope for scope in self._scopes if scope.kind in UNIT_KINDS]

    def read(self, loaded: Loaded, exclusions: Exclusions) -> FortranSource:
        splicer, returning = Splicer(loaded.text), self._returning()
        functions: list[Function] = []
        counted: list[CountedLoop] = []
        left_out, excluded = [], set()
        in_any_case = Exclusions(exclusions.files, tuple(map(str.lower, exclusions.functions)))
        for scope in self._procedures:
            function = function_name(scope)
            file, line = readable(scope.first.file), scope.first.line
            if in_any_case(function, file):
                left_out.append(LeftOut(function, file, line, EXCLUDED))
                excluded.add(scope)
                continue
            blocks = Blocks(scope, len(functions), self._names, returning, splicer, self._literals)
            counted += _walk(scope, blocks)
            flow, cuts = Flow(tuple(blocks.flow.steps), blocks.flow.irregular), blocks.cuts.lines
            functions.append(blocks.function(function, file, line, self._code(scope), flow, cuts))
        references = self._references()
        public = {key for scope in self._procedures for key in self._keys(scope)}
        public.update(key for used in self._mentions.values() for key in used)
        unit = Unit(
            name=loaded.name,
            text=loaded.text,
            functions=tuple(functions),
            edits=(),
            left_out=tuple(left_out),
            definitions=tuple(
                Definition(f"{s.kind} {s.name}", readable(s.first.file), digest(self._code(s)))
                for s in self._units
                if s.kind not in UNIT_KINDS
            ),
            fingerprint=digest(*sorted(self._names.key(s) + self._code(s) for s in self._scopes)),
            system_fingerprint="",
            references=references,
            private=frozenset(map(function_name, self._procedures)) - public,
            automatic=(),
        )
        return FortranSource(
            unit=unit,
            form=loaded.form,
            splicer=splicer,
            scopes=tuple(self._units),
            names=self._names,
            literals=self._literals,
            counted=tuple(counted),
            keyed={
                key: (scope, signature)
                for scope in self._procedures
                for key, signature in self._keys(scope).items()
            },
            bindings=self._bindings,
            indirect={s: {r.name for r in used if not r.keys} for s, used in self._used.items()},
            escaping=self._escaping(excluded),
            exclusions=in_any_case,
        )

    def _code(self, scope: Scope) -> str:
        return "\n".join(map(self._codes.__getitem__, scope.statements))

    def _keys(self, scope: Scope) -> dict[str, Signature]:
        return {
            key: signature
            for signature in scope.signatures or [Signature(scope.name)]
            for key in filter(None, (self._names.key(scope, signature.name), signature.label))
        }

    @cached_property
    def _used(self) -> dict[Scope, list[Reference]]:
        """The procedures that each scope's executable statements call or pass as arguments."""
        return {
            scope: [
                reference
                for node in walk(scope.body)
                if node.role == "statement"
                for statement in node.statements
                for reference in self._names.references(statement, node.scope)
            ]
            for scope in self._scopes
        }

    def _keys_of(self, scope: Scope, names: Iterable[str]) -> Iterator[str]:
        for name in names:
            meaning = self._names.meaning(scope, name)
            yield from [name] if name.startswith("%") else meaning.keys if meaning else ()

    @cached_property
    def _implied(self) -> dict[Scope, set[str]]:
        """The keys that each scope may call outside its statements, as in an array's size."""
        found: dict[Scope, set[str]] = {}
        for scope in self._scopes:
            keys = found[scope] = set()
            for each in (scope, *scope.blocks):
                keys.update(self._keys_of(each, each.implied))
                for symbol in each.symbols.values():
                    kind = symbol.type.partition("(")[2]
                    sizes = ",".join([*symbol.extents, symbol.length, kind])
                    references = self._names.in_expression(each, sizes) if "(" in sizes else ()
                    keys.update(key for reference in references for key in reference.keys)
        return found

    @cached_property
    def _mentions(self) -> dict[Scope, set[str]]:
        found = {}
        for scope in self._scopes:
            uses = (use for each in (scope, *scope.blocks) for use in each.uses)
            found[scope] = {
                *(key for reference in self._used[scope] for key in reference.keys),
                *self._implied[scope],
                *(re.split("[@.]", use.module)[0] + ":" for use in uses),
                *(self._names.key(host) for host in scope.chain() if host.kind == "module"),
            }
        return found

    @cached_property
    def _bindings(self) -> dict[str, frozenset[str]]:
        found: defaultdict[str, frozenset[str]] = defaultdict(frozenset)
        for scope in (each for outer in self._scopes for each in (outer, *outer.blocks)):
            for name, specifics in scope.generics.items():
                if name.startswith("%"):
                    found[name] |= frozenset(self._keys_of(scope, specifics))
        return dict(found)

    def _references(self) -> dict[str, frozenset[str]]:
        """The references of the unit: from each key to its function, and from that to its keys."""
        found: defaultdict[str, frozenset[str]] = defaultdict(frozenset, self._bindings)
        for scope in self._scopes:
            found[self._name_of(scope)] |= self._mentions[scope]
        for scope in self._procedures:
            for key in self._keys(scope):
                found[key] |= {function_name(scope)}
        return dict(found)

    def _name_of(self, scope: Scope) -> str:
        return function_name(scope) if scope.kind in UNIT_KINDS else self._names.key(scope)

    def _escaping(self, excluded: set[Scope]) -> dict[str, frozenset[str]]:
        found: defaultdict[str, frozenset[str]] = defaultdict(frozenset)
        for scope in self._scopes:
            untraced = (r for r in self._used[scope] if r.arguments is None or scope in excluded)
            found[self._name_of(scope)] |= self._implied[scope].union(*(r.keys for r in untraced))
        return dict(found)

    def _returning(self) -> set[str]:
        """The keys of this file's procedures that always return, exactly once."""
        callers: defaultdict[str | None, list[str]] = defaultdict(list)
        for scope in self._procedures:
            keys = self._keys(scope)
            if any(n.statement.kind in ("stop", "input", "unknown") for n in walk(scope.body)):
                callers[None] += keys
            for reference in self._used[scope]:
                if reference.arguments is not None and not reference.returns:
                    for key in reference.keys or (None,):
                        callers[key] += keys
        return always_returning((key for s in self._procedures for key in self._keys(s)), callers)
