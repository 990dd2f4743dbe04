# Vectors, for loops that add values up.
#
# A compiler vectorises an element-wise loop by itself. It may not reorder a sum, so sums are kept
# in `Lanes`, which take + - * / as doubles do. The number of lanes differs between builds, and so
# the last digits of a sum may too.

cdef extern from "base/lanes.h" nogil:
    enum:
        LANES
    ctypedef double Lanes
    # The result of a comparison: -1 where it holds. Combine two with &, and count by subtracting.
    ctypedef long long Mask
    ctypedef int Indices  # an int32 for each lane

    Lanes splat(double value)  # the value in every lane
    Mask above(Lanes a, Lanes b)
    Mask at_least(Lanes a, Lanes b)
    Lanes where(Mask mask, Lanes a, Lanes b)
    Lanes only(Mask mask, Lanes a)  # 0 outside the mask
    Lanes or_nan(Mask mask, Lanes a)  # NaN outside the mask
    Lanes lesser(Lanes a, Lanes b)  # b, where a is NaN
    Lanes greater(Lanes a, Lanes b)  # likewise
    Indices to_indices(Lanes a)  # the whole parts
    Indices counts_to_indices "to_indices"(Mask counts)

    # a * b + c, in one instruction where there is one. Nothing else is ever fused, so that all
    # other arithmetic gives the same bits in every build.
    Lanes multiply_add(Lanes a, Lanes b, Lanes c)

    void prefetch(const void* address)


# A sum that must have the same bits in every build is kept in this many lanes, however many
# vectors that takes.
cdef enum:
    FIXED_LANES = 4


cdef inline Lanes load(const double* values) noexcept nogil:
    cdef Lanes lanes
    memcpy(&lanes, values, sizeof(Lanes))
    return lanes


cdef inline void store(double* values, Lanes lanes) noexcept nogil:
    memcpy(values, &lanes, sizeof(Lanes))


cdef inline Lanes load_padded(
    const double* values, Py_ssize_t start, Py_ssize_t size, double padding
) noexcept nogil:
    """Load the values from `start`. Lanes past the array's `size` get the padding."""
    cdef double last[LANES]
    cdef int lane
    if likely(start + LANES <= size):
        return load(values + start)
    for lane in range(LANES):
        last[lane] = values[start + lane] if start + lane < size else padding
    return load(last)


cdef inline double in_lane(Lanes lanes, Py_ssize_t lane) noexcept nogil:
    return (<double*> &lanes)[lane]


cdef inline Lanes square_root(Lanes lanes) noexcept nogil:
    for lane in range(LANES):
        (<double*> &lanes)[lane] = sqrt(in_lane(lanes, lane))
    return lanes


cdef inline double sum_of_lanes(Lanes lanes) noexcept nogil:
    total = in_lane(lanes, 0)
    for lane in range(<int> 1, LANES):
        total += in_lane(lanes, lane)
    return total


cdef inline Mask no_counts() noexcept nogil:
    return above(splat(0.0), splat(0.0))


cdef inline int64_t sum_of_counts(Mask counts) noexcept nogil:
    cdef int64_t values[LANES]
    cdef int64_t total = 0
    memcpy(values, &counts, sizeof(counts))
    for lane in range(LANES):
        total += values[lane]
    return total


cdef inline double sum_of_fixed_lanes(const Lanes* vectors) noexcept nogil:
    cdef double values[FIXED_LANES]
    memcpy(values, vectors, sizeof(values))
    return (values[0] + values[1]) + (values[2] + values[3])


cdef inline double least_of_lanes(Lanes lanes) noexcept nogil:
    least = in_lane(lanes, 0)
    for lane in range(<int> 1, LANES):
        least = min(least, in_lane(lanes, lane))
    return least


cdef inline double greatest_of_lanes(Lanes lanes) noexcept nogil:
    return -least_of_lanes(-lanes)


cdef enum:
    DOUBLES_IN_A_CACHE_LINE = 8
    PREFETCH_DISTANCE = 1024  # values: far enough ahead for memory to answer in time


cdef inline void fetch_ahead(const double* values, Py_ssize_t i) noexcept nogil:
    """Hint that values well after number i will be read, so that memory works while we compute.

    That needs the hints spread over the slowest loop. A burst of them waits for memory.
    """
    # The address may lie past the array. That is harmless for a hint, but not for a pointer.
    prefetch(<const void*> (<size_t> values + (i + PREFETCH_DISTANCE) * sizeof(double)))
