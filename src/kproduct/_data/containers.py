"""From any container to a NumPy array, and the pairing of weights and keys with its values.

The array is masked where nothing else can mark a missing value. No container's library is imported
here: an object's own methods do the work.
"""

import contextlib
import datetime
import functools
import numbers
import sys
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._common.arrays import BFLOAT16, Array, Axes, Floats, as_floats, with_its_mask
from .._common.errors import warn
from .._passes.batches import SHORT
from .._passes.sources import Values
from .checks import reject_rounded, reject_type, unwanted
from .metadata import columns_of, is_bare, library, magnitude_of, unit_of

_INTERFACE = ("__arrow_c_stream__", "__arrow_c_array__")

_TYPES = {
    "M": (datetime.date, np.datetime64),
    "m": (datetime.timedelta, np.timedelta64),
    "i": (numbers.Integral, np.bool_),
    "f": (numbers.Real,),
    "c": (numbers.Complex,),
    "U": (str, bytes),
}


def reject_lazy_objects(x: Any, name: str) -> None:
    """Raise on an object that describes data, or holds several kinds, and is not data itself."""
    origin, kind = library(x), type(x).__name__
    if origin and ("GroupBy" in kind or (origin == "polars" and kind in ("Expr", "Selector"))):
        raise TypeError(
            f"{name} is a {kind}, not data: pass the column itself, and for a fit in each group "
            'its keys too, as in cluster(df["v"], 3, by=df["c"])'
        )
    if origin == "polars" and hasattr(x, "collect"):
        raise TypeError(f"{name} is a lazy frame: collect its column first")
    if origin == "xarray" and hasattr(type(x), "data_vars"):
        raise TypeError(f"{name} is a {kind}: pass one of its variables, {list(x.data_vars)}")


def reject_frame(x: Any, name: str) -> None:
    """Raise on a data frame of several columns, which hints at multivariate clustering."""
    if library(x) and hasattr(type(x), "columns") and len(x.shape) == 2 and x.shape[1] > 1:
        raise ValueError(
            f"{name} is a data frame of {x.shape[1]} columns, but this clusters one dimension: "
            "pass one column, or axis=0 to cluster each column on its own, or axis=(0, 1) to pool "
            "them; cluster_plane takes two"
        )


def as_array(x: Any, name: str = "x", kinds: str = "", marks: Sequence[float] = ()) -> Array:
    """Return ``x`` as an array, without a copy where possible.

    It must hold real numbers, or one of NumPy's other ``kinds``, such as "Mm" for time. The
    ``marks`` of missing values are found here only in columns that lose their own type.
    """
    if not isinstance(x, np.ndarray) or isinstance(x, np.matrix):
        x = _unwrap(x, name, kinds, marks)
    x = with_its_mask(x)
    if x.dtype.kind == "O":
        x = from_objects(x, name)
    reject_type(x.dtype, name, kinds)
    return x  # type: ignore[no-any-return]


def as_sample(x: Any, kinds: str) -> Array:
    """Like `as_array`, but a short Series of integers gets NaN in its gaps, as masks are slow."""
    origin, floats = library(x), None
    if origin == "polars" and x.null_count() and x.dtype.is_integer() and len(x) <= SHORT:
        floats = x.cast(float).to_numpy()
    elif origin == "pandas" and x.dtype.kind in "iu" and len(x) <= SHORT:
        is_nullable = type(x.values).__name__ == "IntegerArray"
        floats = x.values.to_numpy(float, na_value=np.nan) if is_nullable else None
    return floats if floats is not None and _are_exact(floats) else as_array(x, "x", kinds)


def _are_exact(floats: Array) -> bool:
    """Tell whether floats are too small to have been rounded from integers."""
    return float(np.fmax.reduce(abs(floats), None, initial=0)) < 2.0**53


