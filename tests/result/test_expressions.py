"""Polars expressions give what `predict` and `cut` give for columns."""

import polars as pl
import pytest
from engines import cases, key_names, predicted
from polars.io.plugins import register_io_source
from polars.testing import assert_series_equal

import kproduct

each_case = pytest.mark.parametrize("name", cases())


def streams(frame, expression):
    """Tell whether a query for one row asks its source for no more."""
    asked = []

    def source(columns, predicate, n_rows, batch_size):
        asked.append(n_rows)
        yield frame.select(columns or pl.all())[:n_rows]

    query = register_io_source(source, schema=frame.schema).select(expression)
    query.head(1).collect(engine="streaming")
    return asked == [1]


def streamed(frame, expression):
    query = frame.lazy().select(expression)
    if not pl.__version__.startswith("1."):  # which could not yet stream a table of keys
        assert streams(frame, expression)
    assert "python" not in query.explain().lower()
    return query.collect(engine="streaming").to_series()


def test_the_check_of_streaming_fails_for_an_expression_that_needs_every_row():
    assert not streams(pl.DataFrame({"v": [2.0, 1.0]}), pl.col("v").rank())


@each_case
def test_predict(name):
    result, frame = cases()[name]
    found = streamed(frame, result.predict(pl.col("v"), by=list(map(pl.col, key_names(frame)))))
    assert_series_equal(found, pl.Series("v", predicted(result, frame)))


@each_case
@pytest.mark.parametrize("names", ["numbers", "ranges"])
def test_cut(name, names):
    result, frame = cases()[name]
    if isinstance(result, kproduct.Mixture):
        names = [f"class {j}" for j in range(result.means.shape[-1])]
    keys = key_names(frame)
    found = streamed(frame, result.cut(pl.col("v"), by=list(map(pl.col, keys)), names=names))
    expected = result.cut(frame["v"], by=frame.select(keys) if keys else None, names=names)
    assert_series_equal(found, expected)


@pytest.mark.parametrize("names", [None, "bounds"])
@pytest.mark.parametrize("by", [None, "g"])
def test_the_fitted_values_get_the_same_round_names(names, by):
    frame = pl.DataFrame(
        {"v": [1, 2, 9, 30, 70, 71], "g": pl.Series(list("aaabbb"), dtype=pl.Categorical)}
    )
    keys = by and frame[by]
    result = kproduct.cluster(frame["v"], 2, by=keys)
    found = streamed(frame, result.cut(pl.col("v"), by=by and pl.col(by), names=names))
    assert_series_equal(found, result.cut(frame["v"], by=keys, names=names))


@pytest.mark.parametrize(
    ("name", "other"),
    [("plain", "days"), ("plain", "dates"), ("dates", "plain"), ("durations", "integers")],
)
def test_a_column_of_another_kind_is_an_error(name, other):
    with pytest.raises(pl.exceptions.PolarsError):
        cases()[other][1].select(cases()[name][0].predict(pl.col("v")))


def test_durations_get_the_error_that_a_series_gets():
    result, column = cases()["plain"][0], cases()["durations"][1]
    for label in (
        lambda: result.predict(column["v"]),
        lambda: column.select(result.cut(pl.col("v"))),
    ):
        with pytest.raises(TypeError, match="fitted to numbers, and x holds durations"):
            label()


def test_keys_must_be_expressions_too():
    with pytest.raises(TypeError, match=r'by=pl.col\("group"\)'):
        cases()["text"][0].predict(pl.col("v"), by="g")
