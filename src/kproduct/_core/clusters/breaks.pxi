# Placing the breaks between clusters.
#
# Uses base/: intervals, rows.
# Uses clusters/: describe.

# A value counts as midway between two roots within this share of their distance.
cdef const double TIE = 1e-11


cdef void break_between_points(const double* points, Py_ssize_t k, double* breaks) noexcept nogil:
    cdef double last = -INFINITY
    for j in range(k - 1):
        last = break_between(points[j], points[j + 1], points[j], points[j + 1], last)
        breaks[j] = last


cdef void break_between_centers(
    const Cluster* clusters, Py_ssize_t k, bint forced, double* breaks
) noexcept nogil:
    """Put each break midway between two centres, and never across a value.

    If limits have `forced` the clusters, that midpoint may lie well inside one of them. The break
    then goes to the middle of their gap.
    """
    cdef double last = -INFINITY
    for j in range(k - 1):
        lower = clusters[j].center
        upper = clusters[j + 1].center
        least = clusters[j].maximum
        limit = clusters[j + 1].minimum
        if forced and not least <= 0.5 * lower + 0.5 * upper < limit:
            lower = least
            upper = limit
        last = break_between(lower, upper, least, limit, last)
        breaks[j] = last


cdef bint break_row_ties(
    const Cluster* clusters, const double* roots, Py_ssize_t k, double* breaks
) noexcept nogil:
    """Raise each break to a value that only rounding has put above it; return whether any moved.

    Symmetric data has a value midway between two roots, and it must always go to the lower.
    """
    cdef bint moved = False
    for j in range(k - 1):
        nearest = clusters[j + 1].minimum
        if nearest - breaks[j] < TIE * roots[j + 1] - TIE * roots[j]:
            breaks[j] = nearest
            moved = True
    return moved


def between_points(const double[:, ::1] points, *, double[:, ::1] breaks):
    """Write the breaks midway between ascending points."""
    require(breaks.shape[0] == points.shape[0] and breaks.shape[1] + 1 == points.shape[1])
    with nogil:
        for r in range(points.shape[0]):
            break_between_points(&points[r, 0], points.shape[1], writable_start_of(breaks, r))


def between_centers(const Cluster[:, ::1] table, bint forced, *, double[:, ::1] breaks):
    """Write each row's breaks, as `break_between_centers` places them."""
    require(breaks.shape[0] == table.shape[0] and breaks.shape[1] + 1 == table.shape[1])
    with nogil:
        for r in range(table.shape[0]):
            own_breaks = writable_start_of(breaks, r)
            break_between_centers(&table[r, 0], table.shape[1], forced, own_breaks)


def break_ties(
    const Cluster[:, ::1] table, const double[:, ::1] roots, *, double[:, ::1] breaks
) -> bool:
    """Send each value midway between two roots to the lower. Return whether a break moved."""
    cdef bint moved = False
    width = table.shape[1]
    require(breaks.shape[0] == roots.shape[0] == table.shape[0])
    require(breaks.shape[1] + 1 == roots.shape[1] == width)
    with nogil:
        for r in range(table.shape[0]):
            own_breaks = writable_start_of(breaks, r)
            moved |= break_row_ties(&table[r, 0], &roots[r, 0], width, own_breaks)
    return moved
