# Floating-point helpers that vectorise, or that keep extreme values in range.

cdef const double EPSILON = 2.220446049250313e-16  # 2**-52
cdef const double TINY = 1e-300  # stands in for 0 where a weight or a divisor must be positive
cdef const double WIDEST_RANGE = 1e308  # stands in for a width that overflows

# Outside this range of distances, unscaled squares would overflow or lose digits.
cdef const double SHORTEST_PLAIN_REACH = 1e-100
cdef const double LONGEST_PLAIN_REACH = 1e100

cdef enum:
    # Scaled to 2**400, a width's square cannot overflow, and far smaller ones do not underflow.
    SAFE_POWER = 400
    FRACTION_BITS = 52
    EXPONENT_BIAS = 1023


cdef inline uint64_t to_bits(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(bits))
    return bits


cdef inline double from_bits(uint64_t bits) noexcept nogil:
    cdef double value
    memcpy(&value, &bits, sizeof(value))
    return value


cdef inline double unit_for(double low, double high, int exponent) noexcept nogil:
    """Return the power of two that scales `high - low` to just under `2**exponent`."""
    cdef int size, power
    if not high > low:
        return 1.0
    # This also holds when the difference overflows: it then counts as 2**1025.
    size = <int> (to_bits(high - low) >> FRACTION_BITS) - (EXPONENT_BIAS - 1)
    power = max(-1022, min(1000, exponent - size))  # the unit and its inverse stay finite
    return from_bits(<uint64_t> (power + EXPONENT_BIAS) << FRACTION_BITS)


cdef inline double clamp(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


cdef inline double half_distance(double low, double high) noexcept nogil:
    return 0.5 * high - 0.5 * low  # this form cannot overflow


cdef inline int32_t index_below(double location, double count) noexcept nogil:
    """Round a place down to one of `count` indices. NaN gives the first."""
    cdef double inside = location if location > 0 else 0.0
    return <int32_t> min(inside, count - 1)
