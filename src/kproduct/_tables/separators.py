"""Splitting lines into cells, and working out what separates them."""

import csv
import re
from collections.abc import Iterator, Sequence

from .base import InputError, quoted
from .decoding import LONGEST_LINE
from .spelling import is_missing, number_in

NONE = "\x1f"  # a single column
_RARE_IN_CELLS = "\t;|"


def records(lines: Sequence[str], separator: str, padded: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield the index of each record's first line, and its cells.

    A quote that does not close properly ends the records with one of no cells. A space as the
    separator stands for any run of blanks; ``padded`` allows spaces before an opening quote.
    """
    csv.field_size_limit(max(csv.field_size_limit(), 64 * LONGEST_LINE))
    if separator == " ":
        lines, padded = [line.replace("\t", " ").strip() + "\n" for line in lines], True
    reader = csv.reader([*lines, "\n"], delimiter=separator, skipinitialspace=padded)
    first = 0
    for cells in reader:
        if first == len(lines):
            return
        if reader.line_num > first + 1:  # it spans lines: a stray quote must not swallow rows
            spanned = lines[first : reader.line_num]
            try:
                list(csv.reader(spanned, reader.dialect, strict=True))
            except csv.Error:
                yield first, []
                return
        yield first, cells or [""]
        first = reader.line_num


def is_padded(lines: Sequence[str], separator: str) -> bool:
    """Tell whether spaces stand between a separator and an opening quote."""
    pattern = re.compile(rf'{re.escape(separator)} +"(?!")[^"]*"\s*(?:{re.escape(separator)}|$)')
    return any(pattern.search(line) and '""' not in line for line in lines)


def find_separator(lines: Sequence[str], decimal: str | None) -> str:
    """Return the separator that turns the most of the first lines into rows with numbers."""
    lines = [line for line in lines if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    splits: dict[str, list[list[str]]] = {
        separator: [cells for _, cells in records(lines, separator, padded=True) if cells]
        for separator in (*_RARE_IN_CELLS, ",", " ", NONE)
        if separator == NONE or any(separator in line for line in lines)
    }
    # Titles stand at the top, so the rows further down have the say.
    scores = {
        separator: sum(
            (len(row) > 1 or separator == NONE) and any(map(number_in, row[:256]))
            for row in rows[-100:]
        )
        for separator, rows in splits.items()
    }
    best = max(scores.values())
    able = [separator for separator in splits if scores[separator] > 0.8 * best]
    if NONE in able and able[0] in ", ":
        return _within_or_between(splits[able[0]], splits[NONE], able[0], decimal)
    even = [s for s in splits if len(widths := set(map(len, splits[s]))) == 1 and widths != {1}]
    if able and able[0] in _RARE_IN_CELLS and "," in even and "," in able:
        return able[0] if able[0] in even else ","
    if able[:1] == [" "] and even:  # words with a number, as in "Room 12,", make no columns
        return even[0]
    return next(iter(able or even or splits))


def _within_or_between(
    rows: list[list[str]], whole: list[list[str]], separator: str, decimal: str | None
) -> str:
    """Decide on lines such as ``1,5`` or ``1 234``, which are one number or two."""
    numeric = [number_in(cells[0]) is not None for cells in whole]
    body = [row for row, is_number in zip(rows, numeric, strict=False) if is_number]
    above = [row for row in rows[: numeric.index(True)] if not is_missing(row[0]) or len(row) > 1]
    widths = set(map(len, body))
    splittable = all(number_in(cell) for row in body for cell in row)
    if decimal == separator or len(widths) > 1 or not splittable:
        return NONE
    if above and len(above[-1]) not in widths:
        return NONE
    if above and separator == "," and not above[-1][-1].startswith(" "):
        return separator
    if decimal:
        return NONE if len(body[0][-1].partition(decimal)[0]) == 3 else separator
    name = "space" if separator == " " else separator
    raise InputError(
        f"{quoted(separator.join(body[0]))} could be one number or {len(body[0])}: pass "
        f"--decimal . or --decimal , for one column, or --separator {name}"
    )


def listed_numbers(line: str, decimal: str | None) -> list[str] | None:
    """Return the items of a line such as ``1 2 3`` or ``[1, 2, 3]``, or None if it is no list."""
    line = line.strip().removeprefix("[").removesuffix("]")
    for pattern in (r"\s*[;\t]\s*", r",\s+", r"\s+", *([] if decimal == "," else [","])):
        items = re.split(pattern, line.strip(",; "))
        if len(items) > 1 and all(number_in(item) or is_missing(item) for item in items):
            return items
    return None
