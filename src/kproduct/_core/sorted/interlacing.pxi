# From the least-squares partition to that with one cluster more, or one fewer.
#
# Their cuts interlace: each new cut lies within one old cluster. So each is a layer of its own, and
# all the runs between two layers meet at one old cut. That takes less time than a sweep, and always
# gives the number of clusters that is wanted.
#
# Uses base/: intervals, scratch.
# Uses dynamic/allowed: Allowed.
# Uses dynamic/cost_kinds: Costs.
# Uses dynamic/costs: ENDS.
# Uses dynamic/layers: Layer, best_cuts, fill_by_bisection, fill_the_rest, size_of.
# Uses dynamic/pivot_costs: measure_left_parts, measure_right_parts.
# Uses sorted/sweep: Sweep, cuts_of, take_if_as_good.

cdef int fill_next_layer(
    Costs* costs, Layer previous, Layer layer, Scratch scratch
) except -1 nogil:
    """Fill a layer that begins where the previous one ends. That one's costs are changed."""
    cdef Allowed any_run = Allowed(NULL, NULL, 1)
    pivot = layer.first
    measure_left_parts(costs.points, Span(previous.first, pivot + 1), &costs.parts)
    measure_right_parts(costs.points, pivot, layer.last, INFINITY, &costs.parts)
    # The first end is a special case: its runs do not cross the old cut, and may cost far less.
    layer.costs[0] = INFINITY
    layer.starts[0] = previous.first
    for i in range(size_of(previous) - 1):
        previous.costs[i] += costs.parts.costs[i]
        take_if_as_good(layer.costs, layer.starts, previous.costs[i], previous.first + i)
    cdef Layer rest = Layer(pivot + 1, layer.last, layer.costs + 1, layer.starts + 1)
    fill_by_bisection(costs, previous, rest, any_run, ENDS, scratch)
    fill_the_rest(costs, previous, rest, any_run)
    return 0


cdef Py_ssize_t* interlaced_cuts(
    Sweep* sweep, Py_ssize_t clusters, Py_ssize_t k, double* cost, Scratch scratch
) except NULL nogil:
    """Return the best k + 1 cuts, and write their cost. The sweep has k - 1 or k + 1 clusters."""
    old = cuts_of(sweep, clusters, scratch)
    count = old[clusters]
    layers = <Layer*> scratch.take(k + 1, sizeof(Layer))
    layers[0] = Layer(0, 0, scratch.doubles(count + 2 * k + 2), scratch.indices(count + 2 * k + 2))
    layers[0].costs[0] = 0.0
    if clusters > k:  # the first old cluster holds no new cut, and nor does the last
        old += 1
        layers[0].last = old[0]
        for i in range(old[0]):
            layers[0].costs[i + 1] = INFINITY
    for j in range(1, k + 1):
        previous = layers[j - 1]
        size = size_of(previous)
        last = old[j] if j < k else count
        layers[j] = Layer(previous.last, last, previous.costs + size, previous.starts + size)
        fill_next_layer(&sweep.costs, previous, layers[j], scratch)
    cost[0] = layers[k].costs[size_of(layers[k]) - 1]
    return best_cuts(layers, k, scratch)
