# Tallying clusters from whole bins, which spares a pass over the values.
#
# Uses base/: rows.
# Uses clusters/tally: Ruler, Tally, add_tally.
# Uses histogram/plan: Bin.

# The bins' own sums are rounded in proportion to their squared widths. Beyond this multiple of a
# cluster's squares, that could show.
cdef const double MOST_ROUNDING = 1e3


cdef Tally tally_of_bin(Bin own, Ruler ruler) noexcept nogil:
    distance = (own.low * ruler.unit - ruler.origin) + own.offset * ruler.unit
    spread = own.std * ruler.unit
    squares = own.weight * (distance * distance + spread * spread)
    return Tally(own.weight, own.weight * distance, squares, own.low, own.high)


def tally_bins(
    const Bin[::1] bins, const double[::1] breaks, const Ruler[::1] rulers, *, Tally[::1] tallies
):
    """Add whole bins to their clusters; return whether that is as good as adding their values."""
    cdef Py_ssize_t b = 0
    cdef bint exact = True, straddles, underflowed
    require(breaks.shape[0] < rulers.shape[0] == tallies.shape[0])
    with nogil:
        for j in range(breaks.shape[0] + 1):
            limit = breaks[j] if j < breaks.shape[0] else INFINITY
            rounding = 0.0
            while b < bins.shape[0] and not bins[b].low > limit:
                straddles = bins[b].high > limit
                underflowed = bins[b].low < bins[b].high and bins[b].std == 0
                exact &= not (straddles or underflowed)
                add_tally(&tallies[j], tally_of_bin(bins[b], rulers[j]))
                width = bins[b].high * rulers[j].unit - bins[b].low * rulers[j].unit
                rounding += bins[b].weight * width * width
                b += 1
            exact &= rounding <= MOST_ROUNDING * tallies[j].squares
    return exact
