# The Gaussian mixture by which the BIC scores a partition, as Song and Zhong's Ckmeans.1d.dp does.
#
# Uses base/: floats, rows.
# Uses clusters/: describe.
# Uses mixture/: expectation.

cdef const double CONSTANT_CLUSTER = 6.0  # standard deviations from a constant cluster to the next


cdef double gap_to_nearest(const Cluster* clusters, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
    below = clusters[j].minimum - clusters[j - 1].maximum if j > 0 else INFINITY
    beyond = clusters[j + 1].minimum - clusters[j].maximum if j + 1 < k else INFINITY
    return min(below, beyond, WIDEST_RANGE) if k > 1 else 1.0


def components_of(
    const Cluster[:, ::1] table,
    const int64_t[::1] ks,
    const double[::1] observations,
    *,
    Component[:, ::1] components,
):
    """Make a component of each cluster's share, mean and sample variance.

    A single value gets the gap to the nearest other cluster as its standard deviation.
    """
    cdef double total, share, count, std
    require_ks(ks, table.shape[0], table.shape[1])
    require(observations.shape[0] == components.shape[0] == table.shape[0])
    require(components.shape[1] == table.shape[1])
    with nogil:
        for r in range(table.shape[0]):
            total = 0.0
            for j in range(ks[r]):
                total += table[r, j].size
            for j in range(ks[r]):
                own = table[r, j]
                share = own.size / total
                count = share * observations[r]
                if own.minimum < own.maximum:
                    std = own.std / sqrt(max(1 - 1 / count, 0.5))
                elif count < 1.5:
                    std = gap_to_nearest(&table[r, 0], ks[r], j)
                else:
                    std = gap_to_nearest(&table[r, 0], ks[r], j) / CONSTANT_CLUSTER
                components[r, j] = Component(max(TINY, share), own.center, max(TINY, std))
