# Blocks of values, as `_passes.sources.Block` holds them. Each row is an independent sample.
#
# Past the scan, values are finite and weights positive, unless a kernel says otherwise.

cdef struct Row:
    const double* x
    const double* w  # NULL without weights
    Py_ssize_t size


cdef inline double weight_at(Row row, Py_ssize_t i) noexcept nogil:
    return 1.0 if row.w == NULL else row.w[i]


cdef inline Row part_of(Row row, Py_ssize_t start, Py_ssize_t longest) noexcept nogil:
    """Return the values from `start`, and at most `longest` of them."""
    row.x += start
    if row.w != NULL:
        row.w += start
    row.size = min(longest, row.size - start)
    return row


cdef inline Row copy_of(Row row, const double* x, const double* w, Py_ssize_t size) noexcept nogil:
    """Return values that were copied from a row, with their weights only if it has any."""
    if row.w == NULL:
        w = NULL
    return Row(x, w, size)


cdef inline Py_ssize_t parts_in(Py_ssize_t size, Py_ssize_t longest) noexcept nogil:
    return (size + longest - 1) // longest


cdef int require(bint shapes_agree) except -1 nogil:
    """Guard a loop that trusts the shapes of its arrays. A result edited by hand can fail this."""
    if not shapes_agree:
        raise ValueError(
            "the shapes of these arrays do not agree: if they are a result's fields, fit it again"
        )
    return 0


@cython.final
@cython.internal
cdef class Rows:
    """A block whose shapes have been checked."""

    cdef const double[:, ::1] x
    cdef const double[:, ::1] w
    cdef const int64_t[::1] lengths
    cdef Py_ssize_t count
    cdef Py_ssize_t width
    cdef bint weighted

    def __cinit__(self, block):
        self.x, weights, self.lengths = block
        self.count = self.x.shape[0]
        self.width = self.x.shape[1]
        self.weighted = weights.size > 0
        if self.weighted:
            self.w = weights
            require(self.w.shape[0] == self.count and self.w.shape[1] == self.width)
        require(self.lengths.shape[0] == self.count)
        for r in range(self.count):
            require(0 <= self.lengths[r] <= self.width)

    @cython.boundscheck(False)  # an empty row has an address too
    cdef inline Row at(self, Py_ssize_t r) noexcept nogil:
        cdef Row row
        row.x = &self.x[r, 0]
        row.w = &self.w[r, 0] if self.weighted else NULL
        row.size = self.lengths[r]
        return row


@cython.boundscheck(False)
cdef inline const double* start_of(const double[:, ::1] table, Py_ssize_t r) noexcept nogil:
    """Return the address of a row that may be empty, as the breaks of one cluster are."""
    return &table[r, 0]


@cython.boundscheck(False)
cdef inline double* writable_start_of(double[:, ::1] table, Py_ssize_t r) noexcept nogil:
    return &table[r, 0]


cdef int require_ks(const int64_t[::1] ks, Py_ssize_t rows, Py_ssize_t most) except -1:
    """Check that each row has a number of clusters, and no more than there is room for."""
    require(ks.shape[0] == rows)
    for r in range(rows):
        require(0 <= ks[r] <= most)
    return 0


cdef void* NOWHERE = &NOWHERE  # an address for views whose type is wanted, and that are never read


cdef dtype_of(structs):
    """Return the NumPy type of a view of structs, so that each is declared only once.

    Cython takes a struct of two doubles for a complex number, so those are spelled out instead.
    """
    return np.asarray(structs).dtype
