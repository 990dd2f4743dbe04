"""Reading cells as numbers, dates or missing values."""

import contextlib
import datetime
import functools
import itertools
import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._common.arrays import Floats, Mask
from .base import Excerpt, Hints, InputError, LineCount, Lines, Table, listed, quoted

MISSING_MARKS = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "<na>", "null", "none", "nil", "missing"}
    | {"-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", ":", "\\n", "n.d.", "k.a."}
    | {"#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv"}
    | {"/", "(x)", "(na)", "(d)", "(s)", "(z)", "[c]", "[x]", "[z]", ": c", ": u", ": z", ": @c"}
    | {sign * count for sign in "*#" for count in range(2, 13)}
)
DATE = "date"  # stands for a unit in the cells that hold dates
ISO_DATE = (
    r"(\d{4}-(?:0[1-9]|1[0-2]))(?:(-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:[.,]\d{1,9})?)?"
    r" ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?)?"
)
DURATION = r"(-?)(?:(\d{1,5}) days?,? )?(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d{1,9})?)"
TOTAL_WORDS = (
    r"(?:grand |sub[ -]?|zwischen)?(?:totals?|totale|totaal|totalt|sum|suma|somme|summe"
    r"|(?:ins)?gesamt|zusammen|razem|ogółem|celkem|yhteensä|toplam|итого|всего|合計|合计|总计|小計)"
)
CALLED_TOTAL = rf"(?i)(?:^|[\W\d_]){TOTAL_WORDS}(?:$|[\W\d_])"
NAMED_TOTAL = rf"(?i)^\W*{TOTAL_WORDS}\W*$"  # the whole label
MONTHS = [  # written out, since Python's own names follow the locale
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
]  # fmt: skip
SLASHED_DATE = r"^(\d{4})/(\d\d)/(\d\d)\b"
WORDED_DATE = r"^(\d\d?)[ -]([A-Za-z]{3,9})\.?[ -](\d{4})\b"
CURRENCY = re.compile(
    r"(?:[A-Z]{0,3}[$¢£¤¥฿₠-⃀￥￡]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|kr\.?|zł|Rs\.?)"
)
_UNIT = r"(?:[%‰°]|°?[^\W\d_]{1,9}(?:/[^\W\d_]{1,9})*[23]?)"
_SHAPE = re.compile(
    rf"(?P<open>\(?) ?(?P<sign>[-+]?) ?(?P<before>{CURRENCY.pattern}|%)? ?(?P<inner>[-+(]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.])?)"
    r"(?P<exponent>(?:[eE]|[dD](?=[-+]|\d\d))[-+]?\d+)?"
    rf"(?P<early>[-)]?) ?(?P<after>{CURRENCY.pattern}|{_UNIT})? ?(?P<late>[-)]?)"
)
# The flags of statistics offices: signs, letters such as p for provisional, or one in brackets.
_FLAGGED = re.compile(
    r"(.*?\d%?)( ?[*#†‡+]{1,3}| (?!bn$)[bcdefnprsuz]{1,3}| ?[eprE]| [PR]| ?\([a-z]\)| ?\[[a-z]\]"
    r"| ?(?:±|\+/-) ?[\d.,]+%?)"
)
_UNITS_TOO = ("s", "d")
_SIGNS = {"": False, "+": False, "-": True, "()": True}
_PLAIN_FORMS = str.maketrans("−–‐－＋．，％（）’\u00a0\u202f\u2009\u3000", "----+.,%()'    ")
_DIGITS = {
    ".": re.compile(
        r"(?:\d*|(?!0)\d{1,3}([, '])\d{3}(?:\1\d{3})*|(?!0)\d{1,2}(?:,\d\d)+,\d{3})(?:\.\d*)?"
    ),
    ",": re.compile(r"(?:\d*|(?!0)\d{1,3}([. '])\d{3}(?:\1\d{3})*)(?:,\d+)?"),
}
_CANONICAL = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_PLAIN = re.compile(r" *(-?)([0-9]{1,99}(?:\.[0-9]{1,99})?) *")
_LONGEST = 400

_EITHER_WAY = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_DECIDING_CELLS = 200  # the number of cells that decide the decimal mark


