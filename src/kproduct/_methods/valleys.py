"""How many groups a sample has. The rules and their reasons are in docs/mathematics.md."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._common.arguments import MOST_CLUSTERS
from .._common.arrays import Counts, Floats, Structs
from .._core import kernels
from .._sources.base import Source, concatenate
from .clusters import Clusters
from .outline import EXACT_UP_TO, distinct, fine_bins

_CELLS = 1024
REPEATED = 1.5  # observations
_MOST_LEVELS, _RAREST_LEVEL, _WIDEST_LEVEL = 9, 0.2, 4.0
# Neighbouring parts of a flat hump lie sqrt(12) of their deviations apart, and those of other humps
# less. The evidence for a break is the log of the excess, in rough standard errors.
_FLAT, _MOST_FREEDOM = np.sqrt(12), 50
_SMALL = 200  # observations; between larger clusters, windows find any valley
_SURE = 4.0  # evidence that suffices alone
_LIKELY = 2.1  # evidence that suffices when the BIC arrives at the same number
_EACH, _TOGETHER = 0.75, 1.5  # for all the breaks of the BIC's own partition


class Relief(NamedTuple):
    """Each row's relief, and the ends of its valleys in shape (rows, any, 2)."""

    table: Structs
    valleys: Floats


def relief_of(source: Source, n: Floats, most: int, sketched: bool = False) -> Relief:
    """Count the humps of each row of ``n`` observations, and locate up to ``most - 1`` valleys.

    A ``sketched`` source holds a Gauss rule, whose points each stand for the values around them.
    """
    rows, longest = len(source.scan), int(source.scan["used"].max())
    if sketched:
        x, w = distinct(source, MOST_CLUSTERS)
        x, w = x[:, w[0] > 0], w[:, w[0] > 0]
        middles = 0.5 * x[:, 1:] + 0.5 * x[:, :-1]
        pieces = np.stack([np.hstack([x[:, :1], middles]), np.hstack([middles, x[:, -1:]]), w], 2)
    elif longest <= EXACT_UP_TO:
        x, w = distinct(source, max(longest, 1))
        pieces = np.stack([x, x, w], axis=2)
    elif rows == 1:
        bins = fine_bins(source, max(_CELLS, 32 * most), most)
        pieces = np.column_stack([bins["low"], bins["high"], bins["weight"]])[None]
    else:
        own = (np.arange(rows) == row for row in range(rows))
        return concatenate([relief_of(source.take(row), n[row], most) for row in own])
    weights = pieces[..., 2]
    weights /= np.fmax(np.nansum(weights, axis=1, keepdims=True), 1e-300) / n[:, None]
    relief = Relief(np.empty(rows, kernels.RELIEF), np.full((rows, most - 1, 2), np.nan))
    kernels.count_modes(pieces, *relief)
    levels = _exact_levels(pieces)
    relief.table["modes"][levels > 0], relief.valleys[levels > 0] = levels[levels > 0], np.nan
    return relief


def _exact_levels(pieces: Floats) -> Counts:
    """Return the number of values in rows that hold a few, each often and about evenly apart."""
    low, high, weights = np.moveaxis(pieces[:, : _MOST_LEVELS + 1], 2, 0)
    count = np.count_nonzero(weights > 0, axis=1)
    rarest, commonest = np.fmin.reduce(weights, axis=1), np.fmax.reduce(weights, axis=1)
    gaps = np.diff(0.125 * low, axis=1)
    even = np.fmax.reduce(gaps, 1, initial=0) < _WIDEST_LEVEL * np.fmin.reduce(
        gaps, 1, initial=np.inf
    )
    alike = (rarest >= _RAREST_LEVEL * commonest) | (count == 2)
    few = (count <= _MOST_LEVELS) & ~(low < high).any(axis=1)
    return np.where(few & (rarest >= REPEATED) & alike & even, count, 0)


def count_groups(
    relief: Relief, candidates: Sequence[Clusters], counts: Floats, by_bic: Counts
) -> Counts:
    """Return each row's number of groups. ``counts`` is the observations in a unit of weight.

    Small groups have too few values for windows. There, a break counts if its neighbours lie
    clearly further apart than the parts of any one hump. ``by_bic`` is the k of the lowest BIC.
    """
    groups = relief.table["modes"].copy()
    counts = (counts / relief.table["unit"])[:, None]
    for each in candidates:
        if each.table.shape[1] > 1:
            evidence = _evidence(each, counts, relief.table["step"][:, None])
            sure, likely = (1 + (evidence > least).sum(axis=1) for least in (_SURE, _LIKELY))
            together = np.minimum(evidence, _SURE).sum(axis=1) / np.sqrt(evidence.shape[1])
            own = (each.ks == by_bic) & (evidence.min(axis=1) > _EACH) & (together > _TOGETHER)
            groups = np.maximum(groups, np.where(own | (likely == by_bic), by_bic, sure))
    # Least squares gives far strays a cluster, which would otherwise be taken from the groups.
    humps = groups.copy()
    for each in candidates:
        sizes = each.table["size"] * counts
        few = np.minimum(2.5, 0.01 * np.nansum(sizes, axis=1, keepdims=True))
        short = np.count_nonzero(sizes >= few, axis=1) < humps
        groups += (humps > 1) & (each.ks == groups) & short
    return groups


def _evidence(clusters: Clusters, counts: Floats, steps: Floats) -> Floats:
    """Return the evidence for each break that its neighbours are not parts of one hump."""
    table = clusters.table
    with np.errstate(all="ignore"):
        sizes = table["size"] * counts
        distances = np.diff(0.5 * table["center"], axis=1)
        spreads = np.hypot(table["std"], steps / _FLAT) / 2
        spare = np.maximum(sizes - 1, 0)  # degrees of freedom
        spreads *= np.sqrt(1 + 1 / spare)
        left, right = spreads[:, :-1] / distances, spreads[:, 1:] / distances
        # The wider side counts however small it is, or a tail would pass for a group.
        excess = -np.log(_FLAT * np.hypot(left, right) / np.sqrt(2))
        freedom = np.minimum(4 / (1 / spare[:, :-1] + 1 / spare[:, 1:]), _MOST_FREEDOM)
        enough = sizes >= np.clip(0.15 * np.nansum(sizes, axis=1, keepdims=True), 1.5, 2.5)
        small = np.minimum(sizes[:, :-1], sizes[:, 1:]) <= _SMALL
        return np.where(enough[:, :-1] & enough[:, 1:] & small, excess * np.sqrt(freedom), -np.inf)
