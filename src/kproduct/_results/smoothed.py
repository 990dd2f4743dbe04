"""The axis and the smoothing by which the valleys were found, for a plot to show."""

from itertools import pairwise
from typing import Any

import numpy as np

from .._common.arrays import Floats, Structs
from .._display.picture import Curve
from .._display.scale import Scale

_PLACES = 400  # along the whole axis
_PLACES_IN_A_STRETCH = 60  # at least, so that narrow groups are smooth too


def deciding_scale(result: Any, low: float, high: float) -> Scale | None:
    """Return the logarithmic axis on which the whole sample was looked at, if it was."""
    if result.choice.smoothing is None:
        return None
    offset, softness, _ = result.choice.smoothing[0]
    if not softness > 0:
        return None
    return Scale(low, high, "asinh", np.nanmin(result.minima) + offset, softness)


def smoothed(result: Any, bins: Structs, scale: Scale, edges: Floats) -> Curve | None:
    """Return the curve of each valley between the centres beside it, or that of the whole.

    A valley that a wide gap decided has none.
    """
    smoothings = result.choice.smoothing
    if smoothings is None:
        return None
    stretches = [(scale.low, scale.high)]
    if len(smoothings) > 1:
        middles = result.centers[1:-1] if len(smoothings) == result.k else _between(result)
        stretches = list(pairwise([scale.low, *middles, scale.high]))
        smoothings = smoothings[1:]
    places, weights = [], []
    for (low, high), (offset, softness, width) in zip(stretches, smoothings, strict=True):
        if not (width > 0 and low < high):
            continue
        origin = np.nanmin(result.minima) + offset
        axis = Scale(low, high, "asinh", origin, softness) if softness else Scale(low, high)
        along = Scale(low, high, scale.kind, scale.middle, scale.width)
        own = along.edges(max(_PLACES // len(stretches), _PLACES_IN_A_STRETCH))
        places += [*own, np.nan]  # a gap in the line, where the smoothing changes
        weights += [*_bar_weights(bins, axis, width, own, scale, edges), np.nan]
    return Curve(np.array(places), np.array(weights)) if places else None


def _between(result: Any) -> Floats:
    """Return places between the valleys, where there are more clusters than groups."""
    valleys = result.choice.valleys
    return np.asarray(0.5 * valleys[:-1, 1] + 0.5 * valleys[1:, 0])


def _bar_weights(
    bins: Structs, axis: Scale, width: float, places: Floats, scale: Scale, edges: Floats
) -> Floats:
    """Return the smoothed weight of a bar of the plot, if one were centred on each place."""
    if axis.kind == "linear":
        width = axis.forward(width)
    half_a_bar = 0.5 * np.diff(scale.forward(edges)).mean()
    ends = (scale.inverse(scale.forward(places) + side * half_a_bar) for side in (-1, 1))
    left, right = map(axis.forward, ends)
    with np.errstate(all="ignore"):
        scores = (
            axis.forward(places)[:, None] - axis.forward(bins["low"] + bins["offset"])
        ) / width
        density = np.exp(-0.5 * scores**2) @ bins["weight"] / np.sqrt(2 * np.pi)
        return np.asarray(density * (right - left) / width)