class Number(NamedTuple):
    """A number as written, before its decimal mark is known.

    ``flag`` is what follows it and is no unit: ``p``, ``*``, or a ``-`` that ``negative`` counts.
    """

    negative: bool
    digits: str
    exponent: str
    unit: str
    flag: str = ""

    def value(self, decimal: str) -> float | None:
        """Return its value under a decimal mark, or None if that mark cannot be the one."""
        if not _DIGITS[decimal].fullmatch(self.digits):
            return None
        size = float(self.digits.translate(_CANONICAL[decimal]) + self.exponent)
        return -size if self.negative else size

    @property
    def mark(self) -> str | None:
        """The decimal mark, if the number shows it unambiguously, unlike 12 and 1,234."""
        fitting = [mark for mark, digits in _DIGITS.items() if digits.fullmatch(self.digits)]
        if self.exponent and len(fitting) > 1:  # nobody groups thousands before an exponent
            fitting = [mark for mark in fitting if mark in self.digits]
        return fitting[0] if len(fitting) == 1 else None

    @property
    def measure(self) -> str:
        """Its unit, unless that is a currency, which people often write in some cells only."""
        return "" if not self.unit or CURRENCY.fullmatch(self.unit) else self.unit

    def with_flag_as_unit(self) -> "Number":
        """Return ``5 s`` as seconds, for a column in which no number is bare."""
        return self._replace(unit=self.flag, flag="") if self.flag in _UNITS_TOO else self


@functools.lru_cache(1 << 14)  # the first rows are looked at several times
def number_in(cell: str) -> Number | None:
    """Return the number that a cell holds, with any sign, grouping, currency, unit or flag."""
    if plain := _PLAIN.fullmatch(cell):
        return Number(bool(plain[1]), plain[2], "", "")
    text = cell.translate(_PLAIN_FORMS).strip()
    if len(text) > _LONGEST:
        return None
    if (flagged := _FLAGGED.fullmatch(text)) and (number := _without_flag(flagged[1])):
        return number._replace(flag=re.sub(r" ?\d.*", "", flagged[2].strip()))
    return _without_flag(text)


def _without_flag(text: str) -> Number | None:
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return Number(text[0] == "-", "1", "e999", "")
    match = _SHAPE.fullmatch(text)
    if match is None or (match["before"] and match["after"]):
        return None
    signs = "".join(match.group("open", "sign", "inner", "early", "late"))
    digits = match["digits"]
    if signs not in _SIGNS or not any(form.fullmatch(digits) for form in _DIGITS.values()):
        return None
    unit = match["before"] or match["after"] or ""
    exponent = "e" + match["exponent"][1:] if match["exponent"] else ""
    trailing = "-" if "-" in (match["early"], match["late"]) else ""
    return Number(_SIGNS[signs], digits, exponent, unit, trailing)


def is_date(cell: str) -> bool:
    """Tell whether a cell holds a month, a day, a moment or a duration, in an unambiguous form."""
    return re.fullmatch(f"{ISO_DATE}|{DURATION}", as_iso(cell.strip())) is not None


def as_iso(cell: str) -> str:
    """Rewrite ``2024/01/05`` and ``5 Jan 2024`` in the form of ISO 8601."""
    if not (worded := re.match(WORDED_DATE, cell)):
        return re.sub(SLASHED_DATE, r"\1-\2-\3", cell)
    day, name, year = worded.groups()
    for month, full in enumerate(MONTHS, 1):
        if full.startswith(name.lower()):
            return f"{year}-{month:02}-{day:0>2}{cell[worded.end() :]}"
    return cell


