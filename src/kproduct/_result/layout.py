"""A legend and ticks that fit axes of any size. Import it only once Matplotlib is required."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, Locator
from matplotlib.transforms import Affine2D

_COMPACT: Any = {"borderaxespad": 0, "columnspacing": 1, "handlelength": 1.2, "handletextpad": 0.4}
_SMALL_AXES = 4  # inches wide
_DIGIT_WIDTH = 0.65  # in units of the font's size
_GAP = 0.07  # of the height, under the legend
_MAX_LEGEND_SHARE = 0.5  # of the height, so that tiny axes still show their data


def add_legend(ax: Axes) -> None:
    """Put a legend in the top of the axes, where no title can be, and lower all else under it."""
    ax.get_tightbbox()  # which gives the axes their size beside any panel
    size = "small" if ax.bbox.width > _SMALL_AXES * ax.figure.dpi else "x-small"
    for columns in range(len(ax.get_legend_handles_labels()[1]), 0, -1):
        legend = ax.legend(loc="upper center", ncols=columns, fontsize=size, **_COMPACT)
        if (box := legend.get_window_extent()).width < ax.bbox.width:
            break
    below = 1 - min((ax.bbox.y1 - box.y0) / ax.bbox.height + _GAP, _MAX_LEGEND_SHARE)
    ax.set_ylim(ax.get_ylim())  # which settles any automatic limits
    ax.set_ylim(top=(ax.transAxes - ax.transData).transform((0, 1 / below))[1])
    for artist in ax.get_children():
        if Artist.get_transform(artist) is ax.get_xaxis_transform():
            artist.set_transform(Affine2D().scale(1, below) + ax.get_xaxis_transform())


class SpacedTicks(Locator):
    """Gives all of some ticks, or every second or third, so that their labels do not overlap."""

    def __init__(self, ax: Axes, labels: dict[float, str]) -> None:
        self._ax, self._labels = ax, labels
        ax.xaxis.set_major_locator(self)
        ax.xaxis.set_major_formatter(FuncFormatter(self._label))
        ax.xaxis.set_minor_formatter("")

    def _label(self, tick: float, _: object) -> str:
        return self._labels.get(tick, f"{tick:g}")

    def __call__(self) -> Any:
        """Return the ticks for the size that the axes have now."""
        ticks, ax = np.array(list(self._labels)), self._ax
        pixels = ax.get_xaxis_transform().transform([(tick, 0) for tick in ticks])[:, 0]
        font = float(ax.xaxis.majorTicks[0].label1.get_fontsize()) * ax.figure.dpi / 72
        widths = np.array([len(label) + 1 for label in self._labels.values()]) * _DIGIT_WIDTH * font
        for step in range(1, len(ticks)):
            needed = (widths[::step][1:] + widths[::step][:-1]) / 2
            if (abs(np.diff(pixels[::step])) >= needed).all():
                return ticks[::step]
        return ticks[:1]
