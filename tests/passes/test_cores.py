"""A fit keeps to the limits that are set for its process."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import kproduct
from kproduct._passes import threads
from kproduct._passes.batches import BLOCK
from kproduct.sklearn import KProduct, KProductDiscretizer

V1 = ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Eight cores with no limit, and the folder in which a container's would stand."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(8)), raising=False)
    monkeypatch.setattr(threads, "CONTROL_GROUP", tmp_path)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    (tmp_path / "cpu").mkdir()
    return tmp_path


@pytest.mark.parametrize(
    ("files", "count"),
    [
        ({}, 8),
        ({"cpu.max": "max 100000\n"}, 8),
        ({"cpu.max": "250000 100000\n"}, 3),
        ({"cpu.max": "5000 100000\n"}, 1),
        ({"cpu.max": "6400000 100000\n"}, 8),
        (dict(zip(V1, ["-1\n", "100000\n"], strict=True)), 8),
        (dict(zip(V1, ["200000\n", "100000\n"], strict=True)), 2),
    ],
)
def test_a_containers_quota(machine, files, count):
    for name, text in files.items():
        (machine / name).write_text(text)
    assert threads.cores() == count


@pytest.mark.parametrize(
    ("text", "count"), [("1", 1), ("4,2", 4), ("99", 8), ("", 8), ("0", 8), ("many", 8)]
)
def test_the_limit_of_openmp(machine, monkeypatch, text, count):
    monkeypatch.setenv("OMP_NUM_THREADS", text)
    assert threads.cores() == count


@pytest.mark.parametrize(
    "fit",
    [
        lambda x, threads: kproduct.cluster(x, 64, method="kp", threads=threads),
        lambda x, threads: KProduct(64, method="kp", threads=threads).fit(x),
        lambda x, threads: KProductDiscretizer(64, method="kp", threads=threads).fit(x[:, None]),
    ],
)
@pytest.mark.filterwarnings("ignore::kproduct.FitWarning")
def test_only_the_caller_overrules_the_limit(machine, monkeypatch, rng, fit):
    started, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda own: started.append(own) or start(own))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    x = np.tile(rng.lognormal(0, 2, BLOCK), 8)
    fit(x, None)
    assert not started
    fit(x, 2)
    assert started


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it forgets a process's first environment")
def test_a_limit_that_dask_set_for_its_workers_holds_only_for_them():
    script = """if __name__ == "__main__":
        import os
        from distributed import Client
        from kproduct._passes.threads import _asked_for
        with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
            print(os.environ["OMP_NUM_THREADS"], _asked_for(), client.submit(_asked_for).result())
    """
    unlimited = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    for own, expected in [({}, "1 None 1"), ({"OMP_NUM_THREADS": "1"}, "1 1 1")]:
        shown = subprocess.check_output([sys.executable, "-c", script], env=unlimited | own)
        assert shown.decode().strip() == expected
