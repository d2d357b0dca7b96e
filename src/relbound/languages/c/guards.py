"""Generates the C that copies text, and that puts the end of an array at a guard page.

Inputs are written to an array's usual buffer, which has room for the most elements. For the call,
those in use are copied to the end of another buffer, and afterwards back. An element therefore
keeps its index from call to call, whatever the size is.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from relbound.languages.c.bound import BoundLeaf, Guard
from relbound.languages.c.layout import BUFFERS, INDEX, Leaf, Place
from relbound.languages.c.snippets import ROW, flat_index, for_each, store
from relbound.program import Interface, Variable
from relbound.program.formula import Formula

_ENDS = ("full", "size", "zero", "blank")
FUNCTIONS = f"""
static long relbound_within(long long n, long most) {{ return n < 0 ? 0 : n > most ? most : n; }}
static void relbound_put(void *text, long extent, const relbound_slot *from, long size, int fill) {{
    unsigned char *to = text; long i;
    __asm__("" : "+r"(to));
    for (i = 0; i < size; i++) to[i] = from[i].u;
    __builtin_memset(to + size, fill, extent - size);
}}
static long relbound_get(const void *array, long size, relbound_slot *to, long width, int end) {{
    const unsigned char *from = array; long i = 0;
    __asm__("" : "+r"(from));
    if (end == {_ENDS.index("zero")}) {{ while (i < size && from[i]) i++; size = i; }}
    while (end == {_ENDS.index("blank")} && size && (from[size - 1] | 32) == 32) size--;
    for (i = 0; i < width; i++) to[i].u = i < size ? from[i] : 0;
    return size;
}}"""

Slots = Mapping[Leaf, int]
"""The first slot of each input."""


def put_text(bound: BoundLeaf, slots: Slots) -> str:
    """Copy a text from the row of inputs, and fill the rest of its array."""
    assert bound.storage
    strings, width, storage = _strings(bound), bound.variable.shape[-1], bound.storage
    size = f"relbound_within({ROW}[{slots[storage.size]}+{flat_index(strings)}].i, {width})"
    source = f"{ROW}+{slots[bound.leaf]}+{flat_index(strings)}*{width}"
    arguments = f"{storage.extent}, {source}, {size}, {storage.filler}"
    return for_each(strings, f"relbound_put((void *)&{strings.lvalue}, {arguments});")


def get_text(bound: BoundLeaf, start: int, *, has_size: bool) -> str:
    """Copy a text to the row of outputs. With `has_size`, the slots after it have its size."""
    assert bound.storage
    strings, width, storage = _strings(bound), bound.variable.shape[-1], bound.storage
    size = f"{ROW}[{start + bound.variable.size}+{flat_index(strings)}].i"
    # A string that lacks its zero byte gets a size that no other has.
    most = storage.extent if storage.end == "zero" else width
    limit = f"relbound_within({size}, {most})" if has_size else most
    target = f"{ROW}+{start}+{flat_index(strings)}*{width}"
    arguments = f"{limit}, {target}, {width}, {_ENDS.index(storage.end)}"
    return for_each(strings, f"{size} = relbound_get((void *)&{strings.lvalue}, {arguments});")


def clear_unused(outputs: Sequence[Variable]) -> Iterator[str]:
    """Zero the slots of the elements that other outputs say are not in use."""
    places = {variable.name: at for variable, at in Interface((), tuple(outputs)).output_places()}
    for variable in outputs:
        if used := Formula.parse(variable.used or ""):
            at, extent = places[variable.name], variable.shape[0]
            count = used.as_c({name: f"{ROW}[{places[name].start}].i" for name in used.names})
            first = (
                f"{at.start}+relbound_within({count}, {extent})*{variable.output_slots // extent}"
            )
            yield f"{{ long i; for (i = {first}; i < {at.stop}; i++) {ROW}[i].u = 0; }}"


def _strings(bound: BoundLeaf) -> Place:
    """The first byte of each string of a text."""
    place = bound.leaf.place
    *above, (name, extents) = place.parts
    first = place.lvalue.replace(f"[{INDEX}{len(place.extents) - 1}]", "[0]")
    return replace(place, parts=(*above, (name, extents[:-1])), lvalue=first)


def elements_in_use(guard: Guard, slots: Slots) -> str:
    def value(leaf: Leaf) -> str:
        index = flat_index(guard.pointer.place) if leaf.place.extents else "0"
        return f"{ROW}[{slots[leaf]}+{index}].i"

    size = guard.size.as_c({name: value(leaf) for name, leaf in guard.inputs.items()})
    return f"relbound_within({size}, {guard.elements})"


def address(guard: Guard, slots: Slots) -> str:
    """Where the elements in use lie during the call."""
    return f"(void *)({_buffer(guard)}+{guard.buffer_bytes}-{_bytes(guard, slots)})"


def before_call(guard: Guard, slots: Slots) -> str:
    """A pointer that the code has set to an array of its own is left as it is."""
    pointer, moved = guard.pointer.place, address(guard, slots)
    copy = f"__builtin_memcpy({moved}, {_usual(guard)}, {_bytes(guard, slots)});"
    if pointer.lvalue:
        is_ours = f"(char *){pointer.lvalue} == {_usual(guard)}"
        copy += f" if ({is_ours}) {{ {store(pointer.lvalue, moved, is_const_global=True)} }}"
    return for_each(pointer, copy)


def after_call(guard: Guard, slots: Slots) -> str:
    """A pointer that the code has advanced goes back to the start, for the next inputs."""
    pointer, usual, lines = guard.pointer.place, _usual(guard), []
    if guard.is_written:
        lines.append(f"__builtin_memcpy({usual}, {address(guard, slots)}, {_bytes(guard, slots)});")
    if pointer.lvalue:
        offset = f"(unsigned long){pointer.lvalue}-(unsigned long){_buffer(guard)}"
        back = store(pointer.lvalue, f"(void *){usual}", is_const_global=True)
        lines.append(f"if ({offset} <= {guard.buffer_bytes}) {{ {back} }}")
    return for_each(pointer, " ".join(lines))


def clear(guard: Guard) -> str:
    """So that a read before the start of an array does not see an earlier test."""
    zero = f"__builtin_memset({_buffer(guard)}, 0, {guard.buffer_bytes});"
    return for_each(guard.pointer.place, zero)


def _bytes(guard: Guard, slots: Slots) -> str:
    return f"({elements_in_use(guard, slots)}*{guard.element_bytes}+{int(guard.is_terminated)})"


def _buffer(guard: Guard) -> str:
    return f"((char *){BUFFERS}[{guard.buffer}+{flat_index(guard.pointer.place)}])"


def _usual(guard: Guard) -> str:
    pointer = guard.pointer
    offset = f"{flat_index(pointer.place)}*{pointer.stride}"
    return f"((char *){BUFFERS}[{pointer.buffer}]+{offset})"
