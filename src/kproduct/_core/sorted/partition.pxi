# The partition of a sorted row, and the limits on its clusters.
#
# Uses base/: floats, intervals, rows, scratch, sorted.
# Uses dynamic/: costs, layers.
# Uses sorted/: penalty, sweep.

# The runs of a sorted row that satisfy some limits, and how many of them can cover it.

cdef struct Limits:
    Pins pins
    double gap  # no cluster spans a wider one
    double width  # or is wider than this
    double min_size  # or lighter than this
    bint medians


cdef const double SIZE_ROUNDING = 1e-12  # ten weights of 0.1 make a size of 1


# A row's distinct values.
cdef struct Distinct:
    double* values
    Points points
    uint8_t* barriers  # at each position: 0, `BARRIER` or `FIXED`. NULL if there are no limits.


cdef enum:
    FIXED = 2  # marks a position inside a cluster that is fixed, whose cost is left out


cdef int make_distinct(Row row, Limits limits, Distinct* distinct, Scratch scratch) except -1 nogil:
    """Pool the values, and find the barriers. The gaps are not yet measured."""
    values = distinct.values = scratch.doubles(row.size)
    weights = scratch.doubles(row.size)
    count = pool_equal_values(row, values, weights)
    distinct.points = Points(scratch.doubles(count), weights, count)
    distinct.barriers = NULL
    if limits.pins.count or limits.min_size or min(limits.gap, limits.width) < INFINITY:
        distinct.barriers = barriers_at(limits.pins, values, count, scratch)
    if limits.gap < INFINITY:
        for i in range(1, count):
            distinct.barriers[i] |= values[i] - values[i - 1] > limits.gap
    return 0


cdef Py_ssize_t* heavy_enough(Points points, double min_size, Scratch scratch) except NULL nogil:
    """Return the latest start of a run of that weight, for each end; -1 where there is none."""
    cdef Py_ssize_t start = -1, split = 0
    # The run's weight is kept in two sums of positive terms: of the points up to `split`, and of
    # those after. A running difference would let a heavy point round a light one away.
    cdef double after = 0.0
    latest = scratch.indices(points.count + 1)
    up_to_split = <double*> scratch.zeros(points.count + 1, sizeof(double))
    least = min_size * (1 - SIZE_ROUNDING)
    latest[0] = -1
    for end in range(1, points.count + 1):
        after += points.weights[end - 1]
        while start + 1 < end:
            if start + 1 > split:
                split = end
                after = 0.0
                up_to_split[end] = 0.0
                for i in range(end - 1, start, -1):
                    up_to_split[i] = up_to_split[i + 1] + points.weights[i]
            if up_to_split[start + 1] + after < least:
                break
            start += 1
        latest[end] = start
    return latest


cdef int find_allowed(
    Distinct distinct, Limits limits, Allowed* allowed, Scratch scratch
) except -1 nogil:
    cdef Py_ssize_t start = 0
    count = distinct.points.count
    allowed[0] = Allowed(NULL, NULL, 1)
    if distinct.barriers == NULL:
        return 0
    allowed.earliest = after_barriers(distinct.barriers, count, False, scratch)
    if limits.width < INFINITY:
        for end in range(1, count + 1):
            while distinct.values[end - 1] - distinct.values[start] > limits.width:
                start += 1
            allowed.earliest[end] = max(allowed.earliest[end], start)
    if limits.min_size > 0:
        allowed.latest = heavy_enough(distinct.points, limits.min_size, scratch)
        for end in range(1, count):
            if distinct.barriers[end] == FIXED:  # so no run ends here
                allowed.latest[end] = allowed.latest[end - 1]
    return 0


cdef Py_ssize_t* in_fewest_runs(
    Allowed allowed, Py_ssize_t count, Scratch scratch
) except NULL nogil:
    """Return the latest starts under which each end is reached in as few runs as it can be."""
    cdef Py_ssize_t furthest = 0  # that one run fewer can reach
    latest = scratch.indices(count + 1)
    latest[0] = -1
    for end in range(1, count + 1):
        if earliest_start(allowed, end) > furthest:
            furthest = end - 1
        latest[end] = furthest
    return latest


cdef Span possible_counts(Allowed allowed, Py_ssize_t count) noexcept nogil:
    """Return the fewest runs that cover the points, and one more than the most."""
    cdef Span counts = Span(0, 1)
    cdef Py_ssize_t end = count
    while end:  # the longest runs, from the end
        end = earliest_start(allowed, end)
        counts.start += 1
    end = count
    while end:  # and the shortest; what is left before a barrier joins the run after it
        barrier = earliest_start(allowed, end)
        if latest_start(allowed, end) < barrier:
            return Span(0, 1)
        end = latest_start(allowed, end)
        if end > barrier and latest_start(allowed, end) < barrier:
            end = barrier
        counts.stop += 1
    return counts


