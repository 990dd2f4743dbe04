# The best partition of any size, when each cluster costs a penalty.
#
# If each cluster costs a fixed penalty, the best partition of any size comes from one sweep. The
# higher the penalty, the fewer its clusters, and it is optimal for their number. So a few sweeps
# find the optimum for k, with no factor k (Aggarwal, Schieber and Tokuyama; Grønlund and others).
#
# Uses base/: scratch.
# Uses optimal/costs: BestStarts, ENDS, PrefixSums, best_by_sums, best_for_ends, make_prefix_sums.

cdef enum:
    MOST_PENALTY_SWEEPS = 24
    MOST_STARTS_TRIED = 1600  # for each point, in all sweeps together
    LONG_CLUSTER = 11  # points, beyond which the next few ends seldom hold a cluster of their own


# The best partition of the points before each position, under one penalty.
cdef struct Sweep:
    double* costs
    Py_ssize_t* starts  # of its last cluster
    Py_ssize_t points


cdef bint sweep_ends_at_once(
    const PrefixSums* sums, double penalty, Sweep sweep, Py_ssize_t first
) noexcept nogil:
    """Fill `ENDS` positions from `first` on, supposing that no cluster both starts and ends there.

    Return whether that holds. A start that is better for any of them is so for the last too.
    """
    cdef BestStarts choices
    last = first + ENDS - 1
    low = sweep.starts[first - 1]
    best = best_by_sums(sums, sweep.costs + low, low, first - 1, last)
    for i in range(ENDS):
        choices.earliest[i] = 0.0
        choices.latest[i] = INFINITY
    best_for_ends(sums, sweep.costs + low, low, best.start, first, &choices)
    for i in range(ENDS):
        sweep.costs[first + i] = choices.costs[i] + penalty
        sweep.starts[first + i] = <Py_ssize_t> choices.starts[i]
    return not best_by_sums(sums, sweep.costs + first, first, last - 1, last).cost < best.cost


cdef Py_ssize_t sweep_with_penalty(
    const PrefixSums* sums, double penalty, Sweep sweep
) noexcept nogil:
    """Fill the sweep, and return about how many starts were tried."""
    cdef Py_ssize_t end = 1, tried = 0
    sweep.costs[0] = 0.0
    sweep.starts[0] = 0
    while end <= sweep.points:
        low = sweep.starts[end - 1]  # the best start never moves left
        tried += end - low
        if end - low > LONG_CLUSTER and end + ENDS <= sweep.points + 1:
            if sweep_ends_at_once(sums, penalty, sweep, end):
                end += ENDS
                continue
        best = best_by_sums(sums, sweep.costs + low, low, end - 1, end)
        sweep.costs[end] = best.cost + penalty
        sweep.starts[end] = best.start
        end += 1
    return tried


cdef Py_ssize_t clusters_in(Sweep sweep) noexcept nogil:
    cdef Py_ssize_t count = 0, end = sweep.points
    while end:
        count += 1
        end = sweep.starts[end]
    return count


# A penalty, and the partition that it gives.
cdef struct Trial:
    double penalty
    Py_ssize_t clusters
    double cost


cdef Trial find_penalty(
    const PrefixSums* sums, Py_ssize_t k, Py_ssize_t tolerance, Sweep sweep
) noexcept nogil:
    """Sweep until the clusters are within `tolerance` of k, or no penalty is left to try.

    The penalty is about the inverse cube of the count. Once k is bracketed and that guess stalls,
    the penalty at which the two brackets cost the same must give a count between theirs.

    Returns the last sweep's trial. If that missed, its cost is a bound on the optimum for k.
    """
    squares = sums.squares[sweep.points]
    cdef Trial few = Trial(INFINITY, 1, squares)
    cdef Trial many = Trial(0.0, sweep.points, 0.0)
    cdef Trial trial = few
    cdef Py_ssize_t tried = 0
    cdef bint stalled, bracketed, close
    spare = 1 - <double> k / sweep.points
    penalty = 4 * squares / (<double> k * k * k) * (spare * spare)
    for _ in range(MOST_PENALTY_SWEEPS):
        tried += sweep_with_penalty(sums, penalty, sweep)
        count = clusters_in(sweep)
        trial = Trial(penalty, count, sweep.costs[sweep.points] + squares - count * penalty)
        if k - tolerance <= count <= k + tolerance:
            return trial
        stalled = not few.clusters < count < many.clusters
        if count < k:
            few = trial
        else:
            many = trial
        ratio = <double> count / k
        penalty *= ratio * ratio * ratio
        bracketed = few.clusters > 1 and many.clusters < sweep.points
        close = stalled or many.clusters - few.clusters < 4
        if (bracketed and close) or not many.penalty < penalty < few.penalty:
            penalty = (few.cost - many.cost) / (many.clusters - few.clusters)
        if tried > MOST_STARTS_TRIED * sweep.points or not many.penalty < penalty < few.penalty:
            break
    share = <double> (k - few.clusters) / (many.clusters - few.clusters)
    trial.cost = few.cost + share * (many.cost - few.cost)  # the least cost is convex in k
    return trial


cdef double* costs_to_the_end(
    const PrefixSums* sums, double penalty, Py_ssize_t points, Scratch scratch
) except NULL nogil:
    """Sweep the mirrored row: entry i is the best partition of the last i points."""
    cdef PrefixSums mirrored = sums[0]
    cdef Sweep sweep = Sweep(scratch.doubles(points + 1), scratch.indices(points + 1), points)
    make_prefix_sums(points, &mirrored, scratch)
    for i in range(points + 1):
        mirrored.weights[i] = -sums.weights[points - i]
        mirrored.moments[i] = sums.moments[points - i]
    sweep_with_penalty(&mirrored, penalty, sweep)
    return sweep.costs
