"""Writing a table back with a column of labels, and any of probabilities."""

import codecs
import contextlib
import datetime
import decimal
import errno
import gzip
import itertools
import math
import os
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import polars as pl

from .._common.errors import require
from .._common.files import check_target, replacing
from .base import MAX_COLUMNS, Excerpt, Table, frame_of, quoted
from .cells import as_text, is_missing, number_in
from .formats.decoding import LENIENT
from .formats.opening import STDIN

Labelled = Iterable[tuple[Excerpt, pl.DataFrame]]  # each with the columns that are added
_SHEET_ROWS, _CELL_LENGTH = 1_048_576, 32_767
_OTHER_FORMATS = "write a .csv or .parquet file"
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPE = re.compile(r"_x[0-9A-Fa-f]{4}_")
_RISKY = r"^(?:\s*[=+\-@＝＋－＠]|[\t\r])"
_PLAIN_NUMBER = re.compile(r"-?(?:[1-9]\d*|0)(?:\.\d*[1-9])?")


def check_output(path: Path) -> None:
    """Reject a format that cannot be written, before any work is done."""
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]]
    if suffixes[-1:] == [".xlsx"]:
        require("openpyxl", "excel")
    inner = suffixes[0] if suffixes[1:] == [".gz"] else ""
    unwritten = {".npy", ".npz", ".xls", ".ods", ".json", ".zip", ".feather", ".arrow"}
    unwritten |= {".jsonl", ".geojson", ".bz2", ".xz"}
    if inner in (".xlsx", ".parquet") or unwritten & {inner, *suffixes[-1:]}:
        raise ValueError(f"cannot write {path}: name a .csv, .tsv, .csv.gz, .parquet or .xlsx file")


def write_file(path: Path, table: Table, added: list[str], excerpts: Labelled) -> list[str]:
    """Write the format that the path's ending names, atomically; return remarks."""
    suffix, remarks = path.suffix.lower(), []
    with replacing(path) as scratch:
        if suffix == ".parquet":
            with _naming_the_failure(path):
                _write_parquet(scratch, table, added, excerpts)
        elif suffix == ".xlsx":
            remarks = _write_workbook(scratch, table, added, excerpts)
        else:
            kind = path.name.lower().removesuffix(".gz").rpartition(".")[2]
            allowed = {"csv": ",;", "tsv": "\t"}.get(kind, ",;\t|")
            with contextlib.ExitStack() as stack:
                file: Any = stack.enter_context(scratch.open("wb"))
                if suffix == ".gz":
                    file = stack.enter_context(gzip.GzipFile("", "wb", 3, file))
                remarks = write_text(file, table, added, excerpts, table.encoding, allowed)
    return remarks


def write_text(
    file: IO[bytes],
    table: Table,
    added: list[str],
    excerpts: Labelled,
    encoding: str,
    separators: str = ",;\t|",
) -> list[str]:
    """Write text with the table's own separator, if that is allowed; return remarks."""
    separator = table.separator if table.separator in separators else separators[0]
    encoder, guarded = codecs.getincrementalencoder(encoding)(LENIENT), 0
    names = _names(table, added)
    frames = (excerpt.cells.hstack(labels) for excerpt, labels in excerpts)
    for frame in itertools.chain([frame_of([names], len(names))], frames):
        frame = frame.with_columns(pl.col(pl.Duration).dt.to_string("iso"))
        frame, count = _guarded(frame)
        guarded += count
        try:
            text = frame.write_csv(
                include_header=False, separator=separator, line_terminator=table.line_end
            )
        except pl.exceptions.PolarsError as error:
            raise ValueError(f"a column cannot be text ({error}): write a .parquet file") from None
        file.write(encoder.encode(text))
    remark = f"{guarded:,} cell(s) that a spreadsheet would run as a formula now start with '"
    return [f"{remark}; .xlsx and .parquet need no such guard"] if guarded else []


def _names(table: Table, added: list[str]) -> list[str]:
    layout = table.layout
    named = layout.header or any(layout.names)
    names = list(layout.names) if named else [layout.name(j) for j in range(len(layout.names))]
    taken = {name.strip().lower() for name in names}
    return [*names, *(_unused(name, taken) for name in added)]


def _unused(name: str, taken: set[str]) -> str:
    options = (f"{name}_{i}" if i > 1 else name for i in range(1, len(taken) + 2))
    return next(option for option in options if option not in taken)


def _guarded(frame: pl.DataFrame) -> tuple[pl.DataFrame, int]:
    """Put an apostrophe before each cell that a spreadsheet would run as a formula; count those."""
    count = 0
    for column in frame:
        if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
            continue
        column = column.cast(pl.String)
        rows = column.str.contains(_RISKY).arg_true()
        rows = rows.filter(
            ~column[rows].cast(pl.Float64, strict=False).is_finite().fill_null(False)
        )
        pairs = zip(rows, column[rows], strict=True)
        if risky := [i for i, cell in pairs if not _is_harmless(cell)]:
            frame = frame.with_columns(column.clone().scatter(risky, "'" + column[risky]))
            count += len(risky)
    return frame, count


def _is_harmless(cell: str) -> bool:
    """Tell whether a cell is a number or a mark. ``-A$1`` could be one, but is also a reference."""
    return is_missing(cell) or (number_in(cell) is not None and not re.search(r"[A-Z]\$\d", cell))


