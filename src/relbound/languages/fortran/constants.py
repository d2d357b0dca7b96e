"""Has gfortran evaluate PARAMETERs and enumerators by name, and reads macros. Nothing is run."""

import math
import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from relbound.errors import ConfigError
from relbound.languages import flags
from relbound.languages.calling import Constant
from relbound.languages.compiler import as_path
from relbound.languages.fortran.compiler import Gfortran
from relbound.languages.fortran.facts import Question
from relbound.languages.fortran.flags import needs_cpp
from relbound.languages.fortran.scopes import Scope, Symbol, base_type
from relbound.languages.fortran.source import Procedure
from relbound.languages.fortran.sources import FortranSources
from relbound.languages.fortran.variables import find_procedure
from relbound.program.formula import Formula

_WORD = re.compile(r"\b[A-Za-z_]\w*")
_MAX_DEPTH, _MAX_LENGTH = 8, 1000
_AS_INTEGER = {
    **dict.fromkeys(("integer", "byte"), "int({},8)"),
    **dict.fromkeys(("real", "doubleprecision"), "transfer(real({},8),0_8)"),
    "logical": "merge(1,0,{})",
}


def evaluate(code: FortranSources, names: Sequence[str], entry: str) -> Iterator[Constant]:
    """The scalar constants of these names, in every unit that declares one."""
    procedure, spellings = None, defaultdict[str, list[str]](list)
    with suppress(ConfigError):  # the build reports it
        procedure = find_procedure(code, entry, "")
    wanted = {name: _seen_by(procedure, name.lower()) for name in names}
    for name, (_, declared) in wanted.items():
        spellings[declared].append(name)
    asked: defaultdict[int, dict[Question, tuple[Scope, Symbol]]] = defaultdict(dict)
    for index, source in enumerate(code.sources):
        for scope in (each for unit in source.scopes for each in unit.descendants()):
            for symbol in scope.symbols.values() if scope.kind != "data" else ():
                if symbol.name in spellings and (form := _form(scope, symbol)):
                    where = scope if scope.kind == "module" else scope.opening
                    asked[index][Question(where, form.format(symbol.name))] = scope, symbol
    questions = {index: list(of_source) for index, of_source in asked.items()}
    answers = code.ask(questions, "The named constants cannot be evaluated:")
    for question, (scope, symbol) in (item for each in asked.values() for item in each.items()):
        if (value := answers.get(question)) is None:
            continue
        is_real = question.code.startswith("transfer")
        number = struct.unpack("=d", struct.pack("=q", value))[0] if is_real else value
        for name in spellings[symbol.name] if math.isfinite(number) else ():
            yield Constant(name, number, scope.first.place, wanted[name][0] == scope.name)


def macro_definitions(gfortran: Gfortran, name: str) -> str:
    """The macros that are defined at the end of a source, if the C preprocessor reads it."""
    if not needs_cpp(name, gfortran.words, "none"):
        return ""
    arguments = [*flags.for_preprocessing(gfortran.words), "-w", "-cpp", "-E", "-dM", as_path(name)]
    return gfortran.compiler.run(arguments, f"{name} does not compile:")


def macros(definitions: str, names: Sequence[str], place: str) -> Iterator[Constant]:
    """Those of some macros that are formulas of numbers and of other such macros."""
    bodies = dict(re.findall(r"^#define (\w+) (.+)", definitions, re.MULTILINE))

    def expanded(name: str, depth: int) -> str:
        if name not in bodies or depth > _MAX_DEPTH:
            return name
        return _WORD.sub(lambda word: expanded(word[0], depth + 1), bodies[name])[:_MAX_LENGTH]

    for name in names:
        formula = Formula.parse(re.sub(r"(?<![\w.])0+(?=\d)", "", expanded(name, 0)))
        if formula and not formula.names:
            with suppress(ArithmeticError):
                yield Constant(name, formula.value({}), place, is_at_entry=False)


def _form(scope: Scope, symbol: Symbol) -> str | None:
    if "enumerator" in symbol.attributes:
        return _AS_INTEGER["integer"]
    is_scalar = "parameter" in symbol.attributes and not symbol.extents
    return _AS_INTEGER.get(base_type(scope.type_of(symbol))) if is_scalar else None


def _seen_by(procedure: Procedure | None, name: str) -> tuple[str | None, str]:
    """The unit that declares what a procedure knows by a name, and the name that it has there."""
    for scope in procedure.scope.chain() if procedure else ():
        if name in scope.symbols:
            return scope.name, name
        if procedure and (export := procedure.source.names.export(scope, name)):
            return export.module, export.name
    return None, name
