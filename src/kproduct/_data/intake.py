"""The one way in: whatever a caller passes becomes `Data`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._common.arguments import check_axes, check_scale, check_unit, reject_conflicts
from .._common.arrays import Array, Axes
from .._passes.batches import SHORT
from .._passes.divisions import Grouping
from .._passes.sources import Values
from . import containers, metadata
from .codecs import NUMBERS, CircleCodec, Codec, PointCodec, ScaleCodec
from .containers import as_array, paired, read_once, with_fill_values
from .histogram import BucketCodec, Histogram, middles_of
from .metadata import fill_values, is_bare, is_dask, library, unit_of, zone_of
from .samples import PLAIN, Context, Data


def as_data(
    x: Any,
    weights: Any = None,
    axis: Any = None,
    by: Any = None,
    nodata: Any = None,
    kinds: str = "",
    fitted: Context = PLAIN,
) -> Data:
    """Check and unwrap the caller's data, without reading or copying it where that is possible.

    ``kinds`` are NumPy's kinds that it may hold besides real numbers, and "H" if it may be a
    `Histogram`. For new data, ``fitted`` is the context of the result that will label it.
    """
    is_plain = axis is by is nodata is None and fitted is PLAIN
    if is_plain and weights is None and type(x) is np.ndarray and x.dtype.kind in "fiub":
        return Data(Values(x))
    if is_plain and is_bare(x) and (weights is None or is_bare(weights)):
        return _of_bare(x, weights, kinds)
    x, weights, by = read_once(x), read_once(weights), read_once(by)
    metadata.reject_other_unit(x, fitted.unit)
    if isinstance(x, Histogram) and "H" in kinds:
        given = {"weights": weights, "axis": axis, "by": by, "nodata": nodata}
        reject_conflicts(given | {"histogram": x})
        return buckets_of(x)
    _check_container(x, axis, by)
    marks, overruled = _marks(fill_values(x), metadata.check_nodata(nodata), fitted)
    weights = paired(weights, x, "weights", axis)
    array, shares, shuffled = _arrays(x, weights, axis, kinds, marks)

    dims = _dims_if_named(x, axis)
    axes = None if axis is None else check_axes(axis, array.ndim, dims)
    if shares is not None:
        array, shares = _matched(array, shares, axes)
        shares = with_fill_values(shares, fill_values(weights))
    codec = codec_of(array.dtype, x)
    is_timed = array.dtype.kind in "Mm"
    if nodata is not None and codec is not NUMBERS:
        nan = "NaT" if is_timed else "NaN"
        raise TypeError(f"nodata is for real numbers: mark missing {codec.held} with {nan}")
    if is_timed:
        marks = overruled = ()

    grouping = keys = key_zone = None
    if by is not None:
        grouping, keys, key_zone = _grouping(paired(by, x, "by"), array)
    names = metadata.slice_names(x, axes)
    remembered = marks, overruled, codec.zone, dims, names, key_zone, unit_of(x)
    context = Context(keys, *remembered) if keys is not None or any(remembered) else PLAIN
    return Data(with_fill_values(array, marks), shares, axes, grouping, codec, context, shuffled)


def _of_bare(x: Any, weights: Any, kinds: str) -> Data:
    """Return one sample from containers that declare nothing, but perhaps the zone of dates."""
    array, shares = containers.as_sample(x, kinds), None
    if weights is not None:
        _, matched = _matched(array, as_array(paired(weights, x, "weights"), "weights"), None)
        shares = Values(matched)
    if array.dtype.kind not in "Mmc":
        return Data(Values(array), shares)
    codec = codec_of(array.dtype, x)
    context = Context(timezone=codec.zone) if codec.zone else PLAIN
    return Data(Values(array), shares, codec=codec, context=context)


def _check_container(x: Any, axis: Any, by: Any) -> None:
    """Reject what cannot be divided into samples as asked, and warn of what may be misread."""
    if by is not None:
        reject_conflicts({"axis": axis, "by": by})
    containers.reject_lazy_objects(x, "x")
    if axis is None:
        containers.reject_frame(x, "x")
    if library(x) == "xarray":
        metadata.warn_of_encoding(x)


def _dims_if_named(x: Any, axis: Any) -> tuple[str, ...]:
    """Return the dimensions of an xarray object, if ``axis`` gives any of them by name."""
    is_named = any(isinstance(each, str) for each in (axis if isinstance(axis, tuple) else [axis]))
    return tuple(x.dims) if is_named and library(x) == "xarray" else ()


def buckets_of(histogram: Histogram) -> Data:
    """Return the middle of each bucket, weighted by its count."""
    middles = Values(middles_of(histogram.edges))
    context = Context(unit=unit) if (unit := unit_of(histogram)) else PLAIN
    return Data(middles, Values(histogram.counts), codec=BucketCodec(histogram), context=context)


def _arrays(
    x: Any, weights: Any, axis: Any, kinds: str, marks: Sequence[float]
) -> tuple[Any, Any, bool]:
    """Return the values as an array, the weights likewise unless Dask's, and `Data.shuffled`."""
    x, weights = _bare(x), _bare(weights)
    if is_dask(x) or is_dask(weights):
        from .dask import as_dask_array, is_shuffled, row_aligned

        shuffled = is_shuffled(x)
        if weights is not None:
            containers.reject_lazy_objects(weights, "weights")
            x, weights = row_aligned(x, weights, kinds)
        if is_dask(x):
            array = as_dask_array(x, "x", kinds, marks, known=axis is not None)
            return array, weights, shuffled

    def unwrapped(each: Any, name: str, kinds: str, marks: Sequence[float] = ()) -> Any:
        if not metadata.is_column(each):
            return as_array(each, name, kinds, marks)
        if each.size > SHORT and axis is None:
            return each
        return as_array(each[:], name, kinds)

    shares = None if weights is None else unwrapped(weights, "weights", "")
    return unwrapped(x, "x", kinds, marks), shares, False