def _unwrap(x: Any, name: str, kinds: str, marks: Sequence[float]) -> Array:
    x = magnitude_of(x)
    if not (origin := library(x)):
        return _from_sequence(x, name, kinds, marks)  # type: ignore[no-any-return]
    if is_bare(x):
        return (_pandas if origin == "pandas" else _polars)(x, name, kinds)
    reject_lazy_objects(x, name)
    types = list(set(x.dtypes)) if origin == "pandas" and x.ndim == 2 else []
    if len(types) == 1 and isinstance(types[0], np.dtype) and types[0].kind in "fiub":
        return np.asarray(x)
    if (columns := columns_of(x)) is not None:
        return _from_columns(columns, name, kinds, marks)
    if origin in ("dask", "xarray"):
        return as_array(x.compute() if origin == "dask" else x.data, name, kinds, marks)
    readers = {"pandas": _pandas, "polars": _polars, "pyarrow": _arrow, "torch": _torch}
    return readers[origin](x, name, kinds)


def _with_nulls(values: Any, nulls: Any) -> Array:
    """Mask integers rather than convert them to floats, which would silently round large ones."""
    return np.ma.MaskedArray(np.asarray(values), np.asarray(nulls))


def _pandas(x: Any, name: str, kinds: str) -> Array:
    if isinstance(x.dtype, np.dtype):  # asking for the values takes a tenth of the time
        return np.asarray(x.values if x.dtype.kind in "fiub" and hasattr(x, "values") else x)
    values = getattr(x, "array", x)
    if hasattr(values.dtype, "pyarrow_dtype"):
        return _arrow(values.__arrow_array__(), name, kinds)
    if hasattr(values, "categories") and len(values.categories):
        return _with_nulls(as_array(values.categories, name, kinds)[values.codes], values.codes < 0)
    if getattr(values.dtype, "tz", None) is not None:
        return np.asarray(values.tz_convert(None))
    if hasattr(values.dtype, "numpy_dtype") and values.dtype.kind in "fiub":
        own, nulls = values.dtype.numpy_dtype, values.isna()
        if own.kind == "f" or not nulls.any():
            return np.asarray(values.to_numpy(own, na_value=np.nan))
        return _with_nulls(values.to_numpy(own, na_value=0), nulls)
    return np.asarray(values)


def _polars(x: Any, name: str, kinds: str) -> Array:
    if x.dtype.is_float():
        return np.asarray(x.to_numpy())
    polars = sys.modules["polars"]
    if x.dtype == polars.Struct:
        raise TypeError(f"{name} is the Struct column {x.name!r}: pass one of {x.struct.fields}")
    if x.dtype.is_integer() and "128" in str(x.dtype):
        narrow = x.cast(polars.Int64, strict=False)
        if narrow.null_count() > x.null_count():
            return np.array(x.to_list(), object)
        x = narrow
    if x.dtype.is_integer() and x.null_count():
        return _with_nulls(x.fill_null(0).to_numpy(), x.is_null().to_numpy())
    return np.asarray(x.to_numpy())


def _arrow(x: Any, name: str, kinds: str) -> Array:
    types = sys.modules["pyarrow"].types
    if types.is_dictionary(x.type):
        x = x.cast(x.type.value_type)
    if types.is_integer(x.type) and x.null_count:
        return _with_nulls(x.fill_null(0), x.is_null())
    return np.asarray(x.to_numpy(zero_copy_only=False))


def _torch(x: Any, name: str, kinds: str) -> Array:
    torch, x = sys.modules["torch"], x.detach().cpu()
    x = x.dequantize() if x.is_quantized else x.to_dense()
    if x.dtype == torch.bfloat16:
        return np.asarray(x.view(torch.int16).numpy().view(BFLOAT16))
    if x.is_floating_point() and x.element_size() == 1:  # NumPy has no floats of 8 bits
        x = x.float()
    return np.asarray(x.numpy(force=True))


