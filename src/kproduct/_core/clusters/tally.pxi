# The sums that describe each cluster.
#
# Uses base/: floats, lanes, lookahead, rows, scan, sorted.
# Uses clusters/labels: label_row.

# How a cluster measures a value, as `x * unit - origin`, so that its sums lose no digits.
cdef struct Ruler:
    double origin
    double unit


# A cluster's sums of distances by its ruler, and its extreme values.
cdef struct Tally:
    double weight
    double sum
    double squares
    double minimum
    double maximum


cdef Tally a_tally
RULER = np.dtype([("origin", float), ("unit", float)])
TALLY = dtype_of(<Tally[:1]> &a_tally)

cdef enum:
    TALLY_CHUNK = 1024  # values, which each cluster's loop finds in the L1 cache
    MOST_LOOPS = 12  # up to here, one vector loop for each cluster beats labelling each value
    CHUNKS_TO_SETTLE = 32  # a shorter row is still finding its extremes
    MOST_MISSES = 16  # chunks that may move an extreme before the values count as drifting
    SHORTEST_RUNS = 16  # values in a sorted cluster, on average, that repay a loop of its own
    ORIGIN_BITS = 20


cdef Py_ssize_t choose_rulers(
    const double* guesses, const double* breaks, Py_ssize_t width, Scan scan, Ruler* rulers
) noexcept nogil:
    """Give each cluster an origin near its guessed centre. Return the number of clusters."""
    cdef Py_ssize_t k = 0
    for j in range(width):
        guess = guesses[j]
        k += not isnan(guess)
        low = breaks[j - 1] if j > 0 else scan.low
        high = breaks[j] if j + 1 < width and breaks[j] < scan.high else scan.high
        unit = unit_for(min(low, guess), max(high, guess), ROOMY)
        origin = guess * unit
        reach = min(origin - low * unit, high * unit - origin)
        if reach > 0:  # an origin of few digits keeps the sums of whole numbers exact
            grid = unit_for(0.0, reach, ORIGIN_BITS)
            origin = rint(origin * grid) / grid
        rulers[j] = Ruler(origin, unit)
    return k


cdef void clear_tally(Tally* tallies, Py_ssize_t k) noexcept nogil:
    for j in range(k):
        tallies[j] = Tally(0.0, 0.0, 0.0, INFINITY, -INFINITY)


cdef inline void add_tally(Tally* tally, Tally more) noexcept nogil:
    tally.weight += more.weight
    tally.sum += more.sum
    tally.squares += more.squares
    tally.minimum = min(tally.minimum, more.minimum)
    tally.maximum = max(tally.maximum, more.maximum)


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


cdef Tally tally_within_extremes(const double* values, Tally known, Ruler ruler) noexcept nogil:
    """Tally those of a full chunk's values that lie between a cluster's extremes so far."""
    cdef Py_ssize_t i = 0
    # Two sets of sums, so that a step need not wait for the one before.
    cdef LaneSums even, odd
    even.count = odd.count = no_counts()
    even.sum = odd.sum = even.squares = odd.squares = splat(0.0)
    origin = ruler.origin / ruler.unit
    while i < TALLY_CHUNK:
        fetch_ahead(values, i)
        add_if_between(&even, load(values + i), known.minimum, known.maximum, origin)
        add_if_between(&odd, load(values + i + LANES), known.minimum, known.maximum, origin)
        i += 2 * LANES
    known.weight = sum_of_counts(even.count + odd.count)
    known.sum = sum_of_lanes(even.sum + odd.sum) * ruler.unit
    known.squares = sum_of_lanes(even.squares + odd.squares) * ruler.unit * ruler.unit
    return known


cdef bint tally_if_settled(
    const double* values, Py_ssize_t k, const Ruler* rulers, Tally* tallies
) noexcept nogil:
    """Add a full chunk without weights, unless a value would move an extreme. Tell which it was.

    With the extremes as bounds, the counts give such a value away. Loops that neither track
    extremes nor scale take half the time.
    """
    cdef Tally found[MOST_LOOPS]
    cdef double count = 0.0
    for j in range(k):
        origin = rulers[j].origin / rulers[j].unit
        reach = max(tallies[j].maximum - origin, origin - tallies[j].minimum)
        if reach > LONGEST_PLAIN_REACH or 0 < reach < SHORTEST_PLAIN_REACH:
            return False
        found[j] = tally_within_extremes(values, tallies[j], rulers[j])
        count += found[j].weight
    if count != TALLY_CHUNK:
        return False
    for j in range(k):
        add_tally(&tallies[j], found[j])
    return True


cdef Tally tally_between(Row chunk, double low, double high, Ruler ruler) noexcept nogil:
    """Tally the values above `low`, up to and including `high`."""
    cdef Py_ssize_t i = 0
    cdef Mask inside
    cdef Lanes values, distances, pulls
    cdef Lanes weights = splat(1.0)
    cdef Lanes total = splat(0.0), moment = total, squares = total
    cdef Lanes least = splat(INFINITY)
    cdef Lanes most = splat(-INFINITY)
    while i < chunk.size:
        values = load_padded(chunk.x, i, chunk.size, NAN)
        if chunk.w != NULL:
            weights = load_padded(chunk.w, i, chunk.size, 0.0)
        inside = above(values, splat(low)) & at_least(splat(high), values)
        distances = only(inside, multiply_add(values, splat(ruler.unit), splat(-ruler.origin)))
        pulls = weights * distances
        total += only(inside, weights)
        moment += pulls
        squares = multiply_add(pulls, distances, squares)
        values = or_nan(inside, values)
        least = lesser(values, least)
        most = greater(values, most)
        i += LANES
    return Tally(
        sum_of_lanes(total),
        sum_of_lanes(moment),
        sum_of_lanes(squares),
        least_of_lanes(least),
        greatest_of_lanes(most),
    )


