# The fast way to the KP minimum: the sample's Chebyshev moments, and the roots from those.
#
# Uses base/: extent, floats, intervals, lanes, rows, scratch.
# Uses kp/: jacobi.

# The Chebyshev moments of a sample: the weighted sums of T_j, on the sample's own range.
#
# The range is found in the same pass. Whenever it grows, the sums so far are converted to the new
# range. Both its ends become NaN once a value is not finite.

cdef enum:
    SUMS_IN_A_LOOP = 12  # as many as fit in the registers
    MOMENT_CHUNK = 1024  # values: enough to amortise adding up the lanes of twelve sums
    MAX_WIDENINGS = 4  # in a row of a block; after that, the range of the rest is found at once


cdef inline Py_ssize_t moments_for(Py_ssize_t k) noexcept nogil:
    return SUMS_IN_A_LOOP * parts_in(2 * k, SUMS_IN_A_LOOP)


def moment_count(Py_ssize_t k) -> int:
    """Return how many moments are kept for k roots."""
    return moments_for(k)


# (x - middle) * unit * stretch lies in [-1, 1]. The product of the last two might overflow.
cdef struct Normalising:
    double middle
    double unit
    double stretch


cdef Normalising normalising_for(Range span) noexcept nogil:
    middle = 0.5 * span.low + 0.5 * span.high
    unit = unit_for(span.low, span.high, 0)
    reach = max(span.high - middle, middle - span.low) * unit
    return Normalising(middle, unit, 1 / reach if reach > 0 else 1.0)


# The sums of a factor times 1, C_1, C_2 and C_3, where C_j is 2 T_j.
cdef struct FourSums:
    Lanes plain
    Lanes times_c1
    Lanes times_c2
    Lanes times_c3


cdef inline void add_products(
    FourSums* sums, Lanes factor, Lanes c1, Lanes c2, Lanes c3
) noexcept nogil:
    sums.plain += factor
    sums.times_c1 = multiply_add(factor, c1, sums.times_c1)
    sums.times_c2 = multiply_add(factor, c2, sums.times_c2)
    sums.times_c3 = multiply_add(factor, c3, sums.times_c3)


cdef inline void write_four(FourSums sums, double* products) noexcept nogil:
    products[0] = sum_of_lanes(sums.plain)
    products[1] = sum_of_lanes(sums.times_c1)
    products[2] = sum_of_lanes(sums.times_c2)
    products[3] = sum_of_lanes(sums.times_c3)


cdef struct MomentWork:
    double* previous  # for each value of a chunk, w C_4(q-1)
    double* current  # and w C_4q, for the first q of the next loop
    double* products  # the chunk's sums of w C_4q C_r, for r < 4
    Py_ssize_t size  # the number of moments


cdef int make_moment_work(
    MomentWork* work, Py_ssize_t size, Py_ssize_t longest, Scratch scratch
) except -1 nogil:
    room = max(size, min(longest, <Py_ssize_t> MOMENT_CHUNK) + LANES)
    work.previous = scratch.doubles(room)
    work.current = scratch.doubles(room)
    work.products = scratch.doubles(size)
    work.size = size
    return 0


cdef inline void sum_twelve_products(
    Row chunk, Normalising scale, MomentWork work, Py_ssize_t first, bint plain
) noexcept nogil:
    """Sum twelve products from number `first`, at about one multiplication each.

    A `plain` loop is the only one, has no weights, and fills whole vectors. So it needs no memory.
    """
    cdef Py_ssize_t i = 0
    cdef Lanes c1, c2, c3, c4, low, middle, high
    cdef Lanes minus_two = splat(-2.0)
    cdef FourSums lows = FourSums(splat(0.0), splat(0.0), splat(0.0), splat(0.0))
    cdef FourSums middles = lows
    cdef FourSums highs = lows
    factor = 2 * scale.unit * scale.stretch
    while i < chunk.size:
        fetch_ahead(chunk.x, i)
        if plain:
            c1 = (load(chunk.x + i) - scale.middle) * factor
        else:
            c1 = (load_padded(chunk.x, i, chunk.size, scale.middle) - scale.middle) * factor
        c2 = multiply_add(c1, c1, minus_two)
        c3 = multiply_add(c2, c1, -c1)
        c4 = multiply_add(c2, c2, minus_two)
        if plain:
            low = splat(1.0)
            middle = c4
            high = multiply_add(c4, c4, minus_two)
        else:
            # C_4(q+1) = C_4 C_4q - C_4(q-1). The first factor is 1, where C_0 is 2.
            low = load(work.current + i)
            middle = multiply_add(c4, low, -load(work.previous + i))
            high = multiply_add(c4, middle, low * (-1.0 if first else -2.0))
            store(work.previous + i, high)
            store(work.current + i, multiply_add(c4, high, -middle))
        add_products(&lows, low, c1, c2, c3)
        add_products(&middles, middle, c1, c2, c3)
        add_products(&highs, high, c1, c2, c3)
        i += LANES
    if plain:
        lows.plain = splat(<double> chunk.size / LANES)
    write_four(lows, work.products + first)
    write_four(middles, work.products + first + 4)
    write_four(highs, work.products + first + 8)


