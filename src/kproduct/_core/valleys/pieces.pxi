# A sample as *pieces*: its distinct values, or fine bins. Each knows how far to trust its weight.
#
# The rules of this folder, and their reasons, are in docs/mathematics.md.

cdef struct Piece:
    double low
    double high
    double weight  # in observations
    double variance  # of that weight
    double step  # of the grid that a single value was rounded to, or 0


cdef enum:
    NEIGHBOURS = 3  # on each side, from which a step or a usual weight is judged
    ALIKE_GAPS = 3  # so many gaps of one size make a grid

cdef const double GAP_TOLERANCE = 0.05  # thirds, rounded to two decimals, are a grid too
cdef const double REPEATED = 1.5  # observations
# A histogram whose weights are shares does not say how many it counted. It counts as this many.
cdef const double OBSERVATIONS_IN_SHARES = 2000.0


cdef inline Span around(Py_ssize_t i, Py_ssize_t count) noexcept nogil:
    return Span(max(i - NEIGHBOURS, <Py_ssize_t> 0), min(i + NEIGHBOURS + 1, count))


cdef double grid_step(const Bin* bins, Py_ssize_t count, Py_ssize_t i) noexcept nogil:
    """Return the narrowest gap that recurs near a single value, or 0 if none does."""
    cdef double step = INFINITY
    cdef int alike
    # Near an end, the window keeps its size.
    near = around(max(min(i, count - 1 - NEIGHBOURS), <Py_ssize_t> NEIGHBOURS), count)
    for a in range(near.start, near.stop):
        if bins[a].low < bins[a].high:
            return 0.0
    for a in range(near.start + 1, near.stop):
        gap = bins[a].low - bins[a - 1].low
        alike = 0
        for b in range(near.start + 1, near.stop):
            alike += fabs(bins[b].low - bins[b - 1].low - gap) < GAP_TOLERANCE * gap
        if alike >= ALIKE_GAPS:
            step = min(step, gap)
    return step if step < INFINITY else 0.0


cdef double usual_weight(const Piece* pieces, Py_ssize_t count, Py_ssize_t i) noexcept nogil:
    """Return the median weight of a piece and its neighbours."""
    cdef double weights[2 * NEIGHBOURS + 1]
    cdef double spare[2 * NEIGHBOURS + 1]
    near = around(i, count)
    size = near.stop - near.start
    for j in range(size):
        weights[j] = pieces[near.start + j].weight
        spare[j] = 0.0
    sort_pairs(weights, spare, size)
    return 0.5 * (weights[(size - 1) // 2] + weights[size // 2])


cdef bint is_a_histogram_of_shares(
    const Bin* bins, const Piece* pieces, Py_ssize_t count
) noexcept nogil:
    """Tell whether each value of a grid comes once, with a weight that is no whole number."""
    cdef Py_ssize_t on_grid = 0, fractions = 0
    for i in range(count):
        if bins[i].count > 1:
            return False
        on_grid += pieces[i].step > 0
        fractions += bins[i].weight != rint(bins[i].weight)
    return 2 * on_grid > count and 2 * fractions > count


cdef void make_pieces(
    const Bin* bins, Py_ssize_t count, double observations, Piece* pieces
) noexcept nogil:
    """Write the pieces of a sample of so many observations."""
    cdef double total = 0.0
    for i in range(count):
        total += bins[i].weight
        pieces[i] = Piece(bins[i].low, bins[i].high, 0.0, 0.0, grid_step(bins, count, i))
    if is_a_histogram_of_shares(bins, pieces, count):
        observations = max(observations, OBSERVATIONS_IN_SHARES)
    for i in range(count):
        pieces[i].weight = bins[i].weight / total * observations
    for i in range(count):
        weight = pieces[i].weight
        if pieces[i].step > 0:
            # A count on a grid is Poisson's, but a heap over its neighbours may be one event.
            heap = max(weight - usual_weight(pieces, count, i), 0.0)
            pieces[i].variance = weight + heap * heap
        elif bins[i].low < bins[i].high:
            pieces[i].variance = weight * max(weight / bins[i].count, 1.0)
        else:  # off any grid, repeats are one event too
            pieces[i].variance = weight * max(weight, 1.0)


cdef Py_ssize_t pool_into_bins(Row row, Bin* bins) noexcept nogil:
    """Write a bin for each distinct value of a sorted row; return their number."""
    cdef Py_ssize_t count = 0
    for i in range(row.size):
        if count == 0 or row.x[i] > bins[count - 1].low:
            bins[count] = Bin(0, 0.0, row.x[i], row.x[i], 0.0, 0.0, False)
            count += 1
        bins[count - 1].count += 1
        bins[count - 1].weight += weight_at(row, i)
    return count


def distinct_bins(block, Bin[:, ::1] bins, int64_t[::1] counts):
    """Write a bin for each distinct value of each sorted row, and their number."""
    cdef Rows rows = Rows(block)
    require(bins.shape[0] == counts.shape[0] == rows.count and bins.shape[1] > rows.width)
    with nogil:
        for r in range(rows.count):
            counts[r] = pool_into_bins(rows.at(r), &bins[r, 0])
