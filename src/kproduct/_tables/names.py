"""Finding the column that the user means."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from .base import InputError, Layout, quoted

_LISTED = 12


def folded(text: str) -> str:
    """Return text without its case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_\-\ufeff]+", "", unicodedata.normalize("NFKC", text).casefold())


def matches(names: Sequence[str], wanted: str) -> list[int]:
    """Return the positions of a name, forgiving no more than is needed to find it."""
    forms: tuple[Callable[[str], str], ...] = (str, str.strip, lambda n: n.strip().lower(), folded)
    for form in forms:
        if found := [i for i, name in enumerate(names) if name and form(name) == form(wanted)]:
            return found
    return []


def find_column(layout: Layout, wanted: str, option: str) -> int:
    """Return the column of a name or, failing that, of a position counted from 1."""
    everything = range(len(layout.names))
    found = matches(layout.names, wanted) or matches([*map(layout.name, everything)], wanted)
    if len(found) > 1:
        positions = " or ".join(str(i + 1) for i in found[:_LISTED])
        raise InputError(f"several columns are named {quoted(wanted)}: pass {option} {positions}")
    if found:
        return found[0]
    if wanted.strip().isdecimal() and int(wanted) - 1 in everything:
        return int(wanted) - 1
    shown = layout.numeric if option != "--by" and layout.numeric else everything
    raise InputError(
        f"there is no column {quoted(wanted)}: pass {option} a position from 1 to "
        f"{len(everything)}, or one of {_listing(layout, shown)}"
    )


def only_numeric(layout: Layout, taken: Sequence[int | None]) -> int:
    """Return the one numeric column that no other option has taken."""
    free = [column for column in layout.numeric if column not in taken]
    if len(layout.names) == 1:
        return 0
    if not free:
        raise InputError("no column of numbers was found: see -c, --separator and --header")
    if len(free) > 1:
        raise InputError(f"choose a numeric column with -c: {_listing(layout, free)}")
    return free[0]


def _listing(layout: Layout, columns: Sequence[int]) -> str:
    names = [quoted(layout.name(column)) for column in columns[:_LISTED]]
    rest = len(columns) - len(names)
    return ", ".join(names) + (f" and {rest:,} more" if rest else "")
