"""The one way in: whatever a caller passes becomes `Data`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._common.arguments import check_axes, check_scale, check_unit
from .._common.arrays import Array, Axes
from .._common.combinations import refuse_clashes
from .._passes.batches import SHORT
from .._passes.divisions import Grouping
from .._passes.sources import Values
from .codecs import NUMBERS, Codec
from .containers import as_array, read_once, refuse_frame, refuse_plans, without
from .histogram import Histogram
from .loop import Samples
from .metadata import (
    Names,
    check_nodata,
    fill_values,
    is_column,
    is_dask,
    library,
    magnitude_of,
    refuse_other_unit,
    slice_names,
    unit_of,
    warn_of_encoding,
)
from .pairing import broadcast, paired, shaped_like

if TYPE_CHECKING:
    from .codecs import CircleCodec


class Context(NamedTuple):
    """What a result remembers of its data, so that it treats new data alike. Pickles name it.

    Attributes
    ----------
    marks, overruled : tuple of numbers
        The values that counted as missing, and the declared fill values that ``nodata`` replaced.
    dims : tuple of str
        The names of the data's dimensions, if the axis was given by name.
    names : tuple of tuple of str
        Along each dimension of the slices, their names, if any had some; or the plane's columns.
    key_timezone : str or None
        The zone of the `groups`, if those are dates that had one.
    unit : str or None
        That of a quantity of astropy or pint.
    """

    groups: Array | None = None
    marks: tuple[float, ...] = ()
    overruled: tuple[float, ...] = ()
    timezone: str | None = None
    dims: tuple[str, ...] = ()
    names: Names = ()
    key_timezone: str | None = None
    unit: str | None = None


PLAIN = Context()


class Data(NamedTuple):
    """The caller's samples, what their values are, and what a result should remember of them.

    ``shuffled`` is true of a Dask collection whose rows may come in another order each time.
    """

    samples: Samples
    codec: Codec = NUMBERS
    context: Context = PLAIN
    shuffled: bool = False

    @property
    def axis(self) -> int | Axes | None:
        """The axes as a result reports them."""
        axes = self.samples.axes
        if axes is not None and len(axes) == 1:
            return axes[0]
        return axes

    def with_samples(self, **changes: Any) -> "Data":
        """Return the data with some fields of its samples replaced."""
        return self._replace(samples=self.samples._replace(**changes))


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

    ``kinds`` are NumPy's kinds that it may hold besides real numbers, and "H" if it may be a
    `Histogram`. For new data, ``fitted`` is the context of the result that will label it.
    """
    plain = weights is None and axis is None and by is None and nodata is None and fitted is PLAIN
    if plain and type(x) is np.ndarray and x.dtype.kind in "fiub":
        return Data(Samples(Values(x)))
    x, weights, by = read_once(x), read_once(weights), read_once(by)
    if isinstance(x, Histogram) and "H" in kinds:
        given = {"weights": weights, "axis": axis, "by": by, "nodata": nodata}
        refuse_clashes(given | {"histogram": x})
        return buckets_of(x)
    if by is not None:
        refuse_clashes({"axis": axis, "by": by})
    refuse_plans(x, "x")
    refuse_other_unit(x, fitted.unit)
    warn_of_encoding(x)
    if axis is None:
        refuse_frame(x, "x")
    nodata = check_nodata(nodata)
    marks, overruled = _marks(fill_values(x), nodata, fitted)
    weights = paired(weights, x, "weights", axis)
    array, shares, shuffled = _arrays(x, weights, axis, kinds, marks)

    dims = tuple(x.dims) if library(x) == "xarray" else ()
    axes = None if axis is None else check_axes(axis, array.ndim, dims)
    weighing = None
    if shares is not None:
        array, shares = _matched(array, shares, axes)
        weighing = without(shares, fill_values(weights))
    codec = codec_of(array.dtype, x)
    if nodata is not None and codec is not NUMBERS:
        raise TypeError(f"nodata is for real numbers: mark missing {codec.held} with {codec.nan}")
    if not codec.takes_marks:
        marks = overruled = ()

    context = Context(None, marks, overruled, codec.zone, _dims_if_named(dims, axis))
    context = context._replace(names=slice_names(x, axes), unit=unit_of(x))
    grouping = None
    if by is not None:
        grouping, keys, zone = _grouping(paired(by, x, "by"), array)
        context = context._replace(groups=keys, key_timezone=zone)
    elif context == PLAIN:
        context = PLAIN
    samples = Samples(codec.values(array, marks), weighing, axes, grouping)
    return Data(samples, codec, context, shuffled)


