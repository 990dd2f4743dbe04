# The runs of a sorted row that satisfy some limits, and how many of them can cover it.
#
# Uses base/: intervals, rows, scratch, sorted.
# Uses dynamic/allowed: Allowed, Pins, after_barriers, barriers_at, earliest_start, latest_start,
#     pins_of.
# Uses dynamic/costs: Points.

cdef struct Limits:
    Pins pins
    double gap  # no cluster spans a wider one
    double width  # or is wider than this
    double min_size  # or lighter than this
    bint medians


cdef const double SIZE_ROUNDING = 1e-12  # ten weights of 0.1 make a size of 1


# A row's distinct values.
cdef struct Distinct:
    double* values
    Points points
    uint8_t* barriers  # at each position: 0, `BARRIER` or `FIXED`. NULL if there are no limits.


cdef enum:
    FIXED = 2  # marks a position inside a cluster that is fixed, whose cost is left out


cdef int make_distinct(Row row, Limits limits, Distinct* distinct, Scratch scratch) except -1 nogil:
    """Pool the values, and find the barriers. The gaps are not yet measured."""
    values = distinct.values = scratch.doubles(row.size)
    weights = scratch.doubles(row.size)
    count = pool_equal_values(row, values, weights)
    distinct.points = Points(scratch.doubles(count), weights, count)
    distinct.barriers = NULL
    if limits.pins.count or limits.min_size or min(limits.gap, limits.width) < INFINITY:
        distinct.barriers = barriers_at(limits.pins, values, count, scratch)
    if limits.gap < INFINITY:
        for i in range(1, count):
            distinct.barriers[i] |= values[i] - values[i - 1] > limits.gap
    return 0


cdef Py_ssize_t* heavy_enough(Points points, double min_size, Scratch scratch) except NULL nogil:
    """Return the latest start of a run of that weight, for each end; -1 where there is none."""
    cdef Py_ssize_t start = -1, split = 0
    # The run's weight is kept in two sums of positive terms: of the points up to `split`, and of
    # those after. A running difference would let a heavy point round a light one away.
    cdef double after = 0.0
    latest = scratch.indices(points.count + 1)
    up_to_split = <double*> scratch.zeros(points.count + 1, sizeof(double))
    least = min_size * (1 - SIZE_ROUNDING)
    latest[0] = -1
    for end in range(1, points.count + 1):
        after += points.weights[end - 1]
        while start + 1 < end:
            if start + 1 > split:
                split = end
                after = 0.0
                up_to_split[end] = 0.0
                for i in range(end - 1, start, -1):
                    up_to_split[i] = up_to_split[i + 1] + points.weights[i]
            if up_to_split[start + 1] + after < least:
                break
            start += 1
        latest[end] = start
    return latest


cdef int find_allowed(
    Distinct distinct, Limits limits, Allowed* allowed, Scratch scratch
) except -1 nogil:
    cdef Py_ssize_t start = 0
    count = distinct.points.count
    allowed[0] = Allowed(NULL, NULL, 1)
    if distinct.barriers == NULL:
        return 0
    allowed.earliest = after_barriers(distinct.barriers, count, False, scratch)
    if limits.width < INFINITY:
        for end in range(1, count + 1):
            while distinct.values[end - 1] - distinct.values[start] > limits.width:
                start += 1
            allowed.earliest[end] = max(allowed.earliest[end], start)
    if limits.min_size > 0:
        allowed.latest = heavy_enough(distinct.points, limits.min_size, scratch)
        for end in range(1, count):
            if distinct.barriers[end] == FIXED:  # so no run ends here
                allowed.latest[end] = allowed.latest[end - 1]
    return 0


cdef Py_ssize_t* in_fewest_runs(
    Allowed allowed, Py_ssize_t count, Scratch scratch
) except NULL nogil:
    """Return the latest starts under which each end is reached in as few runs as it can be."""
    cdef Py_ssize_t furthest = 0  # that one run fewer can reach
    latest = scratch.indices(count + 1)
    latest[0] = -1
    for end in range(1, count + 1):
        if earliest_start(allowed, end) > furthest:
            furthest = end - 1
        latest[end] = furthest
    return latest


cdef Span possible_counts(Allowed allowed, Py_ssize_t count) noexcept nogil:
    """Return the fewest runs that cover the points, and one more than the most."""
    cdef Span counts = Span(0, 1)
    cdef Py_ssize_t end = count
    while end:  # the longest runs, from the end
        end = earliest_start(allowed, end)
        counts.start += 1
    end = count
    while end:  # and the shortest; what is left before a barrier joins the run after it
        barrier = earliest_start(allowed, end)
        if latest_start(allowed, end) < barrier:
            return Span(0, 1)
        end = latest_start(allowed, end)
        if end > barrier and latest_start(allowed, end) < barrier:
            end = barrier
        counts.stop += 1
    return counts


def count_clusters(
    block,
    const double[::1] pins,
    double gap,
    double width,
    const double[::1] min_sizes,
    *,
    int64_t[::1] fewest,
    int64_t[::1] most,
):
    """Write the fewest and the most clusters that each sorted row can have; 0, if no number."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Distinct distinct
    cdef Allowed allowed
    require(min_sizes.shape[0] == fewest.shape[0] == most.shape[0] == rows.count)
    with nogil:
        for r in range(rows.count):
            fewest[r] = most[r] = 0
            if rows.at(r).size:
                limits = Limits(pins_of(pins), gap, width, min_sizes[r], False)
                make_distinct(rows.at(r), limits, &distinct, scratch)
                find_allowed(distinct, limits, &allowed, scratch)
                counts = possible_counts(allowed, distinct.points.count)
                fewest[r] = counts.start
                most[r] = counts.stop - 1
                scratch.free_since(0)
