"""Release 0.1.0, taken from git and importable beside today's code."""

import compileall
import functools
import importlib
import io
import subprocess
import sys
import tarfile
from pathlib import Path

COMMIT, NAME, PACKAGE = "d334d5c", "release 0.1.0", "kproduct_0_1_0"
ROOT = Path(__file__).parent.parent
FOLDER = ROOT / "build" / "release"


@functools.cache
def source():
    """Return a folder for PYTHONPATH that holds the release, also under the name `PACKAGE`."""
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
    sys.path.append(source())
    return importlib.import_module(PACKAGE)
