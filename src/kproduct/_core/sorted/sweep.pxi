# The best partition under a penalty for each cluster.
#
# Uses base/: extent, intervals, lanes, scratch, sorted.
# Uses dynamic/: costs, layers, median_costs.

# The best starts of a few consecutive ends, while the clusters are short.
#
# Each end has a lane, in which its run grows leftward by one point after another. That needs
# nothing prepared, and has few branches.

# As `GrowingRun`, in each lane.
cdef struct GrowingRuns:
    Lanes weight
    Lanes inverse
    Lanes weighted
    Lanes cost


cdef inline void grow_runs(GrowingRuns* runs, Lanes gap, Lanes weight) noexcept nogil:
    """Do as `grow_run` does. A run that is still empty gets an inverse that is not finite."""
    runs.weighted += runs.weight * gap
    cdef Lanes distance = runs.weighted * runs.inverse
    runs.weight += weight
    runs.inverse = splat(1.0) / runs.weight
    runs.cost += distance * runs.weighted * (weight * runs.inverse)


# What is known of the `FIXED_LANES` ends after a position, which may lie past the last point.
cdef struct NextEnds:
    double earliest[FIXED_LANES]  # the range of starts that each allows
    double latest[FIXED_LANES]
    double costs[FIXED_LANES]  # by the best start up to that position
    double starts[FIXED_LANES]
    double inner[FIXED_LANES * FIXED_LANES]  # row i has the runs that start i later


