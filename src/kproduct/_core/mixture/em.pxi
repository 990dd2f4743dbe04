# The M step, and EM iterations sped up by Varadhan and Roland's squared extrapolation (SQUAREM).
#
# Uses base/: floats, rows, scratch.
# Uses mixture/: expectation.

cdef const double FIRST_MAX_LENGTH = 16.0  # in EM steps; it grows with each success
cdef const double LENGTH_GROWTH = 4.0
cdef const double MIN_LENGTH = 1.01  # a length of 1 is a plain EM step
cdef const double MAX_SHRINKAGE = 0.25  # of a standard deviation, in one extrapolation
cdef const double LIKELIHOOD_ROUNDING = 1e-14


# What stays fixed while one mixture is fitted.
cdef struct MixtureModel:
    Py_ssize_t k
    bint equal_variances
    double least_std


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
        new[j].std = max(sqrt(max(variance, 0.0)) * old[j].std, model.least_std)

        grown = new[j].proportion / old[j].proportion - 1
        moved = (new[j].mean - old[j].mean) / old[j].std
        widened = new[j].std / old[j].std - 1
        step += old[j].proportion * (grown * grown + moved * moved + widened * widened)
    return step


def maximize_once(
    const Expected[::1] sums,
    const Component[::1] old,
    Py_ssize_t k,
    bint equal_variances,
    double least_std,
    *,
    Component[::1] new,
):
    """Take the M step of one mixture, and return its squared length."""
    require(0 < k <= old.shape[0] == new.shape[0] == sums.shape[0])
    return maximize(&sums[0], &old[0], MixtureModel(k, equal_variances, least_std), &new[0])


# The estimates that one cycle passes through, and its working memory.
cdef struct Cycle:
    Component* start
    Component* first  # after one EM step
    Component* second
    Component* proposal  # extrapolated from those three
    Component* stabilized  # one EM step after the proposal
    Expected* sums
    Densities densities
    double longest_leap


cdef struct Progress:
    double likelihood  # before the last step
    double step  # squared


cdef Progress em_step(
    Row row, const Component* old, Component* new, MixtureModel model, Cycle* cycle
) noexcept nogil:
    memset(cycle.sums, 0, model.k * sizeof(Expected))
    likelihood = expect(row, old, model.k, cycle.densities, cycle.sums)
    return Progress(likelihood, maximize(cycle.sums, old, model, new))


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
        cycle.proposal[j] = Component(proportion, mean, max(std, model.least_std))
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
        progress.likelihood = em_step(row, cycle.first, cycle.second, model, cycle).likelihood
        best = cycle.second
        length = propose(cycle, model)
        if length > 1:
            likelihood = em_step(row, cycle.proposal, cycle.stabilized, model, cycle).likelihood
            if likelihood >= progress.likelihood - LIKELIHOOD_ROUNDING * fabs(progress.likelihood):
                progress.likelihood = likelihood
                best = cycle.stabilized
                if length == cycle.longest_leap:
                    cycle.longest_leap *= LENGTH_GROWTH
            else:
                cycle.longest_leap = max(2.0, length / LENGTH_GROWTH)
    memcpy(cycle.start, best, model.k * sizeof(Component))
    return progress


def run_em(
    block,
    const int64_t[::1] ks,
    bint equal_variances,
    const double[::1] least_stds,
    Py_ssize_t cycles,
    double tolerance,
    *,
    Component[:, ::1] components,
    double[::1] likelihoods,
    double[::1] steps,
):
    """Run up to so many cycles on each row, until its squared step falls to `tolerance`.

    `steps` holds each row's last squared step, so a later call goes on where this one stopped.
    """
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Cycle cycle
    width = components.shape[1]
    require_ks(ks, rows.count, width)
    require(components.shape[0] == least_stds.shape[0] == rows.count)
    require(likelihoods.shape[0] == steps.shape[0] == rows.count)
    with nogil:
        make_densities(&cycle.densities, width, scratch)
        cycle.first = <Component*> scratch.take(width, sizeof(Component))
        cycle.second = <Component*> scratch.take(width, sizeof(Component))
        cycle.proposal = <Component*> scratch.take(width, sizeof(Component))
        cycle.stabilized = <Component*> scratch.take(width, sizeof(Component))
        cycle.sums = <Expected*> scratch.take(width, sizeof(Expected))
        for r in range(rows.count):
            if ks[r] == 0:
                continue
            model = MixtureModel(ks[r], equal_variances, least_stds[r])
            cycle.start = &components[r, 0]
            cycle.longest_leap = FIRST_MAX_LENGTH
            for _ in range(cycles):
                if not steps[r] > tolerance:
                    break
                progress = run_cycle(rows.at(r), model, tolerance, &cycle)
                likelihoods[r] = progress.likelihood
                steps[r] = progress.step
