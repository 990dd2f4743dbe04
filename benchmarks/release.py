"""The last release, taken from git and importable beside today's code.

Its times are printed with the targets, and stay out of the manual.
"""

import compileall
import functools
import importlib
import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT, NAME, PACKAGE = "ab179ef", "the release", "kproduct_release"
ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "build" / COMMIT


@functools.cache
def source():
    """Return a folder for PYTHONPATH that holds the release, also under the name `PACKAGE`."""
    os.environ["NUMBA_CACHE_DIR"] = str(FOLDER / "cache")
    if not (FOLDER / "src" / PACKAGE).exists():
        archive = subprocess.check_output(["git", "archive", COMMIT, "src"], cwd=ROOT)
        for name in (PACKAGE, "kproduct"):
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(FOLDER, filter="data")
            (FOLDER / "src" / "kproduct").rename(FOLDER / "src" / name)
        compileall.compile_dir(FOLDER, quiet=1)
    return str(FOLDER / "src")


@functools.cache
def package():
    """Return the release, with all its kernels compiled."""
    sys.path.append(source())
    release = importlib.import_module(PACKAGE)
    release.precompile()
    return release


@functools.cache
def environment():
    """Return the variables that make a new process run the release, compiled beforehand."""
    settings = {"PYTHONPATH": source(), "NUMBA_CACHE_DIR": str(FOLDER / "process-cache")}
    command = [sys.executable, "-m", "kproduct", "precompile"]
    subprocess.run(command, env=os.environ | settings, check=True, capture_output=True)
    return settings
