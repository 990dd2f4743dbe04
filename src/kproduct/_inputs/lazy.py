"""Dask collections as Dask arrays, with their weights in matching chunks."""

import math
from typing import Any

import dask.array as da
import numpy as np

from .._sources.values import Axes
from .containers import aligned_weights, as_array, check_dtype, is_dask


def as_dask_array(x: Any, name: str, known: bool = False) -> Any:
    """Return a Dask array, Series or frame as a Dask array; if ``known``, of known chunks."""
    if not isinstance(x, da.Array):
        for dtype in x.dtypes if x.ndim == 2 else [x.dtype]:
            check_dtype(dtype, name)
        plain = x.ndim == 1 and isinstance(x.dtype, np.dtype)
        x = (x if plain else x.astype("float64")).to_dask_array()
    check_dtype(x.dtype, name)
    return x.copy().compute_chunk_sizes() if known and math.isnan(x.size) else x


def aligned(x: Any, weights: Any, axes: Axes | None) -> tuple[Any, Any]:
    """Return the data and its weights in matching chunks."""
    if weights is None:
        return x, None
    if is_dask(weights):
        w = as_dask_array(weights, "weights", known=axes is not None)
        if (math.isnan(x.size) or math.isnan(w.size)) and w.numblocks == x.numblocks:
            return x, w  # each pair of chunks is checked when it is read
        w = as_dask_array(w, "weights", known=True)
    else:
        w = da.from_array(as_array(weights, "weights"), chunks=-1, name=False)
    x = as_dask_array(x, "x", known=True)
    return x, da.broadcast_to(aligned_weights(w, x.shape, axes), x.shape).rechunk(x.chunks)
