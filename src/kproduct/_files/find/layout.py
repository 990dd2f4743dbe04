"""From a file's first rows to its tables, and to the one that the user means."""

import itertools
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

from ..base import END, Hints, InputError, Layout, check_width, format_runs, within
from ..cells import DATE, number_in
from .headers import commented_header, find_header, first_data, unit_rows
from .names import columns_named, matches, position_in
from .rows import Shape, TableRow, are_settings, classify, looks_like_a_setting
from .sections import split_sections

HEAD_ROWS, HEAD_CELLS = 1000, 50_000  # how much of a file is looked at
_SAMPLE = 30
_AROUND = 100  # rows looked at from the top, and above a far line that the user names
_Item = TypeVar("_Item")


class _Head(NamedTuple):
    """The rows that are looked at, and what is known of their file."""

    rows: list[TableRow]
    lines: Sequence[int]  # by `TableRow.at`, and then the next line
    hints: Hints
    place: str
    ended: bool  # they are all that there is


def far_line(hints: Hints) -> int:
    """Return the line at which the user says that the table starts, if it is far down; else 0."""
    line = hints.header or (hints.lines[0].start if hints.lines else 0)
    return line if line > _AROUND else 0


def head_of(
    rows: Iterable[_Item], hints: Hints, cells: Callable[[_Item], int]
) -> tuple[list[_Item], list[int], bool]:
    """Return the rows to look at, their lines and the next, and whether they are all there is."""
    numbered, far = enumerate(rows, 1), far_line(hints)
    head = list(itertools.islice(numbered, _AROUND if far else 0))
    head += deque(itertools.islice(numbered, max(far - _AROUND - 1, 0)), _AROUND)
    count, ended = 0, True
    for i, (line, row) in enumerate(numbered):
        if i >= HEAD_ROWS or (count > HEAD_CELLS and i > 20):
            ended = False
            break
        head.append((line, row))
        count += cells(row)
    lines = [line for line, _ in head]
    return [row for _, row in head], [*lines, lines[-1] + 1 if lines else 1], ended


def find_tables(
    cells: Sequence[list[str]], lines: Sequence[int], hints: Hints, place: str, ended: bool
) -> tuple[Layout, list[Layout]]:
    """Return the table that the user means, and all those in the rows, which may have ``ended``."""
    check_width(max(map(len, cells), default=0))
    rows = classify(cells, lines, hints.missing)
    if not rows:
        raise InputError("there is no data: the file is empty")
    head = _Head(rows, lines, hints, place, ended)
    stated = next((row for row in rows if row.line == hints.header), None)
    if hints.header and stated is None:
        raise InputError(
            f"--header {hints.header} names no {place} with text: see kproduct inspect"
        )
    tables = _tables(head, stated)
    chosen = _choose(tables, hints, stated)
    unnamed = hints.header is None and not _has_column(chosen, hints.column)
    if unnamed and (stated := _row_named(rows, chosen, hints)):
        tables = _tables(head, stated)
        chosen = _choose(tables, hints, stated)
        if stated.measures:
            chosen.doubts.append(_taken_as_the_header(stated, place))
    return _narrowed(chosen, head) if hints.lines else chosen, tables


def _tables(head: _Head, stated: TableRow | None) -> list[Layout]:
    """Return each section's table. Sections of settings become part of what is set aside."""
    above = [row for row in head.rows if stated and row.at < stated.at]
    below = head.rows[len(above) :]
    if stated is not None:  # whatever it holds, it is names
        below[0] = stated = stated._replace(measures={}, texts=stated.filled, comment=False)
    sections = [below] if head.hints.header == 0 else split_sections(above) + split_sections(below)
    tables: list[Layout] = []
    aside: dict[str, list[int]] = {"title": [], "settings": []}
    for section in sections:
        layout = _layout(section, head, stated if section[0] is stated else None)
        if section is not sections[-1]:
            if section[0] is not stated and _is_settings(layout, section):
                aside["settings" if layout.sample else "title"] += [row.line for row in section]
                continue
            layout.extent = range(layout.extent.start, head.lines[section[-1].at + 1])
        elif not head.ended:
            layout.rows = range(layout.rows.start, END)
        for reason, lines in aside.items():
            layout.aside[reason] = lines + layout.aside[reason]
        tables.append(layout)
        aside = {"title": [], "settings": []}
    return tables


def _is_settings(layout: Layout, section: list[TableRow]) -> bool:
    """Tell whether a section above another is only labelled values, or a stray number or two."""
    rows = [row for row in section if row.measures and row.line in layout.rows]
    labels = [row.label for row in rows]
    if not layout.numeric or (not layout.header and (len(rows) < 3 or all(labels))):
        return True
    heard = labels if len(rows) > 3 else [row.label for row in section if len(row.filled) > 1]
    return all(labels) and are_settings(heard)


