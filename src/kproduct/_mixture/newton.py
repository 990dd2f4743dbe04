"""Climbing a mixture's likelihood by damped Newton steps, for many mixtures side by side.

EM crawls where components overlap, and most families have no M step in closed form. A step here
needs only densities. It is taken only if it gains, and is damped more until it does.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._common.arrays import Counts, Floats, Mask, Structs, blank
from .._data.histogram import Buckets, closed
from .._passes.binning import EXACT_UP_TO, fine_bins, two_points
from .._passes.sources import Block, Slices, Source, Together, concatenate, mapped, weight_units
from .._passes.threads import checkpoint
from .families import Family
from .likelihood import (
    Expansion,
    Grouped,
    LogLikelihood,
    Observed,
    Points,
    expand,
    free_of,
    softmax_of,
    states_of,
    units_of,
)
from .selection import (
    CLEARLY_BETTER,
    Candidate,
    Components,
    false_gain,
    lowest_bic,
    models_for,
    score,
    spike_gain,
)
from .starts import (
    StandIn,
    Starts,
    gaussians,
    in_own_units,
    new_rows,
    rounding_floors,
    stand_in,
    starts,
    with_a_merged_start,
)

# Damping is measured against the information that labelled observations would give.
_FIRST_DAMPING = 0.1
_LEAST_DAMPING = 1e-6
_MOST_DAMPING = 1e6  # if so short a step loses, only rounding is left to gain
_DAMPING_FACTOR = 5.0
_LONGEST_STEP = 1.0  # in the units of a state; the expansion says little of what lies further
_LEAST_LOG_PROPORTION = -200.0


_FINE_CELLS = 4096  # for a long sample; what they hide of a likelihood is far under its noise
_FEWEST_POOLED = 192
_POOLED_FOR_EACH = 24  # component
# Of the narrowest bucket. A narrower component would lie wholly inside one, and gain nothing.
_LEAST_SPREAD = 1 / 12
# Gains in the log-likelihood of one observation, and the most steps that may seek them.
_ROUGH_GAIN, _ROUGH_STEPS = 1e-5, 30
_FINE_GAIN, _POOLED_STEPS, _FIRST_STEPS, MOST_STEPS = 1e-10, 100, 8, 500
_CONTENDING = 15.0  # in the BIC: what is left to gain after those first steps is far less


class Model(NamedTuple):
    """What stays fixed while some mixtures are fitted.

    Attributes
    ----------
    equal : bool
        Whether the components share every parameter but their location.
    bounds : callable
        Takes states and the numbers of their mixtures; returns the least and greatest states.
    """

    family: Family
    equal: bool
    bounds: Callable[[Floats, Counts], tuple[Floats, Floats]]


class Climbed(NamedTuple):
    """Each mixture's state, its log-likelihood for each unit of weight, and whether it is done."""

    states: Floats
    values: Floats
    converged: Mask


def ties_of(k: int, size: int, equal: bool) -> Floats:
    """Return the matrix that turns independent changes into those of a flattened state."""
    numbers = np.arange(k * size).reshape(k, size)
    if equal:
        numbers[:, 2:] = numbers[0, 2:]
    return np.asarray(numbers.reshape(-1, 1) == np.unique(numbers), float)


def climb(
    observed: Observed, model: Model, starts: Floats, tolerance: float, most_steps: int
) -> Climbed:
    """Improve each state until a step could gain under ``tolerance``. The weights add up to 1."""
    with np.errstate(all="ignore"):
        everyone = np.arange(len(starts))
        states = _within_bounds(starts, model, everyone)
        here = expand(observed, model.family, states)
        damping = np.full(len(states), _FIRST_DAMPING)
        converged = np.zeros(len(states), bool)
        for _ in range(most_steps):
            checkpoint()
            rows = np.flatnonzero(~converged)
            own = Expansion(*(field[rows] for field in here))
            steps, promise = _steps(
                own, states[rows], model.bounds(states[rows], rows), model, damping[rows]
            )
            goes_on = (promise > tolerance) & (damping[rows] < _MOST_DAMPING)
            converged[rows[~goes_on]] = True
            rows = rows[goes_on]
            if not rows.size:
                break
            trials = _within_bounds(states[rows] + steps[goes_on], model, rows)
            there = expand(observed.take(rows), model.family, trials)
            gains = there.value - here.value[rows]
            better = (gains > 0) & np.isfinite(there.information).all(axis=(1, 2))
            states[rows[better]] = trials[better]
            for field, new in zip(here, there, strict=True):
                field[rows[better]] = new[better]
            damping[rows] *= np.where(better, 1 / _DAMPING_FACTOR, _DAMPING_FACTOR)
            np.maximum(damping, _LEAST_DAMPING, out=damping)
    return Climbed(states, here.value, converged)


