"""The scale factor of a pair of profiles, traced back to the blocks that make it up."""

import math
from collections.abc import Mapping

import numpy as np
from msgspec import Struct

from relbound._files import source_line
from relbound.evidence.pair import Pair

FEW_TESTS = 10
_CONTRIBUTIONS = 10


class Contribution(Struct, frozen=True):
    """One block's part in a scale factor."""

    id: str
    file: str
    function: str
    lines: tuple[int, ...]
    text: str
    """The source line of its first statement."""
    test_count: int
    operation_count: int
    ratio: float
    share: float


class Scale(Struct, frozen=True):
    """The scale factor of one pair of profiles, and how far it can be trusted."""

    test: str
    operation: str
    value: float
    lower: float | None
    upper: float | None
    """The sampling limits are None for imported totals, which say nothing of single tests."""
    confidence: float
    """The confidence level of each limit."""
    untested_blocks: int
    untested_share: float
    """The part of the value that comes from blocks which no test ran."""
    rare_share: float
    """The part of the value that comes from blocks which only 1 to 9 tests ran."""
    worst_block: Contribution
    contributions: tuple[Contribution, ...]
    """The blocks with the largest shares, in order."""


def scale_of(
    pair: Pair, sources: Mapping[str, bytes], confidence: float, *, operation_exact: bool = False
) -> Scale:
    blocks = list(pair.test.subject.program.blocks())
    hit = pair.test.counts.hit + sum(module.counts.hit for module in pair.modules)

    def contribution(index: int) -> Contribution:
        name, function, block = blocks[index]
        return Contribution(
            id=name,
            file=block.file,
            function=function.name,
            lines=block.lines,
            text=source_line(sources.get(block.file, b""), block.line),
            test_count=int(pair.test.counts.total[index]),
            operation_count=int(pair.operation.counts.total[index]),
            ratio=float(pair.ratios[index]),
            share=float(pair.shares[index]),
        )

    largest = np.argsort(-pair.shares, kind="stable")[:_CONTRIBUTIONS].tolist()
    lower, upper = pair.limits(confidence, operation_exact=operation_exact)
    return Scale(
        test=pair.test.profile,
        operation=pair.operation.profile,
        value=pair.value,
        lower=lower,
        upper=upper,
        confidence=confidence,
        untested_blocks=int(np.count_nonzero((hit == 0) & (pair.lengths > 0))),
        untested_share=pair.untested_share,
        rare_share=min(1.0, math.fsum(pair.shares[(hit > 0) & (hit < FEW_TESTS)])),
        worst_block=contribution(int(np.where(pair.lengths > 0, pair.ratios, -1).argmax())),
        contributions=tuple(contribution(index) for index in largest if pair.shares[index]),
    )
