"""Parts that the descriptions of several results have."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from relbound.document import columns
from relbound.document.commands import replay_command
from relbound.document.parts import Column, Table, Text
from relbound.document.text import shortened
from relbound.errors import counted, listed
from relbound.evidence.listings import FixedFault
from relbound.findings import WithFindings
from relbound.program import LeftOut

_LONGEST_VALUE = 2000


def notes(*results: WithFindings, first: Iterable[str] = ()) -> Iterator[Text]:
    """The findings of some results, each once, after any hints that come `first`."""
    texts = dict.fromkeys([*first, *(note for result in results for note in result.notes)])
    return (Text(text, "caution") for text in texts)


def assignments(values: Mapping[str, object]) -> list[tuple[str, str]]:
    return [(f"{name} =", shortened(repr(value), _LONGEST_VALUE)) for name, value in values.items()]


def left_out(items: Sequence[LeftOut]) -> Iterator[Text]:
    by_reason = defaultdict(list)
    for item in items:
        by_reason[item.reason].append(item.file if item.function == "*" else item.function)
    for reason, names in by_reason.items():
        yield Text(f"Not measured ({reason}): {listed(names, 200)}.")


def fixed_faults(faults: Sequence[FixedFault]) -> Table:
    return Table(
        "Faults that were found and fixed",
        [
            columns.number("fault"),
            Column("first failure"),
            Column("fixed by", "A change to {}".format),
            Column("failures", lambda count: f"fixed {counted(count, 'failure')}."),
            columns.excerpt("to replay it"),
        ],
        [
            (
                number,
                f"First shown by test {fault.first.test} of {fault.profile}, seed "
                f"{fault.first.seed}: {fault.first.detail}.",
                fault.change,
                fault.failures,
                replay_command(fault.profile, fault.first.test, fault.first.seed),
            )
            for number, fault in enumerate(faults, 1)
        ],
        "These tests failed on earlier code, and pass now. One change counts as one fault.",
    )
