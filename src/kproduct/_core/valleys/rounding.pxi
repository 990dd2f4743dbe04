# The correction for rounding spreads each value over the interval from which it was rounded.
#
# That is its own step of the grid. But a heap, such as an age that ends in 0, also took values from
# further away. So a value's excess over its neighbours is spread halfway to its peers: the nearest
# values that have a similar excess. On a smooth slope those are the neighbours again.
#
# Uses base/: intervals, scratch.
# Uses valleys/pieces: Piece, Sample, half_gap_before, middle_of.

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


cdef Range own_step(Sample sample, Py_ssize_t i) noexcept nogil:
    """Return the interval halfway to a piece's neighbours, but not out into a gap."""
    piece = sample.pieces[i]
    below = 2 * half_gap_before(sample, i)
    beyond = 2 * half_gap_before(sample, i + 1)
    if not piece.one_value:
        width = piece.high - piece.low
        return halfway(piece, min(below, width), min(beyond, width))
    if are_alike(below, beyond):
        return halfway(piece, below, beyond)
    following = gap_between(sample, i + 1, i + 2)
    if below < beyond:
        following = gap_between(sample, i - 2, i - 1)
    step = min(below, beyond, UNEVEN * following)
    return halfway(piece, step, step)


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
    cdef bint regular
    for i in range(sample.count):
        own = &layered[i]
        if not (own.stands_out and excess[i] > 0):
            continue
        last = own.uniforms[own.count - 1]
        least = excess[i] / PEER
        if last.weight > 0:  # a tall heap's peers are those nearer to it than to its base, in ratio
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
    out[0] = Unrounded(NULL, 0, NULL, NULL)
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
