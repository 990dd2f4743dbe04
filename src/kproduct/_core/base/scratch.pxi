# Working memory for code that runs without the GIL.

cdef int out_of_memory() except -1 with gil:
    raise MemoryError


@cython.final
@cython.internal
cdef class Scratch:
    """Hands out arrays, and frees them when it is dropped, so that no error can leak one.

    A loop notes `taken` before its body and calls `free_since` after it.
    """

    cdef void** arrays
    cdef Py_ssize_t taken
    cdef Py_ssize_t capacity
    cdef object pause  # called during long work, if it is not None

    def __dealloc__(self):
        self.free_since(0)
        free(self.arrays)

    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL nogil:
        """Return room for `count` items, which are not initialised."""
        cdef void* array = NULL
        if self.taken == self.capacity:
            self.grow()
        if 0 <= count <= PY_SSIZE_T_MAX // <Py_ssize_t> item_size:
            array = malloc(max(<size_t> count * item_size, <size_t> 1))
        if array == NULL:
            out_of_memory()
        self.arrays[self.taken] = array
        self.taken += 1
        return array

    cdef void* zeros(self, Py_ssize_t count, size_t item_size) except NULL nogil:
        return memset(self.take(count, item_size), 0, count * item_size)

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*> self.take(count, sizeof(double))

    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil:
        return <Py_ssize_t*> self.take(count, sizeof(Py_ssize_t))

    cdef void free_since(self, Py_ssize_t taken) noexcept nogil:
        while self.taken > taken:
            self.taken -= 1
            free(self.arrays[self.taken])

    cdef int allow_interruption(self) except -1 with gil:
        """Let Ctrl-C end the work, in the main thread or through `pause` in another."""
        PyErr_CheckSignals()
        if self.pause is not None:
            self.pause()
        return 0

    cdef int grow(self) except -1 nogil:
        capacity = 2 * self.capacity + 32
        arrays = <void**> realloc(self.arrays, capacity * sizeof(void*))
        if arrays == NULL:
            out_of_memory()
        self.arrays = arrays
        self.capacity = capacity
        return 0
