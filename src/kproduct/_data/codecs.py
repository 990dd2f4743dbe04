"""Codecs, which encode values as the floats that a method reads, and decode its fit.

The methods between see only floats. This module has the codec of plain numbers, which the others
extend: those of `scales`, `circle`, `buckets`, `dates` and `points`.

A method sees their places on the scale. Its breaks are brought back into the data's units, where
one more pass finds each cluster's extremes. So labels need no logarithm.

A method sees them from 0 to just under the period, and chooses where to open the circle. A result's
places lie from that start to a period further, and new values are moved there to be labelled.

A method sees the middle of each bucket, on any scale, weighted by its count. Its breaks and its
clusters' extremes then move to the edges. The result keeps the codec of the values themselves.
"""

import copy
import numbers
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from .._common.arguments import Scaling
from .._common.arrays import Array, Counts, Floats, Structs, last_where
from .._common.errors import RefusalError, Setting
from .._core import kernels
from .._passes.batches import Batch, Model
from .._passes.buckets import BucketBatch, middles_of
from .._passes.partition import Extremes, wrapped
from .._passes.sources import Opening, Source, Values
from .checks import checked_source
from .containers import as_array, without
from .histogram import Histogram

_LARGEST = np.finfo(float).max


_NOT_OPENED = np.array([np.nan])
_LAST_EXACT_INTEGER = 2.0**53


class Partition(Protocol):
    """What a codec needs of a method's answer. Each array has a row for each sample."""

    @property
    def table(self) -> Structs: ...
    @property
    def breaks(self) -> Floats: ...
    @property
    def ks(self) -> Counts: ...
    @property
    def verdict(self) -> Structs: ...
    @property
    def roots(self) -> Floats: ...
    @property
    def starts(self) -> Floats: ...
    @property
    def has_means(self) -> bool: ...


class Places(NamedTuple):
    """The fields of a partition that are in the data's own type or units, by row.

    ``decode`` turns any other encoded places of those rows into that type, and ``codec`` is
    the one that a result with these places keeps.
    """

    centers: Array
    minima: Array
    maxima: Array
    breaks: Array
    roots: Array
    variances: Floats
    inertia: Floats
    decode: Callable[[Floats], Array]
    codec: "Codec"


