# The label that breaks give each value: the number of breaks under it.

cdef enum:
    MOST_BREAKS_COMPARED = 20  # up to here, comparing with every break beats a binary search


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


cdef inline Lanes count_under(Lanes values, const double* breaks, Py_ssize_t count) noexcept nogil:
    """Return the labels of some values, and -1 for NaN."""
    cdef Lanes one = splat(1.0)
    cdef Lanes labels = only(at_least(values, values), one) - one
    for j in range(count):
        labels += only(above(values, splat(breaks[j])), one)
    return labels


cdef void label_row(Row row, const double* breaks, Py_ssize_t k, int32_t* labels) noexcept nogil:
    """Label any values. NaN gets -1, and so does every value if there is no cluster."""
    cdef Py_ssize_t i = 0
    cdef Labels found
    if k == 0:
        memset(labels, -1, row.size * sizeof(int32_t))
        return
    if k - 1 > MOST_BREAKS_COMPARED:
        for i in range(row.size):
            labels[i] = <int32_t> breaks_under(breaks, k - 1, row.x[i]) - isnan(row.x[i])
        return
    while i + LANES <= row.size:
        fetch_ahead(row.x, i)
        found = to_labels(count_under(load(row.x + i), breaks, k - 1))
        memcpy(labels + i, &found, sizeof(found))
        i += LANES
    found = to_labels(count_under(load_padded(row.x, i, row.size, NAN), breaks, k - 1))
    memcpy(labels + i, &found, (row.size - i) * sizeof(int32_t))


def label_rows(
    const double[:, ::1] x,
    const double[:, ::1] breaks,
    const int64_t[::1] ks,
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
