# The strongest *dip* of some quantiles: a sparse interval with a denser one, a peak, on each side.
#
# Its evidence is the log-likelihood ratio against one density for the dip and a peak together. Of
# the two peaks, the one that gives less counts. At the best intervals, each peak has the most
# weight over some level of density, and the dip the least: the excess mass of Müller and Sawitzki,
# "Excess mass estimates and tests for multimodality". So trying levels finds them, with no
# smoothing, and each interval has a width of its own.
#
# Uses base/: floats, intervals, lanes.
# Uses valleys/: axes, quantiles.

# Each interval is a span of the gaps between quantiles: from x[start] to x[stop].
cdef struct Dip:
    Span left
    Span middle
    Span right
    bint left_is_weaker
    double evidence
    double score  # the evidence, less the penalty for narrowness


# A peak counts as at most this many times narrower than its dip, and at most as many wider. Without
# the first limit, two values that happen to lie close would be a tall peak.
cdef const double ASPECT = 15.0
# There are many narrow intervals, so one may be extreme by chance, and a plot hardly shows them.
# The penalty for both is proportional to the log of the narrowness (Dümbgen and Walther,
# "Multiscale inference about a density").
cdef const double WIDTH_PENALTY = 3.0
# Levels lie this many standard errors of a count apart, so that no dip is missed between two.
cdef const double LEVEL_STEP = 8.0
cdef const double FINEST_LEVEL_STEP = 0.05  # of the level: shallower dips separate no groups


cdef inline Py_ssize_t length_of(Span interval) noexcept nogil:
    return interval.stop - interval.start


cdef inline double width_of(const double* x, Span interval) noexcept nogil:
    return x[interval.stop] - x[interval.start]


cdef inline double evidence_of_peak(const double* x, Span peak, Span dip) noexcept nogil:
    """Return the log-likelihood ratio for a dip beside one peak, with one observation a gap."""
    cdef double high = length_of(peak), low = length_of(dip)
    width = width_of(x, dip)
    peak_width = width_of(x, peak) + width / ASPECT
    if not high * width > low * peak_width:
        return 0.0
    pooled = (high + low) / (peak_width + width)
    return high * log(high / (peak_width * pooled)) + low * log(low / (width * pooled))


cdef inline double room_of(const double* x, const Dip* dip) noexcept nogil:
    """Return the width of a dip and its weaker peak."""
    width = width_of(x, dip.middle)
    return width + min(width_of(x, dip.left if dip.left_is_weaker else dip.right), ASPECT * width)


cdef inline double width_penalty(double room, double groups) noexcept nogil:
    """Return that of a dip with less room than half a group's share of the plot."""
    return -WIDTH_PENALTY * log(min(2 * room * groups, 1.0))


cdef void try_dip(Quantiles part, Span left, Span right, Dip* best) noexcept nogil:
    """Measure the dip between two peaks, and keep it if it is the best so far."""
    cdef Dip dip
    dip.left = left
    dip.middle = Span(left.stop, right.start)
    dip.right = right
    if min(length_of(left), length_of(right)) * part.each < 2 or length_of(dip.middle) < 1:
        return  # a peak needs three values
    to_the_left = part.each * evidence_of_peak(part.x, left, dip.middle)
    if to_the_left <= max(best.score, 0.0):
        return
    to_the_right = part.each * evidence_of_peak(part.x, right, dip.middle)
    dip.left_is_weaker = to_the_left < to_the_right
    dip.evidence = min(to_the_left, to_the_right)
    if dip.evidence <= max(best.score, 0.0):
        return
    dip.score = dip.evidence - width_penalty(room_of(part.x, &dip) / plotted_width(part), 1.0)
    if dip.score > best.score:
        best[0] = dip


# An interval for each of several levels, which are tried side by side.
cdef struct Intervals:
    Lanes starts
    Lanes stops


cdef inline Span interval_in(Intervals intervals, Py_ssize_t lane) noexcept nogil:
    start, stop = in_lane(intervals.starts, lane), in_lane(intervals.stops, lane)
    return Span(<Py_ssize_t> start, <Py_ssize_t> stop)


