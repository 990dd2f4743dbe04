"""The classes of a clustering: each value's label, the round breaks, and their names."""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Array, Counts, Floats, bisect_last, rows_of
from .._common.errors import Setting, SettingError
from .._core import kernels
from .._data.codecs import CircleCodec, Codec
from .._data.samples import Data, apply
from .._passes.batches import Predictor
from .._passes.partition import wrapped
from .._passes.sources import Values
from .._result.fits import Naming, Steps
from .._result.formatting import as_text, roundest

_MIN_DIGITS = 3
_ALL_DIGITS = 17
_LARGEST_WHOLE = 1e15  # beyond this, digits in full would be false precision


def label(codec: Codec, breaks: Array, ks: Counts, data: Data, threads: int | None) -> Any:
    """Label each sample by its row of breaks."""
    if isinstance(codec, CircleCodec):
        write = partial(_label_on_circle, codec.period)
        model = Predictor(write, (breaks, ks, codec.starts.reshape(-1)))
        return apply(model, data._replace(x=codec.encoded(data.x)), threads)
    if data.codec.histogram is None:  # a bucket's middle may be its upper edge
        breaks = codec.last_below(breaks)
    if codec.dtype.kind not in "Mm" and data.grouping is not None:  # which need not be gathered
        x, out = data.x.flattened().read(), np.empty(data.x.array.size, np.int32)
        kernels.label_groups(x, data.grouping.codes.ravel(), breaks, ks, labels=out)
        return out.reshape(data.x.array.shape)
    if codec.dtype.kind not in "Mm":
        return apply(Predictor(_label, (breaks, ks)), data, threads)
    from .._common.times import ticks

    # In the coarser unit nothing overflows. Breaks round down and values up, which is exact.
    own = data.x.array.dtype.newbyteorder("=")
    coarse = own if np.can_cast(own, breaks.dtype, "safe") else breaks.dtype
    model = Predictor(_label_ticks, (breaks.astype(coarse).view(np.int64), ks))
    return apply(model, data._replace(x=Values(data.x.array, partial(ticks, coarse))), threads)


def _label(x: Floats, breaks: Floats, ks: Counts, out: Array) -> None:
    kernels.label_rows(x, breaks, ks, labels=out)


def _label_ticks(ticks: Counts, breaks: Counts, ks: Counts, out: Array) -> None:
    kernels.label_ticks(ticks, breaks, ks, labels=out)


def _label_on_circle(
    period: float, x: Floats, breaks: Floats, ks: Counts, starts: Floats, out: Array
) -> None:
    kernels.label_rows(wrapped(x, period, starts), breaks, ks, labels=out)
    np.copyto(out, -1, where=np.isinf(x))  # an infinity lies nowhere on a circle


def steps_on_circle(breaks: Floats, start: float, period: float) -> Steps:
    """Return the steps from 0, where those of the arcs that lie past the period come first."""
    passed = breaks[breaks >= period]
    within = breaks.size - passed.size
    early = bisect_last(lambda values: values + period <= passed, 0 * passed, 0 * passed + period)
    labels = [*range(within, breaks.size + 1), *range(within + 1)]
    return Steps(np.concatenate([early, [start], breaks[:within]]), labels, (-np.inf, np.inf))


class Classes(NamedTuple):
    """What a legend needs of a clustering. An empty class has its centre for both extremes."""

    breaks: Array
    minima: Array
    maxima: Array
    ks: Counts
    pins: Array | None
    codec: Codec


def rounded(classes: Classes) -> Classes:
    """Return the classes with the roundest breaks between them, and on a circle a round start."""
    breaks, minima, maxima, _, pins, codec = classes

    def round_each(near: Array, lows: Array, highs: Array) -> Array:
        found = list(map(partial(roundest_for, codec), near.flat, lows.flat, highs.flat))
        return np.array(found, near.dtype).reshape(near.shape)

    if codec.closed_left:  # a break may then lie on the value above it, and not on that below
        minima, maxima = np.nextafter([minima, maxima], np.inf)
    round_breaks = round_each(breaks, maxima[..., :-1], minima[..., 1:])
    if pins is not None:
        round_breaks = np.where(np.isin(breaks, pins), breaks, round_breaks)
    if isinstance(codec, CircleCodec):
        before = np.fmax.reduce(maxima, axis=-1) - codec.period
        codec = CircleCodec(codec.period, round_each(codec.starts, before, minima[..., 0]))
    return classes._replace(breaks=round_breaks, codec=codec)


def roundest_for(codec: Codec, near: Any, low: Any, high: Any) -> Any:
    """Return the roundest value in ``[low, high)``; among equals, the one nearest ``near``."""
    if codec.dtype.kind in "Mm":
        from .._common.times import roundest_time

        return roundest_time(near, low, high, codec.zone)
    if codec.period is None:
        return roundest(float(near), float(low), float(high))
    if low <= codec.period < high:  # which is shown as 0
        return codec.period
    turns = codec.period * (low > codec.period)
    return roundest(float(near - turns), float(low - turns), float(high - turns)) + turns


