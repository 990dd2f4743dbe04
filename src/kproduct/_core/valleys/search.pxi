# The valleys of each row, from its pieces.
#
# Uses base/: floats, intervals, rows, scratch.
# Uses valleys/: axes, dips, isolated, pieces, quantiles, significance.

cdef struct Valley:
    double low  # the ends of its floor
    double high
    double cut  # the break
    double statistic
    double depth
    double p_value
    # The evidence: the edges of the lower peak, the dip and the upper peak, and their shares of the
    # sample's weight. All are NaN beside isolated values.
    double edges[4]
    double shares[3]


# What the search says of a sample as a whole.
cdef struct Overview:
    int64_t valleys
    int64_t exact_levels  # whether each distinct value is a group, but for a few outliers
    double origin  # of the axis of its main part
    double linear_width
    double next_cut  # where that part would be cut if one more valley were required, or NaN
    double next_p_value


VALLEY = dtype_of(<Valley[:1]> NOWHERE)
OVERVIEW = dtype_of(<Overview[:1]> NOWHERE)


cdef struct Search:
    Sample whole
    double weight
    Resolution most
    Overview* overview
    Valley* valleys  # the one at i cuts before piece i
    bint* is_cut
    double* spare  # a number for each piece


# Values less an origin and in a unit, so that no offset costs digits and no square overflows.
cdef struct Frame:
    double origin
    double unit


cdef inline double into_frame(double value, Frame frame) noexcept nogil:
    return half_distance(frame.origin, value) * frame.unit


cdef inline double out_of_frame(double location, Frame frame) noexcept nogil:
    return 2 * (0.5 * frame.origin + location / frame.unit)


cdef Valley* add_cut(Search* search, Sample part, Py_ssize_t i) noexcept nogil:
    """Record a valley that is just the gap before a piece of a part."""
    at = i + (part.pieces - search.whole.pieces)
    search.overview.valleys += 1
    search.is_cut[at] = True
    valley = &search.valleys[at]
    valley.low, valley.high = part.pieces[i - 1].high, part.pieces[i].low
    valley.cut = break_between(valley.low, valley.high, valley.low, valley.high, -INFINITY)
    valley.edges[:] = [NAN, NAN, NAN, NAN]
    valley.shares[:] = [NAN, NAN, NAN]
    return valley


cdef Valley* add_empty_gap(Search* search, Sample part, Py_ssize_t i) noexcept nogil:
    """Record a gap beside isolated values. No uniform sample repeats values, so p is 0."""
    valley = add_cut(search, part, i)
    before = weight_of(between_pieces(part, 0, i))
    lighter = min(before, weight_of(part) - before) / least_unit(part, search.most)
    valley.statistic = lighter * log(1 + ASPECT)  # the most evidence that so many values can give
    valley.depth = 0.0
    valley.p_value = 0.0
    return valley


cdef Py_ssize_t piece_after(Sample part, Quantiles sample, Py_ssize_t cut) noexcept nogil:
    """Return the piece after the widest gap between the quantiles at a cut, or the nearest gap."""
    cdef Py_ssize_t low = 1, high = part.count - 1
    lower, upper = sample.x[cut - 1], sample.x[cut]
    while low < high:
        middle = (low + high) // 2
        if middle_of(part.pieces[middle]) > 0.5 * (lower + upper):
            high = middle
        else:
            low = middle + 1
    best = high
    while low > 1 and part.pieces[low - 2].high >= lower:
        low -= 1
    while high + 1 < part.count and part.pieces[high + 1].low <= upper:
        high += 1
    for i in range(low, high + 1):
        if half_gap_before(part, i) > (1 + REGULAR) * half_gap_before(part, best):
            best = i
    return best


cdef Span pieces_within(Sample part, Py_ssize_t i, Range floor) noexcept nogil:
    """Return the pieces around the gap before piece i that lie on a floor with their whole step."""
    cdef Py_ssize_t start = i, stop = i
    while start > 1 and part.pieces[start - 1].low - half_gap_before(part, start - 1) >= floor.low:
        start -= 1
    while part.pieces[stop].high + half_gap_before(part, stop + 1) <= floor.high:
        stop += 1  # never past the last piece, whose next gap is infinite
    return Span(start, stop)


cdef void add_kept(
    Search* search, Sample part, Sample framed, Frame frame, const Candidates* found, double share
) noexcept nogil:
    """Record the candidates that were kept, in a part that has a share of the whole weight."""
    cdef Py_ssize_t[4] edges
    cdef Py_ssize_t s
    sample = found.sample
    for c in range(found.count):
        candidate = &found.items[c]
        if not candidate.kept:
            continue
        i = piece_after(framed, sample, candidate.cut)
        if search.is_cut[i + (part.pieces - search.whole.pieces)]:
            continue
        valley = add_cut(search, part, i)
        floor = Range(sample.x[candidate.floor.start], sample.x[candidate.floor.stop])
        on_floor = pieces_within(framed, i, floor)
        valley.low = part.pieces[on_floor.start - 1].high
        valley.high = part.pieces[on_floor.stop].low
        valley.statistic = statistic_of(candidate, 2.0)
        valley.depth = candidate.depth
        valley.p_value = p_value_of(candidate, sample)
        dip = candidate.dip
        edges[:] = [dip.left.start, dip.middle.start, dip.middle.stop, dip.right.stop]
        for s in range(4):
            valley.edges[s] = out_of_frame(sample.x[edges[s]], frame)
        for s in range(3):
            valley.shares[s] = share * (edges[s + 1] - edges[s]) / sample.count


