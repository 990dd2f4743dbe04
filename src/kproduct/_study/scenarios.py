"""The paper's twelve mixtures: its tables 2, 3 and 4."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._common.arrays import Counts, Floats


@dataclass(frozen=True)
class Scenario:
    """A Gaussian mixture, with the paper's sample size and run count, and our values of sigma."""

    name: str
    means: Floats
    variances: Floats  # in units of sigma squared
    priors: Floats
    n: int
    runs: int
    sigmas: tuple[float, ...]

    def draw(self, sigma: float, runs: int, rng: np.random.Generator) -> tuple[Floats, Counts]:
        """Return one sample in each row, and the component of each value."""
        labels = rng.choice(self.means.size, (runs, self.n), p=self.priors)
        noise = rng.standard_normal(labels.shape) * sigma * np.sqrt(self.variances)[labels]
        return self.means[labels] + noise, labels


def _family(
    letter: str,
    means: Sequence[int],
    halved: list[int],
    shares: Sequence[int],
    n: int,
    runs: int,
    sigmas: tuple[float, ...],
) -> dict[str, Scenario]:
    """Return the four cases: 2 and 4 halve some variances, and 3 and 4 have unequal priors."""
    ones = np.ones(len(means))
    unequal = np.where(np.isin(means, halved), 0.5, 1.0)
    cases = [(ones, ones), (unequal, ones), (ones, np.array(shares)), (unequal, np.array(shares))]
    return {
        f"{letter}.{i}": Scenario(
            f"{letter}.{i}", np.array(means, float), variances, p / p.sum(), n, runs, sigmas
        )
        for i, (variances, p) in enumerate(cases, 1)
    }


# These include every sigma that the paper's text names.
_SIGMAS_A = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.8, 1.0)
_SIGMAS_B = (0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3)
_SIGMAS_C = (0.02, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3)
SCENARIOS = {
    **_family("A", (0, 1, 2), [1], (2, 2, 1), 100, 10_000, _SIGMAS_A),
    **_family("B", (0, 1, 2, 4, 5, 6), [1, 4, 6], (2, 2, 1, 2, 2, 1), 200, 10_000, _SIGMAS_B),
    **_family(
        "C", (0, 1, 2, 4, 5, 6, 8, 9, 10), [1, 5, 9], (2, 2, 1, 1, 3, 1, 2, 2, 1), 300, 1_000,
        _SIGMAS_C,
    ),
}  # fmt: skip


def select(names: Sequence[str]) -> list[Scenario]:
    """Return the scenarios named like ``B.3`` or ``B``; all of them if none is named."""
    wanted = {name.strip().upper().replace(".", "") for name in names}
    keys = {name: {name[0], name.replace(".", "")} for name in SCENARIOS}
    if unknown := wanted.difference(*keys.values()):
        raise ValueError(f"there is no scenario {min(unknown)!r}: use A, B or C, or A.1 to C.4")
    return [each for name, each in SCENARIOS.items() if not wanted or wanted & keys[name]]
