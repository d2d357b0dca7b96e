"""A document as one HTML file, which loads nothing else."""

import base64
import hashlib
import re
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from relbound.document.parts import STATUS_NAMES, Document, Listing, Table
from relbound.document.text import as_csv, shortened, visible

_FOLDER = Path(__file__).parent
_LINES_IN_A_PIECE = 100
_FIGURE_WIDTH = 10
_ROWS_SHOWN = 60
_LONGEST_EXCERPT = 400


def render(document: Document) -> str:
    style, script = ((_FOLDER / name).read_text("utf-8") for name in ("page.css", "page.js"))
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.filters |= {
        "prose": _prose,
        "quoted": _quoted,
        "csv": _csv,
        "excerpt": lambda text: shortened(text, _LONGEST_EXCERPT),
        "pieces": _pieces,
        "slug": lambda title: "-".join(re.findall("[a-z0-9]+", title.lower()))[:60],
        "kind": lambda part: type(part).__name__,
    }
    return environment.get_template("page.html").render(
        document=document,
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        status_names=STATUS_NAMES,
        rows_shown=_ROWS_SHOWN,
        figure_width=_FIGURE_WIDTH,
    )


def _prose(text: str) -> Markup:
    parts = re.split("`([^`]+)`", visible(text))
    code = Markup("<code>{}</code>")
    return Markup().join(code.format(part) if at % 2 else part for at, part in enumerate(parts))


def _quoted(text: str) -> Markup:
    return Markup("<br>").join(map(visible, text.strip().splitlines()))


def _csv(table: Table) -> Markup:
    rows = (
        [c.csv(value) if c.csv else value for c, value in zip(table.columns, row, strict=True)]
        for row in table.rows
    )
    return escape(as_csv([column.title for column in table.columns], rows))


def _pieces(listing: Listing) -> list[tuple[int, Markup]]:
    """Runs of lines, each with its length. A browser lays out only those that are in view."""
    rows = []
    for number, line in enumerate(listing.lines, 1):
        gutter = "".join(figure.rjust(_FIGURE_WIDTH) for figure in line.figures)
        shade = f"s{line.shade}" if line.shade else ""
        classes = f"{shade} u".strip() if line.is_untested else shade
        marks = f' class="{classes}"' if classes else ""
        text = escape(visible(line.text.expandtabs()))
        start = f'<div id="{listing.anchor}-{number}"{marks}>'
        remarks = "".join(f"<small>{escape(visible(remark))}</small>" for remark in line.remarks)
        rows.append(f"{start}<i>{number:6}{escape(gutter)}</i>{text}{remarks}</div>")
    runs = (rows[at : at + _LINES_IN_A_PIECE] for at in range(0, len(rows), _LINES_IN_A_PIECE))
    return [(len(run), Markup("".join(run))) for run in runs]
