# The kernels that Python calls. `make lint` checks these declarations against the built module.

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._common.arrays import Array, Counts, Floats, Structs

__test__: dict[str, str]  # Cython adds it to every module

_Block = tuple[Floats, Floats, Counts]

# base/
RANGE: np.dtype[Any]
SCAN: np.dtype[Any]

def weight_unit(heaviest: float) -> float: ...
def scan_rows(block: _Block, *, scans: Structs) -> int: ...
def clear_scans(*, scans: Structs) -> None: ...
def merge_scans(later: Structs, *, scans: Structs) -> None: ...
def pack_rows(block: _Block, scans: Structs, *, x: Floats, w: Floats, lengths: Counts) -> None: ...
def sorting_keys(block: _Block, *, keys: Counts) -> None: ...
def take_by_keys(block: _Block, keys: Counts, *, x: Floats, w: Floats) -> bool: ...
def count_patterns(patterns: Array, *, counts: Array) -> None: ...
def count_bytes(text: bytes, wanted: int) -> int: ...
def sort_by_counting(codes: Counts, *, starts: Counts, order: Counts) -> None: ...

# encoding/
LOG: int
LOG1P: int
ASINH: int

def to_scale(x: Floats, kind: int, divisor: float, *, coords: Floats) -> None: ...
def wrap_rows(x: Floats, period: float, starts: Floats, *, coords: Floats) -> None: ...

# kp/
NODE: np.dtype[Any]

def sum_products(block: _Block, centers: Floats) -> float: ...
def moment_count(k: int) -> int: ...
def add_moments(block: _Block, *, ranges: Structs, sums: Floats) -> None: ...
def merge_moments(later: Structs, later_sums: Floats, *, ranges: Structs, sums: Floats) -> None: ...
def solve_moments(ranges: Structs, sums: Floats, *, roots: Floats) -> int: ...
def reduce_values(block: _Block, *, rules: Structs) -> None: ...
def merge_rules(first: Structs, second: Structs, *, rules: Structs) -> None: ...

# clusters/
CLUSTER: np.dtype[Any]
AFFINE: np.dtype[Any]
TOTALS: np.dtype[Any]
QUALITY: np.dtype[Any]
TICK_TOTALS: np.dtype[Any]
MAX_SUMMING_PASSES: int

def label_rows(x: Floats, breaks: Floats, ks: Counts, *, labels: Array) -> None: ...
def label_groups(
    x: Floats, codes: Counts, breaks: Floats, ks: Counts, *, labels: Array
) -> None: ...
def choose_row_affines(
    guesses: Floats, breaks: Floats, scans: Structs, *, ks: Counts, affines: Structs
) -> None: ...
def clear_totals(*, totals: Structs) -> None: ...
def sum_rows(
    block: _Block, breaks: Floats, ks: Counts, affines: Structs, *, totals: Structs
) -> None: ...
def merge_totals(later: Structs, *, totals: Structs) -> None: ...
def assess_rows(table: Structs, ks: Counts, scans: Structs, *, qualities: Structs) -> None: ...
def describe_rows(
    totals: Structs, guesses: Floats, scans: Structs, *, affines: Structs, table: Structs
) -> bool: ...
def describe_block(
    block: _Block,
    is_sorted: bool,
    scans: Structs,
    guesses: Floats,
    breaks: Floats,
    *,
    table: Structs,
    ks: Counts,
    qualities: Structs,
) -> None: ...
def between_points(points: Floats, *, breaks: Floats) -> None: ...
def between_centers(table: Structs, forced: bool, *, breaks: Floats) -> None: ...
def break_ties(table: Structs, roots: Floats, *, breaks: Floats) -> bool: ...
def widen_extremes(block: _Block, breaks: Floats, ks: Counts, *, extremes: Structs) -> None: ...
def encode_ticks(
    ticks: Counts, origins: Counts, times: float, over: float, *, x: Floats
) -> None: ...
def sum_ticks(
    block: _Block,
    origins: Counts,
    times: float,
    over: float,
    breaks: Floats,
    ks: Counts,
    *,
    totals: Structs,
) -> None: ...
def label_ticks(ticks: Counts, breaks: Counts, ks: Counts, *, labels: Array) -> None: ...

# histogram/
BIN: np.dtype[Any]
CELL: np.dtype[Any]
SPLIT: np.dtype[Any]

def make_plan(bins: Structs, budget: int) -> tuple[Structs, Array, int]: ...
def fill_cells(
    block: _Block, splits: Structs, index: Array, *, cells: Structs, kept: Floats
) -> int: ...
def merge_cells(later: Structs, *, cells: Structs) -> None: ...
def split_bins(bins: Structs, splits: Structs, cells: Structs) -> Structs: ...
def sum_bins(bins: Structs, breaks: Floats, affines: Structs, *, totals: Structs) -> bool: ...

# sorted/
def count_clusters(
    block: _Block,
    pins: Floats,
    gap: float,
    width: float,
    min_sizes: Floats,
    *,
    fewest: Counts,
    most: Counts,
) -> None: ...
def partition_constrained(
    block: _Block,
    pins: Floats,
    gap: float,
    width: float,
    min_sizes: Floats,
    medians: bool,
    ks: Counts,
    pause: Callable[[], None],
    *,
    centers: Floats,
    maxima: Floats,
) -> None: ...
def halve_clusters(block: _Block, breaks: Floats, *, finer: Floats, centers: Floats) -> None: ...

