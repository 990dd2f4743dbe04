"""Values parsed once and read many times: in memory while they are few, and then on disk."""

import tempfile
import threading
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .base import InputError
from .numbers import Floats
from .reading import Rows

MOST_GROUPS = 100_000
_IN_MEMORY = 1 << 27  # bytes of each column
_REGROUPED = 1 << 22  # rows at a time


class _Column:
    def __init__(self, dtype: type) -> None:
        self._dtype: np.dtype[Any] = np.dtype(dtype)
        self._file, self._lock = tempfile.SpooledTemporaryFile(_IN_MEMORY), threading.Lock()  # noqa: SIM115
        self.close = self._file.close

    def write(self, start: int, values: NDArray[Any]) -> None:
        if (start + values.size) * self._dtype.itemsize > _IN_MEMORY:
            self._file.rollover()
        self._file.seek(start * self._dtype.itemsize)
        self._file.write(np.ascontiguousarray(values, self._dtype).data)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        values = np.empty(stop - start, self._dtype)
        with self._lock:
            self._file.seek(start * self._dtype.itemsize)
            self._file.readinto(values.data)
        return values


class Spool:
    """The values and weights of every group."""

    def __init__(self, weighted: bool) -> None:
        self._columns = [_Column(np.float64) for _ in range(1 + weighted)]
        self._codes = _Column(np.int32)
        self._numbers: dict[str, int] = {}
        self._counts: list[int] = []
        self._size = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for column in (*self._columns, self._codes):
            column.close()

    def add(self, rows: Rows) -> None:
        """Keep a batch."""
        codes, chosen = np.empty(rows.values.size, np.int32), rows.kept
        for name, index in rows.by_group():
            code = self._numbers.setdefault(name, len(self._numbers))
            if code == len(self._counts):
                check_groups(code + 1)
                self._counts.append(0)
            self._counts[code] += codes[index].size
            if rows.groups is None:
                chosen = index
            else:
                codes[index] = code
        for column, values in zip(self._columns, (rows.values, rows.weights), strict=False):
            column.write(self._size, np.asarray(values)[chosen])
        if rows.groups is not None:
            self._codes.write(self._size, codes[chosen])
        self._size += codes[chosen].size

    def groups(self) -> Iterator[tuple[str, int, int]]:
        """Put each group's rows together, once; yield its name, first row and number of rows."""
        starts = np.cumsum([0, *self._counts[:-1]])
        if len(self._counts) > 1:
            self._regroup(starts.copy())
        return zip(self._numbers, starts.tolist(), self._counts, strict=False)

    def read(self, start: int, stop: int) -> tuple[Floats, Floats | None]:
        """Return some values and their weights."""
        values, *weights = (column.read(start, stop) for column in self._columns)
        return values, weights[0] if weights else None

    def _regroup(self, cursors: NDArray[np.int64]) -> None:
        old, self._columns = self._columns, [_Column(np.float64) for _ in self._columns]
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
    """Refuse a column that has too many names to be one of groups."""
    if count > MOST_GROUPS:
        raise InputError(f"--by gives more than {MOST_GROUPS:,} groups, the limit: split the file")
