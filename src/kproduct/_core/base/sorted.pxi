# Values in ascending order.
#
# Uses base/: extent, floats, rows.

cdef enum:
    FEW_MOVES = 8  # for each key, up to which an insertion sort beats Shell's longer steps


cdef inline bint insert_pairs(
    double* keys, double* values, Py_ssize_t size, Py_ssize_t step, Py_ssize_t most_moves
) noexcept nogil:
    """Sort the keys that lie a step apart, and return False if that took too many moves to end."""
    for i in range(step, size):
        key = keys[i]
        value = values[i]
        j = i
        while j >= step and keys[j - step] > key:
            keys[j] = keys[j - step]
            values[j] = values[j - step]
            j -= step
        keys[j] = key
        values[j] = value
        most_moves -= i - j
        if most_moves < 0:
            return False
    return True


cdef void sort_pairs(double* keys, double* values, Py_ssize_t size) noexcept nogil:
    """Sort both arrays by key: by insertion, as most are nearly in order, or by Shell's method."""
    cdef Py_ssize_t step = 1
    if insert_pairs(keys, values, size, 1, FEW_MOVES * size):
        return
    while 3 * step + 1 < size:
        step = 3 * step + 1
    while step > 0:
        insert_pairs(keys, values, size, step, PY_SSIZE_T_MAX)
        step //= 3


ctypedef fused Sortable:
    double
    int64_t


cdef inline Py_ssize_t number_under(
    const Sortable* ascending, Py_ssize_t count, Sortable value
) noexcept nogil:
    """Count those under a value, among one or more that ascend, with no branch to mispredict."""
    cdef Py_ssize_t base = 0
    while count > 1:
        half = count >> 1
        base += half * (ascending[base + half - 1] < value)
        count -= half
    return base + (ascending[base] < value)


cdef Py_ssize_t pool_equal_values(Row row, double* values, double* weights) noexcept nogil:
    """Write the distinct values of a sorted row, and the weight of each. Return their number."""
    cdef Py_ssize_t count = 0
    cdef double last = -INFINITY, weight = 0.0
    for i in range(row.size):
        if row.x[i] > last or count == 0:
            last = row.x[i]
            weight = 0.0
            values[count] = last
            count += 1
        weight += weight_at(row, i)
        weights[count - 1] = weight
    return count


# NumPy's sort is three times as fast as its argsort. So weighted values are sorted as integer keys,
# which hold the leading bits of each value and then its position. An insertion sort then orders the
# values that share those bits.

cdef enum:
    MAX_MOVES = 16  # for each value, on average; beyond that, a full sort is faster


cdef inline uint64_t rank_of(double value) noexcept nogil:
    """Return bits that rise with the value, and are the same for both zeros."""
    bits = to_bits(value + 0.0)
    return ~bits if bits >> 63 else bits | (<uint64_t> 1 << 63)


cdef inline int bits_for(uint64_t largest) noexcept nogil:
    cdef int bits = 0
    while bits < 64 and largest >> bits:
        bits += 1
    return bits


def sorting_keys(block, *, int64_t[:, ::1] keys):
    """Write the key of each value. Those of the padding come last."""
    cdef Rows rows = Rows(block)
    require(keys.shape[0] == rows.count and keys.shape[1] == rows.width)
    position_bits = bits_for(rows.width)
    cdef int dropped
    with nogil:
        for r in range(rows.count):
            row = rows.at(r)
            extent = extent_of(row.x, row.size)
            lowest = rank_of(extent.low)
            dropped = max(bits_for(rank_of(extent.high) - lowest) + position_bits - 62, 0)
            for i in range(row.size):
                keys[r, i] = ((rank_of(row.x[i]) - lowest) >> dropped << position_bits) + i
            for i in range(row.size, rows.width):
                keys[r, i] = INT64_MAX


def take_by_keys(block, const int64_t[:, ::1] keys, *, double[:, ::1] x, double[:, ::1] w) -> bool:
    """Write each row in order, padded with NaN. Return False if too many share their bits."""
    cdef Rows rows = Rows(block)
    cdef bint is_sorted = True
    cdef int64_t position_mask = (<int64_t> 1 << bits_for(rows.width)) - 1
    require(rows.weighted and keys.shape[0] == x.shape[0] == w.shape[0] == rows.count)
    require(keys.shape[1] == x.shape[1] == w.shape[1] == rows.width)
    with nogil:
        for r in range(rows.count):
            row = rows.at(r)
            for i in range(row.size):
                position = min(keys[r, i] & position_mask, row.size - 1)
                x[r, i] = row.x[position]
                w[r, i] = row.w[position]
            for i in range(row.size, rows.width):
                x[r, i] = NAN
                w[r, i] = 0.0
            is_sorted &= insert_pairs(&x[r, 0], &w[r, 0], row.size, 1, MAX_MOVES * rows.width)
    return is_sorted
