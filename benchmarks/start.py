"""The first answer in a new process."""

import os
import subprocess
import sys
import tempfile

from . import release
from .measure import race, report, speed_heading

DATA = """import numpy as np
rng = np.random.default_rng(0)
x = rng.integers(0, {k}, {n}) + rng.normal(0, 0.15, {n})
"""
JENKSPY = """import jenkspy
labels = np.searchsorted(jenkspy.jenks_breaks(x, 5)[1:-1], x)
print(f"GVF {1 - sum(x[labels == j].var() * (labels == j).mean() for j in range(5)) / x.var():.5f}")
"""
CLUSTER = 'r = kproduct.cluster(x, {}); print(f"k={{r.k}}, GVF {{r.gvf:.5f}}")'
MIXTURE = (
    'r = kproduct.fit_mixture(x, {}); print(f"k={{r.k}}, log-likelihood {{r.log_likelihood:.2f}}")'
)
LOOP = 'print(f"GVF {np.mean([kproduct.cluster(v, 3).gvf for v in x.reshape(-1, 20)]):.5f}")'
COMMAND = """from kproduct._cli.app import main
main(["cluster", "examples/penguins.csv", "-c", "flipper_length_mm", "-k", "2"])
"""


def script(n, k, call):
    return f"{DATA.format(n=n, k=k)}import kproduct\n{call}"


def process(code, cache=None, **env):
    """Return a call that runs a script, with a new cache unless one is given."""

    def run():
        with tempfile.TemporaryDirectory() as empty:
            settings = os.environ | env | {"NUMBA_CACHE_DIR": cache or empty}
            done = subprocess.run(
                [sys.executable, "-c", code], env=settings, capture_output=True, check=True
            )
        return done.stdout.decode().splitlines()[0].rpartition("), ")[2]

    return run


def table():
    yield speed_heading("Answer")
    jenkspy, peer = process(DATA.format(n=3000, k=5) + JENKSPY), "jenkspy, 3,000 values"
    for case, code, most in [
        ("3,000 values, k=5", script(3000, 5, CLUSTER.format(5)), 3),
        ("the same, k left out", script(3000, 5, CLUSTER.format(None)), 15),
        ("a mixture of 342 values, k=2", script(342, 2, MIXTURE.format(2)), 15),
        ("the command on the penguins", COMMAND, 15),
    ]:
        times = race({"kproduct": process(code), peer: jenkspy})
        yield from report(case, times, str, {peer: 1 / most})
    for case, code, least in [
        ("1e7 values, k=6", script(10**7, 6, CLUSTER.format(6)), 2),
        ("a loop of 100,000 fits of 20", script(2 * 10**6, 3, LOOP), 0.5),
        ("a mixture of 342 values, k left out", script(342, 2, MIXTURE.format(None)), 0.5),
    ]:
        with tempfile.TemporaryDirectory() as cache:
            calls = {
                "kproduct": process(code, cache),
                release.NAME: process(code, cache, PYTHONPATH=release.source()),
            }
            yield from report(case, race(calls, 1), str, {release.NAME: least})
            yield from report("the same, cached", race(calls, 2), str, {release.NAME: 0.5})
