"""Binds the inputs and outputs that the config names to the parameters and globals of the code."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from relbound.config import Config, InputSpec
from relbound.errors import ConfigError, listed, suggest
from relbound.languages.c import declarations, facts
from relbound.languages.c.layout import Leaf, Root, RootBuilder
from relbound.languages.c.source import CSource
from relbound.languages.compiler import Compiler
from relbound.program import Interface, Variable

MAX_VALUES = 1 << 24
"""The most input values in one test, and the most output values in one call."""


@dataclass(frozen=True)
class BoundLeaf:
    """A scalar of the code, with the variable that stands for it in a row."""

    root: Root
    leaf: Leaf
    variable: Variable


@dataclass(frozen=True)
class Binding:
    """The entry's parameters, result and globals, from which the harness is generated."""

    entry: int
    """The index of the source that defines the entry."""
    parameters: list[Root]
    returned: Root
    variables: list[Root]
    leaves: list[BoundLeaf]
    inputs: list[BoundLeaf]
    outputs: list[BoundLeaf]
    buffers: tuple[int, ...]
    """The size of each buffer in bytes."""

    @property
    def roots(self) -> list[Root]:
        return [*self.parameters, self.returned, *self.variables]

    @property
    def interface(self) -> Interface:
        return Interface(
            tuple(bound.variable for bound in self.inputs),
            tuple(bound.variable for bound in self.outputs),
        )

    def warnings(self) -> list[str]:
        return [
            f"The pointer '{name}' is passed as null. Name it in [inputs] to give it values."
            for root in self.parameters
            if not any(leaf.place.writable for leaf in root.leaves)
            for name in root.null_pointers
        ]


def bind(
    config: Config,
    sources: Sequence[CSource],
    compiler: Compiler,
    cflags: Sequence[str],
    scratch: Path,
) -> Binding:
    """Find the inputs and outputs.

    The inputs are what the config names, and all that the entry takes by value or as const.
    """
    name = config.target.entry
    entry = declarations.find_function(sources, name, config.places["entry"])
    scope = sources[entry].scope
    types = declarations.parameters(scope.functions[name], scope)
    specs = [*config.inputs, *(config.outputs or ())]
    builder = RootBuilder(specs, config.places["inputs"])
    parameters = [builder.parameter(parameter, types, scope, entry) for parameter in types]
    arguments = ",".join(root.argument for root in parameters)
    call = f"{scope.functions[name].decl.name}({arguments})"
    returns = scope.resolve(scope.functions[name].decl.type)[0].type
    returned = builder.returned(call, returns, scope, entry)
    variables = []
    for root_name, spec in {spec.key.names[0]: spec for spec in specs}.items():
        if root_name not in types and (root_name != "return" or spec in config.inputs):
            is_input = spec in config.inputs
            owner = _source_of_global(spec, sources, entry, list(types), is_input=is_input)
            variables.append(builder.variable(root_name, sources[owner].scope, owner))

    # A fixed order, so that the order of the keys changes no result.
    roots = [*parameters, returned, *sorted(variables, key=lambda root: root.name)]
    answers = {
        owner: facts.ask(
            compiler,
            cflags,
            sources[owner].unit.text,
            [root for root in roots if root.source == owner],
            scratch / f"facts{owner}.o",
        )
        for owner in {root.source for root in roots}
    }
    leaves = [
        BoundLeaf(root, leaf, variable)
        for root in roots
        for leaf in root.leaves
        if (variable := facts.variable(leaf, answers[root.source])).size
    ]
    for spec in specs:
        if not spec.length or 0 not in spec.length:
            _check_key(spec, leaves)
    builder.check_lengths()

    valued = [spec for spec in config.inputs if spec.range or spec.values or not spec.length]
    local = {root.name for root in (*parameters, returned)}
    inputs = [
        bound
        for bound in leaves
        if _covers(valued, bound)
        or (bound.root.name in types and not bound.leaf.place.writable)
        or (bound.root.name not in local and _covers(config.inputs, bound))
    ]
    if config.outputs is None:
        outputs = [b for b in leaves if b.root.name in local and b.leaf.place.writable]
    else:
        outputs = [bound for bound in leaves if _covers(config.outputs, bound)]
    sizes = {k: answers[root.source][size] for root in roots for k, size in root.buffers.items()}
    buffers = tuple(sizes[k] for k in range(builder.buffer_count))
    binding = Binding(entry, parameters, returned, variables, leaves, inputs, outputs, buffers)
    _check_size(config, binding)
    return binding


def _covers(specs: Sequence[InputSpec], bound: BoundLeaf) -> bool:
    return any(spec.key.select(bound.variable) is not None for spec in specs)


def _source_of_global(
    spec: InputSpec,
    sources: Sequence[CSource],
    entry: int,
    parameters: list[str],
    *,
    is_input: bool,
) -> int:
    """The index of the source that defines a global, or else of one that declares it."""
    name = spec.key.names[0]
    declaring = [index for index, source in enumerate(sources) if name in source.scope.variables]
    defining = [i for i in declaring if name in sources[i].scope.defined] or declaring[:1]
    if not defining:
        known = [*parameters, *(n for source in sources for n in source.scope.variables)]
        raise ConfigError(
            f"{spec.place}: '{name}' is neither a parameter of the entry nor a global. "
            + suggest(name, known, "names")
        )
    private = [index for index in defining if name in sources[index].scope.private]
    if len(defining) > 1 and private:
        files = listed(sources[index].unit.name for index in defining)
        raise ConfigError(f"{spec.place}: there are several globals named '{name}', in {files}.")
    owner = entry if entry in defining else defining[0]
    scope = sources[owner].scope
    if is_input and name in scope.defined and scope.is_constant(name):
        raise ConfigError(f"{spec.place}: '{name}' is const, so it cannot be an input.")
    return owner


def _check_key(spec: InputSpec, leaves: Sequence[BoundLeaf]) -> None:
    if problem := spec.key.mismatch([bound.variable for bound in leaves]):
        raise ConfigError(f"{spec.place}: {problem}")


def _check_size(config: Config, binding: Binding) -> None:
    interface = binding.interface
    values = max(interface.width * config.target.cycles, interface.output_width)
    if values > MAX_VALUES or max(binding.buffers, default=0) > 16 * MAX_VALUES:
        raise ConfigError(
            f"{config.places['inputs']}: one test would take or give more values than the limit "
            f"of {MAX_VALUES:,}. Lower a `length` or target.cycles."
        )
