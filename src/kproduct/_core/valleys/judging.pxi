# Which candidates are valleys. A valley must be significant, and exceed a minimum effect size.
#
# The weakest candidate is dropped, and its groups are merged, until all that remain pass. Both
# thresholds loosen as the number of groups grows.
#
# Uses base/: intervals, scratch.
# Uses valleys/candidates: Candidate, Candidates, find_candidate, observations_in.
# Uses valleys/dips: filled, width_penalty.
# Uses valleys/flat_law: critical_value, null_distribution.
# Uses valleys/separation: Group, group_of, joined_groups, separation_of.

cdef const double ALPHA = 0.03  # the share of uniform samples split, and of valleys found
cdef const double MOST_FALSE_DIPS = 3.0  # expected in a uniform sample, when the user gives k

# In a large sample any ripple is significant, so a valley also needs an effect size.
cdef const double MIN_EFFECT_SIZE = 1.2e-3  # its evidence for each observation, times the groups
cdef const double MOST_GROUPS_COUNTED = 32.0  # with more, ripples would pass as groups
# A wide interval that is nearly empty needs none, however small the group beyond it is.
cdef const double EMPTY = 0.1  # its depth
cdef const double WIDE = 0.15  # its share of the plot

# Real data is often rough at every scale. So a valley must also have this many times the evidence
# of any dip that was significant and yet was dropped.
cdef const double ROUGHNESS_FACTOR = 2.5


cdef inline double statistic_of(const Candidate* candidate, double groups) noexcept nogil:
    """Return a candidate's evidence and separation, less its penalty among so many groups."""
    return candidate.dip.evidence + candidate.separation - width_penalty(candidate.room, groups)


cdef double p_value_of(const Candidate* candidate, double observations) noexcept nogil:
    """Return the probability that a uniform sample has a dip as strong, anywhere."""
    null = null_distribution(observations)
    return -expm1(-exp((null.location - statistic_of(candidate, 2.0)) / null.scale))


cdef inline double visible(const Candidate* candidate, double groups) noexcept nogil:
    """Return the fraction of a candidate that a plot of so many groups would resolve."""
    return filled(candidate.room, min(groups, MOST_GROUPS_COUNTED))


cdef bint is_large_enough(
    const Candidate* candidate, double groups, double observations
) noexcept nogil:
    """Tell whether a candidate exceeds the minimum effect size among so many groups."""
    if candidate.depth < EMPTY and candidate.width > WIDE:
        return True
    share = visible(candidate, groups)
    # A peak that is narrower than a histogram's bars is also lowered, so its share counts twice.
    seen = candidate.dip.evidence / observations * share * share
    return seen * min(groups, MOST_GROUPS_COUNTED) > MIN_EFFECT_SIZE


cdef int add_candidates(Candidates* found, Scratch scratch) except -1 nogil:
    """Cut the sample recursively. A part whose best dip can never be large enough is left whole."""
    cdef Py_ssize_t start = 0, waiting = 0
    observations = observations_in(found.sample)
    # The cuts that have a part before them still to search, the lowest last.
    stack = <Candidate*> scratch.take(found.sample.count, sizeof(Candidate))
    while True:
        stop = stack[waiting - 1].cut if waiting else found.sample.count
        if find_candidate(found, Span(start, stop), &stack[waiting]):
            if is_large_enough(&stack[waiting], MOST_GROUPS_COUNTED, observations):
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
    cdef Py_ssize_t start = 0
    remaining[0] = Remaining(NULL, NULL, found.count, found.sample.each)
    remaining.cuts = <Candidate**> scratch.take(found.count, sizeof(Candidate*))
    remaining.groups = <Group*> scratch.take(found.count + 1, sizeof(Group))
    for c in range(found.count + 1):
        stop = found.items[c].cut if c < found.count else found.sample.count
        remaining.groups[c] = group_of(found.plotted.x, Span(start, stop))
        start = stop
    for c in range(found.count):
        remaining.cuts[c] = &found.items[c]
        remaining.cuts[c].kept = True
        measure_separation(remaining[0], c)
    return 0


cdef inline void measure_separation(Remaining remaining, Py_ssize_t c) noexcept nogil:
    if 0 <= c < remaining.count:
        separation = separation_of(remaining.groups[c], remaining.groups[c + 1], remaining.each)
        remaining.cuts[c].separation = separation


cdef void drop(Remaining* remaining, Py_ssize_t c) noexcept nogil:
    remaining.cuts[c].kept = False
    remaining.groups[c] = joined_groups(remaining.groups[c], remaining.groups[c + 1])
    remaining.count -= 1
    for later in range(c, remaining.count):
        remaining.cuts[later] = remaining.cuts[later + 1]
        remaining.groups[later + 1] = remaining.groups[later + 2]
    measure_separation(remaining[0], c - 1)
    measure_separation(remaining[0], c)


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
    double observations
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
        evidence = candidate.dip.evidence * visible(candidate, cutoffs.groups) + candidate.separation
        if evidence < cutoffs.evidence:
            return c
        if not is_large_enough(candidate, cutoffs.groups, cutoffs.observations):
            if statistic_of(candidate, cutoffs.groups) < cutoffs.decisive:
                return c
    for c in range(remaining.count):
        statistic = statistic_of(remaining.cuts[c], cutoffs.groups)
        if statistic < least and not remaining.cuts[c].sure:
            least = statistic
            weakest = c
    return weakest


cdef int keep_valleys(const Candidates* found, Scratch scratch) except -1 nogil:
    """Drop candidates until all that are kept are valleys.

    With v valleys, the significance level is v times higher, as in Benjamini and Hochberg's test.
    """
    cdef Remaining remaining
    cdef Cutoffs cutoffs = Cutoffs(0.0, observations_in(found.sample), 0.0, 0.0, INFINITY)
    null = null_distribution(cutoffs.observations)
    keep_all(found, &remaining, scratch)
    while True:
        cutoffs.groups = effective_groups(remaining)
        cutoffs.statistic = critical_value(null, ALPHA * max(cutoffs.groups - 1, 1.0))
        c = next_to_drop(remaining, cutoffs)
        if c < 0:
            return 0
        dropped = remaining.cuts[c]
        if statistic_of(dropped, cutoffs.groups) > cutoffs.statistic:  # so the data is rough
            roughness = dropped.dip.evidence * visible(dropped, cutoffs.groups)
            cutoffs.evidence = max(cutoffs.evidence, ROUGHNESS_FACTOR * roughness)
        drop(&remaining, c)


cdef int keep_required(const Candidates* found, Py_ssize_t extra, Scratch scratch) except -1 nogil:
    """Keep up to `extra` more candidates than the valleys, since the user requires them.

    They need pass only one of the two tests: that of significance, or that of effect size.
    """
    cdef Remaining remaining
    cdef Py_ssize_t wanted = extra
    for c in range(found.count):
        found.items[c].sure = found.items[c].kept
        wanted += found.items[c].kept
    cdef Cutoffs cutoffs = Cutoffs(wanted + 1, observations_in(found.sample), 0.0, 0.0, INFINITY)
    null = null_distribution(cutoffs.observations)
    cutoffs.decisive = critical_value(null, ALPHA)
    keep_all(found, &remaining, scratch)
    while True:
        cutoffs.groups = min(wanted, remaining.count) + 1
        cutoffs.statistic = critical_value(null, MOST_FALSE_DIPS)
        if remaining.count > wanted:
            cutoffs.statistic = INFINITY
        c = next_to_drop(remaining, cutoffs)
        if c < 0:
            return 0
        drop(&remaining, c)
