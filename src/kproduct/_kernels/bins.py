"""Bins that are split again and again, only where detail is wanted.

A table of bins lists disjoint, non-empty ranges of the data in ascending order. An *open* bin
holds several distinct values and will be split. A *plan* cuts each open bin into equal *cells*;
a pass fills the cells; those that are not empty replace the bin.
"""

from typing import Any

import numpy as np

from .floats import ROOMY, add_four, fetch_ahead, greater, lesser, unit_for, unsigned
from .jit import CHUNK, STRICT, In1, In2, Out1, Out2, Places, helper, kernel
from .tables import BIN, CELL, PLAN

_OUTER_SLOTS = 4  # for values below, on and above the ends of the open bins, and one to look ahead


@kernel(STRICT, allocates=True, steps=lambda *_: 1)
def whole_range(count: float, low: float, high: float) -> Out2:
    """Return the single bin that everything starts from."""
    bins = np.zeros((1, len(BIN)))
    bins[0, BIN.held], bins[0, BIN.weight], bins[0, BIN.low], bins[0, BIN.high] = (
        count,
        count,
        low,
        high,
    )
    bins[0, BIN.open] = low < high
    return bins


@kernel(STRICT, allocates=True)
def make_plan(bins: In2, budget: int) -> tuple[Out2, Places, int]:
    """Share about ``budget`` cells among the open bins.

    Return the plan, an index from equal slots of its range to its rows, and the number of cells.
    Shares in proportion to (weight * width**2) ** (1/3) leave the least spread within cells.
    """
    rows, widest = 0, 0.0
    for b in range(bins.shape[0]):
        if bins[b, BIN.open]:
            rows += 1
            widest = max(widest, min(bins[b, BIN.high] - bins[b, BIN.low], 1e308))
    plan = np.empty((rows, len(PLAN)))
    p, total = 0, 1e-300
    for b in range(bins.shape[0]):
        if bins[b, BIN.open]:
            width = min(bins[b, BIN.high] - bins[b, BIN.low], 1e308) / widest
            plan[p, PLAN.low], plan[p, PLAN.high] = bins[b, BIN.low], bins[b, BIN.high]
            plan[p, PLAN.scale] = (bins[b, BIN.weight] * width * width) ** (1 / 3)
            plan[p, PLAN.pieces] = 8 * bins[b, BIN.held]
            total += plan[p, PLAN.scale]
            p += 1
    cells = 0
    for p in range(rows):
        pieces = max(2, int(min(budget * plan[p, PLAN.scale] / total + 0.5, plan[p, PLAN.pieces])))
        unit = unit_for(plan[p, PLAN.low], plan[p, PLAN.high], ROOMY)
        plan[p, PLAN.unit], plan[p, PLAN.first], plan[p, PLAN.pieces] = unit, cells, pieces
        plan[p, PLAN.scale] = pieces / (plan[p, PLAN.high] * unit - plan[p, PLAN.low] * unit)
        cells += pieces

    # index[s] is twice the first row that ends in slot s or later, plus 1 if it touches the slot.
    slots = 1 if rows == 1 else 4 * rows + min(budget, 8192)
    index = np.empty(slots + _OUTER_SLOTS, np.int32)
    unit, start, scale = _slotting(plan, slots)
    s = 0
    for p in range(rows):
        begins = _slot(plan[p, PLAN.low] * unit, start, scale, slots)
        while s <= _slot(plan[p, PLAN.high] * unit, start, scale, slots):
            index[s] = 2 * p + (s >= begins)
            s += 1
    for rest in range(s, index.size):
        index[rest] = 2 * (rows - 1)
    return plan, index, cells


@helper(STRICT)
def _slotting(plan: In2, slots: int) -> tuple[float, float, float]:
    low, high = plan[0, PLAN.low], plan[-1, PLAN.high]
    unit = unit_for(low, high, ROOMY)
    return unit, low * unit, slots / (high * unit - low * unit)


