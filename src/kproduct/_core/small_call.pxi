# One short sample, from the scan to the labels, in one call.
#
# Python's overhead would cost many times the work. These are the steps of `_cluster.auto` and of
# `ScaleCodec`, by the same functions, and a test checks that both ways give the same bits.
#
# Uses base/: floats, intervals, rows, scan, scratch.
# Uses clusters/: breaks, describe, labels, totals.
# Uses encoding/: scales.
# Uses kp/: roots.
# Uses optimal/: proof, rows.

# Integers beyond this may have been rounded, which Python checks.
cdef const double LARGEST_EXACT_INTEGER = 9007199254740992.0

# The rows of the table that a call returns. The locations that a scale converts come first.
cdef enum:
    CENTERS_ROW, BREAKS_ROW, ROOTS_ROW, MINIMA_ROW, MAXIMA_ROW, SIZES_ROW, VARIANCES_ROW, TABLE_ROWS

cdef object new_array = np.empty
cdef object INT32 = np.dtype(np.int32)


cdef void* memory_of(array, Py_ssize_t size) except NULL:
    """Return the address of a contiguous array of so many bytes, which the caller keeps alive.

    A memoryview would also check the type of its items, which takes longer than a small fit's sort.
    """
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_SIMPLE)
    address, length = view.buf, view.len
    PyBuffer_Release(&view)
    require(length == size > 0)
    return address


cdef inline double* doubles_of(array, Py_ssize_t count) except NULL:
    return <double*> memory_of(array, count * sizeof(double))


cdef struct SmallFit:
    Py_ssize_t k
    double* roots
    double* breaks
    Cluster* clusters


cdef bint fit_kp(Row row, Scan scan, SmallFit fit, Scratch scratch) except -1 nogil:
    """Fit by KP, and return whether its moments can be trusted and there are k roots."""
    cdef MomentWork moment_work
    cdef Range span = Range(INFINITY, -INFINITY)
    sums = <double*> scratch.zeros(moments_for(fit.k), sizeof(double))
    make_moment_work(&moment_work, moments_for(fit.k), row.size, scratch)
    add_row_moments(row, &span, sums, moment_work)
    if roots_from_moments(&span, sums, 1, fit.k, fit.roots, scratch):
        return False
    break_between_points(fit.roots, fit.k, fit.breaks)
    found = describe_row(row, False, scan, fit.roots, fit.breaks, fit.k, fit.clusters, scratch)
    if break_row_ties(fit.clusters, fit.roots, fit.k, fit.breaks):
        found = describe_row(row, False, scan, fit.roots, fit.breaks, fit.k, fit.clusters, scratch)
    return found == fit.k


cdef bint fit_optimum(Row row, Scan scan, SmallFit fit, Scratch scratch) except -1:
    """Fit by least squares, and return whether there are k clusters."""
    cdef bint is_sorted = row.size <= longest_sorted(fit.k)
    if is_sorted:
        copy = new_array(row.size)
        x = doubles_of(copy, row.size)
        memcpy(x, row.x, row.size * sizeof(double))
        if row.w == NULL:
            copy.sort()
            row.x = x
        else:  # equal values keep their order, as in `Block.sorted`
            order = copy.argsort(kind="stable")
            positions = <Py_ssize_t*> memory_of(order, row.size * sizeof(Py_ssize_t))
            w = scratch.doubles(row.size)
            for i in range(row.size):
                x[i], w[i] = row.x[positions[i]], row.w[positions[i]]
            row = Row(x, w, row.size)
    with nogil:
        found = fit_optimal_row(row, is_sorted, scan, fit.k, fit.clusters, fit.breaks, scratch)
    return found == fit.k


cdef int fit_by_either(
    Row row, Scan scan, SmallFit* fit, bint tries_kp, bint tries_optimum, Scratch scratch
) except -2:
    """Fit a row, and return whether KP answered, or -1 if neither method found k clusters."""
    cdef bint by_kp = False
    cdef uint8_t is_proved = True
    k = fit.k
    if tries_kp:
        with nogil:
            by_kp = fit_kp(row, scan, fit[0], scratch)
    if not tries_optimum:
        return True if by_kp else -1
    by_kp = by_kp and assess(fit.clusters, k, scan).separated
    if by_kp and prove_optimal(fit.clusters, &scan, 1, k, &is_proved, scratch):
        return True
    clusters = <Cluster*> scratch.take(k, sizeof(Cluster))
    cdef SmallFit optimum = SmallFit(k, fit.roots, scratch.doubles(k), clusters)
    if not fit_optimum(row, scan, optimum, scratch):
        return -1
    if by_kp and is_as_good(assess(fit.clusters, k, scan), assess(clusters, k, scan)):
        return True
    fit[0] = optimum
    return False


