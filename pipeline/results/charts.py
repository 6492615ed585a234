"""Charts as plain data, and the one place that draws them."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...errors import DrivecastError
from ..execution.outputs import check_writable, output_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")
# Okabe and Ito's palette, which colour-blind readers can tell apart, and a grey.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#6b7280")
BLUE, RED, BLACK, GREY = 0, 1, 6, 7
PANEL_INCHES = (6.4, 4.8)
INLINE_INCHES = (5.2, 3.9)
LABEL_LENGTH = 48
INLINE_ROW_LENGTH = 24
NOTE_LENGTH = 60
BAR_THICKNESS = 0.4
POINT_SPACING = 0.2

_STYLE = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": "medium",
    "date.converter": "concise",
    "font.size": 10.5,
    "grid.color": "#e5e7eb",
    "legend.edgecolor": "none",
    "legend.fontsize": 9.5,
    "legend.labelspacing": 0.25,
    "svg.fonttype": "none",
    "svg.hashsalt": "drivecast",
    "text.parse_math": False,
}
_LINES: dict[str, dict[str, Any]] = {
    "line": {},
    "dashed": {"linestyle": "--"},
    "steps": {"drawstyle": "steps-post"},
    "marked": {"marker": "o", "markersize": 5, "clip_on": False},
}


@dataclass(frozen=True)
class Series:
    """A line with an optional band, or points with optional error bars.

    Text in `x` makes rows, of points or of bars. `colour` is a place in COLOURS.
    """

    label: str
    x: Sequence[float] | Sequence[date] | Sequence[str]
    y: Sequence[float]
    low: Sequence[float] | None = None
    high: Sequence[float] | None = None
    style: Literal["line", "dashed", "steps", "marked", "points", "bars"] = "line"
    colour: int | None = None
    width: float = 1.5
    band_label: str = ""


@dataclass(frozen=True)
class Mark:
    """A dotted line through the whole panel, at one value of `axis`."""

    label: str
    axis: Literal["x", "y"]
    value: float


@dataclass(frozen=True)
class Panel:
    """One plot. With rows, x names them and y runs across. Limits and formats that are None follow the values."""

    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None
    x_format: Callable[[float], str] | None = None
    y_format: Callable[[float], str] | None = None
    marks: Sequence[Mark] = ()
    legend: Literal["below", "upper left", "lower right"] = "below"


@dataclass(frozen=True)
class Chart:
    title: str
    panels: Sequence[Panel]


def check_chart_path(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise DrivecastError(f"{path}: a chart's name must end in {', '.join(FORMATS)}.")
    check_writable(path)


def save_chart(chart: Chart, path: Path) -> None:
    check_chart_path(path)
    columns = min(len(chart.panels), 2)
    rows = math.ceil(len(chart.panels) / columns)
    with _styled_figure(PANEL_INCHES[0] * columns + 0.8, PANEL_INCHES[1] * rows + 0.4) as figure:
        figure.set_layout_engine("constrained")
        figure.suptitle(textwrap.fill(_printable(chart.title), 65 * columns), fontweight="bold")
        for position, panel in enumerate(chart.panels, start=1):
            _draw(figure.add_subplot(rows, columns, position), panel, LABEL_LENGTH)
        with output_file(path) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower(), dpi=90)


def inline_svg(panel: Panel, note: str = "") -> str:
    """A small <svg> element for a page, with `note` in its corner. The same panel gives the same text."""
    # Fixed margins, because a layout engine measures all text first, which doubles the time.
    left = 0.42 if _row_names(panel.series) else 0.15
    right, top = 0.945, 0.935
    text = io.StringIO()
    with _styled_figure(*INLINE_INCHES) as figure:
        figure.subplots_adjust(left=left, bottom=0.135, right=right, top=top)
        _draw(figure.add_subplot(), panel, INLINE_ROW_LENGTH)
        figure.text(right, top + 0.025, _label(note, NOTE_LENGTH), ha="right", color=COLOURS[GREY], size=9)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


@contextmanager
def _styled_figure(width_inches: float, height_inches: float) -> Iterator["Figure"]:
    """A figure to draw and save within the block, where the user's own matplotlib settings have no say."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(width_inches, height_inches))


