"""Run the named tables, or all of them, and write each between its markers in the docs."""

import compileall
import sys
import warnings

import kproduct

from . import (
    accuracy,
    choice,
    command,
    data,
    headline,
    kp,
    large,
    mixture,
    optimal,
    plane,
    speed,
    start,
    weights,
)
from .measure import TARGETS, machine
from .release import ROOT

TABLES = {
    "machine": machine,
    "start": start.table,
    "kp": kp.table,
    "optimal": optimal.table,
    "speed": speed.table,
    "mixture": mixture.table,
    "data": data.table,
    "weights": weights.table,
    "plane": plane.table,
    "large": large.table,
    "command": command.table,
    "choice": choice.kinds,
    "kp-failures": accuracy.kp_failures,
    "auto": accuracy.auto,
    "sketch": accuracy.sketch,
    "headline": headline.table,
}


def main(names):
    if unknown := set(names) - set(TABLES):
        sys.exit(f"no table is named {unknown.pop()}: choose from {', '.join(TABLES)}")
    warnings.simplefilter("ignore")
    compileall.compile_dir(kproduct.__path__[0], quiet=1)  # as pip does for the peers
    kproduct.precompile()
    for name in dict.fromkeys([*(names or TABLES), "headline"]):
        lines = []
        for line in TABLES[name]():
            print(line, flush=True)
            lines.append(line)
        begin, end = f"<!-- bench {name} -->\n", "<!-- end -->"
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
            before, found, rest = page.read_text("utf-8").partition(begin)
            if found:
                after = rest[rest.index(end) :]
                page.write_text(before + begin + "\n".join(lines) + "\n" + after, "utf-8")
    print("", *TARGETS, sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:])
