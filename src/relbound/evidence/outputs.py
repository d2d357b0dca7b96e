"""What a sample of a campaign's outputs has shown."""

from collections.abc import Iterator, Sequence

from msgspec import Struct
from msgspec.json import decode, encode

from relbound.errors import counted, listed
from relbound.evidence.store import Campaign, Store
from relbound.findings import Finding

_KIND = "outputs"
_MIN_TESTS = 100
_NEARLY_ALL = 0.98


class OutputSurvey(Struct, frozen=True):
    """The outcome of running some of a campaign's tests again, to look at their outputs."""

    size: int
    """The number of tests that were chosen."""
    tests: int
    """How many of them returned."""
    commonest: int
    """How many of those gave the commonest outputs."""
    unwritten: tuple[str, ...] = ()
    """The outputs that the target left alone in a test for which the oracle gave a value."""
    never_written: tuple[str, ...] = ()
    """The outputs that no test wrote, in a sample that reached all the campaign's blocks."""

    def save(self, store: Store, campaign: Campaign) -> None:
        store.save_document(_KIND, str(campaign.id), encode(self))


def surveys(store: Store, campaigns: Sequence[Campaign]) -> list[OutputSurvey]:
    stored = store.documents(_KIND)
    found = (stored.get(str(campaign.id)) for each in campaigns for campaign in each.builds)
    return [decode(body, type=OutputSurvey) for body in found if body]


def output_findings(store: Store, campaigns: Sequence[Campaign]) -> Iterator[Finding]:
    """The findings on the outputs of one profile's campaigns."""
    if not (found := surveys(store, campaigns)):
        return
    profile, subject = campaigns[-1].profile, campaigns[-1].subject
    never = [n for n in found[0].never_written if all(n in s.never_written for s in found)]
    sometimes = dict.fromkeys(n for s in found for n in s.unwritten if n not in never)
    said = [f"No sampled test of '{profile}' wrote {listed(never, 6)}."] if never else []
    if sometimes:
        names = listed(sometimes, 6)
        said.append(f"Some tests of '{profile}' did not write {names}, though the oracle did.")
    if said:
        consequence = (
            "An output that is not written passes with its initial value, usually 0. In operation "
            "it keeps whatever it held before."
        )
        yield Finding("unwritten-outputs", " ".join([*said, consequence]))
    largest = max(found, key=lambda survey: survey.tests)
    is_alike = largest.tests >= _MIN_TESTS and largest.commonest >= _NEARLY_ALL * largest.tests
    if is_alike and not subject.is_module:
        remedy = (
            "Name a failure mode."
            if subject.failure_modes
            else "Name those demands in [failure_modes]."
        )
        yield Finding(
            "outputs-alike",
            f"Nearly all outputs of '{profile}' are alike: {largest.commonest:,} of a sample of "
            f"{counted(largest.tests, 'test')}. A pfd per test then says little about the rare "
            f"tests that call for another output, such as a trip. {remedy}",
        )
