"""The figures of each block and each source line under a pair of profiles."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbound.evidence.pair import Pair
from relbound.evidence.values import Counts
from relbound.models.checks import Floats
from relbound.program import Block

_MAX_DOTS = 400


class Rates(NamedTuple):
    """The executions of a block per test, under each profile, and the ratio that S uses."""

    test: float
    operation: float
    ratio: float


class RankedBlock(NamedTuple):
    id: str
    function: str
    block: Block
    rates: Rates
    share: float


class LineRates(NamedTuple):
    rates: Rates | None
    """The rates of its block with the largest ratio. None if all are declared unreachable."""
    share: float
    is_untested: bool


@dataclass(frozen=True)
class BlockRates:
    pair: Pair

    @cached_property
    def _rates(self) -> list[Rates]:
        both = self.pair.test.counts, self.pair.operation.counts
        test, operation = ((counts.total / counts.tests).tolist() for counts in both)
        return list(map(Rates, test, operation, self.pair.ratios.tolist()))

    def ranked(self) -> Iterator[RankedBlock]:
        """The blocks that have statements, with the largest share of S first."""
        pair = self.pair
        blocks, shares = list(pair.test.subject.program.blocks()), pair.shares.tolist()
        order = np.argsort(-pair.shares, kind="stable")
        for index in order[pair.lengths[order] > 0].tolist():
            name, function, block = blocks[index]
            yield RankedBlock(name, function.name, block, self._rates[index], shares[index])

    @cached_property
    def lines(self) -> dict[str, dict[int, LineRates]]:
        """The figures of each line that holds a statement, by file and line number."""
        pair = self.pair
        statements: dict[tuple[str, int], list[int]] = defaultdict(list)
        for index, (_, _, block) in enumerate(pair.test.subject.program.blocks()):
            for number in block.lines:
                statements[block.file, number].append(index)
        per_statement = (pair.shares / np.maximum(pair.lengths, 1)).tolist()
        subject = pair.test.subject
        unreachable = set(subject.program.with_their_operands(subject.stated.unreachable))
        found: dict[str, dict[int, LineRates]] = defaultdict(dict)
        for (file, number), blocks in statements.items():
            rates = [self._rates[index] for index in blocks if index not in unreachable]
            found[file][number] = LineRates(
                max(rates, key=lambda each: each.ratio, default=None),
                min(1.0, math.fsum(per_statement[index] for index in blocks)),
                not all(each.test for each in rates),
            )
        return found

    def file_share(self, file: str) -> float:
        return min(1.0, round(math.fsum(line.share for line in self.lines[file].values()), 12))

    @cached_property
    def _by_falling_rate(self) -> NDArray[np.intp]:
        pair, kept = self.pair, np.flatnonzero(self.pair.lengths > 0)
        totals = (e.counts.total[kept].astype(np.float64) for e in (pair.operation, pair.test))
        return kept[np.lexsort([-total for total in totals])]

    @property
    def is_thinned(self) -> bool:
        return self._by_falling_rate.size > 2 * _MAX_DOTS

    def curve(self, counts: Counts) -> tuple[NDArray[np.intp], Floats]:
        """A profile's block rates, against the rank of each block in the test profile.

        A block that never ran has 1/(eT). Of many blocks, only the highest and the lowest of each
        group of neighbours are kept.
        """
        order = self._by_falling_rate
        rates = np.maximum(counts.total[order], 1 / math.e) / counts.tests
        groups = np.array_split(np.arange(order.size), min(order.size, _MAX_DOTS))
        shown = np.unique([[g[rates[g].argmin()], g[rates[g].argmax()]] for g in groups])
        return shown + 1, rates[shown]
