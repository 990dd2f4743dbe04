"""A rule as a Polars expression. It works row by row, so a lazy query can stream it."""

from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from .._common.arrays import Array
from .._data.containers import as_time
from .classes import BY_NUMBER, each_legend
from .fits import OTHER_KIND, Fits, Naming, Rule, key_columns, rule_of

_LAST_EXACT_INTEGER = 2**53
_NANOSECONDS = 1000  # in a microsecond
_UNITS = ("us", "ns")  # in which times are compared


def predict(result: Fits, x: pl.Expr, by: Any) -> pl.Expr:
    """Return each row's label, or -1."""
    rule, width = rule_of(result), result._centers.shape[-1]
    labels = np.broadcast_to(np.arange(width), (len(rule.fits), width))
    return _answers(rule, x, by, labels).cast(pl.Int32).fill_null(-1)


def cut(result: Fits, x: pl.Expr, by: Any, names: Naming | None) -> pl.Expr:
    """Return each row's class, or null."""
    rule = rule_of(result)
    table, legend = each_legend(result, names or (Naming() if result.groups is None else BY_NUMBER))
    kind = pl.Enum(list(map(str, legend)))
    positions = _answers(rule, x, by, table[np.ravel(result.k) > 0])
    return positions.cast(pl.Series(dtype=kind).to_physical().dtype).cat.to(kind)


def _answers(rule: Rule, x: pl.Expr, by: Any, answers: Array) -> pl.Expr:
    """Return the answer for each row's label, or null if it has none.

    ``answers`` has a row for each of the rule's fits, and a column for each label.
    """
    columns = key_columns(rule, by)
    if hasattr(x, "pipe_with_dtype"):  # before Polars 2, its own arithmetic raises the error
        x = x.pipe_with_dtype(partial(_of_fitted_kind, rule.example.codec.held))
    if not all(isinstance(each, pl.Expr) for each in columns):
        raise TypeError('x is an expression, so by must be one too, as in by=pl.col("group")')
    width = max(len(steps.labels) for steps in rule.fits)
    table = np.zeros((len(rule.fits), width), int)
    for row, own, steps in zip(table, answers, rule.fits, strict=True):
        row[: len(steps.labels)] = own[steps.labels]

    if not columns and rule.example.codec.dtype.kind == "f":
        cells = _step_by_search(_numbers(rule, x), rule.fits[0].breaks)
    else:
        cells = _cell_by_bisection(rule, x, _fit_numbers(rule, columns), width)
    if not np.array_equal(table.ravel(), np.arange(table.size)):
        cells = _looked_up(cells, pl.Series(table.ravel()))
    return cells


class _OtherKindError(TypeError, pl.exceptions.InvalidOperationError):
    """The error that a Series gets, which a query's caller can also catch as one of Polars."""


