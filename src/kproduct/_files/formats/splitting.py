"""Splitting lines into cells: by the positions of fixed columns, or by a separator.

Splitting at blanks is wrong when a name has a space in it, or a cell is empty::

    name         hp  wt   <- header
    Red Fox     110  2.6  <- data
    Owl              2.3  <- missing
    Big Old Elk 175  3.4  <- data
"""

import bisect
import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from ..base import Hints, InputError, Layout, quoted
from ..cells import is_date, is_missing, number_in
from ..find.names import position_in
from ..find.rows import looks_like_a_setting
from .decoding import LONGEST_LINE

Spans = list[tuple[int, int]]
_TOKEN = re.compile(r"\S+")
_LONGEST = 2000  # characters in a line that was laid out to be read
NONE = "\x1f"  # a single column
_RARE_IN_CELLS = "\t;|"
_FIGURES = re.compile(r"(?=\D*\d)[-+\d.,;:|/\seEdD]+")
_NEARBY = 8  # how far under a header its columns are looked for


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
        elif '"' in lines[first] and separator != " ":
            cells = _with_inner_quotes(lines[first], separator, cells)
        yield first, cells or [""]
        first = reader.line_num


def _with_inner_quotes(line: str, separator: str, cells: list[str]) -> list[str]:
    """Keep the quotes in ``"He said "hi" ok"``, which the `csv` module would move."""
    if not any('"' in cell for cell in cells):
        return cells
    mark = re.escape(separator)
    pattern = rf'(?:^|{mark})(?:"((?:[^"]|""|"(?!{mark}|$))*+)"(?={mark}|$)|([^{mark}]*))'
    found = re.findall(pattern, line.rstrip("\r\n"))
    if len(found) != len(cells):
        return cells
    pairs = zip(found, cells, strict=True)
    return [inner.replace('""', '"') if inner else cell for (inner, _), cell in pairs]


def all_records(
    lines: Sequence[str], separator: str, padded: bool
) -> Iterator[tuple[int, list[str]]]:
    """Yield the same, but let a quote that does not close spoil only its own line."""
    done = 0
    while done < len(lines):
        offset, done = done, len(lines)
        for start, row in records(lines[offset:], separator, padded):
            if not row:
                line, done = lines[offset + start], offset + start + 1
                row = line.split() if separator == " " else line.rstrip("\r\n").split(separator)
            yield offset + start, row


def is_padded(lines: Sequence[str], separator: str) -> bool:
    """Tell whether spaces stand between a separator and an opening quote."""
    pattern = re.compile(rf'{re.escape(separator)} +"(?!")[^"]*"\s*(?:{re.escape(separator)}|$)')
    return any(pattern.search(line) and '""' not in line for line in lines)


def find_separator(lines: Sequence[str], decimal: str | None) -> str:
    """Return the separator that turns the most of the first lines into rows with numbers."""
    lines = _informative(lines)
    if 2 * sum(map(is_date, lines)) >= len(lines):
        return NONE  # the blanks within a date divide nothing
    candidates = [each for each in _RARE_IN_CELLS + ", " if each in "".join(lines)]
    parsed = {each: records(lines, each, padded=True) for each in [*candidates, NONE]}
    splits = {each: [cells for _, cells in rows if cells] for each, rows in parsed.items()}
    scores = {separator: _rows_with_numbers(rows, separator) for separator, rows in splits.items()}
    able = [separator for separator in splits if scores[separator] > 0.8 * max(scores.values())]
    even = [separator for separator, rows in splits.items() if _is_even(rows)]
    if not able:
        return next(iter(even or splits))
    if NONE in able and able[0] in ", ":
        return _within_or_between(splits[able[0]], splits[NONE], able[0], decimal)
    if " " in able and able[0] in ", " and _commas_are_decimal(splits, "," in even):
        return " "
    return _evenest(able, even) or able[0]


def _informative(lines: Sequence[str]) -> list[str]:
    filled = [line for line in lines if line.strip()]
    plain = [line for line in filled if not line.startswith("#")] or filled
    return (_past_settings(plain) or plain)[:200]


def _is_even(rows: list[list[str]]) -> bool:
    widths = set(map(len, rows))
    return len(widths) == 1 and widths != {1}


def _rows_with_numbers(rows: list[list[str]], separator: str) -> int:
    """Count them among the last rows, since titles stand at the top."""
    divided = (row for row in rows[-100:] if len(row) > 1 or separator == NONE)
    return sum(any(map(number_in, row[:256])) for row in divided)


