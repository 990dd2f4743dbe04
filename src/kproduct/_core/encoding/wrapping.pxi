# Values on a circle.
#
# Uses base/: extent, floats, rows.

# Up to so many turns, a product with the period is exact enough to tell where a value lies.
cdef const double MAX_QUICK_TURNS = 1e12


cdef inline double within_a_turn(double x, double period, double per_period) noexcept nogil:
    """Return x less a whole number of periods. Unlike `fmod`, a loop over this vectorises."""
    turns = (x * per_period + ROUNDER) - ROUNDER
    turns -= 1.0 if turns * period > x else 0.0
    return x - turns * period


cdef inline double after_start(double location, double period, double start) noexcept nogil:
    """Move a location on by one turn, if it lies at or before the start."""
    location = 0.0 if location >= period else location  # as a tiny negative value may round
    return location + (period if location <= start else 0.0)


cdef void wrap_row(Row row, double period, double start, double* coords) noexcept nogil:
    x = row.x
    per_period = 1 / period
    for i in range(row.size):
        coords[i] = after_start(within_a_turn(x[i], period, per_period), period, start)
    extent = extent_of(x, row.size)
    far = min(MAX_QUICK_TURNS * period, WIDEST_RANGE)
    if -far < extent.low and extent.high < far:
        return
    for i in range(row.size):
        if isinf(x[i]):
            coords[i] = x[i]
        elif fabs(x[i]) >= far:
            rest = fmod(x[i], period)
            coords[i] = after_start(within_a_turn(rest, period, per_period), period, start)


def wrap_rows(
    const double[:, ::1] x, double period, const double[::1] starts, *, double[:, ::1] coords
):
    """Write each value's location on the circle, above its row's start and up to a period further.

    With a start of NaN, the locations lie from 0 to just under the period. Infinities stay
    infinite.
    """
    require(coords.shape[0] == starts.shape[0] == x.shape[0] and coords.shape[1] == x.shape[1])
    with nogil:
        for r in range(x.shape[0]):
            row = Row(start_of(x, r), NULL, x.shape[1])
            wrap_row(row, period, starts[r], writable_start_of(coords, r))
