"""Turning lines into cells, and putting a header's names over the right columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from ..base import Hints, Layout
from ..cells import is_missing, number_in
from ..find.names import position_in
from .separators import all_records, find_separator, is_padded, records
from .widths import Columns, find_columns, header_words

_NEARBY = 8  # how far under a header its columns are looked for


class Splitter:
    """How one file's lines divide, as its first lines show."""

    def __init__(self, lines: list[str], numbers: Sequence[int], hints: Hints) -> None:
        stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
        self._lines = ["\n", *lines[1:]] if stated else lines
        telling = self._lines
        if first := hints.header or (hints.lines[0].start - 1 if hints.lines else 0):
            stop = hints.lines[-1].stop if hints.lines else numbers[-1]
            telling = [x for x, n in zip(telling, numbers, strict=False) if first <= n < stop]
        self.separator = hints.separator or (stated[1] if stated else "")
        self.separator = self.separator or find_separator(telling or lines, hints.decimal)
        self.padded = is_padded(telling[:200], self.separator)
        self.columns = find_columns(telling) if self.separator == " " else None
        self._spaced = 2 * sum("  " in line.strip() for line in telling) > len(telling)
        self.width = 0  # of the table, once it is known
        self._numbers = numbers
        self._headers: dict[str, list[str]] = {}  # the cells of each, for when it comes again
        self._misfits: set[int] = set()
        self._row_names: dict[int, bool] = {}  # by line: whether the user should be told

    def records(self, lines: Sequence[str], lenient: bool) -> Iterator[tuple[int, list[str]]]:
        """Yield the index of each record's first line, and its cells."""
        for i, row in (all_records if lenient else records)(lines, self.separator, self.padded):
            if self.columns and row and row[0][:1] not in ("", "#") and '"' not in lines[i]:
                row = self._by_position(lines[i], row, self.columns)
            if self.separator == " " and len(row) > self.width > 0:
                row = _with_flags_joined(row)
            yield i, row

    def _by_position(self, line: str, words: list[str], columns: Columns) -> list[str]:
        if line.rstrip() in self._headers:
            return self._headers[line.rstrip()]
        sentence = self._spaced and not re.search(r"\S(?:\s\s|\t)\s*\S", line)
        if sentence and not any(number_in(word) or is_missing(word) for word in words):
            return [line.strip()]
        return columns.split(line) or words

    def head(self) -> tuple[list[list[str]], list[int]]:
        """Return the first rows, with each header fitted to its columns, and their lines."""
        found = list(self.records(self._lines, lenient=True))
        rows = [row for _, row in found]
        figures = [any(map(number_in, row[:256])) and row[0][:1] != "#" for row in rows]
        for at, (i, _) in enumerate(found):
            if figures[at] or not self._lines[i].strip():
                continue
            below = [rows[j] for j in range(at + 1, min(at + _NEARBY, len(rows))) if figures[j]]
            if below:
                rows[at] = self._fitted(i, rows[at], below)
                if self._numbers[i] not in self._misfits:
                    self._headers[self._lines[i].rstrip()] = rows[at]
        return rows, [*(self._numbers[i] for i, _ in found), self._numbers[-1]]

    def judge(self, layout: Layout, hints: Hints) -> None:
        """Warn if the chosen header may not line up with its columns."""
        where, named = f"the header in line {layout.header}", len(layout.names)
        widest = max(map(len, layout.sample + layout.more_names), default=named)
        guessed = layout.header and hints.header is None
        if guessed and named < position_in(hints.column) <= widest:  # past the header's end
            layout.names = layout.names + [""] * (widest - named)
        self.width = len(layout.names)
        if layout.header in self._row_names:
            layout.numeric = [j for j in layout.numeric if j]
        if layout.header in self._misfits:
            layout.misfit = True
            layout.doubts.append(f"{where} does not line up with the columns, and is not used")
        elif self._row_names.get(layout.header):
            layout.doubts.append(
                f"{where} has one name too few, so the first column is taken as row names: "
                "if it is not, give -c a position"
            )
        elif widest < named or named < self.width:
            layout.doubts.append(
                f"{where} has {named} names and the first rows have {widest} cells, "
                "so they are matched from the left: if that is wrong, give -c a position"
            )

    def _fitted(self, i: int, row: list[str], below: list[list[str]]) -> list[str]:
        line, number = self._lines[i].rstrip("\r\n"), self._numbers[i]
        count = Counter(map(len, below)).most_common(1)[0][0]
        if self.separator == " ":
            row = next(all_records([line], " ", True))[1]
            if names := self._over_blanks(line, row, below, count, number):
                return names
        if self._lacks_row_names(line, row, below):
            self._row_names[number] = not line.startswith('"')
            return ["", *row]
        if self.separator != " " or line.startswith("#"):
            return row
        self._misfits.add(number)
        return [*row[: count - 1], " ".join(row[count - 1 :]), *[""] * count][:count]

    def _over_blanks(
        self, line: str, row: list[str], below: list[list[str]], count: int, number: int
    ) -> list[str] | None:
        """Name columns that blanks divide: by counting words, or by where they stand."""
        if '"' in line:
            return row if len(row) == count else None
        counted = header_words(line, count)
        if counted is None and len(row) == count and row[0] == "#" and _are_counted(below):
            counted = row  # the name of a column of row numbers
        lined_up = self.columns and len(self.columns.spans) == count
        placed = self.columns.names(line) if self.columns and lined_up else None
        readings = {tuple(name.lstrip("# ") for name in each) for each in (counted, placed) if each}
        if len(readings) > 1:
            self._misfits.add(number)
        return placed or counted

    def _lacks_row_names(self, line: str, row: list[str], below: list[list[str]]) -> bool:
        """R leaves its column of row names out of the header.

        "a" "b"    <- header
        "x" 5 10   <- data
        "y" 6 20   <- data
        """
        fitting = all(len(each) == len(row) + 1 and each[-1].strip() for each in below)
        names = [each[0] for each in below]
        if not fitting or len(set(names)) < len(names) or line.startswith("#"):
            return False
        if self.separator == ",":  # an unquoted decimal comma also adds a cell
            return line.startswith('"') and _are_counted(below)
        worded = not any(map(number_in, names)) and (self.separator != " " or line[0] == " ")
        return line.startswith('"') or _are_counted(below) or worded


def _with_flags_joined(words: list[str]) -> list[str]:
    """In a row with too many words, a flag such as the p of ``21.0 p`` joins its number."""
    cells = words[:1]
    for word in words[1:]:
        if (number := number_in(f"{cells[-1]} {word}")) and number.flag == word != "-":
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _are_counted(rows: list[list[str]]) -> bool:
    firsts = [row[0].strip() for row in rows]
    return any(firsts == [str(i + start) for i in range(len(rows))] for start in (0, 1))
