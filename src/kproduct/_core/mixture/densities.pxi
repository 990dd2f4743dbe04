# The log density of each family, by the free parameters that `_mixture/families.py` describes.
#
# In the textbook formulas, the terms of a narrow component are far larger than their sum, and
# cancel. So these are written with deviances, which are small near the mean, as in Loader's "Fast
# and accurate computation of binomial probabilities" (2000).
#
# Uses base/: floats, rows, scratch.
# Uses mixture/: expectation.

cdef const double LEAST_NORMAL = 2.2250738585072014e-308  # 2**-1022
cdef const double TWO_TO_THE_64 = 18446744073709551616.0  # makes any subnormal number normal

cdef enum:
    STIRLING_FROM = 10  # from here on, six terms of Stirling's series give every digit


cdef inline Factored factored_however_small(double x) noexcept nogil:
    cdef bint is_subnormal = x < LEAST_NORMAL
    parts = factored(x * TWO_TO_THE_64 if is_subnormal else x)
    return Factored(parts.factor, parts.exponent - 64 if is_subnormal else parts.exponent)


cdef inline double log_quotient(double a, double b) noexcept nogil:
    """Return log(a / b), with all its digits where a is near b. It is finite even if one is 0."""
    top = factored_however_small(a)
    bottom = factored_however_small(b)
    parts = factored(top.factor / bottom.factor)
    exponent = top.exponent - bottom.exponent + parts.exponent
    difference = a - b if exponent == 0 else parts.factor - 1.0
    half_sum = 0.5 * a + 0.5 * b if exponent == 0 else 0.5 * parts.factor + 0.5
    return log_by_ratio(0.5 * difference / half_sum) + exponent * LN_2


cdef inline double poisson_deviance(double count, double mean) noexcept nogil:
    """Return the log-likelihood that a count has under itself as the mean, less that under this."""
    return (mean - count) - count * log_quotient(mean, count)


cdef inline double gamma_deviance(double x, double mean) noexcept nogil:
    """Return the same for a value of a gamma distribution, for each unit of its shape."""
    return (x - mean) / mean - log_quotient(x, mean)


cdef inline double log_peak_by_stirling(double shape) noexcept nogil:
    inverse = 1 / shape
    s = inverse * inverse
    later_terms = 1.0 / 1680 - s * (1.0 / 1188 - s * (691.0 / 360360))
    series = 1.0 / 12 - s * (1.0 / 360 - s * (1.0 / 1260 - s * later_terms))
    return 0.5 * log_positive(shape) - LOG_ROOT_TWO_PI - inverse * series


cdef double log_peak(double shape) noexcept nogil:
    """Return log(a**a exp(-a) / Gamma(a)): the peak of the density of a gamma variable's log."""
    cdef double product = 1.0, raised = shape
    if shape >= STIRLING_FROM:
        return log_peak_by_stirling(shape)
    # Gamma(a + 1) is a Gamma(a).
    for _ in range(STIRLING_FROM):
        product *= raised
        raised += 1
    powers = shape * log_positive(shape) - raised * log_positive(raised) + STIRLING_FROM
    return log_peak_by_stirling(raised) + powers + log_positive(product)


# Writes the log density at each value, but for the terms that no parameter affects.
ctypedef void (*LogDensity)(Row values, const double* free, double* logs) noexcept nogil


cdef inline double standard_score(double x, double location, double inverse) noexcept nogil:
    return clamp((x - location) * inverse, -FARTHEST_SCORE, FARTHEST_SCORE)


cdef void normal_density(Row values, const double* free, double* logs) noexcept nogil:
    location = free[0]
    inverse = exp(-free[1])
    height = -free[1] - LOG_ROOT_TWO_PI
    for i in range(values.size):
        score = standard_score(values.x[i], location, inverse)
        logs[i] = height - 0.5 * score * score


cdef void t_density(Row values, const double* free, double* logs) noexcept nogil:
    location = free[0]
    inverse = exp(-free[1]) * sqrt(free[2])
    half = 0.5 / free[2]  # of the degrees of freedom
    power = half + 0.5
    height = log_peak(half) - log_peak(power) + power * log_one_plus(free[2]) - 0.5
    height -= free[1] + LOG_ROOT_TWO_PI
    for i in range(values.size):
        score = standard_score(values.x[i], location, inverse)
        logs[i] = height - power * log_one_plus(score * score)


cdef void lognormal_density(Row values, const double* free, double* logs) noexcept nogil:
    for i in range(values.size):
        logs[i] = log_quotient(values.x[i], 1.0)
    normal_density(Row(logs, NULL, values.size), free, logs)


cdef void gamma_density(Row values, const double* free, double* logs) noexcept nogil:
    mean = exp(free[0])
    shape = exp(-2 * free[1])
    height = log_peak(shape)
    for i in range(values.size):
        logs[i] = height - shape * gamma_deviance(values.x[i], mean)


cdef void exponential_density(Row values, const double* free, double* logs) noexcept nogil:
    mean = exp(free[0])
    for i in range(values.size):
        logs[i] = -1 - gamma_deviance(values.x[i], mean)


cdef void weibull_density(Row values, const double* free, double* logs) noexcept nogil:
    scale = exp(free[0])
    shape = exp(-free[1])
    height = -free[1]
    for i in range(values.size):
        score = shape * log_quotient(values.x[i], scale)
        logs[i] = height + score - exp_in_range(min(score, -MIN_EXPONENT))


