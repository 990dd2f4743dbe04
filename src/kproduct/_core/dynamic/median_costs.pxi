# The cost of a run as the sum of absolute distances from its median.
#
# As with `Parts` in costs.pxi, the runs all hold one point, from which the sums go outward.
#
# Uses base/: intervals, scratch.
# Uses dynamic/: costs.

# For each position from `first` on.
cdef struct MedianSums:
    Py_ssize_t first
    double* coords  # of the point after it, from the pivot
    double* weights  # of the points between it and the pivot; negative on the left
    double* moments  # the sum of their weighted distances from the pivot
    bint even  # whether all points weigh the same


cdef int make_median_sums(Points points, MedianSums* sums, Scratch scratch) except -1 nogil:
    room = points.count + 1
    sums.coords = scratch.doubles(3 * room)
    sums.weights = sums.coords + room
    sums.moments = sums.weights + room
    sums.even = True
    for i in range(points.count):
        sums.even &= points.weights[i] == points.weights[0]
    return 0


cdef double sum_leftward(Points points, Span starts, MedianSums* sums) noexcept nogil:
    """Sum from each start. The last is the pivot's position. Return the heaviest weight."""
    cdef double location = 0.0, weight = 0.0, moment = 0.0, heaviest = 0.0
    sums.first = starts.start
    gaps = points.gaps + starts.start
    weights = points.weights + starts.start
    pivot = starts.stop - 1 - starts.start
    sums.coords[pivot] = sums.weights[pivot] = sums.moments[pivot] = 0.0
    for i in range(pivot - 1, -1, -1):
        location -= gaps[i + 1]
        weight -= weights[i]
        moment -= weights[i] * location
        heaviest = max(heaviest, weights[i])
        sums.coords[i] = location
        sums.weights[i] = weight
        sums.moments[i] = moment
    return heaviest


cdef Py_ssize_t sum_rightward(
    Points points, Py_ssize_t pivot, Py_ssize_t last, double ceiling, MedianSums* sums
) noexcept nogil:
    """Do as `measure_right_parts` does."""
    cdef double location = 0.0, weight = 0.0, moment = 0.0
    for i in range(pivot, last):
        location += points.gaps[i] if i > pivot else 0.0
        weight += points.weights[i]
        moment += points.weights[i] * location
        if unlikely(moment > ceiling):
            return i
        sums.coords[i - sums.first] = location
        sums.weights[i + 1 - sums.first] = weight
        sums.moments[i + 1 - sums.first] = moment
    return last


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
    """Do as `best_by_tree` does, with the cost of medians."""
    cdef BestStart best = BestStart(INFINITY, low)
    cdef Py_ssize_t median = 0
    moments = sums.moments
    weights = sums.weights
    end -= sums.first
    for start in range(low - sums.first, high + 1 - sums.first):
        if sums.even:  # the upper half's distances, less the lower half's
            middle = moments[(start + end) >> 1] + moments[(start + end + 1) >> 1]
        else:
            median = median_from(weights, start, end, median)
            excess = weights[start] + weights[end] - 2 * weights[median]
            middle = 2 * moments[median] + excess * sums.coords[median]
        cost = before[0] + (moments[start] + moments[end] - middle)
        best.start = start + sums.first if cost * (1 - EQUAL_COSTS) < best.cost else best.start
        best.cost = min(best.cost, cost)
        before += 1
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
        best.start = start if cost * (1 - EQUAL_COSTS) < best.cost else best.start
        best.cost = min(best.cost, cost)
    return best


cdef double distances_of(Points points, Span span) noexcept nogil:
    """Return the cost of one run. Each gap counts for the weight on its lighter side."""
    cdef double below = 0.0, beyond = 0.0, cost = 0.0
    low = span.start
    high = span.stop - 1
    while low < high:
        if below + points.weights[low] < beyond + points.weights[high]:
            below += points.weights[low]
            low += 1
            cost += below * points.gaps[low]
        else:
            beyond += points.weights[high]
            cost += beyond * points.gaps[high]
            high -= 1
    return cost
