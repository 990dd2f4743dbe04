# Dates and durations, as whole ticks. A float cannot hold every nanosecond of a year.
#
# A missing one, NaT, is the least int64.
#
# Uses base/: lookahead, rows, sorted.
# Uses clusters/: labels.

# A cluster's extreme ticks, and the sums of its distances from an anchor near its mean.
cdef struct TickTotals:
    int64_t minimum
    int64_t maximum
    int64_t anchor
    double weight
    double sum
    double squares


TICK_TOTALS = dtype_of(<TickTotals[:1]> NOWHERE)

cdef enum:
    TICK_CHUNK = 512  # values, which stay in the L1 cache


cdef inline double tick_distance(int64_t tick, int64_t origin) noexcept nogil:
    """Return `tick - origin`, rounded once, even where that does not fit an int64."""
    cdef uint64_t forward = <uint64_t> tick - <uint64_t> origin
    if likely((<int64_t> forward < 0) == (tick < origin)):
        return <double> <int64_t> forward
    return <double> forward if tick > origin else -<double> (0 - forward)


cdef void encode_row(
    const int64_t* ticks, Py_ssize_t size, int64_t origin, double times, double over, double* x
) noexcept nogil:
    """Write each distance from the origin, multiplied by `times` and divided by `over`."""
    for i in range(size):
        x[i] = NAN if ticks[i] == INT64_MIN else tick_distance(ticks[i], origin)
    if times != over:
        for i in range(size):  # on its own, this loop vectorises
            x[i] = x[i] * times / over


def encode_ticks(
    const int64_t[:, ::1] ticks,
    const int64_t[::1] origins,
    double times,
    double over,
    *,
    double[:, ::1] x,
):
    """Write each row's distances from its origin, in another unit. NaT gives NaN."""
    size = ticks.shape[1]
    require(origins.shape[0] == x.shape[0] == ticks.shape[0] and x.shape[1] == size)
    with nogil:
        for r in range(ticks.shape[0]):
            for part in range(parts_in(size, TICK_CHUNK)):
                start = part * TICK_CHUNK
                count = min(size - start, <Py_ssize_t> TICK_CHUNK)
                encode_row(&ticks[r, start], count, origins[r], times, over, &x[r, start])


cdef inline void add_tick(TickTotals* own, int64_t tick, double weight) noexcept nogil:
    if tick == INT64_MIN or not 0 < weight < INFINITY:
        return
    distance = tick_distance(tick, own.anchor)
    own.minimum = min(own.minimum, tick)
    own.maximum = max(own.maximum, tick)
    own.weight += weight
    own.sum += weight * distance
    own.squares += weight * distance * distance


def sum_ticks(
    block,
    const int64_t[::1] origins,
    double times,
    double over,
    const double[:, ::1] breaks,
    const int64_t[::1] ks,
    *,
    TickTotals[:, ::1] totals,
):
    """Add each row of ticks to its clusters, whose breaks are as `encode_ticks` would give them."""
    cdef const int64_t[:, ::1] ticks = block[0]
    cdef Rows rows = Rows((block[0].view(float), block[1], block[2]))
    cdef double x[TICK_CHUNK]
    cdef int32_t labels[TICK_CHUNK]
    cdef TickTotals whole
    require_ks(ks, rows.count, totals.shape[1])
    require(origins.shape[0] == breaks.shape[0] == totals.shape[0] == rows.count)
    require(breaks.shape[1] + 1 == totals.shape[1])
    with nogil:
        for r in range(rows.count):
            row = rows.at(r)
            if ks[r] == 1:  # local totals stay in registers
                whole = totals[r, 0]
                for i in range(row.size):
                    add_tick(&whole, ticks[r, i], weight_at(row, i))
                totals[r, 0] = whole
                continue
            for part in range(parts_in(row.size, TICK_CHUNK)):
                start = part * TICK_CHUNK
                chunk = part_of(row, start, TICK_CHUNK)
                encode_row(&ticks[r, start], chunk.size, origins[r], times, over, x)
                label_row(Row(&x[0], NULL, chunk.size), start_of(breaks, r), ks[r], labels)
                ahead = look_ahead(labels, chunk.size)
                for i in range(chunk.size):
                    label = next_index(&ahead, i)
                    if label >= 0:
                        add_tick(&totals[r, label], ticks[r, start + i], weight_at(chunk, i))


def label_ticks(
    const int64_t[:, ::1] ticks,
    const int64_t[:, ::1] breaks,
    const int64_t[::1] ks,
    *,
    int32_t[:, ::1] labels,
):
    """Do as `label_rows` does, for ticks."""
    require_ks(ks, ticks.shape[0], breaks.shape[1] + 1)
    require(breaks.shape[0] == labels.shape[0] == ticks.shape[0])
    require(labels.shape[1] == ticks.shape[1])
    with nogil:
        for r in range(ticks.shape[0]):
            for i in range(ticks.shape[1]):
                if ticks[r, i] == INT64_MIN or ks[r] == 0:
                    labels[r, i] = -1
                elif ks[r] == 1:
                    labels[r, i] = 0
                else:
                    labels[r, i] = <int32_t> number_under(&breaks[r, 0], ks[r] - 1, ticks[r, i])
