"""How every plot looks. It needs no display, and the same plot gives the same bytes.

with drawing():
    figure, [axes] = panels(1)
    axes.plot(x, y, label=name, **line(0))
    label(axes, "Title", "tests", "pfd")
text = svg(figure)
"""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from relbound.document.formats import format_of
from relbound.errors import ArgumentError

INK = "#222222"
"""The colour of observed data."""
GUIDE = "#767676"
"""The colour of limits and markers."""

# From the palette of Okabe and Ito. The dashes tell the lines apart without any colour.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("solid", (0, (5, 2)), (0, (1, 1.2)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2, 1, 2, 1, 2)))
_PANEL = 5.6, 3.9
_SETTINGS = {
    "text.parse_math": False,
    "svg.hashsalt": "relbound",
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.6,
    "legend.fontsize": 8,
    "legend.edgecolor": "none",
    "legend.handlelength": 3.2,
    "savefig.dpi": 150,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Build figures inside this. The user's own Matplotlib settings neither apply nor change."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def panels(count: int, columns: int = 2) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure((_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def line(index: int) -> dict[str, Any]:
    """The colour and dashes of a series. Thirty differ."""
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def logarithmic(axes: Axes, which: str) -> None:
    """Make "x", "y" or "xy" logarithmic. Matplotlib's own labels for that would need mathtext."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = axes.xaxis if name == "x" else axes.yaxis
        low, high = sorted(axis.get_view_interval())
        if high < 30 * low:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def label(axes: Axes, title: str, x: str, y: str, legend: str = "best") -> None:
    """Call it last: it also lists the series that have a label."""
    axes.set(title=title, xlabel=x, ylabel=y)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc=legend)  # type: ignore[call-overload]


def _rendered(figure: Figure, kind: str) -> bytes:
    out = io.BytesIO()
    stamps = ("Date", "Creator", "Format", "Type") if kind == "svg" else ("Software",)
    with drawing():
        figure.savefig(out, format=kind, metadata=dict.fromkeys(stamps))
    # A second layout would start from the first, and end a little elsewhere.
    figure.set_layout_engine("none")
    return out.getvalue()


def svg(figure: Figure) -> str:
    """The `<svg>` element alone, to stand in a page."""
    text = _rendered(figure, "svg").decode()
    return text[text.index("<svg") :]


def save(figure: Figure, path: Path) -> None:
    """Save a figure as SVG or PNG, according to the file's suffix."""
    data = _rendered(figure, format_of(path))
    try:
        path.write_bytes(data)
    except OSError as error:
        raise ArgumentError(f"{path} cannot be written: {error.strerror}.") from None
