# Nested codebooks: each cluster of a sorted row is cut in two at its best position.
#
# Uses base/: floats, intervals, rows.

cdef struct Halves:
    Py_ssize_t cut  # the first position of the upper half
    double lower  # the means
    double upper


cdef Halves best_halves(Row run) noexcept nogil:
    """Cut a run between two distinct values. If there are none, the upper half is empty."""
    cdef double total = 0.0, moment = 0.0, weight = 0.0, weighted = 0.0, best = -1.0
    cdef double best_weight = 0.0, best_pull = 0.0
    cdef Py_ssize_t cut = run.size
    origin = run.x[0]
    for i in range(run.size):
        total += weight_at(run, i)
        moment += weight_at(run, i) * (run.x[i] - origin)
    mean = origin + moment / total
    for i in range(1, run.size):
        weight += weight_at(run, i - 1)
        weighted += weight_at(run, i - 1) * (run.x[i - 1] - mean)
        gain = weighted * weighted / (weight * max(total - weight, EPSILON * total))
        if gain > best and run.x[i] > run.x[i - 1]:
            best = gain
            cut = i
            best_weight = weight
            best_pull = weighted
    if cut == run.size:
        return Halves(cut, mean, mean)
    lower = mean + best_pull / best_weight
    upper = mean - best_pull / max(total - best_weight, EPSILON * total)
    lower = clamp(lower, origin, run.x[cut - 1])
    return Halves(cut, lower, clamp(upper, run.x[cut], run.x[run.size - 1]))


def halve_clusters(
    block, const double[:, ::1] breaks, *, double[:, ::1] finer, double[:, ::1] centers
):
    """Write the breaks and centres of each sorted row's clusters, halved.

    Each row of `breaks` ends in infinity. An empty cluster repeats the centre before it.
    """
    cdef Rows rows = Rows(block)
    cdef Py_ssize_t start, stop
    cdef Halves halves
    k = breaks.shape[1]
    require(breaks.shape[0] == finer.shape[0] == centers.shape[0] == rows.count)
    require(finer.shape[1] == centers.shape[1] == 2 * k)
    with nogil:
        for r in range(rows.count):
            row = rows.at(r)
            require(row.size > 0)
            stop = 0
            halves = Halves(0, row.x[0], row.x[0])
            for j in range(k):
                start = stop
                while stop < row.size and row.x[stop] <= breaks[r, j]:
                    stop += 1
                halves.lower = halves.upper
                finer[r, 2 * j] = breaks[r, j]
                if stop > start:
                    halves = best_halves(part_of(row, start, stop - start))
                if stop > start and start + halves.cut < stop:
                    finer[r, 2 * j] = break_between(
                        halves.lower,
                        halves.upper,
                        row.x[start + halves.cut - 1],
                        row.x[start + halves.cut],
                        -INFINITY,
                    )
                finer[r, 2 * j + 1] = breaks[r, j]
                centers[r, 2 * j] = halves.lower
                centers[r, 2 * j + 1] = halves.upper
