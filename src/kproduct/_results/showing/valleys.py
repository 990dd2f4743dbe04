"""The evidence for a result's valleys, for a plot to show."""

import numpy as np

from ..._display.picture import Bars, Curve
from ..._display.scale import Scale
from ..choice import Choice
from ..clustering import Clustering

_LEAST_SHOWN_P = 0.001  # the law of flat samples is not known so far out


def deciding_scale(result: Clustering, low: float, high: float) -> Scale | None:
    """Return the logarithmic axis on which the sample was looked at, if it was."""
    axis = result.choice.log_axis
    if axis is None and result.choice.smoothing is not None:
        axis = result.choice.smoothing[0, :2]
    if axis is None or not axis[1] > 0:
        return None
    offset, softness = axis
    return Scale(low, high, "asinh", np.nanmin(result.minima) + offset, softness)


def dips_and_peaks(result: Clustering, bars: Bars, scale: Scale) -> Curve | None:
    """Return three steps for each valley: the mean height of the bars in its peaks and its dip."""
    choice = result.choice
    if choice.edges is None or np.isnan(choice.edges).all():
        return None
    assert choice.valleys is not None
    edges = np.nanmin(result.minima) + choice.edges
    bar = np.diff(scale.forward(bars.edges)).mean()
    with np.errstate(all="ignore"):
        heights = choice.shares * bars.weights.sum() * bar / np.diff(scale.forward(edges))
    # A peak may hold several groups. Its step is drawn only as far as the middle of the first.
    middles = 0.5 * choice.valleys[:-1, 1] + 0.5 * choice.valleys[1:, 0]
    limits = np.r_[bars.edges[0], middles, bars.edges[-1]][:, None]
    corners = np.clip(edges, limits[:-1], limits[1:]).repeat(2, axis=1)[:, 1:-1]
    gaps = np.full((len(edges), 1), np.nan)
    places = np.hstack([corners, gaps])
    return Curve(places.ravel(), np.hstack([heights.repeat(2, axis=1), gaps]).ravel())


def valley_notes(choice: Choice) -> list[str]:
    """Give the p-value of each dip. A gap beside values that stand apart speaks for itself."""
    if choice.p_values is None or choice.edges is None:
        return []
    notes = []
    for p, edges in zip(choice.p_values, choice.edges, strict=True):
        note = f"p = {p:.2g}" if p >= _LEAST_SHOWN_P else f"p < {_LEAST_SHOWN_P:g}"
        notes.append("" if np.isnan(edges[0]) else note)
    return notes
