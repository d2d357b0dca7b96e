"""Decides which arguments of a stub are inputs, and which are outputs."""

from dataclasses import dataclass, field
from typing import Literal

from relbound.config.stubs import RESULT, Stub, StubArgument
from relbound.errors import ConfigError, each, suggest
from relbound.languages.c.stubs.parameters import (
    HIDDEN,
    TEXT,
    Parameter,
    by_position,
    parameters_of,
    result_of,
)
from relbound.languages.c.stubs.prototypes import Prototype
from relbound.languages.stubs import DEFAULT_LENGTH, DEFAULT_TEXT, StubPlan


@dataclass(frozen=True)
class Field:
    """An argument, or the result, that is stored for each call."""

    name: str
    parameter: Parameter
    is_input: bool
    form: Literal["value", "elements", "string", "formatted", "address"]
    length: str | None = None
    """The elements that there is room for, as C. A single element has none."""
    size: Parameter | None = None

    @property
    def is_text(self) -> bool:
        """Whether it is an output that is a string. A guest's has a hidden length."""
        has_hidden_length = bool(self.size and self.size.name.startswith(HIDDEN))
        is_string = self.parameter.kind == "string" or has_hidden_length
        return is_string and bool(self.length) and not self.is_input


@dataclass
class Roles:
    """A stub's parameters, and what becomes of each."""

    stub: Stub
    prototype: Prototype
    parameters: list[Parameter]
    result: Parameter | None
    selector: Parameter | None = None
    fields: list[Field] = field(default_factory=list)
    uncompared: list[str] = field(default_factory=list)
    unfilled: list[str] = field(default_factory=list)

    def error(self, message: str) -> ConfigError:
        return ConfigError(f"{self.stub.place}: {message}")

    def named(self, name: str) -> Parameter:
        """The parameter that the config means by a name or a position."""
        function = self.stub.name
        if name == RESULT:
            if self.result is None:
                raise self.error(f"{function} returns no value. Name a parameter to fill, if any.")
            return self.result
        if self.prototype.parameters is None:
            raise self.error(f"no source declares the parameters of {function}. Add a prototype.")
        for position, parameter in enumerate(self.visible):
            is_same = name == parameter.name or (
                self.prototype.external and name.lower() == parameter.name.lower()
            )
            if is_same or name == by_position(position):
                return parameter
        hint = suggest(name, [parameter.name for parameter in self.visible], "parameters")
        raise self.error(f"{function} has no parameter '{name}'. {hint}")

    @property
    def visible(self) -> list[Parameter]:
        return [parameter for parameter in self.parameters if not parameter.name.startswith(HIDDEN)]


def assign_roles(stub: Stub, prototype: Prototype, like: StubPlan | None) -> Roles:
    """`like` is the target's plan for the stub, if this build is a variant of the target."""
    roles = Roles(stub, prototype, parameters_of(prototype, like), result_of(prototype))
    if stub.fails or (prototype.never_returns and stub.is_sink):
        return roles
    if prototype.never_returns:
        raise roles.error(f"{stub.name} is declared never to return. Write {{ fails = true }}.")
    if stub.returns is not None:
        roles.named(RESULT)
    if stub.per:
        roles.selector = _integer(roles, stub.per, "per")
    named = dict(each(lambda a: (roles.named(a.name).name, a), stub.arguments))
    listed = stub.outputs if isinstance(stub.outputs, tuple) else ()
    chosen = {parameter.name for parameter in each(roles.named, listed)}
    takes_all = stub.outputs is True or (stub.outputs is None and (stub.is_sink or stub.is_ordered))

    def add(parameter: Parameter) -> None:
        argument = named.get(parameter.name)
        if argument and argument.is_drawn:
            roles.fields.append(_input(roles, parameter, argument))
        elif parameter is roles.result or parameter is roles.selector:
            return
        elif stub.has_outputs and (argument or parameter.name in chosen):
            roles.fields.append(_output(roles, parameter, argument))
        elif takes_all and _can_be_compared(parameter):
            roles.fields.append(_output(roles, parameter, None))
        elif stub.outputs in (None, True):
            _leave_out(roles, parameter)

    each(add, [*filter(None, [roles.result]), *roles.visible])
    sizes = {f"{stub.name}.{each.size.name}" for each in roles.fields if each.size}
    roles.uncompared = [name for name in roles.uncompared if name not in sizes]
    is_formatted = any(each.form == "formatted" for each in roles.fields)
    if prototype.is_variadic and stub.outputs in (None, True) and not is_formatted:
        roles.uncompared.append(f"the variable arguments of {stub.name}")
    if prototype.parameters is None and takes_all:
        roles.uncompared.append(f"any arguments of {stub.name}, which has no prototype")
    return roles


