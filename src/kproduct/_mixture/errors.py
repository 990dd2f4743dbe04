"""How far a mixture can be trusted: its standard errors, and how often it mislabels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Counts, Floats, Mask, nans
from .._common.errors import Text, warn_of
from .._core import kernels
from .._data.checks import reject_empty
from .._data.codecs import checked_encoding
from .._data.histogram import Buckets
from .._data.samples import Data, fit_each
from .._passes.batches import Batch
from .._passes.sources import Block, Source, Sum, observations, weight_units
from .._result.choice import finding
from .families import Family
from .likelihood import Grouped, Points, block_of, bucket_masses, free_of, joint_logs

_GRID_SCORES = np.sinh(np.linspace(-19, 19, 513))  # widths from each component, ever further apart
_REFINEMENTS, _PARTS = 2, 64  # of each interval in which the label changes
_SLOPE_STEP = 1e-5  # the finite-difference step, in the units of the parameters
# Against that of labelled observations, less information than this is only rounding.
_MIN_INFORMATION = 1e-6
_UNDETERMINED = 1e-3  # of an estimate's squared slope, if it lies where there is no information
_ON_A_BOUND = 1e-6

_ERRORS_AT_ONCE = 1 << 15

ESTIMATES = ("means", "deviations", "proportions", "breaks")


def changes_of_label(family: Family, params: Floats) -> Floats:
    """Return ascending values, which lie close together wherever one mixture's label changes."""
    with np.errstate(all="ignore"):
        locations = _possible(family, family.grid_points(_GRID_SCORES, *free_of(params)).ravel())
        for _ in range(_REFINEMENTS):
            logs = joint_logs(Points(locations[None]), family, params[None])
            labels = logs[0].argmax(axis=0)
            before = np.flatnonzero(np.diff(labels))
            between = np.linspace(locations[before], locations[before + 1], _PARTS)
            locations = _possible(family, np.append(locations, between))
    return locations


def _possible(family: Family, locations: Floats) -> Floats:
    locations = np.rint(locations) if family.support.is_whole else locations
    return np.unique(locations[~family.support.lacks(locations)])


def error_rate(family: Family, params: Floats) -> float:
    """Return the probability that a value comes from another component than its most probable."""
    if len(params) < 2:
        return 0.0 if len(params) else np.nan
    with np.errstate(all="ignore"):
        locations = changes_of_label(family, params) + 0.5 * family.support.is_whole
        stretches = Grouped(np.r_[-np.inf, locations, np.inf])
        masses = np.exp(joint_logs(stretches, family, params[None])[0])
    return float(np.sort(masses, axis=0)[:-1].sum())


def _information(family: Family, params: Floats, masses: Any, block: Block) -> tuple[Floats, float]:
    """Return the observed information of a block about a mixture, and the block's weight."""
    information, length = np.empty((params.size,) * 2), block.lengths.item()
    kernels.information_of(family.density, block, masses, params, information=information)
    return information, block.w[0, :length].sum() if block.w.size else length


def sample_errors(source: Source, family: Family, params: Floats, equal: bool) -> Floats:
    """Return the standard errors of each of the `ESTIMATES` of one sample's mixture.

    An estimate that the sample does not determine gets NaN.
    """
    with np.errstate(all="ignore"):
        if isinstance(source, Buckets):
            masses = bucket_masses(family, source.edges)
            information, weight = _information(family, params, masses, block_of(source))
            total = weight
        else:
            information, weight = source.run(Sum(partial(_information, family, params, None)))
            total = weight / weight_units(source)[0]
        ties = _free_directions(family, params, equal)
        curvatures, axes = np.linalg.eigh(np.nan_to_num(ties.T @ information @ ties / weight))
        slopes = _slopes(family, params) @ ties @ axes
        # The slopes are scaled so that no square overflows.
        sizes = abs(slopes).max(axis=-1, initial=np.finfo(float).tiny)
        squares = (slopes / sizes[..., None]) ** 2
        is_known = curvatures > _MIN_INFORMATION
        variances = squares[..., is_known] @ (1 / curvatures[is_known])
        errors = sizes * np.sqrt(variances / observations(source, np.array([total])))
    return np.where(squares[..., ~is_known].sum(axis=-1) > _UNDETERMINED, np.nan, errors)


