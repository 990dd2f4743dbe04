# Gauss quadrature rules, which give the KP minimum where moments are ill-conditioned.
#
# Uses base/: floats, intervals, lanes, rows, scratch, sorted.
# Uses kp/: jacobi.

# Reducing many weighted points in [-1, 1] to their Gauss rule, by Gragg and Harrod's rotations.
#
# A point is rotated into one row of the Jacobi matrix after another. The next point may follow one
# row behind it, so all the rows work at once, and the rotations vectorise. A small matrix has too
# few rows for that. Several are then built in lanes of their own, and merged.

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
    cdef Tridiagonal own
    make_tridiagonal(&own, size, scratch)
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
            for j in range(size):
                own.diagonal[j] = splat(matrix.diagonal[j * lanes + lane])
            for j in range(size - 1):
                own.beside[j] = splat(sqrt(matrix.squares[(j + 1) * lanes + lane]))
            diagonalise(own, NEGLIGIBLE_FOR_WEIGHTS)
            write_rule(own, 0, coords + lane * size, weights + lane * size)
            for j in range(size):
                weights[lane * size + j] *= matrix.squares[lane]
        sort_pairs(coords, weights, lanes * size)
        count = pool_close_points(coords, weights, lanes * size, tolerance)
    return count


# The stable way to the KP minimum: the roots are the nodes of the data's Gauss quadrature rule.

# A weighted point at `location + residual`. With the residual, merging rules many times at an
# offset of 1e9 loses nothing.
cdef struct Node:
    double location
    double residual
    double weight


NODE = dtype_of(<Node[:1]> NOWHERE)

# Rounding makes the copies of a repeated far value look distinct, so that a second, spurious node
# lands on it. So points closer than this share of the range are pooled before each reduction.
cdef const double RESOLUTION = 1e-13
# A value this many widths from the rest is a node itself, and reweights the rest evenly.
cdef const double SENTINEL_DISTANCE = 1e7

cdef enum:
    MAX_SENTINELS = 4


cdef Span without_sentinels(const Node* points, Py_ssize_t count, Py_ssize_t size) noexcept nogil:
    """Return the points left once far sentinels, such as -3.4e38, are set aside.

    Left in, a sentinel would take up all the precision.
    """
    cdef Span core = Span(0, count)
    cdef Py_ssize_t first = 0, last = count - 1
    cdef double total = 0.0, nearest = INFINITY
    for i in range(count):
        total += points[i].weight
    for _ in range(min(<Py_ssize_t> MAX_SENTINELS, size - 1)):
        # Halves, so that no difference overflows.
        width = 0.5 * points[last].location - 0.5 * points[first].location
        below = 0.5 * points[first + 1].location - 0.5 * points[first].location
        beyond = 0.5 * points[last].location - 0.5 * points[last - 1].location
        if max(below, beyond) < width / 4:
            break
        if below > beyond:
            nearest = min(nearest, below * sqrt(points[first].weight / total))
            first += 1
        else:
            nearest = min(nearest, beyond * sqrt(points[last].weight / total))
            last -= 1
        if nearest > SENTINEL_DISTANCE * (points[last].location - points[first].location):
            core = Span(first, last + 1)
    return core


cdef inline double scaled_location(Node point, double middle, double unit) noexcept nogil:
    return (point.location - middle) * unit + point.residual * unit


cdef inline Node node_at(double middle, double offset, double weight) noexcept nogil:
    """Return the node at `middle + offset`, with the sum's rounding error as its residual."""
    location = middle + offset
    moved = location - middle
    return Node(location, (middle - (location - moved)) + (offset - moved), weight)


