"""Where a table ends: at another table, or in notes and settings."""

import dataclasses
import re
from collections.abc import Generator, Iterator

import numpy as np
import polars as pl

from ..._common.arrays import Mask
from ..base import Excerpt, Hints, InputError, Layout
from ..cells import MISSING_MARKS, is_missing
from ..find.rows import Shape, TableRow, classify
from ..find.sections import split_sections

_NOTE = re.compile(r"(?:sources?|notes?|quelle|copyright|exported|generated)\b|[©*`]|.*:$", re.I)
_ROW_COUNT = re.compile(r"\(?\d+ (?:rows?|records?)\b")
_LONGEST_FOOTER = 1000  # rows
_FEW_ROWS = 5  # more than these, under a blank row, are a part of the table
_MOST_SUSPECTS, _WINDOW = 100, 12  # rows in an excerpt that may head a table; rows read around each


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
    suspects = {i for each in (worded, empty) for i in each["at"][:_MOST_SUSPECTS]}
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
