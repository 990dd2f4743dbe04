# The cost of a run of weighted points, which are given by the gaps between them.
#
# Position p is the cut that has p points before it. A run's sum of squares comes from prefix sums,
# which are fast and lose digits, or from a tree of merged runs, which only ever adds positive
# terms and so survives any outlier or weight.
#
# Uses base/: floats, intervals, lanes, rows, scratch.

cdef struct Points:
    double* gaps  # from the point before
    double* weights
    Py_ssize_t count


# The best position for a run to start, and the total cost if it does.
cdef struct BestStart:
    double cost
    Py_ssize_t start


# For each position of a window, the sums over its points before that. They are about its mean.
cdef struct PrefixSums:
    double* weights
    double* moments
    double* squares
    Py_ssize_t last  # the window's last position
    double guard  # a tiny weight, which keeps 0 / 0 out of an empty run
    double rounding  # the unit of error in a cost


cdef enum:
    ENDS = 8  # the number of ends of runs whose starts are chosen together


cdef int make_prefix_sums(Py_ssize_t count, PrefixSums* sums, Scratch scratch) except -1 nogil:
    """Make room for the sums of some points, with a margin that vectors of ends may read."""
    room = count + 1 + ENDS
    sums.weights = scratch.doubles(3 * room)
    sums.moments = sums.weights + room
    sums.squares = sums.moments + room
    sums.last = -1
    return 0


cdef void sum_window(Points points, Span window, PrefixSums* sums) noexcept nogil:
    """Write the sums of some of the points. The fewer they are, the less a cost is rounded."""
    cdef double location = 0.0, total = 0.0, moment = 0.0, squares = 0.0
    for i in range(window.start, window.stop):
        location += points.gaps[i] if i > window.start else 0.0
        total += points.weights[i]
        moment += points.weights[i] * location
    sums.last = window.stop
    sums.rounding = EPSILON * total * location * location
    sums.guard = EPSILON * total
    sums.weights[window.start] = sums.moments[window.start] = sums.squares[window.start] = 0.0
    location = -moment / total
    total = moment = 0.0
    for i in range(window.start, window.stop):
        location += points.gaps[i] if i > window.start else 0.0
        total += points.weights[i]
        moment += points.weights[i] * location
        squares += points.weights[i] * location * location
        sums.weights[i + 1] = total
        sums.moments[i + 1] = moment
        sums.squares[i + 1] = squares
    for i in range(window.stop + 1, window.stop + 1 + ENDS):
        sums.weights[i] = total
        sums.moments[i] = moment


cdef enum:
    MIN_VECTORS = 3  # of starts, from which comparing them in lanes is faster


cdef inline BestStart best_in_lanes(
    const PrefixSums* sums, const double* before, Py_ssize_t low, Py_ssize_t stop, Py_ssize_t end
) noexcept nogil:
    """Do as `best_by_sums` does, for a whole number of vectors of starts."""
    cdef double offsets[LANES]
    cdef Py_ssize_t start = low
    for lane in range(LANES):
        offsets[lane] = low + lane
    cdef Lanes coords = load(offsets), winners = coords, least = splat(INFINITY)
    cdef Lanes weight = splat(sums.weights[end]), moment = splat(sums.moments[end])
    cdef Lanes run_sum, cost, guard = splat(sums.guard)
    while start < stop:
        run_sum = moment - load(sums.moments + start)
        cost = run_sum * run_sum / (weight - load(sums.weights + start) + guard)
        cost = load(before + start - low) - cost
        winners = where(above(least, cost), coords, winners)
        least = lesser(cost, least)
        coords += splat(LANES)
        start += LANES
    best = least_of_lanes(least)
    winners = where(at_least(splat(best), least), winners, splat(INFINITY))
    return BestStart(best, <Py_ssize_t> least_of_lanes(winners))


cdef inline BestStart best_by_sums(
    const PrefixSums* sums, const double* before, Py_ssize_t low, Py_ssize_t high, Py_ssize_t end
) noexcept nogil:
    """Choose the start, from `low` to `high`, of a run to `end`. The first of equals wins.

    `before` has the cost of what precedes each start, from `low` on. The result leaves out the
    points' own squares, which are the same for every choice.
    """
    cdef BestStart best = BestStart(INFINITY, low)
    weight = sums.weights[end]
    moment = sums.moments[end]
    first = low
    if high - low >= MIN_VECTORS * LANES:
        first = high + 1 - (high + 1 - low) % LANES
        best = best_in_lanes(sums, before, low, first, end)
    for start in range(first, high + 1):
        run_sum = moment - sums.moments[start]
        run_weight = weight - sums.weights[start] + sums.guard
        cost = before[start - low] - run_sum * run_sum / run_weight
        best.start = start if cost < best.cost else best.start
        best.cost = min(best.cost, cost)
    return best


# A choice for each of some consecutive ends. The positions are doubles, to lie in lanes.
cdef struct BestStarts:
    double earliest[ENDS]  # the range of starts that each end allows
    double latest[ENDS]
    double costs[ENDS]
    double starts[ENDS]


