# Counting the modes that valleys separate, after the multiscale test of Dümbgen and Walther.
#
# A *window* runs from one knot to a later one. The number of spacings in it bounds its density from
# below and above. A valley is a window whose upper bound lies well under the lower bounds of a
# window on either side. The count is that of the longest chain of peak, valley, peak and so on.

cdef struct Relief:
    int64_t modes
    double unit  # the weight of one independent observation
    double step  # the usual step of rounded values, or 0


cdef Relief a_relief
RELIEF = dtype_of(<Relief[:1]> &a_relief)

cdef const double DEPTH = 0.8  # a valley is surely under this share of both its peaks


cdef inline Range density_bounds(double spacings, double width, double n) noexcept nogil:
    """Bound a window's density, by Wilson and Hilferty's quantiles of the gamma distribution."""
    if not (width > 0 and spacings > 0):
        return Range(0.0, INFINITY)
    counted = max(spacings, 1.0)
    z = 0.1 + sqrt(2 * log(max(n / counted, 1.0)))  # there are more short windows than long ones
    middle = 1 - 1 / (9 * counted)
    error = z / (3 * sqrt(counted))
    least = max(middle - error, 0.0)
    most = middle + error
    lower = spacings * least * least * least if spacings > 1.5 else 0.0
    return Range(lower / width, counted * most * most * most / width)


# The best chain that ends by a knot: that with most peaks, and then the highest last peak or the
# lowest last valley.
cdef struct Chain:
    Py_ssize_t peaks
    double height
    Py_ssize_t peak_start
    Py_ssize_t passed
    double floor
    Py_ssize_t valley_start
    Py_ssize_t valley_end


cdef void find_chains(
    const Knot* knots, Py_ssize_t m, double n, double narrowest, Chain* chains
) noexcept nogil:
    cdef Py_ssize_t length
    memset(chains, 0, sizeof(Chain))
    for b in range(1, m):
        chains[b] = chains[b - 1]
        own = &chains[b]
        length = 1
        while length <= b:
            a = b - length
            length += 1 + length // 3
            before = &chains[a]
            width = knots[b].place - knots[a].place
            bounds = density_bounds(knots[b].below - knots[a].below, width, n)
            lower = bounds.low * DEPTH
            peaks = before.passed + 1
            if peaks > own.peaks or (peaks == own.peaks and lower > own.height):
                if lower > before.floor:
                    own.peaks = peaks
                    own.height = lower
                    own.peak_start = a
            peaks = before.peaks
            if peaks > own.passed or (peaks == own.passed and bounds.high < own.floor):
                if bounds.high < before.height and width >= narrowest:
                    own.passed = before.peaks
                    own.floor = bounds.high
                    own.valley_start = a
                    own.valley_end = b


def count_modes(const double[:, :, ::1] pieces, Relief[::1] relief, double[:, :, ::1] valleys):
    """Write each row's relief, and the ends of its valleys. Weights are numbers of observations."""
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t m, wide
    cdef double narrowest
    cdef bint binned
    size = pieces.shape[1]
    require(relief.shape[0] == valleys.shape[0] == pieces.shape[0])
    with nogil:
        own = <Piece*> scratch.take(size, sizeof(Piece))
        steps = scratch.doubles(size)
        knots = <Knot*> scratch.take(2 * size, sizeof(Knot))
        chains = <Chain*> scratch.take(2 * size, sizeof(Chain))
        for r in range(pieces.shape[0]):
            m = wide = 0
            while m < size and pieces[r, m, 2] > 0:
                m += 1
            relief[r] = Relief(m > 0, 1.0, 0.0)
            if m < 2:
                continue
            scale = unit_for(pieces[r, 0, 0], pieces[r, m - 1, 1], 0)
            for i in range(m):
                own[i] = Piece(pieces[r, i, 0] * scale, pieces[r, i, 1] * scale, pieces[r, i, 2])
                wide += own[i].low < own[i].high
            grid = on_a_grid(own, m)
            binned = 4 * wide > m
            unit = dispersion(own, m) if binned else 1.0 if grid else weight_of_one(own, m)
            n = weighted_steps = narrowest = 0.0
            for i in range(m):
                own[i].weight /= unit
                n += own[i].weight
            for i in range(m):  # no value but an atom may count as many observations
                if not (grid or binned) and own[i].weight < max(ATOM, ATOM_SHARE * n):
                    own[i].weight = min(own[i].weight, REPEATED)
            used = spread_pieces(own, m, grid or binned, steps, knots)
            rough = roughness(knots, used, &narrowest) if n > 1000 and used > 1 else 1.0
            for i in range(used):
                knots[i].below /= rough
            if grid:
                for i in range(m):
                    weighted_steps += own[i].weight * steps[i]
            find_chains(knots, used, n / rough, narrowest, chains)
            b = used - 1
            modes = max(chains[b].peaks, <Py_ssize_t> 1)
            relief[r] = Relief(modes, unit * rough, weighted_steps / n / scale)
            while chains[b].peaks > 1:
                a = chains[b].peak_start
                b = chains[a].valley_start
                if 0 < chains[b].peaks <= valleys.shape[1]:
                    valleys[r, chains[b].peaks - 1, 0] = knots[b].place / scale
                    valleys[r, chains[b].peaks - 1, 1] = knots[chains[a].valley_end].place / scale
