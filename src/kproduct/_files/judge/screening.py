"""Telling a table's rows of data from the rest, and accounting for every row left out."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ..._common.arrays import Mask
from ..base import Excerpt, Hints, Table
from ..cells import MISSING_MARKS, number_in
from ..find.sections import unpaged
from ..lines import END, LineCount, Lines, format_runs, within, without
from .endings import find_footer, until_another_table

_HARMLESS = ("blank", "comment", "repeated header", "missing value", "text")  # within --lines
_TITLE_ROWS = 4
MOST_TABLES = 50  # that a remark names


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
            outside = ~within(excerpt.lines, self._hints.lines)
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
            return f": --lines {format_runs([range(start, stop)])} reads there instead"
        hull = range(min(start, self.span.start), max(stop, self.span.stop))
        return f": --lines {format_runs([hull])} keeps {'it' if lines.count == 1 else 'them'}"

    def _without_doubts(self) -> str:
        """Return the options that leave out what is suspect, and still what is set aside."""
        counts = [lines for reason, lines in self.aside.items() if reason not in _HARMLESS]
        counts += self.doubtful.values()
        if not all(lines.is_listed for lines in counts):
            return "if they are no data, take them out of the file"
        gaps = [run for lines in counts for run in lines.runs]
        only_last = all(run == self.span[-1:] for run in gaps if run.start in self.span)
        blanks = self.aside.get("blank", LineCount()).runs
        edges = {edge for gap in gaps for edge in (gap.start, gap.stop)}
        gaps += [run for run in blanks if run.start in edges or run.stop in edges]
        advice = (
            f"to leave out what is doubtful, pass --lines {format_runs(without(self.span, gaps))}"
        )
        if only_last and not {"total", "footer"} & {*self.aside}:
            advice += " or --footer 1"
        return advice

    def _other_tables(self) -> list[str]:
        place, remarks = self._table.place, []
        others = [t.rows for t in self._table.tables if t is not self._layout and t.sample]
        if others and not self._hints.lines:
            count = f"{len(others)} other tables" if len(others) > 1 else "another table"
            listed = format_runs(others[:MOST_TABLES], ", ") + ", ..." * (len(others) > MOST_TABLES)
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
