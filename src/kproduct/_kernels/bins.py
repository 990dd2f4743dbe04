"""Bins that are split again and again, only where detail is wanted.

A table of bins lists disjoint, non-empty ranges of the data in ascending order. An *open* bin
holds several distinct values and will be split. A *plan* cuts each open bin into equal *cells*;
a pass fills the cells; those that are not empty replace the bin.
"""

import math

import numpy as np

from .floats import ROOMY, greater, lesser, unit_for
from .jit import CHUNK, STRICT, In1, In2, Ints, Out1, Out2, helper, kernel
from .scan import extent

# Columns of bins. The mean is LOW + OFFSET, kept apart so that a large LOW costs no precision.
COUNT, WEIGHT, LOW, HIGH, OFFSET, DEVIATION, OPEN = range(7)
# A cell has the first four, then sums of scaled distances from the first value that it met.
_ORIGIN, _SUM, _SQUARES = range(4, 7)
CELL_COLUMNS = 8  # one cache line
# Columns of a plan: one row for each open bin.
_FROM, _TO, _UNIT, _SCALE, _FIRST, _PIECES = range(6)


@kernel(STRICT, allocates=True)
def whole_range(count: float, low: float, high: float) -> Out2:
    """Return the single bin that everything starts from."""
    bins = np.zeros((1, 7))
    bins[0, COUNT], bins[0, WEIGHT], bins[0, LOW], bins[0, HIGH] = count, count, low, high
    bins[0, OPEN] = low < high
    return bins


@kernel(STRICT, allocates=True)
def make_plan(bins: In2, budget: int) -> tuple[Out2, Ints, int]:
    """Share about ``budget`` cells among the open bins.

    Return the plan, an index from equal slots of its range to its rows, and the number of cells.
    Shares in proportion to (weight * width**2) ** (1/3) leave the least spread within cells.
    """
    rows, widest = 0, 0.0
    for b in range(bins.shape[0]):
        if bins[b, OPEN]:
            rows += 1
            widest = max(widest, min(bins[b, HIGH] - bins[b, LOW], 1e308))
    plan = np.empty((rows, 6))
    p, total = 0, 1e-300
    for b in range(bins.shape[0]):
        if bins[b, OPEN]:
            width = min(bins[b, HIGH] - bins[b, LOW], 1e308) / widest
            plan[p, _FROM], plan[p, _TO] = bins[b, LOW], bins[b, HIGH]
            plan[p, _SCALE] = (bins[b, WEIGHT] * width * width) ** (1 / 3)
            plan[p, _PIECES] = 8 * bins[b, COUNT]
            total += plan[p, _SCALE]
            p += 1
    cells = 0
    for p in range(rows):
        pieces = max(2, int(min(budget * plan[p, _SCALE] / total + 0.5, plan[p, _PIECES])))
        unit = unit_for(plan[p, _FROM], plan[p, _TO], ROOMY)
        plan[p, _UNIT], plan[p, _FIRST], plan[p, _PIECES] = unit, cells, pieces
        plan[p, _SCALE] = pieces / (plan[p, _TO] * unit - plan[p, _FROM] * unit)
        cells += pieces

    # index[s] is twice the first row that ends in slot s or later, plus 1 if it touches the slot.
    slots = 1 if rows == 1 else 4 * rows + min(budget, 8192)
    index = np.empty(slots + 2, np.int64)
    unit, start, scale = _slotting(plan, slots)
    s = 0
    for p in range(rows):
        begins = int((plan[p, _FROM] * unit - start) * scale)
        while s <= int((plan[p, _TO] * unit - start) * scale):
            index[s] = 2 * p + (s >= begins)
            s += 1
    for rest in range(s, slots + 2):
        index[rest] = 2 * (rows - 1)
    return plan, index, cells


@helper(STRICT)
def _slotting(plan: In2, slots: int) -> tuple[float, float, float]:
    low, high = plan[0, _FROM], plan[-1, _TO]
    unit = unit_for(low, high, ROOMY)
    return unit, low * unit, slots / (high * unit - low * unit)


@helper(STRICT, inline=True)
def _cell(scaled: float, start: float, scale: float, pieces: float) -> int:
    return int(lesser((scaled - start) * scale, pieces - 1))


