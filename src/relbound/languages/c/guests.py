"""Reads the C declarations that a guest language exposes, so that one harness serves all."""

from collections.abc import Mapping
from dataclasses import replace

from relbound.languages.c.bound import Binding, BoundLeaf
from relbound.languages.c.dialect import Dialect
from relbound.languages.c.source import CSource, instrument
from relbound.languages.calling import GUEST_PREFIX, OPEN_EXTENT, Exposure
from relbound.languages.exclusions import Exclusions


def read(exposure: Exposure) -> CSource:
    """Read an exposure as a source without probes, which uses the guest's names."""
    text, unmeasured = exposure.text, Exclusions(functions=("*",))
    source = instrument(
        exposure.name, text, neutral_text=text, dialect=Dialect(), exclusions=unmeasured
    )
    scope = source.scope
    scope.functions = _unprefixed(scope.functions)
    scope.variables = {OPEN_EXTENT: scope.variables[OPEN_EXTENT], **_unprefixed(scope.variables)}
    scope.defined = set(scope.variables)
    return source


def _unprefixed(nodes: dict[str, object]) -> dict[str, object]:
    return {
        n.removeprefix(GUEST_PREFIX): node
        for n, node in nodes.items()
        if n.startswith(GUEST_PREFIX)
    }


def with_guest_types(binding: Binding, exposures: Mapping[int, Exposure]) -> Binding:
    """Give guest variables their guest types. `exposures` are keyed by their source's index."""

    def typed(bound: BoundLeaf) -> BoundLeaf:
        if (exposure := exposures.get(bound.root.source)) is None or bound.variable.is_size:
            return bound
        scalar = exposure.guest_type(bound.variable.scalar)
        return replace(bound, variable=replace(bound.variable, scalar=scalar))

    for root in binding.roots:
        if root.source in exposures:  # a guest's pointer is the address of a scalar, not an array
            root.unbounded.clear()
    leaves, inputs, outputs = (
        list(map(typed, bounds)) for bounds in (binding.leaves, binding.inputs, binding.outputs)
    )
    return replace(binding, leaves=leaves, inputs=inputs, outputs=outputs)
