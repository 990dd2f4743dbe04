# Which bins can hold a break of the optimal partition (the proof is in docs/mathematics.md).
#
# Each break has a bracket, the range in which it is known to lie. A position is ruled out if the
# lower bound on the cost of a cut there exceeds the cost of some actual partition.
#
# Uses base/: intervals, rows, scratch.
# Uses dynamic/allowed: Allowed, Pins, after_barriers, barriers_at, pins_of.
# Uses dynamic/cost_kinds: BY_SUMS, BY_TREE.
# Uses dynamic/costs: Points.
# Uses dynamic/layers: Layer, best_cuts, data_changed, fill_layers.
# Uses histogram/plan: Bin.
# Uses optimal/lower_measure: Bounding, cost_of_whole_bins, limit_for, make_bounding_points,
#     mirror_points, rounding_units.
# Uses optimal/relaxed_bounds: shorten_layers.

cdef Layer* layers_within(
    const Range* brackets, Py_ssize_t k, Bounding bounding, Py_ssize_t shortest, Scratch scratch
) except NULL nogil:
    """Return layers whose positions lie in the brackets."""
    cdef Py_ssize_t position = 1
    n = bounding.points.count
    layers = <Layer*> scratch.zeros(k + 1, sizeof(Layer))
    layers[k].first = n
    layers[k].last = n
    for j in range(1, k):
        while position < n - 1 and bounding.coords[position] <= brackets[j - 1].low:
            position += 1
        layers[j].first = max(position, layers[j - 1].first + shortest)
    position = n - 1
    for j in range(k - 1, 0, -1):
        while position > 1 and bounding.coords[position - 1] >= brackets[j - 1].high:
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
    Bounding bounding, Py_ssize_t shortest, bint mirrored, Scratch scratch
) except NULL nogil:
    allowed = <Allowed*> scratch.take(1, sizeof(Allowed))
    allowed[0] = Allowed(NULL, NULL, shortest)
    count = bounding.points.count
    if bounding.pins.count:
        barriers = barriers_at(bounding.pins, bounding.coords, count, scratch)
        allowed.earliest = after_barriers(barriers, count, mirrored, scratch)
    return allowed


cdef Py_ssize_t narrow_brackets(
    const Bin* bins,
    Py_ssize_t count,
    Range* brackets,
    Py_ssize_t k,
    Pins pins,
    uint8_t* alive,
    Scratch scratch,
) except -1 nogil:
    """Tighten the k - 1 brackets, and mark each open bin that may hold a break as alive.

    Return the number of positions left in the brackets: the size of the next round's work.
    """
    cdef Bounding bounding
    cdef Points mirrored
    cdef Py_ssize_t left = 0
    if count <= k:  # too few bins to tell anything
        for b in range(count):
            alive[b] |= bins[b].open != 0
        return k * count
    taken = scratch.taken
    make_bounding_points(bins, count, k, pins, &bounding, scratch)
    n = bounding.points.count

    mirror_points(bounding.points, &mirrored, scratch)
    before = layers_within(brackets, k, bounding, 0, scratch)
    shorten_layers(bins, count, bounding, before, k, scratch)
    after = mirror_layers(before, k, scratch)
    forwards = between_pins(bounding, 0, False, scratch)[0]
    backwards = between_pins(bounding, 0, True, scratch)[0]

    # Prefix sums suffice while their error is small beside the gap between the two bounds.
    units = rounding_units(n, k)
    slack = units * fill_layers(bounding.points, BY_SUMS, before, k, forwards, scratch)
    if slack < bounding.added_squares:
        slack += units * fill_layers(mirrored, BY_SUMS, after, k, backwards, scratch)
    if not slack < bounding.added_squares:
        fill_layers(bounding.points, BY_TREE, before, k, forwards, scratch)
        fill_layers(mirrored, BY_TREE, after, k, backwards, scratch)
        slack = 0.0
    cuts = best_cuts(before, k, scratch)
    limit = limit_for(cost_of_whole_bins(bins, count, bounding, cuts), bounding, slack)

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
        brackets[j - 1] = Range(bounding.coords[lowest - 1], bounding.coords[highest])
        left += highest - lowest + 1
    for j in range(1, k - 1):  # rounding must not leave the brackets out of order
        brackets[j].high = max(brackets[j].high, brackets[j - 1].high)
        brackets[k - 2 - j].low = min(brackets[k - 2 - j].low, brackets[k - 1 - j].low)
    for b in range(count):
        if bins[b].open and possible[bounding.first_points[b] + 1]:
            alive[b] = True
    scratch.free_since(taken)
    return left


cdef int cut_closed_bins(
    const Bin* bins,
    Py_ssize_t count,
    const Range* brackets,
    Py_ssize_t k,
    Pins pins,
    double* centers,
    double* maxima,
    Scratch scratch,
) except -1 nogil:
    """Write the mean of each optimal cluster, and the largest value of each but the last."""
    cdef Bounding bounding
    if count == 0:
        data_changed()
    taken = scratch.taken
    k = min(k, count)
    make_bounding_points(bins, count, k, pins, &bounding, scratch)
    require(bounding.points.count == count)  # no bin is open
    layers = layers_within(brackets, k, bounding, 1, scratch)
    allowed = between_pins(bounding, 1, False, scratch)[0]
    fill_layers(bounding.points, BY_TREE, layers, k, allowed, scratch)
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


@cython.boundscheck(False)  # one cluster has no bracket
def narrow(const Bin[::1] bins, const double[::1] pins, *, Range[::1] brackets, uint8_t[::1] alive):
    """Tighten the brackets, and mark the bins that stay open. Return the positions left in them."""
    cdef Scratch scratch = Scratch()
    require(alive.shape[0] == bins.shape[0])
    with nogil:
        k = brackets.shape[0] + 1
        count = bins.shape[0]
        left = narrow_brackets(&bins[0], count, &brackets[0], k, pins_of(pins), &alive[0], scratch)
    return left


@cython.boundscheck(False)
def cut_bins(
    const Bin[::1] bins,
    const Range[::1] brackets,
    const double[::1] pins,
    *,
    double[::1] centers,
    double[::1] maxima,
):
    """Write the optimal centres, and the maxima of all clusters but the last. No bin is open."""
    cdef Scratch scratch = Scratch()
    k = centers.shape[0]
    require(brackets.shape[0] == maxima.shape[0] == k - 1)
    with nogil:
        cut_closed_bins(
            &bins[0], bins.shape[0], &brackets[0], k, pins_of(pins), &centers[0], &maxima[0],
            scratch
        )
