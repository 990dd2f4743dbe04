"""The evidence for a result's valleys, for a plot to show."""

from typing import Any

import numpy as np

from .._display.picture import Bars, Curve
from .._display.scale import Scale

_LEAST_SHOWN_P = 1e-6  # the law of flat samples is not known so far out


def deciding_scale(result: Any, low: float, high: float) -> Scale | None:
    """Return the logarithmic axis on which the sample was looked at, if it was."""
    axis = result.choice.log_axis
    if axis is None and result.choice.smoothing is not None:
        axis = result.choice.smoothing[0, :2]
    if axis is None or not axis[1] > 0:
        return None
    offset, softness = axis
    return Scale(low, high, "asinh", np.nanmin(result.minima) + offset, softness)


def dips_and_peaks(result: Any, bars: Bars, scale: Scale) -> Curve | None:
    """Return three steps for each valley: the mean height of the bars in its peaks and its dip."""
    choice = result.choice
    if choice.edges is None or np.isnan(choice.edges).all():
        return None
    edges = np.nanmin(result.minima) + choice.edges
    bar = np.diff(scale.forward(bars.edges)).mean()
    with np.errstate(all="ignore"):
        heights = choice.shares * bars.weights.sum() * bar / np.diff(scale.forward(edges))
    # Rounded values were spread a little beyond the extremes, where the plot ends.
    corners = np.clip(edges, bars.edges[0], bars.edges[-1]).repeat(2, axis=1)[:, 1:-1]
    gaps = np.full((len(edges), 1), np.nan)
    places = np.hstack([corners, gaps])
    return Curve(places.ravel(), np.hstack([heights.repeat(2, axis=1), gaps]).ravel())


def valley_notes(result: Any) -> list[str]:
    """Say how deep and how sure each valley is."""
    if result.choice.depths is None:
        return []
    notes = []
    for depth, p in zip(result.choice.depths, result.choice.p_values, strict=True):
        chance = f"p = {p:.2g}" if p >= _LEAST_SHOWN_P else f"p < {_LEAST_SHOWN_P:g}"
        notes.append(f"depth {depth:.2f}, {chance}")
    return notes
