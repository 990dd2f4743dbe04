# exp and log, accurate to 1e-15. Unlike the C library's, a loop over these vectorises.
#
# Uses base/: floats.

cdef const double LEAST_EXPONENT = -700.0  # exp of this is still a normal number
cdef const double LOG2_OF_E = 1.4426950408889634
cdef const double LN_2 = 0.6931471805599453
# ln 2 in two parts. A whole number times the first is exact.
cdef const double LN_2_HIGH = 0.6931471803691238
cdef const double LN_2_LOW = 1.9082149292705877e-10
# Adding 1.5 * 2**52 rounds a number to a whole one, which then stands in the sum's lowest bits.
cdef const double ROUNDER = 6755399441055744.0
cdef const double ROOT_OF_HALF = 0.7071067811865476


cdef inline double exp_negative(double x) noexcept nogil:
    """Return exp(x) for x <= 0, as 2**n times Taylor's series of the rest r."""
    bounded = max(x, LEAST_EXPONENT)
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
    return result if x > LEAST_EXPONENT else 0.0


cdef inline double log_positive(double x) noexcept nogil:
    """Return log(x) for a normal x > 0, as n ln 2 plus the log of a factor in [0.707, 1.414)."""
    cdef uint64_t one = to_bits(1.0)
    cdef uint64_t biased = (to_bits(x) - to_bits(ROOT_OF_HALF) + one) >> FRACTION_BITS
    factor = from_bits(to_bits(x) - (biased << FRACTION_BITS) + one)
    n = from_bits(to_bits(ROUNDER) + biased) - (ROUNDER + EXPONENT_BIAS)
    # The log of the factor is twice the inverse hyperbolic tangent of this ratio.
    ratio = (factor - 1.0) / (factor + 1.0)
    s = ratio * ratio
    s2 = s * s
    s4 = s2 * s2
    first = (1.0 + s * (1.0 / 3)) + s2 * (1.0 / 5 + s * (1.0 / 7))
    second = (1.0 / 9 + s * (1.0 / 11)) + s2 * (1.0 / 13 + s * (1.0 / 15))
    series = first + s4 * (second + s4 * (1.0 / 17 + s * (1.0 / 19)))
    return 2.0 * ratio * series + n * LN_2
