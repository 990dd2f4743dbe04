"""Run the named tables, or all of them, and write each between its markers in the docs."""

import compileall
import sys
import warnings
from pathlib import Path

import kproduct

from . import accuracy, command, kp, large, mixture, optimal
from .measure import machine

TABLES = {
    "machine": machine,
    "kp": kp.table,
    "optimal": optimal.table,
    "mixture": mixture.table,
    "large": large.table,
    "command": command.table,
    "kp-failures": accuracy.kp_failures,
    "auto": accuracy.auto,
    "sketch": accuracy.sketch,
}


def main(names):
    if unknown := set(names) - set(TABLES):
        sys.exit(f"no table is named {unknown.pop()}: choose from {', '.join(TABLES)}")
    warnings.simplefilter("ignore")
    compileall.compile_dir(kproduct.__path__[0], quiet=1)  # as pip does for the peers
    for name in names or TABLES:
        lines = []
        for line in TABLES[name]():
            print(line, flush=True)
            lines.append(line)
        start, end = f"<!-- bench {name} -->\n", "<!-- end -->"
        for page in (Path(__file__).parent.parent / "docs").glob("*.md"):
            before, found, rest = page.read_text("utf-8").partition(start)
            if found:
                after = rest[rest.index(end) :]
                page.write_text(before + start + "\n".join(lines) + "\n" + after, "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
