"""Columns that line up by position, and headers that stand over them.

Splitting at blanks is wrong when a name has a space in it, or a cell is empty::

    name         hp  wt   <- header
    Red Fox     110  2.6  <- data
    Owl              2.3  <- missing
    Big Old Elk 175  3.4  <- data
"""

import bisect
import itertools
import re
from collections.abc import Sequence

from ..cells import is_missing, number_in
from ..find.rows import looks_like_a_setting

Spans = list[tuple[int, int]]
_TOKEN = re.compile(r"\S+")
_LONGEST = 2000  # characters in a line that was laid out to be read


class Columns:
    """The span of a line that each column fills, and whether blanks alone divide them too."""

    def __init__(self, spans: Spans, even: bool) -> None:
        self.spans, self.even = spans, even
        self._starts = [start for start, _ in spans]

    def split(self, line: str) -> list[str] | None:
        """Return the cells of a row, or None if it does not fit the columns."""
        line = line.expandtabs()
        tokens = line.split()
        if self.even and len(tokens) == len(self.spans):
            return tokens
        cells = [""] * len(self.spans)
        for token in _TOKEN.finditer(line):
            under = self._under(*token.span())
            if len(under) > 1:
                return None
            j = under[0] if under else max(bisect.bisect(self._starts, token.start()) - 1, 0)
            if cells[j] and not under and number_in(cells[j]):
                return None
            cells[j] = f"{cells[j]} {token[0]}" if cells[j] else token[0]
        return cells

    def names(self, line: str) -> list[str] | None:
        """Return a header's cells, by the column that each word stands over; or None."""
        line = line.expandtabs()
        text = re.sub(r"^\s*#+(?=\s)", lambda found: " " * len(found[0]), line)
        if "  " not in text.strip():
            return None  # a sentence stands over the columns by chance
        cells = [""] * len(self.spans)
        for phrase in re.finditer(r"\S+(?: \S+)*", text):
            words = list(_TOKEN.finditer(text, *phrase.span()))
            locations = [self._most_under(*word.span()) for word in words]
            known = [j for j in locations if j is not None]
            j = known[0] if known else self._most_under(phrase.start() - 2, phrase.end() + 2)
            for word, place in zip(words, locations, strict=True):
                j = j if place is None else place
                if j is None or (word is words[0] and cells[j]):
                    return None
                cells[j] = f"{cells[j]} {word[0]}".strip()
        return ["# " + cells[0], *cells[1:]] if text != line else cells

    def _under(self, start: int, stop: int) -> list[int]:
        first = max(bisect.bisect(self._starts, start) - 1, 0)
        nearby = range(first, bisect.bisect_left(self._starts, stop))
        return [j for j in nearby if self.spans[j][1] > start]

    def _most_under(self, start: int, stop: int) -> int | None:
        def overlap(j: int) -> int:
            return min(stop, self.spans[j][1]) - max(start, self.spans[j][0])

        return max(self._under(start, stop), key=overlap, default=None)


def find_columns(lines: Sequence[str]) -> Columns | None:
    """Return the columns of the longest run of lines with numbers, if those line up."""
    lines = [line.expandtabs().rstrip() for line in lines]
    counts = list(map(_count_numbers, lines))
    runs = itertools.groupby(range(len(lines)), lambda i: counts[i] > 0)
    run = max((list(each) for filled, each in runs if filled), key=len, default=[])
    if len(run) < 2 or any('"' in lines[i] or len(lines[i]) > _LONGEST for i in run):
        return None
    # The run may start with a header of numbers or a setting, and end with a note.
    for top, bottom in ((0, 0), (1, 0), (0, 1), (1, 1), (2, 0), (3, 1)):
        inner = run[top : len(run) - bottom]
        if len(inner) < (3 if top or bottom else 2):
            continue
        above = [line for line in lines[: inner[0]] if line.strip("-=_ ")][-1:]
        usual = sorted(counts[i] for i in inner)[len(inner) // 4]
        if columns := _columns([lines[i] for i in inner], "".join(above), usual):
            return columns
    return None


def _count_numbers(line: str) -> int:
    label = re.split(r"\s\s|\d", line.strip(), maxsplit=1)[0].strip()
    if line.startswith("#") or looks_like_a_setting(label):
        return 0
    return sum(number_in(token) is not None for token in line.split()[:256])


def _columns(rows: list[str], header: str, numbers: int) -> Columns | None:
    """Return the spans between the gutters, if as many as usual hold one number a row."""
    width = max(map(len, rows))
    locations = zip(*(row.ljust(width) for row in rows), strict=True)
    outline = "".join("x" if set(place) != {" "} else " " for place in locations)
    spans = [found.span() for found in _TOKEN.finditer(outline)]
    cells = [[row[start:stop].strip() for row in rows] for start, stop in spans]
    numeric = [all(number_in(c) or is_missing(c) for c in column) for column in cells]
    if sum(numeric) < numbers:
        return None
    if len(widths := {len(row.split()) for row in rows}) == 1:
        if widths == {len(spans)}:
            return Columns(spans, even=True)
        if len(header.split()) != len(spans):
            return None
    return Columns(_with_names_joined(spans, numeric, header), even=False)


def _with_names_joined(spans: Spans, numeric: list[bool], header: str) -> Spans:
    merged = spans[:1]
    for j, (start, stop) in enumerate(spans[1:], 1):
        named = any(start <= word.start() < stop for word in _TOKEN.finditer(header))
        if not (numeric[j] or numeric[j - 1] or named) and start == merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], stop)  # the words of one name
        else:
            merged.append((start, stop))
    return merged


def header_words(line: str, count: int) -> list[str] | None:
    """Return a header's names if there is one for each of ``count`` columns, wherever they stand.

    Two blanks may divide names of several words, and a unit in brackets goes with its name.
    """
    text = re.sub(r"^\s*#+\s", "", line).strip()
    for divider in (r",?\s+", r"\s*\t\s*", r"\s*\t\s*|\s\s+", r",\s+", r"\s+(?![\s(\[/])(?<!/ )"):
        names = re.split(divider, text)
        if len(names) == count:
            return ["# " + names[0], *names[1:]] if text != line.strip() else names
    return None
