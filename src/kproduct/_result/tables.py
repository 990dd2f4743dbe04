"""Results as tables: a data frame, and the HTML of a notebook."""

from typing import Any

import numpy as np

from .._common.arrays import Array
from .._data.codecs import NUMBERS
from .._data.intake import codec_of
from .._data.output import as_frame
from .base import Result
from .formatting import EVIDENCE_DIGITS, MOST_ROWS, digits_to_tell_apart, html_table


def cluster_rows(result: Result, own: dict[str, Array]) -> dict[str, Array]:
    """Return a row for each cluster of each fit, from the fields that describe them."""
    width = result._centers.shape[-1]
    used = np.arange(width) < np.asarray(result.k)[..., None]
    *slices, numbers = np.nonzero(used)
    if result.groups is not None:
        columns = {"group": result.groups[slices[0]]}
    else:
        columns = dict(zip(_slice_headings(result, len(slices), own), slices, strict=True))
    columns["cluster"] = numbers
    for name, values in own.items():
        if values.shape[-1] < width:  # there is no break above the last cluster
            none = result._codec_of(values).all_missing((*values.shape[:-1], 1))
            values = np.concatenate([values, none], axis=-1)
        columns[name] = values[used]
    return columns


def _slice_headings(result: Result, count: int, taken: dict[str, Array]) -> list[str]:
    if dims := result.context.dims:
        own = [str(dim) for axis, dim in enumerate(dims) if axis not in np.array(result.axis)]
        return [f"{dim}_slice" if dim in ("cluster", *taken) else dim for dim in own]
    if count == 1:
        return ["slice"]
    return [f"slice_{axis}" for axis in range(count)]


def _zone_of(result: Result, column: str) -> str | None:
    return result.context.key_timezone if column == "group" else result.timezone


def to_frame(result: Result, library: str) -> Any:
    """Return the table in pandas or Polars."""
    columns = cluster_rows(result, result._columns())
    if result.context.names and not result.context.dims and "slice" in columns:
        columns["name"] = np.array(result.context.names[0], object)[columns["slice"]]
    return as_frame(columns, library, {name: _zone_of(result, name) for name in columns})


def html(result: Result) -> str:
    """Return the first rows of the table for a notebook."""
    evidence = result._evidence()
    columns = cluster_rows(result, result._columns() | evidence)
    digits = digits_to_tell_apart(result._centers.ravel())
    shown = {}
    for name, values in columns.items():
        first = values[:MOST_ROWS]
        if name in evidence:
            shown[name] = NUMBERS.spell(first, EVIDENCE_DIGITS)
        elif name == "group" and values.dtype.kind in "Mm":
            shown[name] = codec_of(values.dtype, zone=result.context.key_timezone).spell(first)
        elif name != "group" and values.dtype.kind in "fMm":
            shown[name] = result._codec_of(values).spell(first, digits)
        else:
            shown[name] = list(map(str, first.tolist()))
    left_out = max(len(columns["cluster"]) - MOST_ROWS, 0)
    return html_table(result._caption(), shown, left_out)
