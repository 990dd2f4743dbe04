"""The search for the mixture of greatest likelihood, which grows it one component at a time.

From the best mixture of k components come several starts with k + 1. Each runs for a few steps on
pooled points, and the best of them run to convergence. So one search passes through every k.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from .._common.arrays import Floats, Mask
from .._core import kernels
from .._passes.threads import checkpoint
from .grids import log_floors
from .likelihood import bucket_masses
from .points import Observed, Sample
from .starts import clustered_starts, grown_starts


class Round(NamedTuple):
    """How far some starts are improved, and how many of them then go on."""

    gain: float  # in the log-likelihood; a start has converged once no step promises this much
    steps: int
    winners: int = 1


# A start that is second after its trial may be the better one in the end.
_TRIAL = Round(0.01, 18, winners=2)
_FINAL = Round(0.001, 80)


class Found(NamedTuple):
    """A mixture for each row. It is NaN in a row that has too few distinct values."""

    params: Floats  # in the shape (rows, k, 1 + free parameters)
    equal: bool  # whether the components share every parameter after their location
    values: Floats  # the log-likelihood of one observation, but for terms that no parameter affects
    converged: Mask

    @property
    def k(self) -> int:
        """The number of components."""
        return int(self.params.shape[1])


def maximize(
    sample: Sample, observed: Observed, starts: Floats, equal: bool, *rounds: Round
) -> Found:
    """Return the best mixture of some of the sample's points that each row's starts lead to."""
    checkpoint()
    family, (rows, _, k, size) = sample.family, starts.shape
    found = Found(np.empty((rows, k, size)), equal, np.empty(rows), np.empty(rows, bool))
    kernels.maximize_rows(
        family.density,
        observed.block,
        bucket_masses(family, observed.edges),
        observed.locations,
        # The spread of counts is that of their rate, and may vanish.
        observed.resolutions * 0 if family.support.is_whole else observed.resolutions,
        log_floors(sample.grids, family.axis, observed.locations, sample.distinct <= k),
        np.array(family.bounds),
        sample.observations,
        starts,
        equal,
        rounds,
        params=found.params,
        values=found.values,
        converged=found.converged.view(np.uint8),
    )
    return found


def grow(sample: Sample, ks: Collection[int], models: Sequence[bool]) -> list[tuple[Floats, bool]]:
    """Return the best parameters for the pooled points, for each k and each model in turn.

    A model says whether the components share their spread, and is returned with its parameters.
    """
    grown = []
    best: dict[bool, Floats] = {}
    for k, clustered in enumerate(clustered_starts(sample, max(ks)), 1):
        for equal in models:
            if k == 1:  # the one start is near enough to grow from
                best[equal] = clustered[:, 0]
            else:
                starts = np.concatenate([clustered, *grown_starts(sample, best[equal])], axis=1)
                starts[sample.distinct < k] = np.nan
                best[equal] = maximize(sample, sample.pooled, starts, equal, _TRIAL, _FINAL).params
            if k in ks:
                grown.append((best[equal], equal))
    return grown
