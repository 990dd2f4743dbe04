# Working memory for code that runs without the GIL.
#
# Uses base/: lanes.

# From this many bytes, NumPy asks for huge pages, which take far less time to touch first.
cdef const size_t LARGE_ARRAY = 1 << 22

# Small arrays are cut from one block, since a short row's work takes less time than their mallocs.
cdef extern from *:
    const size_t SHARED_BLOCK  # bytes; `setup.py` defines it

cdef const size_t ALIGNMENT = 16  # bytes, as malloc has


cdef int out_of_memory() except -1 with gil:
    raise MemoryError


@cython.final
@cython.internal
cdef class Scratch:
    """Hands out arrays, and frees them when it is dropped, so that no error can leak one.

    A loop notes `taken` before its body and calls `free_since` after it.
    """

    cdef void** arrays  # NULL where NumPy holds one
    cdef list large_arrays
    cdef char* block
    cdef size_t used  # bytes of the block
    cdef Py_ssize_t taken
    cdef Py_ssize_t capacity
    cdef object pause  # called during long work, if it is not None

    def __dealloc__(self):
        for i in range(self.taken):
            if not self.is_in_block(self.arrays[i]):
                free(self.arrays[i])
        free(self.arrays)
        free(self.block)

    cdef inline bint is_in_block(self, void* array) noexcept nogil:
        return self.block != NULL and <size_t> array - <size_t> self.block < SHARED_BLOCK

    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL nogil:
        """Return room for `count` items, which are not initialised."""
        cdef void* array
        if self.taken == self.capacity:
            self.grow()
        if not 0 <= count <= PY_SSIZE_T_MAX // <Py_ssize_t> item_size:
            out_of_memory()
        size = max(<size_t> count * item_size, <size_t> 1)
        if self.block != NULL and self.used + size <= SHARED_BLOCK:
            array = self.block + self.used
            self.used += (size + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT
        else:
            array = self.take_large(size) if size >= LARGE_ARRAY else malloc(size)
        if array == NULL:
            out_of_memory()
        self.arrays[self.taken] = NULL if size >= LARGE_ARRAY else array
        self.taken += 1
        return array

    cdef void* take_large(self, size_t size) except NULL with gil:
        cdef uint8_t[::1] array = np.empty(size, np.uint8)
        if self.large_arrays is None:
            self.large_arrays = []
        self.large_arrays.append(array.base)
        return &array[0]

    cdef void free_large(self) noexcept with gil:
        self.large_arrays.pop()

    cdef void* zeros(self, Py_ssize_t count, size_t item_size) except NULL nogil:
        return memset(self.take(count, item_size), 0, count * item_size)

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*> self.take(count, sizeof(double))

    cdef Lanes* lanes(self, Py_ssize_t count) except NULL nogil:
        """Return vectors of zeros, which start at a multiple of their size, as they must."""
        address = <size_t> self.zeros(count + 1, sizeof(Lanes))
        return <Lanes*> (address + sizeof(Lanes) - address % sizeof(Lanes))

    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil:
        return <Py_ssize_t*> self.take(count, sizeof(Py_ssize_t))

    cdef void free_since(self, Py_ssize_t taken) noexcept nogil:
        while self.taken > taken:
            self.taken -= 1
            array = self.arrays[self.taken]
            if array == NULL:
                self.free_large()
            elif self.is_in_block(array):
                self.used = <char*> array - self.block
            else:
                free(array)

    cdef int allow_interruption(self) except -1 with gil:
        """Let Ctrl-C end the work, in the main thread or through `pause` in another."""
        PyErr_CheckSignals()
        if self.pause is not None:
            self.pause()
        return 0

    cdef int grow(self) except -1 nogil:
        if self.capacity == 0:
            self.block = <char*> malloc(SHARED_BLOCK)
        capacity = 2 * self.capacity + 32
        arrays = <void**> realloc(self.arrays, capacity * sizeof(void*))
        if arrays == NULL:
            out_of_memory()
        self.arrays = arrays
        self.capacity = capacity
        return 0
