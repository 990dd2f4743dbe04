# Reducing many weighted points in [-1, 1] to their Gauss rule, by Gragg and Harrod's rotations.
#
# Uses base/: floats, rows, scratch, sorted.
# Uses kp/jacobi: diagonalise.

cdef enum:
    # Independent reductions run side by side, so that the rotations vectorise. Each must then be
    # diagonalised and merged, which pays only if it took this many points for each of its nodes.
    MOST_LANES = 32
    POINTS_FOR_MOST_LANES = 512
    FEW_LANES = 8
    POINTS_FOR_FEW_LANES = 24


# One row of each lane's Jacobi matrix.
cdef struct JacobiRow:
    double diagonal[MOST_LANES]
    double square[MOST_LANES]  # of the entry before the diagonal; in row 0, the total weight


cdef void rotate_in(
    const double* places,
    const double* weights,
    Py_ssize_t lanes,
    JacobiRow* rows,
    Py_ssize_t size,
) noexcept nogil:
    """Add one point to the Jacobi matrix of each lane."""
    cdef double point[MOST_LANES]
    cdef double bulge[MOST_LANES]
    cdef double last_cos_squared[MOST_LANES]
    cdef double last_sin_squared[MOST_LANES]
    cdef double last_step[MOST_LANES]
    for s in range(lanes):
        point[s] = places[s]
        bulge[s] = weights[s]
        last_cos_squared[s] = 1.0
        last_sin_squared[s] = 0.0
        last_step[s] = 0.0
    for j in range(size):
        row = &rows[j]
        for s in range(lanes):
            old = row.square[s]
            total = old + bulge[s]
            inverse = 1 / total
            # Both sides of each choice are worked out first, or the loop would not vectorise.
            cos_squared = old * inverse
            sin_squared = bulge[s] * inverse
            cos_squared = cos_squared if total > TINY else 1.0
            sin_squared = sin_squared if total > TINY else 0.0
            step = sin_squared * (row.diagonal[s] - point[s]) - cos_squared * last_step[s]
            row.diagonal[s] -= step - last_step[s]
            row.square[s] = last_cos_squared[s] * total
            rotated = step * step / sin_squared
            unrotated = last_sin_squared[s] * old
            bulge[s] = rotated if sin_squared > 0 else unrotated
            last_cos_squared[s] = cos_squared
            last_sin_squared[s] = sin_squared
            last_step[s] = step


cdef Py_ssize_t pool_close_points(
    double* places, double* weights, Py_ssize_t count, double tolerance
) noexcept nogil:
    """Replace each run of points within `tolerance` by its mean; return how many are left."""
    cdef Py_ssize_t kept = 0
    cdef double run_start = -INFINITY
    for i in range(count):
        if kept == 0 or places[i] - run_start > tolerance:
            run_start = places[i]
            places[kept] = places[i]
            weights[kept] = weights[i]
            kept += 1
        elif weights[i] > 0:
            weights[kept - 1] += weights[i]
            places[kept - 1] += (places[i] - places[kept - 1]) * (weights[i] / weights[kept - 1])
    return kept


cdef Py_ssize_t reduce_scaled(
    double* places,
    double* weights,
    Py_ssize_t count,
    Py_ssize_t size,
    double tolerance,
    Scratch scratch,
) except -1 nogil:
    """Reduce ascending points to at most `size`, in place; return how many are left."""
    cdef Py_ssize_t lanes
    rows = <JacobiRow*> scratch.take(size, sizeof(JacobiRow))
    beside = scratch.doubles(size)
    count = pool_close_points(places, weights, count, tolerance)
    while count > size:
        if count >= POINTS_FOR_MOST_LANES * size:
            lanes = MOST_LANES
        elif count >= POINTS_FOR_FEW_LANES * size:
            lanes = FEW_LANES
        else:
            lanes = 1
        memset(rows, 0, size * sizeof(JacobiRow))
        for part in range(parts_in(count, lanes)):
            start = part * lanes
            rotate_in(places + start, weights + start, min(lanes, count - start), rows, size)
        for lane in range(lanes):
            nodes = places + lane * size
            masses = weights + lane * size
            for j in range(size):
                nodes[j] = rows[j].diagonal[lane]
            for j in range(size - 1):
                beside[j] = sqrt(rows[j + 1].square[lane])
            diagonalise(nodes, beside, masses, size)
            for j in range(size):
                masses[j] *= rows[0].square[lane]
        sort_pairs(places, weights, lanes * size)
        count = pool_close_points(places, weights, lanes * size, tolerance)
    return count
