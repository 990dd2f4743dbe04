# The search for the penalty that gives k clusters.
#
# Uses base/: floats, intervals, rows, scratch.
# Uses dynamic/: costs, layers.
# Uses sorted/: sweep.

# From the least-squares partition to that with one cluster more, or one fewer.
#
# Their cuts interlace: each new cut lies within one old cluster. So each is a layer of its own, and
# all the runs between two layers meet at one old cut. That takes less time than a sweep, and always
# gives the number of clusters that is wanted.

cdef int fill_next_layer(
    Costs* costs, Layer previous, Layer layer, Scratch scratch
) except -1 nogil:
    """Fill a layer that begins where the previous one ends. That one's costs are changed."""
    cdef Allowed any_run = Allowed(NULL, NULL, 1)
    pivot = layer.first
    measure_left_parts(costs.points, Span(previous.first, pivot + 1), &costs.parts)
    measure_right_parts(costs.points, pivot, layer.last, INFINITY, &costs.parts)
    # The first end is a special case: its runs do not cross the old cut, and may cost far less.
    layer.costs[0] = INFINITY
    layer.starts[0] = previous.first
    for i in range(size_of(previous) - 1):
        previous.costs[i] += costs.parts.costs[i]
        take_if_as_good(layer.costs, layer.starts, previous.costs[i], previous.first + i)
    cdef Layer rest = Layer(pivot + 1, layer.last, layer.costs + 1, layer.starts + 1)
    fill_by_bisection(costs, previous, rest, any_run, ENDS, scratch)
    fill_the_rest(costs, previous, rest, any_run)
    return 0


cdef Py_ssize_t* interlaced_cuts(
    Sweep* sweep, Py_ssize_t clusters, Py_ssize_t k, double* cost, Scratch scratch
) except NULL nogil:
    """Return the best k + 1 cuts, and write their cost. The sweep has k - 1 or k + 1 clusters."""
    old = cuts_of(sweep, clusters, scratch)
    count = old[clusters]
    layers = <Layer*> scratch.take(k + 1, sizeof(Layer))
    layers[0] = Layer(0, 0, scratch.doubles(count + 2 * k + 2), scratch.indices(count + 2 * k + 2))
    layers[0].costs[0] = 0.0
    if clusters > k:  # the first old cluster holds no new cut, and nor does the last
        old += 1
        layers[0].last = old[0]
        for i in range(old[0]):
            layers[0].costs[i + 1] = INFINITY
    for j in range(1, k + 1):
        previous = layers[j - 1]
        size = size_of(previous)
        last = old[j] if j < k else count
        layers[j] = Layer(previous.last, last, previous.costs + size, previous.starts + size)
        fill_next_layer(&sweep.costs, previous, layers[j], scratch)
    cost[0] = layers[k].costs[size_of(layers[k]) - 1]
    return best_cuts(layers, k, scratch)


# The best partition into exactly k clusters, from a few sweeps: a Lagrangian relaxation.
#
# The higher the penalty, the fewer clusters a sweep has, and it is optimal for their number. The
# least cost is convex in that number. So some penalty gives k; or else k lies on a linear segment
# between two numbers, whose partitions can be spliced (Aggarwal, Schieber and Tokuyama).

# A penalty, and the partition that it gives.
cdef struct Trial:
    double penalty
    Py_ssize_t clusters
    double cost


cdef enum:
    COARSE_POINTS = 8  # for each cluster, in the small problem that predicts the penalty
    COARSENING_PAYS_FROM = 6  # times as many points as those
    INTERLACING_PAYS_FROM = 6  # points in a cluster, on average
    MISSES_BEFORE_NEGATIVE = 5  # by then, a smaller penalty is unlikely to add a cluster
    TAIL_POOLS = 8  # a pool is at most this share of the way to the nearer end, so outliers stay

# For normal data, the penalty is about this times the cost of one cluster, over (k + 1)**p. In the
# limit of many clusters, the factors are pi * sqrt(3), and pi / 2.
cdef const double NORMAL_SQUARES = 5.44
cdef const double NORMAL_MEDIANS = 1.57
cdef const double SAME_COST = 1e-11  # two sweeps' costs of one partition differ by less
cdef const double HIGHEST_PENALTY = 1e290  # above any cost, and still safe to add up
# Penalties above this many times the cost would round it away, and are never needed.
cdef const double PENALTY_OVER_COST = 4.0


cdef double cost_of_partition(const Sweep* sweep) noexcept nogil:
    cdef double cost = 0.0
    end = sweep.problem.points.count
    while end:
        cost += cost_of_run(sweep.problem, Span(sweep.starts[end], end))
        end = sweep.starts[end]
    return cost


