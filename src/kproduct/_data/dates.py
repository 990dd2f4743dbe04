"""The codec of dates and durations.

A method sees seconds from an origin near its sample. Floats cannot hold every nanosecond of a year,
so one more pass then finds each cluster's extremes, mean and variance from the whole ticks.
"""

import copy
import datetime
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common import times
from .._common.arrays import Array, Counts, Floats, Structs, empty_totals
from .._common.times import NAT
from .._core import kernels
from .._passes.batches import Batch
from .._passes.partition import Clusters
from .._passes.sources import Block, Pass, Values
from .codecs import Codec, Decoded
from .containers import as_array, as_time

_MAX_TICK = np.iinfo(np.int64).max
_MIDWAY = 1e-9  # of half the distance between two centres
_INWARD = 1 - 2.0**-50  # rounding must not carry a value past the last possible tick

# Each unit's length in nanoseconds, by the pattern of its names. "m" is a minute.
_UNITS = {
    "w|weeks?": 604_800 * 10**9,
    "d|days?": 86_400 * 10**9,
    "h|hrs?|hours?": 3600 * 10**9,
    "m|mins?|minutes?": 60 * 10**9,
    "s|secs?|seconds?": 10**9,
    "ms": 10**6,
    "us|µs": 10**3,
    "ns": 1,
}
_TERM = re.compile(r"\s*(-?\d+(?:\.\d*)?|-?\.\d+)\s*([A-Za-zµ]+)\s*")


class TickLength(NamedTuple):
    """The encoded length of a tick, as a fraction, so that whole lengths stay whole."""

    times: float
    over: float


class _TimeKey(NamedTuple):
    """Each sample's origin, and the exact totals of each of its clusters."""

    origins: Counts
    totals: Structs | None = None


@dataclass
class _TickTotals(Pass[Structs]):
    """Each cluster's extreme ticks, and its sums of distances from its anchor."""

    origins: Counts
    tick: TickLength
    breaks: Floats
    ks: Counts
    anchors: Counts

    def start(self) -> Structs:
        totals = empty_totals(self.anchors.shape, kernels.TICK_TOTALS)
        totals["anchor"] = self.anchors
        return totals

    def feed(self, summary: Structs, block: Block) -> Structs:
        kernels.sum_ticks(block, self.origins, *self.tick, self.breaks, self.ks, totals=summary)
        return summary


