"""Opening a file or a pipe as a table. Its first bytes tell the format; its name does not."""

import contextlib
import dataclasses
import io
import lzma
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..base import IN_PYTHON, Hints, InputError, Table
from ..find.layout import far_line
from .archives import PACKED, ZIP, CountingStream, is_workbook, open_member
from .records import RecordTable, json_kind
from .text import TextTable
from .typed import ARROW, NUMPY, PARQUET, FrameTable, NumpyTable, folder_table

STDIN = "-"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_PEEKED, _MOST_LAYERS = 1 << 16, 3
# What the first bytes show a file to be, and what reads it in Python.
_FOREIGN = {
    rb"RIFF....WAVE|fLaC\x00|OggS\x00|FORM....AIF": ("sound", "soundfile.read(path)[0]"),
    rb"ID3[\x02-\x04]|\xff[\xf2\xf3\xfb][^\x00]": ("MP3 sound", "soundfile.read(path)[0]"),
    rb"\x89PNG|GIF8[79]a|BM....\x00{4}": ("an image", "imageio.v3.imread(path)"),
    rb"\xff\xd8\xff|RIFF....WEBP": ("a JPEG or WebP image", "imageio.v3.imread(path)"),
    rb"II[*+]\x00|MM\x00[*+]": ("a TIFF image or raster", "rioxarray.open_rasterio(path)"),
    rb"\x89HDF|CDF[\x01\x02\x05]": ("HDF5 or netCDF", "xarray.open_dataset(path)[name]"),
    rb"MATLAB \d\.\d MAT": ("a MATLAB file", "scipy.io.loadmat(path)[name]"),
    rb"SIMPLE  = +T": ("a FITS file", "astropy.io.fits.getdata(path)"),
    rb"SQLite format 3\x00": ("SQLite or a GeoPackage", "pandas.read_sql(query, connection)[name]"),
    rb"\x00\x00\x27\x0a": ("a shapefile", "geopandas.read_file(path)[name]"),
    rb"\$FL[23]@": ("an SPSS file", "pandas.read_spss(path)[name]"),
    rb"<stata_dta>": ("a Stata file", "pandas.read_stata(path)[name]"),
    rb"\x00{12}\xc2\xea\x81": ("a SAS file", "pandas.read_sas(path)[name]"),
    rb"RDX[23]\n|X\n\x00\x00\x00": ("an R data file", "pyreadr.read_r(path)"),
    rb"\x80[\x02-\x05]": ("a pickle", "pandas.read_pickle(path), if you trust it,"),
    rb"%PDF-": ("a PDF", "pdfplumber.open(path).pages[0].extract_table()"),
}
_UNREAD = {
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard: pipe it in through zstdcat",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\x00 ]": "a 7z, RAR or tar archive: unpack it",
}


@contextlib.contextmanager
def open_table(name: str, hints: Hints, twice: bool = False) -> Iterator[Table]:
    """Open a table, to be read once or ``twice``. Errors in reading it gain the file's name."""
    label = "standard input" if name == STDIN else name
    try:
        with contextlib.ExitStack() as stack:
            if name != STDIN and Path(name).is_dir():
                yield folder_table(Path(name))
            else:
                yield _Opener(name, stack).table(hints, twice or bool(far_line(hints)))
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InputError(f"{label} is damaged ({error}): fetch or save it again") from None
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


