"""Quantising a language model's linear layers to 4 bits."""

import time
from pydoc_data.topics import topics

import flash1dkmeans
import numpy as np

import kproduct

from .measure import duration, heading, row

MODEL = "distilbert/distilgpt2"


def _flash(rows):
    fits = (flash1dkmeans.kmeans_1d(each, 16, random_state=0) for each in rows)
    return np.array([centers[labels] for centers, labels in fits])


def _nearest(rows):
    low, step = rows.min(1, keepdims=True), np.ptp(rows, 1, keepdims=True) / 15
    return low + step * np.rint((rows - low) / step)


METHODS = {
    "not quantised": lambda rows: rows,
    "`quantize`": lambda rows: kproduct.quantize(rows, 4).dequantize(),
    "flash1dkmeans": _flash,
    "round-to-nearest": _nearest,
    "`quantize`, groups of 128": lambda rows: kproduct.quantize(
        rows, 4, group_size=128
    ).dequantize(),
}


def table():
    import torch
    from transformers import AutoModelForCausalLM, AutoTokenizer

    model = AutoModelForCausalLM.from_pretrained(MODEL).eval()
    text = " ".join(" ".join(topics.values()).split())[:60_000]
    windows = torch.tensor(AutoTokenizer.from_pretrained(MODEL)(text).input_ids[: 16 * 512])
    layers = [p.data for p in model.transformer.h.parameters() if p.ndim == 2]
    originals = [layer.numpy().T.copy() for layer in layers]
    _flash(originals[0][:1])  # it compiles
    yield heading("Method", "Time", "Squared error", "Perplexity")
    for name, method in METHODS.items():
        start = time.perf_counter()
        restored = list(map(method, originals))
        seconds = time.perf_counter() - start
        error = sum(
            ((a - b) ** 2).sum(dtype=float) for a, b in zip(restored, originals, strict=True)
        )
        for layer, rows in zip(layers, restored, strict=True):
            layer.copy_(torch.from_numpy(rows.T))
        with torch.no_grad():
            loss = np.mean([model(w, labels=w).loss.item() for w in windows.reshape(-1, 1, 512)])
        yield row(name, duration(seconds) if error else "", f"{error:,.0f}", f"{np.exp(loss):.1f}")