cdef inline Mask is_allowed(const BestStarts* best, Py_ssize_t v, Lanes start) noexcept nogil:
    """Tell which ends of vector number v allow a start."""
    cdef Mask allowed = at_least(start, load(best.earliest + v * LANES))
    return allowed & at_least(load(best.latest + v * LANES), start)


cdef inline void best_for_ends(
    const PrefixSums* sums,
    const double* before,
    Py_ssize_t low,
    Py_ssize_t high,
    Py_ssize_t first_end,
    bint limited,
    BestStarts* best,
) noexcept nogil:
    """Do as `best_by_sums` does for each end. Among few starts, this has far fewer branches."""
    cdef Lanes least[ENDS]  # room for as many vectors as any build needs
    cdef Lanes starts[ENDS]
    cdef Lanes location = splat(<double> low), run_sum, weight, cost
    for v in range(ENDS // LANES):
        least[v] = splat(INFINITY)
        starts[v] = location
    for start in range(low, high + 1):
        for v in range(ENDS // LANES):
            end = first_end + v * LANES
            run_sum = load(sums.moments + end) - sums.moments[start]
            weight = load(sums.weights + end) - sums.weights[start] + sums.guard
            cost = before[start - low] - run_sum * run_sum / weight
            if limited:
                cost = or_nan(is_allowed(best, v, location), cost)
            starts[v] = greater(only(above(least[v], cost), location), starts[v])
            least[v] = lesser(cost, least[v])
        location += splat(1.0)
    memcpy(best.costs, least, sizeof(best.costs))
    memcpy(best.starts, starts, sizeof(best.starts))


# Consecutive points, merged.
cdef struct Run:
    double weight
    double lead  # how far the mean lies past the point before the run
    double trail  # and before the run's last point
    double cost


# Node i joins nodes 2i and 2i + 1, and the leaves are the points.
cdef struct RunTree:
    Run* nodes
    Py_ssize_t leaves


cdef inline Run join_runs(Run left, Run right) noexcept nogil:
    if left.weight == 0 or right.weight == 0:
        return right if left.weight == 0 else left
    weight = left.weight + right.weight
    apart = left.trail + right.lead
    left_share = left.weight / weight
    lead = left.lead + apart * (right.weight / weight)
    trail = right.trail + apart * left_share
    cost = left.cost + right.cost + apart * apart * left_share * right.weight
    return Run(weight, lead, trail, cost)


cdef Run run_of(const RunTree* tree, Py_ssize_t start, Py_ssize_t end) noexcept nogil:
    """Merge the points between two positions."""
    cdef Run left = Run(0.0, 0.0, 0.0, 0.0), right = left
    start += tree.leaves
    end += tree.leaves
    while start < end:
        if start & 1:
            left = join_runs(left, tree.nodes[start])
        if end & 1:
            right = join_runs(tree.nodes[end - 1], right)
        start = (start + 1) >> 1
        end >>= 1
    return join_runs(left, right)


cdef int make_run_tree(Points points, RunTree* tree, Scratch scratch) except -1 nogil:
    nodes = <Run*> scratch.take(2 * points.count, sizeof(Run))
    for i in range(points.count):
        nodes[points.count + i] = Run(points.weights[i], points.gaps[i], 0.0, 0.0)
    for i in range(points.count - 1, 0, -1):
        nodes[i] = join_runs(nodes[2 * i], nodes[2 * i + 1])
    tree[0] = RunTree(nodes, points.count)
    return 0


# Costs this close are equal, so that a tie goes the same way however its points were pooled.
cdef const double EQUAL_COSTS = 1e-14


cdef inline BestStart best_by_tree(
    const RunTree* tree, const double* before, Py_ssize_t low, Py_ssize_t high, Py_ssize_t end
) noexcept nogil:
    """Do as `best_by_sums` does, with whole costs. The last of equals wins."""
    cdef BestStart best = BestStart(INFINITY, low)
    cdef Py_ssize_t start = end, length
    cdef double weight = 0.0, lead = 0.0, cost = 0.0  # of the run from `start` to `end`
    while True:
        if low <= start <= high and before[start - low] + cost < best.cost * (1 - EQUAL_COSTS):
            best = BestStart(before[start - low] + cost, start)
        if start <= low:
            return best
        # Prepend the longest node that skips no candidate.
        node = tree.leaves + start
        length = 1
        while node % 2 == 0 and start - 2 * length >= high:
            node >>= 1
            length *= 2
        run = &tree.nodes[node - 1]
        apart = run.trail + lead
        share = weight / (weight + run.weight)
        cost += run.cost + apart * apart * share * run.weight
        lead = run.lead + apart * share
        weight += run.weight
        start -= length


# The costs of the runs that all hold one point, the *pivot*, from sums that go outward from it.
#
# Such a run is a left part and a right part. Their merger only adds positive terms, so the cost
# keeps its digits beside any outlier or weight, and takes no longer than it would from prefix sums.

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