def _within_bounds(states: Floats, model: Model, rows: Counts) -> Floats:
    """Return states moved inside their bounds, with proportions that add up to 1."""
    states = np.clip(states, *model.bounds(states, rows))
    if model.equal:
        states[..., 2:] = states[..., 2:].max(axis=1, keepdims=True)
    states[..., 0] -= softmax_of(states[..., :1])[0]
    states[..., 0] = np.maximum(states[..., 0], _LEAST_LOG_PROPORTION)
    return states


def _steps(
    here: Expansion, states: Floats, bounds: tuple[Floats, Floats], model: Model, damping: Floats
) -> tuple[Floats, Floats]:
    """Return each state's next step, and what a step without damping promises to gain."""
    rows, k, size = states.shape
    ties = ties_of(k, size, model.equal)
    gradient = here.gradient @ ties
    at_least = (states <= bounds[0]).reshape(rows, -1) @ ties > 0
    at_most = (states >= bounds[1]).reshape(rows, -1) @ ties > 0
    is_held = (at_least & (gradient < 0)) | (at_most & (gradient > 0))

    # A component's labelled information is about its proportion, in each of its entries.
    labelled = np.repeat(np.exp(states[..., 0]), size, axis=1) @ ties
    scales = np.where(is_held, 0.0, labelled**-0.5)
    information = ties.T @ here.information @ ties * scales[:, None] * scales[..., None]
    curvatures, axes = np.linalg.eigh(np.nan_to_num(information, posinf=0, neginf=0))
    slopes = ((gradient * scales)[:, None] @ axes)[:, 0]
    # Where the likelihood curves upward, as at a saddle, the step still goes uphill.
    curvatures = abs(curvatures)
    promise = 0.5 * (slopes**2 / (curvatures + _LEAST_DAMPING)).sum(axis=1)
    along = slopes / (curvatures + damping[:, None])
    steps = ((axes @ along[..., None])[..., 0] * scales) @ ties.T
    steps /= np.maximum(abs(steps).max(axis=1, keepdims=True) / _LONGEST_STEP, 1.0)
    return steps.reshape(states.shape) * units_of(model.family, states), promise


class _Problem(NamedTuple):
    """Some samples, as a fit sees them.

    Attributes
    ----------
    on_axis : StandIn
        For the starts.
    whole, pooled : Observed
        The weights of a row add up to 1.
    in_units : StandIn or None
        The values in their own units, if a density can rise without end on them.
    least_spread : float
        What holds a component's spread otherwise.
    """

    family: Family
    on_axis: StandIn
    whole: Observed
    pooled: Observed
    in_units: StandIn | None = None
    least_spread: float = 0.0


def fit_by_newton(source: Source, family: Family, ks: Sequence[int], variance: str) -> Components:
    """Fit each k under each allowed model of the spreads, and return the lowest BIC."""
    rows = len(source.scan)
    if rows > 1 and source.scan["used"].max() > EXACT_UP_TO:
        each = (source.take(np.arange(rows) == row) for row in range(rows))
        return concatenate([fit_by_newton(row, family, ks, variance) for row in each])
    with np.errstate(all="ignore"):
        if isinstance(source, Buckets):
            problem = _of_buckets(source, family, ks)
        else:
            problem = _of_values(source, family, ks)
        found = [_search(problem, k, equal) for k in ks for equal in models_for(variance)]
        _finish_contenders(problem, found, ks)
        moments = [_moments_of(family, each.states) for each in found]
        tasks = [LogLikelihood(family, states_of(family, *each)) for each in moments]
        if isinstance(source, Buckets):
            total = source.counts.sum()
            values = [task.of(problem.whole) for task in tasks]
        else:
            total = problem.on_axis.total / weight_units(source)
            values = [each / problem.on_axis.total for each in source.run(Together(tasks))]
        candidates = [
            Candidate(
                gaussians(*own[:3]),
                own.shapes,
                each.begun.ks,
                np.full(rows, each.equal),
                each.converged,
                value * total,
                _score(problem, each._replace(values=value), ks),
            )
            for each, own, value in zip(found, moments, values, strict=True)
        ]
    return lowest_bic(candidates, ks)


