# The *scan* is the first pass over the data. It finds the range, and what to drop or reject.
#
# Uses base/: extent, floats, rows.

cdef struct Scan:
    int64_t seen
    int64_t missing
    int64_t used  # the number of values that are present and have weight
    double low  # the least of those
    double high
    double heaviest  # the greatest weight
    double first_missing  # this and the rest are positions, infinite when there is none
    double first_infinite
    double first_fitted_infinite  # of those whose weight is not 0
    double first_bad_weight


SCAN = dtype_of(<Scan[:1]> NOWHERE)

# Weights outside this range are rescaled, so that their products with squares stay finite.
cdef const double LIGHTEST_PLAIN_WEIGHT = 1e-18
cdef const double HEAVIEST_PLAIN_WEIGHT = 1e18


cpdef double weight_unit(double heaviest) noexcept nogil:
    """Return the power of two by which `pack_rows` scales weights: 1 unless they are extreme."""
    if LIGHTEST_PLAIN_WEIGHT < heaviest < HEAVIEST_PLAIN_WEIGHT:
        return 1.0
    return unit_for(0.0, heaviest, 0)


cdef Scan empty_scan(Py_ssize_t seen) noexcept nogil:
    return Scan(seen, 0, 0, INFINITY, -INFINITY, 0.0, INFINITY, INFINITY, INFINITY, INFINITY)


cdef Scan scan_one_by_one(Row row) noexcept nogil:
    scan = empty_scan(row.size)
    for i in range(row.size - 1, -1, -1):  # backwards, so that the first position is written last
        value = row.x[i]
        weight = weight_at(row, i)
        if isnan(value):
            scan.missing += 1
            scan.first_missing = i
        elif isinf(value):
            scan.first_infinite = i
            if weight != 0:
                scan.first_fitted_infinite = i
        elif 0 < weight < INFINITY:
            scan.used += 1
            scan.low = min(scan.low, value)
            scan.high = max(scan.high, value)
            scan.heaviest = max(scan.heaviest, weight)
        # A missing value may have a missing weight.
        if weight < 0 or isinf(weight) or (isnan(weight) and not isnan(value)):
            scan.first_bad_weight = i
    return scan


cdef Scan scan_row(Row row) noexcept nogil:
    """Scan a row by its extents alone, unless those show something unusual."""
    cdef Extent weights = Extent(1.0, 1.0, 0)
    values = extent_of(row.x, row.size)
    if row.w != NULL:
        weights = extent_of(row.w, row.size)
        if values.missing or weights.missing or not 0 < weights.low <= weights.high < INFINITY:
            return scan_one_by_one(row)
    if not -INFINITY < values.low <= values.high < INFINITY:
        return scan_one_by_one(row)
    scan = empty_scan(row.size)
    scan.missing = values.missing
    scan.used = row.size - values.missing
    scan.low = values.low
    scan.high = values.high
    scan.heaviest = weights.high
    if values.missing:
        for i in range(row.size):
            if isnan(row.x[i]):
                scan.first_missing = i
                break
    return scan


def scan_rows(block, *, Scan[::1] scans) -> int:
    """Write each row's scan, and return how many rows need `pack_rows` before they are used."""
    cdef Rows rows = Rows(block)
    cdef Py_ssize_t unfit = 0
    require(scans.shape[0] == rows.count)
    with nogil:
        for r in range(rows.count):
            scans[r] = scan_row(rows.at(r))
            unfit += scans[r].used < scans[r].seen or weight_unit(scans[r].heaviest) != 1.0
    return unfit


def merge_scans(const Scan[::1] later, *, Scan[::1] scans):
    """Add the scans of the values that follow."""
    require(scans.shape[0] == later.shape[0])
    for r in range(scans.shape[0]):
        scan = &scans[r]
        scan.first_missing = min(scan.first_missing, scan.seen + later[r].first_missing)
        scan.first_infinite = min(scan.first_infinite, scan.seen + later[r].first_infinite)
        fitted = scan.seen + later[r].first_fitted_infinite
        scan.first_fitted_infinite = min(scan.first_fitted_infinite, fitted)
        scan.first_bad_weight = min(scan.first_bad_weight, scan.seen + later[r].first_bad_weight)
        scan.seen += later[r].seen
        scan.missing += later[r].missing
        scan.used += later[r].used
        scan.low = min(scan.low, later[r].low)
        scan.high = max(scan.high, later[r].high)
        scan.heaviest = max(scan.heaviest, later[r].heaviest)


cdef inline Row packed_row(Row row, double unit, double* x, double* w) noexcept nogil:
    """Return a copy of the usable values, with any weights times a unit."""
    cdef Py_ssize_t kept = 0
    cdef bint counts
    for i in range(row.size):  # each is written, and kept or not: a branch would cost more
        x[kept] = row.x[i]
        counts = not isnan(row.x[i])
        if row.w != NULL:
            w[kept] = max(row.w[i] * unit, TINY)
            counts &= row.w[i] > 0
        kept += counts
    return copy_of(row, x, w, kept)


def pack_rows(
    block, const Scan[::1] scans, *, double[:, ::1] x, double[:, ::1] w, int64_t[::1] lengths
):
    """Copy the usable values to the front of each row of `x`, and their weights to `w`."""
    cdef Rows rows = Rows(block)
    require(scans.shape[0] == x.shape[0] == w.shape[0] == lengths.shape[0] == rows.count)
    require(x.shape[1] == rows.width and (w.shape[1] == rows.width or not rows.weighted))
    with nogil:
        for r in range(rows.count):
            unit = weight_unit(scans[r].heaviest)
            values, weights = writable_start_of(x, r), writable_start_of(w, r)
            lengths[r] = packed_row(rows.at(r), unit, values, weights).size
