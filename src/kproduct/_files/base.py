"""What a table is, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from .lines import END, Lines, Runs, spell, without

MOST_COLUMNS = 16_384
IN_PYTHON = "read it in Python, and pass its values to kproduct.cluster"
# The types of the columns wanted, by position, when plain parsing will do; else None.
Wanted = Callable[[], dict[int, Any] | None]


class InputError(ValueError):
    """A file cannot be read as it stands. The message names the cause and the way out."""


@dataclass
class Hints:
    """What the user has said about a file. Whatever is None is worked out."""

    column: str | None = None
    x: str | None = None
    y: str | None = None
    weights: str | None = None
    by: str | None = None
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
    """Where a table's data lies.

    Attributes
    ----------
    names : list of str
        The header's cells, one for each column; empty where it has none.
    numeric, dated : list of int
        The columns that hold numbers, and those that hold dates.
    header : int
        The header's line, or 0.
    more_names : list of list of str
        The other rows of a header of several, which also name the columns.
    doubts : list of str
        What was guessed, and the user should hear of.
    misfit : bool
        Whether the header does not line up with the columns, so that its names are not trusted.
    extent : range
        The lines under the header. It reaches `END` unless another table is known to follow.
    rows : range
        The lines from the first row of data to the last, or to `END` if that is not yet seen.
    aside : dict
        The lines above the data that are no part of it, by the reason.
    suspects : list of int
        The first lines of data, if their labels sound like those of settings.
    marks : set of str
        The decimal marks that some cell near the top shows beyond doubt.
    top, sample : list of list of str
        The rows above the data, and its first rows, which show what the rest should be like.
    """

    names: list[str]
    numeric: list[int]
    dated: list[int] = field(default_factory=list)
    header: int = 0
    more_names: list[list[str]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    misfit: bool = False
    extent: range = range(1, END)
    rows: range = range(1, END)
    aside: dict[str, list[int]] = field(default_factory=dict)
    suspects: list[int] = field(default_factory=list)
    marks: set[str] = field(default_factory=set)
    top: list[list[str]] = field(default_factory=list)
    sample: list[list[str]] = field(default_factory=list)

    def name(self, column: int) -> str:
        """Return a column's name, or one made from its position."""
        rows = [] if self.misfit else [self.names, *self.more_names]
        own = next(filter(None, (row[column].strip() for row in rows if column < len(row))), "")
        return own or ("value" if len(self.names) == 1 else f"column {column + 1}")


@dataclass
class Batch:
    """Some rows of a table.

    Attributes
    ----------
    cells : polars.DataFrame
        Its columns are named by position, from "0".
    lines : sequence of int
        Each row's line in the file.
    loose : bool
        Whether the cells are text as typed, which may hold blank rows, comments and footers.
    overlong : list of int
        The rows with more cells than the header. Their last cell holds the rest.
    stored : list of sequences, or None
        The rows of a workbook or of JSON, in their own types.
    loosely : callable, or None
        Returns the same rows with every cell as text, for a batch that was parsed as numbers.
    """

    cells: pl.DataFrame
    lines: Sequence[int] | Lines
    loose: bool = False
    last: bool = False
    overlong: list[int] = field(default_factory=list)
    stored: list[Sequence[Any]] | None = None
    loosely: Callable[[], "Batch"] | None = None

    def part(self, start: int, stop: int) -> "Batch":
        """Return some of the rows."""
        return Batch(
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
    """An open table.

    Attributes
    ----------
    layout : Layout
        The table that is read.
    tables : list of Layout
        All that were found near the top of the file.
    description, place : str
        The format in words, and what messages call a row.
    remarks, losses : list of str
        What was assumed in reading it, and what is changed when it is written back.
    is_text, is_ragged : bool
        Whether its cells have no types of their own, and whether an empty one leaves no trace.
    separator, encoding, line_end : str
        How it is written back as text.
    """

    layout: Layout
    description, place, is_text, is_ragged = "", "row", False, False
    separator, encoding, line_end = ",", "utf-8", "\n"

    def __init__(self) -> None:
        self.tables: list[Layout] = []
        self.remarks: list[str] = []
        self.losses: list[str] = []
        self.share_read: float | None = None

    @abstractmethod
    def batches(self, wanted: Wanted, whole: bool) -> Iterator[Batch]:
        """Yield the rows of the layout's extent.

        Unless the table is asked for ``whole``, a batch may hold only the columns that are wanted
        and the lines that ``--lines`` names.
        """

    def unknown_lines(self, column: int) -> Sequence[int]:
        """Return the lines in which a column holds a formula that was never calculated."""
        return ()

    def group_names(self, batch: Batch, column: int) -> pl.Series:
        """Return a column's cells as they are seen, which for merged ones is in every row."""
        return batch.cells[str(column)]


def check_width(columns: int) -> None:
    """Refuse a table that is too wide."""
    if columns > MOST_COLUMNS:
        raise InputError(
            f"there are {columns:,} columns, and the limit is {MOST_COLUMNS:,}: "
            "export fewer, or put each value on a line of its own"
        )


def frame_of(rows: Sequence[Sequence[str]], width: int) -> pl.DataFrame:
    """Return rows of text as a frame, with null for a cell that is empty or absent."""
    columns = ([row[j] or None if j < len(row) else None for row in rows] for j in range(width))
    return pl.DataFrame([pl.Series(str(j), cells, pl.String) for j, cells in enumerate(columns)])


def leaving_out(line: int, layout: Layout, hints: Hints) -> str:
    """Return the advice to read a table without one of its lines."""
    rest = [without(run, [range(line, line + 1)]) for run in hints.lines or [layout.rows]]
    return f"pass --lines {spell(run for runs in rest for run in runs)} to leave it out"


def quoted(text: str) -> str:
    """Return a user's text for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= 70 else text[:67] + "...")
