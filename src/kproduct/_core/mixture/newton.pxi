# Damped Newton steps (Levenberg and Marquardt's method), for a mixture of any family.
#
# EM is slow where components overlap, and most families have no M step in closed form. A step here
# is taken only if it gains, and is damped more until it does. The weights must add up to 1.
#
# Uses base/: floats, rows, scratch.
# Uses mixture/: constraints, derivatives.

# Damping is measured against the information that labelled observations would give.
cdef const double FIRST_DAMPING = 0.1
cdef const double MIN_DAMPING = 1e-6
cdef const double MAX_DAMPING = 1e6  # if so short a step loses, only rounding is left to gain
cdef const double DAMPING_FACTOR = 5.0
cdef const double LONGEST_STEP = 1.0  # in a parameter's units; the expansion says little beyond


cdef bint factorize(
    const double* matrix, Py_ssize_t width, double damping, double* factor
) noexcept nogil:
    """Write the upper Cholesky factor of the damped matrix. Return False if it has none."""
    memcpy(factor, matrix, width * width * sizeof(double))
    for a in range(width):
        line = factor + a * width
        pivot = line[a] + damping
        if not 0 < pivot < INFINITY:
            return False
        line[a] = sqrt(pivot)
        inverse = 1 / line[a]
        for b in range(a + 1, width):
            line[b] *= inverse
        for b in range(a + 1, width):
            later = factor + b * width
            multiple = line[b]
            if multiple != 0:  # components that lie apart say nothing of each other
                for c in range(b, width):
                    later[c] -= multiple * line[c]
    return True


cdef void solve_factored(const double* factor, Py_ssize_t width, double* vector) noexcept nogil:
    """Solve a system in place, given the upper Cholesky factor of its matrix."""
    for a in range(width):
        line = factor + a * width
        vector[a] /= line[a]
        for b in range(a + 1, width):
            vector[b] -= vector[a] * line[b]
    for a in reversed(range(width)):
        line = factor + a * width
        total = vector[a]
        for b in range(a + 1, width):
            total -= line[b] * vector[b]
        vector[a] = total / line[a]


