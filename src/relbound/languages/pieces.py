"""The code of a build as digests of tokens, by which two builds can be compared."""

from msgspec import Struct


class Piece(Struct, frozen=True):
    """The definition of a function, a variable or a type."""

    name: str
    tokens: str
    """A digest of its tokens, in which the names of functions are left blank."""
    uses: tuple[str, ...]
    """The keys of what it uses, in order. A key that has no piece belongs to a library."""
    is_function: bool = False
    has_reals: bool = False
    """Whether it has floating-point types or constants."""
    forwards_to: str = ""
    """The key of a function, if all that this one does is to pass its arguments to that one."""
    is_automatic: bool = False
    """Whether it takes effect without being used, as a constructor does."""