def missing_marks(extra: Iterable[str]) -> frozenset[str]:
    """Return the marks for a missing value, with those that ``--missing`` adds."""
    return MISSING_MARKS | {mark.strip().lower() for mark in extra}


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or holds a usual mark for a missing value."""
    return cell.strip().lower() in MISSING_MARKS


class NumberReader:
    """Reads one column in excerpts. The first cells that show its conventions decide them."""

    def __init__(self, table: Table, column: int, hints: Hints) -> None:
        self.name, self._table = table.layout.name(column), table
        self.decimal, self.unit = hints.decimal, ""
        self._measure: str | None = None
        self.has_own_numbers = self._flags_are_units = self._bounds = False
        self._flagged, self._signed = LineCount(), LineCount()
        self._flags: dict[str, None] = {}
        self._marks = list(missing_marks(hints.missing))
        self._markers = []
        for mark in hints.missing:
            with contextlib.suppress(ValueError):
                self._markers.append(float(mark))

    @property
    def plain_type(self) -> Any:
        """The type as which Polars can be trusted to parse the column, or None."""
        if self._measure or self.decimal == ",":
            return None
        return pl.Float64 if self.decimal else pl.Int64

    def read(self, cells: pl.Series, lines: Lines) -> tuple[Floats, Mask]:
        """Return the values, NaN where there is none, and where a cell holds stray text."""
        if cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
            values, stray = cells.cast(pl.Float64).to_numpy(), np.zeros(len(cells), bool)
        elif cells.dtype in (pl.String, pl.Categorical, pl.Enum):
            values, stray = self._read_text(cells.cast(pl.String).str.strip_chars(), lines)
        else:
            raise InputError(
                f"column {quoted(self.name)} is of type {cells.dtype}, not numbers: choose another"
            )
        return self.unmarked(values), stray

    def unmarked(self, values: Floats) -> Floats:
        """Return the values with NaN for each number that the user named as missing."""
        return np.where(np.isin(values, self._markers), np.nan, values) if self._markers else values

    def _read_text(self, text: pl.Series, lines: Lines) -> tuple[Floats, Mask]:
        if self.decimal is None:
            self._decide_decimal(text, lines)
        plain = text
        if self.decimal == ",":  # a point is then not part of a plain number
            plain = text.str.replace(".", "x", literal=True).str.replace(",", ".", literal=True)
        values = plain.cast(pl.Float64, strict=False).to_numpy(writable=True)
        bare = ~np.isnan(values)
        # Polars has read the bare numbers. The odd cells, which are not missing, go one by one.
        odd = np.flatnonzero(~bare)
        odd = odd[(~text[odd].str.to_lowercase().is_in(self._marks)).fill_null(False).to_numpy()]
        numbers = self._decide_unit([number_in(cell) for cell in text[odd]], values[bare])
        values[odd] = [self._value(number) for number in numbers]
        stray = bare & (values != 0) if self._measure else np.zeros(len(text), bool)
        stray[odd] = np.isnan(values[odd])
        values[stray] = np.nan
        self._note_flags(lines[odd[~stray[odd]]], list(itertools.compress(numbers, ~stray[odd])))
        return values, stray

    def _decide_unit(self, numbers: list[Number | None], bare: Floats) -> list[Number | None]:
        """Decide the column's unit by majority among the first numbers, and return them in it."""
        if self._measure is None:  # "5 s" is seconds if no number is bare, and else a flagged 5
            self._flags_are_units = not bare.size and all(n.flag or n.unit for n in numbers if n)
        if self._flags_are_units:
            numbers = [number and number.with_flag_as_unit() for number in numbers]
        present = list(filter(None, numbers))
        self._bounds |= any(number.flag == "+" for number in present)
        if self._measure is None and (bare.size or present):
            votes = Counter({"": np.count_nonzero(bare)})
            votes.update(number.measure for number in present)
            self._measure = self.unit = votes.most_common(1)[0][0]
        return numbers

    def _note_flags(self, lines: Lines, numbers: list[Any]) -> None:
        flags = np.array([number.flag for number in numbers], object)
        signed = (flags == "-") & (not self._bounds)
        flagged = (flags != "") & ~signed
        self._signed.add(lines[signed])
        self._flagged.add(lines[flagged])
        self._flags |= dict.fromkeys(flags[flagged])

    def remarks(self) -> list[str]:
        """Return what was left off the numbers, or taken as a sign."""
        name, place = quoted(self.name), self._table.place
        remarks = [f"{name} is read without its {quoted(self.unit)}"] if self.unit else []
        if self._flagged.count:
            flags, where = listed(list(self._flags)), self._flagged.describe(place)
            remarks.append(f"{name} is read without the flags {flags}, in {where}")
        if self._signed.count:
            remarks.append(
                f"a trailing - is read as a minus sign in {name}, in "
                f"{self._signed.describe(place)}: if it means 'or less', remove it from the file"
            )
        return remarks

    def _value(self, number: Number | None) -> float | None:
        if number is None or number.measure != self._measure:
            return None
        self.unit = self.unit or number.unit
        if self._bounds and number.flag == "-":  # beside 90,000+, 1,500- means "or less"
            number = number._replace(negative=False)
        return number.value(self.decimal or ".") if number.unit in ("", self.unit) else None

    def _decide_decimal(self, text: pl.Series, lines: Lines) -> None:
        marked = text.str.contains_any([".", ",", "．", "，"]).fill_null(False)
        telling = text.filter(marked & ~text.str.contains(_EITHER_WAY))
        marks = (number.mark for number in map(number_in, telling) if number)
        if votes := Counter(itertools.islice(filter(None, marks), _DECIDING_CELLS)):
            self.decimal = votes.most_common(1)[0][0]
            return
        for row in marked.arg_true():
            if number := number_in(text[row]):
                is_doubtful = "," in number.digits and set(self._table.layout.marks) != {"."}
                if is_doubtful or self._points_may_group(text, marked, number):
                    number = number._replace(negative=False) if number.flag == "-" else number
                    raise InputError(
                        f"{self._table.place} {lines[row]}: {quoted(text[row])} could be "
                        f"{number.value('.'):g} or {number.value(','):g}, and no cell of "
                        f"{quoted(self.name)} tells which: pass --decimal . or --decimal ,"
                    )
                self.decimal = "."
                return

    def _points_may_group(self, text: pl.Series, marked: pl.Series, example: Number) -> bool:
        """Tell whether there is cause to doubt that 1.234 means what it usually does."""
        marks = self._table.layout.marks
        if "," in marks or CURRENCY.fullmatch(example.unit):
            return True
        # No way of printing decimals gives both 987 and 12.500.
        whole = text.str.contains(r"^-?[1-9][0-9]*$").any()
        padded = text.filter(marked).str.ends_with("0").any()
        return "." not in marks and (self._table.separator == ";" or bool(whole and padded))


