# Bins that are split again and again, only where detail is wanted.
#
# Bins are disjoint, non-empty ranges of one sample, in ascending order. An *open* bin holds several
# distinct values and will be split. A *plan* cuts each open bin into equal *cells*. A pass fills
# the cells, and those that are not empty replace the bin.
#
# Uses base/: floats, lanes, lookahead, rows.
# Uses clusters/: totals.

cdef struct Bin:
    int64_t count  # the number of values
    double weight
    double low
    double high
    double offset  # the mean is low + offset, kept apart so that a large low costs no precision
    double std
    int64_t open


# How one open bin is cut.
cdef struct Split:
    double low
    double high
    double unit  # a power of two that scales the bin's values
    double scale  # cells for each scaled unit
    int64_t first  # the number of its first cell
    int64_t cells


BIN = dtype_of(<Bin[:1]> NOWHERE)
SPLIT = dtype_of(<Split[:1]> NOWHERE)


# An index finds each value's split. It cuts the range of the open bins into equal slots.
cdef struct Plan:
    Split* splits
    Py_ssize_t count
    # For each slot: twice the first split that ends in it or later, plus 1 if that touches it.
    int32_t* index
    Py_ssize_t slots


cdef enum:
    OUTER_SLOTS = 4  # for values below, on and above the ends of the range, and one to look ahead
    SLOTS_FOR_EACH_SPLIT = 4
    MAX_EXTRA_SLOTS = 8192  # so that the index stays in the L1 cache
    MAX_CELLS_FOR_A_VALUE = 8  # more would nearly all stay empty


cdef struct Slotting:
    double unit
    double start
    double scale
    double slots


cdef inline double parts_per_unit(
    double parts, double low, double high, double unit
) noexcept nogil:
    """Return the scale that cuts a range into equal parts. A single value has only the first."""
    return parts / (high * unit - low * unit) if high > low else 0.0


cdef Slotting slotting_of(Plan plan) noexcept nogil:
    low = plan.splits[0].low
    high = plan.splits[plan.count - 1].high
    unit = unit_for(low, high, SAFE_POWER)
    return Slotting(unit, low * unit, parts_per_unit(plan.slots, low, high, unit), plan.slots)


cdef inline int32_t slot_of(double value, Slotting slotting) noexcept nogil:
    """Return 0 for a value below the range or NaN, and the last slots for one above it."""
    location = (value * slotting.unit - slotting.start) * slotting.scale + 1.0
    return index_below(location, slotting.slots + (OUTER_SLOTS - 1))


cdef Plan plan_size(const Bin* bins, Py_ssize_t count, Py_ssize_t budget) noexcept nogil:
    """Return a plan that has the sizes of its arrays, and not yet the arrays."""
    cdef Plan plan = Plan(NULL, 0, NULL, 1)
    for b in range(count):
        plan.count += bins[b].open != 0
    if plan.count > 1:
        plan.slots = SLOTS_FOR_EACH_SPLIT * plan.count + min(budget, <Py_ssize_t> MAX_EXTRA_SLOTS)
    return plan


cdef Py_ssize_t share_cells(
    const Bin* bins, Py_ssize_t count, Py_ssize_t budget, Plan plan
) noexcept nogil:
    """Share about `budget` cells among the open bins, and return their number.

    Shares in proportion to (weight * width**2) ** (1/3) leave the least spread within cells.
    """
    cdef Py_ssize_t cells = 0
    cdef double widest = TINY, total = TINY
    for b in range(count):
        if bins[b].open:
            widest = max(widest, min(bins[b].high - bins[b].low, WIDEST_RANGE))
    split = plan.splits
    for b in range(count):
        if bins[b].open:
            width = min(bins[b].high - bins[b].low, WIDEST_RANGE) / widest
            split.low = bins[b].low
            split.high = bins[b].high
            # Until the total is known, these two hold the bin's unnormalised share and its cell
            # limit.
            split.scale = cbrt(bins[b].weight * width * width)
            split.cells = MAX_CELLS_FOR_A_VALUE * bins[b].count
            total += split.scale
            split += 1
    for s in range(plan.count):
        split = &plan.splits[s]
        share = budget * split.scale / total + 0.5
        split.cells = <int64_t> max(2.0, min(<double> split.cells, share))
        split.unit = unit_for(split.low, split.high, SAFE_POWER)
        split.scale = parts_per_unit(split.cells, split.low, split.high, split.unit)
        split.first = cells
        cells += split.cells
    return cells


