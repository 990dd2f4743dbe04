"""Opening a file, a pipe or an archive as a table. Its first bytes tell the format."""

import bz2
import contextlib
import dataclasses
import gzip
import io
import lzma
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from ..base import IN_PYTHON, Hints, InputError, Table, listed
from ..find.layout import far_line
from ..find.names import first_matches, matches, positions
from .records import RecordTable, json_kind
from .text import TextTable
from .typed import ARROW, NUMPY, PARQUET, FrameTable, NumpyTable, folder_table

ALLOWED_BYTES = 1 << 28  # an archive may unpack to this many bytes,
ALLOWED_RATIO = 200  # or to this many times its own size
LARGEST_WORKBOOK = 1 << 31  # bytes, unpacked
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
PACKED: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda file: gzip.GzipFile(fileobj=file)),
    "bzip2": (rb"BZh[1-9](?:1AY&SY|\x17rE8P)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ", lzma.LZMAFile),
}
_NO_DATA = re.compile(  # hidden files, and the documents that come with data
    r"(?:^|/)(?:__MACOSX/|\.[^./]|(?:readme|licen[sc]e|copying)(?:\.\w+)?$)", re.IGNORECASE
)

STDIN = "-"
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_PEEKED, _MAX_LAYERS = 1 << 16, 3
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


class CountingStream(io.RawIOBase):
    """A stream that counts its bytes, and lets Python see a signal between any two reads.

    With ``packed``, which gives the size of what it is unpacked from, it stops at the limit.
    """

    def __init__(self, stream: Any, rewinds: bool, packed: Callable[[], int] | None = None) -> None:
        self._rewinds = rewinds
        self._stream, self.packed, self._position = stream, packed, 0
        self.put_back = io.BytesIO()  # bytes that are given before the stream's own

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._rewinds

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = int(self._stream.seek(offset, whence))
        return self._position

    def readinto(self, buffer: Any) -> int:
        try:
            data = self.put_back.read(len(buffer)) or self._stream.read1(len(buffer))
        except OSError as error:
            if error.errno is None:  # as bz2 reports damage
                raise EOFError(error) from None
            raise
        buffer[: len(data)] = data
        self._position += len(data)
        if self.packed is not None:
            check_size(self._position, self.packed())
        return len(data)


def check_size(unpacked: int, packed: int) -> None:
    """Reject an archive that unpacks to more than the limit."""
    if unpacked > max(ALLOWED_BYTES, ALLOWED_RATIO * packed):
        raise InputError(
            f"it unpacks to over {ALLOWED_BYTES >> 20} MiB and over {ALLOWED_RATIO} times its "
            "size, the limit: if you trust it, unpack it yourself or save it as CSV"
        )


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Tell whether a zip archive is a workbook, and reject one that is too large to unpack."""
    names = set(archive.namelist())
    if not names & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}:
        if "[Content_Types].xml" in names:
            raise InputError("this is a document, not a workbook: copy its table to a spreadsheet")
        return False
    size = sum(member.file_size for member in archive.infolist())
    check_size(size, sum(member.compress_size for member in archive.infolist()))
    if size > LARGEST_WORKBOOK:
        raise InputError(
            f"it unpacks to over {LARGEST_WORKBOOK >> 30} GiB, the limit: save it as CSV"
        )
    return True


def open_member(archive: zipfile.ZipFile, wanted: str | None) -> tuple[IO[bytes], str, bool]:
    """Open the file of a zip archive that the user names, or else its only one with data.

    Returns it with its name, and whether ``wanted`` chose it. If not, that may name a sheet.
    """
    files = [member.filename for member in archive.infolist() if not member.is_dir()]
    with_data = [name for name in files if not _NO_DATA.search(name)] or files
    if not with_data:
        raise InputError("there is no data: the archive is empty")
    named = [] if wanted is None else _files_named(wanted, with_data, files)
    name, *others = named or with_data
    if others:
        raise InputError(f"choose a file of the archive with --sheet: {listed(with_data)}")
    check_size(archive.getinfo(name).file_size, archive.getinfo(name).compress_size)
    try:
        return archive.open(name), name, bool(named)
    except RuntimeError:  # a password, or a method that Python lacks
        raise InputError("the archive is encrypted, or packed in a rare way: unpack it") from None


def _files_named(wanted: str, with_data: list[str], files: list[str]) -> list[str]:
    """Find a file by its path, name or stem; or by its position, if several have data."""
    names = [path.rpartition("/")[2] for path in files]
    found = first_matches(wanted, files, names, [name.partition(".")[0] for name in names])
    counted = matches(positions(len(with_data)), wanted) if len(with_data) > 1 else []
    return [files[i] for i in found] or [with_data[i] for i in counted]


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
        for _ in range(_MAX_LAYERS + 1):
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
        raise InputError(f"it is packed more than {_MAX_LAYERS} times over, the limit: unpack it")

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
        _reject_foreign(head)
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


def _reject_foreign(head: bytes) -> None:
    for mark, problem in _UNREAD.items():
        if re.match(mark, head, re.DOTALL):
            raise InputError(f"this is {problem}")
    for mark, (kind, call) in _FOREIGN.items():
        if re.match(mark, head, re.DOTALL):
            raise InputError(f"this is {kind}, which {call} opens: {IN_PYTHON}")
