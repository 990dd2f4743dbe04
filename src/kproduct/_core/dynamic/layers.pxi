# The dynamic programming, with the costs and the runs that it can take.
#
# Uses base/: intervals, rows, scratch.
# Uses dynamic/: costs, median_costs.

# The costs that the dynamic programming can take.

cdef enum CostKind:
    BY_SUMS  # squares from prefix sums: fast, with a known error
    BY_TREE  # squares from a tree of runs: slow and accurate
    BY_PARTS  # squares of runs that hold one pivot: fast and accurate
    MEDIANS_BY_SUMS  # absolute distances, of runs that hold one pivot
    MEDIANS_BY_TREE


# Only the members of its kind are set.
cdef struct Costs:
    CostKind kind
    Points points
    PrefixSums sums  # of a window, which `move_window` moves
    double rounding  # the present unit of error in a cost from those
    Parts parts
    MedianSums medians
    RunTree tree


cdef int make_costs(Points points, CostKind kind, Costs* costs, Scratch scratch) except -1 nogil:
    costs.kind = kind
    costs.points = points
    costs.rounding = 0.0
    costs.tree.nodes = NULL
    if kind == BY_SUMS:
        return make_prefix_sums(points.count, &costs.sums, scratch)
    if kind == BY_PARTS:
        return make_parts(points.count, &costs.parts, scratch)
    if kind == MEDIANS_BY_SUMS:
        return make_median_sums(points, &costs.medians, scratch)
    return make_run_tree(points, &costs.tree, scratch)


cdef enum:
    SHORTEST_WINDOW = 512  # points; moving a shorter one would cost time, and gain few digits


cdef void move_window(Costs* costs, Span needed) noexcept nogil:
    """Let the prefix sums cover the runs of one more cluster, which lie to the right of the last.

    With hundreds of clusters, sums over all the points would round a cost by far more than it
    differs from the alternatives.
    """
    if needed.stop > costs.sums.last:
        size = max(2 * (needed.stop - needed.start), <Py_ssize_t> SHORTEST_WINDOW)
        stop = min(needed.start + size, costs.points.count)
        sum_window(costs.points, Span(needed.start, stop), &costs.sums)
        costs.rounding = costs.sums.rounding


cdef inline BestStart best_start(
    const Costs* costs, const double* before, Py_ssize_t low, Py_ssize_t high, Py_ssize_t end
) noexcept nogil:
    if costs.kind == BY_PARTS:
        return best_by_parts(&costs.parts, before, low, high, end)
    if costs.kind == BY_SUMS:
        return best_by_sums(&costs.sums, before, low, high, end)
    if costs.kind == BY_TREE:
        return best_by_tree(&costs.tree, before, low, high, end)
    if costs.kind == MEDIANS_BY_SUMS:
        return best_by_median_sums(&costs.medians, before, low, high, end)
    return best_by_median_tree(&costs.tree, before, low, high, end)


cdef inline void best_starts(
    const Costs* costs,
    const double* before,
    Py_ssize_t low,
    Py_ssize_t high,
    Py_ssize_t first_end,
    bint limited,
    BestStarts* best,
) noexcept nogil:
    """Choose for `ENDS` ends, by squares. Their own ranges of starts count if `limited`."""
    if costs.kind == BY_PARTS:
        best_by_parts_for_ends(&costs.parts, before, low, high, first_end, limited, best)
    else:
        best_for_ends(&costs.sums, before, low, high, first_end, limited, best)


# The runs that a partition may use. A run is a cluster of consecutive points.

# A run that ends at position e may start from `earliest[e]` to `latest[e]`. Neither ever falls as e
# rises. Either may be NULL, for no limit but that a run has `shortest` points.
cdef struct Allowed:
    Py_ssize_t* earliest
    Py_ssize_t* latest
    Py_ssize_t shortest


cdef inline Py_ssize_t earliest_start(Allowed allowed, Py_ssize_t end) noexcept nogil:
    return 0 if allowed.earliest == NULL else allowed.earliest[end]


