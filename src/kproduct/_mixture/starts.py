"""The starts of a mixture: from clusters, and from the best mixture with a component fewer.

Each function returns parameters in the shape (rows, starts, k, 1 + free parameters). A start that
a row cannot have is NaN.
"""

from collections.abc import Iterator

import numpy as np

from .._cluster.kp import minimum
from .._cluster.optimum import optimal_each
from .._common.arrays import Floats, Structs
from .._core import kernels
from .._passes.sources import ShortSamples
from .families import Family
from .likelihood import Grouped, Points, joint_logs, softmax_of
from .points import Sample

_MOST_SPLIT = 8  # components; with more, the time would grow by another power of k
_MOST_STRETCHES = 2  # a third one found no better mixtures


def clustered_starts(sample: Sample, most_k: int) -> Iterator[Floats]:
    """Yield, for each k from 1, the starts that have a component for each of k clusters.

    Those are KP's clusters, and the optimal ones. Two of the latter are much like the halves of one
    component, so they begin with three.
    """
    rows, pooled = len(sample.distinct), sample.pooled.on_axis
    ks = range(3, most_k + 1)
    optima = optimal_each(ShortSamples.scanned(pooled), ks) if ks else []
    for k in range(1, most_k + 1):
        centers = [minimum(sample.weighted, k) if k > 1 else np.zeros((rows, 1))]
        if k in ks:
            centers.append(optima[ks.index(k)].table["center"].copy())
        components = np.empty((len(centers), rows, k), kernels.COMPONENT)
        for own, each in zip(components, centers, strict=True):
            kernels.summarize_clusters(pooled, each, components=own)
        yield _params_like(sample.family, components.swapaxes(0, 1))


def grown_starts(sample: Sample, params: Floats) -> tuple[Floats, Floats]:
    """Return two kinds of start with one more component than each row's mixture."""
    pooled = sample.pooled
    observed = Points(pooled.block.x) if pooled.edges is None else Grouped(pooled.edges)
    log_masses, chances = softmax_of(joint_logs(observed, sample.family, params))
    return _with_one_split(sample, params, chances), _with_one_added(sample, params, log_masses)


def _with_one_split(sample: Sample, params: Floats, chances: Floats) -> Floats:
    """Split each component in two: side by side, and one inside the other."""
    rows, k, size = params.shape
    pairs = np.empty((rows, k, 2, 2), kernels.COMPONENT)
    kernels.split_rows(sample.pooled.on_axis, chances, pairs=pairs)
    if k > _MOST_SPLIT:  # only those that have the most weight and width to divide
        sizes = (pairs["proportion"] * pairs["std"])[:, :, 0].sum(axis=-1)
        pairs["mean"][(-sizes).argsort().argsort() >= _MOST_SPLIT] = np.nan
    halves = _params_like(sample.family, pairs)
    starts = np.empty((rows, k, 2, k + 1, size))
    starts[..., :k, :] = params[:, None, None]
    starts[..., k, :] = halves[..., 1, :]
    for j in range(k):
        starts[:, j, :, j] = halves[:, j, :, 0]
    return starts.reshape(rows, 2 * k, k + 1, size)


def _with_one_added(sample: Sample, params: Floats, log_masses: Floats) -> Floats:
    """Put a new component on a stretch that has more weight than the mixture expects there."""
    rows, k, size = params.shape
    pooled = sample.pooled
    expected = np.exp(log_masses)
    are_densities = pooled.edges is None
    if are_densities:  # they are wanted on the axis
        expected *= sample.family.axis.slope(pooled.locations)
    count = min(k, _MOST_STRETCHES)
    components = np.empty((rows, count), kernels.COMPONENT)
    kernels.find_excesses(pooled.on_axis, expected, are_densities, components=components)
    components["proportion"] /= 2  # the others already explain some of that weight
    starts = np.empty((rows, count, k + 1, size))
    starts[:, :, :k] = params[:, None]
    starts[:, :, k] = _params_like(sample.family, components)
    return starts


def _params_like(family: Family, normals: Structs) -> Floats:
    """Return the family's components that are like some normal ones on its axis."""
    params = np.empty((*normals.shape, 1 + len(family.bounds)))
    params[..., 0] = np.log(normals["proportion"])
    for j, free in enumerate(family.start(normals["mean"], normals["std"]), 1):
        params[..., j] = free
    return params
