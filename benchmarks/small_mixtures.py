"""Mixtures of a few hundred or thousand values, beside R's mclust where that is installed."""

import shutil
import subprocess
import tempfile

import numpy as np

import kproduct
from tests.random_mixtures import FAMILIES, lopsided

from . import release
from .measure import Timed, race, report, speed_heading

SAMPLES = 10
NEW_FAMILIES = ("exponential", "weibull")  # which the release lacks

# Prints the best time of all the samples, and then the log-likelihood and the k of each.
MCLUST = """
suppressMessages(library(mclust))
arguments <- commandArgs(TRUE)
samples <- read.table(arguments[1])
ks <- as.integer(arguments[-1])
best <- Inf
for (round in 1:5) {
  start <- Sys.time()
  fits <- lapply(samples, Mclust, G = ks, modelNames = "V", verbose = FALSE)
  best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
}
cat(best, sapply(fits, function(fit) if (is.null(fit)) c(NaN, NaN) else c(fit$loglik, fit$G)))
"""


def has_mclust():
    command = ["Rscript", "-e", "library(mclust)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def by_mclust(samples, k):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/samples", np.transpose(samples))
        with open(f"{folder}/fit.R", "w") as script:
            script.write(MCLUST)
        ks = map(str, [k] if k else range(1, 10))
        printed = subprocess.check_output(["Rscript", script.name, f"{folder}/samples", *ks])
    seconds, *fits = map(float, printed.split())
    return Timed(seconds, np.reshape(fits, (-1, 2)))


def _case(family, n, k, goal):
    samples = [lopsided(family, seed, n)[1] for seed in range(SAMPLES)]

    def fit(package):
        fits = [package.fit_mixture(x, k, family=family) for x in samples]
        return np.array([(each.log_likelihood, each.k) for each in fits])

    def quality(fits):
        likelihoods, ks = fits.T
        if k:
            return f"log-likelihood {likelihoods.sum():,.1f}"
        size = {"t": 4, "poisson": 2, "exponential": 2}.get(family, 3)
        return f"BIC {np.sum((size * ks - 1) * np.log(n) - 2 * likelihoods):,.1f}"

    old = release.package()
    calls = {"`fit_mixture`": lambda: fit(kproduct)}
    if family not in NEW_FAMILIES:
        calls[release.NAME] = lambda: fit(old)
    times = race(calls, budget=10)
    if family == "normal" and has_mclust():
        times["mclust"] = by_mclust(samples, k)
    case = f"`{family}`, n={n:,}, " + (f"k={k}" if k else "k left out")
    return report(case, times, quality, {release.NAME: goal, "mclust": 1})


def table():
    yield speed_heading("Quality")
    yield from _case("normal", 300, 2, goal=3)
    for family in FAMILIES:
        for n in (300, 3000):
            yield from _case(family, n, None, goal=3 if family == "normal" else 4)
