"""Values that are probably no measurements: pointed out, with the option that leaves them out."""

import re

import numpy as np
import polars as pl
import pytest

from kproduct._files.judge.outliers import Extremes, RunningSummary

CLEAN = {
    "normal": lambda rng, n: rng.normal(50, 10, n),
    "lognormal": lambda rng, n: rng.lognormal(3, 2, n),
    "Zipf": lambda rng, n: 1 + rng.pareto(1, n),
    "Cauchy": lambda rng, n: rng.standard_cauchy(n),
    "counts": lambda rng, n: rng.negative_binomial(0.3, 0.002, n),
    "zeros and a group": lambda rng, n: rng.normal(100, 1, n) * (rng.random(n) < 0.5),
    "two exact levels": lambda rng, n: np.resize([1] * 7 + [5] * 7, n),
}


def table_of(values):
    return "name,v\n" + "".join(f"r{i},{value}\n" for i, value in enumerate(values))


def advised(remarks):
    return re.search(r"pass (--(?:missing|lines) .*)", remarks)[1].split()


@pytest.mark.parametrize("size", [10, 50, 1000])
@pytest.mark.parametrize("kind", CLEAN)
def test_clean_columns_seldom_get_a_remark(rng, kind, size):
    remarks = 0
    for order in (np.asarray, np.sort) * 150:
        column = RunningSummary(named=False)
        column.add(order(CLEAN[kind](rng, size)).astype(float), np.arange(size))
        remarks += bool(column.dominant_rows().size or column.extremes.marks())
    assert remarks <= 6


@pytest.mark.parametrize("size", [8, 2000])
@pytest.mark.parametrize(
    "marks", [[-99], [-999.25], [99999], [-32768], [65535], [9.96921e36], [-9999, -999]]
)
def test_a_mark_is_counted_and_the_advice_leaves_it_out(rng, file, fitted, marks, size):
    clean = CLEAN["normal"](rng, size).round(1)
    values = np.insert(clean, size // 2, marks * 2)
    result, remarks = fitted(file(table_of(values)), "-k", 1)
    assert result["sizes"] == [values.size]
    result, remarks = fitted(file(table_of(values)), "-k", 1, *advised(remarks))
    assert (result["sizes"], result["centers"]) == ([size], [pytest.approx(clean.mean())])
    assert "counted" not in remarks


def test_a_mark_in_the_last_row_is_named_as_a_mark(file, fitted):
    remarks = fitted(file(table_of([0.4, -0.2, 0.9, -0.6, 0.1, "-999.00"])), "-k", 1)[1]
    assert advised(remarks) == ["--missing", "-999"]


@pytest.mark.parametrize("on_top", [False, True])
@pytest.mark.parametrize("size", [30, 100_000])
def test_summary_rows_are_counted_and_the_advice_leaves_them_out(rng, file, fitted, size, on_top):
    counts = CLEAN["counts"](rng, size)
    totals = counts.max() * np.array([31, 11, 0, 0, 23])
    content = table_of(np.concatenate([totals, counts] if on_top else [counts, totals]))
    path = file(content.partition("\n")[2])
    result, remarks = fitted(path, "-k", 1)
    assert result["sizes"] == [size + 5]
    result, remarks = fitted(path, "-k", 1, *advised(remarks))
    assert (result["sizes"], result["centers"]) == ([size], [pytest.approx(counts.mean())])
    assert "counted" not in remarks


def test_a_fill_value_of_single_precision(rng, tmp_path, fitted):
    values = np.insert(rng.random(50), 25, np.finfo("f4").min).astype("f4")
    pl.DataFrame({"v": values}).write_parquet(path := tmp_path / "data.parquet")
    assert fitted(path, "-k", 1, *advised(fitted(path, "-k", 1)[1]))[0]["sizes"] == [50]


def test_a_mark_among_weights_or_in_y(file, command):
    path = file("x,y\n1,5\n2,9999\n3,4\n4,6\n5,7\n")
    for arguments in (["plane"], ["cluster", "--weights", "y"]):
        assert "counted 9999 in 'y'" in command(*arguments, path, "-k", 2).err


@pytest.mark.parametrize("kind", CLEAN)
def test_the_extremes_do_not_depend_on_the_excerpts(rng, kind):
    values = CLEAN[kind](rng, 5000).round()
    distinct = sorted(set(values))
    for order in (values, np.sort(values)):
        extremes = Extremes()
        for part in np.split(order.astype(float), [0, 3, 700, 4000]):
            extremes.add(part)
        assert extremes.values.tolist() == sorted({*distinct[:20], *distinct[-20:]})