cdef inline Intervals most_beyond(
    const double* x, Intervals within, Lanes levels, double sign
) noexcept nogil:
    """Return the intervals with the most gaps over levels of density; with sign -1, under them.

    Each is the greatest rise of a running excess, from the lowest that it has been.
    """
    cdef Intervals best = Intervals(within.starts, within.starts)
    cdef Lanes lowest = splat(INFINITY), lowest_at = within.starts, most = splat(0.0), here, excess
    cdef Mask inside, better
    first = <Py_ssize_t> least_of_lanes(within.starts)
    here = splat(<double> first)
    for i in range(first, <Py_ssize_t> greatest_of_lanes(within.stops) + 1):
        inside = at_least(here, within.starts) & at_least(within.stops, here)
        excess = or_nan(inside, sign * (here - levels * splat(x[i] - x[0])))
        # Positions only rise, so a maximum selects the new one, in fewer steps than `where`.
        lowest_at = greater(only(above(lowest, excess), here), lowest_at)
        lowest = lesser(excess, lowest)
        better = above(excess - lowest, most)
        best.starts = greater(only(better, lowest_at), best.starts)
        best.stops = greater(only(better, here), best.stops)
        most = greater(excess - lowest, most)
        here += splat(1.0)
    return best


cdef bint try_levels(Quantiles part, const double* levels, Dip* best) noexcept nogil:
    """Try `LANES` rising levels, and return whether a higher one could still show a peak.

    At each, a second peak lies within the greatest one, before it, or after it.
    """
    cdef Lanes heights = load(levels), first = splat(0.0), last = splat(part.count - 1.0)
    cdef Py_ssize_t lane
    tops = most_beyond(part.x, Intervals(first, last), heights, 1.0)
    dips = most_beyond(part.x, tops, heights, -1.0)
    before = most_beyond(part.x, Intervals(first, tops.starts), heights, 1.0)
    after = most_beyond(part.x, Intervals(tops.stops, last), heights, 1.0)
    for lane in range(LANES):
        top = interval_in(tops, lane)
        width = width_of(part.x, top)
        if not length_of(top) - levels[lane] * width > 1 or width == 0:
            return False
        dip = interval_in(dips, lane)
        try_dip(part, Span(top.start, dip.start), Span(dip.stop, top.stop), best)
        try_dip(part, interval_in(before, lane), top, best)
        try_dip(part, top, interval_in(after, lane), best)
    return True


