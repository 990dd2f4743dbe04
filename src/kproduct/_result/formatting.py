"""Numbers and results as text and tables."""

import math
import sys
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from .._common.arrays import Array, Floats, all_missing
from .._data.output import as_frame
from .fits import Fits

_MAX_SHOWN = 10  # items of an array, in a repr
_MIN_DIGITS = 6
EVIDENCE_DIGITS = 2  # for depths and p-values, which are no more precise
_DIGITS = {"depths": EVIDENCE_DIGITS, "p_values": EVIDENCE_DIGITS}

MAX_ROWS = 60
_LARGEST = int(sys.float_info.max)


def roundest(near: float, low: float, high: float) -> float:
    """Return the roundest number in ``[low, high)``; among equals, the one nearest ``near``."""
    if not low <= near < high:  # padding
        return near
    if low <= 0 < high:
        return 0.0
    # Whole numbers keep the arithmetic exact, and their quotient is rounded correctly.
    top, bottom = near.as_integer_ratio()
    power = math.ceil(math.log10(max(abs(low), abs(high))))
    while True:
        for multiple in (10, 5):  # steps of ..., 100, 50, 10, 5, 1, 0.5, ...
            step, per = multiple * 10 ** max(power - 1, 0), 10 ** max(1 - power, 0)
            count, rest = divmod(top * per, step * bottom)
            for each in (count, count + 1) if 2 * rest <= step * bottom else (count + 1, count):
                if abs(each * step) <= _LARGEST * per and low <= each * step / per < high:
                    return float(each * step / per)
        power -= 1


def digits_to_tell_apart(values: Array) -> int:
    """Return how many significant digits show three of each step between ascending values."""
    if values.dtype.kind == "c":  # as if the two nearest neighbours lay at the largest size
        spacing = min(abs(np.diff(values)).min(initial=np.inf), 1e300)
        values = abs(values).max() + np.array([0, spacing])
    if values.dtype.kind != "f":
        return _MIN_DIGITS
    halves = 0.5 * values[np.isfinite(values)]
    steps = np.diff(halves)
    sizes = np.maximum(abs(halves[1:]), abs(halves[:-1]))[steps > 0]
    ratio = (sizes / steps[steps > 0]).max(initial=1.0)
    return min(max(_MIN_DIGITS, math.ceil(math.log10(ratio)) + 3), 17)


def as_text(values: Array, zone: str | None = None, digits: int | None = None) -> list[str]:
    """Format numbers or times. By default, numbers get all the digits that they need."""
    if values.dtype.kind in "Mm":
        from .._common.times import format_times

        return format_times(values, zone)
    if digits is None:
        return [repr(value).removesuffix(".0") for value in values.tolist()]
    return [f"{value:.{digits}g}" if value == value else "" for value in values.tolist()]


def brief(name: str, value: object, zone: str | None) -> str:
    """Format a field for a repr."""
    if not isinstance(value, np.ndarray):
        return f"{value:.6g}" if isinstance(value, float) else repr(value)
    texts = partial(as_text, zone=zone, digits=_DIGITS.get(name) or digits_to_tell_apart(value))
    if value.size <= _MAX_SHOWN:
        return f"[{', '.join(item or 'nan' for item in texts(value))}]"
    return f"[{', '.join([*texts(value[:4]), '...', *texts(value[-4:])])}]"


def method_and_gvf(method: str | Array, gvf: float | Floats) -> list[str]:
    """Say which methods gave a result's partitions, and the range of their GVFs."""
    methods = " and ".join(np.unique(method).tolist())
    gvfs = np.ravel(gvf)
    ends = dict.fromkeys(f"{extreme.reduce(gvfs):.4f}" for extreme in (np.fmin, np.fmax))
    return [f"method {methods}", f"GVF {' to '.join(ends)}"]


def cluster_rows(result: Fits, own: dict[str, Array]) -> dict[str, Array]:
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
            none = all_missing((*values.shape[:-1], 1), values.dtype)
            values = np.concatenate([values, none], axis=-1)
        columns[name] = values[used]
    return columns


def _slice_headings(result: Fits, count: int, taken: dict[str, Array]) -> list[str]:
    if dims := result.context.dims:
        own = [str(dim) for axis, dim in enumerate(dims) if axis not in np.array(result.axis)]
        return [f"{dim}_slice" if dim in ("cluster", *taken) else dim for dim in own]
    return ["slice"] if count == 1 else [f"slice_{axis}" for axis in range(count)]


def _zone_of(result: Fits, column: str) -> str | None:
    return result.context.key_timezone if column == "group" else result.timezone


def to_frame(result: Fits, library: str) -> Any:
    """Return the table in pandas or Polars."""
    columns = cluster_rows(result, result._columns())
    if result.context.names and not result.context.dims and "slice" in columns:
        columns["name"] = np.array(result.context.names[0], object)[columns["slice"]]
    return as_frame(columns, library, {name: _zone_of(result, name) for name in columns})


def html_table(result: Fits, caption: str, evidence: dict[str, Array]) -> str:
    """Return the table's first rows for a notebook, as text that HTML and MathJax leave alone."""
    from html import escape

    def row(tag: str, cells: Iterable[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    own = result._columns()
    if result.choice.modes is not None:  # they stand next to the centres
        own = {"center": own["center"], "mode": result.choice.modes} | own
    columns = cluster_rows(result, own | evidence)
    digits = digits_to_tell_apart(result._centers.ravel())
    shown = []
    for name, values in columns.items():
        first = values[:MAX_ROWS]
        if values.dtype.kind in ("Mm" if name == "group" else "fMm"):
            own_digits = EVIDENCE_DIGITS if name in evidence else digits
            shown.append(as_text(first, _zone_of(result, name), own_digits))
        else:
            shown.append(list(map(str, first.tolist())))
    body = "".join(row("td", cells) for cells in zip(*shown, strict=True))
    left_out = len(columns["cluster"]) - MAX_ROWS
    more = f"<p>and {left_out:,} more rows: see to_frame()</p>" if left_out > 0 else ""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table><caption>{escape(caption)}</caption>'
        f"<thead>{row('th', columns)}</thead><tbody>{body}</tbody></table>{more}</div>"
    )
