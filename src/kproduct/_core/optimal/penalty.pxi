# The optimal partition of a sorted row into small clusters, by a search on a penalty for each.
#
# If each cluster costs a fixed penalty, the best partition of any size comes from one sweep. The
# higher the penalty, the fewer its clusters, and it is optimal for their number. So a few sweeps
# find the optimum for k, with no factor k (Aggarwal, Schieber and Tokuyama; Grønlund and others).
#
# The costs come from prefix sums. An answer stands only if every other partition is worse by more
# than their rounding. A row with a tie, a far outlier or extreme weights is left to the bins.

cdef enum:
    MOST_PENALTY_SWEEPS = 24
    MOST_STARTS_TRIED = 1600  # for each point, in all sweeps together


# The best partition of the points before each position, under one penalty.
cdef struct Sweep:
    double* costs
    Py_ssize_t* starts  # of its last cluster
    Py_ssize_t points


cdef void pool_equal_values(Row row, double* values, Points* points) noexcept nogil:
    """Write the distinct values of a sorted row, with gaps in a unit near their range."""
    cdef Py_ssize_t count = 0
    unit = unit_for(row.x[0], row.x[row.size - 1], 0)
    for i in range(row.size):
        if count == 0 or row.x[i] > row.x[i - 1]:
            values[count] = row.x[i]
            points.gaps[count] = (row.x[i] - row.x[i - 1]) * unit if count else 0.0
            points.weights[count] = 0.0
            count += 1
        points.weights[count - 1] += weight_at(row, i)
    points.count = count


cdef Py_ssize_t sweep_with_penalty(
    const PrefixSums* sums, double penalty, Sweep sweep
) noexcept nogil:
    """Fill the sweep, and return how many starts were tried."""
    cdef Py_ssize_t low = 0, tried = 0
    sweep.costs[0] = 0.0
    sweep.starts[0] = 0
    for end in range(1, sweep.points + 1):
        tried += end - low
        best = best_by_sums(sums, sweep.costs + low, low, end - 1, end)
        low = best.start  # it never moves left
        sweep.costs[end] = best.cost + penalty
        sweep.starts[end] = best.start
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


cdef bint find_penalty(const PrefixSums* sums, Py_ssize_t k, Sweep sweep) noexcept nogil:
    """Sweep until the partition has k clusters; return whether that was reached.

    The penalty is about the inverse cube of the count. Once k is bracketed and that guess stalls,
    the penalty at which the two brackets cost the same must give a count between theirs.
    """
    cdef Trial few = Trial(INFINITY, 1, sums.squares)
    cdef Trial many = Trial(0.0, sweep.points, 0.0)
    cdef Py_ssize_t tried = 0
    cdef bint stalled, bracketed, close
    spare = 1 - <double> k / sweep.points
    penalty = 4 * sums.squares / (k * k * k) * (spare * spare)
    for _ in range(MOST_PENALTY_SWEEPS):
        tried += sweep_with_penalty(sums, penalty, sweep)
        count = clusters_in(sweep)
        if count == k or tried > MOST_STARTS_TRIED * sweep.points:
            return count == k
        stalled = not few.clusters < count < many.clusters
        trial = Trial(penalty, count, sweep.costs[sweep.points] + sums.squares - count * penalty)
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
        if not many.penalty < penalty < few.penalty:
            return False
    return False


cdef bint wins_clearly(const PrefixSums* sums, Sweep sweep, double doubt) noexcept nogil:
    """Tell whether each cut of the best partition beats every other by more than `doubt`.

    No cut before the start of the previous cluster can be better than that start.
    """
    end = sweep.points
    while end:
        start = sweep.starts[end]
        earliest = sweep.starts[start]
        best = best_by_sums(sums, sweep.costs + start, start, start, end).cost
        earlier = best_by_sums(sums, sweep.costs + earliest, earliest, start - 1, end).cost
        later = best_by_sums(sums, sweep.costs + start + 1, start + 1, end - 1, end).cost
        if not (earlier > best + doubt and later > best + doubt):
            return False
        end = start
    return True


cdef double rough_mean(const double* values, const double* weights, Span run) noexcept nogil:
    """Return a finite guess at a run's mean, for the tally to measure from."""
    cdef double total = 0.0, moment = 0.0
    for i in range(run.start, run.stop):
        total += weights[i]
        moment += weights[i] * (values[i] - values[run.start])
    shift = moment / total
    return values[run.start] + shift if shift < INFINITY else values[run.start]


cdef bint partition_sorted_row(
    Row row, Py_ssize_t k, double* centers, double* maxima, Scratch scratch
) except -1 nogil:
    """Do as `partition_row` does, or return False."""
    cdef Points points = Points(scratch.doubles(row.size), scratch.doubles(row.size), 0)
    cdef PrefixSums sums
    values = scratch.doubles(row.size)
    pool_equal_values(row, values, &points)
    if points.count <= k:
        memcpy(centers, values, points.count * sizeof(double))
        memcpy(maxima, values, (points.count - 1) * sizeof(double))
        return True
    make_prefix_sums(points, &sums, scratch)
    end = points.count
    cdef Sweep sweep = Sweep(scratch.doubles(end + 1), scratch.indices(end + 1), end)
    doubt = (8 + sqrt(points.count)) * sums.rounding
    if not (find_penalty(&sums, k, sweep) and wins_clearly(&sums, sweep, doubt)):
        return False
    for j in range(k - 1, -1, -1):
        centers[j] = rough_mean(values, points.weights, Span(sweep.starts[end], end))
        if j + 1 < k:
            maxima[j] = values[end - 1]
        end = sweep.starts[end]
    return True


def partition_sorted_rows(block, double[:, ::1] centers, double[:, ::1] maxima):
    """Do as `partition_rows` does, for sorted rows. Return how many were left undone."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t undone = 0
    k = centers.shape[1]
    require(centers.shape[0] == maxima.shape[0] == rows.count and maxima.shape[1] == k - 1)
    with nogil:
        for r in range(rows.count):
            row = rows.at(r)
            if row.size:
                own_maxima = <double*> start_of(maxima, r)
                undone += not partition_sorted_row(row, k, &centers[r, 0], own_maxima, scratch)
                scratch.free_since(0)
    return undone
