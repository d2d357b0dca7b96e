"""The report's pointers to the evidence: links to source lines, and commands that replay tests."""

from collections.abc import Sequence

from relbound._files import source_lines
from relbound.document.commands import replay_command
from relbound.document.parts import Link
from relbound.evidence.path_listing import PathCount, counts_of_named
from relbound.evidence.pooled_paths import PathTable
from relbound.methods.case import Case
from relbound.methods.common.base import References


class PageReferences(References):
    def __init__(self, case: Case, listed: Case) -> None:
        """`listed` is the case whose source the report lists."""
        self._case = case
        contents = sorted(listed.selection.sources(listed.scope).items())
        self.files = {file: source_lines(content) for file, content in contents}
        self.anchors = {file: f"f{number}" for number, file in enumerate(self.files)}

    def statement(self, file: str, line: int) -> str | None:
        lines = self.files.get(file, ())
        return lines[line - 1].strip() if 0 < line <= len(lines) else None

    def link(self, text: str, file: str, line: int) -> Link:
        is_listed = self.statement(file, line) is not None
        return Link(text, f"{self.anchors[file]}-{line}" if is_listed else None)

    def replay_commands(self, paths: Sequence[str]) -> Sequence[str | None]:
        if not paths:
            return []
        selection = self._case.selection
        table = selection.path_table(selection.campaigns(self._case.bounds.operation))
        return first_tests(table, counts_of_named(table, paths))


def first_tests(table: PathTable, paths: Sequence[PathCount]) -> list[str | None]:
    """For each path, the command that replays the first test that took it, if one can."""
    return [
        None
        if table.subject.is_imported or path.first_test is None
        else replay_command(table.profile, path.first_test, path.seed)
        for path in paths
    ]
