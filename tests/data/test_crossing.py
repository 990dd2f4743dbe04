"""Containers crossed with layouts, weights, saving and pickling, around each threshold of size."""

import pickle

import dask
import numpy as np
import pytest
from containers import MAKERS
from numpy.testing import assert_allclose, assert_array_equal
from samples import assert_same

import kproduct
from kproduct._passes.batches import BLOCK, SHORT, WORTH_A_PREVIEW
from kproduct._passes.binning import EXACT_UP_TO

PATTERN = np.array([1, 2, np.nan, 4, 20, 21, 23])
WEIGHTS = np.array([3, 1, 1, 1, 2, 1, 1])
SIZES = [7, *(n + step for n in (EXACT_UP_TO, SHORT, BLOCK) for step in (0, 1))]
SIZES += [WORTH_A_PREVIEW - 1, WORTH_A_PREVIEW]


def check(result, x, w, new, tmp_path, **by):
    """Hold a fit of the pattern against plain NumPy, and its copies against the fit."""
    labels = np.where(np.isnan(x), -1, x > 10)
    w = np.ones(x.size) if w is None else w
    means = [np.average(x[labels == j], weights=w[labels == j]) for j in (0, 1)]
    assert_allclose(np.ravel(result.centers), means)
    assert_allclose(np.ravel(result.sizes), [w[labels == j].sum() for j in (0, 1)])
    assert_array_equal(np.asarray(result.labels), labels)
    result.save(tmp_path / "model.json")
    for copy in (kproduct.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(result))):
        assert_same(copy, result, skip=["labels"])
        assert_array_equal(np.asarray(copy.predict(new, **by)), labels)


@pytest.mark.parametrize("n", [7, *(pytest.param(n, marks=pytest.mark.slow) for n in SIZES[1:])])
@pytest.mark.parametrize("container", MAKERS)
def test_every_container_in_every_layout(container, n, tmp_path):
    x, w = np.resize(PATTERN, n), np.resize(WEIGHTS, n).astype(float)
    held, weights = MAKERS[container](x), MAKERS[container](w)
    layouts = [{}, {"axis": 0}]
    if not dask.is_dask_collection(held):
        layouts.append({"by": np.zeros(n, int)})
    for layout in layouts:
        by = {"by": layout["by"]} if "by" in layout else {}
        check(kproduct.cluster(held, 2, **layout), x, None, held, tmp_path, **by)
        check(kproduct.cluster(held, 2, weights=weights, **layout), x, w, held, tmp_path, **by)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("k", [2, None])
def test_dates_and_numbers_take_one_road(n, weighted, k):
    x = np.array([np.resize(PATTERN, n), np.resize(PATTERN, n) + 100])
    w = np.broadcast_to(np.resize(WEIGHTS, n), x.shape) if weighted else None
    start = np.datetime64("2024-01-01", "ns")
    dates = start + x.astype("m8[s]")
    for layout in ({"axis": 1}, {"by": [[0], [1]]}):
        numbers, times = (kproduct.cluster(v, k, weights=w, **layout) for v in (x, dates))
        assert_array_equal(times.labels, numbers.labels)
        assert_allclose((times.centers - start) / np.timedelta64(1, "s"), numbers.centers)
        assert_allclose(times.variances, numbers.variances)
        one = kproduct.cluster(dates[1], k, weights=None if w is None else w[1])
        assert_same(times.select(1), one, 1e-9, skip=["labels"])
    lazy = kproduct.cluster(dask.array.from_array(dates, (1, n // 2)), k, weights=w, axis=1)
    assert_same(lazy, kproduct.cluster(dates, k, weights=w, axis=1), 1e-9)
