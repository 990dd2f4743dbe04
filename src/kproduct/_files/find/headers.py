"""Finding the header of one section, and what stands between it and the data."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

from ..cells import number_in
from .rows import Shape, TableRow, looks_like_a_setting

_MAX_UNIT_ROWS = 3
_YEARS = range(1800, 2201)
_FAR_LARGER = 5  # times, so that no first row of measurements is likely to reach it
_NUMBER_IN_TEXT = re.compile(r"(?<![\w^/*-])\d")  # a figure, unlike the 2 of m^2


def first_data(rows: Sequence[TableRow], shape: Shape) -> int:
    """Return the index of a section's first row of numbers that is not a setting or a header."""
    start = _settings_on_top(rows, shape)
    data = [i for i, row in enumerate(rows) if i >= start and shape.is_data(row)]
    if not data:
        return len(rows)
    row, below = rows[data[0]], rows[data[0] + 1 :][:50]
    if len(data) == 1 or not has_numbers_for_names(row, below):
        return data[0]
    names = [each for each in rows[: data[0]] if shape.words(each) and len(each.filled) > 1]
    has_a_header = any(row.filled <= each.filled for each in names)
    return data[0] if has_a_header else data[1]


def _settings_on_top(rows: Sequence[TableRow], shape: Shape) -> int:
    """Count the labelled numbers at the top that are settings, since text separates them from data.

    XUNITS,NM   <- header
    FIRSTX,800  <- settings
    NPOINTS,3   <- settings
    MAXY,0.4    <- settings
    Rate,2      <- settings
    XYDATA      <- settings
    800,0.1     <- data
    799,0.2     <- data
    798,0.4     <- data
    """
    top = list(itertools.takewhile(lambda row: not shape.is_plain(row), rows[:-1]))
    partings = [
        i + 1 for i, row in enumerate(top) if shape.words(row) - {shape.key} or len(row.cells) == 1
    ]
    above = top[: max(partings, default=0)]
    return len(above) if any(looks_like_a_setting(row.label) for row in above) else 0


def has_numbers_for_names(row: TableRow, rest: Sequence[TableRow]) -> bool:
    """Whole numbers are a header if they are years or count the columns, as the next rows do not.

    name,2017,2018   <- header
    A,100,110        <- data
    B,200,210        <- data
    """
    shape = Shape(rest)
    values = _whole_numbers(row, shape)
    if len(row.cells) == 1 or not values:
        return False
    has_a_corner = not row.cell(shape.key) and shape.key not in shape.core
    over_fractions = not all(_whole_numbers(each, shape) for each in shape.rows[:3])
    if not (row.texts or has_a_corner or over_fractions):
        return False
    if _are_names(values) or (row.texts and row.counts_columns):
        below = shape.rows if len(shape.core) == 1 else shape.rows[:3]
        return not any(_are_names(_whole_numbers(each, shape)) for each in below)
    rising = len(values) > 1 and values == sorted(set(values))
    return rising and (has_a_corner or (over_fractions and _are_far_larger(values[0], shape)))


def _whole_numbers(row: TableRow, shape: Shape) -> list[int]:
    """Return a row's numbers if all are whole, and else nothing."""
    cells = [row.cell(j) for j in sorted(shape.numbers(row))]
    return list(map(int, cells)) if all(re.fullmatch(r"\d{1,9}", cell) for cell in cells) else []


def _are_names(values: list[int]) -> bool:
    years = len({value for value in values if value in _YEARS}) == len(values) > 0
    counted = values in (list(range(len(values))), list(range(1, len(values) + 1)))
    return years or (counted and len(values) > 3)  # fewer may count by chance


def _are_far_larger(name: int, shape: Shape) -> bool:
    """Rising whole numbers are a header if they are far larger than the fractions under them.

    sample,450,500   <- header
    a,0.1,0.2        <- data
    b,0.3,0.4        <- data
    """
    cells = (row.cell(j) for row in shape.rows for j in shape.numbers(row) - {shape.key})
    sizes = [abs(n.value(".") or n.value(",") or 0) for n in map(number_in, cells) if n]
    return name > _FAR_LARGER * max(sizes, default=0)


def find_header(
    above: Sequence[TableRow], shape: Shape, body: Sequence[TableRow]
) -> TableRow | None:
    """The header is the row above the data that names most columns.

    Of equals it is the first of the last run, since units follow it and titles stand apart.

        Made by,us   <- title
                     <- nothing
        name,size    <- header
        text,mm      <- units
        a,1          <- data
        b,2          <- data
    """

    def fullness(row: TableRow) -> tuple[int, bool, bool]:
        names = {row.cell(j) for j in row.filled if j < width}
        return len(names), not shape.numbers(row), not (row.measures and max(row.filled) >= width)

    width = max((len(row.cells) for row in body[:100]), default=1)
    if above and shape.is_data(above[-1]) and has_numbers_for_names(above[-1], body[:50]):
        return above[-1]
    rivals = [row for row in above if _could_name(row, shape)]
    return fullest(rivals, fullness) if rivals else None


def fullest(rows: Sequence[TableRow], fullness: Callable[[TableRow], Any]) -> TableRow:
    """Return the fullest row, and of equals the first of the last run."""
    best = max(map(fullness, rows))
    equals = [row for row in rows if fullness(row) == best]
    locations = {row.at for row in equals}
    return [row for row in equals if row.at - 1 not in locations][-1]


def _could_name(row: TableRow, shape: Shape) -> bool:
    words, numbers = shape.words(row), shape.numbers(row)
    if len(row.cells) == 1 < len(shape.used):
        return False  # a title
    return bool(words) and not row.is_a_pair and not (words == {shape.key} and len(numbers) > 1)


def commented_header(
    comments: Sequence[TableRow], first: TableRow, shape: Shape
) -> TableRow | None:
    """The last comment above the data is its header, if it has a name for each column.

    # made today  <- title
    # x y         <- header
    1 5.5         <- data
    2 6.5         <- data
    """
    above = [row for row in comments if row.at < first.at and "".join(row.cells).strip("#-= ")]
    if not above or above[-1].measures:
        return None
    row = above[-1]
    cells = [row.cells[0].removeprefix("# "), *row.cells[1:]]
    cells = cells[1:] if cells[0] == "#" and len(cells) > len(first.cells) else cells
    named = sum(bool(cell.strip()) for cell in cells[: len(first.cells)])
    if len(cells) != len(first.cells) or ":" in cells[0] or 2 * named < len(shape.core):
        return None
    return row._replace(cells=cells)


def unit_rows(under: Sequence[TableRow], shape: Shape) -> list[TableRow]:
    """Under the header may stand a few rows of units, dashes or field widths.

    site,flow,depth     <- header
    5s,8s,8s            <- units
    ,2015=100,in (%)    <- units
    A,100,2             <- data
    """

    def is_units(row: TableRow) -> bool:
        if len(row.filled) > 1 and all(re.fullmatch(r"\d+[sdn]", cell) for cell in row.contents):
            return True
        if shape.numbers(row):
            return False
        words = [row.cell(j) for j in shape.words(row)]
        ruled = not "".join(row.cells).strip("-=+:| ")
        unlabelled = len(shape.used) > 1 and not row.cell(shape.key)
        everywhere = len(words) > 1 and len(words) >= len(shape.core - {shape.key})
        clear = not any(map(_NUMBER_IN_TEXT.search, words))
        return ruled or (bool(words) and (clear or unlabelled or everywhere))

    return list(itertools.takewhile(is_units, under[:_MAX_UNIT_ROWS]))
