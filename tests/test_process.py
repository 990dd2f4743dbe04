"""What only a fresh process can show: imports, the compile cache, forks and Ctrl-C."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import kproduct
from kproduct._methods.passes import GaussRule
from kproduct._sources.array import BLOCK


def run(code, **env):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize(
    "code", ["import kproduct", "from kproduct._cli.app import main; main(['--help'])"]
)
def test_start_up_imports_nothing_heavy(code):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    imported = set(run(f"{report}; {code}").stderr.split())
    assert "kproduct" in imported
    assert not imported & {"numba", "scipy", "polars"}


LOUD = """
import logging, sys, numpy as np, kproduct
logging.basicConfig(level="WARNING")
logging.getLogger("kproduct.compile").setLevel("INFO")
"""


@pytest.mark.parametrize(
    "job",
    [
        "kproduct.cluster(np.sin(np.arange(3000)), 5)",
        "kproduct.cluster(np.arange(3000) % 3 + np.random.default_rng(0).normal(0, 0.1, 3000))",
        "kproduct.fit_mixture(np.sin(np.arange(342)), 2)",
    ],
)
def test_small_jobs_never_import_numba(job, tmp_path):
    done = run(f"{LOUD}{job}; print('numba' in sys.modules)", NUMBA_CACHE_DIR=str(tmp_path))
    assert (done.stdout, done.stderr) == ("False\n", "")


def test_precompiled_kernels_load_in_a_new_process():
    done = run(LOUD + "kproduct.precompile(); print(kproduct.cluster([1, 2, 9], 2).centers)")
    assert (done.stdout, done.stderr) == ("[1.5 9. ]\n", "")
    assert not list(Path(kproduct.__file__).parent.rglob("*.nb?"))


def test_precompile_command_names_the_cache(command):
    done = command("precompile")
    assert list(Path(done.out.partition(" is in ")[2].strip()).rglob("*.nbi"))


def test_numba_can_be_switched_off():
    code = "kproduct.precompile(); print(kproduct.fit_mixture([0, 1, 8, 9], 2).means)"
    assert run(LOUD + code, NUMBA_DISABLE_JIT="1").stdout == "[0.5 8.5]\n"


def test_command_says_that_it_compiles_and_needs_no_writable_folder(tmp_path):
    # A file where the cache folder would be stops root too, as permissions would not.
    (blocked := tmp_path / "blocked").touch()
    np.save(tmp_path / "x.npy", np.tile([1.0, 2, 10, 11], 500_000))
    arguments = ["cluster", str(tmp_path / "x.npy"), "-k", "2", "--json"]
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    done = run(f"from kproduct._cli.app import main; main({arguments})", **places)
    assert '"centers": [1.5, 10.5]' in done.stdout
    assert done.stderr.count("compiling") == 1


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_child_can_fit():
    code = """
import multiprocessing, numpy as np, kproduct
def fit(_):
    return kproduct.cluster(np.arange(500_000) % 3, 3).centers.tolist()
fit(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(fit, range(2)).get(120))
"""
    assert run(code).stdout.strip() == str([[0.0, 1.0, 2.0]] * 2)


def test_ctrl_c_stops_the_threads_within_a_few_blocks(rng, monkeypatch, request):
    fed, feed = [], GaussRule.feed

    def interrupting(*arguments):
        fed.append(marker := object())
        if fed[0] is marker:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return feed(*arguments)

    monkeypatch.setattr(GaussRule, "feed", interrupting)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with pytest.raises(KeyboardInterrupt):
        kproduct.roots(np.tile(rng.lognormal(0, 2, BLOCK), 48), 64, threads=2)
    assert len(fed) < 12