cdef void tally_by_loops(
    Row chunk, const double* breaks, Py_ssize_t k, const Ruler* rulers, Tally* tallies
) noexcept nogil:
    for j in range(k):
        low = breaks[j - 1] if j > 0 else -INFINITY
        high = breaks[j] if j + 1 < k else INFINITY
        add_tally(&tallies[j], tally_between(chunk, low, high, rulers[j]))


cdef void tally_by_labels(
    Row chunk, const double* breaks, Py_ssize_t k, const Ruler* rulers, Tally* tallies
) noexcept nogil:
    cdef int32_t labels[TALLY_CHUNK]
    label_row(chunk, breaks, k, labels)
    ahead = look_ahead(labels, chunk.size)
    for i in range(chunk.size):
        j = index_in_turn(&ahead, i)
        if j < 0:  # the data has changed since it was scanned
            continue
        value = chunk.x[i]
        weight = weight_at(chunk, i)
        distance = value * rulers[j].unit - rulers[j].origin
        pull = weight * distance
        add_tally(&tallies[j], Tally(weight, pull, pull * distance, value, value))


cdef void tally_row(
    Row row, const double* breaks, Py_ssize_t k, const Ruler* rulers, Tally* tallies
) noexcept nogil:
    """Add each value to the tally of its cluster, in whichever way is quickest."""
    cdef Py_ssize_t credit = 0  # how many more chunks may fail to be settled
    if row.w == NULL and row.size > CHUNKS_TO_SETTLE * TALLY_CHUNK:
        credit = MOST_MISSES
    for part in range(parts_in(row.size, TALLY_CHUNK)):
        chunk = part_of(row, part * TALLY_CHUNK, TALLY_CHUNK)
        if k > MOST_LOOPS:
            tally_by_labels(chunk, breaks, k, rulers, tallies)
        elif credit and chunk.size == TALLY_CHUNK and tally_if_settled(chunk.x, k, rulers, tallies):
            credit += 1
        else:
            credit = max(credit - 1, <Py_ssize_t> 0)
            tally_by_loops(chunk, breaks, k, rulers, tallies)


cdef void tally_sorted_row(
    Row row, const double* breaks, Py_ssize_t k, const Ruler* rulers, Tally* tallies
) noexcept nogil:
    """Do as `tally_row` does, for values that ascend."""
    if row.size < SHORTEST_RUNS * k:
        tally_row(row, breaks, k, rulers, tallies)
        return
    for j in range(k):
        size = row.size
        if j + 1 < k and size:
            size = number_under(row.x, size, nextafter(breaks[j], INFINITY))
        add_tally(&tallies[j], tally_between(part_of(row, 0, size), -INFINITY, INFINITY, rulers[j]))
        row = part_of(row, size, row.size)


def choose_row_rulers(
    const double[:, ::1] guesses,
    const double[:, ::1] breaks,
    const Scan[::1] scans,
    *,
    int64_t[::1] ks,
    Ruler[:, ::1] rulers,
):
    """Count each row's clusters, and give each a ruler."""
    width = guesses.shape[1]
    require(guesses.shape[0] == breaks.shape[0] == scans.shape[0] == ks.shape[0] == rulers.shape[0])
    require(breaks.shape[1] + 1 == rulers.shape[1] == width)
    with nogil:
        for r in range(ks.shape[0]):
            own_breaks = start_of(breaks, r)
            ks[r] = choose_rulers(&guesses[r, 0], own_breaks, width, scans[r], &rulers[r, 0])


def clear_tallies(*, Tally[:, ::1] tallies):
    """Make each tally that of no values."""
    for r in range(tallies.shape[0]):
        clear_tally(&tallies[r, 0], tallies.shape[1])


def tally_rows(
    block,
    const double[:, ::1] breaks,
    const int64_t[::1] ks,
    const Ruler[:, ::1] rulers,
    *,
    Tally[:, ::1] tallies,
):
    """Add each row to its tallies."""
    cdef Rows rows = Rows(block)
    require_ks(ks, rows.count, tallies.shape[1])
    require(breaks.shape[0] == rulers.shape[0] == tallies.shape[0] == rows.count)
    require(breaks.shape[1] + 1 == rulers.shape[1] == tallies.shape[1])
    with nogil:
        for r in range(rows.count):
            tally_row(rows.at(r), start_of(breaks, r), ks[r], &rulers[r, 0], &tallies[r, 0])


def merge_tallies(const Tally[:, ::1] later, *, Tally[:, ::1] tallies):
    """Add the tallies of other values."""
    require(tallies.shape[0] == later.shape[0] and tallies.shape[1] == later.shape[1])
    for r in range(tallies.shape[0]):
        for j in range(tallies.shape[1]):
            add_tally(&tallies[r, j], later[r, j])
