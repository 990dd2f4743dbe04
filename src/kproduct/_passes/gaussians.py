"""The E step of Gaussian mixtures, for their likelihoods and for the paper's own EM."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common.arrays import Counts, Floats, Structs, add_fields
from .._core import kernels
from .sources import Block, Pass


def gaussians(proportions: Floats, means: Floats, stds: Floats) -> Structs:
    """Return the components of mixtures, as the kernels take them."""
    components = np.empty(means.shape, kernels.COMPONENT)
    components["proportion"] = proportions
    components["mean"] = means
    components["std"] = stds
    return components


class Expected(NamedTuple):
    """Each row's log-likelihood, and the sums that an M step needs."""

    likelihoods: Floats
    sums: Structs


@dataclass(eq=False, repr=False)
class Expectation(Pass[Expected]):
    """The E step of a Gaussian mixture; without ``sums``, its log-likelihood alone."""

    components: Structs
    ks: Counts
    sums: bool

    def start(self) -> Expected:
        rows, k = self.components.shape
        return Expected(np.zeros(rows), np.zeros((rows, k if self.sums else 0), kernels.EXPECTED))

    def feed(self, summary: Expected, block: Block) -> Expected:
        kernels.expect_rows(
            block, self.components, self.ks, likelihoods=summary.likelihoods, sums=summary.sums
        )
        return summary

    def merge(self, summary: Expected, later: Expected) -> Expected:
        return Expected(
            summary.likelihoods + later.likelihoods, add_fields(summary.sums, later.sums)
        )
