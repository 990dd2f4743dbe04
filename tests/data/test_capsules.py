"""Objects that have the Arrow PyCapsule interface, and no reader of their own."""

import datetime

import arro3.core
import duckdb
import nanoarrow
import numpy as np
import pyarrow as pa
import pytest
from samples import assert_same

import kproduct
from kproduct.sklearn import KProduct, KProductDiscretizer

VALUES = [1, 2, None, 10, 11, 30]


class Once:
    """A stream that fails the test if it is asked for twice."""

    def __init__(self, items):
        self.unread = [pa.chunked_array([items[:2], items[2:]])]

    def __arrow_c_stream__(self, requested_schema=None):
        return self.unread.pop().__arrow_c_stream__()


MAKERS = {
    "DuckDB": lambda items: duckdb.from_arrow(pa.table({"v": items})),
    "reader": lambda items: pa.table({"v": items}).to_reader(2),
    "nanoarrow": lambda items: nanoarrow.Array(pa.array(items)),
    "arro3": lambda items: arro3.core.Array.from_arrow(pa.array(items)),
    "once": Once,
}
pytestmark = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


def test_values_weights_and_keys(make):
    weights, keys = [1, 2, 3, 4, 5, 6], list("aabbab")
    for fit in (kproduct.cluster, kproduct.fit_mixture):
        result = fit(make(VALUES), 2, weights=make(weights), by=make(keys))
        assert_same(result, fit(VALUES, 2, weights=weights, by=keys))


def test_new_data(make):
    result = kproduct.cluster(VALUES, 2)
    assert result.predict(make(VALUES)).tolist() == [0, 0, -1, 0, 0, 1]
    assert result.cut(make(VALUES), names=["low", "high"]).tolist()[1:3] == ["low", None]
    assert [list(each) for each in result.split(make(VALUES))] == [[1, 2, 10, 11], [30]]


def test_dates_keep_their_zone(make):
    days = [datetime.datetime(2024, 1, day, tzinfo=datetime.UTC) for day in (1, 2, 20, 21)]
    result = kproduct.cluster(make(days), 2)
    assert (result.labels.tolist(), result.timezone[-3:]) == ([0, 0, 1, 1], "UTC")


def test_the_other_functions(make):
    x = [1.0, 2, 10, 11]
    assert kproduct.Sketch().update(make(x)).count == 4
    assert np.ravel(kproduct.quantize(make(x), 1, axis=None).centers).tolist() == [1.5, 10.5]
    assert KProduct(2).fit(make(x)).predict(make(x)).tolist() == [0, 0, 1, 1]
    assert KProductDiscretizer(2).fit(make(x)).transform(make(x))[:, 0].tolist() == [0, 0, 1, 1]
