# Where to open a circle: at the lowest break of its best partition into arcs.
#
# The values lie from 0 to just under the period. Once the circle is opened there, its optimum is
# that of a line.
#
# Uses base/: floats, intervals, rows, scratch, sorted.
# Uses circle/: arcs.
# Uses dynamic/: costs, layers.
# Uses histogram/: bins.
# Uses optimal/: bounds.

# Distinct values, or bins that no break splits, in ascending order.
cdef struct Circle:
    Points points
    const double* lows
    const double* highs
    const double* means
    double period


cdef void measure_round(Circle circle, double unit) noexcept nogil:
    """Write the gaps between the means, in a unit."""
    gaps = circle.points.gaps
    gaps[0] = (circle.period - circle.means[circle.points.count - 1] + circle.means[0]) * unit
    for i in range(1, circle.points.count):
        gaps[i] = (circle.means[i] - circle.means[i - 1]) * unit


cdef double mean_of_arc(Circle circle, Span arc) noexcept nogil:
    """Return an arc's mean. A position under 0, or past the last point, lies a turn away."""
    cdef double total = 0.0, mean = 0.0
    cdef Py_ssize_t turns
    count = circle.points.count
    for i in range(arc.start, arc.stop):
        turns = -1 if i < 0 else i // count
        weight = circle.points.weights[i - turns * count]
        total += weight
        share = weight / total
        mean += share * (circle.means[i - turns * count] + turns * circle.period) - share * mean
    return mean


cdef double break_at(Circle circle, const uint8_t* is_cut, Py_ssize_t cut) noexcept nogil:
    """Return the point midway between the means of the arcs on both sides of a cut."""
    count = circle.points.count
    previous = cut - 1
    following = cut + 1
    while not is_cut[(previous + count) % count]:
        previous -= 1
    while not is_cut[following % count]:
        following += 1
    lower = mean_of_arc(circle, Span(previous, cut))
    upper = mean_of_arc(circle, Span(cut, following))
    least = circle.highs[cut - 1] if cut else circle.highs[count - 1] - circle.period
    limit = circle.lows[cut] if cut < count else circle.lows[0] + circle.period
    return break_between(lower, upper, least, limit, -INFINITY)


cdef double lowest_break(Circle circle, Py_ssize_t k, Scratch scratch) except -1 nogil:
    """Return the lowest break of the best k arcs. With no more than k points, each is an arc."""
    count = circle.points.count
    taken = scratch.taken
    is_cut = <uint8_t*> memset(scratch.take(count, sizeof(uint8_t)), count <= k, count)
    if count > k:
        cuts = scratch.indices(k)
        measure_round(circle, unit_for(0.0, circle.period, SAFE_POWER))
        best_arcs(circle.points, k, cuts, scratch)
        for j in range(k):
            is_cut[cuts[j] % count] = True
    # The cut before the first point may have its break before 0, which makes that the highest.
    start = break_at(circle, is_cut, 0) if is_cut[0] else -1.0
    cdef Py_ssize_t cut = 1
    if start < 0:
        while not is_cut[cut % count]:
            cut += 1
        start = min(break_at(circle, is_cut, cut), nextafter(circle.period, 0.0))
    scratch.free_since(taken)
    return start


cdef int circle_of_bins(
    const Bin* bins, Py_ssize_t count, double period, Circle* circle, Scratch scratch
) except -1 nogil:
    lows = scratch.doubles(count)
    highs = scratch.doubles(count)
    means = scratch.doubles(count)
    points = Points(scratch.doubles(count), scratch.doubles(count), count)
    for b in range(count):
        lows[b] = bins[b].low
        highs[b] = bins[b].high
        means[b] = min(bins[b].low + bins[b].offset, bins[b].high)
        points.weights[b] = bins[b].weight
    circle[0] = Circle(points, lows, highs, means, period)
    return 0


