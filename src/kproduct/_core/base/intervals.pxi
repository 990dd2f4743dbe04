# Intervals, of positions and of values.

# The positions from `start`, and before `stop`.
cdef struct Span:
    Py_ssize_t start
    Py_ssize_t stop


# The values from `low` to `high`.
cdef struct Range:
    double low
    double high


RANGE = np.dtype([("low", float), ("high", float)])


cdef inline double break_between(
    double lower, double upper, double least, double limit, double last_break
) noexcept nogil:
    """Return the midpoint of two centres, but in [least, limit) and above the last break.

    The limits matter only where rounding would carry a break across a value.
    """
    middle = 0.5 * lower + 0.5 * upper
    if middle < least or middle >= limit:
        middle = least
    return nextafter(last_break, INFINITY) if middle <= last_break else middle