cdef void add_chunk_moments(Row chunk, Range span, double* sums, MomentWork work) noexcept nogil:
    """Add values that lie within the range."""
    scale = normalising_for(span)
    if work.size == SUMS_IN_A_LOOP and chunk.w == NULL and chunk.size % LANES == 0:
        sum_twelve_products(chunk, scale, work, 0, True)
    else:
        memset(work.previous, 0, (chunk.size + LANES) * sizeof(double))
        for i in range(chunk.size):
            work.current[i] = weight_at(chunk, i)
        store(work.current + chunk.size, splat(0.0))  # the padding has no weight
        for loop in range(work.size // SUMS_IN_A_LOOP):
            sum_twelve_products(chunk, scale, work, loop * SUMS_IN_A_LOOP, False)
    products = work.products
    sums[0] += products[0]
    for j in range(1, work.size):
        if j > 4 and j % 4:  # C_a C_b = C_(a+b) + C_(a-b)
            products[j] -= products[j - 2 * (j % 4)]
        sums[j] += 0.5 * products[j]


cdef void widen_moments(Range* span, Range more, double* sums, MomentWork work) noexcept nogil:
    """Restate the moments on a range that also covers `more`.

    With the new variable t = a s + b, the sums of T_j(t) T_i(s) follow from those for j - 1 and
    j - 2 by Chebyshev's recurrence. All are bounded by the total weight, so this is stable.
    """
    cdef Range old = span[0]
    if isnan(old.low) or not (more.low > -INFINITY and more.high < INFINITY):
        span[0] = Range(NAN, NAN)
        return
    span.low = min(more.low, old.low)
    span.high = max(more.high, old.high)
    if old.low > old.high or (old.low <= more.low and more.high <= old.high):
        return
    old_middle = normalising_for(old).middle
    scale = normalising_for(span[0])
    a = max(old.high - old_middle, old_middle - old.low) * scale.unit * scale.stretch
    b = (old_middle - scale.middle) * scale.unit * scale.stretch
    last = work.previous
    before_last = work.current
    memcpy(last, sums, work.size * sizeof(double))
    for j in range(1, work.size):
        for i in range(work.size - j):
            twice = a * (last[i + 1] + last[i - 1 if i else 1]) + 2 * b * last[i]
            before_last[i] = twice - before_last[i] if j > 1 else 0.5 * twice
        last, before_last = before_last, last
        sums[j] = last[0]


cdef Range range_of(Row row) noexcept nogil:
    """Return the range without NaN, which shows in the sums anyway."""
    extent = extent_of(row.x, row.size)
    return Range(extent.low, extent.high)


cdef void add_row_moments(Row row, Range* span, double* sums, MomentWork work) noexcept nogil:
    """Add any values. If one is not finite, the range becomes NaN."""
    cdef int widenings = 0
    for part in range(parts_in(row.size, MOMENT_CHUNK)):
        start = part * MOMENT_CHUNK
        chunk = part_of(row, start, MOMENT_CHUNK)
        more = range_of(chunk)
        if not (span.low <= more.low and more.high <= span.high):
            widenings += 1
            if widenings > MAX_WIDENINGS:  # look ahead, and widen once
                more = range_of(part_of(row, start, row.size))
            widen_moments(span, more, sums, work)
        if isnan(span.low):
            return
        add_chunk_moments(chunk, span[0], sums, work)
        if not isfinite(sums[1]):  # the range is subnormal, or there is a NaN or a bad weight
            span[0] = Range(NAN, NAN)


def add_moments(block, *, Range[::1] ranges, double[:, ::1] sums):
    """Add each row to its range and its sums. The values may be any."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef MomentWork work
    require(ranges.shape[0] == sums.shape[0] == rows.count)
    require(sums.shape[1] > 0 and sums.shape[1] % SUMS_IN_A_LOOP == 0)
    with nogil:
        make_moment_work(&work, sums.shape[1], rows.width, scratch)
        for r in range(rows.count):
            add_row_moments(rows.at(r), &ranges[r], &sums[r, 0], work)


def merge_moments(
    const Range[::1] later,
    const double[:, ::1] later_sums,
    *,
    Range[::1] ranges,
    double[:, ::1] sums,
):
    """Add later moments to each row's."""
    cdef Scratch scratch = Scratch()
    cdef MomentWork work
    cdef Range other
    size = sums.shape[1]
    require(ranges.shape[0] == sums.shape[0] == later.shape[0] == later_sums.shape[0])
    require(later_sums.shape[1] == size > 0)
    with nogil:
        make_moment_work(&work, size, 0, scratch)
        other_sums = scratch.doubles(size)
        for r in range(ranges.shape[0]):
            other = later[r]
            memcpy(other_sums, &later_sums[r, 0], size * sizeof(double))
            widen_moments(&ranges[r], other, &sums[r, 0], work)
            widen_moments(&other, ranges[r], other_sums, work)
            for j in range(size):
                sums[r, j] += other_sums[j]


# The fast way to the KP minimum: from Chebyshev moments, by a k-by-k eigenproblem.
#
# The paper's Hankel matrix is the Gram matrix of the powers of x. The Gram matrix of Chebyshev
# polynomials on the data's range gives the same roots, and is far better conditioned. Each step
# waits for the one before, so several samples are solved side by side, one in each lane.

# Roots lose about this factor times 1e-16 of the range; 1e-9 is promised.
cdef const double WORST_CONDITION = 1e5


cdef Mask factor_gram_matrix(
    const Lanes* moments, Py_ssize_t k, Lanes* factor, Lanes* column
) noexcept nogil:
    """Write Cholesky's factor, in k + 1 rows of k. Tell where it is conditioned well enough."""
    cdef Lanes condition = splat(0.0), entry
    for i in range(k + 1):
        row = factor + i * k
        for j in range(min(i + 1, k)):
            entry = 0.5 * (moments[i + j] + moments[i - j])  # the sum of T_i T_j
            for m in range(j):
                entry -= row[m] * factor[j * k + m]
            row[j] = square_root(entry) if i == j else entry / factor[j * k + j]
        if i == k or not sum_of_counts(above(splat(WORST_CONDITION), condition)):
            break
        # Add the squares of row i of the factor's inverse.
        memset(column, 0, i * sizeof(Lanes))
        column[i] = splat(1.0)
        for j in range(i, -1, -1):
            entry = column[j] / factor[j * k + j]
            condition += entry * entry
            for m in range(j):
                column[m] -= entry * factor[j * k + m]
    return above(splat(WORST_CONDITION), condition)


cdef void write_recurrence(const Lanes* factor, Mask trusted, Tridiagonal matrix) noexcept nogil:
    """Write the recurrence of the data's own orthogonal polynomials, from that of Chebyshev's."""
    cdef Lanes carried = splat(0.0), ratio
    k = matrix.size
    for j in range(k):
        below = factor + (j + 1) * k
        ratio = splat(1.0 if j == 0 else 0.5) / factor[j * k + j]
        matrix.diagonal[j] = or_nan(trusted, ratio * below[j] - carried)
        carried = ratio * below[j]
        if j + 1 < k:
            matrix.beside[j] = only(trusted, ratio * below[j + 1])


cdef Py_ssize_t roots_from_moments(
    const Range* spans, const double* sums, Py_ssize_t rows, Py_ssize_t k, double* roots,
    Scratch scratch,
) except -1 nogil:
    """Write the roots of up to `LANES` rows. Those not to be trusted get NaN; count those."""
    cdef Tridiagonal matrix
    cdef Py_ssize_t untrusted = 0
    cdef bint is_trusted
    taken = scratch.taken
    make_tridiagonal(&matrix, k, scratch)
    moments = scratch.lanes((k + 4) * k)
    column, factor = moments + 2 * k, moments + 3 * k
    for lane in range(LANES):
        own = sums + min(lane, rows - 1) * moments_for(k)
        for j in range(2 * k):
            (<double*> &moments[j])[lane] = own[j]
    for j in range(2 * k - 1, -1, -1):
        moments[j] /= moments[0]  # the total weight
    cdef Mask trusted = factor_gram_matrix(moments, k, factor, column)
    write_recurrence(factor, trusted, matrix)
    diagonalise(matrix, NEGLIGIBLE_FOR_ROOTS)
    for r in range(rows):
        found, scale = roots + r * k, normalising_for(spans[r])
        write_rule(matrix, r, found, <double*> column)
        is_trusted = spans[r].low <= spans[r].high and not isnan(found[0])
        untrusted += not is_trusted
        for j in range(k):
            root = scale.middle + found[j] / scale.stretch / scale.unit
            found[j] = clamp(root, spans[r].low, spans[r].high) if is_trusted else NAN
    scratch.free_since(taken)
    return untrusted


def solve_moments(
    const Range[::1] ranges, const double[:, ::1] sums, *, double[:, ::1] roots
) -> int:
    """Find each row's roots. Rows too ill-conditioned to trust get NaN; return their number."""
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t untrusted = 0, k = roots.shape[1]
    require(ranges.shape[0] == sums.shape[0] == roots.shape[0])
    require(0 < moments_for(k) == sums.shape[1])
    with nogil:
        for part in range(parts_in(roots.shape[0], LANES)):
            r = part * LANES
            rows = min(roots.shape[0] - r, <Py_ssize_t> LANES)
            untrusted += roots_from_moments(&ranges[r], &sums[r, 0], rows, k, &roots[r, 0], scratch)
    return untrusted
