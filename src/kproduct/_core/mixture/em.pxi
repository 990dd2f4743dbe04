# The M step, and EM iterations sped up by Varadhan and Roland's squared extrapolation (SQUAREM).
#
# Uses base/: floats, rows, scratch.
# Uses mixture/: constraints, expectation.

cdef const double FIRST_MAX_LENGTH = 16.0  # in EM steps; it grows with each success
cdef const double LENGTH_GROWTH = 4.0
cdef const double MIN_LENGTH = 1.01  # a length of 1 is a plain EM step
cdef const double MAX_SHRINKAGE = 0.25  # of a standard deviation, in one extrapolation
cdef const double LIKELIHOOD_ROUNDING = 1e-14
cdef const double EM_CONVERGED = 1e-17  # a squared step that leaves eight digits

cdef enum:
    STEPS_IN_A_CYCLE = 3


# What stays fixed while one mixture is fitted.
cdef struct MixtureModel:
    Py_ssize_t k
    bint equal_variances
    const double* least_stds


cdef double maximize(
    const Expected* sums, const Component* old, MixtureModel model, Component* new
) noexcept nogil:
    """Write the next components, and return the squared length of the step."""
    cdef double total = 0.0, pooled = 0.0, step = 0.0
    for j in range(model.k):
        total += sums[j].mass
        pooled += sums[j].second - sums[j].first * (sums[j].first / max(sums[j].mass, TINY))
    for j in range(model.k):
        # Both are in units of the old standard deviation.
        shift = 0.0
        variance = 1.0
        if sums[j].mass > TINY:
            shift = sums[j].first / sums[j].mass
            variance = sums[j].second / sums[j].mass - shift * shift
        if model.equal_variances:
            variance = pooled / total
        new[j].proportion = max(sums[j].mass / total, TINY)
        new[j].mean = old[j].mean + shift * old[j].std
        new[j].std = max(sqrt(max(variance, 0.0)) * old[j].std, model.least_stds[j])

        grown = new[j].proportion / old[j].proportion - 1
        moved = (new[j].mean - old[j].mean) / old[j].std
        widened = new[j].std / old[j].std - 1
        step += old[j].proportion * (grown * grown + moved * moved + widened * widened)
    return step


# The estimates that one cycle passes through, and its working memory.
cdef struct Cycle:
    Component* start
    Component* first  # after one EM step
    Component* second
    Component* proposal  # extrapolated from those three
    Component* stabilized  # one EM step after the proposal
    Expected* sums
    double* least_stds
    Densities densities
    double longest_leap


cdef int make_cycle(Cycle* cycle, Py_ssize_t k, Scratch scratch) except -1 nogil:
    cycle.start = <Component*> scratch.take(k, sizeof(Component))
    cycle.first = <Component*> scratch.take(k, sizeof(Component))
    cycle.second = <Component*> scratch.take(k, sizeof(Component))
    cycle.proposal = <Component*> scratch.take(k, sizeof(Component))
    cycle.stabilized = <Component*> scratch.take(k, sizeof(Component))
    cycle.sums = <Expected*> scratch.take(k, sizeof(Expected))
    cycle.least_stds = scratch.doubles(k)
    return make_densities(&cycle.densities, k, scratch)


cdef struct Progress:
    double likelihood  # before the last step
    double step  # squared
    double gain  # in the likelihood, by the step before that


cdef Progress em_step(
    Row row, const Component* old, Component* new, MixtureModel model, Cycle* cycle
) noexcept nogil:
    memset(cycle.sums, 0, model.k * sizeof(Expected))
    likelihood = expect(row, old, model.k, cycle.densities, cycle.sums)
    return Progress(likelihood, maximize(cycle.sums, old, model, new), 0.0)


# The squared lengths of the first step, and of the change from it to the second.
cdef struct StepLengths:
    double speed
    double bend


cdef inline void add_lengths(
    StepLengths* lengths, double start, double first, double second, double scale, double weight
) noexcept nogil:
    step = (first - start) / scale
    change = (second - first) / scale - step
    lengths.speed += weight * step * step
    lengths.bend += weight * change * change


cdef inline double extrapolate(
    double start, double first, double second, double length
) noexcept nogil:
    step = first - start
    change = second - first - step
    return start + length * (2 * step + length * change)