def buckets_of(histogram: Histogram) -> Data:
    """Return the middle of each bucket, weighted by its count."""
    from .._passes.buckets import middles_of
    from .codecs import BucketCodec

    samples = Samples(Values(middles_of(histogram.edges)), Values(histogram.counts))
    return Data(samples, BucketCodec(histogram))


def _dims_if_named(dims: tuple[str, ...], axis: Any) -> tuple[str, ...]:
    given = axis if isinstance(axis, tuple) else (axis,)
    return dims if any(isinstance(each, str) for each in given) else ()


def _arrays(
    x: Any, weights: Any, axis: Any, kinds: str, marks: Sequence[float]
) -> tuple[Any, Any, bool]:
    """Return the values as an array, the weights likewise unless Dask's, and `Data.shuffled`."""
    x = _bare(x)
    weights = _bare(weights)
    if is_dask(x) or is_dask(weights):
        from .dask import as_dask_array, in_step, is_shuffled

        shuffled = is_shuffled(x)
        if weights is not None:
            refuse_plans(weights, "weights")
            x, weights = in_step(x, weights, kinds)
        if is_dask(x):
            array = as_dask_array(x, "x", kinds, marks, known=axis is not None)
            return array, weights, shuffled

    def unwrapped(each: Any, name: str, kinds: str, marks: Sequence[float] = ()) -> Any:
        if not is_column(each):
            return as_array(each, name, kinds, marks)
        if each.size > SHORT and axis is None:
            return each
        return as_array(each[:], name, kinds)

    shares = None if weights is None else unwrapped(weights, "weights", "")
    return unwrapped(x, "x", kinds, marks), shares, False


def _bare(container: Any) -> Any:
    """Return the array that an xarray object or a quantity wraps."""
    return magnitude_of(container.data if library(container) == "xarray" else container)


def _matched(array: Any, weights: Any, axes: Axes | None) -> tuple[Any, Any]:
    if is_dask(array):
        from .dask import aligned

        return aligned(array, weights, axes)
    if weights.shape == array.shape:
        return array, weights
    if weights.shape == ():
        return array, broadcast(weights, array.shape)
    return array, broadcast(shaped_like(weights, array.shape, axes), array.shape)


def _grouping(by: Any, array: Any) -> tuple[Grouping, Array, str | None]:
    """Return the groups, their keys, and the keys' time zone."""
    from .keys import DASK_RECIPE, number_keys
    from .metadata import zone_of

    if is_dask(array) or is_dask(by):
        raise TypeError(DASK_RECIPE)
    codes, keys = number_keys(by, array.shape)
    codes = np.broadcast_to(shaped_like(codes, array.shape, None, "by"), array.shape)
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
    if dtype.kind in "Mm":
        from .dates import TimeCodec
        from .metadata import zone_of

        if container is not None and dtype.kind == "M":
            zone = zone_of(container)
        return TimeCodec(dtype, zone)
    if dtype.kind == "c":
        from .points import POINTS

        return POINTS
    return NUMBERS


def on_a_scale(codec: Codec, scale: Any) -> Codec:
    """Return the codec of numbers on the scale that an argument names."""
    from .codecs import ScaleCodec

    scaling = check_scale(scale)
    _refuse_times(codec, "scale", "seconds")
    return codec.within(ScaleCodec(scaling))


def on_a_circle(codec: Codec, period: Any) -> "CircleCodec":
    """Return the codec of numbers with a period."""
    from .codecs import CircleCodec

    _refuse_times(codec, "period", "hours of the day")
    return CircleCodec(check_unit(period, "period"))


def _refuse_times(codec: Codec, name: str, example: str) -> None:
    if codec.held != NUMBERS.held:
        raise TypeError(
            f"{name} is for numbers, and x holds {codec.held}: convert them, such as to {example}"
        )
