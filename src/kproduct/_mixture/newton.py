"""Mixtures of any family, of values or of a histogram's buckets, by damped Newton steps.

EM is slow where components overlap, and most families have no M step in closed form. A step here
needs only densities. It is taken only if it gains, and is damped more until it does.

The starts are those of a normal mixture on the family's axis. A few Newton iterations run from each
start, on coarsely binned data, and the best then runs to convergence. A long sample is finely
binned throughout, so one more pass gives its true likelihood.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._common.arrays import Counts, Floats, Mask, Structs, nans
from .._data.histogram import Buckets, closed
from .._passes.binning import EXACT_UP_TO, fine_bins, two_points
from .._passes.sources import Block, ShortSamples, Source, Together, mapped, weight_units
from .._passes.threads import checkpoint
from . import likelihood, selection
from .families import Family
from .likelihood import Expansion, Grouped, Observed, Points
from .selection import CLEARLY_BETTER, Candidate
from .starts import (
    Binned,
    Starts,
    binned_data,
    gaussians,
    in_own_units,
    new_rows,
    rounding_floors,
    starts,
    with_a_merged_start,
)

# Damping is measured against the information that labelled observations would give.
_FIRST_DAMPING = 0.1
_MIN_DAMPING = 1e-6
_MAX_DAMPING = 1e6  # if so short a step loses, only rounding is left to gain
_DAMPING_FACTOR = 5.0
_LONGEST_STEP = 1.0  # in `units_of`; the expansion says little of what lies further
_MIN_LOG_PROPORTION = -200.0

_FINE_CELLS = 4096  # for a long sample; what they hide of a likelihood is far under its noise
_MIN_POOLED = 192
_POOLED_FOR_EACH = 24  # component
# Of the narrowest bucket. A narrower component would lie wholly inside one, and gain nothing.
_MIN_SPREAD = 1 / 12
# Gains in the log-likelihood of one observation, and the most steps that may seek them.
_ROUGH_GAIN, _ROUGH_STEPS = 1e-5, 30
_FINE_GAIN, _POOLED_STEPS, _FIRST_STEPS, MAX_STEPS = 1e-10, 100, 8, 500
_MAX_BIC_GAP = 15.0  # in the BIC: what is left to gain after those first steps is far less


class Constraints(NamedTuple):
    """What stays fixed while some mixtures are fitted."""

    family: Family
    equal: bool  # whether the components share every parameter but their location
    # Takes parameters and the numbers of their mixtures, and returns their lower and upper bounds.
    bounds: Callable[[Floats, Counts], tuple[Floats, Floats]]


class Maximized(NamedTuple):
    """Each mixture's parameters, its mean log-likelihood, and whether it has converged."""

    params: Floats
    values: Floats
    converged: Mask


def constraint_matrix(k: int, size: int, equal: bool) -> Floats:
    """Return the matrix that turns independent changes into those of the flattened parameters."""
    numbers = np.arange(k * size).reshape(k, size)
    if equal:
        numbers[:, 2:] = numbers[0, 2:]
    return np.asarray(numbers.reshape(-1, 1) == np.unique(numbers), float)


def maximize(
    observed: Observed, model: Constraints, starts: Floats, tolerance: float, most_steps: int
) -> Maximized:
    """Improve each start until a step could gain under ``tolerance``. The weights add up to 1."""
    with np.errstate(all="ignore"):
        everyone = np.arange(len(starts))
        params = _within_bounds(starts, model, everyone)
        here = likelihood.expand(observed, model.family, params)
        damping = np.full(len(params), _FIRST_DAMPING)
        converged = np.zeros(len(params), bool)
        for _ in range(most_steps):
            checkpoint()
            rows = np.flatnonzero(~converged)
            own = Expansion(*(field[rows] for field in here))
            steps, promise = _steps(
                own, params[rows], model.bounds(params[rows], rows), model, damping[rows]
            )
            goes_on = (promise > tolerance) & (damping[rows] < _MAX_DAMPING)
            converged[rows[~goes_on]] = True
            rows = rows[goes_on]
            if not rows.size:
                break
            trials = _within_bounds(params[rows] + steps[goes_on], model, rows)
            there = likelihood.expand(observed.take(rows), model.family, trials)
            gains = there.value - here.value[rows]
            better = (gains > 0) & np.isfinite(there.information).all(axis=(1, 2))
            params[rows[better]] = trials[better]
            for field, new in zip(here, there, strict=True):
                field[rows[better]] = new[better]
            damping[rows] *= np.where(better, 1 / _DAMPING_FACTOR, _DAMPING_FACTOR)
            np.maximum(damping, _MIN_DAMPING, out=damping)
    return Maximized(params, here.value, converged)


