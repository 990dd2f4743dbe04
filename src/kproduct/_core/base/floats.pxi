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
    """Round a location down to one of `count` indices. NaN gives the first."""
    cdef double inside = location if location > 0 else 0.0
    return <int32_t> min(inside, count - 1)


# exp and log, accurate to 1e-15. Unlike the C library's, a loop over these vectorises.

cdef const double MIN_EXPONENT = -700.0  # exp of this is still a normal number
cdef const double LOG2_OF_E = 1.4426950408889634
cdef const double LN_2 = 0.6931471805599453
# ln 2 in two parts. A whole number times the first is exact.
cdef const double LN_2_HIGH = 0.6931471803691238
cdef const double LN_2_LOW = 1.9082149292705877e-10
# Adding 1.5 * 2**52 rounds a number to a whole one, which then stands in the sum's lowest bits.
cdef const double ROUNDER = 6755399441055744.0
cdef const double ROOT_OF_HALF = 0.7071067811865476


cdef inline double exp_in_range(double x) noexcept nogil:
    """Return exp(x) for x <= 700, as 2**n times Taylor's series of the rest r."""
    bounded = max(x, MIN_EXPONENT)
    shifted = bounded * LOG2_OF_E + ROUNDER
    n = shifted - ROUNDER
    r = (bounded - n * LN_2_HIGH) - n * LN_2_LOW
    # The terms go in groups of four, which need not wait for each other (Estrin's scheme).
    r2 = r * r
    r4 = r2 * r2
    first = (1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6))
    second = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040))
    third = (1.0 / 40320 + r * (1.0 / 362880)) + r2 * (1.0 / 3628800 + r * (1.0 / 39916800))
    series = first + r4 * (second + r4 * (third + r4 * (1.0 / 479001600)))
    power = from_bits((to_bits(shifted) + EXPONENT_BIAS) << FRACTION_BITS)
    result = series * power
    # Zero, not 1e-304: products of that would be subnormal, and slow.
    return result if x > MIN_EXPONENT else 0.0


# A number as `factor * 2**exponent`, with a factor in [0.707, 1.414).
cdef struct Factored:
    double factor
    double exponent


cdef inline Factored factored(double x) noexcept nogil:
    cdef uint64_t one = to_bits(1.0)
    cdef uint64_t biased = (to_bits(x) - to_bits(ROOT_OF_HALF) + one) >> FRACTION_BITS
    factor = from_bits(to_bits(x) - (biased << FRACTION_BITS) + one)
    return Factored(factor, from_bits(to_bits(ROUNDER) + biased) - (ROUNDER + EXPONENT_BIAS))


cdef inline double log_by_ratio(double ratio) noexcept nogil:
    """Return the log of a factor f from (f - 1) / (f + 1): twice its inverse hyperbolic tangent."""
    s = ratio * ratio
    s2 = s * s
    s4 = s2 * s2
    first = (1.0 + s * (1.0 / 3)) + s2 * (1.0 / 5 + s * (1.0 / 7))
    second = (1.0 / 9 + s * (1.0 / 11)) + s2 * (1.0 / 13 + s * (1.0 / 15))
    series = first + s4 * (second + s4 * (1.0 / 17 + s * (1.0 / 19)))
    return 2.0 * ratio * series


cdef inline double log_positive(double x) noexcept nogil:
    """Return log(x) for a normal x > 0."""
    parts = factored(x)
    return log_by_ratio((parts.factor - 1.0) / (parts.factor + 1.0)) + parts.exponent * LN_2


cdef inline double log_one_plus(double x) noexcept nogil:
    """Return log(1 + x) for x > -1, with all the digits of a small x."""
    parts = factored(1.0 + x)
    # Near 0 the ratio is x / (2 + x). With x in it only once, rounding cannot make it fall.
    near_zero = 1.0 + 2.0 / x
    numerator = 1.0 if parts.exponent == 0 else parts.factor - 1.0
    denominator = near_zero if parts.exponent == 0 else parts.factor + 1.0
    return log_by_ratio(numerator / denominator) + parts.exponent * LN_2
