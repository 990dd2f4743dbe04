# Values in ascending order.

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
