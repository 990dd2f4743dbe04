"""A rule as one SQL expression.

sqlglot writes the names, strings and casts for the dialect. What joins those, such as CASE, is the
same in all dialects.
"""

import datetime
import math
from decimal import Decimal
from typing import Any

import numpy as np

from .._common.errors import require, warn
from .._data.containers import as_time
from .fits import Rule, Steps, key_columns

sqlglot = require("sqlglot", "sql")

_LONGEST = 10**6  # characters, which is the usual limit of SQLite and of BigQuery
_SHORTEST_STEP = 20  # characters
_FINITE = 1e308
_FIRST_AND_LAST_DAY = np.array(["0001-01-01", "9999-12-31"], "M8[D]")
_HAVE_BEEN_RUN = ("duckdb", "sqlite", "postgres", "mysql", "clickhouse", "spark")  # by the tests

# The microseconds of a date (M) since 1970 in UTC, or of a duration (m). Unlike a literal time,
# they depend neither on the column's precision nor on the connection's zone.
_MICROSECONDS = {
    "duckdb": dict.fromkeys("Mm", "EPOCH_US({})"),
    "postgres": dict.fromkeys("Mm", "ROUND(EXTRACT(EPOCH FROM {}) * 1000000)"),
    "mysql": {
        "M": "TIMESTAMPDIFF(MICROSECOND, '1970-01-01', {})",
        "m": "TIME_TO_SEC({}) * 1000000",
    },
    "clickhouse": {"M": "toUnixTimestamp64Micro(toDateTime64({}, 6, 'UTC'))"},
}
_SQLITE_TIME = "STRFTIME('%Y-%m-%d %H:%M:%f', {})"  # it keeps times as text, in any ISO spelling


