"""Model selection: the penalised BIC of each candidate mixture, and the choice among them.

A density can rise without end where a component shrinks onto a few values, or onto one step of
the grid to which they were rounded.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._common.arrays import Counts, Floats, Mask, Structs
from .._passes.binning import EXACT_UP_TO
from .._passes.sources import Source, concatenate, pick
from .._result.choice import bic, rank
from .starts import Binned, Starts

CLEARLY_BETTER = 1e-7  # in the log-likelihood of one observation, so that rounding decides nothing
_FEW = 10  # observations, under which a component is penalised
_SMALL_SAMPLE_PENALTY = 5.0  # the weight of that penalty, in the log-likelihood
_SPARSE = 4  # steps of a grid for each distinct value
_NARROW = 0.3  # steps; here both forms of a sum over the grid are within 1% of it


class Candidate(NamedTuple):
    """A mixture for each row, under one model. Its components are padded with NaN."""

    parameters: Structs
    shapes: Floats  # NaN, unless the family has any
    ks: Counts
    equal: Mask
    converged: Mask
    likelihoods: Floats
    scores: Floats


class Components(NamedTuple):
    """Each row's chosen mixture, in ascending order of its means, and the BIC of each k."""

    mixture: Candidate
    bic: Floats


# Takes the samples, the ks, and whether the variances are equal in each model that is to be tried.
# Returns the best mixture of each model at each k in turn.
Optimizer = Callable[[Source, Sequence[int], list[bool]], list[Candidate]]


def lowest_bic(optimize: Optimizer, ks: Sequence[int], variance: str, source: Source) -> Components:
    """Fit each k under each allowed model of the variances, and choose each row's best."""
    rows = len(source.scan)
    if rows > 1 and source.scan["used"].max() > EXACT_UP_TO:  # each needs bins of its own
        each = (source.take(np.arange(rows) == row) for row in range(rows))
        return concatenate([lowest_bic(optimize, ks, variance, row) for row in each])
    models = [True, False] if variance == "auto" else [variance == "equal"]
    candidates = optimize(source, ks, models)
    scores = np.array([each.scores for each in candidates])
    found = np.array([each.ks for each in candidates])
    table, best = rank(scores, found, np.repeat(ks, len(models)).tolist())
    chosen = pick(candidates, best)
    order = np.argsort(chosen.parameters["mean"], kind="stable")
    chosen = chosen._replace(
        parameters=np.take_along_axis(chosen.parameters, order, axis=1),
        shapes=np.take_along_axis(chosen.shapes, order, axis=1),
        likelihoods=np.where(chosen.ks > 0, chosen.likelihoods, np.nan),
    )
    return Components(chosen, np.fmin.reduce(table.reshape(rows, len(ks), len(models)), axis=2))


def total_penalty(
    on_axis: Structs,
    initial: Starts,
    equal: bool,
    data: Binned,
    ks: Sequence[int],
    in_units: Structs,
) -> Floats:
    """Return the penalty on components at the minimum variance, on few values or on rounded data.

    The components are given on the axis of their starts, and in the units of the data.
    """
    n = data.observations
    gain = spike_penalty(on_axis, initial, n)
    if len(ks) > 1:
        for_few_values = _small_sample_penalty(on_axis, initial.ks, n, equal)
        gain += for_few_values + _rounding_penalty(in_units, data, n)
    return gain


def score(penalized: Floats, count: Counts, found: Counts, n: Floats, ks: Sequence[int]) -> Floats:
    """Return the BIC of a likelihood with ``count`` parameters; NaN if the values are too few."""
    return bic(np.where((found > ks[0]) & (2 * found > n), np.nan, penalized), count, n)


def spike_penalty(parameters: Structs, initial: Starts, n: Floats) -> Floats:
    """Return the log-likelihood that components gain by collapsing onto one observation.

    That gain is set by the minimum variance and says nothing of the data, so comparisons leave it
    out.
    """
    counts, floors = parameters["proportion"] * n[:, None], initial.floors
    spikes = (counts < 1.5) & (parameters["std"] <= 1.001 * floors[:, None])
    gain = np.log(np.maximum(initial.pooled, floors)) - np.log(floors)
    return np.asarray(np.where(spikes, counts, 0).sum(axis=1) * gain)


def _small_sample_penalty(parameters: Structs, ks: Counts, n: Floats, equal: bool) -> Floats:
    """Return the log-likelihood that variances gain by resting on few observations.

    The BIC holds for many. Among few, some always lie close enough for a narrow component.
    """
    counts = parameters["proportion"] * n[:, None]
    if equal:
        counts = np.where(np.isnan(counts), np.nan, (n / np.maximum(ks, 1))[:, None])
    charges = _SMALL_SAMPLE_PENALTY * np.maximum(1 / np.maximum(counts, 2) - 1 / _FEW, 0)
    return np.asarray(np.nansum(charges, axis=1))


def _rounding_penalty(parameters: Structs, data: Binned, n: Floats) -> Floats:
    """Return the log-likelihood that narrow components gain by being read only on a grid.

    There, a Gaussian's densities times the step add up to more than 1. That is left in for exact
    levels, which were never rounded.
    """
    scan, step = data.points.scan, data.step
    with np.errstate(all="ignore"):
        sparse = scan["high"] - scan["low"] > _SPARSE * step * scan["used"]
        steps = parameters["std"] / step[:, None]
        # The sum's first term serves for a narrow component, and that of its transform for a wide.
        narrow = 1 / (np.sqrt(2 * np.pi) * steps)
        wide = 1 + 2 * np.exp(-2 * (np.pi * steps) ** 2)
        gains = np.log(np.where(steps < _NARROW, narrow, wide))
    gain = n * np.nansum(parameters["proportion"] * gains, axis=1)
    return np.where(sparse | data.rounded, gain, 0.0)
