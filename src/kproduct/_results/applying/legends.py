"""Round breaks, and the names of a clustering's classes."""

from itertools import pairwise

import numpy as np

from ..._common.arrays import Array
from ..._inputs.data import Data
from ..._sources.loop import apply
from ..clustering import Clustering

_FEWEST_DIGITS = 3
_ALL_DIGITS = 17
_LARGEST_WHOLE = 1e15  # beyond this, digits in full would be false precision


def round_breaks(result: Clustering) -> Array:
    """Return the roundest breaks that leave every fitted value in its cluster."""
    return _rounded(result, *_gaps(result))


def _gaps(result: Clustering) -> tuple[Array, Array]:
    """Return the fitted values on either side of each break."""
    empty = result.sizes == 0
    minima = np.where(empty, result.centers, result.minima)
    maxima = np.where(empty, result.centers, result.maxima)
    return maxima[..., :-1], minima[..., 1:]


def _rounded(result: Clustering, lows: Array, highs: Array) -> Array:
    breaks = result.breaks
    found = list(map(result.codec.roundest, breaks.flat, lows.flat, highs.flat))
    rounded = np.array(found, breaks.dtype).reshape(breaks.shape)
    if result.choice.pins is None:
        return rounded
    return np.where(np.isin(breaks, result.choice.pins), breaks, rounded)


def intervals(result: Clustering, data: Data | None, codes: Array | None) -> list[str]:
    """Name each class of one fit by its interval, in round numbers that new data also respects."""
    if not result.k:
        return []
    edges = round_breaks(result)
    if data is not None and codes is not None:
        model, x = result.codec.labelling(edges[None], np.array([result.k]), data.samples.x)
        if (apply(model, data.samples._replace(x=x), None) != codes).any():
            edges = _rounded(result, *_gaps_with(result, data, codes))
    texts = ["-inf", *result.codec.spell(edges)]
    inner = [f"({low}, {high}]" for low, high in pairwise(texts)]
    return [*inner, f"({texts[-1]}, inf)"]


def _gaps_with(result: Clustering, data: Data, codes: Array) -> tuple[Array, Array]:
    """Return the values on either side of each break, among the fitted and the new ones."""
    lows, highs = (ends.copy() for ends in _gaps(result))
    values = result.codec.given(data.samples.x).ravel()
    codes = codes.ravel()
    # Only values near a break matter. Those far from one might not fit its type.
    near = (codes >= 0) & (result.codec.distances(values, lows[:1]) > 0)
    near &= result.codec.distances(values, highs[-1:]) < 0
    values = values[near].astype(lows.dtype)
    codes = codes[near]
    below = codes < lows.size
    np.maximum.at(lows, codes[below], values[below])
    np.minimum.at(highs, codes[codes > 0] - 1, values[codes > 0])
    return lows, highs


def ranges(result: Clustering) -> list[str]:
    """Name each class of one fit by its fitted extremes, such as "172 – 203"."""
    ends = np.stack([result.minima, result.maxima], axis=1)
    ends = np.where(np.isnan(ends), result.centers[:, None], ends).ravel()
    texts = _briefly(ends) if ends.dtype.kind == "f" else result.codec.spell(ends)
    pairs = zip(texts[::2], texts[1::2], strict=True)
    return [low if low == high else f"{low} – {high}" for low, high in pairs]


def _briefly(ends: Array) -> list[str]:
    """Spell whole numbers in full, and others with just the digits that tell them all apart."""
    ends = ends + 0.0  # which has no minus zero
    if (ends % 1 == 0).all() and abs(ends).max(initial=0) < _LARGEST_WHOLE:
        return [f"{end:.0f}" for end in ends]
    for digits in range(_FEWEST_DIGITS, _ALL_DIGITS + 1):
        texts = [repr(float(f"{end:.{digits}g}")).removesuffix(".0") for end in ends]
        if len(set(texts)) == len(set(ends.tolist())):
            break
    return texts