def _layout(section: list[TableRow], head: _Head, header: TableRow | None) -> Layout:
    """Return the layout of one section, whose ``header`` may be known."""
    content = _without_notes([row for row in section if not row.comment and row is not header])
    shape = Shape(content)
    guessed = header is None and head.hints.header is None
    first = 0 if head.hints.header == 0 else first_data(content, shape)
    if guessed:
        header = _guess_header(section, content, first, shape)
    elif header is not None:  # the row under a header that the user names is not a header
        first = next((i for i in range(first) if shape.is_plain(content[i])), first)
    units, settings, body = _under_the_header(content, first, header, shape)
    top = header.at if header else (body or section)[0].at
    above = [row for row in section if row.at < top]
    layout = _describe(header, body, range(head.lines[top + bool(header)], END))
    layout.aside = _reasons(above, settings, units)
    layout.suspects = _suspects(body, shape)
    layout.top = [row.cells for row in section if row.line < layout.rows.start][-_SAMPLE:]
    if header:
        layout.more_names = [row.cells for row in (*units, *_upper_rows(above, header))]
    if guessed:
        layout.doubts = _doubts_about(header, layout, shape, head.place)
    return layout


def _doubts_about(header: TableRow | None, layout: Layout, shape: Shape, place: str) -> list[str]:
    """Warn if no header was found, or if the one that was found could be a row of data."""
    if header is None and len(layout.names) > 1:
        return [f"no {place} is taken as the header: see --header"]
    if header is not None and shape.numbers(header):
        return [_taken_as_the_header(header, place)]
    return []


def _suspects(body: list[TableRow], shape: Shape) -> list[int]:
    """The first rows of data are suspect if they look like settings, or number the columns.

    name,age,size   <- header
    1,2,3           <- doubtful
    ann,5,6         <- data
    bob,7,9         <- data
    """

    def is_suspect(row: TableRow) -> bool:
        return shape.is_setting(row) or (row.counts_columns and shape.key in body[-1].texts)

    return [row.line for row in itertools.takewhile(is_suspect, body[:-2])]


def _guess_header(
    section: list[TableRow], content: list[TableRow], first: int, shape: Shape
) -> TableRow | None:
    if first == len(content):  # there is no row of numbers
        return max(content[:20], key=lambda row: len(row.filled), default=None)
    found = find_header(content[:first], shape, content[first:])
    comments = [row for row in section if row.comment and (not found or row.at > found.at)]
    if found and len(found.cells) >= len(content[first].cells):
        return found
    return commented_header(comments, content[first if found else 0], shape) or found


def _under_the_header(
    content: list[TableRow], first: int, header: TableRow | None, shape: Shape
) -> tuple[list[TableRow], list[TableRow], list[TableRow]]:
    """Return the rows of units, the settings and the data."""
    between = [row for row in content[:first] if header is None or row.at > header.at]
    units = unit_rows([*between, *content[first : first + 1]], shape) if header else []
    rows = [*between, *content[first:]][len(units) :]
    start = max(len(between) - len(units), 0)
    while start and _adjoins_the_data(rows[start - 1], rows[start:], shape, header):
        start -= 1
    return units, rows[:start], rows[start:]


def _adjoins_the_data(
    row: TableRow, below: list[TableRow], shape: Shape, header: TableRow | None
) -> bool:
    """A full row right above the data is data, whatever its label.

    So is a bad row under a header, so that its text is an error.

        time,temp              <- header
        clock not set,21.5     <- data
        2024-03-01 10:00,4.5   <- data
        2024-03-01 11:00,5.5   <- data
    """
    if shape.is_full(row):
        return bool(below) and below[0].at == row.at + 1
    if shape.is_data(row) or shape.is_setting(row) or shape.has_word_for_key(row):
        return False
    return header is not None or not (row.texts and len(row.filled) == 1)


def _reasons(
    above: list[TableRow], settings: list[TableRow], units: list[TableRow]
) -> dict[str, list[int]]:
    """Return the lines that stand above the data, by what they are."""
    titles = [row.line for row in above if row.comment or not (row.measures and row.label)]
    return {
        "title": titles,
        "settings": [row.line for row in above + settings if row.line not in titles],
        "units": [row.line for row in units],
    }


def _taken_as_the_header(row: TableRow, place: str) -> str:
    return f"{place} {row.line} is taken as the header: see --header"


def _without_notes(rows: list[TableRow]) -> list[TableRow]:
    """Drop the settings under a section's last blank rows, which would distort its shape."""
    for i in reversed([i for i in range(1, len(rows)) if rows[i].at > rows[i - 1].at + 1]):
        labels = [row.label for row in rows[i:] if row.measures]
        plain = sum(bool(row.measures) and not looks_like_a_setting(row.label) for row in rows[:i])
        if plain < 2 or not (all(labels) and are_settings(labels)):
            break
        rows = rows[:i]
    return rows


