"""Small pieces of C from which the harness is made."""

from relbound.languages.c.facts import type_of
from relbound.languages.c.layout import INDEX, Place

ROW = "relbound_row"


def for_each(place: Place, statement: str) -> str:
    """Run a statement for each element of a place."""
    indices = [f"{INDEX}{level}" for level in range(len(place.extents))]
    pairs = list(zip(indices, place.extents, strict=True))
    loops = "".join(f"for ({i} = 0; {i} < (long){extent}; {i}++) " for i, extent in pairs)
    declared = f"long {', '.join(indices)}; " if indices else ""
    return f"{{ {declared}{loops}{{ {statement} }} }}"


def flat_index(place: Place, dimensions: int | None = None) -> str:
    """The number of the present element within `for_each`, or of that of its first dimensions."""
    index = "0"
    for level, extent in enumerate(place.extents[:dimensions]):
        index = f"({index}*{extent}+{INDEX}{level})"
    return index


def store(lvalue: str, value: str, *, is_const_global: bool = False) -> str:
    """An assignment that also works on a const, packed or volatile object."""
    # A compiler may drop a store to a const global, unless it loses track of the address.
    hidden = '__asm__("" : "+r"(relbound_to)); ' if is_const_global else ""
    return (
        f"{type_of(lvalue)} relbound_value = {value}; void *relbound_to = (void *)&{lvalue}; "
        f"{hidden}__builtin_memcpy(relbound_to, &relbound_value, sizeof relbound_value);"
    )
