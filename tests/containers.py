"""The containers that people hold a column in. Each maker takes floats, with NaN where missing."""

import dask.array as da
import dask.dataframe as dd
import ml_dtypes
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr


def listed(x):
    return [None if value != value else int(value) for value in np.asarray(x).tolist()]


def masked(x):
    return np.ma.masked_equal(np.nan_to_num(x, nan=-9999).astype(int), -9999)


def raster(x, key="_FillValue"):
    return xr.DataArray(masked(x).data, dims="x", attrs={key: -9999})


def tensor(x, dtype, grad=False):
    torch = pytest.importorskip("torch")
    return torch.tensor(x, dtype=getattr(torch, dtype), requires_grad=grad)


MAKERS = {
    "list": listed,
    "masked": masked,
    "float16": lambda x: x.astype("f2"),
    "bfloat16": lambda x: x.astype(ml_dtypes.bfloat16),
    "pandas": pd.Series,
    "pandas Int64": lambda x: pd.Series(listed(x), dtype="Int64"),
    "pandas Arrow": lambda x: pd.Series(listed(x), dtype="int32[pyarrow]"),
    "pandas category": lambda x: pd.Series(x, dtype="category"),
    "Polars": lambda x: pl.Series(listed(x)),
    "Polars Int128": lambda x: pl.Series(listed(x), dtype=pl.Int128),
    "Arrow": lambda x: pa.chunked_array([listed(x[:2]), listed(x[2:])], pa.int64()),
    "Arrow dictionary": lambda x: pa.table({"v": pa.array(listed(x)).dictionary_encode()})["v"],
    "xarray": raster,
    "xarray on Dask": lambda x: raster(x, "nodata").chunk(x.size // 2),
    "Dask masked": lambda x: da.from_array(masked(x), chunks=x.size // 2),
    "Dask Int64": lambda x: dd.from_pandas(pd.Series(listed(x), dtype="Int64"), 2),
    "tensor with grad": lambda x: tensor(x, "float32", grad=True),
    "tensor bfloat16": lambda x: tensor(x, "bfloat16", grad=True),
}
