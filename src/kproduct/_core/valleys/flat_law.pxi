# The null distribution. On a uniform sample, the statistic of the strongest dip is nearly Gumbel.
# These are its location and scale at some sizes, from `python -m benchmarks.null_distribution`.
#
# Uses base/: floats.

cdef enum:
    NULL_SIZES = 6

cdef double[NULL_SIZES] NULL_SIZE = [10, 20, 50, 150, 500, 2000]
cdef double[NULL_SIZES] NULL_LOCATION = [-1.77, 0.89, 1.67, 2.28, 3.82, 4.58]
cdef double[NULL_SIZES] NULL_SCALE = [2.16, 1.71, 1.71, 1.38, 1.08, 1.1]


cdef struct Gumbel:
    double location
    double scale


cdef Gumbel null_distribution(double observations) noexcept nogil:
    cdef Py_ssize_t i = 1
    while i + 1 < NULL_SIZES and NULL_SIZE[i] < observations:
        i += 1
    share = clamp(log(observations / NULL_SIZE[i - 1]) / log(NULL_SIZE[i] / NULL_SIZE[i - 1]), 0, 1)
    location = NULL_LOCATION[i - 1] + share * (NULL_LOCATION[i] - NULL_LOCATION[i - 1])
    return Gumbel(location, NULL_SCALE[i - 1] + share * (NULL_SCALE[i] - NULL_SCALE[i - 1]))


cdef inline double critical_value(Gumbel null, double dips) noexcept nogil:
    """Return the statistic that so many dips of a uniform sample exceed, on average."""
    return null.location - null.scale * log(dips)
