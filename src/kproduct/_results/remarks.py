"""What a caller is told when a fit has not quite the k that was asked for."""

import numpy as np

from .._common.arrays import Counts, Floats
from .._common.errors import warn
from .._kernels.tables import CLUSTER

_RESOLUTION = "KP cannot tell values within 1e-13 of the range apart"


def remark_on_k(found: Counts, asked: int | range, table: Floats | None = None) -> None:
    """Warn of samples with too few distinct values, and of choices on the range's upper edge."""
    least, most = (asked[0], asked[-1]) if isinstance(asked, range) else (asked, asked)
    single = len(found) == 1
    if single and found[0] == least:
        return
    short, edge = found < least, found == most
    if short.any():
        rows = np.count_nonzero(short)
        if (
            table is not None
            and (table[short, CLUSTER.minimum] < table[short, CLUSTER.maximum]).any()
        ):
            warn(f'fewer than {least} clusters were found, as {_RESOLUTION}: use method="optimal"')
        elif single:
            warn(f"there are only {found[0]} distinct value(s), so k is {found[0]}, not {least}")
        else:
            warn(f"{rows:,} slice(s) have under {least} distinct values, and are padded with NaN")
    if least < most and edge.any():
        where = "" if single else f" for {np.count_nonzero(edge):,} slice(s)"
        warn(f"the chosen k, {most}, is the largest tried{where}: a wider range may fit better")


def check_roots(roots: Floats) -> Floats:
    """Return the roots of a single sample, if it has them all."""
    found = np.count_nonzero(np.isfinite(roots))
    if found < roots.size:
        raise ValueError(
            f"{roots.size} roots need as many distinct values, and the data has {found} "
            f"({_RESOLUTION}): lower k, or use cluster()"
        )
    return roots
