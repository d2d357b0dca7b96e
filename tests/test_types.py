"""relbound.types exports every type that a public call can return."""

import inspect
import typing

import relbound
import relbound.models.growth
import relbound.types
from relbound.methods.common.base import Method


def public_functions():
    for module in (relbound, relbound.models, relbound.models.growth):
        for item in (getattr(module, name) for name in module.__all__):
            members = vars(item).items() if inspect.isclass(item) else [("", item)]
            yield from (f for name, f in members if inspect.isfunction(f) and name[:1] != "_")


def classes_in(hint, found):
    """The classes of relbound in a type, in their public fields, and among their subclasses."""
    for argument in typing.get_args(hint):
        classes_in(argument, found)
    if inspect.isclass(hint) and hint.__module__.startswith("relbound.") and hint not in found:
        found.add(hint)
        subclasses = hint.__subclasses__() if hint is Method else []
        hints = (hint for name, hint in typing.get_type_hints(hint).items() if name[0] != "_")
        for inner in (*hints, *subclasses):
            classes_in(inner, found)
    return found


def test_every_returned_type_is_exported():
    found = set()
    for function in public_functions():
        classes_in(typing.get_type_hints(function).get("return"), found)
    found.remove(relbound.Results)
    assert {"Bounds", "Rescaled", "Finding", "GrowthReport"} <= {item.__name__ for item in found}
    exported = {name: getattr(relbound.types, name) for name in relbound.types.__all__}
    assert [item.__name__ for item in found if exported.get(item.__name__) is not item] == []
