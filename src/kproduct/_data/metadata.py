"""What a container declares: its library, names, unit, fill values and time zone."""

import contextlib
import datetime
import functools
import numbers
import re
import sys
from typing import Any

import numpy as np

from .._common.arrays import Axes
from .._common.errors import warn

_LIBRARIES = {"dask", "pandas", "polars", "pyarrow", "torch", "xarray"}
_MAX_TYPES = 256  # in a cache, since a program may create types without end

# For each dimension of a result's slices, their names. It is empty for one that has none.
Names = tuple[tuple[str, ...], ...]
_MAX_NAMES = 10_000  # along one dimension; more are a grid's coordinates, and too costly to keep

_UNITS = {"astropy": "unit", "pint": "units", "kproduct": "_edges_unit"}  # each package's attribute
_NO_DIMENSION = "dimensionless"  # as pint writes it, where astropy writes nothing

# Those of the CF conventions, and of rasterio and GDAL.
_ATTRIBUTES = ("_FillValue", "nodata", "missing_value", "nodatavals")
_PACKING = {"scale_factor": 1, "add_offset": 0}  # each with the value that changes nothing
_RANGES = ("valid_range", "valid_min", "valid_max")  # which even xarray's decoding leaves alone


def library(x: Any) -> str:
    """Name the package that an object's type comes from, without importing it."""
    return _library_of_type(type(x))  # type: ignore[arg-type]


@functools.lru_cache(maxsize=_MAX_TYPES)
def _library_of_type(kind: type) -> str:
    return next(iter(_packages_of_type(kind) & _LIBRARIES), "")


def is_bare(x: Any) -> bool:
    """Tell whether a container can declare nothing about numbers: no unit, and no fill value."""
    kind = type(x)
    if kind in (np.ndarray, list, tuple):
        return kind is np.ndarray or not _is_nested(x)
    return kind.__name__ == "Series" and library(x) in ("pandas", "polars")


def is_dask(x: Any) -> bool:
    """Tell whether ``x`` is a Dask array, Series or data frame."""
    return library(x) == "dask"


def is_expression(x: Any) -> bool:
    """Tell whether ``x`` is an expression of Polars."""
    return library(x) == "polars" and isinstance(x, sys.modules["polars"].Expr)


def is_column(x: Any) -> bool:
    """Tell whether ``x`` can be read only a slice at a time, as a column in a file is."""
    if hasattr(x, "__array__") or hasattr(x, "nnz"):  # a sparse array's slices are sparse too
        return False
    return all(hasattr(x, name) for name in ("dtype", "size", "ndim", "shape")) and x.ndim == 1


def columns_of(x: Any) -> list[tuple[Any, Any]] | None:
    """Return the names and columns of a data frame in memory, and None for anything else."""
    origin = library(x)
    if origin == "pandas" and hasattr(type(x), "columns"):
        return list(x.items())
    if origin == "polars" and hasattr(x, "get_columns"):
        return [(column.name, column) for column in x.get_columns()]
    if origin == "pyarrow" and hasattr(x, "column_names"):
        return list(zip(x.column_names, x.columns, strict=True))
    return None


def column_names(x: Any) -> tuple[str, ...]:
    """Name the columns of a data frame, and of nothing else."""
    if library(x) == "pyarrow":
        return tuple(getattr(x, "column_names", ()))
    return tuple(map(str, x.columns)) if library(x) and hasattr(type(x), "columns") else ()


def name_of(x: Any) -> str | None:
    """Return the name of a column, or of a frame's only column, if it has one."""
    if names := column_names(x):
        return names[0] if len(names) == 1 else None
    # The name of a Dask array is only a key in its graph.
    named = library(x) in ("pandas", "polars", "xarray") or hasattr(x, "map_partitions")
    name = getattr(x, "name", None) if named else None
    return None if name is None else str(name)


def slice_names(x: Any, axes: Axes | None) -> Names:
    """Name the slices along some axes: by a frame's columns, or by xarray's coordinates."""
    if axes is None:
        return ()
    names = [column_names(x)] if axes == (0,) else []
    if library(x) == "xarray":
        indexes = getattr(x, "indexes", {})
        others = (indexes.get(dim, ()) for axis, dim in enumerate(x.dims) if axis not in axes)
        names = [tuple(map(str, each)) if len(each) <= _MAX_NAMES else () for each in others]
    return tuple(names) if any(names) else ()


@functools.lru_cache(maxsize=_MAX_TYPES)
def _packages_of_type(kind: Any) -> frozenset[str]:
    """Name the packages that a type and its bases come from, without importing them."""
    return frozenset(base.__module__.partition(".")[0] for base in kind.__mro__)


def _is_nested(items: Any) -> bool:
    """Tell whether a list holds containers. Even a single quantity counts as one."""
    return len(items) > 0 and hasattr(items[0], "__len__")


def unit_object(x: Any) -> Any:
    """Return the one unit of the quantities in ``x``, or None. Several units are an error."""
    if isinstance(x, list | tuple) and _is_nested(x):
        first, *others = [unit for unit in map(unit_object, x) if unit is not None] or [None]
        if other := next((f"'{unit}'" for unit in others if not _is_unit(unit, str(first))), None):
            raise ValueError(f"a list mixes '{first}' and {other}: convert all with .to('{first}')")
        return first
    packages = _packages_of_type(x.__class__)
    if "xarray" in packages:
        return unit_object(getattr(x, "data", None))
    return next((getattr(x, _UNITS[name], None) for name in packages & _UNITS.keys()), None)