def _upper_rows(above: list[TableRow], header: TableRow) -> list[TableRow]:
    """Return the rows of a header of several that stand right above its main one."""
    rows = [row for i, row in enumerate(reversed(above[-2:])) if row.at == header.at - 1 - i]
    rows = [row for row in rows if row.comment == header.comment]
    return [row for row in rows if row.filled - {0} and len(row.cells) >= len(header.cells) - 1]


def _describe(header: TableRow | None, body: list[TableRow], extent: range) -> Layout:
    shape, names = Shape(body), _names(header, body)
    measures = {j: unit for j, unit in sorted(shape.measures.items()) if j < len(names)}
    numeric = [j for j, unit in measures.items() if unit != DATE]
    data = [row for row in body if shape.is_data(row)]
    gaps = (i for i in range(2, len(data)) if data[i].at > data[i - 1].at + 1)
    numbers = (number_in(row.cell(j)) for row in body[:100] for j in numeric)
    return Layout(
        names,
        numeric,
        dated=[j for j, unit in measures.items() if unit == DATE],
        header=header.line if header else 0,
        extent=extent,
        rows=range(body[0].line, (data or body)[-1].line + 1) if body else extent,
        marks={number.mark for number in numbers if number and number.mark},
        sample=[row.cells for row in data[: min(next(gaps, _SAMPLE), _SAMPLE)]],
    )


def _names(header: TableRow | None, body: list[TableRow]) -> list[str]:
    """Return the columns' names, without the nameless, empty columns at the end."""
    if header is None:
        widths = Counter(len(row.cells) for row in body)
        names = [""] * max(widths, key=lambda width: (widths[width], width), default=1)
    else:
        names = list(header.cells)
    # A row longer than the header may have slipped, so it shows no column to be in use.
    fitting = [row.filled for row in body if len(row.cells) <= len(names)]
    used = set().union(header.filled if header else (), *fitting)
    return names[: max(used, default=0) + 1]


def _has_column(layout: Layout, wanted: str | None) -> bool:
    if wanted is None or columns_named(layout, wanted):
        return True
    return 0 < position_in(wanted) <= len(layout.names)


def _choose(tables: list[Layout], hints: Hints, stated: TableRow | None) -> Layout:
    """Of the tables that have the column take the largest, or the first with the same header."""
    if stated is not None:
        return next(table for table in tables if table.header == stated.line)
    if hints.lines:
        return next((t for t in tables if hints.lines[0].start < t.extent.stop), tables[-1])

    def rank(table: Layout) -> tuple[bool, bool, int]:
        columns = columns_named(table, hints.column or "") or [position_in(hints.column) - 1]
        figures = table.numeric + table.dated
        useful = bool(set(columns) & set(figures) if hints.column else figures)
        size = min(len(table.rows), HEAD_ROWS) * min(len(figures), 3)
        return useful, _has_column(table, hints.column), size

    best = max(tables, key=rank)
    return next(t for t in tables if t is best or (t.header and t.names == best.names))


def _row_named(rows: list[TableRow], chosen: Layout, hints: Hints) -> TableRow | None:
    """Return a row with the name asked for and a number under it, though no rule found it."""
    for i, (row, under) in enumerate(itertools.pairwise(rows)):
        if row.comment and (len(row.cells) != len(under.cells) or under.comment):
            continue  # it is a sentence, and not a header that is marked as a comment
        numeric = row.measures and row.line > chosen.rows.start
        for j in matches(row.cells, hints.column or ""):
            is_a_name = j in row.texts or not (numeric or row.comment)
            if is_a_name and any(j in each.measures for each in rows[i + 1 : i + 30]):
                return row
    return None


def _narrowed(table: Layout, head: _Head) -> Layout:
    """Return a table's header over the lines that ``--lines`` names, whatever they hold."""
    rows, hints, place = head.rows, head.hints, head.place
    assert hints.lines is not None
    first, stop = hints.lines[0].start, hints.lines[-1].stop
    header = next((row for row in rows if row.line == table.header), None)
    # A header among the lines stays one, unless it was a guess and could be numbers.
    if header and header.line >= first and hints.header is None:
        header = None if table.doubts or header.line >= stop else header
    if header is not None:
        header, first = header._replace(cells=table.names), max(first, table.extent.start)
    chosen = within([row.line for row in rows], hints.lines)
    body = [r for r in itertools.compress(rows, chosen) if r.line >= first and not r.comment]
    if not body:
        raise InputError(
            f"--lines {format_runs(hints.lines)} names no {place} of data: see kproduct inspect"
        )
    end = max(stop, table.extent.stop)
    layout = _describe(header, body, range(table.extent.start if header else first, end))
    if header is None:
        return layout
    if header.line <= _AROUND < first - _AROUND and not table.doubts and hints.header is None:
        table.doubts.append(_taken_as_the_header(header, place))
    layout.more_names = table.more_names
    layout.doubts = table.doubts
    layout.aside = {"title": table.aside["title"]}
    return layout