cdef void write_table(SmallFit fit, double* table) noexcept nogil:
    k = fit.k
    for j in range(k):
        table[CENTERS_ROW * k + j] = fit.clusters[j].center
        table[BREAKS_ROW * k + j] = fit.breaks[j] if j + 1 < k else NAN
        table[ROOTS_ROW * k + j] = fit.roots[j]
        table[MINIMA_ROW * k + j] = fit.clusters[j].minimum
        table[MAXIMA_ROW * k + j] = fit.clusters[j].maximum
        table[SIZES_ROW * k + j] = fit.clusters[j].size
        table[VARIANCES_ROW * k + j] = fit.clusters[j].variance


cdef bint leave_scale(Row given, scale, array, Py_ssize_t k, Scratch scratch) except -1:
    """Convert a table to the data's units. Return False if rounding moves a break over a value."""
    kind, divisor, inverse = scale
    table = doubles_of(array, TABLE_ROWS * k)
    converted = inverse(array[:MINIMA_ROW])
    memcpy(table, doubles_of(converted, MINIMA_ROW * k), MINIMA_ROW * k * sizeof(double))
    breaks, minima, maxima = table + BREAKS_ROW * k, table + MINIMA_ROW * k, table + MAXIMA_ROW * k
    again = scratch.doubles(k)
    write_on_scale(Row(breaks, NULL, k), kind, divisor, again)
    extremes = <Range*> scratch.take(k, sizeof(Range))
    for j in range(k):
        extremes[j] = Range(INFINITY, -INFINITY)
        if j + 1 < k and not maxima[j] < again[j] < minima[j + 1]:
            return False
    widen_by_row(given, breaks, k, extremes)
    for j in range(k):
        minima[j], maxima[j] = extremes[j].low, extremes[j].high
        table[CENTERS_ROW * k + j] = clamp(table[CENTERS_ROW * k + j], minima[j], maxima[j])
    return True


def fit_small(
    x, weights, scale, Py_ssize_t k, bint tries_kp, bint tries_optimum, bint with_labels
) -> tuple | None:
    """Return a table, the labels, the inertia, the GVF, the missing values and whether KP answered.

    `x` and any `weights` are flat arrays of float64. Any `scale` has its number, its divisor and
    its inverse. Return None if a value is unusable, or there are too few: those need a warning or
    an error.
    """
    cdef Scratch scratch = Scratch()
    cdef Row given = Row(doubles_of(x, len(x)), NULL, len(x))
    require(k > 0)
    if weights is not None:
        given.w = doubles_of(weights, given.size)
    row = given
    scan = scan_row(row)
    if max(-scan.low, scan.high) > LARGEST_EXACT_INTEGER:
        return None
    if scale is not None:
        coords = scratch.doubles(row.size)
        write_on_scale(given, scale[0], scale[1], coords)
        row.x = coords
        scan = scan_row(row)
    is_refused = min(scan.first_infinite, scan.first_bad_weight) < INFINITY
    if is_refused or not scan.used or weight_unit(scan.heaviest) != 1:
        return None
    if scan.used < scan.seen or row.w != NULL:
        row = packed_row(row, 1.0, scratch.doubles(row.size), scratch.doubles(row.size))

    clusters = <Cluster*> scratch.take(k, sizeof(Cluster))
    roots = <double*> scratch.zeros(k, sizeof(double))
    cdef SmallFit fit = SmallFit(k, roots, scratch.doubles(k), clusters)
    by_kp = fit_by_either(row, scan, &fit, tries_kp, tries_optimum, scratch)
    if by_kp < 0:
        return None
    quality = assess(fit.clusters, k, scan)
    array = new_array((TABLE_ROWS, k))
    table = doubles_of(array, TABLE_ROWS * k)
    write_table(fit, table)
    if quality.too_light or scale is not None and not leave_scale(given, scale, array, k, scratch):
        return None
    labels = None
    if with_labels:
        labels = new_array(given.size, INT32)
        written = <int32_t*> memory_of(labels, given.size * sizeof(int32_t))
        label_row(given, table + BREAKS_ROW * k, k, written)
    return array, labels, quality.inertia, quality.gvf, scan.missing, by_kp != 0
