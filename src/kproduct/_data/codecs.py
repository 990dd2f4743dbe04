"""Codecs, which encode values as the floats that a method reads, and decode its fit.

This module has those of plain numbers, scales and circles. See also `dates` and `histogram`.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common.arguments import Scaling, check_number
from .._common.arrays import Array, Floats, Structs, bisect_last
from .._common.errors import Setting, SettingError
from .._core import kernels
from .._passes.batches import Batch
from .._passes.partition import Clusters, Extremes, wrapped
from .._passes.sources import FirstPass, Source, Values
from .checks import checked_source
from .containers import as_array

_LARGEST = np.finfo(float).max

_NOT_OPENED = np.array([np.nan])
_LAST_EXACT_INTEGER = 2.0**53
_LOG_ROUNDING = 4 * float(np.spacing(np.log(_LARGEST)))  # of a difference of any two logarithms
_MOST_ROOM = 1e-6  # of a length, so that one near 0 keeps its meaning


class Decoded(NamedTuple):
    """The fields of a partition in the data's own type and units, with a row for each sample.

    ``decode`` converts any other encoded values of those rows. ``codec`` is the result's.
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
    """The codec of real numbers, which need no encoding. Each other codec extends it."""

    held = "numbers"  # what messages call the values
    dtype: np.dtype[Any] = np.dtype(float)  # that of the decoded values
    zone: str | None = None
    pins: Array | None = None  # in the data's own type
    scaling: Scaling | None = None
    period: float | None = None
    limit = -np.inf  # every value must exceed this
    histogram: Any = None  # the `Histogram` whose buckets the values stand for
    closed_left = False  # whether a value on a break goes above it, as in a histogram of NumPy's

    def last_below(self, breaks: Array) -> Array:
        """Return the greatest value that goes below each break. SQL may lack subnormal numbers."""
        return np.nextafter(breaks - np.finfo(float).tiny, -np.inf) if self.closed_left else breaks

    def closed_on_the_left(self) -> "Codec":
        """Return a copy under which a value on a break goes above it."""
        codec = copy.copy(self)
        codec.closed_left = True
        return codec

    def encoded(self, x: Values) -> Values:
        """Return values as a method reads them, where that does not depend on their sample."""
        return x

    def inverse(self, locations: Floats) -> Floats:
        """Undo `encoded`, for a codec of numbers."""
        return locations.copy()

    def distances(self, values: Array, origins: Array) -> Floats:
        """Return ``values - origins`` as a fit measures it, or NaN where a value is missing."""
        return np.asarray(Values(values).read() - origins)

    def encode(self, batch: Batch) -> tuple[Batch, Any]:
        """Return a batch that reads as floats, and a key by which to decode its fit."""
        encoded = self.encoded(batch.x)
        return batch if encoded is batch.x else batch.reading(encoded), None

    def refine(self, batch: Batch, key: Any, fit: Clusters) -> Any:
        """Return the key, with whatever else `decode` needs from the batch as it was given."""
        return key

    def decode(self, fit: Clusters, key: Any, has_means: bool = True) -> Decoded:
        """Decode the joined fits of all batches. ``has_means`` is False for other centres."""
        names = ("center", "minimum", "maximum", "variance")
        centers, minima, maxima, variances = (np.ascontiguousarray(fit.table[n]) for n in names)
        locations = centers, minima, maxima, fit.breaks, fit.roots
        return Decoded(*locations, variances, fit.quality["inertia"], np.asarray, NUMBERS)

    def with_lengths(self, **given: Any) -> tuple["Codec", list[float]]:
        """Return a codec under which gaps and widths compare exactly, and those lengths encoded."""
        hint = ", as x holds numbers"
        return self, [check_number(value, name, hint) for name, value in given.items()]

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

    def domain_error(self, lowest: float, where: str) -> ValueError:
        """Return the error for a value outside the domain, which `encoded` made infinite.

        ``lowest`` is the least value that is known, and ``where`` is such as "at position 3".
        """
        return ValueError(f"the value {where} is out of range: leave it out")


class PointCodec(Codec):
    """The codec of complex numbers, which stand for points and need no encoding."""

    held = "points"
    dtype = np.dtype(complex)


def checked_encoding(
    codec: Codec, batch: Batch, nan_policy: str = "omit", first_pass: FirstPass[Any] | None = None
) -> tuple[Source, Any]:
    """Encode a batch and scan it, rejecting what no method can use. Return the key too."""
    encoded, key = codec.encode(batch)
    reject = None if encoded is batch else partial(reject_unencodable, codec, batch)
    source = checked_source(encoded, nan_policy, first_pass, reject)
    source.unencoded = batch
    return source, key


