# Branch and bound on bins: lower bounds on the cost, and the bins that they rule out.
#
# Uses base/: floats, intervals, rows, scratch.
# Uses dynamic/: costs, layers.
# Uses histogram/: bins.
# Uses sorted/: penalty, sweep.

# Points that give a lower bound on the cost (the proof is in docs/mathematics.md).
#
# A closed bin is known to lie inside one cluster, so it is a single point at its mean. An open
# bin's weight is split between its two ends, which keeps its mean. Less the squares that this adds,
# no partition of these bounding points costs more than the same partition of the values.

cdef const double WIDEST_GAP = 1e100  # no cluster spans a gap this much wider than the k-th widest
cdef const double NARROWEST_GAP = 1e-60  # in a smaller unit, a gap's square might underflow
# The upper bound is raised by this share, so that rounding cannot rule out the optimum.
cdef const double BOUND_MARGIN = 1e-11
# A bin's mean is known to this share of its width. That can hide a light value beside a heavy one.
cdef const double MEAN_ROUNDING = 1e-14
# The error in a cost from prefix sums is under this many units for each cluster, and for the
# root of its number of points.
cdef const double ROUNDING_UNITS = 8.0


cdef struct Bounding:
    Points points  # their gaps are scaled by `unit`
    double* coords  # the least value that each point stands for
    Py_ssize_t* first_points  # of each bin
    double unit
    double added_squares
    Pins pins


cdef inline double upper_end(
    const Bin* bins, Py_ssize_t count, Py_ssize_t b, Pins pins
) noexcept nogil:
    """Return where an open bin's upper point lies.

    Open neighbours that nearly touch share an end, which halves the dynamic programming.
    """
    if b + 1 == count or not bins[b + 1].open:
        return bins[b].high
    following = bins[b + 1].low
    for p in range(pins.count):
        if bins[b].high <= pins.coords[p] < following:
            return bins[b].high
    cdef bint near = following - bins[b].high < bins[b].high - bins[b].low
    return following if near and following - bins[b].low < INFINITY else bins[b].high


cdef inline void add_point(
    Bounding* bounding, double location, double gap, double weight
) noexcept nogil:
    n = bounding.points.count
    bounding.coords[n] = location
    bounding.points.gaps[n] = gap
    bounding.points.weights[n] = weight
    bounding.points.count = n + 1


cdef void write_points(const Bin* bins, Py_ssize_t count, Bounding* bounding) noexcept nogil:
    """Write the points, with gaps that are not yet scaled."""
    cdef double last_place = bins[0].low
    cdef double last_offset = 0.0  # of the last point from its location
    cdef double carried = 0.0  # weight that the last bin has left for the end it shares with this
    unit = bounding.unit
    bounding.points.count = 0
    bounding.added_squares = 0.0
    for b in range(count):
        own = bins[b]
        bounding.first_points[b] = bounding.points.count
        gap = own.low - last_place - last_offset
        last_place = own.low
        if not own.open:
            add_point(bounding, own.low, gap + own.offset, own.weight)
            last_offset = own.offset
            continue
        high = upper_end(bins, count, b, bounding.pins)
        upper_weight = own.weight * (own.offset / (high - own.low))
        add_point(bounding, own.low, gap, max(carried + (own.weight - upper_weight), TINY))
        below_mean = own.offset * unit
        above_mean = (high - own.low - own.offset) * unit
        width = (high - own.low) * unit
        added = below_mean * above_mean + MEAN_ROUNDING * width * width
        bounding.added_squares += own.weight * added
        last_offset = 0.0
        carried = upper_weight
        if high == own.high:
            add_point(bounding, high, high - own.low, max(upper_weight, TINY))
            last_place = high
            carried = 0.0
    bounding.points.gaps[0] = 0.0


