"""Generates the C that calls the entry. It is appended to the user's files, to see their types.

The library exports these functions. `b` is a table of buffers, and a row is an array of slots.

    relbound_start(b, inputs)         clears the buffers, and sets the arguments of target.init
    relbound_invert(b, inputs)        negates each output, to find those that the entry leaves alone
    relbound_initialise(b, inputs)    calls target.init, and exists only if there is one
    relbound_write(b, inputs)         sets the inputs
    relbound_call(b, inputs)          calls the entry
    relbound_read(b, outputs)         copies the outputs into a row

The calls are apart from the copying, which converts numbers and so must not run in the target's
floating-point state.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from relbound.config import Config
from relbound.errors import ConfigError
from relbound.languages.c import declarations
from relbound.languages.c.binding import Binding, BoundLeaf
from relbound.languages.c.facts import GENERATED, type_of
from relbound.languages.c.layout import BUFFERS, INDEX, Link, Place, Root
from relbound.languages.c.source import CSource

_ROW = "relbound_row"
_HEAD = f"(void **__restrict {BUFFERS}, relbound_slot *__restrict {_ROW})"
_CALL = f"({BUFFERS}, {_ROW});"
_PRELUDE = (
    "typedef union { long long i; unsigned long long u; double d; } relbound_slot;\n"
    f"extern void **{BUFFERS};"
)
_MEMBER = {"int64": "i", "uint64": "u", "float64": "d"}
_EXPORTED = '__attribute__((__visibility__("default")))'
_HIDDEN = '__attribute__((__visibility__("hidden")))'


def harness(
    config: Config, sources: Sequence[CSource], binding: Binding, resets: Sequence[str]
) -> dict[int, str]:
    """The text to add to each source, by its index. `resets` are called before each test."""
    added: defaultdict[int, list[str]] = defaultdict(list)
    for root in binding.roots:
        added[root.source].append(root.declaration)

    def shared(owner: int, name: str, body: list[str]) -> str:
        """Define a function in one source, and return a call to it for the entry's source."""
        is_local = owner == binding.entry
        added[owner].append(_function("static" if is_local else _HIDDEN, name, body))
        if not is_local:
            added[binding.entry].append(f"{_HIDDEN} void {name}{_HEAD};")
        return name + _CALL

    def by_source(verb: str, roots: list[Root], lines: dict[str, list[str]]) -> list[str]:
        bodies: defaultdict[int, list[str]] = defaultdict(list)
        for root in roots:
            bodies[root.source] += lines[root.name]
        return [shared(owner, f"relbound_{verb}{owner}", body) for owner, body in bodies.items()]

    setting, getting = _setting(binding), _getting(binding)
    for root in binding.variables:
        if not any(root.name in source.scope.defined for source in sources):
            setting[root.name].insert(0, _storage(root.name))
    set_parameters = by_source("pass", binding.parameters, setting)
    start = [*_clearing(binding)]
    start += (f"{{ extern void {reset}(void); {reset}(); }}" for reset in resets)
    exported = {"start": start}
    exported["invert"] = by_source("invert", binding.roots, _inverting(config, binding))
    if config.target.init:
        owner, arguments = _init(config, sources, binding)
        start += set_parameters if arguments else []
        init = sources[owner].scope.functions[config.target.init].decl.name
        exported["initialise"] = [shared(owner, "relbound_init", [f"{init}({arguments});"])]
        added[owner].append(_external(init))
    entry = sources[binding.entry].scope.functions[config.target.entry].decl.name
    exported["write"] = [*set_parameters, *by_source("set", binding.variables, setting)]
    exported["call"] = [_call(entry, binding)]
    exported["read"] = by_source("get", binding.roots, getting)
    added[binding.entry].append(_external(entry))
    for name, body in exported.items():
        added[binding.entry].append(_function(_EXPORTED, f"relbound_{name}", body))
    return {owner: GENERATED + "\n".join([_PRELUDE, *lines, ""]) for owner, lines in added.items()}


def _function(linkage: str, name: str, body: list[str]) -> str:
    return "\n".join([f"{linkage} void {name}{_HEAD} {{", *body, "}"])


def _external(function: str) -> str:
    """A declaration that makes the compiler emit a function that is only declared inline."""
    return f"extern __typeof__({function}) {function};"


def _storage(name: str) -> str:
    """Writable storage for a variable that no source defines, such as a device register."""
    return f'__asm__(".comm {name},%c0,64" : : "i"(sizeof {name}));'


def _call(entry: str, binding: Binding) -> str:
    """Call the entry through an opaque pointer, so that it is compiled as for any other caller."""
    call = f"relbound_entry({','.join(root.argument for root in binding.parameters)});"
    if result := binding.returned.argument:
        call = (
            f"relbound_returned relbound_value = {call} "
            f"__builtin_memcpy((void *)&{result}, &relbound_value, sizeof relbound_value);"
        )
    return (
        f"{{ __typeof__(&{entry}) relbound_entry = {entry}; "
        f'__asm__("" : "+r"(relbound_entry)); {{ {call} }} }}'
    )


