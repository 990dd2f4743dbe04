"""Values parsed once and read many times: in memory while they are few, and then on disk."""

import tempfile
import threading
from typing import IO, Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from .base import InputError
from .reading import Measurements

MAX_GROUPS = 100_000
_IN_MEMORY = 1 << 27  # bytes of each column
_REGROUPED = 1 << 22  # rows at a time


class _File:
    """Values of one type, which is that of the first to be written."""

    def __init__(self) -> None:
        self.dtype: np.dtype[Any] = np.dtype(np.float64)
        self._memory: NDArray[Any] | None = None  # only the pages that are written use memory
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def write(self, start: int, values: NDArray[Any]) -> None:
        if not values.size:
            return
        if self._memory is None:
            self.dtype = values.dtype
            self._memory = np.empty(_IN_MEMORY // values.itemsize, self.dtype)
        if self._file is None and start + values.size <= self._memory.size:
            self._memory[start : start + values.size] = values
            return
        if self._file is None:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            self._file.write(self._memory.view(np.uint8).data)
            self._memory = self._memory[:0].copy()
        self._file.seek(start * self.dtype.itemsize)
        self._file.write(np.ascontiguousarray(values, self.dtype).view(np.uint8).data)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        if self._file is None:
            return np.empty(0) if self._memory is None else self._memory[start:stop]
        with self._lock:
            self._file.seek(start * self.dtype.itemsize)
            return np.frombuffer(self._file.read((stop - start) * self.dtype.itemsize), self.dtype)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


class Column:
    """Some rows of a spool, which the fitting functions read a slice at a time."""

    ndim = 1

    def __init__(self, file: _File, first: int, size: int) -> None:
        self._file, self._first, self.size, self.shape = file, first, size, (size,)
        self.dtype = file.dtype

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        start, stop, _ = rows.indices(self.size)
        return self._file.read(self._first + start, self._first + stop)


class Group(NamedTuple):
    """Where a group's rows lie, and whether any of them has a value and weight."""

    name: str
    first: int
    size: int
    present: bool


class Spool:
    """The values and weights of every group."""

    def __init__(self, weighted: bool) -> None:
        self._columns = [_File() for _ in range(1 + weighted)]
        self._codes = _File()
        self._numbers: dict[str, int] = {}
        self._counts, self._present = np.zeros((2, MAX_GROUPS), np.int64)
        self._size = 0

    def close(self) -> None:
        """Delete the files."""
        for column in (*self._columns, self._codes):
            column.close()

    def add(self, rows: Measurements) -> None:
        """Keep an excerpt."""
        chosen = slice(None) if rows.kept.all() else rows.kept
        values = rows.values[chosen]
        present = values == values
        self._columns[0].write(self._size, values)
        if rows.weights is not None:
            self._columns[1].write(self._size, rows.weights[chosen])
            present &= rows.weights[chosen] > 0
        if rows.groups is None:
            self._numbers[""] = 0
            self._counts[0] += values.size
            self._present[0] += present.any()
        elif values.size:
            codes = self._number(rows.groups.filter(rows.kept))
            self._codes.write(self._size, codes)
            self._counts += np.bincount(codes, minlength=MAX_GROUPS)
            self._present += np.bincount(codes[present], minlength=MAX_GROUPS)
        self._size += values.size

    def groups(self) -> list[Group]:
        """Put each group's rows together, once, in the order in which the groups were met."""
        counts = self._counts[: len(self._numbers)]
        starts = np.cumsum(counts) - counts
        if counts.size > 1:
            self._regroup(starts.copy())
        present = (self._present > 0).tolist()
        return list(map(Group, self._numbers, starts.tolist(), counts.tolist(), present))

    def rows(self, first: int, size: int) -> tuple[Column, Column | None]:
        """Return some values and their weights, without reading them."""
        values, *weights = (Column(file, first, size) for file in self._columns)
        return values, weights[0] if weights else None

    def _number(self, names: pl.Series) -> NDArray[np.int32]:
        met = names.unique(maintain_order=True)
        numbers = [self._numbers.setdefault(name, len(self._numbers)) for name in met]
        check_groups(len(self._numbers))
        return names.replace_strict(met, numbers, return_dtype=pl.Int32).to_numpy()

    def _regroup(self, cursors: NDArray[np.int64]) -> None:
        old, self._columns = self._columns, [_File() for _ in self._columns]
        for start in range(0, self._size, _REGROUPED):
            stop = min(start + _REGROUPED, self._size)
            codes = self._codes.read(start, stop)
            order, counts = np.argsort(codes, kind="stable"), np.bincount(codes, None, cursors.size)
            present = np.flatnonzero(counts)
            for before, after in zip(old, self._columns, strict=True):
                runs = np.split(before.read(start, stop)[order], counts[present].cumsum()[:-1])
                for cursor, run in zip(cursors[present].tolist(), runs, strict=True):
                    after.write(cursor, run)
            cursors += counts
        for column in old:
            column.close()


def check_groups(count: int) -> None:
    """Reject a column that has too many names to be one of groups."""
    if count > MAX_GROUPS:
        raise InputError(f"--by gives more than {MAX_GROUPS:,} groups, the limit: split the file")
