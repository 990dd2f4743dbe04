# The optimal partition of rows in memory: by sorting, or on bins as in `_cluster.optimum`.
#
# Uses base/: intervals, rows, scan, scratch.
# Uses clusters/: breaks, describe.
# Uses dynamic/: layers.
# Uses histogram/: bins.
# Uses optimal/: bounds.
# Uses sorted/: partition.

cpdef enum:
    GROWTH = 4  # cells for each open bin: more means fewer rounds, each of more work

cdef enum:
    FIRST_CELLS_FOR_A_CLUSTER = 8
    # Sorting is faster up to clusters of 24 + k * min(k, 16) values, and at most 3,000. That lies
    # between the best limits for normal values and for noisy levels, as measured.
    ALWAYS_SORTED = 24
    MAX_FOR_EACH_K = 16
    LARGEST_SORTED = 3000


cdef int partition_by_bins(
    Row row, Scan scan, Py_ssize_t k, double* centers, double* maxima, Scratch scratch
) except -1 nogil:
    cdef Py_ssize_t count = 1, budget = FIRST_CELLS_FOR_A_CLUSTER * k, open_bins, open_values
    cdef Bin whole = Bin(row.size, row.size, scan.low, scan.high, 0.0, 0.0, scan.low < scan.high)
    cdef Bin* bins = &whole
    cdef Pins no_pins = Pins(NULL, 0)
    taken = scratch.taken
    kept_x = scratch.doubles(row.size)
    kept_w = scratch.doubles(row.size)
    brackets = <Range*> scratch.take(k - 1, sizeof(Range))
    for j in range(k - 1):
        brackets[j] = Range(-INFINITY, INFINITY)
    open_bins = whole.open
    while open_bins:
        plan = plan_size(bins, count, budget)
        plan.splits = <Split*> scratch.take(plan.count, sizeof(Split))
        plan.index = <int32_t*> scratch.take(plan.slots + OUTER_SLOTS, sizeof(int32_t))
        size = share_cells(bins, count, budget, plan)
        write_index(plan)
        cells = <Cell*> scratch.zeros(size, sizeof(Cell))
        kept = fill_row_cells(row, plan, cells, kept_x, kept_w)
        row = copy_of(row, kept_x, kept_w, kept)

        finer = <Bin*> scratch.take(count + size, sizeof(Bin))
        count = replace_open_bins(bins, count, plan.splits, cells, finer)
        bins = finer
        alive = <uint8_t*> scratch.zeros(count, sizeof(uint8_t))
        narrow_brackets(bins, count, brackets, k, no_pins, alive, scratch)
        open_bins = open_values = 0
        for b in range(count):
            bins[b].open = alive[b]
            open_bins += alive[b]
            open_values += alive[b] * bins[b].count
        budget = GROWTH * open_bins
        if open_values <= 2 * budget:  # few are left, so try to separate them all at once
            budget = MAX_CELLS_FOR_A_VALUE * open_values
    cut_closed_bins(bins, count, brackets, k, no_pins, centers, maxima, scratch)
    scratch.free_since(taken)
    return 0


cpdef Py_ssize_t longest_sorted(Py_ssize_t k) noexcept nogil:
    """Return the length up to which sorting beats the bins, whose time grows with k."""
    largest = ALWAYS_SORTED + k * min(k, <Py_ssize_t> MAX_FOR_EACH_K)
    return 0 if k == 1 else k * min(largest, <Py_ssize_t> LARGEST_SORTED)


cdef Py_ssize_t fit_optimal_row(
    Row row,
    bint is_sorted,
    Scan scan,
    Py_ssize_t k,
    Cluster* clusters,
    double* breaks,
    Scratch scratch,
) except -1 nogil:
    """Write the optimal clusters and their breaks, padded with NaN. Return their number."""
    cdef Limits no_limits = Limits(Pins(NULL, 0), INFINITY, INFINITY, 0.0, False)
    taken = scratch.taken
    guesses = scratch.doubles(k)
    for j in range(k):
        guesses[j] = NAN
    for j in range(k - 1):
        breaks[j] = NAN
    if row.size and is_sorted:
        partition_sorted(row, no_limits, k, guesses, breaks, scratch)
    elif row.size:
        partition_by_bins(row, scan, k, guesses, breaks, scratch)
    found = describe_row(row, is_sorted, scan, guesses, breaks, k, clusters, scratch)
    break_between_centers(clusters, k, False, breaks)
    scratch.free_since(taken)
    return found


def fit_optimal_rows(
    block,
    ordered_block,
    Py_ssize_t longest,
    const Scan[::1] scans,
    pause,
    *,
    Cluster[:, ::1] table,
    double[:, ::1] breaks,
    int64_t[::1] ks,
    Quality[::1] qualities,
):
    """Write each row's optimum. A row up to the `longest` is taken from the sorted block.

    `pause` is called now and then, and may raise to end the work.
    """
    cdef Rows rows = Rows(block), ordered = Rows(ordered_block)
    cdef Scratch scratch = Scratch()
    cdef bint is_sorted
    scratch.pause = pause
    k = table.shape[1]
    require(ordered.count == scans.shape[0] == ks.shape[0] == qualities.shape[0] == rows.count)
    require(table.shape[0] == breaks.shape[0] == rows.count and breaks.shape[1] == k - 1)
    with nogil:
        for r in range(rows.count):
            is_sorted = rows.at(r).size <= longest
            row = ordered.at(r) if is_sorted else rows.at(r)
            own_breaks = writable_start_of(breaks, r)
            ks[r] = fit_optimal_row(row, is_sorted, scans[r], k, &table[r, 0], own_breaks, scratch)
            qualities[r] = assess(&table[r, 0], ks[r], scans[r])