class Codec:
    """Real numbers, which need no encoding."""

    held = "numbers"
    dtype: np.dtype[Any] = np.dtype(float)  # of the values that it stands for
    nan = "NaN"  # what marks a missing value
    takes_marks = True  # whether a number may do so too
    zone: str | None = None
    pins: Array | None = None  # in the data's own type
    scaling: Scaling | None = None
    period: float | None = None
    limit = -np.inf  # which every value must exceed
    histogram: Histogram | None = None  # for whose buckets the values stand

    def settings(self) -> dict[str, Any]:
        """Return what a result's fields do not say of its codec, as that is saved and printed."""
        return {}

    def of_fits(self, arrange: Callable[[Array], Any]) -> "Codec":
        """Return the codec with whatever it holds for each fit picked from, or given a shape."""
        return self

    def within(self, inner: "Codec") -> "Codec":
        """Return the codec of this data, once its numbers are to be read by another."""
        return inner

    def values(self, array: Any, marks: Sequence[float]) -> Values:
        """Return an array as the sources read it."""
        return without(array, marks)

    def for_lengths(self) -> "Codec":
        """Return the codec under which a gap or a width is compared exactly."""
        return self

    def length(self, value: Any, name: str) -> float:
        """Return the encoded length of a gap or a width."""
        if not isinstance(value, numbers.Real) or isinstance(value, bool | np.timedelta64):
            raise TypeError(f"{name} must be a number, as x holds numbers, not {value!r}")
        return float(value)

    def with_pins(self, pin: Any) -> tuple["Codec", tuple[float, ...]]:
        """Return a codec that knows these pins, and the pins encoded, distinct and ascending."""
        pins = Values(as_array(pin, "pin")).read()
        if not (pins.ndim == 1 and np.isfinite(pins).all()):
            raise ValueError(f"pin must be a finite number, or a flat list of them, not {pin!r}")
        codec = copy.copy(self)
        codec.pins = np.unique(pins)
        return codec, tuple(codec._encoded_pins().tolist())

    def _encoded_pins(self) -> Floats:
        assert self.pins is not None
        return self.pins

    def encoded(self, x: Values) -> Values:
        """Return values as a method reads them, where that does not depend on their sample."""
        return x

    def inverse(self, places: Floats) -> Floats:
        """Undo `encoded`, for a codec of numbers."""
        return places.copy()

    def encode(self, batch: Batch) -> tuple[Batch, Any]:
        """Return a batch that reads as floats, and a key by which to decode its fit."""
        encoded = self.encoded(batch.x)
        return batch if encoded is batch.x else batch.reading(encoded), None

    def refusal(self, lowest: float, where: str) -> ValueError:
        """Return the error for a value that `encode` made infinite, as it cannot take it.

        ``lowest`` is the least value that is known, and ``where`` is such as "at position 3".
        """
        return ValueError(f"the value {where} is out of range: leave it out")

    def refine(self, batch: Batch, key: Any, fit: Partition) -> Any:
        """Return the key, with whatever else `decode` needs from the batch as it was given."""
        return key

    def decode(self, fit: Partition, key: Any) -> Places:
        """Return the places of all the batches' fits."""
        table = fit.table
        return Places(
            table["center"].copy(),
            table["minimum"].copy(),
            table["maximum"].copy(),
            fit.breaks,
            fit.roots,
            table["variance"].copy(),
            fit.verdict["inertia"],
            np.asarray,
            NUMBERS,
        )

    def labelling(self, breaks: Array, ks: Counts, x: Values) -> tuple[Model, Values]:
        """Return the model that labels by rows of breaks, and the values as it reads them."""
        return Model(_label, (breaks, ks)), x

    def given(self, x: Values) -> Array:
        """Return all the values in memory, in the type in which a result would report them."""
        return x.whole()

    def all_missing(self, shape: tuple[int, ...]) -> Array:
        """Return an array in which every value is missing."""
        return np.full(shape, np.nan)

    def distances(self, values: Array, origins: Array) -> Floats:
        """Return ``values - origins``, in the unit of a result's variances. NaN if missing."""
        return np.asarray(Values(values).read() - origins)

    def roundest(self, near: Any, low: Any, high: Any) -> Any:
        """Return the roundest value in ``[low, high)``; among equals, the one nearest ``near``."""
        from .._result.formatting import roundest

        return roundest(float(near), float(low), float(high))

    def on_the_dial(self, places: Array) -> Array:
        """Return places as a person reads them: on a circle, within its first turn."""
        return places

    def spell(self, values: Array, digits: int | None = None) -> list[str]:
        """Return values as text, with all the digits that they need unless those are given."""
        if digits is None:
            return [repr(value).removesuffix(".0") for value in values.tolist()]
        return [f"{value:.{digits}g}" if value == value else "" for value in values.tolist()]

    def axis_origin(self, places: Array) -> Any:
        """Return the value from which a plot of these places counts, or None if it needs none."""
        return None


def checked_encoding(
    codec: Codec, batch: Batch, nan_policy: str = "omit", opening: Opening[Any] | None = None
) -> tuple[Source, Any]:
    """Encode a batch and scan it, refusing what no method can use. Return the key too."""
    encoded, key = codec.encode(batch)
    refuse = None if encoded is batch else partial(refuse_unencodable, codec, batch)
    return checked_source(encoded, nan_policy, opening, refuse), key


def refuse_unencodable(codec: Codec, batch: Batch, where: str) -> None:
    """Refuse a value that is infinite once it is encoded, whether or not it was before."""
    raise codec.refusal(checked_source(batch.unweighted()).scan["low"].min(), f"at {where}")


def _label(x: Floats, breaks: Floats, ks: Counts, out: Array) -> None:
    kernels.label_rows(x, breaks, ks, labels=out)


NUMBERS = Codec()


class _Kind(NamedTuple):
    """A scale: its number in the kernels, its inverse, and what a divided value must exceed."""

    number: int
    inverse: Callable[[Floats], Floats]
    limit: float


_KINDS = {
    "log": _Kind(kernels.LOG, np.exp, 0.0),
    "log1p": _Kind(kernels.LOG1P, np.expm1, -1.0),
    "asinh": _Kind(kernels.ASINH, np.sinh, -np.inf),
}


class _ScaleKey(NamedTuple):
    """Each sample's breaks, and the range of each of its clusters, in the data's units."""

    breaks: Floats
    extremes: Structs


