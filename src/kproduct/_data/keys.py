"""The keys of ``by=``, as numbered groups."""

import contextlib
import datetime
import math
import sys
from typing import Any

import numpy as np

from .._common.arrays import Array, Counts, as_floats, with_its_mask
from .._common.times import even_type
from .containers import as_array, as_time, from_objects, is_missing, read_once, reject_lazy_objects
from .metadata import columns_of, fill_values, library

DASK_RECIPE = (
    "by= needs its groups in memory. On a Dask frame, bring each group together and fit there: "
    'df.shuffle("c").map_partitions(lambda p: p.assign(label=kproduct.cluster(p["v"], 3, '
    'by=p["c"]).labels if len(p) else 0), meta={**df.dtypes, "label": "int32"})'
)


def number_keys(by: Any, shape: tuple[int, ...]) -> tuple[Counts, Array]:
    """Return each key's number, -1 if it is missing, and the distinct keys, ascending.

    ``shape`` is that of the values.
    """
    by = read_once(by)
    reject_lazy_objects(by, "by")
    if isinstance(by, str):
        raise TypeError(f'by takes one key for each value, as in by=df["{by}"]')
    columns = _key_columns(by, shape)
    if len(columns) > 1:
        return _number_together([number_keys(column, shape) for column in columns])
    codes, keys = _in_any_order(columns[0])
    marks = fill_values(by)
    if keys.dtype.kind in "iubU" and not marks:  # none can be missing
        present = np.arange(keys.size)
    else:
        present = np.flatnonzero([not (_lacks_a_part(k) or k in marks) for k in keys.tolist()])
    kept = _typed(keys[present]) if keys.dtype.kind == "O" else keys[present]
    if kept.dtype.kind == "f":
        kept = kept + 0  # -0.0 and 0.0 are one key
    try:
        distinct, locations = np.unique(kept, return_inverse=True)
    except TypeError:
        raise TypeError("the keys in by cannot be put in order: give them one type") from None
    ranks = np.full(keys.size + 1, -1)
    ranks[present] = locations
    are_ranks = np.array_equal(ranks[:-1], np.arange(keys.size))  # which saves a pass
    return codes if are_ranks else ranks[codes], distinct


def _lacks_a_part(key: Any) -> bool:
    return any(map(_lacks_a_part, key)) if isinstance(key, tuple) else is_missing(key)


def _key_columns(by: Any, shape: tuple[int, ...]) -> list[Any]:
    """Return the columns of a frame or a list of columns; or else the keys themselves, alone."""
    if (columns := columns_of(by)) is not None and columns:
        return [column for _, column in columns]
    one_dimension = sum(size != 1 for size in shape) <= 1
    if one_dimension and isinstance(by, list | tuple) and by and hasattr(by[0], "__array__"):
        is_a_column = [np.shape(each) == (math.prod(shape),) for each in by]
        if all(is_a_column):
            return list(by)
    return [by]


def _number_together(numbered: list[tuple[Counts, Array]]) -> tuple[Counts, Array]:
    """Number the tuples of several columns of keys. A tuple with a missing part is missing."""
    codes = np.stack([own.ravel() for own, _ in numbered], axis=1)
    whole = (codes >= 0).all(axis=1)
    together = np.zeros(np.count_nonzero(whole), np.int64)
    for column, (_, keys) in zip(codes[whole].T, numbered, strict=True):
        # Numbering them anew after each column keeps the numbers from overflowing.
        _, firsts, together = np.unique(together * keys.size + column, True, True)
    numbers = np.full(len(codes), -1)
    numbers[whole] = together
    parts = [
        _items(keys[own]) for own, (_, keys) in zip(codes[whole][firsts].T, numbered, strict=True)
    ]
    return numbers, _objects(list(zip(*parts, strict=True)))


def _items(keys: Array) -> list[Any]:
    """Return keys as Python objects. Times stay NumPy's, since Python's lack nanoseconds."""
    return list(keys) if keys.dtype.kind in "Mm" else keys.tolist()


def _comparable(key: Any) -> Any:
    """Return a key that equals, and hashes as, the same key in any other type or unit."""
    if isinstance(key, tuple):
        return tuple(map(_comparable, key))
    if isinstance(key, datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64):
        time = as_time(key)
        if time.dtype.kind == "m":
            return "duration", float(time / np.timedelta64(1, "s"))
        return "date", str(np.datetime_as_string(time.astype(even_type(time.dtype)), "auto"))
    return key


def positions_of(keys: Array) -> dict[Any, int]:
    """Map each key to its position, for `position_of_key`."""
    return {_comparable(key): position for position, key in enumerate(_items(keys))}


def position_of_key(key: Any, positions: dict[Any, int], dtype: Any) -> int:
    """Return the position of a key among keys of a type, or -1."""
    if isinstance(key, str) and dtype.kind == "M":
        with contextlib.suppress(ValueError):
            key = np.datetime64(key)
    if isinstance(key, float) and dtype.kind == "f":
        key = float(dtype.type(key))  # float32 has no 0.1
    return positions.get(_comparable(key), -1)


def find_keys(keys: Array, among: Array) -> Counts:
    """Return the position of each key among others, or -1."""
    positions = positions_of(among)
    return np.array([positions.get(_comparable(key), -1) for key in _items(keys)], np.int64)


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
    if origin == "xarray":
        return _in_any_order(by.data)
    if origin == "torch":
        by = as_array(by, "by")
    if getattr(getattr(by, "dtype", None), "kind", "") == "V":  # bfloat16
        by = as_floats(as_array(by, "by"))
    nested = isinstance(by, list) and by and isinstance(by[0], list | np.ndarray)
    return _from_array(_objects(by) if isinstance(by, list | tuple) and not nested else by)


def _from_array(by: Any) -> tuple[Array, Array]:
    if np.ma.is_masked(by := with_its_mask(by)):
        codes, hidden = np.full(by.shape, -1), np.ma.getmaskarray(by)
        codes[~hidden], keys = _from_array(by.compressed())
        return codes, keys
    array = np.asarray(by)
    if array.dtype.kind in "iu" and array.size and 0 <= array.min() <= array.max() < 2 * array.size:
        is_key = np.bincount(array.ravel().astype(np.intp, copy=False)) > 0  # saves a sort
        codes, keys = (is_key.cumsum() - 1).take(array), np.flatnonzero(is_key).astype(array.dtype)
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
    if items and all(_is_a_number(key) for key in items):
        return _exact_numbers(keys)
    try:
        typed = from_objects(keys, "by")
    except (TypeError, ValueError):
        return keys
    return typed if typed.dtype.kind in "Mm" else keys


def _is_a_number(key: Any) -> bool:
    numeric = isinstance(key, int | float | np.number | np.bool_)
    return numeric and not isinstance(key, np.timedelta64)


def _exact_numbers(keys: Array) -> Array:
    """Return numbers in a NumPy type that holds them all exactly, if there is one."""
    items = [key.item() if isinstance(key, np.generic) else key for key in keys.tolist()]
    for dtype in (None, np.uint64):
        with contextlib.suppress(OverflowError):
            typed = np.array(keys.tolist(), dtype)
            if typed.tolist() == items:
                return typed
    return _objects(items)
