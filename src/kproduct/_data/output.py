"""The way out: classes and values in the container that the caller's data came in."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._common.arrays import Array
from .._common.errors import require
from .containers import as_array
from .metadata import columns_of, is_dask, library


def is_tabular(x: Any) -> bool:
    """Tell whether ``x`` is a column or frame of pandas or Polars, which have categories."""
    return library(x) in ("pandas", "polars")


def is_lazy_series(x: Any) -> bool:
    """Tell whether ``x`` is a Dask Series or frame."""
    return is_dask(x) and hasattr(x, "map_partitions")


def as_categories(x: Any, codes: Array, names: Sequence[Sequence[Any]]) -> Any:
    """Return ordered categories like a column or frame. ``names`` has a list for each column."""
    module = sys.modules[library(x)]
    if (columns := columns_of(x)) is not None:
        parts = [as_categories(c, codes[:, j], [names[j]]) for j, (_, c) in enumerate(columns)]
        if library(x) == "polars":
            return module.DataFrame(parts)
        return module.concat(parts, axis=1).set_axis(x.columns, axis=1)
    if library(x) == "polars":
        kind = module.Enum(list(map(str, names[0])))
        known = module.Series(x.name, [*map(str, names[0]), None], kind)
        return known.gather(np.where(codes < 0, len(names[0]), codes))
    classes = module.Categorical.from_codes(codes, names[0], ordered=True)
    return module.Series(classes, x.index, name=x.name) if hasattr(x, "loc") else classes


def as_raster(x: Any, codes: Any, most: int) -> Any:
    """Return classes with the coordinates of a DataArray, in the least integer type."""
    small = codes.astype(np.min_scalar_type(-max(most, 1)))
    if not hasattr(x, "coords"):
        return sys.modules["xarray"].Variable(x.dims, small, {"_FillValue": -1})
    return sys.modules["xarray"].DataArray(small, x.coords, x.dims, x.name, {"_FillValue": -1})


def taker(x: Any) -> Callable[[Any], Any]:
    """Return a function that picks values of ``x`` by flat position. A column stays a column."""
    origin, single = library(x), columns_of(x) is None
    if origin in ("pandas", "pyarrow") and single:
        return x.take  # type: ignore[no-any-return]
    if origin == "polars" and single and not x.dtype.is_nested():
        return x.gather  # type: ignore[no-any-return]
    flat = (x if origin == "torch" else np.ma.getdata(as_array(x, "x", "Mmc"))).reshape(-1)
    return flat.__getitem__


def row_taker(x: Any) -> Callable[[Any], Any]:
    """Return a function that picks rows of a frame or an array by position."""
    if library(x) in ("pandas", "pyarrow"):
        return x.take  # type: ignore[no-any-return]
    return (x if library(x) else as_array(x)).__getitem__


class Form(NamedTuple):
    """A container without its values: its library, its type, and the arguments that label it."""

    library: str
    dtype: Any
    labels: dict[str, Any]

    @classmethod
    def of(cls, x: Any, array: Array) -> "Form":
        """Describe ``x``, whose values are ``array``."""
        origin = library(x)
        if origin == "torch":
            return cls(origin, x.dtype, {"device": x.device})
        names = {
            "xarray": ("dims", "name", "attrs"),
            "pandas": ("index", "columns") if array.ndim == 2 else ("index", "name"),
            "polars": ("columns",) if columns_of(x) else ("name",),
        }.get(origin, ())
        labels = {name: getattr(x, name, None) for name in names}
        if origin == "xarray" and hasattr(x, "coords"):
            labels["coords"] = x.coords.to_dataset().coords
        return cls(origin, array.dtype, labels)

    @property
    def type_name(self) -> str:
        """The type with its package, such as "torch.bfloat16" or "numpy.float32"."""
        if self.library == "torch":
            return str(self.dtype)
        return f"{self.dtype.type.__module__}.{self.dtype.name}"

    @classmethod
    def named(cls, type_name: str) -> "Form":
        """Describe an array or a tensor of a type. PyTorch is not needed until it is filled."""
        package, _, name = type_name.partition(".")
        if package == "torch":
            return cls(package, type_name, {"device": "cpu"})
        if package == "ml_dtypes":
            require(package, None)  # which tells NumPy of its types
        return cls("", np.dtype(name), {})

    @property
    def _torch_type(self) -> Any:
        return getattr(require("torch", None), self.type_name.removeprefix("torch."))

    def in_own_type(self, values: Array) -> Array:
        """Return float32 values in the container's type; for a tensor of floats, as its bits."""
        if self.library != "torch":
            return _converted(values, self.dtype)
        dtype, torch = self._torch_type, sys.modules["torch"]
        if not dtype.is_floating_point:
            return _converted(values, torch.empty(0, dtype=dtype).numpy().dtype)
        bits = getattr(torch, f"int{8 * dtype.itemsize}")
        return torch.tensor(values).to(dtype).view(bits).numpy()  # type: ignore[no-any-return]

    def fill(self, values: Array) -> Any:
        """Return the container, around values such as `in_own_type` gives."""
        if self.library == "torch":
            return sys.modules["torch"].from_numpy(values).view(self._torch_type).to(**self.labels)
        module = sys.modules.get(self.library)
        has_no_container = self.library == "dask" or (self.library == "pyarrow" and values.ndim > 1)
        if module is None or has_no_container:
            return values
        if self.library == "xarray":
            return module.DataArray(values, **self.labels)
        if self.library == "pyarrow":
            return module.array(values)
        if "columns" not in self.labels:
            return module.Series(
                **self.labels, **{"data" if "index" in self.labels else "values": values}
            )
        if self.library == "polars":
            return module.DataFrame(values, self.labels["columns"], orient="row")
        return module.DataFrame(values, **self.labels)


