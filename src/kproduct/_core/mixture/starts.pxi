# The components with which a mixture may grow. Each is the mean and deviation of some share of the
# points, on the family's axis. The rows ascend, and the weights of each add up to 1.
#
# Uses base/: floats, intervals, lanes, rows, scratch.
# Uses mixture/: expectation.

# The mean absolute deviation, times this, is the standard deviation of normal values. It needs no
# squares, which could overflow, and an outlier moves it less.
cdef const double ROOT_OF_HALF_PI = 1.2533141373155003
# A point is taken to be spread over the gap to its nearest neighbour, and so to lie on average
# this share of that gap from where it is. So even a single point has a deviation to start with.
cdef const double OWN_SPREAD = 0.25
# Of the way between two centres. Their last digits differ between builds, and must not decide where
# a point goes that lies just halfway.
cdef const double PAST_THE_MIDDLE = 0.5 + 1e-7


cdef void find_least_offsets(Row row, double* least) noexcept nogil:
    for i in range(row.size):
        below = row.x[i] - row.x[i - 1] if i > 0 else INFINITY
        above = row.x[i + 1] - row.x[i] if i + 1 < row.size else INFINITY
        least[i] = OWN_SPREAD * min(below, above, WIDEST_RANGE) if row.size > 1 else TINY


cdef Component summarize(Row row, const double* least) noexcept nogil:
    """Return the component of some weighted points. Without any weight, it is NaN."""
    cdef double weight = 0.0, mean = 0.0, offset = 0.0
    for i in range(row.size):
        weight += row.w[i]
        mean += row.w[i] * row.x[i]
    mean /= weight
    for i in range(row.size):
        offset += row.w[i] * clamp(fabs(row.x[i] - mean), least[i], WIDEST_RANGE)
    return Component(weight, mean, ROOT_OF_HALF_PI * offset / weight)


cdef void divide(
    Row row, const double* least, Range inside, double* weights, Component* pair
) noexcept nogil:
    """Write the component of the points inside a range, and that of the others."""
    for i in range(row.size):
        weights[i] = row.w[i] if inside.low <= row.x[i] <= inside.high else 0.0
    pair[0] = summarize(Row(row.x, weights, row.size), least)
    for i in range(row.size):
        weights[i] = row.w[i] - weights[i]
    pair[1] = summarize(Row(row.x, weights, row.size), least)


def split_rows(block, const double[:, :, ::1] chances, *, Component[:, :, :, ::1] pairs):
    """Split each component of each row in two ways: side by side, and one inside the other.

    `chances` has each component's responsibility for each point.
    """
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    require(rows.weighted and chances.shape[0] == pairs.shape[0] == rows.count)
    require(chances.shape[1] == pairs.shape[1] and chances.shape[2] == rows.width)
    require(pairs.shape[2] == pairs.shape[3] == 2)
    with nogil:
        least = scratch.doubles(rows.width)
        shares = scratch.doubles(rows.width)
        weights = scratch.doubles(rows.width)
        for r in range(rows.count):
            row = rows.at(r)
            find_least_offsets(row, least)
            for j in range(chances.shape[1]):
                for i in range(row.size):
                    shares[i] = row.w[i] * chances[r, j, i]
                own = Row(row.x, shares, row.size)
                whole = summarize(own, least)
                reach = whole.std / ROOT_OF_HALF_PI
                divide(own, least, Range(-INFINITY, whole.mean), weights, &pairs[r, j, 0, 0])
                middle = Range(whole.mean - reach, whole.mean + reach)
                divide(own, least, middle, weights, &pairs[r, j, 1, 0])


cdef Span find_excess(
    double* observed, double* expected, double* gains, Py_ssize_t size
) noexcept nogil:
    """Return the stretch whose weight most exceeds what is expected, by the likelihood ratio.

    The lengths that are tried are the powers of two. All three arrays are overwritten.
    """
    cdef Span best = Span(0, 0)
    cdef double greatest = 0.0
    cdef Py_ssize_t length = 1
    while length <= size:
        count = size - length + 1
        for i in range(count):
            ratio = max(observed[i] / max(expected[i], TINY), 1.0)
            gains[i] = observed[i] * log_positive(ratio) - max(observed[i] - expected[i], 0.0)
        for i in range(count):
            if gains[i] > greatest:
                greatest = gains[i]
                best = Span(i, i + length)
        for i in range(count - length):
            observed[i] += observed[i + length]
            expected[i] += expected[i + length]
        length *= 2
    return best


cdef void multiply_by_cells(Row row, double* densities) noexcept nogil:
    """Turn densities into masses. A point's cell reaches halfway to each of its neighbours."""
    for i in range(row.size):
        below, above = max(i - 1, 0), min(i + 1, row.size - 1)
        densities[i] *= (row.x[above] - row.x[below]) / max(above - below, 1)


def find_excesses(
    block, const double[:, ::1] expected, bint are_densities, *, Component[:, ::1] components
):
    """Write the components of the stretches with the most weight over what is `expected` there.

    That is the mass of each bucket, or else the density at each point. No two stretches overlap.
    """
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    require(rows.weighted and expected.shape[0] == components.shape[0] == rows.count)
    require(expected.shape[1] == rows.width)
    with nogil:
        least = scratch.doubles(rows.width)
        remaining = scratch.doubles(rows.width)
        observed_sums = scratch.doubles(rows.width)
        expected_sums = scratch.doubles(rows.width)
        gains = scratch.doubles(rows.width)
        for r in range(rows.count):
            row = rows.at(r)
            find_least_offsets(row, least)
            memcpy(remaining, start_of(expected, r), row.size * sizeof(double))
            if are_densities:
                multiply_by_cells(row, remaining)
            for number in range(components.shape[1]):
                memcpy(observed_sums, row.w, row.size * sizeof(double))
                memcpy(expected_sums, remaining, row.size * sizeof(double))
                stretch = find_excess(observed_sums, expected_sums, gains, row.size)
                points = part_of(row, stretch.start, stretch.stop - stretch.start)
                components[r, number] = summarize(points, least + stretch.start)
                for i in range(stretch.start, stretch.stop):
                    remaining[i] = 1.0  # the whole weight, which no stretch can exceed


def summarize_clusters(block, const double[:, ::1] centers, *, Component[:, ::1] components):
    """Write the component of the points that are nearest to each of a row's ascending centres."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t first, stop
    k = centers.shape[1]
    require(rows.weighted and centers.shape[0] == components.shape[0] == rows.count)
    require(components.shape[1] == k)
    with nogil:
        least = scratch.doubles(rows.width)
        for r in range(rows.count):
            row = rows.at(r)
            find_least_offsets(row, least)
            stop = 0
            for j in range(k):
                first = stop
                limit = INFINITY
                if j + 1 < k:
                    lower, upper = centers[r, j], centers[r, j + 1]
                    limit = (1 - PAST_THE_MIDDLE) * lower + PAST_THE_MIDDLE * upper
                while stop < row.size and row.x[stop] <= limit:
                    stop += 1
                components[r, j] = summarize(part_of(row, first, stop - first), least + first)
