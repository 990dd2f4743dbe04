"""CSV, TSV and lists of numbers.

Polars parses each block of lines. Python's `csv` takes over for a block that is not one row a
line, since it bears with stray quotes and can name the line of every row.
"""

import itertools
import os
import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import polars as pl

from .base import Batch, Hints, InputError, Table, Wanted, frame_of
from .decoding import LONGEST_LINE, as_utf8, find_encoding, whole_lines
from .layout import HEAD_CELLS, HEAD_ROWS, find_layout
from .separators import NONE, find_separator, is_padded, listed_numbers, records

_FIRST_CHUNK, _CHUNK = 1 << 19, 1 << 23  # bytes
_MOST_CELLS = 1 << 23  # in one frame, however many of a wide table's rows are short


class TextTable(Table):
    """A table of text. ``file`` is what lies under ``stream``, if that is decompressed."""

    place = "line"

    def __init__(self, stream: IO[bytes], file: IO[bytes], hints: Hints) -> None:
        super().__init__()
        self._stream, self._file, self._hints = stream, file, hints
        self._size = os.fstat(file.fileno()).st_size if file.seekable() else 0
        head = stream.read(_FIRST_CHUNK)
        self.encoding = find_encoding(head, hints, self.remarks)
        blocks = self._read(head, self.remarks)
        first, last = next(blocks)
        if first[:8192].count(0) > max(len(first[:8192]) / 500, 2):
            raise InputError("this is not text, Parquet, .npy, xlsx or gzip: export it as CSV")
        self.line_end = "\r\n" if b"\r\n" in first[:8192] else "\n"
        self._blocks: Iterator[tuple[bytes, bool]] | None
        self._blocks = itertools.chain([(first, last)], blocks)

        lines = [line.decode() for line in first.splitlines(keepends=True)[:HEAD_ROWS]]
        filled = [line for line in lines if line.strip()]
        alone = last and len(filled) == 1 and not hints.header
        self._list = listed_numbers(filled[0], hints.decimal) if alone else None
        if self._list:
            self.layout = find_layout([["0"]], [1], hints)
        else:
            self._lay_out(lines)

    def _lay_out(self, lines: list[str]) -> None:
        hints = self._hints
        stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
        if stated:
            lines[0] = "\n"
        self.separator = hints.separator or (stated[1] if stated else "")
        self.separator = self.separator or find_separator(lines[:200], hints.decimal)
        self._padded = is_padded(lines[:200], self.separator)

        rows: list[list[str]] = []
        starts, cells = [], 0
        for start, row in records(lines, self.separator, self._padded):
            starts.append(start + 1)
            if not row or (cells > HEAD_CELLS and len(rows) > 20):
                break
            rows.append(row)
            cells += len(row)
        else:
            starts.append(len(lines) + 1)
        if not rows and len(starts) == 1 and lines:
            raise _open_quote(1)
        self.layout = find_layout(rows, starts, hints)
        self._first_line = starts[self.layout.start]
        body = rows[self.layout.start :]
        names = self.layout.names
        if self.separator != "," and body and all(len(row) == len(names) + 1 for row in body):
            self._add_row_names(lines[self._first_line - 1], body[0])
        self._width = len(self.layout.names)
        self._slots = max([self._width, *map(len, body)]) + 1

    def _add_row_names(self, line: str, row: list[str]) -> None:
        """R leaves its quoted row names out of the header."""
        if line.startswith('"') and row[-1].strip():
            self.layout.names.insert(0, "")
            columns = [*self.layout.numeric, *([len(row) - 1] if row[-1][-1].isdigit() else [])]
            self.layout.numeric = [column for column in columns if column]

    def _read(self, head: bytes, remarks: list[str]) -> Iterator[tuple[bytes, bool]]:
        chunks = itertools.chain(
            [head] if head else [], iter(lambda: self._stream.read(_CHUNK), b"")
        )
        return whole_lines(as_utf8(chunks, self.encoding, bool(self._hints.encoding), remarks))

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        if self._list:
            yield Batch(pl.DataFrame({"0": self._list}), [1] * len(self._list), last=True)
            return
        blocks, self._blocks = self._blocks, None
        if blocks is None:
            self._stream.seek(0)
            blocks = self._read(self._stream.read(_FIRST_CHUNK), [])
        line, carried = self._first_line, b""
        for i, (block, last) in enumerate(blocks):
            if i == 0:
                block = block[sum(map(len, block.splitlines(keepends=True)[: line - 1])) :]
            for part, final in self._parts(block, last):
                part, carried = carried + part, b""
                batch = self._by_polars(part, line, wanted() if i and not final else None)
                if batch is None:
                    batch, line, carried = self._by_csv(part, line)
                else:
                    line += len(batch.lines)
                if carried and (final or len(carried) > LONGEST_LINE):
                    raise _open_quote(line)
                batch.last = final
                self.share_read = self._file.tell() / self._size if self._size else None
                yield batch

    def _parts(self, block: bytes, last: bool) -> Iterator[tuple[bytes, bool]]:
        """Halve a block until its frame is of a bounded size."""
        cut = block.find(b"\n", len(block) // 2, -1) + 1
        if cut and _count(block, "\n") * self._slots > _MOST_CELLS:
            yield from self._parts(block[:cut], False)
            yield from self._parts(block[cut:], last)
        else:
            yield block, last

    def _by_polars(self, block: bytes, line: int, types: dict[int, Any] | None) -> Batch | None:
        """Parse a block of one row a line, none too long; in ``types``, if it is clean."""
        quotes = b'"' in block
        if quotes and (self._padded or self.separator == " " or _count(block, '"') % 2):
            return None
        if b"\r" in block and _count(block, "\r") != block.count(b"\r\n"):
            if quotes:
                return None
            block = b"\n".join(block.splitlines()) + b"\n"
        if self.separator == " ":
            block = b"".join(b" ".join(each.split()) + b"\n" for each in block.splitlines())
        rows = _count(block, "\n") + (not block.endswith(b"\n"))
        lines = range(line, line + rows)
        spare = [str(j) for j in range(self._width, self._slots)]
        if types is not None and not (b"#" in block and re.search(rb"(?:^|\n)#", block)):
            # Polars sees a row's extra cells only if it reads every column.
            few = _count(block, self.separator) <= rows * (self._slots - 2)
            frame = self._parse(block, types, sorted([*types, *map(int, spare)]) if few else None)
            if frame is not None and frame.height == rows and _empty(frame, spare):
                frame = frame.select(map(str, types))
                if not any(column.has_nulls() for column in frame):
                    return Batch(frame, lines)
        frame = self._parse(block, {}, None)
        if frame is None or frame.height != rows or not _empty(frame, spare):
            return None
        return Batch(frame.drop(spare), lines, loose=True)

    def _parse(
        self, block: bytes, types: dict[int, Any], columns: list[int] | None
    ) -> pl.DataFrame | None:
        # A header of our own fixes the width, and keeps Polars from seeing "x^" as zlib's mark.
        schema = {str(j): types.get(j, pl.String) for j in range(self._slots)}
        header = self.separator.join(schema).encode() + b"\n"
        try:
            return pl.read_csv(
                header + block, separator=self.separator, schema=schema, columns=columns
            )
        except pl.exceptions.PolarsError:
            return None

    def _by_csv(self, block: bytes, line: int) -> tuple[Batch, int, bytes]:
        """Return the batch, the next line's number, and the lines of a quote left open."""
        lines = block.splitlines(keepends=True)
        rows: list[list[str]] = []
        starts, overlong, used = [], [], len(lines)
        joint = "" if self.separator == NONE else self.separator
        for start, row in records([each.decode() for each in lines], self.separator, self._padded):
            if not row:
                used = start
                break
            if "".join(row[self._width :]).strip():
                overlong.append(len(rows))
                row[self._width - 1] = joint.join(row[self._width - 1 :])
            starts.append(line + start)
            rows.append(row)
        batch = Batch(frame_of(rows, self._width), starts, loose=True, overlong=overlong)
        return batch, line + used, b"".join(lines[used:])


def _count(block: bytes, character: str) -> int:
    codes, step = np.frombuffer(block, np.uint8), 1 << 17  # a step's mask stays in the cache
    parts = (codes[i : i + step] for i in range(0, codes.size, step))
    return sum(int(np.count_nonzero(part == ord(character))) for part in parts)


def _empty(frame: pl.DataFrame, columns: list[str]) -> bool:
    return all(frame[name].null_count() == frame.height for name in columns)


def _open_quote(line: int) -> InputError:
    return InputError(
        f'line {line}: a quote (") opens a cell and never closes it: close or remove it'
    )
