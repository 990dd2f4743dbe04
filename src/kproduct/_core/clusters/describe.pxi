# The description of each cluster, and the quality of a partition.
#
# Uses base/: floats, rows, scan, scratch.
# Uses clusters/: totals.

# The quality of a partition: its goodness of fit, and whether KP's answer is acceptable.

# What is reported of a cluster. A row with fewer clusters than columns is padded with NaN.
cdef struct Cluster:
    double size
    double center
    double residual  # the mean is center + residual, to more digits than one float has
    double variance
    double std  # it stays finite where the variance overflows
    double minimum
    double maximum
    double inertia


cdef struct Quality:
    double inertia
    double scatter  # the inertia, in units in which it cannot overflow
    double gvf
    double limit_ratio  # how near the partition is to the limits below, which lie at 1
    int64_t separated
    int64_t too_light  # whether a cluster may have only weights that `pack_rows` raised to TINY


CLUSTER = dtype_of(<Cluster[:1]> NOWHERE)
QUALITY = dtype_of(<Quality[:1]> NOWHERE)

# The largest inertia of a cluster, as a share of the least cost of merging two neighbours.
cdef const double MAX_INERTIA_SHARE = 0.15
# Moving values to a neighbour may save at most this share of the inertia, by a bound that real
# clusters stay far below. Without it, [0, 4, 6, 10] weighted [100, 1, 1, 1] passes at 28% over.
cdef const double MAX_GAIN = 0.05


cdef double most_gain(double scatter, double reach, double gap, double merged) noexcept nogil:
    """Bound what a cluster saves by moving any of its values to a neighbour `gap` away.

    Its values lie at most `reach` that way. The derivation is in docs/mathematics.md.
    """
    if scatter == 0:
        return 0.0
    clearance = gap - reach
    return max(scatter * (1 - clearance * clearance / (reach * reach + scatter / merged)), 0.0)


cdef inline double scatter_of(Cluster cluster, double per_weight, double unit) noexcept nogil:
    """Return a cluster's inertia, in units in which it cannot overflow."""
    spread = cluster.std * unit
    return cluster.size * per_weight * (spread * spread)


cdef double scatter_between(
    const Cluster* clusters, Py_ssize_t k, double per_weight, double unit
) noexcept nogil:
    """Return the sum of squares between the clusters, from positive terms alone."""
    cdef double between = 0.0, total = 0.0
    cdef double lag = 0.0  # from the mean of the clusters so far to the present centre
    for j in range(k):
        size = clusters[j].size * per_weight
        if j > 0:
            lag += clusters[j].center * unit - clusters[j - 1].center * unit
            lag += clusters[j].residual * unit - clusters[j - 1].residual * unit
        if size > 0:
            share_before = total / (total + size)
            between += lag * lag * size * share_before
            lag *= share_before
            total += size
    return between


cdef Quality assess(const Cluster* clusters, Py_ssize_t k, Scan scan) noexcept nogil:
    """Find the inertia and the GVF, and whether the clusters are clearly separated.

    They are when none is empty, each lies between the midpoints of the means, splitting any of
    them would gain far less than merging two would cost, and moving a break would gain little.
    """
    cdef Quality quality = Quality(0.0, 0.0, 1.0, 0.0, True, False)
    cdef double within = 0.0, loosest = 0.0, gain = 0.0, cheapest_merger = INFINITY
    if k == 0:
        return Quality(NAN, NAN, NAN, 0.0, False, False)
    unit = unit_for(scan.low, scan.high, SAFE_POWER)
    per_weight = unit_for(0.0, scan.heaviest, 0)
    weight_scale = weight_unit(scan.heaviest)
    for j in range(k):
        scatter = scatter_of(clusters[j], per_weight, unit)
        quality.inertia += clusters[j].inertia
        within += scatter
        loosest = max(loosest, scatter)
        if not clusters[j].size * per_weight > 0:
            quality.separated = False
        quality.too_light |= TINY <= clusters[j].size * weight_scale <= TINY * scan.used
    for j in range(1, k):
        lower = clusters[j - 1]
        upper = clusters[j]
        if not lower.maximum <= 0.5 * upper.center + 0.5 * lower.center < upper.minimum:
            quality.separated = False
        gap = upper.center * unit - lower.center * unit
        lower_size = lower.size * per_weight
        upper_size = upper.size * per_weight
        merged = upper_size * (lower_size / (upper_size + lower_size))
        cheapest_merger = min(cheapest_merger, merged * gap * gap)
        reach_up = lower.maximum * unit - lower.center * unit
        reach_down = upper.center * unit - upper.minimum * unit
        gain += most_gain(scatter_of(lower, per_weight, unit), reach_up, gap, merged)
        gain += most_gain(scatter_of(upper, per_weight, unit), reach_down, gap, merged)
    quality.scatter = within
    if within > 0:
        between = scatter_between(clusters, k, per_weight, unit)
        quality.gvf = between / (within + between)
    if not (loosest < MAX_INERTIA_SHARE * cheapest_merger and gain <= MAX_GAIN * within):
        quality.separated = False
    looseness = loosest / (MAX_INERTIA_SHARE * cheapest_merger + TINY)
    quality.limit_ratio = max(looseness, gain / (MAX_GAIN * within + TINY))
    return quality


def assess_rows(
    const Cluster[:, ::1] table,
    const int64_t[::1] ks,
    const Scan[::1] scans,
    *,
    Quality[::1] qualities,
):
    """Write the quality of each row's partition."""
    require_ks(ks, table.shape[0], table.shape[1])
    require(scans.shape[0] == qualities.shape[0] == table.shape[0])
    with nogil:
        for r in range(table.shape[0]):
            qualities[r] = assess(&table[r, 0], ks[r], scans[r])


# From each cluster's totals to its size, mean and variance.

cpdef enum:
    MAX_SUMMING_PASSES = 3  # each pass has better affine maps than the last

# An affine map is poor if the inertia is under this share of the squares about its origin, which
# loses three digits; or if it makes the cluster so narrow that its squares might underflow.
cdef const double MIN_SHARE_OF_SQUARES = 1e-3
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
        poor = scatter < MIN_SHARE_OF_SQUARES * own.squares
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
) -> bool:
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
    for _ in range(MAX_SUMMING_PASSES):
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