# optimal/
GROWTH: int

def narrow(bins: Structs, pins: Floats, *, brackets: Structs, alive: Array) -> int: ...
def cut_bins(
    bins: Structs, brackets: Structs, pins: Floats, *, centers: Floats, maxima: Floats
) -> None: ...
def longest_sorted(k: int) -> int: ...
def fit_optimal_rows(
    block: _Block,
    ordered_block: _Block,
    longest: int,
    scans: Structs,
    pause: Callable[[], None],
    *,
    table: Structs,
    breaks: Floats,
    ks: Counts,
    qualities: Structs,
) -> None: ...
def prove_rows(table: Structs, scans: Structs, *, marks: Array) -> int: ...
def compare_rows(qualities: Structs, optima: Structs, *, as_good: Array) -> None: ...

# circle/
def open_sorted_rows(
    block: _Block, period: float, k: int, pause: Callable[[], None], *, starts: Floats
) -> None: ...
def open_bins(bins: Structs, period: float, k: int) -> float: ...
def mark_breakable(bins: Structs, period: float, k: int, *, alive: Array) -> None: ...

# small_call.pxi
def fit_small(
    x: Floats,
    weights: Floats | None,
    scale: tuple[int, float, Callable[[Floats], Floats]] | None,
    k: int,
    tries_kp: bool,
    tries_optimum: bool,
    with_labels: bool,
) -> tuple[Floats, Any, float, float, int, bool] | None: ...

# valleys/
PIECE: np.dtype[Any]
VALLEY: np.dtype[Any]
OVERVIEW: np.dtype[Any]

def distinct_pieces(block: _Block, *, pieces: Structs, counts: Counts) -> None: ...
def find_modes(
    lows: Floats, highs: Floats, weights: Floats, counts: Counts, breaks: Floats, *, modes: Floats
) -> None: ...
def find_valleys(
    pieces: Structs,
    counts: Counts,
    most_observations: float,
    most_quantiles: float,
    wanted: int,
    *,
    overviews: Structs,
    valleys: Structs,
) -> int: ...

# mixture/
_Masses = Callable[[Floats], Floats] | None
COMPONENT: np.dtype[Any]
EXPECTED: np.dtype[Any]

def expect_rows(
    block: _Block, components: Structs, ks: Counts, *, likelihoods: Floats, sums: Structs
) -> None: ...
def posterior_rows(x: Floats, components: Structs, ks: Counts, *, chances: Floats) -> None: ...
def components_of(
    table: Structs, ks: Counts, observations: Floats, *, components: Structs
) -> None: ...
def softmax(*, logs: Floats, totals: Floats) -> None: ...
def normal_cdf(scores: Floats, *, shares: Floats) -> None: ...
def log_densities(family: str, x: Floats, free: Floats, *, logs: Floats) -> None: ...
def widths_of(family: str, free: Floats, *, widths: Floats) -> None: ...
def add_log_likelihoods(
    family: str, block: _Block, bucket_masses: _Masses, params: Floats, *, likelihoods: Floats
) -> None: ...
def information_of(
    family: str, block: _Block, bucket_masses: _Masses, params: Floats, *, information: Floats
) -> None: ...
def maximize_rows(
    family: str,
    block: _Block,
    bucket_masses: _Masses,
    locations: Floats,
    resolutions: Floats,
    floors: Floats,
    bounds: Floats,
    observations: Floats,
    starts: Floats,
    equal: bool,
    rounds: Sequence[tuple[float, int, int]],
    *,
    params: Floats,
    values: Floats,
    converged: Array,
) -> None: ...
def spike_gains(params: Floats, observations: Floats, fewest: float = 0) -> Floats: ...
def pooled_rows(block: _Block, resolutions: Floats, pools: Counts) -> tuple[Floats, Counts]: ...
def split_rows(block: _Block, chances: Floats, *, pairs: Structs) -> None: ...
def find_excesses(
    block: _Block, expected: Floats, are_densities: bool, *, components: Structs
) -> None: ...
def summarize_clusters(block: _Block, centers: Floats, *, components: Structs) -> None: ...

# plane/
BOX: np.dtype[Any]
GRID: np.dtype[Any]
SPREAD: np.dtype[Any]

def widen_box(z: Floats, *, boxes: Structs) -> None: ...
def fill_boxes(
    z: Floats, weights: Floats, unit: float, grids: Structs, *, boxes: Structs
) -> None: ...
def write_hints(sites: Floats, neighbours: Array, grids: Structs, *, hints: Array) -> None: ...
def find_nearest(
    z: Floats,
    unit: float,
    sites: Floats,
    neighbours: Array,
    clear: Floats,
    grids: Structs,
    hints: Array,
    *,
    labels: Array,
) -> int: ...
def add_spreads(
    z: Floats, weights: Floats, unit: float, labels: Array, origins: Floats, *, spreads: Structs
) -> None: ...
def merge_by_ward(
    z: Floats,
    weights: Floats,
    pause: Callable[[], None],
    *,
    kept: Counts,
    lost: Counts,
    merge_costs: Floats,
) -> None: ...
def run_lloyd(
    x: Floats,
    y: Floats,
    weights: Floats,
    *,
    centers: Floats,
    moved: Counts,
    labels: Counts,
    squares: Floats,
) -> float: ...
def second_nearest(
    x: Floats, y: Floats, centers: Floats, labels: Counts, *, squares: Floats
) -> None: ...