@contextlib.contextmanager
def _naming_the_failure(path: Path) -> Iterator[None]:
    """Say which file Polars failed to write. It gives the system's reason only as text."""
    try:
        yield
    except (pl.exceptions.PolarsError, OSError) as error:
        if not (reason := re.search(r"([^:]*) \(os error \d+\)", str(error))):
            raise
        raise OSError(errno.EIO, reason[1].strip(), str(path)) from None


def _write_parquet(path: Path, table: Table, added: list[str], excerpts: Labelled) -> None:
    names: dict[str, None] = {}
    for name in _names(table, added):
        names[_unused(name, set(names)) if name in names else name] = None
    with tempfile.TemporaryDirectory(prefix="kproduct-") as folder:
        parts: list[Path] = []
        for excerpt, labels in excerpts:
            frame = excerpt.cells.hstack(labels)
            frame.columns = list(names)
            parts.append(Path(folder) / f"{len(parts)}.parquet")
            frame.write_parquet(parts[-1], compression="lz4", statistics=False)
        if parts:
            pl.scan_parquet(parts, glob=False, low_memory=True).sink_parquet(path)
        else:
            pl.DataFrame(schema=list(names)).write_parquet(path)


def _write_workbook(path: Path, table: Table, added: list[str], excerpts: Labelled) -> list[str]:
    if len(table.layout.names) + len(added) > MAX_COLUMNS:
        raise ValueError(f"a sheet holds {MAX_COLUMNS:,} columns: {_OTHER_FORMATS}")
    changes: dict[str, None] = {}  # each is reported once
    book = require("openpyxl", "excel").Workbook(write_only=True)
    sheet, cells = book.create_sheet(), require("openpyxl.cell.cell", "excel")

    def stored(value: Any, loose: bool = False) -> Any:
        if loose and value and len(value) <= 15 and _PLAIN_NUMBER.fullmatch(value):
            return float(value)  # it shows as it was written, as 007 and 1.50 would not
        if isinstance(value, float) and float(f"{value:.16g}") != value == value:
            changes["a workbook rounds numbers to 16 digits: .csv and .parquet keep all"] = None
        if value is None or _fits_a_cell(value):
            return value
        if not (text := _cell_text(value, changes)):
            return None
        cell = cells.WriteOnlyCell(sheet, text)
        cell.data_type = "s"  # never a formula
        return cell

    try:
        sheet.append([stored(name) for name in _names(table, added)])
        count = 1
        for excerpt, labels in excerpts:
            if (count := count + len(labels)) > _SHEET_ROWS:
                raise ValueError(f"a sheet holds {_SHEET_ROWS:,} rows: {_OTHER_FORMATS}")
            if any(map(_has_fine_times, excerpt.cells)):
                changes["a workbook rounds times to milliseconds: .parquet keeps them"] = None
            rows = excerpt.stored or excerpt.cells.iter_rows()
            for row, more in zip(rows, labels.iter_rows(), strict=True):
                sheet.append([*(stored(value, table.is_text) for value in row), *more])
    finally:
        book.save(path)  # this also removes the sheet's own scratch file
    return list(changes)


def _cell_text(value: Any, changes: dict[str, None]) -> str:
    text = as_text(value) if isinstance(value, list | dict) else str(value)
    if "\r" in text:
        changes["a carriage return in a cell is written as _x000D_, as Excel writes it"] = None
    text = _ESCAPE.sub(r"_x005F\g<0>", text).replace("\r", "_x000D_")
    if len(text) > _CELL_LENGTH or _NOT_IN_XML.search(text):
        raise ValueError(f"a workbook cannot hold {quoted(text)}: {_OTHER_FORMATS}")
    return text


def _has_fine_times(column: pl.Series) -> bool:
    if column.dtype == pl.Duration:
        return bool((column.dt.total_nanoseconds() % 10**6).sum())
    return column.dtype in (pl.Datetime, pl.Time) and bool((column.dt.nanosecond() % 10**6).sum())


def _fits_a_cell(value: Any) -> bool:
    if isinstance(value, int | decimal.Decimal):
        return len(str(abs(value))) <= 15
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return getattr(value, "tzinfo", None) is None and getattr(value, "year", 1900) >= 1900
    return isinstance(value, float) and math.isfinite(value)


def check_targets(targets: Sequence[Path | None], inputs: Sequence[str | Path]) -> None:
    """Reject a file that cannot be written, is named twice, or is one of the inputs."""
    read = []
    for name in inputs:
        with contextlib.suppress(OSError, AttributeError):  # opening it will say what is wrong
            read.append(os.fstat(sys.stdin.fileno()) if name == STDIN else os.stat(name))
    folders = [Path(name).resolve() for name in inputs if name != STDIN and Path(name).is_dir()]
    seen = set()
    for path in filter(None, targets):
        if str(path) == STDIN:
            raise ValueError("name a file to write: standard output is for the result")
        target = check_target(path)
        if target in seen:
            raise ValueError(f"{path} is named twice: give each output a file of its own")
        if target.exists() and any(os.path.samestat(target.stat(), each) for each in read):
            raise ValueError(f"{path} is an input, and is never overwritten: name another file")
        if folder := next((each for each in folders if target.is_relative_to(each)), None):
            raise ValueError(f"{path} would become part of the input {folder}: write it elsewhere")
        seen.add(target)
