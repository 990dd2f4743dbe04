# The range and the sum of some values.
#
# Uses base/: lanes.

cdef struct Extent:
    double low  # infinite if no value is present
    double high
    Py_ssize_t missing


cdef inline Extent extent_of(const double* values, Py_ssize_t size) noexcept nogil:
    """Return the least and the greatest value that is not NaN, and how many are."""
    cdef Extent extent
    cdef Py_ssize_t start = 0
    cdef Lanes first, second
    cdef Lanes low = splat(INFINITY)
    cdef Lanes high = splat(-INFINITY)
    cdef Mask present = no_counts()
    # Two vectors a step, so that a step need not wait for the one before.
    cdef Lanes second_low = low
    cdef Lanes second_high = high
    while start < size:
        first = load_padded(values, start, size, NAN)
        second = load_padded(values, start + LANES, size, NAN)
        low = lesser(first, low)
        high = greater(first, high)
        second_low = lesser(second, second_low)
        second_high = greater(second, second_high)
        present -= at_least(first, first) + at_least(second, second)
        start += 2 * LANES
    extent.low = least_of_lanes(lesser(low, second_low))
    extent.high = greatest_of_lanes(greater(high, second_high))
    extent.missing = size - sum_of_counts(present)
    return extent


cdef double sum_of(const double* values, Py_ssize_t size) noexcept nogil:
    """Return the sum, to the same bits in every build."""
    cdef Py_ssize_t start = 0
    cdef Lanes totals[FIXED_LANES]
    memset(totals, 0, sizeof(totals))
    while start < size:
        for v in range(FIXED_LANES // LANES):
            totals[v] += load_padded(values, start, size, 0.0)
            start += LANES
    return sum_of_fixed_lanes(totals)