def _draw(axes: Any, panel: Panel, row_length: int) -> None:
    shown = [each for each in panel.series if np.isfinite(_drawable(each.y, log=panel.log_y)).any()]
    axes.set_title(_printable(panel.title))
    if not shown:
        axes.text(0.5, 0.5, "Nothing to draw: no finite values", ha="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    rows = _row_names(shown)
    entries = []
    for index, series in enumerate(shown):
        colour = COLOURS[(index if series.colour is None else series.colour) % len(COLOURS)]
        if rows:
            spacing = BAR_THICKNESS if series.style == "bars" else POINT_SPACING
            places = [rows.index(str(name)) + spacing * (index - (len(shown) - 1) / 2) for name in series.x]
            entries.append((_draw_rows(axes, series, places, colour, log=panel.log_y), series.label))
        else:
            entries += _draw_curve(axes, series, colour, log=panel.log_y)
    for mark in panel.marks:
        line = axes.axvline if mark.axis == "x" else axes.axhline
        entries.append((line(mark.value, color=COLOURS[GREY], linestyle=":"), mark.label))
    if rows:
        axes.set_yticks(range(len(rows)), [_label(name, row_length) for name in rows], size=9)
        axes.set(ylim=(len(rows) - 0.5, -0.5), ylabel=panel.x_label)
    else:
        _scale(axes, "x", panel.x_label, panel.x_limits, panel.x_format, log=panel.log_x)
    _scale(axes, "x" if rows else "y", panel.y_label, panel.y_limits, panel.y_format, log=panel.log_y)
    axes.minorticks_off()
    _add_legend(axes, [(artist, _label(label)) for artist, label in entries if label], panel.legend)


def _draw_rows(axes: Any, series: Series, places: list[float], colour: str, *, log: bool) -> Any:
    values = _drawable(series.y, log=log)
    if series.style == "bars":
        axes.grid(False, axis="y")
        return axes.barh(places, values, BAR_THICKNESS, color=colour)
    return axes.errorbar(values, places, xerr=_errors(series), fmt="o", color=colour, capsize=2)


def _draw_curve(axes: Any, series: Series, colour: str, *, log: bool) -> list[tuple[Any, str]]:
    """Returns what was drawn, with its words for the legend."""
    y = _drawable(series.y, log=log)
    if series.style == "points":
        points = axes.errorbar(series.x, y, yerr=_errors(series), fmt="o", color=colour, capsize=2)
        points[0].set_clip_on(False)  # A point may lie on the panel's edge.
        return [(points, series.label)]
    look = _LINES[series.style]
    [line] = axes.plot(series.x, y, color=colour, linewidth=series.width, label=series.label, **look)
    if series.low is None or series.high is None:
        return [(line, series.label)]
    edges = (_drawable(edge, log=log) for edge in (series.low, series.high))
    step = "post" if series.style == "steps" else None
    band = axes.fill_between(series.x, *edges, color=colour, alpha=0.18, linewidth=0, step=step)
    return [(line, series.label), (band, series.band_label)]


def _scale(
    axes: Any,
    name: str,
    label: str,
    limits: tuple[float, float] | None,
    tick_format: Callable[[float], str] | None,
    *,
    log: bool,
) -> None:
    from matplotlib.ticker import LogLocator

    axis = getattr(axes, f"{name}axis")
    axis.set_label_text(label)
    if log:
        axes.set(**{f"{name}scale": "log"})
    if limits:
        axes.set(**{f"{name}lim": limits})
    low, high = sorted(axis.get_view_interval())
    if log and high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 5 * low else "all"))
    # The usual ticks of a log scale are written in mathtext, which is switched off.
    if tick_format or log or (high >= 10_000 and not axis.have_units()):
        axis.set_major_formatter(lambda value, _: (tick_format or _plain_tick)(value))


def _plain_tick(value: float) -> str:
    return f"{value:,.10g}" if 1e-4 <= abs(value) < 1e7 else f"{value:.3g}"


def _add_legend(axes: Any, entries: list[tuple[Any, str]], place: str) -> None:
    if not entries:
        return
    look: dict[str, Any] = {"loc": place}
    if place == "below":
        longest = max(len(label) for _, label in entries)
        columns = 3 if longest < 20 else 2 if longest < 40 else 1
        drop = 0.16 if axes.get_xlabel() else 0.07
        look = {"loc": "upper center", "bbox_to_anchor": (0.5, -drop), "ncols": columns}
    axes.legend(*zip(*entries, strict=True), **look)


def _row_names(series: Sequence[Series]) -> list[str]:
    return list(dict.fromkeys(x for each in series for x in each.x if isinstance(x, str)))


def _errors(series: Series) -> Any:
    if series.low is None or series.high is None:
        return None
    return np.abs(np.array([series.low, series.high]) - _drawable(series.y, log=False))


def _drawable(values: Sequence[float], *, log: bool) -> Any:
    array = np.asarray(values, dtype=np.float64)
    return np.where((np.abs(array) < 1e300) & ((array > 0) | (not log)), array, np.nan)


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in text)


def _label(text: str, length: int = LABEL_LENGTH) -> str:
    return _printable(text if len(text) <= length else text[: length - 1] + "…")