cdef double finer_unit(Bounding bounding, Py_ssize_t k) noexcept nogil:
    """Return a unit in which k gaps can be told from 0, or 0 if the present one will do.

    Beside a sentinel such as -1.8e308, the gaps that matter would underflow.
    """
    cdef Py_ssize_t wide = 0
    cdef double widest_narrow = 0.0
    for i in range(bounding.points.count):
        if bounding.points.gaps[i] * bounding.unit > NARROWEST_GAP:
            wide += 1
        else:
            widest_narrow = max(widest_narrow, bounding.points.gaps[i])
    if wide >= k or widest_narrow == 0:
        return 0.0
    return unit_for(0.0, widest_narrow, 0)


cdef int make_bounding_points(
    const Bin* bins, Py_ssize_t count, Py_ssize_t k, Pins pins, Bounding* bounding, Scratch scratch
) except -1 nogil:
    bounding.pins = pins
    bounding.points.gaps = scratch.doubles(2 * count)
    bounding.points.weights = scratch.doubles(2 * count)
    bounding.coords = scratch.doubles(2 * count)
    bounding.first_points = scratch.indices(count)
    unit = unit_for(bins[0].low, bins[count - 1].high, 0)
    while unit:
        bounding.unit = unit
        write_points(bins, count, bounding)
        unit = finer_unit(bounding[0], max(k - pins.count, <Py_ssize_t> 1))
    gaps = bounding.points.gaps
    for i in range(1, bounding.points.count):
        if gaps[i] < INFINITY:
            gaps[i] *= bounding.unit
        else:
            gaps[i] = bounding.coords[i] * bounding.unit - bounding.coords[i - 1] * bounding.unit
        gaps[i] = min(gaps[i], WIDEST_GAP)
    return 0


cdef int mirror_points(Points points, Points* mirrored, Scratch scratch) except -1 nogil:
    """Write the same points, from the last to the first."""
    n = points.count
    mirrored[0] = Points(scratch.doubles(n), scratch.doubles(n), n)
    for i in range(n):
        mirrored.gaps[i] = points.gaps[n - i] if i else 0.0
        mirrored.weights[i] = points.weights[n - 1 - i]
    return 0


cdef double cost_of_whole_bins(
    const Bin* bins, Py_ssize_t count, Bounding bounding, const Py_ssize_t* cuts
) noexcept nogil:
    """Return the cost of the bins' means when each cut moves to the nearer end of its bin."""
    cdef Py_ssize_t next_cut = 1
    cdef double cost = 0.0
    cdef double total = 0.0  # the weight of the present cluster so far
    cdef double lag = 0.0  # from its mean so far to the present bin's
    for b in range(count):
        own = bins[b]
        point = bounding.first_points[b]
        if own.open and own.offset > 0.5 * (bounding.coords[point + 1] - own.low):
            point += 1
        while point >= cuts[next_cut]:
            next_cut += 1
            total = 0.0
            lag = 0.0
        if total > 0:
            lag += ((own.low - bins[b - 1].low - bins[b - 1].offset) + own.offset) * bounding.unit
            share_before = total / (total + own.weight)
            cost += lag * lag * own.weight * share_before
            lag *= share_before
        total += own.weight
    return cost


cdef inline double rounding_units(Py_ssize_t points, Py_ssize_t k) noexcept nogil:
    return ROUNDING_UNITS * (k + sqrt(<double> points * k))


cdef inline double limit_for(double cost_of_bins, Bounding bounding, double slack) noexcept nogil:
    """Return the most that the optimum can cost on the points, given some partition's cost."""
    return (cost_of_bins + bounding.added_squares) * (1 + BOUND_MARGIN) + slack + TINY


# Fast bounds that shorten the layers when the clusters are many (see docs/mathematics.md).
#
# The cost of j clusters is at least that of a sweep, less j penalties: a Lagrangian relaxation. So
# a few sweeps tell roughly how many clusters can precede each position, with no factor k.

cdef enum:
    SWEEPS_PAY_FROM = 12  # layers over each position, on average; as measured on normal values


# The sweeps from both ends under one penalty.
cdef struct Relaxation:
    double penalty
    double* before  # each position, as in a sweep
    double* after  # the same, counted from the end
    Py_ssize_t clusters  # in the best partition
    double cost_of_bins  # of that partition, with its cuts moved between the bins


