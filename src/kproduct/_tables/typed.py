"""Formats whose columns have types: Parquet and .npy."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from .base import Batch, Hints, InputError, Layout, Table, Wanted, check_width
from .spelling import is_missing, number_in

_BATCH_CELLS = 1 << 21


class ParquetTable(Table):
    """A Parquet file."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        with _unreadable("Parquet"):
            self._scan = pl.scan_parquet(path, glob=False, hive_partitioning=False, low_memory=True)
            schema = self._scan.collect_schema()
            check_width(len(schema))
            self._rows = self._scan.select(pl.len()).collect().item()
            numeric = [j for j, dtype in enumerate(schema.dtypes()) if dtype.is_numeric()]
            if not numeric:  # numbers kept as text
                head = self._scan.head(100).collect()
                numeric = [j for j, column in enumerate(head) if _spells_numbers(column)]
        self.layout = Layout(schema.names(), numeric)

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        columns = list(wanted() or range(len(self.layout.names)))
        scan = self._scan.select(pl.nth(j).alias(str(j)) for j in columns)
        done = 0
        with _unreadable("Parquet"):
            for cells in scan.collect_batches(chunk_size=_BATCH_CELLS // len(columns)):
                lines = range(done + 1, done + cells.height + 1)
                done += cells.height
                self.share_read = done / max(self._rows, 1)
                yield Batch(cells, lines)


def _spells_numbers(column: pl.Series) -> bool:
    if column.dtype != pl.String:
        return False
    cells = [cell for cell in column.drop_nulls() if not is_missing(cell)]
    return bool(cells) and all(map(number_in, cells))


class NumpyTable(Table):
    """An array. A matrix is a table, unless the user asks for the column "all"."""

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__()
        self._path, self._pooled = path, hints.column == "all"
        array = self._open()
        dtypes = [array.dtype[name] for name in array.dtype.names or ()]
        if dtypes:
            names = list(array.dtype.names)
        else:
            check_width(width := array.shape[1] if array.ndim == 2 else 1)
            names, dtypes = ["all" if self._pooled else ""] * width, [array.dtype] * width
        if not dtypes or any(dtype.kind not in "fiubU" for dtype in dtypes):
            raise InputError(
                f"the array is of type {array.dtype} and shape {array.shape}: save real numbers"
            )
        self.layout = Layout(names, [j for j, dtype in enumerate(dtypes) if dtype.kind != "U"])

    def _open(self) -> Any:
        with _unreadable(".npy"):
            array = np.load(self._path, mmap_mode="r", allow_pickle=False)
        table = array.ndim == 2 and not self._pooled and not array.dtype.names
        return array if table else array.reshape(-1, order="A")  # in the order stored, so no copy

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        rows, width = len(self._open()), len(self.layout.names)
        columns, size = list(wanted() or range(width)), _BATCH_CELLS // width
        for start in range(0, rows, size):
            part = self._open()[start : start + size]  # mapped anew, so that its pages are freed
            parts = [part[name] for name in part.dtype.names or ()] or part.reshape(len(part), -1).T
            self.share_read = (start + len(part)) / rows
            cells = pl.DataFrame({str(j): _native(parts[j]) for j in columns})
            yield Batch(cells, range(start + 1, start + len(part) + 1))


def _native(column: Any) -> Any:
    unusual = column.dtype.kind == "f" and column.dtype.itemsize not in (4, 8)
    return np.array(column, np.float64 if unusual else column.dtype.newbyteorder("="))


@contextlib.contextmanager
def _unreadable(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"not a readable {kind} file of numbers ({cause}): save it again"
        ) from None
