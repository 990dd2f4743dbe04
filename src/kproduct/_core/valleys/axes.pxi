# The axis on which a person would plot some values: linear, or logarithmic if they are very skewed.
#
# Uses base/: floats, intervals.
# Uses encoding/: scales.
# Uses valleys/: quantiles.

# A logarithmic axis shows asinh((x - origin) / linear_width), which is nearly linear within
# `linear_width` of the origin. A linear axis has a `linear_width` of 0.
cdef struct Axis:
    double origin
    double linear_width


cdef const double TAIL = 0.001  # the share at each end that a plot would leave out
# Values are skewed if their range is this many times the distance from one end to their median.
# That of an exponential sample is 10, and its plot needs no logarithm.
cdef const double SKEWED = 12.0
cdef const double LINEAR_WIDTH = 0.3  # of that distance; more would hide groups under the median


cdef inline Range plotted_range(Quantiles part) noexcept nogil:
    left_out = <Py_ssize_t> (TAIL * part.count)
    return Range(part.x[left_out], part.x[part.count - 1 - left_out])


cdef inline double plotted_width(Quantiles part) noexcept nogil:
    ends = plotted_range(part)
    return ends.high - ends.low


cdef Axis axis_for(Quantiles part) noexcept nogil:
    """Choose by distances from the part's own ends, so that no shift, unit or sign matters."""
    ends = plotted_range(part)
    median = 0.5 * (part.x[(part.count - 1) // 2] + part.x[part.count // 2])
    nearer = ends.low if median - ends.low < ends.high - median else ends.high
    rise = fabs(median - nearer)
    if TINY < SKEWED * rise < ends.high - ends.low:
        return Axis(nearer, LINEAR_WIDTH * rise)
    return Axis(0.0, 0.0)


cdef Quantiles on_axis(Quantiles part, Axis axis, double* room) noexcept nogil:
    """Return the quantiles on an axis. On a logarithmic one they are written to `room`."""
    if axis.linear_width == 0:
        return part
    for i in range(part.count):
        room[i] = inverse_sinh((part.x[i] - axis.origin) / axis.linear_width)
    return Quantiles(room, part.count, part.each)