cdef bint try_proposal(Cycle* cycle, MixtureModel model, double length) noexcept nogil:
    """Write the extrapolation of this length, and tell whether it is a valid mixture."""
    cdef double total = 0.0
    for j in range(model.k):
        start = cycle.start[j]
        first = cycle.first[j]
        second = cycle.second[j]
        proportion = extrapolate(start.proportion, first.proportion, second.proportion, length)
        mean = extrapolate(start.mean, first.mean, second.mean, length)
        std = extrapolate(start.std, first.std, second.std, length)
        if not (proportion >= TINY and isfinite(mean) and std > MAX_SHRINKAGE * second.std):
            return False
        cycle.proposal[j] = Component(proportion, mean, max(std, model.least_stds[j]))
        total += proportion
    for j in range(model.k):
        cycle.proposal[j].proportion /= total
    return True


cdef double propose(Cycle* cycle, MixtureModel model) noexcept nogil:
    """Extrapolate from the cycle's three estimates. Return the step length, or 1 for none."""
    cdef StepLengths lengths = StepLengths(0.0, TINY)
    for j in range(model.k):
        start = cycle.start[j]
        first = cycle.first[j]
        second = cycle.second[j]
        weight = start.proportion
        add_lengths(&lengths, start.proportion, first.proportion, second.proportion, weight, weight)
        add_lengths(&lengths, start.mean, first.mean, second.mean, start.std, weight)
        add_lengths(&lengths, start.std, first.std, second.std, start.std, weight)
    length = min(sqrt(lengths.speed / lengths.bend), cycle.longest_leap)
    while length > MIN_LENGTH:
        if try_proposal(cycle, model, length):
            return length
        length = 0.5 * (length + 1)
    return 1.0


cdef Progress run_cycle(
    Row row, MixtureModel model, double tolerance, Cycle* cycle
) noexcept nogil:
    """Improve `cycle.start` by up to three EM steps and an extrapolation."""
    progress = em_step(row, cycle.start, cycle.first, model, cycle)
    best = cycle.first
    if progress.step > tolerance:
        before = progress.likelihood
        progress = em_step(row, cycle.first, cycle.second, model, cycle)
        progress.gain = progress.likelihood - before
        best = cycle.second
    length = propose(cycle, model) if progress.step > tolerance else 1.0
    if length > 1:
        likelihood = em_step(row, cycle.proposal, cycle.stabilized, model, cycle).likelihood
        if likelihood >= progress.likelihood - LIKELIHOOD_ROUNDING * fabs(progress.likelihood):
            progress = Progress(likelihood, progress.step, likelihood - progress.likelihood)
            best = cycle.stabilized
            if length == cycle.longest_leap:
                cycle.longest_leap *= LENGTH_GROWTH
        else:
            cycle.longest_leap = max(2.0, length / LENGTH_GROWTH)
    memcpy(cycle.start, best, model.k * sizeof(Component))
    return progress


cdef Outcome run_em(
    Row row, Constraints bounds, double* params, Stopping stopping, Cycle* cycle
) noexcept nogil:
    """Improve a normal mixture."""
    cdef Progress progress = Progress(NAN, INFINITY, 0.0)
    cdef Py_ssize_t steps_left = stopping.steps
    # A step of EM may be one of very many, so it must be far shorter than a Newton step.
    tolerance = max(stopping.tolerance * stopping.tolerance, EM_CONVERGED)
    model = MixtureModel(bounds.k, bounds.equal, cycle.least_stds)
    for j in range(model.k):
        own = params + j * bounds.size
        cycle.start[j] = Component(exp(own[0]), own[1], exp(own[2]))
        cycle.least_stds[j] = exp(least_of(bounds, j * bounds.size + 2, own[1]))
    cycle.longest_leap = FIRST_MAX_LENGTH
    while steps_left > 0 and progress.step > tolerance:
        progress = run_cycle(row, model, tolerance, cycle)
        steps_left -= STEPS_IN_A_CYCLE
        if progress.likelihood + progress.gain * steps_left < stopping.target:
            break
    for j in range(model.k):
        own = params + j * bounds.size
        own[0] = log(cycle.start[j].proportion)
        own[1] = cycle.start[j].mean
        own[2] = log(cycle.start[j].std)
    return Outcome(progress.likelihood, sqrt(progress.step) if progress.step > EM_CONVERGED else 0)