class Writer:
    """Writes names and values in one dialect."""

    def __init__(self, dialect: str | None) -> None:
        if dialect is not None and not isinstance(dialect, str):
            raise TypeError(f'dialect must be a name, such as "duckdb", not {dialect!r}')
        self._dialect = sqlglot.Dialect.get_or_raise(dialect or "postgres")  # nearest the standard
        self.name = type(self._dialect).__name__.lower()
        self.is_sqlite = self.name == "sqlite"
        self._has_variables = isinstance(self._dialect, sqlglot.dialects.Hive)  # as Spark's ${x}

    def _faithfully(self, spelled: str, text: str) -> str:
        """Return the quoted form of a user's text, if the dialect reads that back as the same."""
        try:
            is_same = "\0" not in text and sqlglot.parse_one(spelled, self._dialect).name == text
        except sqlglot.errors.SqlglotError:
            is_same = False
        if not is_same or (self._has_variables and "${" in text):
            raise ValueError(f"{text!r} cannot be written in this dialect of SQL: rename it")
        return spelled

    def column(self, name: Any) -> str:
        """Quote the name of a column."""
        if not isinstance(name, str) or not name:
            raise TypeError(f"a column is given by its name, as text, not as {name!r}")
        if self.is_sqlite:  # which takes an unknown name in double quotes for a string
            return self._faithfully(f"`{name.replace('`', '``')}`", name)
        return self._faithfully(sqlglot.exp.column(name, quoted=True).sql(self._dialect), name)

    def text(self, text: str) -> str:
        """Write a string literal."""
        if self._has_variables and "${" in text:
            before, _, after = text.partition("${")
            return f"CONCAT({self.text(before + '$')}, {self.text('{' + after)})"
        return self._faithfully(sqlglot.exp.Literal.string(text).sql(self._dialect), text)

    def cast(self, spelled: str, kind: str) -> str:
        """Cast an expression to one of sqlglot's types."""
        node = sqlglot.exp.Cast(this=sqlglot.exp.var(spelled), to=sqlglot.exp.DataType.build(kind))
        return str(node.sql(self._dialect))

    def number(self, value: float) -> str:
        """Write a float. Without an exponent, many engines would take it for a decimal."""
        if math.isinf(value) and self.is_sqlite:
            return f"{math.copysign(9, value):g}e999"
        if math.isinf(value):
            return self.cast(f"'{value}'", "double")
        digits = repr(float(value))
        if self.is_sqlite and len(digits.lstrip("-")) > 8:  # it can misread the shortest spelling
            digits = f"{value:.17e}"
        return digits if "e" in digits else f"{digits.removesuffix('.0')}e0"

    def times(self, column: str, example: Any) -> str:
        """Return a column of times like the example, in the form that `time` compares with."""
        if self.is_sqlite and example.dtype.kind == "m":
            raise ValueError("SQLite has no type for durations: fit their seconds instead")
        if self._counts_nanoseconds(example):
            return f"EPOCH_NS({column})"
        form = _MICROSECONDS.get(self.name, {}).get(example.dtype.kind, "{}")
        return (_SQLITE_TIME if self.is_sqlite else form).format(column)

    def _counts_nanoseconds(self, times: Any) -> bool:
        is_able = self.name == "duckdb" and times.dtype.kind == "M"
        return is_able and bool(np.any(times.astype("M8[us]") < times))

    def time(self, value: Any, example: Any, is_zoned: bool) -> str:
        """Write the latest time at or before a date or a duration that the dialect can hold."""
        kind, unit = value.dtype.kind, "ns" if self._counts_nanoseconds(example) else "us"
        ticks = str(value.astype(f"{kind}8[{unit}]").view(np.int64))
        if kind in _MICROSECONDS.get(self.name, {}):
            return ticks
        if kind == "m":
            count, unit = sqlglot.exp.Literal.string(ticks), sqlglot.exp.var("MICROSECOND")
            return str(sqlglot.exp.Interval(this=count, unit=unit).sql(self._dialect))
        if not _FIRST_AND_LAST_DAY[0] <= value.astype("M8[D]") <= _FIRST_AND_LAST_DAY[1]:
            raise ValueError(f"SQL has only the years 1 to 9999, and not {value}")
        text = str(value.astype("M8[ms]" if self.is_sqlite else "M8[us]")).replace("T", " ")
        if self.is_sqlite:
            return f"'{text}'"
        return self.cast(
            f"'{text}{'+00:00' * is_zoned}'", "timestamptz" if is_zoned else "timestamp"
        )

    def is_key(self, column: str, key: Any, is_zoned: bool) -> str:
        """Return the condition that a column holds a key."""
        if isinstance(key, str):
            return f"{column} = {self.text(key)}"
        if isinstance(key, datetime.date | datetime.timedelta | np.datetime64 | np.timedelta64):
            time = as_time(key)
            is_zoned = is_zoned or getattr(key, "tzinfo", None) is not None
            return f"{self.times(column, time)} = {self.time(time, time, is_zoned)}"
        if isinstance(key, bool):
            return f"{column} = {sqlglot.exp.Boolean(this=key).sql(self._dialect)}"
        if isinstance(key, int):
            return f"{column} = {key}"
        if isinstance(key, Decimal):  # some engines would read the bare digits as a float
            places = len(f"{key:f}".partition(".")[2])
            return f"{column} = {self.cast(self.text(f'{key:f}'), f'decimal(38, {places})')}"
        if isinstance(key, float):
            return f"{self.cast(column, 'double')} = {self.number(key)}"
        raise ValueError(
            f"the key {key!r} cannot be written in SQL: group by text, numbers or dates"
        )


def to_sql(rule: Rule, column: str, by: Any, dialect: str | None, as_text: bool = False) -> str:
    """Return the expression. With ``as_text``, the keys are the text of a file's cells."""
    writer = Writer(dialect)
    keys = list(map(writer.column, key_columns(rule, by)))
    if as_text:
        keys = [f"COALESCE(TRIM({writer.cast(each, 'text')}), '')" for each in keys]
    _reject_if_long(_SHORTEST_STEP * sum(len(steps.labels) for steps in rule.fits))
    value, conditions = _value_of(rule, writer.column(column), writer)
    cases = [_case_of(steps, value, rule, writer) for steps in rule.fits]
    if keys:
        is_zoned = rule.example.context.key_timezone is not None
        tests = [
            " AND ".join(writer.is_key(*pair, is_zoned) for pair in zip(keys, key, strict=True))
            for key in rule.keys
        ]
        cases = [_case(list(zip(tests, cases, strict=True)))]
    expression = _case([(" AND ".join(conditions), cases[0])])
    _reject_if_long(len(expression))
    if writer.name not in _HAVE_BEEN_RUN:
        warn(f"this SQL has never been run in {writer.name}: compare its labels with predict's")
    return expression


