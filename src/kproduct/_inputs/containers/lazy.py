"""Dask collections as Dask arrays, with their weights in matching chunks."""

import math
import sys
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np

from ..._sources.values import Axes, as_floats
from ..refusals import refuse_type
from .arrays import as_array, is_dask
from .pairing import shaped_like


def as_dask_array(
    x: Any, name: str, kinds: str = "", marks: Sequence[float] = (), known: bool = False
) -> Any:
    """Return a Dask array, Series or frame as a Dask array; if ``known``, of known chunks."""
    if not isinstance(x, da.Array):
        plain = x.ndim == 1 and isinstance(x.dtype, np.dtype)
        meta = no_values(x, name, kinds)
        x = (
            x.to_dask_array()
            if plain
            else x.map_partitions(as_array, name, kinds, tuple(marks), meta=meta)
        )
    refuse_type(x.dtype, name, kinds)
    return x.copy().compute_chunk_sizes() if known and math.isnan(x.size) else x


def no_values(x: Any, name: str, kinds: str) -> Any:
    """Return an empty array of the type that each partition of a Series or frame becomes."""
    pandas, dtypes = sys.modules["pandas"], x.dtypes if x.ndim == 2 else [x.dtype]
    for dtype in dtypes:
        refuse_type(dtype, name, kinds)
    columns = [pandas.Series([], dtype=dtype) for dtype in dtypes]
    empty = pandas.concat(columns, axis=1) if x.ndim == 2 else columns[0]
    return np.asarray(as_array(empty, name, kinds))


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
    if w.ndim:
        w = shaped_like(w, x.shape, axes)
    if w.shape != x.shape:  # broadcasting would unmask what is masked
        w = da.broadcast_to(w.map_blocks(_unmasked, dtype=float), x.shape)
    return x, w.rechunk(x.chunks)


def _unmasked(chunk: Any) -> Any:
    return as_floats(np.asanyarray(chunk)).reshape(np.shape(chunk))