def open_bins(const Bin[::1] bins, double period, Py_ssize_t k) -> float:
    """Return the lowest break of the best k arcs of whole bins."""
    cdef Scratch scratch = Scratch()
    cdef Circle circle
    if bins.shape[0] == 0:
        data_changed()
    require(k > 0)
    with nogil:
        circle_of_bins(&bins[0], bins.shape[0], period, &circle, scratch)
        start = lowest_break(circle, k, scratch)
    return start


def open_sorted_rows(block, double period, Py_ssize_t k, pause, *, double[::1] starts):
    """Write the lowest break of each sorted row's best k arcs, or NaN if the row is empty.

    `pause` is called now and then, and may raise to end the work.
    """
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    scratch.pause = pause
    require(starts.shape[0] == rows.count and k > 0)
    with nogil:
        values = scratch.doubles(rows.width)
        points = Points(scratch.doubles(rows.width), scratch.doubles(rows.width), 0)
        for r in range(rows.count):
            points.count = pool_equal_values(rows.at(r), values, points.weights)
            starts[r] = NAN
            if points.count:
                starts[r] = lowest_break(Circle(points, values, values, values, period), k, scratch)


# Which bins of a circle can hold a break of its best partition into arcs.
#
# The bounds are those of a line. A bin is ruled out if the lower bound on the cost of a cut in it
# exceeds the cost of the best partition of whole bins.

cdef double* costs_through_each(Points points, Py_ssize_t k, Scratch scratch) except NULL nogil:
    """Return, for each position and the one past the last, the least cost with a cut there.

    Each such partition has one cut between each two of the optimum's, so those are the pivots.
    """
    cdef Ring ring
    cdef BestArcs best
    through = scratch.doubles(points.count + 1)
    cuts = scratch.indices(k)
    best_arcs(points, k, cuts, scratch)
    for first in range(k):
        taken = scratch.taken
        make_ring(points, cuts, k, first, &ring, scratch)
        search_ring(ring, &best, scratch)
        for position in range(ring.pivots[1]):
            through[(cuts[first] + position) % points.count] = best.through[position]
        scratch.free_since(taken)
    through[points.count] = through[0]
    return through


cdef double gap_across_zero(Bin first, Bin last, double period) noexcept nogil:
    """Return the gap from the last bounding point round to the first."""
    before = period - last.high if last.open else period - last.low - last.offset
    return before + (first.low if first.open else first.low + first.offset)


cdef int mark_bins(
    const Bin* bins, Py_ssize_t count, double period, Py_ssize_t k, uint8_t* alive, Scratch scratch
) except -1 nogil:
    cdef Bounding bounding
    cdef Circle whole_bins
    make_bounding_points(bins, count, k, Pins(NULL, 0), &bounding, scratch)
    gap = gap_across_zero(bins[0], bins[count - 1], period)
    bounding.points.gaps[0] = min(gap * bounding.unit, WIDEST_GAP)
    through = costs_through_each(bounding.points, k, scratch)

    circle_of_bins(bins, count, period, &whole_bins, scratch)
    gaps = whole_bins.points.gaps
    gaps[0] = (period - bins[count - 1].low - bins[count - 1].offset) + whole_bins.means[0]
    for b in range(1, count):  # from the offsets, which keep digits that the means have lost
        gaps[b] = (bins[b].low - bins[b - 1].low - bins[b - 1].offset) + bins[b].offset
    for b in range(count):
        gaps[b] = min(gaps[b] * bounding.unit, WIDEST_GAP)
    limit = limit_for(best_arcs(whole_bins.points, k, scratch.indices(k), scratch), bounding, 0.0)
    for b in range(count):
        alive[b] = bins[b].open and not through[bounding.first_points[b] + 1] > limit
    return 0


def mark_breakable(const Bin[::1] bins, double period, Py_ssize_t k, *, uint8_t[::1] alive):
    """Mark each open bin that may hold a break of the best k arcs. There are more bins than k."""
    cdef Scratch scratch = Scratch()
    require(0 < k < bins.shape[0] == alive.shape[0])
    with nogil:
        mark_bins(&bins[0], bins.shape[0], period, k, &alive[0], scratch)
