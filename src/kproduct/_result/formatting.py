"""Numbers and results as text and tables."""

import html
import math
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from .._common.arrays import Array, Floats
from .._data.codecs import Codec

_MOST_SHOWN = 10  # items of an array, in a repr
_FEWEST_DIGITS = 6
EVIDENCE_DIGITS = 2  # of depths and p-values, which are known no better
_DIGITS = {"depths": EVIDENCE_DIGITS, "p_values": EVIDENCE_DIGITS}


MOST_ROWS = 60


def roundest(near: float, low: float, high: float) -> float:
    """Return the roundest number in ``[low, high)``; among equals, the one nearest ``near``."""
    if not low <= near < high:  # padding
        return near
    if low <= 0 < high:
        return 0.0
    step = Fraction(10) ** math.ceil(math.log10(max(abs(low), abs(high))))
    target = Fraction(near)
    while True:  # steps of ..., 100, 50, 10, 5, 1, 0.5, ...
        for divisor in (2, 5):
            under = target // step * step
            for candidate in sorted((under, under + step), key=lambda c: abs(c - target)):
                if abs(candidate) <= sys.float_info.max and low <= float(candidate) < high:
                    return float(candidate)
            step /= divisor


def rows_of(field: Floats) -> Floats:
    """Return a field with one contiguous row for each slice."""
    return np.ascontiguousarray(field).reshape(math.prod(field.shape[:-1]), field.shape[-1])


def method_and_gvf(method: str | Array, gvf: float | Floats) -> list[str]:
    """Say what gave a partition, or all of a result's partitions, and how good they are."""
    methods = " and ".join(np.unique(method).tolist())
    gvfs = np.ravel(gvf)
    ends = dict.fromkeys(f"{extreme.reduce(gvfs):.4f}" for extreme in (np.fmin, np.fmax))
    return [f"method {methods}", f"GVF {' to '.join(ends)}"]


def digits_to_tell_apart(values: Array) -> int:
    """Return how many significant digits show three of each step between ascending values."""
    if values.dtype.kind == "c":  # as if the two nearest neighbours lay at the largest size
        spacing = min(abs(np.diff(values)).min(initial=np.inf), 1e300)
        values = abs(values).max() + np.array([0, spacing])
    if values.dtype.kind != "f":
        return _FEWEST_DIGITS
    halves = 0.5 * values[np.isfinite(values)]
    steps = np.diff(halves)
    sizes = np.maximum(abs(halves[1:]), abs(halves[:-1]))[steps > 0]
    ratio = (sizes / steps[steps > 0]).max(initial=1.0)
    return min(max(_FEWEST_DIGITS, math.ceil(math.log10(ratio)) + 3), 17)


def brief(name: str, value: object, codec_of: Callable[[Array], Codec]) -> str:
    """Spell a field for a repr."""
    if not isinstance(value, np.ndarray):
        return f"{value:.6g}" if isinstance(value, float) else repr(value)
    spell = partial(codec_of(value).spell, digits=_DIGITS.get(name) or digits_to_tell_apart(value))
    if value.size <= _MOST_SHOWN:
        return f"[{', '.join(item or 'nan' for item in spell(value))}]"
    return f"[{', '.join([*spell(value[:4]), '...', *spell(value[-4:])])}]"


def html_table(caption: str, columns: dict[str, list[str]], left_out: int) -> str:
    """Return a table in which every cell is text, which neither HTML nor MathJax will act on."""

    def row(tag: str, cells: tuple[str, ...]) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", cells) for cells in zip(*columns.values(), strict=True))
    more = f"<p>and {left_out:,} more rows: see to_frame()</p>" if left_out else ""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table><caption>{html.escape(caption)}'
        f"</caption><thead>{row('th', tuple(columns))}</thead><tbody>{body}</tbody></table>"
        f"{more}</div>"
    )
