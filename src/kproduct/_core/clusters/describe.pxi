# From tallies to the description of each cluster.
#
# Uses base/: floats, rows, scan, scratch.
# Uses clusters/tally: Ruler, Tally, choose_rulers, clear_tally, tally_row, tally_sorted_row.
# Uses clusters/verdict: Cluster, Verdict, judge.

cpdef enum:
    MOST_TALLIES = 3  # each with better rulers than the last

# A ruler is poor if the scatter is under this share of the squares from its origin, which costs
# three digits; or if it makes the cluster so narrow that its squares might underflow.
cdef const double LEAST_SHARE_OF_SQUARES = 1e-3
cdef const double NARROWEST_CLUSTER = 1e-60


cdef bint describe_cluster(
    Tally tally, double guess, double per_weight, Ruler* ruler, Cluster* cluster
) noexcept nogil:
    """Describe one cluster. Return whether its ruler was poor, and has been improved."""
    cdef bint poor = False
    cdef double scatter = 0.0, residual = 0.0
    if not tally.weight > 0:
        zero = NAN if isnan(guess) else 0.0  # padding, or a root that attracts nothing
        cluster[0] = Cluster(zero, guess, 0.0, zero, zero, NAN, NAN, 0.0)
        return False
    unit = ruler.unit
    per_unit = 1 / unit  # which is exact, as the unit is a power of two
    center = tally.minimum
    if tally.minimum < tally.maximum:
        shift = tally.sum / tally.weight
        center = clamp((ruler.origin + shift) * per_unit, tally.minimum, tally.maximum)
        residual = ((ruler.origin - center * unit) + shift) * per_unit
        scatter = max(tally.squares - shift * tally.sum, 0.0)
        poor = scatter < LEAST_SHARE_OF_SQUARES * tally.squares
        poor |= (tally.maximum - tally.minimum) * unit < NARROWEST_CLUSTER
    if poor:
        ruler.unit = unit_for(tally.minimum, tally.maximum, ROOMY)
        ruler.origin = center * ruler.unit
    variance = scatter / tally.weight
    cluster.size = tally.weight * per_weight
    cluster.center = center
    cluster.residual = residual
    cluster.variance = variance * per_unit * per_unit
    cluster.std = sqrt(variance) * per_unit
    cluster.minimum = tally.minimum
    cluster.maximum = tally.maximum
    cluster.inertia = scatter * per_unit * per_unit * per_weight if scatter > 0 else 0.0
    return poor


cdef bint describe_tallies(
    const Tally* tallies,
    const double* guesses,
    Py_ssize_t width,
    Scan scan,
    Ruler* rulers,
    Cluster* clusters,
) noexcept nogil:
    """Describe a row's clusters. Return whether they should be tallied again."""
    cdef bint again = False
    per_weight = 1 / weight_unit(scan.heaviest)
    for j in range(width):
        again |= describe_cluster(tallies[j], guesses[j], per_weight, &rulers[j], &clusters[j])
    return again


def describe_rows(
    const Tally[:, ::1] tallies,
    const double[:, ::1] guesses,
    const Scan[::1] scans,
    *,
    Ruler[:, ::1] rulers,
    Cluster[:, ::1] table,
):
    """Turn tallies into a table. Return whether a ruler was poor, and has been improved."""
    cdef bint again = False
    width = table.shape[1]
    require(tallies.shape[0] == guesses.shape[0] == scans.shape[0] == rulers.shape[0] == len(table))
    require(tallies.shape[1] == guesses.shape[1] == rulers.shape[1] == width > 0)
    with nogil:
        for r in range(table.shape[0]):
            again |= describe_tallies(
                &tallies[r, 0], &guesses[r, 0], width, scans[r], &rulers[r, 0], &table[r, 0]
            )
    return again


cdef Py_ssize_t describe_row(
    Row row,
    bint is_sorted,
    Scan scan,
    const double* guesses,
    const double* breaks,
    Py_ssize_t width,
    Cluster* clusters,
    Scratch scratch,
) except -1 nogil:
    """Tally and describe a sample that lies in one row. Return the number of its clusters."""
    taken = scratch.taken
    rulers = <Ruler*> scratch.take(width, sizeof(Ruler))
    tallies = <Tally*> scratch.take(width, sizeof(Tally))
    k = choose_rulers(guesses, breaks, width, scan, rulers)
    for _ in range(MOST_TALLIES):
        clear_tally(tallies, width)
        if is_sorted:
            tally_sorted_row(row, breaks, k, rulers, tallies)
        else:
            tally_row(row, breaks, k, rulers, tallies)
        if not describe_tallies(tallies, guesses, width, scan, rulers, clusters):
            break
    scratch.free_since(taken)
    return k


def describe_block(
    block,
    bint is_sorted,
    const Scan[::1] scans,
    const double[:, ::1] guesses,
    const double[:, ::1] breaks,
    *,
    Cluster[:, ::1] table,
    int64_t[::1] ks,
    Verdict[::1] verdicts,
):
    """Write the table, the number and the verdict of each row's clusters."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    width = table.shape[1]
    require(scans.shape[0] == guesses.shape[0] == breaks.shape[0] == rows.count)
    require(table.shape[0] == ks.shape[0] == verdicts.shape[0] == rows.count)
    require(guesses.shape[1] == breaks.shape[1] + 1 == width)
    with nogil:
        for r in range(rows.count):
            clusters = &table[r, 0]
            row = rows.at(r)
            own_breaks = start_of(breaks, r)
            ks[r] = describe_row(
                row, is_sorted, scans[r], &guesses[r, 0], own_breaks, width, clusters, scratch
            )
            verdicts[r] = judge(clusters, ks[r], scans[r])
