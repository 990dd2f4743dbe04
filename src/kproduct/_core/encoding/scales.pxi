# Values on a logarithmic scale.
#
# Every pass computes them anew, so these loops must vectorise, which the C library's do not. Each
# formula rises with its value even when it is rounded, so a cluster stays an interval of the data.
#
# Uses base/: extent, floats, intervals, rows.

cpdef enum:
    LOG
    LOG1P
    ASINH

# Beyond these sizes, a quotient or a sum could leave the range of normal numbers.
cdef const double MIN_ORDINARY = 1e-300
cdef const double GREATEST_ORDINARY = 1e300


cdef inline double inverse_sinh(double x) noexcept nogil:
    """Return asinh(x), which for x > 0 is the log of x + sqrt(1 + x**2)."""
    size = fabs(x)
    inverse = 1.0 / size
    root_less_one = size / (inverse + sqrt(1.0 + inverse * inverse))
    return copysign(log_one_plus(size + root_less_one), x)


cdef Range ordinary_for(int kind, double divisor) noexcept nogil:
    """Return the values between which the fast formulas hold."""
    high = GREATEST_ORDINARY * divisor
    if kind == LOG:
        return Range(MIN_ORDINARY * divisor, high)
    return Range(-divisor * (1 - 2 * EPSILON) if kind == LOG1P else -high, high)


cdef double extreme_on_scale(double x, int kind, double divisor) noexcept nogil:
    """Transform a very large or small value. One outside the domain goes to minus infinity."""
    if kind == ASINH:
        return copysign(log(fabs(x)) - log(divisor) + LN_2, x)
    shifted = x + divisor if kind == LOG1P else x
    return log(shifted) - log(divisor) if shifted > 0 else -INFINITY


cdef void write_ordinary(Row row, int kind, double per_unit, double* coords) noexcept nogil:
    x = row.x
    if kind == LOG:
        for i in range(row.size):
            coords[i] = log_positive(x[i] * per_unit)
    elif kind == LOG1P:
        for i in range(row.size):
            coords[i] = log_one_plus(x[i] * per_unit)
    else:
        for i in range(row.size):
            coords[i] = inverse_sinh(x[i] * per_unit)


cdef enum:
    ENCODED_AT_ONCE = 1024  # values, which a second loop finds in the L1 cache


cdef void write_on_scale(Row row, int kind, double divisor, double* coords) noexcept nogil:
    """Divide each value by the divisor, and write its transform on a scale. NaN stays NaN."""
    ordinary = ordinary_for(kind, divisor)
    for part in range(parts_in(row.size, ENCODED_AT_ONCE)):
        chunk = part_of(row, part * ENCODED_AT_ONCE, ENCODED_AT_ONCE)
        own = coords + part * ENCODED_AT_ONCE
        write_ordinary(chunk, kind, 1 / divisor, own)
        extent = extent_of(chunk.x, chunk.size)
        if extent.missing:
            for i in range(chunk.size):
                own[i] = own[i] if chunk.x[i] == chunk.x[i] else NAN
        if extent.low <= ordinary.low or extent.high >= ordinary.high:
            for i in range(chunk.size):
                if chunk.x[i] <= ordinary.low or chunk.x[i] >= ordinary.high:
                    own[i] = extreme_on_scale(chunk.x[i], kind, divisor)


def to_scale(const double[::1] x, int kind, double divisor, *, double[::1] coords):
    """Write the transform of each value."""
    require(coords.shape[0] == x.shape[0])
    if x.shape[0]:
        with nogil:
            write_on_scale(Row(&x[0], NULL, x.shape[0]), kind, divisor, &coords[0])
