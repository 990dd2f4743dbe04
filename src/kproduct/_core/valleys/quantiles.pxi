# From a sample's pieces to its quantiles, corrected for how it was recorded.
#
# Uses base/: intervals, scratch, sorted.
# Uses valleys/: pieces.

# The correction for rounding spreads each value over the interval from which it was rounded.
#
# That is its own step of the grid. But a heap, such as an age that ends in 0, also took values from
# further away. So a value's excess over its neighbours is spread halfway to its peers: the nearest
# values that have a similar excess. On a smooth slope those are the neighbours again.

cdef const double PEER = 3.0  # the most by which a value outweighs its peers: 1.65 on a normal peak
cdef const double UNEVEN = 2.2  # the most by which neighbouring steps differ: 2, where they double
cdef const double REGULAR = 0.1  # the tolerance of a grid, which few random gaps keep by chance

cdef enum:
    HEAP_LAYERS = 2  # such as fives over ones, and tens over fives


# Weight that is spread uniformly over an interval.
cdef struct Uniform:
    double low
    double high
    double weight


cdef struct Unrounded:
    Uniform* uniforms  # they may overlap, and come in the order of their pieces
    Py_ssize_t count
    bint* on_grid  # for each piece, whether a regular grid explains its repeats
    double* unheaped  # for each piece, its weight without the heap that such a grid explains


# The three nearest peers on each side of a piece, and the six gaps between the seven.
cdef struct Peers:
    Py_ssize_t below
    Py_ssize_t above
    double gaps[6]


cdef inline double gap_between(Sample sample, Py_ssize_t lower, Py_ssize_t upper) noexcept nogil:
    if lower < 0 or upper >= sample.count:
        return INFINITY
    return middle_of(sample.pieces[upper]) - middle_of(sample.pieces[lower])


cdef Peers peers_of(Sample sample, Py_ssize_t i, const double* excess, double least) noexcept nogil:
    """Find the nearest pieces that have at least so much excess."""
    cdef Peers peers
    cdef Py_ssize_t lower = i, upper = i, rank
    for rank in range(3):
        inner_lower = lower
        lower -= 1
        while lower >= 0 and excess[lower] < least:
            lower -= 1
        inner_upper = upper
        upper += 1
        while upper < sample.count and excess[upper] < least:
            upper += 1
        peers.gaps[2 - rank] = gap_between(sample, lower, inner_lower)
        peers.gaps[3 + rank] = gap_between(sample, inner_upper, upper)
        if rank == 0:
            peers.below = lower
            peers.above = upper
    return peers


cdef bint are_on_a_grid(const Peers* peers) noexcept nogil:
    """Tell whether three gaps in a row are equal, or change by one factor, as after a logarithm."""
    cdef Py_ssize_t first
    for first in range(4):
        middle = peers.gaps[first + 1]
        bend = peers.gaps[first] / middle * (peers.gaps[first + 2] / middle)
        if fabs(bend - 1) < REGULAR:  # which never holds if a gap is infinite
            return True
    return False


cdef inline bint are_alike(double gap, double other) noexcept nogil:
    return max(gap, other) <= UNEVEN * min(gap, other) < INFINITY


cdef inline Range halfway(Piece piece, double below, double above) noexcept nogil:
    return Range(piece.low - 0.5 * below, piece.high + 0.5 * above)


cdef bint is_a_step(Sample sample, Py_ssize_t i) noexcept nogil:
    """Tell whether the gap before piece i continues the trend of two like gaps on either side."""
    cdef Py_ssize_t side
    for side in range(-1, 2, 2):
        near, far = half_gap_before(sample, i + side), half_gap_before(sample, i + 2 * side)
        if are_alike(near, far) and are_alike(half_gap_before(sample, i), near * (near / far)):
            return True
    return False


cdef Range own_step(Sample sample, Py_ssize_t i) noexcept nogil:
    """Return the interval halfway to a piece's neighbours, but not out into a gap."""
    piece = sample.pieces[i]
    below = 2 * half_gap_before(sample, i)
    beyond = 2 * half_gap_before(sample, i + 1)
    if not piece.one_value:
        width = piece.high - piece.low
        return halfway(piece, min(below, width), min(beyond, width))
    following = 2 * half_gap_before(sample, i - 1 if below < beyond else i + 2)
    step = min(below, beyond, UNEVEN * following)
    below = below if is_a_step(sample, i) else step
    return halfway(piece, below, beyond if is_a_step(sample, i + 1) else step)


