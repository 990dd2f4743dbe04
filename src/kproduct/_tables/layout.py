"""Finding the header among the first rows of a table that was laid out for people."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .base import Hints, InputError, Layout, check_width
from .names import matches
from .spelling import MISSING_MARKS, Number, number_in

HEAD_ROWS, HEAD_CELLS = 1000, 50_000  # how much of a table is looked at
_MOST_UNIT_ROWS = 3
_GARBLED = re.compile(r"(?<![\w^/*-])\d")  # a figure, unlike the 2 of m^2


class _Row(NamedTuple):
    at: int
    cells: list[str]
    numbers: dict[int, Number]
    texts: set[int]
    filled: int
    comment: bool


def find_layout(rows: Sequence[list[str]], lines: Sequence[int], hints: Hints) -> Layout:
    """Return the layout of a table that starts with these rows."""
    check_width(max(map(len, rows), default=0))
    marks = MISSING_MARKS | {mark.strip().lower() for mark in hints.missing}
    seen = [_classify(i, cells, marks) for i, cells in enumerate(rows) if "".join(cells).strip()]
    if not seen:
        raise InputError("there is no data: the file is empty")
    content = [row for row in seen if not row.comment]
    counts = _numeric_columns(content)
    core = {column for column, n in counts.items() if 2 * n >= max(counts.values())}
    header = _stated(seen, lines, hints.header) if hints.header else None
    if hints.header is None:
        commented = _commented(seen, content, core)
        likeliest = _likeliest(content, core)
        rivals = [row for row in seen if not row.comment or row is commented]
        header = _named(rivals, likeliest, core, hints.column) or likeliest or commented

    under = [row for row in content if header is None or row.at > header.at]
    if header is None and hints.header is None:
        first = next((i for i, row in enumerate(under) if core & row.numbers.keys()), 0)
        while first and not (under[first - 1].texts and under[first - 1].filled == 1):
            first -= 1  # a row with missing values is data; a title is not
        under = under[first:]
    units = _unit_rows(under, core) if header else []
    body = under[len(units) :]
    start = header.at + 1 if header else under[0].at if under else 0
    names = _names(header, body)
    numeric = [column for column in sorted(_numeric_columns(body)) if column < len(names)]
    return Layout(
        names,
        numeric,
        header=lines[header.at] if header else 0,
        doubtful=hints.header is None
        and (bool(core & header.numbers.keys()) if header else len(names) > 1),
        start=start,
        above=[lines[row.at] for row in seen if row.at < start and row is not header],
        units=[lines[row.at] for row in units],
        marks={
            mark
            for row in body[:100]
            for column in numeric
            if column in row.numbers and (mark := row.numbers[column].mark)
        },
    )


def _classify(at: int, cells: list[str], marks: frozenset[str]) -> _Row:
    present = {j: cell for j, cell in enumerate(cells) if cell.strip().lower() not in marks}
    numbers = {j: number for j, cell in present.items() if (number := number_in(cell))}
    comment = 0 in present and cells[0].startswith("#") and (not numbers or cells[0][1:2] in " #")
    filled = len({cell.strip() for cell in cells} - {""})
    return _Row(at, cells, numbers, present.keys() - numbers.keys(), filled, comment)


def _numeric_columns(rows: Sequence[_Row]) -> dict[int, int]:
    """Count the numbers of each column that is mostly numbers of one unit.

    A number of another unit, such as the header "2nd", becomes text in ``rows``.
    """
    votes = Counter((j, number.measure) for row in rows for j, number in row.numbers.items())
    usual = {
        j: measure for (j, measure), _ in sorted(votes.items(), key=lambda v: (v[1], not v[0][1]))
    }
    for row in rows:
        for j in [j for j, number in row.numbers.items() if number.measure != usual[j]]:
            del row.numbers[j]
            row.texts.add(j)
    texts = Counter(j for row in rows if row.numbers for j in row.texts)
    return {j: votes[j, unit] for j, unit in usual.items() if votes[j, unit] >= texts[j]}


def _is_data(row: _Row, core: set[int]) -> bool:
    return len(core & row.numbers.keys()) > len(core & row.texts)


def _stated(seen: list[_Row], lines: Sequence[int], line: int) -> _Row:
    for row in seen:
        if lines[row.at] == line:
            return row
    raise InputError(f"--header {line} must name a row with text, among the first {HEAD_ROWS:,}")


def _named(
    rows: list[_Row], likeliest: _Row | None, core: set[int], name: str | None
) -> _Row | None:
    """Return the row above the data that holds the name that the user asked for."""
    if name is None or (name.isdecimal() and any(int(name) <= len(row.cells) for row in rows)):
        return None
    if likeliest and matches(likeliest.cells, name):
        return likeliest
    best, data_rows = None, 0
    for row in rows:
        data = _is_data(row, core)
        if data and best:
            break
        data_rows += data
        # A header of numbers looks like the first row of data.
        found = (not data or data_rows == 1) and matches(row.cells, name)
        if found and (best is None or row.filled >= best.filled):
            best = row
    return (
        None
        if best and likeliest and _is_data(best, core) and best.filled <= likeliest.filled
        else best
    )


def _likeliest(content: list[_Row], core: set[int]) -> _Row | None:
    """Return the row that looks most like a header."""
    data = [row for row in content if _is_data(row, core)]
    if not data:
        return max(content[:20], key=lambda row: row.filled, default=None)
    first = data[0]
    labels = [row for row in content if row.at < first.at and core & row.texts]
    most = max((row.filled for row in labels), default=0)
    header = None
    for row, before in zip(labels, [None, *labels], strict=False):
        # Of equally full rows, take the first of the last run: units follow it, titles stand apart.
        run = before is not None and before.at == row.at - 1 and before.filled == most
        if row.filled == most and not run:
            header = row
    if first.filled > most and (core & first.texts or _counts_columns(first, data[1:], core)):
        return first

    # Notes such as "Rate,1000" can pass for data. A header follows them, fuller or set apart.
    later = next((row for row in content if row.at > first.at and core <= row.texts), None)
    if later is not None and later.filled > max(most, 1):
        notes = [row for row in content if row.at < later.at]
        apart = notes[-1].at < later.at - 1 and 2 * len(notes) < len(content)
        if data[-1].at > later.at and (apart or all(row.filled < later.filled for row in notes)):
            return later
    return header


def _counts_columns(row: _Row, rest: list[_Row], core: set[int]) -> bool:
    """Tell whether a row's numbers are years, or count from 0, and the next rows' do not."""

    def labels(each: _Row) -> bool:
        cells = [each.cells[j].strip() for j in sorted(core & each.numbers.keys())]
        if not all(cell.isdecimal() for cell in cells):
            return False
        values = list(map(int, cells))
        years = all(1800 <= v <= 2200 for v in values) and len(set(values)) == len(values)
        return years or (len(values) > 2 and values == list(range(len(values))))

    whole = all(number.digits.isdecimal() for each in rest[:3] for number in each.numbers.values())
    if len(row.cells) == 1 or not rest or (whole and not row.texts):
        return False
    return labels(row) and not any(map(labels, rest if len(core) == 1 else rest[:3]))


def _commented(seen: list[_Row], content: list[_Row], core: set[int]) -> _Row | None:
    """Return a header that starts with ``#``: NumPy's ``# x y``, or one that names a column so."""
    data = next((row for row in content if _is_data(row, core)), None)
    above = [row for row in seen if data and row.at < content[0].at]
    if data is None or not above:
        return None
    row = above[-1]
    cells = [row.cells[0].removeprefix("# "), *row.cells[1:]]
    cells = cells[1:] if cells[0] == "#" and len(cells) > len(data.cells) else cells
    full = len(cells) == len(data.cells) and all(
        cells[j].strip() for j in core & data.numbers.keys()
    )
    if not full or row.numbers or ":" in cells[0]:
        return None
    row.cells[:] = cells
    return row


def _unit_rows(under: list[_Row], core: set[int]) -> list[_Row]:
    """Return the rows of units, or of dashes, that stand between the header and the data."""
    units = []
    for row in under[:_MOST_UNIT_ROWS]:
        texts = [row.cells[j] for j in core & row.texts]
        ruled = not "".join(row.cells).strip("-=+: ")
        if core & row.numbers.keys() or not (texts or ruled) or any(map(_GARBLED.search, texts)):
            break
        units.append(row)
    return units


def _names(header: _Row | None, body: list[_Row]) -> list[str]:
    """Return the columns' names, without the nameless, empty columns at the end."""
    if header is None:
        widths = Counter(len(row.cells) for row in body)
        names = [""] * max(widths, key=lambda width: (widths[width], width), default=1)
    else:
        names = list(header.cells)
    # A row longer than the header may have slipped, so it shows no column to be in use.
    fitting = [row.cells for row in body if len(row.cells) <= len(names)] or [[]]
    while len(names) > 1 and not any(
        "".join(r[len(names) - 1 :]).strip() for r in [names, *fitting]
    ):
        names.pop()
    return names
