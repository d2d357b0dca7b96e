"""Guesses an entry of [stubs] from a function's prototype and name."""

import re
from collections.abc import Iterator
from typing import Any

from pycparser import c_ast

from relbound.config.writer import as_key, quoted
from relbound.languages.c import declarations
from relbound.languages.c.scope import FileScope
from relbound.languages.c.stubs.parameters import HIDDEN, Parameter, parameters_of, result_of
from relbound.languages.c.stubs.prototypes import Prototype
from relbound.languages.stubs import DEFAULT_LENGTH
from relbound.program import Scalar

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_READS = re.compile(r"read\w*|get\w*|rd\w*|recv|receive|rx|sample|poll|fetch|load|is|has|\w+read")
_WRITES = re.compile(r"write\w*|set\w*|put\w*|wr\w*|send|transmit|tx|\w*print\w*|log|\w+write")
_FAILS = re.compile(r"assert\w*|panic|fatal|abort")
_BITS = {"char": 8, "short": 16}


def suggestion(name: str, prototype: Prototype, *, is_constant: bool) -> str:
    """A line of TOML. With `is_constant`, the stub has neither inputs nor outputs."""
    parameters = [p for p in parameters_of(prototype) if not p.name.startswith(HIDDEN)]
    settings, remark = _entry(name, prototype, parameters)
    if is_constant and settings != ["fails = true"]:
        settings = ["returns = 0" if result_of(prototype) else "outputs = false"]
        remark = "a whole program's stubs are constant"
    table = f"{{ {', '.join(settings)} }}" if settings else "{}"
    names = [*(p.name for p in parameters), *(["..."] if prototype.is_variadic else [])]
    return f"{as_key(name)} = {table}    # ({', '.join(names)}): {remark}"


def _entry(name: str, prototype: Prototype, parameters: list[Parameter]) -> tuple[list[str], str]:
    words = [word.lower() for word in _WORD.findall(name)]
    result, scope = result_of(prototype), prototype.scope
    if prototype.never_returns or any(map(_FAILS.fullmatch, words)):
        return ["fails = true"], "a call is a failure"
    if prototype.is_variadic:
        return ["outputs = false"], "ignored; with {}, its text is an output"
    reads = any(map(_READS.fullmatch, words))
    writes = any(map(_WRITES.fullmatch, words)) and not reads
    filled = [p for p in parameters if p.kind == "pointer" and not p.is_const]
    filled = [p for p in filled if p.size or not p.is_untyped]
    if prototype.external and not prototype.external.knows_intents:
        filled = filled[-1:] if reads and not result else []
    if filled and not writes and (reads or prototype.external):
        tables = [f"{as_key(p.name)} = {_table(p, prototype)}" for p in filled]
        may_be_array = any(not (p.is_single or p.size or p.length) for p in filled)
        remark = f"fills inputs; check each range{', and give an array its length' * may_be_array}"
        return [*(["returns = 0"] if result else []), *tables], remark
    if result is None or writes:
        remark = "its arguments are outputs" if parameters else "its calls are counted"
        return (["returns = 0", "outputs = true"] if result else []), remark
    if result.is_pointer and (result.kind != "pointer" or result.is_untyped):
        return ["returns = 0"], "returns a null pointer"
    if _is_number(result, scope):
        return [_domain(result.element, prototype)], "an input; check its range"
    return [f"return = {_table(result, prototype)}"], "an input; check each range"


def _is_number(parameter: Parameter, scope: FileScope) -> bool:
    return not isinstance(scope.resolve(parameter.element)[0], (c_ast.Struct, c_ast.Union))


def _table(parameter: Parameter, prototype: Prototype) -> str:
    shape = []
    if parameter.size and not parameter.size.startswith(HIDDEN):
        shape = [f"length = {DEFAULT_LENGTH}", f"size = {quoted(parameter.size)}"]
    elif parameter.is_array and not (parameter.length or parameter.size):
        shape = ["length = 1"]
    return f"{{ {', '.join([*shape, *_domains(parameter.element, prototype)])} }}"


def _domains(node: Any, prototype: Prototype) -> Iterator[str]:
    """The settings that give a range to every number of a type."""
    resolved = prototype.scope.resolve(node)[0]
    if isinstance(resolved, c_ast.ArrayDecl):
        yield from _domains(resolved.type, prototype)
    elif isinstance(resolved, (c_ast.Struct, c_ast.Union)):
        members = [member for member in resolved.decls or () if isinstance(member, c_ast.Decl)]
        for member in members[:1] if isinstance(resolved, c_ast.Union) else members:
            inner = ["range = [0, 1]"] if member.bitsize else list(_domains(member.type, prototype))
            if member.name and inner:
                yield f"{as_key(declarations.user_name(member.name))} = {{ {', '.join(inner)} }}"
            elif not member.bitsize:
                yield from inner
    elif not isinstance(resolved, c_ast.PtrDecl):
        yield _domain(node, prototype)


def _domain(node: Any, prototype: Prototype) -> str:
    """Every value of a narrow type. A wide type gets a range that the user must replace."""
    resolved = prototype.scope.resolve(node)[0]
    if isinstance(resolved, c_ast.Enum) and resolved.values:
        return f"values = {quoted([item.name for item in resolved.values.enumerators])}"
    names = getattr(resolved, "names", [])
    scalar = Scalar(" ".join(names), "boolean" if {"_Bool", "bool"} & set(names) else "signed", 0)
    if (prototype.external.guest_type(scalar) if prototype.external else scalar).kind == "boolean":
        return "values = [false, true]"
    bits = next((_BITS[name] for name in names if name in _BITS), None)
    if bits and "unsigned" in names:
        return f"range = [0, {(1 << bits) - 1}]"
    if bits and names != ["char"]:
        return f"range = [{-(1 << bits - 1)}, {(1 << bits - 1) - 1}]"
    return "range = [0, 100]"
