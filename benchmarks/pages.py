"""Writing the manual's tables, and the README's, from the recorded results."""

import json
import re

from . import chart, release
from .measure import duration, figure

RESULTS = release.ROOT / "benchmarks" / "results.json"

# What the README calls a case; its table and name in the results; and the peers that it shows.
HEADLINES = [
    ("10 million values, k=6", "speed", "The default, n=1e7, k=6", ["ckmeans", "KMeans"]),
    ("2,048 rows of 4,096 weights, k=16", "speed", "2,048 rows of 4,096, k=16", ["ckmeans"]),
    ("A Gaussian mixture of 1 million values", "mixture", "n=1e6, k=6", ["GaussianMixture"]),
]


# The table that opens the page, in the same form. Each of its cases is left out of its own table.
SUMMARY = [
    *((title, table, case) for title, table, case, _ in HEADLINES),
    ("1 million values, k=16", "speed", "n=1e6, k=16, normal"),
    ("10,000 values, k=6", "speed", "n=1e4, k=6"),
    ("1,000 values in a Series with a gap, k=5", "everyday", "n=1,000, a pandas Series with a gap"),
    ("100,000 rows of 20, k=3", "everyday", "100,000 rows of 20, three levels"),
    ("A threshold for 10 million pixels", "speed", "uint8, n=1e7, k=2, no labels"),
    ("Ten mixtures of 300 values, k left out", "small-mixtures", "`normal`, n=300, k left out"),
    ("100 values in an array, k=5", "everyday", "n=100, an array"),
    ("A whole script on 3,000 values, k=5", "start", "n=3,000"),
    ("The command on a CSV of 10 million rows", "command", "CSV of 1e7 rows, 1 column(s)"),
]
# These cases guard against a slowdown. They have targets, but would tell a user nothing new.
FOR_TARGETS_ONLY = re.compile(
    r"2²⁰ values|The default, (one|σ)|`optimal`, like|Likewise|16,384 rows|b?float16|n=1e7, k=16"
    r"|n=1e5, k=256|Import and|n=1,000, a (pandas Series$|Polars)|n=100, a (pandas Series$|Polars)"
    r"|`medians` again|`scale=\"(log1p|asinh)\"`, n=1e7|`(?!normal)\w+`, n=300, k left"
)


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


def _summary(results):
    yield {"heading": ["Case", "kproduct takes", "Peers' time / ours", "The answers"]}
    for title, table, case in SUMMARY:
        (race,) = [each for each in results[table] if each.get("case") == case]
        (_, ours), *peers = (pair for pair in race["seconds"].items() if pair[0] != release.NAME)
        ratios = (f"{peer} {figure(seconds / ours)}" for peer, seconds in peers)
        shown = [
            f"**{text}**" if t < ours else text for text, (_, t) in zip(ratios, peers, strict=True)
        ]
        own = next(iter(race["quality"].values()))
        differing = [peer for peer, _ in peers if race["quality"][peer] not in ("", own)]
        answers = [f"{results[table][0]['heading'][-1]}: {own}"]
        answers += [f"{peer} {race['quality'][peer]}" for peer in differing]
        yield {"cells": [title, duration(ours), ", ".join(shown), "; ".join(answers)]}


def _for_users(table, records):
    """Return the records of a table that the manual shows there."""
    opening = {case for _, own, case in SUMMARY if own == table}
    cases = ((each, each.get("case", "")) for each in records)
    return [each for each, case in cases if not (case in opening or FOR_TARGETS_ONLY.match(case))]


def write_pages(results):
    """Put each table between its markers, wherever those stand."""
    if "start" in results:
        chart.draw(results["start"], release.ROOT / "docs" / "images" / "scripts.png")
    derived = {"headline": list(_headlines(results)), "summary": list(_summary(results))}
    results = {name: _for_users(name, records) for name, records in results.items()} | derived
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
