# Sorting points of the plane into boxes. A point is a row of two coordinates, and `unit` scales
# the points to about 1.
#
# Uses base/: floats, lanes, lookahead, rows.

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


BOX = dtype_of(<Box[:1]> NOWHERE)
GRID = dtype_of(<Grid[:1]> NOWHERE)


cdef const Point* points_of(const double[:, ::1] pairs) except? NULL nogil:
    require(pairs.shape[1] == 2)
    return <const Point*> start_of(pairs, 0)


def widen_box(const double[:, ::1] z, *, Box[::1] boxes):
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


cdef enum:
    PLANE_CHUNK = 256  # points, which two loops find in the L1 cache


cdef void find_boxes(
    const Point* points,
    Py_ssize_t size,
    double unit,
    const Grid* grids,
    int32_t* boxes,
    Point* offsets,
) noexcept nogil:
    """Write the smallest box that holds each point, and its offset from the parent's corner."""
    cdef Py_ssize_t at
    for i in range(size):
        fetch_ahead(<const double*> points, 2 * i)
        offset = Point(0.0, 0.0)
        at = 0
        while grids[at].columns:
            grid = &grids[at]
            offset = Point(points[i].x * unit - grid.left, points[i].y * unit - grid.bottom)
            column = index_below(offset.x * grid.scale, grid.columns)
            row = index_below(offset.y * grid.scale, grid.rows)
            at = grid.first + column * grid.rows + row
        boxes[i] = <int32_t> at
        offsets[i] = offset


cdef inline void add_to_box(Box* box, Point point, Point offset, double weight) noexcept nogil:
    box.left = min(box.left, point.x)
    box.bottom = min(box.bottom, point.y)
    box.right = max(box.right, point.x)
    box.top = max(box.top, point.y)
    box.weight += weight
    box.x += weight * offset.x
    box.y += weight * offset.y


def fill_boxes(
    const double[:, ::1] z,
    const double[::1] weights,
    double unit,
    const Grid[::1] grids,
    *,
    Box[::1] boxes,
):
    """Add each point to the smallest box that holds it. `weights` may be empty."""
    cdef int32_t found[PLANE_CHUNK]
    cdef Point offsets[PLANE_CHUNK]
    points = points_of(z)
    require(weights.shape[0] in (0, z.shape[0]) and boxes.shape[0] == grids.shape[0] > 0)
    with nogil:
        for part in range(parts_in(z.shape[0], PLANE_CHUNK)):
            start = part * PLANE_CHUNK
            size = min(z.shape[0] - start, <Py_ssize_t> PLANE_CHUNK)
            find_boxes(points + start, size, unit, &grids[0], found, offsets)
            ahead = look_ahead(found, size)
            for i in range(size):
                point = Point(points[start + i].x * unit, points[start + i].y * unit)
                weight = weights[start + i] if weights.shape[0] else 1.0
                add_to_box(&boxes[next_index(&ahead, i)], point, offsets[i], weight)
