# The costs that the dynamic programming can take: of squares or of medians, quick or careful.

cdef enum CostKind:
    BY_SUMS
    BY_TREE
    MEDIANS_BY_SUMS
    MEDIANS_BY_TREE


cdef struct Costs:
    CostKind kind
    PrefixSums sums
    MedianSums medians
    RunTree tree


cdef int make_costs(Points points, CostKind kind, Costs* costs, Scratch scratch) except -1 nogil:
    costs.kind = kind
    if kind == BY_SUMS:
        return make_prefix_sums(points, &costs.sums, scratch)
    if kind == MEDIANS_BY_SUMS:
        return make_median_sums(points, &costs.medians, scratch)
    return make_run_tree(points, &costs.tree, scratch)


cdef inline Choice best_start(
    const Costs* costs, const double* before, Py_ssize_t low, Py_ssize_t high, Py_ssize_t end
) noexcept nogil:
    if costs.kind == BY_SUMS:
        return best_by_sums(&costs.sums, before, low, high, end)
    if costs.kind == BY_TREE:
        return best_by_tree(&costs.tree, before, low, high, end)
    if costs.kind == MEDIANS_BY_SUMS:
        return best_by_median_sums(&costs.medians, before, low, high, end)
    return best_by_median_tree(&costs.tree, before, low, high, end)
