# The sum of products that KP minimises.
#
# Uses base/: rows.

# A partial product is rescaled once it leaves this range, so that none overflows on the way.
cdef const double SMALLEST_PRODUCT = 1e-100
cdef const double LARGEST_PRODUCT = 1e100


def sum_products(block, const double[::1] centers):
    """Return the weighted sum over one row of its squared distances to all centres, multiplied."""
    cdef Rows rows = Rows(block)
    cdef int exponent, shift
    cdef double total = 0.0
    require(rows.count == 1)
    with nogil:
        row = rows.at(0)
        for i in range(row.size):
            product = 1.0
            exponent = 0
            for j in range(centers.shape[0]):
                product *= row.x[i] - centers[j]
                if not SMALLEST_PRODUCT < fabs(product) < LARGEST_PRODUCT:
                    product = frexp(product, &shift)
                    exponent += shift
            term = product * product * weight_at(row, i)
            if exponent:
                term = ldexp(term, 2 * exponent)
            total += term
    return total
