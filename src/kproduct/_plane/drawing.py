"""Clusters of the plane, drawn with Matplotlib."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._common.arrays import Array
from .._common.errors import require
from .._result.drawing import COLORS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


SIZE = (6.5, 6.5)


def draw_plane(
    points: Array, labels: Array, centers: Array, roots: Array | None, ax: "Axes | None"
) -> "Axes":
    """Draw on the given axes, or in a new figure. The boundaries lie between any ``roots``."""
    if ax is None:
        ax = require("matplotlib.pyplot", "plot").subplots(figsize=SIZE, layout="constrained")[1]
    sites = centers if roots is None else roots
    shown = np.concatenate([points, centers, sites])
    low = complex(shown.real.min(), shown.imag.min())
    size = complex(shown.real.max(), shown.imag.max()) - low
    longer = max(size.real, size.imag) or 1.0
    # Distances are what is clustered, so the axes share a scale unless that would leave a sliver.
    even = min(size.real, size.imag) > longer / 5
    pad = complex(*(0.06 * (longer if even else side or longer) for side in (size.real, size.imag)))
    low, size = low - pad, size + 2 * pad

    dot = float(np.clip(30_000 / max(points.size, 1), 2, 25))
    colors = np.array(COLORS)[_coloring(sites)[labels]]
    ax.scatter(points.real, points.imag, dot, colors, linewidths=0, alpha=0.7, rasterized=True)
    frame = low + np.array([0, size.real, size, 1j * size.imag])
    outlines = [np.append(each, [*each[:1], np.nan]) for each in _regions(sites, frame)]
    line = np.concatenate(outlines)
    ax.plot(line.real, line.imag, color="0.35", linewidth=0.7, label="boundary")
    marks: dict[str, Any] = {"markersize": 7 if centers.size <= 64 else 3, "fillstyle": "none"}
    ax.plot(centers.real, centers.imag, "k+", label="centre", **marks)
    if roots is not None:
        ax.plot(roots.real, roots.imag, "ko", label="root", **marks)
    ax.set(xlim=frame.real[[0, 2]], ylim=frame.imag[[0, 2]], xlabel="x", ylabel="y")
    ax.set_aspect("equal" if even else "auto")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
    return ax


def _coloring(sites: Array) -> Array:
    """Give each site the colour that is farthest from it among those already given."""
    colors = np.arange(sites.size)
    for j in range(len(COLORS), sites.size):
        distances = abs(sites[:j] - sites[j])
        colors[j] = np.argmax([distances[colors[:j] == c].min() for c in range(len(COLORS))])
    return colors


def _regions(sites: Array, frame: Array) -> list[Array]:
    """Return the corners of the part of the frame that is nearest to each site."""
    regions = []
    for site in sites:
        corners = frame - site
        for other in sorted(sites[sites != site] - site, key=abs):
            if abs(other) > 2 * abs(corners).max(initial=0):
                break
            beyond = (corners / other).real - 0.5  # how far past the bisector each corner lies
            kept = []
            for i, corner in enumerate(corners):
                if (beyond[i - 1] > 0) != (beyond[i] > 0):
                    share = beyond[i] / (beyond[i] - beyond[i - 1])
                    kept.append(corner + share * (corners[i - 1] - corner))
                kept += [corner] * bool(beyond[i] <= 0)
            corners = np.array(kept, complex)
        regions.append(corners + site)
    return regions
