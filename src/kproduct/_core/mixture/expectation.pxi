# The E step of a Gaussian mixture.
#
# Sums are kept in each component's standard scores, so that neither the data's units nor an offset
# matter. Memory is one chunk of values for each component.
#
# On a flat likelihood, EM magnifies the last digit of a sum until labels change. So nothing here is
# fused, and sums have fixed lanes: every build then takes the very same steps.
#
# Uses base/: extent, floats, lanes, rows, scratch.

cdef struct Component:
    double proportion
    double mean
    double std


# The moments of the standard scores of a component's share of the values.
cdef struct Expected:
    double mass
    double first
    double second


COMPONENT = dtype_of(<Component[:1]> NOWHERE)
EXPECTED = dtype_of(<Expected[:1]> NOWHERE)

cdef enum:
    DENSITY_CHUNK = 256  # values, whose densities stay in the L1 cache
    HALVINGS_BY_PRODUCT = 4  # so 16 totals are multiplied, which is safe for any k under 2**63

cdef const double FARTHEST_SCORE = 1e140  # its square must not overflow
cdef const double LOG_ROOT_TWO_PI = 0.9189385332046727


# The densities of a chunk of values. Each is divided by the value's greatest, so none underflows.
cdef struct Densities:
    double* relative  # DENSITY_CHUNK for each component
    double* log_scale  # the log of that greatest density
    double* total  # the sum of the relative densities


cdef int make_densities(Densities* densities, Py_ssize_t k, Scratch scratch) except -1 nogil:
    densities.relative = scratch.doubles(k * DENSITY_CHUNK)
    densities.log_scale = scratch.doubles(DENSITY_CHUNK)
    densities.total = scratch.doubles(DENSITY_CHUNK)
    return 0


cdef void find_densities(
    Row chunk, const Component* components, Py_ssize_t k, Densities densities
) noexcept nogil:
    log_scale = densities.log_scale
    total = densities.total
    for i in range(chunk.size):
        log_scale[i] = -INFINITY
        total[i] = 0.0
    for j in range(k):
        own = densities.relative + j * DENSITY_CHUNK
        mean = components[j].mean
        inverse = 1 / components[j].std
        height = log_positive(components[j].proportion) - log_positive(components[j].std)
        height -= LOG_ROOT_TWO_PI
        for i in range(chunk.size):
            score = clamp((chunk.x[i] - mean) * inverse, -FARTHEST_SCORE, FARTHEST_SCORE)
            log_density = height - 0.5 * score * score
            own[i] = log_density
            log_scale[i] = max(log_scale[i], log_density)
    for j in range(k):
        own = densities.relative + j * DENSITY_CHUNK
        for i in range(chunk.size):
            density = exp_in_range(own[i] - log_scale[i])
            own[i] = density
            total[i] += density


