"""The worst blocks, and the source with each line's rates and its share of the scale factor."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from relbound._files import digest
from relbound.document import columns
from relbound.document.numbers import factor, measured, percent, place
from relbound.document.parts import Line, Listing, OnRequest, Part, Section, Table, Text
from relbound.document.text import shortened
from relbound.errors import counted, listed
from relbound.methods.block_rates import BlockRates, LineRates
from relbound.methods.case import Case
from relbound.methods.common.mutants.summary import MeasuredMutant
from relbound.methods.common.mutants.words import edit
from relbound.report import common, scale
from relbound.report.page.references import PageReferences

_WORST_BLOCKS = 15
_SURVIVORS_SHOWN = 4
_LONGEST_LINE = 2000
_TITLES = ("test", "operation", "ratio", "share")


def listed_case(cases: Sequence[Case]) -> Case:
    """The case whose rates stand beside the source."""
    return next((case for case in cases if case.changes_profile), cases[0])


def section(cases: Sequence[Case]) -> Section | None:
    shown = listed_case(cases)
    selection, references = shown.selection, PageReferences(shown, shown)
    program = selection.evidence(shown.scope).subject.program
    if not program.size:
        return None
    pairs = {(c.bounds.test, c.bounds.operation): c for c in cases if c.changes_profile}
    parts = [part for case in pairs.values() for part in _scale(case, references)]
    title = "The code behind the scale factor" if parts else "The code"
    if not (shown.pair or all(e.instrumented_tests for e in shown.evaluation.question.tested)):
        parts.append(Text("The tests ran in the plain build, which counts no blocks."))
    elif references.files:
        pair = shown.pair or selection.pair(shown.scope, shown.scope, modules=False)
        parts.append(OnRequest(list(_source(shown, BlockRates(pair), references)), "source"))
    else:
        parts.append(OnRequest([Text("The results file holds no source text for these counts.")]))
    parts += common.left_out(program.left_out)
    return Section("Source", title, parts)


def _scale(case: Case, references: PageReferences) -> Iterator[Part | OnRequest]:
    """It prints unasked only if the claim's method uses the scale factor."""
    if not (pair := case.pair) or not case.bounds.scale:
        return
    parts: list[Part] = [
        Text(
            "A basic block is a run of statements that always execute together, or an operand that "
            "is evaluated only under a condition. Its ratio is its rate under "
            f"`{pair.operation.profile}` over its rate under `{pair.test.profile}`, and S is the "
            "mean ratio of all statements and operands."
        ),
        *scale.summary(case.bounds.scale),
        _blocks(BlockRates(pair), references),
    ]
    yield from parts if case.method == "rescaled" else [OnRequest(parts)]


def _source(case: Case, rates: BlockRates, references: PageReferences) -> Iterator[Part]:
    said = f"Each line has its executions per test under `{case.bounds.test}`"
    if case.changes_profile:
        said += (
            f" and `{case.bounds.operation}`, and its share of S. A line that lies in several "
            "blocks shows the one with the largest ratio"
        )
    said += ". A line with code that no test ran is bold, with a bar."
    if survivors := _survivors(case):
        said += " Below a line stand its mutants that survived the tests."
    yield Text(said)
    titles = _TITLES if case.changes_profile else _TITLES[:1]
    for listing in _listings(rates, references, titles):
        yield _with_survivors(listing, survivors.get(listing.file, {}))


def _survivors(case: Case) -> dict[str, dict[int, list[MeasuredMutant]]]:
    """By file and line. A file whose layout differs from that of its mutants has none."""
    report, tested = case.mutation, case.bounds.test_profiles
    if not (report and case.measured and all(name in report.score for name in tested)):
        return {}
    sources, digests = case.selection.sources(case.scope), case.measured.evidence.code.files
    files = {file for file, content in sources.items() if digests.get(file) == digest(content)}
    found: dict[str, dict[int, list[MeasuredMutant]]] = {}
    for mutant in report.mutants:
        if mutant.counted and mutant.file in files and not any(mutant.rates[n] for n in tested):
            found.setdefault(mutant.file, {}).setdefault(mutant.line, []).append(mutant)
    return found