def _within_bounds(params: Floats, model: Constraints, rows: Counts) -> Floats:
    """Return parameters moved inside their bounds, with proportions that add up to 1."""
    params = np.clip(params, *model.bounds(params, rows))
    if model.equal:
        params[..., 2:] = params[..., 2:].max(axis=1, keepdims=True)
    params[..., 0] -= likelihood.softmax_of(params[..., :1])[0]
    params[..., 0] = np.maximum(params[..., 0], _MIN_LOG_PROPORTION)
    return params


def _steps(
    here: Expansion,
    params: Floats,
    bounds: tuple[Floats, Floats],
    model: Constraints,
    damping: Floats,
) -> tuple[Floats, Floats]:
    """Return each mixture's next step, and the gain that is predicted for an undamped one."""
    rows, k, size = params.shape
    ties = constraint_matrix(k, size, model.equal)
    gradient = here.gradient @ ties
    at_least = (params <= bounds[0]).reshape(rows, -1) @ ties > 0
    at_most = (params >= bounds[1]).reshape(rows, -1) @ ties > 0
    is_held = (at_least & (gradient < 0)) | (at_most & (gradient > 0))

    # With known labels, each parameter's information is about its component's proportion.
    labelled = np.repeat(np.exp(params[..., 0]), size, axis=1) @ ties
    scales = np.where(is_held, 0.0, labelled**-0.5)
    information = ties.T @ here.information @ ties * scales[:, None] * scales[..., None]
    curvatures, axes = np.linalg.eigh(np.nan_to_num(information, posinf=0, neginf=0))
    slopes = ((gradient * scales)[:, None] @ axes)[:, 0]
    # Where the likelihood curves upward, as at a saddle, the step still goes uphill.
    curvatures = abs(curvatures)
    promise = 0.5 * (slopes**2 / (curvatures + _MIN_DAMPING)).sum(axis=1)
    along = slopes / (curvatures + damping[:, None])
    steps = ((axes @ along[..., None])[..., 0] * scales) @ ties.T
    steps /= np.maximum(abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)
    return steps.reshape(params.shape) * likelihood.units_of(model.family, params), promise


class _Problem(NamedTuple):
    """Some samples, as a fit sees them."""

    family: Family
    on_axis: Binned  # the starts are found on this
    whole: Observed  # the weights of a row add up to 1, here and in the next
    pooled: Observed
    in_units: Binned | None = None  # the values in their own units, if a density is unbounded
    least_spread: float = 0.0  # the lower bound on a component's spread otherwise


def fit_by_newton(
    family: Family, source: Source, ks: Sequence[int], models: list[bool]
) -> list[Candidate]:
    """The `Optimizer` of a family's mixtures."""
    with np.errstate(all="ignore"):
        if isinstance(source, Buckets):
            problem = _of_buckets(source, family, ks)
        else:
            problem = _of_values(source, family, ks)
        found = [_search(problem, k, equal) for k in ks for equal in models]
        _finish_candidates(problem, found, ks)
        moments = [_moments_of(family, each.params) for each in found]
        tasks = [
            likelihood.LogLikelihood(family, likelihood.params_of(family, *each))
            for each in moments
        ]
        if isinstance(source, Buckets):
            total = source.counts.sum()
            values = [task.of(problem.whole) for task in tasks]
        else:
            total = problem.on_axis.total / weight_units(source)
            values = [each / problem.on_axis.total for each in source.run(Together(tasks))]
        return [
            Candidate(
                gaussians(*normal),
                shapes,
                each.initial.ks,
                np.full(len(source.scan), each.equal),
                each.converged,
                value * total,
                _score(problem, each._replace(values=value), ks),
            )
            for each, (*normal, shapes), value in zip(found, moments, values, strict=True)
        ]


