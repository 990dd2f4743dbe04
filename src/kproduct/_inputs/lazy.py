"""Dask collections as Dask arrays, with their weights in matching chunks."""

import math
import sys
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed

from .._sources.dask import MISALIGNED
from .._sources.values import Axes, as_floats
from .containers import as_array, is_dask
from .pairing import shaped_like
from .refusals import refuse_type


def as_dask_array(x: Any, name: str, kinds: str = "", known: bool = False) -> Any:
    """Return a Dask array, Series or frame as a Dask array; if ``known``, of known chunks."""
    if not isinstance(x, da.Array):
        plain = x.ndim == 1 and isinstance(x.dtype, np.dtype)
        meta = _no_values(x, name, kinds)
        x = x.to_dask_array() if plain else x.map_partitions(as_array, name, kinds, meta=meta)
    refuse_type(x.dtype, name, kinds)
    return x.copy().compute_chunk_sizes() if known and math.isnan(x.size) else x


def _no_values(x: Any, name: str, kinds: str) -> Any:
    """Return an empty array of the type that each partition of a Series or frame becomes."""
    pandas, dtypes = sys.modules["pandas"], x.dtypes if x.ndim == 2 else [x.dtype]
    for dtype in dtypes:
        refuse_type(dtype, name, kinds)
    columns = [pandas.Series([], dtype=dtype) for dtype in dtypes]
    empty = pandas.concat(columns, axis=1) if x.ndim == 2 else columns[0]
    return np.asarray(as_array(empty, name, kinds))


def is_shuffled(x: Any) -> bool:
    """Tell whether the rows of a Series or frame may come in another order when it is rerun."""
    if isinstance(x, da.Array):
        return False
    steps = {type(step).__name__ for step in x.optimize(fuse=False).expr.walk()}
    return any("Shuffle" in step or "P2P" in step for step in steps)


def _side_by_side(x: Any, weights: Any) -> Any:
    if len(x) != len(weights):
        raise ValueError(MISALIGNED)
    return sys.modules["pandas"].DataFrame({"x": x.array, "weights": weights.array})


def together(x: Any, weights: Any, kinds: str) -> tuple[Any, Any]:
    """Return two Series as arrays from one graph. Apart, each would get a shuffle of its own."""
    series = {"x": x, "weights": weights}
    if not all(is_dask(s) and not isinstance(s, da.Array) and s.ndim == 1 for s in (x, weights)):
        return x, weights
    if x.npartitions != weights.npartitions:
        return x, weights
    frame = sys.modules["dask.dataframe"].map_partitions(
        _side_by_side,
        x,
        weights,
        meta={name: each.dtype for name, each in series.items()},
        align_dataframes=False,
        enforce_metadata=False,
    )
    parts = frame.to_delayed()

    def column(name: str) -> Any:
        meta = _no_values(series[name], name, kinds)
        arrays = (delayed(as_array)(part[name], name, kinds) for part in parts)
        chunks = [da.from_delayed(array, (math.nan,), meta=meta) for array in arrays]
        return da.concatenate(chunks, allow_unknown_chunksizes=True)

    return column("x"), column("weights")


def aligned(x: Any, weights: Any, axes: Axes | None) -> tuple[Any, Any]:
    """Return the data and its weights in matching chunks."""
    if is_dask(weights):
        w = as_dask_array(weights, "weights", known=axes is not None)
        if (math.isnan(x.size) or math.isnan(w.size)) and w.numblocks == x.numblocks:
            return x, w  # each pair of chunks is checked when it is read
        w = as_dask_array(w, "weights", known=True)
    else:
        w = da.from_array(as_array(weights, "weights"), chunks=-1, name=False)
    x = as_dask_array(x, "x", "Mmc", known=True)
    w = shaped_like(w, x.shape, axes)
    if w.shape != x.shape:  # broadcasting would unmask what is masked
        w = da.broadcast_to(w.map_blocks(_unmasked, dtype=float), x.shape)
    return x, w.rechunk(x.chunks)


def _unmasked(chunk: Any) -> Any:
    return as_floats(np.asanyarray(chunk)).reshape(np.shape(chunk))
