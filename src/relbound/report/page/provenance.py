"""Where the results came from, and how to make them again."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from shlex import join

from relbound._files import readable
from relbound._version import VERSION
from relbound.document import columns
from relbound.document.commands import command
from relbound.document.parts import Column, Commands, Heading, Part, Section, Table, Text
from relbound.evidence.selection import Selection
from relbound.evidence.stamps import Stamp, stamps
from relbound.evidence.store import Campaign
from relbound.evidence.values import Subject
from relbound.methods.case import Case
from relbound.methods.common.known_faults import experiments
from relbound.methods.common.options import to_flags
from relbound.methods.table import all_flags
from relbound.program.setup import COMPILER, INIT_ARGUMENTS, ORACLE, SIZES
from relbound.studies.workspace import Workspace

CURRENCY = {
    True: "matched the project's sources when written",
    False: "does not match the project",
    None: "not checked against any sources",
}
"""What a reader is told of whether results are up to date."""
_SETTINGS = ("target.entry", "target.init", "target.cycles", "target.reset_every", "target.timeout")


def section(
    selection: Selection, names: Sequence[str], cases: Sequence[Case], *, prints_source: bool
) -> Section:
    campaigns = [each for name in names for c in selection.campaigns(name) for each in c.builds]
    parts: list[Part] = [
        *_builds(selection, names),
        _campaigns(campaigns, stamps(selection.store)),
        _files(selection, cases),
        Heading("To reproduce this"),
        Text(
            f"This page was written by relbound {VERSION}. These commands give its figures again, "
            "from the results file alone:"
        ),
        Commands(list(_readings(selection, cases, prints_source))),
    ]
    if runs := list(_runs(cases, campaigns)):
        said = "In a copy of the project that has no results file, these run the same tests again:"
        parts += [Text(said), Commands(runs)]
    if any(case.mutation for case in cases):
        parts.append(Text("`mutate` also runs its tests as a campaign, where `run` has not."))
    if any(campaign.subject.is_imported for campaign in campaigns):
        parts.append(Text("Imported counts cannot be made again from a seed: keep their files."))
    return Section("Provenance", "Provenance", parts)


def last_run(case: Case) -> str:
    """When a claim's latest test ran, in UTC."""
    bounds, times = case.bounds, stamps(case.selection.store)
    run = [bounds.test, bounds.operation] if bounds.operation_tests else [bounds.test]
    campaigns = (campaign for name in run for campaign in case.selection.campaigns(name))
    return max(times[each.id or 0].time for campaign in campaigns for each in campaign.builds)


def described(subject: Subject) -> Iterator[tuple[str, str]]:
    program, setup = subject.program, subject.setup
    if program.size:
        yield "fingerprint", program.fingerprint
        yield f"{subject.unit} measured", f"{program.size:,}"
        yield "statements", f"{sum(program.lengths()):,}"
    if compiler := setup.get(COMPILER):
        yield "compiler", compiler
    if subject.command:
        yield "command and flags", join(subject.command)
    yield from ((key, setup[key]) for key in (*_SETTINGS, INIT_ARGUMENTS, SIZES) if setup.get(key))
    if not subject.is_imported:
        if subject.oracle:
            yield "oracle", subject.oracle
        yield "oracle's fingerprint", setup.get(ORACLE, "there is no oracle")


def _builds(selection: Selection, profiles: Sequence[str]) -> Iterator[Table]:
    users = defaultdict(list)
    for name in profiles:
        if items := tuple(described(selection.evidence(name).subject)):
            users[items].append(name)
    for rows, names in users.items():
        yield Table(
            "The code" if len(users) == 1 else f"The code of {', '.join(names)}",
            [columns.name("item"), columns.code("value", 2000)],
            rows,
            "The fingerprint covers the preprocessed code. Comments and layout do not change it.",
        )


def _campaigns(campaigns: list[Campaign], times: dict[int, Stamp]) -> Table:
    header = [
        columns.name("profile"),
        columns.number("seed", str),
        columns.optional(columns.name("build")),
        columns.number("tests"),
        columns.number("failures"),
        columns.code("fingerprint of the inputs"),
        columns.name("last run (UTC)"),
        Column("begun with"),
    ]
    rows, has_plain = [], any(campaign.is_plain for campaign in campaigns)
    for campaign in campaigns:
        stamp = times[campaign.id or 0]
        seed, inputs = (
            (None, None)
            if campaign.subject.is_imported
            else (campaign.seed, campaign.source.fingerprint)
        )
        versions = ", ".join(f"{name} {version}" for name, version in stamp.versions.items())
        counts = campaign.counts.tests, campaign.failures
        build = ("plain" if campaign.is_plain else "instrumented") if has_plain else None
        rows.append((campaign.profile, seed, build, *counts, inputs, stamp.time, versions))
    return Table("Campaigns", header, rows)


def _files(selection: Selection, cases: Sequence[Case]) -> Table:
    path = selection.store.path
    rows = [(readable(path.name), _sha256(path))]
    sources = {each for case in cases for each in selection.sources(case.scope).items()}
    rows += [(name, hashlib.sha256(data).hexdigest()) for name, data in sorted(sources)]
    caption = "The results file when this page was written, and the sources of the code."
    if isinstance(project := selection.project, Workspace):
        listed = {name for name, _ in rows}
        rows += [(n, _sha256(file)) for n, file in project.other_files().items() if n not in listed]
        caption += " The project's other files are as they were when this page was written."
    return Table("Files", [columns.name("file"), columns.code("SHA-256")], rows, caption, most=60)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def question_command(verb: str, case: Case, *more: str) -> str:
    """The command that puts a case's question to the results file alone."""
    test = ",".join(case.evaluation.question.named)
    claim = ["--test", test, "--operation", case.bounds.operation, "--method", case.method]
    options = to_flags(all_flags(), case.arguments)
    return command(verb, [*_db(case.selection), *claim, *options, *more])


def _db(selection: Selection) -> list[str]:
    return ["--db", readable(selection.store.path.name)]


def _readings(selection: Selection, cases: Sequence[Case], prints_source: bool) -> Iterator[str]:
    printing = ["--print-source"] if prints_source else []
    if not cases or cases[0].claim:
        yield command("report", [*_db(selection), *printing])
        return
    (case,) = cases
    yield question_command("bound", case)
    yield question_command("report", case, *printing)
    if case.comparison:
        shared = to_flags(all_flags(), {"confidence": case.confidence, "modules": case.modules})
        yield command("compare", [*_db(selection), *shared], *case.comparison.scale)


def _runs(cases: Sequence[Case], campaigns: list[Campaign]) -> Iterator[str]:
    alike: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
    for campaign in campaigns:
        if not campaign.subject.is_imported:
            no_paths = [] if campaign.path_tests or campaign.subject.is_module else ["--no-paths"]
            build = ["--plain"] if campaign.is_plain else no_paths
            options = "--tests", str(campaign.counts.tests), "--seed", str(campaign.seed), *build
            alike["run", *options].append(campaign.profile)
    trials = experiments(cases[0].selection, cases[0].comparable[0]) if cases else {}
    for name, trial in trials.items():
        alike["faults", "--tests", str(trial.tests), "--seed", str(trial.seed)].append(name)
    measured = (case.measured for case in cases if case.mutation)
    for name, kills in {n: k for each in measured if each for n, k in each.kills.items()}.items():
        if name in cases[0].names:
            alike["mutate", "--tests", str(kills.tests), "--seed", str(kills.seed)].append(name)
    for (verb, *rest), names in alike.items():
        yield command(verb, rest, *names)
