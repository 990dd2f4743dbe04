# The runs that a partition may use. A run is a cluster of consecutive points.
#
# Uses base/: scratch.

# A run that ends at position e may start from `earliest[e]` to `latest[e]`. Neither ever falls as e
# rises. Either may be NULL, for no limit but that a run has `shortest` points.
cdef struct Allowed:
    Py_ssize_t* earliest
    Py_ssize_t* latest
    Py_ssize_t shortest


cdef inline Py_ssize_t earliest_start(Allowed allowed, Py_ssize_t end) noexcept nogil:
    return 0 if allowed.earliest == NULL else allowed.earliest[end]


cdef inline Py_ssize_t latest_start(Allowed allowed, Py_ssize_t end) noexcept nogil:
    return end - allowed.shortest if allowed.latest == NULL else allowed.latest[end]


# Values at which there must be a break, ascending. A value on one goes below it.
cdef struct Pins:
    const double* coords
    Py_ssize_t count


@cython.boundscheck(False)  # there may be none
cdef Pins pins_of(const double[::1] coords) noexcept nogil:
    return Pins(&coords[0], coords.shape[0])


cdef enum:
    BARRIER = 1  # marks a position that no run crosses


cdef uint8_t* barriers_at(
    Pins pins, const double* coords, Py_ssize_t count, Scratch scratch
) except NULL nogil:
    """Mark each position between ascending values that no run may cross, because a pin is there."""
    cdef Py_ssize_t position = 0
    barriers = <uint8_t*> scratch.zeros(count + 1, sizeof(uint8_t))
    for p in range(pins.count):
        while position < count and coords[position] <= pins.coords[p]:
            position += 1
        barriers[position] = BARRIER
    return barriers


cdef Py_ssize_t* after_barriers(
    const uint8_t* barriers, Py_ssize_t count, bint mirrored, Scratch scratch
) except NULL nogil:
    """Return the earliest starts that the barriers allow, for the points or their mirror image."""
    earliest = scratch.indices(count + 1)
    earliest[0] = 0
    for end in range(1, count + 1):
        if barriers[count - (end - 1) if mirrored else end - 1] == BARRIER:
            earliest[end] = end - 1
        else:
            earliest[end] = earliest[end - 1]
    return earliest
