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
from collections.abc import Mapping, Sequence
from itertools import accumulate

from relbound.config import Config
from relbound.languages.c import guards
from relbound.languages.c.bound import Binding, BoundLeaf
from relbound.languages.c.facts import GENERATED, type_of
from relbound.languages.c.init_call import InitCall
from relbound.languages.c.layout import BUFFERS, Link, Root
from relbound.languages.c.snippets import ROW, flat_index, for_each, store
from relbound.languages.c.source import CSource
from relbound.languages.c.stubs.functions import NEXT_CYCLE
from relbound.languages.calling import Exposure

_HEAD = f"(void **__restrict {BUFFERS}, relbound_slot *__restrict {ROW})"
_CALL = f"({BUFFERS}, {ROW});"
_PRELUDE = (
    "typedef union { long long i; unsigned long long u; double d; } relbound_slot;\n"
    f"extern void **{BUFFERS};"
)
_Lines = dict[str, list[str]]
"""Statements, by the name of the root that they are for."""
_MEMBER = {"int64": "i", "uint64": "u", "float64": "d"}
_EXPORTED = '__attribute__((__visibility__("default")))'
_HIDDEN = '__attribute__((__visibility__("hidden")))'
_APART = "static __attribute__((__noinline__))"
_MAX_STATEMENTS = 64
"""The most in one function. The time to optimise a function grows faster than its length."""


def harness(
    config: Config,
    sources: Sequence[CSource],
    binding: Binding,
    resets: Sequence[str],
    guests: Mapping[int, Exposure],
    stubs: list[Root] | None,
) -> dict[int, str]:
    """The text to add to each source, by its index. `resets` are called before each test.

    `stubs` has the storage of the stubs, if there are any. target.init needs it set too.
    """
    added: defaultdict[int, list[str]] = defaultdict(list)
    for root in binding.roots:
        added[root.source].append(root.declaration)

    def shared(owner: int, name: str, body: list[str]) -> str:
        """Define a function in one source, and return a call to it for the entry's source."""
        is_local = owner == binding.entry
        local = _APART if len(body) == _MAX_STATEMENTS else "static"
        added[owner].append(_function(local if is_local else _HIDDEN, name, body))
        if not is_local:
            added[binding.entry].append(f"{_HIDDEN} void {name}{_HEAD};")
        return name + _CALL

    def by_source(verb: str, roots: list[Root], lines: _Lines) -> list[str]:
        bodies: defaultdict[int, list[str]] = defaultdict(list)
        for root in roots:
            bodies[root.source] += lines[root.name]
        return [
            shared(owner, f"relbound_{verb}{owner}_{at}", body[at : at + _MAX_STATEMENTS])
            for owner, body in bodies.items()
            for at in range(0, len(body), _MAX_STATEMENTS)
        ]

    slots = _input_slots(binding)
    setting, (getting, getting_text) = _setting(binding, slots), _getting(binding)
    for root in binding.variables:
        if not any(root.name in source.scope.defined for source in sources):
            setting[root.name].insert(0, _storage(root.name))
    set_parameters = by_source("pass", binding.parameters, setting)
    set_variables = by_source("set", binding.variables, setting)
    clearing, before, after = _guarding(binding, slots, guests.get(binding.entry))
    start = [*_clearing(binding), *by_source("clear", binding.roots, clearing)]
    start += (f"{{ extern void {reset}(void); {reset}(); }}" for reset in resets)
    exported = {"start": start}
    exported["invert"] = by_source("invert", binding.roots, _inverting(config, binding, slots))
    if config.target.init:
        init = InitCall(config, sources, binding, guests)
        start += set_parameters if init.arguments else []
        start += set_variables if init.names_globals else []
        start += by_source("stub", stubs or [], setting)
        call = f"{init.function}({','.join(init.arguments)});"
        exported["initialise"] = [shared(init.source, "relbound_init", [call])]
        added[init.source].append(_external(init.function))
    entry = sources[binding.entry].scope.functions[config.target.entry].decl.name
    exported["write"] = [*set_parameters, *set_variables]
    if stubs is not None:
        exported["write"].append(f"{{ extern void {NEXT_CYCLE}(void); {NEXT_CYCLE}(); }}")
    exported["call"] = [
        *by_source("before", binding.roots, before),
        _call(entry, binding, slots),
        *by_source("after", binding.roots, after),
    ]
    exported["read"] = by_source("get", binding.roots, getting)
    exported["read"] += by_source("get_text", binding.roots, getting_text)
    exported["read"] += guards.clear_unused(binding.interface.outputs)
    added[binding.entry].append(_external(entry))
    for name, body in exported.items():
        added[binding.entry].append(_function(_EXPORTED, f"relbound_{name}", body))
    every = (*binding.inputs, *binding.outputs)
    has_sizes = binding.guards or any(bound.storage or bound.variable.used for bound in every)
    prelude = _PRELUDE + (guards.FUNCTIONS if has_sizes else "")
    return {owner: GENERATED + "\n".join([prelude, *lines, ""]) for owner, lines in added.items()}


def _function(linkage: str, name: str, body: list[str]) -> str:
    return "\n".join([f"{linkage} void {name}{_HEAD} {{", *body, "}"])


def _external(function: str) -> str:
    """A declaration that makes the compiler emit a function that is only declared inline."""
    return f"extern __typeof__({function}) {function};"


def _storage(name: str) -> str:
    """Writable storage for a variable that no source defines, such as a device register."""
    return f'__asm__(".comm {name},%c0,64" : : "i"(sizeof {name}));'


