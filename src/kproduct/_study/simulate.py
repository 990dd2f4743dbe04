"""Running every method on the same draws, and scoring them by the paper's error measure."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._cluster.cluster import cluster
from .._common.arrays import Floats
from .._common.errors import FitWarning
from .._mixture.fit import fit_mixture
from .._passes.threads import ordered_map
from .._roots import roots
from .baselines import group_moments, paper_em, parzen_modes, random_kmeans
from .scenarios import SCENARIOS, Scenario

METHODS = {
    "kp_minimum": "KP minimum",
    "kp": "KP",
    "paper_em": "Paper's EM",
    "kmeans": "Random k-means",
    "parzen": "Parzen modes",
    "optimal": "Optimal",
    "auto": "Default",
    "mixture": "fit_mixture",
    "true_clusters": "True clusters",
}
SCORES = ("under_0.1", "under_0.2", "over_0.5")
_BATCH = 250


class Case(NamedTuple):
    """One scenario at one sigma."""

    scenario: Scenario
    sigma: float
    runs: int


class Outcome(NamedTuple):
    """Each method's error in each run of a case."""

    case: Case
    errors: dict[str, Floats]

    def scores(self, method: str) -> tuple[float, ...]:
        """Return the percentages of runs that `SCORES` names."""
        errors = self.errors[method]
        return tuple(100 * float(hit.mean()) for hit in (errors < 0.1, errors < 0.2, errors > 0.5))


def simulate(
    cases: Sequence[Case], seed: int, show: Callable[[float], object] = float
) -> list[Outcome]:
    """Run the cases, calling ``show`` with the share done.

    A case's draws depend on the seed and on itself alone, so a narrower study repeats them.
    """
    batches = [(i, first) for i, case in enumerate(cases) for first in range(0, case.runs, _BATCH)]
    parts: list[list[Floats]] = [[] for _ in cases]
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        done = ordered_map(lambda batch: _errors(cases[batch[0]], batch[1], seed), batches, None)
        for count, ((i, _), errors) in enumerate(zip(batches, done, strict=True), 1):
            parts[i].append(errors)
            show(count / len(batches))
    return [
        Outcome(case, dict(zip(METHODS, np.hstack(errors), strict=True)))
        for case, errors in zip(cases, parts, strict=True)
    ]


def _errors(case: Case, first: int, seed: int) -> Floats:
    scenario, k = case.scenario, case.scenario.means.size
    rng = np.random.default_rng(
        [seed, list(SCENARIOS).index(scenario.name), round(case.sigma * 1e9), first]
    )
    x, labels = scenario.draw(case.sigma, min(_BATCH, case.runs - first), rng)
    estimates = {
        "kp_minimum": roots(x, k, axis=1, threads=1),
        "paper_em": paper_em(x, k, rng),
        "kmeans": random_kmeans(x, k, rng),
        "parzen": parzen_modes(x, k),
        "mixture": fit_mixture(x, k, axis=1, threads=1).means,
        "true_clusters": group_moments(x, labels, k)[:, 1],
    }
    for method in ("kp", "optimal", "auto"):
        estimates[method] = cluster(x, k, method=method, axis=1, labels=False, threads=1).centers
    errors = np.array([abs(np.sort(estimates[name]) - scenario.means).max(1) for name in METHODS])
    return np.where(np.isnan(errors), np.inf, errors)  # a missing cluster is a failure