class ScaleCodec(Codec):
    """Real numbers on a scale."""

    scaling: Scaling

    def __init__(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self.limit = _KINDS[scaling.name].limit * scaling.divisor

    def settings(self) -> dict[str, Any]:
        return {"scale": self.scaling.as_given()}

    def forward(self, values: Floats) -> Floats:
        """Return the places of values. One that the scale cannot take goes to minus infinity."""
        name, divisor = self.scaling
        places = np.empty(values.shape)
        flat = np.ascontiguousarray(values).reshape(-1)
        kernels.to_scale(flat, _KINDS[name].number, divisor, places=places.reshape(-1))
        return places

    def inverse(self, places: Floats) -> Floats:
        name, divisor = self.scaling
        with np.errstate(over="ignore", under="ignore"):
            return np.clip(divisor * _KINDS[name].inverse(places), -_LARGEST, _LARGEST)

    def _encoded_pins(self) -> Floats:
        assert self.pins is not None
        if (self.pins <= self.limit).any():
            raise RefusalError(
                Setting("pin"), f" must be over {self.limit:g} on this scale, not {self.pins[0]:g}"
            )
        return self.forward(self.pins)

    def encoded(self, x: Values) -> Values:
        return Values(x.array, partial(_read_on_scale, self, x.decode))

    def refusal(self, lowest: float, where: str) -> ValueError:
        name, divisor = self.scaling
        serving = "log1p" if lowest > -divisor else "asinh"
        return RefusalError(
            f"a value {where} is {self.limit:g} or less, which the {name} scale cannot take: pass ",
            Setting("scale", Scaling(serving, divisor).as_given()),
            ", or leave such values out",
        )

    def refine(self, batch: Batch, key: None, fit: Partition) -> _ScaleKey:
        breaks = self._breaks(fit)
        return _ScaleKey(breaks, batch.run_raw(Extremes(breaks, fit.ks)))

    def _breaks(self, fit: Partition) -> Floats:
        """Return breaks that part the values as the fit's part their places."""
        breaks = self.inverse(fit.breaks)
        places = self.forward(breaks)
        crossed = (places <= fit.table["maximum"][:, :-1]) | (places >= fit.table["minimum"][:, 1:])
        if crossed.any():  # rounding may have carried these across a value
            wanted = fit.breaks[crossed]
            ends = np.full(wanted.shape, -_LARGEST), np.full(wanted.shape, np.inf)
            breaks[crossed] = last_where(lambda values: self.forward(values) <= wanted, *ends)
        if self.pins is not None:
            for pin, place in zip(self.pins, self._encoded_pins(), strict=True):
                breaks[fit.breaks == place] = pin
        return breaks

    def decode(self, fit: Partition, key: _ScaleKey) -> Places:
        filled = key.extremes["low"] <= key.extremes["high"]
        minima = np.where(filled, key.extremes["low"], np.nan)
        maxima = np.where(filled, key.extremes["high"], np.nan)
        centers = self.inverse(fit.table["center"])
        return Places(
            centers=np.where(filled, np.clip(centers, minima, maxima), centers),
            minima=minima,
            maxima=maxima,
            breaks=key.breaks,
            roots=self.inverse(fit.roots),
            variances=fit.table["variance"].copy(),
            inertia=fit.verdict["inertia"],
            decode=self.inverse,
            codec=ScaleCodec(self.scaling),
        )

    def distances(self, values: Array, origins: Array) -> Floats:
        return self.encoded(Values(values)).read() - self.forward(origins)


def _read_on_scale(codec: ScaleCodec, read: Callable[[Array], Floats], part: Array) -> Floats:
    return codec.forward(read(part))


class CircleCodec(Codec):
    """Real numbers with a period. A result's has the start of each of its fits, in their shape."""

    period: float

    def __init__(self, period: float, starts: Floats = _NOT_OPENED) -> None:
        self.period = period
        self.starts = starts

    def settings(self) -> dict[str, Any]:
        start = self.starts if self.starts.ndim else self.starts.item()
        return {"period": self.period, "start": start}

    def of_fits(self, arrange: Callable[[Array], Any]) -> "CircleCodec":
        return CircleCodec(self.period, np.asarray(arrange(self.starts)))

    def encoded(self, x: Values) -> Values:
        return Values(x.array, partial(_read_wrapped, self.period, x.decode))

    def decode(self, fit: Partition, key: Any) -> Places:
        return super().decode(fit, key)._replace(codec=CircleCodec(self.period, fit.starts))

    def labelling(self, breaks: Array, ks: Counts, x: Values) -> tuple[Model, Values]:
        write = partial(_label_on_circle, self.period)
        return Model(write, (breaks, ks, self.starts.reshape(-1))), self.encoded(x)

    def given(self, x: Values) -> Array:
        return wrapped(self.encoded(x).whole(), self.period, self.starts.reshape(1))

    def distances(self, values: Array, origins: Array) -> Floats:
        return np.asarray(self.given(Values(values)).reshape(values.shape) - origins)

    def roundest(self, near: Any, low: Any, high: Any) -> Any:
        if low <= self.period < high:  # which the dial shows as 0
            return self.period
        turns = self.period * (low > self.period)
        return super().roundest(near - turns, low - turns, high - turns) + turns

    def on_the_dial(self, places: Array) -> Array:
        return np.asarray(places % self.period)


def _read_wrapped(period: float, read: Callable[[Array], Floats], part: Array) -> Floats:
    values = read(part)
    if part.dtype.kind in "iu" and part.dtype.itemsize == 8:
        values = _with_exact_remainders(values, part, period)
    return wrapped(values.reshape(1, -1), period, _NOT_OPENED).reshape(values.shape)


def _with_exact_remainders(values: Floats, integers: Array, period: float) -> Floats:
    """Take whole periods from integers that floats have rounded, such as nanoseconds since 1970."""
    rounded = abs(values) > _LAST_EXACT_INTEGER
    if not (rounded.any() and period.is_integer() and period <= _LAST_EXACT_INTEGER):
        return values
    return np.where(rounded, np.asarray(integers) % int(period), values)


def _label_on_circle(
    period: float, x: Floats, breaks: Floats, ks: Counts, starts: Floats, out: Array
) -> None:
    kernels.label_rows(wrapped(x, period, starts), breaks, ks, labels=out)
    np.copyto(out, -1, where=np.isinf(x))  # which has no place on a circle


class BucketCodec(Codec):
    """The buckets of a histogram, whose values have the codec ``inner``."""

    histogram: Histogram

    def __init__(self, histogram: Histogram, inner: Codec = NUMBERS) -> None:
        self.histogram = histogram
        self.inner = inner
        places = inner.encoded(Values(histogram.edges)).read()
        # A scale may leave several edges at minus infinity. The buckets between those are dropped.
        first = max(np.count_nonzero(places == -np.inf) - 1, 0)
        self._edges = histogram.edges[first:]
        self._places = places[first:]
        self._counts = histogram.counts[first:]

    def within(self, inner: Codec) -> "BucketCodec":
        filled = np.flatnonzero(self.histogram.counts)
        lows, highs = self.histogram.edges[filled], self.histogram.edges[filled + 1]
        outside = (highs <= inner.limit) | ((-np.inf < lows) & (lows < inner.limit))
        if outside.any():
            at = int(outside.argmax())
            raise inner.refusal(lows[0], f"in the bucket from {lows[at]:g} to {highs[at]:g}")
        return BucketCodec(self.histogram, inner)

    def _encoded_pins(self) -> Floats:
        assert self.pins is not None
        if not (on_edges := np.isin(self.pins, self._edges)).all():
            raise RefusalError(
                "no bucket is parted, so each ",
                Setting("pin"),
                f" must be one of the edges, unlike {self.pins[on_edges.argmin()]:g}",
            )
        return self._places[np.searchsorted(self._edges, self.pins)]

    def encode(self, batch: Batch) -> tuple[Batch, None]:
        if not self._counts.any():
            raise ValueError("every count of the Histogram is 0: there is nothing to cluster")
        return BucketBatch(self._places, self._counts), None

    def decode(self, fit: Partition, key: Any) -> Places:
        middles = middles_of(self._places)

        def edges_above(places: Floats) -> Floats:
            """Return the upper edge of the last bucket whose middle is at or below each place."""
            edges = self._edges[np.searchsorted(middles, places, "right")]
            return np.where(np.isnan(places), np.nan, edges)

        minima = edges_above(np.nextafter(fit.table["minimum"], -np.inf))
        maxima = edges_above(fit.table["maximum"])
        return Places(
            centers=np.clip(self.inner.inverse(fit.table["center"]), minima, maxima),
            minima=minima,
            maxima=maxima,
            breaks=edges_above(fit.breaks),
            roots=self.inner.inverse(fit.roots),
            variances=fit.table["variance"].copy(),
            inertia=fit.verdict["inertia"],
            decode=edges_above,
            codec=self.inner,
        )