@helper(STRICT, inline=True)
def _slot(scaled: float, start: float, scale: float, slots: int) -> np.int32:
    place = (scaled - start) * scale + 1.0
    return np.int32(lesser(place if place > 0 else 0.0, slots + 2.0))  # NaN counts as below


@helper(STRICT, inline=True)
def _cell(scaled: float, start: float, scale: float, pieces: float) -> np.int32:
    return np.int32(lesser((scaled - start) * scale, pieces - 1))


@helper(STRICT, inline=True)
def _place_in_one(x: In1, w: In1, plan: In2, where: Places, scaled: Out1, chosen: Out2) -> int:
    """Do as `_place_in_many` does for a plan of one bin. If all lie in it, none are copied."""
    unit, scale, pieces = plan[0, PLAN.unit], plan[0, PLAN.scale], plan[0, PLAN.pieces]
    low, high, outside = plan[0, PLAN.low], plan[0, PLAN.high], 0
    for i in range(x.size):
        inside = (low <= x[i]) & (x[i] <= high)
        scaled[i] = (x[i] if inside else low) * unit
        where[i] = _cell(scaled[i], low * unit, scale, pieces)
        outside += not inside
    n = unsigned(0)
    for i in range(x.size if outside else 0):
        chosen[0, n], chosen[1, n] = x[i], w[i] if w.size else 1.0
        where[n], scaled[n] = where[i], scaled[i]
        n += unsigned((low <= x[i]) & (x[i] <= high))
    return int(x.size - outside)


@helper(STRICT, inline=True)
def _open_bin_near(value: float, slot: int, plan: In2, index: Places) -> int:
    """Return the only row of the plan that can hold a value of this slot."""
    one = unsigned(1)
    p, last = unsigned(index[unsigned(slot)] >> 1), unsigned(index[unsigned(slot + 1)] >> 1)
    while last - p > one:
        middle = (p + last) >> one
        p, last = (middle, last) if plan[middle, PLAN.high] < value else (p, middle)
    return p + unsigned((plan[p, PLAN.high] < value) & (p < last))


@helper(STRICT, inline=True)
def _place_in_many(
    x: In1, w: In1, plan: In2, index: Places, where: Places, scaled: Out1, chosen: Out2
) -> Any:
    """Copy the values in open bins and their weights to ``chosen``, and find their cells."""
    slots, near = index.size - _OUTER_SLOTS, where[CHUNK:]
    unit, start, scale = _slotting(plan, slots)
    for i in range(x.size):
        where[i] = _slot(x[i] * unit, start, scale, slots)
    count = n = unsigned(0)
    for i in range(x.size):  # without a branch, which would be mispredicted
        near[count] = i
        count += unsigned(index[unsigned(where[i])] & 1)
    for each in near[:count]:
        i = unsigned(each)
        value = x[i]
        p = _open_bin_near(value, where[i], plan, index)
        if plan[p, PLAN.low] <= value <= plan[p, PLAN.high]:
            chosen[0, n], chosen[1, n] = value, w[i] if w.size else 1.0
            scaled[n], begin = value * plan[p, PLAN.unit], plan[p, PLAN.low] * plan[p, PLAN.unit]
            piece = _cell(scaled[n], begin, plan[p, PLAN.scale], plan[p, PLAN.pieces])
            where[n] = piece + int(plan[p, PLAN.first])
            n += unsigned(1)
    return np.int64(n)


@helper(STRICT, inline=True)
def _add_to_cell(cells: Out2, c: int, value: float, scaled: float, weight: float) -> None:
    if cells[c, CELL.held] == 0:
        cells[c, CELL.low], cells[c, CELL.high], cells[c, CELL.origin] = value, value, scaled
    distance = scaled - cells[c, CELL.origin]
    low, high = lesser(cells[c, CELL.low], value), greater(cells[c, CELL.high], value)
    add_four(cells, c, (1.0, weight, weight * distance, weight * distance * distance))
    cells[c, CELL.low], cells[c, CELL.high] = low, high


