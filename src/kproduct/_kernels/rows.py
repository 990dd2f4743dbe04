"""The description of many short rows: the passes of `_methods.clusters`, in one call."""

import numpy as np

from .jit import STRICT, In2, Ints, Out2, Out3, kernel
from .quality import judge_rows
from .tables import FRAME, TALLY
from .tally import MOST_TALLIES, clear_tally, describe_rows, frame_rows, tally_rows


@kernel(STRICT, allocates=True, steps=lambda x, *rest: x.size * min(rest[3].shape[1], 20))
def describe_block(
    x: In2,
    w: In2,
    lengths: Ints,
    scan: In2,
    guesses: In2,
    table: Out3,
    breaks: In2,
    ks: Ints,
    verdict: Out2,
) -> None:
    """Write the table, the number and the verdict of each row's clusters."""
    count, k = guesses.shape
    frames, tally = np.empty((count, len(FRAME), k)), np.empty((count, len(TALLY), k))
    frame_rows(guesses, breaks, scan, ks, frames)
    for _ in range(MOST_TALLIES):
        clear_tally(tally)
        tally_rows(x, w, lengths, breaks, ks, frames, tally)
        if not describe_rows(tally, guesses, scan, frames, table):
            break
    judge_rows(table, ks, scan, verdict)
