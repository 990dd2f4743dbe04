"""Mixtures of each family, beside pomegranate where it has the family, and else plain EM."""

import numpy as np
import torch
from pomegranate import distributions
from pomegranate.gmm import GeneralMixtureModel
from scipy import optimize, special, stats

import kproduct

from .measure import race, report, speed_heading

SHARES = (0.5, 0.3, 0.2)
TRUTHS = {
    "t": [stats.t(4, 0, 1), stats.t(4, 7, 1), stats.t(4, 16, 2)],
    "lognormal": [stats.lognorm(0.3, scale=median) for median in (1, 4, 15)],
    "gamma": [stats.gamma(2), stats.gamma(20, scale=0.6), stats.gamma(40, scale=0.7)],
    "beta": [stats.beta(0.8, 12), stats.beta(20, 20), stats.beta(15, 1.5)],
    "poisson": [stats.poisson(mean) for mean in (1, 8, 25)],
    "negative_binomial": [stats.nbinom(2, 0.6), stats.nbinom(20, 0.5), stats.nbinom(30, 0.3)],
    "exponential": [stats.expon(scale=mean) for mean in (1, 30, 900)],
    "weibull": [stats.weibull_min(1.2), stats.weibull_min(5, 0, 8), stats.weibull_min(9, 0, 20)],
}
NORMALS = [stats.norm(0, 1), stats.norm(5, 1), stats.norm(11, 2)]
SEED = 1  # with 0, pomegranate starts two Poisson components on one count, and fails
TOLERANCE = 0.1  # of the log-likelihood, which is pomegranate's default

# How to make one of pomegranate's components, and how to read it as one of SciPy's.
POMEGRANATE = {
    "t": (
        lambda: distributions.StudentT(4),
        lambda d: stats.t(4, d.means.item(), d.covs.item() ** 0.5),
    ),
    "lognormal": (
        lambda: distributions.Normal(covariance_type="diag"),
        lambda d: stats.lognorm(d.covs.item() ** 0.5, scale=np.exp(d.means.item())),
    ),
    "gamma": (
        distributions.Gamma,
        lambda d: stats.gamma(d.shapes.item(), scale=1 / d.rates.item()),
    ),
    "poisson": (distributions.Poisson, lambda d: stats.poisson(d.lambdas.item())),
    "exponential": (distributions.Exponential, lambda d: stats.expon(scale=d.scales.item())),
}


def draw(components, n=10**6):
    rng = np.random.default_rng(0)
    parts = [each.rvs(int(n * share), rng) for each, share in zip(components, SHARES, strict=True)]
    return rng.permutation(np.concatenate(parts)).astype(float)


def joint_logs(x, shares, components):
    masses = [getattr(each, "logpmf", None) or each.logpdf for each in components]
    return np.log(shares)[:, None] + [mass(x) for mass in masses]


def by_pomegranate(family, x):
    make, read = POMEGRANATE[family]
    model = GeneralMixtureModel([make() for _ in SHARES], tol=TOLERANCE, random_state=SEED)
    values = np.log(x) if family == "lognormal" else x  # its LogNormal cannot start itself
    model.fit(torch.tensor(values[:, None], dtype=torch.float32))
    return model.priors.numpy(), list(map(read, model.distributions))


def _best_beta(x, weights):
    first, second = (np.average(each, weights=weights) for each in (np.log(x), np.log1p(-x)))

    def loss(logs):
        a, b = np.exp(logs)
        return special.betaln(a, b) - a * first - b * second

    return stats.beta(*np.exp(optimize.minimize(loss, [1, 1]).x))


def _best_negative_binomial(x, weights):
    totals = np.bincount(x.astype(int), weights)
    counts = np.arange(totals.size)
    mean = np.average(counts, weights=totals)

    def component(log_size):
        return stats.nbinom(np.exp(log_size), 1 / (1 + mean / np.exp(log_size)))

    best = optimize.minimize_scalar(
        lambda at: -totals @ component(at).logpmf(counts), bounds=(-5, 12)
    )
    return component(best.x)


def _best_weibull(x, weights):
    logs = np.log(x)

    def score(shape):
        tilted = np.average(logs, weights=weights * x**shape)
        return 1 / shape + np.average(logs, weights=weights) - tilted

    shape = optimize.brentq(score, 0.1, 50)
    return stats.weibull_min(shape, 0, np.average(x**shape, weights=weights) ** (1 / shape))


def by_plain_em(family, x):
    """Start from thirds of the sorted values."""
    maximise = {
        "beta": _best_beta,
        "negative_binomial": _best_negative_binomial,
        "weibull": _best_weibull,
    }[family]
    chances = np.eye(3)[:, np.searchsorted(np.quantile(x, [1 / 3, 2 / 3]), x)]
    last = -np.inf
    while True:
        fit = chances.mean(axis=1), [maximise(x, each) for each in chances]
        logs = joint_logs(x, *fit)
        totals = special.logsumexp(logs, axis=0)
        if totals.sum() - last < TOLERANCE:
            return fit
        chances, last = np.exp(logs - totals), totals.sum()


def _case(family):
    x, normal = draw(TRUTHS[family]), draw(NORMALS)
    peer, fit = (
        ("pomegranate", by_pomegranate) if family in POMEGRANATE else ("plain EM", by_plain_em)
    )
    usual = "a normal mixture, of normal values"
    calls = {
        "`fit_mixture`": lambda: kproduct.fit_mixture(x, 3, family=family),
        usual: lambda: kproduct.fit_mixture(normal, 3),
        peer: lambda: fit(family, x),
    }
    truth = special.logsumexp(joint_logs(x, SHARES, TRUTHS[family]), axis=0).sum()

    def over_the_truth(answer):
        if isinstance(answer, kproduct.Mixture):
            if answer.family != family:
                return ""
            answer = answer.proportions, answer.distributions()
        return f"{special.logsumexp(joint_logs(x, *answer), axis=0).sum() - truth:+,.1f}"

    return report(f"`{family}`", race(calls, budget=10), over_the_truth, {usual: 0.1})


def table():
    yield speed_heading("Log-likelihood, less the truth's")
    for family in TRUTHS:
        yield from _case(family)