cdef void write_index(Plan plan) noexcept nogil:
    cdef Py_ssize_t slot = 0
    slotting = slotting_of(plan)
    for s in range(plan.count):
        first = slot_of(plan.splits[s].low, slotting)
        last = slot_of(plan.splits[s].high, slotting)
        while slot <= last:
            plan.index[slot] = <int32_t> (2 * s + (slot >= first))
            slot += 1
    while slot < plan.slots + OUTER_SLOTS:
        plan.index[slot] = <int32_t> (2 * (plan.count - 1))
        slot += 1


def make_plan(const Bin[::1] bins, Py_ssize_t budget) -> tuple:
    """Plan about `budget` cells. Return the splits, their index, and the number of cells."""
    require(bins.shape[0] > 0)
    cdef Plan plan = plan_size(&bins[0], bins.shape[0], budget)
    require(plan.count > 0)
    split_array = np.empty(plan.count, SPLIT)
    index_array = np.empty(plan.slots + OUTER_SLOTS, np.int32)
    cdef Split[::1] splits = split_array
    cdef int32_t[::1] index = index_array
    with nogil:
        plan.splits = &splits[0]
        plan.index = &index[0]
        cells = share_cells(&bins[0], bins.shape[0], budget, plan)
        write_index(plan)
    return split_array, index_array, cells


# The pass that adds the values of open bins to their cells, and skips the rest.

cdef struct Cell:
    int64_t count
    double weight  # 0 if the values have no weights
    double sum
    double squares
    double low
    double high
    double origin  # the first value met, scaled; the sums are of distances from it
    double spare  # padding, to fill the cache line


CELL = dtype_of(<Cell[:1]> NOWHERE)

cdef enum:
    CELL_CHUNK = 256  # values, which several loops find in the L1 cache
    MARKED_AT_ONCE = 32  # values, as the bits of one word


# Those of a chunk's values that lie in open bins.
cdef struct Located:
    int32_t cells[CELL_CHUNK]
    double scaled[CELL_CHUNK]  # by the unit of each one's bin
    double x[CELL_CHUNK]
    double w[CELL_CHUNK]


cdef inline int32_t cell_of(double scaled, const Split* split) noexcept nogil:
    return <int32_t> min((scaled - split.low * split.unit) * split.scale, split.cells - 1.0)


cdef Row locate_in_one(Row chunk, Split split, Located* located) noexcept nogil:
    """Do as `locate_in_many` does for a plan of one bin. If all lie in it, none are copied."""
    cdef Lanes values, scaled, coords
    cdef Mask within, counts = no_counts()
    cdef Indices cells
    cdef Py_ssize_t inside
    for v in range(parts_in(chunk.size, LANES)):
        values = load_padded(chunk.x, v * LANES, chunk.size, NAN)
        within = at_least(values, splat(split.low)) & at_least(splat(split.high), values)
        counts -= within
        scaled = values * split.unit
        coords = lesser((scaled - split.low * split.unit) * split.scale, splat(split.cells - 1.0))
        cells = to_indices(where(within, coords, splat(-1.0)))
        store(located.scaled + v * LANES, scaled)
        memcpy(located.cells + v * LANES, &cells, sizeof(cells))
    inside = sum_of_counts(counts)
    if inside == chunk.size or inside == 0:
        return part_of(chunk, 0, inside)
    inside = 0
    ahead = look_ahead(located.cells, chunk.size)
    for i in range(chunk.size):  # each is written, and kept or not: a branch would cost more
        cell = next_index(&ahead, i)
        located.x[inside] = chunk.x[i]
        located.w[inside] = weight_at(chunk, i)
        located.cells[inside] = cell
        located.scaled[inside] = located.scaled[i]
        inside += cell >= 0
    return copy_of(chunk, located.x, located.w, inside)


cdef inline const Split* split_near(double value, int32_t slot, Plan plan) noexcept nogil:
    """Return the only split that can hold a value of this slot."""
    cdef Py_ssize_t first = plan.index[slot] >> 1
    cdef Py_ssize_t last = plan.index[slot + 1] >> 1
    while last - first > 1:
        middle = (first + last) >> 1
        if plan.splits[middle].high < value:
            first = middle
        else:
            last = middle
    return &plan.splits[first + ((plan.splits[first].high < value) & (first < last))]


