"""CSV, TSV and lists of numbers.

Polars parses each chunk of lines. Python's `csv` takes over for a chunk that is not one row a line,
since it tolerates stray quotes and can name the line of every row.
"""

import itertools
import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any

import numpy as np
import polars as pl

from ..._core import kernels
from .. import base
from ..base import END, IN_PYTHON, Excerpt, Hints, InputError, Table, Wanted
from ..find.layout import far_line, find_tables, head_of
from .decoding import LONGEST_LINE, as_utf8, find_encoding, whole_lines
from .splitting import NONE, Splitter, listed_numbers

_FIRST_CHUNK, _CHUNK = 1 << 19, 1 << 23  # bytes
_MAX_CELLS = 1 << 23  # in one frame, however many of a wide table's rows are short
_BOXES = str.maketrans("│┆├┤╞╡┼╪─═", "||||||||--", "┌┬┐└┴┘")  # as DuckDB and Polars draw them
_SEPARATORS = {"\t": "tabs", " ": "blanks", ",": "commas", ";": "semicolons", "|": "bars"}


class TextTable(Table):
    """A table of text. ``file`` is what lies under ``stream``, if that is decompressed."""

    place, is_text = "line", True

    def __init__(self, stream: IO[bytes], file: IO[bytes], hints: Hints) -> None:
        super().__init__()
        self._stream, self._file, self._hints = stream, file, hints
        self._size = os.fstat(file.fileno()).st_size if file.seekable() else 0
        head = stream.read(_FIRST_CHUNK)
        self.encoding = find_encoding(head, hints, self.remarks)
        chunks = self._read(head, self.remarks)
        first, last = next(chunks)
        if first[:8192].count(0) > max(len(first[:8192]) / 500, 2):
            raise InputError(f"this is not text, nor any table that the command knows: {IN_PYTHON}")
        self.line_end = "\r\n" if b"\r\n" in first[:8192] else "\n"
        again = itertools.chain([(first, last)], chunks)
        self._passages: Iterator[tuple[bytes, bool]] | None = None if far_line(hints) else again
        looked_at = again if self._passages is None else [(first, last)]
        every = (line for chunk, _ in looked_at for line in chunk.splitlines(keepends=True))
        raw, numbers, ended = head_of(every, hints, _count_cells)
        lines, ended = [line.decode() for line in raw], ended and (last or self._passages is None)

        filled = [line for line in lines if line.strip()]
        alone = ended and len(filled) == 1 and not hints.header
        self._list = listed_numbers(filled[0], hints.decimal) if alone else None
        if self._list:
            self.layout, self.tables = find_tables([["0"]], [1, 2], Hints(), self.place, True)
            self.description = f"a list of numbers in {self.encoding}"
        else:
            self._lay_out(lines, numbers, ended)

    def _lay_out(self, lines: list[str], numbers: list[int], ended: bool) -> None:
        self._splitter = Splitter(lines, numbers, self._hints)
        self.separator, columns = self._splitter.separator, self._splitter.columns
        rows, starts = self._splitter.head()
        self.layout, self.tables = find_tables(rows, starts, self._hints, self.place, ended)
        self._splitter.judge(self.layout, self._hints)
        if cause := self._misleading_form("".join(lines[:5])):
            raise InputError(f"{cause}: {IN_PYTHON}")
        self._width = len(self.layout.names)
        self.is_ragged = self.separator == " " and columns is None
        body = (row for row, n in zip(rows, starts, strict=False) if n in self.layout.extent)
        self._slots = max([self._width, *map(len, body)]) + 1
        how = f"separated by {_SEPARATORS.get(self.separator, repr(self.separator))}"
        how = "in columns of fixed widths" if columns and not columns.even else how
        how = "one column" if self.separator == NONE else how
        self.description = f"text in {self.encoding}, {how}"

    def _misleading_form(self, top: str) -> str | None:
        """Name a form that is no table, but could pass for one."""
        markup = re.match(r"\s*<(?:\?xml|!doctype|html|table)", top, re.IGNORECASE)
        if markup and len(self.layout.sample) < 3:
            return "this is XML or HTML, which pandas.read_xml or read_html opens"
        if re.search(r"^\s*1\.0e[-+]\d+ \*\s*$", top, re.MULTILINE):
            return "a factor above the numbers scales them all"
        if len(self.layout.names) == 1 and listed_numbers(self.layout.names[0], "."):
            return "the numbers run on from line to line"
        return None

    def _read(self, head: bytes, remarks: list[str]) -> Iterator[tuple[bytes, bool]]:
        rest = iter(lambda: self._stream.read(_CHUNK), b"")
        raw = itertools.chain([head] if head else [], rest)
        chunks = whole_lines(as_utf8(raw, self.encoding, bool(self._hints.encoding), remarks))
        if re.match(rb"(?:.*\n)?" + "┌".encode(), head[:1000]):
            return ((chunk.decode().translate(_BOXES).encode(), last) for chunk, last in chunks)
        return chunks

    def excerpts(self, wanted: Wanted, whole: bool) -> Iterator[Excerpt]:
        if self._list:
            yield Excerpt(pl.DataFrame({"0": self._list}), np.ones(len(self._list), int), last=True)
            return
        line, carried = self.layout.extent.start, b""
        for i, (chunk, chosen, last) in enumerate(self._segments()):
            if not (chosen or whole or carried):
                line += len(chunk.splitlines())
                chunk = b""
            for part, final in self._parts(chunk, last):
                part, carried = carried + part, b""
                types = wanted() if i and not final else None
                excerpt = self._by_polars(part, line, types) if chosen else None
                if excerpt is None:
                    excerpt, line, carried = self._by_csv(part, line, lenient=not chosen)
                else:
                    line += len(excerpt.lines)
                if carried and (final or len(carried) > LONGEST_LINE):
                    raise InputError(
                        f'line {line}: a quote (") opens a cell and never closes it: close or '
                        f"remove it, or {base.leaving_out(line, self.layout, self._hints)}"
                    )
                excerpt.last = final
                self.share_read = self._file.tell() / self._size if self._size else None
                yield excerpt

    def _segments(self) -> Iterator[tuple[bytes, bool, bool]]:
        """Yield the chunks, with whether ``--lines`` names each, and if it is the last."""
        chunks, self._passages = self._passages, None
        if chunks is None:
            self._stream.seek(0)
            chunks = self._read(self._stream.read(_FIRST_CHUNK), [])
        if self._size > 2 * _CHUNK:
            chunks = _one_ahead(chunks)
        extent, line = self.layout.extent, 1
        runs = self._hints.lines or [extent]
        edges = sorted({edge for run in (extent, *runs) for edge in (run.start, run.stop)} - {END})
        for chunk, last in chunks:
            if line >= edges[-1] and line in extent:  # nothing changes from here on
                yield chunk, bool(base.within([line], runs)[0]), last
                continue
            lines = chunk.splitlines(keepends=True)
            cuts = [line, *(e for e in edges if line < e < line + len(lines)), line + len(lines)]
            for start, stop in itertools.pairwise(cuts):
                final = stop >= extent.stop or (last and stop == cuts[-1])
                if start >= extent.start:
                    segment = b"".join(lines[start - line : stop - line])
                    yield segment, bool(base.within([start], runs)[0]), final
                if final:
                    return
            line = cuts[-1]

    def _parts(self, chunk: bytes, last: bool) -> Iterator[tuple[bytes, bool]]:
        """Halve a chunk until its frame is of a bounded size."""
        cut = chunk.find(b"\n", len(chunk) // 2, -1) + 1
        if cut and _rows_in(chunk) * self._slots > _MAX_CELLS:
            yield from self._parts(chunk[:cut], False)
            yield from self._parts(chunk[cut:], last)
        else:
            yield chunk, last

    def _for_polars(self, chunk: bytes) -> bytes:
        """Return a chunk with plain line ends and separators, or nothing if Polars would err."""
        quotes, columns = b'"' in chunk, self._splitter.columns
        if quotes and (self._splitter.padded or self.separator == " " or _count(chunk, '"') % 2):
            return b""
        if columns and not columns.even:
            return b""
        if b"\r" in chunk and _count(chunk, "\r") != chunk.count(b"\r\n"):
            chunk = b"" if quotes else b"\n".join(chunk.splitlines()) + b"\n"
        if self.separator == " ":
            return b"".join(b" ".join(each.split()) + b"\n" for each in chunk.splitlines())
        return chunk

    def _by_polars(self, chunk: bytes, line: int, types: dict[int, Any] | None) -> Excerpt | None:
        """Parse a chunk of one row a line, none too long; in ``types``, if it is clean."""
        if not (chunk := self._for_polars(chunk)):
            return None
        lines = np.arange(line, line + _rows_in(chunk))
        ragged = self.separator == " " and _count(chunk, " ") != len(lines) * (self._width - 1)
        if ragged and self._splitter.columns:  # an empty cell shows only by its position
            return None
        if types and not ragged and not (b"#" in chunk and re.search(rb"(?:^|\n)#", chunk)):
            frame = self._parse(chunk, len(lines), types)
            if frame is not None and not any(column.has_nulls() for column in frame):
                return Excerpt(frame, lines, loosely=lambda: self._loosely(chunk, line))
        if b'"' in chunk and not _quotes_are_proper(chunk, self.separator):
            return None
        frame = self._parse(chunk, len(lines), {})
        return None if frame is None else Excerpt(frame, lines, loose=True)

    def _loosely(self, chunk: bytes, line: int) -> Excerpt:
        return self._by_polars(chunk, line, None) or self._by_csv(chunk, line, lenient=True)[0]

    def _parse(self, chunk: bytes, rows: int, types: dict[int, Any]) -> pl.DataFrame | None:
        """Return the columns of ``types``, or all as text; None unless each line is one row."""
        spare = list(range(self._width, self._slots))
        wanted = sorted(types or range(self._width))
        # Polars sees a row's extra cells only if it reads every column.
        few = types and _count(chunk, self.separator) <= rows * (self._slots - 2)
        # A header of our own fixes the width, and keeps Polars from seeing "x^" as zlib's mark.
        schema = {str(j): types.get(j, pl.String) for j in range(self._slots)}
        text = self.separator.join(schema).encode() + b"\n" + chunk
        columns = wanted + spare if few else None
        try:
            frame = pl.read_csv(text, separator=self.separator, schema=schema, columns=columns)
        except pl.exceptions.PolarsError:
            return None
        if frame.height != rows or any(frame[str(j)].count() for j in spare):
            return None
        return frame.select(map(str, wanted)).rechunk()

    def _by_csv(self, chunk: bytes, line: int, lenient: bool) -> tuple[Excerpt, int, bytes]:
        """Return the excerpt, the next line's number, and the lines of a quote left open."""
        lines = chunk.splitlines(keepends=True)
        rows: list[list[str]] = []
        starts, overlong, used = [], [], len(lines)
        joint = "" if self.separator == NONE else self.separator
        for start, row in self._splitter.records([each.decode() for each in lines], lenient):
            if not row:
                used = start
                break
            if "".join(row[self._width :]).strip():
                overlong.append(len(rows))
                row[self._width - 1] = joint.join(row[self._width - 1 :])
            starts.append(line + start)
            rows.append(row)
        cells = base.frame_of(rows, self._width)
        excerpt = Excerpt(cells, np.array(starts, int), loose=True, overlong=overlong)
        return excerpt, line + used, b"".join(lines[used:])


def _one_ahead(chunks: Iterator[tuple[bytes, bool]]) -> Iterator[tuple[bytes, bool]]:
    """Read and decode each chunk while the one before is parsed."""
    with ThreadPoolExecutor(1, "kproduct") as pool:
        coming = pool.submit(next, chunks, None)
        while (chunk := coming.result()) is not None:
            coming = pool.submit(next, chunks, None)
            yield chunk


def _rows_in(chunk: bytes) -> int:
    return _count(chunk, "\n") + (not chunk.endswith(b"\n"))


def _count(chunk: bytes, character: str) -> int:
    return kernels.count_bytes(chunk, ord(character))


def _count_cells(line: bytes) -> int:
    return max(*map(line.count, (b",", b";", b"\t", b"|")), len(line.split()) // 2) + 1


def _quotes_are_proper(chunk: bytes, separator: str) -> bool:
    """Tell whether each closing quote ends its cell or is doubled, as Polars takes for granted."""
    codes = np.frombuffer(chunk + b"\n", np.uint8)
    following = codes[np.flatnonzero(codes == ord('"'))[1::2] + 1]
    return bool(np.isin(following, list(f'"\r\n{separator}'.encode())).all())
