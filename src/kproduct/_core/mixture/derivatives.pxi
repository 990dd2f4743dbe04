# The log-likelihood of a mixture of any family, with its first two derivatives.
#
# A mixture's parameters are, for each component, its log proportion and then its free parameters.
# The observed information is that of labelled observations, less the variance of their score
# (Louis, "Finding the observed information matrix when using the EM algorithm", 1982). Each
# component's own derivatives are central differences, so a family needs only its density.
#
# Uses base/: extent, floats, intervals, lanes, rows, scratch.
# Uses mixture/: densities, expectation.

# In the units of `Likelihood.find_units`. Rounding and truncation each cost about 1e-8 then.
cdef const double DIFFERENCE_STEP = 1.0 / 4096
cdef const double MIN_LOG_MASS = -1e200  # stands in for minus infinity, whose differences are NaN
cdef const double NEGLIGIBLE = 1e-20  # a smaller responsibility for a value changes no derivative

cdef enum:
    MAX_FREE = 3  # free parameters of a component
    MAX_DIRECTIONS = 6  # of the differences: each of those parameters, and each pair of them
    DOT_LANES = 8  # two sets of fixed lanes, so that an addition need not wait for the one before


cdef inline double dot(const double* a, const double* b, Span span) noexcept nogil:
    """Sum the products in a span of whole `DOT_LANES`, to the same bits in every build."""
    cdef Lanes totals[DOT_LANES]
    cdef Py_ssize_t i = span.start
    for v in range(DOT_LANES // LANES):
        totals[v] = splat(0.0)
    while i < span.stop:
        for v in range(DOT_LANES // LANES):
            totals[v] += load(a + i) * load(b + i)
            i += LANES
    return sum_of_fixed_lanes(totals) + sum_of_fixed_lanes(totals + FIXED_LANES // LANES)


cdef inline Py_ssize_t direction_of(Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """Return the number of the direction in which the free parameters a <= b both move."""
    return b * (b + 1) // 2 + a


cdef inline double second_difference(
    const double* bends, Py_ssize_t a, Py_ssize_t b
) noexcept nogil:
    """Return that in the free parameters a <= b, given the one along each direction."""
    if a == b:
        return bends[direction_of(a, a)]
    return 0.5 * (bends[direction_of(a, b)] - bends[direction_of(a, a)] - bends[direction_of(b, b)])


cdef struct Expansion:
    double value
    double* gradient
    double* information  # minus the second derivatives, as a square matrix


@cython.final
@cython.internal
cdef class Likelihood:
    """The log-likelihood of mixtures of k components, and its working memory.

    For a histogram, `bucket_masses` takes rows of free parameters, and returns for each the log
    probability of every bucket. Those need SciPy, and so are computed in Python.
    """

    cdef Distribution distribution
    cdef object bucket_masses
    cdef const double[:, ::1] masses  # what that function last returned
    cdef Py_ssize_t k
    cdef Py_ssize_t size  # the number of parameters of a component
    cdef Py_ssize_t variants  # of a component: itself, and then up and down in each direction
    cdef double* units  # for each parameter
    cdef double* steps  # for each parameter, in those units
    cdef double* moved  # the free parameters of each variant of each component
    cdef Span* spans  # the part of a chunk for which each component is responsible

    # Each of these has one or more rows of DENSITY_CHUNK.
    cdef double* x
    cdef double* w
    cdef double* totals  # the log of the mixture's density
    cdef double* logs  # for each component: the log of its density
    cdef double* chances  # for each component: its responsibility
    cdef double* rises  # for each variant of one component: its log density, less the component's
    cdef double* scores  # for each parameter of one component
    cdef double* expected  # for each parameter: the score times the responsibility
    cdef double* weighted  # likewise, times the weight

    def __cinit__(self, str family, bucket_masses, Py_ssize_t k, Py_ssize_t size, Scratch scratch):
        self.distribution = distribution_named(family)
        count = self.distribution.free_count
        require(k > 0 and size == 1 + count)
        self.bucket_masses = bucket_masses
        self.k = k
        self.size = size
        self.variants = 1 + count * (count + 1)
        self.units = scratch.doubles(k * size)
        self.steps = scratch.doubles(k * size)
        self.moved = scratch.doubles(k * self.variants * count)
        self.spans = <Span*> scratch.take(k, sizeof(Span))
        self.x = scratch.doubles(DENSITY_CHUNK)
        self.w = scratch.doubles(DENSITY_CHUNK)
        self.totals = scratch.doubles(DENSITY_CHUNK)
        self.logs = scratch.doubles(k * DENSITY_CHUNK)
        self.chances = scratch.doubles(k * DENSITY_CHUNK)
        self.rises = scratch.doubles(self.variants * DENSITY_CHUNK)
        self.scores = scratch.doubles(size * DENSITY_CHUNK)
        self.expected = scratch.doubles(k * size * DENSITY_CHUNK)
        self.weighted = scratch.doubles(k * size * DENSITY_CHUNK)

    cdef inline double* variant(self, Py_ssize_t j, Py_ssize_t number) noexcept nogil:
        return self.moved + (j * self.variants + number) * (self.size - 1)

    cdef void find_units(self, const double* params) noexcept nogil:
        """Find a plain change in each parameter: 1, or for a location its component's width."""
        for a in range(self.k * self.size):
            self.units[a] = 1.0
        for j in range(self.k):
            self.units[j * self.size + 1] = self.distribution.width(params + j * self.size + 1)

    cdef void vary(self, const double* params, Py_ssize_t j) noexcept nogil:
        """Write the variants of a component. The directions are the pairs a <= b, in order."""
        cdef double moves[MAX_FREE]
        cdef Py_ssize_t number = 1
        count = self.size - 1
        first = j * self.size + 1
        own = params + first
        for a in range(count):
            move = max(DIFFERENCE_STEP * self.units[first + a], EPSILON * fabs(own[a]))
            moves[a] = (own[a] + move) - own[a]  # as it is rounded
            self.steps[first + a] = moves[a] / self.units[first + a]
        for each in range(self.variants):
            memcpy(self.variant(j, each), own, count * sizeof(double))
        for b in range(count):
            for a in range(b + 1):
                up = self.variant(j, number)
                down = self.variant(j, number + 1)
                up[a], up[b] = own[a] + moves[a], own[b] + moves[b]
                down[a], down[b] = own[a] - moves[a], own[b] - moves[b]
                number += 2

    cdef int fetch_masses(self, Py_ssize_t buckets) except -1 with gil:
        count = self.k * self.variants
        self.masses = self.bucket_masses(np.array(<double[:count, :self.size - 1]> self.moved))
        require(self.masses.shape[0] == count and self.masses.shape[1] == buckets)
        return 0

    cdef int move_to(self, const double* params, Row row) except -1 nogil:
        self.find_units(params)
        for j in range(self.k):
            self.vary(params, j)
        if self.bucket_masses is not None:
            self.fetch_masses(row.size)
        return 0

    cdef Span load_chunk(self, Row row, Py_ssize_t start) noexcept nogil:
        """Copy a chunk, padded with values of weight 0, and return its span."""
        chunk = part_of(row, start, DENSITY_CHUNK)
        padded = parts_in(chunk.size, DOT_LANES) * DOT_LANES
        memcpy(self.x, chunk.x, chunk.size * sizeof(double))
        if chunk.w == NULL:
            for i in range(chunk.size):
                self.w[i] = 1.0
        else:
            memcpy(self.w, chunk.w, chunk.size * sizeof(double))
        for i in range(chunk.size, padded):
            self.x[i] = self.x[i - 1]
            self.w[i] = 0.0
        return Span(0, padded)

    cdef void write_logs(
        self, Py_ssize_t j, Py_ssize_t number, Py_ssize_t start, Span span, double* logs
    ) noexcept nogil:
        """Write the log density of a component's variant, in a span of the chunk from `start`."""
        if self.bucket_masses is None:
            values = Row(self.x + span.start, NULL, span.stop - span.start)
            self.distribution.log_density(values, self.variant(j, number), logs + span.start)
        else:
            last = self.masses.shape[1] - 1
            for i in range(span.start, span.stop):
                logs[i] = self.masses[j * self.variants + number, min(start + i, last)]
        for i in range(span.start, span.stop):
            logs[i] = logs[i] if logs[i] > MIN_LOG_MASS else MIN_LOG_MASS

    cdef void weigh(self, const double* params, Py_ssize_t start, Span chunk) noexcept nogil:
        """Find the chunk's `logs`, `chances` and `totals`."""
        for j in range(self.k):
            logs = self.logs + j * DENSITY_CHUNK
            chances = self.chances + j * DENSITY_CHUNK
            log_proportion = params[j * self.size]
            self.write_logs(j, 0, start, chunk, logs)
            for i in range(chunk.stop):
                chances[i] = logs[i] + log_proportion
        softmax_row(self.chances, self.k, DENSITY_CHUNK, chunk.stop, self.totals)

    cdef double value(self, const double* params, Row row) except? -1 nogil:
        """Return the log-likelihood, with the terms that no parameter affects."""
        cdef double total = 0.0
        self.move_to(params, row)
        for part in range(parts_in(row.size, DENSITY_CHUNK)):
            chunk = self.load_chunk(row, part * DENSITY_CHUNK)
            self.weigh(params, part * DENSITY_CHUNK, chunk)
            if self.bucket_masses is None:
                self.distribution.add_fixed_terms(Row(self.x, NULL, chunk.stop), self.totals)
            total += dot(self.totals, self.w, chunk)
        return total

    cdef void find_span(self, Py_ssize_t j, Span chunk) noexcept nogil:
        """Find where a component has any responsibility. In ascending values, that is short."""
        chances = self.chances + j * DENSITY_CHUNK
        for i in range(chunk.stop):
            chances[i] = chances[i] if chances[i] > NEGLIGIBLE else 0.0
        first, stop = chunk.start, chunk.stop
        while first < stop and chances[first] == 0:
            first += 1
        while first < stop and chances[stop - 1] == 0:
            stop -= 1
        self.spans[j] = Span(first - first % DOT_LANES, parts_in(stop, DOT_LANES) * DOT_LANES)

    cdef void find_scores(self, Py_ssize_t j, Py_ssize_t start) noexcept nogil:
        """Find a component's `rises`, `scores`, `expected` and `weighted`, within its span."""
        span = self.spans[j]
        logs = self.logs + j * DENSITY_CHUNK
        chances = self.chances + j * DENSITY_CHUNK
        for number in range(1, self.variants):
            rises = self.rises + number * DENSITY_CHUNK
            self.write_logs(j, number, start, span, rises)
            for i in range(span.start, span.stop):
                rises[i] -= logs[i]
        for i in range(span.start, span.stop):
            self.scores[i] = 1.0  # that of the log proportion
        for a in range(1, self.size):
            up = self.rises + (1 + 2 * direction_of(a - 1, a - 1)) * DENSITY_CHUNK
            down = up + DENSITY_CHUNK
            scores = self.scores + a * DENSITY_CHUNK
            factor = 0.5 / self.steps[j * self.size + a]
            for i in range(span.start, span.stop):
                scores[i] = (up[i] - down[i]) * factor
        for a in range(self.size):
            scores = self.scores + a * DENSITY_CHUNK
            expected = self.expected + (j * self.size + a) * DENSITY_CHUNK
            weighted = self.weighted + (j * self.size + a) * DENSITY_CHUNK
            for i in range(span.start, span.stop):
                expected[i] = chances[i] * scores[i]
                weighted[i] = expected[i] * self.w[i]

    cdef void add_own_terms(self, Py_ssize_t j, Expansion* expansion) noexcept nogil:
        """Add the gradient of a component, and its block of the information's lower triangle."""
        cdef double bends[MAX_DIRECTIONS]  # the second differences
        span = self.spans[j]
        first = j * self.size
        width = self.k * self.size
        shares = self.weighted + first * DENSITY_CHUNK
        for direction in range(self.variants // 2):
            up = self.rises + (1 + 2 * direction) * DENSITY_CHUNK
            bends[direction] = dot(shares, up, span) + dot(shares, up + DENSITY_CHUNK, span)
        for b in range(self.size):
            weighted = shares + b * DENSITY_CHUNK
            line = expansion.information + (first + b) * width + first
            expansion.gradient[first + b] += dot(weighted, self.scores, span)
            for a in range(b + 1):
                line[a] -= dot(weighted, self.scores + a * DENSITY_CHUNK, span)
            for a in range(1, b + 1):
                area = self.steps[first + a] * self.steps[first + b]
                line[a] -= second_difference(bends, a - 1, b - 1) / area

    cdef void add_products(self, Py_ssize_t j, Py_ssize_t other, double* lower) noexcept nogil:
        """Add the products of the expected scores of a component and of one that is not later."""
        first = max(self.spans[j].start, self.spans[other].start)
        both = Span(first, min(self.spans[j].stop, self.spans[other].stop))
        if both.start >= both.stop:
            return
        for b in range(j * self.size, (j + 1) * self.size):
            weighted = self.weighted + b * DENSITY_CHUNK
            line = lower + b * self.k * self.size
            for a in range(other * self.size, min((other + 1) * self.size, b + 1)):
                line[a] += dot(weighted, self.expected + a * DENSITY_CHUNK, both)

    cdef int expand(self, const double* params, Row row, Expansion* expansion) except -1 nogil:
        """Write the derivatives in the `units`, and the value but for its fixed terms."""
        cdef double weight = 0.0
        width = self.k * self.size
        information = expansion.information
        expansion.value = 0.0
        memset(expansion.gradient, 0, width * sizeof(double))
        memset(information, 0, width * width * sizeof(double))
        self.move_to(params, row)
        for part in range(parts_in(row.size, DENSITY_CHUNK)):
            start = part * DENSITY_CHUNK
            chunk = self.load_chunk(row, start)
            self.weigh(params, start, chunk)
            expansion.value += dot(self.totals, self.w, chunk)
            weight += sum_of(self.w, chunk.stop)
            for j in range(self.k):
                self.find_span(j, chunk)
                if self.spans[j].start < self.spans[j].stop:
                    self.find_scores(j, start)
                    self.add_own_terms(j, expansion)
                    for other in range(j + 1):
                        self.add_products(j, other, information)
        self.hold_proportions(params, weight, expansion)
        for b in range(width):
            for a in range(b):
                information[a * width + b] = information[b * width + a]
        return 0

    cdef void hold_proportions(
        self, const double* params, double weight, Expansion* expansion
    ) noexcept nogil:
        """Add the terms that come of dividing the proportions by their sum."""
        for j in range(self.k):
            b = j * self.size
            line = expansion.information + b * self.k * self.size
            share = weight * exp_in_range(params[b])
            expansion.gradient[b] -= share
            line[b] += share
            for other in range(j + 1):
                line[other * self.size] -= share * exp_in_range(params[other * self.size])


def add_log_likelihoods(
    str family, block, bucket_masses, const double[:, :, ::1] params, *, double[::1] likelihoods
):
    """Add the log-likelihood of each row's mixture. Padding has the log proportion -inf."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Likelihood likelihood
    likelihood = Likelihood(family, bucket_masses, params.shape[1], params.shape[2], scratch)
    require(params.shape[0] == likelihoods.shape[0] == rows.count)
    with nogil:
        for r in range(rows.count):
            likelihoods[r] += likelihood.value(&params[r, 0, 0], rows.at(r))


def information_of(
    str family, block, bucket_masses, const double[:, ::1] params, *, double[:, ::1] information
):
    """Write the observed information of a block's one row, in the units of the parameters."""
    cdef Rows rows = Rows(block)
    cdef Scratch scratch = Scratch()
    cdef Likelihood likelihood
    likelihood = Likelihood(family, bucket_masses, params.shape[0], params.shape[1], scratch)
    width = params.shape[0] * params.shape[1]
    require(rows.count == 1 and information.shape[0] == information.shape[1] == width)
    cdef Expansion expansion = Expansion(0.0, scratch.doubles(width), &information[0, 0])
    with nogil:
        likelihood.expand(&params[0, 0], rows.at(0), &expansion)
