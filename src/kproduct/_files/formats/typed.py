"""Formats whose columns have types: Parquet, a folder of its files, Arrow IPC and .npy."""

import contextlib
import json
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..base import Excerpt, Hints, InputError, Layout, Table, Wanted, check_width, quoted
from ..cells import is_date, is_missing, number_in

PARQUET, NUMPY = b"PAR1\x15", b"\x93NUMPY"
ARROW = (b"ARROW1\x00", b"\xff\xff\xff\xff")  # a file, and a stream
_EXCERPT_CELLS = 1 << 21
_NAMELESS_INDEX = re.compile(r"__index_level_\d+__")  # as pandas saves it

_MARK = PARQUET[:4]  # all that a file of no rows has of it
_NOTE = re.compile(r"[._][^=]*")  # what writers leave beside the data, such as _SUCCESS


class FrameTable(Table):
    """A Parquet or Arrow IPC file; or several of Parquet, whose folders may name some ``keys``."""

    def __init__(self, paths: list[Path], head: bytes, keys: Sequence[str] = ()) -> None:
        super().__init__()
        path = paths[0]
        self.description = "Parquet" if head.startswith(PARQUET) else "Arrow IPC"
        # Polars knows no zone such as +05:30, and would reject the whole file for it.
        os.environ.setdefault("POLARS_IGNORE_TIMEZONE_PARSE_ERROR", "1")
        with unreadable(f"{self.description} file of numbers"):
            self._scan = self._in_known_zones(_scan(paths, head, keys))
            schema = self._scan.collect_schema()
            check_width(len(schema))
            self._rows = self._scan.select(pl.len()).collect().item()
            types, index = schema.dtypes(), _index_of(path, head)
            own = [j for j, name in enumerate(schema) if not _NAMELESS_INDEX.fullmatch(name)]
            numeric = [j for j in own if types[j].is_numeric()]
            numeric = [j for j in numeric if schema.names()[j] not in index] or numeric
            dated = [j for j, dtype in enumerate(types) if dtype.is_temporal() and dtype != pl.Time]
            if pl.String in types:  # numbers and dates kept as text
                first = self._scan.head(100).collect()
                numeric = numeric or [
                    j for j, c in enumerate(first) if _is_written_as(c, number_in)
                ]
                dated += [j for j, column in enumerate(first) if _is_written_as(column, is_date)]
        self.layout = Layout(schema.names(), numeric, sorted(dated))

    def _in_known_zones(self, scan: pl.LazyFrame) -> pl.LazyFrame:
        for j, (name, dtype) in enumerate(scan.collect_schema().items()):
            if isinstance(dtype, pl.Datetime) and (dtype.time_zone or "")[:1] in ("+", "-"):
                in_utc = pl.nth(j).to_physical().cast(pl.Datetime(dtype.time_unit, "UTC"))
                scan = scan.with_columns(in_utc)
                self.losses.append(f"the times of {quoted(name)} are written in UTC")
        return scan

    def excerpts(self, wanted: Wanted, whole: bool) -> Iterator[Excerpt]:
        columns = list(wanted() or range(len(self.layout.names)))
        scan = self._scan.select(pl.nth(j).alias(str(j)) for j in columns)
        done = 0
        with unreadable(f"{self.description} file of numbers"):
            for cells in scan.collect_batches(chunk_size=_EXCERPT_CELLS // len(columns)):
                lines = np.arange(done + 1, done + cells.height + 1)
                done += cells.height
                self.share_read = done / max(self._rows, 1)
                yield Excerpt(cells, lines)


def _scan(paths: list[Path], head: bytes, keys: Sequence[str]) -> pl.LazyFrame:
    path = paths[0]
    if head.startswith(PARQUET):
        scan = pl.scan_parquet(paths, glob=False, hive_partitioning=bool(keys), low_memory=True)
        if not keys:
            return scan
        own = {*pl.read_parquet_schema(path), *keys}
        return scan.select(pl.nth(j) for j, name in enumerate(scan.collect_schema()) if name in own)
    if head.startswith(ARROW[0]):
        return pl.scan_ipc(path, glob=False, hive_partitioning=False)
    with path.open("rb") as stream:
        return pl.read_ipc_stream(stream).lazy()


def _index_of(path: Path, head: bytes) -> list[Any]:
    """Return the names of the columns that were a pandas frame's index."""
    with contextlib.suppress(KeyError, ValueError, TypeError), path.open("rb") as file:
        if head.startswith(PARQUET):
            return list(json.loads(pl.read_parquet_metadata(file)["pandas"])["index_columns"])
    return []


def _is_written_as(column: pl.Series, kind: Callable[[str], Any]) -> bool:
    if column.dtype != pl.String:
        return False
    cells = [cell for cell in column.drop_nulls() if not is_missing(cell)]
    return bool(cells) and all(map(kind, cells))


class NumpyTable(Table):
    """An array. A matrix is a table, unless the user asks for the column "all"."""

    def __init__(self, path: Path, hints: Hints) -> None:
        super().__init__()
        self._path, self._pooled = path, hints.column == "all"
        stored, shape = self._open().dtype, self._open().shape
        dtypes = [stored[name] for name in stored.names or ()]
        if dtypes:
            names = list(stored.names)
        else:
            check_width(width := shape[1] if len(shape) == 2 else 1)
            names, dtypes = ["all" if self._pooled else ""] * width, [stored] * width
        if not dtypes or any(dtype.kind not in "fiubUMm" for dtype in dtypes):
            raise InputError(f"the array is of type {stored} and shape {shape}: save real numbers")
        self.description = f"a NumPy array of shape {shape}"
        self.layout = Layout(
            names,
            numeric=[j for j, dtype in enumerate(dtypes) if dtype.kind in "fiub"],
            dated=[j for j, dtype in enumerate(dtypes) if dtype.kind in "Mm"],
        )

    def _open(self) -> Any:
        """Map the file. No one keeps the map: it holds its pages, and on Windows its file too."""
        with unreadable(".npy file of numbers"):
            array = np.load(self._path, mmap_mode="r", allow_pickle=False)
        if array.dtype.kind == "c":  # points of the plane, as two columns
            part = array.real.dtype
            array = array.reshape(-1, order="A").view([("real", part), ("imag", part)])
        table = array.ndim == 2 and not self._pooled and not array.dtype.names
        return array if table else array.reshape(-1, order="A")  # in the order stored, so no copy

    def excerpts(self, wanted: Wanted, whole: bool) -> Iterator[Excerpt]:
        rows, width = len(self._open()), len(self.layout.names)
        columns, size = list(wanted() or range(width)), _EXCERPT_CELLS // width
        for start in range(0, rows, size):
            stop = min(start + size, rows)
            self.share_read = stop / rows
            yield Excerpt(self._cells(slice(start, stop), columns), np.arange(start, stop) + 1)

    def _cells(self, rows: slice, columns: list[int]) -> pl.DataFrame:
        part = self._open()[rows]
        parts = [part[name] for name in part.dtype.names or ()] or part.reshape(len(part), -1).T
        return pl.DataFrame({str(j): _native(parts[j]) for j in columns})


def _native(column: Any) -> Any:
    if column.dtype.kind in "Mm" and np.datetime_data(column.dtype) != ("ns", 1):
        return column.astype(f"{column.dtype.kind}8[us]")
    unusual = column.dtype.kind == "f" and column.dtype.itemsize not in (4, 8)
    return np.array(column, np.float64 if unusual else column.dtype.newbyteorder("="))


@contextlib.contextmanager
def unreadable(kind: str, advice: str = "save it again") -> Iterator[None]:
    """Turn whatever a format's library raises into an `InputError`. Rust's panics are among it."""
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"not a readable {kind} ({cause}): {advice}") from None


def folder_table(folder: Path) -> FrameTable:
    """Open every Parquet file under a folder, in the order of their names."""
    if (folder / "_delta_log").exists() or any(folder.glob("metadata/*.metadata.json")):
        raise InputError(
            "this is a Delta or Iceberg table, whose files may hold rows that were deleted: "
            "export it as plain Parquet"
        )
    paths = [path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file()]
    paths = [path for path in paths if not any(map(_NOTE.fullmatch, path.parts))]
    if not paths:
        raise InputError("this folder holds no Parquet files: name a file in it")
    for path in paths:
        with (folder / path).open("rb") as file:
            if file.read(len(_MARK)) != _MARK:
                advice = "move it out, or name one file"
                raise InputError(f"{quoted(str(path))} in this folder is not Parquet: {advice}")
    # Folders such as year=2024 are columns, but only those below this one.
    keys = [part.partition("=")[0] for part in paths[0].parts[:-1] if "=" in part]
    table = FrameTable([folder / path for path in paths], PARQUET, keys)
    table.description = f"a folder of {len(paths):,} Parquet file(s)"
    return table
