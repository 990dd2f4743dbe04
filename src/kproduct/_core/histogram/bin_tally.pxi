# The clusters' totals from whole bins, which saves a pass over the values.
#
# Uses base/: rows.
# Uses clusters/tally: Affine, Totals, add_totals.
# Uses histogram/plan: Bin.

# The bins' own sums are rounded in proportion to their squared widths. Beyond this multiple of a
# cluster's sum of squares, that error could be visible.
cdef const double MOST_ROUNDING = 1e3


cdef Totals totals_of_bin(Bin own, Affine affine) noexcept nogil:
    distance = (own.low * affine.unit - affine.origin) + own.offset * affine.unit
    spread = own.std * affine.unit
    squares = own.weight * (distance * distance + spread * spread)
    return Totals(own.weight, own.weight * distance, squares, own.low, own.high)


def sum_bins(
    const Bin[::1] bins, const double[::1] breaks, const Affine[::1] affines, *, Totals[::1] totals
):
    """Add whole bins to their clusters; return whether that is as good as adding their values."""
    cdef Py_ssize_t b = 0
    cdef bint exact = True, straddles, underflowed
    require(breaks.shape[0] < affines.shape[0] == totals.shape[0])
    with nogil:
        for j in range(breaks.shape[0] + 1):
            limit = breaks[j] if j < breaks.shape[0] else INFINITY
            rounding = 0.0
            while b < bins.shape[0] and not bins[b].low > limit:
                straddles = bins[b].high > limit
                underflowed = bins[b].low < bins[b].high and bins[b].std == 0
                exact &= not (straddles or underflowed)
                add_totals(&totals[j], totals_of_bin(bins[b], affines[j]))
                width = bins[b].high * affines[j].unit - bins[b].low * affines[j].unit
                rounding += bins[b].weight * width * width
                b += 1
            exact &= rounding <= MOST_ROUNDING * totals[j].squares
    return exact
