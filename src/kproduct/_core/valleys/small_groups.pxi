# Groups with too few values for a histogram, as the optimal partitions show them.
#
# Neighbouring parts of a flat mode lie sqrt(12) of their standard deviations apart, and those of
# other modes less. The *evidence* for a break is the log of the excess, in rough standard errors.

cdef const double FLAT = 3.4641016151377544
cdef const double MOST_FREEDOM = 50.0  # beyond this, the shape of a mode matters more than chance
cdef const double SMALL_GROUP = 100.0  # observations; between larger ones, smoothing finds a valley
cdef const double SURE = 4.0  # evidence that suffices alone
cdef const double LIKELY = 2.1  # evidence that suffices when the BIC arrives at the same number
cdef const double EACH = 0.75  # for every break of the BIC's own partition,
cdef const double TOGETHER = 1.5  # if they reach this together


cdef double evidence_between(
    Cluster lower, Cluster upper, double per_weight, double total, double step
) noexcept nogil:
    """Return the evidence that two neighbours are not parts of one mode."""
    lower_size = lower.size * per_weight
    upper_size = upper.size * per_weight
    fewest = clamp(0.15 * total, 1.5, 2.5)  # two values will do only among very few
    if not fewest <= min(lower_size, upper_size) <= SMALL_GROUP:
        return -INFINITY
    distance = half_distance(lower.center, upper.center)
    # The wider side counts however small it is, or a tail would pass for a group.
    left = hypot(lower.std, step / FLAT) / 2 / distance * sqrt(lower_size / (lower_size - 1))
    right = hypot(upper.std, step / FLAT) / 2 / distance * sqrt(upper_size / (upper_size - 1))
    excess = -log(FLAT * hypot(left, right) / sqrt(2.0))
    freedom = min(4 / (1 / (lower_size - 1) + 1 / (upper_size - 1)), MOST_FREEDOM)
    return excess * sqrt(freedom)


def weigh_partition(
    const Cluster[:, ::1] table,
    const int64_t[::1] ks,
    const double[::1] observations,
    const Relief[::1] reliefs,
    const int64_t[::1] by_bic,
    double[:, ::1] evidence,
    int64_t[::1] supported,
):
    """Write the evidence for each break that counts, NaN for the others, and how many count."""
    cdef Py_ssize_t likely
    cdef double weight
    width = table.shape[1]
    require_ks(ks, table.shape[0], width)
    require(observations.shape[0] == reliefs.shape[0] == by_bic.shape[0] == table.shape[0])
    require(evidence.shape[0] == supported.shape[0] == table.shape[0])
    require(evidence.shape[1] == width - 1)
    with nogil:
        for r in range(table.shape[0]):
            weight = 0.0
            for j in range(ks[r]):
                weight += table[r, j].size
            events = observations[r] / reliefs[r].unit
            likely = 0
            together = 0.0
            weakest = INFINITY
            for j in range(ks[r] - 1):
                own = evidence_between(
                    table[r, j], table[r, j + 1], events / weight, events, reliefs[r].step
                )
                evidence[r, j] = own
                likely += own > LIKELY
                together += min(own, SURE) / sqrt(ks[r] - 1)
                weakest = min(weakest, own)
            least = SURE
            if ks[r] == by_bic[r] and weakest > EACH and together > TOGETHER:
                least = EACH
            elif likely + 1 == by_bic[r]:
                least = LIKELY
            supported[r] = 0
            for j in range(width - 1):
                if j < ks[r] - 1 and evidence[r, j] > least:
                    supported[r] += 1
                else:
                    evidence[r, j] = NAN