def _pooled_size(ks: Sequence[int]) -> int:
    return max(_MIN_POOLED, _POOLED_FOR_EACH * ks[-1])


def _of_buckets(buckets: Buckets, family: Family, ks: Sequence[int]) -> _Problem:
    locations = family.axis.forward(buckets.edges)
    whole = Grouped(buckets.edges[None], buckets.counts[None] / buckets.counts.sum())
    on_axis = binned_data(Buckets.between(locations, buckets.counts), ks)
    pooled = whole.pooled(family.axis, _pooled_size(ks))
    narrowest = 0.0 if family.support.is_whole else np.diff(closed(locations)).min()
    return _Problem(family, on_axis, whole, pooled, least_spread=_MIN_SPREAD * narrowest)


def _of_values(source: Source, family: Family, ks: Sequence[int]) -> _Problem:
    axis = family.axis
    line = mapped(source, axis.forward)
    for end in ("low", "high"):
        ends = source.scan[end]
        line.scan[end] = np.where(source.scan["used"] > 0, axis.forward(ends), ends)
    if source.scan["used"].max() > EXACT_UP_TO:
        line = _finely_binned(line, ks[-1])
        on_axis = binned_data(line, ks)
        locations, weights = Points.of(line.ordered)
    else:
        on_axis = binned_data(line, ks)
        locations, weights = Points.of(on_axis.points.block)
        locations = locations + on_axis.origin[:, None]
    x = np.clip(axis.inverse(locations), source.scan["low"][:, None], source.scan["high"][:, None])
    whole = Points(x, np.nan_to_num(weights / weights.sum(axis=1, keepdims=True)))
    in_units = None if family.support.is_whole else in_own_units(on_axis, axis.inverse)
    return _Problem(family, on_axis, whole, whole.pooled(axis, _pooled_size(ks)), in_units)


def _finely_binned(source: Source, most_k: int) -> ShortSamples:
    """Return points that stand for a long sample, with their weights in the units of its passes."""
    bins = fine_bins(source, max(_FINE_CELLS, 16 * most_k), most_k)
    x, w = two_points(bins)
    is_one = (bins["low"] == bins["high"])[:, None]
    w = np.where(is_one, w * [2, 0], w)  # a single value needs only one point
    scan = source.scan.copy()
    x = np.clip(x, scan["low"], scan["high"])
    return ShortSamples(Block.of(x[w > 0][None], w[w > 0][None]), scan)


class _Found(NamedTuple):
    """Each row's best mixture at one k, and its log-likelihood for each unit of weight."""

    initial: Starts
    equal: bool
    params: Floats
    values: Floats
    converged: Mask


def _moments_of(family: Family, params: Floats) -> tuple[Floats, ...]:
    """Return the components' proportions, means, deviations and shapes."""
    means, deviations, *shapes = family.moments(
        *(each[..., 0] for each in likelihood.free_of(params))
    )
    return np.exp(params[..., 0]), means, deviations, *(shapes or [nans(*means.shape)])


def _by_size(ks: Counts, chosen: Mask) -> list[Counts]:
    """Divide some rows by their number of components, which is under k if their values are few."""
    return [np.flatnonzero(chosen & (ks == k)) for k in np.unique(ks[chosen])]


def _search(problem: _Problem, k: int, equal: bool) -> _Found:
    initial = with_a_merged_start(starts(problem.on_axis, k, equal), problem.on_axis, equal)
    count = len(initial.ks)
    params = nans(count, k, 1 + len(problem.family.bounds))
    found = _Found(initial, equal, params, nans(count), initial.ks == 0)
    for rows in _by_size(initial.ks, initial.ks > 0):
        params[rows, : initial.ks[rows[0]]] = _best_start(problem, found, rows)
        if problem.pooled is not problem.whole:  # most of the way is the same, and quicker here
            _optimize_further(problem, problem.pooled, found, rows, _POOLED_STEPS)
        _optimize_further(problem, problem.whole, found, rows, _FIRST_STEPS)
    return found


