# Proving that a partition is the optimum, from its clusters' sums alone.
#
# Each cluster becomes five points: its mean, its extremes, and the two points halfway. They are
# weighted so that any cut gains at least as much among them as among the values. If the partition
# is the best one of those points, it is the best one of the values too (see docs/mathematics.md).
#
# Uses base/: floats, rows, scan, scratch.
# Uses clusters/: describe.
# Uses dynamic/: costs, layers.
# Uses sorted/: sweep.

# The penalty lies just over the most that cutting up a cluster could gain.
cdef const double PROVING_MARGIN = 1.001
# Two sums of one partition's inertia differ by under this share, as each may lose three digits.
cdef const double SUM_ROUNDING = 1e-12


cdef enum:
    PROOF_POINTS = 5  # for each cluster


cdef double add_proof_points(
    Cluster cluster, double gap, double unit, double per_weight, Points* points
) noexcept nogil:
    """Add a cluster that lies `gap` past the last. Return the sum of squares of its points."""
    cdef double shares[PROOF_POINTS]
    gaps = points.gaps + points.count
    weights = points.weights + points.count
    size = cluster.size * per_weight
    std = cluster.std * unit
    below = (cluster.center * unit - cluster.minimum * unit) + cluster.residual * unit
    beyond = (cluster.maximum * unit - cluster.center * unit) - cluster.residual * unit
    gaps[0] = gap
    weights[0] = max(size, TINY)
    if not (below > 0 and beyond > 0 and std > 0):  # it is one value, or rounding has hidden them
        points.count += 1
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
        weights[i] = max(size * shares[i], TINY)
    gaps[1] = gaps[2] = 0.5 * below
    gaps[3] = gaps[4] = 0.5 * beyond
    points.count += PROOF_POINTS
    if shares[2] < -SUM_ROUNDING:
        return INFINITY
    lower_squares = (shares[0] + shares[1] / 4) * below * below
    return size * (lower_squares + (shares[4] + shares[3] / 4) * beyond * beyond)


cdef bint is_proved_optimal(
    const Cluster* clusters, Py_ssize_t k, Scan scan, Scratch scratch
) except -1 nogil:
    """Tell whether clusters, of which none is empty, are proved to have the least inertia."""
    cdef Sweep sweep
    cdef double loosest = 0.0
    cdef bint proved
    taken = scratch.taken
    gaps = scratch.doubles(2 * PROOF_POINTS * k)
    cdef Points points = Points(gaps, gaps + PROOF_POINTS * k, 0)
    cuts = scratch.indices(k + 1)
    unit = unit_for(scan.low, scan.high, SAFE_POWER)
    per_weight = unit_for(0.0, scan.heaviest, 0)
    cuts[0] = 0
    for j in range(k):
        gap = clusters[j].minimum * unit - clusters[j - 1].maximum * unit if j else 0.0
        loosest = max(loosest, add_proof_points(clusters[j], gap, unit, per_weight, &points))
        cuts[j + 1] = points.count
    proved = k == 1 or (points.count == k and loosest == 0)
    if not proved and loosest < INFINITY:
        make_sweep(Problem(points, Allowed(NULL, NULL, 1), False), &sweep, scratch)
        run_sweep(&sweep, PROVING_MARGIN * loosest, 0.0, scratch)
        proved = True
        for j in range(k):
            proved &= sweep.starts[cuts[j + 1]] == cuts[j]
    scratch.free_since(taken)
    return proved


def prove_rows(
    const Cluster[:, ::1] table,
    const Quality[::1] qualities,
    const Scan[::1] scans,
    *,
    uint8_t[::1] proved,
):
    """Mark each row whose clusters are separated, and proved to be the optimum. Count those."""
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t count = 0
    require(qualities.shape[0] == scans.shape[0] == proved.shape[0] == table.shape[0])
    with nogil:
        for r in range(table.shape[0]):
            proved[r] = False
            if qualities[r].separated:
                proved[r] = is_proved_optimal(&table[r, 0], table.shape[1], scans[r], scratch)
            count += proved[r]
    return count


cdef inline bint is_as_good(Quality quality, Quality optimum) noexcept nogil:
    return quality.separated and quality.scatter <= optimum.scatter * (1 + SUM_ROUNDING)


def compare_rows(const Quality[::1] qualities, const Quality[::1] optima, *, uint8_t[::1] as_good):
    """Mark each row whose clusters are separated, and have the inertia of its optimum."""
    require(qualities.shape[0] == optima.shape[0] == as_good.shape[0])
    for r in range(qualities.shape[0]):
        as_good[r] = is_as_good(qualities[r], optima[r])
