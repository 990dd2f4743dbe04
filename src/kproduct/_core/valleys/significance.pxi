# The tests that a candidate must pass to be a valley.
#
# Uses base/: floats, intervals, scratch, sorted.
# Uses valleys/: dips, quantiles.

# The separation of two neighbouring groups: evidence from their means and deviations.
#
# Neighbouring parts of a uniform group have means sqrt(12) standard deviations apart, and those of
# other single groups less. The log of the excess, in rough standard errors, tells small groups
# apart long before their counts can.

cdef const double UNIFORM_SEPARATION = 3.4641016151377544
cdef const double MAX_FREEDOM = 50.0  # degrees of freedom; beyond, shape matters more than noise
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
    return SEPARATION * balance * log(min(apart, ASPECT)) * sqrt(min(freedom, MAX_FREEDOM))


cdef Span equidistant_span(Quantiles plotted, Group lower, Group upper) noexcept nogil:
    """Return the quantiles around the point that is equally many deviations from two groups."""
    below = sqrt(lower.squares / lower.count) + TINY
    beyond = sqrt(upper.squares / upper.count) + TINY
    distance = upper.mean - lower.mean
    middle = lower.mean + distance * below / (below + beyond)
    first = number_under(plotted.x, plotted.count, middle - MIDDLE_MARGIN * distance)
    last = number_under(plotted.x, plotted.count, middle + MIDDLE_MARGIN * distance)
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


# The null distribution. On a uniform sample, the statistic of the strongest dip is nearly Gumbel.
# These are its location and scale at some sizes, from `python -m benchmarks.null_distribution`.

cdef enum:
    NULL_SIZES = 6

cdef double[NULL_SIZES] NULL_SIZE = [10, 20, 50, 150, 500, 2000]
cdef double[NULL_SIZES] NULL_LOCATION = [-1.77, 0.89, 1.67, 2.28, 3.82, 4.58]
cdef double[NULL_SIZES] NULL_SCALE = [2.16, 1.71, 1.71, 1.38, 1.08, 1.1]


cdef struct Gumbel:
    double location
    double scale


cdef Gumbel null_distribution(double observations) noexcept nogil:
    cdef Py_ssize_t i = 1
    while i + 1 < NULL_SIZES and NULL_SIZE[i] < observations:
        i += 1
    share = clamp(log(observations / NULL_SIZE[i - 1]) / log(NULL_SIZE[i] / NULL_SIZE[i - 1]), 0, 1)
    location = NULL_LOCATION[i - 1] + share * (NULL_LOCATION[i] - NULL_LOCATION[i - 1])
    return Gumbel(location, NULL_SCALE[i - 1] + share * (NULL_SCALE[i] - NULL_SCALE[i - 1]))


cdef inline double critical_value(Gumbel null, double dips) noexcept nogil:
    """Return the statistic that so many dips of a uniform sample exceed, on average."""
    return null.location - null.scale * log(dips)


# Which candidates are valleys. A valley must be significant, and exceed a minimum effect size.
#
# The weakest candidate is dropped, and its groups are merged, until all that remain pass. Both
# thresholds loosen as the number of groups grows.

cdef const double ALPHA = 0.03  # the share of uniform samples split, and of valleys found
cdef const double MAX_FALSE_DIPS = 3.0  # expected in a uniform sample, when the user gives k

# In a large sample any ripple is significant, so a valley also needs an effect size. That is its
# evidence for each observation of the smaller group beside it, and less if it is only a notch.
cdef const double MIN_EFFECT_SIZE = 1.3e-3  # that of a dip to about 0.85 between two like groups
cdef const double MAX_GROUPS_COUNTED = 32.0  # with more, ripples would pass as groups

# Real data is often rough at every scale. So a valley must also have this many times the evidence
# of any dip that was significant and yet was dropped.
cdef const double ROUGHNESS_FACTOR = 2.5


cdef inline double statistic_of(const Candidate* candidate, double groups) noexcept nogil:
    """Return a candidate's evidence and separation, less its penalty among so many groups."""
    return candidate.dip.evidence + candidate.separation - width_penalty(candidate.room, groups)


cdef double p_value_of(const Candidate* candidate, Quantiles sample) noexcept nogil:
    """Return the probability that a uniform sample has a dip as strong, anywhere."""
    null = null_distribution(observations_in(sample))
    return -expm1(-exp((null.location - statistic_of(candidate, 2.0)) / null.scale))


cdef inline double visible(const Candidate* candidate, double groups) noexcept nogil:
    """Return a candidate's width as a fraction, up to 1, of a valley's among so many groups."""
    return min(candidate.breadth * min(groups, MAX_GROUPS_COUNTED), 1.0)


cdef inline bint is_large_enough(const Candidate* candidate, double groups) noexcept nogil:
    # At the groups' scale a notch is blurred: its contrast counts twice, and its width once.
    return candidate.effect * visible(candidate, groups) ** 3 > MIN_EFFECT_SIZE


cdef int add_candidates(Candidates* found, Scratch scratch) except -1 nogil:
    """Cut the sample recursively, until a part's best dip is as faint as a uniform sample's."""
    cdef Py_ssize_t start = 0, waiting = 0
    # The cuts that have a part before them still to search, the lowest last.
    stack = <Candidate*> scratch.take(found.sample.count, sizeof(Candidate))
    while True:
        stop = stack[waiting - 1].cut if waiting else found.sample.count
        if find_candidate(found, Span(start, stop), &stack[waiting]):
            null = null_distribution((stop - start) * found.sample.each)
            if stack[waiting].dip.evidence > critical_value(null, MAX_FALSE_DIPS):
                waiting += 1
                continue
            found.items[found.count] = stack[waiting]
            found.count += 1
        if not waiting:
            return 0
        waiting -= 1
        found.items[found.count] = stack[waiting]
        found.count += 1
        start = stop


