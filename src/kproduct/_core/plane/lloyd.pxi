# Lloyd's algorithm on a few thousand weighted points of the plane.
#
# Uses base/: rows, scratch.
# Uses plane/: boxes, nearest.

cdef enum:
    MAX_LLOYD_STEPS = 200


# Points, each with its nearest centre so far and its squared distance from that.
cdef struct Assigned:
    const double* x
    const double* y
    int64_t* labels
    double* squares
    Py_ssize_t count


cdef void offer_center(Assigned points, Point center, int64_t label) noexcept nogil:
    """Give a centre the points that are nearer to it than to their own."""
    for i in range(points.count):
        dx = points.x[i] - center.x
        dy = points.y[i] - center.y
        square = dx * dx + dy * dy
        old_square = points.squares[i]
        old_label = points.labels[i]
        points.labels[i] = label if square < old_square else old_label
        points.squares[i] = min(old_square, square)


cdef int reassign(
    Assigned points, const Point* centers, const int64_t* moved, Py_ssize_t k, Scratch scratch
) except -1 nogil:
    """Find the nearest centres anew. Only one that has moved can win or lose a point."""
    cdef Assigned loose  # the points whose own centre has moved
    taken = scratch.taken
    positions = scratch.indices(points.count)
    loose.count = 0
    for i in range(points.count):
        positions[loose.count] = i
        loose.count += moved[points.labels[i]]
    x = scratch.doubles(loose.count)
    y = scratch.doubles(loose.count)
    loose.x = x
    loose.y = y
    loose.squares = scratch.doubles(loose.count)
    loose.labels = <int64_t*> scratch.zeros(loose.count, sizeof(int64_t))
    for i in range(loose.count):
        x[i] = points.x[positions[i]]
        y[i] = points.y[positions[i]]
        loose.squares[i] = INFINITY
    for j in range(k):
        offer_center(loose, centers[j], j)
        if moved[j] and loose.count < points.count:
            offer_center(points, centers[j], j)
    for i in range(loose.count):
        points.labels[positions[i]] = loose.labels[i]
        points.squares[positions[i]] = loose.squares[i]
    scratch.free_since(taken)
    return 0


cdef void move_to_means(
    Assigned points,
    const double* weights,
    const int64_t* moved,
    Point* centers,
    Spread* sums,
    Py_ssize_t k,
) noexcept nogil:
    """Put each centre that is marked as moved at the mean of its points."""
    memset(sums, 0, k * sizeof(Spread))
    for i in range(points.count):
        label = points.labels[i]
        if moved[label]:
            sums[label].x += weights[i] * (points.x[i] - centers[label].x)
            sums[label].y += weights[i] * (points.y[i] - centers[label].y)
            sums[label].weight += weights[i]
    for j in range(k):
        if sums[j].weight > 0:
            centers[j].x += sums[j].x / sums[j].weight
            centers[j].y += sums[j].y / sums[j].weight


def run_lloyd(
    const double[::1] x,
    const double[::1] y,
    const double[::1] weights,
    *,
    double[:, ::1] centers,
    int64_t[::1] moved,
    int64_t[::1] labels,
    double[::1] squares,
) -> float:
    """Run Lloyd's steps from centres of which some have `moved`, and return the inertia."""
    cdef Scratch scratch = Scratch()
    cdef double inertia = 0.0
    cdef bint changed
    cdef int step
    size = x.shape[0]
    k = centers.shape[0]
    require(y.shape[0] == weights.shape[0] == labels.shape[0] == squares.shape[0] == size > 0)
    require(moved.shape[0] == k > 0)
    cdef Assigned points = Assigned(&x[0], &y[0], &labels[0], &squares[0], size)
    coords = <Point*> points_of(centers)
    with nogil:
        sums = <Spread*> scratch.take(k, sizeof(Spread))
        before = <int64_t*> scratch.take(size, sizeof(int64_t))
        memcpy(before, points.labels, size * sizeof(int64_t))
        for step in range(MAX_LLOYD_STEPS):
            reassign(points, coords, &moved[0], k, scratch)
            # The centres that the caller moved are not yet means, so they keep their mark.
            changed = step == 0
            if step > 0:
                memset(&moved[0], 0, k * sizeof(int64_t))
            for i in range(size):
                if labels[i] != before[i]:
                    moved[labels[i]] = 1
                    moved[before[i]] = 1
                    before[i] = labels[i]
                    changed = True
            if not changed or step == MAX_LLOYD_STEPS - 1:
                break
            move_to_means(points, &weights[0], &moved[0], coords, sums, k)
        for i in range(size):
            inertia += weights[i] * squares[i]
    return inertia


def second_nearest(
    const double[::1] x,
    const double[::1] y,
    const double[:, ::1] centers,
    const int64_t[::1] labels,
    *,
    double[::1] squares,
):
    """Lower `squares` to each point's squared distance from the nearest centre but its own."""
    cdef Point center
    coords = points_of(centers)
    require(y.shape[0] == labels.shape[0] == squares.shape[0] == x.shape[0])
    with nogil:
        for j in range(centers.shape[0]):
            center = coords[j]
            for i in range(x.shape[0]):
                dx = x[i] - center.x
                dy = y[i] - center.y
                square = dx * dx + dy * dy
                squares[i] = min(squares[i], square if labels[i] != j else INFINITY)
