# The stable way to the KP minimum: the roots are the nodes of the data's Gauss quadrature rule.
#
# Uses base/: floats, intervals, rows, scratch, sorted.
# Uses kp/rotations: reduce_scaled.

# A weighted point at `location + residual`. With the residual, merging rules many times at an
# offset of 1e9 loses nothing.
cdef struct Node:
    double location
    double residual
    double weight


cdef Node a_node
NODE = dtype_of(<Node[:1]> &a_node)

# Rounding makes the copies of a repeated far value look distinct, so that a second, spurious node
# lands on it. So points closer than this share of the range are pooled before each reduction.
cdef const double RESOLUTION = 1e-13
# A value this many widths from the rest is a node itself, and reweights the rest evenly.
cdef const double SENTINEL_DISTANCE = 1e7

cdef enum:
    MOST_SENTINELS = 4


cdef Span without_sentinels(const Node* points, Py_ssize_t count, Py_ssize_t size) noexcept nogil:
    """Return the points left once far sentinels, such as -3.4e38, are set aside.

    Left in, a sentinel would take up all the precision.
    """
    cdef Span core = Span(0, count)
    cdef Py_ssize_t first = 0, last = count - 1
    cdef double total = 0.0, nearest = INFINITY
    for i in range(count):
        total += points[i].weight
    for _ in range(min(<Py_ssize_t> MOST_SENTINELS, size - 1)):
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
