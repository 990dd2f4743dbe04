"""The keys of ``by=``, as numbered groups."""

import sys
from typing import Any

import numpy as np

from .._common.arrays import Array, Counts
from .._sources.values import as_floats
from .containers import as_array, columns_of, library, refuse_plans
from .objects import from_objects, is_missing

DASK_RECIPE = (
    "by= needs its groups in memory. On a Dask frame, bring each group together and fit there: "
    'df.shuffle("c").map_partitions(lambda p: p.assign(label=kproduct.cluster(p["v"], 3, '
    'by=p["c"]).labels if len(p) else 0), meta={**df.dtypes, "label": "int32"})'
)


def number_keys(by: Any, marks: list[float]) -> tuple[Counts, Array]:
    """Return each key's number, -1 if it is missing, and the distinct keys, ascending."""
    refuse_plans(by, "by")
    if isinstance(by, str) or (columns_of(by) is not None and by.shape[1] != 1):
        raise TypeError(
            'by takes one key for each value, as in by=df["c"]: to group by several columns, '
            'pass by=list(zip(df["a"], df["b"]))'
        )
    by = by if (columns := columns_of(by)) is None else columns[0][1]
    codes, keys = _in_any_order(by)
    if keys.dtype.kind == "O":
        keys = _typed(keys)
    present = np.flatnonzero([not (is_missing(key) or key in marks) for key in keys.tolist()])
    try:
        ascending = present[np.argsort(keys[present])]
    except TypeError:
        raise TypeError("the keys in by cannot be put in order: give them one type") from None
    ranks = np.full(keys.size + 1, -1)
    ranks[ascending] = np.arange(ascending.size)
    return ranks[codes], _typed(keys[ascending]) if keys.dtype.kind == "O" else keys[ascending]


def find_keys(keys: Array, among: Array) -> Counts:
    """Return the position of each key among others, or -1."""
    if keys.dtype.kind in "Mm" and keys.dtype.kind == among.dtype.kind:
        common = np.promote_types(keys.dtype, among.dtype)
        keys, among = keys.astype(common), among.astype(common)
    positions = {key: i for i, key in enumerate(among.tolist())}
    return np.array([positions.get(key, -1) for key in keys.tolist()], np.int64)


def _in_any_order(by: Any) -> tuple[Array, Array]:
    """Return codes, where -1 may mark a missing key, and the keys that they stand for."""
    origin = library(by)
    if origin == "pandas":
        codes, keys = by.factorize()
        return codes, as_array(keys, "by", "Mm") if keys.dtype.kind in "Mm" else np.asarray(keys)
    if origin == "polars":
        keys = by.drop_nulls().unique()
        codes = by.replace_strict(keys, range(len(keys)), default=-1)
        plain = keys.dtype.is_temporal() or keys.dtype.is_float()
        return codes.to_numpy(), keys.to_numpy() if plain else _objects(keys.to_list())
    if origin == "pyarrow":
        if sys.modules["pyarrow"].types.is_dictionary(by.type):
            by = by.cast(by.type.value_type)
        encoded = (by.combine_chunks() if hasattr(by, "chunks") else by).dictionary_encode()
        keys = encoded.dictionary.to_numpy(zero_copy_only=False)
        return np.asarray(encoded.indices.fill_null(-1)), keys
    if origin == "torch":
        by = as_array(by, "by")
    if getattr(getattr(by, "dtype", None), "kind", "") == "V":  # bfloat16
        by = as_floats(as_array(by, "by"))
    nested = isinstance(by, list) and by and isinstance(by[0], list | np.ndarray)
    return _from_array(_objects(by) if isinstance(by, list | tuple) and not nested else by)


def _from_array(by: Any) -> tuple[Array, Array]:
    if np.ma.is_masked(by):
        codes, hidden = np.full(by.shape, -1), np.ma.getmaskarray(by)
        codes[~hidden], keys = _from_array(by.compressed())
        return codes, keys
    array = np.asarray(by)
    if array.dtype.kind in "iu" and array.size and 0 <= array.min() <= array.max() < 2 * array.size:
        keys = np.flatnonzero(np.bincount(array.ravel().astype(np.intp)))  # spares a sort
        numbers = np.zeros(keys[-1] + 1, np.int64)
        numbers[keys] = np.arange(keys.size)
        codes, keys = numbers[array], keys.astype(array.dtype)
    elif array.dtype.kind in "OUST":
        met: dict[Any, int] = {}
        codes = np.array([met.setdefault(key, len(met)) for key in array.ravel().tolist()], int)
        keys = _objects(list(met))
    else:
        keys, codes = np.unique(array, return_inverse=True)
    return codes.reshape(array.shape), keys


def _objects(items: Any) -> Array:
    return np.fromiter(items, object, len(items))


def _typed(keys: Array) -> Array:
    """Give numbers and dates their NumPy type. Text stays as objects, which keeps it whole."""
    items = keys.tolist()
    if items and all(isinstance(key, int | float | np.number | np.bool_) for key in items):
        return np.array(items)
    try:
        typed = from_objects(keys, "by")
    except (TypeError, ValueError):
        return keys
    return typed if typed.dtype.kind in "Mm" else keys
