"""Programs written against release 0.1.0 (commit d334d5c), in public names and flags alone.

With that commit on the path, running this file records its answers and what it saves:
``PYTHONPATH=OLD/src python tests/released.py``. The records never change.
"""

import dataclasses
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np

import kproduct
from kproduct.sklearn import KProduct, KProductDiscretizer

FOLDER = Path(__file__).parent / "fixtures" / "release-0.1.0"
PENGUINS = Path(__file__).parent.parent / "examples" / "penguins.csv"


def spread(n, step=0.6180339887498949):
    """Even fractions that depend on no random generator."""
    return np.arange(1, n + 1) * step % 1


def humps(n, k=3, width=0.4):
    return np.arange(n) % k + width * (spread(n) + spread(n, 0.7548776662466927) - 1)


X, W, SKEWED = humps(90), 0.5 + spread(90, 0.4142135623730951), 1 / spread(200)
HOLED, ROWS, LONG = np.insert(X, 7, np.nan), X.reshape(2, 45), humps(200_000, 6, 0.6)
NEW = np.array([-1, 0.3, 0.8, 1.7, np.nan, 9])

CALLS = {
    "auto": lambda: kproduct.cluster(HOLED, 3),
    "auto, skewed": lambda: kproduct.cluster(SKEWED, 5),
    "kp": lambda: kproduct.cluster(X, 3, weights=W, method="kp", threads=1),
    "optimal": lambda: kproduct.cluster(X, 4, weights=W, method="optimal", nan_policy="raise"),
    "ties": lambda: kproduct.cluster(np.arange(10), 3, method="optimal"),
    "range": lambda: kproduct.cluster(SKEWED, range(1, 10)),
    "range, kp": lambda: kproduct.cluster(X, range(2, 6), method="kp"),
    "axis": lambda: kproduct.cluster(ROWS, 3, axis=1),
    "long": lambda: kproduct.cluster(LONG, 6, labels=False),
    "long, range": lambda: kproduct.cluster(LONG, range(4, 9), labels=False),
    "bytes": lambda: kproduct.cluster((LONG * 30 + 30).astype("u1"), 4, labels=False),
    "round breaks": lambda: kproduct.cluster(SKEWED, 4).round_breaks(),
    "roots": lambda: kproduct.roots(X, 3, weights=W),
    "roots, axis": lambda: kproduct.roots(ROWS, 2, axis=-1),
    "criterion": lambda: kproduct.criterion(X, [0, 1, 2], weights=W),
    "mixture": lambda: kproduct.fit_mixture(HOLED, 3),
    "mixture, range": lambda: kproduct.fit_mixture(X, range(1, 5), variance="auto"),
    "mixture, axis": lambda: kproduct.fit_mixture(ROWS, 3, axis=1, variance="equal"),
    "probabilities": lambda: kproduct.fit_mixture(X, 3).predict_proba(NEW),
    "sketch": lambda: (kproduct.Sketch(16).update(X) + kproduct.Sketch(16).update(W)).cluster(3),
    "score": lambda: KProduct(3, method="optimal").fit(X, sample_weight=W).score(NEW),
    "bins": lambda: KProductDiscretizer(3, encode="onehot-dense").fit_transform(ROWS.T),
}
COMMANDS = {
    "cluster": "cluster -c flipper_length_mm -k 2 --json",
    "groups": "cluster -c body_mass_g -k 2-4 --by island --method optimal --threads 1 --json",
    "weights": "cluster -c 3 -k 2 --weights year --header 1 --footer 0 --decimal . --json",
    "stream": "cluster -c bill_depth_mm -k 2 --stream --separator , --skip-text --json",
    "mixture": "mixture -c bill_length_mm -k 2 --variance equal --missing 39.1 --json",
}
SAVED = {
    "clustering": lambda: kproduct.cluster(HOLED, range(1, 5)),
    "slices": CALLS["axis"],
    "mixture": CALLS["mixture"],
    "sketch": lambda: kproduct.Sketch(16).update(HOLED),
}
PICKLED = SAVED | {
    "clusterer": lambda: KProduct(3).fit(X),
    "discretizer": lambda: KProductDiscretizer(3).fit(X[:, None]),
}


def use(thing):
    """What a saved thing is good for."""
    if isinstance(thing, kproduct.Sketch):
        return [thing.count, thing.n_missing, thing.update(W).roots(3)]
    if isinstance(thing, KProductDiscretizer):
        return [thing.bin_edges_[0], thing.inverse_transform(thing.transform(NEW[:, None]))]
    if isinstance(thing, KProduct):
        return [thing.cluster_centers_, thing.labels_, thing.predict(NEW)]
    return [thing, thing.predict(NEW if thing.axis is None else [NEW, NEW])]


def plain(value):
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(plain, value))
    return np.asarray(value).tolist()


def run(line):
    name, *options = line.split()
    command = [sys.executable, "-m", "kproduct", name, PENGUINS, *options]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def record():
    FOLDER.mkdir(parents=True)
    answers = {"calls": {name: plain(call()) for name, call in CALLS.items()}}
    answers["commands"] = {name: run(line) for name, line in COMMANDS.items()}
    run(f"{COMMANDS['groups']} --save {FOLDER / 'groups.json'}")
    answers["files"] = {}
    for name, make in SAVED.items():
        make().save(FOLDER / f"{name}.json")
        answers["files"][f"{name}.json"] = plain(use(kproduct.load(FOLDER / f"{name}.json")))
    for name, make in PICKLED.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(make()))
        answers["files"][f"{name}.pickle"] = plain(use(make()))
    (FOLDER / "answers.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        record()
