# A few weighted points that stand for many, on which many starts can be tried quickly.
#
# Uses base/: extent, floats, rows, scratch.

cdef enum:
    POINTS_OF_A_POOL = 5  # at most: a spike, and two on each side of it


# Ascending points, with the standard deviation of the values that each stands for.
cdef struct PointList:
    double* x
    double* w
    double* resolutions
    Py_ssize_t size


cdef void append_points(PointList* points, Row row, const double* resolutions) noexcept nogil:
    memcpy(points.x + points.size, row.x, row.size * sizeof(double))
    memcpy(points.w + points.size, row.w, row.size * sizeof(double))
    memcpy(points.resolutions + points.size, resolutions, row.size * sizeof(double))
    points.size += row.size


cdef void append_two_nodes(PointList* points, Row pool, const double* resolutions) noexcept nogil:
    """Append a pool's Gauss rule of two nodes, which keeps its mean, variance and skewness."""
    cdef double weight = 0.0, mean = 0.0, variance = 0.0, third = 0.0
    cdef int node
    if pool.size <= 2:
        append_points(points, pool, resolutions)
        return
    # The moments are those of the shares of the way through the pool, which cannot overflow.
    low, high = pool.x[0], pool.x[pool.size - 1]
    half_width = max(half_distance(low, high), TINY)
    for i in range(pool.size):
        weight += pool.w[i]
        mean += pool.w[i] * (half_distance(low, pool.x[i]) / half_width)
    mean /= max(weight, TINY)
    for i in range(pool.size):
        offset = half_distance(low, pool.x[i]) / half_width - mean
        variance += pool.w[i] * offset * offset
        third += pool.w[i] * offset * offset * offset
    middle = 0.5 * third / max(variance, TINY)
    variance /= max(weight, TINY)
    reach = max(sqrt(variance + middle * middle), TINY)
    for node in range(2):
        sign = 2.0 * node - 1
        share = clamp(mean + middle + sign * reach, 0.0, 1.0)
        points.x[points.size] = low * (1 - share) + high * share
        points.w[points.size] = weight * 0.5 * max(1 - sign * middle / reach, 0.0)
        points.resolutions[points.size] = 2 * sqrt(variance) * half_width
        points.size += 1


cdef void append_pool(PointList* points, Row pool, const double* resolutions) noexcept nogil:
    """Append the points of a pool. One that outweighs all the rest may be a spike, and is kept."""
    half = 0.5 * sum_of(pool.w, pool.size)
    for i in range(pool.size):
        if pool.w[i] > half:
            append_two_nodes(points, part_of(pool, 0, i), resolutions)
            append_points(points, part_of(pool, i, 1), resolutions + i)
            append_two_nodes(points, part_of(pool, i + 1, pool.size), resolutions + i + 1)
            return
    append_two_nodes(points, pool, resolutions)


cdef void measure_points(Row row, double* measures) noexcept nogil:
    """Give each point its share of the pools, so that a pool is neither heavy nor wide.

    A third goes by weight, and a third by the gap before the point. The last goes by the root of
    their product, which still tells gaps apart when an outlier takes up most of the range.
    """
    cdef double total = TINY
    half_range = max(half_distance(row.x[0], row.x[row.size - 1]), TINY)
    measures[0] = 0.0
    for i in range(1, row.size):
        measures[i] = half_distance(row.x[i - 1], row.x[i]) / half_range
        total += sqrt(measures[i] * row.w[i])
    for i in range(row.size):
        measures[i] = (row.w[i] + measures[i] + sqrt(measures[i] * row.w[i]) / total) / 3


cdef void append_pools(
    PointList* points, Row row, const double* resolutions, Py_ssize_t pools, double* measures
) noexcept nogil:
    cdef Py_ssize_t first = 0
    cdef double passed = 0.0  # the measure of the points so far, in pools
    measure_points(row, measures)
    for i in range(row.size):
        before = <Py_ssize_t> passed
        passed += measures[i] * (pools - 1)
        if before < <Py_ssize_t> passed < pools:
            append_pool(points, part_of(row, first, i - first), resolutions + first)
            first = i
    append_pool(points, part_of(row, first, row.size), resolutions + first)


def pooled_rows(block, const double[:, ::1] resolutions, const int64_t[::1] pools) -> tuple:
    """Return each row's pooled locations, weights and resolutions, padded with NaN, and lengths.

    The rows ascend, and the weights of each add up to 1. One that would not be shorter is copied.
    """
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef int64_t most = 1
    require(rows.weighted and pools.shape[0] == rows.count)
    for r in range(rows.count):
        require(pools[r] > 0)
        most = max(most, pools[r])
    require(resolutions.shape[0] == rows.count and resolutions.shape[1] == rows.width)
    table = np.full((3, rows.count, POINTS_OF_A_POOL * most), NAN)
    lengths = np.empty(rows.count, np.int64)
    cdef double[:, :, ::1] columns = table
    cdef int64_t[::1] sizes = lengths
    with nogil:
        measures = scratch.doubles(rows.width)
        for r in range(rows.count):
            row = rows.at(r)
            points = PointList(&columns[0, r, 0], &columns[1, r, 0], &columns[2, r, 0], 0)
            if row.size <= 2 * pools[r]:
                append_points(&points, row, start_of(resolutions, r))
            else:
                append_pools(&points, row, &resolutions[r, 0], pools[r], measures)
            sizes[r] = points.size
    return table[:, :, :max(lengths.max(), 1)].copy(), lengths
