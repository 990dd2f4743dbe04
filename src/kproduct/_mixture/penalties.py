"""Penalties on the likelihood that components gain by collapsing.

A density can rise without end where a component shrinks onto a few values, or onto one step of
the grid to which they were rounded.
"""

import numpy as np

from .._common.arrays import Floats
from .._core import kernels
from .grids import Grid
from .points import Sample

_SMALL_SAMPLE_PENALTY = 5.0  # for a component of few observations, in the log-likelihood
_SPARSE = 4  # steps of a grid for each distinct value
_NARROW = 0.3  # steps; here both forms of a sum over the grid are within 1% of it


def total_penalty(sample: Sample, params: Floats, equal: bool, is_choosing_k: bool) -> Floats:
    """Return the log-likelihood that the BIC leaves out of each row's mixture."""
    if sample.grids is None:
        return np.zeros(len(params))
    spikes = kernels.spike_gains(params, sample.observations)
    if not is_choosing_k:
        return spikes
    logs, *free = params.transpose(2, 0, 1)
    proportions, deviations = np.exp(logs), sample.family.moments(*free)[1]
    return (
        spikes
        + _small_sample_penalty(sample, proportions, equal)
        + _rounding_penalty(sample, sample.grids[1], proportions, deviations)
    )


def _small_sample_penalty(sample: Sample, proportions: Floats, equal: bool) -> Floats:
    """Return the log-likelihood that variances gain by resting on few observations.

    The BIC holds for many. Among few, some always lie close enough for a narrow component.
    """
    shares = np.full(proportions.shape, 1 / proportions.shape[1]) if equal else proportions
    counts = shares * sample.observations[:, None]
    charges = np.maximum(1 / np.maximum(counts, 2) - 1 / kernels.FEW, 0)
    return np.asarray(_SMALL_SAMPLE_PENALTY * charges.sum(axis=1))


def _rounding_penalty(
    sample: Sample, grid: Grid, proportions: Floats, deviations: Floats
) -> Floats:
    """Return the log-likelihood that narrow components gain by being read only on a grid.

    There, a Gaussian's densities times the step add up to more than 1. That is left in for exact
    levels, which were never rounded. The grid and the deviations are in the data's units.
    """
    x = sample.whole.block.x
    spans = x[np.arange(len(x)), sample.distinct - 1] - x[:, 0]
    sparse = spans > _SPARSE * grid.step * sample.distinct
    steps = deviations / grid.step[:, None]
    # The sum's first term serves for a narrow component, and that of its transform for a wide.
    narrow = 1 / (np.sqrt(2 * np.pi) * steps)
    wide = 1 + 2 * np.exp(-2 * (np.pi * steps) ** 2)
    gains = proportions * np.log(np.where(steps < _NARROW, narrow, wide))
    return np.where(sparse | grid.rounded, sample.observations * gains.sum(axis=1), 0.0)
