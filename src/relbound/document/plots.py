"""The plots of the page: series against one axis, with the legend below them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from relbound.document.parts import Plot
from relbound.document.style import GUIDE, INK, drawing, line, logarithmic, svg
from relbound.document.text import visible

_MARKERS = "osD^vPX"
_LONGEST_LABEL = 40
_WIDTH, _WIDE, _HEIGHT, _LEGEND_ROW = 5.8, 9.0, 3.1, 0.19


@dataclass(frozen=True)
class Series:
    name: str
    x: ArrayLike
    y: ArrayLike
    index: int | None
    """Chooses its colour, dashes and marker. Observed data have None."""
    form: Literal["line", "steps", "points", "dots"] = "line"
    result: tuple[float, float] | None = None
    """A point of the line that gets a marker."""
    is_faint: bool = False
    """Whether it is drawn thin and pale, behind the series that the plot is about."""


def plot(
    title: str,
    axis_labels: tuple[str, str],
    series: Sequence[Series],
    caption: str = "",
    *,
    log: str = "",
    level: tuple[str, float] | None = None,
    wide: bool = False,
) -> Plot:
    """`log` names the logarithmic axes, and `level` is a horizontal line with its name."""
    names = [_label(curve.name) for curve in series] + ([_label(level[0])] if level else [])
    columns = (3 if max(map(len, names)) < 20 else 2) + 2 * wide
    size = _WIDE if wide else _WIDTH, _HEIGHT + _LEGEND_ROW * -(-len(names) // columns)
    with drawing():
        figure = Figure(size, layout="constrained")
        axes, handles = figure.add_subplot(), list[Any]()
        for curve in series:
            look = line(curve.index) if curve.index is not None else {"color": INK, "linewidth": 2}
            marker = {"marker": _MARKERS[(curve.index or 0) % len(_MARKERS)], "linestyle": "none"}
            forms: dict[str, dict[str, Any]] = {
                "line": {},
                "steps": {"drawstyle": "steps-post"},
                "points": marker | {"markersize": 6, "fillstyle": "none"},
                "dots": marker | {"markersize": 3, "fillstyle": "none", "markeredgewidth": 0.8},
            }
            look |= forms[curve.form]
            if curve.is_faint:
                look |= {"alpha": 0.55, "linewidth": 1, "zorder": 1.9}
            drawn = axes.plot(curve.x, curve.y, **look)
            if curve.result:
                drawn += axes.plot(*curve.result, **look | marker, fillstyle="none")
            handles.append(tuple(drawn))
        if level:
            handles.append(axes.axhline(level[1], color=GUIDE, linewidth=1))
        logarithmic(axes, log)
        for name in log:
            getattr(axes, f"{name}axis").set_major_formatter(FuncFormatter(_tick))
        axes.minorticks_off()  # they would take half of the time to draw
        if "x" not in log and not any((np.asarray(curve.x) % 1).any() for curve in series):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if "y" not in log:
            axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
        axes.set(xlabel=_label(axis_labels[0]), ylabel=axis_labels[1])
        figure.legend(handles, names, loc="outside lower left", ncols=columns)
    return from_figure(title, figure, caption)


def from_figure(title: str, figure: Figure, caption: str = "") -> Plot:
    """Every figure numbers its groups from 1, and a page may have each id only once."""
    return Plot(title, re.sub(r'<g id="[^"]*"', "<g", svg(figure)), caption)


def _label(name: str) -> str:
    name = visible(name)
    return name if len(name) <= _LONGEST_LABEL else f"{name[: _LONGEST_LABEL - 1]}…"


def _tick(value: float, _: int | None) -> str:
    if 0.01 <= value < 10_000:
        return f"{value:,g}"
    digit, exponent = f"{value:.0e}".split("e")
    return f"{digit}e{int(exponent)}"
