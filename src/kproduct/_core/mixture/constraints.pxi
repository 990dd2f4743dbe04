# What both optimisers share: the bounds on the parameters, and when to stop.
#
# Uses base/: floats, rows, sorted.

cdef const double MIN_LOG_PROPORTION = -200.0  # its share, squared, does not underflow


# What stays fixed while one mixture is fitted.
cdef struct Constraints:
    Py_ssize_t k
    Py_ssize_t size  # the number of parameters of a component
    bint equal  # whether the components share every parameter after their location
    double* lows  # for each parameter
    double* highs
    Row floors  # a further least log spread in `w`, by the location in `x`; it may be empty


# When an optimiser stops. Both numbers are in the log-likelihood of one observation.
cdef struct Stopping:
    double tolerance  # it has converged once no step can gain this much
    double target  # it gives up if it could not reach this, at its present rate
    Py_ssize_t steps


cdef struct Outcome:
    double value  # the log-likelihood, but for terms that no parameter affects
    double promise  # the gain that is still to be had, as far as the last step shows


cdef double interpolate(Row table, double location) noexcept nogil:
    """Return the `w` at a location: linearly between two ascending `x`, and level beyond them."""
    after = number_under(table.x, table.size, location)
    if after == 0 or after == table.size:
        return table.w[max(after - 1, 0)]
    low, high = table.x[after - 1], table.x[after]
    share = half_distance(low, location) / max(half_distance(low, high), TINY)
    return table.w[after - 1] + share * (table.w[after] - table.w[after - 1])


cdef inline double least_of(Constraints model, Py_ssize_t a, double before) noexcept nogil:
    """Return a parameter's lower bound. A spread's depends on the location `before` it."""
    if a % model.size != 2 or model.floors.size == 0:
        return model.lows[a]
    return clamp(interpolate(model.floors, before), model.lows[a], model.highs[a])


cdef inline Py_ssize_t owner_of(Constraints model, Py_ssize_t a) noexcept nogil:
    """Return the parameter that another follows: itself, unless the components share it."""
    return a % model.size if model.equal and a % model.size >= 2 else a


cdef void constrain(Constraints model, double* params) noexcept nogil:
    """Move parameters inside their bounds, and make the proportions add up to 1."""
    cdef double greatest = -INFINITY, total = 0.0
    for a in range(1, model.k * model.size):
        params[a] = clamp(params[a], least_of(model, a, params[a - 1]), model.highs[a])
    for j in range(model.k):
        greatest = max(greatest, params[j * model.size])
    for j in range(model.k):
        total += exp_in_range(params[j * model.size] - greatest)
    log_total = greatest + log_positive(total)
    for j in range(model.k):
        params[j * model.size] = max(params[j * model.size] - log_total, MIN_LOG_PROPORTION)


cdef void share_among_components(
    Constraints model, const double* params, double* values
) noexcept nogil:
    """Replace each value that the components share by their mean, weighted by the proportions."""
    for a in range(2, model.size):
        mean = 0.0
        for j in range(model.k):
            mean += exp_in_range(params[j * model.size]) * values[j * model.size + a]
        for j in range(model.k):
            values[j * model.size + a] = mean


cdef void set_bounds(
    Constraints* model, const double[:, ::1] bounds, Row resolutions, double* params
) noexcept nogil:
    """Give each component the family's bounds, and move it inside those.

    It may not be narrower than the points where it starts. Their resolutions are too uneven for a
    component to follow as it moves, unlike the model's floors.
    """
    for j in range(model.k):
        lows = model.lows + j * model.size
        highs = model.highs + j * model.size
        lows[0], highs[0] = -INFINITY, INFINITY
        for a in range(1, model.size):
            lows[a], highs[a] = bounds[a - 1, 0], bounds[a - 1, 1]
        if model.size > 2:
            resolution = max(interpolate(resolutions, params[j * model.size + 1]), TINY)
            lows[2] = clamp(log_positive(resolution), lows[2], highs[2])
    constrain(model[0], params)
    if model.equal and model.size > 2:  # one spread has one floor
        for j in range(model.k):
            spread = j * model.size + 2
            model.lows[spread] = least_of(model[0], spread, params[spread - 1])
        model.floors.size = 0
        share_among_components(model[0], params, model.lows)
        share_among_components(model[0], params, params)
        constrain(model[0], params)
