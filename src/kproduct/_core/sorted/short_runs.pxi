# The best starts of a few consecutive ends, while the clusters are short.
#
# Each end has a lane, in which its run grows leftward by one point after another. That needs
# nothing prepared, and has few branches.
#
# Uses base/: intervals, lanes.
# Uses dynamic/costs: EQUAL_COSTS, Points.
# Uses dynamic/pivot_costs: BestSoFar.

# As `GrowingRun`, in each lane.
cdef struct GrowingRuns:
    Lanes weight
    Lanes inverse
    Lanes weighted
    Lanes cost


cdef inline void grow_runs(GrowingRuns* runs, double gap, Lanes weight) noexcept nogil:
    """Do as `grow_run` does. A run that is still empty gets an inverse that is not finite."""
    runs.weighted += runs.weight * gap
    cdef Lanes distance = runs.weighted * runs.inverse
    runs.weight += weight
    runs.inverse = splat(1.0) / runs.weight
    runs.cost += distance * runs.weighted * (weight * runs.inverse)


# What is known of the `FIXED_LANES` ends after a position, which may lie past the last point.
cdef struct NextEnds:
    double earliest[FIXED_LANES]  # the range of starts that each allows
    double latest[FIXED_LANES]
    double costs[FIXED_LANES]  # by the best start up to that position
    double starts[FIXED_LANES]
    double inner[FIXED_LANES * FIXED_LANES]  # row i has the runs that start i later


cdef inline void best_for_next_ends(
    Points points, const double* totals, Span starts, bint limited, NextEnds* ends
) noexcept nogil:
    """Measure the runs to the ends after the last start. Their ranges count if `limited`."""
    cdef GrowingRuns runs[FIXED_LANES]  # room for as many vectors as any build needs
    cdef BestSoFar so_far[FIXED_LANES]
    cdef double numbers[FIXED_LANES]
    cdef double gap = 0.0
    cdef Lanes location, cost
    cdef Mask holds
    pivot = starts.stop - 1
    for i in range(FIXED_LANES):
        numbers[i] = i
    for v in range(FIXED_LANES // LANES):
        runs[v] = GrowingRuns(splat(0.0), splat(0.0), splat(0.0), splat(0.0))
        so_far[v] = BestSoFar(splat(INFINITY), splat(<double> starts.start))
    for i in range(min(<Py_ssize_t> FIXED_LANES, points.count - pivot) - 1, 0, -1):
        for v in range(FIXED_LANES // LANES):
            holds = at_least(load(numbers + v * LANES), splat(<double> i))
            grow_runs(&runs[v], gap, only(holds, splat(points.weights[pivot + i])))
            runs[v].inverse = only(holds, runs[v].inverse)
            runs[v].cost = only(holds, runs[v].cost)
            store(ends.inner + i * FIXED_LANES + v * LANES, runs[v].cost)
        gap = points.gaps[pivot + i]
    location = splat(<double> pivot)
    for start in range(pivot, starts.start - 1, -1):
        for v in range(FIXED_LANES // LANES):
            grow_runs(&runs[v], gap, splat(points.weights[start]))
            cost = runs[v].cost + totals[start]
            if limited:
                holds = at_least(location, load(ends.earliest + v * LANES))
                cost = or_nan(holds & at_least(load(ends.latest + v * LANES), location), cost)
            holds = above(so_far[v].least * (1 - EQUAL_COSTS), cost)  # a later start keeps a tie
            so_far[v].starts = where(holds, location, so_far[v].starts)
            so_far[v].least = lesser(cost, so_far[v].least)
        gap = points.gaps[start]
        location -= splat(1.0)
    for v in range(FIXED_LANES // LANES):
        store(ends.costs + v * LANES, so_far[v].least)
        store(ends.starts + v * LANES, so_far[v].starts)
