"""The log-likelihood of mixtures of any family, with its first two derivatives.

``params`` has the shape (mixtures, k, 1 + free parameters): each component's log proportion, and
then its free parameters. Derivatives are by finite differences, so a family needs none of its own.
All components are moved at once, since none affects the density of another.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common.arrays import Counts, Floats
from .._core import kernels
from .._passes.sources import Block, Pass
from .families import Axis, Family, Free

_CHUNK = 1 << 14  # values, whose densities stay in the L2 cache

# The finite-difference step. Rounding and the third derivative each cost about a millionth.
_STEP = 1e-3
_MIN_LOG = -1e200  # stands in for minus infinity, whose differences would be NaN


class Points(NamedTuple):
    """Values. A row is padded with values of weight 0."""

    x: Floats
    weights: Floats

    @classmethod
    def of(cls, block: Block) -> "Points":
        """Return the values that a block uses."""
        x, w, lengths = block
        weights = w if w.size else np.ones(x.shape)
        if lengths.min() >= x.shape[1]:
            return cls(x, weights)
        used = np.arange(x.shape[1]) < lengths[:, None]
        return cls(np.where(used, x, x[:, :1]), np.where(used, weights, 0.0))

    @classmethod
    def in_chunks(cls, block: Block) -> Iterator["Points"]:
        """Yield the values that a block uses, some columns at a time."""
        x, w, lengths = block
        for start in range(0, lengths.max(), _CHUNK):
            own = slice(start, min(start + _CHUNK, lengths.max()))
            yield cls.of(Block(x[:, own], w[:, own], lengths - start))

    def log_masses(self, family: Family, free: Free) -> Floats:
        """Return the log density of each value. ``free`` has the shape (..., rows, k, 1)."""
        return family.log_density(self.x[:, None], *free)

    def take(self, rows: Counts) -> "Points":
        return Points(self.x[rows], self.weights[rows])

    def pooled(self, axis: Axis, size: int) -> "Points":
        """Return about ``size`` points that summarise each ascending row."""
        if self.x.shape[1] <= size:
            return self
        # Each pool becomes two points, which keep its weight, mean and variance on the axis.
        locations = axis.forward(self.x)
        rows, count = len(locations), size // 2
        low, high = locations.min(axis=1, keepdims=True), locations.max(axis=1, keepdims=True)
        shares = np.nan_to_num((0.5 * locations - 0.5 * low) / (0.5 * high - 0.5 * low))
        pools = _pool_numbers(shares, self.weights, count)
        pools = (pools + count * np.arange(rows)[:, None]).ravel()

        def sums(values: Floats) -> Floats:
            return np.bincount(pools, (self.weights * values).ravel(), rows * count).astype(float)

        weights = sums(np.ones(1))
        means = np.nan_to_num(sums(shares) / weights)
        squares = sums((shares - means[pools].reshape(rows, -1)) ** 2)
        spreads = np.sqrt(np.nan_to_num(squares / weights))
        ends = np.clip([means - spreads, means + spreads], 0, 1).T.reshape(rows, -1)
        x = axis.inverse(low * (1 - ends) + high * ends)
        x = np.clip(x, self.x.min(axis=1, keepdims=True), self.x.max(axis=1, keepdims=True))
        return Points(x, np.repeat(weights / 2, 2).reshape(rows, -1))


class Grouped(NamedTuple):
    """The counts of one histogram between its edges, which may be infinite."""

    edges: Floats
    weights: Floats

    def log_masses(self, family: Family, free: Free) -> Floats:
        below, above = family.log_tails(self.edges[:, None], *free)
        # The difference of the smaller tails keeps its digits.
        is_low = below[..., 1:] < above[..., :-1]
        larger = np.where(is_low, below[..., 1:], above[..., :-1])
        smaller = np.where(is_low, below[..., :-1], above[..., 1:])
        return np.asarray(larger + np.log(-np.expm1(smaller - larger)))

    def take(self, rows: Counts) -> "Grouped":
        return Grouped(self.edges[rows], self.weights[rows])

    def pooled(self, axis: Axis, size: int) -> "Grouped":
        """Return the histogram with neighbouring buckets joined into about ``size``."""
        count = self.weights.shape[1]
        if count <= size:
            return self
        pools = _pool_numbers(np.linspace(0, 1, count), self.weights, size)[0]
        firsts = np.flatnonzero(np.diff(pools, prepend=-1))
        weights = np.add.reduceat(self.weights, firsts, axis=1)
        return Grouped(self.edges[:, np.append(firsts, count)], weights)


Observed = Points | Grouped  # rows of weighted observations, with one row for each mixture


def _pool_numbers(shares: Floats, weights: Floats, count: int) -> Counts:
    """Divide ascending observations into pools, of which none is either heavy or wide.

    ``shares`` says how far along the range each lies, and the weights of a row add up to 1.
    """
    before = np.cumsum(weights, axis=1) - weights
    half = (count - 1) // 2
    return (half * before).astype(np.int64) + (half * shares).astype(np.int64)


class Expansion(NamedTuple):
    """Each mixture's log-likelihood to second order, in the `units_of` its flattened parameters."""

    value: Floats
    gradient: Floats
    information: Floats  # minus the second derivatives


