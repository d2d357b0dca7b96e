"""Samples a function's outputs, and finds those that it does not write.

An output is not written if negating it before the call changes what it holds afterwards.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbound.campaign._loop import hash_rows
from relbound.campaign.job import Outcome, OutputSample
from relbound.evidence.values import Counts
from relbound.profiles.plan import Slots
from relbound.program import Interface

_Flags = NDArray[np.bool_]


class SampledRun(NamedTuple):
    counts: Counts
    outputs: Slots
    """A row for each test."""
    returned: _Flags
    starts_afresh: _Flags


Sampling = Callable[[bool], SampledRun]
"""Runs the sampled tests. The argument says whether the outputs are negated beforehand."""


def sample_outputs(
    interface: Interface, target: Sampling, oracle: Sampling | None, is_compared: _Flags | None
) -> Outcome[OutputSample]:
    """`oracle` is None unless it is compiled. A Python oracle gives a value for every output.

    `is_compared` has a flag for each slot of a call, or is None if there is no oracle.
    """
    usual = target(False)
    outputs = usual.outputs[usual.returned]
    if is_compared is not None and outputs.size:
        outputs = outputs * np.resize(is_compared, outputs.shape[1])
    hashes = hash_rows(outputs)
    if is_compared is None:
        return Outcome(usual.counts, [], OutputSample(hashes))
    left, compared = _left_alone(usual, target(True), interface.output_width)
    unwritten = left
    if oracle and left.any():
        left_too, both = _left_alone(oracle(False), oracle(True), interface.output_width)
        unwritten = left & ~left_too & both[:, None]
    sometimes, never = [], []
    for variable, place in interface.output_places():
        slots = place.start + np.flatnonzero(is_compared[place])
        if variable.is_size or not slots.size:
            continue
        if unwritten[:, slots].any():
            sometimes.append(variable.name)
        if compared.any() and left[np.ix_(compared, slots)].all():
            never.append(variable.name)
    return Outcome(usual.counts, [], OutputSample(hashes, tuple(sometimes), tuple(never)))


def _left_alone(usual: SampledRun, negated: SampledRun, width: int) -> tuple[_Flags, _Flags]:
    """The slots that each test's first call does not write, and the tests that can show it."""
    compared = usual.returned & negated.returned & usual.starts_afresh
    left = (usual.outputs[:, :width] == 0) != (negated.outputs[:, :width] == 0)
    return left & compared[:, None], compared