def unit_of(x: Any) -> str | None:
    """Return the unit of a quantity as text. Anything else has none."""
    unit = unit_object(x)
    return None if unit is None else str(unit) or _NO_DIMENSION


def magnitude_of(x: Any) -> Any:
    """Return the array in one of pint's quantities, with any mask, and anything else as it is."""
    return getattr(x, "magnitude", x) if "pint" in _packages_of_type(x.__class__) else x


def reject_other_unit(x: Any, fitted: str | None, name: str = "x") -> None:
    """Reject a quantity in another unit than a fit's. Bare numbers are taken to be in that."""
    for each in x if fitted and isinstance(x, list | tuple) and _is_nested(x) else ():
        reject_other_unit(each, fitted, name)
    if fitted is None or (own := unit_of(x)) in (None, fitted):
        return
    if not _is_unit(unit_object(x), text := fitted.replace(_NO_DIMENSION, "")):
        raise ValueError(
            f"the values are fitted in {fitted}, and {name} is in {own}: pass {name}.to({text!r})"
        )


def _is_unit(unit: Any, text: str) -> bool:
    """Tell whether a text names the unit, as "kilometer" does astropy's km."""
    try:
        return str(unit) == text or bool(unit_object((1 * unit).to(text)) == unit)
    except (AttributeError, TypeError, ValueError):  # the text is unknown, or of another dimension
        return False


def check_nodata(nodata: Any) -> float | None:
    """Return a Python number, or None."""
    if isinstance(nodata, np.generic | np.ndarray) and nodata.size == 1:
        nodata = nodata.item() if nodata.dtype.kind in "fiub" else str(nodata)
    if nodata is not None and not isinstance(nodata, numbers.Real):
        raise TypeError(f"nodata must be one number, not {nodata!r}: mask any others first")
    return nodata if nodata is None or isinstance(nodata, int) else float(nodata)


def fill_values(x: Any) -> list[float]:
    """Return the fill values that an xarray object declares."""
    if library(x) != "xarray":
        return []
    found = []
    for key in _ATTRIBUTES:
        declared = [
            number for number in map(_number, _items(x.attrs.get(key))) if number is not None
        ]
        if key == "nodatavals" and len(set(declared)) > 1:
            raise ValueError(
                f"each band of x has a nodata value of its own, {x.attrs[key]}: mask them with "
                "x.where(...), and delete x.attrs['nodatavals']"
            )
        found += declared
    return list(dict.fromkeys(found))


def warn_of_encoding(x: Any) -> None:
    """Warn that an xarray object declares, by the CF conventions, other numbers than it holds."""
    packing = [
        key
        for key, neutral in _PACKING.items()
        if any(_number(item) not in (neutral, None) for item in _items(x.attrs.get(key)))
    ]
    if x.dtype.kind == {"true": "i", "false": "u"}.get(str(x.attrs.get("_Unsigned")).lower()):
        packing.append("_Unsigned")
    if packing:
        warn(
            f"x is taken as it is stored, without its {' and '.join(packing)}: decode it with "
            "xarray.decode_cf(x.to_dataset(name='x'))['x']"
        )
    if ranges := [key for key in _RANGES if key in x.attrs]:
        warn(
            f"values outside the {' and '.join(ranges)} of x are counted: mask them with "
            f"x.where(...), and delete x.attrs[{ranges[0]!r}]"
        )


def _items(declared: Any) -> list[Any]:
    return [] if declared is None else np.ravel(declared).tolist()


def _number(item: Any) -> float | None:
    """Return the number that an attribute holds, even as text, unless that is NaN."""
    if isinstance(item, str | bytes):
        for read in (int, float):
            with contextlib.suppress(ValueError):
                return _number(read(item))
    return item if type(item) in (int, float) and item == item else None


def zone_of(x: Any) -> str | None:
    """Name the time zone of a container of dates: an IANA name, or an offset such as +05:30."""
    from .._common.times import format_offset  # a slow import, which only dates need

    zone = _zone_object(x)
    if zone is None or isinstance(zone, str):
        return zone
    # The attributes of zoneinfo and of pytz, and the file that dateutil read.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or _name_in_path(getattr(zone, "_filename", ""))
    if name:
        return str(name)
    offset = zone.utcoffset(None)
    if offset is None:  # it has rules and no name, so its offset today must serve
        offset = datetime.datetime.now(zone).utcoffset()
    return format_offset(offset) if offset else "UTC"


def _name_in_path(path: str) -> str | None:
    name = path.replace("\\", "/").rpartition("zoneinfo/")[2]
    return name if re.fullmatch(r"[A-Z][\w+/-]*", name) else None


def _zone_object(x: Any) -> Any:
    if columns := columns_of(x):
        x = columns[0][1]
    if library(x) == "xarray":
        x = x.data
    dtype: Any = getattr(x, "dtype", getattr(x, "type", None))
    if hasattr(dtype, "categories") and library(dtype) == "pandas":
        return _zone_object(dtype.categories)
    dtype = getattr(dtype, "pyarrow_dtype", dtype)
    dtype = getattr(dtype, "value_type", dtype)  # of an Arrow dictionary
    zone = getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None)
    holds_objects = isinstance(x, list | tuple) or getattr(dtype, "kind", "") == "O"
    if zone is None and holds_objects and library(x) != "dask":
        zones = (getattr(item, "tzinfo", None) for item in np.asarray(x, object).flat)
        return next(filter(None, zones), None)
    return zone
