"""What the command adds to a mixture: its errors, and a remark on classes that are no ranges."""

import numpy as np

import kproduct

from .._mixture.errors import changes_of_label
from .._mixture.result import Mixture
from .console import as_options, caught_findings
from .groups import Fit, remark_on_group


def examined(fits: dict[str, Fit], with_errors: bool, named: bool) -> dict[str, Fit]:
    """Return the fits of mixtures, with their errors if those are wanted. Remark on each."""
    return {
        name: _examined(fit, with_errors, name if named else None) for name, fit in fits.items()
    }


def _examined(fit: Fit, with_errors: bool, name: str | None) -> Fit:
    mixture = fit.result
    assert isinstance(mixture, Mixture)
    with caught_findings() as findings:
        if with_errors:
            errors = mixture.standard_errors(fit.values, weights=fit.weights)
            more = {"standard_errors": errors, "error_rate": mixture.error_rate}
            fit = fit._replace(errors={"family": mixture.family, **more})
    texts = [as_options(finding.text) for finding in findings]
    remark_on_group(name, texts + _on_surrounding(mixture, fit))
    return fit


def _on_surrounding(mixture: Mixture, fit: Fit) -> list[str]:
    """Point out a class that lies on both sides of another, within the range of the values."""
    if mixture.k < 2:
        return []
    whole = kproduct.cluster(fit.values, 1, weights=fit.weights, method="kp", labels=False)
    with np.errstate(all="ignore"):
        places = changes_of_label(mixture._kind, mixture._states)
    places = np.concatenate([whole.minima, places.clip(whole.minima, whole.maxima), whole.maxima])
    labels = mixture.predict(places)
    runs = labels[np.diff(labels, prepend=-1) != 0].tolist()
    for at, label in enumerate(runs):
        if label in runs[at + 1 :]:
            return [
                f"class {label} lies on both sides of class {runs[at + 1]}, so the classes are no "
                "ranges: for those, try --variance equal, another --family, or kproduct cluster"
            ]
    return []
