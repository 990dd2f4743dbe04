# Proving that a partition is the optimum, from its clusters' sums alone.
#
# Each cluster becomes five points: its mean, its extremes, and the two points halfway. They are
# weighted so that any cut gains at least as much among them as among the values. If the partition
# is the best one of those points, it is the best one of the values too (see docs/mathematics.md).
#
# Uses base/: floats, lanes, rows, scan, scratch.
# Uses clusters/: describe.
# Uses dynamic/: costs.
# Uses sorted/: sweep.

# The penalty lies just over the most that cutting up a cluster could gain.
cdef const double PROVING_MARGIN = 1.001
# Two sums of one partition's inertia differ by under this share, as each may lose three digits.
cdef const double SUM_ROUNDING = 1e-12


cdef enum:
    PROOF_POINTS = 5  # for each cluster


cdef double write_proof_points(
    Cluster cluster, double unit, double per_weight, double* gaps, double* weights
) noexcept nogil:
    """Write a cluster's points in one lane, but for the gap before it. Return their squares."""
    cdef double shares[PROOF_POINTS]
    size = cluster.size * per_weight
    std = cluster.std * unit
    below = (cluster.center * unit - cluster.minimum * unit) + cluster.residual * unit
    beyond = (cluster.maximum * unit - cluster.center * unit) - cluster.residual * unit
    if not (below > 0 and beyond > 0 and std > 0):  # it is one value, or rounding has hidden them
        for i in range(PROOF_POINTS):
            weights[i * LANES] = max(size / PROOF_POINTS, TINY)
        return 0.0 if cluster.minimum == cluster.maximum else INFINITY
    # The most weight that each extreme can have (Cantelli), and the most by which the values can
    # exceed their mean, on average.
    lowest = std * std / (std * std + below * below)
    highest = std * std / (std * std + beyond * beyond)
    excess = 0.5 * min(std, (1 + lowest + highest) * below * (beyond / (below + beyond)))
    shares[0] = min(lowest, excess / below)
    shares[1] = 2 * (excess / below - shares[0])
    shares[4] = min(highest, excess / beyond)
    shares[3] = 2 * (excess / beyond - shares[4])
    shares[2] = 1 - (shares[0] + shares[1]) - (shares[3] + shares[4])
    for i in range(PROOF_POINTS):
        weights[i * LANES] = max(size * shares[i], TINY)
    gaps[LANES] = gaps[2 * LANES] = 0.5 * below
    gaps[3 * LANES] = gaps[4 * LANES] = 0.5 * beyond
    if shares[2] < -SUM_ROUNDING:
        return INFINITY
    lower_squares = (shares[0] + shares[1] / 4) * below * below
    return max(size * (lower_squares + (shares[4] + shares[3] / 4) * beyond * beyond), TINY)


cdef Mask are_best_cut_as_given(
    const Lanes* gaps, const Lanes* weights, Py_ssize_t k, Lanes penalty, Lanes* totals
) noexcept nogil:
    """Tell in which lanes the clusters are the best runs of their points, at a penalty for each.

    The best start never moves left as the end moves right. So once a cluster is the best run to its
    end, the ends in the next need try no earlier start.
    """
    cdef Mask are_best = ~no_counts()
    cdef Lanes given, others, total
    totals[0] = given = splat(0.0)
    for end in range(1, PROOF_POINTS * k + 1):
        first = (end - 1) // PROOF_POINTS * PROOF_POINTS  # of the cluster that this end lies in
        runs = GrowingRuns(splat(0.0), splat(0.0), splat(0.0), splat(0.0))
        others = splat(INFINITY)
        for start in range(end - 1, max(first - PROOF_POINTS, 0) - 1, -1):
            grow_runs(&runs, gaps[start + 1], weights[start])
            total = totals[start] + runs.cost
            if start == first:
                given = total
            else:
                others = lesser(total, others)
        totals[end] = lesser(given, others) + penalty
        if end == first + PROOF_POINTS:
            are_best &= above(others * (1 - EQUAL_COSTS), given)
    return are_best


cdef Py_ssize_t prove_optimal(
    const Cluster* table, const Scan* scans, Py_ssize_t rows, Py_ssize_t k, uint8_t* marks,
    Scratch scratch,
) except -1 nogil:
    """Of up to `LANES` rows, leave only those marked that are proved to be optimal. Count them."""
    cdef Py_ssize_t count = 0, room = PROOF_POINTS * k + 1
    cdef double loosest[LANES]
    taken = scratch.taken
    gaps = scratch.lanes(3 * room)
    weights, totals = gaps + room, gaps + 2 * room
    memset(loosest, 0, sizeof(loosest))
    for r in range(rows):
        clusters = table + r * k
        unit = unit_for(scans[r].low, scans[r].high, SAFE_POWER)
        per_weight = unit_for(0.0, scans[r].heaviest, 0)
        for j in range(k if marks[r] else 0):
            own_gaps = <double*> &gaps[PROOF_POINTS * j] + r
            own_weights = <double*> &weights[PROOF_POINTS * j] + r
            own_gaps[0] = clusters[j].minimum * unit - clusters[j - 1].maximum * unit if j else 0.0
            squares = write_proof_points(clusters[j], unit, per_weight, own_gaps, own_weights)
            loosest[r] = max(loosest[r], squares)
    cdef Mask best = are_best_cut_as_given(gaps, weights, k, PROVING_MARGIN * load(loosest), totals)
    for r in range(rows):
        marks[r] &= k == 1 or loosest[r] == 0 or in_lane(only(best, splat(1.0)), r) > 0
        count += marks[r]
    scratch.free_since(taken)
    return count


def prove_rows(const Cluster[:, ::1] table, const Scan[::1] scans, *, uint8_t[::1] marks) -> int:
    """Unmark each row whose clusters are not proved to be the optimum. Count those that stay."""
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t count = 0, k = table.shape[1]
    require(scans.shape[0] == marks.shape[0] == table.shape[0])
    with nogil:
        for part in range(parts_in(table.shape[0], LANES)):
            r = part * LANES
            rows = min(table.shape[0] - r, <Py_ssize_t> LANES)
            count += prove_optimal(&table[r, 0], &scans[r], rows, k, &marks[r], scratch)
    return count


cdef inline bint is_as_good(Quality quality, Quality optimum) noexcept nogil:
    return quality.separated and quality.scatter <= optimum.scatter * (1 + SUM_ROUNDING)


def compare_rows(const Quality[::1] qualities, const Quality[::1] optima, *, uint8_t[::1] as_good):
    """Mark each row whose clusters are separated, and have the inertia of its optimum."""
    require(qualities.shape[0] == optima.shape[0] == as_good.shape[0])
    for r in range(qualities.shape[0]):
        as_good[r] = is_as_good(qualities[r], optima[r])
