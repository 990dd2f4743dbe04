"""The one way in: whatever a caller passes becomes `Data`, and that a checked source."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._common.arguments import check_axes
from .._common.arrays import Array
from .._sources.array import SHORT, array_source
from .._sources.base import Opening, Source
from .._sources.counted import is_countable
from .._sources.groups import Grouping
from .._sources.values import Axes, Values, other_axes
from .containers import as_array, is_column, is_dask, library, refuse_frame, refuse_plans
from .dates import zone_of
from .keys import DASK_RECIPE, number_keys
from .nodata import check_nodata, fill_values, without
from .pairing import broadcast, paired, shaped_like
from .refusals import refuse_bad_values, refuse_rounded_integers


class Context(NamedTuple):
    """What a result remembers of its data, so that it treats new data alike. Pickles name it.

    Attributes
    ----------
    marks, overruled : tuple of numbers
        The values that counted as missing, and the declared fill values that ``nodata`` replaced.
    dims : tuple of str
        The names of the data's dimensions, if the axis was given by name.
    """

    groups: Array | None = None
    marks: tuple[float, ...] = ()
    overruled: tuple[float, ...] = ()
    timezone: str | None = None
    dims: tuple[str, ...] = ()


PLAIN = Context()


class Data(NamedTuple):
    """Values, weights in the same shape, and the axes or grouping that make many samples of them.

    ``shuffled`` is true of a Dask frame whose rows may come in another order each time.
    """

    x: Values
    weights: Values | None = None
    axes: Axes | None = None
    grouping: Grouping | None = None
    context: Context = PLAIN
    shuffled: bool = False

    @property
    def slices(self) -> tuple[int, ...] | None:
        """The shape of the fits, or None for a single one."""
        if self.grouping is not None:
            return (self.grouping.count,)
        return None if self.axes is None else other_axes(self.x.array.shape, self.axes)

    @property
    def axis(self) -> int | Axes | None:
        """The axes as a result reports them."""
        return self.axes[0] if self.axes is not None and len(self.axes) == 1 else self.axes


def take_in(
    x: Any,
    weights: Any = None,
    axis: Any = None,
    by: Any = None,
    nodata: Any = None,
    kinds: str = "",
    fitted: Context = PLAIN,
) -> Data:
    """Check and unwrap the caller's data, without reading or copying it where that is possible.

    ``kinds`` are NumPy's kinds that it may hold besides real numbers. For new data, ``fitted`` is
    the context of the result that will label it.
    """
    plain = weights is None and axis is None and by is None and nodata is None and fitted is PLAIN
    if plain and type(x) is np.ndarray and x.dtype.kind in "fiub":
        return Data(Values(x))
    if axis is not None and by is not None:
        raise ValueError("pass by or axis, not both: by takes keys in the shape of x")
    refuse_plans(x, "x")
    if axis is None:
        refuse_frame(x, "x")
    dims = tuple(x.dims) if library(x) == "xarray" else ()
    weights = None if weights is None else paired(weights, x, "weights")
    array, shares, shuffled = _arrays(x, weights, axis, kinds)
    axes = None if axis is None else check_axes(axis, array.ndim, dims)
    if shares is not None:
        array, shares = _matched(array, shares, axes)
    grouping, groups = (None, None) if by is None else _grouping(paired(by, x, "by"), array)

    declared, nodata = fill_values(x), check_nodata(nodata)
    timed = array.dtype.kind in "Mm"
    if timed and nodata is not None:
        raise TypeError("nodata is for numbers: mark missing dates and durations with NaT")
    marks, overruled = _marks([] if timed else declared, nodata, fitted)
    named = any(isinstance(each, str) for each in (axis if isinstance(axis, tuple) else [axis]))
    zone = zone_of(x) if array.dtype.kind == "M" else None
    context = Context(groups, marks, overruled, zone, dims if named else ())
    context = PLAIN if groups is None and context == PLAIN else context
    weighing = None if shares is None else without(shares, fill_values(weights))
    return Data(without(array, marks), weighing, axes, grouping, context, shuffled)


def _arrays(x: Any, weights: Any, axis: Any, kinds: str) -> tuple[Any, Any, bool]:
    """Return the values as an array, the weights likewise unless Dask's, and `Data.shuffled`."""
    x, weights = (each.data if library(each) == "xarray" else each for each in (x, weights))
    if is_dask(x):
        from . import lazy

        refuse_plans(weights, "weights")
        shuffled, (x, weights) = lazy.is_shuffled(x), lazy.together(x, weights, kinds)
        return lazy.as_dask_array(x, "x", kinds, known=axis is not None), weights, shuffled

    def unwrapped(each: Any, name: str, kinds: str) -> Any:
        if not is_column(each):
            return as_array(each, name, kinds)
        return each if each.size > SHORT and axis is None else as_array(each[:], name, kinds)

    shares = None if weights is None else unwrapped(weights, "weights", "")
    return unwrapped(x, "x", kinds), shares, False


def _matched(array: Any, weights: Any, axes: Axes | None) -> tuple[Any, Any]:
    if is_dask(array):
        from .lazy import aligned

        return aligned(array, weights, axes)
    if weights.shape == array.shape:
        return array, weights
    return array, broadcast(shaped_like(weights, array.shape, axes), array.shape)


def _grouping(by: Any, array: Any) -> tuple[Grouping, Array]:
    if is_dask(array) or is_dask(by):
        raise TypeError(DASK_RECIPE)
    codes, keys = number_keys(by, fill_values(by))
    codes = np.broadcast_to(shaped_like(codes, array.shape, None, "by"), array.shape)
    return Grouping(codes, keys.size), keys


def _marks(
    declared: Sequence[float], nodata: float | None, fitted: Context
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return `Context.marks` and `Context.overruled`."""
    if nodata is not None:
        return (nodata,) * (nodata == nodata), tuple(each for each in declared if each != nodata)
    own = [each for each in declared if each not in fitted.overruled + fitted.marks]
    return (*fitted.marks, *own), ()


def single_source(
    data: Data,
    nan_policy: str = "omit",
    threads: int | None = None,
    opening: Opening[Any] | None = None,
) -> Source:
    """Return the data as one checked sample, which may be empty."""
    x, strict = data.x.array, nan_policy == "raise"
    source: Source
    if is_dask(x):
        from .._sources.dask import DaskSource, counted_chunks

        countable = data.weights is None and is_countable(data.x)
        if countable and (counted := counted_chunks(data.x, strict)):
            return counted
        source = DaskSource(data.x, data.weights, opening)
        refuse_bad_values(source.scan, nan_policy, source.locate)
    else:
        source = array_source(data.x, data.weights, threads, opening, strict)
        refuse_bad_values(source.scan, nan_policy, lambda _, i: np.unravel_index(i, x.shape or 1))
    refuse_rounded_integers(x, source.scan)
    return source
