# Which bins can hold a break of the optimal partition (the proof is in docs/mathematics.md).
#
# A *band* is the range in which one break is known to lie. A position is ruled out if even the
# lower measure's best partition through it costs more than some real partition does.
#
# Uses base/: intervals, rows, scratch.
# Uses dynamic/allowed: Allowed, Pins, after_barriers, barriers_at, pins_of.
# Uses dynamic/cost_kinds: BY_SUMS, BY_TREE.
# Uses dynamic/costs: Points.
# Uses dynamic/layers: Layer, best_cuts, data_changed, fill_layers.
# Uses histogram/plan: Bin.
# Uses optimal/lower_measure: Measure, cost_of_whole_bins, limit_for, make_measure, mirror_points,
#     rounding_units.
# Uses optimal/relaxed_bounds: shorten_layers.

cdef Layer* layers_within(
    const Range* bands, Py_ssize_t k, Measure measure, Py_ssize_t shortest, Scratch scratch
) except NULL nogil:
    """Return layers whose positions lie in the bands."""
    cdef Py_ssize_t position = 1
    n = measure.points.count
    layers = <Layer*> scratch.zeros(k + 1, sizeof(Layer))
    layers[k].first = n
    layers[k].last = n
    for j in range(1, k):
        while position < n - 1 and measure.places[position] <= bands[j - 1].low:
            position += 1
        layers[j].first = max(position, layers[j - 1].first + shortest)
    position = n - 1
    for j in range(k - 1, 0, -1):
        while position > 1 and measure.places[position - 1] >= bands[j - 1].high:
            position -= 1
        layers[j].last = min(position, layers[j + 1].last - shortest)
    return layers


cdef Layer* mirror_layers(const Layer* layers, Py_ssize_t k, Scratch scratch) except NULL nogil:
    n = layers[k].last
    mirrored = <Layer*> scratch.zeros(k + 1, sizeof(Layer))
    for j in range(k + 1):
        mirrored[j].first = n - layers[k - j].last
        mirrored[j].last = n - layers[k - j].first
    return mirrored


cdef Allowed* between_pins(
    Measure measure, Py_ssize_t shortest, bint mirrored, Scratch scratch
) except NULL nogil:
    allowed = <Allowed*> scratch.take(1, sizeof(Allowed))
    allowed[0] = Allowed(NULL, NULL, shortest)
    count = measure.points.count
    if measure.pins.count:
        barriers = barriers_at(measure.pins, measure.places, count, scratch)
        allowed.earliest = after_barriers(barriers, count, mirrored, scratch)
    return allowed


