"""Dask collections as Dask arrays, with their weights in matching chunks.

After a shuffle, merge or sort, two collections line up only if one computation makes both.
"""

import math
import re
import sys
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.core import get_dependencies
from dask.delayed import delayed

from .._common.arrays import Axes, as_floats
from .._passes.dask import MISALIGNED
from .checks import reject_type
from .containers import as_array, shaped_like
from .metadata import is_dask

# How Dask names the tasks of a frame's shuffle. Those of an array's own keep their order.
_SHUFFLE_TASK = re.compile(
    r"(disk|task|simple|p2p)shuffle|partd|shuffle-(barrier|transfer)|hash-?join"
)

# The steps of a frame that take in finished tasks, among which a shuffle may hide.
_IMPORTING_STEPS = ("FromDelayed", "FromGraph")

_UNORDERED = (
    "a Dask frame that has been through a shuffle, merge or sort gives its rows in another order "
    "each time, so the weights might fall on other rows: persist() the frame first, or pass two of "
    'its columns as they are, as in cluster(df["x"], 3, weights=df["w"])'
)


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
    reject_type(x.dtype, name, kinds)
    return x.copy().compute_chunk_sizes() if known and math.isnan(x.size) else x


def no_values(x: Any, name: str, kinds: str) -> Any:
    """Return an empty array of the type that each partition of a Series or frame becomes."""
    pandas, dtypes = sys.modules["pandas"], x.dtypes if x.ndim == 2 else [x.dtype]
    for dtype in dtypes:
        reject_type(dtype, name, kinds)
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


def _has_a_shuffle(graph: Any) -> bool:
    """Tell whether tasks hold a frame's shuffle. A persisted one has the name, but no inputs."""
    for key in graph:
        name = key[0] if isinstance(key, tuple) else key
        if _SHUFFLE_TASK.search(str(name)) and get_dependencies(graph, key) - {key}:
            return True
    return False


def _is_a_shuffle(step: Any) -> bool:
    kind = type(step).__name__
    if kind in _IMPORTING_STEPS:
        return _has_a_shuffle(dict(step.__dask_graph__()))
    return "Shuffle" in kind or "P2P" in kind


def _shuffles_in(frame: Any) -> int:
    steps = {step._name: step for step in frame.optimize(fuse=False).expr.walk()}
    return sum(map(_is_a_shuffle, steps.values()))


def is_shuffled(x: Any) -> bool:
    """Tell whether the rows of a collection may come in another order when it is rerun."""
    if not is_dask(x):
        return False
    if not isinstance(x, da.Array):
        return _shuffles_in(x) > 0
    # A frame reaches an array as finished tasks, so the lazy layers need not be made.
    layers = [layer for layer in x.dask.layers.values() if layer.is_materialized()]
    return _has_a_shuffle({key: task for layer in layers for key, task in layer.items()})


def _is_series(x: Any) -> bool:
    return is_dask(x) and not isinstance(x, da.Array) and x.ndim == 1


def row_aligned(x: Any, weights: Any, kinds: str) -> tuple[Any, Any]:
    """Return values and weights whose rows pair up each time, or reject them."""
    if isinstance(weights, int | float) or not (is_shuffled(x) or is_shuffled(weights)):
        return x, weights
    if not (_is_series(x) and _is_series(weights) and x.npartitions == weights.npartitions):
        raise ValueError(_UNORDERED)
    frame = sys.modules["dask.dataframe"].map_partitions(
        _side_by_side,
        x,
        weights,
        meta={"x": x.dtype, "weights": weights.dtype},
        align_dataframes=False,
        enforce_metadata=False,
    )
    if not _shuffles_in(frame) == _shuffles_in(x) == _shuffles_in(weights):  # each has its own
        raise ValueError(_UNORDERED)
    parts = frame.to_delayed()
    return _column(parts, x, "x", kinds), _column(parts, weights, "weights", "")


def _side_by_side(x: Any, weights: Any) -> Any:
    if len(x) != len(weights):
        raise ValueError(MISALIGNED)
    return sys.modules["pandas"].DataFrame({"x": x.array, "weights": weights.array})


def _column(parts: list[Any], series: Any, name: str, kinds: str) -> Any:
    meta = no_values(series, name, kinds)
    arrays = (delayed(as_array)(part[name], name, kinds) for part in parts)
    chunks = [da.from_delayed(array, (math.nan,), meta=meta) for array in arrays]
    return da.concatenate(chunks, allow_unknown_chunksizes=True)