@cython.final
@cython.internal
cdef class Newton:
    """The optimiser, and its working memory."""

    cdef Likelihood likelihood
    cdef Py_ssize_t width  # the number of parameters
    cdef Expansion here
    cdef Expansion there  # at the trial
    cdef double* trial
    # The rest are in the parameters that are free to move, scaled to equal labelled information.
    cdef double* scales  # 0 for a parameter that is held on its bound, or follows another
    cdef double* slopes
    cdef double* matrix
    cdef double* factor
    cdef double* step
    cdef bint* on_floor  # whether a parameter is held on its lower bound

    def __cinit__(self, Likelihood likelihood, Scratch scratch):
        width = likelihood.k * likelihood.size
        self.likelihood = likelihood
        self.width = width
        self.here = Expansion(0.0, scratch.doubles(width), scratch.doubles(width * width))
        self.there = Expansion(0.0, scratch.doubles(width), scratch.doubles(width * width))
        self.trial = scratch.doubles(width)
        self.scales = scratch.doubles(width)
        self.slopes = scratch.doubles(width)
        self.matrix = scratch.doubles(width * width)
        self.factor = scratch.doubles(width * width)
        self.step = scratch.doubles(width)
        self.on_floor = <bint*> scratch.take(width, sizeof(bint))

    cdef void tie(self, Py_ssize_t follower, Py_ssize_t leader, double rate) noexcept nogil:
        """Give a parameter the derivatives of another, which moves with it at some rate."""
        width = self.width
        self.slopes[leader] += rate * self.slopes[follower]
        for b in range(width):
            self.matrix[leader * width + b] += rate * self.matrix[follower * width + b]
        for b in range(width):
            self.matrix[b * width + leader] += rate * self.matrix[b * width + follower]

    cdef void hold_on_bounds(self, Constraints model, const double* params) noexcept nogil:
        """Hold each parameter that pushes against a bound. A spread then follows its floor."""
        self.on_floor[0] = False
        for a in range(1, self.width):
            least = least_of(model, a, params[a - 1])
            self.on_floor[a] = self.slopes[a] < 0 and params[a] <= least and self.scales[a] > 0
            if self.on_floor[a] or self.slopes[a] > 0 and params[a] >= model.highs[a]:
                self.scales[a] = 0.0
            if self.on_floor[a] and a % model.size == 2:
                further = params[a - 1] + DIFFERENCE_STEP * self.likelihood.units[a - 1]
                self.tie(a, a - 1, (least_of(model, a, further) - least) / DIFFERENCE_STEP)

    cdef void set_up(self, Constraints model, const double* params) noexcept nogil:
        """Write the `scales`, `slopes` and `matrix` of the expansion `here`."""
        width = self.width
        memset(self.scales, 0, width * sizeof(double))
        memcpy(self.slopes, self.here.gradient, width * sizeof(double))
        memcpy(self.matrix, self.here.information, width * width * sizeof(double))
        for a in range(width):
            owner = owner_of(model, a)
            # With known labels, a parameter's information is about its component's proportion.
            self.scales[owner] += exp_in_range(params[a - a % model.size])
            if owner != a:
                self.tie(a, owner, 1.0)
        self.hold_on_bounds(model, params)
        for a in range(width):
            self.scales[a] = 1 / sqrt(self.scales[a]) if self.scales[a] > 0 else 0.0
            self.slopes[a] *= self.scales[a]
        for a in range(width):
            for b in range(width):
                self.matrix[a * width + b] *= self.scales[a] * self.scales[b]

    cdef double propose(self, Constraints model, const double* params) noexcept nogil:
        """Write the `trial` that the `factor` leads to, and return the gain that it promises."""
        cdef double gain = 0.0
        memcpy(self.step, self.slopes, self.width * sizeof(double))
        solve_factored(self.factor, self.width, self.step)
        self.likelihood.find_units(params)
        for a in range(self.width):
            owner = owner_of(model, a)
            step = clamp(self.step[owner] * self.scales[owner], -LONGEST_STEP, LONGEST_STEP)
            self.trial[a] = params[a] + step * self.likelihood.units[a]
            if self.on_floor[owner]:
                self.trial[a] = -INFINITY  # which `constrain` raises to the new floor
            gain += 0.5 * self.slopes[a] * self.step[a]
        constrain(model, self.trial)
        return gain

    cdef double run(
        self, Row row, Constraints model, double* params, Stopping stopping
    ) except -1 nogil:
        """Improve the parameters, and return the gain that is left, or infinity if unknown."""
        cdef double damping = FIRST_DAMPING
        self.likelihood.expand(params, row, &self.here)
        self.set_up(model, params)
        for step in range(stopping.steps):
            # Where the likelihood curves upward, as at a saddle, only a damped step goes uphill.
            while not factorize(self.matrix, self.width, damping, self.factor):
                damping *= DAMPING_FACTOR
                if damping > MAX_DAMPING:
                    return INFINITY
            # Heavy damping shortens the step, and what it promises, in proportion.
            promise = self.propose(model, params) * max(damping, 1.0)
            if promise < stopping.tolerance:
                memcpy(params, self.trial, self.width * sizeof(double))
                return max(promise, 0.0)
            if self.here.value + promise * (stopping.steps - step) < stopping.target:
                return INFINITY
            self.likelihood.expand(self.trial, row, &self.there)
            if self.there.value > self.here.value:
                self.here, self.there = self.there, self.here
                memcpy(params, self.trial, self.width * sizeof(double))
                self.set_up(model, params)
                damping = max(damping / DAMPING_FACTOR, MIN_DAMPING)
            elif damping < MAX_DAMPING:
                damping *= DAMPING_FACTOR
            else:
                return 0.0
        return INFINITY
