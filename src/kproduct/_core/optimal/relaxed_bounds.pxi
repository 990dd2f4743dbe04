# Fast bounds that shorten the layers when the clusters are many (see docs/mathematics.md).
#
# The cost of j clusters is at least that of a sweep, less j penalties: a Lagrangian relaxation. So
# a few sweeps tell roughly how many clusters can precede each position, with no factor k.
#
# Uses base/: scratch.
# Uses dynamic/allowed: Allowed.
# Uses dynamic/costs: EQUAL_COSTS.
# Uses dynamic/layers: Layer, positions_in.
# Uses histogram/plan: Bin.
# Uses optimal/lower_measure: Bounding, cost_of_whole_bins, limit_for, mirror_points.
# Uses sorted/penalty: Trial, first_penalty, search_penalty.
# Uses sorted/sweep: Problem, Sweep, cuts_of, make_sweep, run_sweep.

cdef enum:
    SWEEPS_PAY_FROM = 12  # layers over each position, on average; as measured on normal values


# The sweeps from both ends under one penalty.
cdef struct Relaxation:
    double penalty
    double* before  # each position, as in a sweep
    double* after  # the same, counted from the end
    Py_ssize_t clusters  # in the best partition
    double cost_of_bins  # of that partition, with its cuts moved between the bins


cdef int relax(
    const Bin* bins,
    Py_ssize_t count,
    Bounding bounding,
    Py_ssize_t clusters,
    Py_ssize_t tolerance,
    Relaxation* relaxed,
    Scratch scratch,
) except -1 nogil:
    """Sweep under a penalty that gives about so many clusters."""
    cdef Problem problem = Problem(bounding.points, Allowed(NULL, NULL, 1), False)
    cdef Sweep forwards, backwards
    cdef Trial trial
    make_sweep(problem, &forwards, scratch)
    trial.penalty = first_penalty(problem, clusters, scratch)
    search_penalty(&forwards, clusters, tolerance, &trial, scratch)
    mirror_points(bounding.points, &problem.points, scratch)
    make_sweep(problem, &backwards, scratch)
    run_sweep(&backwards, trial.penalty, 0.0, scratch)
    cost = cost_of_whole_bins(bins, count, bounding, cuts_of(&forwards, trial.clusters, scratch))
    relaxed[0] = Relaxation(trial.penalty, forwards.totals, backwards.totals, trial.clusters, cost)
    return 0


cdef inline double relaxed_cost(
    Relaxation left, Relaxation right, Py_ssize_t j, Py_ssize_t k, Py_ssize_t at, Py_ssize_t n
) noexcept nogil:
    """Bound the cost of k clusters from below, if cut j is at a position."""
    return left.before[at] - j * left.penalty + right.after[n - at] - (k - j) * right.penalty


cdef void trim_layers(
    Layer* layers, Py_ssize_t k, Relaxation few, Relaxation many, double limit
) noexcept nogil:
    """Drop the positions at either end of each layer whose relaxed cost is over the limit."""
    n = layers[k].last
    for j in range(1, k):
        at = max(layers[j].first, min(layers[j - 1].first, layers[j].last))
        while at < layers[j].last and relaxed_cost(many, few, j, k, at, n) > limit:
            at += 1
        layers[j].first = at
    for j in range(k - 1, 0, -1):
        at = min(layers[j].last, max(layers[j + 1].last, layers[j].first))
        while at > layers[j].first and relaxed_cost(few, many, j, k, at, n) > limit:
            at -= 1
        layers[j].last = at


cdef int shorten_layers(
    const Bin* bins,
    Py_ssize_t count,
    Bounding bounding,
    Layer* layers,
    Py_ssize_t k,
    Scratch scratch,
) except -1 nogil:
    """Shorten the layers, where that costs less than filling them would."""
    cdef Relaxation few, many
    n = bounding.points.count
    if bounding.pins.count or positions_in(layers, k) < SWEEPS_PAY_FROM * n:
        return 0
    taken = scratch.taken
    # A bracket is about k²/n clusters wide, and the bounds are tightest at its ends.
    spare = max(min(k * k // n, k // 4), <Py_ssize_t> 1)
    relax(bins, count, bounding, k - spare, spare // 2, &few, scratch)
    relax(bins, count, bounding, min(k + spare, n), spare // 2, &many, scratch)
    if few.clusters < k < many.clusters and many.penalty > 0:
        # The least cost is convex in k, so it lies under the line between the two.
        share = <double> (k - few.clusters) / (many.clusters - few.clusters)
        cost = few.cost_of_bins + share * (many.cost_of_bins - few.cost_of_bins)
        slack = k * EQUAL_COSTS * few.before[n]  # each cluster may lose a tie
        trim_layers(layers, k, few, many, limit_for(cost, bounding, slack))
    scratch.free_since(taken)
    return 0
