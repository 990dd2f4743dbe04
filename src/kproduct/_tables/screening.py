"""Telling the rows of data from the rest: blank rows, comments, totals and footers."""

import re

import numpy as np
import polars as pl

from .base import Batch, Hints, InputError, Layout
from .numbers import Mask
from .spelling import MISSING_MARKS, is_missing, number_in

_TOTAL = re.compile(
    r"(?:grand |sub ?)?(?:totals?|totale|totaal|totalt|sum|suma|somme|summe|(?:ins)?gesamt|razem"
    r"|итого|всего|合計|合计|总计"
    r"|mean|average|median|count|min(?:imum)?|max(?:imum)?|std|sd)[ :.]*",
    re.IGNORECASE,
)
_NOTE = re.compile(r"(?:sources?|notes?|quelle|copyright|exported|generated)\b|[©*`]|.*:$", re.I)
_ROW_COUNT = re.compile(r"\(?\d+ (?:rows?|records?)\b")
_LONGEST_FOOTER = 1000


def screen(batch: Batch, layout: Layout, column: int, hints: Hints) -> dict[str, Mask]:
    """Return the rows to set aside, by the reason. A row may have several."""
    first, chosen = pl.col("0"), pl.col(str(column))
    blank = pl.all_horizontal(pl.all().fill_null("").str.strip_chars() == "")
    hashed = first.str.starts_with("#") & ~first.str.to_lowercase().is_in(list(MISSING_MARKS))
    repeated = (chosen == layout.names[column]) & (first.fill_null("") == layout.names[0])
    found = batch.cells.select(
        blank=blank, comment=hashed.fill_null(False), repeated=repeated.fill_null(False)
    )
    comments = found["comment"].to_numpy(writable=True)
    for i in np.flatnonzero(comments).tolist():  # "#12" may be a name, as "# 12" is not
        comments[i] = batch.cells[i, 0][1:2] in " #" or not number_in(batch.cells[i, column] or "")
    units = np.zeros(len(comments), bool)
    units[:_LONGEST_FOOTER] = np.isin(batch.lines[:_LONGEST_FOOTER], layout.units)
    reasons = {
        "blank": found["blank"].to_numpy(),
        "units": units,
        "comment": comments,
        "repeated header": found["repeated"].to_numpy(),
    }
    if batch.last:
        rest = np.flatnonzero(~np.any(list(reasons.values()), axis=0))
        reasons |= _ending(batch, rest.tolist(), layout, column, hints.footer)
    return reasons


def _ending(
    batch: Batch, rest: list[int], layout: Layout, column: int, stated: int | None
) -> dict[str, Mask]:
    """Find the totals and the footer among the ``rest`` of the last batch's rows."""
    totals, footer = np.zeros((2, batch.cells.height), bool)
    if stated is not None:
        if stated >= len(rest) > 0:
            raise InputError(f"--footer {stated} is too many rows: pass a smaller number")
        footer[rest[len(rest) - stated :]] = True
        return {"footer": footer}

    def cells(i: int) -> list[str]:
        return [(cell or "").strip() for cell in batch.cells.row(i)]

    end = len(rest)
    while end > max(len(rest) - _LONGEST_FOOTER, 0):
        row = cells(rest[end - 1])
        at, label = next((j, cell) for j, cell in enumerate(row) if cell)
        if _TOTAL.fullmatch(label):  # unless it is a category that the data has used before
            if (batch.cells[: rest[end - 1], at] == label).any():
                break
            totals[rest[end - 1]] = True
        elif number_in(row[column]) and not (label.endswith(":") or _ROW_COUNT.match(label)):
            break
        end -= 1
    for before, i in zip(rest[max(end - 1, 0) :], rest[max(end, 1) :], strict=False):
        apart = before < i - 1 or footer[before] or totals[before] or i in batch.overlong
        footer[i] = end > 0 and _is_footer(cells(i), layout, column, apart)
    return {"total": totals, "footer": footer}


def _is_footer(row: list[str], layout: Layout, column: int, apart: bool) -> bool:
    """Judge a row under the last number. In doubt it is data, so that its text is an error."""
    filled = [cell for cell in row if cell]
    if _NOTE.match(filled[0]) or _ROW_COUNT.match(filled[0]):
        return True
    if all(map(is_missing, filled)) or any(number_in(row[j]) for j in layout.numeric):
        return False
    if apart or len(filled) > 1:
        return apart
    wordy = len(filled[0].split()) > 2
    if row[column]:
        return wordy or not any(map(str.isdigit, filled[0]))
    return wordy or 0 in layout.numeric
