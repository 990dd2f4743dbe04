"""Expectation and maximisation for a Gaussian mixture.

Sums are kept in units of each component's own deviation about its own mean, so that neither the
data's units nor an offset matter. Memory is one chunk of values per component.

The E step also has a NumPy form, since a fit takes hundreds of them: too many to interpret.
"""

import math

import numpy as np

from .floats import TINY, exp_negative, greater, lesser, log_positive
from .jit import FUSED, STRICT, VECTOR, In1, In2, In3, Ints, Out1, Out2, Out3, helper, kernel
from .tables import COMPONENT, EXPECTED

_CHUNK = 256
_FARTHEST = 1e140  # deviations: the square must not overflow
_LOG_ROOT = 0.5 * math.log(2 * math.pi)
# A path holds three estimates, the leap from them, the step after it, and room for the sums.
_STATIONS = 6


@helper(FUSED, inline=True)
def _score(value: float, mean: float, inverse: float) -> float:
    return lesser(greater((value - mean) * inverse, -_FARTHEST), _FARTHEST)


def _in_numpy(x: In1, parameters: In2, k: int) -> tuple[Out2, Out2, Out1]:
    """Return each component's scores and relative densities, and the log of their scale."""
    used = parameters[:, :k, None]
    deviations = used[COMPONENT.deviation]
    z = np.clip((x - used[COMPONENT.mean]) * (1 / deviations), -_FARTHEST, _FARTHEST)
    logs = np.log(used[COMPONENT.proportion]) - np.log(deviations) - _LOG_ROOT - 0.5 * z * z
    top = logs.max(axis=0, initial=-np.inf)
    return z, np.where(logs - top > -700, np.exp(logs - top), 0.0), top


def _densities_in_numpy(x: In1, parameters: In2, k: int, work: Out2) -> None:
    _, work[:k, : x.size], work[k, : x.size] = _in_numpy(x, parameters, k)
    work[k + 1, : x.size] = work[:k, : x.size].sum(axis=0)


