"""Results drawn with Matplotlib."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arrays import Floats
from .._common.errors import require
from .._common.files import replacing
from .pictures import Picture, Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MAX_PANELS = 24
# Okabe and Ito's colours, dark and light in turn, so that neighbours differ in grey too.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#F0E442", "#D55E00", "#56B4E9", "#CC79A7", "#BBBBBB")
_UNITS = {"days": 86_400, "hours": 3600, "minutes": 60, "s": 1, "ms": 1e-3, "µs": 1e-6}
# Matplotlib has no other years, and a day is left for any time zone.
_FIRST_AND_LAST_DAY = np.array(["0001-01-02", "9999-12-31"], "M8[D]")
_SIZE = (8.0, 4.0)
_MARGIN = 0.03  # of a circle, at each end, so that its opening shows as a break
_MANY_DECADES = 1000.0  # a range that is sure to hold three powers of ten
_MAX_POWERS = 10
_MAX_NOTES = 16  # more would hide the bars


def draw(picture: Picture, ax: "Axes | None") -> "Axes":
    """Draw a picture on the given axes, or in a new figure."""
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(figsize=_SIZE, layout="constrained")[1]
    from .layout import add_legend

    name = picture.name
    if picture.scale.start is not None:
        picture, name = _on_a_time_axis(ax, picture, name)
    scale = picture.scale
    _set_scale(ax, scale)
    if picture.ranges is None:
        _draw_mixture(ax, picture)
    else:
        _draw_clusters(ax, picture, *picture.ranges)
    _draw_divisions(ax, picture)
    label = name if scale.kind == "linear" else f"{name} ({scale.kind} scale)"
    ax.set_xlabel(label, parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    if picture.bic:
        divider = require("mpl_toolkits.axes_grid1", "plot").make_axes_locatable(ax)
        _draw_bic(divider.append_axes("right", "35%", pad=0.3), picture.bic, picture.centers.size)
        ax.figure.sca(ax)
    add_legend(ax)
    return ax


def check_format(path: Path) -> None:
    """Reject a file that Matplotlib cannot write, before any work is done."""
    require("matplotlib", "plot")
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise ValueError(f"cannot draw {path}: name a .png, .svg, .pdf or .jpg file")


def save_panels(path: Path, panels: list[tuple[str, Picture]], name: str) -> list[str]:
    """Write a panel for each title and picture; return remarks."""
    columns = 1 if len(panels) < 4 else 2 if len(panels) < 13 else 3
    rows = -(-len(panels) // columns)
    size = (_SIZE[0] * columns, _SIZE[1] * rows * (1 if rows == 1 else 0.7))
    figure = require("matplotlib.figure", "plot").Figure(size, layout="constrained")
    for i, (title, picture) in enumerate(panels, 1):
        ax = draw(picture._replace(name=name), figure.add_subplot(rows, columns, i))
        ax.set_title(title, loc="left", parse_math=False)
    return save_figure(figure, path)


def save_figure(figure: Any, path: Path) -> list[str]:
    """Write a figure, atomically; return remarks."""
    with warnings.catch_warnings(record=True) as caught, replacing(path) as scratch:
        figure.savefig(scratch, dpi=110)
    glyphs = any("Glyph" in str(warning.message) for warning in caught)
    return ["the plot's font lacks some characters: an .svg or another font may help"] * glyphs


def _set_scale(ax: "Axes", scale: Scale) -> None:
    from .layout import SpacedTicks

    if scale.period is not None:
        SpacedTicks(ax, scale.circle_ticks())
        ax.set_xlim(scale.low - _MARGIN * scale.period, scale.high + _MARGIN * scale.period)
    elif scale.kind == "log" and scale.high > _MANY_DECADES * scale.low:
        ax.set_xscale("log")
        powers = range(math.ceil(math.log10(scale.low)), math.floor(math.log10(scale.high)) + 1)
        step = 1 + len(powers) // _MAX_POWERS
        SpacedTicks(ax, {10.0**power: f"{10.0**power:g}" for power in powers[::step]})
    elif scale.kind != "linear":
        functions = {} if scale.kind == "log" else {"functions": (scale.forward, scale.inverse)}
        ax.set_xscale("function" if functions else "log", **functions)
        SpacedTicks(ax, {tick: f"{tick:.12g}" for tick in scale.ticks()})


def _on_a_time_axis(ax: "Axes", picture: Picture, name: str) -> tuple[Picture, str]:
    """Turn a picture in seconds into Matplotlib's dates, or a fitting unit; return its label."""
    scale = picture.scale
    span, start = scale.high - scale.low, scale.start
    unit, seconds = next((pair for pair in _UNITS.items() if span > 3 * pair[1]), ("ns", 1e-9))
    if start.dtype.kind == "m" and span > 1e-9 * abs(begin := start / np.timedelta64(1, "s")):
        origin, name = begin / seconds, f"{name} ({unit})"
    elif start.dtype.kind == "M" and span > 0.01 and scale.kind == "linear":
        # Matplotlib's dates resolve only microseconds, and only on a linear axis.
        dates = require("matplotlib.dates", "plot")
        origin, seconds = dates.date2num(start), _UNITS["days"]
        ax.xaxis_date(scale.zone)
        margin = ax.get_xmargin() * span
        ends = origin + np.array([scale.low - margin, scale.high + margin]) / seconds
        ax.set_xlim(*np.clip(ends, *dates.date2num(_FIRST_AND_LAST_DAY)))
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(scale.zone))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, scale.zone))
    else:
        origin, name = 0.0, f"{name} ({unit} after {start})"
    moved = picture.moved(lambda locations: origin + locations / seconds)
    return moved._replace(scale=scale.in_units(origin, seconds)), name


