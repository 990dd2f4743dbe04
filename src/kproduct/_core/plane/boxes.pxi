# Sorting points of the plane into boxes. A point is a row of two coordinates, and `unit` scales
# the points to about 1.

cdef struct Point:
    double x
    double y


# Points that lie together.
cdef struct Box:
    double left  # these four bound the points
    double bottom
    double right
    double top
    double weight
    double x  # weighted sums of the distances from the corner of the box's parent
    double y


# How a box is cut into equal, smaller boxes.
cdef struct Grid:
    double left
    double bottom
    double scale  # boxes for each unit of length
    int64_t columns  # 0 if it is not cut
    int64_t rows
    int64_t first  # the number of its first child


cdef Box a_box
cdef Grid a_grid
BOX = dtype_of(<Box[:1]> &a_box)
GRID = dtype_of(<Grid[:1]> &a_grid)


cdef const Point* points_of(const double[:, ::1] pairs) except? NULL nogil:
    require(pairs.shape[1] == 2)
    return <const Point*> start_of(pairs, 0)


def widen_box(const double[:, ::1] z, Box[::1] boxes):
    """Widen one box to hold the points. Its weight becomes NaN if one of them is not finite."""
    cdef Py_ssize_t start = 0
    cdef Lanes values, low, high, check
    cdef double lows[2 * LANES]
    cdef double highs[2 * LANES]
    cdef int half, lane
    points = <const double*> points_of(z)
    size = 2 * z.shape[0]
    require(boxes.shape[0] == 1)
    box = &boxes[0]
    with nogil:
        # Even lanes hold x and odd lanes y. A step takes two vectors, since one may have one lane.
        for lane in range(2 * LANES):
            lows[lane] = INFINITY
            highs[lane] = -INFINITY
        check = splat(0.0)
        while start < size:
            for half in range(2):
                lane = half * LANES
                values = load_padded(points, start, size, NAN)
                low = lesser(values, load(&lows[lane]))
                high = greater(values, load(&highs[lane]))
                store(&lows[lane], low)
                store(&highs[lane], high)
                check += 0.0 * load_padded(points, start, size, 0.0)
                start += LANES
        for lane in range(LANES):
            box.left = min(box.left, lows[2 * lane])
            box.bottom = min(box.bottom, lows[2 * lane + 1])
            box.right = max(box.right, highs[2 * lane])
            box.top = max(box.top, highs[2 * lane + 1])
        box.weight += sum_of_lanes(check)


def fill_boxes(
    const double[:, ::1] z,
    const double[::1] weights,
    double unit,
    const Grid[::1] grids,
    Box[::1] boxes,
):
    """Add each point to the smallest box that holds it. `weights` may be empty."""
    cdef Py_ssize_t at
    cdef const Grid* grid
    points = points_of(z)
    require(weights.shape[0] in (0, z.shape[0]) and boxes.shape[0] == grids.shape[0] > 0)
    with nogil:
        for i in range(z.shape[0]):
            x = points[i].x * unit
            y = points[i].y * unit
            dx = 0.0
            dy = 0.0
            at = 0
            while grids[at].columns:
                grid = &grids[at]
                dx = x - grid.left
                dy = y - grid.bottom
                column = index_below(dx * grid.scale, grid.columns)
                row = index_below(dy * grid.scale, grid.rows)
                at = grid.first + column * grid.rows + row
            weight = weights[i] if weights.shape[0] else 1.0
            box = &boxes[at]
            box.left = min(box.left, x)
            box.bottom = min(box.bottom, y)
            box.right = max(box.right, x)
            box.top = max(box.top, y)
            box.weight += weight
            box.x += weight * dx
            box.y += weight * dy