def _evenest(able: list[str], even: list[str]) -> str | None:
    """Of the separators that give numbers the rarest wins, unless only another gives even rows.

    tags,size   <- header
    1;2,5       <- data
    3;4;8,7     <- data
    """
    if able[0] == " " and even:  # words with a number, as in "Room 12,", make no columns
        return even[0]
    return "," if able[0] not in even and "," in even and "," in able else None


def _commas_are_decimal(splits: dict[str, list[list[str]]], even: bool) -> bool:
    """Commas that only lie within numbers divide nothing.

    0,5 12,25   <- data
    1,5 13,75   <- data
    """
    if "," not in splits:
        return False
    rows = [row for row in splits[" "][-100:] if any(map(number_in, row))]
    within = all(number_in(cell) for row in rows for cell in row if "," in cell)
    straddling = any(re.search(r"\d\s+-?\d", cell) for row in splits[","][-100:] for cell in row)
    return within and (straddling or not even)


def _past_settings(lines: list[str]) -> list[str]:
    """Under a preamble, whose own punctuation could mislead, only the rows of numbers count.

    Gain;2    <- title
    Rate;50   <- title
    Slit;5    <- title
    t,v       <- header
    0,1.5     <- data
    1,2.5     <- data
    """
    figures = [_FIGURES.fullmatch(line) is not None for line in lines]
    runs = (
        list(run) for on, run in itertools.groupby(range(len(lines)), figures.__getitem__) if on
    )
    run = max(runs, key=len, default=[])
    if len(run) < 2 or run[0] < 4 or len(run) < 0.8 * sum(figures):
        return []
    wordy = sum(any(map(number_in, re.split(r"[,;\t| ]", line))) for line in lines[run[-1] + 1 :])
    several = re.search(r"\d[^\d.]+\d", lines[run[0]]) or len(run) > 4
    return lines[run[0] - 1 : run[-1] + 1] if several and wordy < len(run) else []


def _within_or_between(
    rows: list[list[str]], whole: list[list[str]], separator: str, decimal: str | None
) -> str:
    """Decide on lines such as ``1,5`` or ``1 234``, which are one number or two."""
    numeric = [number_in(cells[0]) is not None for cells in whole]
    body = [row for row, is_number in zip(rows, numeric, strict=False) if is_number]
    above = [row for row in rows[: numeric.index(True)] if not is_missing(row[0]) or len(row) > 1]
    widths = set(map(len, body))
    widths |= set(map(len, above[-1:]))  # a header must have a name for each part
    splittable = all(map(number_in, itertools.chain(*body)))
    if decimal == separator or len(widths) > 1 or not splittable:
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


