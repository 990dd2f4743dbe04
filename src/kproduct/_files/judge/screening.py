"""Telling a table's rows of data from the rest, and accounting for every row left out."""

import dataclasses
import re
from collections.abc import Generator, Iterator, Sequence

import numpy as np
import polars as pl

from ..._common.arrays import Mask
from .. import base
from ..base import END, Excerpt, Hints, InputError, Layout, LineCount, Lines, Table
from ..cells import MISSING_MARKS, is_missing, number_in
from ..find.rows import Shape, TableRow, classify
from ..find.sections import split_sections, unpaged

_NOTE = re.compile(r"(?:sources?|notes?|quelle|copyright|exported|generated)\b|[©*`]|.*:$", re.I)
_ROW_COUNT = re.compile(r"\(?\d+ (?:rows?|records?)\b")
_LONGEST_FOOTER = 1000  # rows
_FEW_ROWS = 5  # more than these, under a blank row, are a part of the table
_MAX_SUSPECTS, _WINDOW = 100, 12  # rows in an excerpt that may head a table; rows read around each

_HARMLESS = ("blank", "comment", "repeated header", "missing value", "text")  # within --lines
_TITLE_ROWS = 4
MAX_TABLES = 50  # that a remark names


def until_another_table(
    excerpts: Iterator[Excerpt], layout: Layout, column: int, hints: Hints
) -> Generator[Excerpt, None, int | None]:
    """Yield excerpts down to the start of another table, and return its line.

    Each excerpt's last rows wait for the next, so that a boundary is always seen whole.
    """
    held: Excerpt | None = None
    for excerpt in excerpts:
        if held is not None and not excerpt.loose:
            yield held
        elif held is not None:
            excerpt = _joined(held, excerpt)
        held, height = None, excerpt.cells.height
        if not excerpt.loose:
            yield excerpt
        elif (end := _next_table(excerpt, layout, column, hints)) is not None:
            yield dataclasses.replace(excerpt.part(0, end), last=True)
            return int(excerpt.lines[end])
        elif excerpt.last:
            yield excerpt
        else:
            cut = max(height - _LONGEST_FOOTER, 0)
            held = excerpt.part(cut, height)
            if cut:
                yield excerpt.part(0, cut)
    return None


def _joined(upper: Excerpt, lower: Excerpt) -> Excerpt:
    return Excerpt(
        pl.concat([upper.cells, lower.cells]),
        np.append(upper.lines, lower.lines),
        loose=True,
        last=lower.last,
        overlong=upper.overlong + [i + upper.cells.height for i in lower.overlong],
        stored=None if lower.stored is None else (upper.stored or []) + lower.stored,
    )


def _next_table(excerpt: Excerpt, layout: Layout, column: int, hints: Hints) -> int | None:
    """Apply the rules for sections around each row that has words for a number, or is blank."""
    cells = excerpt.cells.with_row_index("at")
    odd = cells.filter(pl.col(str(column)).cast(pl.Float64, strict=False).is_null())
    text = pl.col(str(column)).str.strip_chars().str.to_lowercase()
    worded = odd.filter(~text.is_in(list(MISSING_MARKS)) & ~text.str.contains(r"^\W*\d"))
    empty = odd.filter(pl.all_horizontal(pl.exclude("at", "0").is_null()))
    suspects = {i for each in (worded, empty) for i in each["at"][:_MAX_SUSPECTS]}
    suspects.update(excerpt.overlong[:1])
    known = layout.top + layout.sample
    above = classify(known, [0] * len(known), hints.missing)
    for i in sorted(suspects) if layout.sample else ():
        start, stop = max(i - _WINDOW, 0), min(i + _WINDOW, excerpt.cells.height)
        if excerpt.lines[start] <= layout.rows.start + len(layout.sample):
            continue  # `find_tables` has checked these
        rows = [excerpt.texts(j) for j in range(start, stop)]
        sections = split_sections(
            above + classify(rows, range(start, stop), hints.missing, len(known))
        )
        if ends := [upper[-1].line + 1 for upper in sections[:-1] if upper[-1].at >= len(known)]:
            return ends[0]
    return None