class TimeCodec(Codec):
    """Dates or durations of one type, and the zone by whose clock they are shown."""

    def __init__(self, dtype: Any, zone: str | None) -> None:
        self.held = "dates" if dtype.kind == "M" else "durations"
        self.dtype = dtype
        self.zone = zone
        self._in_ticks = False
        self._origin: int | None = None  # one for every sample, if there are pins

    @property
    def _even_type(self) -> Any:
        """The type in whose ticks the work is done."""
        return times.even_type(self.dtype)

    @property
    def _tick(self) -> TickLength:
        if self._in_ticks:
            return TickLength(1.0, 1.0)
        return TickLength(*times.seconds_in_a_tick(self._even_type))

    def with_lengths(self, **given: Any) -> tuple["TimeCodec", list[float]]:
        codec = copy.copy(self)
        codec._in_ticks = True  # fractions of a second would round
        durations = [duration_of(value, name) for name, value in given.items()]
        return codec, [times.ticks_in(duration, self._even_type) for duration in durations]

    def with_pins(self, pin: Any) -> tuple["TimeCodec", tuple[float, ...]]:
        codec = copy.copy(self)
        codec.pins = np.unique(times_of(pin, self.dtype.kind, "pin"))
        if codec.pins.size:
            codec._origin = int(codec._pinned_ticks()[0])
        return codec, tuple(codec._encoded_pins().tolist())

    def _pinned_ticks(self) -> Counts:
        """Return the last tick of the data's own type at or below each pin."""
        assert self.pins is not None
        return self.pins.astype(self._even_type).view(np.int64)

    def _encoded_pins(self) -> Floats:
        origins = np.array([self._origin or 0])
        pins = self._pinned_ticks().view(self._even_type)
        return _encode(self._even_type, origins, self._tick, pins)

    def _sum_ticks(self, batch: Batch, task: _TickTotals) -> Structs:
        ticks = Values(batch.x.array, partial(times.ticks, self._even_type))
        return batch.reading(ticks).run_raw(task)

    def encode(self, batch: Batch) -> tuple[Batch, _TimeKey]:
        origins = (
            self._origins(batch) if self._origin is None else np.full(batch.count, self._origin)
        )
        encoded = Values(batch.x.array, partial(_encode, self._even_type, origins, self._tick))
        return batch.reading(encoded), _TimeKey(origins)

    def _origins(self, batch: Batch) -> Counts:
        """Return each sample's extreme that is nearer its mean, so that outliers cost nothing."""
        zeros = np.zeros(batch.count, np.int64)
        no_breaks = np.empty((batch.count, 0))
        as_one = _TickTotals(zeros, self._tick, no_breaks, zeros + 1, zeros[:, None])
        whole = self._sum_ticks(batch, as_one)[:, 0]
        with np.errstate(all="ignore"):
            late = whole["sum"] / whole["weight"] > 0.5 * whole["minimum"] + 0.5 * whole["maximum"]
        origins = np.where(late, whole["maximum"], whole["minimum"])
        return np.where(whole["weight"] > 0, origins, 0)

    def refine(self, batch: Batch, key: _TimeKey, fit: Clusters) -> _TimeKey:
        anchors = _ticks_at(key.origins, self._tick, fit.table["center"])
        task = _TickTotals(key.origins, self._tick, fit.breaks, fit.ks, anchors)
        return _TimeKey(key.origins, self._sum_ticks(batch, task))

    def decode(self, fit: Clusters, key: _TimeKey, has_means: bool = True) -> Decoded:
        assert key.totals is not None
        totals = key.totals
        filled = totals["weight"] > 0
        extremes = np.append(totals["minimum"][filled], totals["maximum"][filled])
        dtype = times.finest_type(self._even_type, extremes)
        finer = times.ticks_in_a_tick(dtype, self._even_type)
        tick = TickLength(self._tick.times, self._tick.over * finer)
        decode = partial(_ticks_at, key.origins * finer, tick)

        with np.errstate(all="ignore"):
            shifts = totals["sum"] / totals["weight"]
            variances = np.maximum(totals["squares"] / totals["weight"] - shifts**2, 0)
        length, over = times.seconds_in_a_tick(self._even_type)
        variances = np.where(filled, variances * length**2 / over**2, fit.table["variance"])
        inertia = np.nansum(variances * fit.table["size"], axis=1)

        minima = np.where(filled, totals["minimum"] * finer, NAT)
        maxima = np.where(filled, totals["maximum"] * finer, NAT)
        means = np.clip(times.moved(totals["anchor"] * finer, shifts * finer), minima, maxima)
        centers = decode(fit.table["center"])
        exact = means if has_means else np.clip(centers, minima, maxima)
        centers = np.where(filled, exact, centers)
        roots = decode(fit.roots)
        sites = np.where(roots == NAT, centers, roots)
        breaks = self._breaks(fit, decode(fit.breaks), sites, dtype)
        breaks = _kept_between(breaks, maxima[:, :-1], minima[:, 1:])
        return Decoded(
            centers=centers.view(dtype),
            minima=minima.view(dtype),
            maxima=maxima.view(dtype),
            breaks=breaks.view(dtype),
            roots=roots.view(dtype),
            variances=variances,
            inertia=np.where(fit.ks > 0, inertia, np.nan),
            decode=lambda locations: decode(locations).view(dtype),
            codec=TimeCodec(dtype, self.zone),
        )

    def _breaks(self, fit: Clusters, rounded: Counts, sites: Counts, dtype: Any) -> Counts:
        """Make the breaks exact that lie on a pin, or midway between two roots or centres."""
        encoded = np.where(np.isnan(fit.roots), fit.table["center"], fit.roots)
        halves = 0.5 * np.diff(encoded)
        midway = abs(fit.breaks - encoded[:, :-1] - halves) <= _MIDWAY * halves
        breaks = np.where(midway, _midpoints(sites), rounded)
        if self.pins is not None:
            for pin, encoded_pin in zip(self.pins.astype(dtype), self._encoded_pins(), strict=True):
                breaks[fit.breaks == encoded_pin] = pin.view(np.int64)
        return breaks

    def distances(self, values: Array, origins: Array) -> Floats:
        return times.seconds_between(values, origins)


