# The separation of two neighbouring groups: evidence from their means and deviations.
#
# Neighbouring parts of a uniform group have means sqrt(12) standard deviations apart, and those of
# other single groups less. The log of the excess, in rough standard errors, tells small groups
# apart long before their counts can.
#
# Uses base/: floats, intervals.
# Uses valleys/candidates: Candidate, Candidates.
# Uses valleys/dips: ASPECT, length_of.
# Uses valleys/observations: Quantiles, first_at_or_above.

cdef const double UNIFORM_SEPARATION = 3.4641016151377544
cdef const double MOST_FREEDOM = 50.0  # degrees of freedom; beyond, shape matters more than noise
cdef const double SEPARATION = 3.0  # the evidence that one such standard error is worth

# A share of the distance between two means. It lets the optimum's break stand between like groups.
cdef const double MIDDLE_MARGIN = 0.15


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
    apart = (upper.mean - lower.mean) / (UNIFORM_SEPARATION * sqrt(variance) + TINY)
    if not apart > 1:
        return 0.0
    freedom = 4 / (1 / (lower.count * each - 1) + 1 / (upper.count * each - 1))
    # The far half of a tail lies well apart from a peak too. So unequal groups count for less.
    count = lower.count + upper.count
    balance = 4 * lower.count * upper.count / (count * count)
    return SEPARATION * balance * log(min(apart, ASPECT)) * sqrt(min(freedom, MOST_FREEDOM))


cdef Span equidistant_span(Quantiles plotted, Group lower, Group upper) noexcept nogil:
    """Return the quantiles around the point that is equally many deviations from two groups."""
    below = sqrt(lower.squares / lower.count) + TINY
    beyond = sqrt(upper.squares / upper.count) + TINY
    distance = upper.mean - lower.mean
    middle = lower.mean + distance * below / (below + beyond)
    first = first_at_or_above(plotted.x, plotted.count, middle - MIDDLE_MARGIN * distance)
    last = first_at_or_above(plotted.x, plotted.count, middle + MIDDLE_MARGIN * distance)
    return Span(first - 1, last)


cdef void trim_floors(const Candidates* found) noexcept nogil:
    """Keep of each valley's floor what lies between its cut and the `equidistant_span`.

    Counts alone may leave a floor wide: over the thin side of a broad group, or a small group.
    """
    cdef Candidate* last = NULL
    cdef Py_ssize_t start = 0
    cdef Group lower, upper
    for c in range(found.count + 1):
        if c < found.count and not found.items[c].kept:
            continue
        stop = found.items[c].cut if c < found.count else found.sample.count
        upper = group_of(found.plotted.x, Span(start, stop))
        if last != NULL:
            middle = equidistant_span(found.plotted, lower, upper)
            last.floor.start = max(last.floor.start, min(middle.start, last.cut - 1))
            last.floor.stop = min(last.floor.stop, max(middle.stop, last.cut))
        last = found.items + c
        lower = upper
        start = stop
