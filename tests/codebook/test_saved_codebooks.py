"""`Codebook.save`, and `load` of its files."""

import json
import sys
from pathlib import Path

import ml_dtypes
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from safetensors import safe_open
from safetensors.numpy import save_file

import kproduct

SQUARE = np.random.default_rng(0).standard_t(4, (256, 256)).astype("f4")
FIXTURE = Path(__file__).parents[1] / "fixtures/format-6/codebook.safetensors"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "layer.safetensors"


def assert_same(loaded, book):
    assert repr(loaded) == repr(book)
    for name in ("codes", "centers"):
        assert_array_equal(getattr(loaded, name), getattr(book, name), strict=True)
    for own, saved in zip(loaded.nested_centers, book.nested_centers, strict=True):
        assert_array_equal(own, saved, strict=True)
    assert_array_equal(loaded.dequantize(), book.dequantize(), strict=True)


@pytest.mark.parametrize("bits", range(1, 9))
@pytest.mark.parametrize(
    "options", [{"axis": 0}, {"axis": None}, {"group_size": np.int64(100)}, {"nested_from": 1}]
)
def test_everything_is_kept_within_5_percent_of_bits_per_value(path, bits, options):
    book = kproduct.quantize(np.tile(SQUARE, (2, 1)), bits, **options)
    book.save(path)
    assert_same(kproduct.load(path), book)
    assert 1 <= 8 * path.stat().st_size / book.codes.size / book.bits_per_value < 1.05


@given(
    shape=st.lists(st.integers(1, 5), min_size=1, max_size=3),
    bits=st.integers(1, 8),
    dtype=st.sampled_from(["f2", "f8", "i1", "u8", "?", ml_dtypes.bfloat16]),
    axis=st.sampled_from([None, 0, (0,), -1]),
)
@pytest.mark.filterwarnings("ignore:each row has")
def test_any_shape_and_type_comes_back(tmp_path_factory, shape, bits, dtype, axis):
    path = tmp_path_factory.getbasetemp() / "any.safetensors"
    book = kproduct.quantize(np.resize(abs(9 * SQUARE), shape).astype(dtype).T, bits, axis=axis)
    book.save(path)
    assert_same(kproduct.load(path), book)


def test_a_tensors_codebook_gives_a_tensor_and_opens_without_pytorch(path, monkeypatch):
    torch = pytest.importorskip("torch")
    kernels = torch.tensor(SQUARE).reshape(64, 16, 8, 8).bfloat16()
    book = kproduct.quantize(kernels, 3, axis=(1, 2, 3))
    book.save(path)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "torch", None)
        loaded = kproduct.load(path)
        with pytest.raises(ModuleNotFoundError, match="needs torch"):
            loaded.dequantize()
    loaded.save(path)
    again = kproduct.load(path).dequantize()
    assert again.dtype == torch.bfloat16
    assert torch.equal(again, book.dequantize())


def test_a_frames_codebook_gives_an_array(path):
    book = kproduct.quantize(pd.DataFrame(SQUARE), 2, axis=0)
    book.save(path)
    assert_array_equal(kproduct.load(path).dequantize(), book.dequantize().to_numpy(), strict=True)


def test_the_fixture_opens_and_is_as_the_manual_says():
    book = kproduct.load(FIXTURE)
    assert book.dequantize().tolist() == [[0, 5], [1, 7], [10, 20], [11, 30]]
    assert book.at(1).centers.tolist() == [[[0.5, 10.5]], [[6, 25]]]
    with safe_open(FIXTURE, "numpy") as file:
        assert file.get_tensor("codes").tolist() == [[0b00001111], [0b00110011]]
        assert json.loads(file.metadata()["kproduct"])["dtype"] == "numpy.float16"


def test_no_damage_passes_in_silence(path):
    whole = FIXTURE.read_bytes()
    cut_short = [whole[:size] for size in range(len(whole))]
    flipped = [whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :] for i in range(len(whole))]
    for damaged in [*cut_short, *flipped, whole + b"\0"]:
        path.write_bytes(damaged)
        with pytest.raises(
            ValueError, match=r"layer.safetensors is .*(save it again|save\(\) wrote)"
        ):
            kproduct.load(path)


def test_other_safetensors_are_foreign(path):
    save_file({"weight": SQUARE}, path)
    with pytest.raises(ValueError, match="not a saved kproduct result"):
        kproduct.load(path)