cdef Range step_among_peers(Piece piece, const Peers* peers) noexcept nogil:
    """Return the interval halfway to a heap's peers; or its own range, if it stands alone."""
    below = peers.gaps[2]
    beyond = peers.gaps[3]
    if are_alike(below, beyond):
        return halfway(piece, below, beyond)
    step = min(below, beyond)  # at the end of a row of heaps
    if are_alike(step, peers.gaps[1] if below < beyond else peers.gaps[4]):
        return halfway(piece, step, step)
    return Range(piece.low, piece.high)


cdef inline bint is_a_heap(Sample sample, Py_ssize_t i) noexcept nogil:
    below = sample.pieces[i - 1].weight if i > 0 else 0.0
    beyond = sample.pieces[i + 1].weight if i + 1 < sample.count else 0.0
    return sample.pieces[i].weight > PEER * max(below, beyond)


# A piece whose weight is being shared out, layer by layer.
cdef struct Layered:
    Uniform uniforms[HEAP_LAYERS + 1]  # each wider than the one before
    Py_ssize_t count
    Py_ssize_t below  # its peers in the present layer
    Py_ssize_t above
    bint stands_out  # whether it is a local maximum among them, or the top of a step


cdef void settle_layer(
    Sample sample, Layered* layered, Py_ssize_t layer, const double* excess, double* left_over
) noexcept nogil:
    """Leave in each piece's widest interval what its peers have too. Write what is left over."""
    for i in range(sample.count):
        own = &layered[i]
        below = excess[own.below] if own.below >= 0 else excess[i]
        beyond = excess[own.above] if own.above < sample.count else excess[i]
        shared = excess[i]
        if sample.pieces[i].one_value and own.count > layer:  # only a heap may carry another
            shared = min(shared, below, beyond)
        own.uniforms[own.count - 1].weight += shared
        left_over[i] = excess[i] - shared
        own.stands_out = excess[i] >= max(below, beyond) or excess[i] > PEER * shared


cdef void widen_heaps(
    Sample sample, Layered* layered, const double* excess, Unrounded* out
) noexcept nogil:
    """Find the peers of each piece that stands out, and add a wider interval if they are far."""
    for i in range(sample.count):
        own = &layered[i]
        if not (own.stands_out and excess[i] > 0):
            continue
        last = own.uniforms[own.count - 1]
        least = excess[i] / PEER
        # On a grid, a tall heap's peers are those nearer to it than to its base, in ratio.
        if last.weight > 0 and is_a_step(sample, i):
            least = min(least, sqrt(excess[i]) * sqrt(last.weight))
        peers = peers_of(sample, i, excess, least)
        own.below = peers.below
        own.above = peers.above
        regular = are_on_a_grid(&peers)
        out.on_grid[i] |= regular
        step = step_among_peers(sample.pieces[i], &peers)
        if step.high - step.low > 1.001 * (last.high - last.low):  # by more than rounding
            own.uniforms[own.count] = Uniform(step.low, step.high, 0.0)
            own.count += 1
            if regular:
                out.unheaped[i] = own.uniforms[0].weight


cdef int unround(Sample sample, Unrounded* out, Scratch scratch) except -1 nogil:
    """Spread a sample of at least three pieces, and write the result to `out`."""
    cdef Py_ssize_t layer
    out.count = 0
    out.uniforms = <Uniform*> scratch.take((HEAP_LAYERS + 1) * sample.count, sizeof(Uniform))
    out.on_grid = <bint*> scratch.take(sample.count, sizeof(bint))
    out.unheaped = scratch.doubles(sample.count)
    layered = <Layered*> scratch.take(sample.count, sizeof(Layered))
    excess = scratch.doubles(sample.count)
    left_over = scratch.doubles(sample.count)
    for i in range(sample.count):
        excess[i] = out.unheaped[i] = sample.pieces[i].weight
    for i in range(sample.count):
        step = own_step(sample, i)
        layered[i].uniforms[0] = Uniform(step.low, step.high, 0.0)
        layered[i].count = 1
        layered[i].below = i - 1
        layered[i].above = i + 1
        out.on_grid[i] = not sample.pieces[i].one_value
        if sample.pieces[i].one_value and not is_a_heap(sample, i):
            neighbours = peers_of(sample, i, excess, 0.0)
            out.on_grid[i] = are_on_a_grid(&neighbours)

    for layer in range(HEAP_LAYERS):
        settle_layer(sample, layered, layer, excess, left_over)
        excess, left_over = left_over, excess
        widen_heaps(sample, layered, excess, out)
    for i in range(sample.count):
        layered[i].uniforms[layered[i].count - 1].weight += excess[i]
        memcpy(out.uniforms + out.count, layered[i].uniforms, layered[i].count * sizeof(Uniform))
        out.count += layered[i].count
    return 0


# The effective sample size, and the quantiles of a sample.
#
# A test needs the number of independent observations, which is not always the sum of the weights.
# Weights may be shares or populations, and repeats may be one thing that was measured often.

