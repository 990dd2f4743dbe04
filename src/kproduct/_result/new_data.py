"""Matching new data to a result: its slices or groups, its missing marks and its type."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Array, Axes, all_missing
from .._common.errors import warn
from .._data.codecs import NUMBERS, Codec
from .._data.intake import take_in
from .._data.metadata import Names, is_dask, library, slice_names
from .._data.samples import Context, Data
from .._passes.divisions import Grouping

# Lays answers out as the caller's data is. With ``lazy=True``, a Dask array stays one.
Restorer = Callable[..., Any]

SHUFFLED = (
    "this Dask frame is shuffled, so its rows come in another order each time, and an array of "
    'labels may not line up with them: use df.assign(label=result.cut(df["x"])), or persist df'
)


def new_data(
    x: Any,
    by: Any,
    context: Context,
    codec: Codec,
    axis: int | Axes | None,
    shape: tuple[int, ...],
    weights: Any = None,
) -> tuple[Data, Restorer]:
    """Return ``x`` with the slices or groups of fits that lie in a shape, and a `Restorer`."""
    refuse_other_grouping(context.groups, by)
    order = None
    if library(x) == "xarray" and context.dims and set(x.dims) == set(context.dims):
        order = [context.dims.index(dim) for dim in x.dims]
        x = x.transpose(*context.dims)
    # Without weights to lay along it, the fitted axis is set only once x is checked.
    any_axis = axis if axis is None or weights is not None else 0
    data = in_kind(take_in(x, weights, any_axis, by, None, "MmH", context), codec)
    if axis is not None:
        data = _in_fitted_slices(data, axis, shape)
        warn_of_other_names(slice_names(x, data.axes), context.names)
    if context.groups is not None:
        data = _in_fitted_groups(data, context.groups)
    return data, restorer(x, order)


def refuse_other_grouping(groups: object, by: Any) -> None:
    """Refuse keys for a result without groups, and the reverse."""
    if by is None and groups is not None:
        raise ValueError("this result has a fit for each group: pass by=")
    if by is not None and groups is None:
        raise ValueError("this result has no groups: leave out by=")


def restorer(x: Any, order: list[int] | None = None) -> Restorer:
    """Return the `Restorer` of data whose dimensions were put in this order."""
    return partial(_restore, is_dask(x), order)


def _restore(wants_lazy: bool, order: list[int] | None, answers: Any, lazy: bool = False) -> Any:
    if order is not None:
        answers = answers.transpose(*order, *range(len(order), answers.ndim))
    if not is_dask(answers):
        return answers[()]  # a scalar, for a scalar
    return answers if lazy or wants_lazy else answers.compute()


def _in_fitted_slices(data: Data, axis: int | Axes, fitted: tuple[int, ...]) -> Data:
    axes = axis if isinstance(axis, tuple) else (axis,)
    shape = data.x.array.shape
    if not fitted:  # every axis was pooled, so the one fit suits any shape
        axes = tuple(range(len(shape)))
    data = data._replace(axes=axes)
    if len(shape) == len(fitted) + len(axes) and data.shape == fitted:
        return data
    wanted = list(map(str, fitted))
    for each in axes:
        wanted.insert(each, "any")
    raise ValueError(f"x must have the fitted slices, in shape ({', '.join(wanted)}), not {shape}")


def _in_fitted_groups(data: Data, groups: Array) -> Data:
    from .._data.keys import find_keys

    keys, grouping = data.context.groups, data.grouping
    assert keys is not None
    assert grouping is not None
    rows = np.append(find_keys(keys, groups), -1)
    if keys.size and rows.max() < 0:
        warn(f"none of the keys in by, such as {keys[0]!r}, is among the result's groups")
    return data._replace(grouping=Grouping(rows[grouping.codes], groups.size))


def warn_of_other_names(names: Names, fitted: Names) -> None:
    """Warn that columns or coordinates, which are paired by position, have other names."""
    for own, known in zip(names, fitted, strict=False):
        differing = [pair for pair in zip(own, known, strict=False) if pair[0] != pair[1]]
        if differing:
            new, old = differing[0]
            warn(
                f"the names in x differ from those fitted: {new!r} stands where {old!r} did, and "
                "is treated as that was. Put them in the fitted order, or pass a plain array"
            )
            return


def in_kind(data: Data, fitted: Codec) -> Data:
    """Refuse numbers for a fit of dates, and the reverse. Values that are all missing suit both."""
    x = data.x
    if data.codec.held == fitted.held:
        return data
    if data.codec is NUMBERS and not x.lazy and np.isnan(x.whole()).all():
        return data._replace(x=x.like(all_missing(x.array.shape, fitted.dtype)), codec=fitted)
    raise TypeError(
        f"this result was fitted to {fitted.held}, and x holds {data.codec.held}: convert x"
    )


def warn_of_shuffle(data: Data) -> None:
    """Warn that an array cannot label a shuffled Dask frame."""
    if data.shuffled:
        warn(SHUFFLED)


class OutOfStep(NamedTuple):
    """Labels of a shuffled Dask frame, which may not line up with its rows."""

    labels: Any


class _LabelsField:
    """A dataclass field that warns when it is read, if it holds labels that are `OutOfStep`."""

    def __get__(self, result: object, _: object = None) -> Any:
        if result is None:
            raise AttributeError("labels")  # which tells the dataclass that there is no default
        held = vars(result)["_held_labels"]
        if not isinstance(held, OutOfStep):
            return held
        warn(SHUFFLED)
        return held.labels

    def __set__(self, result: object, labels: Any) -> None:
        object.__setattr__(result, "_held_labels", labels)


LABELS = _LabelsField()


def to_hold(labels: Any, x: Any, data: Data) -> Any:
    """Return the labels of fitted data as its result holds them: lazy only for a collection."""
    if data.x.lazy:
        labels = restorer(x)(labels)
    return OutOfStep(labels) if data.shuffled else labels
