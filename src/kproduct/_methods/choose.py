"""The choice of k: by valleys, or by the BIC of Song and Zhong's Ckmeans.1d.dp."""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Counts, Floats, Structs
from .._sources.base import (
    Fit,
    Source,
    Together,
    concatenate,
    replace_rows,
    select_rows,
    weight_units,
)
from .clusters import Clusters, Evidence
from .optimal import optimal_each
from .passes import Expectation, gaussians
from .request import Request
from .table import METHODS, module_of
from .valleys import count_groups, relief_of


def choose(source: Source, request: Request, sketched: bool = False) -> Clusters:
    """Return the method's partition at the k that the rule picks."""
    ks = request.ks or range(1, request.k + 1)
    candidates = optimal_each(source, ks)
    total = np.nansum(candidates[0].table["size"], axis=1)
    n = observations(source, total)
    passes = [Expectation(_components(c.table, total, n), c.ks, sums=False) for c in candidates]
    with np.errstate(all="ignore"):
        scale = n / (total * weight_units(source))
        likelihoods = [scale * each.likelihoods for each in source.run(Together(passes))]
    scores = [
        bic(likelihood, 3 * c.ks - 1, n)
        for likelihood, c in zip(likelihoods, candidates, strict=True)
    ]
    table, best = rank(scores, [c.ks for c in candidates], ks)
    evidence = Evidence(table)
    if request.rule == "valleys":
        relief = relief_of(source, n, ks[-1], sketched)
        groups = count_groups(relief, candidates, n / np.maximum(total, 1e-300), np.take(ks, best))
        best = np.minimum(np.searchsorted(ks, groups), len(ks) - 1)
        chosen = pick([c.table for c in candidates], best)
        gaps = np.stack([chosen["maximum"][:, :-1], chosen["minimum"][:, 1:]], axis=2)
        located = np.isfinite(relief.valleys[..., 0]).sum(axis=1) == np.minimum(groups, ks[-1]) - 1
        valleys = np.where(located[:, None, None], relief.valleys, gaps)
        evidence = Evidence(table, groups, valleys)
    clusters = pick(candidates, best)
    if not METHODS[request.method].least_squares:
        clusters = _refitted(source, request, np.take(ks, best), clusters)
    return clusters._replace(evidence=evidence)


def _refitted(source: Source, request: Request, ks: Counts, clusters: Clusters) -> Clusters:
    """Replace each row's clusters by those of the request's method, at that row's k."""
    method = module_of(METHODS[request.method])
    for k in np.unique(ks).tolist():
        own = method.fit(source.take(ks == k), request.with_k(k))
        clusters = replace_rows(clusters, ks == k, own)
    return clusters


def observations(source: Source, total_weight: Floats) -> Floats:
    """Return the n of the BIC. Weights are counts, unless they average under 1: then shares."""
    return np.asarray(np.maximum(np.maximum(total_weight, source.scan["used"]), 1))


def bic(log_likelihood: Floats, parameters: Counts, n: Floats) -> Floats:
    """Return the Bayesian information criterion; lower is better."""
    return np.asarray(parameters * np.log(n) - 2 * log_likelihood)


def rank(
    scores: Sequence[Floats], found: Sequence[Counts], ks: Sequence[int]
) -> tuple[Floats, Counts]:
    """Return each row's scores, NaN where it had too few values for k, and its best column."""
    table = np.where(np.transpose(found) == ks, np.transpose(scores), np.nan)
    return np.ascontiguousarray(table), np.where(np.isnan(table), np.inf, table).argmin(axis=1)


def pick(options: Sequence[Fit], best: Counts) -> Fit:
    """Return row r of ``options[best[r]]`` for each r, padded to the width of the widest."""
    return select_rows(concatenate(options), best * best.size + np.arange(best.size))


def _components(table: Structs, total: Floats, n: Floats) -> Structs:
    """Return the Gaussian mixture made of each cluster's share, mean and sample variance.

    With d the gap to the nearest other cluster, a single value gets the deviation d, and a
    constant cluster d / 6.
    """
    center, low, high = (table[field] for field in ("center", "minimum", "maximum"))
    with np.errstate(all="ignore"):
        share = table["size"] / total[:, None]
        count = share * n[:, None]
        deviation = table["std"] / np.sqrt(np.maximum(1 - 1 / count, 0.5))
        gaps = np.pad(low[:, 1:] - high[:, :-1], ((0, 0), (1, 1)), constant_values=np.nan)
        gap = np.nan_to_num(np.fmin(gaps[:, :-1], gaps[:, 1:]), nan=1.0)
    deviation = np.where(low < high, deviation, np.where(count < 1.5, gap, gap / 6))
    return gaussians(np.fmax(share, 1e-300), center, np.fmax(deviation, 1e-300))
