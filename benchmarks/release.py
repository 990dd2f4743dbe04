"""The last release, built from git and importable beside today's code.

Its times are printed with the targets, and stay out of the manual.
"""

import functools
import importlib.util
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

COMMIT, NAME, PACKAGE = "c9731a6", "the release", "kproduct_release"
ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "build" / COMMIT


@functools.cache
def installed():
    """Return a folder for PYTHONPATH that holds the release."""
    if not (FOLDER / "kproduct").exists():
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=ROOT)
        with tempfile.TemporaryDirectory() as source:
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(source, filter="data")
            options = ["--quiet", "--no-deps", "--target", FOLDER]
            subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)
    return FOLDER


@functools.cache
def package():
    """Return the release, under the name `PACKAGE`."""
    # Its kernels register themselves under today's name too, unless that is taken already.
    importlib.import_module("kproduct._core")
    spec = importlib.util.spec_from_file_location(PACKAGE, installed() / "kproduct" / "__init__.py")
    release = sys.modules[PACKAGE] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(release)
    return release


def environment():
    """Return the variables that make a new process run the release."""
    return {"PYTHONPATH": str(installed())}
