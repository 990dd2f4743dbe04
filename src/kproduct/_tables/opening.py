"""Opening a file or a pipe as a table. Its first bytes tell the format; its name does not."""

import contextlib
import gzip
import io
import shutil
import sys
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from .base import Hints, InputError, Table
from .text import TextTable
from .typed import NumpyTable, ParquetTable
from .workbook import ExcelTable

STDIN = "-"
_GZIP, _PARQUET, _NUMPY, _ZIP = b"\x1f\x8b", b"PAR1\x15", b"\x93NUMPY", b"PK\x03\x04"
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook: save it as xlsx or CSV",
    b"\xfd7zXZ": "compressed with xz: pipe it in through xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard: pipe it in through zstdcat",
    b"BZh91AY": "compressed with bzip2: pipe it in through bzcat",
}


@contextlib.contextmanager
def open_table(name: str, hints: Hints, twice: bool = False) -> Iterator[Table]:
    """Open a table, to be read once or ``twice``. Errors in reading it gain the file's name."""
    try:
        with contextlib.ExitStack() as stack:
            yield _open(name, hints, twice, stack)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{_label(name)} is damaged ({error}): fetch or save it again") from None
    except InputError as error:
        raise InputError(f"{_label(name)}: {error}") from None


def _label(name: str) -> str:
    return "standard input" if name == STDIN else name


def _open(name: str, hints: Hints, twice: bool, stack: contextlib.ExitStack) -> Table:
    if name == STDIN and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("nothing is piped in: name a file")
    file: Any = sys.stdin.buffer if name == STDIN else stack.enter_context(Path(name).open("rb"))  # noqa: SIM115
    stream: Any = (
        stack.enter_context(gzip.GzipFile(fileobj=file)) if file.peek(8).startswith(_GZIP) else file
    )
    magic = stream.peek(8)[:8]
    for mark, problem in _UNREAD.items():
        if magic.startswith(mark):
            raise InputError(f"this is {problem}")
    if hints.sheet is not None and not magic.startswith(_ZIP):
        raise InputError("this is not a workbook: leave out --sheet")

    path, piped = Path(name).absolute(), name == STDIN or not file.seekable()
    binary = magic.startswith((_PARQUET, _NUMPY, _ZIP))
    if (piped and twice) or (binary and (piped or stream is not file)):
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="kproduct-"))) / "input"
        file = stream = stack.enter_context(_copy(stream, path))
    if magic.startswith(_PARQUET):
        return ParquetTable(path)
    if magic.startswith(_NUMPY):
        return NumpyTable(path, hints)
    return ExcelTable(file, hints) if binary else TextTable(stream, file, hints)


def _copy(stream: IO[bytes], path: Path) -> io.BufferedReader:
    with path.open("wb") as copy:
        shutil.copyfileobj(stream, copy, 1 << 20)
    return path.open("rb")
