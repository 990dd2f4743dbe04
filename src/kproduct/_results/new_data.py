"""Matching new data to a result: its slices or groups, its missing marks and its type."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common.errors import warn
from .._inputs.containers import is_dask, library
from .._inputs.data import Data, take_in
from .._inputs.keys import find_keys
from .._sources.groups import Grouping

_HELD = {"M": "dates", "m": "durations"}
SHUFFLED = (
    "this Dask frame is shuffled, so its rows come in another order each time, and an array of "
    'labels may not line up with them: use df.assign(label=result.cut(df["x"])), or persist df'
)


def new_data(result: Any, x: Any, by: Any) -> tuple[Data, Callable[..., Any]]:
    """Return ``x`` with the result's slices, and a function that lays answers out as ``x`` is."""
    context, axis, slices = result._context, result.axis, result._centers.shape[:-1]
    if (by is None) != (context.groups is None):
        advice = "a fit for each group: pass" if by is None else "no groups: leave out"
        raise ValueError(f"this result has {advice} by=")
    raster, order = library(x) == "xarray", None
    if raster and context.dims and set(x.dims) == set(context.dims):
        order = [context.dims.index(dim) for dim in x.dims]
        x = x.transpose(*context.dims)
    data = take_in(x, None, None if axis is None else 0, by, None, "Mm", context)
    shape = data.x.array.shape
    data = in_kind(data, result._centers.dtype)
    if axis is not None:
        axes = axis if isinstance(axis, tuple) else (axis,)
        data, sizes = data._replace(axes=axes), iter(slices)
        if len(shape) != len(slices) + len(axes) or data.slices != slices:
            wanted = ("any" if d in axes else next(sizes) for d in range(len(slices) + len(axes)))
            shown = ", ".join(map(str, wanted))
            raise ValueError(f"x must have the fitted slices, in shape ({shown}), not {shape}")
    if data.grouping is not None and (keys := data.context.groups) is not None:
        rows = np.append(find_keys(keys, context.groups), -1)
        if keys.size and rows.max() < 0:
            warn(f"none of the keys in by, such as {keys[0]!r}, is among the result's groups")
        data = data._replace(grouping=Grouping(rows[data.grouping.codes], context.groups.size))

    def restore(answers: Any, lazy: bool = False) -> Any:
        if order is not None:
            answers = answers.transpose(*order, *range(len(order), answers.ndim))
        if raster and is_dask(answers) and not lazy:
            return answers.compute()
        return answers if shape or is_dask(answers) else answers[()]

    return data, restore


def in_kind(data: Data, fitted: Any) -> Data:
    """Refuse numbers for a fit of dates, and the reverse. Values that are all missing suit both."""
    array = data.x.array
    wanted, given = (_HELD.get(dtype.kind, "numbers") for dtype in (fitted, array.dtype))
    if wanted == given:
        return data
    if given == "numbers" and not is_dask(array) and np.isnan(data.x.whole()).all():
        return data._replace(x=data.x.like(np.full(array.shape, "NaT", fitted)))
    raise TypeError(f"this result was fitted to {wanted}, and x holds {given}: convert x")


def warn_of_shuffle(data: Data) -> None:
    """Warn that an array cannot label a shuffled Dask frame."""
    if data.shuffled:
        warn(SHUFFLED)
