# On a flat sample, the clarity of the clearest dip nearly follows Gumbel's law. These are its
# location and scale at some sizes, as `python -m benchmarks.flat_law` simulates them.
#
# Uses base/: floats.

cdef enum:
    LAW_SIZES = 6

cdef double[LAW_SIZES] LAW_SIZE = [10, 20, 50, 150, 500, 2000]
cdef double[LAW_SIZES] LAW_LOCATION = [-1.77, 0.89, 1.67, 2.28, 3.82, 4.58]
cdef double[LAW_SIZES] LAW_SCALE = [2.16, 1.71, 1.71, 1.38, 1.08, 1.1]


cdef struct Law:
    double location
    double scale


cdef Law flat_law(double observations) noexcept nogil:
    cdef Py_ssize_t i = 1
    while i + 1 < LAW_SIZES and LAW_SIZE[i] < observations:
        i += 1
    share = clamp(log(observations / LAW_SIZE[i - 1]) / log(LAW_SIZE[i] / LAW_SIZE[i - 1]), 0, 1)
    location = LAW_LOCATION[i - 1] + share * (LAW_LOCATION[i] - LAW_LOCATION[i - 1])
    return Law(location, LAW_SCALE[i - 1] + share * (LAW_SCALE[i] - LAW_SCALE[i - 1]))


cdef inline double clarity_reached_by(Law law, double dips) noexcept nogil:
    """Return the clarity that so many dips of a flat sample reach, on average."""
    return law.location - law.scale * log(dips)
