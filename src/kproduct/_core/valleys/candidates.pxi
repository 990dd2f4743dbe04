# Recursive splitting of a sample at its strongest dip. Each cut is a candidate valley.
#
# Uses base/: floats, intervals, lanes.
# Uses valleys/axes: axis_for, on_axis, plotted_width.
# Uses valleys/dips: Dip, Intervals, interval_in, length_of, most_beyond, room_of, strongest_dip,
#     width_of.
# Uses valleys/observations: FEWEST_QUANTILES, Quantiles.

cdef struct Candidate:
    Dip dip  # its intervals count from the sample's first quantile
    Py_ssize_t cut  # the quantile before which it cuts
    Span floor  # where the density is about as low as at its lowest
    double depth  # that density over the lower peak's
    double room  # the share of the sample's plot that the dip and its weaker peak take
    double width  # the share that the dip takes
    double separation  # see separation.pxi
    bint kept
    bint sure


cdef struct Candidates:
    Quantiles sample
    Quantiles plotted  # the same, on the sample's own axis
    double* spare  # a buffer for a part on an axis of its own
    Candidate* items  # in ascending order
    Py_ssize_t count


cdef const double LEAST_EVIDENCE = 1.0  # with less, a part is left whole
# On a logarithmic axis even a uniform tail has a mode. So a dip there needs the evidence, for each
# observation, that a group of a few percent gives. Rarer groups show on the linear axis.
cdef const double LEAST_ON_A_LOG_AXIS = 6e-3
cdef const double ENOUGH_FOR_A_DENSITY = 30.0  # observations, which estimate it to about 20%
cdef const double FLOOR = 0.2  # of the way from a valley's lowest density to its peak's


cdef inline double observations_in(Quantiles sample) noexcept nogil:
    return sample.count * sample.each


cdef Span extreme_within(
    const double* x, Span within, Py_ssize_t length, double sign
) noexcept nogil:
    """Return the widest interval of a length; with sign -1, the narrowest."""
    best = Span(within.start, within.start + length)
    for start in range(within.start + 1, within.stop - length + 1):
        if sign * (x[start + length] - x[start]) > sign * width_of(x, best):
            best = Span(start, start + length)
    return best


cdef Span core_of(Quantiles part, Span interval, double sign) noexcept nogil:
    """Return the sparsest third of an interval, or more if that is few; with -1, the densest."""
    enough = <Py_ssize_t> (ENOUGH_FOR_A_DENSITY / part.each) + 1
    length = max(length_of(interval) // 3, min(length_of(interval), enough))
    return extreme_within(part.x, interval, length, sign)


cdef inline double density_of(const double* x, Span interval) noexcept nogil:
    return length_of(interval) / max(width_of(x, interval), TINY)


cdef inline Span moved_by(Span interval, Py_ssize_t offset) noexcept nogil:
    return Span(interval.start + offset, interval.stop + offset)


cdef Candidate candidate_at(Quantiles part, Dip dip, Py_ssize_t offset) noexcept nogil:
    """Find a dip's depth, floor and cut, in a part that starts at the quantile `offset`."""
    cdef Candidate candidate
    memset(&candidate, 0, sizeof(candidate))
    left = density_of(part.x, core_of(part, dip.left, -1.0))
    peak = min(left, density_of(part.x, core_of(part, dip.right, -1.0)))
    bottom = core_of(part, dip.middle, 1.0)
    lowest = (length_of(bottom) - 1) / width_of(part.x, bottom)  # of the values strictly inside
    candidate.depth = min(lowest / peak, 1.0)

    level = lowest + FLOOR * (peak - lowest)
    within = Intervals(splat(<double> dip.middle.start), splat(<double> dip.middle.stop))
    floor = interval_in(most_beyond(part.x, within, splat(level), -1.0), 0)
    while length_of(bottom) > 1:
        bottom = extreme_within(part.x, bottom, max(length_of(bottom) // 3, <Py_ssize_t> 1), 1.0)
    if length_of(floor) == 0:
        floor = bottom
    floor = Span(min(floor.start, bottom.start), max(floor.stop, bottom.stop))
    candidate.floor = moved_by(floor, offset)
    candidate.cut = offset + bottom.stop
    candidate.dip = dip
    candidate.dip.left = moved_by(dip.left, offset)
    candidate.dip.middle = moved_by(dip.middle, offset)
    candidate.dip.right = moved_by(dip.right, offset)
    return candidate


cdef bint find_candidate(const Candidates* found, Span span, Candidate* candidate) noexcept nogil:
    """Write the candidate among the quantiles of a span, and return whether there is one."""
    part = Quantiles(found.sample.x + span.start, length_of(span), found.sample.each)
    if part.count < 4 or observations_in(part) < FEWEST_QUANTILES:
        return False
    dip = strongest_dip(part)
    axis = axis_for(part)
    if axis.linear_width > 0:
        logged = on_axis(part, axis, found.spare)
        other = strongest_dip(logged)
        least = LEAST_ON_A_LOG_AXIS * observations_in(found.sample)
        if other.score > dip.score and other.evidence > least:
            part = logged
            dip = other
    if dip.evidence < LEAST_EVIDENCE:
        return False
    candidate[0] = candidate_at(part, dip, span.start)
    whole = max(plotted_width(found.plotted), TINY)
    candidate.room = room_of(found.plotted.x, &candidate.dip) / whole
    candidate.width = width_of(found.plotted.x, candidate.dip.middle) / whole
    return True
