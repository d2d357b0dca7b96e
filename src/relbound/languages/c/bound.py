"""The result of binding: which object of the code each slot of a row stands for."""

from dataclasses import dataclass

from relbound.languages.c.layout import Leaf, Pointer, Root
from relbound.program import Capacity, Interface, Variable
from relbound.program.formula import Formula


@dataclass(frozen=True)
class Storage:
    """How the code holds the bytes of a text."""

    extent: int
    filler: int
    """The byte that follows the text, up to the extent."""
    end: str
    """As `Text.end`. A variant in another language has another than the target."""
    size: Leaf


@dataclass(frozen=True)
class BoundLeaf:
    """A scalar of the code, with the variable that stands for it in a row."""

    root: Root
    leaf: Leaf
    """It has no lvalue if it is the size of a text, and the code has no variable for that."""
    variable: Variable
    storage: Storage | None = None


@dataclass(frozen=True)
class Guard:
    """An array whose elements in use are moved, for each call, to just before a guard page."""

    root: Root
    pointer: Pointer
    size: Formula
    inputs: dict[str, Leaf]
    """The input that each name of `size` stands for."""
    elements: int
    dimensions: int
    """The number of the array's dimensions that `elements` counts."""
    element_bytes: int
    is_terminated: bool
    is_written: bool
    buffer: int
    """The first of the buffers that end at the guard pages. Each of the `pointers` has one."""
    pointers: int

    @property
    def buffer_bytes(self) -> int:
        return self.elements * self.element_bytes + self.is_terminated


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
    guards: tuple[Guard, ...] = ()
    capacities: tuple[Capacity, ...] = ()

    @property
    def roots(self) -> list[Root]:
        return [*self.parameters, self.returned, *self.variables]

    @property
    def interface(self) -> Interface:
        return Interface(
            tuple(bound.variable for bound in self.inputs),
            tuple(bound.variable for bound in self.outputs),
            self.capacities,
        )

    def warnings(self) -> list[str]:
        return [
            f"The pointer '{name}' is passed as null. Name it in [inputs] to give it values."
            for root in self.parameters
            if not any(leaf.place.writable for leaf in root.leaves)
            for name in root.null_pointers
        ]