def count_clusters(
    block,
    const double[::1] pins,
    double gap,
    double width,
    const double[::1] min_sizes,
    *,
    int64_t[::1] fewest,
    int64_t[::1] most,
):
    """Write the fewest and the most clusters that each sorted row can have; 0, if no number."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Distinct distinct
    cdef Allowed allowed
    require(min_sizes.shape[0] == fewest.shape[0] == most.shape[0] == rows.count)
    with nogil:
        for r in range(rows.count):
            fewest[r] = most[r] = 0
            if rows.at(r).size:
                limits = Limits(pins_of(pins), gap, width, min_sizes[r], False)
                make_distinct(rows.at(r), limits, &distinct, scratch)
                find_allowed(distinct, limits, &allowed, scratch)
                counts = possible_counts(allowed, distinct.points.count)
                fewest[r] = counts.start
                most[r] = counts.stop - 1
                scratch.free_since(0)


# The best partition of a sorted row: by squares or by medians, and within any limits.

# A gap in the solver's unit is no wider, so that no cost overflows. It is about 2**`SAFE_POWER`.
cdef const double WIDEST_SCALED_GAP = 1e121
# Under this total, in the solver's unit, some costs may have underflowed.
cdef const double MIN_TRUSTED_COST = 1e-100
# Beside a cluster that costs this many times as much as all the others, theirs is rounded away.
cdef const double DOMINANT_COST = 1e4


cdef void shorten_widest_gap(Points points) noexcept nogil:
    """Shorten a gap that is far wider than the rest to one that still exceeds them all.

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
        points.gaps[widest] = min(points.gaps[widest], DOMINANT_COST * others * (total / lightest))


cdef void measure_gaps(Distinct distinct, Limits limits, double unit) noexcept nogil:
    gaps = distinct.points.gaps
    values = distinct.values
    gaps[0] = 0.0
    for i in range(1, distinct.points.count):
        gap = values[i] - values[i - 1]
        overflowed = half_distance(values[i - 1], values[i]) * (2 * unit)
        gaps[i] = min(gap * unit if gap < INFINITY else overflowed, WIDEST_SCALED_GAP)
    if distinct.barriers != NULL:
        for i in range(1, distinct.points.count):
            gaps[i] = 0.0 if distinct.barriers[i] else gaps[i]
    if limits.medians and limits.min_size > 0:
        shorten_widest_gap(distinct.points)


cdef double unit_within(Distinct distinct, const Py_ssize_t* cuts, Py_ssize_t k) noexcept nogil:
    """Return the unit of the widest gap inside a cluster that is not settled, or else 0."""
    cdef double widest = 0.0
    for j in range(k):
        for i in range(cuts[j] + 1, cuts[j + 1]):
            if distinct.barriers == NULL or not distinct.barriers[i]:
                widest = max(widest, distinct.values[i] - distinct.values[i - 1])
    return unit_for(0.0, widest, 0) if widest > 0 else 0.0


cdef bint fix_costliest(
    Problem problem, const Py_ssize_t* cuts, Py_ssize_t k, uint8_t* barriers
) noexcept nogil:
    """Fix a cluster whose cost dominates, such as one that is forced to hold a far outlier.

    It gets barriers on both sides, and no more cost. Return whether there was one.
    """
    cdef Py_ssize_t worst = 0
    cdef double highest = 0.0, others = 0.0
    for j in range(k):
        cost = cost_of_run(problem, Span(cuts[j], cuts[j + 1]))
        others += min(cost, highest)
        if cost > highest:
            highest = cost
            worst = j
    if not highest > DOMINANT_COST * others:
        return False
    barriers[cuts[worst]] = barriers[cuts[worst + 1]] = BARRIER
    for i in range(cuts[worst] + 1, cuts[worst + 1]):
        barriers[i] = FIXED
    return True


cdef Py_ssize_t* cuts_in_unit(
    Problem problem, Limits limits, Py_ssize_t k, double* cost, Scratch scratch
) except NULL nogil:
    cdef Sweep sweep
    if not limits.width < INFINITY:
        return cuts_by_penalty(problem, k, cost, scratch)
    # A width asks for the fewest clusters. Where no other number is allowed, no penalty is needed.
    problem.allowed.latest = in_fewest_runs(problem.allowed, problem.points.count, scratch)
    make_sweep(problem, &sweep, scratch)
    run_sweep(&sweep, 0.0, 0.0, scratch)
    cost[0] = sweep.totals[problem.points.count]
    require(clusters_in(&sweep) == k)
    return cuts_of(&sweep, k, scratch)