def _pooled_size(ks: Sequence[int]) -> int:
    return max(_FEWEST_POOLED, _POOLED_FOR_EACH * ks[-1])


def _of_buckets(buckets: Buckets, family: Family, ks: Sequence[int]) -> _Problem:
    places = family.axis.forward(buckets.edges)
    whole = Grouped(buckets.edges[None], buckets.counts[None] / buckets.counts.sum())
    return _Problem(
        family,
        stand_in(Buckets.between(places, buckets.counts), ks),
        whole,
        whole.pooled(family.axis, _pooled_size(ks)),
        least_spread=0.0
        if family.support.is_whole
        else _LEAST_SPREAD * np.diff(closed(places)).min(),
    )


def _of_values(source: Source, family: Family, ks: Sequence[int]) -> _Problem:
    axis = family.axis
    line = mapped(source, axis.forward)
    for end in ("low", "high"):
        line.scan[end] = np.where(
            source.scan["used"] > 0, axis.forward(source.scan[end]), source.scan[end]
        )
    if source.scan["used"].max() > EXACT_UP_TO:
        line = _finely_binned(line, ks[-1])
        on_axis = stand_in(line, ks)
        places, weights = Points.of(line.ordered)
    else:
        on_axis = stand_in(line, ks)
        places, weights = Points.of(on_axis.points.block)
        places = places + on_axis.origin[:, None]
    x = np.clip(axis.inverse(places), source.scan["low"][:, None], source.scan["high"][:, None])
    whole = Points(x, np.nan_to_num(weights / weights.sum(axis=1, keepdims=True)))
    in_units = None if family.support.is_whole else in_own_units(on_axis, axis.inverse)
    return _Problem(family, on_axis, whole, whole.pooled(axis, _pooled_size(ks)), in_units)


def _finely_binned(source: Source, most_k: int) -> Slices:
    """Return points that stand for a long sample, with their weights in the units of its passes."""
    bins = fine_bins(source, max(_FINE_CELLS, 16 * most_k), most_k)
    x, w = two_points(bins)
    is_one = (bins["low"] == bins["high"])[:, None]
    w = np.where(is_one, w * [2, 0], w)  # a single value needs only one point
    scan = source.scan.copy()
    x = np.clip(x, scan["low"], scan["high"])
    return Slices(Block.of(x[w > 0][None], w[w > 0][None]), scan)


class _Found(NamedTuple):
    """Each row's best mixture at one k, and its log-likelihood for each unit of weight."""

    begun: Starts
    equal: bool
    states: Floats
    values: Floats
    converged: Mask


class _Moments(NamedTuple):
    proportions: Floats
    means: Floats
    deviations: Floats
    shapes: Floats


def _moments_of(family: Family, states: Floats) -> _Moments:
    means, deviations, *shapes = family.moments(*(each[..., 0] for each in free_of(states)))
    return _Moments(np.exp(states[..., 0]), means, deviations, *shapes or [blank(*means.shape)])


def _by_size(ks: Counts, chosen: Mask) -> list[Counts]:
    """Divide some rows by their number of components, which is under k if their values are few."""
    return [np.flatnonzero(chosen & (ks == k)) for k in np.unique(ks[chosen])]


def _search(problem: _Problem, k: int, equal: bool) -> _Found:
    begun = with_a_merged_start(starts(problem.on_axis, k, equal), problem.on_axis, equal)
    count = len(begun.ks)
    states = blank(count, k, 1 + len(problem.family.bounds))
    found = _Found(begun, equal, states, blank(count), begun.ks == 0)
    for rows in _by_size(begun.ks, begun.ks > 0):
        states[rows, : begun.ks[rows[0]]] = _best_start(problem, found, rows)
        if problem.pooled is not problem.whole:  # most of the way is the same, and quicker here
            _go_on(problem, problem.pooled, found, rows, _POOLED_STEPS)
        _go_on(problem, problem.whole, found, rows, _FIRST_STEPS)
    return found


