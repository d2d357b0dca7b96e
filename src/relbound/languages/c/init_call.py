"""Generates the arguments of target.init."""

from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any

from pycparser import c_ast

from relbound.config import Config
from relbound.config.calls import Argument
from relbound.errors import ConfigError, counted, each, suggest
from relbound.languages.c import declarations
from relbound.languages.c.bound import Binding
from relbound.languages.c.layout import BUFFERS, Root
from relbound.languages.c.scope import FileScope
from relbound.languages.c.source import CSource
from relbound.program import Scalar

_INDIRECT = (c_ast.PtrDecl, c_ast.ArrayDecl, c_ast.FuncDecl)
_REALS = {16: "_Float16", 32: "float", 64: "double"}
_INTEGERS = {8: "char", 16: "short", 32: "int", 64: "long long", 128: "__int128"}


class InitCall:
    """The call of target.init. `guests` has the indices of the sources that stand for a guest."""

    def __init__(
        self, config: Config, sources: Sequence[CSource], binding: Binding, guests: Container[int]
    ) -> None:
        self._name, self._place = str(config.target.init), config.places["init"]
        self.source = declarations.find_function(sources, self._name, self._place)
        self._scope, self._entry_scope = sources[self.source].scope, sources[binding.entry].scope
        self._is_guest, self._is_entry_guest = self.source in guests, binding.entry in guests
        self._roots = {root.name: root for root in binding.parameters}
        self._scalars = {b.variable.name: b.variable for b in binding.leaves}
        self._globals = {name for source in sources for name in source.scope.variables}
        self._offered = _parameters(self._entry_scope, config.target.entry)
        self.function = self._scope.functions[self._name].decl.name
        self.names_globals = False
        wanted, given = _parameters(self._scope, self._name), config.init_arguments
        if given is None:
            self.arguments = each(lambda name: self._matched(name, wanted[name]), wanted)
        elif len(given) != len(wanted):
            raise ConfigError(
                f"{self._place}: {self._name}({', '.join(wanted)}) takes "
                f"{counted(len(wanted), 'argument')}, and this call gives {len(given)}."
            )
        else:
            pairs = zip(given, wanted.items(), strict=True)
            self.arguments = each(lambda pair: self._given(pair[0], *pair[1]), pairs)

    def _matched(self, parameter: str, node: Any) -> str:
        """Without a call in the config, a parameter gets the entry's of the same name or type."""
        kind = _kind(node)
        alike = [name for name, other in self._offered.items() if _kind(other) == kind]
        pointers = alike if isinstance(node, c_ast.PtrDecl) else []
        matches = [parameter] if parameter in alike else pointers
        if len(matches) != 1:
            raise ConfigError(
                f"{self._place}: the parameter '{parameter}' of {self._name} has no counterpart in "
                "the entry. target.init gets the entry's parameter of the same name and type, or "
                "its only pointer of that type. Otherwise write out the call, such as init = "
                f'"{self._name}(0, state)".'
            )
        root = self._roots[matches[0]]
        return f"*({kind[0]} *){_address(root)}" if _is_value(root) else root.argument

    def _given(self, argument: Argument, parameter: str, node: Any) -> str:
        def misfit(what: str) -> ConfigError:
            return ConfigError(
                f"{self._place}: the parameter '{parameter}' of {self._name} cannot take "
                f"{argument.text}, {what}."
            )

        if self._is_entry_guest and argument.name:
            same = (name for name in self._roots if name.lower() == str(argument.name).lower())
            argument = replace(argument, name=next(same, argument.name))
        resolved = self._scope.resolve(node)[0]
        is_pointer = isinstance(resolved, _INDIRECT)
        if argument.name and argument.name in self._roots:
            if found := self._parameter(argument, node):
                return found
            written = declarations.base_name(self._offered[argument.name])
            raise misfit(f"which has another type in the entry ({written})")
        if isinstance(argument.value, bytes):
            if not is_pointer or self._is_guest:
                raise misfit("since only a pointer in C takes a string")
            return '(void *)"' + "".join(f"\\{byte:03o}" for byte in argument.value) + '"'
        if argument.value is None:
            return self._global(argument)
        is_scalar = isinstance(resolved, c_ast.PtrDecl) and self._is_guest
        if is_pointer and not is_scalar and not self._is_guest and argument.value == 0:
            return "0"
        if not _is_number(self._scope, resolved.type if is_scalar else node):
            raise misfit("which is a number")
        type_, number = declarations.base_name(node), argument.value
        literal = f"{number}ULL" if isinstance(number, int) and number >> 63 > 0 else repr(number)
        if is_scalar:
            return f"({type_}[]){{{literal}}}"
        return literal if type_ == "enum" else f"({type_})({literal})"

    def _parameter(self, argument: Argument, node: Any) -> str | None:
        """Pass a parameter of the entry, or return None if the types do not fit."""
        name, resolved = str(argument.name), self._scope.resolve(node)[0]
        root, offered = self._roots[name], self._offered[name]
        is_alike = self._is_guest != self._is_entry_guest or _are_alike(
            _type_names(self._scope, node), _type_names(self._entry_scope, offered)
        )
        if isinstance(resolved, _INDIRECT):
            has_address = not _is_value(root) or argument.is_address or self._is_guest
            return _address(root) if has_address and is_alike else None
        if argument.is_address or not (_is_value(root) or self._is_entry_guest):
            return None
        variable = self._scalars.get(name)
        if variable and not variable.shape and _is_number(self._scope, node):
            type_ = declarations.base_name(node)
            value = f"*({_c_type(variable.scalar)} *){_address(root)}"
            return value if type_ == "enum" else f"({type_}){value}"
        is_record = not (variable or _is_number(self._scope, node)) and is_alike
        return f"*({declarations.base_name(node)} *){_address(root)}" if is_record else None

    def _global(self, argument: Argument) -> str:
        name = str(argument.name)
        if name not in self._globals:
            hint = suggest(name, [*self._roots, *self._scope.variables], "parameters and globals")
            raise ConfigError(
                f"{self._place}: '{name}' is not a constant, a parameter of the entry or a global. "
                + hint
            )
        if self._is_guest or name not in self._scope.variables:
            raise ConfigError(
                f"{self._place}: the global '{name}' can be passed only to a function in C whose "
                "source declares it."
            )
        self.names_globals = True
        return f"&{name}" if argument.is_address else name


