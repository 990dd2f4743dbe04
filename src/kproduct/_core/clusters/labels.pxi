# The label that breaks give each value: the number of breaks under it.
#
# Uses base/: lanes, rows.

cdef enum:
    MOST_BREAKS_COMPARED = 20  # up to here, comparing with every break beats a binary search
    LABELLED_AT_ONCE = 16  # values, which share the loading of each break


ctypedef fused Place:
    double
    int64_t


cdef inline Py_ssize_t breaks_under(
    const Place* breaks, Py_ssize_t count, Place value
) noexcept nogil:
    """Search at least one break, with no branch to mispredict."""
    cdef Py_ssize_t base = 0
    while count > 1:
        half = count >> 1
        base += half * (breaks[base + half - 1] < value)
        count -= half
    return base + (breaks[base] < value)


cdef inline void count_under(
    const double* values, const double* breaks, Py_ssize_t count, int32_t* labels
) noexcept nogil:
    """Write the labels of `LABELLED_AT_ONCE` values, and -1 for NaN."""
    cdef Mask under[LABELLED_AT_ONCE]  # room for as many vectors as any build needs
    cdef Indices found
    for v in range(LABELLED_AT_ONCE // LANES):
        under[v] = ~at_least(load(values + v * LANES), load(values + v * LANES))
    for j in range(count):
        for v in range(LABELLED_AT_ONCE // LANES):
            under[v] -= above(load(values + v * LANES), splat(breaks[j]))
    for v in range(LABELLED_AT_ONCE // LANES):
        found = counts_to_indices(under[v])
        memcpy(labels + v * LANES, &found, sizeof(found))


cdef void label_row(Row row, const double* breaks, Py_ssize_t k, int32_t* labels) noexcept nogil:
    """Label any values. NaN gets -1, and so does every value if there is no cluster."""
    cdef Py_ssize_t i = 0
    cdef double last_values[LABELLED_AT_ONCE]
    cdef int32_t last_labels[LABELLED_AT_ONCE]
    if k == 0:
        memset(labels, -1, row.size * sizeof(int32_t))
        return
    if k - 1 > MOST_BREAKS_COMPARED:
        for i in range(row.size):
            labels[i] = <int32_t> breaks_under(breaks, k - 1, row.x[i]) - isnan(row.x[i])
        return
    while i + LABELLED_AT_ONCE <= row.size:
        fetch_ahead(row.x, i)
        fetch_ahead(row.x, i + DOUBLES_IN_A_CACHE_LINE)
        count_under(row.x + i, breaks, k - 1, labels + i)
        i += LABELLED_AT_ONCE
    if i < row.size:
        memset(last_values, 0, sizeof(last_values))
        memcpy(last_values, row.x + i, (row.size - i) * sizeof(double))
        count_under(last_values, breaks, k - 1, last_labels)
        memcpy(labels + i, last_labels, (row.size - i) * sizeof(int32_t))


def label_rows(
    const double[:, ::1] x,
    const double[:, ::1] breaks,
    const int64_t[::1] ks,
    *,
    int32_t[:, ::1] labels,
):
    """Label each row of values by its own row of breaks."""
    require_ks(ks, x.shape[0], breaks.shape[1] + 1)
    require(breaks.shape[0] == labels.shape[0] == x.shape[0] and labels.shape[1] == x.shape[1])
    if x.shape[1] == 0:
        return
    with nogil:
        for r in range(x.shape[0]):
            label_row(Row(&x[r, 0], NULL, x.shape[1]), start_of(breaks, r), ks[r], &labels[r, 0])
