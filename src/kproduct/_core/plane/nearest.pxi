# The nearest of some sites to each point, and the sums of the clusters that this makes.
#
# Uses base/: floats, lookahead, rows.
# Uses plane/: boxes.

# A cluster's weighted sums of distances from an origin.
cdef struct Spread:
    double weight
    double x
    double y
    double squares


SPREAD = dtype_of(<Spread[:1]> NOWHERE)

# A site can be nearer only if it lies within twice the point's distance of the present one.
# This is that factor, squared, with a margin for rounding.
cdef const double REACH_OF_A_NEARER_SITE = 4.000001


cdef Py_ssize_t walk_to_nearest(
    Point point, const Point* sites, const int32_t* neighbours, Py_ssize_t k, Py_ssize_t at
) noexcept nogil:
    """Step to any nearer site until there is none. Of equally near ones, the first wins."""
    for _ in range(k + 8):  # the limit keeps rounding from causing an endless cycle
        start = at
        dx = point.x - sites[start].x
        dy = point.y - sites[start].y
        reach = REACH_OF_A_NEARER_SITE * (dx * dx + dy * dy)
        for n in range(k):
            other = neighbours[start * k + n]
            step_x = sites[other].x - sites[start].x
            step_y = sites[other].y - sites[start].y
            if step_x * step_x + step_y * step_y > reach:
                break
            # The side of the bisector, which holds its digits where two far distances would not.
            side = (dx + (point.x - sites[other].x)) * step_x
            side += (dy + (point.y - sites[other].y)) * step_y
            if side > 0 or (side == 0 and other < start):
                at = other
                break
        if at == start:
            break
    return at


def write_hints(
    const double[:, ::1] sites,
    const int32_t[:, ::1] neighbours,
    const Grid[::1] grids,
    *,
    int32_t[:, ::1] hints,
):
    """Write the site that is nearest to the middle of each box of one grid."""
    cdef Py_ssize_t at = 0
    cdef Point middle
    coords = points_of(sites)
    k = sites.shape[0]
    require(neighbours.shape[0] == neighbours.shape[1] == k > 0 and grids.shape[0] == 1)
    with nogil:
        for column in range(hints.shape[0]):
            middle.x = grids[0].left + (column + 0.5) / grids[0].scale
            for row in range(hints.shape[1]):
                middle.y = grids[0].bottom + (row + 0.5) / grids[0].scale
                at = walk_to_nearest(middle, coords, &neighbours[0, 0], k, at)
                hints[column, row] = <int32_t> at


def find_nearest(
    const double[:, ::1] z,
    double unit,
    const double[:, ::1] sites,
    const int32_t[:, ::1] neighbours,
    const double[::1] clear,
    const Grid[::1] grids,
    const int32_t[:, ::1] hints,
    *,
    int32_t[::1] labels,
) -> int:
    """Write each point's nearest site, or -1 if it is missing. Return how many are infinite.

    `hints` has a near site for each box of one grid. A point is surely a site's own if its
    squared distance is under `clear`. `neighbours` lists the sites by distance from each.
    """
    cdef Py_ssize_t at, infinite = 0
    cdef Point point
    points = points_of(z)
    coords = points_of(sites)
    k = sites.shape[0]
    require(labels.shape[0] == z.shape[0] and grids.shape[0] == 1)
    require(neighbours.shape[0] == neighbours.shape[1] == clear.shape[0] == k > 0)
    cdef Grid grid = grids[0]
    cdef int32_t columns = hints.shape[0], rows = hints.shape[1]
    hinted = &hints[0, 0]
    with nogil:
        for i in range(z.shape[0]):  # on its own, this loop vectorises
            column = index_below((points[i].x * unit - grid.left) * grid.scale, columns)
            row = index_below((points[i].y * unit - grid.bottom) * grid.scale, rows)
            labels[i] = column * rows + row
        for i in range(z.shape[0]):
            point = Point(points[i].x * unit, points[i].y * unit)
            at = hinted[labels[i]]
            dx = point.x - coords[at].x
            dy = point.y - coords[at].y
            if dx * dx + dy * dy < clear[at]:
                labels[i] = <int32_t> at
            elif isnan(point.x) or isnan(point.y):
                labels[i] = -1
            else:
                infinite += isinf(points[i].x) or isinf(points[i].y)
                labels[i] = <int32_t> walk_to_nearest(point, coords, &neighbours[0, 0], k, at)
    return infinite


def add_spreads(
    const double[:, ::1] z,
    const double[::1] weights,
    double unit,
    const int32_t[::1] labels,
    const double[:, ::1] origins,
    *,
    Spread[::1] spreads,
):
    """Add each point to its cluster's sums. `weights` may be empty."""
    points = points_of(z)
    centers = points_of(origins)
    require(weights.shape[0] in (0, z.shape[0]) and labels.shape[0] == z.shape[0])
    require(spreads.shape[0] == origins.shape[0])
    if z.shape[0] == 0:
        return
    with nogil:
        ahead = look_ahead(&labels[0], z.shape[0])
        for i in range(z.shape[0]):
            label = next_index(&ahead, i)
            if label < 0:  # the data has changed since it was scanned
                continue
            weight = weights[i] if weights.shape[0] else 1.0
            dx = points[i].x * unit - centers[label].x
            dy = points[i].y * unit - centers[label].y
            spread = &spreads[label]
            spread.weight += weight
            spread.x += weight * dx
            spread.y += weight * dy
            spread.squares += weight * (dx * dx + dy * dy)
