# The label that breaks give each value: the number of breaks under it.
#
# Uses base/: lanes, rows, sorted.

cdef enum:
    MAX_BREAKS_COMPARED = 20  # up to here, comparing with every break beats a binary search
    LABELLED_AT_ONCE = 16  # values, which share the loading of each break
    SEARCHES = 8  # values, whose searches fit in the registers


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


cdef inline void search_under(
    const double* values, const double* breaks, Py_ssize_t count, int32_t* labels
) noexcept nogil:
    """Do as `count_under` does, by binary searches. Side by side, none waits for its own loads."""
    cdef Py_ssize_t bases[SEARCHES]
    for i in range(SEARCHES):
        bases[i] = 0
    while count > 1:
        half = count >> 1
        for i in range(SEARCHES):
            bases[i] += half & -<Py_ssize_t> (breaks[bases[i] + half - 1] < values[i])
        count -= half
    for i in range(SEARCHES):
        labels[i] = <int32_t> bases[i] + (breaks[bases[i]] < values[i]) - isnan(values[i])


cdef inline void label_some(
    const double* values, const double* breaks, Py_ssize_t count, int32_t* labels
) noexcept nogil:
    if count <= MAX_BREAKS_COMPARED:
        count_under(values, breaks, count, labels)
        return
    for part in range(LABELLED_AT_ONCE // SEARCHES):
        first = part * SEARCHES
        search_under(values + first, breaks, count, labels + first)


cdef void label_row(Row row, const double* breaks, Py_ssize_t k, int32_t* labels) noexcept nogil:
    """Label any values. NaN gets -1, and so does every value if there is no cluster."""
    cdef Py_ssize_t i = 0
    cdef double last_values[LABELLED_AT_ONCE]
    cdef int32_t last_labels[LABELLED_AT_ONCE]
    if k == 0:
        memset(labels, -1, row.size * sizeof(int32_t))
        return
    while i + LABELLED_AT_ONCE <= row.size:
        fetch_ahead(row.x, i)
        fetch_ahead(row.x, i + DOUBLES_IN_A_CACHE_LINE)
        label_some(row.x + i, breaks, k - 1, labels + i)
        i += LABELLED_AT_ONCE
    if i < row.size:
        memset(last_values, 0, sizeof(last_values))
        memcpy(last_values, row.x + i, (row.size - i) * sizeof(double))
        label_some(last_values, breaks, k - 1, last_labels)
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


def label_groups(
    const double[::1] x, const int64_t[::1] codes, const double[:, ::1] breaks,
    const int64_t[::1] ks, *, int32_t[::1] labels,
):
    """Label each value by the row of breaks that its code names. The code -1 names none."""
    require_ks(ks, breaks.shape[0], breaks.shape[1] + 1)
    require(x.shape[0] == codes.shape[0] == labels.shape[0])
    with nogil:
        for i in range(x.shape[0]):
            k = ks[codes[i]] if 0 <= codes[i] < ks.shape[0] and not isnan(x[i]) else 0
            labels[i] = number_under(start_of(breaks, codes[i]), k - 1, x[i]) if k > 1 else k - 1
