"""Model selection: the penalised BIC of each mixture that the search finds, and the choice."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._common.arrays import Counts, Floats, Mask, nans
from .._data.histogram import Buckets
from .._passes.binning import EXACT_UP_TO
from .._passes.gaussians import e_step, gaussians
from .._passes.sources import Source, Sum, Together, concatenate, pick, weight_units
from .._result.choice import bic
from .families import Family
from .likelihood import block_of, log_likelihoods, params_of
from .penalties import total_penalty
from .points import Sample, sample_of
from .search import Found, Round, grow, maximize

REFINEMENT = Round(0.01, 80)
CONVERGENCE = Round(0.0, 2000)
_MAX_BIC_GAP = 15.0  # what is left to gain after the first refinement is far less


class Moments(NamedTuple):
    """The components of a mixture for each row, in the data's units. They are padded with NaN."""

    proportions: Floats
    means: Floats
    deviations: Floats
    shapes: Floats  # NaN, unless the family has any


class Candidate(NamedTuple):
    """A mixture for each row."""

    components: Moments
    ks: Counts
    equal: Mask
    converged: Mask
    likelihoods: Floats


class Chosen(NamedTuple):
    """Each row's chosen mixture, and the BIC of each k."""

    mixture: Candidate
    bic: Floats


def lowest_bic(family: Family, ks: range, variance: str, source: Source) -> Chosen:
    """Fit each k under each allowed model of the variances, and choose each row's best."""
    rows = len(source.scan)
    if rows > 1 and source.scan["used"].max() > EXACT_UP_TO:  # each needs bins of its own
        masks = (np.arange(rows) == row for row in range(rows))
        fits = ((own, lowest_bic(family, ks, variance, source.take(own))) for own in masks)
        return concatenate(fits, rows)
    models = [True, False] if variance == "auto" else [variance == "equal"]
    with np.errstate(all="ignore"):
        sample = sample_of(source, family, ks[-1])
        # A row with too few distinct values for any of the ks gets a component for each value.
        least = np.maximum(np.minimum(sample.distinct, ks[0]), 1)
        most = sample.distinct.max()
        wanted = {*least.tolist(), *(k for k in ks if k <= most)}
        found = _finished(sample, grow(sample, wanted, models), ks)
        candidates = _candidates(sample, source, found)
        table: Floats = nans(rows, len(ks))
        scores = np.empty((len(found), rows))
        for each, candidate, own in zip(found, candidates, scores, strict=True):
            own[:] = _score(sample, each, candidate.likelihoods / sample.total, ks)
            if each.k in ks:
                column = ks.index(each.k)
                table[:, column] = np.fmin(table[:, column], own)
            own[each.k < least] = np.nan
    chosen = pick(candidates, np.fmin(scores, np.inf).argmin(axis=0))
    return Chosen(chosen, table)


def _finished(sample: Sample, grown: list[tuple[Floats, bool]], ks: range) -> list[Found]:
    """Refine mixtures on the whole sample, and converge those that the BIC could choose.

    The others have redundant components, which converge slowly.
    """

    def improved(params: Floats, equal: bool, effort: Round) -> Found:
        return maximize(sample, sample.whole, params[:, None], equal, effort)

    if len(grown) == 1:
        return [improved(*grown[0], CONVERGENCE)]
    found = [improved(*each, REFINEMENT) for each in grown]
    scores = np.array([_score(sample, each, each.values, ks) for each in found])
    scores[[each.k not in ks for each in found]] = np.nan  # such a mixture has no rivals
    have_lost = scores > np.fmin.reduce(scores) + _MAX_BIC_GAP
    for each, lost in zip(found, have_lost, strict=True):
        if not lost.all():
            starts = np.where(lost[:, None, None], np.nan, each.params)
            better = improved(starts, each.equal, CONVERGENCE)
            each.params[~lost] = better.params[~lost]
            each.converged[~lost] = better.converged[~lost]
    return found


def _moments_of(sample: Sample, found: Found) -> Moments:
    logs, *free = found.params.transpose(2, 0, 1)
    means, deviations, *shapes = sample.family.moments(*free)
    shape = shapes[0] if shapes else nans(*means.shape)
    return Moments(np.exp(logs), means + sample.origin[:, None], deviations, shape)


def _likelihoods(sample: Sample, source: Source, mixtures: list[Moments]) -> Floats:
    """Return those of the data itself, under exactly the moments of each mixture."""
    family, edges = sample.family, sample.whole.edges
    functions = []
    for each in mixtures:
        if family.is_normal and edges is None:  # the E step takes half the time
            ks = np.minimum(sample.distinct, each.means.shape[1])
            functions.append(partial(e_step, components=gaussians(*each[:3]), ks=ks))
        else:
            functions.append(partial(log_likelihoods, family, params_of(family, *each), edges))
    if isinstance(source, Buckets):
        return np.array([function(block_of(source)) for function in functions])
    return source.run(Together(list(map(Sum, functions)))) / weight_units(source)


def _candidates(sample: Sample, source: Source, found: list[Found]) -> list[Candidate]:
    is_empty = sample.distinct == 0
    moments = [_moments_of(sample, each) for each in found]
    likelihoods = _likelihoods(sample, source, moments)
    return [
        Candidate(
            components,
            np.minimum(sample.distinct, each.k),
            np.full(len(is_empty), each.equal),
            each.converged | is_empty,
            np.where(np.isnan(each.values), np.nan, own),
        )
        for each, components, own in zip(found, moments, likelihoods, strict=True)
    ]


def _score(sample: Sample, found: Found, values: Floats, ks: range) -> Floats:
    """Return the BIC, given the log-likelihood of one observation. NaN if the values are too few.

    It leaves out what components gain by collapsing.
    """
    n, k = sample.observations, found.k
    penalized = values * n - total_penalty(sample, found.params, found.equal, len(ks) > 1)
    if k > ks[0]:
        penalized[2 * k > n] = np.nan
    # Each component has a proportion and a location. The proportions add up to 1.
    others = len(sample.family.bounds) - 1
    return bic(penalized, 2 * k - 1 + others * (1 if found.equal else k), n)
