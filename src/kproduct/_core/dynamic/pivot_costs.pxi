# The costs of the runs that all hold one point, the *pivot*, from sums that go outward from it.
#
# Such a run is a left part and a right part. Their merger only adds positive terms, so the cost
# keeps its digits beside any outlier or weight, and takes no longer than it would from prefix sums.
#
# Uses base/: intervals, lanes, rows, scratch.
# Uses dynamic/costs: BestStart, BestStarts, ENDS, EQUAL_COSTS, Points, is_allowed.

# For each position from `first` on, the points between it and the pivot's position.
cdef struct Parts:
    Py_ssize_t first
    double* costs
    double* reaches  # from the pivot to their mean
    double* inverses  # of their weight


# A run that grows by a point at one end. Every sum is a chain of additions, with low latency.
cdef struct GrowingRun:
    double weight
    double inverse  # of the weight
    double weighted  # the sum of weighted distances from the newest point
    double cost


cdef inline GrowingRun no_points() noexcept nogil:
    return GrowingRun(0.0, 0.0, 0.0, 0.0)


cdef inline void grow_run(GrowingRun* run, double gap, double weight) noexcept nogil:
    """Add a point that lies `gap` beyond the newest (Welford's update)."""
    run.weighted += gap * run.weight
    distance = run.weighted * run.inverse  # from the mean so far
    run.weight += weight
    run.inverse = 1 / run.weight
    run.cost += distance * run.weighted * (weight * run.inverse)


cdef double squares_of(Points points, Span span) noexcept nogil:
    """Return the sum of squares of one run."""
    run = no_points()
    for i in range(span.start, span.stop):
        grow_run(&run, points.gaps[i], points.weights[i])
    return run.cost


cdef int make_parts(Py_ssize_t count, Parts* parts, Scratch scratch) except -1 nogil:
    """Make room for the parts among some points, with a margin that vectors may read."""
    room = count + 1 + ENDS
    parts.costs = scratch.doubles(3 * room)
    parts.reaches = parts.costs + room
    parts.inverses = parts.reaches + room
    return 0


cdef void measure_left_parts(Points points, Span starts, Parts* parts) noexcept nogil:
    """Measure from each start. The last is the pivot's position, whose part is empty."""
    cdef double distance = 0.0, moment = 0.0
    run = no_points()
    parts.first = starts.start
    gaps = points.gaps + starts.start
    weights = points.weights + starts.start
    pivot = starts.stop - 1 - starts.start
    parts.costs[pivot] = parts.reaches[pivot] = 0.0
    parts.inverses[pivot] = INFINITY
    gap = gaps[pivot] if starts.stop <= points.count else 0.0  # no point follows the last position
    for i in range(pivot - 1, -1, -1):
        grow_run(&run, gap, weights[i])
        distance += gap
        gap = gaps[i]
        moment += weights[i] * distance
        parts.costs[i] = run.cost
        parts.reaches[i] = moment * run.inverse
        parts.inverses[i] = run.inverse


cdef Py_ssize_t measure_right_parts(
    Points points, Py_ssize_t pivot, Py_ssize_t last, double ceiling, Parts* parts
) noexcept nogil:
    """Measure up to each end, as far as `last`, or while the cost keeps under a ceiling.

    Return the last end that was measured.
    """
    cdef double distance = 0.0, moment = 0.0
    run = no_points()
    for i in range(pivot, last):
        grow_run(&run, points.gaps[i], points.weights[i])
        if unlikely(run.cost > ceiling):
            return i
        distance += points.gaps[i] if i > pivot else 0.0
        moment += points.weights[i] * distance
        at = i + 1 - parts.first
        parts.costs[at] = run.cost
        parts.reaches[at] = moment * run.inverse
        parts.inverses[at] = run.inverse
    return last


# The best starts so far, in each lane. Positions are doubles, to lie in lanes.
cdef struct BestSoFar:
    Lanes least
    Lanes starts


cdef inline void offer_start(BestSoFar* so_far, Lanes cost, Lanes start) noexcept nogil:
    """Take a later start if it is as good. A cost of NaN never is."""
    cdef Mask wins = above(so_far.least, cost * (1 - EQUAL_COSTS))
    so_far.starts = greater(only(wins, start), so_far.starts)
    so_far.least = lesser(cost, so_far.least)


cdef inline BestStart best_by_parts(
    const Parts* parts, const double* before, Py_ssize_t low, Py_ssize_t high, Py_ssize_t end
) noexcept nogil:
    """Do as `best_by_tree` does. `before` includes the cost of each start's own part."""
    cdef double offsets[LANES]
    for lane in range(LANES):
        offsets[lane] = lane
    cdef Lanes start = load(offsets) + <double> low, last = splat(<double> high), apart, cost
    cdef BestSoFar so_far = BestSoFar(splat(INFINITY), splat(<double> low))
    reach = parts.reaches[end - parts.first]
    inverse = parts.inverses[end - parts.first]
    reaches = parts.reaches + (low - parts.first)
    inverses = parts.inverses + (low - parts.first)
    for v in range(parts_in(high + 1 - low, LANES)):
        apart = load(reaches + v * LANES) + reach
        cost = load(before + v * LANES) + apart * apart / (load(inverses + v * LANES) + inverse)
        offer_start(&so_far, or_nan(at_least(last, start), cost), start)
        start += splat(LANES)
    least = least_of_lanes(so_far.least)
    cdef Mask ties = at_least(splat(least + EQUAL_COSTS * fabs(least)), so_far.least)
    best = <Py_ssize_t> greatest_of_lanes(only(ties, so_far.starts))
    return BestStart(least + parts.costs[end - parts.first], best)


cdef inline void best_by_parts_for_ends(
    const Parts* parts,
    const double* before,
    Py_ssize_t low,
    Py_ssize_t high,
    Py_ssize_t first_end,
    bint limited,
    BestStarts* best,
) noexcept nogil:
    """Do as `best_by_parts` does for `ENDS` ends. Their ranges of starts count if `limited`."""
    cdef BestSoFar so_far[ENDS]  # room for as many vectors as any build needs
    cdef Lanes start = splat(<double> low), apart, cost
    ends = first_end - parts.first
    for v in range(ENDS // LANES):
        so_far[v] = BestSoFar(splat(INFINITY), start)
    for i in range(low - parts.first, high + 1 - parts.first):
        for v in range(ENDS // LANES):
            apart = load(parts.reaches + ends + v * LANES) + parts.reaches[i]
            cost = apart * apart / (load(parts.inverses + ends + v * LANES) + parts.inverses[i])
            if limited:
                cost = or_nan(is_allowed(best, v, start), cost)
            offer_start(&so_far[v], cost + before[0], start)
        before += 1
        start += splat(1.0)
    for v in range(ENDS // LANES):
        store(best.costs + v * LANES, so_far[v].least + load(parts.costs + ends + v * LANES))
        store(best.starts + v * LANES, so_far[v].starts)