def find_footer(
    excerpt: Excerpt, rest: list[int], layout: Layout, column: int, hints: Hints
) -> tuple[Mask, Mask]:
    """Return the footer and the suspect rows among the ``rest`` of the last excerpt."""
    footer, doubtful = np.zeros((2, excerpt.cells.height), bool)
    if (stated := hints.footer) is not None:
        if stated >= len(rest) > 0:
            raise InputError(f"--footer {stated} is too many rows: pass a smaller number")
        footer[rest[len(rest) - stated :]] = True
        return footer, doubtful
    shape = Shape(classify(layout.sample, [0] * len(layout.sample), hints.missing))
    tail = _tail(excerpt, rest, shape, column, hints)
    before = rest[-len(tail) - 1] if tail else 0
    for row in tail:
        apart = before < row.at - 1 or footer[before] or row.at in excerpt.overlong
        footer[row.at] = _is_footer(row, shape, column, apart)
        doubtful[row.at] = column in row.measures and len(tail) <= _WINDOW < 4 * len(rest)
        before = row.at
    rest = [i for i in rest[-_LONGEST_FOOTER:] if not footer[i]]
    doubtful[_under_a_blank_row(excerpt, rest)] = True
    return footer, doubtful & ~footer


def _tail(
    excerpt: Excerpt, rest: list[int], shape: Shape, column: int, hints: Hints
) -> list[TableRow]:
    """Return the rows under the last one that is surely data."""
    tail: list[TableRow] = []
    for i in reversed(rest[-_LONGEST_FOOTER:]):
        (row,) = classify([excerpt.texts(i)], [0], hints.missing, i)
        has_its_number = row.measures.get(column) == shape.measures.get(column, "")
        if has_its_number and (i == rest[0] or not _is_unlike(row, shape)):
            return tail
        tail.insert(0, row)
    return tail if len(rest) > _LONGEST_FOOTER else []


def _is_unlike(row: TableRow, shape: Shape) -> bool:
    is_short = len(row.filled) == 1 < len(shape.used)
    counts_rows = _ROW_COUNT.match(row.contents[0]) is not None
    return is_short or counts_rows or shape.has_word_for_key(row) or shape.is_setting(row)


def _is_footer(row: TableRow, shape: Shape, column: int, apart: bool) -> bool:
    """Under the last row of data may stand notes, and settings that are ``apart`` from it.

    A full row that adjoins the data is data. When unsure, any row is, so that its text is an error.

        nm,absorbance     <- header
        400,0.11          <- data
        410,0.52          <- data
        420,0.95          <- data
        Source: our lab   <- footer
        Gain,2            <- footer
    """
    first = row.contents[0]
    if not apart and shape.is_full(row) and column in shape.numbers(row):
        return False
    if _ROW_COUNT.match(first) or (_NOTE.match(first) and not is_missing(first)):
        return True
    if all(map(is_missing, row.contents)):  # missing values, unless it is a ruled line
        return not first.strip("-_=*") and len(first) > 2 and 1 < len(shape.used) > len(row.filled)
    if row.measures.keys() & shape.measures.keys():  # it has a number in a column of numbers
        return apart and (len(shape.used) == 1 or _is_unlike(row, shape) or not shape.numbers(row))
    return apart or _is_a_note_in_words(row, shape, column)


def _is_a_note_in_words(row: TableRow, shape: Shape, column: int) -> bool:
    """Tell a note from a row of data whose number is absent or mistyped."""
    if len(row.filled) > 1:
        return shape.is_setting(row)
    (text,) = row.contents
    if len(text.split()) > 2:  # a sentence
        return True
    if row.cell(column):  # with a digit, it may be a mistyped number
        return not any(map(str.isdigit, text))
    return 0 in shape.measures or text.startswith("+-")  # no row's label, or the edge of a box


