"""The README's table, made from rows of docs/benchmarks.md."""

from .measure import heading, row
from .release import ROOT

# What the README calls a case; the page's name for it; the peers shown; what the quality measures.
CASES = [
    (
        "The default, 10 million values, k=6",
        "n=1e7, k=6, the default",
        ["ckmeans", "KMeans"],
        "Inertia / optimum",
    ),
    (
        "2,048 rows of 4,096 weights, k=16",
        "2,048 rows of 4,096 float32, k=16",
        ["ckmeans", "flash1dkmeans"],
        "Inertia / optimum",
    ),
    ("A mixture, 1 million values, k=6", "n=1e6, k=6", ["GaussianMixture"], "Log-likelihood"),
    ("A new process, 3,000 values, k=5", "3,000 values, k=5", ["jenkspy, 3,000 values"], "Answer"),
]


def _rows_of(case):
    """Return the time, ratio and quality of each contender in the first case of this name."""
    page = (ROOT / "docs" / "benchmarks.md").read_text("utf-8")
    found = {}
    for line in page[page.index(f"| {case} |") :].splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if found and (not cells or cells[0]):
            return found
        found[cells[1]] = cells[2:]
    return found


def table():
    yield heading("Case", "Time", "Peers' time / ours", "Quality: ours; the peers'")
    for title, case, peers, quality in CASES:
        rows = _rows_of(case)
        time, _, ours = next(iter(rows.values()))
        ratios = ", ".join(f"{peer.partition(',')[0]} {rows[peer][1]}×" for peer in peers)
        theirs = ", ".join(rows[peer][2] for peer in peers)
        yield row(title, time, ratios, f"{quality}: {ours}; {theirs}".removeprefix("Answer: "))
