"""Expectation and maximisation for a Gaussian mixture.

Sums are kept in units of each component's own deviation about its own mean, so that neither the
data's units nor an offset matter. Memory is one chunk of values per component.
"""

import math

import numpy as np

from .floats import TINY, exp_negative, greater, lesser, log_positive
from .jit import FUSED, STRICT, VECTOR, In1, In2, In3, Ints, Out1, Out2, Out3, helper, kernel

PROPORTION, MEAN, DEVIATION = range(3)  # rows of parameters; sums hold moments 0, 1 and 2
_CHUNK = 256


@helper(FUSED, inline=True)
def _score(value: float, mean: float, inverse: float) -> float:
    return lesser(greater((value - mean) * inverse, -1e140), 1e140)


@helper(FUSED)
def _densities(x: In1, parameters: In2, k: int, work: Out2) -> None:
    """Fill ``work``: each component's relative density, the log of their scale, and their sum."""
    top, total = work[k], work[k + 1]
    for i in range(x.size):
        top[i], total[i] = -np.inf, 0.0
    for j in range(k):
        mean, inverse, row = parameters[MEAN, j], 1 / parameters[DEVIATION, j], work[j]
        height = log_positive(parameters[PROPORTION, j]) - log_positive(parameters[DEVIATION, j])
        height -= 0.5 * math.log(2 * math.pi)
        for i in range(x.size):
            z = _score(x[i], mean, inverse)
            row[i] = height - 0.5 * z * z
            top[i] = greater(top[i], row[i])
    for j in range(k):
        row = work[j]
        for i in range(x.size):
            row[i] = exp_negative(row[i] - top[i])
            total[i] += row[i]


@helper(VECTOR)
def _expect(x: In1, w: In1, parameters: In2, k: int, work: Out2, sums: Out2) -> float:
    """Return the log-likelihood, and add to ``sums`` unless it has no columns."""
    top, total = work[k], work[k + 1]
    likelihood = 0.0
    for start in range(0, x.size, _CHUNK):
        xs, ws = x[start : start + _CHUNK], w[start : start + _CHUNK]
        _densities(xs, parameters, k, work)
        part = 0.0
        for i in range(xs.size):
            weight = ws[i] if ws.size else 1.0
            part += weight * (top[i] + log_positive(total[i]))
            total[i] = weight / total[i]
        likelihood += part
        for j in range(min(k, sums.shape[1])):
            mean, inverse, row = parameters[MEAN, j], 1 / parameters[DEVIATION, j], work[j]
            mass = first = second = 0.0
            for i in range(xs.size):
                share, z = row[i] * total[i], _score(xs[i], mean, inverse)
                mass += share
                first += share * z
                second += share * z * z
            sums[0, j] += mass
            sums[1, j] += first
            sums[2, j] += second
    return likelihood


@kernel(STRICT)
def maximise(sums: In2, old: In2, k: int, equal: bool, floor: float, new: Out2) -> float:
    """Write the next parameters, and return the squared length of the step."""
    total = pooled = step = 0.0
    for j in range(k):
        total += sums[0, j]
        pooled += sums[2, j] - sums[1, j] * (sums[1, j] / max(sums[0, j], TINY))
    for j in range(k):
        shift, ratio = 0.0, 1.0
        if sums[0, j] > TINY:
            shift = sums[1, j] / sums[0, j]
            ratio = sums[2, j] / sums[0, j] - shift * shift
        ratio = math.sqrt(max(pooled / total if equal else ratio, 0.0))
        new[PROPORTION, j] = max(sums[0, j] / total, TINY)
        new[MEAN, j] = old[MEAN, j] + shift * old[DEVIATION, j]
        new[DEVIATION, j] = max(ratio * old[DEVIATION, j], floor)
        grown = new[PROPORTION, j] / old[PROPORTION, j] - 1
        moved = (new[MEAN, j] - old[MEAN, j]) / old[DEVIATION, j]
        widened = new[DEVIATION, j] / old[DEVIATION, j] - 1
        step += old[PROPORTION, j] * (grown * grown + moved * moved + widened * widened)
    return step


