"""Programs written against the names and flags that release 0.3.0 (commit b9fa1fb) added.

With that commit on the path, running this file records its answers and what it saves:
``PYTHONPATH=OLD/src python tests/released_0_3.py``. The records never change.
"""

import datetime
import warnings
from pathlib import Path

import numpy as np
import released_0_2
from released import HOLED, LONG, NEW, ROWS, SKEWED, W, X, humps
from released_0_2 import DATES, FRAME, KEYS, POINTS, RASTER, ZONED, record

import kproduct
from kproduct.sklearn import KProduct, KProductDiscretizer

FOLDER = Path(__file__).parent / "fixtures" / "release-0.3.0"
plain = released_0_2.plain

DAYS = np.array([datetime.date(2024, 1, 1), datetime.date(2024, 1, 2)] * 45)
RARE = np.append(humps(3000, 1), 4 + humps(30, 1))
DECADES = 10 ** (2 * humps(600, 2))

CALLS = {
    "gap": lambda: kproduct.cluster(X, gap=0.2),
    "gap, dates": lambda: kproduct.cluster(DATES, gap="2d"),
    "width": lambda: kproduct.cluster(X, width=0.5, weights=W),
    "gvf": lambda: kproduct.cluster(SKEWED, gvf=0.95),
    "gvfs": lambda: kproduct.cluster(SKEWED, gvf=0.95).gvfs,
    "min_size": lambda: kproduct.cluster(SKEWED, 4, min_size=10),
    "pin": lambda: kproduct.cluster(X, 4, pin=[0.1]),
    "pin, long": lambda: kproduct.cluster(LONG, 6, pin=2.2, labels=False),
    "medians": lambda: kproduct.cluster(SKEWED, 3, method="medians", weights=1 + np.arange(200)),
    "valleys": lambda: kproduct.cluster(X, 3, method="valleys").labels,
    "a rare group": lambda: kproduct.cluster(RARE).sizes,
    "chosen_by": lambda: [kproduct.cluster(X, k).chosen_by for k in (None, 3, range(2, 5))],
    "select": lambda: kproduct.cluster(X, 3, by=KEYS).select("b"),
    "select, column": lambda: kproduct.cluster(FRAME, 3, axis=0).select("b"),
    "ranges": lambda: kproduct.cluster(X.round(1), 3).cut(NEW, names="ranges"),
    "names": lambda: kproduct.cluster(X, 3).cut(NEW, names=["low", "middle", "high"]),
    "nested": lambda: kproduct.quantize(ROWS, 3, nested_from=1).at(2),
    "bits_per_value": lambda: kproduct.quantize(ROWS, 2).bits_per_value,
    "estimator, gap": lambda: KProduct(None, gap=0.2).fit(X).cluster_centers_,
}
COMMANDS = {
    "gap": "cluster -c bill_length_mm --gap 1 --json",
    "width": "cluster -c body_mass_g --width 1000 --json",
    "gvf": "cluster -c body_mass_g --gvf 0.9 --json",
    "limits": "cluster -c body_mass_g -k 4 --min-size 50 --pin 4000 --method medians --json",
}
SAVED = {
    "valleys": lambda: kproduct.cluster(X),
    "rare": lambda: kproduct.cluster(RARE),
    "decades": lambda: kproduct.cluster(DECADES),
    "valleys-by": lambda: kproduct.cluster(X, by=KEYS),
    "valleys-zoned": lambda: kproduct.cluster(ZONED),
    "gvf": CALLS["gvf"],
    "pin": CALLS["pin"],
    "medians": CALLS["medians"],
    "days": lambda: kproduct.cluster(X, 3, by=DAYS),
    "raster": lambda: kproduct.cluster(RASTER, 3, axis=("y", "x")),
    "mixtures": lambda: kproduct.fit_mixture(X, range(2, 5), by=KEYS),
    "plane": lambda: kproduct.cluster_plane(POINTS, 6),
}
PICKLED = SAVED | {
    "sketch": lambda: kproduct.Sketch(16).update(HOLED),
    "codebook": lambda: kproduct.quantize(ROWS, 3, nested_from=1),
    "codebook-frame": lambda: kproduct.quantize(FRAME, 2, axis=0),
    "clusterer": lambda: KProduct(None).fit(X),
    "clusterer-limits": lambda: KProduct(4, min_size=5, pin=[0.1]).fit(X),
    "discretizer": lambda: KProductDiscretizer(None, gvf=0.9).fit(FRAME.to_numpy()),
}


def use(thing):
    """What a saved thing is good for, with what this release added."""
    if getattr(thing, "groups", None) is not None and DAYS[0] in thing.groups.tolist():
        uses = [thing, thing.groups, thing.predict(NEW, by=DAYS[:6])]
    else:
        uses = released_0_2.use(thing)
    if isinstance(thing, kproduct.Clustering):
        uses += [thing.chosen_by, thing.valleys, thing.gvfs, thing.round_breaks()]
        if thing.groups is not None:
            one = thing.select(thing.groups[1])
            uses += [one, one.valleys]
    if isinstance(thing, kproduct.Codebook) and thing.centers.shape[-1] == 8:
        uses.append(thing.at(2))
    return uses


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        record(FOLDER, CALLS, COMMANDS, SAVED, PICKLED, use)