def _from_sequence(x: Any, name: str, kinds: str, marks: Sequence[float]) -> Any:
    listed = isinstance(x, list | tuple) and len(x) > 0
    try:
        if listed and _holds_containers(x):
            unit_of(x)  # which rejects a mixture of units
            return _stack([as_array(row, name, kinds) for row in x], name, 0, marks)
        array = np.asanyarray(x)  # a netCDF variable gives a masked array
    except ValueError as error:
        if "shape" not in str(error):
            raise
        raise ValueError(
            f"{name} is ragged: pad its rows to one length with NaN. If it is the counts and edges "
            f"of np.histogram, pass kproduct.Histogram(*{name})"
        ) from error
    if isinstance(array, np.matrix):
        return np.asarray(array)
    if listed and array.dtype.kind in "Mm":  # NumPy's common unit may have overflowed
        return np.array(x, object) if np.ndim(x[0]) == 0 else array
    if array.dtype.kind == "O" and array.ndim == 0 and hasattr(x, "__iter__"):
        raise TypeError(f"{name} is a {type(x).__name__}: pass a list or an array of numbers")
    if listed and array.dtype.kind == "f" and not _are_exact(array):
        return np.array(x, object)  # one NaN may have made floats of large integers
    return array


def _holds_containers(rows: Any) -> bool:
    """Tell whether nested lists hold rows whose missing marks or type NumPy would drop."""
    if not (len(rows) and hasattr(rows[0], "__len__")) or isinstance(rows[0], str | bytes):
        return False
    if len({getattr(row, "dtype", None) for row in rows if isinstance(row, np.ndarray)}) > 1:
        return True
    return any(
        _holds_containers(row) if isinstance(row, list | tuple) else type(row) is not np.ndarray
        for row in rows
        if isinstance(row, list | tuple | np.ndarray) or library(row) or unit_of(row)
    )


def _from_columns(
    columns: list[tuple[Any, Any]], name: str, kinds: str, marks: Sequence[float]
) -> Array:
    arrays = [as_array(column, f"column {own!r} of {name}", kinds) for own, column in columns]
    times = [array.dtype.kind if array.dtype.kind in "Mm" else "" for array in arrays]
    if len(set(times)) > 1:
        own = next(own for (own, _), time in zip(columns, times, strict=True) if time)
        raise TypeError(
            f"column {own!r} of {name} holds dates or durations, unlike another: fit it on its own"
        )
    return _stack(arrays, name, 1, marks) if arrays else np.empty((0, 0))


def _stack(arrays: list[Array], name: str, axis: int, marks: Sequence[float]) -> Array:
    if len({array.dtype for array in arrays}) > 1:
        arrays = _in_one_type(arrays, name, marks)
    if any(np.ma.isMA(array) for array in arrays):
        return np.ma.MaskedArray(np.ma.stack(arrays, axis))
    return np.stack(arrays, axis)


def _in_one_type(arrays: list[Array], name: str, marks: Sequence[float]) -> list[Array]:
    """Return arrays of several types as float64, or as times in one unit."""
    if all(array.dtype.kind in "Mm" for array in arrays):
        from .._common.times import in_one_unit

        return in_one_unit(arrays, name)
    for array in arrays:
        if array.dtype.kind in "iu" and np.ma.count(array):
            reject_rounded(float(array.min()), float(array.max()), name)
    return [
        each if each.dtype.kind in "Mmc" else with_fill_values(each, marks).read()
        for each in arrays
    ]


