"""Selects the stored measurements of mutants that apply to a question."""

from relbound._files import digest
from relbound.evidence.mutants import MutantEvidence, stored_code, stored_kills
from relbound.evidence.selection import Selection
from relbound.evidence.values import Subject


def mutant_evidence(selection: Selection, subject: Subject) -> MutantEvidence | None:
    """What is known of the mutants of this code, if they were ever listed.

    Of a profile's measurements with different seeds, the one with the most tests applies.
    """
    if (code := stored_code(selection.store, subject)) is None:
        return None
    project, moved = selection.project, list[str]()
    settings = (project and project.mutant_settings) or code.settings
    sources = {name: selection.definition(name) for name in selection.known_names}
    found = stored_kills(selection.store, subject, sources, code.catalogue, settings.tolerances)
    largest = {kills.profile: kills for kills in sorted(found, key=lambda k: (k.tests, -k.seed))}
    if project:
        texts = {file: project.read(file) for file in code.files}
        moved = [f for f, text in texts.items() if text and digest(text) != code.files[f]]
    kills = {name: largest[name] for name in sources if name in largest}
    return MutantEvidence(code, kills, settings.equivalent, _unreachable(subject), tuple(moved))


def _unreachable(subject: Subject) -> frozenset[tuple[str, int]]:
    declared = set(subject.stated.unreachable)
    dead, live = set[tuple[str, int]](), set[tuple[str, int]]()
    for index, (_, _, block) in enumerate(subject.program.blocks()):
        (dead if index in declared else live).update((block.file, line) for line in block.lines)
    return frozenset(dead - live)