def free_of(params: Floats) -> Free:
    """Return the free parameters of mixtures, each with a last axis of length 1."""
    return tuple(params[..., j, None] for j in range(1, params.shape[-1]))


def units_of(family: Family, params: Floats) -> Floats:
    """Return a plain change in each entry: 1, or for a location its component's width."""
    units = np.ones(params.shape)
    units[..., 1:2] = family.width(*free_of(params))
    return units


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


def joint_logs(observed: Observed, family: Family, params: Floats) -> Floats:
    """Return the log of each component's proportion times its mass at each observation."""
    logs = np.fmax(observed.log_masses(family, free_of(params)), _MIN_LOG)
    logs += params[..., :1]
    return logs


@dataclass(eq=False, repr=False)
class LogLikelihood(Pass[Floats]):
    """The log-likelihood of each row's mixture."""

    family: Family
    params: Floats

    def of(self, observed: Observed) -> Floats:
        """Return that of some observations."""
        with np.errstate(all="ignore"):
            totals, _ = softmax_of(joint_logs(observed, self.family, self.params))
            return np.asarray(np.einsum("rn,rn->r", totals, observed.weights))

    def start(self) -> Floats:
        return np.zeros(len(self.params))

    def feed(self, summary: Floats, block: Block) -> Floats:
        return sum(map(self.of, Points.in_chunks(block)), summary)


def _stencil(count: int) -> Floats:
    """Return the moves at which to measure: none, each parameter up, each down, each pair up."""
    ups = np.eye(count)
    pairs = [ups[a] + ups[b] for a, b in itertools.combinations(range(count), 2)]
    return np.vstack([np.zeros(count), ups, -ups, *pairs])


def expand(observed: Observed, family: Family, params: Floats) -> Expansion:
    """Return the log-likelihood with its first two derivatives (Louis's formula)."""
    rows, k, size = params.shape
    count = size - 1
    units = units_of(family, params)[..., 1:]
    moves = (params[..., 1:] + _STEP * units) - params[..., 1:]  # the steps as they are rounded
    steps = moves / units
    moved = params[..., 1:] + _stencil(count)[:, None, None, :] * moves
    free = tuple(moved[..., j, None] for j in range(count))
    logs = np.fmax(observed.log_masses(family, free), _MIN_LOG)
    totals, chances = softmax_of(logs[0] + params[..., :1])
    weights = observed.weights[:, None]

    # Each component's score for each observation. That of its log proportion is 1.
    scores = np.ones((rows, k, size, weights.shape[-1]))
    for j in range(count):
        scores[:, :, 1 + j] = (logs[1 + j] - logs[1 + count + j]) * (0.5 / steps[..., j, None])
    expected = scores * chances[:, :, None]
    weighted = expected * weights[:, None]
    own = weighted @ scores.swapaxes(-1, -2)
    logs -= logs[0]
    own[..., 1:, 1:] += _curvatures(np.einsum("srkn,rkn->srk", logs, weighted[:, :, 0]), steps)

    flat = (rows, k * size, -1)
    information = weighted.reshape(flat) @ expected.reshape(flat).swapaxes(-1, -2)
    blocks = information.reshape(rows, k, size, k, size)
    for j in range(k):
        blocks[:, j, :, j] -= own[:, j]

    # The proportions are held to a sum of 1.
    total = observed.weights.sum(axis=-1)[:, None]
    proportions = np.exp(params[..., 0])
    gradient = weighted.sum(axis=-1)
    gradient[..., 0] -= total * proportions
    blocks[:, :, 0, :, 0] += (total * proportions)[..., None] * (np.eye(k) - proportions[:, None])
    value = (totals * observed.weights).sum(axis=-1)
    return Expansion(value, gradient.reshape(rows, -1), information)


def _curvatures(rises: Floats, steps: Floats) -> Floats:
    """Return second derivatives, from how much a function rises at each move of the stencil."""
    count = steps.shape[-1]
    differences = np.empty((*steps.shape, count))
    for a in range(count):
        differences[..., a, a] = rises[1 + a] + rises[1 + count + a]
    for pair, (a, b) in enumerate(itertools.combinations(range(count), 2), 1 + 2 * count):
        differences[..., a, b] = differences[..., b, a] = rises[pair] - rises[1 + a] - rises[1 + b]
    return differences / (steps[..., None] * steps[..., None, :])