def _parameters(scope: FileScope, function: str) -> dict[str, Any]:
    return declarations.parameters(scope.functions[function], scope)


def _kind(node: Any) -> tuple[str, str]:
    return declarations.base_name(node), type(node).__name__


def _is_value(root: Root) -> bool:
    return root.argument.startswith("(*")


def _address(root: Root) -> str:
    return f"{BUFFERS}[{min(root.buffers)}]" if root.buffers else "0"


def _is_number(scope: FileScope, node: Any) -> bool:
    return isinstance(scope.resolve(node)[0], (c_ast.IdentifierType, c_ast.Enum))


def _type_names(scope: FileScope, node: Any) -> set[str]:
    """The names of a type, or of what it points to: as it is written, and behind its typedefs."""
    names = {declarations.base_name(node)}
    while isinstance(resolved := scope.resolve(node)[0], (c_ast.PtrDecl, c_ast.ArrayDecl)):
        node = resolved.type
        names.add(declarations.base_name(node))
    if isinstance(resolved, c_ast.IdentifierType):
        words = set(resolved.names) - {"signed", "unsigned", "int"}
        return names | {" ".join(sorted(words))}
    if not getattr(resolved, "name", None):  # a type without a tag is known by where it stands
        return names - {"struct", "union", "enum"} | {str(resolved.coord)}
    return names | {declarations.base_name(resolved)}


def _are_alike(wanted: set[str], offered: set[str]) -> bool:
    return bool(wanted & offered) or "void" in wanted | offered


def _c_type(scalar: Scalar) -> str:
    if not scalar.is_integer:
        return _REALS.get(scalar.bits, "long double")
    return f"{'signed' if scalar.kind == 'signed' else 'unsigned'} {_INTEGERS[scalar.bits]}"
