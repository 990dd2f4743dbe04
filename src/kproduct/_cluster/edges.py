"""Round edges around a clustering's classes, for tools that divide values by a list of edges."""

from functools import partial

import numpy as np

from .._common.arrays import Array
from .._common.errors import warn
from .._result.formatting import as_text
from .classes import Classes, roundest_for

# A tool may compare in float32, so an edge keeps two of its steps away from every value.
_MARGIN = 2.0**-22


def edges_of(classes: Classes) -> Array:
    """Return the edges of a single fit: one in each gap between classes, and one at each end."""
    breaks, minima, maxima, _, pins, codec = classes
    if codec.period is not None:
        raise ValueError("classes on a circle wrap around, so they have no rising edges: use cut()")
    bounds = np.concatenate([minima[:1], breaks, maxima[-1:]])
    with np.errstate(all="ignore"):
        below, above = _room_at_the_ends(bounds)
        lows, highs = np.append(minima[0] - below, maxima), np.append(minima, maxima[-1] + above)
        starts, stops = _clear_of_the_ends(lows, highs, codec.limit)
        middles = starts + (stops - starts) / 2
    near = np.where((starts <= bounds) & (bounds < stops), bounds, middles)
    edges = np.array(list(map(partial(roundest_for, codec), near, starts, stops)), bounds.dtype)

    is_pin = np.pad(np.isin(breaks, breaks[:0] if pins is None else pins), 1)
    if not (is_fine := is_pin | ((lows < edges) & (edges < highs))).all():
        (place,) = as_text(bounds[~is_fine][:1], codec.zone)
        raise ValueError(
            f"there is no room for an edge at {place}: the values there are too close together, or "
            "are known only by a Histogram or a Sketch. Use cut(), or breaks"
        )
    if taken := as_text(bounds[is_pin & (bounds == lows)], codec.zone):
        warn(
            f"a value lies on the pin {taken[0]}, and belongs to the class below: give the edges "
            "only to a tool that closes its bins on the right, or move the pin off the value"
        )
    return np.where(is_pin, bounds, edges)


def _room_at_the_ends(bounds: Array) -> Array:
    """Return how far each outer edge may lie from the values: half the width of its class."""
    widths = np.diff(bounds)[[0, -1]]
    if bounds.dtype.kind in "Mm":
        return np.maximum(widths / 2, np.timedelta64(2, "s"))  # which holds a whole second
    sizes = abs(bounds[[0, -1]])
    return np.where(widths > _MARGIN * sizes, widths / 2, np.maximum(sizes, 2))


def _clear_of_the_ends(lows: Array, highs: Array, limit: float) -> tuple[Array, Array]:
    """Return a half-open range within each open one, and above the ``limit`` of a scale."""
    if lows.dtype.kind in "Mm":
        return (lows.view(np.int64) + 1).view(lows.dtype), highs
    lows, highs = np.nan_to_num([np.maximum(lows, limit), highs])
    most = highs / 4 - lows / 4
    starts = np.nextafter(lows + np.minimum(_MARGIN * abs(lows), most), np.inf)
    return starts, highs - np.minimum(_MARGIN * abs(highs), most)