cdef int try_penalty(
    Sweep* sweep, double penalty, Py_ssize_t k, Trial* trial, Scratch scratch
) except -1 nogil:
    # Ties are judged by a share of the totals, so those must stay positive.
    origin = k * max(-penalty, 0.0)
    run_sweep(sweep, penalty, origin, scratch)
    clusters = clusters_in(sweep)
    cost = sweep.totals[sweep.problem.points.count] - origin - clusters * penalty
    if not clusters * fabs(penalty) < COSTLY * cost:  # that difference has lost digits
        cost = cost_of_partition(sweep)
    trial[0] = Trial(penalty, clusters, cost)
    return 0


cdef inline double power_of(Problem problem) noexcept nogil:
    """Return p, where the penalty for k clusters of a smooth density falls as k**-p."""
    return 2.0 if problem.medians else 3.0


cdef double beyond(Problem problem, Trial last, Py_ssize_t k, int misses) noexcept nogil:
    """Return the next penalty, while all have missed on one side. Each miss lengthens the step."""
    boldness = ldexp(1.0, max(misses - 2, 0))
    penalty = last.penalty * pow(<double> last.clusters / k, power_of(problem) * boldness)
    if last.clusters > k:
        return min(penalty, HIGHEST_PENALTY)
    penalty = min(penalty, last.cost / (k - last.clusters))  # which is all that is left to gain
    # Under a minimum size, more clusters may cost more. They then need a negative penalty.
    if penalty > TINY and (problem.allowed.latest == NULL or misses < MISSES_BEFORE_NEGATIVE):
        return penalty
    reward = max(-last.penalty * pow(2.0, boldness), last.cost / k, TINY)
    return -min(reward, HIGHEST_PENALTY)


cdef inline double chord_of(Trial few, Trial many) noexcept nogil:
    """Return the penalty under which two partitions are equally good."""
    return (few.cost - many.cost) / (many.clusters - few.clusters)


cdef double between(Trial few, Trial many, Py_ssize_t k) noexcept nogil:
    """Return the penalty for k on the power law through two trials, or NaN if one is negative."""
    share = log(<double> k / few.clusters) / log(<double> many.clusters / few.clusters)
    return exp((1 - share) * log(few.penalty) + share * log(many.penalty))


cdef int search_penalty(
    Sweep* sweep, Py_ssize_t k, Py_ssize_t tolerance, Trial* trial, Scratch scratch
) except -1 nogil:
    """Sweep, from the trial's penalty, until the clusters are within `tolerance` of k.

    Where no penalty gives that, it ends on the penalty of the linear segment.
    """
    cdef Trial few = Trial(INFINITY, 0, INFINITY), many = Trial(-INFINITY, PY_SSIZE_T_MAX, 0.0)
    cdef int misses = 0
    cdef double lowered_to = INFINITY
    cdef bint on_chord = False, stalled, improved
    penalty = trial.penalty
    while True:
        try_penalty(sweep, penalty, k, trial, scratch)
        if k - tolerance <= trial.clusters <= k + tolerance:
            if not min(fabs(penalty), lowered_to) > PENALTY_OVER_COST * trial.cost > 0:
                return 0
            lowered_to = 0.5 * PENALTY_OVER_COST * trial.cost
            penalty = copysign(lowered_to, penalty)
            continue
        misses += 1
        stalled = not few.clusters < trial.clusters < many.clusters
        # A penalty that rounded the costs away may have given a suboptimal partition.
        improved = trial.cost < (few.cost if trial.clusters < k else many.cost) * (1 - SAME_COST)
        improved &= trial.clusters == few.clusters or trial.clusters == many.clusters
        if on_chord and stalled and not improved:
            return 0
        if few.clusters <= trial.clusters < k:
            few = trial[0]
        elif k < trial.clusters <= many.clusters:
            many = trial[0]
        if few.clusters == 0 or many.clusters == PY_SSIZE_T_MAX:
            require(fabs(penalty) < HIGHEST_PENALTY)  # or else k is not possible
            penalty = beyond(sweep.problem, trial[0], k, misses)
            continue
        penalty = between(few, many, k)
        on_chord = stalled or many.clusters - few.clusters < 4 or not penalty > 0
        if on_chord:
            penalty = chord_of(few, many)


