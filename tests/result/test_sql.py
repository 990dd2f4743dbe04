"""SQL expressions, run by real engines."""

import sqlite3

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sqlglot
from engines import ODD_TEXT, cases, expected_rows, key_names

import kproduct

FIT = kproduct.cluster([0, 1, 10, 11], 2)
TOO_FINE_FOR_SQLITE = ["dates", "nanoseconds", "durations", "within a second", "decimals"]
TOO_FINE_FOR_SQLITE += ["zoned column", "unzoned column"]


def in_duckdb(frame, expression):
    with duckdb.connect() as database:
        database.execute("SET TimeZone = 'America/Lima'")
        database.register("t", frame.to_arrow())
        return database.execute(f"SELECT {expression} FROM t").fetchall()


def in_sqlite(frame, expression):
    frame = frame.with_columns(pl.selectors.temporal().dt.to_string("iso:strict"))
    database = sqlite3.connect(":memory:")
    names = ", ".join('"' + name.replace('"', '""') + '"' for name in frame.columns)
    database.execute(f"CREATE TABLE t ({names})")
    database.executemany(f"INSERT INTO t VALUES ({', '.join('?' * frame.width)})", frame.rows())
    return database.execute(f"SELECT {expression} FROM t").fetchall()


ENGINES = {"duckdb": in_duckdb, "sqlite": in_sqlite}


@pytest.mark.parametrize(
    ("name", "dialect"),
    [(n, d) for n in cases() for d in ENGINES if d != "sqlite" or n not in TOO_FINE_FOR_SQLITE],
)
def test_every_row_gets_the_label_of_predict(name, dialect):
    result, frame = cases()[name]
    found = ENGINES[dialect](frame, result.to_sql("v", by=key_names(frame), dialect=dialect))
    assert found == expected_rows(result, frame)


@pytest.mark.parametrize("name", ["plain", "text", "several keys", "zoned", "dates", "counts"])
def test_without_a_dialect_it_is_postgresqls_and_runs_in_duckdb(name):
    result, frame = cases()[name]
    spelled = result.to_sql("v", by=key_names(frame))
    assert spelled == result.to_sql("v", by=key_names(frame), dialect="postgres")
    assert in_duckdb(frame, spelled) == expected_rows(result, frame)


@pytest.mark.parametrize("dialect", ["tsql", "oracle", "redshift", "databricks"])
def test_a_dialect_that_has_never_been_run_gets_a_warning(command, tmp_path, dialect):
    with pytest.warns(kproduct.FitWarning, match=f"never been run in {dialect}"):
        FIT.to_sql("v", dialect=dialect)
    FIT.save(tmp_path / "model")
    assert "never been run" in command("sql", tmp_path / "model", "-cv", "--dialect", dialect).err


def test_a_misspelt_column_is_an_error_in_sqlite():
    with pytest.raises(sqlite3.OperationalError, match="no such column: w"):
        in_sqlite(pl.DataFrame({"v": [1]}), FIT.to_sql("w", dialect="sqlite"))


def test_decimal_keys_are_saved(tmp_path):
    result, frame = cases()["decimals"]
    result.save(tmp_path / "model")
    assert expected_rows(kproduct.load(tmp_path / "model"), frame) == expected_rows(result, frame)


@pytest.mark.filterwarnings("ignore:this SQL has never been run")
@pytest.mark.parametrize("dialect", ["postgres", "spark", "bigquery", "snowflake", "mysql", None])
@pytest.mark.parametrize("name", ["text", "several keys", "zoned", "period 24", "durations"])
def test_other_dialects_are_one_expression_with_the_same_names_and_texts(name, dialect):
    result, frame = cases()[name]
    spelled = result.to_sql("v", by=key_names(frame), dialect=dialect)
    (tree,) = sqlglot.parse(spelled, dialect)
    assert {each.name for each in tree.find_all(sqlglot.exp.Column)} == set(frame.columns)
    if name == "text" and dialect != "spark":  # which gets a variable's name in two parts
        assert {e.name for e in tree.find_all(sqlglot.exp.Literal) if e.is_string} == set(ODD_TEXT)


@pytest.mark.parametrize("dialect", ENGINES)
@pytest.mark.parametrize("name", [*ODD_TEXT, "select", "t.v", 'v" FROM t; DROP TABLE t; --'])
def test_a_columns_name_stays_text(dialect, name):
    frame = pl.DataFrame({name: [1.0, 9.0]})
    assert ENGINES[dialect](frame, FIT.to_sql(name, dialect=dialect)) == [(0,), (1,)]


def test_text_in_a_column_of_sqlite_gets_no_label():
    assert in_sqlite(pl.DataFrame({"v": ["NA"]}), FIT.to_sql("v", dialect="sqlite")) == [(None,)]


@pytest.mark.parametrize("dialect", ENGINES)
def test_the_largest_expressions_run(rng, dialect):
    x, keys = rng.normal(size=20_000), np.arange(20_000) % 2500
    for result, by in [(kproduct.cluster(x, 1024), None), (kproduct.cluster(x, 5, by=keys), "g")]:
        frame = pl.DataFrame({"v": x, "g": keys})[::200]
        found = ENGINES[dialect](frame, result.to_sql("v", by=by, dialect=dialect))
        assert np.ravel(found).tolist() == result.labels[::200].tolist()


GROUPS = kproduct.cluster([0, 1, 10, 11], 1, by=list("aabb"))
MONTHS = pd.Series(pd.period_range("2024-01", periods=2, freq="M"))


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda: FIT.to_sql("v", dialect="oracel"), "Unknown dialect"),
        (lambda: FIT.to_sql("a\0b"), "cannot be written in this dialect"),
        (lambda: FIT.to_sql("${v}", dialect="spark"), "cannot be written in this dialect"),
        (lambda: FIT.to_sql(3), "by its name"),
        (lambda: FIT.to_sql("v", by="g"), "leave out by"),
        (lambda: GROUPS.to_sql("v"), "pass by"),
        (lambda: GROUPS.to_sql("v", by=["g", "h"]), "keys have 1 part"),
        (lambda: kproduct.cluster([1, 2], 1, by=MONTHS).to_sql("v", by="g"), "group by text"),
        (lambda: kproduct.cluster([[1, 2]], 1, axis=1).to_sql("v"), "select"),
        (lambda: kproduct.cluster_plane([1j, 2], 1).to_sql("v"), "not ranges of one column"),
        (lambda: cases()["durations"][0].to_sql("v", dialect="sqlite"), "fit their seconds"),
        (lambda: kproduct.cluster(np.arange(60_000), gap=0.5).to_sql("v"), "too large"),
    ],
)
def test_what_cannot_be_written_is_refused(write, words):
    with pytest.raises((TypeError, ValueError), match=words):
        write()
