# From values or bins to a continuous distribution function, whose valleys can be counted.
#
# Its *knots* are places, each with the number of observations below it. Rounded values are spread
# over their step, so that the gaps of the grid are no valleys.

cdef struct Piece:
    double low
    double high
    double weight


cdef struct Knot:
    double place
    double below


cdef const double REPEATED = 1.5  # observations
cdef const double ATOM = 10.0  # a value that outweighs the usual so much is a group in itself
cdef const double ATOM_SHARE = 0.02
cdef const double MEDIAN_SQUARE = 0.455  # of a standard normal variable

cdef enum:
    NEAR = 4  # gaps on either side from which a step is judged
    COARSE = 160  # cells over all but the tails


cdef inline double gap_at(const Piece* pieces, Py_ssize_t i) noexcept nogil:
    return pieces[i + 1].low - pieces[i].high


cdef inline double support(const Piece* pieces, Py_ssize_t m, Py_ssize_t i) noexcept nogil:
    """Return how many observations show gap i to be a step: none unless both ends repeat."""
    if not 0 <= i < m - 1:
        return 0.0
    lighter = min(pieces[i].weight, pieces[i + 1].weight)
    return lighter if lighter >= REPEATED else 0.0


cdef bint on_a_grid(const Piece* pieces, Py_ssize_t m) noexcept nogil:
    """Tell whether most gaps between repeated values are as wide as one beside them."""
    cdef Py_ssize_t pairs = 0, alike = 0
    for i in range(m - 1):
        if support(pieces, m, i):
            gap = gap_at(pieces, i)
            pairs += 1
            if i > 0 and fabs(gap_at(pieces, i - 1) - gap) < 0.1 * gap:
                alike += 1
            elif i + 2 < m and fabs(gap_at(pieces, i + 1) - gap) < 0.1 * gap:
                alike += 1
    return 2 * alike >= max(pairs, <Py_ssize_t> 1)


cdef double step_near(const Piece* pieces, Py_ssize_t m, Py_ssize_t i) noexcept nogil:
    """Return the lower third of the nearby gaps between repeated values, or 0 if there is none."""
    cdef double total = 0.0, step = INFINITY
    for j in range(i - NEAR, i + NEAR):
        total += support(pieces, m, j)
    for j in range(i - NEAR, i + NEAR):
        if support(pieces, m, j) and gap_at(pieces, j) < step:
            under = 0.0
            for other in range(i - NEAR, i + NEAR):
                if support(pieces, m, other) and gap_at(pieces, other) <= gap_at(pieces, j):
                    under += support(pieces, m, other)
            if 3 * under >= total:
                step = gap_at(pieces, j)
    return step if total else 0.0


cdef double weight_of_one(const Piece* pieces, Py_ssize_t m) noexcept nogil:
    """Return Kish's design effect, without the atoms, which would make the rest look light."""
    cdef double total = 0.0, usual = INFINITY
    for i in range(m):
        total += pieces[i].weight
        usual = min(usual, pieces[i].weight)
    for _ in range(8):  # from the lightest up, until only atoms are left out
        kept = squares = 0.0
        for i in range(m):
            if pieces[i].weight < max(ATOM * usual, ATOM_SHARE * total):
                kept += pieces[i].weight
                squares += pieces[i].weight * pieces[i].weight
        usual = squares / kept
    return max(usual, 1.0)


cdef double dispersion(const Piece* bins, Py_ssize_t m) noexcept nogil:
    """Return how much more the bins' weights vary about their neighbours' than counts would."""
    cdef double factor = 1.0, over, compared
    while True:
        over = compared = 0.0
        for i in range(1, m - 1):
            width = bins[i].high - bins[i].low
            if 2.5 * width < bins[i + 1].high - bins[i - 1].low < 3.5 * width:
                compared += 1
                beside = 0.5 * (bins[i - 1].weight + bins[i + 1].weight)
                excess = bins[i].weight - beside
                over += excess * excess > MEDIAN_SQUARE * factor * (0.5 * bins[i].weight + beside)
        if over <= 0.5 * compared + sqrt(compared):
            return factor if factor == 1 else 1.25 * factor
        factor *= 1.25