cdef Py_ssize_t reduce_core(
    const Node* points, Py_ssize_t count, Node* rule, Py_ssize_t size, Scratch scratch
) except -1 nogil:
    """Write the Gauss rule of points among which there is no sentinel; return its size."""
    cdef Py_ssize_t written = 0, near = 0
    cdef double heaviest = 0.0
    low = points[0].location
    high = points[count - 1].location
    middle = 0.5 * low + 0.5 * high
    unit = unit_for(low, high, 0)
    for i in range(count):
        heaviest = max(heaviest, points[i].weight)
    weight_scale = unit_for(0.0, heaviest, 0)
    coords = scratch.doubles(count)
    weights = scratch.doubles(count)
    for i in range(count):
        coords[i] = scaled_location(points[i], middle, unit)
        weights[i] = points[i].weight * weight_scale
    tolerance = RESOLUTION * (coords[count - 1] - coords[0])

    nodes = reduce_scaled(coords, weights, count, size, tolerance, scratch)
    for j in range(nodes):
        node = node_at(middle, coords[j] / unit, weights[j] / weight_scale)
        # A node within rounding of a point is that point. Otherwise a far value would drift,
        # merge after merge, out of reach of its own later copies.
        while near < count:
            away = scaled_location(points[near], middle, unit) - coords[j]
            if fabs(away) <= 0.1 * tolerance:
                node.location = points[near].location
                node.residual = points[near].residual
            if away >= -0.1 * tolerance:
                break
            near += 1
        if not low <= node.location <= high:
            node.location = clamp(node.location, low, high)
            node.residual = 0.0
        if node.weight > 0:
            rule[written] = node
            written += 1
    return written


cdef int write_gauss_rule(
    const Node* points, Py_ssize_t count, Node* rule, Py_ssize_t size, Scratch scratch
) except -1 nogil:
    """Write the rule of distinct, ascending points, padded with NaN. A few are kept exactly."""
    cdef Py_ssize_t written = count
    if count <= size:
        memcpy(rule, points, count * sizeof(Node))
    else:
        taken = scratch.taken
        core = without_sentinels(points, count, size)
        sentinels_above = count - core.stop
        memcpy(rule, points, core.start * sizeof(Node))
        written = core.start + reduce_core(
            points + core.start,
            core.stop - core.start,
            rule + core.start,
            size - core.start - sentinels_above,
            scratch,
        )
        memcpy(rule + written, points + core.stop, sentinels_above * sizeof(Node))
        written += sentinels_above
        scratch.free_since(taken)
    for j in range(written, size):
        rule[j] = Node(NAN, NAN, NAN)
    return 0


def reduce_values(block, *, Node[:, ::1] rules):
    """Write the Gauss rule of each sorted row."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t count
    require(rules.shape[0] == rows.count and rules.shape[1] > 0)
    with nogil:
        points = <Node*> scratch.take(rows.width, sizeof(Node))
        values = scratch.doubles(rows.width)
        weights = scratch.doubles(rows.width)
        for r in range(rows.count):
            count = pool_equal_values(rows.at(r), values, weights)
            for i in range(count):
                points[i] = Node(values[i], 0.0, weights[i])
            write_gauss_rule(points, count, &rules[r, 0], rules.shape[1], scratch)


cdef inline Py_ssize_t append_node(Node* points, Py_ssize_t count, Node point) noexcept nogil:
    """Add a node after `count` ascending ones, unless both rules have it; return the count."""
    if count > 0:
        last = &points[count - 1]
        if last.location == point.location and last.residual == point.residual:
            last.weight += point.weight
            return count
    points[count] = point
    return count + 1


cdef inline bint comes_first(Node a, Node b) noexcept nogil:
    return a.location < b.location or (a.location == b.location and a.residual <= b.residual)


cdef Py_ssize_t nodes_in(const Node[:, ::1] rules, Py_ssize_t r) noexcept nogil:
    cdef Py_ssize_t count = 0
    while count < rules.shape[1] and not isnan(rules[r, count].location):
        count += 1
    return count


def merge_rules(const Node[:, ::1] first, const Node[:, ::1] second, *, Node[:, ::1] rules):
    """Write the Gauss rule of each row's two rules together. All three may differ in size."""
    cdef Scratch scratch = Scratch()
    cdef Py_ssize_t a, b, count
    require(first.shape[0] == second.shape[0] == rules.shape[0] and rules.shape[1] > 0)
    with nogil:
        points = <Node*> scratch.take(first.shape[1] + second.shape[1], sizeof(Node))
        for r in range(rules.shape[0]):
            first_size = nodes_in(first, r)
            second_size = nodes_in(second, r)
            a = b = count = 0
            while a < first_size or b < second_size:
                if b == second_size or (a < first_size and comes_first(first[r, a], second[r, b])):
                    count = append_node(points, count, first[r, a])
                    a += 1
                else:
                    count = append_node(points, count, second[r, b])
                    b += 1
            write_gauss_rule(points, count, &rules[r, 0], rules.shape[1], scratch)
