"""Round breaks, and the names of a clustering's classes."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._common.arrays import Array
from .._data.codecs import Codec
from .._data.intake import Data
from .._result.formatting import rows_of
from .result import Clustering, label

MISNAMED = "a value lies between a break and the round number that names its class"

_FEWEST_DIGITS = 3
_ALL_DIGITS = 17
_LARGEST_WHOLE = 1e15  # beyond this, digits in full would be false precision


class _Ends(NamedTuple):
    """The least and the greatest value of each class."""

    minima: Array
    maxima: Array


def round_breaks(result: Clustering) -> Array:
    """Return the roundest breaks that leave every fitted value in its cluster."""
    return _rounded(result, _fitted_ends(result)).breaks


def _fitted_ends(result: Clustering) -> _Ends:
    empty = result.sizes == 0
    minima = np.where(empty, result.centers, result.minima)
    return _Ends(minima, np.where(empty, result.centers, result.maxima))


class _Rounded(NamedTuple):
    """Round breaks, and the codec that goes with them: that of a circle has a round start."""

    breaks: Array
    codec: Codec


def _rounded(result: Clustering, ends: _Ends) -> _Rounded:
    """Return the roundest breaks between the ends of the classes."""
    codec = result.codec

    def roundest(near: Array, lows: Array, highs: Array) -> Array:
        found = list(map(codec.roundest, near.flat, lows.flat, highs.flat))
        return np.array(found, near.dtype).reshape(near.shape)

    breaks = roundest(result.breaks, ends.maxima[..., :-1], ends.minima[..., 1:])
    if result.choice.pins is not None:
        breaks = np.where(np.isin(result.breaks, result.choice.pins), result.breaks, breaks)
    if result.period is None:
        return _Rounded(breaks, codec)
    before = np.fmax.reduce(ends.maxima, axis=-1) - result.period
    return _Rounded(breaks, codec.of_fits(lambda at: roundest(at, before, ends.minima[..., 0])))


def misnames(result: Clustering, data: Data, codes: Array) -> bool:
    """Tell whether a new value lies between a break and the round number that stands for it."""
    breaks, codec = _rounded(result, _fitted_ends(result))
    ks = np.array(result.k, np.int64).reshape(-1)
    return bool((label(codec, rows_of(breaks), ks, data.samples, None) != codes).any())


def _sides(result: Clustering, data: Data | None, codes: Array | None) -> list[tuple[str, str]]:
    """Spell the two sides of each class of one fit, in round numbers that new data also respects.

    A side that has no end is empty.
    """
    if not result.k:
        return []
    ends = _fitted_ends(result)
    if data is not None and codes is not None and misnames(result, data, codes):
        _widen(ends, result, result.codec.given(data.samples.x).ravel(), codes.ravel())
    breaks, codec = _rounded(result, ends)
    if result.period is None:
        return list(pairwise(["", *codec.spell(breaks), ""]))
    start = codec.settings()["start"] if result.k > 1 else 0.0  # one arc is the whole circle
    lows = codec.on_the_dial(np.append(start, breaks))
    highs = np.roll(np.where(lows == 0, result.period, lows), -1)  # a class ends at 24, not at 0
    return list(zip(codec.spell(lows), codec.spell(highs), strict=True))


def _widen(ends: _Ends, result: Clustering, values: Array, codes: Array) -> None:
    """Let the ends of the classes hold some new values too."""
    near = codes >= 0
    if result.period is None:  # values far from every break might not fit its type
        near &= result.codec.distances(values, ends.maxima[:1]) > 0
        near &= result.codec.distances(values, ends.minima[-1:]) < 0
    values = values[near].astype(ends.minima.dtype)
    np.minimum.at(ends.minima, codes[near], values)
    np.maximum.at(ends.maxima, codes[near], values)


def _interval(low: str, high: str) -> str:
    """Name a class as in "(60, 250]"."""
    return f"({low or '-inf'}, " + (f"{high}]" if high else "inf)")


def _bounds(low: str, high: str) -> str:
    """Name a class as a map's legend does: "≤ 60", "60 – 250" or "> 250"."""
    if low and high:
        return f"{low} – {high}"
    if low:
        return f"> {low}"
    return f"≤ {high}" if high else "all"


def _ranges(result: Clustering) -> list[str]:
    """Name each class of one fit by its fitted extremes, such as "172 – 203"."""
    ends = result.codec.on_the_dial(np.stack(_fitted_ends(result), axis=1).ravel())
    texts = _briefly(ends) if ends.dtype.kind == "f" else result.codec.spell(ends)
    pairs = zip(texts[::2], texts[1::2], strict=True)
    return [low if low == high else f"{low} – {high}" for low, high in pairs]


def class_names(result: Clustering, kind: str, data: Data | None, codes: Array | None) -> list[str]:
    """Name the classes of one fit by their "intervals", "bounds" or "ranges"."""
    if kind == "ranges":
        return _ranges(result)
    name = _bounds if kind == "bounds" else _interval
    return [name(low, high) for low, high in _sides(result, data, codes)]


def _briefly(ends: Array) -> list[str]:
    """Spell whole numbers in full, and others with just the digits that tell them all apart."""
    ends = ends + 0.0  # which has no minus zero
    finite = ends[np.isfinite(ends)]
    if (finite % 1 == 0).all() and abs(finite).max(initial=0) < _LARGEST_WHOLE:
        return [f"{end:.0f}" for end in ends]
    for digits in range(_FEWEST_DIGITS, _ALL_DIGITS + 1):
        texts = [repr(float(f"{end:.{digits}g}")).removesuffix(".0") for end in ends]
        if len(set(texts)) == len(set(ends.tolist())):
            break
    return texts