def _under_a_blank_row(excerpt: Excerpt, rest: list[int]) -> list[int]:
    """Rows under a blank one are suspect if they are few, or lack a cell that all above have.

    rank,name,size   <- header
    1,a,9            <- data
    2,b,5            <- data
    ,,               <- blank
    ,World,20        <- doubtful
    """
    gaps = np.flatnonzero(np.diff(rest) > 1) + 1
    if not gaps.size or "".join(excerpt.texts(rest[gaps[0]] - 1)).strip():
        return []
    above = gaps[0]
    if gaps.size == 1 and len(rest) - above <= min(above // 3, _FEW_ROWS):
        return rest[above:]
    filled = excerpt.cells[rest].select(pl.all().is_not_null()).to_numpy()
    always = filled[:above].all(axis=0)
    return [rest[i] for i in np.flatnonzero(~filled[:, always].all(axis=1))]


class Screen:
    """One pass over a table's rows."""

    def __init__(self, table: Table, hints: Hints, column: int) -> None:
        self._table, self._layout, self._hints, self._column = table, table.layout, hints, column
        self.aside: dict[str, LineCount] = {}  # by the reason, the lines that are left out
        self.doubtful: dict[str, LineCount] = {}  # and those that are counted, but may not belong
        self.next_table: int | None = None  # the line at which another table turned out to start
        self.unlike: Mask | None = None  # the rows of the last excerpt that are unlike those above
        self.span = range(END, 0)  # from the first row of data to the last
        for reason, lines in self._layout.aside.items():
            self.note(reason, [line for line in lines if line < self._layout.extent.start])
        self.doubt("like a setting", self._layout.suspects)

    def bounded(self, excerpts: Iterator[Excerpt]) -> Iterator[Excerpt]:
        """Yield the excerpts that belong to the table."""
        if self._hints.lines or self._hints.header == 0 or self._layout.rows.stop < END:
            yield from excerpts
        else:
            until = until_another_table(excerpts, self._layout, self._column, self._hints)
            self.next_table = yield from until

    def kept(self, excerpt: Excerpt) -> Mask:
        """Return the rows that may be data, before their numbers are read."""
        kept = np.ones(excerpt.cells.height, bool)
        if self._hints.lines:
            outside = ~base.within(excerpt.lines, self._hints.lines)
            self.set_aside("not in --lines", excerpt, outside, kept)
        if not excerpt.loose:
            return kept
        for reason, rows in self._not_data(excerpt).items():
            self.set_aside(reason, excerpt, rows, kept)
        if excerpt.last and (not self._hints.lines or self._hints.footer):
            rest = np.flatnonzero(kept).tolist()
            footer, self.unlike = find_footer(
                excerpt, rest, self._layout, self._column, self._hints
            )
            self.set_aside("footer", excerpt, footer, kept)
        return kept

    def _not_data(self, excerpt: Excerpt) -> dict[str, Mask]:
        names, column = self._layout.names, self._column
        first, chosen = pl.col("0"), pl.col(str(column))
        blank = pl.all_horizontal(pl.all().fill_null("").str.strip_chars() == "")
        hashed = first.str.starts_with("#") & ~first.str.to_lowercase().is_in(list(MISSING_MARKS))
        headers = [row for row in (names, *self._layout.more_names) if len(row) > column]
        repeats = [(chosen == row[column]) & (first.fill_null("") == row[0]) for row in headers]
        repeated = pl.any_horizontal(repeats).fill_null(False)
        found = excerpt.cells.select(
            blank=blank, comment=hashed.fill_null(False), repeated=repeated
        )
        comments = found["comment"].to_numpy(writable=True)
        for i in np.flatnonzero(comments).tolist():
            comments[i] = not self._is_hashed_data(excerpt, i)
        reasons = {"blank": found["blank"].to_numpy()}
        for reason, lines in self._layout.aside.items():
            if lines and excerpt.cells.height and lines[-1] >= excerpt.lines[0]:
                reasons[reason] = np.isin(excerpt.lines, lines)
        repeated_rows = self._with_titles(excerpt, found["repeated"].to_numpy(writable=True))
        return reasons | {"comment": comments, "repeated header": repeated_rows}

    def _is_hashed_data(self, excerpt: Excerpt, i: int) -> bool:
        """A row with a label and its number is data, even if the label starts as a comment does.

        item,n           <- header
        visitors,50      <- data
        # of visits,90   <- doubtful
        # checked        <- comment
        orders,40        <- data
        """
        cells = excerpt.texts(i)
        if i in excerpt.overlong or not cells[0].strip("# ") or not number_in(cells[self._column]):
            return False
        if cells[0][1] in " #":  # unlike "#12", which is a name
            self.doubt("marked as a comment", [excerpt.lines[i]])
        return True

    def _with_titles(self, excerpt: Excerpt, repeated: Mask) -> Mask:
        """Add the rows that come again with a header: its titles above, and its units below."""
        known = {unpaged(cells) for cells in self._layout.top}
        for i in np.flatnonzero(repeated).tolist() if len(known) > 1 else ():
            for j in range(max(i - _TITLE_ROWS, 0), min(i + _TITLE_ROWS, repeated.size)):
                repeated[j] |= unpaged(excerpt.texts(j)) in known - {""}
        return repeated

    def set_aside(self, reason: str, excerpt: Excerpt, rows: Mask, kept: Mask) -> None:
        """Take rows out of those ``kept``."""
        self.note(reason, excerpt.lines[rows & kept])
        kept &= ~rows

    def note(self, reason: str, lines: Sequence[int] | Lines) -> None:
        """Count lines that are left out."""
        if len(lines):
            self.aside.setdefault(reason, LineCount()).add(lines)

    def doubt(self, reason: str, lines: Sequence[int] | Lines) -> None:
        """Count lines that are taken as data, but may not be."""
        if len(lines):
            self.doubtful.setdefault(reason, LineCount()).add(lines)

    def count(self, excerpt: Excerpt, kept: Mask) -> None:
        """Note where the rows of data start and end."""
        if (lines := excerpt.lines[kept]).size:
            self.span = range(min(self.span.start, lines[0]), lines[-1] + 1)

    def remarks(self) -> list[str]:
        """Return what was left out, and what was counted though it is suspect."""
        place = self._table.place
        remarks = [
            f"set aside {lines.describe(place)} ({reason}){self._how_to_keep(reason, lines)}"
            for reason, lines in self.aside.items()
            if reason != "not in --lines"
        ]
        if self.doubtful:
            parts = (f"{lines.describe(place)} ({why})" for why, lines in self.doubtful.items())
            remarks.append(f"counted {' and '.join(parts)}: {self._without_doubts()}")
        return remarks + self._other_tables()

    def _how_to_keep(self, reason: str, lines: LineCount) -> str:
        """Return the advice for lines that a rule has left out, and that may hold numbers."""
        if reason in _HARMLESS:
            return ""
        start, stop = lines.runs[0].start, lines.runs[-1].stop
        if start < self._layout.header:
            return f": --lines {base.format_runs([range(start, stop)])} reads there instead"
        hull = range(min(start, self.span.start), max(stop, self.span.stop))
        return f": --lines {base.format_runs([hull])} keeps {'it' if lines.count == 1 else 'them'}"

    def _without_doubts(self) -> str:
        """Return the options that leave out what is suspect, and still what is set aside."""
        counts = [lines for reason, lines in self.aside.items() if reason not in _HARMLESS]
        counts += self.doubtful.values()
        if not all(lines.is_listed for lines in counts):
            return "if they are not data, take them out of the file"
        gaps = [run for lines in counts for run in lines.runs]
        only_last = all(run == self.span[-1:] for run in gaps if run.start in self.span)
        blanks = self.aside.get("blank", LineCount()).runs
        edges = {edge for gap in gaps for edge in (gap.start, gap.stop)}
        gaps += [run for run in blanks if run.start in edges or run.stop in edges]
        rest = base.format_runs(base.without(self.span, gaps))
        advice = f"to leave out what is doubtful, pass --lines {rest}"
        if only_last and not {"total", "footer"} & {*self.aside}:
            advice += " or --footer 1"
        return advice

    def _other_tables(self) -> list[str]:
        place, remarks = self._table.place, []
        others = [t.rows for t in self._table.tables if t is not self._layout and t.sample]
        if others and not self._hints.lines:
            count = f"{len(others)} other tables" if len(others) > 1 else "another table"
            listed = base.format_runs(others[:MAX_TABLES], ", ") + ", ..." * (
                len(others) > MAX_TABLES
            )
            remarks.append(
                f"left out {count}, in {place}s {listed}: --lines chooses, and kproduct inspect "
                "lists them"
            )
        if self.next_table is not None:
            remarks.append(
                f"left out another table, from {place} {self.next_table} on: to read it instead, "
                "give --header its header's line"
            )
        return remarks
