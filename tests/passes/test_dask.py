import os
import pathlib

import dask
import dask.array as da
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import KINDS, METHODS, assert_same, levels

import kproduct


class Counting:
    """A scheduler that counts computations, and notes the largest thing that one returned."""

    def __init__(self):
        self.count = self.largest = 0

    def __call__(self, graph, keys, **options):
        results = dask.get(graph, keys, **options)
        self.count += 1
        self.largest = max(self.largest, len(distributed.protocol.pickle.dumps(results)))
        return results


@pytest.mark.parametrize("k", [6, range(2, 9)])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["levels", "lognormal", "sorted"])
@pytest.mark.filterwarnings("ignore:the chosen k")
def test_partition_equals_the_in_memory_one(rng, kind, method, k):
    x, w = KINDS[kind](rng, 60_000), rng.random(60_000)
    x[5000:9000] = np.nan
    lazy = da.from_array(x, chunks=3000)
    result = kproduct.cluster(lazy, k, weights=da.from_array(w, chunks=7000), method=method)
    assert isinstance(result.labels, da.Array)
    assert_same(result, kproduct.cluster(x, k, weights=w, method=method), 1e-7)


def test_roots_mixture_and_sketch(rng):
    x = levels(rng, 60_000).reshape(300, 200)
    lazy = da.from_array(x, chunks=(70, 90))
    assert_allclose(kproduct.roots(lazy, 6), kproduct.roots(x, 6))
    assert_allclose(kproduct.Sketch().update(lazy).roots(6), kproduct.roots(x, 6))
    fit = kproduct.fit_mixture(lazy, 6)
    assert_same(fit, kproduct.fit_mixture(x, 6), 1e-7)
    assert_array_equal(fit.predict_proba(lazy).compute(), fit.predict_proba(x))


def test_series_and_unknown_chunk_sizes(rng):
    frame = pd.DataFrame({"x": levels(rng, 9000), "w": rng.random(9000)})
    kept, lazy = frame[frame.x > 1.5], dd.from_pandas(frame.sort_values("x"), 7, sort=False)
    lazy = lazy[lazy.x > 1.5]  # leaves some partitions empty
    result = kproduct.cluster(lazy.x, 4, weights=lazy.w)
    assert_same(result, kproduct.cluster(kept.x, 4, weights=kept.w), 1e-9, skip=["labels"])
    assert_array_equal(result.labels.compute(), result.predict(np.sort(kept.x)))
    with pytest.raises(ValueError, match="one column"):
        kproduct.cluster(lazy, 2)


@pytest.mark.parametrize("chunks", [(7, -1, 3), (7, 20, 3)])
def test_axis(rng, chunks):
    x, w = rng.normal(size=(20, 50, 4)), rng.random(50)
    lazy = da.from_array(x, chunks=chunks)
    result = kproduct.cluster(lazy, 3, weights=w, axis=1)
    assert isinstance(result.labels, da.Array)
    assert_same(result, kproduct.cluster(x, 3, weights=w, axis=1))
    assert_array_equal(kproduct.roots(lazy, 3, axis=1), kproduct.roots(x, 3, axis=1))


def test_infinity_is_located():
    x = np.ones((6, 6))
    x[4, 1] = np.inf
    with pytest.raises(ValueError, match=r"\(4, 1\)"):
        kproduct.cluster(da.from_array(x, chunks=3), 1)


@pytest.mark.parametrize(
    ("fit", "passes"),
    [
        (lambda x: kproduct.roots(x, 6), 1),
        (lambda x: kproduct.cluster(x, 6, method="kp"), 2),
        (lambda x: kproduct.cluster(x, 6), 2),
        (lambda x: kproduct.cluster(x, 6, method="optimal"), 2),
        (lambda x: kproduct.fit_mixture(x, 6), 3),
    ],
)
def test_passes_are_few_and_the_data_stays_away(rng, fit, passes):
    x = levels(rng, 1_000_000, sigma=0.05)
    with dask.config.set(scheduler=(scheduler := Counting())):
        fit(da.from_array(x, chunks=50_000))
    assert scheduler.count == passes
    assert scheduler.largest < x.nbytes / 20


def test_real_cluster_with_a_lost_worker(rng, tmp_path):
    x = levels(rng, 400_000, sigma=0.15)
    expected = {method: kproduct.cluster(x, 6, method=method) for method in METHODS}
    ended = str(tmp_path / "ended")

    def end_worker_once(chunk, block_id=None):
        if block_id == (9,) and not os.path.exists(ended):
            pathlib.Path(ended).touch()
            os._exit(1)
        return chunk

    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=tmp_path,
        ) as workers,
        distributed.Client(workers),
    ):
        lazy = da.from_array(x, chunks=25_000)
        for method in METHODS:
            assert_same(kproduct.cluster(lazy, 6, method=method), expected[method], 1e-9)
        fragile = lazy.map_blocks(end_worker_once, meta=x[:0])
        assert_same(kproduct.cluster(fragile, 6, method="optimal"), expected["optimal"], 1e-9)
    assert os.path.exists(ended)
