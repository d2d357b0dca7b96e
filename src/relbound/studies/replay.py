"""Running one test again, and showing it in full."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np
from msgspec import Struct, field

from relbound._files import source_lines
from relbound.build.target import build
from relbound.campaign.failure_modes import occurred
from relbound.campaign.job import Outcome, Record, Task
from relbound.campaign.measurements import SingleTest
from relbound.config.inputs import SpecIndex
from relbound.errors import ArgumentError, counted
from relbound.evidence.paths import UNFINISHED, path_name
from relbound.findings import Finding, WithFindings
from relbound.languages.counters import MAX_EVENTS, Event, events
from relbound.program.rows import as_stored
from relbound.studies.workspace import BuiltTarget, Workspace


class ExecutedBlock(Struct, frozen=True):
    id: str
    file: str
    lines: tuple[int, ...]
    count: int


class PathStep(Struct, frozen=True):
    """A decision that a test made, or a loop that it left."""

    file: str
    line: int
    function: str
    outcome: str
    source: str


class Replay(WithFindings, frozen=True):
    profile: str
    seed: int
    test: int
    failure: str | None
    inputs: dict[str, object]
    outputs: dict[str, object] | None
    oracle_outputs: dict[str, object] | None
    differing: tuple[str, ...]
    blocks: tuple[ExecutedBlock, ...]
    path: str | None
    """The path's id. A test that crashes or hangs has none, and its steps lead up to that."""
    steps: tuple[PathStep, ...]
    modes: dict[str, bool] = field(default_factory=dict)
    """The failure modes of which the test is a demand, each with whether it fails."""
    is_whole_program: bool = False
    cycles: int = 1
    """If there are several, each input and output is a list with an item for each."""
    names: dict[str, dict[str, int | float]] = field(default_factory=dict)
    """For an input or an output: its enumerators, and the constants that the config gives it."""
    buffers: tuple[str, ...] = ()
    """The inputs and outputs that are `bytes`."""
    first_wrong_cycle: int | None = None
    """The first call whose outputs differ from the oracle's, counted from 0."""
    row: int | None = None
    """For a test from a table, the number of its first row in the file."""
    build: Literal["instrumented", "plain"] = "instrumented"
    """The build whose failure and outputs are shown. Blocks and steps always need probes."""


def replay(workspace: Workspace, name: str, test: int, seed: int | None) -> Replay:
    """The plain build runs the test too if it has run any test of the profile."""
    campaigns = [c for c in workspace.store.campaigns(missing_ok=True) if c.profile == name]
    if seed is None:
        stored = {campaign.seed for campaign in campaigns}
        if len(stored) > 1:
            seeds = ", ".join(map(str, sorted(stored)))
            raise ArgumentError(f"'{name}' was run with the seeds {seeds}. Choose one with --seed.")
        seed = min(stored, default=0)
    built = workspace.target_of(name)
    profile = built.profile(name, seed)
    if profile.size is not None and test >= profile.size:
        raise ArgumentError(f"'{name}' has the tests 0 to {profile.size - 1:,}, and no {test:,}.")
    job, task, keys = (
        built.job(profile, SingleTest(built.paths, built.modes)),
        Task(test, test + 1),
        list[int](),
    )
    recording, findings = built.product.recording, list(built.subject.findings())
    findings += profile.source.findings(name)
    with workspace.pool(1) as pool:
        outcome, plain = pool.run_task(job, task), None
        if any(campaign.plain for campaign in campaigns):
            plain_job = built.job(profile, SingleTest(None, built.modes), plain=True)
            plain = pool.run_task(plain_job, task)
        if recording.cut:
            traced = build(built.config, recording=replace(recording, traces=True))[0]
            tracing = replace(job, target=traced, oracle=None, measure=SingleTest(None))
            again = pool.run_task(tracing, task)
            keys = [] if again.data.trace is None else again.data.trace.tolist()
            if again.counts != outcome.counts:
                said = "When the test was run again to list its steps, it took another path."
                findings.append(Finding("not-repeatable", said))
    record, is_plain = outcome.data, False
    failure, modes = _judged(built, outcome)
    if plain:
        of_plain, plain_modes = _judged(built, plain)
        if (bool(of_plain), plain_modes) != (bool(failure), modes):
            findings.append(Finding("builds-differ", _how_they_differ(failure, of_plain)))
            if is_plain := bool(of_plain) and not failure:
                record, failure = replace(plain.data, path=record.path), of_plain
            modes |= {mode: fails or modes.get(mode, False) for mode, fails in plain_modes.items()}
    is_unjudged = bool(built.oracle and record.expected is None)
    if is_unjudged:
        findings.append(Finding("oracle-failed", "The oracle itself fails on this test."))
    if len(keys) == MAX_EVENTS:
        said = f"Only the first {MAX_EVENTS:,} steps of the path are given."
        findings.append(Finding("steps-cut-short", said))
    blocks = zip(built.product.program.blocks(), outcome.counts.total.tolist(), strict=True)
    variables = (*profile.interface.inputs, *profile.interface.outputs)
    return Replay(
        profile=name,
        seed=profile.seed,
        test=test,
        failure=failure,
        inputs=record.inputs,
        outputs=record.outputs,
        oracle_outputs=record.expected,
        differing=tuple(record.differing),
        blocks=tuple(
            ExecutedBlock(block_id, block.file, block.statement_lines, count)
            for (block_id, _, block), count in blocks
            if count
        ),
        path=None if record.path == UNFINISHED else path_name(record.path),
        steps=tuple(_steps(built, keys)),
        modes=modes,
        is_whole_program=built.product.is_whole_program,
        cycles=profile.cycles,
        names=_names(built, name),
        buffers=tuple({v.name: None for v in variables if v.text and v.text.kind == "bytes"}),
        first_wrong_cycle=record.first_wrong_cycle,
        row=profile.row_of(test),
        build="plain" if is_plain else "instrumented",
        findings=tuple(findings),
    )