def _call(entry: str, binding: Binding, slots: guards.Slots) -> str:
    """Call the entry through an opaque pointer, so that it is compiled as for any other caller."""
    moved = {
        guard.root.name: guards.address(guard, slots)
        for guard in binding.guards
        if not guard.pointer.place.lvalue
    }
    call = f"relbound_entry({','.join(moved.get(r.name, r.argument) for r in binding.parameters)});"
    if result := binding.returned.argument:
        call = (
            f"relbound_returned relbound_value = {call} "
            f"__builtin_memcpy((void *)&{result}, &relbound_value, sizeof relbound_value);"
        )
    return (
        f"{{ __typeof__(&{entry}) relbound_entry = {entry}; "
        f'__asm__("" : "+r"(relbound_entry)); {{ {call} }} }}'
    )


def _guarding(
    binding: Binding, slots: guards.Slots, guest: Exposure | None
) -> tuple[_Lines, _Lines, _Lines]:
    """The statements for the guard pages: before a test, before a call, and after a call."""
    clearing, before, after = (defaultdict[str, list[str]](list) for _ in range(3))
    # A pointer may lie in an array that is moved itself, so the innermost comes first.
    for guard in sorted(binding.guards, key=lambda guard: -guard.pointer.buffer):
        name = guard.root.name
        clearing[name].append(guards.clear(guard))
        before[name].append(guards.before_call(guard, slots))
        after[name].insert(0, guards.after_call(guard, slots))
        if guest and name in guest.lengths:
            before[name].append(f"{guest.lengths[name]} = {guards.elements_in_use(guard, slots)};")
    return clearing, before, after


def _clearing(binding: Binding) -> list[str]:
    """Statements that zero the buffers, except any of read-only inputs, which each call fills."""
    return [
        f"__builtin_memset({BUFFERS}[{buffer}], 0, {binding.buffers[buffer]});"
        for root in binding.roots
        if root is not binding.returned
        and (root.links or root.null_pointers or any(leaf.place.writable for leaf in root.leaves))
        for buffer in root.buffers
    ]


def _link(link: Link) -> str:
    place = link.place
    address = f"(void *)((char *){BUFFERS}[{link.buffer}]+{flat_index(place)}*{link.stride})"
    return for_each(place, f"if (!{place.lvalue}) {{ {store(place.lvalue, address)} }}")


def _input_slots(binding: Binding) -> guards.Slots:
    starts = accumulate((bound.variable.size for bound in binding.inputs), initial=0)
    return {bound.leaf: start for bound, start in zip(binding.inputs, starts, strict=False)}


def _setting(binding: Binding, slots: guards.Slots) -> _Lines:
    lines = {root.name: [_link(link) for link in root.links] for root in binding.roots}
    for bound in binding.inputs:
        place, member = bound.leaf.place, _MEMBER[bound.variable.scalar.dtype]
        if bound.storage:
            lines[bound.root.name].append(guards.put_text(bound, slots))
        elif place.lvalue:
            value = f"{ROW}[{slots[bound.leaf]}+{flat_index(place)}].{member}"
            lines[bound.root.name].append(for_each(place, _assign(bound, value)))
    return lines


def _assign(bound: BoundLeaf, value: str) -> str:
    place = bound.leaf.place
    if bound.leaf.bit_field:
        record, _, member = place.lvalue.rpartition(".")
        return f"(({type_of(record)} *)&{record})->{member} = {value};"
    is_const_global = not place.writable and not bound.root.argument
    return store(place.lvalue, value, is_const_global=is_const_global)


def _inverting(config: Config, binding: Binding, slots: guards.Slots) -> _Lines:
    """Statements that negate the outputs, except behind pointers that target.init may yet set."""
    lines: defaultdict[str, list[str]] = defaultdict(list)
    sized = {guard.root.name: guard for guard in binding.guards if not guard.pointer.place.lvalue}
    for bound in (bound for bound in binding.outputs if not bound.variable.is_size):
        root, place = bound.root, bound.leaf.place
        if root is binding.returned or not place.writable or (root.links and config.target.init):
            continue
        if root.name not in lines:
            lines[root.name] = [_link(link) for link in root.links]
        negate = _assign(bound, f"!{place.lvalue}")
        if guard := sized.get(root.name):
            index, used = flat_index(place, guard.dimensions), guards.elements_in_use(guard, slots)
            negate = f"if ({index} < {used}) {{ {negate} }}"
        lines[root.name].append(for_each(place, negate))
    return lines


def _getting(binding: Binding) -> tuple[_Lines, _Lines]:
    """The statements that read numbers, and those that read text, whose sizes are among those."""
    numbers, texts = (defaultdict[str, list[str]](list) for _ in range(2))
    start = 0
    for at, bound in enumerate(binding.outputs):
        if bound.storage:
            has_size = bool(binding.outputs[at + 1].leaf.place.lvalue)
            texts[bound.root.name].append(guards.get_text(bound, start, has_size=has_size))
        elif bound.leaf.place.lvalue:
            numbers[bound.root.name].append(for_each(bound.leaf.place, _load(bound, start)))
        start += bound.variable.output_slots
    return numbers, texts


def _load(bound: BoundLeaf, start: int) -> str:
    place, scalar = bound.leaf.place, bound.variable.scalar
    member = _MEMBER[scalar.dtype]
    if scalar.bits <= 64:
        return f"{ROW}[{start}+{flat_index(place)}].{member} = {place.lvalue};"
    first, second = (f"{ROW}[{start + k}+2*{flat_index(place)}].{member}" for k in (0, 1))
    rest = f"{place.lvalue} >> 64" if scalar.is_integer else f"{place.lvalue} - {first}"
    return f"{first} = {place.lvalue}; {second} = {rest};"
