"""Writing the manual's tables, and the README's, from the recorded results."""

import json

from . import chart, release
from .measure import duration, figure

RESULTS = release.ROOT / "benchmarks" / "results.json"

# What the README calls a case; its table and name in the results; and the peers that it shows.
HEADLINES = [
    ("10 million values, k=6", "speed", "The default, n=1e7, k=6", ["ckmeans", "KMeans"]),
    ("2,048 rows of 4,096 weights, k=16", "speed", "2,048 rows of 4,096, k=16", ["ckmeans"]),
    ("A Gaussian mixture of 1 million values", "mixture", "n=1e6, k=6", ["GaussianMixture"]),
]


def read_results():
    return json.loads(RESULTS.read_text("utf-8")) if RESULTS.exists() else {}


def write_results(results):
    """Write a record on each line, so that a rerun makes a readable diff."""
    tables = []
    for name, records in results.items():
        lines = ",\n".join(f"  {json.dumps(record, ensure_ascii=False)}" for record in records)
        tables.append(f'"{name}": [\n{lines}\n]')
    RESULTS.write_text("{\n" + ",\n".join(tables) + "\n}\n", "utf-8")


def _line(cells):
    return "| " + " | ".join(map(str, cells)) + " |"


def markdown(record, with_release=False):
    """Return the lines of a heading, a row, a race or a paragraph."""
    if "heading" in record:
        return ["", _line(record["heading"]), _line(["---"] * len(record["heading"]))]
    if "cells" in record:
        return [_line(record["cells"])]
    if "text" in record:
        return ["", record["text"]]
    lines = []
    ours = next(iter(record["seconds"].values()))
    for name, seconds in record["seconds"].items():
        if name != release.NAME or with_release:
            case = "" if lines else record["case"]
            quality = record["quality"][name]
            lines.append(_line([case, name, duration(seconds), figure(seconds / ours), quality]))
    return lines


def _headlines(results):
    yield {"heading": ["Case", "kproduct takes", "Peers take"]}
    for title, table, case, peers in HEADLINES:
        (seconds,) = [each["seconds"] for each in results[table] if each.get("case") == case]
        ours = next(iter(seconds.values()))
        ratios = (f"{peer} {seconds[peer] / ours:.0f} times as long" for peer in peers)
        yield {"cells": [title, duration(ours), ", ".join(ratios)]}


def write_pages(results):
    """Put each table between its markers, wherever those stand."""
    if "start" in results:
        chart.draw(results["start"], release.ROOT / "docs" / "images" / "scripts.png")
    if all(table in results for _, table, _, _ in HEADLINES):
        results = results | {"headline": list(_headlines(results))}
    for page in [release.ROOT / "README.md", *release.ROOT.glob("docs/**/*.md")]:
        text = page.read_text("utf-8")
        for name, records in results.items():
            before, marker, rest = text.partition(f"<!-- bench {name} -->\n")
            if marker:
                lines = [line for record in records for line in markdown(record)]
                text = (
                    before + marker + "\n".join(lines) + "\n\n" + rest[rest.index("<!-- end -->") :]
                )
        page.write_text(text, "utf-8")