def reject_unencodable(codec: Codec, batch: Batch, where: str) -> None:
    """Reject a value that is infinite once it is encoded, whether or not it was before."""
    raise codec.domain_error(checked_source(batch.unweighted()).scan["low"].min(), f"at {where}")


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
    """The codec of numbers on a logarithmic scale.

    The fitted breaks are converted back to the data's units, where one more pass finds each
    cluster's extremes. Labelling therefore needs no logarithm.
    """

    scaling: Scaling

    def __init__(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self.limit = _KINDS[scaling.name].limit * scaling.divisor

    @property
    def number(self) -> int:
        """The scale's number in the kernels."""
        return _KINDS[self.scaling.name].number

    def forward(self, values: Floats) -> Floats:
        """Transform values to the scale. One outside its domain goes to minus infinity."""
        locations = np.empty(values.shape)
        flat = np.ascontiguousarray(values).reshape(-1)
        kernels.to_scale(flat, self.number, self.scaling.divisor, coords=locations.reshape(-1))
        return locations

    def inverse(self, locations: Floats) -> Floats:
        name, divisor = self.scaling
        with np.errstate(over="ignore", under="ignore"):
            values = divisor * _KINDS[name].inverse(locations)
        return np.maximum(np.minimum(values, _LARGEST), -_LARGEST)  # `clip` takes twice as long

    def with_lengths(self, **given: Any) -> tuple[Codec, list[float]]:
        _, lengths = super().with_lengths(**given)  # logarithms round, so a tie needs some room
        return self, [each + min(_LOG_ROUNDING, _MOST_ROOM * each) for each in lengths]

    def _encoded_pins(self) -> Floats:
        assert self.pins is not None
        if (self.pins <= self.limit).any():
            raise SettingError(
                Setting("pin"), f" must be over {self.limit:g} on this scale, not {self.pins[0]:g}"
            )
        return self.forward(self.pins)

    def encoded(self, x: Values) -> Values:
        return Values(x.array, partial(_read_on_scale, self, x.decode))

    def domain_error(self, lowest: float, where: str) -> ValueError:
        name, divisor = self.scaling
        serving = "log1p" if lowest > -divisor else "asinh"
        return SettingError(
            f"a value {where} is {self.limit:g} or less, which the {name} scale cannot take: pass ",
            Setting("scale", Scaling(serving, divisor).as_given()),
            ", or leave such values out",
        )

    def refine(self, batch: Batch, key: None, fit: Clusters) -> _ScaleKey:
        breaks = self._breaks(fit)
        return _ScaleKey(breaks, batch.run_raw(Extremes(breaks, fit.ks)))

    def _breaks(self, fit: Clusters) -> Floats:
        """Return breaks that divide the values exactly as the fit divides their transforms."""
        breaks = self.inverse(fit.breaks)
        locations = self.forward(breaks)
        crossed = locations <= fit.table["maximum"][:, :-1]
        crossed |= locations >= fit.table["minimum"][:, 1:]
        if crossed.any():  # rounding may have carried these across a value
            wanted = fit.breaks[crossed]
            ends = np.full(wanted.shape, -_LARGEST), np.full(wanted.shape, np.inf)
            breaks[crossed] = bisect_last(lambda values: self.forward(values) <= wanted, *ends)
        if self.pins is not None:
            for pin, encoded_pin in zip(self.pins, self._encoded_pins(), strict=True):
                breaks[fit.breaks == encoded_pin] = pin
        return breaks

    def decode(self, fit: Clusters, key: _ScaleKey, has_means: bool = True) -> Decoded:
        filled = key.extremes["low"] <= key.extremes["high"]
        minima = np.where(filled, key.extremes["low"], np.nan)
        maxima = np.where(filled, key.extremes["high"], np.nan)
        plain = super().decode(fit, key)
        centers = self.inverse(plain.centers)
        return plain._replace(
            centers=np.where(filled, np.clip(centers, minima, maxima), centers),
            minima=minima,
            maxima=maxima,
            breaks=key.breaks,
            roots=self.inverse(fit.roots),
            decode=self.inverse,
            codec=ScaleCodec(self.scaling),
        )

    def distances(self, values: Array, origins: Array) -> Floats:
        return self.encoded(Values(values)).read() - self.forward(origins)


def _read_on_scale(codec: ScaleCodec, read: Callable[[Array], Floats], part: Array) -> Floats:
    return codec.forward(read(part))


class CircleCodec(Codec):
    """The codec of numbers with a period, such as hours or angles.

    A method sees them from 0 to just under the period, and chooses where to open the circle into a
    line. A result's codec has those ``starts``, in the shape of its fits.
    """

    period: float

    def __init__(self, period: float, starts: Floats = _NOT_OPENED) -> None:
        self.period = period
        self.starts = starts

    def encoded(self, x: Values) -> Values:
        return Values(x.array, partial(_read_wrapped, self.period, x.decode))

    def opened(self, x: Values) -> Floats:
        """Return values in one row, moved to lie within a period after a single fit's start."""
        return wrapped(self.encoded(x).whole(), self.period, self.starts.reshape(1))

    def distances(self, values: Array, origins: Array) -> Floats:
        return np.asarray(self.opened(Values(values)).reshape(values.shape) - origins)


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
