# The quality of a partition: its goodness of fit, and whether KP's answer is acceptable.
#
# Uses base/: floats, rows, scan.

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


cdef Cluster a_cluster
cdef Quality a_quality
CLUSTER = dtype_of(<Cluster[:1]> &a_cluster)
QUALITY = dtype_of(<Quality[:1]> &a_quality)

# The largest inertia of a cluster, as a share of the least cost of merging two neighbours.
cdef const double MOST_INERTIA_SHARE = 0.15
# Moving values to a neighbour may save at most this share of the inertia, by a bound that real
# clusters stay far below. Without it, [0, 4, 6, 10] weighted [100, 1, 1, 1] passes at 28% over.
cdef const double MOST_GAIN = 0.05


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
    if not (loosest < MOST_INERTIA_SHARE * cheapest_merger and gain <= MOST_GAIN * within):
        quality.separated = False
    looseness = loosest / (MOST_INERTIA_SHARE * cheapest_merger + TINY)
    quality.limit_ratio = max(looseness, gain / (MOST_GAIN * within + TINY))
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