def _reject_if_long(length: int) -> None:
    if length > _LONGEST:
        raise ValueError(
            f"the expression would have over {_LONGEST:,} characters, which is too large for many "
            "engines: fit fewer groups or clusters at once, or label the rows in Python"
        )


def _case(branches: list[tuple[str, Any]], otherwise: int | None = None) -> str:
    whens = "".join(f"WHEN {condition} THEN {answer} " for condition, answer in branches)
    return f"CASE {whens}{'' if otherwise is None else f'ELSE {otherwise} '}END"


def _case_of(steps: Steps, value: str, rule: Rule, writer: Writer) -> str:
    if not steps.breaks.size:
        return str(steps.labels[0])
    if steps.breaks.dtype.kind == "f":
        breaks = list(map(writer.number, steps.breaks.tolist()))
    else:
        example, is_zoned = rule.example._columns()["maximum"], rule.example.timezone is not None
        breaks = [writer.time(each, example, is_zoned) for each in steps.breaks]
    tests = [f"{value} <= {each}" for each in breaks]
    return _case(list(zip(tests, steps.labels, strict=False)), steps.labels[-1])


def _value_of(rule: Rule, column: str, writer: Writer) -> tuple[str, list[str]]:
    """Return what is compared with the breaks, and the conditions under which it has a label."""
    codec = rule.example.codec
    _, _, domain, is_whole = rule.fits[0]
    if codec.dtype.kind in "Mm":
        value = writer.times(column, rule.example._columns()["maximum"])
        return value, [f"{value} IS NOT NULL"]

    value = writer.cast(column, "double")
    # NaN fails both, whether an engine takes it for the greatest number or for none.
    conditions = [f"({value} <= 0 OR -{value} < 0)"]
    if domain is not None:
        low = writer.number(max(domain[0], -_FINITE))
        high = writer.number(min(domain[1], _FINITE))
        conditions = [f"{value} {'>=' if is_whole else '>'} {low}", f"{value} < {high}"]
        conditions += [f"ROUND({value}) = {value}"] * is_whole
    if writer.is_sqlite:  # any of its columns may hold text, which it would convert to 0
        conditions.append(f"TYPEOF({column}) IN ('integer', 'real')")
    for mark in rule.example.context.marks:
        conditions += _is_not(mark, column, value, writer)
    if codec.period is not None:
        value = _wrapped(value, codec.period, writer)
    return value, conditions


def _is_not(mark: float, column: str, value: str, writer: Writer) -> list[str]:
    """Return the conditions that a value is not a fill value, even as float32 rounds that."""
    is_whole = abs(mark) < 2**63 and mark % 1 == 0  # as floats, large neighbours would match too
    conditions = [f"{column} <> {int(mark)}" if is_whole else f"{value} <> {writer.number(mark)}"]
    with np.errstate(over="ignore"):
        single = float(np.float32(mark))
    is_rounded_for_us = is_whole and writer.name == "duckdb"  # to the type of the column
    if single != mark and 0 < abs(single) < math.inf and not is_rounded_for_us:
        conditions.append(f"{value} <> {writer.number(single)}")
    return conditions


def _wrapped(value: str, period: float, writer: Writer) -> str:
    """Subtract whole periods from a value, exactly as ``_core/encoding/wrapping.pxi`` does."""
    length = writer.number(period)
    nearest = f"ROUND({value} * {writer.number(1 / period)})"
    one_too_many = _case([(f"{nearest} * {length} > {value}", 1)], 0)
    return f"{value} - ({nearest} - {one_too_many}) * {length}"
