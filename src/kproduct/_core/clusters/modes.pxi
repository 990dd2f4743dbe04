# The mode of each cluster: the highest point of a Gaussian kernel estimate of its density.
#
# The bandwidth follows the shortest interval that holds half the weight. Unlike a deviation, that
# measures the peak and not the tails. A value that holds half the weight is the mode itself.
#
# Uses base/: extent, floats, intervals, rows, scratch.

# Of that interval, for one observation. It shrinks with the seventh root of their number, as is
# best for a density's slope. This factor balances a normal peak's noise and a skewed one's bias.
cdef const double MODE_BANDWIDTH = 0.6
cdef const double MOST_FOR_A_BANDWIDTH = 1e5  # observations; with more it would be under two cells

cdef enum:
    MODE_CELLS = 32  # over that interval, and half as much again on each side


# Ascending ranges of values, over each of which a weight is spread. A range may be one value.
cdef struct WeightedRanges:
    double* lows
    double* highs
    double* weights
    Py_ssize_t size


cdef Range shortest_half(WeightedRanges values, double total) noexcept nogil:
    cdef Range best = Range(values.lows[0], values.highs[values.size - 1])
    cdef Py_ssize_t first = 0
    cdef double weight = 0.0
    cdef bint is_shorter
    for last in range(values.size):
        weight += values.weights[last]
        while first < last and weight - values.weights[first] > 0.5 * total:
            weight -= values.weights[first]
            first += 1
        own = Range(values.lows[first], values.highs[last])
        is_shorter = half_distance(own.low, own.high) < half_distance(best.low, best.high)
        if weight > 0.5 * total and is_shorter:
            best = own
    return best


cdef inline double in_cells(double x, Range half) noexcept nogil:
    """Return a location in cells, of which the shortest half takes the middle half."""
    share = half_distance(half.low, x) / half_distance(half.low, half.high)
    return MODE_CELLS * (0.25 + 0.5 * share)


cdef void fill_mode_cells(
    WeightedRanges values, Range half, double total, double* cells
) noexcept nogil:
    """Give each cell from 0 to `MODE_CELLS` the share of the weight within half a cell of it."""
    cdef Py_ssize_t cell
    memset(cells, 0, (MODE_CELLS + 1) * sizeof(double))
    for i in range(values.size):
        low, high = in_cells(values.lows[i], half) + 0.5, in_cells(values.highs[i], half) + 0.5
        if not (high >= 0 and low < MODE_CELLS + 1):
            continue
        for cell in range(index_below(low, MODE_CELLS + 1), index_below(high, MODE_CELLS + 1) + 1):
            overlap = min(high, cell + 1.0) - max(low, <double> cell)
            cells[cell] += values.weights[i] / total * (overlap / (high - low) if high > low else 1)


cdef double mode_of(WeightedRanges values) noexcept nogil:
    cdef double cells[MODE_CELLS + 1]
    cdef double heights[MODE_CELLS + 1]
    cdef double kernel[2 * MODE_CELLS + 1]  # from as far to the left as to the right
    cdef int cell, other, top = 1
    total = sum_of(values.weights, values.size)
    half = shortest_half(values, total)
    if not half_distance(half.low, half.high) > 0:
        return half.low
    fill_mode_cells(values, half, total, cells)
    observations = min(max(total, <double> values.size), MOST_FOR_A_BANDWIDTH)
    bandwidth = 0.5 * MODE_CELLS * MODE_BANDWIDTH * pow(observations, -1.0 / 7)
    decay = -0.5 / (bandwidth * bandwidth)
    for cell in range(MODE_CELLS + 1):
        kernel[MODE_CELLS + cell] = exp_in_range(cell * cell * decay)
    for cell in range(MODE_CELLS + 1):
        kernel[cell] = kernel[2 * MODE_CELLS - cell]
        heights[cell] = 0.0
    for other in range(MODE_CELLS + 1):
        share = cells[other]
        for cell in range(MODE_CELLS + 1 if share else 0):
            heights[cell] += share * kernel[MODE_CELLS - other + cell]
    for cell in range(1, MODE_CELLS):
        top = cell if heights[cell] > heights[top] else top
    # The vertex of the parabola through the highest cell and its neighbours.
    rise, fall = heights[top] - heights[top - 1], heights[top] - heights[top + 1]
    vertex = top + clamp(0.5 * (rise - fall) / max(rise + fall, TINY), -0.5, 0.5)
    share = 2 * vertex / MODE_CELLS - 0.5
    return 2 * (0.5 * half.low + share * half_distance(half.low, half.high))


def find_modes(
    const double[:, :] lows,
    const double[:, :] highs,
    const double[:, :] weights,
    const int64_t[::1] counts,
    const double[:, :] breaks,
    *,
    double[:, ::1] modes,
):
    """Write the mode between each two of a row's breaks, or NaN if nothing lies there.

    Row r has `counts[r]` ascending ranges of values. Each goes to the cluster of its middle.
    """
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t i, width = lows.shape[1]
    require_ks(counts, lows.shape[0], width)
    require(highs.shape[0] == weights.shape[0] == breaks.shape[0] == lows.shape[0])
    require(modes.shape[0] == lows.shape[0])
    require(highs.shape[1] == weights.shape[1] == width and breaks.shape[1] + 1 == modes.shape[1])
    with nogil:
        room = scratch.doubles(3 * width)
        values = WeightedRanges(room, room + width, room + 2 * width, 0)
        for r in range(lows.shape[0]):
            i = 0
            for j in range(modes.shape[1]):
                limit = breaks[r, j] if j < breaks.shape[1] else NAN  # which no value exceeds
                values.size = 0
                while i < counts[r] and not 0.5 * lows[r, i] + 0.5 * highs[r, i] > limit:
                    values.lows[values.size], values.highs[values.size] = lows[r, i], highs[r, i]
                    values.weights[values.size] = weights[r, i]
                    values.size += 1
                    i += 1
                modes[r, j] = mode_of(values) if values.size else NAN
