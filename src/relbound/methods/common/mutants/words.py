"""The words and tables on mutants that the methods share with `mutate`."""

from collections.abc import Iterator
from typing import Protocol

from relbound.document import columns
from relbound.document.numbers import factor, level, measured
from relbound.document.parts import Items, Link, Part, Table, Text
from relbound.document.text import shortened
from relbound.errors import listed
from relbound.methods.common.base import References
from relbound.methods.common.mutants.measured import mutate
from relbound.methods.common.mutants.scale import MutantPair, MutantRatio, MutationScale

_LONGEST_TEXT, _LONGEST_VALUE = 30, 2000
_CONTEXT, _GAP = 5, "..."


def edit(original: str, replacement: str, longest: int = _LONGEST_TEXT) -> str:
    """A mutant's change in one line. Long texts are cut down to where they differ.

    >>> edit(">=", ">"), edit("n++;", "")
    ('>= → >', 'n++; → (nothing)')
    >>> edit("pressure[0] + pressure[1] > limit * 10", "pressure[0] + pressure[1] >= limit * 10")
    '...[1] > lim... → ...[1] >= lim...'
    >>> edit("ALARM_VETO_REFUSED", "(ALARM_VETO_REFUSED + 1)", 18)
    'ALARM_VETO_REFUSED → (ALARM_V...ED + 1)'
    """
    texts = [" ".join(text.split()) for text in (original, replacement)]
    if max(map(len, texts)) > longest:
        start = _shared(*texts)
        end = _shared(*(text[start:][::-1] for text in texts))
        if (cut := end - _CONTEXT + 1) > len(_GAP):
            texts = [text[:-cut] + _GAP for text in texts]
        if (cut := start - _CONTEXT) > len(_GAP):
            texts = [_GAP + text[cut:] for text in texts]
    return " → ".join(_without_middle(text, longest) or "(nothing)" for text in texts)


def _shared(one: str, other: str) -> int:
    """The length of the start that two texts share."""
    differences = (at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differences, min(len(one), len(other)))


def _without_middle(text: str, longest: int) -> str:
    tail = (longest - len(_GAP)) // 2
    return (
        text if len(text) <= longest else text[: longest - len(_GAP) - tail] + _GAP + text[-tail:]
    )


class _Located(Protocol):
    @property
    def file(self) -> str: ...
    @property
    def line(self) -> int: ...


def place(item: _Located, references: References) -> Link:
    return references.link(f"{item.file}:{item.line}", item.file, item.line)


def named(mutant: MutantRatio) -> str:
    change = edit(mutant.original, mutant.replacement)
    return f"{mutant.id} at {mutant.file}:{mutant.line} (`{change}`)"


def what_sets(scale: MutationScale) -> str:
    """R, and what sets it."""
    lead = f"R is {factor(scale.value)}"
    if scale.mutant is None:
        return "R is 1, since no fault grows when the profile stays the same."
    if scale.set_by == "blocks":
        return f"{lead}, which is S: no mutant grows more than {factor(scale.mutant.ratio)} times."
    return f"{lead}, set by the {scale.set_by} {named(scale.mutant)}."


def not_killed(mutant: MutantRatio, pair: MutantPair) -> str:
    """Why a mutant that only operation kills keeps the bound up, and what to do."""
    sizes = [pair.measured.kills[name].tests for name in pair.tested]
    like = f" like that of `{mutant.killed_by.replay}`" if mutant.killed_by else ""
    return (
        f"'{pair.operation}' kills the mutant {named(mutant)} at a rate of "
        f"{measured(mutant.operation_rate)}, and none of {sum(sizes):,} tests of "
        f"{listed(map(repr, pair.tested), 6)} did. More tests reach the required pfd only if they "
        f"kill it. Add inputs{like}, or find out whether it is only rare: "
        f"`{mutate(list(pair.tested), 10 * max(sizes))}`."
    )


def behind(scale: MutationScale, references: References) -> Iterator[Part]:
    """The worst mutants, and an input that kills the worst of all."""
    if (mutant := scale.mutant) is None:
        return
    yield Table(
        "The worst mutants",
        [
            columns.name("mutant"),
            columns.number("ratio", factor),
            columns.number("upper limit", factor),
            columns.rate("in test"),
            columns.rate("in operation"),
            columns.name("line"),
            columns.code("change"),
        ],
        [
            (
                *(each.id, each.ratio, each.upper, each.test_rate, each.operation_rate),
                place(each, references),
                edit(each.original, each.replacement),
            )
            for each in scale.worst
        ],
        f"The worst mutant of each line, with its kill rates. R has sampling limits of "
        f"{factor(scale.lower, down=True)} and {factor(scale.upper)}, each at "
        f"{level(scale.confidence)} confidence.",
    )
    if test := mutant.killed_by:
        yield Text(
            f"Test {test.test} of '{test.profile}' kills {mutant.id}, in `{mutant.text}`: "
            f"{test.effect}. To see the test: `{test.replay}`"
        )
        if test.inputs:
            values = test.inputs.items()
            yield Items([(f"{k} =", shortened(repr(v), _LONGEST_VALUE)) for k, v in values])