class Splitter:
    """How one file's lines divide, as its first lines show."""

    def __init__(self, lines: list[str], numbers: Sequence[int], hints: Hints) -> None:
        stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE) if lines else None
        self._lines = ["\n", *lines[1:]] if stated else lines
        telling = self._lines
        if first := hints.header or (hints.lines[0].start - 1 if hints.lines else 0):
            stop = hints.lines[-1].stop if hints.lines else numbers[-1]
            telling = [x for x, n in zip(telling, numbers, strict=False) if first <= n < stop]
        self.separator = hints.separator or (stated[1] if stated else "")
        self.separator = self.separator or find_separator(telling or lines, hints.decimal)
        self.padded = is_padded(telling[:200], self.separator)
        self.columns = find_columns(telling) if self.separator == " " else None
        self._spaced = 2 * sum("  " in line.strip() for line in telling) > len(telling)
        self.width = 0  # of the table, once it is known
        self._numbers = numbers
        self._headers: dict[str, list[str]] = {}  # the cells of each, for when it comes again
        self._misfits: set[int] = set()
        self._row_names: dict[int, bool] = {}  # by line: whether the user should be told

    def records(self, lines: Sequence[str], lenient: bool) -> Iterator[tuple[int, list[str]]]:
        """Yield the index of each record's first line, and its cells."""
        for i, row in (all_records if lenient else records)(lines, self.separator, self.padded):
            if self.columns and row and row[0][:1] not in ("", "#") and '"' not in lines[i]:
                row = self._by_position(lines[i], row, self.columns)
            if self.separator == " " and len(row) > self.width > 0:
                row = _with_flags_joined(row)
            yield i, row

    def _by_position(self, line: str, words: list[str], columns: Columns) -> list[str]:
        if line.rstrip() in self._headers:
            return self._headers[line.rstrip()]
        sentence = self._spaced and not re.search(r"\S(?:\s\s|\t)\s*\S", line)
        if sentence and not any(number_in(word) or is_missing(word) for word in words):
            return [line.strip()]
        return columns.split(line) or words

    def head(self) -> tuple[list[list[str]], list[int]]:
        """Return the first rows, with each header fitted to its columns, and their lines."""
        found = list(self.records(self._lines, lenient=True))
        rows = [row for _, row in found]
        figures = [any(map(number_in, row[:256])) and row[0][:1] != "#" for row in rows]
        for at, (i, _) in enumerate(found):
            if figures[at] or not self._lines[i].strip():
                continue
            below = [rows[j] for j in range(at + 1, min(at + _NEARBY, len(rows))) if figures[j]]
            if below:
                rows[at] = self._fitted(i, rows[at], below)
                if self._numbers[i] not in self._misfits:
                    self._headers[self._lines[i].rstrip()] = rows[at]
        return rows, [*(self._numbers[i] for i, _ in found), self._numbers[-1]]

    def judge(self, layout: Layout, hints: Hints) -> None:
        """Warn if the chosen header may not line up with its columns."""
        where, named = f"the header in line {layout.header}", len(layout.names)
        widest = max(map(len, layout.sample + layout.more_names), default=named)
        guessed = layout.header and hints.header is None
        if guessed and named < position_in(hints.column) <= widest:  # past the header's end
            layout.names = layout.names + [""] * (widest - named)
        self.width = len(layout.names)
        if layout.header in self._row_names:
            layout.numeric = [j for j in layout.numeric if j]
        if layout.header in self._misfits:
            layout.misfit = True
            layout.doubts.append(f"{where} does not line up with the columns, and is not used")
        elif self._row_names.get(layout.header):
            layout.doubts.append(
                f"{where} has one name too few, so the first column is taken as row names: "
                "if it is not, give -c a position"
            )
        elif widest < named or named < self.width:
            layout.doubts.append(
                f"{where} has {named} names and the first rows have {widest} cells, "
                "so they are matched from the left: if that is wrong, give -c a position"
            )

    def _fitted(self, i: int, row: list[str], below: list[list[str]]) -> list[str]:
        line, number = self._lines[i].rstrip("\r\n"), self._numbers[i]
        count = Counter(map(len, below)).most_common(1)[0][0]
        if self.separator == " ":
            row = next(all_records([line], " ", True))[1]
            if names := self._over_blanks(line, row, below, count, number):
                return names
        if self._lacks_row_names(line, row, below):
            self._row_names[number] = not line.startswith('"')
            return ["", *row]
        if self.separator != " " or line.startswith("#"):
            return row
        self._misfits.add(number)
        return [*row[: count - 1], " ".join(row[count - 1 :]), *[""] * count][:count]

    def _over_blanks(
        self, line: str, row: list[str], below: list[list[str]], count: int, number: int
    ) -> list[str] | None:
        """Name columns that blanks divide: by counting words, or by where they stand."""
        if '"' in line:
            return row if len(row) == count else None
        counted = header_words(line, count)
        if counted is None and len(row) == count and row[0] == "#" and _are_counted(below):
            counted = row  # the name of a column of row numbers
        lined_up = self.columns and len(self.columns.spans) == count
        placed = self.columns.names(line) if self.columns and lined_up else None
        readings = {tuple(name.lstrip("# ") for name in each) for each in (counted, placed) if each}
        if len(readings) > 1:
            self._misfits.add(number)
        return placed or counted

    def _lacks_row_names(self, line: str, row: list[str], below: list[list[str]]) -> bool:
        """R leaves its column of row names out of the header.

        "a" "b"    <- header
        "x" 5 10   <- data
        "y" 6 20   <- data
        """
        fitting = all(len(each) == len(row) + 1 and each[-1].strip() for each in below)
        names = [each[0] for each in below]
        if not fitting or len(set(names)) < len(names) or line.startswith("#"):
            return False
        if self.separator == ",":  # an unquoted decimal comma also adds a cell
            return line.startswith('"') and _are_counted(below)
        worded = not any(map(number_in, names)) and (self.separator != " " or line[0] == " ")
        return line.startswith('"') or _are_counted(below) or worded


def _with_flags_joined(words: list[str]) -> list[str]:
    """In a row with too many words, a flag such as the p of ``21.0 p`` joins its number."""
    cells = words[:1]
    for word in words[1:]:
        if (number := number_in(f"{cells[-1]} {word}")) and number.flag == word != "-":
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _are_counted(rows: list[list[str]]) -> bool:
    firsts = [row[0].strip() for row in rows]
    return any(firsts == [str(i + start) for i in range(len(rows))] for start in (0, 1))
