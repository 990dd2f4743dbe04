# The sufficient statistics of each cluster: its weight, sum, sum of squares and extremes.
#
# Uses base/: floats, intervals, lanes, lookahead, rows, scan, sorted.
# Uses clusters/: labels.

# A cluster's values are summed as `x * unit - origin`, so that the sums lose no digits.
cdef struct Affine:
    double origin
    double unit


# A cluster's sums of rescaled values, and its extreme values.
cdef struct Totals:
    double weight
    double sum
    double squares
    double minimum
    double maximum


AFFINE = np.dtype([("origin", float), ("unit", float)])
TOTALS = dtype_of(<Totals[:1]> NOWHERE)

cdef enum:
    SUM_CHUNK = 1024  # values, which each cluster's loop finds in the L1 cache
    MAX_LOOPS = 12  # up to here, one vector loop for each cluster beats labelling each value
    CHUNKS_TO_SETTLE = 32  # a shorter row's extremes still change in most chunks
    MAX_MISSES = 16  # chunks that may move an extreme before the faster loop is given up
    SHORTEST_RUNS = 16  # values in a sorted cluster, on average, that justify its own loop
    ORIGIN_BITS = 20


cdef Py_ssize_t choose_affines(
    const double* guesses, const double* breaks, Py_ssize_t width, Scan scan, Affine* affines
) noexcept nogil:
    """Give each cluster an origin near its guessed centre. Return the number of clusters."""
    cdef Py_ssize_t k = 0
    for j in range(width):
        guess = guesses[j]
        k += not isnan(guess)
        low = breaks[j - 1] if j > 0 else scan.low
        high = breaks[j] if j + 1 < width and breaks[j] < scan.high else scan.high
        unit = unit_for(min(low, guess), max(high, guess), SAFE_POWER)
        origin = guess * unit
        reach = min(origin - low * unit, high * unit - origin)
        if reach > 0:  # an origin of few digits keeps the sums of whole numbers exact
            grid = unit_for(0.0, reach, ORIGIN_BITS)
            origin = rint(origin * grid) / grid
        affines[j] = Affine(origin, unit)
    return k


cdef void reset_totals(Totals* totals, Py_ssize_t k) noexcept nogil:
    for j in range(k):
        totals[j] = Totals(0.0, 0.0, 0.0, INFINITY, -INFINITY)


cdef inline void add_totals(Totals* own, Totals more) noexcept nogil:
    own.weight += more.weight
    own.sum += more.sum
    own.squares += more.squares
    own.minimum = min(own.minimum, more.minimum)
    own.maximum = max(own.maximum, more.maximum)


cdef struct LaneSums:
    Mask count
    Lanes sum
    Lanes squares


cdef inline void add_if_between(
    LaneSums* sums, Lanes values, double low, double high, double origin
) noexcept nogil:
    cdef Mask inside = at_least(values, splat(low)) & at_least(splat(high), values)
    cdef Lanes distances = only(inside, values - origin)
    sums.count -= inside
    sums.sum += distances
    sums.squares = multiply_add(distances, distances, sums.squares)


cdef Totals sum_within_extremes(const double* values, Totals known, Affine affine) noexcept nogil:
    """Sum those of a full chunk's values that lie between a cluster's extremes so far."""
    cdef Py_ssize_t i = 0
    # Two sets of sums, so that a step need not wait for the one before.
    cdef LaneSums even, odd
    even.count = odd.count = no_counts()
    even.sum = odd.sum = even.squares = odd.squares = splat(0.0)
    origin = affine.origin / affine.unit
    while i < SUM_CHUNK:
        fetch_ahead(values, i)
        add_if_between(&even, load(values + i), known.minimum, known.maximum, origin)
        add_if_between(&odd, load(values + i + LANES), known.minimum, known.maximum, origin)
        i += 2 * LANES
    known.weight = sum_of_counts(even.count + odd.count)
    known.sum = sum_of_lanes(even.sum + odd.sum) * affine.unit
    known.squares = sum_of_lanes(even.squares + odd.squares) * affine.unit * affine.unit
    return known