def _optimize_further(
    problem: _Problem, observed: Observed, found: _Found, rows: Counts, steps: int
) -> None:
    """Run more iterations in some rows, which have the same number of components."""
    used = slice(found.initial.ks[rows[0]])
    model = _constraints(problem, found, rows)
    maximized = maximize(observed.take(rows), model, found.params[rows, used], _FINE_GAIN, steps)
    found.params[rows, used], found.values[rows], found.converged[rows] = maximized


def _finish_candidates(problem: _Problem, found: list[_Found], ks: Sequence[int]) -> None:
    """Converge only the mixtures that the BIC could choose, as redundant components are slow."""
    scores = np.array([_score(problem, each, ks) for each in found])
    may_win = ~(scores > np.fmin.reduce(scores) + _MAX_BIC_GAP)
    for each, own in zip(found, may_win, strict=True):
        for rows in _by_size(each.initial.ks, own & ~each.converged):
            _optimize_further(problem, problem.whole, each, rows, MAX_STEPS)


def _as_normal(params: Floats) -> Structs:
    """Return the normal components on the axis that are like those of a continuous family."""
    return gaussians(np.exp(params[..., 0]), params[..., 1], np.exp(params[..., 2]))


def _best_start(problem: _Problem, found: _Found, rows: Counts) -> Floats:
    """Run a few iterations from each distinct start of some rows, and return each row's best."""
    initial = found.initial
    numbers, owners = np.nonzero(np.array(new_rows(initial.parameters))[:, rows])
    own = rows[owners]
    normals = np.array(initial.parameters)[numbers, own, : initial.ks[rows[0]]]
    free = problem.family.start(normals["mean"] + problem.on_axis.origin[own, None], normals["std"])
    params = np.stack([np.log(normals["proportion"]), *free], axis=-1)
    model = _constraints(problem, found, own)
    params, objectives, _ = maximize(
        problem.pooled.take(own), model, params, _ROUGH_GAIN, _ROUGH_STEPS
    )
    if problem.in_units is not None:
        n = problem.on_axis.observations[own]
        limits = initial._replace(pooled=initial.pooled[own], floors=initial.floors[own])
        objectives = objectives - selection.spike_penalty(_as_normal(params), limits, n) / n

    table = np.full((len(initial.parameters), len(rows)), -np.inf)
    table[numbers, owners] = np.fmax(objectives, -np.finfo(float).max)
    first_of_the_best = (table >= table.max(axis=0) - CLEARLY_BETTER).argmax(axis=0)
    positions = np.zeros(table.shape, int)
    positions[numbers, owners] = np.arange(len(params))
    return np.asarray(params[positions[first_of_the_best, np.arange(len(rows))]])


def _constraints(problem: _Problem, found: _Found, owners: Counts) -> Constraints:
    """Return the model of some mixtures, each of which is of the row that ``owners`` names."""
    family, initial, k = problem.family, found.initial, found.params.shape[1]
    least, most = np.array([(-np.inf, np.inf), *family.bounds]).T
    rounding = None if problem.in_units is None else rounding_floors(problem.in_units, k)

    def bounds(params: Floats, mixtures: Counts) -> tuple[Floats, Floats]:
        floors = np.asarray(problem.least_spread)
        if rounding is not None:  # the step of the data's grid looks smaller along the axis
            rows = owners[mixtures, None]
            floors = np.maximum(
                initial.floors[rows], rounding[rows] / family.axis.slope(params[..., 1])
            )
        lows = np.broadcast_to(least, params.shape).copy()
        lows[..., 2:3] = np.clip(np.log(floors)[..., None], least[2:3], most[2:3])
        return lows, most

    return Constraints(family, found.equal, bounds)


def _score(problem: _Problem, found: _Found, ks: Sequence[int]) -> Floats:
    initial, equal = found.initial, found.equal
    n = problem.on_axis.observations
    penalized = found.values * n
    if problem.in_units is not None:
        in_units = gaussians(*_moments_of(problem.family, found.params)[:3])
        on_axis = _as_normal(found.params)
        penalized -= selection.total_penalty(
            on_axis, initial, equal, problem.in_units, ks, in_units
        )
    # Each component has a proportion and a location. The proportions add up to 1.
    others = len(problem.family.bounds) - 1
    count = 2 * initial.ks - 1 + others * (1 if equal else initial.ks)
    return selection.score(penalized, count, initial.ks, n, ks)