def _go_on(problem: _Problem, observed: Observed, found: _Found, rows: Counts, steps: int) -> None:
    """Climb further in some rows, which have one number of components."""
    used = slice(found.begun.ks[rows[0]])
    model = _model(problem, found, rows)
    climbed = climb(observed.take(rows), model, found.states[rows, used], _FINE_GAIN, steps)
    found.states[rows, used], found.values[rows], found.converged[rows] = climbed


def _finish_contenders(problem: _Problem, found: list[_Found], ks: Sequence[int]) -> None:
    """Climb to the top where the BIC could choose a mixture. One with spare components is slow."""
    scores = np.array([_score(problem, each, ks) for each in found])
    may_win = ~(scores > np.fmin.reduce(scores) + _CONTENDING)
    for each, own in zip(found, may_win, strict=True):
        for rows in _by_size(each.begun.ks, own & ~each.converged):
            _go_on(problem, problem.whole, each, rows, MOST_STEPS)


def _as_normal(states: Floats) -> Structs:
    """Return the normal components on the axis that are like those of a continuous family."""
    return gaussians(np.exp(states[..., 0]), states[..., 1], np.exp(states[..., 2]))


def _best_start(problem: _Problem, found: _Found, rows: Counts) -> Floats:
    """Climb a little from each different start of some rows, and return each row's best state."""
    begun = found.begun
    numbers, owners = np.nonzero(np.array(new_rows(begun.parameters))[:, rows])
    own = rows[owners]
    normals = np.array(begun.parameters)[numbers, own, : begun.ks[rows[0]]]
    free = problem.family.start(normals["mean"] + problem.on_axis.origin[own, None], normals["std"])
    states = np.stack([np.log(normals["proportion"]), *free], axis=-1)
    model = _model(problem, found, own)
    states, merits, _ = climb(problem.pooled.take(own), model, states, _ROUGH_GAIN, _ROUGH_STEPS)
    if problem.in_units is not None:
        n = problem.on_axis.observations[own]
        limits = begun._replace(pooled=begun.pooled[own], floors=begun.floors[own])
        merits = merits - spike_gain(_as_normal(states), limits, n) / n

    table = np.full((len(begun.parameters), len(rows)), -np.inf)
    table[numbers, owners] = np.fmax(merits, -np.finfo(float).max)
    first_of_the_best = (table >= table.max(axis=0) - CLEARLY_BETTER).argmax(axis=0)
    positions = np.zeros(table.shape, int)
    positions[numbers, owners] = np.arange(len(states))
    return np.asarray(states[positions[first_of_the_best, np.arange(len(rows))]])


def _model(problem: _Problem, found: _Found, owners: Counts) -> Model:
    """Return the model of some mixtures, each of which is of the row that ``owners`` names."""
    family, begun, k = problem.family, found.begun, found.states.shape[1]
    least, most = np.array([(-np.inf, np.inf), *family.bounds]).T
    rounding = None if problem.in_units is None else rounding_floors(problem.in_units, k)

    def bounds(states: Floats, mixtures: Counts) -> tuple[Floats, Floats]:
        floors = np.asarray(problem.least_spread)
        if rounding is not None:  # the step of the data's grid looks smaller along the axis
            rows = owners[mixtures, None]
            floors = np.maximum(
                begun.floors[rows], rounding[rows] / family.axis.slope(states[..., 1])
            )
        lows = np.broadcast_to(least, states.shape).copy()
        lows[..., 2:3] = np.clip(np.log(floors)[..., None], least[2:3], most[2:3])
        return lows, most

    return Model(family, found.equal, bounds)


def _score(problem: _Problem, found: _Found, ks: Sequence[int]) -> Floats:
    begun, equal = found.begun, found.equal
    n = problem.on_axis.observations
    fair = found.values * n
    if problem.in_units is not None:
        in_units = gaussians(*_moments_of(problem.family, found.states)[:3])
        fair -= false_gain(_as_normal(found.states), begun, equal, problem.in_units, ks, in_units)
    # Each component has a proportion and a location. The proportions add up to 1.
    others = len(problem.family.bounds) - 1
    return score(fair, 2 * begun.ks - 1 + others * (1 if equal else begun.ks), begun.ks, n, ks)