class _Opener:
    """Unpacks a file's layers. ``path`` is where the bytes of ``stream`` are, if on disk."""

    def __init__(self, name: str, stack: contextlib.ExitStack) -> None:
        if name == STDIN and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError("nothing is piped in: name a file")
        self._stack = stack
        self._layers: list[str] = []
        self.file: Any = sys.stdin.buffer if name == STDIN else Path(name).open("rb")  # noqa: SIM115
        if name != STDIN:
            stack.enter_context(self.file)
        self.piped = name == STDIN or not self.file.seekable()
        self.path = None if self.piped else Path(name).absolute()
        self.stream: Any = self.file
        self._head = b""
        self._take(CountingStream(self.file, False) if self.piped else None)

    def _take(self, raw: CountingStream | None) -> None:
        """Go on with a stream, and look at its first bytes."""
        if raw is not None:
            self.stream, self.path = io.BufferedReader(raw, _PEEKED), None
        self._head = self.stream.read(_PEEKED)
        if self.piped:
            again = CountingStream(self.stream, rewinds=False)
            again.put_back = io.BytesIO(self._head)
            self.stream = io.BufferedReader(again)
        else:
            self.stream.seek(0)

    def _to_disk(self) -> Path:
        if self.path is None:
            folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="kproduct-"))
            self.path = Path(folder) / "input"
            with self.path.open("wb") as copy:
                shutil.copyfileobj(self.stream, copy, 1 << 20)
            self.file = self.stream = self._stack.enter_context(self.path.open("rb"))
            self.piped = False
        return self.path

    def table(self, hints: Hints, twice: bool) -> Table:
        """Unpack what is packed, and open what is inside."""
        unpacked = None
        for _ in range(_MOST_LAYERS + 1):
            if packings := [n for n, (mark, _) in PACKED.items() if re.match(mark, self._head)]:
                unpacked = self._unpack(packings[0])
            elif self._head.startswith(ZIP) and not is_workbook(archive := self._archive()):
                member, name, named = open_member(archive, hints.sheet)
                self._take(CountingStream(self._stack.enter_context(member), True))
                self._layers.append(f"a zip archive, as {name!r}")
                # A lone workbook may have a sheet of its own name.
                is_book = self._head.startswith((*ZIP, _OLD_WORKBOOK))
                if named and not (is_book and len(archive.namelist()) == 1):
                    hints = dataclasses.replace(hints, sheet=None)
            else:
                table = self._inner(hints, twice, unpacked if self._layers == ["gzip"] else None)
                table.description = ", in ".join([table.description, *reversed(self._layers)])
                return table
        raise InputError(f"it is packed more than {_MOST_LAYERS} times over, the limit: unpack it")

    def _unpack(self, packing: str) -> CountingStream:
        source = self.stream
        size = self.path.stat().st_size if self.path else 0
        stream = self._stack.enter_context(PACKED[packing][1](source))
        unpacked = CountingStream(stream, not self.piped, lambda: size or source.tell())
        self._take(unpacked)
        self._layers.append(packing)
        return unpacked

    def _archive(self) -> zipfile.ZipFile:
        self._to_disk()
        try:
            return zipfile.ZipFile(self.stream)
        except zipfile.BadZipFile:
            raise InputError(
                "not a readable xlsx workbook or zip archive: fetch or save it again"
            ) from None

    def _inner(self, hints: Hints, twice: bool, gzip: CountingStream | None) -> Table:
        head = self._head
        _refuse_foreign(head)
        if head.startswith((*ZIP, _OLD_WORKBOOK)):
            from .workbook import WorkbookTable

            self._to_disk()
            return WorkbookTable(self.stream, hints, zipped=head.startswith(ZIP))
        if hints.sheet is not None:
            raise InputError("this is not a workbook: leave out --sheet")
        if head.startswith((PARQUET, *ARROW)):
            return FrameTable([self._to_disk()], head)
        if head.startswith(NUMPY):
            return NumpyTable(self._to_disk(), hints)
        kind = json_kind(head)
        if kind is None and gzip is not None:
            gzip.packed = None  # it is read as it is unpacked, and cannot grow much over 1000 times
        if self.piped and (twice or kind == "lines"):
            self._to_disk()
        if kind is None:
            return TextTable(self.stream, self.file, hints)
        return RecordTable(self.stream, hints, kind)


def _refuse_foreign(head: bytes) -> None:
    for mark, problem in _UNREAD.items():
        if re.match(mark, head, re.DOTALL):
            raise InputError(f"this is {problem}")
    for mark, (kind, call) in _FOREIGN.items():
        if re.match(mark, head, re.DOTALL):
            raise InputError(f"this is {kind}, which {call} opens: {IN_PYTHON}")
