# Maximise the likelihood from many starts, in rounds from which only the best go on.
#
# Uses base/: floats, lanes, rows, scratch.
# Uses mixture/: constraints, derivatives, em, newton.

cdef enum:
    # EM's steps are the cheaper, and end exactly where components lie apart. Where it has not
    # converged after so many, they overlap, and Newton's steps take over.
    MAX_EM_STEPS = 24

# In the log-likelihood of one observation.
cdef const double LEAST_GAIN = 1e-11  # a smaller one may be rounding
cdef const double CLEARLY_BETTER = 1e-7  # so that rounding does not choose between two starts

cpdef enum:
    FEW = 10  # observations: a component of fewer may rest on values that lie close by chance


cdef bint are_finite(const double* values, Py_ssize_t size) noexcept nogil:
    for i in range(size):
        if not isfinite(values[i]):
            return False
    return True


cdef Row in_whole_vectors(Row row, double* room) noexcept nogil:
    """Return a copy that is padded with points of no weight. A vector that is not full is slow."""
    size = parts_in(row.size, FIXED_LANES) * FIXED_LANES
    for i in range(size):
        room[i] = row.x[min(i, row.size - 1)]
        room[size + i] = row.w[i] if i < row.size else 0.0
    return Row(room, room + size, size)


cdef double spike_gain(
    const double* params, Py_ssize_t k, Py_ssize_t size, double least_share
) noexcept nogil:
    """Return the log-likelihood that the components under some share each gain on one observation.

    A component can be centred on any one observation, whose density then rises as it narrows. That
    says nothing of the data. The gain is measured from the components' pooled spread.
    """
    cdef double widest = -INFINITY, variance = 0.0, gain = 0.0
    for j in range(k):
        widest = max(widest, params[j * size + 2])
    for j in range(k):
        variance += exp_in_range(params[j * size] + 2 * (params[j * size + 2] - widest))
    pooled = widest + 0.5 * log_positive(variance)
    for j in range(k):
        if exp_in_range(params[j * size]) < least_share:
            gain += max(pooled - params[j * size + 2], 0.0)
    return gain


def spike_gains(const double[:, :, ::1] params, const double[::1] observations) -> np.ndarray:
    """Return that gain for each row's mixture, of the components of few observations."""
    gains = np.empty(params.shape[0])
    cdef double[::1] own = gains
    require(params.shape[0] == observations.shape[0] and params.shape[2] > 2)
    for r in range(params.shape[0]):
        least_share = FEW / observations[r]
        own[r] = spike_gain(&params[r, 0, 0], params.shape[1], params.shape[2], least_share)
    return gains


# One row, and all else that its starts have in common.
cdef struct MixtureProblem:
    Row row
    Row resolutions
    Constraints model
    double observations


cdef struct Round:
    double gain  # in the sample's log-likelihood, under which a start has converged
    Py_ssize_t steps
    Py_ssize_t winners  # the number of starts that go on


cdef struct Entrant:
    double* params
    Outcome outcome
    double objective  # by which the starts are ranked


cdef inline double tolerance_of(Round rules, MixtureProblem problem) noexcept nogil:
    return max(rules.gain / problem.observations, LEAST_GAIN)


cdef double objective_of(Entrant entrant, MixtureProblem problem) noexcept nogil:
    """Return the log-likelihood of one observation, less what components gain by collapsing."""
    cdef double spikes = 0.0
    model = problem.model
    if model.floors.size:
        spikes = spike_gain(entrant.params, model.k, model.size, FEW / problem.observations)
    objective = entrant.outcome.value - spikes / problem.observations
    return objective if isfinite(objective) else -INFINITY


cdef void insert_in_order(Entrant* ranking, Py_ssize_t count, Entrant entrant) noexcept nogil:
    """Add an entrant to some that descend. It passes only those that it clearly beats."""
    while count > 0 and entrant.objective > ranking[count - 1].objective + CLEARLY_BETTER:
        ranking[count] = ranking[count - 1]
        count -= 1
    ranking[count] = entrant


