# The smoothed histogram of a *part* of the sample, on the axis that a plot of it would use.

cdef struct Part:
    const Piece* pieces
    Py_ssize_t count
    double weight


# A place on the axis is asinh((x - origin) / softness), which is nearly linear within `softness`
# of the origin and logarithmic beyond. On a linear axis it is (x - origin) / softness.
cdef struct Axis:
    double origin
    double softness
    bint logarithmic


cdef const double TAIL = 0.001  # the share at each end that does not count towards the span
# A part is skewed if its last percentile lies this many times as far from its start as its median.
cdef const double SKEWED = 12.0
cdef const double SOFTNESS_OF_MEDIAN = 0.3  # a larger share would hide the groups under the median
# A value that holds this share of its part is no accident of sampling or of rounding.
cdef const double ATOM_SHARE = 0.15

cdef enum:
    CELLS_IN_A_WIDTH = 3  # of the Gaussian's standard deviation
    KERNEL_RADIUS = 11  # cells
    MARGIN = 2 * KERNEL_RADIUS  # cells beyond each end of the span


cdef Py_ssize_t piece_at(Part part, double weight) noexcept nogil:
    """Return the first piece by whose end more than so much weight has passed."""
    for i in range(part.count):
        weight -= part.pieces[i].weight
        if weight < 0:
            return i
    return part.count - 1


cdef Py_ssize_t piece_from_the_end(Part part, double weight) noexcept nogil:
    for i in range(part.count - 1, -1, -1):
        weight -= part.pieces[i].weight
        if weight < 0:
            return i
    return 0


cdef Range trimmed_range(Part part, double weight) noexcept nogil:
    """Return the range without so much weight at each end."""
    weight *= 1 - 1e-9  # rounding must not decide where exactly so much has passed
    low = part.pieces[piece_at(part, weight)].low
    return Range(low, part.pieces[piece_from_the_end(part, weight)].high)


cdef Axis axis_for(Part part) noexcept nogil:
    """Choose by distances from the part's own ends, so that no shift or unit matters."""
    ends = trimmed_range(part, TAIL * part.weight)
    percentiles = trimmed_range(part, 0.01 * part.weight)
    median = trimmed_range(part, 0.5 * part.weight)
    step = part.pieces[piece_at(part, 0.5 * part.weight)].step
    rise = max(median.high - ends.low, step)
    if 0 < SKEWED * rise < percentiles.high - ends.low < INFINITY:
        return Axis(ends.low, SOFTNESS_OF_MEDIAN * rise, True)
    fall = max(ends.high - median.low, step)
    if 0 < SKEWED * fall < ends.high - percentiles.low < INFINITY:
        return Axis(ends.high, SOFTNESS_OF_MEDIAN * fall, True)
    whole = Range(part.pieces[0].low, part.pieces[part.count - 1].high)
    return Axis(0.5 * median.low + 0.5 * median.high, 1 / unit_for(whole.low, whole.high, 2), False)


cdef inline double place_of(double value, Axis axis) noexcept nogil:
    distance = (0.5 * value - 0.5 * axis.origin) / axis.softness * 2
    return asinh(distance) if axis.logarithmic else distance


cdef inline double value_at(double place, Axis axis) noexcept nogil:
    distance = sinh(place) if axis.logarithmic else place
    return 2 * (0.5 * axis.origin + 0.5 * distance * axis.softness)


cdef Range* spread_on_axis(Part part, Axis axis, Scratch scratch) except NULL nogil:
    """Return where each piece lies. A rounded value is spread over its step."""
    places = <Range*> scratch.take(part.count, sizeof(Range))
    for i in range(part.count):
        piece = &part.pieces[i]
        places[i].low = place_of(piece.low - 0.5 * piece.step, axis)
        places[i].high = places[i].low
        if piece.step > 0 or piece.high > piece.low:
            places[i].high = place_of(piece.high + 0.5 * piece.step, axis)
    return places


cdef struct Smoothed:
    double* density  # in observations under a Gaussian of height 1
    double* variance
    Py_ssize_t size
    double start  # the place of the first cell's middle
    double cell  # the width of one


cdef void fill_cells(Part part, const Range* places, Smoothed cells) noexcept nogil:
    """Share each piece among the cells that it covers. It covers at least a cell's width."""
    cdef Py_ssize_t c
    for i in range(part.count):
        piece = &part.pieces[i]
        middle = (0.5 * places[i].low + 0.5 * places[i].high - cells.start) / cells.cell + 0.5
        half = 0.5 * max((places[i].high - places[i].low) / cells.cell, 1.0)
        if not (middle + half > 0 and middle - half < cells.size):
            continue
        variance = piece.variance
        if piece.weight > ATOM_SHARE * part.weight and piece.weight > REPEATED * REPEATED:
            variance = piece.weight
        for c in range(index_below(middle - half, cells.size), cells.size):
            share = (min(middle + half, c + 1.0) - max(middle - half, <double> c)) / (2 * half)
            if not share > 0:
                break
            cells.density[c] += share * piece.weight
            cells.variance[c] += share * variance


cdef double KERNEL_HEIGHTS[2 * KERNEL_RADIUS + 1]


cdef void fill_kernel_heights() noexcept nogil:
    cdef int tap
    for tap in range(2 * KERNEL_RADIUS + 1):
        score = <double> (tap - <int> KERNEL_RADIUS) / CELLS_IN_A_WIDTH
        KERNEL_HEIGHTS[tap] = exp_negative(-0.5 * score * score)


fill_kernel_heights()


cdef int smooth(
    Part part, const Range* places, Range span, double width, Smoothed* curve, Scratch scratch
) except -1 nogil:
    """Smooth the part with a Gaussian whose standard deviation is `width`, in and near a span."""
    cdef Smoothed cells
    cdef Lanes height, density, variance
    cdef Py_ssize_t c = 0
    cdef int tap
    cells.cell = width / CELLS_IN_A_WIDTH
    cells.size = <Py_ssize_t> rint((span.high - span.low) / cells.cell) + 2 * MARGIN
    cells.start = 0.5 * (span.low + span.high) - 0.5 * (cells.size - 1) * cells.cell
    room = cells.size + LANES  # the last vector may reach past the end
    cells.density = <double*> scratch.zeros(2 * room, sizeof(double))
    cells.variance = cells.density + room
    fill_cells(part, places, cells)

    # In place: each cell is written only after all the sums that read it.
    size = cells.size - 2 * KERNEL_RADIUS
    while c < size:
        density = variance = splat(0.0)
        for tap in range(2 * KERNEL_RADIUS + 1):
            height = splat(KERNEL_HEIGHTS[tap])
            density += height * load(cells.density + c + tap)
            variance += height * height * load(cells.variance + c + tap)
        store(cells.density + c, density)
        store(cells.variance + c, variance)
        c += LANES
    start = cells.start + KERNEL_RADIUS * cells.cell
    curve[0] = Smoothed(cells.density, cells.variance, size, start, cells.cell)
    return 0
