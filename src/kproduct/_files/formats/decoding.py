"""From a file's bytes to chunks of whole lines in UTF-8."""

import codecs
import itertools
import re
from collections.abc import Iterable, Iterator

from ..base import Hints, InputError
from ..find.names import folded

LONGEST_LINE = 1 << 20  # bytes
_TAIL = 1 << 16  # the last chunk is at least this long, so that it holds any footer whole
LENIENT = "kproduct-cp1252"
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950, 874)),
    *("gb18030", "euc_jp", "mac_roman", "cp850", "cp866", "iso8859_2", "iso8859_15", "koi8_r"),
)


def _as_windows_would(error: UnicodeError) -> tuple[str | bytes, int]:
    """Read a stray byte as cp1252, and let that page's five unused bytes pass in and out."""
    if isinstance(error, UnicodeDecodeError):
        byte = error.object[error.start : error.start + 1]
        return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1
    if isinstance(error, UnicodeEncodeError):
        return error.object[error.start : error.end].encode("latin-1"), error.end
    raise error


codecs.register_error(LENIENT, _as_windows_would)


def find_encoding(head: bytes, hints: Hints, remarks: list[str]) -> str:
    """Return the encoding that the file marks, the user names, or its first bytes suggest."""
    for mark, encoding in _BOMS.items():
        if head.startswith(mark):
            return encoding
    if hints.encoding:
        try:
            "".encode(hints.encoding)
            return codecs.lookup(hints.encoding).name
        except LookupError:
            raise InputError(f"{hints.encoding!r} is not an encoding: try cp1252") from None
    even, odd = head[:512:2].count(0), head[1:512:2].count(0)
    if abs(even - odd) > min(len(head), 512) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8" if head.isascii() else _guessed_page(head, hints, remarks)


def _guessed_page(head: bytes, hints: Hints, remarks: list[str]) -> str:
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    broken = text.count("\ufffd") - head.count("\ufffd".encode())
    if not broken:
        return "utf-8"

    # Digits are the same in every page. The names that the user typed can tell pages apart.
    names = [folded(n) for n in (hints.column, hints.weights, *hints.by) if n and not n.isascii()]
    mostly_valid = len(text) - len(text.encode("ascii", "ignore")) >= 3 * broken
    pages: tuple[str, ...] = ("utf-8" if mostly_valid else _likely_page(head), *_CODE_PAGES)
    pages = (*(page for page in pages if _can_read(page, head)), "cp1252")
    texts = ((page, folded(head[:_TAIL].decode(page, "replace"))) for page in pages)
    page = next((page for page, text in texts if all(name in text for name in names)), pages[0])
    if page != "utf-8":
        remarks.append(f"not UTF-8, so read as {page}: pass --encoding if names look wrong")
    return page


def _can_read(page: str, head: bytes) -> bool:
    try:
        codecs.getincrementaldecoder(page)().decode(head)
    except UnicodeError:
        return page in ("utf-8", "cp1252")  # these two tolerate stray bytes
    return True


def _likely_page(head: bytes) -> str:
    """Guess from whole words of another script. Scattered accents tell nothing: cp1252."""
    runs = re.findall(rb"(?:[\x80-\xff][@-~]?){3,}", head)[:1000]
    words = [run for run in runs if re.search(rb"[\x80-\xff]{3}", run)]
    if not words:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def as_utf8(
    chunks: Iterable[bytes], encoding: str, strict: bool, remarks: list[str]
) -> Iterator[bytes]:
    """Transcode a stream. Unless ``strict``, stray bytes in UTF-8 are read as cp1252."""
    decoder = codecs.getincrementaldecoder(encoding)(LENIENT if encoding == "cp1252" else "strict")
    utf8 = encoding in ("utf-8", "utf-8-sig")
    for i, chunk in enumerate(itertools.chain(chunks, [b""])):
        if utf8 and i and chunk and chunk.isascii() and not decoder.getstate()[0]:
            yield chunk
            continue
        try:
            text = decoder.decode(chunk, final=not chunk)
        except UnicodeError as error:
            if strict or not utf8:
                raise InputError(f"not valid {encoding} ({error}): pass its --encoding") from None
            remarks.append("some bytes are not UTF-8, and were read as cp1252: see --encoding")
            decoder.errors = LENIENT
            text = decoder.decode(chunk, final=not chunk)
        yield text.encode()


def whole_lines(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Yield chunks that end at a line's end, each with whether it is the last."""
    pending = b""
    for chunk in chunks:
        if len(chunk) <= 2 * _TAIL:  # a longer one is copied only once
            pending, chunk = b"", pending + chunk
        if len(chunk) > 2 * _TAIL and (cut := _line_end(chunk, 0, len(chunk) - _TAIL)):
            yield _checked(pending + memoryview(chunk)[:cut]), False
            pending = chunk[cut:]
        else:
            pending = _checked(pending + chunk)
    yield _checked(pending).removesuffix(b"\x1a"), True


def _checked(chunk: bytes) -> bytes:
    start = 0
    while start + LONGEST_LINE < len(chunk):
        start = _line_end(chunk, start, start + LONGEST_LINE + 1)
        if not start:
            raise InputError(
                f"a line is longer than the limit of {LONGEST_LINE:,} bytes: "
                "put each value or row on a line of its own"
            )
    return chunk


def _line_end(data: bytes, start: int, stop: int) -> int:
    """Return the position after the last line end in a range, or 0."""
    end = data.rfind(b"\n", start, stop) + 1 or data.rfind(b"\r", start, stop) + 1
    return end + (end > 0 and data[end - 1 : end + 1] == b"\r\n")
