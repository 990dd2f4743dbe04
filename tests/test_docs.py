"""The manual's code and links, the docstrings' examples, and the example programs."""

import doctest
import inspect
import operator
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import kproduct

ROOT = Path(__file__).parent.parent
FRONT = [ROOT / "README.md", ROOT / "CONTRIBUTING.md"]
PAGES = {path.name: path for path in [*FRONT, *sorted(ROOT.glob("docs/*.md"))]}
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[name].read_text("utf-8"), re.M | re.S)


def assert_examples_run(text, name):
    test = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=FLAGS).run(test)
    assert (failed, attempted > 0) == (0, True)


@pytest.fixture(autouse=True)
def _in_a_scratch_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "pycon")])
def test_python_blocks(name):
    if ">>> import torch" in PAGES[name].read_text("utf-8"):
        pytest.importorskip("torch")
    assert_examples_run("\n".join(blocks(name, "pycon")), name)


def test_package_docstring():
    assert_examples_run(kproduct.__doc__, "kproduct")


def public_names():
    """Pytest's own search skips the methods of a class that names the package as its module."""
    for name in kproduct.__all__:
        yield name
        if inspect.isclass(owner := getattr(kproduct, name)):
            yield from (
                f"{name}.{key}"
                for key, value in inspect.getmembers(owner)
                if inspect.isfunction(value) and key[0] != "_"
            )
    yield from (f"sklearn.{name}" for name in kproduct.sklearn.__all__)
    yield from (f"multivariate.{name}" for name in kproduct.multivariate.__all__)
    yield "multivariate.Clustering.predict"


@pytest.mark.parametrize("name", list(public_names()))
def test_docstring_examples(name):
    assert_examples_run(operator.attrgetter(name)(kproduct).__doc__, name)


@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "console")])
def test_console_blocks(name):
    prelude = f'kproduct() {{ "{sys.executable}" -m kproduct "$@"; }}; exec 2>&1; '
    for step in re.split(r"^\$ ", "".join(blocks(name, "console")), flags=re.M)[1:]:
        line, _, expected = step.partition("\n")
        env = os.environ | {"PYTHONUTF8": "1"}
        done = subprocess.run(["sh", "-c", prelude + line], capture_output=True, env=env)
        shown = done.stdout.decode()
        assert doctest.OutputChecker().check_output(expected, shown, FLAGS), shown


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for path, anchor in re.findall(
        r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[name].read_text("utf-8")
    ):
        target = PAGES[name].parent / (path or name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


def test_signal_levels_example():
    found = runpy.run_path("examples/signal_levels.py")
    assert found["result"].centers == pytest.approx([-0.3, -0.09, 0.12, 0.33], abs=1e-3)
    assert (found["result"].labels == found["symbols"]).all()


def test_map_classes_example(capsys):
    runpy.run_path("examples/map_classes.py")
    *legend, last = capsys.readouterr().out.splitlines()
    assert (len(legend), sum(int(line.split()[-2]) for line in legend)) == (5, 2994)
    assert last.startswith("no data: 6;")


def test_quantise_weights_example():
    found = runpy.run_path("examples/quantise_weights.py")
    assert found["book"].centers.shape == (256, 16)
    assert 0 < found["error"] < 0.02


def test_constellation_example(capsys):
    found = runpy.run_path("examples/constellation.py")
    symbols = 0.7 * np.exp(0.4j) * np.unique(found["sent"])
    assert abs(found["result"].centers - symbols[:, None]).min(axis=1).max() < 0.03
    assert "error vector magnitude: 9." in capsys.readouterr().out
