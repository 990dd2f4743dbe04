# Points that give a lower bound on the cost (the proof is in docs/mathematics.md).
#
# A closed bin is known to lie inside one cluster, so it is a single point at its mean. An open
# bin's weight is split between its two ends, which keeps its mean. Less the squares that this adds,
# no partition of these bounding points costs more than the same partition of the values.
#
# Uses base/: floats, scratch.
# Uses dynamic/allowed: Pins.
# Uses dynamic/costs: Points.
# Uses histogram/plan: Bin.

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