cdef bint sum_if_within(
    const double* values, Py_ssize_t k, const Affine* affines, Totals* totals
) noexcept nogil:
    """Add a full chunk without weights, and return True, unless a value would move an extreme.

    With the extremes as bounds, such a value is missing from the counts. Loops that neither track
    extremes nor rescale take half the time.
    """
    cdef Totals found[MAX_LOOPS]
    cdef double count = 0.0
    for j in range(k):
        origin = affines[j].origin / affines[j].unit
        reach = max(totals[j].maximum - origin, origin - totals[j].minimum)
        if reach > LONGEST_PLAIN_REACH or 0 < reach < SHORTEST_PLAIN_REACH:
            return False
        found[j] = sum_within_extremes(values, totals[j], affines[j])
        count += found[j].weight
    if count != SUM_CHUNK:
        return False
    for j in range(k):
        add_totals(&totals[j], found[j])
    return True


cdef Totals sum_between(Row chunk, double low, double high, Affine affine) noexcept nogil:
    """Sum the values above `low`, up to and including `high`."""
    cdef Py_ssize_t i = 0
    cdef Mask inside
    cdef Lanes values, distances, weighted
    cdef Lanes weights = splat(1.0)
    cdef Lanes total = splat(0.0), moment = total, squares = total
    cdef Lanes least = splat(INFINITY)
    cdef Lanes most = splat(-INFINITY)
    while i < chunk.size:
        values = load_padded(chunk.x, i, chunk.size, NAN)
        if chunk.w != NULL:
            weights = load_padded(chunk.w, i, chunk.size, 0.0)
        inside = above(values, splat(low)) & at_least(splat(high), values)
        distances = only(inside, multiply_add(values, splat(affine.unit), splat(-affine.origin)))
        weighted = weights * distances
        total += only(inside, weights)
        moment += weighted
        squares = multiply_add(weighted, distances, squares)
        values = or_nan(inside, values)
        least = lesser(values, least)
        most = greater(values, most)
        i += LANES
    return Totals(
        sum_of_lanes(total),
        sum_of_lanes(moment),
        sum_of_lanes(squares),
        least_of_lanes(least),
        greatest_of_lanes(most),
    )


cdef void sum_by_loops(
    Row chunk, const double* breaks, Py_ssize_t k, const Affine* affines, Totals* totals
) noexcept nogil:
    for j in range(k):
        low = breaks[j - 1] if j > 0 else -INFINITY
        high = breaks[j] if j + 1 < k else INFINITY
        add_totals(&totals[j], sum_between(chunk, low, high, affines[j]))


cdef void sum_by_labels(
    Row chunk, const double* breaks, Py_ssize_t k, const Affine* affines, Totals* totals
) noexcept nogil:
    cdef int32_t labels[SUM_CHUNK]
    label_row(chunk, breaks, k, labels)
    ahead = look_ahead(labels, chunk.size)
    for i in range(chunk.size):
        j = next_index(&ahead, i)
        if j < 0:  # the data has changed since it was scanned
            continue
        value = chunk.x[i]
        weight = weight_at(chunk, i)
        distance = value * affines[j].unit - affines[j].origin
        weighted = weight * distance
        add_totals(&totals[j], Totals(weight, weighted, weighted * distance, value, value))


cdef void sum_row(
    Row row, const double* breaks, Py_ssize_t k, const Affine* affines, Totals* totals
) noexcept nogil:
    """Add each value to the totals of its cluster, in whichever way is fastest."""
    cdef Py_ssize_t credit = 0  # how many more chunks may move an extreme
    if row.w == NULL and row.size > CHUNKS_TO_SETTLE * SUM_CHUNK:
        credit = MAX_MISSES
    for part in range(parts_in(row.size, SUM_CHUNK)):
        chunk = part_of(row, part * SUM_CHUNK, SUM_CHUNK)
        if k > MAX_LOOPS:
            sum_by_labels(chunk, breaks, k, affines, totals)
        elif credit and chunk.size == SUM_CHUNK and sum_if_within(chunk.x, k, affines, totals):
            credit += 1
        else:
            credit = max(credit - 1, <Py_ssize_t> 0)
            sum_by_loops(chunk, breaks, k, affines, totals)


