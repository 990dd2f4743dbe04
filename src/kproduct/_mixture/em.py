"""Gaussian mixtures by EM: a search on binned data, and then passes over the data itself.

EM cannot separate duplicate components, since it moves both alike. So the redundant one restarts at
the values that the mixture explains worst.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._common.arrays import Floats, Mask, Structs, nans
from .._core import kernels
from .._passes.binning import EXACT_UP_TO
from .._passes.gaussians import Expectation
from .._passes.sources import Block, ShortSamples, Source, Together, weight_units
from .._passes.threads import checkpoint
from .selection import CLEARLY_BETTER, Candidate, score, spike_penalty, total_penalty
from .starts import Binned, Starts, binned_data, new_rows, starts

# Limits on the squared EM step, in units of each component's standard deviation.
_ROUGH, _FINE, _EXACT = 1e-7, 1e-17, 1e-8
_FLAT = 1e-8  # a round that gains less log-likelihood per observation has also converged
_CYCLES = 25  # of three EM steps, in one round
MAX_ROUNDS = 80
MAX_EXACT_PASSES = 30

# Of a deviation. It would take about 1e10 values to tell two such components from one.
_ALIKE = 0.05


class _BestStart(NamedTuple):
    parameters: Structs
    initial: Starts
    equal: bool
    converged: Mask


def fit_by_em(source: Source, ks: Sequence[int], models: list[bool]) -> list[Candidate]:
    """The `Optimizer` of normal mixtures."""
    binned = source.scan["used"].max() > EXACT_UP_TO
    data = binned_data(source, ks)
    searched = [_search(data, k, equal) for k in ks for equal in models]
    likelihoods = _finish(source, searched, MAX_EXACT_PASSES if binned else 1)
    return [
        Candidate(
            each.parameters,
            nans(*each.parameters.shape),
            each.initial.ks,
            np.full(len(source.scan), each.equal),
            each.converged,
            likelihood / weight_units(source),
            _score(each, likelihood, data, ks),
        )
        for each, likelihood in zip(searched, likelihoods, strict=True)
    ]


def _score(searched: _BestStart, likelihood: Floats, data: Binned, ks: Sequence[int]) -> Floats:
    parameters, initial, equal, _ = searched
    n = data.observations
    penalized = likelihood * (n / np.maximum(data.total, 1e-300))
    penalized -= total_penalty(parameters, initial, equal, data, ks, parameters)
    return score(penalized, 2 * initial.ks if equal else 3 * initial.ks - 1, initial.ks, n, ks)


def _search(data: Binned, k: int, equal: bool) -> _BestStart:
    """Run a few EM iterations from each start, and from the best until it converges."""
    initial = starts(data, k, equal)
    best, best_objective = initial.parameters[0], np.full(len(initial.ks), -np.inf)
    for parameters, new in zip(initial.parameters, new_rows(initial.parameters), strict=True):
        if new.any():
            steps = np.where(new, np.inf, 0.0)
            likelihoods = _run_em(data.points, initial, equal, parameters, _ROUGH, steps)
            objective = _objective(likelihoods, parameters, initial, data)
            better = new & (objective > best_objective + CLEARLY_BETTER)
            best[better], best_objective[better] = parameters[better], objective[better]
    best_objective, converged = _converge(data, initial, equal, best, initial.ks > 0)

    retrying = initial.ks > 1
    for _ in range(k - 1):
        duplicates = duplicates_in(best["mean"], best["std"])
        retrying &= duplicates.any(axis=(1, 2))
        if not retrying.any():
            break
        separated = best.copy()
        separated[retrying] = with_a_duplicate_moved(
            best[retrying], duplicates[retrying], data.points.take(retrying).block
        )
        objective, done = _converge(data, initial, equal, separated, retrying)
        retrying &= objective > best_objective + CLEARLY_BETTER
        best[retrying], best_objective[retrying] = separated[retrying], objective[retrying]
        converged[retrying] = done[retrying]
    best["mean"] += data.origin[:, None]
    return _BestStart(best, initial, equal, converged)


def _total_weight(data: Binned) -> Floats:
    return np.maximum(data.total * weight_units(data.points), 1e-300)


def _objective(likelihoods: Floats, parameters: Structs, initial: Starts, data: Binned) -> Floats:
    """Return the log-likelihood of one observation, by which starts are compared."""
    n = data.observations
    return likelihoods / _total_weight(data) - spike_penalty(parameters, initial, n) / n


def _converge(
    data: Binned, initial: Starts, equal: bool, parameters: Structs, rows: Mask
) -> tuple[Floats, Mask]:
    """Improve the parameters of some rows in place. Return their objective, and which converged."""
    steps, last = np.where(rows, np.inf, 0.0), np.full(len(rows), -np.inf)
    flat = _FLAT * _total_weight(data)
    for _ in range(MAX_ROUNDS):
        moving = steps > _FINE
        likelihoods = _run_em(data.points, initial, equal, parameters, _FINE, steps)
        steps[likelihoods - last < flat] = 0.0
        last = np.where(moving, likelihoods, last)
        if (steps <= _FINE).all():
            break
    return _objective(last, parameters, initial, data), steps <= _FINE


def _run_em(
    points: ShortSamples,
    initial: Starts,
    equal: bool,
    parameters: Structs,
    tolerance: float,
    steps: Floats,
) -> Floats:
    """Run one round, changing ``parameters`` and ``steps``; return the log-likelihoods."""
    checkpoint()
    likelihoods = np.zeros(len(steps))
    kernels.run_em(
        points.block,
        initial.ks,
        equal,
        initial.floors,
        _CYCLES,
        tolerance,
        components=parameters,
        likelihoods=likelihoods,
        steps=steps,
    )
    return likelihoods


def _finish(source: Source, candidates: list[_BestStart], passes: int) -> list[Floats]:
    """Take EM steps on the data itself while they matter; return the true log-likelihoods."""
    likelihoods = [np.empty(0)] * len(candidates)
    moving = dict(enumerate(candidates))
    for left in reversed(range(passes)):
        tasks = [Expectation(c.parameters, c.initial.ks, passes > 1) for c in moving.values()]
        for i, expected in zip(list(moving), source.run(Together(tasks)), strict=True):
            likelihoods[i] = expected.likelihoods
            if passes == 1:
                continue
            parameters, initial, equal, converged = moving[i]
            old, new = parameters[0], parameters[0].copy()
            step = kernels.maximize_once(
                expected.sums[0], old, initial.ks[0], equal, initial.floors[0], new=new
            )
            if step <= _EXACT:
                del moving[i]
            elif left:
                parameters[0] = new
            else:
                converged[0] = False
        if not moving:
            break
    return likelihoods


def duplicates_in(means: Floats, deviations: Floats) -> Mask:
    """Tell for each row, each component and each later one, whether the two are alike."""
    with np.errstate(all="ignore"):
        reach = _ALIKE * deviations[..., None]
        alike = abs(means[..., None] - means[..., None, :]) < reach
        alike &= abs(deviations[..., None] - deviations[..., None, :]) < reach
    return np.triu(alike, 1)


def with_a_duplicate_moved(components: Structs, duplicates: Mask, points: Block) -> Structs:
    """Merge the first duplicates of each row, and restart the redundant one where it gains most."""
    moved = components.copy()
    rows = np.arange(len(moved))
    first_pair = duplicates.reshape(len(rows), -1).argmax(axis=1)
    kept, redundant = np.divmod(first_pair, duplicates.shape[-1])
    moved["proportion"][rows, kept] += moved["proportion"][rows, redundant]
    moved["proportion"][rows, redundant] = 0.0

    x, w, lengths = points
    weights = np.where(np.arange(x.shape[1]) < lengths[:, None], w, 0.0)
    shares = weights / weights.sum(axis=1, keepdims=True)
    own = components[..., None]
    with np.errstate(all="ignore"):
        scores = (x[:, None] - own["mean"]) / own["std"]
        logs = np.log(own["proportion"] / own["std"]) - 0.5 * scores**2
        height = np.log(shares / components["std"][rows, redundant, None])
        gains = shares * (height - np.fmax.reduce(logs, axis=1))
    worst = np.where(shares > 0, gains, -np.inf).argmax(axis=1)
    moved["proportion"] *= 1 - 0.5 * shares[rows, worst, None]
    moved["proportion"][rows, redundant] = 0.5 * shares[rows, worst]
    moved["mean"][rows, redundant] = x[rows, worst]
    return moved