def _free_directions(family: Family, params: Floats, equal: bool) -> Floats:
    """Return the directions in which the parameters are free, scaled to equal information.

    The largest proportion follows from the others, and a parameter on its bound stays there.
    """
    bounds = np.array([(-np.inf, np.inf), *family.bounds])
    is_held = (abs(params[..., None] - bounds) < _ON_A_BOUND).any(axis=-1)
    is_held[params[:, 0].argmax(), 0] = True
    numbers = np.arange(params.size).reshape(params.shape)
    if equal:
        numbers[:, 2:] = numbers[0, 2:]
    ties = np.asarray(numbers.reshape(-1, 1) == np.unique(numbers), float)
    ties = ties[:, is_held.ravel() @ ties == 0]
    return np.asarray(ties / np.sqrt(np.repeat(np.exp(params[:, 0]), params.shape[1]) @ ties))


def _slopes(family: Family, params: Floats) -> Floats:
    """Return the derivatives of each of the `ESTIMATES` in each parameter."""
    units = np.ones(params.shape)  # as in the kernels: 1, or for a location its component's width
    units[:, 1:2] = family.width(*free_of(params))
    moves = _SLOPE_STEP * np.eye(params.size).reshape(-1, *params.shape) * units
    up, down = params + moves, params - moves

    shift_of_breaks = _break_shifts(family, params)

    def estimates(moved: Floats) -> Floats:
        means, deviations, *_ = family.moments(*np.moveaxis(moved[..., 1:], -1, 0))
        shares = np.exp(moved[..., 0])
        shares /= shares.sum(axis=-1, keepdims=True)
        return np.array([means, deviations, shares, shift_of_breaks(moved)])

    lengths = ((up - down) / units).sum(axis=(1, 2))  # the steps as they were rounded
    return np.asarray((estimates(up) - estimates(down)).swapaxes(1, 2) / lengths)


def _break_shifts(family: Family, params: Floats) -> Callable[[Floats], Floats]:
    """Return a function that tells how far the break above each component moves with a mixture.

    The log-odds of two neighbours are 0 at their break. So it moves by their change there, over
    their slope. Unlike the difference of two breaks, that loses no digits to an offset.
    """
    logs, *free = params.T
    means, deviations, *_ = family.moments(*free)
    breaks = family.crossings(np.exp(logs), means, deviations, tuple(free))

    def log_odds(x: Floats, mixtures: Floats) -> Floats:
        logs, *free = np.moveaxis(mixtures, -1, 0)
        return family.log_odds(x, np.exp(logs), tuple(free))

    reach = np.minimum(deviations[:-1], deviations[1:])
    reach = np.minimum(reach, np.minimum(breaks - family.support.low, family.support.high - breaks))
    step = np.maximum(_SLOPE_STEP * reach, np.spacing(abs(breaks)))
    below, above = breaks - step, breaks + step
    slopes = (log_odds(above, params) - log_odds(below, params)) / (above - below)

    def shifts(moved: Floats) -> Floats:
        found = nans(*moved.shape[:2])  # the last component has no break above it
        found[:, :-1] = -log_odds(breaks, moved) / slopes
        return found

    return shifts


def standard_errors(data: Data, family: Family, params: Floats, ks: Counts, equal: Mask) -> Floats:
    """Return the standard errors of each fit's `ESTIMATES`, in the shape (fits, estimates, k)."""
    if data.x.lazy and data.shape is not None:
        raise TypeError(
            "many fits' standard errors need x in memory: compute it, or select() a fit"
        )
    found = nans(len(ks), len(ESTIMATES), params.shape[1])

    def fill(batch: Batch) -> None:
        source, _ = checked_encoding(data.codec, batch)
        if data.shape is None:
            reject_empty(source.scan)
        rows = np.arange(len(ks))[batch.rows]
        for row, k, used in zip(rows, ks[rows], source.scan["used"], strict=True):
            if k and used:
                sample = source.take(rows == row)
                found[row, :, :k] = sample_errors(sample, family, params[row, :k], equal[row])

    if data.grouping is None or data.grouping.lengths.any():
        fit_each(fill, data, _ERRORS_AT_ONCE, None)
    # A break may be NaN itself, and its error is otherwise lost only along with a component's.
    is_lost = np.isnan(found[:, :-1]) & (np.arange(params.shape[1]) < ks[:, None, None])
    text = Text(
        "some standard errors are NaN{where}, as the likelihood has no peak there: a component "
        "may be redundant or rest on too few values, or this is not the data that was fitted"
    )
    warn_of(finding(data, np.asarray(is_lost.any(axis=(1, 2))), text))
    return found