def _judged(built: BuiltTarget, outcome: Outcome[Record]) -> tuple[str | None, dict[str, bool]]:
    """How a test failed, if it did, and the modes of which it is a demand."""
    record = outcome.data
    failure = outcome.failures[0].detail if outcome.failures else None
    if record.differing:
        failure = f"{record.differing[0]} differs from the oracle's"
    is_unjudged, modes = bool(built.oracle and record.expected is None), {}
    if built.modes:
        is_aborted, is_wrong = bool(outcome.failures) or is_unjudged, bool(record.differing)
        modes = built.modes.of_one_test(record.marks, is_aborted=is_aborted, is_wrong=is_wrong)
        if not (failure or is_unjudged) and any(modes.values()):
            failure = occurred(name for name, fails in modes.items() if fails)
    return failure, modes


def _how_they_differ(instrumented: str | None, plain: str | None) -> str:
    if instrumented and plain:
        return f"The test fails in other modes in the plain build: {plain}."
    if plain:
        return (
            "The test fails only in the plain build, whose outputs are shown. The blocks and "
            "steps are those of the instrumented build, in which it passes."
        )
    if instrumented:
        return "The test fails only in the instrumented build. It passes without probes."
    return "The test is a demand of other failure modes in the plain build."


def _names(built: BuiltTarget, profile: str) -> dict[str, dict[str, int | float]]:
    """Where two names have one value, the one that the profile or [inputs] lists comes first."""
    config, interface = built.config, built.product.interface
    variables = (*interface.outputs, *interface.inputs)
    known = {n: v for each in variables for n, v in each.scalar.enumerators} | dict(
        interface.constants
    )
    others = (spec for other in config.profiles.values() for spec in other.inputs)
    tables = [*map(SpecIndex, (config.profiles[profile].inputs, config.inputs, others))]
    found = {}
    for variable in (v for v in variables if not (v.text or v.is_size)):
        specs = (spec for table in tables for spec in table.covering(variable))
        given = (value for spec in specs for value in spec.values or spec.range or ())
        names = {name: known[name] for name in given if isinstance(name, str) and name in known}
        names |= variable.scalar.enumerators
        stored = (as_stored(np.array(value), variable.scalar).item() for value in names.values())
        found[variable.name] = dict(zip(names, stored, strict=True))
    return {name: names for name, names in found.items() if names}


def _steps(built: BuiltTarget, keys: list[int]) -> Iterator[PathStep]:
    cut, distinct = built.product.recording.cut, list(set(keys))
    lines = cache(lambda file: source_lines(built.sources.get(file, b"")))

    def step(event: Event) -> PathStep:
        file, line, outcome = _meaning(event, cut)
        source = "".join(lines(file)[line - 1 : line]).strip()
        return PathStep(file, line, event.function.name, outcome, source[:200])

    known = dict(
        zip(distinct, map(step, events(distinct, built.product.program, cut)), strict=True)
    )
    return map(known.__getitem__, keys)


def _meaning(event: Event, cut: int) -> tuple[str, int, str]:
    function = event.function
    if event.block is None:
        ended = f"loop ends after {counted(event.iterations, 'iteration')}"
        ended += " or more" if event.iterations == cut else ""
        outcome = {cut + 1: "loop iterates", cut + 2: "loop ends"}.get(event.iterations, ended)
        return function.file, function.cuts[event.loop], outcome
    block = function.blocks[event.block]
    decision = next((d for d in function.decisions if event.block in d.arms), None)
    if decision is None:
        return block.file, block.line, "jumped to"
    file = function.blocks[decision.block].file
    if decision.is_condition:
        return file, decision.line, "true" if event.block == decision.arms[0] else "false"
    if block.line != decision.line:
        return file, decision.line, f"to line {block.line}"
    is_alone = sum(function.blocks[arm].line == decision.line for arm in decision.arms) == 1
    way = f"way {decision.arms.index(event.block) + 1} of {len(decision.arms)}"
    return file, decision.line, "no case" if is_alone and not block.lines else way
