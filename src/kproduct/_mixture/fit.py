"""`fit_mixture`: check the arguments, run an optimiser on the data, and build the result."""

from functools import partial
from typing import Any, Literal

import numpy as np

from .._common.arguments import check_fit_options, check_ks, check_option
from .._common.arrays import Counts
from .._common.errors import Setting, Text, warn_of
from .._data.intake import as_data
from .._data.samples import Axis, Data, NanPolicy, run
from .._result.choice import GIVEN, Choice, finding, on_largest_k, on_too_few, per_k, per_slice
from .em import duplicates_in, fit_by_em
from .families import FAMILIES, family_of, within_support
from .result import Mixture
from .selection import Components, lowest_bic

# The work for each value and component. A Newton step evaluates many densities at once.
_EM_EFFORT = 2
_NEWTON_EFFORT = 8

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
    """Fit a mixture by maximum likelihood, from KP's clusters and a few other fixed starts.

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
        ``"t"`` has heavy tails. ``"lognormal"`` and ``"gamma"`` take values over 0, and ``"beta"``
        shares over 0 and under 1. ``"poisson"`` and ``"negative_binomial"`` take counts. All of
        these need the ``scipy`` extra.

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
    kind = family_of(family)
    data = within_support(family, as_data(x, weights, axis, by, nodata, kinds="H"))
    tried = ks if isinstance(ks, range) else range(ks, ks + 1)
    if kind.is_normal and data.codec.histogram is None:
        solve = partial(lowest_bic, fit_by_em, tried, variance)
        effort = _EM_EFFORT * tried[-1]
    else:
        from .newton import fit_by_newton

        solve = partial(lowest_bic, partial(fit_by_newton, kind), tried, variance)
        effort = _NEWTON_EFFORT * tried[-1]
    fit, missing, _ = run(solve, data, effort, None, nan_policy, threads)
    return build_mixture(fit, missing, tried, data, family)


def build_mixture(
    chosen: Components, missing: Counts, tried: range, data: Data, family: str
) -> Mixture:
    """Make the result of a fit, and warn of any problems in it."""
    fit = chosen.mixture
    findings = on_too_few(fit.ks, tried[0], data)
    findings += on_largest_k(fit.ks, tried, data)
    duplicates = duplicates_in(fit.parameters["mean"], fit.parameters["std"])
    problem = "two components have nearly the same mean and deviation{where}, so their proportions "
    text = Text(problem + "mean nothing: lower ", Setting("k"))
    findings += finding(data, np.asarray(duplicates.any(axis=(1, 2))), text)
    problem = "EM did not converge{where}: try fewer components, or "
    warn_of(findings + finding(data, ~fit.converged, Text(problem, Setting("variance", "equal"))))
    slices = data.shape
    width = fit.ks.item() if slices is None else fit.parameters.shape[1]
    components = fit.parameters[:, :width].reshape(*slices or (), width)
    means = components["mean"].copy()
    deviations = components["std"].copy()
    with np.errstate(all="ignore"):
        variances = deviations**2
    return Mixture(
        means=means,
        variances=variances,
        deviations=deviations,
        proportions=components["proportion"].copy(),
        log_likelihood=per_slice(fit.likelihoods, slices),
        bic=per_k(chosen.bic, tried, slices),
        k=per_slice(fit.ks, slices),
        variance=per_slice(np.where(fit.equal, "equal", "unequal"), slices),
        converged=per_slice(fit.converged, slices),
        n_missing=per_slice(missing, slices),
        axis=data.axis,
        context=data.context,
        family=family,
        _shapes=fit.shapes[:, :width].reshape(means.shape) if family_of(family).shape else None,
        choice=Choice("bic") if len(tried) > 1 else GIVEN,
    )
