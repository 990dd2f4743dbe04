# The *dips* of a smoothed histogram: its local minima, each measured against the peaks beside it.

cdef struct Dip:
    Py_ssize_t cell
    double ratio  # of its density to that of the lower peak
    double clarity  # how far it lies under the nearer peak, in standard errors
    double lower_peak
    double higher_peak


# A valley is where the density lies within this share of the depth, or one standard error, of the
# lowest point.
cdef const double VALLEY_FLOOR = 0.1


cdef inline double errors_between(Smoothed curve, Py_ssize_t peak, Py_ssize_t dip) noexcept nogil:
    depth = curve.density[peak] - curve.density[dip]
    return depth / sqrt(curve.variance[peak] + curve.variance[dip] + TINY)


cdef Dip measure_dip(Smoothed curve, Py_ssize_t cell) noexcept nogil:
    """A dip's peaks are the highest points on each side, before the density falls lower than it."""
    cdef Py_ssize_t left = cell, right = cell, c
    density = curve.density
    for c in range(cell - 1, -1, -1):
        if density[c] < density[cell]:
            break
        if density[c] > density[left]:
            left = c
    for c in range(cell + 1, curve.size):
        # Of two dips that are equally low, only the later looks past the other.
        if density[c] < density[cell] or (density[c] == density[cell] and right > cell):
            break
        if density[c] > density[right]:
            right = c
    lower = min(density[left], density[right])
    clarity = min(errors_between(curve, left, cell), errors_between(curve, right, cell))
    ratio = density[cell] / lower if lower > 0 else 1.0
    return Dip(cell, ratio, clarity, lower, max(density[left], density[right]))


cdef Py_ssize_t find_dips(Smoothed curve, Dip* dips) noexcept nogil:
    cdef Py_ssize_t count = 0
    for c in range(1, curve.size - 1):
        if curve.density[c - 1] > curve.density[c] <= curve.density[c + 1]:
            dips[count] = measure_dip(curve, c)
            count += dips[count].ratio < 1
    return count


cdef Range floor_of(Smoothed curve, Dip dip) noexcept nogil:
    """Return the places between which a dip's density is about as low as at its lowest."""
    cdef Py_ssize_t first = dip.cell, last = dip.cell
    lowest = curve.density[dip.cell]
    depth = dip.lower_peak - lowest
    limit = lowest + clamp(sqrt(curve.variance[dip.cell]), VALLEY_FLOOR * depth, 0.5 * depth)
    while first > 0 and curve.density[first - 1] <= limit:
        first -= 1
    while last < curve.size - 1 and curve.density[last + 1] <= limit:
        last += 1
    return Range(curve.start + (first - 0.5) * curve.cell, curve.start + (last + 0.5) * curve.cell)


cdef Py_ssize_t piece_after(Part part, const Range* places, double place) noexcept nogil:
    """Return the first piece whose middle lies beyond a place."""
    cdef Py_ssize_t low = 0, high = part.count
    while low < high:
        middle = (low + high) // 2
        if 0.5 * places[middle].low + 0.5 * places[middle].high > place:
            high = middle
        else:
            low = middle + 1
    return low


cdef Py_ssize_t cut_in_dip(Part part, const Range* places, Smoothed curve, Dip dip) noexcept nogil:
    """Return the piece before which to cut: at the lowest point, or in a wide gap near it.

    A wide Gaussian pushes the lowest point towards the smaller group, and perhaps into it.
    """
    floor = floor_of(curve, dip)
    best = piece_after(part, places, curve.start + dip.cell * curve.cell)
    widest = curve.cell
    first = max(piece_after(part, places, floor.low), <Py_ssize_t> 1)
    last = min(piece_after(part, places, floor.high), part.count - 1)
    for i in range(first, last + 1):
        if places[i].low - places[i - 1].high > widest:
            widest = places[i].low - places[i - 1].high
            best = i
    return best