def _expect_in_numpy(x: In1, w: In1, parameters: In2, k: int, _: Out2, sums: Out2) -> float:
    likelihood, step = np.float64(0), max(_CHUNK, (1 << 16) // max(k, 1))
    for start in range(0, x.size, step):
        z, densities, top = _in_numpy(x[start : start + step], parameters, k)
        total, weights = densities.sum(axis=0), w[start : start + step] if w.size else 1.0
        likelihood += (weights * (top + np.log(total))).sum()
        shares = densities * (weights / total)
        for moment in EXPECTED if sums.size else ():
            sums[moment, :k] += shares.sum(axis=1)
            shares = shares * z
    return likelihood


@helper(FUSED, interpreted=_densities_in_numpy)
def _densities(x: In1, parameters: In2, k: int, work: Out2) -> None:
    """Fill ``work``: each component's relative density, the log of their scale, and their sum."""
    top, total = work[k], work[k + 1]
    for i in range(x.size):
        top[i], total[i] = -np.inf, 0.0
    for j in range(k):
        mean, inverse, row = (
            parameters[COMPONENT.mean, j],
            1 / parameters[COMPONENT.deviation, j],
            work[j],
        )
        height = log_positive(parameters[COMPONENT.proportion, j]) - log_positive(
            parameters[COMPONENT.deviation, j]
        )
        height -= _LOG_ROOT
        for i in range(x.size):
            z = _score(x[i], mean, inverse)
            row[i] = height - 0.5 * z * z
            top[i] = greater(top[i], row[i])
    for j in range(k):
        row = work[j]
        for i in range(x.size):
            row[i] = exp_negative(row[i] - top[i])
            total[i] += row[i]


@helper(VECTOR, interpreted=_expect_in_numpy)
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
            mean, inverse, row = (
                parameters[COMPONENT.mean, j],
                1 / parameters[COMPONENT.deviation, j],
                work[j],
            )
            mass = first = second = 0.0
            for i in range(xs.size):
                share, z = row[i] * total[i], _score(xs[i], mean, inverse)
                mass += share
                first += share * z
                second += share * z * z
            sums[EXPECTED.mass, j] += mass
            sums[EXPECTED.first, j] += first
            sums[EXPECTED.second, j] += second
    return likelihood


@kernel(STRICT)
def maximise(sums: In2, old: In2, k: int, equal: bool, floor: float, new: Out2) -> float:
    """Write the next parameters, and return the squared length of the step."""
    total = pooled = step = 0.0
    for j in range(k):
        total += sums[EXPECTED.mass, j]
        pooled += sums[EXPECTED.second, j] - sums[EXPECTED.first, j] * (
            sums[EXPECTED.first, j] / max(sums[EXPECTED.mass, j], TINY)
        )
    for j in range(k):
        shift, ratio = 0.0, 1.0
        if sums[EXPECTED.mass, j] > TINY:
            shift = sums[EXPECTED.first, j] / sums[EXPECTED.mass, j]
            ratio = sums[EXPECTED.second, j] / sums[EXPECTED.mass, j] - shift * shift
        ratio = np.sqrt(max(pooled / total if equal else ratio, 0.0))
        new[COMPONENT.proportion, j] = max(sums[EXPECTED.mass, j] / total, TINY)
        new[COMPONENT.mean, j] = old[COMPONENT.mean, j] + shift * old[COMPONENT.deviation, j]
        new[COMPONENT.deviation, j] = max(ratio * old[COMPONENT.deviation, j], floor)
        grown = new[COMPONENT.proportion, j] / old[COMPONENT.proportion, j] - 1
        moved = (new[COMPONENT.mean, j] - old[COMPONENT.mean, j]) / old[COMPONENT.deviation, j]
        widened = new[COMPONENT.deviation, j] / old[COMPONENT.deviation, j] - 1
        step += old[COMPONENT.proportion, j] * (grown * grown + moved * moved + widened * widened)
    return step


@helper(STRICT)
def _leap(path: Out3, k: int, floor: float, longest: float) -> float:
    """Extrapolate from three successive estimates into ``path[3]``; return the step length.

    This is the squared iterative method (SQUAREM) of Varadhan and Roland.
    """
    speed, bend = 0.0, TINY
    for row in range(len(COMPONENT)):
        for j in range(k):
            scale = path[
                0, COMPONENT.proportion if row == COMPONENT.proportion else COMPONENT.deviation, j
            ]
            first = (path[1, row, j] - path[0, row, j]) / scale
            second = (path[2, row, j] - path[1, row, j]) / scale - first
            speed += path[0, COMPONENT.proportion, j] * first * first
            bend += path[0, COMPONENT.proportion, j] * second * second
    length = min(np.sqrt(speed / bend), longest)
    while length > 1.01:
        valid, total = True, 0.0
        for j in range(k):
            for row in range(len(COMPONENT)):
                first = path[1, row, j] - path[0, row, j]
                second = path[2, row, j] - path[1, row, j] - first
                path[3, row, j] = path[0, row, j] + length * (2 * first + length * second)
            valid &= (
                path[3, COMPONENT.proportion, j] >= TINY
                and abs(path[3, COMPONENT.mean, j]) < np.inf
            )
            valid &= path[3, COMPONENT.deviation, j] > 0.25 * path[2, COMPONENT.deviation, j]
            path[3, COMPONENT.deviation, j] = max(path[3, COMPONENT.deviation, j], floor)
            total += path[3, COMPONENT.proportion, j]
        if valid:
            for j in range(k):
                path[3, COMPONENT.proportion, j] /= total
            return length
        length = 0.5 * (length + 1)
    return 1.0


@helper(STRICT)
def _step(
    x: In1, w: In1, path: Out3, old: int, new: int, k: int, equal: bool, floor: float, work: Out2
) -> tuple[float, float]:
    """Take one EM step; return the log-likelihood before it, and its squared length."""
    sums = path[-1]
    for j in range(k):
        sums[EXPECTED.mass, j] = sums[EXPECTED.first, j] = sums[EXPECTED.second, j] = 0.0
    likelihood = _expect(x, w, path[old], k, work, sums)
    return likelihood, maximise(sums, path[old], k, equal, floor, path[new])


@kernel(STRICT, allocates=True, steps=lambda x, *_: len(x) * 2000 + 5 * x.size)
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
    work, path = np.empty((size + 2, _CHUNK)), np.empty((_STATIONS, len(COMPONENT), size))
    for r in range(x.shape[0]):
        k, floor, longest = ks[r], floors[r], 16.0
        if k == 0 or steps[r] <= tolerance:
            continue
        xs, ws = x[r, : lengths[r]], w[r, : lengths[r]]
        for _ in range(cycles):
            for row in range(len(COMPONENT)):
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
            for row in range(len(COMPONENT)):
                for j in range(k):
                    parameters[r, row, j] = path[best, row, j]
            if best == 1:
                break


@kernel(STRICT, allocates=True, steps=lambda x, *rest: len(x) * 50 + x.size * rest[2].shape[2] / 50)
def expect_rows(
    x: In2, w: In2, lengths: Ints, parameters: In3, ks: Ints, likelihoods: Out1, sums: Out3
) -> None:
    """Add to each row's log-likelihood and sums."""
    work = np.empty((parameters.shape[2] + 2, _CHUNK))
    for r in range(x.shape[0]):
        n = lengths[r] if ks[r] else 0
        likelihoods[r] += _expect(x[r, :n], w[r, :n], parameters[r], ks[r], work, sums[r])


@kernel(STRICT, allocates=True, steps=lambda *arrays: arrays[-1].size)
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


@kernel(STRICT, steps=lambda scores, _: scores.size / 2)
def normal_cdf(scores: In2, out: Out2) -> None:
    """Write the standard normal distribution function, which NumPy lacks."""
    for r in range(scores.shape[0]):
        for i in range(scores.shape[1]):
            out[r, i] = 0.5 * math.erfc(-scores[r, i] / math.sqrt(2.0))
