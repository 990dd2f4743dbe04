# The optimal partition of a sorted row into small clusters, by the sweeps of sweep.pxi.
#
# The costs come from prefix sums. An answer stands only if every other partition is worse by more
# than their rounding. Otherwise the few cuts that come that close are compared exactly. A row with
# many of them, as a far outlier gives, is left to the bins.
#
# Uses base/: floats, intervals, rows, scratch, sorted.
# Uses histogram/plan: Bin.
# Uses optimal/allowed: Pins.
# Uses optimal/bounds: cut_closed_bins.
# Uses optimal/costs: Points, PrefixSums, best_by_sums, make_prefix_sums, sum_window.
# Uses optimal/sweep: Sweep, costs_to_the_end, find_penalty.

cdef enum:
    MOST_SPARE_CUTS = 200  # beyond those needed, among which an exact choice is still quick
    # The mean size of a cluster up to which sorting pays, as measured on normal values.
    LARGEST_CLUSTERS = 24
    GAIN_FOR_A_CLUSTER = 4
    LARGEST_EVER = 300

# A point with less of the weight is lost in the prefix sums, which then cannot place it.
cdef const double LIGHTEST_SHARE = 1e-11


cpdef bint sorting_pays(Py_ssize_t size, Py_ssize_t k) noexcept nogil:
    """Tell whether this search beats the bins: its time grows with the clusters, theirs with k."""
    return k > 1 and size <= k * min(LARGEST_CLUSTERS + GAIN_FOR_A_CLUSTER * k, LARGEST_EVER)


cdef void find_points(Row row, double* values, Points* points) noexcept nogil:
    """Write the distinct values of a sorted row, with gaps in a unit near their range."""
    points.count = pool_equal_values(row, values, points.weights)
    unit = unit_for(row.x[0], row.x[row.size - 1], 0)
    points.gaps[0] = 0.0
    for i in range(1, points.count):
        points.gaps[i] = (values[i] - values[i - 1]) * unit


cdef bint wins_clearly(const PrefixSums* sums, Sweep sweep, double rounding) noexcept nogil:
    """Tell whether each cut of the best partition beats every other by more than `rounding`.

    No cut before the start of the previous cluster can be better than that start.
    """
    end = sweep.points
    while end:
        start = sweep.starts[end]
        earliest = sweep.starts[start]
        best = best_by_sums(sums, sweep.costs + start, start, start, end).cost
        earlier = best_by_sums(sums, sweep.costs + earliest, earliest, start - 1, end).cost
        later = best_by_sums(sums, sweep.costs + start + 1, start + 1, end - 1, end).cost
        if not (earlier > best + rounding and later > best + rounding):
            return False
        end = start
    return True


cdef Bin bin_of_run(const double* values, const double* weights, Span run) noexcept nogil:
    cdef double total = 0.0, moment = 0.0
    low = values[run.start]
    high = values[run.stop - 1]
    for i in range(run.start, run.stop):
        total += weights[i]
        moment += weights[i] * (values[i] - low)
    # Its spread is left out, since it costs every partition the same.
    return Bin(run.stop - run.start, total, low, high, moment / total, 0.0, False)


cdef inline double rough_mean(Bin own) noexcept nogil:
    """Return a finite guess at a bin's mean, for the tally to measure from."""
    return own.low + own.offset if own.offset < INFINITY else own.low


cdef bint cut_at_close_calls(
    const double* values,
    const double* weights,
    Py_ssize_t points,
    const uint8_t* may_cut,
    Py_ssize_t k,
    double* centers,
    double* maxima,
    Scratch scratch,
) except -1 nogil:
    """Pool the points between the cuts that may be optimal, and solve those exactly."""
    cdef Py_ssize_t count = 0, start = 0
    bins = <Bin*> scratch.take(points, sizeof(Bin))
    for end in range(1, points + 1):
        if may_cut[end] or end == points:
            bins[count] = bin_of_run(values, weights, Span(start, end))
            if not isfinite(bins[count].offset):
                return False
            count += 1
            start = end
    if not k <= count <= k + MOST_SPARE_CUTS:
        return False
    bands = <Range*> scratch.take(k - 1, sizeof(Range))
    for j in range(k - 1):
        bands[j] = Range(-INFINITY, INFINITY)
    cut_closed_bins(bins, count, bands, k, Pins(NULL, 0), centers, maxima, scratch)
    return True


cdef bint partition_sorted_row(
    Row row, Py_ssize_t k, double* centers, double* maxima, Scratch scratch
) except -1 nogil:
    """Do as `partition_row` does, or return False."""
    cdef Points points = Points(scratch.doubles(row.size), scratch.doubles(row.size), 0)
    cdef PrefixSums sums
    values = scratch.doubles(row.size)
    find_points(row, values, &points)
    if points.count <= k:
        memcpy(centers, values, points.count * sizeof(double))
        memcpy(maxima, values, (points.count - 1) * sizeof(double))
        return True
    end = points.count
    make_prefix_sums(end, &sums, scratch)
    sum_window(points, Span(0, end), &sums)
    cdef Sweep sweep = Sweep(scratch.doubles(end + 1), scratch.indices(end + 1), end)
    rounding = (8 + sqrt(points.count)) * sums.rounding
    last = find_penalty(&sums, k, 0, sweep)
    if not (last.clusters == k and wins_clearly(&sums, sweep, rounding)):
        for i in range(end):
            if points.weights[i] < LIGHTEST_SHARE * sums.weights[end]:
                return False
        # A cut may be optimal only if the best partition through it is as good as the bound.
        onward = costs_to_the_end(&sums, last.penalty, end, scratch)
        bound = last.cost - sums.squares[end] + k * last.penalty + 2 * rounding
        may_cut = <uint8_t*> scratch.take(end + 1, sizeof(uint8_t))
        for at in range(end + 1):
            may_cut[at] = not sweep.costs[at] + onward[end - at] > bound
        return cut_at_close_calls(values, points.weights, end, may_cut, k, centers, maxima, scratch)
    for j in range(k - 1, -1, -1):
        centers[j] = rough_mean(bin_of_run(values, points.weights, Span(sweep.starts[end], end)))
        if j + 1 < k:
            maxima[j] = values[end - 1]
        end = sweep.starts[end]
    return True


def partition_sorted_rows(block, *, double[:, ::1] centers, double[:, ::1] maxima):
    """Do as `partition_rows` does, for sorted rows. Return how many were left undone."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t undone = 0
    k = centers.shape[1]
    require(centers.shape[0] == maxima.shape[0] == rows.count and maxima.shape[1] == k - 1)
    with nogil:
        for r in range(rows.count):
            row = rows.at(r)
            if row.size:
                own_maxima = writable_start_of(maxima, r)
                undone += not partition_sorted_row(row, k, &centers[r, 0], own_maxima, scratch)
                scratch.free_since(0)
    return undone
