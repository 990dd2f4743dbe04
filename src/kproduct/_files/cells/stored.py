"""Rows whose cells each have a type of their own, as in a workbook or in JSON."""

import datetime
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from ..._common.arrays import Mask
from ..base import Excerpt, InputError, quoted
from .numbers import NumberReader
from .times import DateReader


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
