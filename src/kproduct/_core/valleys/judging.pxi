# Which candidates are valleys. A valley is no chance, and no trifle.
#
# The weakest candidate is dropped, and its groups joined, until all that remain pass. Both tests
# ask less of each valley the more groups there are, so that valleys vouch for each other.
#
# Uses base/: intervals, scratch.
# Uses valleys/candidates: Candidate, Candidates, find_candidate, observations_in.
# Uses valleys/dips: charge_for, filled.
# Uses valleys/flat_law: clarity_reached_by, flat_law.
# Uses valleys/separation: Group, group_of, joined_groups, separation_of.

cdef const double FALSE_SHARE = 0.03  # of flat samples that are split, and of the valleys found
cdef const double MOST_VOUCHED_CHANCE = 3.0  # dips as clear in a flat sample, when the user gives k

# In a large sample any ripple is significant. A valley must also show in a picture:
cdef const double SLIGHTEST = 1.2e-3  # its evidence in each observation, times the groups
cdef const double MOST_VOUCHING = 32.0  # groups; finer combs must be deep, or ripples would pass
# But a group of any size shows beyond a wide stretch that is nearly empty.
cdef const double EMPTY = 0.1  # its depth
cdef const double WIDE = 0.15  # its share of the plot

# Real data is often rough at every scale. So a valley must also stand out from the dips that are
# no chance and yet were dropped, with this many times the evidence of any.
cdef const double STANDING_OUT = 2.5


cdef inline double clarity_of(const Candidate* candidate, double groups) noexcept nogil:
    """Return a candidate's evidence and separation, less its charge among so many groups."""
    return candidate.dip.evidence + candidate.separation - charge_for(candidate.room, groups)


cdef double p_value_of(const Candidate* candidate, double observations) noexcept nogil:
    """Return the chance that a flat sample has a dip as clear, anywhere."""
    law = flat_law(observations)
    return -expm1(-exp((law.location - clarity_of(candidate, 2.0)) / law.scale))


cdef inline double shown(const Candidate* candidate, double groups) noexcept nogil:
    """Return how much of a candidate a picture of so many groups would show."""
    return filled(candidate.room, min(groups, MOST_VOUCHING))


cdef bint is_plain(const Candidate* candidate, double groups, double observations) noexcept nogil:
    """Tell whether a candidate would show in a picture of so many groups."""
    if candidate.depth < EMPTY and candidate.width > WIDE:
        return True
    share = shown(candidate, groups)
    # A bump that is too narrow for the bars is lowered by them too, so its share counts twice.
    seen = candidate.dip.evidence / observations * share * share
    return seen * min(groups, MOST_VOUCHING) > SLIGHTEST


cdef int add_candidates(Candidates* found, Scratch scratch) except -1 nogil:
    """Cut the sample and its parts. A part whose best dip can never be plain is cut no further."""
    cdef Py_ssize_t start = 0, waiting = 0
    observations = observations_in(found.sample)
    # The cuts that have a part before them still to search, the lowest last.
    stack = <Candidate*> scratch.take(found.sample.count, sizeof(Candidate))
    while True:
        stop = stack[waiting - 1].cut if waiting else found.sample.count
        if find_candidate(found, Span(start, stop), &stack[waiting]):
            if is_plain(&stack[waiting], MOST_VOUCHING, observations):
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
cdef struct Standing:
    Candidate** cuts
    Group* groups  # one more than the cuts
    Py_ssize_t count
    double each


cdef int keep_all(const Candidates* found, Standing* standing, Scratch scratch) except -1 nogil:
    cdef Py_ssize_t start = 0
    standing[0] = Standing(NULL, NULL, found.count, found.sample.each)
    standing.cuts = <Candidate**> scratch.take(found.count, sizeof(Candidate*))
    standing.groups = <Group*> scratch.take(found.count + 1, sizeof(Group))
    for c in range(found.count + 1):
        stop = found.items[c].cut if c < found.count else found.sample.count
        standing.groups[c] = group_of(found.plotted.x, Span(start, stop))
        start = stop
    for c in range(found.count):
        standing.cuts[c] = &found.items[c]
        standing.cuts[c].kept = True
        measure_separation(standing[0], c)
    return 0