def _encode(dtype: Any, origins: Counts, tick: TickLength, part: Array) -> Floats:
    ticks = times.ticks(dtype, part)
    x = np.empty(ticks.shape)
    rows = (origins.size, ticks.size // origins.size)
    kernels.encode_ticks(ticks.reshape(rows), origins, *tick, x=x.reshape(rows))
    return x


def _ticks_at(origins: Counts, tick: TickLength, locations: Floats) -> Counts:
    """Return the ticks of encoded locations, which have a row for each origin."""
    origins = origins.reshape(-1, *[1] * (locations.ndim - 1))
    return times.moved(origins, locations * _INWARD * tick.over / tick.times)


def _midpoints(ticks: Counts) -> Counts:
    below = ticks[:, :-1]
    above = ticks[:, 1:]
    middle = (below >> 1) + (above >> 1) + (below & above & 1)
    return np.where(above == NAT, NAT, middle)


def _kept_between(breaks: Counts, maxima: Counts, minima: Counts) -> Counts:
    """Keep each break from crossing a value of the clusters beside it, if they have any."""
    highest = np.where(minima == NAT, _MAX_TICK, minima - 1)
    return np.where(breaks == NAT, NAT, np.clip(breaks, maxima, highest))


def duration_of(value: Any, name: str) -> Any:
    """Return a duration as NumPy's."""
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return as_time(value)
    advice = (
        f'{name} must be a duration, as x holds times, such as "30min" or "1h30m", not {value!r}'
    )
    if not isinstance(value, str):
        raise TypeError(advice)
    lengths = [_nanoseconds(*term) for term in _TERM.findall(value)]
    if not lengths or _TERM.sub("", value) or None in lengths:
        raise ValueError(advice)
    total = round(sum(filter(None, lengths)))
    if abs(total) > _MAX_TICK:
        return np.timedelta64(total // 10**9, "s")
    return np.timedelta64(total, "ns")


def _nanoseconds(number: str, unit: str) -> Fraction | None:
    if unit == "M":  # many people mean a month, which has no fixed length
        return None
    for names, length in _UNITS.items():
        if re.fullmatch(names, unit.lower()):
            return Fraction(number) * length
    return None


def times_of(value: Any, kind: str, name: str) -> Array:
    """Return one or more dates (kind "M") or durations ("m") as a flat array."""
    items = list(value) if np.ndim(value) else [value]
    found = as_array([_time_of(item, kind, name) for item in items], name, "Mm")
    if items and (found.dtype.kind != kind or np.isnat(found).any()):
        held = "dates" if kind == "M" else "durations"
        raise TypeError(f"{name} must hold {held}, as x does, not {value!r}")
    return found.astype(f"{kind}8[s]") if not items else found


def _time_of(item: Any, kind: str, name: str) -> Any:
    if not isinstance(item, str):
        return item
    if kind == "m":
        return duration_of(item, name)
    try:
        moment = datetime.datetime.fromisoformat(item)
    except ValueError:
        raise ValueError(f"{name} must be a date such as 2024-01-31T12:00, not {item!r}") from None
    return as_time(moment)
