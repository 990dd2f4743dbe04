"""The ways in which people write one number, or the lack of one."""

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

MISSING_MARKS = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "<na>", "null", "none", "nil", "missing"}
    | {"-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", ":", "\\n", "n.d.", "k.a."}
    | {"#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv"}
    | {"/", "(x)", "(na)", "(d)", "(s)", "(z)", "[c]", "[x]", "[z]", ": c", ": u", ": z", ": @c"}
    | {sign * count for sign in "*#" for count in range(2, 13)}
)
DATE = "date"  # the measure of a date, beside those of numbers with units
ISO_DATE = (
    r"(\d{4}-(?:0[1-9]|1[0-2]))(?:(-\d\d)(?:[T ](\d\d:\d\d)(:\d\d(?:[.,]\d{1,9})?)?"
    r" ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?)?)?"
)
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
        """The decimal mark that it shows beyond doubt, unlike 12 and 1,234."""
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
    if (flagged := _FLAGGED.fullmatch(text)) and (number := _unflagged(flagged[1])):
        return number._replace(flag=re.sub(r" ?\d.*", "", flagged[2].strip()))
    return _unflagged(text)


def _unflagged(text: str) -> Number | None:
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
    """Tell whether a cell holds a month, a day or a time of day, in a form without doubt."""
    return re.fullmatch(ISO_DATE, as_iso(cell.strip())) is not None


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
