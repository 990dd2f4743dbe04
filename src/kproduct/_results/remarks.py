"""What a caller is told when a fit has not quite the k that was asked for."""

import numpy as np

from .._common.arguments import MOST_CLUSTERS
from .._common.arrays import Counts, Floats, Mask, Structs
from .._common.errors import warn
from .._inputs.data import Data

_RESOLUTION = "KP cannot tell values within 1e-13 of the range apart"


def remark_on_k(
    found: Counts,
    asked: int | range,
    data: Data,
    table: Structs | None = None,
    converged: Mask | None = None,
    groups: Floats | None = None,
) -> None:
    """Warn, once, of too few distinct values, choices on the range's edge, and unfinished EM.

    ``groups`` has a column with each row's number of groups, if valleys chose k.
    """
    least, most = (asked[0], asked[-1]) if isinstance(asked, range) else (asked, asked)
    if len(found) == 1 and found.item() == asked and converged is None:
        return

    def where(rows: Mask) -> str:
        if data.slices is None:
            return ""
        if (keys := data.context.groups) is None:
            return f" for {np.count_nonzero(rows):,} slice(s)"
        return f" for {np.count_nonzero(rows):,} group(s), such as {str(keys[rows][0])!r}"

    remarks, short = [], found < least
    if data.weights is not None and (empty := found == 0).any():
        remarks.append(f"the weights are all 0, or the values all missing,{where(empty)}: no fit")
        short &= ~empty
    if short.any():
        few = None if table is None else table[short]
        if few is not None and (few["minimum"] < few["maximum"]).any():
            remarks.append(
                f'fewer than {least} clusters were found, as {_RESOLUTION}: use method="optimal"'
            )
        elif data.slices is None:
            remarks.append(
                f"there are only {found[0]} distinct value(s), so k is {found[0]}, not {least}"
            )
        else:
            many = where(short).removeprefix(" for ") + "," * (data.grouping is not None)
            remarks.append(f"{many} have under {least} distinct values, and are padded with NaN")
    if groups is not None and groups.size:
        if (more := groups[:, 0] > most).any():
            count = min(int(groups.max()), MOST_CLUSTERS)
            remarks.append(
                f"valleys separate {'up to ' * (len(found) > 1)}{count} groups{where(more)}, but k "
                f'is at most {most}: pass k={count}, or k=range(1, {count + 1}), choose="valleys"'
            )
    elif least < most and (edge := found == most).any():
        remarks.append(
            f"the chosen k, {most}, is the largest tried{where(edge)}: the BIC counts Gaussian "
            "bumps, so on data of another shape it may rise with any range"
        )
    if converged is not None and not converged.all():
        advice = 'try fewer components, or variance="equal"'
        remarks.append(f"EM did not converge{where(~converged)}: {advice}")
    if remarks:
        warn("; ".join(remarks))


def check_roots(roots: Floats) -> Floats:
    """Return the roots of a single sample, if it has them all."""
    found = np.count_nonzero(np.isfinite(roots))
    if found < roots.size:
        raise ValueError(
            f"{roots.size} roots need as many distinct values, and the data has {found} "
            f"({_RESOLUTION}): lower k, or use cluster()"
        )
    return roots
