"""Run the named tables, or all of them. Record the results, and rewrite the manual from those."""

import importlib
import sys
import warnings

from . import pages
from .measure import TARGETS, paragraph, processor

# Each table's module and function. A module is imported only if its table is run.
TABLES = {
    "machine": "measure.machine",
    "start": "start.table",
    "install": "start.install",
    "everyday": "everyday.table",
    "speed": "speed.table",
    "orders": "speed.orders",  # which has targets, and no place in the manual
    "dates": "limits.dates",
    "limits": "limits.table",
    "scales": "scales.table",
    "memory": "memory.table",
    "mixture": "mixture.table",
    "small-mixtures": "small_mixtures.table",
    "families": "families.table",
    "data": "data.table",
    "expressions": "expressions.table",
    "nested": "weights.nested",
    "weights": "weights.table",
    "plane": "plane.table",
    "multivariate": "multivariate.table",
    "large": "large.table",
    "command": "command.table",
    "left-out": "speed.left_out",
    "choice": "choice.table",
    "kp-failures": "accuracy.kp_failures",
    "auto": "accuracy.auto",
    "sketch": "accuracy.sketch",
    "windows": "windows.table",  # last, since it stops on a machine without Wine
}


def main(names):
    if unknown := set(names) - set(TABLES):
        sys.exit(f"no table is named {unknown.pop()}: choose from {', '.join(TABLES)}")
    warnings.simplefilter("ignore")
    for name in names or TABLES:
        module, function = TABLES[name].split(".")
        records = []
        for record in getattr(importlib.import_module(f"benchmarks.{module}"), function)():
            print(*pages.markdown(record, with_release=True), sep="\n", flush=True)
            records.append(record)
        results = pages.read_results() | {name: records}
        is_timed = any("seconds" in record for record in records)
        if is_timed and not results["machine"][0]["text"].startswith(processor()):
            records.append(paragraph(f"This table was measured on {processor()}."))
        pages.write_results(results)
        pages.write_pages(results)
        print("", *TARGETS, sep="\n", flush=True)
        TARGETS.clear()


if __name__ == "__main__":
    main(sys.argv[1:])
