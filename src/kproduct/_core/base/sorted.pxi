# Values in ascending order.
#
# Uses base/: rows.

cdef void sort_pairs(double* keys, double* values, Py_ssize_t size) noexcept nogil:
    """Sort both arrays by key, with Shell's method. They are short, and nearly in order."""
    cdef Py_ssize_t step = 1
    while 3 * step + 1 < size:
        step = 3 * step + 1
    while step > 0:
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
        step //= 3


cdef Py_ssize_t pool_equal_values(Row row, double* values, double* weights) noexcept nogil:
    """Write the distinct values of a sorted row, and the weight of each. Return their number."""
    cdef Py_ssize_t count = 0
    for i in range(row.size):
        if i == 0 or row.x[i] > row.x[i - 1]:
            values[count] = row.x[i]
            weights[count] = 0.0
            count += 1
        weights[count - 1] += weight_at(row, i)
    return count
