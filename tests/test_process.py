"""What only a fresh process can show: imports, the compile cache, forks and Ctrl-C."""

import os
import shutil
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


def test_cached_kernels_load_in_a_new_process():
    code = """
import logging, numpy as np, kproduct
logging.basicConfig(level="WARNING")
logging.getLogger("kproduct.compile").setLevel("INFO")
print(kproduct.fit_mixture(np.arange(50_000) % 3, 3).means.round(6) + 0)
"""
    first, second = run(code), run(code)
    assert (first.stdout, second.stdout, second.stderr) == ("[0. 1. 2.]\n", "[0. 1. 2.]\n", "")


def test_command_says_that_it_compiles_and_needs_no_writable_folder(tmp_path):
    # A file where each cache folder would be stops root too, as permissions would not.
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(kproduct.__file__).parent, tmp_path / "kproduct", ignore=ignored)
    (blocked := tmp_path / "kproduct" / "_kernels" / "__pycache__").touch()
    (tmp_path / "x.txt").write_text("1\n2\n10\n11\n")
    arguments = ["cluster", str(tmp_path / "x.txt"), "-k", "2", "--json"]
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = f"from kproduct._cli.app import main; main({arguments})"
    done = run(code, PYTHONPATH=str(tmp_path), **places)
    assert '"centers": [1.5, 10.5]' in done.stdout
    assert done.stderr.count("compiling") == 1
    assert not list(tmp_path.rglob("*.nbi"))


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
