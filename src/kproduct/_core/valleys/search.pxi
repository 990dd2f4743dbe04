# The valleys of each row: cut the sample, then each of its parts, until no rule finds more.

# What the search says of a sample as a whole.
cdef struct Relief:
    int64_t valleys
    double unit  # the observations that count as one independent event
    double step  # the usual step of rounded values, or 0
    int64_t exact_levels  # whether each distinct value is a group


cdef Relief a_relief
RELIEF = dtype_of(<Relief[:1]> &a_relief)

# A few values that each recur, about as often and about evenly apart, are levels without noise.
cdef enum:
    MOST_EXACT_LEVELS = 9
    MOST_VALLEYS = 1023  # k is at most 1,024

cdef const double RAREST_LEVEL = 0.2  # of the commonest
cdef const double WIDEST_LEVEL_GAP = 4.0  # times the narrowest


cdef bint are_exact_levels(const Piece* pieces, Py_ssize_t count) noexcept nogil:
    cdef Range weights = Range(INFINITY, 0.0), gaps = Range(INFINITY, 0.0)
    if not 2 <= count <= MOST_EXACT_LEVELS:
        return False
    for i in range(count):
        if pieces[i].low < pieces[i].high:
            return False
        weights = Range(min(weights.low, pieces[i].weight), max(weights.high, pieces[i].weight))
    for i in range(1, count):
        gap = half_distance(pieces[i - 1].low, pieces[i].low)
        gaps = Range(min(gaps.low, gap), max(gaps.high, gap))
    if weights.low < REPEATED or gaps.high / WIDEST_LEVEL_GAP >= gaps.low:
        return False
    return count == 2 or weights.low >= RAREST_LEVEL * weights.high


cdef Relief summarise_pieces(Part whole) noexcept nogil:
    cdef double variance = 0.0, weight = TINY, step = 0.0
    for i in range(whole.count):
        piece = whole.pieces[i]
        step += piece.weight / whole.weight * piece.step
        if piece.weight <= ATOM_SHARE * whole.weight:
            weight += piece.weight
            variance += piece.variance
    return Relief(0, max(variance / weight, 1.0), step, are_exact_levels(whole.pieces, whole.count))


cdef int search_parts(Found* found, Part whole, Py_ssize_t most, Scratch scratch) except -1 nogil:
    """Cut each part in turn, from the lowest, until it has no valley or there are `most`."""
    cdef Py_ssize_t start = 0, stop
    cdef Part part = whole
    while start < whole.count and found.count < most:
        stop = whole.count
        for v in range(found.count):
            if start < found.cuts[v] < stop:
                stop = found.cuts[v]
        if found.count:
            part = Part(whole.pieces + start, stop - start, 0.0)
            part.weight = weight_before(part, part.count)
        if not cut_part(found, part, scratch):
            start = stop
    return 0


cdef int write_in_order(
    Found found, Valley* valleys, Py_ssize_t most, Scratch scratch
) except -1 nogil:
    """Write the first valleys in ascending order. None reaches past the cut of another."""
    cuts = scratch.doubles(found.count)
    numbers = scratch.doubles(found.count)
    for v in range(found.count):
        cuts[v] = found.cuts[v]
        numbers[v] = v
    sort_pairs(cuts, numbers, found.count)
    for v in range(min(found.count, most)):
        valleys[v] = found.valleys[<Py_ssize_t> numbers[v]]
        if v > 0:
            valleys[v].low = max(valleys[v].low, found.pieces[<Py_ssize_t> cuts[v - 1]].high)
            last = found.pieces[<Py_ssize_t> cuts[v] - 1].low
            valleys[v - 1].high = min(valleys[v - 1].high, last)
    return 0


def find_valleys(
    const Bin[:, ::1] bins,
    const int64_t[::1] counts,
    const double[::1] observations,
    Relief[::1] reliefs,
    Valley[::1] smoothings,
    Valley[:, ::1] valleys,
):
    """Write each row's relief, the smoothing of its whole sample, and the valleys that fit.

    Row r has `counts[r]` bins. The relief counts the valleys that did not fit too.
    """
    cdef Scratch scratch = Scratch()
    cdef Found found
    require_ks(counts, bins.shape[0], bins.shape[1])
    require(observations.shape[0] == reliefs.shape[0] == smoothings.shape[0] == bins.shape[0])
    require(valleys.shape[0] == bins.shape[0] and valleys.shape[1] > 0 and bins.shape[1] > 0)
    with nogil:
        for r in range(bins.shape[0]):
            count = counts[r]
            pieces = <Piece*> scratch.take(count, sizeof(Piece))
            make_pieces(&bins[r, 0], count, observations[r], pieces)
            whole = Part(pieces, count, 0.0)
            whole.weight = weight_before(whole, count)
            found.pieces = pieces
            found.weight = whole.weight
            found.valleys = <Valley*> scratch.take(count, sizeof(Valley))
            found.cuts = scratch.indices(count)
            found.count = 0
            found.only_outliers = True
            found.smoothing = Valley(NAN, NAN, NAN, NAN, NAN, NAN, NAN)
            reliefs[r] = summarise_pieces(whole)
            if reliefs[r].exact_levels:
                for i in range(1, count):
                    add_cut(&found, whole, i, sqrt(min(pieces[i - 1].weight, pieces[i].weight)))
            else:
                search_parts(&found, whole, MOST_VALLEYS, scratch)
            reliefs[r].valleys = found.count
            smoothings[r] = found.smoothing
            write_in_order(found, &valleys[r, 0], valleys.shape[1], scratch)
            scratch.free_since(0)