cdef inline uint32_t mark_near(const double* x, const int32_t* slots, Plan plan) noexcept nogil:
    """Set a bit for each value whose slot touches an open bin. The first has the lowest."""
    cdef uint32_t marks = 0
    for line in range(MARKED_AT_ONCE // DOUBLES_IN_A_CACHE_LINE):
        first = line * DOUBLES_IN_A_CACHE_LINE
        fetch_ahead(x, first)
        for i in range(DOUBLES_IN_A_CACHE_LINE):
            marks = 2 * marks + (plan.index[slots[MARKED_AT_ONCE - 1 - first - i]] & 1)
    return marks


cdef inline Py_ssize_t lowest_bit(uint32_t marks) noexcept nogil:
    """Return the number of the lowest bit that is set, which is the exponent of that bit alone."""
    return <Py_ssize_t> (to_bits(marks & (0 - marks)) >> FRACTION_BITS) - EXPONENT_BIAS


cdef Row locate_in_many(Row chunk, Plan plan, Slotting slotting, Located* located) noexcept nogil:
    """Return the values that lie in open bins, and find their cells."""
    cdef int32_t slots[CELL_CHUNK]
    cdef Py_ssize_t inside = 0
    cdef uint32_t marks
    for i in range(chunk.size):
        slots[i] = slot_of(chunk.x[i], slotting)
    for i in range(chunk.size, CELL_CHUNK):
        slots[i] = 0  # which touches no bin
    for part in range(parts_in(chunk.size, MARKED_AT_ONCE)):
        first = part * MARKED_AT_ONCE
        marks = mark_near(chunk.x + first, slots + first, plan)
        while marks:
            at = first + lowest_bit(marks)
            marks &= marks - 1
            value = chunk.x[at]
            split = split_near(value, slots[at], plan)
            if split.low <= value <= split.high:
                located.x[inside] = value
                located.w[inside] = weight_at(chunk, at)
                located.scaled[inside] = value * split.unit
                located.cells[inside] = <int32_t> split.first + cell_of(value * split.unit, split)
                inside += 1
    return copy_of(chunk, located.x, located.w, inside)


cdef inline void add_to_cell(Cell* cell, double value, double scaled, double weight) noexcept nogil:
    if unlikely(cell.count == 0):
        cell.low = value
        cell.high = value
        cell.origin = scaled
    distance = scaled - cell.origin
    cell.count += 1
    cell.sum += weight * distance
    cell.squares += weight * distance * distance
    cell.low = min(value, cell.low)
    cell.high = max(value, cell.high)


cdef void add_to_cells(Row chunk, const Located* located, Cell* cells) noexcept nogil:
    cdef Cell* found[DOUBLES_IN_A_CACHE_LINE]
    cdef Py_ssize_t done = 0
    while chunk.w == NULL and done + DOUBLES_IN_A_CACHE_LINE <= chunk.size:
        fetch_ahead(chunk.x, done)
        for i in range(DOUBLES_IN_A_CACHE_LINE):  # before any store; see lookahead.pxi
            found[i] = &cells[located.cells[done + i]]
        for i in range(DOUBLES_IN_A_CACHE_LINE):
            add_to_cell(found[i], chunk.x[done + i], located.scaled[done + i], 1.0)
        done += DOUBLES_IN_A_CACHE_LINE
    if chunk.w == NULL:
        for i in range(done, chunk.size):
            add_to_cell(&cells[located.cells[i]], chunk.x[i], located.scaled[i], 1.0)
        return
    ahead = look_ahead(located.cells, chunk.size)
    for i in range(chunk.size):
        cell = &cells[next_index(&ahead, i)]
        add_to_cell(cell, chunk.x[i], located.scaled[i], chunk.w[i])
        cell.weight += chunk.w[i]


cdef Py_ssize_t fill_row_cells(
    Row row, Plan plan, Cell* cells, double* kept_x, double* kept_w
) noexcept nogil:
    """Add the values that lie in open bins to their cells, and return how many there were.

    NaN lies in none. They are also copied to `kept_x` and `kept_w`, unless those are NULL; those
    may be the row itself. Finding the cells and filling them in one loop takes four times as long.
    """
    cdef Located located
    cdef Py_ssize_t kept = 0
    slotting = slotting_of(plan)
    for part in range(parts_in(row.size, CELL_CHUNK)):
        chunk = part_of(row, part * CELL_CHUNK, CELL_CHUNK)
        if plan.count == 1:
            chunk = locate_in_one(chunk, plan.splits[0], &located)
        else:
            chunk = locate_in_many(chunk, plan, slotting, &located)
        add_to_cells(chunk, &located, cells)
        if kept_x != NULL:
            memmove(kept_x + kept, chunk.x, chunk.size * sizeof(double))
            if chunk.w != NULL:
                memmove(kept_w + kept, chunk.w, chunk.size * sizeof(double))
        kept += chunk.size
    return kept


cdef Bin bin_of_cell(Cell cell, double unit) noexcept nogil:
    if cell.weight == 0:
        cell.weight = cell.count
    shift = cell.sum / cell.weight
    offset = clamp((cell.origin - cell.low * unit + shift) / unit, 0.0, cell.high - cell.low)
    std = sqrt(max(cell.squares / cell.weight - shift * shift, 0.0)) / unit
    if (cell.high - cell.low) * unit < SHORTEST_PLAIN_REACH:  # its squares have underflowed
        std = 0.0
    return Bin(cell.count, cell.weight, cell.low, cell.high, offset, std, cell.low < cell.high)


cdef Py_ssize_t replace_open_bins(
    const Bin* bins, Py_ssize_t count, const Split* split, const Cell* cells, Bin* finer
) noexcept nogil:
    """Write the bins with each open one replaced by its filled cells; return their number."""
    cdef Py_ssize_t written = 0
    for b in range(count):
        if not bins[b].open:
            finer[written] = bins[b]
            written += 1
            continue
        for c in range(split.first, split.first + split.cells):
            if cells[c].count > 0:
                finer[written] = bin_of_cell(cells[c], split.unit)
                written += 1
        split += 1
    return written


def fill_cells(
    block,
    const Split[::1] splits,
    const int32_t[::1] index,
    *,
    Cell[::1] cells,
    double[:, ::1] kept,
) -> int:
    """Add one row to the cells of a plan, and return how many of its values lay in them.

    Those values, and their weights, go to the two rows of `kept`, unless that has no columns.
    """
    cdef Rows rows = Rows(block)
    cdef double* kept_x = NULL
    cdef double* kept_w = NULL
    count = splits.shape[0]
    require(rows.count == 1 and count > 0 and index.shape[0] > OUTER_SLOTS)
    require(cells.shape[0] == splits[count - 1].first + splits[count - 1].cells)
    if kept.shape[1]:
        require(kept.shape[0] == 2 and kept.shape[1] == rows.width)
        kept_x = &kept[0, 0]
        kept_w = &kept[1, 0]
    cdef Plan plan = Plan(
        <Split*> &splits[0], count, <int32_t*> &index[0], index.shape[0] - OUTER_SLOTS
    )
    with nogil:
        found = fill_row_cells(rows.at(0), plan, &cells[0], kept_x, kept_w)
    return found


def merge_cells(const Cell[::1] later, *, Cell[::1] cells):
    """Add the cells of other values."""
    require(cells.shape[0] == later.shape[0])
    with nogil:
        for c in range(cells.shape[0]):
            cell = &cells[c]
            other = &later[c]
            if cell.count == 0:
                cell[0] = other[0]
            elif other.count > 0:
                shift = other.origin - cell.origin
                moved_sum = other.sum + shift * (other.weight or other.count)
                cell.count += other.count
                cell.weight += other.weight
                cell.sum += moved_sum
                cell.squares += other.squares + shift * (other.sum + moved_sum)
                cell.low = min(cell.low, other.low)
                cell.high = max(cell.high, other.high)


def split_bins(const Bin[::1] bins, const Split[::1] splits, const Cell[::1] cells) -> np.ndarray:
    """Return the bins with each open one replaced by its cells that are not empty."""
    require(bins.shape[0] > 0 and cells.shape[0] > 0)
    require(plan_size(&bins[0], bins.shape[0], 0).count == splits.shape[0] > 0)
    array = np.empty(bins.shape[0] + cells.shape[0], BIN)
    cdef Bin[::1] finer = array
    with nogil:
        count = replace_open_bins(&bins[0], bins.shape[0], &splits[0], &cells[0], &finer[0])
    return array[:count]


# The clusters' totals from whole bins, which saves a pass over the values.

# The bins' own sums are rounded in proportion to their squared widths. Beyond this multiple of a
# cluster's sum of squares, that error could be visible.
cdef const double MAX_ROUNDING = 1e3


cdef Totals totals_of_bin(Bin own, Affine affine) noexcept nogil:
    distance = (own.low * affine.unit - affine.origin) + own.offset * affine.unit
    spread = own.std * affine.unit
    squares = own.weight * (distance * distance + spread * spread)
    return Totals(own.weight, own.weight * distance, squares, own.low, own.high)


def sum_bins(
    const Bin[::1] bins, const double[::1] breaks, const Affine[::1] affines, *, Totals[::1] totals
) -> bool:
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
            exact &= rounding <= MAX_ROUNDING * totals[j].squares
    return exact