cdef Sample in_frame(Sample part, Frame frame, Piece* pieces) noexcept nogil:
    """Write a part's pieces in a frame, and return them."""
    for i in range(part.count):
        pieces[i] = part.pieces[i]
        pieces[i].low = into_frame(pieces[i].low, frame)
        pieces[i].high = into_frame(pieces[i].high, frame)
    return Sample(pieces, part.count)


cdef int search_density(
    Search* search, Sample part, bint main, Py_ssize_t wanted, Scratch scratch
) except -1 nogil:
    """Record the valleys of a part, and weaker dips until the whole sample has `wanted`."""
    cdef Candidates found
    if part.count < 3:
        return 0
    unit = unit_for(part.pieces[0].low, part.pieces[part.count - 1].high, 2)
    frame = Frame(part.pieces[part.count // 2].low, unit)
    framed = in_frame(part, frame, <Piece*> scratch.take(part.count, sizeof(Piece)))
    share = weight_of(part) / search.weight
    most = Resolution(share * search.most.observations, search.most.quantiles)
    corrected_quantiles(framed, most, &found.sample, scratch)
    count, axis = found.sample.count, axis_for(found.sample)
    found.plotted = on_axis(found.sample, axis, scratch.doubles(count))
    found.spare = scratch.doubles(count)
    found.items = <Candidate*> scratch.take(count, sizeof(Candidate))
    found.count = 0
    add_candidates(&found, scratch)
    kept = keep_valleys(&found, scratch)
    if search.overview.valleys + kept < wanted:
        kept = keep_required(&found, wanted - search.overview.valleys, scratch)
    trim_floors(&found)
    add_kept(search, part, framed, frame, &found, share)
    if main:
        search.overview.origin = out_of_frame(axis.origin, frame)
        search.overview.linear_width = 2 * axis.linear_width / unit
    if not (main and found.dropped_significant):
        return 0
    keep_required(&found, kept + 1, scratch)  # to tell what was left out
    for c in range(found.count):
        if found.items[c].kept and not found.items[c].sure:
            i = piece_after(framed, found.sample, found.items[c].cut)
            search.overview.next_cut = 0.5 * part.pieces[i - 1].high + 0.5 * part.pieces[i].low
            search.overview.next_p_value = p_value_of(&found.items[c], found.sample)
    return 0


cdef int search_part(
    Search* search, Sample part, bint main, Py_ssize_t wanted, Scratch scratch
) except -1 nogil:
    """Cut off what is isolated. Each side is then a sample of its own, and the larger is `main`."""
    # Levels must each outweigh all else, or they may be the steps of one group among others.
    while not (are_exact_levels(part) and lightest_of(part) > search.weight - weight_of(part)):
        outliers = cut_at_outliers(part)
        i = outliers if outliers else cut_at_spike(part, search.spare)
        if not i:
            return search_density(search, part, main, wanted, scratch)
        add_empty_gap(search, part, i).p_value = gap_p_value(part, i) if outliers else 0.0
        other = between_pieces(part, 0, i)
        part = between_pieces(part, i, part.count)
        if other.count > part.count:
            part, other = other, part
        search_part(search, other, False, 0, scratch)
    search.overview.exact_levels = True
    for i in range(1, part.count):
        add_empty_gap(search, between_pieces(part, i - 1, i + 1), 1)
    return 0


cdef void write_in_order(const Search* search, Valley* valleys, Py_ssize_t most) noexcept nogil:
    """Write the first valleys. Each leaves a value of both its groups outside it."""
    cdef Py_ssize_t count = 0, first = 0  # the first piece of the present group
    pieces = search.whole.pieces
    for i in range(1, search.whole.count + 1):
        if i < search.whole.count and not search.is_cut[i]:
            continue
        if 0 < count <= most:
            valleys[count - 1].high = min(valleys[count - 1].high, pieces[i - 1].low)
        if i < search.whole.count and count < most:
            valleys[count] = search.valleys[i]
            valleys[count].low = max(valleys[count].low, pieces[first].high)
        count += 1
        first = i


def find_valleys(
    const Piece[:, ::1] pieces,
    const int64_t[::1] counts,
    double most_observations,
    double most_quantiles,
    Py_ssize_t wanted,
    *,
    Overview[::1] overviews,
    Valley[:, ::1] valleys,
) -> int:
    """Write each row's overview, and as many of its valleys as fit. The overview counts them all.

    Row r has `counts[r]` pieces. The user requires `wanted` valleys, which may be 0. Return the
    most valleys of any row.
    """
    cdef int64_t most = 0
    cdef Scratch scratch = Scratch()
    cdef Search search
    require_ks(counts, pieces.shape[0], pieces.shape[1])
    require(overviews.shape[0] == valleys.shape[0] == pieces.shape[0] and valleys.shape[1] > 0)
    search.most = Resolution(most_observations, most_quantiles)
    with nogil:
        for r in range(pieces.shape[0]):
            overviews[r] = Overview(0, False, 0.0, 0.0, NAN, NAN)
            if counts[r] < 2:
                continue
            joined = <Piece*> scratch.take(counts[r], sizeof(Piece))
            search.whole = without_float_noise(Sample(&pieces[r, 0], counts[r]), joined)
            search.weight = weight_of(search.whole)
            search.overview = &overviews[r]
            search.valleys = <Valley*> scratch.take(counts[r], sizeof(Valley))
            search.is_cut = <bint*> scratch.zeros(counts[r], sizeof(bint))
            search.spare = scratch.doubles(counts[r])
            search_part(&search, search.whole, True, wanted, scratch)
            write_in_order(&search, &valleys[r, 0], valleys.shape[1])
            most = max(most, overviews[r].valleys)
            scratch.free_since(0)
    return most
