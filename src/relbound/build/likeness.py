"""Finds what an oracle has in common with its target, and so cannot check."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from msgspec import Struct

from relbound.errors import listed
from relbound.findings import Finding
from relbound.languages.pieces import Piece

SELF_ORACLE = Finding(
    "self-oracle",
    "The oracle runs the target's own code, so it has the same faults and counts as no "
    "oracle. A difference between the two is still a failure. Write the oracle separately, "
    "from the specification.",
)
_CHANGES_VALUES = re.compile(
    r"-Ofast|-f(fast-math|unsafe-math-optimizations|(associative|reciprocal)-math|finite-math-only"
    r"|no-signed-zeros|no-honor-(nans|infinities)|approx-func|cx-limited-range|p-model=fast"
    r"|single-precision-constant|real-8-real-4|denormal-fp-math=p.*)|-m(pc32|daz-ftz)"
)


class Likeness(Struct, frozen=True):
    """The code that a test of one build can run."""

    pieces: dict[str, Piece] = {}
    entry: str = ""
    preparing: tuple[str, ...] = ()
    """The keys of target.init, and of the pieces that take effect by themselves."""

    @classmethod
    def of(cls, pieces: Mapping[str, Piece], entry: str, init: Sequence[str]) -> "Likeness":
        def key(name: str) -> str:
            private = (k for k, piece in pieces.items() if piece.is_function and piece.name == name)
            return name if name in pieces else next(private, name)

        preparing = (*map(key, init), *(k for k, piece in pieces.items() if piece.is_automatic))
        reached, pending = {}, [key(entry), *preparing]
        while pending:
            if (each := pending.pop()) in pieces and each not in reached:
                reached[each] = pieces[each]
                pending += pieces[each].uses
        return cls(reached, key(entry), preparing)

    def forwarded(self, key: str) -> Iterator[str]:
        """A function, and those that it does no more than call."""
        seen = set()
        while key in self.pieces and key not in seen:
            seen.add(key)
            yield key
            key = self.pieces[key].forwards_to


def shared_code(target: Likeness, oracle: Likeness, *, links_alike: bool) -> Iterator[Finding]:
    """`links_alike` tells whether both get the same objects and libraries, which have no tokens."""

    def has_copy(key: str) -> bool:
        pairs = ((each, other) for each in target.forwarded(key) for other in oracle.pieces)
        return any(_is_copy(target, oracle, pair, links_alike=links_alike) for pair in pairs)

    if has_copy(target.entry) and all(map(has_copy, target.preparing)):
        yield SELF_ORACLE
        return
    theirs = {(piece.name, piece.tokens) for piece in oracle.pieces.values()}
    functions = (piece for piece in target.pieces.values() if piece.is_function)
    if names := sorted({p.name for p in functions if (p.name, p.tokens) in theirs}):
        yield Finding(
            "oracle-shares-code",
            f"The oracle has the same code as the target for {listed(names)}, so it cannot show a "
            "fault there. Write that part of the oracle separately, or verify it in another way.",
        )


def _is_copy(
    target: Likeness, oracle: Likeness, start: tuple[str, str], *, links_alike: bool
) -> bool:
    """Whether two pieces have the same tokens, and so has all that they use."""
    pending, seen = [start], {start}
    while pending:
        keys = pending.pop()
        one, other = target.pieces.get(keys[0]), oracle.pieces.get(keys[1])
        if one is None or other is None:
            if one or other or keys[0] != keys[1] or not links_alike:
                return False
        elif one.tokens != other.tokens or len(one.uses) != len(other.uses):
            return False
        else:
            pending += (new := set(zip(one.uses, other.uses, strict=True)) - seen)
            seen |= new
    return True


def shared_float_flags(inherited: Iterable[str], oracle: Likeness) -> Iterator[Finding]:
    """`inherited` has the target's flags that the oracle gets because it has none of its own."""
    active: dict[str, None] = {}
    for flag in inherited:
        if flag.startswith("-O"):
            active.pop("-Ofast", None)
        if flag == "-fno-fast-math":
            active = {f: None for f in active if not f.endswith(("math", "-only", "-Ofast"))}
        opposite = "-f" + flag[5:] if flag.startswith("-fno-") else "-fno-" + flag[2:]
        active.pop(opposite, None)
        if _CHANGES_VALUES.fullmatch(flag):
            active[flag] = None
    if active and any(piece.has_reals for piece in oracle.pieces.values()):
        yield Finding(
            "oracle-shares-flags",
            f"The oracle is built with the target's {listed(active)}, which can change "
            "floating-point results, so both may make the same error. Give [oracle] its own "
            "`cflags` and `ldflags`.",
        )
