"""What a table is, whatever its format, and the sets of line numbers that refer to its rows."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

END = 1 << 62  # past any file's last line
Runs = list[range]
Lines = NDArray[np.int64]
_LISTED_RUNS = 50

MAX_COLUMNS = 16_384
LISTED = 12  # names in one message
IN_PYTHON = "read it in Python, and pass its values to kproduct.cluster"
# The types of the columns wanted, by position, when plain parsing will do; else None.
Wanted = Callable[[], dict[int, Any] | None]


def parse_lines(text: str) -> Runs:
    """Return the runs in text such as ``10-60,72`` or ``5-``, in order and apart."""
    runs = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,18})\s*(?:([-–])\s*(\d{0,18})\s*)?", part)
        last = int(match[3] or (END - 1 if match[2] else match[1])) if match else 0
        if match is None or not 0 < int(match[1]) <= last:
            raise ValueError(
                f"--lines takes lines from 1 and rising ranges, such as 10-60,72,80-, not {text!r}"
            )
        runs.append(range(int(match[1]), last + 1))
    return joined(runs)


def joined(runs: Iterable[range]) -> Runs:
    """Return runs in order, with those that touch made one."""
    merged: Runs = []
    for run in sorted(filter(None, runs), key=lambda run: run.start):
        if merged and run.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, run.stop))
        else:
            merged.append(run)
    return merged


def format_runs(runs: Iterable[range], comma: str = ",") -> str:
    """Return runs as ``--lines`` takes them."""

    def spelled(run: range) -> str:
        last = "" if run.stop >= END else run.stop - 1
        return f"{run.start}-{last}" if run.start != last else str(last)

    return comma.join(map(spelled, runs))


def without(whole: range, gaps: Runs) -> Runs:
    """Return what is left of a run of lines."""
    gaps = joined(gaps)
    starts, stops = [0, *(gap.stop for gap in gaps)], [*(gap.start for gap in gaps), END]
    pairs = zip(starts, stops, strict=True)
    return joined(range(max(start, whole.start), min(stop, whole.stop)) for start, stop in pairs)


def within(lines: Sequence[int] | Lines, runs: Runs) -> NDArray[np.bool_]:
    """Tell which lines lie in some runs."""
    edges = [edge for run in runs for edge in (run.start, run.stop)]
    return np.asarray(np.searchsorted(edges, lines, side="right") % 2 == 1)


class LineCount:
    """A count of lines, and the first runs of them."""

    def __init__(self, lines: Sequence[int] = ()) -> None:
        self.count = 0
        self.runs: Runs = []
        self.add(lines)

    def add(self, lines: Sequence[int] | Lines) -> None:
        """Count lines, which come in order."""
        self.count += len(lines)
        if len(lines) and len(self.runs) < _LISTED_RUNS:
            ends = np.flatnonzero(np.diff(lines) > 1)[:_LISTED_RUNS] + 1
            runs = [range(run[0], run[-1] + 1) for run in np.split(lines, ends)[:_LISTED_RUNS]]
            self.runs = joined(self.runs + runs)[:_LISTED_RUNS]

    @property
    def is_listed(self) -> bool:
        """Whether the runs hold every line."""
        return self.count <= sum(map(len, self.runs))

    def describe(self, place: str) -> str:
        """Return text such as ``lines 3-5, 9``."""
        more = "" if self.is_listed else f" and {self.count - sum(map(len, self.runs)):,} more"
        return f"{place}{'s' * (self.count > 1)} {format_runs(self.runs, ', ')}{more}"


class InputError(ValueError):
    """A file cannot be read as it is. The message names the cause and the remedy."""


@dataclass
class Hints:
    """What the user has said about a file. Whatever is None is inferred."""

    column: str | None = None
    x: str | None = None
    y: str | None = None
    weights: str | None = None
    by: Sequence[str] = ()
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    footer: int | None = None
    lines: Runs | None = None
    missing: Sequence[str] = ()
    skip_text: bool = False
    plane: bool = False  # whether ``x`` and ``y`` are read as points, and ``column`` is ``x``


@dataclass
class Layout:
    """Where a table's data lies."""

    names: list[str]  # the header's cells, one for each column; empty where it has none
    numeric: list[int]  # the columns that hold numbers
    dated: list[int] = field(default_factory=list)  # and those that hold dates
    header: int = 0  # its line, or 0
    more_names: list[list[str]] = field(default_factory=list)  # the header's other rows
    doubts: list[str] = field(default_factory=list)  # guesses that the user should be told of
    misfit: bool = False  # the header does not line up with the columns, so it is not trusted
    extent: range = range(1, END)  # the lines under the header, down to the next table
    rows: range = range(1, END)  # from the first line of data to the last, if that has been seen
    aside: dict[str, list[int]] = field(default_factory=dict)  # lines above the data, by reason
    suspects: list[int] = field(default_factory=list)  # first lines of data that may be settings
    marks: set[str] = field(default_factory=set)  # decimal marks that a cell shows beyond doubt
    top: list[list[str]] = field(default_factory=list)  # the rows above the data
    sample: list[list[str]] = field(default_factory=list)  # and its first rows

    def name(self, column: int) -> str:
        """Return a column's name, or one made from its position."""
        rows = [] if self.misfit else [self.names, *self.more_names]
        own = next(filter(None, (row[column].strip() for row in rows if column < len(row))), "")
        return own or ("value" if len(self.names) == 1 else f"column {column + 1}")


