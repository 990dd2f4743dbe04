"""Sets of line numbers, as ``--lines`` takes them and as messages name them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

END = 1 << 62  # past any file's last line
Runs = list[range]
Lines = NDArray[np.int64]
_LISTED_RUNS = 50


def parse_lines(text: str) -> Runs:
    """Return the runs in text such as ``10-60,72`` or ``5-``, in order and apart."""
    runs = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{1,18})\s*(?:([-–])\s*(\d{0,18})\s*)?", part)
        last = int(match[3] or (END - 1 if match[2] else match[1])) if match else 0
        if match is None or not 0 < int(match[1]) <= last:
            raise ValueError(
                f"--lines takes lines from 1 and rising ranges, such as 10-60,72,80-, not {text!r}"
            )
        runs.append(range(int(match[1]), last + 1))
    return joined(runs)


def joined(runs: Iterable[range]) -> Runs:
    """Return runs in order, with those that touch made one."""
    merged: Runs = []
    for run in sorted(filter(None, runs), key=lambda run: run.start):
        if merged and run.start <= merged[-1].stop:
            merged[-1] = range(merged[-1].start, max(merged[-1].stop, run.stop))
        else:
            merged.append(run)
    return merged


def format_runs(runs: Iterable[range], comma: str = ",") -> str:
    """Return runs as ``--lines`` takes them."""

    def spelled(run: range) -> str:
        last = "" if run.stop >= END else run.stop - 1
        return f"{run.start}-{last}" if run.start != last else str(last)

    return comma.join(map(spelled, runs))


def without(whole: range, gaps: Runs) -> Runs:
    """Return what is left of a run of lines."""
    gaps = joined(gaps)
    starts, stops = [0, *(gap.stop for gap in gaps)], [*(gap.start for gap in gaps), END]
    pairs = zip(starts, stops, strict=True)
    return joined(range(max(start, whole.start), min(stop, whole.stop)) for start, stop in pairs)


def within(lines: Sequence[int] | Lines, runs: Runs) -> NDArray[np.bool_]:
    """Tell which lines lie in some runs."""
    edges = [edge for run in runs for edge in (run.start, run.stop)]
    return np.asarray(np.searchsorted(edges, lines, side="right") % 2 == 1)


class LineCount:
    """A count of lines, and the first runs of them."""

    def __init__(self, lines: Sequence[int] = ()) -> None:
        self.count = 0
        self.runs: Runs = []
        self.add(lines)

    def add(self, lines: Sequence[int] | Lines) -> None:
        """Count lines, which come in order."""
        self.count += len(lines)
        if len(lines) and len(self.runs) < _LISTED_RUNS:
            ends = np.flatnonzero(np.diff(lines) > 1)[:_LISTED_RUNS] + 1
            runs = [range(run[0], run[-1] + 1) for run in np.split(lines, ends)[:_LISTED_RUNS]]
            self.runs = joined(self.runs + runs)[:_LISTED_RUNS]

    @property
    def is_listed(self) -> bool:
        """Whether the runs hold every line."""
        return self.count <= sum(map(len, self.runs))

    def describe(self, place: str) -> str:
        """Return text such as ``lines 3-5, 9``."""
        more = "" if self.is_listed else f" and {self.count - sum(map(len, self.runs)):,} more"
        return f"{place}{'s' * (self.count > 1)} {format_runs(self.runs, ', ')}{more}"