cdef inline void measure_separation(Standing standing, Py_ssize_t c) noexcept nogil:
    if 0 <= c < standing.count:
        separation = separation_of(standing.groups[c], standing.groups[c + 1], standing.each)
        standing.cuts[c].separation = separation


cdef void drop(Standing* standing, Py_ssize_t c) noexcept nogil:
    standing.cuts[c].kept = False
    standing.groups[c] = joined_groups(standing.groups[c], standing.groups[c + 1])
    standing.count -= 1
    for later in range(c, standing.count):
        standing.cuts[later] = standing.cuts[later + 1]
        standing.groups[later + 1] = standing.groups[later + 2]
    measure_separation(standing[0], c - 1)
    measure_separation(standing[0], c)


cdef double effective_groups(Standing standing) noexcept nogil:
    """Count the groups by Simpson's index, so that small ones vouch for little."""
    cdef double total = 0.0, squares = 0.0
    for g in range(standing.count + 1):
        total += standing.groups[g].count
        squares += standing.groups[g].count * standing.groups[g].count
    return total * total / squares


# What each candidate must reach.
cdef struct Bar:
    double groups
    double observations
    double clarity
    double evidence  # with its separation
    double excusing  # the clarity at which even a trifle will do


cdef Py_ssize_t next_to_drop(Standing standing, Bar bar) noexcept nogil:
    """Return a trifle, or else the least clear candidate if it is under the bar; or else -1."""
    cdef Py_ssize_t weakest = -1
    cdef double least = bar.clarity
    for c in range(standing.count):
        candidate = standing.cuts[c]
        if candidate.sure:
            continue
        evidence = candidate.dip.evidence * shown(candidate, bar.groups) + candidate.separation
        if evidence < bar.evidence:
            return c
        if not is_plain(candidate, bar.groups, bar.observations):
            if clarity_of(candidate, bar.groups) < bar.excusing:
                return c
    for c in range(standing.count):
        clarity = clarity_of(standing.cuts[c], bar.groups)
        if clarity < least and not standing.cuts[c].sure:
            least = clarity
            weakest = c
    return weakest


cdef int keep_valleys(const Candidates* found, Scratch scratch) except -1 nogil:
    """Drop candidates until all that are kept are valleys.

    Of v valleys, each needs v times less surprise, as in Benjamini and Hochberg's procedure.
    """
    cdef Standing standing
    cdef Bar bar = Bar(0.0, observations_in(found.sample), 0.0, 0.0, INFINITY)
    law = flat_law(bar.observations)
    keep_all(found, &standing, scratch)
    while True:
        bar.groups = effective_groups(standing)
        bar.clarity = clarity_reached_by(law, FALSE_SHARE * max(bar.groups - 1, 1.0))
        c = next_to_drop(standing, bar)
        if c < 0:
            return 0
        dropped = standing.cuts[c]
        if clarity_of(dropped, bar.groups) > bar.clarity:  # it is real, and so shows roughness
            roughness = dropped.dip.evidence * shown(dropped, bar.groups)
            bar.evidence = max(bar.evidence, STANDING_OUT * roughness)
        drop(&standing, c)


cdef int keep_vouched(const Candidates* found, Py_ssize_t extra, Scratch scratch) except -1 nogil:
    """Keep up to `extra` more candidates than the valleys, since the user vouches for them.

    They need pass only one of the two tests: a chance dip must be plain, and a trifle no chance.
    """
    cdef Standing standing
    cdef Py_ssize_t wanted = extra
    for c in range(found.count):
        found.items[c].sure = found.items[c].kept
        wanted += found.items[c].kept
    cdef Bar bar = Bar(wanted + 1, observations_in(found.sample), 0.0, 0.0, INFINITY)
    law = flat_law(bar.observations)
    bar.excusing = clarity_reached_by(law, FALSE_SHARE)
    keep_all(found, &standing, scratch)
    while True:
        bar.groups = min(wanted, standing.count) + 1
        bar.clarity = clarity_reached_by(law, MOST_VOUCHED_CHANCE)
        if standing.count > wanted:
            bar.clarity = INFINITY
        c = next_to_drop(standing, bar)
        if c < 0:
            return 0
        drop(&standing, c)