def _init(config: Config, sources: Sequence[CSource], binding: Binding) -> tuple[int, str]:
    """The index of target.init's source, and its arguments, taken from the entry's by type."""
    name, place = str(config.target.init), config.places["init"]
    owner = declarations.find_function(sources, name, place)

    def signature(source: int, function: str) -> dict[str, tuple[str, str]]:
        scope = sources[source].scope
        types: dict[str, Any] = declarations.parameters(scope.functions[function], scope)
        return {n: (declarations.base_name(t), type(t).__name__) for n, t in types.items()}

    offered = signature(binding.entry, config.target.entry)
    roots = {root.name: root for root in binding.parameters}
    arguments = []
    for parameter, kind in signature(owner, name).items():
        alike = [other for other in offered if offered[other] == kind and kind[1] == "PtrDecl"]
        matches = [parameter] if offered.get(parameter) == kind else alike
        if len(matches) != 1:
            raise ConfigError(
                f"{place}: the parameter '{parameter}' of {name} has no counterpart in the entry. "
                "target.init gets the entry's parameter of the same name and type, or its only "
                "pointer of that type."
            )
        root = roots[matches[0]]
        by_value = root.argument.startswith("(*")
        arguments.append(
            f"*({kind[0]} *){BUFFERS}[{min(root.buffers)}]" if by_value else root.argument
        )
    return owner, ",".join(arguments)


def _clearing(binding: Binding) -> list[str]:
    """Statements that zero the buffers, except any of read-only inputs, which each call fills."""
    return [
        f"__builtin_memset({BUFFERS}[{buffer}], 0, {binding.buffers[buffer]});"
        for root in binding.roots
        if root is not binding.returned
        and (root.links or root.null_pointers or any(leaf.place.writable for leaf in root.leaves))
        for buffer in root.buffers
    ]


def _each(place: Place, statement: str) -> str:
    indices = [f"{INDEX}{level}" for level in range(len(place.extents))]
    pairs = list(zip(indices, place.extents, strict=True))
    loops = "".join(f"for ({i} = 0; {i} < (long){extent}; {i}++) " for i, extent in pairs)
    declared = f"long {', '.join(indices)}; " if indices else ""
    return f"{{ {declared}{loops}{{ {statement} }} }}"


def _flat_index(place: Place) -> str:
    index = "0"
    for level, extent in enumerate(place.extents):
        index = f"({index}*{extent}+{INDEX}{level})"
    return index


def _store(lvalue: str, value: str, *, is_const_global: bool = False) -> str:
    """An assignment that also works on a const, packed or volatile object."""
    # A compiler may drop a store to a const global, unless it loses track of the address.
    hidden = '__asm__("" : "+r"(relbound_to)); ' if is_const_global else ""
    return (
        f"{type_of(lvalue)} relbound_value = {value}; void *relbound_to = (void *)&{lvalue}; "
        f"{hidden}__builtin_memcpy(relbound_to, &relbound_value, sizeof relbound_value);"
    )


def _link(link: Link) -> str:
    place = link.place
    address = f"(void *)((char *){BUFFERS}[{link.buffer}]+{_flat_index(place)}*{link.stride})"
    return _each(place, f"if (!{place.lvalue}) {{ {_store(place.lvalue, address)} }}")


def _setting(binding: Binding) -> dict[str, list[str]]:
    lines = {root.name: [_link(link) for link in root.links] for root in binding.roots}
    start = 0
    for bound in binding.inputs:
        place = bound.leaf.place
        value = f"{_ROW}[{start}+{_flat_index(place)}].{_MEMBER[bound.variable.scalar.dtype]}"
        lines[bound.root.name].append(_each(place, _assign(bound, value)))
        start += bound.variable.size
    return lines


def _assign(bound: BoundLeaf, value: str) -> str:
    place = bound.leaf.place
    if bound.leaf.bit_field:
        record, _, member = place.lvalue.rpartition(".")
        return f"(({type_of(record)} *)&{record})->{member} = {value};"
    is_const_global = not place.writable and not bound.root.argument
    return _store(place.lvalue, value, is_const_global=is_const_global)


def _inverting(config: Config, binding: Binding) -> dict[str, list[str]]:
    """Statements that negate the outputs, except behind pointers that target.init may yet set."""
    lines: defaultdict[str, list[str]] = defaultdict(list)
    for bound in binding.outputs:
        root, place = bound.root, bound.leaf.place
        if root is binding.returned or not place.writable or (root.links and config.target.init):
            continue
        if root.name not in lines:
            lines[root.name] = [_link(link) for link in root.links]
        lines[root.name].append(_each(place, _assign(bound, f"!{place.lvalue}")))
    return lines


def _getting(binding: Binding) -> dict[str, list[str]]:
    lines: dict[str, list[str]] = {root.name: [] for root in binding.roots}
    start = 0
    for bound in binding.outputs:
        lines[bound.root.name].append(_each(bound.leaf.place, _load(bound, start)))
        start += bound.variable.output_slots
    return lines


def _load(bound: BoundLeaf, start: int) -> str:
    place, scalar = bound.leaf.place, bound.variable.scalar
    member = _MEMBER[scalar.dtype]
    if scalar.bits <= 64:
        return f"{_ROW}[{start}+{_flat_index(place)}].{member} = {place.lvalue};"
    first, second = (f"{_ROW}[{start + k}+2*{_flat_index(place)}].{member}" for k in (0, 1))
    rest = f"{place.lvalue} >> 64" if scalar.is_integer else f"{place.lvalue} - {first}"
    return f"{first} = {place.lvalue}; {second} = {rest};"