cdef void try_all_levels(Quantiles part, Dip* best) noexcept nogil:
    """Go up from the lowest level that shows a dip, in the finest steps near the usual density."""
    cdef double levels[LANES]
    cdef double widest = TINY
    cdef Py_ssize_t lane
    for i in range(part.count - 1):
        widest = max(widest, part.x[i + 1] - part.x[i])
    level = 2 / widest
    # That of the middle half, since a long tail would make the mean density far too low.
    usual = 0.5 * part.count / max(part.x[3 * part.count // 4] - part.x[part.count // 4], TINY)
    while True:
        for lane in range(LANES):
            levels[lane] = level
            count = part.count * part.each * min(level / usual, usual / level)
            level *= 1 + clamp(LEVEL_STEP / sqrt(count), FINEST_LEVEL_STEP, 1.0)
        if not try_levels(part, levels, best):
            return


cdef Span best_peak(Quantiles part, Span peak, Span dip) noexcept nogil:
    """Return the best of a peak and others on its side, whose lengths grow by thirds.

    A level gives the heaviest peak, which in a row of groups may hold several of them.
    """
    cdef Py_ssize_t length = 2
    cdef bint to_the_left = peak.start < dip.start
    most = evidence_of_peak(part.x, peak, dip)
    while length <= (dip.start if to_the_left else part.count - 1 - dip.stop):
        other = Span(dip.stop, dip.stop + length)
        if to_the_left:
            other = Span(dip.start - length, dip.start)
        evidence = evidence_of_peak(part.x, other, dip)
        if evidence > most:
            most = evidence
            peak = other
        length += max(length // 3, <Py_ssize_t> 1)
    return peak


cdef Dip strongest_dip(Quantiles part) noexcept nogil:
    """Return the dip with the best score. If there is none, its evidence is 0."""
    cdef Dip best
    memset(&best, 0, sizeof(best))
    best.score = -INFINITY
    try_all_levels(part, &best)
    if best.evidence > 0:
        left = best_peak(part, best.left, best.middle)
        try_dip(part, left, best_peak(part, best.right, best.middle), &best)
    return best


# Recursive splitting of a sample at its strongest dip. Each cut is a candidate valley.

cdef struct Candidate:
    Dip dip  # its intervals count from the sample's first quantile
    Py_ssize_t cut  # the quantile before which it cuts
    Span floor  # where the density is about as low as at its lowest
    double depth  # that density over the lower peak's
    double room  # the share of the sample's plot that the dip and its weaker peak take
    double breadth  # on the linear axis or the sample's own, whichever shows it better
    double separation  # see significance.pxi, as for the next
    double effect
    bint kept
    bint sure


cdef struct Candidates:
    Quantiles sample
    Quantiles plotted  # the same, on the sample's own axis
    double* spare  # a buffer for a part on an axis of its own
    Candidate* items  # in ascending order
    Py_ssize_t count
    bint dropped_significant


cdef const double MIN_EVIDENCE = 1.0  # with less, a part is left whole
# On a logarithmic axis even a uniform tail has a mode. So a dip there needs this evidence for each
# observation of the two groups that it parts. More lopsided pairs show on the linear axis.
cdef const double MIN_ON_A_LOG_AXIS = 6e-3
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


cdef inline double height_of_peak(Quantiles part, Span peak) noexcept nogil:
    core = core_of(part, peak, -1.0)
    return length_of(core) / max(width_of(part.x, core), TINY)


cdef inline Span moved_by(Span interval, Py_ssize_t offset) noexcept nogil:
    return Span(interval.start + offset, interval.stop + offset)


cdef Candidate candidate_at(Quantiles part, Dip dip, Py_ssize_t offset) noexcept nogil:
    """Find a dip's depth, floor and cut, in a part that starts at the quantile `offset`."""
    cdef Candidate candidate
    memset(&candidate, 0, sizeof(candidate))
    peak = min(height_of_peak(part, dip.left), height_of_peak(part, dip.right))
    bottom = core_of(part, dip.middle, 1.0)
    lowest = (length_of(bottom) - 1 / part.each) / width_of(part.x, bottom)  # less an end
    candidate.depth = min(lowest / peak, 1.0)

    level = lowest + FLOOR * (peak - lowest)
    within = Intervals(splat(<double> dip.middle.start), splat(<double> dip.middle.stop))
    floor = interval_in(most_beyond(part.x, within, splat(level), -1.0), 0)
    while length_of(bottom) > 1:
        bottom = extreme_within(part.x, bottom, max(length_of(bottom) // 3, <Py_ssize_t> 1), 1.0)
    floor = floor if length_of(floor) else bottom
    floor = Span(min(floor.start, bottom.start), max(floor.stop, bottom.stop))
    candidate.floor = moved_by(floor, offset)
    candidate.cut = offset + bottom.stop
    candidate.dip = dip
    candidate.dip.left = moved_by(dip.left, offset)
    candidate.dip.middle = moved_by(dip.middle, offset)
    candidate.dip.right = moved_by(dip.right, offset)
    return candidate


cdef double breadth_of(Quantiles sample, const Candidate* candidate) noexcept nogil:
    """Compare a dip's room with the distance between the outer quartiles of its two sides."""
    upper_quartile = sample.x[sample.count - 1 - (sample.count - candidate.cut) // 4]
    distance = upper_quartile - sample.x[candidate.cut // 4]
    return room_of(sample.x, &candidate.dip) / max(distance, TINY)


cdef bint find_candidate(const Candidates* found, Span span, Candidate* candidate) noexcept nogil:
    """Write the candidate among the quantiles of a span, and return whether there is one."""
    part = Quantiles(found.sample.x + span.start, length_of(span), found.sample.each)
    if part.count < 4 or observations_in(part) < MIN_QUANTILES:
        return False
    dip = strongest_dip(part)
    axis = axis_for(part)
    if axis.linear_width > 0:
        logged = on_axis(part, axis, found.spare)
        other = strongest_dip(logged)
        if other.score > dip.score and other.evidence > MIN_ON_A_LOG_AXIS * observations_in(part):
            part = logged
            dip = other
    if dip.evidence < MIN_EVIDENCE:
        return False
    candidate[0] = candidate_at(part, dip, span.start)
    plotted = found.plotted
    candidate.room = room_of(plotted.x, &candidate.dip) / max(plotted_width(plotted), TINY)
    candidate.breadth = max(breadth_of(found.sample, candidate), breadth_of(plotted, candidate))
    return True
