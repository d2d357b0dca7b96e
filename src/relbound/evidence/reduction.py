"""Brings counts that have operands and counts that lack them to the blocks that both have.

Results of format 1 lack them. Such a campaign is never extended: a new one repeats its tests.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from relbound.evidence.block_mapping import block_order, same_operands
from relbound.evidence.history import stream
from relbound.evidence.matching import difference
from relbound.evidence.store import Campaign
from relbound.evidence.values import Evidence, Subject


def without_operands(subject: Subject) -> Subject:
    """The subject as format 1 describes it."""
    program, stated = subject.program, subject.stated
    index = {block: at for at, block in enumerate(program.path_blocks())}
    stated = structs.replace(
        stated,
        unreachable=tuple(index[block] for block in stated.unreachable if block in index),
        once=tuple(index[block] for block in stated.once if block in index),
        most=tuple((index[block], most) for block, most in stated.most if block in index),
    )
    return structs.replace(subject, program=program.without_operands(), stated=stated)


def as_counted_in(campaign: Campaign, subject: Subject) -> Subject:
    """A subject with a campaign's code, without its operands if the campaign lacks them."""
    is_same = same_operands(campaign.subject.program, subject.program)
    return subject if is_same else without_operands(subject)


def pooled(campaigns: Sequence[Campaign], subject: Subject) -> list[Campaign]:
    """One profile's campaigns on this subject, with each test once and all on the same blocks.

    A campaign that repeats another replaces it as soon as it has all its tests, or more failures.
    """
    chosen: dict[int, Campaign] = {}
    for new in sorted(campaigns, key=lambda campaign: campaign.id or 0):
        old = chosen.setdefault(stream(new), new)
        ours, theirs = new.instrumented or new, old.instrumented or old
        has_all = ours.counts.tests >= theirs.counts.tests and not (new.is_plain and old.joins)
        if has_all or new.failures > old.failures:
            chosen[stream(new)] = new
    kept = [campaign for campaign in campaigns if chosen[stream(campaign)] is campaign]
    if not all(same_operands(campaign.subject.program, subject.program) for campaign in kept):
        subject = without_operands(subject)
    return [campaign.laid_out_as(subject) for campaign in kept]


def tests_to_repeat(campaigns: Sequence[Campaign], new: Campaign) -> int:
    """The tests that a campaign needs in order to replace those that lack its operands."""
    return max(
        (
            old.instrumented_tests
            for old in campaigns
            if not new.is_plain
            if (old.profile, old.seed) == (new.profile, new.seed)
            if old.source.fingerprint == new.source.fingerprint
            if not difference(old.subject, new.subject)
            if not same_operands(old.subject.program, new.subject.program)
        ),
        default=0,
    )


def comparable(one: Evidence, other: Evidence) -> tuple[Evidence, Evidence]:
    """The evidence of two profiles of the same code, without operands unless both have them."""
    if same_operands(one.subject.program, other.subject.program):
        return one, other
    return _reduced(one), _reduced(other)


def module_on(module: Evidence, scope: Subject) -> Evidence:
    """Module tests on the blocks of `scope`. Operands that they lack gain nothing from them."""
    if same_operands(module.subject.program, scope.program):
        return module.on(scope)
    order = np.full(scope.program.size, -1, dtype=np.intp)
    order[scope.program.path_blocks()] = block_order(
        module.subject.program, scope.program.without_operands()
    )
    subject = structs.replace(module.subject, program=scope.program, stated=scope.stated)
    return replace(module, subject=subject, counts=module.counts.take(order))


def _reduced(evidence: Evidence) -> Evidence:
    return evidence.on(without_operands(evidence.subject))
