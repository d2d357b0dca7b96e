"""Gives variables a value before they are set, so that a dropped assignment has a known effect."""

from relbound.languages.fortran.mutants.source import MutatedSource
from relbound.languages.fortran.scopes import Scope, base_type

UNLIKELY = (
    *("-finit-integer=-16843010", "-finit-real=nan", "-finit-logical=true"),
    *("-finit-character=126", "-finit-derived"),
)
_RESULTS = {"integer": "-86", "real": "-86", "doubleprecision": "-86", "logical": ".true."}


def filling_flags(source: MutatedSource) -> tuple[str, ...]:
    """The flags that fill local variables, unless the user's flags do.

    They also fill saved variables, which old code may expect to start at 0.
    """
    words = source.code.gfortran.of(source.parsed.unit.name).words
    if any(word.startswith("-finit-") for word in words):
        return ()
    is_static = any(word.startswith(("-fno-automatic", "-fmax-stack-var-size")) for word in words)
    if is_static or any(map(_has_unset_static, source.scopes)):
        return "-finit-local-zero", "-finit-derived"
    return UNLIKELY


def _has_unset_static(scope: Scope) -> bool:
    symbols = (symbol for each in (scope, *scope.blocks) for symbol in each.symbols.values())
    is_saved = any(symbol.attributes & {"save", "static"} for symbol in symbols)
    return is_saved or scope.saves_all or scope.kind == "program"


def filled_result(scope: Scope) -> list[str]:
    """The line that fills a function's own name, which no flag does."""
    symbol = scope.symbols.get(scope.name) if scope.kind == "function" else None
    if not symbol or symbol.extents or symbol.attributes != {"result"}:
        return []
    value = _RESULTS.get(base_type(scope.type_of(symbol)))
    return [f"{scope.name}={value}"] if value else []
