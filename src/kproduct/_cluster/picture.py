"""The picture of a clustering: on its scale, circle or time axis, with its valleys."""

from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Array, Floats
from .._common.times import tzinfo_of
from .._data.codecs import CircleCodec, Codec, ScaleCodec, checked_encoding
from .._data.histogram import closed
from .._data.samples import Data
from .._passes.sources import Values
from .._result.choice import Choice
from .._result.pictures import Curve, Picture, Scale, with_bars

_MIN_SHOWN_P = 0.001  # the null distribution is not known further out


def completed(
    picture: Picture, choice: Choice, codec: Codec, data: Data | None, bins: int | None
) -> Picture:
    """Add the axis, the bars of any data and the evidence for any valleys to a picture."""
    picture = picture._replace(
        valleys=choice.valleys, modes=choice.modes, notes=valley_notes(choice)
    )
    if isinstance(codec, ScaleCodec):
        # The bars are counted on the scale of the fit, and shown in the data's units.
        if data is not None:
            checked_encoding(codec, data.single(None))
            data = data._replace(x=codec.encoded(data.x))
        choice = choice._replace(log_axis=None)
        picture = _on_a_line(picture.moved(codec.forward), choice, data, bins, linear=True)
        low, high = codec.inverse(np.array(picture.scale[:2])).tolist()
        scale = Scale(low, high, codec.scaling.name, 0.0, codec.scaling.divisor)
        return picture.moved(codec.inverse)._replace(scale=scale)
    if isinstance(codec, CircleCodec):
        # One turn is shown, from the start.
        start = codec.starts.item()
        scale = Scale(start, start + codec.period, period=codec.period)
        if data is not None:
            read = partial(_read_opened, codec, data.x.like(None))
            data = data._replace(x=Values(data.x.array, read))
        picture = _on_a_line(picture, choice, data, bins, scale=scale)
        ends = [scale.low, scale.high] if picture.centers.size > 1 else []
        return picture._replace(breaks=np.sort(np.append(picture.breaks, ends)))
    if codec.dtype.kind not in "Mm":
        return _on_a_line(picture, choice, data, bins)

    # Times are drawn in seconds from the first value, and the axis says what those are.
    assert picture.ranges is not None
    origin: Any = np.nanmin(picture.ranges[0])
    seconds = partial(codec.distances, origins=origin)
    data = data and data._replace(x=Values(data.x.array, seconds))
    picture = _on_a_line(picture.moved(seconds), choice, data, bins, linear=True)
    zone = tzinfo_of(codec.zone) if codec.zone else None
    return picture._replace(scale=picture.scale._replace(start=origin, zone=zone))


def _read_opened(codec: CircleCodec, form: Values, part: Array) -> Floats:
    return codec.opened(form.like(part)).reshape(part.shape)


def _on_a_line(
    picture: Picture,
    choice: Choice,
    data: Data | None,
    bins: int | None,
    linear: bool = False,
    scale: Scale | None = None,
) -> Picture:
    assert picture.ranges is not None
    minima, maxima = (ends.copy() for ends in picture.ranges)
    lowest = np.nanmin(minima)  # from which the choice measures its locations
    if np.isinf(minima[0]) or np.isinf(maxima[-1]):  # a histogram's bucket may have no end
        locations = np.unique(np.concatenate([minima, picture.centers, maxima]))
        minima[0], maxima[-1] = closed(locations)[[0, -1]]
    deviations = np.minimum(picture.deviations, np.nan_to_num(0.5 * maxima - 0.5 * minima))
    picture = with_bars(
        picture._replace(ranges=(minima, maxima), deviations=deviations),
        data,
        [np.nanmin(minima), np.nanmax(maxima)],
        lambda low, high: scale or _deciding_scale(choice, lowest, low, high),
        picture.breaks.searchsorted,
        bins,
        linear,
    )
    return picture._replace(curve=_dips_and_peaks(choice, lowest, picture))


def _deciding_scale(choice: Choice, lowest: float, low: float, high: float) -> Scale | None:
    """Return the logarithmic axis on which valleys were looked for, if they were on one."""
    axis = choice.log_axis
    if axis is None and choice.smoothing is not None:
        axis = choice.smoothing[0, :2]
    if axis is None or not axis[1] > 0:
        return None
    offset, linear_width = axis
    return Scale(low, high, "asinh", lowest + offset, linear_width)


def _dips_and_peaks(choice: Choice, lowest: float, picture: Picture) -> Curve | None:
    """Return three steps for each valley: the mean height of the bars in its peaks and its dip."""
    bars, scale, valleys = picture.bars, picture.scale, picture.valleys
    if bars is None or valleys is None or choice.edges is None or np.isnan(choice.edges).all():
        return None
    edges = lowest + choice.edges
    bar = np.diff(scale.forward(bars.edges)).mean()
    with np.errstate(all="ignore"):
        heights = choice.shares * bars.weights.sum() * bar / np.diff(scale.forward(edges))
    # A peak may hold several groups. Its step is drawn only as far as the middle of the first.
    middles = 0.5 * valleys[:-1, 1] + 0.5 * valleys[1:, 0]
    limits = np.r_[bars.edges[0], middles, bars.edges[-1]][:, None]
    corners = np.clip(edges, limits[:-1], limits[1:]).repeat(2, axis=1)[:, 1:-1]
    gaps = np.full((len(edges), 1), np.nan)
    locations = np.hstack([corners, gaps])
    return Curve(locations.ravel(), np.hstack([heights.repeat(2, axis=1), gaps]).ravel())


def valley_notes(choice: Choice) -> list[str]:
    """Format the p-value of each dip. A gap beside isolated values needs none."""
    if choice.p_values is None or choice.edges is None:
        return []
    notes = []
    for p, edges in zip(choice.p_values, choice.edges, strict=True):
        note = f"p = {p:.2g}" if p >= _MIN_SHOWN_P else f"p < {_MIN_SHOWN_P:g}"
        notes.append("" if np.isnan(edges[0]) else note)
    return notes
