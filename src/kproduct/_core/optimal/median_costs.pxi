# The cost of a run as the sum of absolute distances from its median.
#
# Uses base/: floats, scratch.
# Uses optimal/costs: BestStart, Points, RunTree, run_of.

cdef struct MedianSums:
    double* places  # of each point, from the first
    double* weights  # for each position, the sums over the points before it
    double* moments
    bint even  # whether all points weigh the same
    double rounding  # the unit of error in a cost


cdef int make_median_sums(Points points, MedianSums* sums, Scratch scratch) except -1 nogil:
    cdef double place = 0.0
    sums.places = scratch.doubles(points.count)
    sums.weights = scratch.doubles(points.count + 1)
    sums.moments = scratch.doubles(points.count + 1)
    sums.weights[0] = sums.moments[0] = 0.0
    sums.even = True
    for i in range(points.count):
        place += points.gaps[i]
        sums.places[i] = place
        sums.weights[i + 1] = sums.weights[i] + points.weights[i]
        sums.moments[i + 1] = sums.moments[i] + points.weights[i] * place
        sums.even &= points.weights[i] == points.weights[0]
    sums.rounding = EPSILON * sqrt(points.count) * sums.weights[points.count] * place
    return 0


cdef inline Py_ssize_t median_from(
    const double* weights, Py_ssize_t start, Py_ssize_t end, Py_ssize_t first
) noexcept nogil:
    """Return the median point of a run, which is known not to come before `first`."""
    cdef Py_ssize_t step = 1
    half = 0.5 * weights[start] + 0.5 * weights[end]
    first = max(first, start)
    while first + step < end and weights[first + step] < half:  # it is usually near
        first += step
        step *= 2
    while step > 1:
        step //= 2
        if first + step < end and weights[first + step] < half:
            first += step
    return first


cdef inline BestStart best_by_median_sums(
    const MedianSums* sums, const double* before, Py_ssize_t low, Py_ssize_t high, Py_ssize_t end
) noexcept nogil:
    """Do as `best_by_sums` does, with whole costs."""
    cdef BestStart best = BestStart(INFINITY, low)
    cdef Py_ssize_t median = low
    for start in range(low, high + 1):
        if sums.even:
            median = (start + end - 1) >> 1
        else:
            median = median_from(sums.weights, start, end, median)
        moment = sums.moments[start] + sums.moments[end] - 2 * sums.moments[median]
        excess = sums.weights[start] + sums.weights[end] - 2 * sums.weights[median]
        cost = before[start - low] + (moment - excess * sums.places[median])
        best.start = start if cost < best.cost else best.start
        best.cost = min(best.cost, cost)
    return best


cdef Py_ssize_t median_in_tree(
    const RunTree* tree, Py_ssize_t start, Py_ssize_t end
) noexcept nogil:
    """Return the first point of a run that has no more weight after it than up to it."""
    cdef Py_ssize_t low = start, high = end - 1
    while low < high:
        middle = (low + high) >> 1
        if run_of(tree, start, middle + 1).weight < run_of(tree, middle + 1, end).weight:
            low = middle + 1
        else:
            high = middle
    return low


cdef BestStart best_by_median_tree(
    const RunTree* tree, const double* before, Py_ssize_t low, Py_ssize_t high, Py_ssize_t end
) noexcept nogil:
    """Do as `best_by_median_sums` does, from positive terms alone."""
    cdef BestStart best = BestStart(INFINITY, low)
    cdef Py_ssize_t median = -1
    for start in range(low, high + 1):
        if median < start:
            median = median_in_tree(tree, start, end)
        while True:
            left = run_of(tree, start, median + 1)
            right = run_of(tree, median + 1, end)
            if left.weight >= right.weight:
                break
            median += 1
        cost = before[start - low] + (left.weight * left.trail + right.weight * right.lead)
        if cost < best.cost:
            best = BestStart(cost, start)
    return best
