"""The worst blocks, and the source with each line's rates and its share of the scale factor."""

from collections.abc import Iterator

from relbound.document import columns
from relbound.document.numbers import factor, measured, percent, place
from relbound.document.parts import Line, Listing, Part, Section, Table, Text
from relbound.document.text import shortened
from relbound.errors import counted
from relbound.methods.block_rates import BlockRates, LineRates
from relbound.methods.case import Case
from relbound.report import common, scale
from relbound.report.page.references import PageReferences

_WORST_BLOCKS = 15
_LONGEST_LINE = 2000
_TITLES = ("test", "operation", "ratio", "share")


def section(case: Case, references: PageReferences) -> Section | None:
    if not (pair := case.pair) or not case.bounds.scale:
        return None
    rates = BlockRates(pair)
    parts: list[Part] = [
        Text(
            "A basic block is a run of statements that always execute together, or an operand that "
            "is evaluated only under a condition. Its ratio is its rate under "
            f"`{pair.operation.profile}` over its rate under `{pair.test.profile}`, and S is the "
            "mean ratio of all statements and operands."
        ),
        *scale.summary(case.bounds.scale),
        _blocks(rates, references),
    ]
    if references.files:
        parts.append(
            Text(
                "Open a file for each line's executions per test and its share of S. A line that "
                "lies in several blocks shows the one with the largest ratio. A line with code "
                "that no test ran is bold, with a bar. Of a long source, only the open files are "
                "printed."
            )
        )
        parts += _listings(rates, references)
    else:
        parts.append(Text("The results file holds no source text for these counts."))
    parts += common.left_out(pair.test.subject.program.left_out)
    return Section("Source", "The code behind the scale factor", parts)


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


def _line(text: str, figures: LineRates | None, *, is_shaded: bool) -> Line:
    text = shortened(text, _LONGEST_LINE)
    if figures is None:
        return Line(text)
    if figures.rates is None:
        return Line(text, ("", "", "  declared unreachable"))
    test, operation, ratio = figures.rates
    shown = measured(test), measured(operation), factor(ratio), percent(figures.share)
    shade = columns.share_shade(figures.share) if is_shaded else 0
    return Line(text, shown, shade, figures.is_untested)


def _listings(rates: BlockRates, references: PageReferences) -> Iterator[Listing]:
    for file in sorted(references.files, key=lambda file: -rates.file_share(file)):
        lines = [
            _line(text, rates.lines[file].get(number), is_shaded=rates.pair.is_rescaled)
            for number, text in enumerate(references.files[file], 1)
        ]
        summary = f"{percent(rates.file_share(file))} of S, {counted(len(lines), 'line')}"
        if untested := sum(line.is_untested for line in lines):
            summary += f", {untested:,} that no test ran"
        yield Listing(file, references.anchors[file], summary, _TITLES, lines)