cdef void sum_sorted_row(
    Row row, const double* breaks, Py_ssize_t k, const Affine* affines, Totals* totals
) noexcept nogil:
    """Do as `sum_row` does, for values that ascend."""
    if row.size < SHORTEST_RUNS * k:
        sum_row(row, breaks, k, affines, totals)
        return
    for j in range(k):
        size = row.size
        if j + 1 < k and size:
            size = number_under(row.x, size, nextafter(breaks[j], INFINITY))
        add_totals(&totals[j], sum_between(part_of(row, 0, size), -INFINITY, INFINITY, affines[j]))
        row = part_of(row, size, row.size)


def choose_row_affines(
    const double[:, ::1] guesses,
    const double[:, ::1] breaks,
    const Scan[::1] scans,
    *,
    int64_t[::1] ks,
    Affine[:, ::1] affines,
):
    """Count each row's clusters, and choose the affine map of each."""
    width = guesses.shape[1]
    require(guesses.shape[0] == breaks.shape[0] == scans.shape[0] == ks.shape[0] == len(affines))
    require(breaks.shape[1] + 1 == affines.shape[1] == width)
    with nogil:
        for r in range(ks.shape[0]):
            own_breaks = start_of(breaks, r)
            ks[r] = choose_affines(&guesses[r, 0], own_breaks, width, scans[r], &affines[r, 0])


def sum_rows(
    block,
    const double[:, ::1] breaks,
    const int64_t[::1] ks,
    const Affine[:, ::1] affines,
    *,
    Totals[:, ::1] totals,
):
    """Add each row to its totals."""
    cdef Rows rows = Rows(block)
    require_ks(ks, rows.count, totals.shape[1])
    require(breaks.shape[0] == affines.shape[0] == totals.shape[0] == rows.count)
    require(breaks.shape[1] + 1 == affines.shape[1] == totals.shape[1])
    with nogil:
        for r in range(rows.count):
            sum_row(rows.at(r), start_of(breaks, r), ks[r], &affines[r, 0], &totals[r, 0])


# The least and the greatest value of each cluster.

cdef enum:
    EXTREMES_CHUNK = 256  # values, whose labels stay in the L1 cache
    MAX_RANGES_COMPARED = 16  # up to here, a vector loop for each range beats labelling


cdef bint are_all_within(Row chunk, const Range* extremes, Py_ssize_t k) noexcept nogil:
    """Tell whether every value lies within the ranges, which soon holds for most chunks."""
    cdef Lanes values
    cdef Mask outside, count = no_counts()
    for v in range(parts_in(chunk.size, LANES)):
        fetch_ahead(chunk.x, v * LANES)
        values = load_padded(chunk.x, v * LANES, chunk.size, NAN)
        outside = at_least(values, values)
        for j in range(k):
            own = extremes[j]
            outside &= above(splat(own.low), values) | above(values, splat(own.high))
        count -= outside
    return sum_of_counts(count) == 0


cdef void widen_by_chunk(
    Row chunk, const double* breaks, Py_ssize_t k, Range* extremes
) noexcept nogil:
    cdef int32_t labels[EXTREMES_CHUNK]
    if k <= MAX_RANGES_COMPARED and are_all_within(chunk, extremes, k):
        return
    label_row(chunk, breaks, k, labels)
    for i in range(chunk.size):
        own = &extremes[max(labels[i], 0)]  # NaN has the label -1, and passes neither test
        value = chunk.x[i]
        if unlikely(value < own.low or value > own.high) and weight_at(chunk, i) > 0:
            own.low = min(own.low, value)
            own.high = max(own.high, value)


cdef void widen_by_row(Row row, const double* breaks, Py_ssize_t k, Range* extremes) noexcept nogil:
    for part in range(parts_in(row.size, EXTREMES_CHUNK)):
        widen_by_chunk(part_of(row, part * EXTREMES_CHUNK, EXTREMES_CHUNK), breaks, k, extremes)


def widen_extremes(
    block, const double[:, ::1] breaks, const int64_t[::1] ks, *, Range[:, ::1] extremes
):
    """Widen each cluster's range to hold its values. Any may be missing, or have no weight."""
    cdef Rows rows = Rows(block)
    require_ks(ks, rows.count, extremes.shape[1])
    require(breaks.shape[0] == extremes.shape[0] == rows.count)
    require(breaks.shape[1] + 1 == extremes.shape[1])
    with nogil:
        for r in range(rows.count):
            widen_by_row(rows.at(r), start_of(breaks, r), ks[r], &extremes[r, 0])
