"""The methods, in the order in which they are shown. To add one, see CONTRIBUTING.md.

The keywords of `bound`, the flags, the JSON, the forecasts and the report all follow from METHODS.
"""

from typing import Any

from relbound.errors import ArgumentError, suggest
from relbound.methods.black_box import BlackBoxMethod
from relbound.methods.common.base import BoundingMethod
from relbound.methods.common.options import Declared, declared
from relbound.methods.common.question import CommonOptions
from relbound.methods.ehrenberger import EhrenbergerMethod
from relbound.methods.flowpath import FlowpathMethod
from relbound.methods.input_ratio import InputRatioMethod
from relbound.methods.likelihood_ratio import LikelihoodRatioMethod
from relbound.methods.mutation import MutationMethod
from relbound.methods.nodal import NodalMethod
from relbound.methods.rescaled import RescaledMethod
from relbound.methods.scenarios import ScenariosMethod
from relbound.methods.stratified import StratifiedMethod

AnyMethod = BoundingMethod[Any, Any]
METHODS: dict[str, AnyMethod] = {}


def register(*methods: AnyMethod) -> None:
    METHODS.update((method.name, method) for method in methods)


register(
    RescaledMethod(),
    MutationMethod(),
    InputRatioMethod(),
    BlackBoxMethod(),
    ScenariosMethod(),
    LikelihoodRatioMethod(),
    StratifiedMethod(),
    EhrenbergerMethod(),
    NodalMethod(),
    FlowpathMethod(),
)


def method_named(name: str) -> AnyMethod:
    if name not in METHODS:
        raise ArgumentError(f"Unknown method '{name}'. {suggest(name, METHODS, 'methods')}")
    return METHODS[name]


def all_flags() -> list[Declared]:
    """The flags of `bound` and `report`, besides those that name the profiles and the method."""
    return declared(CommonOptions, *(method.Options for method in METHODS.values()))
