# The best partition of points on a circle into k arcs (the reasons are in docs/mathematics.md).
#
# The first point's gap is its distance from the last. Positions go on past the last point, so
# position p and position p + count are the same cut.
#
# Take the best partition that has a cut at position 0, and use its cuts as pivots. Some optimum has
# a cut between each two pivots, so its first cut need be sought only between the nearest two. As
# that cut moves right, no other moves left. So the first cuts are tried by divide and conquer, each
# with its other cuts confined between those of its neighbours.
#
# Uses base/: intervals, scratch.
# Uses dynamic/: costs, layers.
# Uses sorted/: penalty, sweep.

# The partitions that have one cut between each two pivots. Each of their arcs holds a pivot.
cdef struct Ring:
    Py_ssize_t k
    Py_ssize_t count  # of points
    Py_ssize_t* pivots  # k + 2 positions, from 0. Cut j lies from pivot j to pivot j + 1.
    Costs* costs  # for each j from 1 to k, those of the arcs that hold pivot j
    Layer* layers
    double* before  # room for one layer's costs


# What the search has found, in the positions of its ring.
cdef struct BestArcs:
    double cost
    Py_ssize_t* cuts
    double* through  # for each position of the first cut, the least cost with a cut there


cdef int unroll(Points points, Span span, Points* unrolled, Scratch scratch) except -1 nogil:
    """Write the points of a span, which starts within the first turn and may go round."""
    count = span.stop - span.start
    unrolled[0] = Points(scratch.doubles(count), scratch.doubles(count), count)
    at = span.start
    for i in range(count):
        unrolled.gaps[i] = points.gaps[at]
        unrolled.weights[i] = points.weights[at]
        at = at + 1 if at + 1 < points.count else 0
    return 0


cdef int make_ring(
    Points points,
    const Py_ssize_t* cuts,
    Py_ssize_t k,
    Py_ssize_t first,
    Ring* ring,
    Scratch scratch,
) except -1 nogil:
    """Take k ascending cuts for pivots. The ring's position 0 is cut number `first`."""
    cdef Points unrolled
    cdef Py_ssize_t widest = 0
    pivots = scratch.indices(k + 2)
    for j in range(k + 2):
        pivots[j] = cuts[(first + j) % k] + (first + j) // k * points.count - cuts[first]
        widest = max(widest, pivots[j] - pivots[j - 1] if j else 0)
    origin = cuts[first] % points.count
    unroll(points, Span(origin, origin + pivots[k + 1] + 1), &unrolled, scratch)
    costs = <Costs*> scratch.take(k + 1, sizeof(Costs))
    for j in range(1, k + 1):
        costs[j].kind = BY_PARTS
        make_parts(pivots[j + 1] - pivots[j - 1], &costs[j].parts, scratch)
        measure_left_parts(unrolled, Span(pivots[j - 1], pivots[j] + 1), &costs[j].parts)
        measure_right_parts(unrolled, pivots[j], pivots[j + 1], INFINITY, &costs[j].parts)
    layers = <Layer*> scratch.take(k + 1, sizeof(Layer))
    for j in range(k + 1):
        room = pivots[j + 1] - pivots[j] + 1 if 0 < j < k else 1
        layers[j] = Layer(0, 0, scratch.doubles(room), scratch.indices(room))
    before = <double*> scratch.zeros(widest + 1 + ENDS, sizeof(double))
    ring[0] = Ring(k, points.count, pivots, costs, layers, before)
    return 0


cdef double cost_through(
    Ring ring, Py_ssize_t first_cut, const Py_ssize_t* low, const Py_ssize_t* high, Scratch scratch
) except -1 nogil:
    """Fill the layers for one first cut, with each other cut from `low` to `high`."""
    cdef Allowed any_run = Allowed(NULL, NULL, 0)
    layers = ring.layers
    for j in range(1, ring.k):
        layers[j].first = low[j]
        layers[j].last = high[j]
    layers[0].first = layers[0].last = first_cut
    layers[ring.k].first = layers[ring.k].last = first_cut + ring.count
    layers[0].costs[0] = 0.0
    for j in range(1, ring.k + 1):
        costs = &ring.costs[j]
        previous = layers[j - 1]
        left_parts = costs.parts.costs + (previous.first - costs.parts.first)
        for i in range(size_of(previous)):
            ring.before[i] = previous.costs[i] + left_parts[i]
        previous.costs = ring.before
        if size_of(layers[j]) < ENDS:
            fill_by_bisection(costs, previous, layers[j], any_run, 1, scratch)
        else:
            fill_by_bisection(costs, previous, layers[j], any_run, ENDS, scratch)
            fill_the_rest(costs, previous, layers[j], any_run)
    return layers[ring.k].costs[0]


cdef int try_first_cuts(
    Ring ring,
    Span first_cuts,
    const Py_ssize_t* low,
    const Py_ssize_t* high,
    BestArcs* best,
    Scratch scratch,
) except -1 nogil:
    """Try each position of a span as the first cut, with each other cut from `low` to `high`."""
    if first_cuts.start >= first_cuts.stop:
        return 0
    if (first_cuts.stop - first_cuts.start) * ring.k >= LONG_LAYER:
        scratch.allow_interruption()
    taken = scratch.taken
    middle = (first_cuts.start + first_cuts.stop) // 2
    cost = cost_through(ring, middle, low, high, scratch)
    cuts = best_cuts(ring.layers, ring.k, scratch)
    best.through[middle] = cost
    if cost < best.cost * (1 - EQUAL_COSTS):
        best.cost = cost
        memcpy(best.cuts, cuts, (ring.k + 1) * sizeof(Py_ssize_t))
    try_first_cuts(ring, Span(first_cuts.start, middle), low, cuts, best, scratch)
    try_first_cuts(ring, Span(middle + 1, first_cuts.stop), cuts, high, best, scratch)
    scratch.free_since(taken)
    return 0


cdef int search_ring(Ring ring, BestArcs* best, Scratch scratch) except -1 nogil:
    positions = ring.pivots[1] + 1
    best[0] = BestArcs(INFINITY, scratch.indices(ring.k + 1), scratch.doubles(positions))
    memcpy(best.cuts, ring.pivots, (ring.k + 1) * sizeof(Py_ssize_t))
    return try_first_cuts(ring, Span(0, positions), ring.pivots, ring.pivots + 1, best, scratch)


cdef double best_arcs(
    Points points, Py_ssize_t k, Py_ssize_t* cuts, Scratch scratch
) except -1 nogil:
    """Write the k best cuts of more than k points, and return their cost.

    They ascend within one turn from the first, which may lie anywhere.
    """
    cdef Ring ring
    cdef BestArcs best
    cdef Py_ssize_t shortest = 0
    cdef double cost
    taken = scratch.taken
    cuts[0] = 0
    if k > 1:
        pivots = cuts_by_penalty(Problem(points, Allowed(NULL, NULL, 1), False), k, &cost, scratch)
        for j in range(k):
            cuts[j] = pivots[j]
            if pivots[j + 1] - pivots[j] < pivots[shortest + 1] - pivots[shortest]:
                shortest = j
        scratch.free_since(taken)
    origin = cuts[shortest]
    make_ring(points, cuts, k, shortest, &ring, scratch)
    search_ring(ring, &best, scratch)
    for j in range(k):
        cuts[j] = origin + best.cuts[j]
    scratch.free_since(taken)
    return best.cost
