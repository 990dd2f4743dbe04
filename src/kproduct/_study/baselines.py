"""Methods that only the study uses. Each takes one sample a row, and returns k means a row."""

import numpy as np
from scipy.cluster.vq import kmeans
from scipy.ndimage import gaussian_filter1d
from scipy.signal import argrelmax

from .._common.arrays import Counts, Floats
from .._core import kernels
from .._passes.gaussians import e_step, gaussians
from .._passes.sources import Block

_EM_ITERATIONS = 100
_MIN_DEVIATION = 1e-12  # the paper is silent on a component of one value, whose variance is 0
_MAX_STARTS = 1 << 22
_GRID = 256


def group_moments(x: Floats, labels: Counts, k: int) -> Floats:
    """Return each group's share, mean and deviation, in shape (rows, 3, k). NaN if it is empty."""
    groups = (labels + k * np.arange(len(x))[:, None]).ravel()
    counts = np.bincount(groups, minlength=len(x) * k)
    with np.errstate(invalid="ignore"):
        means = np.bincount(groups, x.ravel(), counts.size) / counts
        variances = np.bincount(groups, (x.ravel() - means[groups]) ** 2, counts.size) / counts
    parts = (counts / x.shape[1], means, np.sqrt(variances))
    return np.stack([part.reshape(-1, k) for part in parts], axis=1)


def paper_em(x: Floats, k: int, rng: np.random.Generator) -> Floats:
    """Run EM from the paper's random start, until nothing changes or for 100 iterations."""
    labels = np.array([_random_start(row, k, rng) for row in x])
    shares, means, stds = group_moments(x, labels, k).swapaxes(0, 1)
    components = gaussians(shares, means, np.maximum(stds, _MIN_DEVIATION))
    moving = np.arange(len(x))
    for _ in range(_EM_ITERATIONS - 1):
        old = components[moving]
        sums = np.zeros(old.shape, kernels.EXPECTED)  # in the old standard scores
        e_step(Block.of(x[moving], None), old, np.full(moving.size, k), sums)
        mass = np.maximum(sums["mass"], 1e-300)
        shift = sums["first"] / mass
        stds = old["std"] * np.sqrt(np.maximum(sums["second"] / mass - shift**2, 0))
        means = old["mean"] + shift * old["std"]
        new = gaussians(mass / x.shape[1], means, np.maximum(stds, _MIN_DEVIATION))
        components[moving] = new
        changes = abs(new.view(float) - old.view(float))
        moving = moving[(changes > 1e-14).any(axis=1)]  # a change beyond rounding
        if not moving.size:
            break
    return components["mean"]


def _random_start(x: Floats, k: int, rng: np.random.Generator) -> Counts:
    """Draw means on the sample's range until each is the nearest to some value; return labels."""
    ordered, tries = np.sort(x), 8
    while tries <= _MAX_STARTS:
        means = np.sort(rng.uniform(ordered[0], ordered[-1], (tries, k)))
        breaks = 0.5 * (means[:, 1:] + means[:, :-1])
        filled = np.diff(np.searchsorted(ordered, breaks)).all(axis=1)
        if filled.any():
            return np.searchsorted(breaks[filled.argmax()], x)
        tries *= 2
    raise ValueError("no random start gives every cluster a value: use a larger sigma")


def random_kmeans(x: Floats, k: int, rng: np.random.Generator) -> Floats:
    """Run SciPy's k-means once, from k of the values. A cluster that it drops is NaN."""
    means = np.full((len(x), k), np.nan)
    for row, out in zip(x[..., None], means, strict=True):
        start = row[rng.choice(row.size, k, replace=False)]
        found = kmeans(row, start, thresh=1e-12, check_finite=False)[0][:, 0]
        out[: found.size] = found
    return means


def parzen_modes(x: Floats, k: int) -> Floats:
    """Return the k highest modes of a binned Gaussian kernel estimate.

    The kernel narrows in steps of 15% until there are k modes. A rule of thumb, such as Scott's,
    would smooth these mixtures into fewer.
    """
    low, width = x.min(axis=1, keepdims=True), np.ptp(x, axis=1, keepdims=True) / (_GRID - 5)
    cells = np.rint((x - low) / width).astype(int) + 2 + _GRID * np.arange(len(x))[:, None]
    counts = np.bincount(cells.ravel(), minlength=len(x) * _GRID).reshape(-1, _GRID)
    modes, left, kernel = np.full((len(x), k), np.nan), np.arange(len(x)), _GRID / (2 * k)
    while left.size and kernel > 0.5:
        density = gaussian_filter1d(counts[left].astype(float), kernel, mode="constant")
        heights, peaks = np.zeros_like(density), argrelmax(density, axis=1)
        heights[peaks] = density[peaks]
        enough = np.count_nonzero(heights, axis=1) >= k
        modes[left[enough]] = np.argsort(heights[enough])[:, -k:]
        left, kernel = left[~enough], 0.85 * kernel
    return np.asarray(low + (modes - 2) * width)