class DateReader:
    """Reads one column in excerpts. Its first cells decide the type, precision and zones."""

    plain_type = pl.String

    def __init__(self, table: Table, column: int, hints: Hints) -> None:
        self.name = table.layout.name(column)
        self._marks = [*missing_marks(hints.missing), "nat"]
        self._zoned: bool | None = None
        self._unit: Any = None
        self._are_durations: bool | None = None

    def read(self, cells: pl.Series, lines: Lines) -> tuple[Any, Mask]:
        """Return the dates, NaT where there is none, and where a cell holds anything else."""
        if cells.dtype.is_temporal():
            self._zoned = getattr(cells.dtype, "time_zone", None) is not None
            return cells.to_numpy(), np.zeros(len(cells), bool)
        text = cells.cast(pl.String).str.strip_chars()
        present = (~text.str.to_lowercase().is_in(self._marks)).fill_null(False).to_numpy()
        if self._are_durations is None and present.any():
            self._are_durations = 2 * text.str.contains(f"^{DURATION}$").sum() > present.sum()
        values = _durations(text) if self._are_durations else self._dates(text)
        values[~present] = "NaT"
        return values, present & np.isnat(values)

    def _dates(self, text: pl.Series) -> Any:
        others = text.filter(text.str.contains(f"{SLASHED_DATE}|{WORDED_DATE}")).unique()
        iso = text.replace(others, [as_iso(cell) for cell in others]) if len(others) else text
        parts = iso.str.extract_groups(f"^{ISO_DATE}$").struct.unnest()
        month, day, minute, second, zone = parts
        if self._unit is None:
            self._unit = "ns" if (second.str.len_chars() > len(":00.123456")).any() else "us"
        if self._zoned is None and month.count():
            self._zoned = 2 * zone.count() > month.count()
        second = second.fill_null(":00").str.replace(",", ".", literal=True)
        clock = month + day.fill_null("-01") + "T" + minute.fill_null("00:00") + second
        dates = clock.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f", time_unit=self._unit, strict=False)
        values = dates.to_numpy() - _offsets(zone)
        alike = zone.is_not_null() == bool(self._zoned)
        if self._unit == "ns":  # a year beyond their range would wrap around
            alike &= month.is_between(pl.Series(["1678"]), pl.Series(["2262"])).fill_null(False)
        values[~alike.to_numpy()] = "NaT"
        return values

    def remarks(self) -> list[str]:
        """Return what was assumed."""
        return [f"the times of {quoted(self.name)} are given in UTC"] if self._zoned else []


