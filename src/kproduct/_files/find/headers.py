"""Finding the header of one block, and what stands between it and the data.

In each example, the word after ``<-`` is what becomes of that line.
"""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

from ..cells.spelling import number_in
from .rows import Row, Shape, sounds_like_a_setting

_MOST_UNIT_ROWS = 3
_GARBLED = re.compile(r"(?<![\w^/*-])\d")  # a figure, unlike the 2 of m^2


def first_data(rows: Sequence[Row], shape: Shape) -> int:
    """Return the index of a block's first row of numbers that is neither a setting nor a header."""
    start = _settings_on_top(rows, shape)
    data = [i for i, row in enumerate(rows) if i >= start and shape.is_data(row)]
    if not data:
        return len(rows)
    row, below = rows[data[0]], rows[data[0] + 1 :][:50]
    if len(data) == 1 or not has_numbers_for_names(row, below):
        return data[0]
    names = [each for each in rows[: data[0]] if shape.words(each) and len(each.filled) > 1]
    has_a_header = any(row.filled <= each.filled for each in names)
    return data[0] if has_a_header and not _numbers_the_columns(row, shape) else data[1]


def _settings_on_top(rows: Sequence[Row], shape: Shape) -> int:
    """Labelled numbers are settings only if text parts them from the data. Count those rows.

    ::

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

    def is_labelled(row: Row) -> bool:
        return not shape.is_data(row) or shape.has_word_for_key(row) or shape.is_setting(row)

    top = list(itertools.takewhile(is_labelled, rows[:-1]))
    partings = [
        i + 1 for i, row in enumerate(top) if shape.words(row) - {shape.key} or len(row.cells) == 1
    ]
    above = top[: max(partings, default=0)]
    return len(above) if any(sounds_like_a_setting(row.label) for row in above) else 0


def has_numbers_for_names(row: Row, rest: Sequence[Row]) -> bool:
    """A row of years, of counted columns, or of rising whole numbers far from those below it.

    ::

        ,1,2,3          <- header
        A,100,110,120   <- data
        B,200,210,220   <- data
    """
    shape = Shape(rest)
    cells = [row.cell(j) for j in sorted(shape.numbers(row))]
    if len(row.cells) == 1 or not cells or not all(re.fullmatch(r"\d{1,9}", c) for c in cells):
        return False
    values, below = list(map(int, cells)), shape.rows
    whole = all(each.cell(j).isdecimal() for each in below[:3] for j in shape.numbers(each))
    corner = not row.cell(shape.key) and shape.key not in shape.core
    if whole and not (row.texts or corner):
        return False

    def labels(each: Row) -> bool:
        own = [each.cell(j) for j in sorted(shape.numbers(each))]
        return all(re.fullmatch(r"\d{1,9}", c) for c in own) and _are_names(list(map(int, own)))

    over_units = bool(rest) and not rest[0].measures
    counted = values == [1, 2, 3] or (values == [1, 2] and over_units)
    if _are_names(values) or (counted and row.texts):
        return not any(map(labels, below if len(shape.core) == 1 else below[:3]))
    rising = len(values) > 1 and values == sorted(set(values))
    sizes = (number_in(each.cell(j)) for each in below for j in shape.numbers(each) - {shape.key})
    largest = max((abs(n.value(".") or n.value(",") or 0) for n in sizes if n), default=0)
    return rising and (corner or (not whole and values[0] > 5 * largest))


def _are_names(values: list[int]) -> bool:
    years = all(1800 <= value <= 2200 for value in values) and len(set(values)) == len(values)
    counted = values in (list(range(len(values))), list(range(1, len(values) + 1)))
    return years or (counted and len(values) > (2 if values[0] == 0 else 3))


def find_header(above: Sequence[Row], shape: Shape, body: Sequence[Row]) -> Row | None:
    """The header is the row above the data that names most columns.

    Of equals it is the first of the last run, since units follow it and titles stand apart.

    ::

        Made by,us   <- title
                     <- nothing
        name,size    <- header
        text,mm      <- units
        a,1          <- data
        b,2          <- data
    """

    def fullness(row: Row) -> tuple[int, bool, bool]:
        names = {row.cell(j) for j in row.filled if j < width}
        return len(names), not shape.numbers(row), not (row.measures and max(row.filled) >= width)

    width = max((len(row.cells) for row in body[:100]), default=1)
    numeric = above and shape.is_data(above[-1]) and has_numbers_for_names(above[-1], body[:50])
    if numeric and not _numbers_the_columns(above[-1], shape):
        return above[-1]
    rivals = [row for row in above if _could_name(row, shape)]
    return fullest(rivals, fullness) if rivals else None


def fullest(rows: Sequence[Row], fullness: Callable[[Row], Any]) -> Row:
    """Return the fullest row, and of equals the first of the last run."""
    best = max(map(fullness, rows))
    equals = [row for row in rows if fullness(row) == best]
    places = {row.at for row in equals}
    return [row for row in equals if row.at - 1 not in places][-1]


def _could_name(row: Row, shape: Shape) -> bool:
    words, numbers = shape.words(row), shape.numbers(row)
    if len(row.cells) == 1 < len(shape.used):
        return False  # a title
    return bool(words) and not row.is_a_pair and not (words == {shape.key} and len(numbers) > 1)


def commented_header(comments: Sequence[Row], first: Row, shape: Shape) -> Row | None:
    """The last comment above the data is its header, if it has a name for each column.

    ::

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


def unit_rows(under: Sequence[Row], shape: Shape) -> list[Row]:
    """Under the header may stand a few rows of units, dashes, field widths or column numbers.

    ::

        site,flow,depth     <- header
        5s,8s,8s            <- units
        ,2015=100,in (%)    <- units
        A,100,2             <- data
    """

    def is_units(row: Row) -> bool:
        if _numbers_the_columns(row, shape):
            return True
        if len(row.filled) > 1 and all(re.fullmatch(r"\d+[sdn]", row.cell(j)) for j in row.filled):
            return True
        if shape.numbers(row):
            return False
        words = [row.cell(j) for j in shape.words(row)]
        ruled = not "".join(row.cells).strip("-=+:| ")
        unlabelled = len(shape.used) > 1 and not row.cell(shape.key)
        everywhere = len(words) > 1 and len(words) >= len(shape.core - {shape.key})
        clear = not any(map(_GARBLED.search, words))
        return ruled or (bool(words) and (clear or unlabelled or everywhere))

    return list(itertools.takewhile(is_units, under[:_MOST_UNIT_ROWS]))


def _numbers_the_columns(row: Row, shape: Shape) -> bool:
    """Tell whether a row counts 1, 2, 3 even over a column of text, or in brackets."""
    cells = [row.cell(j) for j in sorted(row.filled)]
    counting = [str(i + 1) for i in range(len(cells))]
    over_text = any(j in shape.used and j not in shape.measures for j in row.measures)
    bracketed = cells == [f"({i})" for i in counting]
    return len(cells) > 1 and (bracketed or (cells == counting and over_text))
