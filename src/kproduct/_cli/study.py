"""The ``study`` command."""

from pathlib import Path

from .._common.errors import require
from .._study.scenarios import select
from .console import aligned, progress, remark


def run(
    names: list[str], sigmas: list[str], runs: int | None, quick: bool, seed: int, folder: Path
) -> None:
    """Run the chosen cases, write the report and print the scores."""
    require("scipy", "study")
    require("matplotlib", "study")
    from .._study.report import write_report
    from .._study.simulate import METHODS, Case, simulate

    given = sorted(set(map(_sigma, _items(sigmas))))
    cases = [
        Case(scenario, sigma, runs or scenario.runs // (10 if quick else 1))
        for scenario in select(_items(names))
        for sigma in given or scenario.sigmas
    ]
    folder.mkdir(parents=True, exist_ok=True)
    with progress("simulating") as show:
        outcomes = simulate(cases, seed, show)
    written = write_report(outcomes, folder)

    print("% of runs with an error under 0.1 / under 0.2 / over 0.5\n")
    columns = {"case": [f"{case.scenario.name} {case.sigma:<5g}" for case in cases]}
    for method, label in METHODS.items():
        columns[label] = ["/".join(f"{s:.0f}" for s in each.scores(method)) for each in outcomes]
    print("\n".join(aligned(columns)))
    remark(f"wrote {', '.join(path.name for path in written)} in {folder}")


def _items(texts: list[str]) -> list[str]:
    return [item for text in texts for item in text.split(",")]


def _sigma(text: str) -> float:
    try:
        if 1e-6 <= float(text) <= 100:
            return float(text)
    except ValueError:
        pass
    raise ValueError(f"--sigma takes numbers from 1e-6 to 100, such as 0.25, not {text!r}")
