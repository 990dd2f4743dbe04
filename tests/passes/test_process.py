"""What only a fresh process can show: imports, forks and Ctrl-C."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from samples import WatchedColumn

import kproduct
from kproduct._passes.batches import BLOCK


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
    assert not imported & {"numpy", "scipy", "polars"}


def test_everyday_calls_and_commands_import_no_extra(file, tmp_path):
    path, model = file("a,b\n1,1\n2,3\n3,2\n9,9\n10,12\n11,10\n"), tmp_path / "model.json"
    code = f"""
import contextlib, sys, kproduct
from kproduct._cli.app import main
x = [1, 2, 3, 9, 10, 11]
kproduct.cluster(x).cut(x, names="bounds"), kproduct.fit_mixture(x, 2).pdf(x)
kproduct.quantize(x, 1), kproduct.Sketch().update(x).cluster(2), kproduct.multivariate
for command, *options in (
    ["cluster", "-c", "a", "-k", "2", "--save", {str(model)!r}, "-o", {str(tmp_path / "o.csv")!r}],
    ["mixture", "-c", "a", "-k", "2"],
    ["plane", "-k", "2"],
    ["inspect"],
):
    with contextlib.suppress(SystemExit):
        main([command, {str(path)!r}, *options])
with contextlib.suppress(SystemExit):
    main(["predict", {str(model)!r}, {str(path)!r}, "-c", "a"])
print(*sys.modules, file=sys.stderr)
"""
    told = run(code).stderr
    assert "error:" not in told
    extras = {"dask", "matplotlib", "openpyxl", "pandas", "scipy", "sklearn", "sqlglot"}
    assert not extras & set(told.split())


def test_precompile_has_nothing_to_do(command):
    assert kproduct.precompile() is None
    done = command("precompile")
    assert (done.code, done.err) == (0, "")
    assert done.out.startswith("nothing to do")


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


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs to signal one thread")
def test_ctrl_c_stops_the_threads_within_a_few_blocks(rng, request):
    reads = itertools.count()

    def interrupting():
        if next(reads) == 2:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.02)  # as a disk would

    column = WatchedColumn(np.tile(rng.lognormal(0, 2, BLOCK), 48), interrupting)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    with pytest.raises(KeyboardInterrupt):
        kproduct.roots(column, 64, threads=2)
    assert len(column.lengths) < 12


def test_ctrl_c_is_heard_while_the_plane_merges_its_cells(rng, monkeypatch):
    def interrupting():
        heard.append("merge_by_ward" in sys._getframe(1).f_code.co_names)
        if len(heard) == 5:
            raise KeyboardInterrupt

    heard = []
    monkeypatch.setattr("kproduct._plane.search.checkpoint", interrupting)
    with pytest.raises(KeyboardInterrupt):
        kproduct.cluster_plane(rng.random((30_000, 2)), 1024)
    assert heard == [True] * 5
