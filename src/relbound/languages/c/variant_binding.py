"""Binds a variant of the target to the target's rows of inputs and outputs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from relbound.config import Config, InputSpec, Key
from relbound.errors import ConfigError, counted, each, listed
from relbound.languages.c import declarations
from relbound.languages.c.bound import Binding, BoundLeaf
from relbound.languages.c.source import CSource
from relbound.languages.calling import Signature
from relbound.program import Variable
from relbound.program.formula import Formula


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

    texts = {v.name: v for v in like.interface.inputs if v.text}
    own_sizes = {v.name for v in like.interface.inputs if v.is_size}

    def translated(name: str) -> str:
        root, dot, rest = name.partition(".")
        return names.get(root, root) + dot + rest

    def renamed(spec: InputSpec) -> InputSpec:
        (root, at), *rest = spec.key.parts
        size = spec.size
        if size is None and spec.capacity and str(spec.key) in texts:
            # The target's declaration may have named it, and this one's must not name another.
            text = texts[str(spec.key)].text
            size = text.size if text and text.size not in own_sizes else ""
        if formula := Formula.parse(size or ""):
            is_field = len(spec.key.parts) > 1
            moved = (n for n in formula.names if not (is_field and _beside(spec, n) in fields))
            size = formula.with_names({name: translated(name) for name in moved})
        return replace(spec, key=Key(((names.get(root, root), at), *rest)), place=place, size=size)

    fields = {v.name for v in (*like.interface.inputs, *like.interface.outputs)}
    outputs = config.outputs and tuple(map(renamed, config.outputs))
    binding = bind(replace(config, inputs=tuple(map(renamed, config.inputs)), outputs=outputs))
    as_input, as_output = (
        {bound.variable.name: bound for bound in (*binding.leaves, *chosen)}
        for chosen in (binding.inputs, binding.outputs)
    )

    def counterpart(variable: Variable, by_name: dict[str, BoundLeaf]) -> BoundLeaf:
        bound = by_name.get(translated(variable.name))
        if bound is None or _kind(bound.variable) != _kind(variable):
            found = f"it is {bound.variable.type_name}" if bound else "there is none"
            raise ConfigError(
                f"{place}: the target has {variable.name} as {variable.type_name}, but in this "
                f"{entry} {found}. Give both the same inputs and outputs."
            )
        return replace(bound, variable=variable)

    inputs = each(lambda variable: counterpart(variable, as_input), like.interface.inputs)
    given = {bound.leaf for bound in inputs}
    needed = (b for b in binding.inputs if not b.leaf.place.writable and b.leaf not in given)
    if missing := [bound.variable.name for bound in needed]:
        raise ConfigError(
            f"{place}: this {entry} takes {listed(missing)}, and the target does not."
        )
    results = each(lambda variable: counterpart(variable, as_output), like.interface.outputs)
    guards = tuple(guard for guard in binding.guards if given.issuperset(guard.inputs.values()))
    return replace(binding, inputs=inputs, outputs=results, guards=guards)


def with_names_of(like: Signature, config: Config, binding: Binding) -> Config:
    """Give the arguments of the target's init the variant's names for the same parameters."""
    names = dict(zip(like.parameters, (root.name for root in binding.parameters), strict=True))
    if config.oracle and config.oracle.init:
        names |= {name: name for name in names.values()}
    arguments = config.init_arguments and tuple(
        replace(a, name=names[a.name]) if a.name in names else a for a in config.init_arguments
    )
    return replace(config, init_arguments=arguments)


def _kind(variable: Variable) -> tuple[object, ...]:
    return variable.shape, variable.scalar.is_integer, bool(variable.text)


def _beside(spec: InputSpec, field: str) -> str:
    return ".".join([*spec.key.names[:-1], field])
