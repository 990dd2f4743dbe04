"""The E step of Gaussian mixtures, for their likelihoods and for the paper's own EM."""

import numpy as np

from .._common.arrays import Counts, Floats, Structs
from .._core import kernels
from .sources import Block


def gaussians(proportions: Floats, means: Floats, stds: Floats) -> Structs:
    """Return the components of mixtures, as the kernels take them."""
    components = np.empty(means.shape, kernels.COMPONENT)
    components["proportion"] = proportions
    components["mean"] = means
    components["std"] = stds
    return components


def e_step(block: Block, components: Structs, ks: Counts, sums: Structs | None = None) -> Floats:
    """Return each row's log-likelihood. Add to any ``sums`` what an M step needs."""
    likelihoods = np.zeros(len(ks))
    sums = np.empty((len(ks), 0), kernels.EXPECTED) if sums is None else sums
    kernels.expect_rows(block, components, ks, likelihoods=likelihoods, sums=sums)
    return likelihoods
