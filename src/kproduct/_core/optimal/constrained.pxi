# The best partition of a sorted row whose clusters have limits, or whose cost is that of medians.
#
# Uses base/: floats, intervals, rows, scratch.
# Uses optimal/allowed: Allowed, earliest_start, pins_of.
# Uses optimal/cost_kinds: BY_SUMS, BY_TREE, CostKind, Costs, MEDIANS_BY_SUMS, MEDIANS_BY_TREE,
#     best_start, make_costs.
# Uses optimal/costs: Points.
# Uses optimal/dynamic: best_cuts, fill_layers.
# Uses optimal/limits: Distinct, Limits, SIZE_ROUNDING, find_allowed, make_distinct,
#     reachable_layers.

cdef enum:
    ALWAYS_CAREFUL = 2048  # points; up to here the tree costs too little to be worth avoiding

# Costs from prefix sums stand if their rounding is under this share of the best partition's cost.
cdef const double TOLERATED_ROUNDING = 1e-9
# A cluster that costs this many times as much as all the others together drowns them in rounding.
cdef const double DROWNING = 1e4


cdef Py_ssize_t* cuts_by(
    CostKind kind, Points points, Allowed allowed, Py_ssize_t k, bint* trusted, Scratch scratch
) except NULL nogil:
    """Return the best cuts under one kind of cost, and write whether its rounding is negligible."""
    cuts = scratch.indices(k + 1)
    taken = scratch.taken
    layers = reachable_layers(allowed, points.count, k, scratch)
    rounding = fill_layers(points, kind, layers, k, allowed, scratch)
    memcpy(cuts, best_cuts(layers, k, scratch), (k + 1) * sizeof(Py_ssize_t))
    trusted[0] = rounding < TOLERATED_ROUNDING * layers[k].costs[0]
    scratch.free_since(taken)
    return cuts


cdef bint settle_costliest(
    Distinct* distinct, const Py_ssize_t* cuts, Py_ssize_t k, CostKind kind, Scratch scratch
) except -1 nogil:
    """Fix a cluster that drowns the others, such as one forced to hold a far outlier.

    It gets barriers on both sides, and no more cost. Return whether there was one.
    """
    cdef Costs costs
    cdef Py_ssize_t worst = 0
    cdef double highest = 0.0, others = 0.0, nothing = 0.0
    taken = scratch.taken
    make_costs(distinct.points, kind, &costs, scratch)
    for j in range(k):
        cost = best_start(&costs, &nothing, cuts[j], cuts[j], cuts[j + 1]).cost
        others += min(cost, highest)
        if cost > highest:
            highest = cost
            worst = j
    scratch.free_since(taken)
    if not highest > DROWNING * others:
        return False
    distinct.barriers[cuts[worst]] = distinct.barriers[cuts[worst + 1]] = True
    for i in range(cuts[worst] + 1, cuts[worst + 1]):
        distinct.points.gaps[i] = 0.0
    return True


cdef double shorten_widest_gap(Points points) noexcept nogil:
    """Shorten a gap that dwarfs the rest to one that still outweighs them all; return the widest.

    With medians, a far outlier costs the same in whichever cluster takes it. So that cluster is
    decided by the other values, whose costs must not be rounded away.
    """
    cdef Py_ssize_t widest = 0
    cdef double others = 0.0, total = 0.0, lightest = INFINITY
    for i in range(points.count):
        total += points.weights[i]
        lightest = min(lightest, points.weights[i])
        others += min(points.gaps[i], points.gaps[widest]) if i else 0.0
        if points.gaps[i] > points.gaps[widest]:
            widest = i
    if others > 0:
        points.gaps[widest] = min(points.gaps[widest], DROWNING * others * (total / lightest))
    return points.gaps[widest]


cdef void rescale_gaps(Distinct* distinct, Allowed allowed, bint medians) noexcept nogil:
    """Measure the gaps that a run may span by the widest of them, and close the others."""
    cdef double widest = 0.0
    gaps = distinct.points.gaps
    values = distinct.values
    for i in range(1, distinct.points.count):
        if earliest_start(allowed, i + 1) == i:
            gaps[i] = 0.0
        elif gaps[i] != 0:
            gaps[i] = max(half_distance(values[i - 1], values[i]), SMALLEST_FLOAT)
            widest = max(widest, gaps[i])
    if medians:
        widest = shorten_widest_gap(distinct.points)
    unit = unit_for(0.0, widest, ROOMY)
    for i in range(1, distinct.points.count):
        gaps[i] *= unit


cdef Py_ssize_t* constrained_cuts(
    Distinct* distinct, Limits limits, Py_ssize_t k, Scratch scratch
) except NULL nogil:
    """Return the best k + 1 cuts. There must be some that keep the limits."""
    cdef Allowed allowed
    cdef bint trusted = False
    cdef Py_ssize_t* cuts = NULL
    cdef CostKind quick = MEDIANS_BY_SUMS if limits.medians else BY_SUMS
    cdef CostKind careful = MEDIANS_BY_TREE if limits.medians else BY_TREE
    for i in range(1, distinct.points.count):
        distinct.points.gaps[i] = NAN  # not yet measured
    while True:
        find_allowed(distinct[0], limits, &allowed, scratch)
        rescale_gaps(distinct, allowed, limits.medians)
        if distinct.points.count > ALWAYS_CAREFUL:
            cuts = cuts_by(quick, distinct.points, allowed, k, &trusted, scratch)
        if not trusted:
            cuts = cuts_by(careful, distinct.points, allowed, k, &trusted, scratch)
        if k < 3 or not settle_costliest(distinct, cuts, k, careful, scratch):
            return cuts
        trusted = False


cdef double median_of(Distinct distinct, Span run) noexcept nogil:
    """Return the value with half the weight on each side, or the middle of two such values."""
    cdef double below = 0.0, beyond = 0.0
    weights = distinct.points.weights
    low = run.start
    high = run.stop - 1
    while low < high:  # the lighter side takes its next value
        lower = below + weights[low]
        upper = beyond + weights[high]
        if low + 1 == high and fabs(lower - upper) <= SIZE_ROUNDING * lower:
            break
        if lower < upper:
            below = lower
            low += 1
        else:
            beyond = upper
            high -= 1
    if low == high:
        return distinct.values[low]
    return 0.5 * distinct.values[low] + 0.5 * distinct.values[high]


def partition_constrained(
    block,
    const double[::1] pins,
    double gap,
    double width,
    const double[::1] min_sizes,
    bint medians,
    const int64_t[::1] ks,
    pause,
    *,
    double[:, ::1] centers,
    double[:, ::1] maxima,
):
    """Write each sorted row's medians, and the largest value of each cluster but the last.

    Each k must be possible. `pause` is called now and then, and may raise to end the work.
    """
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Distinct distinct
    scratch.pause = pause
    require_ks(ks, rows.count, centers.shape[1])
    require(min_sizes.shape[0] == centers.shape[0] == maxima.shape[0] == rows.count)
    require(maxima.shape[1] == centers.shape[1] - 1)
    with nogil:
        for r in range(rows.count):
            if ks[r] == 0 or rows.at(r).size == 0:
                continue
            limits = Limits(pins_of(pins), gap, width, min_sizes[r], medians)
            make_distinct(rows.at(r), limits, &distinct, scratch)
            cuts = constrained_cuts(&distinct, limits, ks[r], scratch)
            for j in range(ks[r]):
                centers[r, j] = median_of(distinct, Span(cuts[j], cuts[j + 1]))
                if j + 1 < ks[r]:
                    maxima[r, j] = distinct.values[cuts[j + 1] - 1]
            scratch.free_since(0)