cdef Py_ssize_t narrow_bands(
    const Bin* bins,
    Py_ssize_t count,
    Range* bands,
    Py_ssize_t k,
    Pins pins,
    uint8_t* alive,
    Scratch scratch,
) except -1 nogil:
    """Tighten the k - 1 bands, and mark each open bin that may hold a break as alive.

    Return the number of positions left in the bands: the size of the next round's work.
    """
    cdef Measure measure
    cdef Points mirrored
    cdef Py_ssize_t left = 0
    if count <= k:  # too few bins to tell anything
        for b in range(count):
            alive[b] |= bins[b].open != 0
        return k * count
    taken = scratch.taken
    make_measure(bins, count, k, pins, &measure, scratch)
    n = measure.points.count

    mirror_points(measure.points, &mirrored, scratch)
    before = layers_within(bands, k, measure, 0, scratch)
    shorten_layers(bins, count, measure, before, k, scratch)
    after = mirror_layers(before, k, scratch)
    forwards = between_pins(measure, 0, False, scratch)[0]
    backwards = between_pins(measure, 0, True, scratch)[0]

    # Prefix sums will do while their error is small beside the gap between the two bounds.
    units = rounding_units(n, k)
    slack = units * fill_layers(measure.points, BY_SUMS, before, k, forwards, scratch)
    if slack < measure.added_squares:
        slack += units * fill_layers(mirrored, BY_SUMS, after, k, backwards, scratch)
    if not slack < measure.added_squares:
        fill_layers(measure.points, BY_TREE, before, k, forwards, scratch)
        fill_layers(mirrored, BY_TREE, after, k, backwards, scratch)
        slack = 0.0
    cuts = best_cuts(before, k, scratch)
    limit = limit_for(cost_of_whole_bins(bins, count, measure, cuts), measure, slack)

    possible = <uint8_t*> scratch.zeros(n + 1, sizeof(uint8_t))
    for j in range(1, k):
        lowest = highest = cuts[j]
        possible[cuts[j]] = True
        for position in range(before[j].first, before[j].last + 1):
            cost = before[j].costs[position - before[j].first]
            cost += after[k - j].costs[before[j].last - position]
            if not cost > limit:
                possible[position] = True
                lowest = min(lowest, position)
                highest = max(highest, position)
        bands[j - 1] = Range(measure.places[lowest - 1], measure.places[highest])
        left += highest - lowest + 1
    for j in range(1, k - 1):  # rounding must not leave the bands out of order
        bands[j].high = max(bands[j].high, bands[j - 1].high)
        bands[k - 2 - j].low = min(bands[k - 2 - j].low, bands[k - 1 - j].low)
    for b in range(count):
        if bins[b].open and possible[measure.first_points[b] + 1]:
            alive[b] = True
    scratch.free_since(taken)
    return left


cdef int cut_closed_bins(
    const Bin* bins,
    Py_ssize_t count,
    const Range* bands,
    Py_ssize_t k,
    Pins pins,
    double* centers,
    double* maxima,
    Scratch scratch,
) except -1 nogil:
    """Write the mean of each optimal cluster, and the largest value of each but the last."""
    cdef Measure measure
    if count == 0:
        data_changed()
    taken = scratch.taken
    k = min(k, count)
    make_measure(bins, count, k, pins, &measure, scratch)
    require(measure.points.count == count)  # no bin is open
    layers = layers_within(bands, k, measure, 1, scratch)
    allowed = between_pins(measure, 1, False, scratch)[0]
    fill_layers(measure.points, BY_TREE, layers, k, allowed, scratch)
    cuts = best_cuts(layers, k, scratch)
    for j in range(k):
        total = 0.0
        center = bins[cuts[j]].low
        for b in range(cuts[j], cuts[j + 1]):
            total += bins[b].weight
            share = bins[b].weight / total
            center += share * (bins[b].low + bins[b].offset) - share * center
        centers[j] = center
        if j + 1 < k:
            maxima[j] = bins[cuts[j + 1] - 1].high
    scratch.free_since(taken)
    return 0


@cython.boundscheck(False)  # one cluster has no band
def narrow(const Bin[::1] bins, const double[::1] pins, *, Range[::1] bands, uint8_t[::1] alive):
    """Tighten the bands, and mark the bins that stay open. Return the positions left in them."""
    cdef Scratch scratch = Scratch()
    require(alive.shape[0] == bins.shape[0])
    with nogil:
        k = bands.shape[0] + 1
        count = bins.shape[0]
        left = narrow_bands(&bins[0], count, &bands[0], k, pins_of(pins), &alive[0], scratch)
    return left


@cython.boundscheck(False)
def cut_bins(
    const Bin[::1] bins,
    const Range[::1] bands,
    const double[::1] pins,
    *,
    double[::1] centers,
    double[::1] maxima,
):
    """Write the optimal centres, and the maxima of all clusters but the last. No bin is open."""
    cdef Scratch scratch = Scratch()
    k = centers.shape[0]
    require(bands.shape[0] == maxima.shape[0] == k - 1)
    with nogil:
        cut_closed_bins(
            &bins[0], bins.shape[0], &bands[0], k, pins_of(pins), &centers[0], &maxima[0], scratch
        )
