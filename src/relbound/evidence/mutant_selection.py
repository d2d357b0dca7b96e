"""Selects the stored measurements of mutants that apply to a question."""

from collections.abc import Sequence
from contextlib import suppress

from relbound._files import digest
from relbound.errors import DataError
from relbound.evidence.mutants import MutantEvidence, measured_profiles, stored_code, stored_kills
from relbound.evidence.selection import Selection
from relbound.evidence.values import InputSource, Subject


def mutant_evidence(selection: Selection, subject: Subject) -> MutantEvidence | None:
    """What is known of the mutants of this code, if they were ever listed.

    Of a profile's measurements with different seeds, the one with the most tests applies.
    """
    if (code := stored_code(selection.store, subject)) is None:
        return None
    project, moved = selection.project, list[str]()
    settings = (project and project.mutant_settings) or code.settings
    measured, sources = measured_profiles(selection.store), dict[str, InputSource | None]()
    for name in (name for name in selection.known_names if name in measured):
        with suppress(DataError):  # a log that has gone is no matter to the other profiles
            sources[name] = selection.definition(name)
    found = stored_kills(selection.store, subject, sources, code.catalogue, settings.tolerances)
    largest = {kills.profile: kills for kills in sorted(found, key=lambda k: (k.tests, -k.seed))}
    if project:
        texts = {file: project.read(file) for file in code.files}
        moved = [f for f, text in texts.items() if text and digest(text) != code.files[f]]
    kills = {name: largest[name] for name in sources if name in largest}
    superseded = tuple(each for each in found if each is not largest[each.profile])
    return MutantEvidence(
        code, kills, settings.equivalent, _unreachable(subject), tuple(moved), superseded
    )


def current_subject(selection: Selection, names: Sequence[str] = ()) -> Subject | None:
    """The code that the project has now, or else that of the latest campaign which relbound ran.

    Campaigns of the named profiles come first.
    """
    if project := selection.project:
        subjects = (project.subject_of(name) for name in project.order)
    else:
        named_last = sorted(selection.stored, key=lambda campaign: campaign.profile in names)
        subjects = (campaign.subject for campaign in reversed(named_last))
    return next((each for each in subjects if not (each.is_module or each.is_imported)), None)


def _unreachable(subject: Subject) -> frozenset[tuple[str, int]]:
    declared = set(subject.stated.unreachable)
    dead, live = set[tuple[str, int]](), set[tuple[str, int]]()
    for index, (_, _, block) in enumerate(subject.program.blocks()):
        (dead if index in declared else live).update((block.file, line) for line in block.lines)
    return frozenset(dead - live)