def _converted(values: Array, dtype: Any) -> Array:
    """Round to the nearest, for integers. Float32 can round the largest of them out of range."""
    if dtype.kind not in "iu":
        return (np.rint(values) if dtype.kind == "b" else values).astype(dtype, copy=False)
    largest = np.iinfo(dtype).max
    beyond = values >= np.float64(largest)
    whole = np.where(beyond, 0, np.rint(values)).astype(dtype)
    whole[beyond] = largest
    return whole


def as_frame(columns: dict[str, Array], origin: str, zones: dict[str, str | None]) -> Any:
    """Return columns as a frame of pandas or Polars. Those of dates get their time zones."""
    group = columns.get("group")
    if group is not None and group.dtype.kind in "Mm":  # both libraries know these units
        columns["group"] = group.astype(np.promote_types(group.dtype, f"{group.dtype.kind}8[ms]"))
    zoned = {name: zone for name, zone in zones.items() if zone and columns[name].dtype.kind == "M"}
    if origin == "polars":
        return _polars_frame(columns, zoned)
    try:
        import pandas as pd
    except ModuleNotFoundError:
        raise ModuleNotFoundError('install pandas, or ask for to_frame("polars")') from None
    table = pd.DataFrame(columns)
    for name, zone in zoned.items():
        table[name] = table[name].dt.tz_localize("UTC").dt.tz_convert(zone)
    return table


def _polars_frame(columns: dict[str, Array], zones: dict[str, str]) -> Any:
    import polars as pl

    def column(values: Array) -> Any:
        if values.dtype.kind != "O":
            return values
        if values.size and isinstance(values[0], tuple):  # several keys, each of its own type
            keys = pl.DataFrame(
                values.tolist(), orient="row", infer_schema_length=None, strict=False
            )
            return keys.to_struct()
        return values.tolist()

    listed = {name: column(values) for name, values in columns.items()}
    frame = pl.DataFrame(listed, nan_to_null=True, strict=False)
    for name, zone in zones.items():
        named = "UTC" if zone[0] in "+-" else zone  # Polars knows no fixed offsets
        in_utc = pl.col(name).dt.replace_time_zone("UTC")
        frame = frame.with_columns(in_utc.dt.convert_time_zone(named))
    return frame