@helper(STRICT)
def _leap(path: Out3, k: int, floor: float, longest: float) -> float:
    """Extrapolate from three successive estimates into ``path[3]``; return the step length.

    This is the squared iterative method (SQUAREM) of Varadhan and Roland.
    """
    speed, bend = 0.0, TINY
    for row in range(3):
        for j in range(k):
            scale = path[0, PROPORTION if row == PROPORTION else DEVIATION, j]
            first = (path[1, row, j] - path[0, row, j]) / scale
            second = (path[2, row, j] - path[1, row, j]) / scale - first
            speed += path[0, PROPORTION, j] * first * first
            bend += path[0, PROPORTION, j] * second * second
    length = min(math.sqrt(speed / bend), longest)
    while length > 1.01:
        valid, total = True, 0.0
        for j in range(k):
            for row in range(3):
                first = path[1, row, j] - path[0, row, j]
                second = path[2, row, j] - path[1, row, j] - first
                path[3, row, j] = path[0, row, j] + length * (2 * first + length * second)
            valid &= path[3, PROPORTION, j] >= TINY and abs(path[3, MEAN, j]) < np.inf
            valid &= path[3, DEVIATION, j] > 0.25 * path[2, DEVIATION, j]
            path[3, DEVIATION, j] = max(path[3, DEVIATION, j], floor)
            total += path[3, PROPORTION, j]
        if valid:
            for j in range(k):
                path[3, PROPORTION, j] /= total
            return length
        length = 0.5 * (length + 1)
    return 1.0


@helper(STRICT)
def _step(
    x: In1, w: In1, path: Out3, old: int, new: int, k: int, equal: bool, floor: float, work: Out2
) -> tuple[float, float]:
    """Take one EM step; return the log-likelihood before it, and its squared length."""
    sums = path[5]
    for j in range(k):
        sums[0, j] = sums[1, j] = sums[2, j] = 0.0
    likelihood = _expect(x, w, path[old], k, work, sums)
    return likelihood, maximise(sums, path[old], k, equal, floor, path[new])


@kernel(STRICT, allocates=True)
def climb_rows(
    x: In2,
    w: In2,
    lengths: Ints,
    ks: Ints,
    equal: bool,
    floors: In1,
    cycles: int,
    tolerance: float,
    parameters: Out3,
    likelihoods: Out1,
    steps: Out1,
) -> None:
    """Run accelerated EM on each row until its squared step falls to ``tolerance``.

    ``steps`` holds each row's last squared step, so a later call goes on where this one stopped.
    """
    size = parameters.shape[2]
    work, path = np.empty((size + 2, _CHUNK)), np.empty((6, 3, size))
    for r in range(x.shape[0]):
        k, floor, longest = ks[r], floors[r], 16.0
        if k == 0 or steps[r] <= tolerance:
            continue
        xs, ws = x[r, : lengths[r]], w[r, : lengths[r]]
        for _ in range(cycles):
            for row in range(3):
                for j in range(k):
                    path[0, row, j] = parameters[r, row, j]
            likelihoods[r], steps[r] = _step(xs, ws, path, 0, 1, k, equal, floor, work)
            best = 1
            if steps[r] > tolerance:
                likelihoods[r], best = _step(xs, ws, path, 1, 2, k, equal, floor, work)[0], 2
                length = _leap(path, k, floor, longest)
                if length > 1:
                    likelihood = _step(xs, ws, path, 3, 4, k, equal, floor, work)[0]
                    if likelihood >= likelihoods[r] - 1e-14 * abs(likelihoods[r]):
                        likelihoods[r], best = likelihood, 4
                        longest *= 4 if length == longest else 1
                    else:
                        longest = max(2.0, length / 4)
            for row in range(3):
                for j in range(k):
                    parameters[r, row, j] = path[best, row, j]
            if best == 1:
                break


@kernel(STRICT, allocates=True)
def expect_rows(
    x: In2, w: In2, lengths: Ints, parameters: In3, ks: Ints, likelihoods: Out1, sums: Out3
) -> None:
    """Add to each row's log-likelihood and sums."""
    work = np.empty((parameters.shape[2] + 2, _CHUNK))
    for r in range(x.shape[0]):
        n = lengths[r] if ks[r] else 0
        likelihoods[r] += _expect(x[r, :n], w[r, :n], parameters[r], ks[r], work, sums[r])


@kernel(STRICT, allocates=True)
def posterior_rows(x: In2, parameters: In3, ks: Ints, out: Out3) -> None:
    """Write the probability of each component for each value, none of which is NaN."""
    work = np.empty((parameters.shape[2] + 2, _CHUNK))
    for r in range(x.shape[0]):
        k = ks[r]
        for start in range(0, x.shape[1], _CHUNK):
            xs = x[r, start : start + _CHUNK]
            _densities(xs, parameters[r], k, work)
            for i in range(xs.size):
                for j in range(out.shape[2]):
                    out[r, start + i, j] = work[j, i] / work[k + 1, i] if j < k else 0.0