# The candidates that are still kept, and the groups between them.
cdef struct Remaining:
    Candidate** cuts
    Group* groups  # one more than the cuts
    Py_ssize_t count
    double each


cdef int keep_all(const Candidates* found, Remaining* remaining, Scratch scratch) except -1 nogil:
    cuts = <Candidate**> scratch.take(found.count, sizeof(Candidate*))
    groups = <Group*> scratch.take(found.count + 1, sizeof(Group))
    remaining[0] = Remaining(cuts, groups, found.count, found.sample.each)
    for c in range(found.count + 1):
        start = found.items[c - 1].cut if c else 0
        stop = found.items[c].cut if c < found.count else found.sample.count
        groups[c] = group_of(found.plotted.x, Span(start, stop))
    for c in range(found.count):
        remaining.cuts[c] = &found.items[c]
        remaining.cuts[c].kept = True
        compare_neighbors(remaining[0], c)
    return 0


cdef inline void compare_neighbors(Remaining remaining, Py_ssize_t c) noexcept nogil:
    """Measure a candidate against the two groups that now lie beside it."""
    if 0 <= c < remaining.count:
        candidate, lower, upper = remaining.cuts[c], remaining.groups[c], remaining.groups[c + 1]
        candidate.separation = separation_of(lower, upper, remaining.each)
        dip, cut = candidate.dip.middle, candidate.cut  # whose values count for neither group
        smaller = max(min(lower.count - (cut - dip.start), upper.count - (dip.stop - cut)), 1.0)
        candidate.effect = candidate.dip.evidence / (smaller * remaining.each)


cdef void drop(Remaining* remaining, Py_ssize_t c) noexcept nogil:
    remaining.cuts[c].kept = False
    remaining.groups[c] = joined_groups(remaining.groups[c], remaining.groups[c + 1])
    remaining.count -= 1
    for later in range(c, remaining.count):
        remaining.cuts[later] = remaining.cuts[later + 1]
        remaining.groups[later + 1] = remaining.groups[later + 2]
    compare_neighbors(remaining[0], c - 1)
    compare_neighbors(remaining[0], c)


cdef double effective_groups(Remaining remaining) noexcept nogil:
    """Count the groups by Simpson's index, so that small ones hardly loosen the thresholds."""
    cdef double total = 0.0, squares = 0.0
    for g in range(remaining.count + 1):
        total += remaining.groups[g].count
        squares += remaining.groups[g].count * remaining.groups[g].count
    return total * total / squares


# What each candidate must reach.
cdef struct Cutoffs:
    double groups
    double statistic
    double evidence  # with its separation
    double decisive  # the statistic above which no effect size is required


cdef Py_ssize_t next_to_drop(Remaining remaining, Cutoffs cutoffs) noexcept nogil:
    """Return a candidate of too small an effect, or the least significant that fails, or -1."""
    cdef Py_ssize_t weakest = -1
    cdef double least = cutoffs.statistic
    for c in range(remaining.count):
        candidate = remaining.cuts[c]
        if candidate.sure:
            continue
        evidence = candidate.dip.evidence * visible(candidate, cutoffs.groups)
        if evidence + candidate.separation < cutoffs.evidence:
            return c
        statistic = statistic_of(candidate, cutoffs.groups)
        if statistic < cutoffs.decisive and not is_large_enough(candidate, cutoffs.groups):
            return c
        if statistic < least:
            least = statistic
            weakest = c
    return weakest


cdef Py_ssize_t keep_valleys(Candidates* found, Scratch scratch) except -1 nogil:
    """Drop candidates until all that are kept are valleys, and return their number.

    With v valleys, the significance level is v times higher, as in Benjamini and Hochberg's test.
    """
    cdef Remaining remaining
    cdef Cutoffs cutoffs = Cutoffs(0.0, 0.0, 0.0, INFINITY)
    null = null_distribution(observations_in(found.sample))
    keep_all(found, &remaining, scratch)
    while True:
        cutoffs.groups = effective_groups(remaining)
        cutoffs.statistic = critical_value(null, ALPHA * max(cutoffs.groups - 1, 1.0))
        c = next_to_drop(remaining, cutoffs)
        if c < 0:
            found.dropped_significant = cutoffs.evidence > 0
            return remaining.count
        dropped = remaining.cuts[c]
        if statistic_of(dropped, cutoffs.groups) > cutoffs.statistic:  # so the data is rough
            roughness = dropped.dip.evidence * visible(dropped, cutoffs.groups)
            cutoffs.evidence = max(cutoffs.evidence, ROUGHNESS_FACTOR * roughness)
        drop(&remaining, c)


cdef Py_ssize_t keep_required(Candidates* found, Py_ssize_t most, Scratch scratch) except -1 nogil:
    """Keep more candidates than the valleys, up to `most` in all, and return their number.

    They need pass only one of the two tests: that of significance, or that of effect size.
    """
    cdef Remaining remaining
    for c in range(found.count):
        found.items[c].sure = found.items[c].kept
    null = null_distribution(observations_in(found.sample))
    cdef Cutoffs cutoffs = Cutoffs(0.0, 0.0, 0.0, critical_value(null, ALPHA))
    keep_all(found, &remaining, scratch)
    while True:
        cutoffs.groups = min(most, remaining.count) + 1
        cutoffs.statistic = critical_value(null, MAX_FALSE_DIPS)
        if remaining.count > most:
            cutoffs.statistic = INFINITY
        c = next_to_drop(remaining, cutoffs)
        if c < 0:
            return remaining.count
        drop(&remaining, c)