# Up to this many values may be heavy for a real reason, as a signal's levels are. More are an
# artefact of how the data was recorded.
cdef enum:
    MAX_LEVELS = 9
    MIN_QUANTILES = 6  # for two groups of three

cdef const double MEDIAN_CHI_SQUARE = 0.455  # with one degree of freedom


# Values in ascending order, with equal weight between each two.
cdef struct Quantiles:
    const double* x
    Py_ssize_t count
    double each  # the independent observations from one to the next


# The most of each that a sample may have.
cdef struct Resolution:
    double observations
    double quantiles


cdef double least_unit(Sample sample, Resolution most) noexcept nogil:
    """Return the weight of one observation, if the weights are counts or fractions of counts."""
    one = min(1.0, lightest_of(sample))
    for i in range(sample.count):
        count = sample.pieces[i].weight / one
        if fabs(count - rint(count)) > 1e-6:  # they are not counts, so only their scatter can tell
            return min(one, weight_of(sample) / most.quantiles)
    return one


cdef double unit_off_grid(Sample sample, const bint* on_grid, double least) noexcept nogil:
    """Return the weight of one observation, where no grid explains the repeats.

    Each such value is one observation. Kish's mean weight, the sum of squares over the sum, says
    what that does to the variance of a count. It is doubled, since a heap among single values is
    twice that mean when heaps hold half the weight. Repeats that chance explains are ignored.
    """
    cdef double heaviest[MAX_LEVELS + 1]  # in descending order
    cdef double total = 0.0, off_grid = 0.0, squares = 0.0
    cdef Py_ssize_t rank
    memset(heaviest, 0, sizeof(heaviest))
    for i in range(sample.count):
        weight = 0.0 if on_grid[i] else sample.pieces[i].weight
        if weight > heaviest[MAX_LEVELS]:
            for rank in range(MAX_LEVELS + 1):
                weight, heaviest[rank] = min(weight, heaviest[rank]), max(weight, heaviest[rank])
    usual = heaviest[MAX_LEVELS]
    for i in range(sample.count):
        weight = sample.pieces[i].weight
        if not on_grid[i]:
            weight = min(weight, usual)
            squares += weight * weight
            off_grid += weight
        total += weight
    # Where most values lie on no grid, the others do so by chance, and must not dilute the mean.
    return min(usual, 2 * (squares / max(off_grid, 0.5 * total) - least)) if usual > 0 else 0.0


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
    scatters, logs = scratch.doubles(count), scratch.doubles(sample.count)
    for i in range(sample.count):
        logs[i] = log(weights[i] / sample.pieces[i].breadth)
    for i in range(count):
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        difference = logs[i] - 3 * logs[i + 1] + 3 * logs[i + 2] - logs[i + 3]
        scatters[i] = difference * difference / (1 / a + 9 / b + 9 / c + 1 / d)
    sort_pairs(scatters, <double*> scratch.zeros(count, sizeof(double)), count)
    return 0.5 * (scatters[(count - 1) // 2] + scatters[count // 2]) / MEDIAN_CHI_SQUARE


cdef int write_quantiles(
    Unrounded unrounded, double* quantiles, Py_ssize_t count, Scratch scratch
) except -1 nogil:
    """Write evenly spaced quantiles of a mixture of uniform distributions."""
    cdef Py_ssize_t size = 2 * unrounded.count, e = 1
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
        while e > 1 and edges[e - 2] >= part.low:  # it starts near the end of the one before
            e -= 1
        while edges[e - 1] < part.low:
            e += 1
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
    Sample sample, Resolution most, Quantiles* out, Scratch scratch
) except -1 nogil:
    """Write a sample's quantiles, corrected for rounding, heaping and repeated measurement."""
    cdef Unrounded unrounded
    if has_no_repeats(sample) and sample.count <= most.quantiles:
        x = scratch.doubles(sample.count)
        for i in range(sample.count):
            x[i] = middle_of(sample.pieces[i])
        out[0] = Quantiles(x, sample.count, 1.0)
        return 0
    unround(sample, &unrounded, scratch)
    least = least_unit(sample, most)
    unit = max(least, unit_off_grid(sample, unrounded.on_grid, least))
    if lightest_of(sample) != 1 and is_jagged(sample):  # a weight of 1 shows plain counts
        unit = max(unit, unit_on_grid(sample, unrounded.unheaped, scratch))
    observations = min(weight_of(sample) / unit, most.observations)
    observations = max(observations, <double> min(sample.count, MIN_QUANTILES))
    count = <Py_ssize_t> min(rint(observations), most.quantiles)
    x = scratch.doubles(count)
    write_quantiles(unrounded, x, count, scratch)
    out[0] = Quantiles(x, count, max(observations / count, 1.0))
    return 0
