"""What a table is, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

MOST_COLUMNS = 16_384
# The types of the columns wanted, by position, when plain parsing will do; else None.
Wanted = Callable[[], dict[int, Any] | None]


class InputError(ValueError):
    """A file cannot be read as it stands. The message names the cause and the way out."""


@dataclass
class Hints:
    """What the user has said about a file. Whatever is None is worked out."""

    column: str | None = None
    weights: str | None = None
    by: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header: int | None = None
    footer: int | None = None
    missing: Sequence[str] = ()
    skip_text: bool = False


@dataclass
class Layout:
    """Where a table's data lies.

    Attributes
    ----------
    names : list of str
        One for each column; empty where it has none.
    numeric : list of int
        The columns that hold numbers.
    header : int
        The header's line, or 0.
    doubtful : bool
        Whether that was a guess that the user should hear of.
    start : int
        The index, among the rows looked at, of the first one under the header.
    above, units : list of int
        The lines of titles above the table, and of units under the header.
    marks : set of str
        The decimal marks that some cell near the top shows beyond doubt.
    """

    names: list[str]
    numeric: list[int]
    header: int = 0
    doubtful: bool = False
    start: int = 0
    above: list[int] = field(default_factory=list)
    units: list[int] = field(default_factory=list)
    marks: set[str] = field(default_factory=set)

    def name(self, column: int) -> str:
        """Return a column's name, or one made from its position."""
        own = self.names[column].strip()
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
    stored : list of tuple, or None
        The cells of a workbook, in their own types.
    """

    cells: pl.DataFrame
    lines: Sequence[int]
    loose: bool = False
    last: bool = False
    overlong: list[int] = field(default_factory=list)
    stored: list[tuple[Any, ...]] | None = None


class Table(ABC):
    """An open table.

    Attributes
    ----------
    place : str
        What messages call a row.
    remarks : list of str
        What was assumed in reading it.
    separator, encoding, line_end : str
        How it is written back as text.
    """

    layout: Layout
    place = "row"
    separator, encoding, line_end = ",", "utf-8", "\n"

    def __init__(self) -> None:
        self.remarks: list[str] = []
        self.share_read: float | None = None

    @abstractmethod
    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        """Yield the rows under the header. A batch may hold only the columns that are wanted."""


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


def quoted(text: str) -> str:
    """Return a user's text for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= 70 else text[:67] + "...")
