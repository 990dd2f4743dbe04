# The costs that the dynamic programming can take.
#
# Uses base/: intervals, scratch.
# Uses dynamic/costs: BestStart, BestStarts, Points, PrefixSums, RunTree, best_by_sums,
#     best_by_tree, best_for_ends, make_prefix_sums, make_run_tree, sum_window.
# Uses dynamic/median_costs: MedianSums, best_by_median_sums, best_by_median_tree, make_median_sums.
# Uses dynamic/pivot_costs: Parts, best_by_parts, best_by_parts_for_ends, make_parts.

cdef enum CostKind:
    BY_SUMS  # squares from prefix sums: fast, with a known error
    BY_TREE  # squares from a tree of runs: slow and accurate
    BY_PARTS  # squares of runs that hold one pivot: fast and accurate
    MEDIANS_BY_SUMS  # absolute distances, of runs that hold one pivot
    MEDIANS_BY_TREE


# Only the members of its kind are set.
cdef struct Costs:
    CostKind kind
    Points points
    PrefixSums sums  # of a window, which `move_window` moves
    double rounding  # the present unit of error in a cost from those
    Parts parts
    MedianSums medians
    RunTree tree


cdef int make_costs(Points points, CostKind kind, Costs* costs, Scratch scratch) except -1 nogil:
    costs.kind = kind
    costs.points = points
    costs.rounding = 0.0
    costs.tree.nodes = NULL
    if kind == BY_SUMS:
        return make_prefix_sums(points.count, &costs.sums, scratch)
    if kind == BY_PARTS:
        return make_parts(points.count, &costs.parts, scratch)
    if kind == MEDIANS_BY_SUMS:
        return make_median_sums(points, &costs.medians, scratch)
    return make_run_tree(points, &costs.tree, scratch)


cdef enum:
    SHORTEST_WINDOW = 512  # points; moving a shorter one would cost time, and gain few digits


cdef void move_window(Costs* costs, Span needed) noexcept nogil:
    """Let the prefix sums cover the runs of one more cluster, which lie to the right of the last.

    With hundreds of clusters, sums over all the points would round a cost by far more than it
    differs from the alternatives.
    """
    if needed.stop > costs.sums.last:
        size = max(2 * (needed.stop - needed.start), <Py_ssize_t> SHORTEST_WINDOW)
        stop = min(needed.start + size, costs.points.count)
        sum_window(costs.points, Span(needed.start, stop), &costs.sums)
        costs.rounding = costs.sums.rounding


cdef inline BestStart best_start(
    const Costs* costs, const double* before, Py_ssize_t low, Py_ssize_t high, Py_ssize_t end
) noexcept nogil:
    if costs.kind == BY_PARTS:
        return best_by_parts(&costs.parts, before, low, high, end)
    if costs.kind == BY_SUMS:
        return best_by_sums(&costs.sums, before, low, high, end)
    if costs.kind == BY_TREE:
        return best_by_tree(&costs.tree, before, low, high, end)
    if costs.kind == MEDIANS_BY_SUMS:
        return best_by_median_sums(&costs.medians, before, low, high, end)
    return best_by_median_tree(&costs.tree, before, low, high, end)


cdef inline void best_starts(
    const Costs* costs,
    const double* before,
    Py_ssize_t low,
    Py_ssize_t high,
    Py_ssize_t first_end,
    bint limited,
    BestStarts* best,
) noexcept nogil:
    """Choose for `ENDS` ends, by squares. Their own ranges of starts count if `limited`."""
    if costs.kind == BY_PARTS:
        best_by_parts_for_ends(&costs.parts, before, low, high, first_end, limited, best)
    else:
        best_for_ends(&costs.sums, before, low, high, first_end, limited, best)
