# The fast way to the KP minimum: from Chebyshev moments, by a k-by-k eigenproblem.
#
# The paper's Hankel matrix is the Gram matrix of the powers of x. The Gram matrix of Chebyshev
# polynomials on the data's range gives the same roots, and is far better conditioned.
#
# Uses base/: floats, intervals, rows, scratch.
# Uses kp/jacobi: diagonalise.
# Uses kp/moments: normalising_for.

# Roots lose about this factor times 1e-16 of the range; 1e-9 is promised.
cdef const double WORST_CONDITION = 1e5


cdef struct RootWork:
    double* moments  # as shares of the total weight
    double* factor  # Cholesky's, in k + 1 rows of k
    double* beside
    double* column
    Py_ssize_t k


cdef int make_root_work(RootWork* work, Py_ssize_t k, Scratch scratch) except -1 nogil:
    work.moments = scratch.doubles(2 * k)
    work.factor = scratch.doubles((k + 1) * k)
    work.beside = scratch.doubles(k)
    work.column = scratch.doubles(k)
    work.k = k
    return 0


cdef double squared_row_of_inverse(RootWork work, Py_ssize_t i) noexcept nogil:
    """Return the squared norm of row i of the inverse of Cholesky's factor."""
    cdef double total = 0.0
    column = work.column
    memset(column, 0, i * sizeof(double))
    column[i] = 1.0
    for j in range(i, -1, -1):
        row = work.factor + j * work.k
        entry = column[j] / row[j]
        total += entry * entry
        for m in range(j):
            column[m] -= entry * row[m]
    return total


cdef bint factor_gram_matrix(RootWork work) noexcept nogil:
    """Find Cholesky's factor, unless the matrix is too ill-conditioned to trust."""
    cdef double condition = 0.0
    k = work.k
    for i in range(k + 1):
        row = work.factor + i * k
        for j in range(min(i + 1, k)):
            other = work.factor + j * k
            entry = 0.5 * (work.moments[i + j] + work.moments[i - j])  # the sum of T_i T_j
            for m in range(j):
                entry -= row[m] * other[m]
            row[j] = sqrt(entry) if i == j else entry / other[j]
        if i < k:
            condition += squared_row_of_inverse(work, i)
        if not condition < WORST_CONDITION:
            return False
    return True


cdef bint roots_from_moments(
    Range span, const double* sums, RootWork work, double* roots
) noexcept nogil:
    """Write the roots and return True; or write NaN, if the moments cannot be trusted."""
    cdef double carried = 0.0
    k = work.k
    for j in range(2 * k):
        work.moments[j] = sums[j] / sums[0]
    if not (span.low <= span.high and factor_gram_matrix(work)):
        for j in range(k):
            roots[j] = NAN
        return False

    # The recurrence of the data's own orthogonal polynomials, from that of Chebyshev's.
    for j in range(k):
        below = work.factor + (j + 1) * k
        ratio = (1.0 if j == 0 else 0.5) / work.factor[j * k + j]
        roots[j] = ratio * below[j] - carried
        carried = ratio * below[j]
        if j + 1 < k:
            work.beside[j] = ratio * below[j + 1]
    diagonalise(roots, work.beside, work.column, k)
    scale = normalising_for(span)
    for j in range(k):
        roots[j] = clamp(scale.middle + roots[j] / scale.stretch / scale.unit, span.low, span.high)
    return True


def solve_moments(const Range[::1] ranges, const double[:, ::1] sums, *, double[:, ::1] roots):
    """Find each row's roots. Rows too ill-conditioned to trust get NaN; return their number."""
    cdef Scratch scratch = Scratch()
    cdef RootWork work
    cdef Py_ssize_t untrusted = 0
    require(ranges.shape[0] == sums.shape[0] == roots.shape[0])
    require(0 < 2 * roots.shape[1] <= sums.shape[1])
    with nogil:
        make_root_work(&work, roots.shape[1], scratch)
        for r in range(roots.shape[0]):
            untrusted += not roots_from_moments(ranges[r], &sums[r, 0], work, &roots[r, 0])
    return untrusted
