# From a Jacobi matrix to its Gauss rule. Each lane has a matrix, whose bits depend on no other.
#
# Uses base/: lanes, scratch, sorted.

# An entry beside the diagonal counts as 0 under some share of the matrix's largest entry. It moves
# the weights in proportion, but eigenvalues that lie well apart only by its square.
cdef const double NEGLIGIBLE_FOR_WEIGHTS = 0.01 * 2.220446049250313e-16
cdef const double NEGLIGIBLE_FOR_ROOTS = 1e-10


cdef struct Tridiagonal:
    Lanes* diagonal
    Lanes* beside  # entry i joins rows i and i + 1
    Lanes* first_row  # of the eigenvectors
    Py_ssize_t size


cdef int make_tridiagonal(Tridiagonal* matrix, Py_ssize_t size, Scratch scratch) except -1 nogil:
    room = scratch.lanes(3 * size)
    matrix[0] = Tridiagonal(room, room + size, room + 2 * size, size)
    return 0


cdef void qr_step(Tridiagonal matrix, Py_ssize_t last, Mask moving, Lanes least) noexcept nogil:
    """Chase a bulge down to row `last`, with Wilkinson's shift, in the lanes that are `moving`.

    An entry whose square is not above `least` divides the matrix. A new bulge starts after it.
    """
    cdef Lanes top = splat(0.0), sine = top, cosine = splat(1.0), bulge, norm, mixed, upper
    cdef Mask joins = no_counts(), continues
    diagonal, beside, first_row = matrix.diagonal, matrix.beside, matrix.first_row
    cdef Lanes half = 0.5 * (diagonal[last - 1] - diagonal[last])
    cdef Lanes square = beside[last - 1] * beside[last - 1]
    cdef Lanes root = square_root(half * half + square)
    cdef Lanes offset = square / (half + where(at_least(half, splat(0.0)), root, -root))
    for i in range(last):
        continues = joins
        top = where(continues, top, diagonal[i] - diagonal[last] + offset)
        bulge = where(continues, sine * beside[i], beside[i])
        norm = square_root(top * top + bulge * bulge)
        joins = moving & above(beside[i] * beside[i], least) & above(norm, splat(0.0))
        beside[i] *= cosine
        cosine = where(joins, top / norm, splat(1.0))
        sine = only(joins, bulge / norm)
        if i:
            beside[i - 1] = where(continues & joins, norm, beside[i - 1])
        mixed = sine * (diagonal[i + 1] - diagonal[i]) + 2.0 * cosine * beside[i]
        diagonal[i] += sine * mixed
        diagonal[i + 1] -= sine * mixed
        top = cosine * mixed - beside[i]
        beside[i] = top
        upper = first_row[i]
        first_row[i] = cosine * upper + sine * first_row[i + 1]
        first_row[i + 1] = cosine * first_row[i + 1] - sine * upper


cdef void diagonalise(Tridiagonal matrix, double negligible) noexcept nogil:
    """Leave the eigenvalues on the diagonal. The entries' squares must not overflow.

    This is Golub and Welsch's method: QR steps that follow only the first row of the eigenvectors.
    """
    cdef Lanes least = splat(0.0)
    cdef Mask moving
    for i in range(matrix.size):
        matrix.first_row[i] = splat(0.0 if i else 1.0)
        least = greater(matrix.diagonal[i] * matrix.diagonal[i], least)
        least = greater(matrix.beside[i] * matrix.beside[i], least)
    least *= negligible * negligible
    last = matrix.size - 1
    while last > 0:
        moving = above(matrix.beside[last - 1] * matrix.beside[last - 1], least)
        if sum_of_counts(moving):
            qr_step(matrix, last, moving, least)
        else:
            last -= 1


cdef void write_rule(
    Tridiagonal matrix, Py_ssize_t lane, double* nodes, double* shares
) noexcept nogil:
    """Write the ascending eigenvalues of a lane, and their weights."""
    for j in range(matrix.size):
        nodes[j] = in_lane(matrix.diagonal[j], lane)
        shares[j] = in_lane(matrix.first_row[j] * matrix.first_row[j], lane)
    sort_pairs(nodes, shares, matrix.size)
