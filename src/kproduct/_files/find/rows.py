"""What a row holds, and what the rows of one table have in common."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from ..cells import CALLED_TOTAL, DATE, is_date, is_missing, missing_marks, number_in
from .names import positions

_SETTING_WORD = re.compile(
    r"(?<![^\W_])(?:serial|s/n|id|identifier|version|firmware|software|model|instrument|device"
    r"|operator|user|date|time|timestamp|created|updated|exported|wavelengths?|lambda|excitation"
    r"|emission|bandwidth|gain|rate|interval|n?points|samples|channels|offset|scale|range|units?"
    r"|resolution|exposure|temperature|frequency|barcode|protocol|checksum|crc\d*)(?![^\W_])",
    re.IGNORECASE,
)
_FIGURES = r"[-+.]*9(?:[^a]|a[-+]?9)*a?"  # the pattern of a number, a date or a time


class TableRow(NamedTuple):
    """A row that is not blank."""

    at: int  # its index among the rows looked at, blank ones too
    line: int  # in the file
    cells: list[str]
    measures: dict[int, str]  # for each cell with a number, its unit, mostly empty; or `DATE`
    texts: set[int]  # the cells that hold neither that nor a mark for a missing value
    comment: bool

    @property
    def filled(self) -> set[int]:
        """The cells that are not empty."""
        return {j for j, cell in enumerate(self.cells) if cell.strip()}

    @property
    def contents(self) -> list[str]:
        """Their text."""
        return [cell.strip() for cell in self.cells if cell.strip()]

    @property
    def label(self) -> str:
        """Its first cell that is not empty, if that is text."""
        j = min(self.filled)
        return self.cells[j].strip() if j in self.texts else ""

    @property
    def is_a_pair(self) -> bool:
        """Whether it is a setting with its value, such as ``Points,2500`` or ``Date,1/2/24``."""
        values = self.contents[1:]
        figures = all(v[0].isdigit() and not re.fullmatch(r"(19|20)\d\d", v) for v in values)
        return bool(values) and figures and looks_like_a_setting(self.label)

    @property
    def counts_columns(self) -> bool:
        """Whether its cells run 1, 2, 3 from the first or the second."""
        return len(self.cells) > 2 and positions(len(self.cells) - 1) in (
            self.cells[:-1],
            self.cells[1:],
        )

    def cell(self, column: int) -> str:
        """Return a cell, which is empty past the row's end."""
        return self.cells[column].strip() if column < len(self.cells) else ""


def classify(
    rows: Sequence[list[str]], lines: Sequence[int], missing: Sequence[str], first: int = 0
) -> list[TableRow]:
    """Return the rows that are not blank, counted from ``first``."""
    marks = missing_marks(missing)
    found: list[TableRow] = []
    for at, (cells, line) in enumerate(zip(rows, lines, strict=False), first):
        if not "".join(cells).strip():
            continue
        measures, texts = {}, set()
        for j, cell in enumerate(cells):
            if cell.strip().lower() in marks:
                continue
            if number := number_in(cell):
                measures[j] = number.measure
            elif is_date(cell):
                measures[j] = DATE
            else:
                texts.add(j)
        hashed = cells[0].startswith("#") and (0 in texts or cells[0].startswith("##"))
        comment = hashed and (not measures or cells[0][1:2] in " #")
        if comment and measures and cells[0].strip("# ") and found and found[-1].at == at - 1:
            comment = found[-1].comment or not found[-1].measures  # else it adjoins the data
        found.append(TableRow(at, int(line), cells, measures, texts, comment))
    return found


def pattern_of(cell: str) -> str:
    """Return a cell's pattern: ``a9`` for ``B12``, and ``9/9/9`` for ``1/2/2024``."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d_]+(?: [^\W\d_]+)*", "a", cell.strip()))


def is_keyed(label: str) -> bool:
    """Tell whether a label is written as a setting's is: ``Gain:`` or ``MIN=0``."""
    return label.endswith(":") or "=" in label


