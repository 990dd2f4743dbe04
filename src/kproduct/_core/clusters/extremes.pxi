# The least and the greatest value of each cluster.
#
# Uses base/: intervals, lanes, rows.
# Uses clusters/labels: label_row.

cdef enum:
    EXTREMES_CHUNK = 256  # values, whose labels stay in the L1 cache
    MOST_RANGES_COMPARED = 16  # up to here, a vector loop for each range beats labelling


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
    if k <= MOST_RANGES_COMPARED and are_all_within(chunk, extremes, k):
        return
    label_row(chunk, breaks, k, labels)
    for i in range(chunk.size):
        own = &extremes[max(labels[i], 0)]  # NaN has the label -1, and passes neither test
        value = chunk.x[i]
        if unlikely(value < own.low or value > own.high) and weight_at(chunk, i) > 0:
            own.low = min(own.low, value)
            own.high = max(own.high, value)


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
            row = rows.at(r)
            for part in range(parts_in(row.size, EXTREMES_CHUNK)):
                chunk = part_of(row, part * EXTREMES_CHUNK, EXTREMES_CHUNK)
                widen_by_chunk(chunk, start_of(breaks, r), ks[r], &extremes[r, 0])
