# From each cluster's totals to its size, mean and variance.
#
# Uses base/: floats, rows, scan, scratch.
# Uses clusters/tally: Affine, Totals, choose_affines, reset_totals, sum_row, sum_sorted_row.
# Uses clusters/verdict: Cluster, Quality, assess.

cpdef enum:
    MOST_SUMMING_PASSES = 3  # each pass has better affine maps than the last

# An affine map is poor if the inertia is under this share of the squares about its origin, which
# loses three digits; or if it makes the cluster so narrow that its squares might underflow.
cdef const double LEAST_SHARE_OF_SQUARES = 1e-3
cdef const double NARROWEST_CLUSTER = 1e-60


cdef bint describe_cluster(
    Totals own, double guess, double per_weight, Affine* affine, Cluster* cluster
) noexcept nogil:
    """Describe one cluster. Return whether its affine map was poor, and has been improved."""
    cdef bint poor = False
    cdef double scatter = 0.0, residual = 0.0
    if not own.weight > 0:
        zero = NAN if isnan(guess) else 0.0  # padding, or a root that attracts nothing
        cluster[0] = Cluster(zero, guess, 0.0, zero, zero, NAN, NAN, 0.0)
        return False
    unit = affine.unit
    per_unit = 1 / unit  # which is exact, as the unit is a power of two
    center = own.minimum
    if own.minimum < own.maximum:
        shift = own.sum / own.weight
        center = clamp((affine.origin + shift) * per_unit, own.minimum, own.maximum)
        residual = ((affine.origin - center * unit) + shift) * per_unit
        scatter = max(own.squares - shift * own.sum, 0.0)
        poor = scatter < LEAST_SHARE_OF_SQUARES * own.squares
        poor |= (own.maximum - own.minimum) * unit < NARROWEST_CLUSTER
    if poor:
        affine.unit = unit_for(own.minimum, own.maximum, SAFE_POWER)
        affine.origin = center * affine.unit
    variance = scatter / own.weight
    cluster.size = own.weight * per_weight
    cluster.center = center
    cluster.residual = residual
    cluster.variance = variance * per_unit * per_unit
    cluster.std = sqrt(variance) * per_unit
    cluster.minimum = own.minimum
    cluster.maximum = own.maximum
    cluster.inertia = scatter * per_unit * per_unit * per_weight if scatter > 0 else 0.0
    return poor


cdef bint describe_totals(
    const Totals* totals,
    const double* guesses,
    Py_ssize_t width,
    Scan scan,
    Affine* affines,
    Cluster* clusters,
) noexcept nogil:
    """Describe a row's clusters. Return whether they should be summed again."""
    cdef bint again = False
    per_weight = 1 / weight_unit(scan.heaviest)
    for j in range(width):
        again |= describe_cluster(totals[j], guesses[j], per_weight, &affines[j], &clusters[j])
    return again


def describe_rows(
    const Totals[:, ::1] totals,
    const double[:, ::1] guesses,
    const Scan[::1] scans,
    *,
    Affine[:, ::1] affines,
    Cluster[:, ::1] table,
):
    """Turn totals into a table. Return whether an affine map was poor, and has been improved."""
    cdef bint again = False
    width = table.shape[1]
    require(totals.shape[0] == guesses.shape[0] == scans.shape[0] == affines.shape[0] == len(table))
    require(totals.shape[1] == guesses.shape[1] == affines.shape[1] == width > 0)
    with nogil:
        for r in range(table.shape[0]):
            again |= describe_totals(
                &totals[r, 0], &guesses[r, 0], width, scans[r], &affines[r, 0], &table[r, 0]
            )
    return again


cdef Py_ssize_t describe_row(
    Row row,
    bint is_sorted,
    Scan scan,
    const double* guesses,
    const double* breaks,
    Py_ssize_t width,
    Cluster* clusters,
    Scratch scratch,
) except -1 nogil:
    """Sum and describe a sample that lies in one row. Return the number of its clusters."""
    taken = scratch.taken
    affines = <Affine*> scratch.take(width, sizeof(Affine))
    totals = <Totals*> scratch.take(width, sizeof(Totals))
    k = choose_affines(guesses, breaks, width, scan, affines)
    for _ in range(MOST_SUMMING_PASSES):
        reset_totals(totals, width)
        if is_sorted:
            sum_sorted_row(row, breaks, k, affines, totals)
        else:
            sum_row(row, breaks, k, affines, totals)
        if not describe_totals(totals, guesses, width, scan, affines, clusters):
            break
    scratch.free_since(taken)
    return k


def describe_block(
    block,
    bint is_sorted,
    const Scan[::1] scans,
    const double[:, ::1] guesses,
    const double[:, ::1] breaks,
    *,
    Cluster[:, ::1] table,
    int64_t[::1] ks,
    Quality[::1] qualities,
):
    """Write the table, the number and the quality of each row's clusters."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    width = table.shape[1]
    require(scans.shape[0] == guesses.shape[0] == breaks.shape[0] == rows.count)
    require(table.shape[0] == ks.shape[0] == qualities.shape[0] == rows.count)
    require(guesses.shape[1] == breaks.shape[1] + 1 == width)
    with nogil:
        for r in range(rows.count):
            clusters = &table[r, 0]
            row = rows.at(r)
            own_breaks = start_of(breaks, r)
            ks[r] = describe_row(
                row, is_sorted, scans[r], &guesses[r, 0], own_breaks, width, clusters, scratch
            )
            qualities[r] = assess(clusters, ks[r], scans[r])