cdef Py_ssize_t spread_pieces(
    const Piece* pieces, Py_ssize_t m, bint stepped, double* steps, Knot* knots
) noexcept nogil:
    """Write the step at each piece, and the knots; return how many knots there are."""
    cdef Py_ssize_t n = 0, i
    cdef double total = 0.0, below = 0.0
    cdef Piece own
    cdef bint repeated
    for i in range(m):
        total += pieces[i].weight
    for i in range(m):
        repeated = stepped and pieces[i].weight >= REPEATED
        steps[i] = step_near(pieces, m, i) if repeated else 0.0
        if steps[i] == 0 and (repeated or pieces[i].weight >= max(ATOM, ATOM_SHARE * total)):
            before = gap_at(pieces, i - 1) if i else INFINITY
            steps[i] = min(before, gap_at(pieces, i) if i < m - 1 else INFINITY)
    i = 0
    while i < m:
        own = pieces[i]
        step = steps[i]
        first = heaviest = i
        # A value off the grid joins the one that it would have been rounded to.
        while i + 1 < m and own.low == own.high:
            if not pieces[i + 1].low - own.high < 0.5 * max(step, steps[i + 1]):
                break
            i += 1
            own.weight += pieces[i].weight
            if pieces[i].weight > pieces[heaviest].weight:
                heaviest = i
                own = Piece(pieces[i].low, pieces[i].high, own.weight)
                step = steps[i]
        if step > 0 or own.low < own.high:
            inside = max(1 - 1 / own.weight, 0.01)  # one spacing is left for the gaps beside it
            room = INFINITY if first == 0 else own.low - pieces[first - 1].high
            room *= 1.0 if steps[(first + m - 1) % m] else 2.0
            knots[n].place = own.low - 0.5 * inside * min(step, room)
            knots[n].below = below + 0.5 * own.weight * (1 - inside)
            n += 1
            room = INFINITY if i == m - 1 else pieces[i + 1].low - own.high
            room *= 1.0 if steps[(i + 1) % m] else 2.0
            knots[n].place = own.high + 0.5 * inside * min(step, room)
            knots[n].below = below + 0.5 * own.weight * (1 + inside)
        else:
            knots[n] = Knot(own.low, below + 0.5 * own.weight)
        n += 1
        below += own.weight
        i += 1
    return n


cdef double roughness(const Knot* knots, Py_ssize_t m, double* narrowest) noexcept nogil:
    """Return how much rougher than independent counts a coarse histogram is; write its step."""
    cdef Py_ssize_t first = 0, last = m - 1, i = 0, c, j
    cdef double below[COARSE + 1]
    cdef double scores[COARSE]
    cdef double spare[COARSE]
    cdef double[5] factors = [1.0, -4.0, 6.0, -4.0, 1.0]  # which cancel any cubic
    total = knots[m - 1].below
    while knots[first + 1].below < 0.002 * total:
        first += 1
    while last > 1 and knots[last - 1].below > 0.998 * total:
        last -= 1
    width = (knots[last].place - knots[first].place) / COARSE
    for c in range(COARSE + 1):
        place = knots[first].place + c * width
        while i + 2 < m and knots[i + 1].place <= place:
            i += 1
        share = (place - knots[i].place) / max(knots[i + 1].place - knots[i].place, TINY)
        below[c] = knots[i].below + min(share, 1.0) * (knots[i + 1].below - knots[i].below)
    for c in range(COARSE - 4):
        difference = variance = 0.0
        for j in range(5):
            count = below[c + j + 1] - below[c + j]
            difference += factors[j] * count
            variance += factors[j] * factors[j] * count
        scores[c] = spare[c] = difference * difference / max(variance, TINY)
    sort_pairs(scores, spare, COARSE - 4)
    factor = scores[(COARSE - 4) // 2] / MEDIAN_SQUARE
    if factor < 2:
        return 1.0
    narrowest[0] = width
    return 2 * factor