cdef int make_coarse(
    Problem problem, Py_ssize_t longest, Problem* coarse, Scratch scratch
) except -1 nogil:
    """Pool runs of points at their means, and drop the limits."""
    cdef Py_ssize_t start = 0, count = 0
    cdef double trail = 0.0  # from the last pool's mean to its last point
    points = problem.points
    room = points.count // longest + 4 * TAIL_POOLS * <Py_ssize_t> (2 + log(longest))
    gaps = scratch.doubles(room)
    weights = scratch.doubles(room)
    while start < points.count and count < room:
        length = max(min(min(start, points.count - start) // TAIL_POOLS, longest), <Py_ssize_t> 1)
        location = weight = moment = 0.0
        for i in range(start, start + length):
            location += points.gaps[i]
            weight += points.weights[i]
            moment += points.weights[i] * location
        gaps[count] = trail + moment / weight
        weights[count] = weight
        trail = max(location - moment / weight, 0.0)
        start += length
        count += 1
    coarse[0] = Problem(Points(gaps, weights, count), Allowed(NULL, NULL, 1), problem.medians)
    return 0


cdef double first_penalty(Problem problem, Py_ssize_t k, Scratch scratch) except -1 nogil:
    """Guess the penalty for k: that of a coarse copy, or else that of normal data."""
    cdef Problem coarse
    cdef Sweep sweep
    cdef Trial trial
    count = problem.points.count
    longest = count // (COARSE_POINTS * k)
    if longest < COARSENING_PAYS_FROM:
        spare = 1 - <double> k / count
        whole = cost_of_run(problem, Span(0, count))
        bell = NORMAL_MEDIANS * spare if problem.medians else NORMAL_SQUARES * spare * spare
        return max(bell * whole / pow(k + 1, power_of(problem)), TINY)
    taken = scratch.taken
    make_coarse(problem, longest, &coarse, scratch)
    make_sweep(coarse, &sweep, scratch)
    trial.penalty = first_penalty(coarse, k, scratch)
    search_penalty(&sweep, k, 0, &trial, scratch)
    scratch.free_since(taken)
    return max(trial.penalty, TINY)


cdef Py_ssize_t* splice(
    Sweep* sweep, const Py_ssize_t* many, Py_ssize_t most, Py_ssize_t k, Scratch scratch
) except NULL nogil:
    """Return k + 1 cuts: the last of a partition that has more, after those of a sweep with fewer.

    Taking as many as possible from the first gives the latest cuts, as any other tie does.
    """
    count = sweep.problem.points.count
    starts = sweep.starts
    clusters = scratch.indices(count + 1)  # before each position
    clusters[0] = 0
    for end in range(1, count + 1):
        starts[end] = max(starts[end], starts[end - 1])  # so that rounding skips no number
        clusters[end] = clusters[starts[end]] + 1
    cuts = scratch.indices(k + 1)
    cuts[k] = count
    for j in range(k, 0, -1):
        if cuts[j] == many[most] and clusters[many[most - 1]] < j:
            most -= 1
            cuts[j - 1] = many[most]
        else:
            cuts[j - 1] = starts[cuts[j]]
    return cuts


cdef Py_ssize_t* cuts_by_penalty(
    Problem problem, Py_ssize_t k, double* cost, Scratch scratch
) except NULL nogil:
    """Return the best k + 1 cuts, and write about their cost. The limits must allow k clusters."""
    cdef Sweep sweep
    cdef Trial trial, few, many
    trial.penalty = first_penalty(problem, k, scratch)
    make_sweep(problem, &sweep, scratch)
    cdef bint is_plain = not problem.medians and problem.allowed.earliest == NULL
    cdef bint interlacing_pays = is_plain and problem.points.count >= INTERLACING_PAYS_FROM * k
    cdef Py_ssize_t tolerance = 1 if interlacing_pays else 0
    search_penalty(&sweep, k, tolerance, &trial, scratch)
    if tolerance and (trial.clusters == k - 1 or trial.clusters == k + 1):
        cuts = interlaced_cuts(&sweep, trial.clusters, k, cost, scratch)
        if trial.cost + trial.penalty < COSTLY * cost[0]:  # or else the sweep's rounding could show
            return cuts
        search_penalty(&sweep, k, 0, &trial, scratch)
    cost[0] = trial.cost
    if trial.clusters == k:
        return cuts_of(&sweep, k, scratch)
    # Just off the linear segment's penalty, a sweep has the most of its clusters, or the fewest.
    margin = EQUAL_COSTS * (trial.cost + k * fabs(trial.penalty)) + TINY
    while True:
        margin *= 4
        require(margin < HIGHEST_PENALTY)
        taken = scratch.taken
        try_penalty(&sweep, trial.penalty - margin, k, &many, scratch)
        cuts = cuts_of(&sweep, many.clusters, scratch)
        if many.clusters == k:
            return cuts
        try_penalty(&sweep, trial.penalty + margin, k, &few, scratch)
        if few.clusters <= k < many.clusters:
            cuts = splice(&sweep, cuts, many.clusters, k, scratch)
            if cuts[0] == 0 < cuts[1]:  # unless rounding has changed the count
                return cuts
        scratch.free_since(taken)
