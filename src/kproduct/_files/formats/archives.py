"""Unpacking gzip, bzip2, xz and zip, within a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from typing import IO, Any

from ..base import InputError, listed
from ..find.names import first_matches, matches, positions

ALLOWED_BYTES, ALLOWED_RATIO = (
    1 << 28,
    200,
)  # an archive may unpack to this many bytes, or this many times its own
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
    """Tell whether a zip archive is a workbook, and refuse one that is too large to unpack."""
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
