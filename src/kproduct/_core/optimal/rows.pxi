# The optimal partition of many short rows: the rounds of `_methods.optimum`, in one loop.
#
# Uses base/: intervals, rows, scan, scratch.
# Uses histogram/plan: Bin, MOST_CELLS_FOR_A_VALUE, OUTER_SLOTS, Split, plan_size, share_cells,
#     write_index.
# Uses histogram/sift: Cell, replace_open_bins, sift_row.
# Uses optimal/allowed: Pins.
# Uses optimal/bounds: cut_closed_bins, narrow_bands.

cpdef enum:
    GROWTH = 4  # cells for each open bin: more means fewer rounds, each of more work

cdef enum:
    FIRST_CELLS_FOR_A_CLUSTER = 8


cdef int partition_row(
    Row row, Scan scan, Py_ssize_t k, double* centers, double* maxima, Scratch scratch
) except -1 nogil:
    cdef Py_ssize_t count = 1, budget = FIRST_CELLS_FOR_A_CLUSTER * k, open_bins, open_values
    cdef Bin whole = Bin(row.size, row.size, scan.low, scan.high, 0.0, 0.0, scan.low < scan.high)
    cdef Bin* bins = &whole
    cdef Pins no_pins = Pins(NULL, 0)
    taken = scratch.taken
    kept_x = scratch.doubles(row.size)
    kept_w = scratch.doubles(row.size)
    bands = <Range*> scratch.take(k - 1, sizeof(Range))
    for j in range(k - 1):
        bands[j] = Range(-INFINITY, INFINITY)
    open_bins = whole.open
    while open_bins:
        plan = plan_size(bins, count, budget)
        plan.splits = <Split*> scratch.take(plan.count, sizeof(Split))
        plan.index = <int32_t*> scratch.take(plan.slots + OUTER_SLOTS, sizeof(int32_t))
        size = share_cells(bins, count, budget, plan)
        write_index(plan)
        cells = <Cell*> scratch.zeros(size, sizeof(Cell))
        kept = sift_row(row, plan, cells, kept_x, kept_w)
        row = copy_of(row, kept_x, kept_w, kept)

        finer = <Bin*> scratch.take(count + size, sizeof(Bin))
        count = replace_open_bins(bins, count, plan.splits, cells, finer)
        bins = finer
        alive = <uint8_t*> scratch.zeros(count, sizeof(uint8_t))
        narrow_bands(bins, count, bands, k, no_pins, alive, scratch)
        open_bins = open_values = 0
        for b in range(count):
            bins[b].open = alive[b]
            open_bins += alive[b]
            open_values += alive[b] * bins[b].count
        budget = GROWTH * open_bins
        if open_values <= 2 * budget:  # few are left, so try to part them all at once
            budget = MOST_CELLS_FOR_A_VALUE * open_values
    cut_closed_bins(bins, count, bands, k, no_pins, centers, maxima, scratch)
    scratch.free_since(taken)
    return 0


def partition_rows(block, const Scan[::1] scans, *, double[:, ::1] centers, double[:, ::1] maxima):
    """Write each row's optimal centres, and the largest value of each cluster but the last.

    Rows whose centres are not NaN have been done already.
    """
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    k = centers.shape[1]
    require(scans.shape[0] == centers.shape[0] == maxima.shape[0] == rows.count)
    require(maxima.shape[1] == k - 1)
    with nogil:
        for r in range(rows.count):
            if rows.at(r).size and isnan(centers[r, 0]):
                own_maxima = writable_start_of(maxima, r)
                partition_row(rows.at(r), scans[r], k, &centers[r, 0], own_maxima, scratch)
