# Fisher's dynamic programming: the best way to cut points into k allowed runs, by any cost.
#
# Cut 0 is at position 0, and cut k at the end. Each cut has a *layer*, which holds the least cost
# of the runs before it for each position that it may take. The best previous cut never moves left
# as a cut moves right, so a layer is filled by halving.

cdef struct Layer:
    Py_ssize_t first  # the cut is sought from this position
    Py_ssize_t last  # to this one
    double* costs  # for each of those positions, from the first
    Py_ssize_t* starts  # likewise, the best position of the previous cut


cdef enum:
    LONG_LAYER = 20_000  # positions, from which filling it takes long enough to want Ctrl-C


cdef int fill_layer(
    const Costs* costs, Layer previous, Layer layer, Allowed allowed, Scratch scratch
) except -1 nogil:
    cdef Py_ssize_t step = 1, at
    count = layer.last - layer.first + 1
    while 2 * step <= count:
        step *= 2
    while step > 0:
        if count >= LONG_LAYER:
            scratch.allow_interruption()
        at = step - 1
        while at < count:
            end = layer.first + at
            low = layer.starts[at - step] if at >= step else previous.first
            high = layer.starts[at + step] if at + step < count else previous.last
            low = min(max(low, earliest_start(allowed, end)), previous.last + 1)
            high = min(high, latest_start(allowed, end), previous.last)
            # Where no run is allowed, the cost is infinite, and the start keeps the order.
            best = best_start(costs, previous.costs + (low - previous.first), low, high, end)
            layer.costs[at] = best.cost
            layer.starts[at] = best.start
            at += 2 * step
        step //= 2
    return 0


cdef int fill_layers(
    const Costs* costs, Layer* layers, Py_ssize_t k, Allowed allowed, Scratch scratch
) except -1 nogil:
    """Fill k + 1 layers whose positions are set."""
    cdef Py_ssize_t size = 0
    for j in range(k + 1):
        if layers[j].last < layers[j].first:
            data_changed()
        size += layers[j].last - layers[j].first + 1
    layers[0].costs = scratch.doubles(size)
    layers[0].starts = scratch.indices(size)
    layers[0].costs[0] = 0.0
    layers[0].starts[0] = 0
    for j in range(1, k + 1):
        size = layers[j - 1].last - layers[j - 1].first + 1
        layers[j].costs = layers[j - 1].costs + size
        layers[j].starts = layers[j - 1].starts + size
        fill_layer(costs, layers[j - 1], layers[j], allowed, scratch)
    return 0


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
