"""Binds a variant of the target to the target's rows of inputs and outputs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from relbound.config import Config, InputSpec, Key
from relbound.errors import ConfigError, counted, listed
from relbound.languages.c import declarations
from relbound.languages.c.binding import Binding, BoundLeaf
from relbound.languages.c.source import CSource
from relbound.languages.calling import Signature
from relbound.program import Variable


def bind_like(
    like: Signature, config: Config, sources: Sequence[CSource], bind: Callable[[Config], Binding]
) -> Binding:
    """Bind a variant. Parameters are matched by position, and fields and globals by name."""
    entry, place = config.target.entry, config.places["entry"]
    parameters = list(declarations.parameters_of(sources, entry, place)[0])
    if len(parameters) != len(like.parameters):
        raise ConfigError(
            f"{place}: this {entry} takes {counted(len(parameters), 'parameter')}, but the "
            f"target's entry takes {len(like.parameters)}. They must take the same, in the same "
            "order."
        )
    names = dict(zip(like.parameters, parameters, strict=True))

    def renamed(spec: InputSpec) -> InputSpec:
        (root, at), *rest = spec.key.parts
        return replace(spec, key=Key(((names.get(root, root), at), *rest)), place=place)

    outputs = config.outputs and tuple(map(renamed, config.outputs))
    binding = bind(replace(config, inputs=tuple(map(renamed, config.inputs)), outputs=outputs))
    by_name = {bound.variable.name: bound for bound in binding.leaves}

    def counterpart(variable: Variable) -> BoundLeaf:
        root, dot, rest = variable.name.partition(".")
        bound = by_name.get(names.get(root, root) + dot + rest)
        kind = variable.shape, variable.scalar.is_integer
        if bound is None or (bound.variable.shape, bound.variable.scalar.is_integer) != kind:
            found = f"it is {bound.variable.type_name}" if bound else "there is none"
            raise ConfigError(
                f"{place}: the target has {variable.name} as {variable.type_name}, but in this "
                f"{entry} {found}. Give both the same inputs and outputs."
            )
        return replace(bound, variable=variable)

    inputs = [*map(counterpart, like.interface.inputs)]
    given = {bound.leaf for bound in inputs}
    needed = (b for b in binding.inputs if not b.leaf.place.writable and b.leaf not in given)
    if missing := [bound.variable.name for bound in needed]:
        raise ConfigError(
            f"{place}: this {entry} takes {listed(missing)}, and the target does not."
        )
    return replace(binding, inputs=inputs, outputs=[*map(counterpart, like.interface.outputs)])