@dataclass
class Excerpt:
    """Some rows of a table."""

    cells: pl.DataFrame  # its columns are named by position, from "0"
    lines: Lines  # each row's line in the file
    loose: bool = False  # the cells are unparsed text, and may hold blanks, comments and footers
    last: bool = False
    # Rows whose last cell holds their extra cells.
    overlong: list[int] = field(default_factory=list)
    stored: list[Sequence[Any]] | None = None  # the rows of a workbook or JSON, in their own types
    loosely: Callable[[], "Excerpt"] | None = None  # reads parsed numbers again, as text

    def part(self, start: int, stop: int) -> "Excerpt":
        """Return some of the rows."""
        return Excerpt(
            self.cells[start:stop],
            self.lines[start:stop],
            self.loose,
            overlong=[i - start for i in self.overlong if start <= i < stop],
            stored=None if self.stored is None else self.stored[start:stop],
        )

    def texts(self, row: int) -> list[str]:
        """Return a loose row's cells."""
        return [cell or "" for cell in self.cells.row(row)]


class Table(ABC):
    """An open table."""

    layout: Layout  # of the table that is read
    description = ""  # the format, in words
    place = "row"  # what messages call a row
    is_text = False  # its cells have no types of their own
    is_ragged = False  # an empty cell leaves no trace
    separator, encoding, line_end = ",", "utf-8", "\n"  # with which it is written back as text

    def __init__(self) -> None:
        self.tables: list[Layout] = []  # all that were found near the top of the file
        self.remarks: list[str] = []  # what was assumed in reading it
        self.losses: list[str] = []  # what changes when it is written back
        self.share_read: float | None = None

    @abstractmethod
    def excerpts(self, wanted: Wanted, whole: bool) -> Iterator[Excerpt]:
        """Yield the rows of the layout's extent.

        Unless the table is asked for ``whole``, an excerpt may hold only the columns that are
        wanted and the lines that ``--lines`` names.
        """

    def unknown_lines(self, column: int) -> Sequence[int]:
        """Return the lines in which a column holds a formula that was never calculated."""
        return ()

    def group_names(self, excerpt: Excerpt, column: int) -> pl.Series:
        """Return a column's cells as they are seen, which for merged ones is in every row."""
        return excerpt.cells[str(column)]


def check_width(columns: int) -> None:
    """Reject a table that is too wide."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"there are {columns:,} columns, and the limit is {MAX_COLUMNS:,}: "
            "export fewer, or put each value on a line of its own"
        )


def frame_of(rows: Sequence[Sequence[str]], width: int) -> pl.DataFrame:
    """Return rows of text as a frame, with null for a cell that is empty or absent."""
    columns = ([row[j] or None if j < len(row) else None for row in rows] for j in range(width))
    return pl.DataFrame([pl.Series(str(j), cells, pl.String) for j, cells in enumerate(columns)])


def leaving_out(line: int, layout: Layout, hints: Hints) -> str:
    """Return the advice to read a table without one of its lines."""
    rest = [without(run, [range(line, line + 1)]) for run in hints.lines or [layout.rows]]
    return f"pass --lines {format_runs(run for runs in rest for run in runs)} to leave it out"


def joined_name(parts: Sequence[str]) -> str:
    """Name a group by its cells in several columns, as a row of CSV would: ``a, "b, c"``."""
    if len(parts) == 1:
        return parts[0]
    quotes = ['"' * bool({",", '"'} & set(part)) for part in parts]
    return ", ".join(q + part.replace('"', '""') + q for part, q in zip(parts, quotes, strict=True))


def parts_of_name(name: str, count: int) -> list[str]:
    """Undo `joined_name`, for a group of so many columns."""
    if count == 1:
        return [name]
    cells = re.findall(r', (?:"((?:[^"]|"")*)"|([^,"]*))', f", {name}")
    return [in_quotes.replace('""', '"') or bare for in_quotes, bare in cells]


def quoted(text: str) -> str:
    """Return a user's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 70 else text[:67] + "...")


def listed(names: Sequence[str]) -> str:
    """Return the first few of a user's names for a message, and a count of the rest."""
    more = f" and {len(names) - LISTED:,} more" if len(names) > LISTED else ""
    return ", ".join(map(quoted, names[:LISTED])) + more
