"""The ways in which people write one number, or the lack of one."""

import re
from typing import NamedTuple

MISSING_MARKS = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "<na>", "null", "none", "nil", "missing"}
    | {"-", "--", "---", "–", "—", "−", ".", "..", "...", "…", "?", ":", "\\n", "n.d.", "k.a."}
    | {"#n/a", "#na", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#nv"}
)
CURRENCY = re.compile(
    r"(?:[A-Z]{0,3}[$¢£¤¥฿₠-⃀￥￡]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|kr\.?|zł|Rs\.?)"
)
_UNIT = r"(?:[%‰°]|°?[^\W\d_]{1,9}(?:/[^\W\d_]{1,9})*[23]?)"
_SHAPE = re.compile(
    rf"(?P<open>\(?) ?(?P<sign>[-+]?) ?(?P<before>{CURRENCY.pattern}|%)? ?(?P<inner>[-+(]?) ?"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*[\d.])?)(?P<exponent>[eE][-+]?\d+)?"
    rf"(?P<early>[-)]?) ?(?P<after>{CURRENCY.pattern}|{_UNIT})? ?(?P<late>[-)]?)"
)
_SIGNS = {"": False, "+": False, "-": True, "()": True}
_PLAIN_FORMS = str.maketrans("−–‐－＋．，％（）’\u00a0\u202f\u2009\u3000", "----+.,%()'    ")
_DIGITS = {
    ".": re.compile(
        r"(?:\d*|(?!0)\d{1,3}([, '])\d{3}(?:\1\d{3})*|(?!0)\d{1,2}(?:,\d\d)+,\d{3})(?:\.\d*)?"
    ),
    ",": re.compile(r"(?:\d*|(?!0)\d{1,3}([. '])\d{3}(?:\1\d{3})*)(?:,\d+)?"),
}
_CANONICAL = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_LONGEST = 400


class Number(NamedTuple):
    """A number as written, before its decimal mark is known."""

    negative: bool
    digits: str
    exponent: str
    unit: str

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
        return "" if CURRENCY.fullmatch(self.unit) else self.unit


def number_in(cell: str) -> Number | None:
    """Return the number that a cell holds, with any sign, grouping, currency or unit."""
    text = cell.translate(_PLAIN_FORMS).strip()
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return Number(text[0] == "-", "1", "e999", "")
    match = _SHAPE.fullmatch(text) if len(text) <= _LONGEST else None
    if match is None or (match["before"] and match["after"]):
        return None
    signs = "".join(match.group("open", "sign", "inner", "early", "late"))
    digits = match["digits"]
    if signs not in _SIGNS or not any(form.fullmatch(digits) for form in _DIGITS.values()):
        return None
    unit = match["before"] or match["after"] or ""
    return Number(_SIGNS[signs], digits, match["exponent"] or "", unit)


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or holds a usual mark for a missing value."""
    return cell.strip().lower() in MISSING_MARKS