cdef Py_ssize_t* best_sorted_cuts(
    Distinct distinct, Limits limits, Py_ssize_t k, Scratch scratch
) except NULL nogil:
    """Return the best k + 1 cuts. There must be some that satisfy the limits.

    Beside a sentinel such as -1.8e308, no single unit holds all the costs. The first answer then
    isolates the sentinel, and gives the unit for the next.
    """
    cdef Problem problem = Problem(distinct.points, Allowed(NULL, NULL, 1), limits.medians)
    cdef double cost = 0.0
    cdef bint settled
    cuts = scratch.indices(k + 1)
    if k == 1:
        cuts[0] = 0
        cuts[1] = distinct.points.count
        return cuts
    unit = unit_for(distinct.values[0], distinct.values[distinct.points.count - 1], SAFE_POWER)
    while True:
        taken = scratch.taken
        measure_gaps(distinct, limits, unit)
        find_allowed(distinct, limits, &problem.allowed, scratch)
        found = cuts_in_unit(problem, limits, k, &cost, scratch)
        memcpy(cuts, found, (k + 1) * sizeof(Py_ssize_t))
        scratch.free_since(taken)
        settled = False
        if cost >= MIN_TRUSTED_COST:
            if limits.min_size > 0 and k > 2:
                settled = fix_costliest(problem, cuts, k, distinct.barriers)
            if not settled:
                return cuts
        finer = unit_within(distinct, cuts, k)
        if finer == 0 or not (settled or finer > unit):
            return cuts
        unit = max(unit, finer)


cdef void reflect(Distinct distinct) noexcept nogil:
    """Turn the values into their negatives, in ascending order again."""
    values = distinct.values
    weights = distinct.points.weights
    last = distinct.points.count - 1
    for i in range(last // 2 + 1):
        values[i], values[last - i] = -values[last - i], -values[i]
        weights[i], weights[last - i] = weights[last - i], weights[i]
        if distinct.barriers != NULL:
            barriers = distinct.barriers
            barriers[i], barriers[last + 1 - i] = barriers[last + 1 - i], barriers[i]


cdef Py_ssize_t* best_median_cuts(
    Distinct distinct, Limits limits, Py_ssize_t k, Scratch scratch
) except NULL nogil:
    """Do as `best_sorted_cuts` does. But of equally good cuts, medians take the earliest."""
    reflect(distinct)
    reflected = best_sorted_cuts(distinct, limits, k, scratch)
    reflect(distinct)
    cuts = scratch.indices(k + 1)
    for j in range(k + 1):
        cuts[j] = distinct.points.count - reflected[k - j]
    return cuts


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


cdef int partition_sorted(
    Row row, Limits limits, Py_ssize_t k, double* centers, double* maxima, Scratch scratch
) except -1 nogil:
    """Write each cluster's median, or else a guess at its mean; and the largest value of each but
    the last. With fewer than k distinct values, each is a cluster.
    """
    cdef Distinct distinct
    taken = scratch.taken
    make_distinct(row, limits, &distinct, scratch)
    values = distinct.values
    if distinct.points.count <= k:
        memcpy(centers, values, distinct.points.count * sizeof(double))
        memcpy(maxima, values, (distinct.points.count - 1) * sizeof(double))
    else:
        if limits.medians:
            cuts = best_median_cuts(distinct, limits, k, scratch)
        else:
            cuts = best_sorted_cuts(distinct, limits, k, scratch)
        for j in range(k):
            centers[j] = values[(cuts[j] + cuts[j + 1] - 1) // 2]
            if limits.medians:
                centers[j] = median_of(distinct, Span(cuts[j], cuts[j + 1]))
            if j + 1 < k:
                maxima[j] = values[cuts[j + 1] - 1]
    scratch.free_since(taken)
    return 0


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
    scratch.pause = pause
    require_ks(ks, rows.count, centers.shape[1])
    require(min_sizes.shape[0] == centers.shape[0] == maxima.shape[0] == rows.count)
    require(maxima.shape[1] == centers.shape[1] - 1)
    with nogil:
        for r in range(rows.count):
            if ks[r] and rows.at(r).size:
                limits = Limits(pins_of(pins), gap, width, min_sizes[r], medians)
                own_maxima = writable_start_of(maxima, r)
                partition_sorted(rows.at(r), limits, ks[r], &centers[r, 0], own_maxima, scratch)
