# Bins that are split again and again, only where detail is wanted.
#
# Bins are disjoint, non-empty ranges of one sample, in ascending order. An *open* bin holds several
# distinct values and will be split. A *plan* cuts each open bin into equal *cells*. A pass fills
# the cells, and those that are not empty replace the bin.
#
# Uses base/: floats, rows.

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


cdef Bin a_bin
cdef Split a_split
BIN = dtype_of(<Bin[:1]> &a_bin)
SPLIT = dtype_of(<Split[:1]> &a_split)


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
    MOST_EXTRA_SLOTS = 8192  # so that the index stays in the L1 cache
    MOST_CELLS_FOR_A_VALUE = 8  # more would nearly all stay empty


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
        plan.slots = SLOTS_FOR_EACH_SPLIT * plan.count + min(budget, <Py_ssize_t> MOST_EXTRA_SLOTS)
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
            split.cells = MOST_CELLS_FOR_A_VALUE * bins[b].count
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


def make_plan(const Bin[::1] bins, Py_ssize_t budget):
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
