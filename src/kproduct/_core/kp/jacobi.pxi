# From a Jacobi matrix to its Gauss rule.
#
# Uses base/: sorted.

# An entry beside the diagonal counts as 0 under this share of the matrix's largest entry.
cdef const double NEGLIGIBLE_ENTRY = 0.01 * 2.220446049250313e-16


cdef void qr_step(
    double* diagonal, double* beside, double* first_row, Py_ssize_t first, Py_ssize_t last
) noexcept nogil:
    """Chase one bulge from row `first` to row `last`, with Wilkinson's shift."""
    half = 0.5 * (diagonal[last - 1] - diagonal[last])
    square = beside[last - 1] * beside[last - 1]
    root = copysign(sqrt(half * half + square), half)
    top = diagonal[first] - diagonal[last] + square / (half + root)
    bulge = beside[first]
    for i in range(first, last):
        norm = sqrt(top * top + bulge * bulge)
        cosine = 1.0
        sine = 0.0
        if norm > 0:
            cosine = top / norm
            sine = bulge / norm
        if i > first:
            beside[i - 1] = norm
        mixed = sine * (diagonal[i + 1] - diagonal[i]) + 2 * cosine * beside[i]
        diagonal[i] += sine * mixed
        diagonal[i + 1] -= sine * mixed
        top = cosine * mixed - beside[i]
        beside[i] = top
        if i + 1 < last:
            bulge = sine * beside[i + 1]
            beside[i + 1] *= cosine
        upper = first_row[i]
        lower = first_row[i + 1]
        first_row[i] = cosine * upper + sine * lower
        first_row[i + 1] = cosine * lower - sine * upper


cdef void diagonalise(
    double* diagonal, double* beside, double* shares, Py_ssize_t size
) noexcept nogil:
    """Replace `diagonal` by the ascending eigenvalues, and put their weights in `shares`.

    This is Golub and Welsch's method: QR steps that follow only the first row of the eigenvectors.
    `beside[i]` joins rows i and i + 1, and is destroyed. The entries' squares must not overflow.
    """
    cdef double largest = 0.0
    for i in range(size):
        shares[i] = 0.0
        largest = max(largest, fabs(diagonal[i]))
    for i in range(size - 1):
        largest = max(largest, fabs(beside[i]))
    shares[0] = 1.0
    last = size - 1
    while last > 0:
        first = last
        while first > 0 and fabs(beside[first - 1]) > NEGLIGIBLE_ENTRY * largest:
            first -= 1
        if first == last:
            last -= 1
        else:
            qr_step(diagonal, beside, shares, first, last)
    for i in range(size):
        shares[i] *= shares[i]
    sort_pairs(diagonal, shares, size)