def read_once(x: Any) -> Any:
    """Return what only that interface can read as a Polars column or frame, and else ``x``.

    A stream may be gone once it is read, so whatever looks at ``x`` twice calls this first.
    """
    offered = [name for name in _INTERFACE if hasattr(type(x), name)]
    has_a_reader = offered and library(x) and not hasattr(x, "read_next_batch")
    if has_a_reader or not offered:
        return x
    import polars as pl

    # Given just the interface, Polars tries no other way to read it.
    bare: Any = SimpleNamespace(**{offered[0]: getattr(x, offered[0])})
    try:
        column = pl.Series(bare)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise TypeError(
            f"this Arrow data cannot be read ({str(error).partition('.')[0]}): cast a decimal to a "
            "double, an interval to seconds, and a time to UTC, where the data comes from"
        ) from error
    if column.dtype != pl.Struct:
        return column
    frame = column.struct.unnest()
    return frame.to_series() if frame.width == 1 else frame


def is_missing(item: Any) -> bool:
    """Tell whether an object is None, NaN, NaT, NA or masked."""
    pandas = sys.modules.get("pandas")
    if item is None or item is np.ma.masked or (pandas is not None and item is pandas.NA):
        return True
    return (item != item) is True or (item != item) is np.True_


def from_objects(x: Array, name: str) -> Array:
    """Return an array of objects in the one type that they share."""
    items = x.ravel().tolist()
    if (types := set(map(type, items))) <= {float, int, type(None)}:  # the usual list with gaps
        with contextlib.suppress(OverflowError):
            if _are_exact(floats := x.astype(float)) or int not in types:
                return floats
    missing = np.array([is_missing(item) for item in items], bool)
    present = [item for item, absent in zip(items, missing.tolist(), strict=True) if not absent]
    kinds = {own: _kind_of(own) for own in set(map(type, present))}
    found = set(kinds.values())
    if found <= {"i"} and present:
        reject_rounded(_as_float(min(present)), _as_float(max(present)), name)
    if found <= {"i", "f"}:
        values = np.array([_as_float(item) for item in present], float)
    elif found <= {"i", "f", "c"}:
        values = np.array(present, complex)
    elif found in ({"M"}, {"m"}):
        values = _as_times(present, name)
    else:
        odd = next(kind for kind in "UOMm" if kind in found)
        at = next(i for i, item in enumerate(items) if kinds.get(type(item)) == odd)
        raise TypeError(
            f"{name} must hold real numbers, not {unwanted(odd)} ({items[at]!r} at position {at})"
        )
    out = np.full(len(items), "NaT" if found & set("Mm") else np.nan, values.dtype)
    out[~missing] = values
    return out.reshape(x.shape)


def _kind_of(own: type) -> str:
    if "decimal" in sys.modules and issubclass(own, sys.modules["decimal"].Decimal):
        return "f"
    return next((kind for kind, types in _TYPES.items() if issubclass(own, types)), "O")


def _as_float(item: Any) -> float:
    try:
        return float(item)
    except OverflowError:
        return np.inf


def _as_times(items: list[Any], name: str) -> Array:
    """Return dates or durations in one unit. NumPy's own choice would overflow for far ones."""
    from .._common.times import common_type, in_one_unit

    times = [as_time(item) for item in items]
    units = {time.dtype for time in times}
    arrays = [np.array([time for time in times if time.dtype == unit]) for unit in units]
    if len(units) > 1:
        in_one_unit(arrays, name)  # for its warning
    return np.array(times, common_type(arrays) if len(units) > 1 else None)


def as_time(item: Any) -> Any:
    """Return a date or a duration as NumPy's. A date with a zone is taken to UTC."""
    if hasattr(item, "asm8"):  # pandas' own, with their nanoseconds
        return item.asm8
    if getattr(item, "tzinfo", None) is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.timedelta64(item) if isinstance(item, _TYPES["m"]) else np.datetime64(item)


def with_fill_values(array: Any, marks: Sequence[float]) -> Values:
    """Return an array to be read with NaN in place of some fill values."""
    if not marks:
        return Values(array)
    return Values(array, functools.partial(_read_without_fill_values, marks))


