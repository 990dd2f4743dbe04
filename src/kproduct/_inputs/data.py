"""The one way in: whatever a caller passes becomes `Data`, and that a checked source."""

from typing import Any, NamedTuple

import numpy as np

from .._common.arguments import check_axis
from .._sources.array import SHORT, array_source
from .._sources.base import Opening, Source
from .._sources.values import Axes, Values, other_axes
from .containers import aligned_weights, as_array, broadcast, is_column, is_dask, refuse_frame
from .refusals import refuse_bad_values, refuse_rounded_integers


class Data(NamedTuple):
    """Values, weights in the same shape, and the axes along which each slice is a sample."""

    x: Values
    weights: Values | None = None
    axes: Axes | None = None

    @property
    def slices(self) -> tuple[int, ...] | None:
        """The shape of the fits, or None for a single one."""
        return None if self.axes is None else other_axes(self.x.array.shape, self.axes)


def take_in(x: Any, weights: Any = None, axis: Any = None) -> Data:
    """Check and unwrap the caller's data, without reading or copying it where that is possible."""
    if axis is None and type(x) is not np.ndarray:
        refuse_frame(x, "x")
    if is_dask(x):
        from . import lazy

        x = lazy.as_dask_array(x, "x", known=axis is not None)
    else:
        x = _unwrapped(x, "x", axis)
    axes = None if axis is None else (check_axis(axis, x.ndim),)
    if is_dask(x):
        x, weights = lazy.aligned(x, weights, axes)
    elif weights is not None and (weights := _unwrapped(weights, "weights", axis)).shape != x.shape:
        weights = broadcast(aligned_weights(weights, x.shape, axes), x.shape)
    return Data(Values(x), None if weights is None else Values(weights), axes)


def _unwrapped(x: Any, name: str, axis: Any) -> Any:
    if type(x) is not np.ndarray and is_column(x):
        return x if x.size > SHORT and axis is None else as_array(x[:], name)
    return as_array(x, name)


def single_source(
    data: Data, nan_policy: str = "omit", threads: int | None = None, opening: Opening | None = None
) -> Source:
    """Return the data as one checked sample, which may be empty."""
    x = data.x.array
    source: Source
    if is_dask(x):
        from .._sources.dask import DaskSource

        source = DaskSource(data.x, data.weights, opening)
        refuse_bad_values(source.scan, nan_policy, source.locate)
    else:
        source = array_source(data.x, data.weights, threads, opening)
        refuse_bad_values(source.scan, nan_policy, lambda _, i: np.unravel_index(i, x.shape or 1))
    refuse_rounded_integers(x, source.scan)
    return source
