# The *separation* of two neighbouring groups: evidence from their means and spreads.
#
# Neighbouring parts of a flat group have means sqrt(12) standard deviations apart, and those of
# other single groups less. The log of the excess, in rough standard errors, tells small groups
# apart long before their counts can.

cdef const double FLAT = 3.4641016151377544
cdef const double MOST_FREEDOM = 50.0  # beyond this, the shape of a group matters more than chance
cdef const double SEPARATION = 3.0  # the evidence that one such standard error is worth


# The quantiles between two cuts.
cdef struct Group:
    double count
    double mean
    double squares


cdef Group group_of(const double* x, Span span) noexcept nogil:
    cdef Group group = Group(length_of(span), 0.0, 0.0)
    for i in range(span.start, span.stop):
        group.mean += x[i]
    group.mean /= group.count
    for i in range(span.start, span.stop):
        group.squares += (x[i] - group.mean) * (x[i] - group.mean)
    return group


cdef Group joined_groups(Group lower, Group upper) noexcept nogil:
    count = lower.count + upper.count
    distance = upper.mean - lower.mean
    between = distance * distance * lower.count * upper.count / count
    mean = lower.mean + distance * upper.count / count
    return Group(count, mean, lower.squares + upper.squares + between)


cdef double separation_of(Group lower, Group upper, double each) noexcept nogil:
    """Return the evidence from the means and spreads of two neighbours."""
    if min(lower.count, upper.count) < 2:
        return 0.0
    # The wider group counts however small it is, or a tail would pass for a group.
    variance = 0.5 * (lower.squares / (lower.count - 1) + upper.squares / (upper.count - 1))
    apart = (upper.mean - lower.mean) / (FLAT * sqrt(variance) + TINY)
    if not apart > 1:
        return 0.0
    freedom = 4 / (1 / (lower.count * each - 1) + 1 / (upper.count * each - 1))
    # The far half of a tail lies well apart from a peak too. So unequal groups count for less.
    count = lower.count + upper.count
    balance = 4 * lower.count * upper.count / (count * count)
    return SEPARATION * balance * log(min(apart, ASPECT)) * sqrt(min(freedom, MOST_FREEDOM))
