"""The study's table and the paper's four figures."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._common.files import replacing
from .simulate import METHODS, SCORES, Outcome

# Okabe and Ito's colours. The paper's two rivals are bold, and no method is told by colour alone.
_STYLES: dict[str, dict[str, Any]] = {
    "kp_minimum": {"color": "#56B4E9", "linestyle": "--"},
    "kp": {"color": "#0072B2", "linewidth": 2.4, "marker": "o", "zorder": 4},
    "paper_em": {"color": "#D55E00", "linewidth": 2.4, "marker": "s", "zorder": 3},
    "kmeans": {"color": "#E69F00", "linestyle": "-."},
    "parzen": {"color": "#CC79A7", "linestyle": ":", "marker": "x"},
    "optimal": {"color": "#009E73", "linewidth": 5, "alpha": 0.25, "zorder": 1},
    "auto": {"color": "#009E73"},
    "mixture": {"color": "#555555", "linestyle": "--", "marker": "^"},
    "true_clusters": {"color": "black", "linestyle": ":"},
}


def write_report(outcomes: Sequence[Outcome], folder: Path) -> list[Path]:
    """Write the table, and each figure that has data; return their paths."""
    written = [folder / "results.csv"]
    with replacing(written[0]) as scratch, scratch.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["scenario", "sigma", "runs", "method", *SCORES, "median_error"])
        for outcome in outcomes:
            scenario, sigma, runs = outcome.case
            for method, errors in outcome.errors.items():
                scores = [f"{score:.2f}" for score in outcome.scores(method)]
                median = f"{np.median(errors):.4g}"
                writer.writerow([scenario.name, sigma, runs, method, *scores, median])

    figures = {}
    for each in outcomes:
        if (each.case.scenario.name, each.case.sigma) == ("A.1", 0.25):
            figures[1] = _distribution(each)
    for number, letter in enumerate("ABC", 2):
        if family := [each for each in outcomes if each.case.scenario.name[0] == letter]:
            figures[number] = _against_sigma(family)
    for number, figure in figures.items():
        written.append(folder / f"figure{number}.png")
        with replacing(written[-1]) as scratch:
            figure.savefig(scratch, dpi=90)
    return written


def _distribution(outcome: Outcome) -> Figure:
    figure = Figure(figsize=(9, 5), layout="constrained")
    ax, limits = figure.subplots(), np.linspace(0, 1.2, 241)
    for method, label in METHODS.items():
        shares = 100 * np.searchsorted(np.sort(outcome.errors[method]), limits) / outcome.case.runs
        ax.plot(limits, shares, label=label, markevery=20, markersize=5, **_STYLES[method])
    ax.set(xlim=(0, 1.2), xlabel="largest error of a mean", ylabel="% of runs with a smaller error")
    ax.set_title(f"Scenario A.1, σ = 0.25, {outcome.case.runs:,} runs")
    ax.grid(alpha=0.3)
    ax.legend(loc="lower right", ncols=2, handlelength=3)
    return figure


def _against_sigma(family: Sequence[Outcome]) -> Figure:
    names = sorted({each.case.scenario.name for each in family})
    figure = Figure(figsize=(max(3.2 * len(names), 8), 8.5), layout="constrained")
    grid = figure.subplots(3, len(names), sharex=True, sharey=True, squeeze=False)
    for name, column in zip(names, grid.T, strict=True):
        series = [each for each in family if each.case.scenario.name == name]
        sigmas = [each.case.sigma for each in series]
        for method, label in METHODS.items():
            style = _STYLES[method] if len(series) > 1 else {"marker": "D", **_STYLES[method]}
            scores = np.transpose([each.scores(method) for each in series])
            for ax, line in zip(column, scores, strict=True):
                ax.plot(sigmas, line, label=label, markersize=4, **style)
                ax.grid(alpha=0.3)
        column[0].set(title=f"{name}, {series[0].case.runs:,} runs", ylim=(-3, 103))
        column[-1].set_xlabel("σ")
    for ax, score in zip(grid[:, 0], SCORES, strict=True):
        ax.set_ylabel(f"% with error {score.replace('_', ' ')}")
    handles, labels = grid[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, handlelength=3)
    return figure
