# Which bins of a circle can hold a break of its best partition into arcs.
#
# The bounds are those of a line. A bin is ruled out if the lower bound on the cost of a cut in it
# exceeds the cost of the best partition of whole bins.
#
# Uses base/: rows, scratch.
# Uses circle/arcs: BestArcs, Ring, best_arcs, make_ring, search_ring.
# Uses circle/opening: Circle, circle_of_bins.
# Uses dynamic/allowed: Pins.
# Uses dynamic/costs: Points.
# Uses histogram/plan: Bin.
# Uses optimal/lower_measure: Bounding, WIDEST_GAP, limit_for, make_bounding_points.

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
