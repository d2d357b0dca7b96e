"""Binds the inputs and outputs that the config names to the parameters and globals of the code."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from relbound._files import digest
from relbound.config import Config, InputSpec
from relbound.config.inputs import SpecIndex, no_range
from relbound.config.keys import VariableIndex
from relbound.errors import MAX_ERRORS_SHOWN, ConfigError, ConfigErrors, listed, nearest, suggest
from relbound.languages.c import declarations, facts
from relbound.languages.c.bound import Binding, BoundLeaf
from relbound.languages.c.layout import Root, RootBuilder
from relbound.languages.c.sizes import with_sizes
from relbound.languages.c.source import CSource
from relbound.languages.calling import Exposure
from relbound.languages.compiler import Compiler
from relbound.program.setup import INIT_ARGUMENTS, INPUTS, SIZES

__all__ = ["Binding", "BoundLeaf", "bind", "setup_of"]

MAX_VALUES = 1 << 24
"""The most input values in one test, and the most output values in one call."""


def bind(
    config: Config,
    sources: Sequence[CSource],
    compiler: Compiler,
    cflags: Sequence[str],
    scratch: Path,
    guests: Mapping[int, Exposure],
) -> Binding:
    """Find the inputs and outputs. `guests` are keyed by the index of their source.

    The inputs are what the config names, and all that the entry takes by value or as const.
    """
    entry = declarations.find_function(sources, config.target.entry, config.places["entry"])
    specs = [*config.inputs, *(config.outputs or ())]
    builder = RootBuilder(specs, config.places["inputs"])
    with ConfigErrors() as errors:
        parameters, returned, variables = _roots(config, sources, entry, guests, builder, errors)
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
        sizes = {k: answers[r.source][size] for r in roots for k, size in r.buffers.items()}
        buffers = tuple(sizes.get(k, 0) for k in range(builder.buffer_count))
        chosen = _chosen(config, leaves, {root.name for root in parameters})
        binding = Binding(entry, parameters, returned, variables, leaves, *chosen, buffers)
        found = {root.name for root in roots}
        with errors.caught():
            binding = with_sizes(binding, config, answers, guests)
        for error in (*_key_errors(specs, found, binding), *builder.unused_lengths(found)):
            errors.add(error)
        if errors:
            _check_numbers(config, binding, errors)
            _check_ranges(config, binding, errors)
    _check_size(config, binding)
    return binding


def _roots(
    config: Config,
    sources: Sequence[CSource],
    entry: int,
    guests: Mapping[int, Exposure],
    builder: RootBuilder,
    errors: ConfigErrors,
) -> tuple[list[Root], Root, list[Root]]:
    """The parameters, the result and the globals. Those that have an error are left out."""
    scope = sources[entry].scope
    function = scope.functions[config.target.entry]
    types = declarations.parameters(function, scope)
    refused = {name: error for guest in guests.values() for name, error in guest.errors.items()}
    for error in refused.values():
        errors.add(error)
    parameters, variables = [], []
    for name in (name for name in types if name not in refused):
        with errors.caught():
            parameters.append(builder.parameter(name, types, scope, entry))
    returned = Root("", entry)
    if len(parameters) == len(types):
        call = f"{function.decl.name}({','.join(root.argument for root in parameters)})"
        returned = builder.returned(call, scope.resolve(function.decl.type)[0].type, scope, entry)
    named = {spec.key.names[0]: spec for spec in (*config.inputs, *(config.outputs or ()))}
    inputs = {id(spec) for spec in config.inputs}
    wanted = [
        spec
        for name, spec in named.items()
        if name not in types and name not in refused and (name != "return" or id(spec) in inputs)
    ]
    known = dict.fromkeys([*types, *(n for source in sources for n in source.scope.variables)])
    for at, spec in enumerate(spec for spec in wanted if spec.key.names[0] not in known):
        name = spec.key.names[0]
        hint = f" {suggest(name, known, 'names')}" if at < MAX_ERRORS_SHOWN else ""
        message = f"{spec.place}: '{name}' is neither a parameter of the entry nor a global.{hint}"
        errors.add(ConfigError(message))
    for spec in (spec for spec in wanted if spec.key.names[0] in known):
        with errors.caught():
            owner = _source_of_global(spec, sources, entry, is_input=id(spec) in inputs)
            variables.append(builder.variable(spec.key.names[0], sources[owner].scope, owner))
    return parameters, returned, variables


def _chosen(
    config: Config, leaves: Sequence[BoundLeaf], parameters: set[str]
) -> tuple[list[BoundLeaf], list[BoundLeaf]]:
    """The leaves that are inputs, and those that are outputs."""
    named, local = SpecIndex(config.inputs), {*parameters, "return"}

    def is_input(bound: BoundLeaf) -> bool:
        specs = named.covering(bound.variable)
        if bound.root.name not in local:
            return bool(specs)
        is_read_only = bound.root.name in parameters and not bound.leaf.place.writable
        return is_read_only or any(spec.is_drawn for spec in specs)

    if config.outputs is None:
        outputs = [b for b in leaves if b.root.name in local and b.leaf.place.writable]
    else:
        listed_outputs = SpecIndex(config.outputs)
        outputs = [bound for bound in leaves if listed_outputs.covering(bound.variable)]
    return [*filter(is_input, leaves)], outputs


def _source_of_global(
    spec: InputSpec, sources: Sequence[CSource], entry: int, *, is_input: bool
) -> int:
    """The index of the source that defines a global, or else of one that declares it."""
    name = spec.key.names[0]
    declaring = [index for index, source in enumerate(sources) if name in source.scope.variables]
    defining = [i for i in declaring if name in sources[i].scope.defined] or declaring[:1]
    private = [index for index in defining if name in sources[index].scope.private]
    if len(defining) > 1 and private:
        files = listed(sources[index].unit.name for index in defining)
        raise ConfigError(f"{spec.place}: there are several globals named '{name}', in {files}.")
    owner = entry if entry in defining else defining[0]
    scope = sources[owner].scope
    if is_input and name in scope.defined and scope.is_constant(name):
        raise ConfigError(f"{spec.place}: '{name}' is const, so it cannot be an input.")
    return owner


def _key_errors(
    specs: Sequence[InputSpec], roots: set[str], binding: Binding
) -> Iterator[ConfigError]:
    every = (*binding.leaves, *binding.outputs, *binding.inputs)
    variables = VariableIndex([*{bound.variable.name: bound.variable for bound in every}.values()])
    texts = {spec.key.names for spec in specs if spec.capacity}
    for spec in specs:
        names = spec.key.names
        is_size = names[-1] == "size" and names[:-1] in texts
        if names[0] not in roots or 0 in (spec.length or ()):
            continue
        if problem := variables.mismatch(spec.key):
            hint = " If the text has a `size`, give the range to that variable." if is_size else ""
            yield ConfigError(f"{spec.place}: {problem}{hint}")


def _check_numbers(config: Config, binding: Binding, errors: ConfigErrors) -> None:
    """Add the errors of ranges and values, which would otherwise show only after the build."""
    specs = SpecIndex(config.inputs)
    for variable in (bound.variable for bound in binding.inputs if not bound.variable.is_size):
        for spec in [s for s in specs.covering(variable) if s.range or s.values][-1:]:
            with errors.caught():
                given = (n for n in spec.range or spec.values or () if not isinstance(n, str))
                numbers = [spec.fitted(number, variable) for number in given]
                if spec.range and len(numbers) == 2:
                    spec.check_order(*numbers)


def _check_ranges(config: Config, binding: Binding, errors: ConfigErrors) -> None:
    """Add the inputs that a profile cannot draw, unless a wrong key may have been meant for one."""
    variables = [bound.variable for bound in binding.inputs]
    known = VariableIndex([bound.variable for bound in binding.leaves])
    wrong = [spec.key for spec in config.inputs if not known.covered(spec.key)]
    if len(wrong) > MAX_ERRORS_SHOWN:
        return
    names = [variable.name for variable in variables]
    roots = {variable.parts[0][0] for variable in variables}
    meant = {nearest(key.names[0], roots) for key in wrong} | {
        nearest(str(k), names) for k in wrong
    }
    sizes = {v.text.size for v in variables if v.text} | {c.size for c in binding.capacities}
    sizes |= {spec.size for spec in config.inputs if spec.size}
    drawing = [p for p in config.profiles.values() if not (p.file or p.generator or p.mix)]
    declared, stated = SpecIndex(config.inputs), [SpecIndex(p.inputs) for p in drawing]
    for variable in variables:
        scalar, specs = variable.scalar, declared.covering(variable)
        has_values = scalar.kind == "boolean" or scalar.enumerators or variable.name in sizes
        if has_values or {variable.name, variable.parts[0][0]} & meant:
            continue
        is_given = any(spec.range or spec.values or spec.capacity for spec in specs)
        if not (is_given or all(index.covering(variable) for index in stated)):
            place = specs[-1].place if specs else config.places["inputs"]
            errors.add(no_range(place, variable.name, scalar))


def _check_size(config: Config, binding: Binding) -> None:
    interface = binding.interface
    values = max(interface.width * config.target.cycles, interface.output_width)
    if values > MAX_VALUES or max(binding.buffers, default=0) > 16 * MAX_VALUES:
        raise ConfigError(
            f"{config.places['inputs']}: one test would take or give more values than the limit "
            f"of {MAX_VALUES:,}. Lower a `length` or target.cycles."
        )


def setup_of(config: Config, binding: Binding) -> dict[str, str]:
    """What a binding adds to the build's setup. The buffers at guard pages follow from the rest."""
    guarded = {k for g in binding.guards for k in range(g.buffer, g.buffer + g.pointers)}
    buffers = tuple(size for k, size in enumerate(binding.buffers) if k not in guarded)
    setup = {INPUTS: digest(repr((binding.interface.inputs, buffers)))}
    specs = (*config.inputs, *(config.outputs or ()))
    if sizes := sorted(f"{spec.key} {''.join(spec.size.split())}" for spec in specs if spec.size):
        setup[SIZES] = ", ".join(sizes)
    if arguments := config.init_arguments:
        names = {root.name for root in binding.parameters}
        words = (a.text if a.name in names or a.value is None else repr(a.value) for a in arguments)
        setup[INIT_ARGUMENTS] = ", ".join(words)
    return setup