def _of_fitted_kind(fitted: str, x: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    held = "durations" if dtype == pl.Duration else "dates" if dtype.is_temporal() else "numbers"
    if held != fitted:
        raise _OtherKindError(OTHER_KIND.format(fitted, held))
    return x


def _looked_up(positions: pl.Expr, table: pl.Series) -> pl.Expr:
    known = pl.Series(np.arange(len(table)))
    return positions.cast(pl.Int64).replace_strict(
        known, table, default=None, return_dtype=table.dtype
    )


def _as_floats(x: pl.Expr) -> pl.Expr:
    """Convert numbers. The sum makes an error of text and times, which a cast would take."""
    return (x + 0).cast(pl.Float64)


def _numbers(rule: Rule, x: pl.Expr) -> pl.Expr:
    """Return the values that are compared with the breaks, and null for those with no label."""
    values = _as_floats(x)
    conditions = [values.is_not_nan(), *(x != mark for mark in rule.example.context.marks)]
    _, _, domain, is_whole = rule.fits[0]
    if domain is not None:
        conditions.append(values.is_between(*domain, "left" if is_whole else "none"))
        conditions += [values.floor() == values] * is_whole
    if (period := rule.example.codec.period) is not None:
        # These are exactly the steps of ``_core/encoding/wrapping.pxi``.
        nearest = (values * (1 / period)).round()
        values = values - (nearest - (nearest * period > values).cast(pl.Float64)) * period
        values = pl.when(values < period).then(values).otherwise(0.0)
    return pl.when(*conditions).then(values)


def _step_by_search(values: pl.Expr, breaks: Array) -> pl.Expr:
    if hasattr(values, "bin_intervals"):
        return values.bin_intervals(breaks.tolist(), labels=False, right_closed=True)
    names = list(map(str, range(breaks.size + 1)))  # as before Polars 2
    return values.cut(breaks.tolist(), labels=names).to_physical()


def _cell_by_bisection(rule: Rule, x: pl.Expr, fits: pl.Expr, width: int) -> pl.Expr:
    """Return the number of each value's fit times the width, plus that fit's breaks under it.

    A struct holds the state of the search. Otherwise each step would repeat all those before it.
    """
    kind = rule.example.codec.dtype.kind
    breaks = [each for fit in rule.fits for each in [*fit.breaks, *[None] * width][:width]]
    if kind == "f":
        values, tables = {"value": _numbers(rule, x)}, [pl.Series(breaks, dtype=pl.Float64)]
    else:
        values = {"value": _in_ticks(x, kind, "us"), "fine": _in_ticks(x, kind, "ns")}
        tables = [pl.Series([_ticks(b, unit) for b in breaks], dtype=pl.Int64) for unit in _UNITS]
    values["cell"] = pl.when(values["value"].is_not_null()).then(fits * width)
    state = pl.struct([each.alias(name) for name, each in values.items()])
    cell, value, remaining = pl.field("cell"), pl.field("value"), width
    while half := remaining // 2:
        middle, *fine = (_looked_up(cell + (half - 1), table) for table in tables)
        is_above = value > middle
        if fine:  # nanoseconds overflow far from 1970, so they decide only near the break
            is_near = value.is_between(middle - 1, middle + 1) & fine[0].is_not_null()
            is_above = pl.when(is_near).then(pl.field("fine") > fine[0]).otherwise(is_above)
        state = state.struct.with_fields(cell + half * is_above.fill_null(False).cast(pl.Int64))
        remaining -= half
    # The first term passes on the column's name. Asking a date for its day rejects numbers.
    return (x.dt.day() if kind == "M" else x).is_null() + state.struct.field("cell")


def _in_ticks(x: pl.Expr, kind: str, unit: Any) -> pl.Expr:
    if kind == "M":
        return x.dt.timestamp(unit)
    return x.dt.total_microseconds() if unit == "us" else x.dt.total_nanoseconds()


def _ticks(time: Any, unit: str) -> int | None:
    """Return the ticks at or before a date or a duration, unless they overflow."""
    if time is None:
        return None
    ticks = int(time.astype(f"{time.dtype.kind}8[us]").view(np.int64))
    if unit == "us":
        return ticks
    if abs(ticks) >= 2**63 // _NANOSECONDS:
        return None
    return int(time.astype(f"{time.dtype.kind}8[ns]").view(np.int64))


def _fit_numbers(rule: Rule, columns: list[pl.Expr]) -> pl.Expr:
    """Return the number of each row's fit, or null if its key has none."""
    numbers, found = np.zeros(len(rule.keys), np.int64), pl.lit(0, pl.Int64)
    for column, parts in zip(columns, zip(*rule.keys, strict=True), strict=True):
        values, known = _comparable(column, list(parts))
        distinct = known.unique(maintain_order=True)
        codes = pl.Series(np.arange(len(distinct)))
        own = values.replace_strict(distinct, codes, default=None, return_dtype=pl.Int64)
        pairs = numbers * len(distinct) + known.replace_strict(distinct, codes).to_numpy()
        # Numbering them anew after each column keeps the numbers from overflowing.
        old = pl.Series(pairs).unique(maintain_order=True)
        new = pl.Series(np.arange(len(old)))
        found = (found * len(distinct) + own).replace_strict(old, new, default=None)
        numbers = pl.Series(pairs).replace_strict(old, new).to_numpy()
    return found


def _comparable(column: pl.Expr, keys: list[Any]) -> tuple[pl.Expr, pl.Series]:
    """Return a column and some keys in one type."""
    if all(isinstance(key, str) for key in keys):
        return column.cast(pl.String), pl.Series(keys, dtype=pl.String)
    if all(isinstance(key, int) for key in keys) and max(map(abs, keys)) > _LAST_EXACT_INTEGER:
        return column.cast(pl.Int128), pl.Series(keys, dtype=pl.Int128)
    if all(isinstance(key, int | float) for key in keys):
        return _as_floats(column), pl.Series(list(map(float, keys)), dtype=pl.Float64)
    if all(isinstance(key, Decimal) for key in keys):
        return column, pl.Series(keys)
    try:
        times = list(map(as_time, keys))
    except (TypeError, ValueError):
        raise TypeError(
            f"Polars has no key like {keys[0]!r}: group by text, numbers or dates"
        ) from None
    unit = "us" if any(_ticks(time, "ns") is None for time in times) else "ns"
    ticks = pl.Series([_ticks(time, unit) for time in times], dtype=pl.Int64)
    return _in_ticks(column, times[0].dtype.kind, unit), ticks