@helper(STRICT, inline=True)
def _fill_cells(x: In1, w: In1, where: Places, scaled: In1, cells: Out2) -> None:
    if w.size:
        for i in range(x.size):
            _add_to_cell(cells, unsigned(where[i]), x[i], scaled[i], w[i])
    else:
        for i in range(x.size):
            _add_to_cell(cells, unsigned(where[i]), x[i], scaled[i], 1.0)


@kernel(STRICT, allocates=True, steps=lambda x, *_: 3 * x.size)
def sift(x: In1, w: In1, plan: In2, index: Places, cells: Out2, out_x: Out1, out_w: Out1) -> int:
    """Add the values that lie in open bins to their cells; return how many there were.

    NaN lies in none. They are also copied to ``out_x`` and ``out_w``, unless those are empty.
    Finding the cells and filling them are separate loops: together they take 4x as long.
    """
    where, scaled, chosen = np.empty(2 * CHUNK, np.int32), np.empty(CHUNK), np.empty((2, CHUNK))
    kept = 0
    for first in range(0, x.size, CHUNK):
        xs, ws = x[first : first + CHUNK], w[first : first + CHUNK]
        fetch_ahead(xs)
        if len(plan) == 1:
            n = _place_in_one(xs, ws, plan, where, scaled, chosen)
        else:
            n = _place_in_many(xs, ws, plan, index, where, scaled, chosen)
        if n < xs.size:
            xs, ws = chosen[0, :n], chosen[1, :n]
        _fill_cells(xs, ws, where, scaled, cells)
        for i in range(xs.size if out_x.size else 0):
            out_x[kept + i] = xs[i]
            if w.size:
                out_w[kept + i] = ws[i]
        kept += xs.size
    return kept


@kernel(STRICT)
def merge_cells(cells: Out2, other: In2) -> None:
    """Add ``other`` to ``cells``."""
    for c in range(cells.shape[0]):
        if cells[c, CELL.held] == 0:
            for column in range(len(CELL)):
                cells[c, column] = other[c, column]
        elif other[c, CELL.held] > 0:
            shift = other[c, CELL.origin] - cells[c, CELL.origin]
            moved = other[c, CELL.sum] + shift * other[c, CELL.weight]
            cells[c, CELL.held] += other[c, CELL.held]
            cells[c, CELL.weight] += other[c, CELL.weight]
            cells[c, CELL.low] = min(cells[c, CELL.low], other[c, CELL.low])
            cells[c, CELL.high] = max(cells[c, CELL.high], other[c, CELL.high])
            cells[c, CELL.sum] += moved
            cells[c, CELL.squares] += other[c, CELL.squares] + shift * (other[c, CELL.sum] + moved)


@kernel(STRICT, allocates=True)
def split_bins(bins: In2, plan: In2, cells: In2) -> Out2:
    """Return the bins with each open one replaced by its cells that are not empty."""
    size = bins.shape[0] - plan.shape[0]
    for c in range(cells.shape[0]):
        size += cells[c, CELL.held] > 0
    out = np.empty((size, len(BIN)))
    n = p = 0
    for b in range(bins.shape[0]):
        if not bins[b, BIN.open]:
            for column in range(len(BIN)):
                out[n, column] = bins[b, column]
            n += 1
            continue
        unit = plan[p, PLAN.unit]
        for c in range(int(plan[p, PLAN.first]), int(plan[p, PLAN.first] + plan[p, PLAN.pieces])):
            if cells[c, CELL.held] > 0:
                weight, low, high = cells[c, CELL.weight], cells[c, CELL.low], cells[c, CELL.high]
                shift = cells[c, CELL.sum] / weight
                variance = max(cells[c, CELL.squares] / weight - shift * shift, 0.0)
                offset = (cells[c, CELL.origin] - low * unit + shift) / unit
                out[n, BIN.held], out[n, BIN.weight] = cells[c, CELL.held], weight
                out[n, BIN.low], out[n, BIN.high], out[n, BIN.open] = low, high, low < high
                out[n, BIN.offset] = min(max(offset, 0.0), high - low)
                underflows = (high - low) * unit < 1e-100
                out[n, BIN.deviation] = 0.0 if underflows else np.sqrt(variance) / unit
                n += 1
        p += 1
    return out