cdef inline Py_ssize_t latest_start(Allowed allowed, Py_ssize_t end) noexcept nogil:
    return end - allowed.shortest if allowed.latest == NULL else allowed.latest[end]


# Values at which there must be a break, ascending. A value on one goes below it.
cdef struct Pins:
    const double* coords
    Py_ssize_t count


@cython.boundscheck(False)  # there may be none
cdef Pins pins_of(const double[::1] coords) noexcept nogil:
    return Pins(&coords[0], coords.shape[0])


cdef enum:
    BARRIER = 1  # marks a position that no run crosses


cdef uint8_t* barriers_at(
    Pins pins, const double* coords, Py_ssize_t count, Scratch scratch
) except NULL nogil:
    """Mark each position between ascending values that no run may cross, because a pin is there."""
    cdef Py_ssize_t position = 0
    barriers = <uint8_t*> scratch.zeros(count + 1, sizeof(uint8_t))
    for p in range(pins.count):
        while position < count and coords[position] <= pins.coords[p]:
            position += 1
        barriers[position] = BARRIER
    return barriers


cdef Py_ssize_t* after_barriers(
    const uint8_t* barriers, Py_ssize_t count, bint mirrored, Scratch scratch
) except NULL nogil:
    """Return the earliest starts that the barriers allow, for the points or their mirror image."""
    earliest = scratch.indices(count + 1)
    earliest[0] = 0
    for end in range(1, count + 1):
        if barriers[count - (end - 1) if mirrored else end - 1] == BARRIER:
            earliest[end] = end - 1
        else:
            earliest[end] = earliest[end - 1]
    return earliest


# Fisher's dynamic programming: the best way to cut points into k allowed runs, by any cost.
#
# Cut 0 is at position 0, and cut k at the end. Each cut has a layer of the table, which holds the
# least cost of the runs before it for each position that it may take. The best previous cut never
# moves left as a cut moves right, so a layer is filled by divide and conquer.

cdef struct Layer:
    Py_ssize_t first  # the cut is sought from this position
    Py_ssize_t last  # to this one
    double* costs  # for each of those positions, from the first
    Py_ssize_t* starts  # likewise, the best position of the previous cut


cdef inline Py_ssize_t size_of(Layer layer) noexcept nogil:
    return layer.last - layer.first + 1


