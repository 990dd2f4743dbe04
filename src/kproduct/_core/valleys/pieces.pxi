# A sample as *pieces*: its distinct values, or fine bins if it has many.
#
# This folder finds the valleys of a sample's density. docs/mathematics.md gives the reasons.
#
# 1. `quantiles.pxi` turns the pieces into quantiles, corrected for rounding and heaping.
# 2. `dips.pxi` measures each dip by a likelihood ratio, on an axis of `axes.pxi`.
# 3. `significance.pxi` keeps those that are significant and large enough.
#
# Levels, spikes and outliers have no density around them. `isolated.pxi` cuts them off first.
#
# Uses base/: floats, rows, scratch, sorted.

cdef struct Piece:
    double low
    double high
    double weight
    int64_t one_value  # or else it is a bin; with float noise, even one value has a range
    double breadth  # 1, but for a histogram's bucket: its width, as a share of the widest


PIECE = dtype_of(<Piece[:1]> NOWHERE)


# Pieces in ascending order.
cdef struct Sample:
    const Piece* pieces
    Py_ssize_t count


# Floating-point arithmetic turns one value into a few that lie very close together. A difference
# of two clock readings in seconds since 1970 is off by up to a 4,000th of a millisecond, and takes
# about two values for each power of two that the clock passes.
cdef const double FLOAT_NOISE = 1e-3  # of the gaps on both sides

cdef enum:
    MAX_NOISY_VALUES = 32


cdef inline Sample between_pieces(Sample sample, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
    return Sample(sample.pieces + start, stop - start)


cdef inline double middle_of(Piece piece) noexcept nogil:
    return 0.5 * piece.low + 0.5 * piece.high


cdef inline double height_of(Piece piece) noexcept nogil:
    """Return a weight that can be compared with those beside it, even among uneven buckets."""
    return piece.weight / piece.breadth


cdef inline double half_gap_before(Sample sample, Py_ssize_t i) noexcept nogil:
    """Return half the gap between pieces i - 1 and i. At either end it is infinite."""
    if not 0 < i < sample.count:
        return INFINITY
    return half_distance(sample.pieces[i - 1].high, sample.pieces[i].low)


cdef inline double half_range(Sample sample) noexcept nogil:
    return half_distance(sample.pieces[0].low, sample.pieces[sample.count - 1].high)


cdef double weight_of(Sample sample) noexcept nogil:
    cdef double weight = 0.0
    for i in range(sample.count):
        weight += sample.pieces[i].weight
    return weight


cdef double lightest_of(Sample sample) noexcept nogil:
    cdef double lightest = INFINITY
    for i in range(sample.count):
        lightest = min(lightest, sample.pieces[i].weight)
    return lightest


cdef bint has_no_repeats(Sample sample) noexcept nogil:
    return lightest_of(sample) == 1 and weight_of(sample) == sample.count


cdef Py_ssize_t end_of_noisy_value(Sample sample, Py_ssize_t start) noexcept nogil:
    """Return the end of the longest run from `start` that is one value, but for float noise.

    A run with most of the pieces is not noise: it is the sample, beside an outlier.
    """
    cdef Py_ssize_t end = start + 1
    longest = min(MAX_NOISY_VALUES, sample.count // 2, sample.count - start)
    for stop in range(start + 2, start + longest + 1):
        least_gap = half_range(between_pieces(sample, start, stop)) / FLOAT_NOISE
        if least_gap > half_gap_before(sample, start):
            break
        if least_gap < half_gap_before(sample, stop):
            end = stop
    return end


cdef Sample without_float_noise(Sample sample, Piece* joined) noexcept nogil:
    """Return the sample with each noisy value as one piece. It may be written to `joined`."""
    cdef Py_ssize_t start = 0, count = 0
    if has_no_repeats(sample):
        return sample
    while start < sample.count:
        run = between_pieces(sample, start, end_of_noisy_value(sample, start))
        joined[count] = run.pieces[0]
        if run.count > 1:
            high = run.pieces[run.count - 1].high
            joined[count] = Piece(run.pieces[0].low, high, weight_of(run), True, 1.0)
        count += 1
        start += run.count
    return Sample(joined, count)


def distinct_pieces(block, *, Piece[:, ::1] pieces, int64_t[::1] counts):
    """Write a piece for each distinct value of each sorted row, and their number."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    require(pieces.shape[0] == counts.shape[0] == rows.count and pieces.shape[1] >= rows.width)
    with nogil:
        values = scratch.doubles(rows.width)
        weights = scratch.doubles(rows.width)
        for r in range(rows.count):
            counts[r] = pool_equal_values(rows.at(r), values, weights)
            for i in range(counts[r]):
                pieces[r, i] = Piece(values[i], values[i], weights[i], True, 1.0)
