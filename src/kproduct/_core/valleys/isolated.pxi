# Isolated values, which have no density around them: exact levels, end spikes and outliers.
#
# Uses base/: floats, intervals.
# Uses valleys/: pieces, quantiles.

# A few values that each recur, about equally often and evenly spaced, are levels without noise. The
# extreme values of rounded normal data are rarer than that.
cdef const double RAREST_LEVEL = 0.2  # of the commonest
cdef const double WIDEST_LEVEL_GAP = 4.0  # times the narrowest
cdef const double REPEATED = 1.5  # the weight of a value that came more than once

cdef const double SPIKE = 10.0  # times the weight that its neighbours lead one to expect
cdef const double LIGHTEST_SPIKE = 0.02  # of the values beside it, as much as a histogram's bar

# In a tail as long as Cauchy's, the c last values lie r times as far out as the one before with
# probability r**-c. For one outlier, that is 1 in FAR at each end.
cdef const double FAR = 40.0


cdef bint are_exact_levels(Sample sample) noexcept nogil:
    cdef Range weights = Range(INFINITY, 0.0), gaps = Range(INFINITY, 0.0)
    if not 2 <= sample.count <= MAX_LEVELS:
        return False
    for i in range(sample.count):
        piece = sample.pieces[i]
        if not piece.one_value:
            return False
        weights = Range(min(weights.low, piece.weight), max(weights.high, piece.weight))
    for i in range(1, sample.count):
        gap = half_gap_before(sample, i)
        gaps = Range(min(gaps.low, gap), max(gaps.high, gap))
    if sample.count > 2 and weights.low < RAREST_LEVEL * weights.high:
        return False
    if weights.low >= REPEATED:
        return gaps.high / WIDEST_LEVEL_GAP < gaps.low
    # Fractional weights do not say how often a value came. Three equal gaps rule out chance.
    return weights.high < 1 and sample.count > 3 and gaps.high / (1 + REGULAR) < gaps.low


cdef bint is_a_spike(Sample sample, const double* weights, Py_ssize_t end) noexcept nogil:
    """Tell whether an end value is heavy, and is not the head of a slope or of a row of heaps."""
    inward = -1 if end else <Py_ssize_t> 1
    own, second = weights[end], weights[end + inward]
    third = max(weights[end + 2 * inward], weights[end + 3 * inward])
    expected = max(third, second * (second / third) ** 2)  # a slope may steepen towards its head
    if own <= max(LIGHTEST_SPIKE * weight_of(sample), SPIKE * expected):
        return False
    piece, peers = sample.pieces[end], peers_of(sample, end, weights, own / PEER)
    return piece.one_value and step_among_peers(piece, &peers).low == piece.low


cdef Py_ssize_t cut_at_spike(Sample sample, double* weights) noexcept nogil:
    """Return the piece before which to cut off a spike, such as excess zeros; or else 0."""
    if sample.count < 5:
        return 0
    for i in range(sample.count):
        weights[i] = sample.pieces[i].weight
    if is_a_spike(sample, weights, 0):
        return 1
    return sample.count - 1 if is_a_spike(sample, weights, sample.count - 1) else 0


cdef double gap_p_value(Sample part, Py_ssize_t i) noexcept nogil:
    """Bound the probability that a uniform sample has a gap as wide as that before a piece."""
    gaps = max(weight_of(part), <double> part.count) - 1
    rest = max(1 - half_gap_before(part, i) / half_range(part), 0.0)
    return min(gaps * pow(rest, gaps - 1), 1.0)


cdef bint are_outliers(Sample sample, Py_ssize_t i, Sample outer, double reach) noexcept nogil:
    """Tell whether a gap's far side lies too far out. The rest `reach` so far from their median."""
    gap = half_gap_before(sample, i)
    ratio = 1 + gap / reach
    # Several need not lie so far out, if they span under twice the gap. A long tail spans more.
    if ratio > FAR or half_range(outer) >= 2 * gap:
        return ratio > FAR
    # There are more ways to pick several, so their p-value must be smaller.
    count = clamp(weight_of(outer), 1.0, outer.count)
    return max(pow(ratio, -count), gap_p_value(sample, i)) < 1 / (FAR * count)


cdef Py_ssize_t cut_at_outliers(Sample sample) noexcept nogil:
    """Return the piece before the widest gap that has only outliers beyond it; or else 0."""
    cdef Py_ssize_t median = 0, best = 0
    cdef double widest = 0.0, left = 0.5 * weight_of(sample)
    while median + 1 < sample.count and left > sample.pieces[median].weight:
        left -= sample.pieces[median].weight
        median += 1
    centre = middle_of(sample.pieces[median])
    for i in range(1, sample.count):
        rest = between_pieces(sample, 0, i)
        outer = between_pieces(sample, i, sample.count)
        reach = half_distance(centre, sample.pieces[i - 1].high)
        if i <= median:
            rest, outer = outer, rest
            reach = half_distance(sample.pieces[i].low, centre)
        reach = max(reach, 0.5 * half_range(rest))
        gap = half_gap_before(sample, i)
        least = max(min(0.5 * reach, half_range(outer)), widest)  # a narrower gap is left as a dip
        if gap > least and rest.count >= 3 and are_outliers(sample, i, outer, reach):
            widest = gap
            best = i
    return best
