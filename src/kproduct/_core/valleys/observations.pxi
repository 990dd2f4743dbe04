# The effective sample size, and the quantiles of a sample.
#
# A test needs the number of independent observations, which is not always the sum of the weights.
# Weights may be shares or populations, and repeats may be one thing that was measured often.
#
# Uses base/: scratch, sorted.
# Uses valleys/pieces: Sample, has_no_repeats, height_of, lightest_of, middle_of, weight_of.
# Uses valleys/rounding: Unrounded, unround.

# Up to this many values may be heavy for a real reason, as a signal's levels are. More are an
# artefact of how the data was recorded.
cdef enum:
    MOST_LEVELS = 9
    MOST_QUANTILES = 8192  # a group needs three, so the rarest that shows has 0.04% of the weight
    FEWEST_QUANTILES = 6  # for two groups of three

cdef const double MEDIAN_CHI_SQUARE = 0.455  # with one degree of freedom


# Values in ascending order, with equal weight between each two.
cdef struct Quantiles:
    const double* x
    Py_ssize_t count
    double each  # the independent observations from one to the next


cdef double least_unit(Sample sample) noexcept nogil:
    """Return the weight of one observation, if the weights are counts or fractions of counts."""
    one = min(1.0, lightest_of(sample))
    for i in range(sample.count):
        count = sample.pieces[i].weight / one
        if fabs(count - rint(count)) > 1e-6:  # they are not counts, so only their scatter can tell
            return min(one, weight_of(sample) / MOST_QUANTILES)
    return one


cdef double unit_off_grid(Sample sample, const bint* on_grid, double least) noexcept nogil:
    """Return the weight of one observation, where no grid explains the repeats.

    Each such value is one observation. Kish's mean weight, the sum of squares over the sum, says
    what that does to the variance of a count. It is doubled, since a heap among single values is
    twice that mean when heaps hold half the weight. Repeats that chance explains are ignored.
    """
    cdef double heaviest[MOST_LEVELS + 1]  # in descending order
    cdef double total = 0.0, squares = 0.0
    cdef Py_ssize_t rank
    memset(heaviest, 0, sizeof(heaviest))
    for i in range(sample.count):
        weight = 0.0 if on_grid[i] else sample.pieces[i].weight
        if weight > heaviest[MOST_LEVELS]:
            for rank in range(MOST_LEVELS + 1):
                weight, heaviest[rank] = min(weight, heaviest[rank]), max(weight, heaviest[rank])
    usual = heaviest[MOST_LEVELS]
    for i in range(sample.count):
        weight = sample.pieces[i].weight
        if not on_grid[i]:
            weight = min(weight, usual)
            squares += weight * weight
        total += weight
    return min(usual, 2 * (squares / total - least)) if usual > 0 else 0.0


cdef bint is_jagged(Sample sample) noexcept nogil:
    """Tell whether most weights are local maxima or minima, as two thirds are in pure noise.

    Groups that are rounded coarsely bend sharply too, but take four steps at least to turn twice.
    """
    cdef Py_ssize_t turns = 0
    for i in range(1, sample.count - 1):
        below = height_of(sample.pieces[i - 1])
        beyond = height_of(sample.pieces[i + 1])
        turns += not min(below, beyond) <= height_of(sample.pieces[i]) <= max(below, beyond)
    return 2 * turns > sample.count


cdef double unit_on_grid(Sample sample, const double* weights, Scratch scratch) except -1 nogil:
    """Return the weight of one observation, from the scatter of neighbouring weights.

    The third difference of their logarithms is 0 on a normal curve, and else mostly noise.
    """
    count = sample.count - 3
    scatters = scratch.doubles(count)
    for i in range(count):
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        own = sample.pieces + i
        difference = log(a / own[0].breadth) - 3 * log(b / own[1].breadth)
        difference = difference + 3 * log(c / own[2].breadth) - log(d / own[3].breadth)
        scatters[i] = difference * difference / (1 / a + 9 / b + 9 / c + 1 / d)
    sort_pairs(scatters, <double*> scratch.zeros(count, sizeof(double)), count)
    return 0.5 * (scatters[(count - 1) // 2] + scatters[count // 2]) / MEDIAN_CHI_SQUARE


cdef Py_ssize_t first_at_or_above(
    const double* x, Py_ssize_t count, double location
) noexcept nogil:
    cdef Py_ssize_t low = 0, high = count
    while low < high:
        middle = (low + high) // 2
        if x[middle] < location:
            low = middle + 1
        else:
            high = middle
    return low


cdef int write_quantiles(
    Unrounded unrounded, double* quantiles, Py_ssize_t count, Scratch scratch
) except -1 nogil:
    """Write evenly spaced quantiles of a mixture of uniform distributions."""
    cdef Py_ssize_t size = 2 * unrounded.count, e
    cdef double total = 0.0, passed = 0.0
    edges = scratch.doubles(size)
    weights = <double*> scratch.zeros(size, sizeof(double))  # of the interval before each edge
    for s in range(unrounded.count):
        edges[2 * s] = unrounded.uniforms[s].low
        edges[2 * s + 1] = unrounded.uniforms[s].high
    sort_pairs(edges, weights, size)
    for s in range(unrounded.count):
        part = unrounded.uniforms[s]
        total += part.weight
        e = first_at_or_above(edges, size, part.low) + 1
        if part.low == part.high:  # too narrow for floats
            weights[e] += part.weight
        while edges[e - 1] < part.high:
            weights[e] += part.weight * ((edges[e] - edges[e - 1]) / (part.high - part.low))
            e += 1
    e = 1
    for q in range(count):
        wanted = total * ((q + 0.5) / count)
        while passed + weights[e] < wanted and e + 1 < size:
            passed += weights[e]
            e += 1
        quantiles[q] = edges[e - 1] + (edges[e] - edges[e - 1]) * ((wanted - passed) / weights[e])
    return 0


cdef int corrected_quantiles(
    Sample sample, double most_observations, Quantiles* out, Scratch scratch
) except -1 nogil:
    """Write a sample's quantiles, corrected for rounding, heaping and repeated measurement."""
    cdef Unrounded unrounded
    cdef double* x
    if has_no_repeats(sample) and sample.count <= MOST_QUANTILES:
        x = scratch.doubles(sample.count)
        for i in range(sample.count):
            x[i] = middle_of(sample.pieces[i])
        out[0] = Quantiles(x, sample.count, 1.0)
        return 0
    unround(sample, &unrounded, scratch)
    least = least_unit(sample)
    unit = max(least, unit_off_grid(sample, unrounded.on_grid, least))
    if lightest_of(sample) != 1 and is_jagged(sample):  # a weight of 1 shows plain counts
        unit = max(unit, unit_on_grid(sample, unrounded.unheaped, scratch))
    observations = min(weight_of(sample) / unit, most_observations)
    observations = max(observations, <double> min(sample.count, FEWEST_QUANTILES))
    count = <Py_ssize_t> min(rint(observations), <double> MOST_QUANTILES)
    x = scratch.doubles(count)
    write_quantiles(unrounded, x, count, scratch)
    out[0] = Quantiles(x, count, max(observations / count, 1.0))
    return 0
