"""What every language needs to splice mutants into one build, and to choose one at run time.

A *site* is a place in the compiled code at which an operation can be exchanged. The code there
passes its operands to the runtime, which applies the site's own operation or the chosen mutant's:

    relbound_armed[site] ? relbound_vary_f64(site, a, b) : a < b

A mutant is one edit to the user's text. It has a change at each site that the text gives rise to,
so an edit to a macro has several. Each iteration and each call also takes one from
`relbound_steps`, and calls `relbound_endless` below 0.

csrc/mutant_sites.c is the other side of this module.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from enum import IntEnum
from threading import Lock
from typing import NamedTuple

from relbound._files import digest
from relbound.program.mutants import Catalogue, Mutant, Operator, Unmutated

SHARE = Decimal("0.01")
"""The small share by which a constant is moved."""
MAX_TABLE = 2000
MAX_TABLE_BYTES = 1 << 16
"""The most constants, and the most bytes, that a table may have and be mutated."""
_ID_DIGITS = 10


class Op(IntEnum):
    """An operation on the two operands of a site. A comparison gives 0 or 1."""

    LEFT, RIGHT, NOT, NEGATE, COMPLEMENT = range(5)
    ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER = range(5, 10)
    AND, OR, XOR, SHIFT_LEFT, SHIFT_RIGHT = range(10, 15)
    LESS, LESS_EQUAL, GREATER, GREATER_EQUAL, EQUAL, UNEQUAL = range(15, 21)


ARITHMETIC = (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE)
BITWISE = (Op.AND, Op.OR, Op.XOR)
SHIFTS = (Op.SHIFT_LEFT, Op.SHIFT_RIGHT)
RELATIONAL = (Op.LESS, Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL, Op.EQUAL, Op.UNEQUAL)


def replacements(op: Op) -> Iterator[tuple[Operator, Op]]:
    """The operations that replace a binary one."""
    families: dict[Operator, tuple[Op, ...]] = {
        "arithmetic": ARITHMETIC,
        "bitwise": SHIFTS if op in SHIFTS else BITWISE,
        "relational": RELATIONAL,
    }
    for operator, family in families.items():
        if op in family or (op == Op.REMAINDER and family is ARITHMETIC):
            yield from ((operator, other) for other in family if other != op)


def integer_moves(value: int) -> list[int]:
    """What is added to a whole number: one, and the small share where that is more."""
    share = int(abs(value) * SHARE)
    return [1, -1, share, -share] if share > 1 else [1, -1]


def moved_reals(value: Decimal) -> list[Decimal]:
    """What replaces a real number that is written out."""
    moved = (value + 1, value - 1, value * (1 + SHARE), value * (1 - SHARE))
    return list(dict.fromkeys(x.normalize() for x in moved if float(x) != float(value)))


class Change(NamedTuple):
    """What a mutant computes at one site."""

    op: Op
    right: int | float | None = None
    """A constant in place of the right operand. With Op.RIGHT, it is the site's value."""
    only_at: int | None = None
    """If given, the change applies only when the site's right operand has this value."""


@dataclass(frozen=True)
class Edit:
    """A mutant before it has an id. The fields are those of `Mutant`."""

    file: str
    line: int
    column: int
    original: str
    replacement: str
    operator: Operator = field(compare=False)
    function: str = field(compare=False)
    context: str = field(compare=False)
    """The code on the edit's line, without comments. It goes into the id."""


class Schema:
    """Collects the sites and mutants of a build. Several threads may add to it."""

    def __init__(self) -> None:
        self._sites: list[Op] = []
        self._changes: defaultdict[Edit, list[tuple[int, Change]]] = defaultdict(list)
        self._withdrawn: set[Edit] = set()
        self._left_out: set[Unmutated] = set()
        self._lock = Lock()

    def site(self, op: Op) -> int:
        """Return the number of a new site, whose unmutated operation is `op`."""
        with self._lock:
            self._sites.append(op)
            return len(self._sites) - 1

    def add(self, edit: Edit, site: int, change: Change) -> None:
        with self._lock:
            self._changes[edit].append((site, change))

    def withdraw(self, edit: Edit, reason: str) -> None:
        """Leave out a mutant, whatever changes have been or will be added for it."""
        self._withdrawn.add(edit)
        self.leave_out(edit.file, edit.line, edit.original, reason)

    def leave_out(self, file: str, line: int, text: str, reason: str) -> None:
        self._left_out.add(Unmutated(file, line, text, reason))

    @property
    def sites(self) -> int:
        return len(self._sites)

    def _edits(self) -> list[Edit]:
        return sorted(self._changes.keys() - self._withdrawn, key=_position)

    def catalogue(self) -> Catalogue:
        edits = self._edits()
        keys = [_identity(edit) for edit in edits]
        total, seen, mutants = Counter(keys), Counter[tuple[str, ...]](), []
        for edit, key in zip(edits, keys, strict=True):
            # With the total in it, an id cannot pass to an equal line that is added above.
            seen[key] += 1
            name = digest(*key, f"{seen[key]}/{total[key]}")[:_ID_DIGITS]
            place = edit.file, edit.line, edit.column, edit.function
            mutants.append(Mutant(name, *place, edit.operator, edit.original, edit.replacement))
        left_out = sorted(self._left_out, key=lambda u: (u.file, u.line, u.text, u.reason))
        return Catalogue(tuple(mutants), tuple(left_out))

    def tables(self) -> str:
        """The C that defines the tables of csrc/mutants.h. The mutants are in catalogue order."""
        edits = self._edits()
        changes = [(site, m, c) for m, edit in enumerate(edits) for site, c in self._changes[edit]]
        changes.sort(key=lambda row: row[:2])
        of_site, of_mutant = Counter(row[0] for row in changes), Counter(row[1] for row in changes)
        sites, first = [], 0
        for site, op in enumerate(self._sites):
            sites.append(f"{{{op.value},{first},{first + of_site[site]}}}")
            first += of_site[site]
        starts = [0]
        for mutant in range(len(edits)):
            starts.append(starts[-1] + of_mutant[mutant])
        by_mutant = sorted(range(len(changes)), key=lambda at: changes[at][1])
        arrays = {
            "struct site relbound_sites": sites,
            "struct change relbound_changes": [_initialiser(*row) for row in changes],
            "int relbound_changes_by_mutant": map(str, by_mutant),
            "int relbound_first_change": map(str, starts),
        }
        return "".join(
            f"const {name}[] = {{\n" + ",\n".join(rows) + "};\n" for name, rows in arrays.items()
        )


def _position(edit: Edit) -> tuple[str, int, int, int, str]:
    return edit.file, edit.line, edit.column, -len(edit.original), edit.replacement


def _identity(edit: Edit) -> tuple[str, ...]:
    texts = (edit.context, edit.original, edit.replacement)
    return edit.file, edit.function, *("".join(text.split()) for text in texts)


def _initialiser(site: int, mutant: int, change: Change) -> str:
    right = change.right or 0
    integer = right % (1 << 64) if isinstance(right, int) else 0
    flags = f"{change.right is not None:d},{change.only_at is not None:d}"
    operands = f"{integer}ULL,{float(right).hex()},{change.only_at or 0}"
    return f"{{{site},{mutant},{change.op.value},{flags},{operands}}}"
