"""Bins that are split again and again, only where detail is wanted.

A table of bins lists disjoint, non-empty ranges of the data in ascending order. An *open* bin
holds several distinct values and will be split. A *plan* cuts each open bin into equal *cells*;
a pass fills the cells; those that are not empty replace the bin.
"""

import numpy as np

from .floats import ROOMY, greater, lesser, unit_for, unsigned
from .jit import CHUNK, STRICT, In1, In2, Ints, Out1, Out2, helper, kernel
from .scan import extent
from .tables import BIN, CELL, PLAN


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
def make_plan(bins: In2, budget: int) -> tuple[Out2, Ints, int]:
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
    index = np.empty(slots + 2, np.int64)
    unit, start, scale = _slotting(plan, slots)
    s = 0
    for p in range(rows):
        begins = int((plan[p, PLAN.low] * unit - start) * scale)
        while s <= int((plan[p, PLAN.high] * unit - start) * scale):
            index[s] = 2 * p + (s >= begins)
            s += 1
    for rest in range(s, slots + 2):
        index[rest] = 2 * (rows - 1)
    return plan, index, cells


@helper(STRICT)
def _slotting(plan: In2, slots: int) -> tuple[float, float, float]:
    low, high = plan[0, PLAN.low], plan[-1, PLAN.high]
    unit = unit_for(low, high, ROOMY)
    return unit, low * unit, slots / (high * unit - low * unit)


@helper(STRICT, inline=True)
def _cell(scaled: float, start: float, scale: float, pieces: float) -> int:
    return int(lesser((scaled - start) * scale, pieces - 1))


@helper(STRICT, inline=True)
def _place_all(x: In1, plan: In2, where: Ints, scaled: Out1) -> None:
    """Find the cells of values that all lie in the plan's only bin."""
    unit, scale, pieces = plan[0, PLAN.unit], plan[0, PLAN.scale], plan[0, PLAN.pieces]
    start = plan[0, PLAN.low] * unit
    for i in range(x.size):
        scaled[i] = x[i] * unit
        where[i] = _cell(x[i] * unit, start, scale, pieces)


@helper(STRICT, inline=True)
def _open_bin_near(value: float, slot: int, plan: In2, index: Ints) -> int:
    """Return the only row of the plan that can hold a value of this slot."""
    one = unsigned(1)
    p, last = unsigned(index[unsigned(slot)] >> 1), unsigned(index[unsigned(slot + 1)] >> 1)
    while last - p > one:
        middle = (p + last) >> one
        p, last = (middle, last) if plan[middle, PLAN.high] < value else (p, middle)
    return p + unsigned((plan[p, PLAN.high] < value) & (p < last))


@helper(STRICT, inline=True)
def _place_some(
    x: In1, w: In1, plan: In2, index: Ints, where: Ints, scaled: Out1, chosen: Out2
) -> int:
    """Copy the values in open bins and their weights to ``chosen``, and find their cells."""
    unit, start, scale = _slotting(plan, index.size - 2)
    low, high = plan[0, PLAN.low], plan[-1, PLAN.high]
    for i in range(x.size):
        inside = (low <= x[i]) & (x[i] <= high)
        where[i] = int(((x[i] if inside else low) * unit - start) * scale)
    n = unsigned(0)
    for i in range(x.size):
        if not index[unsigned(where[i])] & 1:
            continue
        value = x[i]
        p = _open_bin_near(value, where[i], plan, index)
        if plan[p, PLAN.low] <= value <= plan[p, PLAN.high]:
            chosen[0, n], chosen[1, n] = value, w[i] if w.size else 1.0
            scaled[n], begin = value * plan[p, PLAN.unit], plan[p, PLAN.low] * plan[p, PLAN.unit]
            piece = _cell(scaled[n], begin, plan[p, PLAN.scale], plan[p, PLAN.pieces])
            where[n] = piece + int(plan[p, PLAN.first])
            n += unsigned(1)
    return n


@helper(STRICT, inline=True)
def _fill_cells(x: In1, w: In1, where: Ints, scaled: In1, cells: Out2) -> None:
    for i in range(x.size):
        c, value, weight = unsigned(where[i]), x[i], w[i] if w.size else 1.0
        if cells[c, CELL.held] == 0:
            cells[c, CELL.low], cells[c, CELL.high], cells[c, CELL.origin] = value, value, scaled[i]
        distance = scaled[i] - cells[c, CELL.origin]
        cells[c, CELL.held] += 1
        cells[c, CELL.weight] += weight
        cells[c, CELL.low] = lesser(cells[c, CELL.low], value)
        cells[c, CELL.high] = greater(cells[c, CELL.high], value)
        cells[c, CELL.sum] += weight * distance
        cells[c, CELL.squares] += weight * distance * distance


@kernel(STRICT, allocates=True, steps=lambda x, *_: 3 * x.size)
def sift(x: In1, w: In1, plan: In2, index: Ints, cells: Out2, out_x: Out1, out_w: Out1) -> int:
    """Add the values that lie in open bins to their cells; return how many there were.

    They are also copied to ``out_x`` and ``out_w``, unless those are empty. Finding the cells
    and filling them are separate loops: together they wait on each other, and take 4x as long.
    """
    where, scaled, chosen = np.empty(CHUNK, np.int64), np.empty(CHUNK), np.empty((2, CHUNK))
    kept = 0
    for first in range(0, x.size, CHUNK):
        xs, ws = x[first : first + CHUNK], w[first : first + CHUNK]
        least, most = extent(xs) if plan.shape[0] == 1 else (-np.inf, np.inf)
        if plan[0, PLAN.low] <= least and most <= plan[0, PLAN.high]:
            _place_all(xs, plan, where, scaled)
        else:
            n = _place_some(xs, ws, plan, index, where, scaled, chosen)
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
                out[n, BIN.deviation] = np.sqrt(variance) / unit
                n += 1
        p += 1
    return out