def _color(j: int) -> str:
    return COLORS[j % len(COLORS)]


def _draw_clusters(ax: "Axes", picture: Picture, minima: Floats, maxima: Floats) -> None:
    bars = picture.bars
    filled = np.flatnonzero(picture.sizes).tolist()
    if bars is None:
        heights = shown = picture.sizes[filled]
        for j in filled:
            ends, color = [minima[j], maxima[j]], _color(j)
            ax.fill_between(ends, picture.sizes[j], facecolor=color, edgecolor=color, linewidth=2)
    else:
        tops = bars.weights.cumsum(axis=0)
        heights = bars.weights.max(axis=1)[bars.weights.any(axis=1)]
        shown = tops[-1][tops[-1] > 0]
        for j, (top, own) in enumerate(zip(tops, bars.weights, strict=True)):
            ax.stairs(top, bars.edges, baseline=top - own, fill=True, color=_color(j), linewidth=0)
    ax.set_ylabel("size" if bars is None else bars.meaning)
    if heights.max() > 25 * heights.min():  # or the smallest cluster would be invisible
        ax.set_yscale("log")
        lowest = np.clip(shown.min(), 1e-6 * heights.min(), heights.min())  # weights can be tiny
        ax.set_ylim(lowest / 3, heights.max() * 3)
    else:
        ax.set_ylim(0, ax.get_ylim()[1] * 1.06)
        ax.locator_params(axis="y", integer=True)
    near_the_top = [0.98] * picture.centers.size
    style: dict[str, Any] = {"markersize": 5, "transform": ax.get_xaxis_transform()}
    ax.plot(picture.centers, near_the_top, "kv", label="centre", **style)
    if picture.modes is not None:  # a little lower, since a mode may be where the centre is
        ax.plot(picture.modes, [0.955] * picture.modes.size, "kv", mfc="w", label="mode", **style)


def _draw_divisions(ax: "Axes", picture: Picture) -> None:
    if picture.breaks.size:
        style: dict[str, Any] = {"colors": "0.25", "linestyles": "--", "linewidths": 0.8}
        ax.vlines(picture.breaks, 0, 1, transform=ax.get_xaxis_transform(), label="break", **style)
    if picture.curve is not None:
        ax.plot(*picture.curve, color="0.1", linewidth=1.2, label="dip and peaks", scaley=False)
    if picture.valleys is not None:
        for i, (low, high) in enumerate(picture.valleys):
            ax.axvspan(low, high, color="0.88", zorder=0, label=None if i else "valley")
        if len(picture.notes) <= _MAX_NOTES:
            _write_notes(ax, picture.valleys, picture.notes, picture.scale)
        if not len(picture.valleys):
            ax.plot([], [], " ", label="no valley found")


def _write_notes(ax: "Axes", valleys: Floats, notes: Sequence[str], scale: Scale) -> None:
    """Write each note upright at the top of its valley."""
    style: dict[str, Any] = {"ha": "center", "va": "top", "rotation": 90, "fontsize": "small"}
    style["bbox"] = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.5}
    for valley, note in zip(valleys, notes, strict=False):
        middle = scale.inverse(np.mean(scale.forward(valley)))
        if note:
            ax.text(middle, 0.97, note, transform=ax.get_xaxis_transform(), **style)


def _draw_mixture(ax: "Axes", picture: Picture) -> None:
    """Draw densities along the axis as it is shown, so that equal areas hold equal shares."""
    bars, scale, mixture = picture.bars, picture.scale, picture.densities
    assert mixture is not None
    grid = np.union1d(scale.edges(500), np.clip(mixture.grid_points, scale.low, scale.high))
    if mixture.are_whole:
        grid = np.unique(np.rint(grid))
    densities = mixture.at(grid) * scale.stretch(grid)
    peaks = densities.max(axis=1)[densities.any(axis=1)]
    if bars is not None:
        widths = np.diff(bars.edges if scale.kind == "linear" else scale.forward(bars.edges))
        heights = bars.weights.sum(axis=0) / bars.weights.sum()
        heights /= np.maximum(widths, np.finfo(float).tiny)
        ax.stairs(heights, bars.edges, fill=True, color="0.85", label="data")
    for j, density in enumerate(densities):
        ax.fill_between(grid, density, facecolor=_color(j), alpha=0.35, linewidth=0)
        ax.plot(grid, density, color=_color(j))
    ax.plot(grid, densities.sum(axis=0), "k", linewidth=1, label="mixture")
    ax.set_ylabel("density" if scale.kind == "linear" else "density on this scale")
    if peaks.size and peaks.max() > 100 * peaks.min():
        ax.set_yscale("log")
        ax.set_ylim(peaks.min() / 100, peaks.max() * 3)
    else:  # a spike is cut off, and the histogram keeps its room
        ax.set_ylim(0, None if bars is None else min(ax.get_ylim()[1], 2 * heights.max()))


def _draw_bic(ax: "Axes", bic: dict[int, float], k: int) -> None:
    ax.plot(list(bic), list(bic.values()), ".-", color="0.3")
    ax.plot(k, bic[k], "o", color=COLORS[4], markersize=8)
    ax.set(xlabel="k", ylabel="BIC", yticks=[])
    ax.locator_params(axis="x", integer=True, nbins="auto")
    ax.tick_params(labelsize="small")
    ax.spines[["top", "right"]].set_visible(False)