def _durations(text: pl.Series) -> Any:
    """Read cells such as ``01:20:30``. A sign before days is theirs alone, as Python writes it."""
    sign, *parts = text.str.extract_groups(f"^{DURATION}$").struct.unnest()
    days, hours, minutes, seconds = (each.str.replace(",", ".").cast(pl.Float64) for each in parts)
    signs, clock = (
        1 - 2 * sign.str.len_chars().cast(pl.Int64),
        3600 * hours + 60 * minutes + seconds,
    )
    total = (signs * 86_400 * days + clock).fill_null(signs * clock)
    return (1e6 * total).round().cast(pl.Int64).cast(pl.Duration("us")).to_numpy(writable=True)


def _offsets(zones: pl.Series) -> Any:
    """Return what each of ``+05:30``, ``-0800``, ``+01`` and ``Z`` adds to UTC."""
    sign, hours, minutes = zones.str.extract_groups(r"([+-])(\d\d):?(\d\d)?").struct.unnest()
    size = (60 * hours.cast(pl.Int64) + minutes.cast(pl.Int64).fill_null(0)).fill_null(0).to_numpy()
    return np.where((sign == "-").fill_null(False).to_numpy(), -size, size).astype("m8[m]")


def as_text(cell: Any) -> str:
    """Return a cell as it would be typed."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        cell = cell.date()
    if isinstance(cell, list | dict):
        cell = json.dumps(cell, ensure_ascii=False)
    text = "" if cell is None else str(cell).upper() if isinstance(cell, bool) else str(cell)
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def frame_of_stored(rows: Sequence[Sequence[Any]], width: int) -> pl.DataFrame:
    """Return rows of one width as a frame of text, with null for an empty cell."""
    columns = zip(*rows, strict=True) if rows else [()] * width
    return pl.DataFrame([_column(str(j), cells) for j, cells in enumerate(columns)])


def _column(name: str, cells: Sequence[Any]) -> pl.Series:
    types = set(map(type, cells))
    if types == {float}:
        return pl.Series(name, cells, pl.Float64).cast(pl.String).str.strip_suffix(".0")
    plain = types == {str} and "".join(cells).isascii()
    texts = cells if plain else list(map(as_text, cells))
    return pl.Series(name, texts, pl.String).replace("", None)


def read_cells(
    reader: NumberReader | DateReader, excerpt: Excerpt, column: int, kept: Mask
) -> tuple[Any, Mask]:
    """Return a column's values in the ``kept`` rows, and where it holds stray text."""
    cells, skipped, own = excerpt.cells[str(column)], ~kept, None
    if excerpt.stored is not None and isinstance(reader, NumberReader):  # numbers need no parsing
        stored = [row[column] for row in excerpt.stored]
        typed = np.ones(len(stored), bool)
        if set(map(type, stored)) != {float}:
            typed = np.array([type(cell) in (int, float) for cell in stored], bool)
            stored = [cell if on else np.nan for cell, on in zip(stored, typed, strict=True)]
        own = reader.unmarked(np.array(stored, float))
        skipped = skipped | typed
    if skipped.any():
        cells = pl.select(pl.when(pl.Series(~skipped)).then(cells)).to_series()
    values, stray = reader.read(cells, excerpt.lines)
    if own is None:
        return values, stray
    assert isinstance(reader, NumberReader)
    reader.has_own_numbers |= bool((typed & kept).any())
    if reader.has_own_numbers and reader.unit in ("%", "‰"):
        raise InputError(
            f"{quoted(reader.name)} mixes numbers with text in {reader.unit}, and a cell shown as "
            "12% holds 0.12, so their scales may differ: retype that text as numbers"
        )
    return np.where(kept & typed, own, values), stray
