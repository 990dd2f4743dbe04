"""The codec of a mixture's family, which refuses the values that the family cannot have."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Array, Floats, Mask
from .._common.errors import Parts, RefusalError, Setting
from .._data.codecs import Codec
from .._data.histogram import Histogram
from .._passes.buckets import middles_of
from .._passes.sources import Values

_LAST_COUNT = 2.0**53  # beyond it, floats skip whole numbers


class Support(NamedTuple):
    """The values between two ends, or else the whole numbers from the first end on.

    ``way_out`` says what to do with any other value.
    """

    low: float = -np.inf
    high: float = np.inf
    is_whole: bool = False
    way_out: Parts = ()

    def lacks(self, x: Floats) -> Mask:
        """Tell which values lie outside it. A missing one does not."""
        if self.is_whole:
            return (x < self.low) | (np.floor(x) < x) | (x > _LAST_COUNT)
        return (x <= self.low) | (x >= self.high)

    def surrounds(self, x: Floats) -> Mask:
        """Tell where it has values both below and above."""
        return (x > self.low) & (x < self.high)

    def clipped(self, x: Floats) -> Floats:
        """Move edges that lie beyond its ends to just outside those."""
        if self.is_whole:
            return np.clip(x, self.low - 0.5, _LAST_COUNT)
        return np.clip(x, self.low, self.high)

    def __str__(self) -> str:
        if self.is_whole:
            return f"whole numbers from {self.low:g}"
        if self.high == np.inf:
            return f"values over {self.low:g}"
        return f"values over {self.low:g} and under {self.high:g}"


class FamilyCodec(Codec):
    """Numbers that a family can have. A result's also holds any shapes of its components."""

    def __init__(
        self, name: str, support: Support, shapes: dict[str, Floats] | None = None
    ) -> None:
        self.name = name
        self.support = support
        self.shapes = shapes or {}

    def settings(self) -> dict[str, Any]:
        return {"family": self.name, **self.shapes}

    def of_fits(self, arrange: Callable[[Array], Any]) -> "FamilyCodec":
        shapes = {name: arrange(each) for name, each in self.shapes.items()}
        return FamilyCodec(self.name, self.support, shapes)

    def encoded(self, x: Values) -> Values:
        if self.support == Support():
            return x
        return Values(x.array, partial(_read_within, self.support, x.decode))

    def refusal(self, lowest: float, where: str) -> ValueError:
        return RefusalError(
            Setting("family", self.name),
            f" takes only {self.support}, unlike a value {where}: ",
            *self.support.way_out,
        )

    def buckets_of(self, histogram: Histogram) -> Histogram:
        """Return a histogram with only the parts of its buckets that lie in the support."""
        given = _between_whole_numbers(histogram) if self.support.is_whole else histogram.edges
        edges = np.where(given == np.inf, self.support.high, self.support.clipped(given))
        has_room = edges[:-1] < edges[1:]
        if (lost := np.flatnonzero(~has_room & (histogram.counts > 0))).size:
            low, high = histogram.edges[lost[0] : lost[0] + 2]
            raise self.refusal(low, f"in the bucket from {low:g} to {high:g}")
        if not has_room.any():  # so it is empty, which the fit will say
            return histogram
        return Histogram(histogram.counts[has_room], np.unique(edges))


def _read_within(support: Support, read: Callable[[Array], Floats], part: Array) -> Floats:
    values = read(part)
    lacking = support.lacks(values)
    return np.where(lacking, np.inf, values) if lacking.any() else values


def _between_whole_numbers(histogram: Histogram) -> Floats:
    """Move each edge to lie between two whole numbers, so that no count changes its bucket.

    A cumulative bucket holds its upper edge, as in Prometheus, and any other its lower edge, as in
    NumPy. The outermost edges are both held.
    """
    before = np.ceil(histogram.edges) - 0.5
    after = np.floor(histogram.edges) + 0.5
    inner = after if histogram.cumulative else before
    return np.concatenate([before[:1], inner[1:-1], after[-1:]])


def whole_middles(histogram: Histogram) -> Floats:
    """Return the whole number in the middle of each bucket."""
    return np.rint(middles_of(np.maximum(_between_whole_numbers(histogram), -0.5)))
