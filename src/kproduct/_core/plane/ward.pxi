# Ward's hierarchical merging of a few thousand weighted points of the plane.
#
# Uses base/: extent, rows, scratch.
# Uses plane/: boxes.

# The groups that are left. Merging two costs their squared distance over the sum of the inverses of
# their weights.
cdef struct Groups:
    double* x
    double* y
    double* inverses
    Py_ssize_t* names
    Py_ssize_t count


cdef enum:
    SEARCHED_AT_ONCE = 128  # costs, in vectors; only the part with the least is read one by one
    MERGES_BETWEEN_PAUSES = 256  # which take some tens of milliseconds among the most cells


cdef Py_ssize_t cheapest_partner(Groups groups, Py_ssize_t own, double* costs) noexcept nogil:
    """Write what merging `own` with each other group would cost, and return the cheapest."""
    cdef Py_ssize_t best = 0
    cdef double least = INFINITY
    x = groups.x[own]
    y = groups.y[own]
    inverses = groups.inverses[own]
    for i in range(groups.count):
        dx = groups.x[i] - x
        dy = groups.y[i] - y
        costs[i] = (dx * dx + dy * dy) / (groups.inverses[i] + inverses)
    costs[own] = INFINITY
    for part in range(parts_in(groups.count, SEARCHED_AT_ONCE)):
        start = part * SEARCHED_AT_ONCE
        size = min(groups.count - start, <Py_ssize_t> SEARCHED_AT_ONCE)
        part_least = extent_of(costs + start, size).low
        if part_least < least:
            least = part_least
            best = start
    while costs[best] != least and best + 1 < groups.count:
        best += 1
    return best if costs[best] == least else own


cdef void merge_groups(Groups* groups, Py_ssize_t kept, Py_ssize_t lost) noexcept nogil:
    """Move `kept` to the mean of both. The last group takes the place of `lost`."""
    share = groups.inverses[kept] / (groups.inverses[kept] + groups.inverses[lost])
    groups.x[kept] += share * (groups.x[lost] - groups.x[kept])
    groups.y[kept] += share * (groups.y[lost] - groups.y[kept])
    groups.inverses[kept] = share * groups.inverses[lost]
    groups.count -= 1
    groups.x[lost] = groups.x[groups.count]
    groups.y[lost] = groups.y[groups.count]
    groups.inverses[lost] = groups.inverses[groups.count]
    groups.names[lost] = groups.names[groups.count]


def merge_by_ward(
    const double[:, ::1] z,
    const double[::1] weights,
    pause,
    *,
    int64_t[::1] kept,
    int64_t[::1] lost,
    double[::1] merge_costs,
):
    """Merge all points into one, and write the pair and the cost of each merge.

    It follows a chain of nearest neighbours, so the merges come in no order of cost.
    `pause` is called now and then, and may raise to end the work.
    """
    cdef Scratch scratch = Scratch()
    cdef Groups groups
    cdef Py_ssize_t length = 1
    scratch.pause = pause
    points = points_of(z)
    size = z.shape[0]
    require(weights.shape[0] == size > 0)
    require(kept.shape[0] == lost.shape[0] == merge_costs.shape[0] == size - 1)
    with nogil:
        groups.x = scratch.doubles(size)
        groups.y = scratch.doubles(size)
        groups.inverses = scratch.doubles(size)
        groups.names = scratch.indices(size)
        groups.count = size
        for i in range(size):
            groups.x[i] = points[i].x
            groups.y[i] = points[i].y
            groups.inverses[i] = 1 / weights[i]
            groups.names[i] = i
        costs = scratch.doubles(size)
        chain = scratch.indices(size)
        chain[0] = 0
        while groups.count > 1:
            tip = chain[length - 1]
            partner = cheapest_partner(groups, tip, costs)
            if length == 1 or (costs[chain[length - 2]] > costs[partner] and length < groups.count):
                chain[length] = partner
                length += 1
                continue
            # The last two links are each other's nearest.
            before = chain[length - 2]
            merge = size - groups.count
            if merge % MERGES_BETWEEN_PAUSES == 0:
                scratch.allow_interruption()
            kept[merge] = groups.names[tip]
            lost[merge] = groups.names[before]
            merge_costs[merge] = costs[before]
            merge_groups(&groups, tip, before)
            length -= 2
            for i in range(length):
                if chain[i] == groups.count:
                    chain[i] = before
            if length == 0:
                chain[0] = 0
                length = 1
