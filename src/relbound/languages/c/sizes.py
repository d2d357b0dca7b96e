"""Binds what has another size in each call: text, buffers, and arrays such as X(N)."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

from relbound.config import Config, InputSpec
from relbound.errors import ConfigError, ConfigErrors, suggest
from relbound.languages.c.bound import Binding, BoundLeaf, Guard, Storage
from relbound.languages.c.facts import Facts
from relbound.languages.c.layout import Leaf, Place, Pointer
from relbound.languages.calling import Exposure
from relbound.program import Capacity, Scalar, Text, Variable
from relbound.program.formula import Formula

MAX_GUARDS = 1024
"""The most pointers that one key may stand for, each with a guard page of its own."""
_SIZE = Scalar("size", "signed", 32)
_Names = tuple[str, ...]
_End = Literal["zero", "blank", "size", "full"]


def with_sizes(
    binding: Binding, config: Config, facts: Mapping[int, Facts], guests: Mapping[int, Exposure]
) -> Binding:
    """Turn the arrays that the config calls text into text, and guard the end of what varies.

    `facts` and `guests` are keyed by the index of a source.
    """
    return _Sizes(binding, config, facts, guests).binding()


class _Sizes:
    def __init__(
        self,
        binding: Binding,
        config: Config,
        facts: Mapping[int, Facts],
        guests: Mapping[int, Exposure],
    ) -> None:
        self._binding, self._config, self._facts, self._guests = binding, config, facts, guests
        self._leaves = {bound.leaf.place.names: bound for bound in binding.leaves}
        self._below: defaultdict[_Names, list[BoundLeaf]] = defaultdict(list)
        for names, bound in self._leaves.items():
            for depth in range(len(names)):
                self._below[names[: depth + 1]].append(bound)
        self._inputs = {bound.leaf: [bound] for bound in binding.inputs}
        self._outputs = {bound.leaf: [bound] for bound in binding.outputs}
        self._buffers = list(binding.buffers)
        self._guards: dict[Pointer, Guard] = {}
        self._capacities: dict[str, Capacity] = {}

    def binding(self) -> Binding:
        inputs, outputs = self._config.inputs, self._config.outputs or ()
        as_output = {spec.key.names: spec for spec in outputs if spec.capacity}
        with ConfigErrors() as errors:
            every = [*((spec, True) for spec in inputs), *((spec, False) for spec in outputs)]
            # Text comes first, since an array that has a size may have text in its elements.
            for spec, is_input in sorted(every, key=lambda e: (not e[0].capacity, e[0].key.names)):
                if (spec.capacity or spec.size) and spec.key.names in self._below:
                    with errors.caught():
                        self._declared(spec, is_input, as_output.get(spec.key.names))
        for root in self._binding.parameters:
            if root.pointers and root.pointers[0] not in self._guards:
                self._implied(root.name, root.pointers[0])
        leaves = self._binding.leaves
        return replace(
            self._binding,
            inputs=[each for bound in leaves for each in self._inputs.get(bound.leaf, ())],
            outputs=[each for bound in leaves for each in self._outputs.get(bound.leaf, ())],
            buffers=tuple(self._buffers),
            guards=tuple(self._guards.values()),
            capacities=tuple(self._capacities.values()),
        )

    def _declared(self, spec: InputSpec, is_input: bool, as_output: InputSpec | None) -> None:
        if not spec.capacity:
            self._array(spec, is_input=is_input)
        elif not is_input:
            self._text_output(spec, is_input=False)
        else:
            self._text_input(spec)
            if not as_output and self._leaves[spec.key.names].leaf in self._outputs:
                self._text_output(spec, is_input=True)

    def _text_input(self, spec: InputSpec) -> None:
        bound, pointer = self._bytes(spec)
        capacity, is_open = spec.capacity or 0, bool(pointer and pointer.is_open)
        size = self._size_of_text(spec, bound, pointer)
        end = "size" if size or spec.bytes else self._end(bound, pointer)
        self._check_room(spec, bound, capacity + (end == "zero"))
        if size:
            self._inputs[size.leaf] = [size]
        text, own = self._as_text(spec, bound, capacity, end, size)
        self._inputs[bound.leaf] = [text, own] if own else [text]
        if pointer and is_open and text.storage:
            sizes = {"size": text.storage.size}
            self._guard(spec, bound, pointer, _formula("size"), sizes, capacity, end == "zero")

    def _text_output(self, spec: InputSpec, *, is_input: bool) -> None:
        bound, pointer = self._bytes(spec)
        self._check_room(spec, bound, spec.capacity or 0)
        is_open, size = bool(pointer and pointer.is_open), self._size_of_text(spec, bound, pointer)
        width = (spec.capacity or 0) if is_open else bound.variable.shape[-1]
        end: _End = "size" if size else "full"
        if spec.text and not (size and (is_input or size.leaf.place.writable)):
            end = self._end(bound, pointer)
        text, own = self._as_text(spec, bound, width, end, None)
        assert own
        if size:  # it is read into the slot of `own`, and then made to fit
            own = replace(size, variable=own.variable)
        self._outputs[bound.leaf] = [text, own]
        has_room = size and size.leaf in self._inputs and not size.variable.shape
        if size and has_room and bound.leaf not in self._inputs:
            name, sizes = size.variable.name, {size.variable.name: size.leaf}
            self._capacities[str(spec.key)] = Capacity(str(spec.key), name, width, is_input=False)
            if pointer and is_open:
                self._guard(spec, bound, pointer, _formula(name), sizes, width, False)

    def _bytes(self, spec: InputSpec) -> tuple[BoundLeaf, Pointer | None]:
        """The array of bytes that an entry names, and the pointer to it if there is one."""
        bound = self._leaves.get(spec.key.names)
        scalar = bound.variable.scalar if bound else _SIZE
        is_byte = scalar.bits == 8 and scalar.is_integer and not (bound and bound.leaf.bit_field)
        if not (bound and is_byte and bound.variable.parts[-1][1]):
            found = f"of type {bound.variable.type_name}" if bound else "a structure"
            raise ConfigError(
                f"{spec.place}: '{spec.key}' is {found}, but `{'text' if spec.text else 'bytes'}` "
                "needs an array of char or other bytes, or a pointer to one. For another array, "
                "give its `length` and its `size`."
            )
        above = len(bound.variable.shape) - 1
        pointers = (p for p in bound.root.pointers if p.place.names == spec.key.names)
        return bound, next((p for p in pointers if len(p.place.extents) == above), None)

    def _end(self, bound: BoundLeaf, pointer: Pointer | None) -> _End:
        """Fortran pads with blanks, but an array of bytes with no size can only be C's string."""
        guest = self._guests.get(bound.root.source)
        is_unsized = pointer and pointer.is_open and guest and bound.root.name not in guest.lengths
        return "blank" if guest and not is_unsized else "zero"

    def _check_room(self, spec: InputSpec, bound: BoundLeaf, needed: int) -> None:
        if (extent := bound.variable.shape[-1]) < needed:
            ended = needed > (spec.capacity or 0)
            raise ConfigError(
                f"{spec.place}: '{spec.key}' has room for {extent:,} bytes"
                + (", and one is the zero that ends the string. " if ended else ". ")
                + f"Write {'text' if spec.text else 'bytes'} = {extent - ended}"
                + (f", or bytes = {extent} if the code needs no zero." if ended else ".")
            )

    def _as_text(
        self, spec: InputSpec, bound: BoundLeaf, width: int, end: _End, size: BoundLeaf | None
    ) -> tuple[BoundLeaf, BoundLeaf | None]:
        """A leaf as text, and a new variable for its size unless `size` is given."""
        strings, place, own = bound.variable.strings, bound.leaf.place, None
        if size is None:
            *above, (name, extents) = place.parts
            outer = Place((*above, (name, extents[:-1]), ("size", ())), "", writable=False)
            variable = Variable((*strings.parts, ("size", ())), _SIZE, is_size=True)
            size = own = BoundLeaf(bound.root, Leaf(outer, _SIZE.name), variable)
        *first, (last, shape) = strings.parts
        variable = Variable(
            (*first, (last, (*shape, width))),
            Scalar(bound.variable.scalar.name, "unsigned", 8),
            Text("text" if spec.text else "bytes", size.variable.name, end),
        )
        is_padded = spec.text and end != "zero" and bound.root.source in self._guests
        storage = Storage(bound.variable.shape[-1], ord(" ") if is_padded else 0, end, size.leaf)
        return replace(bound, variable=variable, storage=storage), own

    def _size_of_text(
        self, spec: InputSpec, bound: BoundLeaf, pointer: Pointer | None
    ) -> BoundLeaf | None:
        """The variable that `size` names, or else the one that the declaration does."""
        if spec.size:
            name = _formula(spec.size).names[0]
            return self._integer(spec, name, bound.variable.strings.shape)
        dimensions = self._dimensions(bound.root.name, pointer) if spec.size is None else ()
        declared = Formula.parse(dimensions[0]) if len(dimensions) == 1 else None
        found = self._leaves.get((declared.name,)) if declared and declared.name else None
        return found if found and _is_count(found, ()) else None

    def _integer(self, spec: InputSpec, name: str, shape: tuple[int, ...]) -> BoundLeaf:
        """Find a size by its name. A field beside the array needs no prefix."""
        names = tuple(name.split("."))
        found = self._leaves.get((*spec.key.names[:-1], *names)) or self._leaves.get(names)
        if found is None:
            known = (b.variable.name for b in self._leaves.values() if _is_count(b, shape))
            raise ConfigError(
                f"{spec.place}: the size '{name}' of '{spec.key}' is neither a parameter of the "
                f"entry nor a global that the config names. {suggest(name, known, 'integers')}"
            )
        if not _is_count(found, shape):
            wanted = "an integer for each string" if shape else "a single integer"
            raise ConfigError(
                f"{spec.place}: the size '{name}' of '{spec.key}' is of type "
                f"{found.variable.type_name}. It must be {wanted}."
            )
        return found

    def _array(self, spec: InputSpec, *, is_input: bool) -> None:
        names, size = spec.key.names, _formula(spec.size or "")
        first = self._below[names][0]
        if not (extents := first.variable.parts[len(names) - 1][1]):
            raise ConfigError(
                f"{spec.place}: '{spec.key}' has a `size`, so it needs the most elements that it "
                "can have, as `length`, `text` or `bytes`."
            )
        sizes = {name: self._integer(spec, name, ()) for name in size.names}
        is_outermost = not any(extents for _, extents in first.variable.parts[: len(names) - 1])
        if not is_input and is_outermost and all(b.leaf in self._outputs for b in sizes.values()):
            used = size.with_names({name: bound.variable.name for name, bound in sizes.items()})
            for bound in (bound for bound in self._below[names] if bound.leaf in self._outputs):
                self._outputs[bound.leaf] = [
                    replace(each, variable=replace(each.variable, used=used))
                    for each in self._outputs[bound.leaf]
                ]
            return
        for name, bound in sizes.items():
            if not is_input and bound.leaf not in self._inputs:
                raise ConfigError(
                    f"{spec.place}: the size of '{spec.key}' must be of inputs, or of outputs. "
                    f"Name '{name}' under [inputs] with a range, or under [outputs]."
                )
            self._inputs[bound.leaf] = [bound]
        pointer = next((p for p in first.root.pointers if p.place.names == names), None)
        self._sized(spec, names, pointer if spec.length else None, size, sizes, extents[:1])

    def _implied(self, name: str, pointer: Pointer) -> None:
        """Guard a parameter whose declaration gives its size in terms of inputs."""
        dimensions, below = self._dimensions(name, pointer), self._below.get((name,))
        size = Formula.parse("*".join(f"max(0, {each})" for each in dimensions))
        if not (below and size and size.names) or self._is_text(below[0].leaf):
            return
        sizes = {n: bound for n in size.names if (bound := self._leaves.get((n,)))}
        usable = [b for b in sizes.values() if _is_count(b, ()) and b.leaf in self._inputs]
        if len(usable) == len(size.names):
            shown = (f"({each})" if {*"+-/"} & {*each} else each for each in dimensions)
            text = "*".join(shown) if len(dimensions) > 1 else dimensions[0]
            extents = below[0].variable.parts[0][1][: len(dimensions)]
            self._sized(None, (name,), pointer, size, sizes, extents, text)

    def _is_text(self, leaf: Leaf) -> bool:
        bounds = (*self._inputs.get(leaf, ()), *self._outputs.get(leaf, ()))
        return any(bound.storage for bound in bounds)

    def _dimensions(self, name: str, pointer: Pointer | None) -> Sequence[str]:
        if pointer is None or pointer.place.lvalue:
            return ()
        guest = self._guests.get(self._binding.entry)
        return guest.dimensions.get(name, ()) if guest else pointer.dimensions

    def _sized(
        self,
        spec: InputSpec | None,
        names: _Names,
        pointer: Pointer | None,
        size: Formula,
        sizes: Mapping[str, BoundLeaf],
        extents: Sequence[int],
        text: str | None = None,
    ) -> None:
        array, below, elements = ".".join(names), self._below[names], math.prod(extents)
        text = text or size.with_names({name: b.variable.name for name, b in sizes.items()})
        is_input = any(bound.leaf in self._inputs for bound in below)
        self._capacities[array] = Capacity(array, text, elements, is_input)
        if pointer:
            leaves = {name: bound.leaf for name, bound in sizes.items()}
            self._guard(spec, below[0], pointer, size, leaves, elements, False, len(extents))

    def _guard(
        self,
        spec: InputSpec | None,
        first: BoundLeaf,
        pointer: Pointer,
        size: Formula,
        inputs: dict[str, Leaf],
        elements: int,
        is_terminated: bool,
        dimensions: int = 1,
    ) -> None:
        facts, below = self._facts[first.root.source], self._below[pointer.place.names]
        pointers = math.prod(facts[extent] for extent in pointer.place.extents)
        if spec and pointers > MAX_GUARDS:
            raise ConfigError(
                f"{spec.place}: '{spec.key}' stands for {pointers:,} pointers, and {MAX_GUARDS:,} "
                "at most can have a size of their own. Lower a `length`."
            )
        self._guards[pointer] = guard = Guard(
            first.root,
            pointer,
            size,
            inputs,
            elements,
            dimensions,
            1 if spec and spec.capacity else facts[pointer.bytes] // elements,
            is_terminated,
            any(bound.leaf.place.writable for bound in below),
            len(self._buffers),
            pointers,
        )
        self._buffers += [guard.buffer_bytes] * pointers


def _formula(text: str) -> Formula:
    formula = Formula.parse(text)
    assert formula, "the config's reader has checked it"
    return formula


def _is_count(bound: BoundLeaf, shape: tuple[int, ...]) -> bool:
    scalar = bound.variable.scalar
    is_integer = scalar.kind in ("signed", "unsigned") and scalar.bits <= 64
    return is_integer and bound.variable.shape == shape