def _can_be_compared(parameter: Parameter) -> bool:
    has_extent = not parameter.is_untyped or bool(parameter.size)
    return parameter.kind not in ("opaque", "handle") and has_extent


def _leave_out(roles: Roles, parameter: Parameter) -> None:
    external = roles.prototype.external
    is_writable = parameter.kind == "pointer" and not parameter.is_const
    if is_writable and _can_be_compared(parameter) and (not external or external.knows_intents):
        roles.unfilled.append(f"{roles.stub.name}.{parameter.name}")
    else:
        roles.uncompared.append(f"{roles.stub.name}.{parameter.name}")


def _integer(roles: Roles, name: str, key: str) -> Parameter:
    parameter = roles.named(name)
    if not parameter.is_integer(roles.prototype.scope) or parameter.is_untyped or name == RESULT:
        raise roles.error(f"`{key}` must name an integer parameter of {roles.stub.name}.")
    return parameter


def _extent(
    roles: Roles, parameter: Parameter, argument: StubArgument | None
) -> tuple[str | None, Parameter | None]:
    """The room for a pointer's elements, and the parameter that says how many a call has."""
    size = None
    if argument and argument.size is not None:
        size = _integer(roles, argument.size, "size") if argument.size else None
    elif parameter.size:
        size = next(each for each in roles.parameters if each.name == parameter.size)
    length = str(argument.length) if argument and argument.length else parameter.length
    if parameter.is_untyped and not (length or size):
        raise roles.error(
            f"the declaration of {roles.stub.name} does not say what '{parameter.name}' points "
            "to. Give its `length` in bytes."
        )
    return length or (str(DEFAULT_LENGTH) if size else None), size


def _check(roles: Roles, parameter: Parameter, argument: StubArgument | None) -> None:
    subject = f"'{parameter.name}' of {roles.stub.name}"
    if parameter.kind == "opaque":
        raise roles.error(f"what {subject} points to cannot be drawn or compared. Leave it out.")
    if argument and not parameter.is_pointer and (argument.length or argument.size):
        raise roles.error(f"{subject} is not a pointer, so it has no `length` or `size`.")


def _input(roles: Roles, parameter: Parameter, argument: StubArgument) -> Field:
    _check(roles, parameter, argument)
    if parameter is not roles.result and parameter.is_const:
        how = "points to const" if parameter.is_pointer else "is passed by value"
        raise roles.error(
            f"'{parameter.name}' of {roles.stub.name} {how}, so the stub cannot fill it. To draw "
            f"the result, write {roles.stub.name} = {{ range = [LOW, HIGH] }}."
        )
    if not parameter.is_pointer:
        return Field(argument.name, parameter, True, "value")
    length, size = _extent(roles, parameter, argument)
    if parameter.is_array and not length:
        raise roles.error(
            f"'{parameter.name}' of {roles.stub.name} is an array of no fixed size. Give its "
            "`length`."
        )
    return Field(argument.name, parameter, True, "elements", length, size)


def _output(roles: Roles, parameter: Parameter, argument: StubArgument | None) -> Field:
    _check(roles, parameter, argument)
    name = argument.name if argument else parameter.name
    if not parameter.is_pointer:
        return Field(name, parameter, False, "value")
    if parameter.kind == "register" and not argument:
        return Field(name, parameter, False, "address")
    length, size = _extent(roles, parameter, argument)
    if parameter.kind == "string" and not size:
        length = length or str(DEFAULT_TEXT)
        if roles.prototype.is_variadic and parameter is roles.parameters[-1]:
            is_free = all(each.name != TEXT for each in roles.parameters)
            return Field(TEXT if is_free else name, parameter, False, "formatted", length)
        return Field(name, parameter, False, "string", length)
    if not (length or parameter.is_single or argument):
        roles.uncompared.append(f"any elements of {roles.stub.name}.{name} after the first")
    return Field(name, parameter, False, "elements", length, size)
