# Reducing many weighted points in [-1, 1] to their Gauss rule, by Gragg and Harrod's rotations.
#
# A point is rotated into one row of the Jacobi matrix after another. The next point may follow one
# row behind it, so all the rows work at once, and the rotations vectorise. A small matrix has too
# few rows for that. Several are then built in lanes of their own, and merged.
#
# Uses base/: floats, lanes, rows, scratch, sorted.
# Uses kp/jacobi: diagonalise.

cdef enum:
    BUSY_ROWS = 64  # of all the lanes together: enough to hide the instructions' latency
    POINTS_FOR_A_LANE = 32  # for each row: enough to amortise diagonalising and merging it
    ROTATED_AT_ONCE = 4096  # points, whose state stays in the cache


# The matrices of all lanes. Row j of lane s is entry `j * lanes + s`.
cdef struct Jacobi:
    double* diagonal
    double* squares  # of the entry before the diagonal; in row 0, the total weight
    Py_ssize_t lanes
    Py_ssize_t entries  # a whole number of vectors


# The state of each point as it moves from one row to the next.
cdef struct PointStates:
    double* coords
    double* bulges
    double* cos_squares  # of its last rotation
    double* sin_squares
    double* steps


cdef inline void rotate(
    Jacobi matrix, Py_ssize_t q, PointStates points, Py_ssize_t p
) noexcept nogil:
    """Rotate a vector of points, from number p, into the rows from entry q."""
    cdef Lanes old = load(matrix.squares + q), diagonal = load(matrix.diagonal + q)
    cdef Lanes bulge = load(points.bulges + p), last_step = load(points.steps + p)
    cdef Lanes total = old + bulge
    cdef Lanes inverse = splat(1.0) / total
    cdef Mask turns = above(total, splat(TINY)) & above(bulge, splat(0.0))
    cdef Lanes cos_square = where(turns, old * inverse, splat(1.0))
    cdef Lanes sin_square = only(turns, bulge * inverse)
    cdef Lanes step = sin_square * (diagonal - load(points.coords + p)) - cos_square * last_step
    cdef Lanes unrotated = load(points.sin_squares + p) * old
    store(matrix.diagonal + q, diagonal - (step - last_step))
    store(matrix.squares + q, load(points.cos_squares + p) * total)
    bulge = where(above(sin_square, splat(0.0)), step * step / sin_square, unrotated)
    store(points.bulges + p, bulge)
    store(points.cos_squares + p, cos_square)
    store(points.sin_squares + p, sin_square)
    store(points.steps + p, step)


cdef int rotate_in(Row row, Jacobi matrix, Scratch scratch) except -1 nogil:
    """Add weighted points to the matrices. Points without weight, on both sides, change nothing."""
    cdef PointStates points
    taken = scratch.taken
    margin = matrix.entries
    room = row.size + 2 * margin + matrix.lanes
    points.coords = <double*> scratch.zeros(5 * room, sizeof(double))
    points.bulges = points.coords + room
    points.cos_squares = points.bulges + room
    points.sin_squares = points.cos_squares + room
    points.steps = points.sin_squares + room
    for i in range(row.size):  # the first point goes in first
        points.coords[margin + row.size - 1 - i] = row.x[i]
        points.bulges[margin + row.size - 1 - i] = row.w[i]
    for p in range(room):
        points.cos_squares[p] = 1.0
    first = margin + row.size - matrix.lanes  # the point that is in row 0 of lane 0
    while first >= 0:
        for v in range(matrix.entries // LANES):
            rotate(matrix, v * LANES, points, first + v * LANES)
        first -= matrix.lanes
    scratch.free_since(taken)
    return 0


cdef Py_ssize_t pool_close_points(
    double* coords, double* weights, Py_ssize_t count, double tolerance
) noexcept nogil:
    """Replace each run of points within `tolerance` by its mean; return how many are left."""
    cdef Py_ssize_t kept = 0
    cdef double run_start = -INFINITY
    for i in range(count):
        if kept == 0 or coords[i] - run_start > tolerance:
            run_start = coords[i]
            coords[kept] = coords[i]
            weights[kept] = weights[i]
            kept += 1
        elif weights[i] > 0:
            weights[kept - 1] += weights[i]
            coords[kept - 1] += (coords[i] - coords[kept - 1]) * (weights[i] / weights[kept - 1])
    return kept


cdef Py_ssize_t reduce_scaled(
    double* coords,
    double* weights,
    Py_ssize_t count,
    Py_ssize_t size,
    double tolerance,
    Scratch scratch,
) except -1 nogil:
    """Reduce ascending points to at most `size`, in place; return how many are left."""
    cdef Jacobi matrix
    beside = scratch.doubles(size)
    count = pool_close_points(coords, weights, count, tolerance)
    while count > size:
        lanes = max(min(parts_in(BUSY_ROWS, size), count // (POINTS_FOR_A_LANE * size)), 1)
        entries = FIXED_LANES * parts_in(lanes * size, FIXED_LANES)
        diagonal = <double*> scratch.zeros(2 * entries, sizeof(double))
        matrix = Jacobi(diagonal, diagonal + entries, lanes, entries)
        for part in range(parts_in(count, ROTATED_AT_ONCE)):
            chunk = part_of(Row(coords, weights, count), part * ROTATED_AT_ONCE, ROTATED_AT_ONCE)
            rotate_in(chunk, matrix, scratch)
        for lane in range(lanes):
            nodes = coords + lane * size
            masses = weights + lane * size
            for j in range(size):
                nodes[j] = matrix.diagonal[j * lanes + lane]
            for j in range(size - 1):
                beside[j] = sqrt(matrix.squares[(j + 1) * lanes + lane])
            diagonalise(nodes, beside, masses, size)
            for j in range(size):
                masses[j] *= matrix.squares[lane]
        sort_pairs(coords, weights, lanes * size)
        count = pool_close_points(coords, weights, lanes * size, tolerance)
    return count