cdef int relax(
    const Bin* bins,
    Py_ssize_t count,
    Bounding bounding,
    Py_ssize_t clusters,
    Py_ssize_t tolerance,
    Relaxation* relaxed,
    Scratch scratch,
) except -1 nogil:
    """Sweep under a penalty that gives about so many clusters."""
    cdef Problem problem = Problem(bounding.points, Allowed(NULL, NULL, 1), False)
    cdef Sweep forwards, backwards
    cdef Trial trial
    make_sweep(problem, &forwards, scratch)
    trial.penalty = first_penalty(problem, clusters, scratch)
    search_penalty(&forwards, clusters, tolerance, &trial, scratch)
    mirror_points(bounding.points, &problem.points, scratch)
    make_sweep(problem, &backwards, scratch)
    run_sweep(&backwards, trial.penalty, 0.0, scratch)
    cost = cost_of_whole_bins(bins, count, bounding, cuts_of(&forwards, trial.clusters, scratch))
    relaxed[0] = Relaxation(trial.penalty, forwards.totals, backwards.totals, trial.clusters, cost)
    return 0


cdef inline double relaxed_cost(
    Relaxation left, Relaxation right, Py_ssize_t j, Py_ssize_t k, Py_ssize_t at, Py_ssize_t n
) noexcept nogil:
    """Bound the cost of k clusters from below, if cut j is at a position."""
    return left.before[at] - j * left.penalty + right.after[n - at] - (k - j) * right.penalty


cdef void trim_layers(
    Layer* layers, Py_ssize_t k, Relaxation few, Relaxation many, double limit
) noexcept nogil:
    """Drop the positions at either end of each layer whose relaxed cost is over the limit."""
    n = layers[k].last
    for j in range(1, k):
        at = max(layers[j].first, min(layers[j - 1].first, layers[j].last))
        while at < layers[j].last and relaxed_cost(many, few, j, k, at, n) > limit:
            at += 1
        layers[j].first = at
    for j in range(k - 1, 0, -1):
        at = min(layers[j].last, max(layers[j + 1].last, layers[j].first))
        while at > layers[j].first and relaxed_cost(few, many, j, k, at, n) > limit:
            at -= 1
        layers[j].last = at


cdef int shorten_layers(
    const Bin* bins,
    Py_ssize_t count,
    Bounding bounding,
    Layer* layers,
    Py_ssize_t k,
    Scratch scratch,
) except -1 nogil:
    """Shorten the layers, where that costs less than filling them would."""
    cdef Relaxation few, many
    n = bounding.points.count
    if bounding.pins.count or positions_in(layers, k) < SWEEPS_PAY_FROM * n:
        return 0
    taken = scratch.taken
    # A bracket is about k²/n clusters wide, and the bounds are tightest at its ends.
    spare = max(min(k * k // n, k // 4), <Py_ssize_t> 1)
    relax(bins, count, bounding, k - spare, spare // 2, &few, scratch)
    relax(bins, count, bounding, min(k + spare, n), spare // 2, &many, scratch)
    if few.clusters < k < many.clusters and many.penalty > 0:
        # The least cost is convex in k, so it lies under the line between the two.
        share = <double> (k - few.clusters) / (many.clusters - few.clusters)
        cost = few.cost_of_bins + share * (many.cost_of_bins - few.cost_of_bins)
        slack = k * EQUAL_COSTS * few.before[n]  # each cluster may lose a tie
        trim_layers(layers, k, few, many, limit_for(cost, bounding, slack))
    scratch.free_since(taken)
    return 0


# Which bins can hold a break of the optimal partition (the proof is in docs/mathematics.md).
#
# Each break has a bracket, the range in which it is known to lie. A position is ruled out if the
# lower bound on the cost of a cut there exceeds the cost of some actual partition.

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
def narrow(
    const Bin[::1] bins, const double[::1] pins, *, Range[::1] brackets, uint8_t[::1] alive
) -> int:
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