cdef Py_ssize_t positions_in(const Layer* layers, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t positions = 0
    for j in range(k + 1):
        positions += size_of(layers[j])
    return positions


cdef enum:
    LONG_LAYER = 20_000  # positions, from which filling a layer is slow enough to check for Ctrl-C


cdef inline Span possible_starts(
    Layer previous, Layer layer, Py_ssize_t left, Py_ssize_t right
) noexcept nogil:
    """Return the possible starts of the positions between two whose starts are known."""
    low = layer.starts[left] if left >= 0 else previous.first
    high = layer.starts[right] if right < size_of(layer) else previous.last
    return Span(low, min(high, previous.last) + 1)


cdef int fill_by_bisection(
    const Costs* costs,
    Layer previous,
    Layer layer,
    Allowed allowed,
    Py_ssize_t spacing,
    Scratch scratch,
) except -1 nogil:
    """Fill the last of every `spacing` positions of a layer."""
    cdef Py_ssize_t step = 1, at
    count = size_of(layer)
    while 2 * step <= count:
        step *= 2
    while step >= spacing:
        if count >= LONG_LAYER:
            scratch.allow_interruption()
        at = step - 1
        while at < count:
            end = layer.first + at
            rivals = possible_starts(previous, layer, at - step, at + step)
            low = min(max(rivals.start, earliest_start(allowed, end)), previous.last + 1)
            high = min(rivals.stop - 1, latest_start(allowed, end))
            # Where no run is allowed, the cost is infinite, and the start keeps the order.
            best = best_start(costs, previous.costs + (low - previous.first), low, high, end)
            layer.costs[at] = best.cost
            layer.starts[at] = best.start
            at += 2 * step
        step //= 2
    return 0


cdef void fill_the_rest(
    const Costs* costs, Layer previous, Layer layer, Allowed allowed
) noexcept nogil:
    """Fill a layer of which only the last of every `ENDS` positions is filled."""
    cdef BestStarts best
    for part in range(parts_in(size_of(layer), ENDS)):
        at = part * ENDS
        end = layer.first + at
        last = min(end + ENDS - 1, layer.last)
        rivals = possible_starts(previous, layer, at - 1, at + ENDS - 1)
        low = min(max(rivals.start, earliest_start(allowed, end)), previous.last + 1)
        high = min(rivals.stop - 1, latest_start(allowed, last))
        before = previous.costs + (low - previous.first)
        if earliest_start(allowed, last) <= low and high <= latest_start(allowed, end):
            best_starts(costs, before, low, high, end, False, &best)
        else:
            for i in range(ENDS):
                best.earliest[i] = earliest_start(allowed, min(end + i, last))
                best.latest[i] = latest_start(allowed, min(end + i, last))
            best_starts(costs, before, low, high, end, True, &best)
        for i in range(min(<Py_ssize_t> ENDS - 1, size_of(layer) - at)):
            layer.costs[at + i] = best.costs[i]
            layer.starts[at + i] = <Py_ssize_t> best.starts[i]


cdef int fill_by_sums(
    Costs* costs, Layer previous, Layer layer, Allowed allowed, double* spare, Scratch scratch
) except -1 nogil:
    """Fill a layer from prefix sums, whose choices leave out the squares of the points."""
    move_window(costs, Span(previous.first, max(previous.last, layer.last)))
    squares = costs.sums.squares
    for i in range(size_of(previous)):
        spare[i] = previous.costs[i] - squares[previous.first + i]
    previous.costs = spare
    fill_by_bisection(costs, previous, layer, allowed, ENDS, scratch)
    fill_the_rest(costs, previous, layer, allowed)
    for i in range(size_of(layer)):
        layer.costs[i] += squares[layer.first + i]
    return 0


cdef double fill_layers(
    Points points, CostKind kind, Layer* layers, Py_ssize_t k, Allowed allowed, Scratch scratch
) except -1 nogil:
    """Fill k + 1 layers whose positions are set. Return the mean unit of error in a cost."""
    cdef Costs costs
    cdef double rounding = 0.0
    for j in range(k + 1):
        if layers[j].last < layers[j].first:
            data_changed()
    size = positions_in(layers, k)
    layers[0].costs = scratch.doubles(size)
    layers[0].starts = scratch.indices(size)
    make_costs(points, kind, &costs, scratch)
    spare = scratch.doubles(points.count + 1)
    layers[0].costs[0] = 0.0
    layers[0].starts[0] = 0
    for j in range(1, k + 1):
        size = size_of(layers[j - 1])
        layers[j].costs = layers[j - 1].costs + size
        layers[j].starts = layers[j - 1].starts + size
        if kind == BY_SUMS:
            fill_by_sums(&costs, layers[j - 1], layers[j], allowed, spare, scratch)
        else:
            fill_by_bisection(&costs, layers[j - 1], layers[j], allowed, 1, scratch)
        rounding += costs.rounding
    return rounding / k


cdef Py_ssize_t* best_cuts(const Layer* layers, Py_ssize_t k, Scratch scratch) except NULL nogil:
    """Return the positions of the k + 1 best cuts."""
    cuts = scratch.indices(k + 1)
    cuts[k] = layers[k].last
    for j in range(k, 0, -1):
        if not layers[j].first <= cuts[j] <= layers[j].last:
            data_changed()
        cuts[j - 1] = layers[j].starts[cuts[j] - layers[j].first]
    return cuts


cdef int data_changed() except -1 with gil:
    raise ValueError(
        "the data changed while it was being read: pass a copy, or persist a Dask collection"
    )