cdef void add_shares(
    Row chunk, Component component, const double* relative, const double* factors, Expected* sums
) noexcept nogil:
    """Add a component's share of each value: its relative density, times the value's factor."""
    cdef Py_ssize_t i = 0
    cdef Lanes share, score
    cdef Lanes mass[FIXED_LANES]
    cdef Lanes first[FIXED_LANES]
    cdef Lanes second[FIXED_LANES]
    for v in range(FIXED_LANES // LANES):
        mass[v] = first[v] = second[v] = splat(0.0)
    inverse = 1 / component.std
    while i < chunk.size:
        for v in range(FIXED_LANES // LANES):
            share = load_padded(relative, i, chunk.size, 0.0)
            share *= load_padded(factors, i, chunk.size, 0.0)
            score = (load_padded(chunk.x, i, chunk.size, 0.0) - component.mean) * inverse
            score = lesser(greater(score, splat(-FARTHEST_SCORE)), splat(FARTHEST_SCORE))
            mass[v] += share
            first[v] += share * score
            second[v] += share * score * score
            i += LANES
    sums.mass += sum_of_fixed_lanes(mass)
    sums.first += sum_of_fixed_lanes(first)
    sums.second += sum_of_fixed_lanes(second)


cdef double sum_of_logs(double* totals, Py_ssize_t size) noexcept nogil:
    """Return that of some totals of relative densities, which it overwrites.

    Each is from 1 to k, so the product of a few cannot overflow, and needs only one logarithm.
    """
    for _ in range(HALVINGS_BY_PRODUCT):
        half = size // 2
        size -= half
        for i in range(half):
            totals[i] *= totals[size + i]
    for i in range(size):
        totals[i] = log_positive(totals[i])
    return sum_of(totals, size)


cdef double expect(
    Row row, const Component* components, Py_ssize_t k, Densities densities, Expected* sums
) noexcept nogil:
    """Return the log-likelihood, and add to the `sums` unless they are NULL."""
    cdef double likelihood = 0.0
    # Once the densities are found, their two arrays of one number a value are reused.
    logs = densities.log_scale
    factors = densities.total
    for part in range(parts_in(row.size, DENSITY_CHUNK)):
        chunk = part_of(row, part * DENSITY_CHUNK, DENSITY_CHUNK)
        find_densities(chunk, components, k, densities)
        if chunk.w == NULL and sums == NULL:
            likelihood += sum_of(logs, chunk.size) + sum_of_logs(factors, chunk.size)
            continue
        for i in range(chunk.size):
            logs[i] += log_positive(factors[i])
        # Not `weight_at`: vectorised, that makes a masked load from NULL, which is very slow.
        if chunk.w == NULL:
            for i in range(chunk.size):
                factors[i] = 1 / factors[i]
        else:
            for i in range(chunk.size):
                logs[i] *= chunk.w[i]
                factors[i] = chunk.w[i] / factors[i]
        likelihood += sum_of(logs, chunk.size)
        if sums != NULL:
            for j in range(k):
                relative = densities.relative + j * DENSITY_CHUNK
                add_shares(chunk, components[j], relative, factors, &sums[j])
    return likelihood


def expect_rows(
    block,
    const Component[:, ::1] components,
    const int64_t[::1] ks,
    *,
    double[::1] likelihoods,
    Expected[:, ::1] sums,
):
    """Add to each row's log-likelihood, and to its sums unless those have no columns."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Densities densities
    cdef Expected* own_sums = NULL
    require_ks(ks, rows.count, components.shape[1])
    require(components.shape[0] == likelihoods.shape[0] == sums.shape[0] == rows.count)
    require(sums.shape[1] in (0, components.shape[1]))
    with nogil:
        make_densities(&densities, components.shape[1], scratch)
        for r in range(rows.count):
            if ks[r] == 0:
                continue
            if sums.shape[1]:
                own_sums = &sums[r, 0]
            likelihoods[r] += expect(rows.at(r), &components[r, 0], ks[r], densities, own_sums)


def posterior_rows(
    const double[:, ::1] x,
    const Component[:, ::1] components,
    const int64_t[::1] ks,
    *,
    double[:, :, ::1] chances,
):
    """Write the probability of each component for each value. NaN, or no component, gives NaN."""
    cdef Scratch scratch = Scratch()
    cdef Densities densities
    width = components.shape[1]
    require_ks(ks, x.shape[0], width)
    require(components.shape[0] == chances.shape[0] == x.shape[0])
    require(chances.shape[1] == x.shape[1] and chances.shape[2] == width > 0)
    with nogil:
        make_densities(&densities, width, scratch)
        for r in range(x.shape[0]):
            row = Row(start_of(x, r), NULL, x.shape[1])
            for part in range(parts_in(row.size, DENSITY_CHUNK)):
                start = part * DENSITY_CHUNK
                chunk = part_of(row, start, DENSITY_CHUNK)
                find_densities(chunk, &components[r, 0], ks[r], densities)
                for i in range(chunk.size):
                    total = densities.total[i] if ks[r] and not isnan(chunk.x[i]) else NAN
                    for j in range(width):
                        relative = densities.relative[j * DENSITY_CHUNK + i] if j < ks[r] else 0.0
                        chances[r, start + i, j] = relative / total


cdef void softmax_row(
    double* logs, Py_ssize_t k, Py_ssize_t stride, Py_ssize_t size, double* totals
) noexcept nogil:
    """Do as `softmax` does, for a chunk whose components lie `stride` apart."""
    cdef double sums[DENSITY_CHUNK]
    for i in range(size):
        totals[i] = -INFINITY
        sums[i] = 0.0
    for j in range(k):
        own = logs + j * stride
        for i in range(size):
            totals[i] = max(totals[i], own[i])
    for j in range(k):
        own = logs + j * stride
        for i in range(size):
            relative = exp_in_range(own[i] - totals[i])
            own[i] = relative
            sums[i] += relative
    for i in range(size):
        totals[i] += log_positive(sums[i])
        sums[i] = 1 / sums[i]
    for j in range(k):
        own = logs + j * stride
        for i in range(size):
            own[i] *= sums[i]


def softmax(*, double[:, :, ::1] logs, double[:, ::1] totals):
    """Turn the logs of each row's components into their softmax, and write their log-sum-exp."""
    k = logs.shape[1]
    count = logs.shape[2]
    require(totals.shape[0] == logs.shape[0] and totals.shape[1] == count and k > 0)
    with nogil:
        for r in range(logs.shape[0]):
            for part in range(parts_in(count, DENSITY_CHUNK)):
                first = part * DENSITY_CHUNK
                size = min(count - first, <Py_ssize_t> DENSITY_CHUNK)
                softmax_row(&logs[r, 0, first], k, count, size, &totals[r, first])


def normal_cdf(const double[::1] scores, *, double[::1] shares):
    """Write the standard normal distribution function, which NumPy lacks."""
    require(shares.shape[0] == scores.shape[0])
    with nogil:
        for i in range(scores.shape[0]):
            shares[i] = 0.5 * erfc(-scores[i] / sqrt(2.0))