cdef void beta_density(Row values, const double* free, double* logs) noexcept nogil:
    mean = 1 / (1 + exp(-free[0]))
    rest = 1 / (1 + exp(free[0]))  # 1 - mean, with all its digits
    a = exp(-2 * free[1]) / rest
    b = exp(-2 * free[1]) / mean
    height = log_peak(a) + log_peak(b) - log_peak(a + b)
    for i in range(values.size):
        x = values.x[i]
        logs[i] = height - a * gamma_deviance(x, mean) - b * gamma_deviance(1 - x, rest)


cdef void poisson_density(Row values, const double* free, double* logs) noexcept nogil:
    mean = exp(free[0])
    for i in range(values.size):
        logs[i] = -poisson_deviance(values.x[i], mean)


cdef void negative_binomial_density(Row values, const double* free, double* logs) noexcept nogil:
    mean = exp(free[0])
    size = exp(-2 * free[1])  # the number of successes, before which the count is of failures
    success = size / (size + mean)
    failure = mean / (size + mean)
    height = log_peak(size)
    for i in range(values.size):
        logs[i] = log_peak_by_stirling(values.x[i] + size)
    for i in range(values.size):  # apart from the loop above, which can then be vectorised
        if values.x[i] + size < STIRLING_FROM:
            logs[i] = log_peak(values.x[i] + size)
    for i in range(values.size):
        trials = values.x[i] + size
        of_successes = poisson_deviance(size, trials * success)
        of_failures = poisson_deviance(values.x[i], trials * failure)
        logs[i] = height - logs[i] - of_successes - of_failures


# Adds the terms that no parameter affects, which a search can do without.
ctypedef void (*FixedTerms)(Row values, double* logs) noexcept nogil


cdef void add_nothing(Row values, double* logs) noexcept nogil:
    pass


cdef void add_log_jacobian(Row values, double* logs) noexcept nogil:
    for i in range(values.size):
        logs[i] -= log_quotient(values.x[i], 1.0)


cdef void add_logit_jacobian(Row values, double* logs) noexcept nogil:
    for i in range(values.size):
        logs[i] -= log_quotient(values.x[i] * (1 - values.x[i]), 1.0)


cdef void add_saturated_poisson(Row values, double* logs) noexcept nogil:
    """Add the log probability of each count under itself as the mean."""
    for i in range(values.size):
        if values.x[i] > 0:
            logs[i] += log_peak(values.x[i]) - log_positive(values.x[i])


# Returns the change in the location that plainly moves a component. It is the unit of steps.
ctypedef double (*Width)(const double* free) noexcept nogil


cdef double width_of_spread(const double* free) noexcept nogil:
    return exp(free[1])


cdef double width_up_to_one(const double* free) noexcept nogil:
    """For the log of a mean: however wide a component is, a factor of e moves its tail."""
    return exp(min(free[1], 0.0))


cdef double exponential_width(const double* free) noexcept nogil:
    return 1.0


cdef double poisson_width(const double* free) noexcept nogil:
    return exp(min(-0.5 * free[0], 0.0))


cdef double negative_binomial_width(const double* free) noexcept nogil:
    return min(hypot(exp(-0.5 * free[0]), exp(free[1])), 1.0)


cdef struct Distribution:
    Py_ssize_t free_count
    LogDensity log_density
    FixedTerms add_fixed_terms
    Width width


cdef Distribution distribution_named(str name) except *:
    if name == "normal":
        return Distribution(2, normal_density, add_nothing, width_of_spread)
    if name == "t":
        return Distribution(3, t_density, add_nothing, width_of_spread)
    if name == "lognormal":
        return Distribution(2, lognormal_density, add_log_jacobian, width_of_spread)
    if name == "gamma":
        return Distribution(2, gamma_density, add_log_jacobian, width_up_to_one)
    if name == "exponential":
        return Distribution(1, exponential_density, add_log_jacobian, exponential_width)
    if name == "weibull":
        return Distribution(2, weibull_density, add_log_jacobian, width_of_spread)
    if name == "beta":
        return Distribution(2, beta_density, add_logit_jacobian, width_up_to_one)
    if name == "poisson":
        return Distribution(1, poisson_density, add_saturated_poisson, poisson_width)
    if name == "negative_binomial":
        return Distribution(
            2, negative_binomial_density, add_saturated_poisson, negative_binomial_width
        )
    raise KeyError(name)


def log_densities(
    str family, const double[:, ::1] x, const double[:, :, ::1] free, *, double[:, :, ::1] logs
):
    """Write the log density of each of a row's components at each of its values."""
    cdef Scratch scratch = Scratch()
    distribution = distribution_named(family)
    require(x.shape[0] == free.shape[0] == logs.shape[0] and free.shape[1] == logs.shape[1])
    require(x.shape[1] == logs.shape[2] and free.shape[2] == distribution.free_count)
    if x.shape[1] == 0:
        return
    with nogil:
        fixed = scratch.doubles(x.shape[1])
        for r in range(x.shape[0]):
            values = Row(&x[r, 0], NULL, x.shape[1])
            memset(fixed, 0, values.size * sizeof(double))
            distribution.add_fixed_terms(values, fixed)
            for j in range(free.shape[1]):
                own = &logs[r, j, 0]
                distribution.log_density(values, &free[r, j, 0], own)
                for i in range(values.size):
                    own[i] += fixed[i]


def widths_of(str family, const double[:, ::1] free, *, double[::1] widths):
    """Write the width of each component."""
    distribution = distribution_named(family)
    require(free.shape[0] == widths.shape[0] and free.shape[1] == distribution.free_count)
    for j in range(free.shape[0]):
        widths[j] = distribution.width(&free[j, 0])
