# The sum of products that KP minimises.
#
# Uses base/: rows.

# A partial product is rescaled once it leaves this range, so that none overflows on the way.
cdef const double SMALLEST_PRODUCT = 1e-100
cdef const double LARGEST_PRODUCT = 1e100


def sum_products(
    const double[:, ::1] points, const double[::1] w, const double[:, ::1] centers
) -> float:
    """Return the sum of each point's squared distances to all centres, multiplied, and any weight.

    Points and centres have one coordinate, or two.
    """
    cdef int exponent, shift
    cdef double along, total = 0.0
    require(points.shape[1] == centers.shape[1] > 0 and w.shape[0] in (0, points.shape[0]))
    with nogil:
        for i in range(points.shape[0]):
            product = 1.0
            exponent = 0
            for j in range(centers.shape[0]):
                along = points[i, 0] - centers[j, 0]
                if points.shape[1] > 1:
                    along = hypot(along, points[i, 1] - centers[j, 1])
                product *= along
                if not SMALLEST_PRODUCT < fabs(product) < LARGEST_PRODUCT:
                    product = frexp(product, &shift)
                    exponent += shift
            term = product * product * (w[i] if w.shape[0] else 1.0)
            total += ldexp(term, 2 * exponent) if exponent else term
    return total
