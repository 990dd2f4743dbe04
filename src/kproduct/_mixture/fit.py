"""`fit_mixture`: check the arguments, run the search on the data, and build the result."""

from functools import partial
from typing import Any, Literal

import numpy as np

from .._common.arguments import check_fit_options, check_ks, check_option
from .._common.arrays import Counts, Floats, Mask, nans
from .._common.errors import Setting, Text, warn_of
from .._data.intake import as_data
from .._data.samples import Axis, Data, NanPolicy, run
from .._result.choice import GIVEN, Choice, finding, on_largest_k, on_too_few, per_k, per_slice
from .families import FAMILIES, family_of, within_support
from .result import Mixture
from .selection import Chosen, lowest_bic

_EFFORT = 4  # the work for each value and component, where that of a plain KP fit is 1

# Of a deviation. It would take about 1e10 values to tell two such components from one.
_ALIKE = 0.05

Variance = Literal["unequal", "equal", "auto"]


def fit_mixture(
    x: Any,
    k: int | range | None = None,
    *,
    weights: Any = None,
    variance: Variance = "unequal",
    family: str = "normal",
    axis: Axis = None,
    by: Any = None,
    nodata: float | None = None,
    nan_policy: NanPolicy = "omit",
    threads: int | None = None,
) -> Mixture:
    """Fit a mixture by maximum likelihood, growing it one component at a time.

    Nothing is random: each start comes from KP's clusters, the optimal ones, or the best mixture
    with a component fewer.

    Parameters
    ----------
    x, weights, axis, by, nodata, nan_policy, threads
        As for `cluster`. Of a `Histogram`, the probability of each bucket is fitted.
    k : int, range or None, default None
        The number of components, or a range from which the BIC chooses. None is 1 to 9.
    variance : {"unequal", "equal", "auto"}, default "unequal"
        Whether the components share one variance. ``"auto"`` lets the BIC decide. In a skewed
        family they share their shape instead, and so vary in step with their means.
    family : str, default "normal"
        ``"t"`` has heavy tails. ``"lognormal"``, ``"gamma"``, ``"exponential"`` and ``"weibull"``
        take values over 0, and ``"beta"`` shares over 0 and under 1. ``"poisson"`` and
        ``"negative_binomial"`` take counts. All of these need the ``scipy`` extra.

    Returns
    -------
    Mixture

    Raises
    ------
    ValueError
        If the family cannot have one of the values, such as a share of exactly 0 or 1 for
        ``"beta"``; and as for `cluster`.

    Warns
    -----
    FitWarning
        If the fit does not converge, or two components are alike; and as for `cluster`.

    Examples
    --------
    >>> import numpy as np, kproduct
    >>> rng = np.random.default_rng(0)
    >>> x = np.concatenate([rng.normal(0, 1, 4000), rng.normal(5, 2, 1000)])
    >>> mixture = kproduct.fit_mixture(x, range(1, 5))
    >>> mixture.k, mixture.proportions.round(1)
    (2, array([0.8, 0.2]))
    >>> counts = np.concatenate([rng.poisson(2, 3000), rng.poisson(11, 1000)])
    >>> kproduct.fit_mixture(counts, range(1, 5), family="poisson").means.round()
    array([ 2., 11.])
    """
    ks = check_ks(k)
    check_option(variance, "variance", ("unequal", "equal", "auto"))
    check_option(family, "family", FAMILIES)
    threads = check_fit_options(nan_policy, threads)
    data = within_support(family, as_data(x, weights, axis, by, nodata, kinds="H"))
    tried = ks if isinstance(ks, range) else range(ks, ks + 1)
    solve = partial(lowest_bic, family_of(family), tried, variance)
    fit, missing, _ = run(solve, data, _EFFORT * tried[-1], None, nan_policy, threads)
    return build_mixture(fit, missing, tried, data, family)


def _have_duplicates(means: Floats, deviations: Floats) -> Mask:
    """Tell in which rows two components are alike."""
    both = np.array([means, deviations])[..., None]
    alike = (abs(both - both.swapaxes(2, 3)) < _ALIKE * both[1]).all(axis=0)
    return np.asarray(alike.sum(axis=2).max(axis=1) > 1)  # each is like itself


def build_mixture(
    chosen: Chosen, missing: Counts, tried: range, data: Data, family: str
) -> Mixture:
    """Make the result of a fit, and warn of any problems in it."""
    fit = chosen.mixture
    findings = on_too_few(fit.ks, tried[0], data)
    findings += on_largest_k(fit.ks, tried, data)
    problem = "two components have nearly the same mean and deviation{where}, so their proportions "
    text = Text(problem + "mean nothing: lower ", Setting("k"))
    with np.errstate(all="ignore"):  # extreme values overflow
        findings += finding(data, _have_duplicates(*fit.components[1:3]), text)
        variances = fit.components.deviations**2
    problem = "the fit did not converge{where}: try fewer components, or "
    warn_of(findings + finding(data, ~fit.converged, Text(problem, Setting("variance", "equal"))))
    slices = data.shape
    width = fit.ks.item() if slices is None else tried[-1]

    table = np.array([*fit.components, variances])[:, :, :width]
    ascending = table[1].argsort(kind="stable")
    padded = nans(len(table), len(fit.ks), width)
    padded[:, :, : table.shape[2]] = table[:, np.arange(len(fit.ks))[:, None], ascending]
    padded = padded.reshape(len(table), *slices or (), width)
    proportions, means, deviations, shapes, variances = padded
    return Mixture(
        means=means,
        variances=variances,
        deviations=deviations,
        proportions=proportions,
        log_likelihood=per_slice(fit.likelihoods, slices),
        bic=per_k(chosen.bic, tried, slices),
        k=per_slice(fit.ks, slices),
        variance=per_slice(np.where(fit.equal, "equal", "unequal"), slices),
        converged=per_slice(fit.converged, slices),
        n_missing=per_slice(missing, slices),
        axis=data.axis,
        context=data.context,
        family=family,
        _shapes=shapes if family_of(family).shape else None,
        choice=Choice("bic") if len(tried) > 1 else GIVEN,
    )