def _read_without_fill_values(marks: Sequence[float], part: Array) -> Floats:
    values = as_floats(part)
    for mark in marks:
        if part.dtype.kind in "iu" and mark % 1 == 0:  # as floats, large neighbours would match too
            hits = np.ma.getdata(part) == int(mark)
        else:
            hits = values == _as_stored(mark, part.dtype)
        values = np.where(hits, np.nan, values)
    return values


def _as_stored(mark: float, dtype: Any) -> float:
    """Round a fill value as the array did: float32 has no -9999.9, and bfloat16 no -9999."""
    if dtype.kind in "iub":
        return mark
    with np.errstate(over="ignore"):
        stored = np.array([mark], float).astype(np.float32 if dtype == BFLOAT16 else dtype)
    if dtype == BFLOAT16:
        bits = stored.view(np.uint32)
        stored = ((bits + 0x7FFF + (bits >> 16 & 1)) >> 16).astype(np.uint16).view(BFLOAT16)
    rounded = float(as_floats(stored)[0])
    return rounded if np.isfinite(rounded) else mark


def paired(other: Any, x: Any, name: str, axis: Any = None) -> Any:
    """Return weights or keys laid along the dimensions of ``x``; warn if their labels differ."""
    origin = library(other)
    if origin != library(x):
        return other
    if origin == "pandas" and hasattr(x, "loc") and hasattr(other, "loc"):
        along_columns = x.ndim == 2 and other.ndim == 1 and axis in (1, -1, (1,), (-1,))
        attribute = "columns" if along_columns else "index"
        if len(labels := getattr(x, attribute)) == len(other) and not labels.equals(other.index):
            warn(
                f"x and {name} are paired by position, but their indexes differ: to pair them by "
                f"index, pass {name}.reindex(x.{attribute})"
            )
    if origin == "xarray" and hasattr(other, "dims"):
        return _along_dimensions(other, x, name)
    return other


def _along_dimensions(other: Any, x: Any, name: str) -> Any:
    if unknown := [dim for dim in other.dims if other.sizes[dim] != x.sizes.get(dim)]:
        raise ValueError(
            f"{name} has the dimension {unknown[0]!r} of length {other.sizes[unknown[0]]}, and "
            f"x has {dict(x.sizes)}: rename it, or pass {name}.data to pair them by position"
        )
    own = getattr(x, "indexes", {})  # a Variable has no coordinates
    theirs = getattr(other, "indexes", {})
    if not all(own[dim].equals(theirs[dim]) for dim in own.keys() & theirs.keys()):
        warn(
            f"x and {name} are paired by position, but their coordinates differ: to pair them "
            f"by coordinate, pass {name}.reindex_like(x)"
        )
    laid = getattr(other, "variable", other).set_dims(x.dims).transpose(*x.dims)
    laid.attrs = other.attrs
    return laid


def shaped_like(
    weights: Any, shape: tuple[int, ...], axes: Axes | None, name: str = "weights"
) -> Any:
    """Reshape weights or keys so that they broadcast to ``shape``, or say why they cannot.

    As in `numpy.average`, a single run of weights as long as the axis lies along it.
    """
    given = weights.shape
    if axes is None:
        if [n for n in given if n != 1] == [n for n in shape if n != 1]:
            return weights.reshape(shape)
    elif list(axes) == sorted(axes) and given == tuple(shape[axis] for axis in axes):
        return weights.reshape([n if i in axes else 1 for i, n in enumerate(shape)])
    pairs = zip(reversed(given), reversed(shape), strict=False)
    broadcasts = len(given) <= len(shape) and all(n in (1, size) for n, size in pairs)
    if broadcasts and (axes is not None or len(shape) > 1):
        return weights
    raise ValueError(
        f"the shape of {name}, {given}, does not match that of x, {shape}: give one per value"
    )


def broadcast(array: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast without a copy. Masked entries, which NumPy would unmask, become NaN."""
    if array.shape == shape:
        return array
    return np.broadcast_to(as_floats(array) if np.ma.is_masked(array) else array, shape)