cdef inline void best_for_next_ends(
    Points points, const double* totals, Span starts, bint limited, NextEnds* ends
) noexcept nogil:
    """Measure the runs to the ends after the last start. Their ranges count if `limited`."""
    cdef GrowingRuns runs[FIXED_LANES]  # room for as many vectors as any build needs
    cdef BestSoFar so_far[FIXED_LANES]
    cdef double numbers[FIXED_LANES]
    cdef double gap = 0.0
    cdef Lanes location, cost
    cdef Mask holds
    pivot = starts.stop - 1
    for i in range(FIXED_LANES):
        numbers[i] = i
    for v in range(FIXED_LANES // LANES):
        runs[v] = GrowingRuns(splat(0.0), splat(0.0), splat(0.0), splat(0.0))
        so_far[v] = BestSoFar(splat(INFINITY), splat(<double> starts.start))
    for i in range(min(<Py_ssize_t> FIXED_LANES, points.count - pivot) - 1, 0, -1):
        for v in range(FIXED_LANES // LANES):
            holds = at_least(load(numbers + v * LANES), splat(<double> i))
            grow_runs(&runs[v], splat(gap), only(holds, splat(points.weights[pivot + i])))
            runs[v].inverse = only(holds, runs[v].inverse)
            runs[v].cost = only(holds, runs[v].cost)
            store(ends.inner + i * FIXED_LANES + v * LANES, runs[v].cost)
        gap = points.gaps[pivot + i]
    location = splat(<double> pivot)
    for start in range(pivot, starts.start - 1, -1):
        for v in range(FIXED_LANES // LANES):
            grow_runs(&runs[v], splat(gap), splat(points.weights[start]))
            cost = runs[v].cost + totals[start]
            if limited:
                holds = at_least(location, load(ends.earliest + v * LANES))
                cost = or_nan(holds & at_least(load(ends.latest + v * LANES), location), cost)
            holds = above(so_far[v].least * (1 - EQUAL_COSTS), cost)  # a later start keeps a tie
            so_far[v].starts = where(holds, location, so_far[v].starts)
            so_far[v].least = lesser(cost, so_far[v].least)
        gap = points.gaps[start]
        location -= splat(1.0)
    for v in range(FIXED_LANES // LANES):
        store(ends.costs + v * LANES, so_far[v].least)
        store(ends.starts + v * LANES, so_far[v].starts)


# The best partition of any size, when each cluster costs a penalty.
#
# One *sweep* finds it for the points before each position, in memory that does not depend on k. It
# takes a stride of ends at once, and assumes that their last clusters all hold the stride's first
# point, the pivot. That is a layer of the dynamic programming, filled by divide and conquer.
#
# A later start that wins at one end wins at all after it (the quadrangle inequality). So the
# stride's last end shows whether the assumption held. If not, the earlier starts are ruled out, and
# the sweep goes on from the pivot (Wilber; Galil and Park).

cdef struct Problem:
    Points points
    Allowed allowed
    bint medians


cdef struct Sweep:
    Problem problem
    double* totals  # for each position, the least cost before it, with the penalties
    Py_ssize_t* starts  # of the last cluster there
    Costs costs
    double* before  # a buffer for one stride's totals at its starts
    Layer stride  # and for what is found at its ends


cdef enum:
    FEW_STARTS = 40  # up to here, a stride costs more to prepare than it saves
    LONG_SWEEP = 1 << 18  # points, from which a sweep is slow enough to check for Ctrl-C

# A stride's length, as a share of the last cluster. A longer one would often hold a whole cluster.
cdef const double STRIDE = 0.8
# Rounding at a costly end could mislead the search at the others. So a stride stops before its own
# cost is this many times the total so far.
cdef const double COSTLY = 64.0


cdef int make_sweep(Problem problem, Sweep* sweep, Scratch scratch) except -1 nogil:
    room = problem.points.count + 1 + ENDS
    sweep.problem = problem
    sweep.totals = scratch.doubles(room)
    sweep.starts = scratch.indices(room)
    sweep.before = scratch.doubles(room)
    sweep.stride = Layer(0, 0, scratch.doubles(room), scratch.indices(room))
    kind = MEDIANS_BY_SUMS if problem.medians else BY_PARTS
    return make_costs(problem.points, kind, &sweep.costs, scratch)


cdef double cost_of_run(Problem problem, Span span) noexcept nogil:
    if problem.medians:
        return distances_of(problem.points, span)
    return squares_of(problem.points, span)


cdef int prepare_starts(
    Sweep* sweep, Layer* starts, double penalty, Scratch scratch
) except -1 nogil:
    """Sum leftward from the pivot, whose position is the last start, and set the starts' costs."""
    costs = &sweep.costs
    points = sweep.problem.points
    cdef Span span = Span(starts.first, starts.last + 1)
    starts.costs = sweep.totals + starts.first
    if costs.kind == BY_PARTS:
        measure_left_parts(points, span, &costs.parts)
        for i in range(size_of(starts[0])):
            sweep.before[i] = starts.costs[i] + costs.parts.costs[i]
        starts.costs = sweep.before
        return 0
    heaviest = sum_leftward(points, span, &costs.medians)
    costs.kind = MEDIANS_BY_SUMS
    # Measured from a light pivot, a heavy point rounds away the distances of its neighbours.
    if heaviest > COSTLY * points.weights[starts.last]:
        least_total = extent_of(starts.costs, size_of(starts[0])).low
        if costs.medians.moments[0] > COSTLY * (fabs(penalty) + fabs(least_total)):
            costs.kind = MEDIANS_BY_TREE
    if costs.kind == MEDIANS_BY_TREE and costs.tree.nodes == NULL:
        make_run_tree(points, &costs.tree, scratch)
    return 0


cdef inline Py_ssize_t measure_ends(
    Sweep* sweep, Py_ssize_t pivot, Py_ssize_t last, double ceiling
) noexcept nogil:
    if sweep.problem.medians:
        return sum_rightward(sweep.problem.points, pivot, last, ceiling, &sweep.costs.medians)
    return measure_right_parts(sweep.problem.points, pivot, last, ceiling, &sweep.costs.parts)


cdef Py_ssize_t prepare_ends(Sweep* sweep, Layer starts, double penalty) noexcept nogil:
    """Choose a stride, and sum rightward from the pivot. Return the last end."""
    allowed = sweep.problem.allowed
    pivot = starts.last
    so_far = sweep.totals[pivot]
    if allowed.latest != NULL:  # a cut at the pivot may then cost far more than passing over it
        measure_ends(sweep, pivot, pivot + 1, INFINITY)
        so_far = best_start(&sweep.costs, starts.costs, starts.first, pivot, pivot + 1).cost
    length = ENDS * max(<Py_ssize_t> (STRIDE * size_of(starts)) // ENDS, <Py_ssize_t> 1)
    last = min(pivot + length, sweep.problem.points.count)
    while earliest_start(allowed, last) > pivot:
        last -= 1
    return measure_ends(sweep, pivot, last, COSTLY * (fabs(penalty) + fabs(so_far)))


cdef inline void take_if_as_good(
    double* total, Py_ssize_t* start, double offered, Py_ssize_t later_start
) noexcept nogil:
    """Give an end a later start, if that is as good as the one that it has."""
    cdef bint wins = offered * (1 - EQUAL_COSTS) < total[0]
    start[0] += (later_start - start[0]) * wins  # a branch would often be mispredicted
    total[0] = min(offered, total[0])


cdef int fill_stride(
    Sweep* sweep, Layer starts, Py_ssize_t last, double penalty, Scratch scratch
) except -1 nogil:
    allowed = sweep.problem.allowed
    stride = sweep.stride
    stride.first = starts.last + 1
    stride.last = last
    if sweep.problem.medians:
        fill_by_bisection(&sweep.costs, starts, stride, allowed, 1, scratch)
    else:
        fill_by_bisection(&sweep.costs, starts, stride, allowed, ENDS, scratch)
        fill_the_rest(&sweep.costs, starts, stride, allowed)
    for i in range(size_of(stride)):
        end = stride.first + i
        offered = stride.costs[i] + penalty
        take_if_as_good(&sweep.totals[end], &sweep.starts[end], offered, stride.starts[i])
    return 0


cdef inline Py_ssize_t fill_next_ends(
    Sweep* sweep, Layer starts, double penalty, bint limited
) noexcept nogil:
    """Fill a few ends without assuming a pivot, and return the last."""
    cdef NextEnds ends
    cdef double totals[FIXED_LANES]
    cdef Span span = Span(starts.first, starts.last + 1)
    first = span.stop
    count = min(<Py_ssize_t> FIXED_LANES, sweep.problem.points.count - starts.last)
    if limited:
        for i in range(FIXED_LANES):
            ends.earliest[i] = earliest_start(sweep.problem.allowed, first + min(i, count - 1))
            ends.latest[i] = latest_start(sweep.problem.allowed, first + min(i, count - 1))
    best_for_next_ends(sweep.problem.points, sweep.totals, span, limited, &ends)
    for i in range(FIXED_LANES):
        if i == count:
            break
        total = sweep.totals[first + i]
        start = sweep.starts[first + i]
        take_if_as_good(&total, &start, ends.costs[i] + penalty, <Py_ssize_t> ends.starts[i])
        for j in range(i):  # the start at end number j
            if not limited or ends.earliest[i] <= first + j <= ends.latest[i]:
                offered = totals[j] + (ends.inner[(j + 1) * FIXED_LANES + i] + penalty)
                take_if_as_good(&total, &start, offered, first + j)
        sweep.totals[first + i] = totals[i] = total
        sweep.starts[first + i] = start
    return starts.last + count


cdef bint a_later_start_wins(
    Sweep* sweep, Layer starts, Py_ssize_t last_pivot, double penalty
) noexcept nogil:
    """Tell whether the end after the pivot is best reached from within the last stride."""
    end = starts.last + 1
    low = max(last_pivot + 1, starts.first)
    high = min(starts.last, latest_start(sweep.problem.allowed, end))
    # With no limit and a positive penalty the totals rise, and alone rule out most of those starts.
    if sweep.problem.allowed.earliest == NULL and penalty > 0:
        limit = sweep.totals[end] * (1 + 2 * EQUAL_COSTS) - penalty
        high = min(high, low + number_under(sweep.totals + low, end - low, limit) - 1)
    best = best_start(&sweep.costs, starts.costs + (low - starts.first), low, high, end)
    return (best.cost + penalty) * (1 - EQUAL_COSTS) < sweep.totals[end]


cdef int run_sweep(Sweep* sweep, double penalty, double origin, Scratch scratch) except -1 nogil:
    """Fill the sweep's totals, which count from `origin`, and its starts."""
    cdef Layer starts = Layer(0, 0, NULL, NULL)
    cdef Py_ssize_t last_pivot = 0, paused_at = 0
    cdef bint unchecked
    problem = sweep.problem
    for end in range(problem.points.count + 1):
        sweep.totals[end] = INFINITY
        sweep.starts[end] = 0
    sweep.totals[0] = origin
    while starts.last < problem.points.count:
        pivot = starts.last
        if pivot > paused_at + LONG_SWEEP:
            scratch.allow_interruption()
            paused_at = pivot
        earliest = earliest_start(problem.allowed, pivot + 1)
        starts.first = max(starts.first, sweep.starts[pivot], earliest)
        unchecked = pivot > last_pivot + 1
        if size_of(starts) <= FEW_STARTS and not (problem.medians or unchecked):
            if problem.allowed.earliest == NULL:
                starts.last = fill_next_ends(sweep, starts, penalty, False)
            else:
                starts.last = fill_next_ends(sweep, starts, penalty, True)
            last_pivot = starts.last
            continue
        prepare_starts(sweep, &starts, penalty, scratch)
        last = prepare_ends(sweep, starts, penalty)
        if unchecked and a_later_start_wins(sweep, starts, last_pivot, penalty):
            starts.first = starts.last = last_pivot + 1
            continue
        fill_stride(sweep, starts, last, penalty, scratch)
        last_pivot = pivot
        starts.last = max(last - 1, pivot + 1)  # so that the next stride checks this one's last end
    return 0


cdef Py_ssize_t clusters_in(const Sweep* sweep) noexcept nogil:
    cdef Py_ssize_t count = 0, end = sweep.problem.points.count
    while end:
        count += 1
        end = sweep.starts[end]
    return count


cdef Py_ssize_t* cuts_of(const Sweep* sweep, Py_ssize_t k, Scratch scratch) except NULL nogil:
    """Return the k + 1 cuts of a sweep that has k clusters."""
    cuts = scratch.indices(k + 1)
    cuts[k] = sweep.problem.points.count
    for j in range(k, 0, -1):
        cuts[j - 1] = sweep.starts[cuts[j]]
    return cuts
