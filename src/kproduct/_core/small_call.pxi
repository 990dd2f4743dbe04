# One short sample of finite, unweighted values, from the scan to the labels, in one call.
#
# Python's overhead would cost five times the work. These are the steps of `_cluster.auto`, by the
# same functions, and a test checks that both give the same bits.
#
# Uses base/: intervals, rows, scan, scratch.
# Uses clusters/: breaks, describe, labels.
# Uses kp/: roots.
# Uses optimal/: proof, rows.

# Integers beyond this may have been rounded, which Python checks.
cdef const double LARGEST_EXACT_INTEGER = 9007199254740992.0

cdef struct SmallFit:
    Py_ssize_t k
    double* roots
    double* breaks
    Cluster* clusters


cdef bint fit_kp(Row row, Scan scan, SmallFit fit, Scratch scratch) except -1 nogil:
    """Fit by KP, and return whether its moments can be trusted and there are k roots."""
    cdef MomentWork moment_work
    cdef RootWork root_work
    cdef Range span = Range(INFINITY, -INFINITY)
    sums = <double*> scratch.zeros(moments_for(fit.k), sizeof(double))
    make_moment_work(&moment_work, moments_for(fit.k), row.size, scratch)
    add_row_moments(row, &span, sums, moment_work)
    make_root_work(&root_work, fit.k, scratch)
    if not roots_from_moments(span, sums, root_work, fit.roots):
        return False
    break_between_points(fit.roots, fit.k, fit.breaks)
    found = describe_row(row, False, scan, fit.roots, fit.breaks, fit.k, fit.clusters, scratch)
    if break_row_ties(fit.clusters, fit.roots, fit.k, fit.breaks):
        found = describe_row(row, False, scan, fit.roots, fit.breaks, fit.k, fit.clusters, scratch)
    return found == fit.k


cdef bint fit_optimum(x, Row row, Scan scan, SmallFit fit, Scratch scratch) except -1:
    """Fit by least squares, and return whether there are k clusters."""
    cdef const double[::1] ordered
    cdef bint is_sorted = row.size <= longest_sorted(fit.k)
    if is_sorted:
        copy = x.copy()
        copy.sort()
        ordered = copy
        row.x = &ordered[0]
    with nogil:
        found = fit_optimal_row(row, is_sorted, scan, fit.k, fit.clusters, fit.breaks, scratch)
    return found == fit.k


cdef table_of(SmallFit fit):
    """Return rows of the centres, sizes, variances, minima, maxima, breaks and roots."""
    array = np.empty((7, fit.k))
    cdef double[:, ::1] table = array
    for j in range(fit.k):
        table[0, j] = fit.clusters[j].center
        table[1, j] = fit.clusters[j].size
        table[2, j] = fit.clusters[j].variance
        table[3, j] = fit.clusters[j].minimum
        table[4, j] = fit.clusters[j].maximum
        table[5, j] = fit.breaks[j] if j + 1 < fit.k else NAN
        table[6, j] = fit.roots[j]
    return array


def fit_small(x, Py_ssize_t k, bint tries_kp, bint tries_optimum, bint with_labels):
    """Return a table, the labels, the inertia, the GVF and whether KP answered.

    Return None if a value is unusable, or there are too few: those need a warning or an error.
    """
    cdef const double[::1] values = x
    cdef int32_t[::1] written
    cdef Scratch scratch = Scratch()
    cdef bint by_kp = False
    cdef SmallFit optimum
    require(values.shape[0] > 0 and k > 0)
    cdef Row row = Row(&values[0], NULL, values.shape[0])
    scan = scan_row(row)
    if scan.used < scan.seen or max(-scan.low, scan.high) > LARGEST_EXACT_INTEGER:
        return None
    clusters = <Cluster*> scratch.take(k, sizeof(Cluster))
    roots = <double*> scratch.zeros(k, sizeof(double))
    cdef SmallFit fit = SmallFit(k, roots, scratch.doubles(k), clusters)
    if tries_kp:
        with nogil:
            by_kp = fit_kp(row, scan, fit, scratch)
    if not (by_kp or tries_optimum):
        return None
    if by_kp and tries_optimum:
        by_kp = assess(clusters, k, scan).separated != 0
    if tries_optimum and not (by_kp and is_proved_optimal(clusters, k, scan, scratch)):
        clusters = <Cluster*> scratch.take(k, sizeof(Cluster))
        optimum = SmallFit(k, fit.roots, scratch.doubles(k), clusters)
        if not fit_optimum(x, row, scan, optimum, scratch):
            return None
        by_kp = by_kp and is_as_good(assess(fit.clusters, k, scan), assess(clusters, k, scan))
        if not by_kp:
            fit = optimum
    labels = None
    if with_labels:
        labels = np.empty(row.size, np.int32)
        written = labels
        label_row(row, fit.breaks, k, &written[0])
    quality = assess(fit.clusters, k, scan)
    return table_of(fit), labels, quality.inertia, quality.gvf, by_kp
