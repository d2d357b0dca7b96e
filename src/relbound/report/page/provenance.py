"""Where the results came from, and how to make them again."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from shlex import join

from relbound._files import readable
from relbound._version import VERSION
from relbound.document import columns
from relbound.document.parts import Column, Commands, Heading, Part, Section, Table, Text
from relbound.evidence.stamps import Stamp
from relbound.evidence.store import Campaign
from relbound.evidence.values import Subject
from relbound.methods.case import Case
from relbound.methods.common.known_faults import experiments
from relbound.methods.common.options import to_flags
from relbound.methods.table import all_flags
from relbound.program.setup import COMPILER, ORACLE
from relbound.report.commands import command

_SETTINGS = ("target.entry", "target.init", "target.cycles", "target.reset_every", "target.timeout")


def section(case: Case, stamps: dict[int, Stamp]) -> Section:
    selection = case.selection
    campaigns = [campaign for name in selection.names for campaign in selection.campaigns(name)]
    parts: list[Part] = [
        *_builds(case),
        _campaigns(campaigns, stamps),
        _files(case),
        Heading("To reproduce this"),
        Text(
            f"This page was written by relbound {VERSION}. These commands give its figures again, "
            "from the results file alone:"
        ),
        Commands(list(_readings(case))),
    ]
    if runs := list(_runs(case, campaigns)):
        said = "With the project's sources and config, these run the same tests again:"
        parts += [Text(said), Commands(runs)]
    if any(campaign.subject.is_imported for campaign in campaigns):
        parts.append(Text("Imported counts cannot be made again from a seed: keep their files."))
    return Section("Provenance", "Provenance", parts)


def _described(subject: Subject) -> Iterator[tuple[str, str]]:
    program, setup = subject.program, subject.setup
    if program.size:
        yield "fingerprint", program.fingerprint
        yield f"{subject.unit} measured", f"{program.size:,}"
        yield "statements", f"{sum(program.lengths()):,}"
    if compiler := setup.get(COMPILER):
        yield "compiler", compiler
    if subject.command:
        yield "command and flags", join(subject.command)
    yield from ((key, setup[key]) for key in _SETTINGS if setup.get(key))
    if not subject.is_imported:
        if subject.oracle:
            yield "oracle", subject.oracle
        yield "oracle's fingerprint", setup.get(ORACLE, "there is no oracle")


def _builds(case: Case) -> Iterator[Table]:
    users = defaultdict(list)
    for name in case.selection.names:
        if described := tuple(_described(case.selection.evidence(name).subject)):
            users[described].append(name)
    for rows, names in users.items():
        yield Table(
            "The code" if len(users) == 1 else f"The code of {', '.join(names)}",
            [columns.name("item"), columns.code("value", 2000)],
            rows,
            "The fingerprint covers the preprocessed code. Comments and layout do not change it.",
        )


def _campaigns(campaigns: list[Campaign], stamps: dict[int, Stamp]) -> Table:
    header = [
        columns.name("profile"),
        columns.number("seed", str),
        columns.number("tests"),
        columns.number("failures"),
        columns.code("fingerprint of the inputs"),
        columns.name("last run (UTC)"),
        Column("begun with"),
    ]
    rows = []
    for campaign in campaigns:
        stamp = stamps[campaign.id or 0]
        seed, inputs = (
            (None, None)
            if campaign.subject.is_imported
            else (campaign.seed, campaign.source.fingerprint)
        )
        versions = ", ".join(f"{name} {version}" for name, version in stamp.versions.items())
        counts = campaign.counts.tests, campaign.failures
        rows.append((campaign.profile, seed, *counts, inputs, stamp.time, versions))
    return Table("Campaigns", header, rows)


def _files(case: Case) -> Table:
    path = case.selection.store.path
    with path.open("rb") as file:
        rows = [(readable(path.name), hashlib.file_digest(file, "sha256").hexdigest())]
    sources = case.selection.sources(case.pair.scope) if case.pair else {}
    rows += [(name, hashlib.sha256(data).hexdigest()) for name, data in sorted(sources.items())]
    caption = "The results file when this page was written, and the sources that it holds."
    return Table("Files", [columns.name("file"), columns.code("SHA-256")], rows, caption, most=20)


def _readings(case: Case) -> Iterator[str]:
    db, bounds = ["--db", readable(case.selection.store.path.name)], case.bounds
    test = ",".join(case.evaluation.question.named)
    claim = ["--test", test, "--operation", bounds.operation, "--method", case.method]
    for name in ("bound", "report"):
        yield command(name, [*db, *claim, *to_flags(all_flags(), case.arguments)])
    if case.comparison:
        shared = to_flags(all_flags(), {"confidence": case.confidence, "modules": case.modules})
        yield command("compare", [*db, *shared], *case.comparison.scale)


def _runs(case: Case, campaigns: list[Campaign]) -> Iterator[str]:
    alike: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
    for campaign in campaigns:
        if not campaign.subject.is_imported:
            no_paths = [] if campaign.path_tests or campaign.subject.is_module else ["--no-paths"]
            options = "--tests", str(campaign.counts.tests), "--seed", str(campaign.seed), *no_paths
            alike["run", *options].append(campaign.profile)
    for name, trial in experiments(case.selection, case.comparable[0]).items():
        alike["faults", "--tests", str(trial.tests), "--seed", str(trial.seed)].append(name)
    for (verb, *rest), names in alike.items():
        yield command(verb, rest, *names)
