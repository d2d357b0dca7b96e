"""The worst blocks, and the source with each line's rates and its share of the scale factor."""

from collections.abc import Iterator, Sequence

from relbound.document import columns
from relbound.document.numbers import factor, measured, percent, place
from relbound.document.parts import Line, Listing, OnRequest, Part, Section, Table, Text
from relbound.document.text import shortened
from relbound.errors import counted
from relbound.methods.block_rates import BlockRates, LineRates
from relbound.methods.case import Case
from relbound.report import common, scale
from relbound.report.page.references import PageReferences

_WORST_BLOCKS = 15
_LONGEST_LINE = 2000
_TITLES = ("test", "operation", "ratio", "share")


def listed_case(cases: Sequence[Case]) -> Case:
    """The case whose rates stand beside the source."""
    return next((case for case in cases if case.changes_profile), cases[0])


def section(cases: Sequence[Case]) -> Section | None:
    listed = listed_case(cases)
    selection, references = listed.selection, PageReferences(listed, listed)
    program = selection.evidence(listed.scope).subject.program
    if not program.size:
        return None
    pairs = {(c.bounds.test, c.bounds.operation): c for c in cases if c.changes_profile}
    parts = [part for case in pairs.values() for part in _scale(case, references)]
    title = "The code behind the scale factor" if parts else "The code"
    if references.files:
        pair = listed.pair or selection.pair(listed.scope, listed.scope, modules=False)
        parts.append(OnRequest(list(_source(listed, BlockRates(pair), references)), "source"))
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
    yield Text(f"{said}. A line with code that no test ran is bold, with a bar.")
    yield from _listings(rates, references, _TITLES if case.changes_profile else _TITLES[:1])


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
