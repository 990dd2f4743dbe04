"""Finding the column that the user means."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence

from ..base import LISTED, InputError, Layout, listed, quoted
from ..cells import number_in


def folded(text: str) -> str:
    """Return text without its case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_\-\ufeff]+", "", unicodedata.normalize("NFKC", text).casefold())


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """Return the positions of a name, by the strictest comparison that finds it."""
    forms: tuple[Callable[[str], str], ...] = (str, str.strip, lambda n: n.strip().lower(), folded)
    for form in forms:
        if found := [i for i, name in enumerate(names) if name and form(name) == form(wanted)]:
            return found
    return []


def first_matches(wanted: str, *rows: Sequence[str]) -> list[int]:
    """Return the positions of a name in the first of some rows of names that has it."""
    return next(filter(None, (matches(row, wanted) for row in rows)), [])


def positions(count: int) -> list[str]:
    """Return the names by which a user counts things: 1, 2, and so on."""
    return [str(i + 1) for i in range(count)]


def position_in(wanted: str | None) -> int:
    """Return the position that a name such as ``2`` or ``column 2`` may mean; else 0."""
    digits = folded(wanted or "").removeprefix("column")
    return int(digits) if digits.isdecimal() else 0


def columns_named(layout: Layout, wanted: str) -> list[int]:
    """Return the columns of a name: in the header, in another of its rows, or in two joined."""
    width = len(layout.names)
    main, *others = ([*row, *[""] * width][:width] for row in (layout.names, *layout.more_names))
    if wanted.strip().isdecimal() and int(wanted) <= width:
        return matches(main, wanted)  # else it is a position
    pairs = [pair for row in others for pair in ((main, row), (row, main))]
    joined = [[" ".join(parts) for parts in zip(*pair, strict=True)] for pair in pairs]
    # The name may stand over another column in another row, and then neither is preferred.
    in_any_row = {i % width for i in matches([*itertools.chain(main, *others)], wanted)}
    return sorted(in_any_row.union(first_matches(wanted, main, *others, *joined)))


def find_column(layout: Layout, wanted: str, option: str) -> int:
    """Return the column of a name or, failing that, of a position counted from 1.

    ``column 2`` is a position even where some column is named ``2``.
    """
    everything = range(len(layout.names))
    named = _only_column_named(layout, wanted, option)
    if wanted.strip().isdecimal() and (position := int(wanted) - 1) in everything:
        rivals = [j for row in layout.more_names for j in matches(row, wanted)]
        for rival in set(rivals if named is None else [named]) - {position}:
            _tell_name_from_position(layout, rival, position, option)
        return position if named is None else named
    if named is not None:
        return named
    if layout.misfit:
        raise InputError(_misfit(layout, option))
    figures = sorted(layout.numeric + layout.dated)
    shown = figures if option != "--by" and figures else everything
    raise InputError(
        f"there is no column {quoted(wanted)}: pass {option} a position from 1 to "
        f"{len(everything)}, or one of {_listing(layout, shown)}"
    )


def _only_column_named(layout: Layout, wanted: str, option: str) -> int | None:
    everything = range(len(layout.names))
    found = columns_named(layout, wanted)
    if layout.misfit and found != [0]:  # only the first name surely stands over its column
        found = []
    by_position = [f"column {j + 1}" for j in everything]
    found = found or first_matches(wanted, by_position, [*map(layout.name, everything)])
    if len(found) > 1:
        either = " or ".join(str(i + 1) for i in found[:LISTED])
        raise InputError(f"several columns are named {quoted(wanted)}: pass {option} {either}")
    return found[0] if found else None


def _tell_name_from_position(layout: Layout, named: int, position: int, option: str) -> None:
    """Say that the name was taken; or stop, if it stands in what may be a line of settings."""
    either = f"{option} {position + 1} is the name of column {named + 1}, and also a position"
    other = f"{option} 'column {position + 1}'"
    fractions = any(number_in(name) and not name.strip().isdecimal() for name in layout.names)
    if fractions or not matches(layout.names, str(position + 1)):
        raise InputError(f"{either}: pass {option} 'column {named + 1}' or {other}")
    if (remark := f"{either}: the name is taken, and {other} is the other") not in layout.doubts:
        layout.doubts.append(remark)


def _misfit(layout: Layout, option: str) -> str:
    cells = layout.sample[0][: min(len(layout.names), LISTED)] if layout.sample else []
    shown = ", ".join(f"{option} {j + 1} for {quoted(cell)}" for j, cell in enumerate(cells))
    return (
        f"the header in line {layout.header} does not line up with the columns, so its names are "
        f"not trusted: pass a position, going by the first row: {shown}"
    )


def only_numeric(layout: Layout, taken: Sequence[int | None]) -> int:
    """Return the one numeric column that no other option has taken."""
    free = [column for column in layout.numeric if column not in taken]
    free = free or [column for column in layout.dated if column not in taken]
    if len(layout.names) == 1:
        return 0
    if not free:
        raise InputError(
            "no column of numbers was found: kproduct inspect shows how the file is read"
        )
    if len(free) > 1:
        raise InputError(f"choose a numeric column with -c: {_listing(layout, free)}")
    return free[0]


def plane_columns(layout: Layout, x: str | None, y: str | None, taken: int | None) -> list[int]:
    """Return the columns of -x and -y, which by default are the only two of numbers."""
    given = [
        None if name is None else find_column(layout, name, f"-{axis}")
        for axis, name in (("x", x), ("y", y))
    ]
    free = [column for column in layout.numeric if column not in (*given, taken)]
    if None in given and len(free) != given.count(None):
        names = _listing(layout, layout.numeric or range(len(layout.names)))
        raise InputError(f"choose two numeric columns with -x and -y: {names}")
    columns = [free.pop(0) if column is None else column for column in given]
    if columns[0] == columns[1] or set(columns) & set(layout.dated):
        raise InputError("-x and -y must name two columns, both of numbers")
    return columns


def _listing(layout: Layout, columns: Sequence[int]) -> str:
    return listed([layout.name(column) for column in columns])