@kernel(STRICT, allocates=True)
def sift(x: In1, w: In1, plan: In2, index: Ints, cells: Out2, out_x: Out1, out_w: Out1) -> int:
    """Add the values that lie in open bins to their cells; return how many there were.

    They are also copied to ``out_x`` and ``out_w``, unless those are empty. Finding the cells
    and filling them are separate loops: together they wait on each other, and take 4x as long.
    """
    unit, start, scale = _slotting(plan, index.size - 2)
    low, high = plan[0, _FROM], plan[-1, _TO]
    where, scaled = np.empty(CHUNK, np.int64), np.empty(CHUNK)
    chosen_x, chosen_w = np.empty(CHUNK), np.empty(CHUNK)
    one, kept = np.uint64(1), 0
    for first in range(0, x.size, CHUNK):
        xs, ws = x[first : first + CHUNK], w[first : first + CHUNK]
        least, most = extent(xs)
        if plan.shape[0] == 1 and low <= least and most <= high:
            per_unit, pieces = plan[0, _SCALE], plan[0, _PIECES]
            for i in range(xs.size):
                scaled[i] = xs[i] * unit
                where[i] = _cell(xs[i] * unit, start, per_unit, pieces)
        else:
            for i in range(xs.size):
                slot = int((lesser(greater(xs[i], low), high) * unit - start) * scale)
                where[i] = slot if (low <= xs[i]) & (xs[i] <= high) else index.size - 1
            n = np.uint64(0)
            for i in range(xs.size):
                slot, value = where[i], xs[i]
                if not index[np.uint64(slot)] & 1:
                    continue
                p = np.uint64(index[np.uint64(slot)] >> 1)
                last = np.uint64(index[np.uint64(slot + 1)] >> 1)
                while last - p > one:
                    middle = (p + last) >> one
                    p, last = (middle, last) if plan[middle, _TO] < value else (p, middle)
                p += np.uint64((plan[p, _TO] < value) & (p < last))
                if plan[p, _FROM] <= value <= plan[p, _TO]:
                    scaled[n], chosen_x[n] = value * plan[p, _UNIT], value
                    chosen_w[n] = ws[i] if ws.size else 1.0
                    begin = plan[p, _FROM] * plan[p, _UNIT]
                    piece = _cell(scaled[n], begin, plan[p, _SCALE], plan[p, _PIECES])
                    where[n] = piece + int(plan[p, _FIRST])
                    n += one
            xs, ws = chosen_x[:n], chosen_w[:n]
        for i in range(xs.size):
            c, value, weight = np.uint64(where[i]), xs[i], ws[i] if ws.size else 1.0
            if cells[c, COUNT] == 0:
                cells[c, LOW], cells[c, HIGH], cells[c, _ORIGIN] = value, value, scaled[i]
            distance = scaled[i] - cells[c, _ORIGIN]
            cells[c, COUNT] += 1
            cells[c, WEIGHT] += weight
            cells[c, LOW] = lesser(cells[c, LOW], value)
            cells[c, HIGH] = greater(cells[c, HIGH], value)
            cells[c, _SUM] += weight * distance
            cells[c, _SQUARES] += weight * distance * distance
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
        if cells[c, COUNT] == 0:
            for column in range(CELL_COLUMNS):
                cells[c, column] = other[c, column]
        elif other[c, COUNT] > 0:
            shift = other[c, _ORIGIN] - cells[c, _ORIGIN]
            moved = other[c, _SUM] + shift * other[c, WEIGHT]
            cells[c, COUNT] += other[c, COUNT]
            cells[c, WEIGHT] += other[c, WEIGHT]
            cells[c, LOW] = min(cells[c, LOW], other[c, LOW])
            cells[c, HIGH] = max(cells[c, HIGH], other[c, HIGH])
            cells[c, _SUM] += moved
            cells[c, _SQUARES] += other[c, _SQUARES] + shift * (other[c, _SUM] + moved)


@kernel(STRICT, allocates=True)
def split_bins(bins: In2, plan: In2, cells: In2) -> Out2:
    """Return the bins with each open one replaced by its cells that are not empty."""
    size = bins.shape[0] - plan.shape[0]
    for c in range(cells.shape[0]):
        size += cells[c, COUNT] > 0
    out = np.empty((size, 7))
    n = p = 0
    for b in range(bins.shape[0]):
        if not bins[b, OPEN]:
            for column in range(7):
                out[n, column] = bins[b, column]
            n += 1
            continue
        unit = plan[p, _UNIT]
        for c in range(int(plan[p, _FIRST]), int(plan[p, _FIRST] + plan[p, _PIECES])):
            if cells[c, COUNT] > 0:
                weight, low, high = cells[c, WEIGHT], cells[c, LOW], cells[c, HIGH]
                shift = cells[c, _SUM] / weight
                variance = max(cells[c, _SQUARES] / weight - shift * shift, 0.0)
                offset = (cells[c, _ORIGIN] - low * unit + shift) / unit
                out[n, COUNT], out[n, WEIGHT] = cells[c, COUNT], weight
                out[n, LOW], out[n, HIGH], out[n, OPEN] = low, high, low < high
                out[n, OFFSET] = min(max(offset, 0.0), high - low)
                out[n, DEVIATION] = math.sqrt(variance) / unit
                n += 1
        p += 1
    return out
