"""The likelihood of mixtures of any family, at values or in buckets.

``params`` has the shape (mixtures, k, 1 + free parameters): each component's log proportion, and
then its free parameters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._common.arrays import Floats
from .._core import kernels
from .._data.histogram import Buckets
from .._passes.sources import Block
from .families import Family

_MIN_LOG = -1e200  # stands in for minus infinity, whose differences would be NaN


class Points(NamedTuple):
    """A row of values for each mixture."""

    x: Floats

    def log_masses(self, family: Family, free: Floats) -> Floats:
        """Return the log density of each component at each value."""
        logs = np.empty((*free.shape[:2], self.x.shape[1]))
        kernels.log_densities(family.density, np.ascontiguousarray(self.x), free.copy(), logs=logs)
        return logs


class Grouped(NamedTuple):
    """The buckets between some edges, which may be infinite."""

    edges: Floats

    def log_masses(self, family: Family, free: Floats) -> Floats:
        """Return the log probability of each bucket under each component."""
        below, above = family.log_tails(self.edges, *np.moveaxis(free, -1, 0)[..., None])
        # The difference of the smaller tails keeps its digits.
        is_low = below[..., 1:] < above[..., :-1]
        larger = np.where(is_low, below[..., 1:], above[..., :-1])
        smaller = np.where(is_low, below[..., :-1], above[..., 1:])
        return np.asarray(larger + np.log(-np.expm1(smaller - larger)))


def bucket_masses(family: Family, edges: Floats | None) -> Callable[[Floats], Floats] | None:
    """Return the function through which the kernels read a histogram, if there is one."""
    if edges is None:
        return None
    return lambda free: np.ascontiguousarray(Grouped(edges).log_masses(family, free))


def free_of(params: Floats) -> tuple[Floats, ...]:
    """Return the free parameters of mixtures, each with a last axis of length 1."""
    return tuple(params[..., j, None] for j in range(1, params.shape[-1]))


def softmax_of(logs: Floats) -> tuple[Floats, Floats]:
    """Return the log of the components' sum, and their shares of it, given the log of each."""
    shares = np.array(logs, order="C")
    totals = np.empty((len(logs), logs.shape[2]))
    kernels.softmax(logs=shares, totals=totals)
    return totals, shares


def params_of(
    family: Family, proportions: Floats, means: Floats, deviations: Floats, shapes: Floats
) -> Floats:
    """Return the parameters of mixtures. Padding has the log proportion minus infinity."""
    with np.errstate(all="ignore"):
        logs = np.fmax(np.log(proportions), -np.inf)
        return np.stack([logs, *family.free(means, deviations, shapes)], axis=-1)


def joint_logs(observed: Points | Grouped, family: Family, params: Floats) -> Floats:
    """Return the log of each component's proportion times its mass at each observation."""
    logs = np.fmax(observed.log_masses(family, params[..., 1:]), _MIN_LOG)
    logs += params[..., :1]
    return logs


def block_of(buckets: Buckets) -> Block:
    """Return a block with the count of every bucket. The kernels read none of its values."""
    return Block.of(np.zeros((1, buckets.counts.size)), buckets.counts[None].copy())


def log_likelihoods(family: Family, params: Floats, edges: Floats | None, block: Block) -> Floats:
    """Return that of each row's mixture. With ``edges``, the weights are a histogram's."""
    found, masses = np.zeros(len(params)), bucket_masses(family, edges)
    kernels.add_log_likelihoods(family.density, block, masses, params, likelihoods=found)
    return found