def misnames(classes: Classes, data: Data, codes: Array) -> bool:
    """Tell whether a new value lies between a break and the round number that stands for it."""
    own = rounded(classes)
    return bool((label(own.codec, rows_of(own.breaks), own.ks, data, None) != codes).any())


def _written(locations: Array, zone: str | None, fmt: Any) -> list[str]:
    """Write locations by the user's function, or else in full."""
    if fmt is None:
        return as_text(locations, zone)
    items = locations.tolist()
    if locations.dtype.kind in "Mm":
        from .._common.times import as_python

        items = [as_python(each, zone) for each in locations]
    try:
        return [str(fmt(item)) for item in items]
    except (ValueError, TypeError, LookupError) as error:
        raise SettingError(Setting("fmt"), f" cannot write {items[0]!r}: {error}") from error


def _sides(classes: Classes, fmt: Any) -> list[tuple[str, str]]:
    """Write the two sides of each class of one fit in round numbers. One with no end is empty."""
    breaks, *_, codec = rounded(classes)
    if not isinstance(codec, CircleCodec):
        return list(pairwise(["", *_written(breaks, codec.zone, fmt), ""]))
    start = codec.starts if breaks.size else 0.0  # one arc is the whole circle
    lows = np.append(start, breaks) % codec.period
    highs = np.roll(np.where(lows == 0, codec.period, lows), -1)  # a class ends at 24, not at 0
    return list(zip(_written(lows, None, fmt), _written(highs, None, fmt), strict=True))


def _widen(classes: Classes, x: Values, codes: Array) -> None:
    """Extend the extremes of the classes to hold some new values too."""
    codec, near = classes.codec, codes >= 0
    if isinstance(codec, CircleCodec):
        values = codec.opened(x).ravel()
    else:  # values that are far from every break might overflow the breaks' type
        values = np.ravel(np.ma.getdata(x.array[:]) if codec.dtype.kind in "Mm" else x.whole())
        near &= codec.distances(values, classes.maxima[:1]) > 0
        near &= codec.distances(values, classes.minima[-1:]) < 0
    values = values[near].astype(classes.minima.dtype)
    np.minimum.at(classes.minima, codes[near], values)
    np.maximum.at(classes.maxima, codes[near], values)


def _interval(low: str, high: str, closed_left: bool) -> str:
    """Name a class as in "(60, 250]"."""
    opening, closing = "[" if low and closed_left else "(", "]" if high and not closed_left else ")"
    return f"{opening}{low or '-inf'}, {high or 'inf'}{closing}"


def _bounds(low: str, high: str, closed_left: bool) -> str:
    """Name a class as a map's legend does: "≤ 60", "60 – 250" or "> 250"."""
    under, over = "<≥" if closed_left else "≤>"
    if low:
        return f"{low} – {high}" if high else f"{over} {low}"
    return f"{under} {high}" if high else "all"


def _ranges(classes: Classes, fmt: Any) -> list[str]:
    """Name each class of one fit by its fitted extremes, such as "172 – 203"."""
    ends = np.stack([classes.minima, classes.maxima], axis=1).ravel()
    if classes.codec.period is not None:
        ends %= classes.codec.period
    is_brief = fmt is None and ends.dtype.kind == "f"
    texts = _briefly(ends) if is_brief else _written(ends, classes.codec.zone, fmt)
    pairs = zip(texts[::2], texts[1::2], strict=True)
    return [low if low == high else f"{low} – {high}" for low, high in pairs]


def class_names(classes: Classes, how: Naming, data: Data | None, codes: Array | None) -> list[str]:
    """Name the classes of one fit: by their ranges, or by round breaks that new data respects."""
    if not classes.ks.item():
        return []
    if how.kind == "ranges":
        telling = names = _ranges(classes, how.fmt)
    else:
        if data is not None and codes is not None and misnames(classes, data, codes):
            _widen(classes, data.x, codes.ravel())
        sides = _sides(classes, how.fmt)
        name = _bounds if how.kind == "bounds" else _interval
        names = [name(low, high, classes.codec.closed_left) for low, high in sides]
        telling = [high for _, high in sides]
    if how.fmt is not None and len(set(telling)) < len(telling):
        raise SettingError(Setting("fmt"), f" cannot tell the classes {names} apart: add digits")
    return names


def _briefly(ends: Array) -> list[str]:
    """Format whole numbers in full, and others with just the digits that tell them all apart."""
    ends = ends + 0.0  # this turns -0.0 into 0.0
    finite = ends[np.isfinite(ends)]
    if (finite % 1 == 0).all() and abs(finite).max(initial=0) < _LARGEST_WHOLE:
        return [f"{end:.0f}" for end in ends]
    for digits in range(_MIN_DIGITS, _ALL_DIGITS + 1):
        texts = [repr(float(f"{end:.{digits}g}")).removesuffix(".0") for end in ends]
        if len(set(texts)) == len(set(ends.tolist())):
            break
    return texts