def looks_like_a_setting(label: str) -> bool:
    """Tell whether a label is written as a key, or has a word such as ``serial``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:200])
    return is_keyed(label) or _SETTING_WORD.search(spaced) is not None


def are_settings(labels: Sequence[str]) -> bool:
    """Tell whether at least half of some labels look like those of settings."""
    return 2 * sum(map(looks_like_a_setting, labels)) >= len(labels)


class Shape:
    """What some rows of data have in common."""

    def __init__(self, rows: Sequence[TableRow]) -> None:
        self.rows = [row for row in rows if row.measures]
        votes = Counter(pair for row in self.rows for pair in row.measures.items())
        ranked = sorted(votes, key=lambda pair: (votes[pair], not pair[1]))
        usual = dict(ranked)  # the last of each column wins
        present = Counter(j for row in self.rows for j in (*row.measures, *row.texts))
        # The columns that are mostly numbers of one unit, or dates, each with that measure.
        self.measures = {j: unit for j, unit in usual.items() if 2 * votes[j, unit] >= present[j]}
        counts = {j: votes[j, unit] for j, unit in self.measures.items()}
        most = max(counts.values(), default=0)
        # The core columns are those of them that are at least half as full as the fullest.
        self.core = {j for j, count in counts.items() if 2 * count >= most}
        # A sparser one counts too, unless a single row, such as a setting, is all that fills it.
        self._numeric = self.core | {j for j, count in counts.items() if count > 1}

    def numbers(self, row: TableRow) -> set[int]:
        """Return the columns in which a row has a number like the rest."""
        return self._numeric & {j for j, _ in row.measures.items() & self.measures.items()}

    def words(self, row: TableRow) -> set[int]:
        """Return the core columns in which it has anything else, such as the name ``2nd``."""
        return (self.core & (row.texts | row.measures.keys())) - self.numbers(row)

    def is_data(self, row: TableRow) -> bool:
        """Tell whether a row has more numbers than words where the rest have numbers."""
        return len(self.numbers(row)) > len(self.words(row))

    @cached_property
    def used(self) -> set[int]:
        """The columns that most of the rows fill."""
        counts = Counter(j for row in self.rows[:100] for j in row.filled)
        return {j for j, count in counts.items() if 2 * count > min(len(self.rows), 100)}

    @cached_property
    def key(self) -> int:
        """The column that labels or numbers the rows: the first in use."""
        return min(self.used, default=0)

    @cached_property
    def has_figures_for_keys(self) -> bool:
        """Whether the rows start with a number, a date or a time, but for some at either end."""
        keys = [row.cell(self.key) for row in self.rows[-200:]]
        keys = [key for key in keys if not (is_missing(key) or re.search(CALLED_TOTAL, key))]
        kinds = "".join("9" if re.fullmatch(_FIGURES, pattern_of(key)) else "a" for key in keys)
        middle = kinds.strip("a")
        enough = min(3, len(kinds) / 4) < len(middle) + 0.5
        return len(self.used) > 1 and "a" not in middle and enough

    def is_plain(self, row: TableRow) -> bool:
        """Tell whether a row is data, with nothing odd in its label."""
        return self.is_data(row) and not (self.has_word_for_key(row) or self.is_setting(row))

    def is_full(self, row: TableRow) -> bool:
        """Tell whether a row has a number where the rest do, and is as wide as they are."""
        return bool(self.numbers(row)) and max(row.filled) >= max(self.used, default=0)

    def has_word_for_key(self, row: TableRow) -> bool:
        """Tell whether a row starts with a word, where the rest start with numbers."""
        worded = self.key in row.texts and re.match(r"\W*a", pattern_of(row.cell(self.key)))
        return bool(worded) and self.has_figures_for_keys and not re.search(CALLED_TOTAL, row.label)

    def is_setting(self, row: TableRow) -> bool:
        """Tell whether a row's label looks like a setting's, as those of the rest do not."""
        if self.key not in row.texts or not looks_like_a_setting(row.label):
            return False
        return self._labels[row.label] < 2 and not self._has_setting_labels

    @cached_property
    def _labels(self) -> Counter[str]:
        return Counter(row.label for row in self.rows)

    @cached_property
    def _has_setting_labels(self) -> bool:
        """Whether labels like those of settings are usual here, or come between the others."""
        heard = "".join("s" if looks_like_a_setting(row.label) else "a" for row in self.rows[:100])
        return "s" in heard.strip("s") or (len(heard) > 2 and heard.count("s") > 0.8 * len(heard))