def _with_survivors(listing: Listing, survivors: Mapping[int, list[MeasuredMutant]]) -> Listing:
    if not survivors:
        return listing
    lines = [
        replace(line, remarks=list(_remarks(survivors.get(number, []))))
        for number, line in enumerate(listing.lines, 1)
    ]
    total = counted(sum(map(len, survivors.values())), "surviving mutant")
    return replace(listing, summary=f"{listing.summary}, {total}", lines=lines)


def _remarks(survivors: Sequence[MeasuredMutant]) -> Iterator[str]:
    """Those that another profile kills come first."""
    ranked = sorted(survivors, key=lambda mutant: -max(mutant.rates.values()))
    for mutant in ranked[:_SURVIVORS_SHOWN]:
        killer, rate = max(mutant.rates.items(), key=lambda item: item[1])
        elsewhere = f", but '{killer}' kills it at a rate of {measured(rate)}" if rate else ""
        yield f"{mutant.id} survived{elsewhere}: {edit(mutant.original, mutant.replacement, 60)}"
    if more := ranked[_SURVIVORS_SHOWN:]:
        yield f"and {len(more):,} more: {listed((mutant.id for mutant in more), 20)}"


def _blocks(rates: BlockRates, references: PageReferences) -> Table:
    ranked, rows = list(rates.ranked()), []
    for name, function, block, (test, operation, ratio), share in ranked:
        line = min(block.lines, default=block.line)
        link = references.link(
            place(block.file, block.lines) if block.lines else name, block.file, line
        )
        statement = references.statement(block.file, line)
        within = f"{function}, an operand" if block.is_operand else function
        rows.append((share, ratio, test, operation, block.length, link, within, statement))
    caption = "The rates are executions per test."
    if any(not (row.rates.test or row.rates.operation) for row in ranked[:_WORST_BLOCKS]):
        caption += f" {scale.NEVER_RUN}"
    if rates.pair.modules:
        caption += " The ratios include the module tests, and the rates do not."
    header = [
        columns.share("share of S"),
        columns.number("ratio", factor),
        columns.rate("rate in test"),
        columns.rate("rate in operation"),
        columns.number("length"),
        columns.name("lines"),
        columns.name("function"),
        columns.code("first statement", 90),
    ]
    return Table("The worst blocks", header, rows, caption, most=_WORST_BLOCKS)


def _line(text: str, figures: LineRates | None, width: int, *, is_shaded: bool) -> Line:
    text = shortened(text, _LONGEST_LINE)
    if figures is None:
        return Line(text)
    if figures.rates is None:
        return Line(text, ("", "", "  declared unreachable") if width > 1 else ("unreachable",))
    test, operation, ratio = figures.rates
    shown = measured(test), measured(operation), factor(ratio), percent(figures.share)
    shade = columns.share_shade(figures.share) if is_shaded else 0
    return Line(text, shown[:width], shade, figures.is_untested)


def _listings(
    rates: BlockRates, references: PageReferences, titles: Sequence[str]
) -> Iterator[Listing]:
    for file in sorted(references.files, key=lambda file: -rates.file_share(file)):
        lines = [
            _line(
                text, rates.lines[file].get(number), len(titles), is_shaded=rates.pair.is_rescaled
            )
            for number, text in enumerate(references.files[file], 1)
        ]
        summary = counted(len(lines), "line")
        if len(titles) > 1:
            summary = f"{percent(rates.file_share(file))} of S, {summary}"
        if untested := sum(line.is_untested for line in lines):
            summary += f", {untested:,} that no test ran"
        yield Listing(file, references.anchors[file], summary, titles, lines)
