"""Describes what a stub reads and writes, for the analysis of state and uncompared variables."""

from relbound.languages import places
from relbound.languages.c.stubs.roles import Roles
from relbound.languages.operations import Argument, Assign, Call, Operation, Routine, Value
from relbound.languages.stubs import STUB_OUTPUTS

_MAX_VARIABLE_ARGUMENTS = 32


def routine_of(roles: Roles, key: str) -> Routine:
    """A routine that passes the outputs, and then the inputs, to functions of no source."""

    def argument(name: str, *, is_filled: bool) -> Argument:
        local = (places.local(key, name),)
        return Argument(Value((local,), (local,)), is_read=not is_filled, is_written=is_filled)

    names = [parameter.name for parameter in roles.visible]
    compared = [field.parameter.name for field in roles.fields if not field.is_input]
    if any(field.form == "formatted" for field in roles.fields):
        rest = [str(at) for at in range(_MAX_VARIABLE_ARGUMENTS)]
        names, compared = [*names, *rest], [*compared, *rest]
    if roles.selector:
        compared.append(roles.selector.name)
    filled = [f.parameter.name for f in roles.fields if f.is_input and f.parameter.name in names]
    seen = places.local(key, "?seen")
    body: list[Operation] = [Call((), [argument(n, is_filled=False) for n in compared], seen)]
    if roles.stub.has_outputs or roles.stub.fails or roles.prototype.never_returns:
        body.append(Assign((STUB_OUTPUTS,), Value(((seen,),))))
    body.append(Assign((places.local(key, "return"),), Value(((seen,),))))
    body.append(Call((), [argument(n, is_filled=True) for n in filled], places.local(key, "?")))
    return Routine(key, roles.stub.name, names, body)