def _bare(container: Any) -> Any:
    """Return the array that an xarray object or a quantity wraps."""
    return metadata.magnitude_of(container.data if library(container) == "xarray" else container)


def _matched(array: Any, weights: Any, axes: Axes | None) -> tuple[Any, Any]:
    if is_dask(array):
        from .dask import aligned

        return aligned(array, weights, axes)
    if weights.shape == array.shape:
        return array, weights
    if weights.shape != ():
        weights = containers.shaped_like(weights, array.shape, axes)
    return array, containers.broadcast(weights, array.shape)


def _grouping(by: Any, array: Any) -> tuple[Grouping, Array, str | None]:
    """Return the groups, their keys, and the keys' time zone."""
    from .keys import DASK_RECIPE, number_keys

    if is_dask(array) or is_dask(by):
        raise TypeError(DASK_RECIPE)
    codes, keys = number_keys(by, array.shape)
    codes = np.broadcast_to(containers.shaped_like(codes, array.shape, None, "by"), array.shape)
    return Grouping(codes, keys.size), keys, zone_of(by) if keys.dtype.kind == "M" else None


def _marks(
    declared: Sequence[float], nodata: float | None, fitted: Context
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return `Context.marks` and `Context.overruled`."""
    if nodata is None:
        own = [each for each in declared if each not in fitted.overruled + fitted.marks]
        return (*fitted.marks, *own), ()
    overruled = tuple(each for each in declared if each != nodata)
    if nodata != nodata:  # NaN is missing anyway
        return (), overruled
    return (nodata,), overruled


def codec_of(dtype: Any, container: Any = None, zone: str | None = None) -> Codec:
    """Return the codec for values of a type. Dates take the zone given, or their container's."""
    if dtype.kind not in "Mm":
        return PointCodec() if dtype.kind == "c" else NUMBERS
    from .dates import TimeCodec

    if container is not None and dtype.kind == "M":
        zone = zone_of(container)
    return TimeCodec(dtype, zone)


def on_a_scale(codec: Codec, scale: Any) -> Codec:
    """Return the codec of numbers on the scale that an argument names."""
    scaled = ScaleCodec(check_scale(scale))
    _reject_times(codec, "scale", "seconds")
    return scaled if codec.histogram is None else BucketCodec(codec.histogram, scaled)


def on_a_circle(codec: Codec, period: Any) -> CircleCodec:
    """Return the codec of numbers with a period."""
    _reject_times(codec, "period", "hours of the day")
    return CircleCodec(check_unit(period, "period"))


def _reject_times(codec: Codec, name: str, example: str) -> None:
    if codec.held != NUMBERS.held:
        raise TypeError(
            f"{name} is for numbers, and x holds {codec.held}: convert them, such as to {example}"
        )