@cython.final
@cython.internal
cdef class Tournament:
    """The optimisers, and the starts that are still in the running."""

    cdef Newton newton
    cdef Cycle cycle
    cdef bint by_em
    cdef const double[:, ::1] bounds
    cdef double* params
    cdef Entrant* entrants
    cdef Py_ssize_t count

    def __cinit__(self, Newton newton, bint by_em, bounds, Py_ssize_t starts, Scratch scratch):
        self.newton = newton
        self.by_em = by_em
        self.bounds = bounds
        self.params = scratch.doubles(starts * newton.width)
        self.entrants = <Entrant*> scratch.take(starts, sizeof(Entrant))
        make_cycle(&self.cycle, newton.likelihood.k, scratch)

    cdef void enter(self, const double* starts, Py_ssize_t count) noexcept nogil:
        """Copy the starts that have no NaN."""
        width = self.newton.width
        self.count = 0
        memcpy(self.params, starts, count * width * sizeof(double))
        for s in range(count):
            if are_finite(starts + s * width, width):
                self.entrants[self.count].params = self.params + s * width
                self.entrants[self.count].outcome.promise = INFINITY
                self.count += 1

    cdef int improve(
        self, Entrant* entrant, MixtureProblem problem, Stopping stopping
    ) except -1 nogil:
        """Run EM for normal values, and Newton's steps for any others or where EM is slow."""
        row, params = problem.row, entrant.params
        set_bounds(&problem.model, self.bounds, problem.resolutions, params)
        if self.by_em:
            first = stopping
            first.steps = min(stopping.steps, <Py_ssize_t> MAX_EM_STEPS)
            stopping.steps -= first.steps
            if stopping.steps:
                first.target = -INFINITY  # Newton's steps may be far quicker
            entrant.outcome = run_em(row, problem.model, params, first, &self.cycle)
        if stopping.steps and not entrant.outcome.promise <= stopping.tolerance:
            entrant.outcome.promise = self.newton.run(row, problem.model, params, stopping)
            entrant.outcome.value = self.newton.here.value
        entrant.objective = objective_of(entrant[0], problem)
        return 0

    cdef int play(self, MixtureProblem problem, Round rules) except -1 nogil:
        """Improve each start, and keep the winners, with the best first."""
        stopping = Stopping(tolerance_of(rules, problem), -INFINITY, rules.steps)
        for s in range(self.count):
            entrant = self.entrants[s]
            if not entrant.outcome.promise <= stopping.tolerance:
                self.improve(&entrant, problem, stopping)
            insert_in_order(self.entrants, s, entrant)
            if s + 1 >= rules.winners:
                stopping.target = self.entrants[rules.winners - 1].objective
        self.count = min(self.count, rules.winners)
        return 0


def maximize_rows(
    str family,
    block,
    bucket_masses,
    const double[:, ::1] locations,
    const double[:, ::1] resolutions,
    const double[:, ::1] floors,
    const double[:, ::1] bounds,
    const double[::1] observations,
    const double[:, :, :, ::1] starts,
    bint equal,
    rounds,
    *,
    double[:, :, ::1] params,
    double[::1] values,
    uint8_t[::1] converged,
):
    """Write the best mixture that each row's starts lead to, or NaN if they all have NaN.

    The rows ascend, and the weights of each add up to 1. Each point has its location on the axis,
    and the resolution there. `floors` has the least log spread at each point, or in one column that
    at all of them, or no column if no component can collapse. `bounds` has the range of each free
    parameter. Each of the `rounds` has the fields of a `Round`.
    """
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t round_count = len(rounds)
    cdef Round* schedule = <Round*> scratch.take(round_count, sizeof(Round))
    count, k, size = starts.shape[1], starts.shape[2], starts.shape[3]
    newton = Newton(Likelihood(family, bucket_masses, k, size, scratch), scratch)
    cdef bint by_em = family == "normal" and bucket_masses is None
    cdef Tournament tournament = Tournament(newton, by_em, bounds, count, scratch)
    lows, highs = scratch.doubles(k * size), scratch.doubles(k * size)
    padded = scratch.doubles(2 * (rows.width + FIXED_LANES))
    for number in range(round_count):
        schedule[number] = Round(rounds[number].gain, rounds[number].steps, rounds[number].winners)
        require(schedule[number].steps > 0 and schedule[number].winners > 0)
    require(rows.weighted)
    require(starts.shape[0] == params.shape[0] == observations.shape[0] == rows.count)
    require(params.shape[1] == k and params.shape[2] == size and count > 0 and round_count > 0)
    require(locations.shape[0] == resolutions.shape[0] == floors.shape[0] == rows.count)
    require(locations.shape[1] == resolutions.shape[1] == rows.width >= floors.shape[1])
    require(values.shape[0] == converged.shape[0] == rows.count)
    require(bounds.shape[0] == size - 1 and bounds.shape[1] == 2)
    require(size > 2 or floors.shape[1] == 0)
    last_round = schedule[round_count - 1]
    with nogil:
        for r in range(rows.count):
            row = rows.at(r)
            axis = start_of(locations, r)
            own_floors = Row(axis, start_of(floors, r), min(row.size, floors.shape[1]))
            model = Constraints(k, size, equal, lows, highs, own_floors)
            own_resolutions = Row(axis, start_of(resolutions, r), row.size)
            points = in_whole_vectors(row, padded) if by_em else row
            problem = MixtureProblem(points, own_resolutions, model, observations[r])
            tournament.enter(&starts[r, 0, 0, 0], count if row.size else 0)
            for number in range(round_count):
                tournament.play(problem, schedule[number])
            if tournament.count:
                best = tournament.entrants[0]
                memcpy(&params[r, 0, 0], best.params, k * size * sizeof(double))
                values[r] = best.outcome.value
                converged[r] = best.outcome.promise <= tolerance_of(last_round, problem)
            else:
                params[r, :, :] = NAN
                values[r], converged[r] = NAN, False
