"""Gaussian mixtures."""

import numpy as np
from scipy.stats import norm
from sklearn.mixture import GaussianMixture

import kproduct

from . import release
from .measure import levels, race, report, speed_heading


def _case(case, x, k, target):
    def ours(package):
        fit = package.fit_mixture(x, k, axis=1 if len(x) > 1 else None)
        return np.stack([fit.proportions, fit.means, fit.variances], -2).reshape(-1, 3, k)

    def theirs():
        fits = [GaussianMixture(k, random_state=0).fit(each[:, None]) for each in x]
        return np.array([[f.weights_, f.means_[:, 0], f.covariances_[:, 0, 0]] for f in fits])

    def likelihood(parameters):
        shares, means, variances = parameters.swapaxes(0, 1)[:, :, None]
        density = (shares * norm.pdf(x[..., None], means, np.sqrt(variances))).sum(axis=-1)
        return f"{np.log(density).sum():,.3f}"

    old = release.package()
    times = race(
        {
            "`fit_mixture`": lambda: ours(kproduct),
            release.NAME: lambda: ours(old),
            "GaussianMixture": theirs,
        }
    )
    return report(case, times, likelihood, {"GaussianMixture": target, release.NAME: 1})


def table():
    yield speed_heading("Log-likelihood")
    yield from _case("n=1e6, k=6", levels((1, 10**6)), 6, 10)
    yield from _case("n=1e6, k=6, overlapping (σ=0.4)", levels((1, 10**6), sigma=0.4), 6, None)
    yield from _case("2,000 rows of 50, k=2", levels((2000, 50), 2), 2, 20)
